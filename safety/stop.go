package safety

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

const (
	// holdShare is the part of the acceleration limit that a hold brakes with: just inside the last check.
	holdShare = 0.999
	// A controlled stop must, after stopGrace, slow the joint by at least stopShare of the expected rate.
	stopGrace = 100 * time.Millisecond
	stopShare = 0.25
	// stillShare is the part of the velocity limit below which a joint counts as standing.
	stillShare = 0.05
)

// stop is a stop in progress.
type stop struct {
	active    bool
	action    Action // it only ever gets more severe
	began     time.Duration
	lasts     time.Duration // of the ramp; the same for all members, so that they park together
	rate      float64
	fromSpeed float64
}

// halt takes a joint that is not, or no longer, in Running toward standing still and off.
func (a *Actuator) halt(t domains.Tick, decision Decision) {
	if a.enabled {
		a.beginStop(t, decision)
	}
	a.enabled, a.engaged = false, false
	if a.stop.active {
		a.continueStop(t, decision)
	}
	switch {
	case a.stop.active:
		a.order.Action = a.stop.action
	case decision.Resetting:
		a.order = Order{Action: ClearFault, Mode: a.order.Mode, Position: a.order.Position}
	default:
		a.order = Order{Action: Park, Mode: a.order.Mode, Position: a.order.Position}
	}
}

func (a *Actuator) beginStop(t domains.Tick, decision Decision) {
	a.stop = stop{
		active: true, action: Follow, began: t.Time, lasts: decision.StopTime,
		rate:      a.guard.brakingRate(decision.StopTime.Seconds()),
		fromSpeed: max(math.Abs(a.guard.velocity), math.Abs(a.MeasuredVelocity.Get())),
	}
	if !a.engaged {
		a.stop.action = Park
	}
}

func (a *Actuator) continueStop(t domains.Tick, decision Decision) {
	s := &a.stop
	unitFailed := decision.State != Stopped
	if unitFailed {
		s.action = max(s.action, a.reaction())
	}
	if s.action == Follow {
		s.action = a.ramp(t, unitFailed && decision.Enabled && a.Reaction == "hold")
	}
	if s.action != TorqueOff && !a.feedback.Off && a.failsToSlow(t) {
		s.action = TorqueOff
		a.Member.escalate(Cause{Check: StopFailed, Value: a.MeasuredVelocity.Get()})
	}
	if s.action != Follow && a.feedback.Off {
		s.active = false
	}
}

func (a *Actuator) reaction() Action {
	switch a.Reaction {
	case "torque_off":
		return TorqueOff
	case "quick_stop":
		return QuickStop
	}
	return Follow
}

// ramp brakes the command in force, and returns what the drive is to do.
func (a *Actuator) ramp(t domains.Tick, hold bool) Action {
	moving := a.stop.fromSpeed > stillShare*a.MaxVelocity
	switch {
	case !a.feedback.Running || !a.MeasuredPosition.Valid():
		return QuickStop
	case a.order.Mode == TorqueMode && moving:
		// A torque says nothing about slowing down; the drive's own loop must do it.
		return QuickStop
	case a.order.Mode == TorqueMode:
		return Park
	}
	// A tick that was skipped must not become a step.
	atRest := a.guard.brake(a.stop.rate, t.Period.Seconds())
	a.order.Position, a.order.Velocity = a.guard.position, a.guard.velocity
	if atRest && t.Time-a.stop.began >= a.stop.lasts && !hold {
		return Park
	}
	return Follow
}

func (a *Actuator) failsToSlow(t domains.Tick) bool {
	braking := t.Time - a.stop.began - stopGrace
	if braking <= 0 || !a.MeasuredVelocity.Valid() {
		return false
	}
	allowed := max(0, a.stop.fromSpeed-stopShare*a.stop.rate*braking.Seconds())
	if a.stop.action == Follow {
		allowed = max(allowed, math.Abs(a.guard.velocity))
	}
	return math.Abs(a.MeasuredVelocity.Get()) > allowed+stillShare*a.MaxVelocity
}
