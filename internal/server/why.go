package server

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/safety"
)

// Why implements the API.
func (s *Server) Why(_ context.Context, request *sinewv1.WhyRequest) (*sinewv1.WhyResponse, error) {
	u, err := s.unit(request.Unit)
	if err != nil {
		return nil, err
	}
	status, f := u.Status(), u.account.lastFailure()
	if status.State == safety.Failure {
		f = s.failureOf(u, status)
		f.status = status
	}
	response := &sinewv1.WhyResponse{Unit: u.name, State: status.State.String()}
	if f != nil {
		response.Failure = s.failureMessage(u, f)
		response.Failure.Cleared = status.State != safety.Failure
	}
	if !status.Enabled {
		response.Obstacle, _ = s.blocker(u, status)
	}
	return response, nil
}

func (s *Server) failureMessage(u *unit, f *failure) *sinewv1.UnitFailure {
	c := f.status.Cause
	w := &sinewv1.UnitFailure{
		Text: f.String(), Where: f.where, What: f.what, Origin: f.origin, Remedy: f.remedy, Path: f.path,
		Check: c.Check.String(), Tick: c.Tick, Time: c.Time.Seconds(), WallTime: f.wallTime.Format("2006-01-02T15:04:05.000Z07:00"),
		Reaction: f.status.Reaction.String(), Followed: s.consequences(u, f), Recording: f.recording,
	}
	// JSON has no way to say that a value is not finite; the text does.
	if (c.Value != 0 || c.Limit != 0) && c.Value-c.Value == 0 && c.Check != safety.LimitSwitch {
		w.Value, w.Limit = &c.Value, &c.Limit
	}
	if f.slave >= 0 {
		w.Slave = new(int32(s.blueprint.Bus.Slaves[f.slave].Position))
	}
	if f.status.First < 0 {
		return w
	}
	m := u.plan.Members[f.status.First]
	w.Domain = u.plan.Spec.Members[f.status.First].Domain
	if m.Monitor != nil {
		m.Joint = m.Monitor.Joint
	}
	if m.Joint != nil {
		w.Robot, w.Joint = m.Joint.Robot.Name, m.Joint.Name
	} else if m.Robot != nil {
		w.Robot = m.Robot.Name
	}
	return w
}

var reactionTexts = map[safety.Reaction]string{
	safety.ReactHold:      "the joints were told to brake and then hold, with their drives on",
	safety.ReactRamp:      "the joints were told to brake, close their brakes and switch off",
	safety.ReactQuickStop: "the drives were told to quick-stop, close their brakes and switch off",
	safety.ReactTorqueOff: "the drives' torque was cut and their brakes closed",
}

// consequences lists what followed the first cause. Members that failed in the same way share a line.
func (s *Server) consequences(u *unit, f *failure) []*sinewv1.Consequence {
	var list []*sinewv1.Consequence
	add := func(at time.Duration, text string) {
		list = append(list, &sinewv1.Consequence{After: max(0, at-f.status.Cause.Time).Seconds(), Text: text})
	}
	add(0, reactionTexts[f.status.Reaction])
	var checks []safety.Check
	labels, times := map[safety.Check][]string{}, map[safety.Check]time.Duration{}
	for i, member := range f.status.Members {
		check := member.Cause.Check
		label := u.plan.Members[i].Label
		if member.Escalated && (check != safety.StopFailed || safety.Action(member.Cause.Code) != safety.TorqueOff) {
			add(f.offAt, label+" did not slow down, so its torque was cut")
		}
		switch {
		case i == f.status.First || member.State != safety.Failure:
		case check == safety.StopFailed:
			what, _ := describeJoint(u, u.plan.Members[i], member.Cause)
			add(member.Cause.Time, label+": "+what)
		default:
			if labels[check] == nil {
				checks, times[check] = append(checks, check), member.Cause.Time
			}
			labels[check], times[check] = append(labels[check], label), min(times[check], member.Cause.Time)
		}
	}
	for _, check := range checks {
		add(times[check], fmt.Sprintf("the check %q failed too in %s", check, strings.Join(labels[check], ", ")))
	}
	if f.offAt != 0 {
		add(f.offAt, "every drive was off or off the bus")
	}
	if f.resetAt != 0 {
		add(f.resetAt, "the unit was reset")
	}
	slices.SortStableFunc(list, func(a, b *sinewv1.Consequence) int { return cmp.Compare(a.After, b.After) })
	return list
}
