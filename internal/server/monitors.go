package server

import (
	"context"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/safety"
)

// eachMonitor visits the members that keep statistics, of one unit or of all.
func (s *Server) eachMonitor(name string, visit func(u *unit, member int, block string)) (err error) {
	units := s.units
	if name != "" {
		units = make([]*unit, 1)
		if units[0], err = s.unit(name); err != nil {
			return err
		}
	}
	for _, u := range units {
		for i, m := range u.plan.Members {
			if (m.Joint != nil || m.Monitor != nil) && !u.plan.Spec.Members[i].Mirror {
				visit(u, i, u.plan.Spec.Members[i].Name)
			}
		}
	}
	return nil
}

// ListMonitors implements the API.
func (s *Server) ListMonitors(_ context.Context, request *sinewv1.ListMonitorsRequest) (*sinewv1.ListMonitorsResponse, error) {
	var list []*sinewv1.MonitorStatus
	var signals []string
	statuses := map[*unit]safety.UnitStatus{}
	err := s.eachMonitor(request.Unit, func(u *unit, i int, block string) {
		if _, read := statuses[u]; !read {
			statuses[u] = u.Status()
		}
		list, signals = append(list, describeWatch(u, i, statuses[u].Members[i].Blocker.Check)), append(signals, block+".statistics")
	})
	if err != nil {
		return nil, err
	}
	samples, err := s.net.Snapshot(signals...)
	for i, sample := range samples {
		m, stats := list[i], safety.StatisticsOf(sample.Floats)
		m.Last, m.Min, m.Max, m.Mean, m.Samples, m.SamplesBeyond = stats.Last, stats.Min, stats.Max, stats.Mean, stats.Samples, stats.Beyond
	}
	return &sinewv1.ListMonitorsResponse{Monitors: list}, err
}

func describeWatch(u *unit, member int, failing safety.Check) *sinewv1.MonitorStatus {
	entry := &sinewv1.MonitorStatus{Unit: u.name, State: "ok"}
	if j := u.plan.Members[member].Joint; j != nil {
		entry.Name, entry.Signal = j.Signal("actuator"), j.Signal("tracking_error")
		entry.Check, entry.MaxLimit = safety.TrackingError.String(), new(j.Limits.TrackingError)
		if failing == safety.LostFrames {
			entry.State = "invalid"
		}
		return entry
	}
	m := u.plan.Members[member].Monitor
	entry.Name, entry.Signal, entry.Check, entry.Debounce = m.Name, m.Signal, m.Check.String(), m.Debounce.Seconds()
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

// ResetMonitors implements the API.
func (s *Server) ResetMonitors(ctx context.Context, request *sinewv1.ResetMonitorsRequest) (*sinewv1.ResetMonitorsResponse, error) {
	var change domains.Change
	epoch := s.statisticsEpoch.Add(1)
	err := s.eachMonitor(request.Unit, func(_ *unit, _ int, block string) {
		change.Params = append(change.Params, domains.ParamChange{Block: block, Param: "statistics_epoch", Value: epoch})
	})
	if err != nil || len(change.Params) == 0 {
		return &sinewv1.ResetMonitorsResponse{}, err
	}
	if _, err := s.net.Apply(ctx, change); err != nil {
		return nil, aborted("the statistics were not reset: %v", err)
	}
	return &sinewv1.ResetMonitorsResponse{}, nil
}
