package safety

import "github.com/sinew-rt/sinew/domains"

// checkCommand reads the command into wanted, and is the last check on it.
func (a *actuator) checkCommand(t *domains.Tick, inputs inputCheck, seen *Observation) {
	c := &seen.Cause
	if badInput(c, inputs, &a.MinSwitch) || badInput(c, inputs, &a.MaxSwitch) {
		return
	}
	if !t.Changing && (badInput(c, inputs, &a.Position) || badInput(c, inputs, &a.Velocity) || badInput(c, inputs, &a.Torque) ||
		badInput(c, inputs, &a.Mode) || badInput(c, inputs, &a.Guided)) {
		return
	}
	a.readCommand(t)
	switch w := &a.wanted; {
	case !finite(w.Position + w.Velocity + w.Torque):
		*c = invalid(a.Position.Signal(), 0)
	case w.Mode < PositionMode || w.Mode > HomingMode:
		*c = invalid(a.Mode.Signal(), float64(w.Mode))
	case !a.enabled:
		a.agreedFor = 0
	case a.engaged && (w.Mode == HomingMode || a.homing.step == searching || a.feedback.Homing):
		*c = a.home(*t)
	default:
		if !a.engaged {
			seen.Waiting = a.checkAgreement(*t)
		}
		a.homing = homing{}
		a.badValues(c, t.Dt())
	}
}

func finite(v float64) bool { return v-v == 0 }

func invalid(signal domains.SignalID, value float64) Cause {
	return Cause{Check: InvalidValue, Value: value, Signal: signal, Origin: signal}
}

// checkAgreement finds out whether the command is where the joint stands.
func (a *actuator) checkAgreement(t domains.Tick) (mismatch Cause) {
	mismatch.exceeds(StartMismatch, a.wanted.Position-a.guard.position, a.agreement)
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

func (a *actuator) badValues(c *Cause, dt float64) bool {
	w, moves := &a.wanted, &a.Position
	switch w.Mode {
	case VelocityMode:
		moves = &a.Velocity
	case TorqueMode:
		moves = &a.Torque
	}
	return a.hasSwitch() && a.onSwitch(c) ||
		a.badMotion(c, dt) && c.on(moves) ||
		c.exceeds(VelocityLimit, w.Velocity, a.MaxVelocity) && c.on(&a.Velocity) ||
		c.exceeds(TorqueLimit, w.Torque, a.MaxTorque) && c.on(&a.Torque) ||
		c.exceeds(TrackingError, w.Position-a.MeasuredPosition.Get(), a.MaxTrackingError)
}

// on names the input whose value is the cause.
func (c *Cause) on(in *domains.In[float64]) bool {
	c.Signal = in.Signal()
	return true
}

func (a *actuator) badMotion(c *Cause, dt float64) bool {
	g, w, measured := &a.guard, &a.wanted, a.MeasuredPosition.Get()
	switch {
	case w.Mode == VelocityMode:
		// A measured position is off its setpoint by up to the tracking error, also when that is on a limit.
		return g.badCommand(c, measured, w.Velocity, dt, a.MaxTrackingError)
	case w.Mode == TorqueMode:
		velocity := a.MeasuredVelocity.Get()
		return g.tooFast(c, measured, velocity, a.MaxTrackingError) || g.cannotBrake(c, measured, velocity, a.MaxTrackingError)
	case a.order.Mode != PositionMode:
		// The drive has had no position target; the first may be no further than one tick can take the joint.
		return c.exceeds(VelocityLimit, (w.Position-measured)/dt, a.MaxVelocity) || g.cannotBrake(c, w.Position, 0, positionTolerance)
	}
	return g.badCommand(c, w.Position, (w.Position-g.position)/dt, dt, positionTolerance+a.agreement)
}
