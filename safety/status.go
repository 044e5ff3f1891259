package safety

import "time"

// UnitStatus is a unit as seen from outside the cycle.
type UnitStatus struct {
	// State is Failure, Running once all members are measured to run, or else Stopped.
	State State
	// Enabled tells that a start is requested, whether or not the members run yet.
	Enabled bool
	// Idle tells that every member has seen the last request and is switched off.
	Idle bool
	// Cause is the first cause of the failure, and First the member that found it, or -1 for a Trip.
	// Neither changes before the reset.
	Cause Cause
	First int
	// Reaction is the most severe that any cause of the failure has called for.
	Reaction Reaction
	// Resets counts completed resets, and so tells one failure from the next. It wraps round.
	Resets  int
	Members []MemberStatus
}

// MemberStatus is one member as seen from outside the cycle.
type MemberStatus struct {
	// State is Running only while the drive is measured to run.
	State State
	// Current tells that the member has seen the unit's last request or failure.
	Current bool
	Idle    bool
	// Escalated tells that the member's stop did not slow it, and its torque was cut.
	Escalated bool
	Cause     Cause // why it is in Failure
	Blocker   Cause // why it could not start now
}

// Status reads the unit.
func (u *Unit) Status() UnitStatus {
	for {
		// A cause is rewritten only after a reset, so those read between two resets are whole.
		p := u.phase()
		if status := u.statusIn(p); p&failed == 0 || u.phase().get(epochField) == p.get(epochField) {
			return status
		}
	}
}

func (u *Unit) statusIn(p phase) UnitStatus {
	status := UnitStatus{
		Enabled: p.enabled(), Idle: true, First: -1, Reaction: p.reaction(), Resets: int(p.get(epochField)),
		Members: make([]MemberStatus, len(u.members)),
	}
	allRunning := true
	for i := range u.members {
		member := u.members[i].status(p)
		status.Members[i] = member
		status.Idle = status.Idle && member.Idle && member.Current
		allRunning = allRunning && member.State == Running
	}
	switch first := p.get(firstField); {
	case p&failed != 0 && first >= uint64(len(u.members)):
		status.State = Failure
		status.Cause = Cause{Check: Tripped, Time: time.Duration(u.shared.tripTime.Load()), Code: first - maxMembers}
	case p&failed != 0:
		status.State, status.First, status.Cause = Failure, int(first), status.Members[first].Cause
	case allRunning:
		status.State = Running
	}
	return status
}

func (m *Member) status(p phase) MemberStatus {
	report := m.shared.report.load()
	status := MemberStatus{
		Current:   phase(report>>reportPhaseLSB) == p,
		Idle:      report&reportIdle != 0,
		Escalated: report&reportEscalated != 0,
		Blocker:   m.shared.blocker.load(),
	}
	switch {
	case p&failed != 0 && m.shared.causeEpoch.load() == p.get(epochField)+1:
		status.State, status.Cause = Failure, m.shared.cause.load()
	case p&failed != 0:
		status.State = Inhibited
	case report&reportRunning != 0:
		status.State = Running
	}
	return status
}
