package trajectory

import "math"

// This file slows a move down so that it ends together with the other axes. The target is at rest,
// so every duration above the shortest is possible.

// findCruise looks for the cruise velocity that makes the move take a duration. This is preferred
// to a blend because replanning from any state on the way finds the same motion again.
func (m *move) findCruise(s *shape, duration float64) bool {
	coast := clamp(m.coast(), 0, m.vMax)
	c := cruising{m.anchor, 1, duration + m.a, m.aMax}
	*s = m.through(coast)
	value, slope, _ := c.overshoot(coast)
	if coast == 0 || value <= 0 {
		if coast > 0 && s.duration(m.a) > duration {
			return false
		}
		high := atLeast(m.farthest(duration).velocity, coast)
		*s = m.through(findRoot(c.overshoot, coast, high, clamp(coast-value/slope, coast, high)))
	} else {
		// The first pulse falls, so its anchor is the mirror image of a rising one's.
		mirrored := anchorOf(-m.v, -m.a, -m.distance)
		c = cruising{anchor{-mirrored.velocity, -mirrored.distance}, -1, duration - m.a, m.aMax}
		value, slope, _ = c.overshoot(0)
		velocity := findRoot(c.overshoot, 0, coast, clamp(-value/slope, 0, coast))
		first := pulseFor(c.velocity-velocity, m.aMax)
		first.peak = atLeast(first.peak, -m.a)
		*s = shape{first: first, second: pulseFor(velocity, m.aMax), velocity: velocity, slows: true}
	}
	spare := duration - s.duration(m.a)
	s.cruise = atLeast(spare, 0)
	return spare >= -8*epsilon*duration
}

// cruising is the family of shapes that take a given time from an anchor.
type cruising struct {
	anchor
	sign     float64 // of the first pulse
	duration float64
	aMax     float64
}

// overshoot returns how far past the target a cruise velocity leads, and two derivatives of that.
func (c *cruising) overshoot(velocity float64) (value, slope, curvature float64) {
	first, dFirst, ddFirst := lag(c.sign*(velocity-c.velocity), c.aMax)
	second, dSecond, ddSecond := lag(velocity, c.aMax)
	whole := velocity * c.duration
	value = denoise(whole-c.sign*first-second-c.distance, math.Abs(whole)+first+second)
	return value, c.duration - dFirst - dSecond, -c.sign*ddFirst - ddSecond
}

// lag returns the distance that a pulse loses against an instant change of velocity by gain, and
// two derivatives of that.
func lag(gain, aMax float64) (value, slope, curvature float64) {
	if gain > aMax*aMax {
		inverse := 1 / aMax
		return gain * (gain*inverse + aMax) * 0.5, gain*inverse + aMax*0.5, inverse
	}
	if gain <= 0 {
		return 0, 0, 0
	}
	peak := math.Sqrt(gain)
	return gain * peak, 1.5 * peak, 0.75 / peak
}

// farthest returns the shape that goes farthest in a duration and ends at rest.
func (m *move) farthest(duration float64) shape {
	s := m.through(m.vMax)
	if s.cruise = duration - s.duration(m.a); s.cruise >= 0 {
		return s
	}
	total, offset := duration+m.a, math.Abs(m.anchor.velocity)
	held := m.aMax*total - offset
	if held >= 4*m.aMax*m.aMax {
		return m.through((m.aMax*(total-2*m.aMax) + m.anchor.velocity) * 0.5)
	}
	// The peaks of two triangles sum to half the time, and their squares differ by the offset.
	sum := total * 0.5
	smaller := (sum - offset/sum) * 0.5
	if sum-smaller > m.aMax {
		smaller = math.Sqrt(atLeast(held, 0)) - m.aMax
	}
	return m.withPeak(atLeast(smaller, m.leastPeak()))
}

// blend appends a move for when there is no time to level off and cruise. Stopping at once ends
// short of the target and going farthest ends beyond it, so a weighted mean of the two ends on it.
// The limits are convex, so the mean keeps them.
func (m *move) blend(p *Profile, duration float64) {
	from := p.last
	from.Position -= m.target
	var near, far Profile
	var stop velocityChange
	stop.solve(from, 0, m.limits)
	stop.build(&near, stop.shortest)
	s := m.farthest(duration)
	far.reset(from)
	m.trace(&far, &s)
	weight := clamp(near.last.Position/(near.last.Position-far.last.Position), 0, 1)

	mix := func(a, b float64) float64 { return a + weight*(b-a) }
	a, b := cursor{profile: &near}, cursor{profile: &far}
	for range near.count + far.count {
		sa, jerkA, leftA := a.peek()
		sb, jerkB, leftB := b.peek()
		step := atMost(leftA, leftB)
		if math.IsInf(step, 1) {
			break
		}
		p.last = State{m.target + mix(sa.Position, sb.Position), mix(sa.Velocity, sb.Velocity), mix(sa.Acceleration, sb.Acceleration)}
		p.extend(step, mix(jerkA, jerkB))
		a.advance(step, leftA)
		b.advance(step, leftB)
	}
}

// A cursor walks a profile that ends at rest. It counts time within a segment, so that a short ramp
// late in a long profile keeps its precision.
type cursor struct {
	profile *Profile
	index   int
	elapsed float64
}

// peek returns the state, the jerk, and how long that jerk lasts.
func (c *cursor) peek() (s State, jerk, left float64) {
	if c.index >= c.profile.count {
		return State{Position: c.profile.last.Position}, 0, math.Inf(1)
	}
	g := &c.profile.segments[c.index]
	return g.from.after(c.elapsed, g.jerk), g.jerk, g.duration - c.elapsed
}

func (c *cursor) advance(step, left float64) {
	if c.elapsed += step; step >= left {
		c.index, c.elapsed = c.index+1, 0
	}
}
