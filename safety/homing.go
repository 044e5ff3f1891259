package safety

import (
	"math"

	"github.com/sinew-rt/sinew/domains"
)

// homingStep is how far a joint is with homing.
//
//	           HomingMode, at rest             the drive is home
//	notHoming --------------------> searching ------------------> found
//	    ^                                                           |
//	    +----------- another mode, once the drive holds ------------+
type homingStep uint8

const (
	notHoming homingStep = iota
	searching
	found
)

// stepTicks outlasts the spike that the step in position makes in a velocity.
const stepTicks = 3

type homing struct {
	step homingStep
	// cleared tells that the drive's word that it is homed is not from an earlier search.
	cleared bool
	fast    debouncer
}

// home replaces the command. While the drive searches, the position means nothing, so only the speed is checked.
func (a *actuator) home(t domains.Tick) (c Cause) {
	h, period, asked := &a.homing, t.Period.Seconds(), a.wanted.Mode == HomingMode
	if a.handover = (handover{}); h.step == notHoming {
		if still := stillShare * a.MaxVelocity; math.Abs(a.guard.velocity) > still {
			return Cause{Check: VelocityLimit, Value: a.guard.velocity, Limit: still, Signal: a.Mode.Signal()}
		}
		h.step = searching
	}
	if h.cleared = h.cleared || !a.feedback.Homed; h.cleared && a.feedback.Homed {
		h.step = found
	}
	if h.step == found {
		a.guard.rest(a.feedback.Hold, period)
		a.wanted = Order{Mode: a.defaultMode, Position: a.guard.position, Wait: true}
		c.exceeds(TrackingError, a.guard.position-a.MeasuredPosition.Get(), a.MaxTrackingError)
		return c
	}
	a.guard.rest(a.MeasuredPosition.Get(), period)
	a.wanted = Order{Mode: HomingMode, Position: a.guard.position}
	tooFast := c.exceeds(VelocityLimit, a.MeasuredVelocity.Get(), a.MaxVelocity)
	switch {
	case !asked:
		return Cause{Check: HomingAborted, Signal: a.Mode.Signal()}
	case h.fast.lasts(tooFast, t.Time, stepTicks*t.Period):
		return c
	}
	return Cause{}
}
