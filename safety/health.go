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
func (a *Actuator) checkHealth(t domains.Tick) (Cause, When) {
	h, jump := &a.health, a.checkEncoder(t)
	toldOff := !a.enabled && !a.stop.active && a.MeasuredPosition.Valid()
	wronglyOn := h.off.lasts(toldOff, t.Time, offGrace) && a.feedback.Powered
	if missed := t.Elapsed - 1; missed > a.MaxMissedTicks {
		return Cause{Check: Overrun, Value: float64(missed), Limit: float64(a.MaxMissedTicks)}, WhilePowered
	}
	switch problem := a.feedback.Problem; {
	case wronglyOn:
		return Cause{Check: UnexpectedlyOn}, Always
	case problem.Check != None && h.seenWell:
		return problem, Always
	case problem.Check != None:
		// A fault left over from before this program started is for the user to reset, not a new failure.
		return problem, WhilePowered
	}
	h.seenWell = a.MeasuredPosition.Valid()
	if cause := firstOf(checkInput(a.rule, t, a.MeasuredPosition), checkInput(a.rule, t, a.MeasuredVelocity)); cause.Check != None {
		if a.feedback.Missing {
			cause.Check = LostFrames
		}
		return cause, WhilePowered
	}
	return jump, Always
}

func (a *Actuator) checkEncoder(t domains.Tick) (jump Cause) {
	h, position := &a.health, a.MeasuredPosition.Get()
	switch {
	case !a.MeasuredPosition.Valid() || a.feedback.Homing:
		h.measured = false
		return Cause{}
	case a.feedback.Missing:
		return Cause{}
	case h.measured && (h.epoch == a.feedback.Epoch || a.enabled):
		jump = exceeds(EncoderJump, position-h.position, cmp.Or(a.MaxEncoderJump, defaultJumpShare*a.MaxTrackingError)+jumpSpeedShare*a.MaxVelocity*(t.Time-h.measuredAt).Seconds())
	}
	h.measured, h.position, h.measuredAt, h.epoch = true, position, t.Time, a.feedback.Epoch
	return jump
}

// impairs reports whether a check shows that the drive is not, or may not be, where a ramp would begin.
func impairs(check Check) bool {
	return check == DriveProblem || check == LostFrames || check == EncoderJump || check == TrackingError || check == Overrun
}
