package trajectory

import "math"

// A velocityChange takes one axis to a velocity: a ramp to a plateau of acceleration, a hold, and
// a ramp to zero. Like a move it is mirrored, so that the plateau is positive, and divided by the
// jerk limit.
type velocityChange struct {
	from     State
	target   float64
	limits   Limits
	sign     float64
	a        float64
	surplus  float64 // velocity to gain beyond coasting
	fastest  pulse
	shortest float64
}

func (c *velocityChange) solve(from State, target float64, l Limits) {
	c.from, c.target, c.limits = from, target, l
	// Without denoise, replanning during the last ramp would chase rounding errors.
	surplus := denoise(target-from.coastVelocity(l.Jerk), 4*(math.Abs(target)+math.Abs(from.Velocity)))
	c.sign = math.Copysign(1, surplus)
	c.a, c.surplus = c.sign*from.Acceleration/l.Jerk, math.Abs(surplus)/l.Jerk
	aMax, head := l.Acceleration/l.Jerk, atLeast(c.a, 0)
	if c.a > aMax {
		c.fastest = pulse{aMax, c.surplus / aMax}
	} else {
		c.fastest = pulseFor(c.surplus+head*head, aMax)
	}
	c.shortest = c.ramps(c.fastest.peak) + c.fastest.hold
}

// ramps is the time that the two ramps around a plateau take.
func (c *velocityChange) ramps(plateau float64) float64 { return math.Abs(plateau-c.a) + plateau }

// lowered returns the plateau that makes the change take a duration above the shortest.
func (c *velocityChange) lowered(duration float64) pulse {
	var plateau float64
	if spare := duration - c.a; c.surplus < c.a*spare {
		// It interrupts the ramp from the start down to zero.
		plateau = c.surplus / spare
	} else {
		// It lies above the start: plateau·(total - plateau) = gain.
		head, total := atLeast(c.a, 0), duration+c.a
		gain := c.surplus + head*head
		plateau = 2 * gain / (total + math.Sqrt(atLeast(total*total-4*gain, 0)))
	}
	plateau = clamp(plateau, 0, c.fastest.peak)
	return pulse{plateau, duration - c.ramps(plateau)}
}

// build writes the change, slowed to last a duration of at least c.shortest.
func (c *velocityChange) build(p *Profile, duration float64) {
	p.reset(c.from)
	// The fastest change needs no brake, as it heads for a velocity inside the limit with all it
	// has. A slowed one would linger outside.
	if duration > c.shortest && !c.limits.admit(c.from) {
		var b brake
		var rest velocityChange
		b.solve(c.from, c.limits)
		rest.solve(b.end, c.target, c.limits)
		if b.duration+rest.shortest <= duration {
			b.build(p, c.limits.Jerk)
			rest.trace(p, duration)
			return
		}
	}
	c.trace(p, duration)
}

// trace appends the change so that the profile ends at a time.
func (c *velocityChange) trace(p *Profile, end float64) {
	shape := c.fastest
	if duration := end - p.duration; duration > c.shortest {
		shape = c.lowered(duration)
	}
	p.rampTo(c.sign*atMost(shape.peak*c.limits.Jerk, c.limits.Acceleration), c.limits.Jerk)
	p.hold(shape.hold)
	p.rampTo(0, c.limits.Jerk)
	p.finish(State{Position: p.last.Position, Velocity: c.target}, end)
}
