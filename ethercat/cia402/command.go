package cia402

import "math"

// command takes one tick's wish and sets the outputs for the next frame.
func (m *machine) command(c *Command) {
	if c.Mode == 0 {
		c.Mode = m.config.Modes[0]
	}
	if c.Intent != Reset {
		if m.resets = 0; m.phase == resetting {
			m.enter(off)
		}
	}
	switch c.Intent {
	case Off:
		m.switchOff()
		m.armed, m.problem = true, Problem{}
	case QuickStop:
		m.quickStop()
	case Park:
		m.park()
	case Reset:
		m.reset()
	case Run, Home:
		m.operate(c)
	default:
		m.fail(Problem{Code: BadCommand, Mode: c.Mode, Value: float64(c.Intent)})
	}
	if m.phase != running {
		m.idle()
		m.carry(c)
	}
	m.out.controlword, m.out.released = m.controlword(), m.brakeReleased()
	m.out.position = m.encoder.wrap(m.target)
}

func (m *machine) switchOff() {
	if m.phase != off {
		m.enter(off)
	}
}

func (m *machine) quickStop() {
	m.armed = false
	switch {
	case m.phase >= enabling && m.phase < quickStopping:
		m.enter(quickStopping)
	case m.phase != quickStopping:
		m.switchOff()
	}
}

func (m *machine) park() {
	m.armed = false
	switch {
	case m.phase >= parking:
	case m.phase.enabled() && m.holdingMode(m.out.mode) != TorqueMode:
		m.setMode(m.holdingMode(m.out.mode))
		m.enter(parking)
	default:
		m.quickStop()
	}
}

// holdingMode is the mode that keeps an axis in place, which torque mode does not.
func (m *machine) holdingMode(mode Mode) Mode {
	if mode == TorqueMode && m.config.has(PositionMode) {
		return PositionMode
	}
	return mode
}

func (m *machine) operate(c *Command) {
	mode := c.Mode
	switch {
	case c.Intent == Home && m.config.Homing.Method != 0:
		mode = homing
	case c.Intent == Home || !m.config.has(mode):
		m.fail(Problem{Code: BadCommand, Mode: mode, Value: float64(c.Intent)})
		return
	case c.Wait || m.phase != running && m.limit.release > 0:
		mode = m.holdingMode(mode)
	}
	switch {
	case m.phase == off && m.armed:
		m.start(mode)
	case m.phase == off || m.phase >= parking:
		m.report(Problem{Code: Latched})
	case m.phase == searching && mode != homing:
		m.report(Problem{Code: Latched})
		m.park()
	case m.phase == running && mode == homing, m.phase == homed && mode != homing:
		m.setMode(mode)
		m.enter(releasing)
		m.seen = m.limit.release // the brake is open already
	case m.phase != running:
		m.setMode(mode)
	case c.Wait:
		m.setMode(mode)
		m.idle()
	default:
		m.follow(c)
	}
}

func (m *machine) start(mode Mode) {
	m.armed = false
	switch {
	case m.wasAway || !m.encoder.seeded:
		m.report(Problem{Code: NoData})
	case m.feedback.State.Faulted():
		m.report(Problem{Code: DriveFault})
	default:
		m.out.mode, m.leaving, m.modeTicks = mode, 0, 0
		m.enter(shuttingDown)
	}
}

func (m *machine) setMode(mode Mode) {
	if mode == m.out.mode {
		return
	}
	if m.leaving == 0 || m.leaving == mode {
		m.leaving = m.out.mode
	}
	// The position target is the actual position here, unless the drive may still be following it.
	m.out.mode, m.firstStep = mode, true
}

// mayBeIn reports whether the drive could be following the target of a mode.
func (m *machine) mayBeIn(mode Mode) bool { return m.out.mode == mode || m.leaving == mode }

// idle sets the targets that move nothing. The position follows the axis until the drive is seen to
// follow the position, and then stays: a target that kept following would let a load drag it along.
func (m *machine) idle() {
	if m.phase < releasing || m.feedback.State != OperationEnabled || !m.mayBeIn(PositionMode) {
		m.target = m.encoder.counts
	}
	m.out.velocity, m.out.velocityOffset, m.out.torqueOffset = 0, 0, 0
	// While the drive is taking up the position, the last torque carries the load.
	if m.leaving != TorqueMode || !m.phase.enabled() {
		m.out.torque = 0
	}
	m.firstStep = true
}

// carry gives an axis without a position loop its torque while the brake opens. It would fall otherwise.
func (m *machine) carry(c *Command) {
	if m.phase != releasing || m.out.mode != TorqueMode || c.Intent != Run {
		return
	}
	if units := math.Round(c.Load / m.scale.torque); math.Abs(units) <= math.MaxInt16 {
		m.out.torque = int16(units)
	} else {
		m.fail(Problem{Code: BadTarget, Mode: TorqueMode, Value: c.Load, Limit: math.MaxInt16 * math.Abs(m.scale.torque)})
	}
}

// follow sets the caller's targets: all of them, or none if one is bad.
func (m *machine) follow(c *Command) {
	before, leaving, firstStep := m.out.mode, m.leaving, m.firstStep
	m.setMode(c.Mode)
	var bad Problem
	convert := func(kind Mode, used bool, value, unit, limit float64) float64 {
		if !used {
			return 0
		}
		units := math.Round(value / unit)
		if !(math.Abs(units) <= limit) { // NaN fails too
			bad = Problem{Code: BadTarget, Mode: kind, Value: value, Limit: limit * math.Abs(unit)}
			return 0
		}
		return units
	}
	velocity := int32(convert(VelocityMode, m.mayBeIn(VelocityMode), c.Velocity, m.scale.velocity, math.MaxInt32))
	velocityOffset := int32(convert(VelocityMode, m.config.VelocityFeedForward && c.Mode == PositionMode && m.leaving != VelocityMode, c.Velocity, m.scale.velocity, math.MaxInt32))
	torqueOffset := int16(convert(TorqueMode, m.config.TorqueFeedForward && !m.mayBeIn(TorqueMode), c.Torque, m.scale.torque, math.MaxInt16))
	torque := m.out.torque
	if m.leaving != TorqueMode {
		torque = int16(convert(TorqueMode, c.Mode == TorqueMode, c.Torque, m.scale.torque, math.MaxInt16))
	}

	target := m.encoder.counts
	switch {
	case c.Mode == PositionMode:
		// The drive takes the short way round its counter, so a target must be within half of it.
		target += int64(convert(PositionMode, true, c.Position-m.position(), m.scale.position, math.MaxInt32))
		if bad.Mode == PositionMode {
			bad.Value = c.Position
		}
		if step := float64(target-m.target) * m.scale.position; bad.Code == NoProblem && m.firstStep && math.Abs(step) > m.config.MaxFirstStep {
			bad = Problem{Code: FirstStepTooLarge, Mode: PositionMode, Value: step, Limit: m.config.MaxFirstStep}
		}
	case m.leaving == PositionMode:
		target = m.target + int64(convert(VelocityMode, true, c.Velocity, m.scale.position/m.period, math.MaxInt32))
	}
	if bad.Code != NoProblem {
		m.out.mode, m.leaving, m.firstStep = before, leaving, firstStep
		m.fail(bad)
		return
	}
	m.out.velocity, m.out.velocityOffset, m.out.torque, m.out.torqueOffset = velocity, velocityOffset, torque, torqueOffset
	m.target, m.firstStep = target, false
}

// reset sends pulses, low first because the drive acts on the rising edge.
func (m *machine) reset() {
	switch faulted := m.feedback.State.Faulted(); {
	case m.phase > resetting && m.phase < parking:
		m.quickStop()
	case m.phase >= parking && !faulted:
	case !faulted || m.problem.Code == ResetFailed:
		m.switchOff()
		if !faulted && (m.problem.Code == DriveFault || m.problem.Code == ResetFailed) && m.feedback.Fresh {
			m.problem = Problem{}
		}
	case m.phase != resetting || m.seen > 2*m.limit.pulse+m.limit.reset:
		// One request buys a bounded number of pulses, even if each clears the fault for a moment.
		m.enter(resetting)
		m.resets++
	}
	if m.phase == resetting && m.resets > resetAttempts {
		m.problem = Problem{}
		m.fail(Problem{Code: ResetFailed})
	}
}

func (m *machine) controlword() uint16 {
	switch m.phase {
	case resetting:
		if m.seen >= m.limit.pulse && m.seen < 2*m.limit.pulse {
			return controlFaultReset
		}
	case shuttingDown:
		// Shutdown does not lead out of Quick Stop Active.
		if m.feedback.State != QuickStopActive {
			return controlShutdown
		}
	case switchingOn, disabling:
		return controlSwitchOn
	case searching:
		if m.search.started {
			return controlStartHoming
		}
		return controlEnable
	case enabling, releasing, running, homed, parking, braking:
		return controlEnable
	case quickStopping:
		return controlQuickStop
	}
	return controlDisableVoltage
}

// brakeReleased follows the drive's status, never the command: the brake opens only on a drive that has torque.
func (m *machine) brakeReleased() bool {
	if m.phase == quickStopping {
		return m.out.released && m.feedback.State.powered() && !m.atRest()
	}
	return m.phase >= releasing && m.phase <= parking && (m.phase != parking || m.out.released)
}
