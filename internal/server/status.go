package server

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/safety"
)

// GetStatus implements the API.
func (s *Server) GetStatus(context.Context, *sinewv1.GetStatusRequest) (*sinewv1.GetStatusResponse, error) {
	status := &sinewv1.GetStatusResponse{
		Clock: "real", Time: s.now().Seconds(), Bus: s.busStatus(), Externals: s.externalStatus(),
		Warnings: slices.Concat(s.warnings, s.blueprint.Warnings, s.slaveWarnings()),
	}
	if s.options.Paced {
		status.Clock = "simulated"
	}
	s.addDomainStatus(status)
	s.addNetStatus(status)
	// Each unit is read once, so that it and its joints agree.
	units := map[*blueprint.Unit]safety.UnitStatus{}
	for _, u := range s.units {
		units[u.plan] = u.Status()
		status.Units = append(status.Units, s.unitStatus(u, units[u.plan]))
	}
	for _, r := range s.blueprint.Robots {
		joints, err := s.jointStatus(r, units)
		if err != nil {
			return nil, err
		}
		status.Joints = append(status.Joints, joints...)
	}
	s.addHostStatus(status)
	return status, nil
}

func (s *Server) addDomainStatus(status *sinewv1.GetStatusResponse) {
	status.Realtime = true
	for i, load := range s.net.Loads() {
		stats := s.monitors[i].Stats()
		status.Domains = append(status.Domains, &sinewv1.DomainStatus{
			Name: load.Name, Period: load.Period.Seconds(), Utilisation: load.Utilisation,
			Cycles: uint64(stats.Cycles), Overruns: uint64(stats.Overruns), SkippedTicks: uint64(stats.Skipped),
			Lateness: distribution(stats.Lateness), Execution: distribution(stats.Execution),
			UnplannedSwitches: uint64(stats.UnplannedSwitches),
		})
		if load.Kind == domains.Hard && (!stats.RealTime || !stats.MemoryLocked) {
			status.Realtime = false
		}
		// A simulated bus's cycle includes the simulator's work, which says nothing about the real one.
		if load.Warning != "" && !s.awaitsExternal(load.Name) && (s.options.Simulation == nil || load.Name != s.blueprint.BusDomain()) {
			status.Warnings = append(status.Warnings, load.Warning)
		}
	}
	if stalled := s.stalled.Load(); stalled != nil {
		status.Warnings = append(status.Warnings, *stalled)
	}
}

func distribution(d cyclic.Distribution) *sinewv1.Distribution {
	return &sinewv1.Distribution{
		Min: d.Min.Seconds(), Mean: d.Mean.Seconds(), Max: d.Max.Seconds(),
		P50: d.Quantile(0.5).Seconds(), P99: d.Quantile(0.99).Seconds(),
	}
}

func (s *Server) unitStatus(u *unit, status safety.UnitStatus) *sinewv1.UnitStatus {
	entry := &sinewv1.UnitStatus{Name: u.name, State: status.State.String()}
	check := status.Cause.Check
	if status.State == safety.Failure {
		entry.Cause = s.account(u, status)
	} else if !status.Enabled && s.isReady() {
		entry.Cause, check = s.blocker(u, status)
	}
	if check != safety.None {
		entry.Check = check.String()
	}
	return entry
}

func (s *Server) jointStatus(r *blueprint.Robot, units map[*blueprint.Unit]safety.UnitStatus) ([]*sinewv1.JointStatus, error) {
	shown := []string{"position", "velocity", "torque", "latency", "tracking_error"}
	var names []string
	for _, joint := range r.Joints {
		for _, signal := range shown {
			names = append(names, joint.Signal(signal))
		}
	}
	samples, err := s.net.Snapshot(names...)
	if err != nil {
		return nil, err
	}
	var joints []*sinewv1.JointStatus
	for i, joint := range r.Joints {
		own, member := samples[i*len(shown):], units[joint.Unit].Members[joint.Member]
		entry := &sinewv1.JointStatus{
			Name: joint.Name, Robot: r.Name, State: member.State.String(), PositionUnit: joint.Config.PositionUnit(),
			Position: own[0].Floats[0], Velocity: own[1].Floats[0], Torque: own[2].Floats[0],
			Latency: own[3].Floats[0], TrackingError: own[4].Floats[0],
		}
		if own[0].Valid {
			entry.Quality = max(0, float64(own[0].Quality))
		}
		if member.State == safety.Failure {
			entry.Cause = s.explain(s.unitOf(joint.Unit), joint.Member, member.Cause)
		}
		joints = append(joints, entry)
	}
	return joints, nil
}

// Headline is the system in one line, for systemctl status.
func (s *Server) Headline() string {
	var parts []string
	if s.master != nil {
		bus := s.busStatus()
		parts = append(parts, strings.TrimSuffix(fmt.Sprintf("bus %s: %s", bus.State, bus.Reason), ": "))
	}
	for _, u := range s.units {
		if s.checkIncluded(u) != nil {
			continue
		}
		status := u.Status()
		part := fmt.Sprintf("%s %v", u.name, status.State)
		if status.State == safety.Failure {
			part += ": " + s.account(u, status)
		}
		parts = append(parts, part)
	}
	if len(parts) == 0 {
		return "cycling"
	}
	return strings.Join(parts, "; ")
}
