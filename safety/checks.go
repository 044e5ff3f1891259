package safety

import (
	"math"

	"github.com/sinew-rt/sinew/domains"
)

// checkSignals looks at everything about the inputs but their values. Measurements come first:
// when they are bad, a bad command is only the consequence.
func (a *Actuator) checkSignals(t domains.Tick) Cause {
	if missed := t.Number - a.lastTick - 1; a.lastTick >= 0 && missed > a.MaxMissedTicks {
		return Cause{Check: TotalOrder, Value: float64(missed), Limit: float64(a.MaxMissedTicks)}
	}
	cause := firstOf(checkSignal(a, t, a.MeasuredPosition), checkSignal(a, t, a.MeasuredVelocity))
	if cause.Check != None || t.Changing {
		return cause
	}
	return firstOf(checkSignal(a, t, a.Position), checkSignal(a, t, a.Velocity), checkSignal(a, t, a.Torque), checkSignal(a, t, a.Mode))
}

func checkSignal[T domains.Value](a *Actuator, t domains.Tick, in domains.In[T]) Cause {
	if !in.Connected() {
		return Cause{}
	}
	event := in.Event()
	origin := event.Origin
	if origin == 0 {
		origin = in.Signal()
	}
	switch latency := t.Latency(event); {
	case !event.Valid:
		return Cause{Check: InvalidValue, Origin: origin}
	case float64(event.Quality) < a.MinQuality:
		return Cause{Check: Quality, Value: float64(event.Quality), Limit: a.MinQuality, Origin: origin}
	case event.Tick != t.Number:
		return Cause{Check: TotalOrder, Value: float64(t.Number - event.Tick), Origin: in.Signal()}
	case latency > a.MaxLatency:
		return Cause{Check: Latency, Value: latency.Seconds(), Limit: a.MaxLatency.Seconds(), Origin: origin}
	}
	return Cause{}
}

// checkValues is the last check on a command. Before the unit runs it finds out instead whether the
// command agrees with where the joint stands.
func (a *Actuator) checkValues(t domains.Tick, seen *Observation) Cause {
	w := a.wanted
	if sum := w.Position + w.Velocity + w.Torque; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return Cause{Check: InvalidValue, Origin: a.Position.Signal()}
	}
	if w.Mode < PositionMode || w.Mode > TorqueMode {
		return Cause{Check: InvalidValue, Value: float64(w.Mode), Origin: a.Mode.Signal()}
	}
	if !a.enabled {
		a.agreedFor = 0
		return Cause{}
	}
	if !a.engaged {
		period := t.Period.Seconds()
		seen.Waiting = exceeds(StartMismatch, w.Position-a.guard.position, a.MaxAcceleration*period*period)
		if a.agreedFor += t.Period; seen.Waiting.Check != None {
			// The unit may be told to run in this very tick, on the strength of the tick before.
			a.agreedFor, a.wanted.Position = 0, a.guard.position
			w = a.wanted
		}
	}
	return firstOf(
		a.checkMotion(w, t.Dt()),
		exceeds(VelocityLimit, w.Velocity, a.MaxVelocity),
		exceeds(TorqueLimit, w.Torque, a.MaxTorque),
		exceeds(TrackingError, w.Position-a.MeasuredPosition.Get(), a.MaxTrackingError))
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
	return g.checkCommanded(w.Position, (w.Position-g.position)/dt, dt, positionTolerance)
}
