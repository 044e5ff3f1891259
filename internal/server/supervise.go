package server

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/wiring"
	"github.com/sinew-rt/sinew/safety"
)

const (
	superviseInterval = 10 * time.Millisecond
	// stallAfter is how long past its period a hard domain may go without a tick. The actuators and the
	// slaves' watchdogs have acted long before; this is for the log, the status and systemd.
	stallAfter = 5 * time.Second
)

// supervise watches the core and logs what changes.
func (s *Server) supervise(ctx context.Context) {
	watches := make([]domainWatch, len(s.monitors))
	ticker := time.NewTicker(superviseInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			for _, u := range s.units {
				s.noteUnit(ctx, u, true)
			}
			return
		case <-ticker.C:
		}
		s.watchDomains(watches)
		s.noteReady()
		s.noteInteractions()
		for _, u := range s.units {
			s.noteUnit(ctx, u, false)
		}
		s.logBlockReports(ctx)
	}
}

type domainWatch struct {
	progress uint64
	// still is counted in looks rather than read off a clock, so that a stall of this process does not add to it.
	still time.Duration
}

func (s *Server) watchDomains(watches []domainWatch) {
	var stalled *string
	for i, d := range s.blueprint.Net.Domains {
		w := &watches[i]
		if progress := s.monitors[i].Progress(); progress != w.progress {
			*w = domainWatch{progress: progress}
		} else if w.still += superviseInterval; d.Kind == domains.Hard && w.still > d.Period+stallAfter {
			stalled = new(fmt.Sprintf("domain %s has stopped cycling; restart the daemon", d.Name))
		}
	}
	if was := s.stalled.Swap(stalled); stalled == nil || was != nil {
		return
	}
	s.log.Error(*stalled, logging.CoreStalled, "blocks", wiring.OfServer(s.net).Running())
	for _, u := range s.units {
		if status := u.Status(); status.Enabled || status.State == safety.Failure {
			u.Trip(blueprint.TripCoreStalled, s.now())
		}
	}
}

func (s *Server) isReady() bool {
	select {
	case <-s.ready:
		return true
	default:
		return false
	}
}

// noteReady waits for the joints' measurements as well as the bus, so that OP in a status means usable.
func (s *Server) noteReady() {
	if s.isReady() || s.monitors[0].Progress() == 0 || s.master != nil && s.master.Status().State != ethercat.Op {
		return
	}
	for _, u := range s.units {
		for i, member := range u.Status().Members {
			if joint := u.plan.Members[i].Joint; joint != nil && !joint.Remote() && !s.blueprint.Bus.Slaves[joint.Axis.Slave].Optional && !s.measured(joint, member) {
				return
			}
		}
	}
	for _, u := range s.units {
		s.noteBus(u)
	}
	close(s.ready)
}

func (s *Server) measured(joint *blueprint.Joint, member safety.MemberStatus) bool {
	samples, err := s.net.Snapshot(joint.Signal("position"))
	return member.Current && err == nil && !slices.ContainsFunc(samples, func(sample domains.Sample) bool { return !sample.Valid })
}
