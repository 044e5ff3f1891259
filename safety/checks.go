package safety

import (
	"math"

	"github.com/sinew-rt/sinew/domains"
)

// checkCommand reads the command into wanted, and is the last check on it.
func (a *Actuator) checkCommand(t domains.Tick, seen *Observation) Cause {
	r := a.rule
	cause := firstOf(checkInput(r, t, a.MinSwitch), checkInput(r, t, a.MaxSwitch))
	if cause.Check == None && !t.Changing {
		cause = firstOf(checkInput(r, t, a.Position), checkInput(r, t, a.Velocity), checkInput(r, t, a.Torque),
			checkInput(r, t, a.Mode), checkInput(r, t, a.Guided))
	}
	if cause.Check != None {
		return cause
	}
	a.wanted = a.command(t)
	switch w := a.wanted; {
	case !finite(w.Position + w.Velocity + w.Torque):
		return invalid(a.Position.Signal(), 0)
	case w.Mode < PositionMode || w.Mode > HomingMode:
		return invalid(a.Mode.Signal(), float64(w.Mode))
	case !a.enabled:
		a.agreedFor = 0
		return Cause{}
	case !a.engaged:
		seen.Waiting = a.checkAgreement(t)
	case w.Mode == HomingMode || a.homing.step == searching || a.feedback.Homing:
		return a.home(t)
	}
	a.homing = homing{}
	return a.checkValues(t)
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func invalid(signal domains.SignalID, value float64) Cause {
	return Cause{Check: InvalidValue, Value: value, Signal: signal, Origin: signal}
}

// checkAgreement finds out whether the command is where the joint stands.
func (a *Actuator) checkAgreement(t domains.Tick) Cause {
	mismatch := exceeds(StartMismatch, a.wanted.Position-a.guard.position, a.agreement)
	if a.agreedFor += t.Period; mismatch.Check != None {
		a.agreedFor, mismatch.Signal = 0, a.Position.Signal()
	}
	// The unit may be told to run in this very tick, on the strength of the tick before. Until then the
	// setpoint is on its way to the joint, and its velocity means nothing.
	if a.wanted.Position = a.guard.position; mismatch.Check != None || a.wanted.Mode == PositionMode {
		a.wanted.Velocity = 0
	}
	return mismatch
}

func (a *Actuator) checkValues(t domains.Tick) Cause {
	w, moves := a.wanted, a.Position.Signal()
	switch w.Mode {
	case VelocityMode:
		moves = a.Velocity.Signal()
	case TorqueMode:
		moves = a.Torque.Signal()
	}
	return firstOf(
		a.checkSwitches(),
		a.checkMotion(w, t.Dt()).on(moves),
		exceeds(VelocityLimit, w.Velocity, a.MaxVelocity).on(a.Velocity.Signal()),
		exceeds(TorqueLimit, w.Torque, a.MaxTorque).on(a.Torque.Signal()),
		exceeds(TrackingError, w.Position-a.MeasuredPosition.Get(), a.MaxTrackingError))
}

// on names the input whose value is the cause.
func (c Cause) on(signal domains.SignalID) Cause {
	if c.Check != None {
		c.Signal = signal
	}
	return c
}

func (a *Actuator) checkMotion(w Order, dt float64) Cause {
	g, measured := &a.guard, a.MeasuredPosition.Get()
	switch {
	case w.Mode == VelocityMode:
		// A measured position is off its setpoint by up to the tracking error, also when that is on a limit.
		return g.checkCommanded(measured, w.Velocity, dt, a.MaxTrackingError)
	case w.Mode == TorqueMode:
		velocity := a.MeasuredVelocity.Get()
		return firstOf(g.checkSpeed(measured, velocity, a.MaxTrackingError), g.checkBraking(measured, velocity, a.MaxTrackingError))
	case a.order.Mode != PositionMode:
		// The drive has had no position target; the first may be no further than one tick can take the joint.
		return firstOf(exceeds(VelocityLimit, (w.Position-measured)/dt, a.MaxVelocity), g.checkBraking(w.Position, 0, positionTolerance))
	}
	return g.checkCommanded(w.Position, (w.Position-g.position)/dt, dt, positionTolerance+a.agreement)
}
