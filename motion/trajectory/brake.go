package trajectory

import "math"

// A brake brings a state inside the limits as fast as possible: first the acceleration, then the
// velocity. It ends early where braking on would carry the velocity past the opposite limit.
type brake struct {
	eased    float64 // the start's acceleration, cut to its limit
	hold     float64 // time at full deceleration
	duration float64
	end      State
}

func (b *brake) solve(s State, l Limits) {
	b.eased = clamp(s.Acceleration, -l.Acceleration, l.Acceleration)
	b.hold, b.duration, b.end = 0, 0, s
	if b.eased != s.Acceleration {
		b.rampTo(b.eased, l.Jerk)
	}
	if l.admit(b.end) {
		return
	}
	side := b.end.coastVelocity(l.Jerk)
	if math.Abs(side) <= l.Velocity*(1+limitTolerance) {
		side = b.end.Velocity
	}
	side = math.Copysign(1, side)

	// Ramping down, v = peak - a²/2J, and ramping back to zero would cost another a²/2J.
	peak := side*b.end.Velocity + b.eased*b.eased/(2*l.Jerk)
	enough := math.Sqrt(l.Jerk * clamp(2*(peak-l.Velocity), 0, atLeast(peak+l.Velocity, 0)))
	deceleration := atMost(enough, l.Acceleration)
	b.rampTo(-side*deceleration, l.Jerk)
	velocity := atLeast(deceleration*deceleration/(2*l.Jerk)-l.Velocity, l.Velocity)
	if enough > deceleration {
		b.hold = atLeast((side*b.end.Velocity-velocity)/deceleration, 0)
		b.duration += b.hold
		b.end = b.end.after(b.hold, 0)
	}
	b.end.Velocity = side * velocity
}

func (b *brake) rampTo(acceleration, jerk float64) {
	change := acceleration - b.end.Acceleration
	t := math.Abs(change) / jerk
	b.duration += t
	b.end = b.end.after(t, math.Copysign(jerk, change))
	b.end.Acceleration = acceleration
}

func (b *brake) build(p *Profile, jerk float64) {
	if b.duration > 0 {
		p.rampTo(b.eased, jerk)
		p.rampTo(b.end.Acceleration, jerk)
		p.hold(b.hold)
	}
	p.last = b.end
}
