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
	// It has failed when the joint is faster than that for stopDebounce.
	stopGrace    = 100 * time.Millisecond
	stopShare    = 0.25
	stopDebounce = 10 * time.Millisecond
	// stillShare is the part of the velocity limit below which a joint counts as standing.
	stillShare = 0.05
)

// stop is a stop in progress, or the last one.
type stop struct {
	active, reported bool
	action           Action        // it only ever gets more severe
	ends             time.Duration // of the ramp; the same for all members, so that they park together
	rate             float64
	// The joint must slow down from fromSpeed, which it had at since.
	since      time.Duration
	fromSpeed  float64
	tooFast    debouncer
	escalation Cause
}

// halt takes a joint that is not, or no longer, in Running toward standing still and off.
func (a *actuator) halt(t domains.Tick, decision Decision) {
	if a.enabled {
		a.beginStop(t, decision)
	}
	a.enabled, a.engaged, a.homing, a.handover = false, false, homing{}, handover{}
	if a.stop.active {
		a.continueStop(t, decision)
	}
	if a.stop.active {
		a.order.Action = a.stop.action
		return
	}
	a.order = Order{Action: Park, Mode: a.defaultMode, Position: a.order.Position}
	if decision.Resetting {
		a.order.Action = ClearFault
	}
	if decision.State == Stopped {
		a.stop = stop{}
	}
}

func (a *actuator) beginStop(t domains.Tick, decision Decision) {
	a.stop = stop{
		active: true, action: Follow, ends: t.Time + decision.StopTime,
		rate:  a.guard.brakingRate(decision.StopTime.Seconds()),
		since: t.Time, fromSpeed: max(math.Abs(a.guard.velocity), math.Abs(a.MeasuredVelocity.Get())),
	}
	switch {
	case !a.engaged:
		a.stop.action = Park
	case a.order.Mode == HomingMode:
		a.stop.action = QuickStop
	}
}

func (a *actuator) continueStop(t domains.Tick, decision Decision) {
	s := &a.stop
	switch decision.Reaction {
	case ReactTorqueOff:
		s.action = TorqueOff
	case ReactQuickStop:
		s.action = max(s.action, QuickStop)
	}
	if s.action == Follow {
		s.action = a.ramp(t, decision.Reaction == ReactHold && decision.Enabled)
	}
	if s.action != TorqueOff && !a.feedback.Off && s.tooFast.lasts(a.failsToSlow(t), t.Time, stopDebounce) {
		a.escalate(t)
	}
	if s.action != Follow && a.feedback.Off {
		s.active = false
	}
}

// escalate goes from a ramp to the drive's own stop, and from that to cutting the torque.
func (a *actuator) escalate(t domains.Tick) {
	s, velocity := &a.stop, a.MeasuredVelocity.Get()
	if s.action < QuickStop {
		s.action = QuickStop
	} else {
		s.action = TorqueOff
	}
	s.since, s.fromSpeed, s.tooFast = t.Time, math.Abs(velocity), debouncer{}
	s.escalation, s.reported = Cause{Check: StopFailed, Value: velocity, Code: uint64(s.action)}, false
}

// checkStop adds what goes wrong during a stop. That fails even a unit that was only being disabled.
func (a *actuator) checkStop(seen *Observation) {
	s := &a.stop
	switch {
	case seen.Cause.Check != None:
	case s.escalation.Check != None && !s.reported:
		// Once a joint has left the path, the others have no reason to keep to it.
		seen.Cause, seen.When, seen.Reaction, s.reported = s.escalation, Always, ReactQuickStop, true
	case s.action == Follow:
		seen.Cause.exceeds(TrackingError, a.order.Position-a.MeasuredPosition.Get(), a.MaxTrackingError)
		seen.When = Always
	}
}

// ramp brakes the command in force, and returns what the drive is to do.
func (a *actuator) ramp(t domains.Tick, hold bool) Action {
	moving := a.stop.fromSpeed > stillShare*a.MaxVelocity
	switch {
	case a.impaired || !a.feedback.Running || !a.MeasuredPosition.Valid():
		return QuickStop
	case a.order.Mode == TorqueMode && moving:
		// A torque says nothing about slowing down; the drive's own loop must do it.
		return QuickStop
	case a.order.Mode == TorqueMode:
		return Park
	}
	atRest := a.guard.brake(a.stop.rate, t.Dt())
	a.order.Position, a.order.Velocity = a.guard.position, a.guard.velocity
	if atRest && t.Time >= a.stop.ends && !hold {
		return Park
	}
	return Follow
}

func (a *actuator) failsToSlow(t domains.Tick) bool {
	braking := t.Time - a.stop.since - stopGrace
	if braking <= 0 || !a.MeasuredVelocity.Valid() {
		return false
	}
	allowed := max(0, a.stop.fromSpeed-stopShare*a.stop.rate*braking.Seconds())
	if a.stop.action == Follow {
		allowed = max(allowed, math.Abs(a.guard.velocity))
	}
	return math.Abs(a.MeasuredVelocity.Get()) > allowed+stillShare*a.MaxVelocity
}
