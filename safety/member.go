package safety

import (
	"sync/atomic"
	"time"
)

// Member is one actuator's or monitor's part in a unit. In each tick every member of a domain first
// calls Observe, and only then does each call Decide; so all of them stop in the same frame.
type Member struct {
	section *section
	shared  *memberWords
	state   State
	seen    Observation
}

// Observation is what a member finds in one tick.
type Observation struct {
	Tick int64
	Time time.Duration
	// Cause is the check that fails now. It fails a running unit and keeps a stopped one from starting.
	Cause Cause
	// Latch makes Cause fail the unit even when it is not running.
	Latch bool
	// Running and Idle are measured: the drive follows commands, or is off and still.
	Running, Idle bool
	// Waiting explains a member that is enabled but not running, should the start time out.
	Waiting Cause
	// StopTime is how long the member would need to come to rest from here.
	StopTime time.Duration
}

// Decision is what the unit wants of a member in one tick.
type Decision struct {
	State State
	// Enabled is false once the user has disabled the unit or begun a reset, even in a failure.
	Enabled bool
	// UnitRunning tells that all members run. Before that, an enabled member must stand still.
	UnitRunning bool
	Resetting   bool
	// Cause is the check that failed the unit.
	Cause Check
	// StopTime is the longest of the members in this domain; stopping in it keeps a robot on its path.
	StopTime time.Duration
}

// Observe reports the result of a member's checks.
func (m *Member) Observe(o Observation) {
	m.seen = o
	if o.Cause.Check != None && (m.state == Running || o.Latch) {
		m.fail(o.Cause)
	}
}

// fail publishes the cause before the failure, so that nobody sees a failure without a cause.
func (m *Member) fail(cause Cause) {
	if m.state != Failure {
		cause.Tick, cause.Time = m.seen.Tick, m.seen.Time
		m.shared.cause.store(cause)
		m.state = Failure
	}
	m.section.unit.shared.phase.Or(failed)
}

// Decide returns what the member must do in this tick.
func (m *Member) Decide() Decision {
	s := m.section
	if s.decidedAt != m.seen.Tick {
		s.decide(m.seen.Tick, m.seen.Time)
	}
	decision := s.decision
	decision.State = m.state
	return decision
}

// escalate records that a stop did not slow the joint. That fails even a unit that was only being disabled.
func (m *Member) escalate(cause Cause) {
	m.shared.escalated.Store(1)
	m.fail(cause)
}

// follow moves the member to the state that the phase calls for, and answers it.
func (m *Member) follow(phase uint64) {
	switch {
	case phase&failed != 0:
		if m.state != Failure {
			m.state = Inhibited
		}
	case m.state == Failure || m.state == Inhibited:
		m.state = Stopped
		m.shared.cause.store(Cause{})
		m.shared.escalated.Store(0)
	case phase&started != 0:
		m.state = Running
	default:
		m.state = Stopped
	}
	report := phase<<reportPhaseLSB | uint64(m.state)
	if m.seen.Running {
		report |= reportRunning
	}
	if m.seen.Idle {
		report |= reportIdle
	}
	blocker := m.seen.Cause
	if blocker.Check == None {
		report |= reportReady
	}
	blocker.Tick, blocker.Time = m.seen.Tick, m.seen.Time
	m.shared.blocker.store(blocker)
	if m.shared.report.Load() != report {
		m.shared.report.Store(report)
	}
}

// section is the members of a unit that share a domain, and so a thread. It reads the unit once a
// tick, so that a request from another thread reaches all of them in the same tick.
type section struct {
	unit      *Unit
	members   []*Member
	heartbeat *atomic.Uint64 // the time of the last tick
	decidedAt int64
	decision  Decision
	startedAt time.Duration
}

func (s *section) decide(tick int64, now time.Duration) {
	s.decidedAt = tick
	s.heartbeat.Store(uint64(now))
	phase := s.unit.shared.phase.Load()
	running := false
	if phase&(started|failed) == started {
		running = s.supervise(phase, now)
		phase = phase | s.unit.shared.phase.Load()&failed
	}
	previous := s.decision
	s.decision = Decision{Enabled: phase&started != 0, UnitRunning: running && phase&failed == 0, Resetting: phase&resetting != 0}
	if phase&failed != 0 {
		if s.decision.Cause = previous.Cause; previous.Cause == None {
			s.decision.Cause = s.unit.firstCheck()
		}
	}
	for _, m := range s.members {
		m.follow(phase)
		s.decision.StopTime = max(s.decision.StopTime, m.seen.StopTime)
	}
}

// supervise watches an enabled unit, and reports whether all its members run.
func (s *section) supervise(phase uint64, now time.Duration) bool {
	spec := &s.unit.spec
	if s.members[0].state != Running {
		s.startedAt = now
		for _, m := range s.members {
			// The enable was granted on the tick before; what failed since must not be started.
			if m.seen.Cause.Check != None {
				m.fail(m.seen.Cause)
			}
		}
		return false
	}
	for _, other := range s.unit.sections {
		if silence := now - time.Duration(other.heartbeat.Load()); silence > spec.MaxSilence {
			s.members[0].fail(Cause{Check: DomainStalled, Value: silence.Seconds(), Limit: spec.MaxSilence.Seconds()})
			return false
		}
	}
	if s.decision.UnitRunning || s.unit.allReport(phase, reportRunning) {
		return true
	}
	if waited := now - s.startedAt; waited > spec.StartTimeout {
		for _, m := range s.members {
			switch {
			case m.seen.Running:
			case m.seen.Waiting.Check != None:
				m.fail(m.seen.Waiting)
			default:
				m.fail(Cause{Check: StartTimeout, Value: waited.Seconds(), Limit: spec.StartTimeout.Seconds()})
			}
		}
	}
	return false
}

// firstCheck is Status's first cause, without allocating.
func (u *Unit) firstCheck() Check {
	first := u.shared.trip.load()
	for i := range u.members {
		if cause := u.members[i].shared.cause.load(); cause.Check != None && (first.Check == None || cause.Time < first.Time) {
			first = cause
		}
	}
	return first.Check
}
