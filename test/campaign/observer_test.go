package campaign

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
)

const (
	// margin is the documented room between a joint's limits and what may reach its drive.
	margin = 1.1
	// torquePerUnit is a thousandth of the rated torque, after the gear.
	torquePerUnit = gearRatio / 1000.0
)

// frame is what one joint was told once.
type frame struct {
	// computed is the tick that made the command, on its host's clock: the last one that ran before the frame left.
	computed time.Duration
	run      bool
	// torn is set when only one motor of a differential got the frame, so that it says nothing about the joint.
	torn bool
	// position is the target of a position drive. For any other it is where the joint is.
	position float64
	// speed is the target of a velocity drive. For any other it is the change of position over interval.
	speed, torque float64
	// interval is since the frame before, if that said run too.
	interval time.Duration
}

// watch is the observer of one joint. It sees the wire and the shafts, and nothing of the controller.
type watch struct {
	*joint
	axis, partnerAxis         *sim.Axis
	own, other                sim.AxisState
	received, partnerReceived uint64
	last                      frame
	frames                    []frame // of this scenario
	permitted                 bool    // an enable was asked for, and is not used up
	// undisturbed is set while the drive has no reason to be told anything but run.
	undisturbed bool
	low, high   float64
}

func newWatch(j *joint, bus *sim.Bus) *watch {
	w := &watch{joint: j, axis: bus.Axis(j.slave)}
	if j.partner != nil {
		w.partnerAxis = bus.Axis(j.partner.slave)
	}
	return w
}

// ofMotors turns a position or a speed of the motors into the joint's.
func (w *watch) ofMotors(own, other float64) float64 { return (w.sign()*own + other) / w.motors() }

// stands returns the joint's true position, by its encoders, at the last look.
func (w *watch) stands() float64 {
	return w.ofMotors(float64(w.own.Counts), float64(w.other.Counts)) * radiansPerCount
}

// moves returns its true speed then.
func (w *watch) moves() float64 { return w.ofMotors(w.own.Velocity, w.other.Velocity) / gearRatio }

func (w *watch) decode(computed time.Duration) frame {
	own, other := &w.own.Command, &w.other.Command
	f := frame{computed: computed, run: own.Controlword&0x8F == 0x0F, position: w.stands()}
	switch w.mode {
	case positionMode:
		f.position = w.ofMotors(float64(own.TargetPosition), float64(other.TargetPosition)) * radiansPerCount
	case velocityMode:
		f.speed = w.ofMotors(float64(own.TargetVelocity), float64(other.TargetVelocity)) * radiansPerCount
	case torqueMode:
		f.torque = (w.sign()*float64(own.TargetTorque) + float64(other.TargetTorque)) * torquePerUnit
	}
	return f
}

// look judges the frame of a tick, if one arrived, by invariants 3, 4 and 5.
func (w *watch) look(computed time.Duration) error {
	if w.own = w.axis.State(); w.partner != nil {
		w.other = w.partnerAxis.State()
	}
	torn := w.partner != nil && w.other.Command.Frames <= w.partnerReceived // a loss of power clears the count
	if w.partnerReceived = w.other.Command.Frames; w.own.Command.Frames == w.received {
		return nil
	}
	w.received = w.own.Command.Frames
	f := w.decode(computed)
	f.torn = torn
	var err error
	switch {
	case f.run && !w.last.run:
		err = w.checkStart(f)
	case f.run && !f.torn && !w.last.torn:
		if f.interval = f.computed - w.last.computed; w.mode != velocityMode {
			f.speed = (f.position - w.last.position) / f.interval.Seconds()
		}
		err = w.checkLimits(f)
	case !f.run && w.undisturbed:
		err = fmt.Errorf("invariant 5: told to stop without a cause")
	}
	w.last, w.frames = f, append(w.frames, f)
	return err
}

func (w *watch) checkStart(f frame) error {
	if !w.permitted {
		return fmt.Errorf("invariant 3: enabled without a reset and a new enable")
	}
	w.permitted = false
	// A joint that coasted out of its limits may be held there, and brought back in.
	w.low, w.high = min(-w.limit, f.position), max(w.limit, f.position)
	coasting := math.Abs(w.moves()) * 0.02
	if jump := f.position - w.stands(); math.Abs(jump) > 1e-4+coasting {
		return fmt.Errorf("invariant 4: enabled with a target %.3g rad from where it stands", jump)
	}
	if math.Abs(f.speed) > w.velocity/100 || math.Abs(f.torque) > maxTorque/100 {
		return fmt.Errorf("invariant 4: enabled with a target of %.3g rad/s and %.3g Nm", f.speed, f.torque)
	}
	return nil
}

func (w *watch) checkLimits(f frame) error {
	slack := 1e-3
	if w.mode != positionMode {
		// The limits hold for the measured position, with the tracking error as slack.
		slack = maxTracking
	}
	if f.position < w.low-slack || f.position > w.high+slack {
		return fmt.Errorf("invariant 4: told to run at %.5f rad, beyond the limit of %.5f", f.position, w.limit)
	}
	if w.mode == torqueMode {
		if math.Abs(f.torque) > w.motors()*(maxTorque+torquePerUnit) {
			return fmt.Errorf("invariant 4: commanded %.4g Nm, with a limit of %.4g", f.torque, w.motors()*maxTorque)
		}
		return nil
	}
	if math.Abs(f.speed) > margin*w.velocity+w.blur(f) {
		return fmt.Errorf("invariant 4: commanded %.4g rad/s, with a limit of %.4g", f.speed, w.velocity)
	}
	if w.last.interval == 0 {
		return nil
	}
	over := (f.interval + w.last.interval).Seconds() / 2
	if w.mode == velocityMode {
		// Across lost frames, a velocity target has had the whole interval to change.
		over = max(over, f.interval.Seconds())
	}
	if change := f.speed - w.last.speed; math.Abs(change) > margin*w.acceleration*over+w.blur(f)+w.blur(w.last) {
		return fmt.Errorf("invariant 4: commanded %.4g rad/s², with a limit of %.4g", change/over, w.acceleration)
	}
	return nil
}

// blur is the error in a speed that comes from rounding to counts.
func (w *watch) blur(f frame) float64 {
	if w.mode == velocityMode {
		return 1.01 * radiansPerCount
	}
	return 1.01 * radiansPerCount / f.interval.Seconds()
}

// rests reports whether the joint has come to rest. A servo law never quite stops correcting.
func (w *watch) rests() bool {
	if w.mode == positionMode {
		return math.Abs(w.last.speed) <= w.blur(w.last)
	}
	return math.Abs(w.moves()) <= w.velocity/20
}

// ramps reports whether the joint stops by a ramp of its commands. A torque says nothing about slowing down.
func (w *watch) ramps() bool {
	return w.mode != torqueMode && (w.robot.reaction == "ramp" || w.robot.reaction == "hold")
}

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

func (w *watch) history() string {
	var text strings.Builder
	for _, f := range w.frames[max(0, len(w.frames)-50):] {
		fmt.Fprintf(&text, "%8v run %-5v at %9.6f speed %8.4f torque %7.2f\n", f.computed, f.run, f.position, f.speed, f.torque)
	}
	return text.String()
}
