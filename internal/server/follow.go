package server

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/lease"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/motion"
)

const (
	// followDeadline is how long the core lets a hand or a drive move the joints without word from this process.
	followDeadline = time.Second
	// defaultGuideTime ends the guiding of a client that is alive but forgotten.
	defaultGuideTime = 10 * time.Minute
)

func (p part) joints() (joints []*blueprint.Joint) {
	for _, i := range p.scope.Joints {
		joints = append(joints, p.plan.Joints[i])
	}
	return joints
}

// follower returns the command that lets the named joints, or all that can, be moved in a mode.
func (p part) follower(mode motion.Mode, names []string) (motion.Follow, error) {
	can := func(j *blueprint.Joint) bool { return j.Guidable }
	lack := `be guided; that needs a model with masses, and other_modes = ["torque"] or mode = "torque"`
	if mode == motion.HomeMode {
		can, lack = func(j *blueprint.Joint) bool { return j.Homeable }, "be homed; that needs homing.method in the config"
	}
	follow := motion.Follow{Mode: mode, Deadline: followDeadline}
	for _, name := range names {
		j, err := lookUp("joint", name, p.joints(), func(j *blueprint.Joint) string { return j.Name })
		if err != nil {
			return follow, err
		}
		if !can(j) {
			return follow, badRequest("joint %s cannot %s", name, lack)
		}
	}
	for _, group := range p.plan.Groups {
		chosen := slices.DeleteFunc(slices.Clone(group.Joints), func(j *blueprint.Joint) bool {
			return !can(j) || !slices.Contains(p.joints(), j) || len(names) > 0 && !slices.Contains(names, j.Name)
		})
		if len(chosen) > 0 && len(chosen) < len(group.Joints) {
			return follow, badRequest("joint %s shares its drives with others; take all of them", chosen[0].Name)
		}
		for _, j := range chosen {
			follow.Joints = append(follow.Joints, j.Name)
		}
	}
	if len(follow.Joints) == 0 {
		return follow, badRequest("no joint can %s", lack)
	}
	return follow, nil
}

// flags returns the values of some of a joint's bool signals, all of one tick. An invalid one is false.
func (s *Server) flags(j *blueprint.Joint, suffixes ...string) []bool {
	values, names := make([]bool, len(suffixes)), make([]string, len(suffixes))
	for i, suffix := range suffixes {
		names[i] = j.Signal(suffix)
	}
	samples, _ := s.net.Snapshot(names...) // a signal that has been removed is not true
	for i, sample := range samples {
		values[i] = sample.Valid && sample.Bools[0]
	}
	return values
}

// checkHomed refuses all but homing while a joint that must be homed is not.
func (s *Server) checkHomed(p part, command motion.Command) error {
	if follow, ok := command.(motion.Follow); ok && follow.Mode == motion.HomeMode {
		return nil
	}
	for _, j := range p.joints() {
		if j.Config.Homing.Required && !s.flags(j, "homed")[0] {
			return faultError(connect.CodeFailedPrecondition, &sinewv1.Fault{
				Name: "not_homed", Joint: j.Name, Refused: true,
				Message: fmt.Sprintf("joint %s is not homed, so its position is unknown; run \"sinewctl home %s\" first", j.Name, p.plan.Name),
			})
		}
	}
	return nil
}

// follow runs a Follow until done, and then waits for the joints to be taken back.
func (s *Server) follow(held context.Context, p part, command motion.Follow, done func() bool) (*sinewv1.Motion, error) {
	r, err := s.start(held, p, command)
	if err != nil {
		return nil, err
	}
	defer r.live.Cancel()
	ticker := time.NewTicker(superviseInterval)
	defer ticker.Stop()
	for {
		select {
		case <-r.live.Done():
			return s.outcome(held, r)
		case <-held.Done():
			return s.outcome(held, r)
		case <-ticker.C:
		}
		// Only the running motion is fed and finished: the signals may be those of one before it.
		if queue := p.queueState().Motions; len(queue) > 0 && queue[0] == r.id {
			if _ = r.live.Feed(nil); done() { // its outcome tells of any fault
				r.live.Finish()
			}
		}
	}
}

func (s *Server) home(held context.Context, p part, names []string) (*sinewv1.HomeResponse, error) {
	command, err := p.follower(motion.HomeMode, names)
	if err != nil {
		return nil, s.motionError(p.robot, err)
	}
	m, err := s.follow(held, p, command, func() bool {
		return !slices.ContainsFunc(p.joints(), func(j *blueprint.Joint) bool {
			// Until the drive has been told to search, homed may be left from the last time.
			return slices.Contains(command.Joints, j.Name) && !slices.Equal(s.flags(j, "reference.homing", "homing", "homed"), []bool{true, false, true})
		})
	})
	if err == nil {
		s.logOf(logging.Motion).InfoContext(held, "homed "+strings.Join(command.Joints, ", "), "robot", p.plan.Name)
	}
	return &sinewv1.HomeResponse{Motion: m, Joints: command.Joints}, err
}

// Home implements the API.
func (s *Server) Home(ctx context.Context, request *sinewv1.HomeRequest) (response *sinewv1.HomeResponse, err error) {
	err = s.onPart(request, &reader{}, func(p part) error {
		return s.withControl(ctx, p, func(held context.Context, _ *lease.Lease) error {
			response, err = s.home(held, p, request.Joints)
			return err
		})
	})
	return response, err
}

// Guide implements the API.
func (s *Server) Guide(ctx context.Context, request *sinewv1.GuideRequest) (*sinewv1.GuideResponse, error) {
	var fields reader
	lasts := cmp.Or(fields.duration("duration", request.Duration, time.Millisecond, maxDuration), defaultGuideTime)
	response := &sinewv1.GuideResponse{}
	return response, s.onPart(request, &fields, func(p part) error {
		command, err := p.follower(motion.GuideMode, request.Joints)
		if err != nil {
			return err
		}
		return s.withControl(ctx, p, func(held context.Context, _ *lease.Lease) (err error) {
			end := s.now() + lasts
			response.Motion, err = s.follow(held, p, command, func() bool { return s.now() >= end })
			return err
		})
	})
}
