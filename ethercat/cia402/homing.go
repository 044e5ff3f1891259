package cia402

// search is the progress of one homing run.
type search struct {
	started bool
	// cleared has the homing bits that have been 0 since the start. The others may be from an earlier run.
	cleared uint16
	// attained counts the ticks for which the drive has claimed to be home.
	attained int64
}

func (m *machine) startSearch() {
	m.enter(searching)
	m.search, m.feedback.Homed = search{}, false
}

func (m *machine) followSearch() {
	s, status := &m.search, m.feedback.Statusword
	// The drive starts on a rising edge, so it must first see the bit low in homing mode.
	if !s.started {
		s.started = m.seen >= m.limit.pulse
		s.cleared = ^status
		return
	}
	s.cleared |= ^status
	settled := m.seen > m.limit.pulse+m.limit.settle
	// Methods 35 and 37 take the present position, and can finish before any frame shows the bit clear.
	instant := m.config.Homing.Method == 35 || m.config.Homing.Method == 37
	if s.attained++; status&statusAttained == 0 || s.cleared&statusAttained == 0 && (!instant || !settled) {
		s.attained = 0
	}
	switch {
	case status&statusHomingError != 0:
		if s.cleared&statusHomingError != 0 || settled {
			m.fail(Problem{Code: HomingFailed})
		}
	// The position may step some ticks after the bit, and some drives never set "target reached".
	case m.atRest() && (s.attained > m.limit.rest && status&statusReached != 0 || s.attained > m.limit.settle):
		m.seed(m.encoder.raw)
		m.feedback.Position, m.feedback.Homed = m.position(), true
		m.enter(homed)
	}
}
