package safety

import "time"

// Member is one actuator's or monitor's part in a unit. In each tick every member of a domain first
// calls Observe, and only then does each call Decide; so all of them stop in the same frame.
type Member struct {
	index   int
	section *section
	shared  *memberWords
	state   State
	seen    Observation
	report  uint64 // as last written
	ready   bool   // the shared blocker is known to be empty
}

// When says in which states of its unit a cause is a failure. In the others it only keeps the unit
// from being reset or started.
type When uint8

// The choices.
const (
	WhileEnabled When = iota // from an enable until a disable or a failure
	WhilePowered             // and on until every member is off
	Always
)

// Observation is what a member finds in one tick.
type Observation struct {
	Tick int64
	Time time.Duration
	// Cause is the check that fails now.
	Cause Cause
	When  When
	// Reaction overrides the one that the unit has for the check.
	Reaction Reaction
	// AllowsReset lets the unit be reset, though not started, while Cause is present.
	AllowsReset bool
	// Running and Idle are measured: the drive follows commands, or is off and still.
	Running, Idle bool
	// Escalated tells that the member cut its torque because its stop did not slow it.
	Escalated bool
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
	// Reaction is zero unless the unit has failed. Until the reset it only gets more severe.
	Reaction Reaction
	// StopTime is the longest of the members in this domain; stopping in it keeps a robot on its path.
	StopTime time.Duration
}

// Observe reports the result of a member's checks.
func (m *Member) Observe(o Observation) { *m.observing() = o }

// observing returns this tick's Observation, empty, to be filled in before the next Decide.
func (m *Member) observing() *Observation {
	m.seen = Observation{}
	m.section.decided = false
	return &m.seen
}

// Decide returns what the member must do in this tick.
func (m *Member) Decide() Decision {
	decision := *m.decided()
	decision.State = m.state
	return decision
}

// decided returns the part of this tick's Decision that the members of the domain share.
func (m *Member) decided() *Decision {
	s := m.section
	if !s.decided {
		s.decide(m.seen.Time)
	}
	return &s.decision
}

// fails reports whether what the member has seen is a failure in this phase.
func (m *Member) fails(p phase) bool {
	o := &m.seen
	return o.Cause.Check != None && (m.state == Running || p.enabled() || o.When == Always || o.When == WhilePowered && m.section.powered)
}

func (m *Member) reaction() Reaction {
	if m.seen.Cause.Check == RemoteFailure && m.seen.Reaction != 0 {
		// The other host's reaction, unless one for this check was asked for and is more severe.
		return min(max(m.seen.Reaction, m.section.unit.spec.Reactions[RemoteFailure]), ReactTorqueOff)
	}
	if m.seen.Reaction != 0 {
		return min(m.seen.Reaction, ReactTorqueOff)
	}
	return m.section.unit.reactions[min(int(m.seen.Cause.Check), len(checkNames)-1)]
}

func (m *Member) cause() Cause {
	cause := m.seen.Cause
	if cause.Check != None {
		cause.Tick, cause.Time = m.seen.Tick, m.seen.Time
	}
	return cause
}

// latch keeps the member's first cause of an epoch.
func (m *Member) latch(p phase) {
	if m.state != Failure {
		m.state = Failure
		m.shared.cause.store(m.cause())
		m.shared.causeEpoch.store(p.get(epochField) + 1)
	}
}

// follow moves the member to the state that the phase calls for, and answers it.
func (m *Member) follow(p phase) {
	switch {
	case m.state == Failure:
	case p&failed != 0:
		m.state = Inhibited
	case p&started != 0:
		m.state = Running
	default:
		m.state = Stopped
	}
	o := &m.seen
	ready := o.Cause.Check == None
	report := uint64(p)<<reportPhaseLSB | flag(o.Running && m.state == Running, reportRunning) | flag(o.Idle, reportIdle) |
		flag(ready || o.AllowsReset, reportClear) | flag(ready, reportReady) | flag(o.Escalated, reportEscalated)
	if !ready || !m.ready {
		m.ready = ready
		m.shared.blocker.store(m.cause())
	}
	if m.report != report {
		m.report = report
		m.shared.report.store(report)
	}
}

func flag(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}
