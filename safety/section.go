package safety

import (
	"sync/atomic"
	"time"
)

// section is the members of a unit that share a domain, and so a thread. It reads the unit once a
// tick, so that a request from another thread reaches all of them in the same tick.
type section struct {
	unit      *Unit
	members   []*Member
	period    time.Duration
	heartbeat *atomic.Uint64 // the time of the last tick

	decided   bool // since the last observation
	decision  Decision
	phase     phase // as last adopted
	powered   bool  // some member may be on
	startedAt time.Duration
}

func (s *section) decide(now time.Duration) {
	s.decided = true
	s.heartbeat.Store(uint64(now))
	p := s.unit.phase()
	s.adopt(p, now)
	running := p.enabled() && s.superviseRun(p, now)
	if s.powered && !p.enabled() && s.unit.allReport(p, reportIdle) {
		s.powered = false
	}
	if s.powered {
		s.superviseDomains(now)
	}
	// The swap fails only if another thread has changed the phase since it was read, which each does
	// a few times between two resets at most.
	for next := s.withFailures(p); !s.unit.swap(p, next); next = s.withFailures(p) {
		p = s.unit.phase()
		s.adopt(p, now)
	}
	p = s.phase
	s.decision = Decision{
		Enabled: p&started != 0, UnitRunning: running && p.enabled(), Resetting: p&resetting != 0, Reaction: p.reaction(),
	}
	for _, m := range s.members {
		m.follow(p)
		s.decision.StopTime = max(s.decision.StopTime, m.seen.StopTime)
	}
}

// adopt takes note of a reset or an enable that has happened since the last look.
func (s *section) adopt(p phase, now time.Duration) {
	if p.get(epochField) != s.phase.get(epochField) {
		s.powered = false
		for _, m := range s.members {
			m.state = Stopped
		}
	}
	if p&started != 0 && s.phase&started == 0 {
		s.powered, s.startedAt = true, now
	}
	s.phase = p
}

// withFailures publishes the members' causes, and returns the phase that they call for.
// Causes go first, so that nobody sees a failure without one.
func (s *section) withFailures(p phase) phase {
	var first *Member
	var reaction Reaction
	for _, m := range s.members {
		if !m.fails(p) {
			continue
		}
		if first == nil || m.seen.Cause.Check.Precedes(first.seen.Cause.Check) {
			first = m
		}
		reaction = max(reaction, m.reaction())
		m.latch(p)
		// Should the swap fail, this is still a failure, whatever the phase has become.
		m.seen.When = Always
	}
	if first != nil {
		s.phase = p.failedBy(uint64(first.index), reaction)
	}
	return s.phase
}

// superviseRun watches an enabled unit, and reports whether all its members run.
func (s *section) superviseRun(p phase, now time.Duration) bool {
	wasRunning, timeout := s.decision.UnitRunning, s.unit.spec.StartTimeout
	for _, m := range s.members {
		switch o, waited := &m.seen, now-s.startedAt; {
		case o.Running || o.Cause.Check != None:
		case wasRunning:
			o.Cause = Cause{Check: StoppedRunning}
		case waited > timeout:
			o.Cause = firstOf(o.Waiting, Cause{Check: StartTimeout, Value: waited.Seconds(), Limit: timeout.Seconds()})
		}
	}
	return wasRunning || s.unit.allReport(p, reportRunning)
}

// superviseDomains has the first member speak for a domain that can no longer speak for itself.
func (s *section) superviseDomains(now time.Duration) {
	limit, o := s.unit.spec.MaxSilence, &s.members[0].seen
	for _, other := range s.unit.sections {
		if silence := now - time.Duration(other.heartbeat.Load()) - other.period; silence > limit && o.Cause.Check == None {
			o.Cause = Cause{Check: DomainStalled, Value: silence.Seconds(), Limit: limit.Seconds(), Code: uint64(other.members[0].index)}
			o.When, o.Reaction = WhilePowered, 0
		}
	}
}
