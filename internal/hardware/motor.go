package hardware

import (
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/safety"
)

// Motor is one CiA 402 axis and what the actuators need to know of it.
type Motor struct {
	Axis      *cia402.Axis
	Reception Reception
	// Locked keeps a drive whose scales are not known from ever being enabled.
	Locked bool
	// Patience is the ticks without data after which the drive's own watchdog has stopped it.
	Patience int

	feedback cia402.Feedback
	hold     float64
	intent   cia402.Intent
	homing   bool // from the order to home until the drive follows commands again
}

func (m *Motor) read() {
	m.feedback = m.Axis.Read()
	if m.feedback.State != cia402.OperationEnabled || m.intent == cia402.Home {
		m.hold = m.feedback.Position
	}
	m.homing = m.intent == cia402.Home || m.homing && m.intent == cia402.Run && !m.feedback.Running
}

func (m *Motor) running() bool { return m.feedback.Running || m.homing && m.powered() }

func (m *Motor) powered() bool {
	return m.feedback.State == cia402.OperationEnabled || m.feedback.State == cia402.QuickStopActive
}

// unheard reports whether the drive may still be moving and taking orders, though no answer comes.
func (m *Motor) unheard() bool {
	cause := m.Reception.Handle.Cause()
	return (cause == ethercat.FrameLost || cause == ethercat.WrongWorkingCounter) && m.Reception.Handle.Missing() <= m.Patience
}

func (m *Motor) off() bool { return m.feedback.Stopped && m.intent == cia402.Off }

// problem leaves missing data to the signals' quality, which is the one path for it.
func (m *Motor) problem() safety.Cause {
	p := m.feedback.Problem
	if !m.Reception.usable() {
		return safety.Cause{}
	}
	code := uint64(p.Code) | uint64(uint8(p.Mode))<<8 | uint64(p.Statusword)<<16 | uint64(p.ErrorCode)<<32
	return safety.Cause{Check: safety.DriveProblem, Code: code, Value: p.Value, Limit: p.Limit}
}

// ProblemOf recovers the drive's problem from a cause with the check DriveProblem.
func ProblemOf(c safety.Cause) cia402.Problem {
	return cia402.Problem{
		Code: cia402.ProblemCode(c.Code), Mode: cia402.Mode(c.Code >> 8), Statusword: uint16(c.Code >> 16),
		ErrorCode: coe.ErrorCode(c.Code >> 32), Value: c.Value, Limit: c.Limit,
	}
}

var modes = [...]cia402.Mode{
	safety.PositionMode: cia402.PositionMode, safety.VelocityMode: cia402.VelocityMode, safety.TorqueMode: cia402.TorqueMode,
	safety.HomingMode: 0, // the axis's first
}

func (m *Motor) write(order safety.Order) {
	if m.intent = m.intentFor(order.Action); m.intent == cia402.Run && order.Mode == safety.HomingMode {
		m.intent = cia402.Home
	}
	m.Axis.Write(cia402.Command{
		Intent: m.intent, Mode: modes[order.Mode], Wait: order.Wait,
		Position: order.Position, Velocity: order.Velocity, Torque: order.Torque, Load: order.Torque,
	})
}

func (m *Motor) intentFor(action safety.Action) cia402.Intent {
	switch {
	case action == safety.TorqueOff:
		return cia402.Off
	case action == safety.Follow && !m.Locked:
		return cia402.Run
	case action == safety.ClearFault && m.feedback.State.Faulted():
		return cia402.Reset
	case m.intent == cia402.QuickStop && m.unheard():
		// Should the frames get through again, they must not cut the torque of a joint at speed.
		return cia402.QuickStop
	case m.feedback.Stopped:
		return cia402.Off
	case action == safety.Park:
		return cia402.Park
	}
	return cia402.QuickStop
}

// LacksErrorCode reports whether a cause is a drive's fault whose code was not in the process data.
func LacksErrorCode(c safety.Cause) bool {
	p := ProblemOf(c)
	return c.Check == safety.DriveProblem && p.Code == cia402.DriveFault && p.ErrorCode == 0
}

// WithErrorCode adds a code that was read from the drive afterwards.
func WithErrorCode(c safety.Cause, code uint16) safety.Cause {
	c.Code |= uint64(code) << 32
	return c
}
