package safety

// UnitStatus is a unit as seen from outside the cycle.
type UnitStatus struct {
	// State is Failure, Running once all members are measured to run, or else Stopped.
	State State
	// Enabled tells that a start is requested, whether or not the members run yet.
	Enabled bool
	// Idle tells that every member has seen the last request and is switched off.
	Idle bool
	// Cause is the first cause of the failure, and First the member that found it, or -1 for a Trip.
	Cause   Cause
	First   int
	Members []MemberStatus
}

// MemberStatus is one member as seen from outside the cycle.
type MemberStatus struct {
	// State is Running only while the drive is measured to run.
	State State
	// Current tells that the member has seen the unit's last request or failure.
	Current bool
	Idle    bool
	// Escalated tells that a controlled stop did not slow the joint, and its torque was cut.
	Escalated bool
	Cause     Cause // why it is in Failure
	Blocker   Cause // why it could not start now
}

// Status reads the unit. It is safe from any goroutine.
func (u *Unit) Status() UnitStatus {
	phase := u.shared.phase.Load()
	status := UnitStatus{Enabled: phase&(started|failed) == started, Idle: true, First: -1, Members: make([]MemberStatus, len(u.members))}
	allRunning := true
	for i := range u.members {
		member := u.members[i].status(phase)
		status.Members[i] = member
		status.Idle = status.Idle && member.Idle && member.Current
		allRunning = allRunning && member.State == Running
	}
	switch {
	case phase&failed != 0:
		status.State, status.Cause = Failure, u.shared.trip.load()
		for i, member := range status.Members {
			if member.State == Failure && (status.Cause.Check == None || member.Cause.Time < status.Cause.Time) {
				status.First, status.Cause = i, member.Cause
			}
		}
	case allRunning:
		status.State = Running
	}
	return status
}

func (m *Member) status(phase uint64) MemberStatus {
	report := m.shared.report.Load()
	status := MemberStatus{
		Current:   report>>reportPhaseLSB == phase,
		Idle:      report&reportIdle != 0,
		Escalated: m.shared.escalated.Load() != 0,
		Blocker:   m.shared.blocker.load(),
	}
	switch {
	case phase&failed != 0:
		status.State = Inhibited
		if status.Cause = m.shared.cause.load(); status.Cause.Check != None {
			status.State = Failure
		}
	case report&reportRunning != 0:
		status.State = Running
	}
	return status
}
