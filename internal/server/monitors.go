package server

import (
	"context"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/wiring"
	"github.com/sinew-rt/sinew/safety"
)

// eachMonitor visits the members that keep statistics.
func (s *Server) eachMonitor(visit func(u *unit, member int, block string)) {
	for _, u := range s.units {
		for i, m := range u.plan.Members {
			if (m.Joint != nil || m.Monitor != nil) && !wiring.OfMember(&u.plan.Spec.Members[i]).Mirror {
				visit(u, i, u.plan.Spec.Members[i].Name)
			}
		}
	}
}

func (s *Server) signalStatistics() (list []*sinewv1.SignalStatistics, err error) {
	var signals []string
	statuses := map[*unit]safety.UnitStatus{}
	s.eachMonitor(func(u *unit, i int, block string) {
		if _, read := statuses[u]; !read {
			statuses[u] = u.Status()
		}
		list, signals = append(list, describeWatch(u, i, statuses[u].Members[i].Blocker.Check)), append(signals, block+".statistics")
	})
	samples, err := s.net.Snapshot(signals...)
	for i, sample := range samples {
		var v [6]float64 // in the order that the block reference gives
		copy(v[:], sample.Floats)
		m := list[i]
		m.Last, m.Min, m.Max, m.Mean, m.Samples, m.SamplesBeyond = v[0], v[1], v[2], v[3], int64(v[4]), int64(v[5])
	}
	return list, err
}

func describeWatch(u *unit, member int, failing safety.Check) *sinewv1.SignalStatistics {
	entry := &sinewv1.SignalStatistics{Unit: u.name, State: "ok"}
	if j := u.plan.Members[member].Joint; j != nil {
		entry.Block, entry.Signal = j.Signal("actuator"), j.Signal("tracking_error")
		entry.Check, entry.MaxLimit = safety.TrackingError.String(), new(j.Limits.TrackingError)
		if failing == safety.LostFrames {
			entry.State = "invalid"
		}
		return entry
	}
	m := u.plan.Members[member].Monitor
	entry.Block, entry.Signal, entry.Check, entry.Debounce = m.Name, m.Signal, m.Check.String(), m.Debounce.Seconds()
	if m.Min != nil {
		entry.MinLimit = new(m.Min.Value)
	}
	if m.Max != nil {
		entry.MaxLimit = new(m.Max.Value)
	}
	if failing == m.Check {
		entry.State = "beyond"
	} else if failing != safety.None {
		entry.State = "invalid"
	}
	return entry
}

func (s *Server) resetSignalStatistics(ctx context.Context) (err error) {
	var change domains.Change
	epoch := s.statisticsEpoch.Add(1)
	s.eachMonitor(func(_ *unit, _ int, block string) {
		change.Params = append(change.Params, domains.ParamChange{Block: block, Param: "statistics_epoch", Value: epoch})
	})
	if len(change.Params) > 0 {
		_, err = s.net.Apply(ctx, change)
	}
	return err
}
