package campaign

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
)

// margin is the documented room between a joint's limits and what may reach its drive.
const margin = 1.1

// frame is what one drive was told once.
type frame struct {
	// computed is the tick that made the command: the last one that ran before the frame left.
	computed time.Duration
	run      bool
	position float64
	// speed is over the interval since the frame before, if that said run too.
	speed    float64
	interval time.Duration
}

// watch is the observer of one drive. It sees the wire and nothing of the controller.
type watch struct {
	*joint
	axis      *sim.Axis
	received  uint64
	last      frame
	frames    []frame // of this scenario
	permitted bool    // an enable was asked for, and is not used up
	// undisturbed is set while the drive has no reason to be told anything but run.
	undisturbed bool
	low, high   float64
}

// look judges the frame of a tick, if one arrived, by invariants 3, 4 and 5.
func (w *watch) look(computed time.Duration) error {
	state := w.axis.State()
	if state.Command.Frames == w.received {
		return nil
	}
	w.received = state.Command.Frames
	f := frame{computed: computed, run: state.Command.Controlword&0x8F == 0x0F, position: float64(state.Command.TargetPosition) * radiansPerCount}
	var err error
	switch {
	case f.run && w.last.run:
		f.interval = f.computed - w.last.computed
		f.speed = (f.position - w.last.position) / f.interval.Seconds()
		err = w.checkLimits(f)
	case f.run:
		err = w.checkStart(f, state)
	case w.undisturbed:
		err = fmt.Errorf("invariant 5: told to stop without a cause")
	}
	w.last, w.frames = f, append(w.frames, f)
	return err
}

func (w *watch) checkStart(f frame, state sim.AxisState) error {
	if !w.permitted {
		return fmt.Errorf("invariant 3: enabled without a reset and a new enable")
	}
	w.permitted = false
	// A joint that coasted out of its limits may be held there, and brought back in.
	w.low, w.high = min(-w.limit, f.position), max(w.limit, f.position)
	coasting := math.Abs(state.Velocity/gearRatio) * 0.02
	if jump := f.position - float64(state.Counts)*radiansPerCount; math.Abs(jump) > 1e-4+coasting {
		return fmt.Errorf("invariant 4: enabled with a target %.3g rad from where it stands", jump)
	}
	return nil
}

func (w *watch) checkLimits(f frame) error {
	const atALimit = 1e-3
	if f.position < w.low-atALimit || f.position > w.high+atALimit {
		return fmt.Errorf("invariant 4: target %.5f rad, beyond the limit of %.5f", f.position, w.limit)
	}
	if math.Abs(f.speed) > margin*w.velocity+w.blur(f) {
		return fmt.Errorf("invariant 4: commanded %.4g rad/s, with a limit of %.4g", f.speed, w.velocity)
	}
	if w.last.interval == 0 {
		return nil
	}
	over := (f.interval + w.last.interval).Seconds() / 2
	if change := f.speed - w.last.speed; math.Abs(change) > margin*w.acceleration*over+w.blur(f)+w.blur(w.last) {
		return fmt.Errorf("invariant 4: commanded %.4g rad/s², with a limit of %.4g", change/over, w.acceleration)
	}
	return nil
}

// blur is the error in a speed that comes from rounding to counts.
func (w *watch) blur(f frame) float64 { return 1.01 * radiansPerCount / f.interval.Seconds() }

// checkStop judges invariant 1: each frame made at or after the detection stops the drive.
// Under a ramp, that means that the speed falls and is gone within the time that the limits allow.
func (w *watch) checkStop(detected time.Duration, ramp bool, longest time.Duration) error {
	for i, f := range w.frames {
		switch {
		case f.computed < detected || !f.run:
		case !ramp:
			return fmt.Errorf("invariant 1: still told to run %v after the detection", f.computed-detected)
		case f.interval == 0 || math.Abs(f.speed) <= w.blur(f):
		case f.computed-detected > longest:
			return fmt.Errorf("invariant 1: still commanded %.3g rad/s %v after the detection", f.speed, f.computed-detected)
		case i == 0 || w.frames[i-1].interval == 0:
		case f.computed-f.interval < detected-time.Nanosecond && f.interval > w.frames[i-1].interval:
			// Frames were lost, and this one's speed is a mean that reaches back before the detection.
		case math.Abs(f.speed) > math.Abs(w.frames[i-1].speed)+w.blur(f)+w.blur(w.frames[i-1]) && w.frames[i-1].computed >= detected-f.interval:
			return fmt.Errorf("invariant 1: speeds up from %.4g to %.4g rad/s %v after the detection", w.frames[i-1].speed, f.speed, f.computed-detected)
		}
	}
	return nil
}

// lag is how far the shaft is from its last target.
func (w *watch) lag() float64 {
	return math.Abs(w.last.position - float64(w.axis.State().Counts)*radiansPerCount)
}

func (w *watch) history() string {
	var text strings.Builder
	for _, f := range w.frames[max(0, len(w.frames)-50):] {
		fmt.Fprintf(&text, "%8v run %-5v at %9.6f speed %8.4f\n", f.computed, f.run, f.position, f.speed)
	}
	return text.String()
}
