package safety

import (
	"cmp"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

const (
	// jumpSpeedShare is how many times its velocity limit a joint is believed to move at.
	jumpSpeedShare   = 2
	defaultJumpShare = 0.2
	// offGrace is how long after it was first seen off a drive may still show a start that was called off.
	offGrace = 100 * time.Millisecond
)

// health is what an actuator remembers of its drive.
type health struct {
	seenWell bool // since its data last began to arrive
	off      debouncer
	// The last measurement that really arrived.
	measured   bool
	position   float64
	measuredAt time.Duration
	epoch      uint32
}

// checkHealth looks at everything but the command: when this is bad, a bad command is only the consequence.
// Any other cause replaces a jump of the encoder.
func (a *actuator) checkHealth(t *domains.Tick, inputs inputCheck, c *Cause) When {
	a.checkEncoder(t.Time, c)
	h, problem := &a.health, &a.feedback.Problem
	toldOff := !a.enabled && !a.stop.active && a.MeasuredPosition.Valid()
	wronglyOn := h.off.lasts(toldOff, t.Time, offGrace) && a.feedback.Powered
	switch missed := t.Elapsed - 1; {
	case missed > a.MaxMissedTicks:
		*c = Cause{Check: Overrun, Value: float64(missed), Limit: float64(a.MaxMissedTicks)}
		return WhilePowered
	case wronglyOn:
		*c = Cause{Check: UnexpectedlyOn}
		return Always
	case problem.Check != None && h.seenWell:
		*c = *problem
		return Always
	case problem.Check != None:
		// A fault left over from before this program started is for the user to reset, not a new failure.
		*c = *problem
		return WhilePowered
	}
	h.seenWell = a.MeasuredPosition.Valid()
	if badInput(c, inputs, &a.MeasuredPosition) || badInput(c, inputs, &a.MeasuredVelocity) {
		if a.feedback.Missing {
			c.Check = LostFrames
		}
		return WhilePowered
	}
	return Always
}

func (a *actuator) checkEncoder(now time.Duration, jump *Cause) {
	h, position := &a.health, a.MeasuredPosition.Get()
	switch {
	case !a.MeasuredPosition.Valid() || a.feedback.Homing:
		h.measured = false
		return
	case a.feedback.Missing:
		return
	case h.measured && (h.epoch == a.feedback.Epoch || a.enabled):
		jump.exceeds(EncoderJump, position-h.position, cmp.Or(a.MaxEncoderJump, defaultJumpShare*a.MaxTrackingError)+jumpSpeedShare*a.MaxVelocity*(now-h.measuredAt).Seconds())
	}
	h.measured, h.position, h.measuredAt, h.epoch = true, position, now, a.feedback.Epoch
}

// impairs reports whether a check shows that the drive is not, or may not be, where a ramp would begin.
func impairs(check Check) bool {
	return check == DriveProblem || check == LostFrames || check == EncoderJump || check == TrackingError || check == Overrun
}
