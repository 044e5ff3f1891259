package campaign

import (
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

type output = domains.Out[float64]

var blockFaults = []fault{
	{name: "stuck block", deal: badBlock("order", func(domains.Tick, float64, output) {})},
	{name: "NaN from a block", deal: badBlock("value", func(_ domains.Tick, _ float64, out output) { out.Set(math.NaN()) })},
	{name: "low quality", deal: badBlock("quality", func(_ domains.Tick, in float64, out output) {
		out.Set(in)
		out.Degrade(0.3)
	})},
	{name: "old sample", deal: badBlock("latency", func(t domains.Tick, in float64, out output) {
		out.Set(in)
		out.Stamp(t.Number, t.Time-time.Second)
	})},
	{name: "step in a command", deal: step},
	{name: "kink in a command", fits: func(_ *scenario, j *joint) bool { return j.mode != torqueMode }, needsRest: true, deal: kink},
	{name: "runaway", needsRest: true, deal: runaway(2)},
	{name: "drift to a limit", fits: func(_ *scenario, j *joint) bool { return j.mode == positionMode }, needsRest: true, deal: runaway(0.9)},
}

func (s *scenario) saboteurOf(w *watch) *mischief { return &saboteurs[slices.Index(s.joints, w.joint)] }

func (s *scenario) sabotage(w *watch, cycle sabotage, checks ...string) blow {
	s.saboteurOf(w).cycle = cycle
	return blow{hit: w.alone(), checks: checks, within: s.servo, clear: func() { s.saboteurOf(w).cycle = nil }}
}

func badBlock(check string, cycle sabotage) dealer {
	return func(s *scenario, _ *host, w *watch) blow { return s.sabotage(w, cycle, check) }
}

func offsetBy(offset float64) sabotage {
	return func(_ domains.Tick, in float64, out output) { out.Set(in + offset) }
}

func stuckAt(value float64) sabotage {
	return func(_ domains.Tick, _ float64, out output) { out.Set(value) }
}

// step takes a command beyond its limit, whatever it was before.
func step(s *scenario, _ *host, w *watch) blow {
	switch w.mode {
	case velocityMode:
		return s.sabotage(w, offsetBy(w.inward()*3*w.velocity), "velocity_limit")
	case torqueMode:
		return s.sabotage(w, stuckAt(w.inward()*1.05*w.motors()*maxTorque), "torque_limit")
	}
	return s.sabotage(w, offsetBy(w.inward()*3*w.velocity*s.servo.Seconds()), "velocity_limit")
}

// kink is a step in the speed. A joint that has coasted out of its limits has so low a speed limit that it breaks that first.
func kink(s *scenario, _ *host, w *watch) blow {
	offset := w.inward() * 1.5 * w.acceleration * s.servo.Seconds()
	if w.mode == positionMode {
		offset *= s.servo.Seconds()
	}
	return s.sabotage(w, stuckAt(s.saboteurOf(w).passed+offset), "acceleration_limit", "velocity_limit")
}

// runaway speeds a joint up smoothly toward its further limit, to a share of its highest speed.
// The fault has begun once the block's output is beyond a limit, which the drive must never see,
// or, where the position is not the drive's to keep, once the joint has strayed.
func runaway(share float64) dealer {
	return func(s *scenario, _ *host, w *watch) blow {
		direction, rate, from := w.inward(), 0.9*w.acceleration, s.saboteurOf(w).passed
		travel, speed, beyond := 0.0, 0.0, false
		b := s.sabotage(w, func(t domains.Tick, in float64, out output) {
			speed = min(share*w.velocity, speed+rate*t.Dt())
			travel += speed * t.Dt()
			switch w.mode {
			case positionMode:
				out.Set(in + direction*travel)
				beyond = speed > margin*w.velocity || direction*in+travel > w.limit
			case velocityMode:
				out.Set(from + direction*speed)
				beyond = direction*from+speed > margin*w.velocity
			case torqueMode:
				out.Set(direction * w.motors() * inertia * rate)
			}
		}, "velocity_limit", "position_limit")
		b.begun = func() bool { return beyond }
		if w.mode != positionMode {
			strayed := w.strays()
			b.begun, b.within, b.checks = func() bool { return beyond || strayed() }, 2*s.servo, append(b.checks, "tracking_error")
		}
		return b
	}
}
