package trajectory

import "math"

// maxSegments covers the longest profile: a brake of three segments, then a blend of a stop
// (three) with a move (seven).
const maxSegments = 13

// A segment is a stretch of constant jerk.
type segment struct {
	begin, duration, jerk float64
	from                  State
}

// A Profile is the planned motion of one axis, such as a path parameter or a follower of a
// stream. It holds no pointers and may be copied. The zero value rests at position 0.
type Profile struct {
	start, end State
	duration   float64

	// The segments describe a path coordinate s, and the axis is at origin + scale·s. The axes of
	// a straight line share the same segments, so their samples are collinear to the last digit.
	origin, scale float64
	first         float64 // s at the start
	last          State   // of s, after the last segment
	count         int
	segments      [maxSegments]segment
}

// MoveTo plans the fastest motion to rest at a target. A refusal leaves the previous plan in place.
func (p *Profile) MoveTo(from State, target float64, limits Limits) Refusal {
	if r := checkAxis(0, from, TargetPosition, target, limits); r.Refused() {
		return r
	}
	var m move
	m.solve(from, target, limits, positionRounding(from.Position, target))
	if r := checkDuration(0, m.shortest); r.Refused() {
		return r
	}
	m.build(p, m.shortest)
	return Refusal{}
}

// ReachVelocity plans the fastest change to a velocity within the limit; zero stops the axis.
// A refusal leaves the previous plan in place.
func (p *Profile) ReachVelocity(from State, velocity float64, limits Limits) Refusal {
	if r := checkAxis(0, from, TargetVelocity, velocity, limits); r.Refused() {
		return r
	}
	var c velocityChange
	c.solve(from, velocity, limits)
	if r := checkDuration(0, c.shortest); r.Refused() {
		return r
	}
	c.build(p, c.shortest)
	return Refusal{}
}

// StoppingDistance returns the signed distance from a state to where its fastest stop ends. An axis
// that reverses while it stops passes other positions too: [Profile.Extremes] has those.
func StoppingDistance(from State, limits Limits) (float64, Refusal) {
	if r := checkAxis(0, from, TargetVelocity, 0, limits); r.Refused() {
		return 0, r
	}
	var p Profile
	from.Position = 0
	r := p.ReachVelocity(from, 0, limits)
	return p.end.Position, r
}

// Duration is the time at which the axis reaches its target.
func (p *Profile) Duration() float64 { return p.duration }

// At returns the state at time t. Up to time 0 that is exactly the start. From Duration on it is
// exactly the target: at rest on a position, or moving on at a velocity.
func (p *Profile) At(t float64) State {
	if !(t > 0) && (t != 0 || p.duration > 0) {
		return p.start
	}
	if t >= p.duration || p.count == 0 {
		s := p.end
		if s.Velocity != 0 {
			s.Position += s.Velocity * (t - p.duration)
		}
		return s
	}
	i := p.count - 1
	if g := &p.segments[i]; t >= g.begin {
		// Measured back from the end, rounding errors shrink to nothing on arrival.
		return p.onAxis(p.last.after(-atMost(p.duration-t, g.duration), g.jerk))
	}
	for i > 0 && t < p.segments[i].begin {
		i--
	}
	g := &p.segments[i]
	return p.onAxis(g.from.after(atMost(t-g.begin, g.duration), g.jerk))
}

// Extremes returns the lowest and highest position that the axis passes up to Duration.
func (p *Profile) Extremes() (low, high float64) {
	low, high = min(p.start.Position, p.end.Position), max(p.start.Position, p.end.Position)
	for i := range p.segments[:p.count] {
		g := &p.segments[i]
		first, second := g.reversals()
		if i == p.count-1 && p.last.Velocity == 0 {
			// The ramp to rest only touches zero velocity. Rounding must not make that an
			// overshoot, or a move to a position limit would seem to break it.
			first, second = 0, 0
		}
		for _, t := range [...]float64{0, first, second} {
			if t >= 0 && t < g.duration {
				position := p.onAxis(g.from.after(t, g.jerk)).Position
				low, high = min(low, position), max(high, position)
			}
		}
	}
	return low, high
}

// reversals returns the times at which the segment's velocity, extended both ways, is zero.
// A time that does not exist is NaN or infinite.
func (g *segment) reversals() (first, second float64) {
	v, a := g.from.Velocity, g.from.Acceleration
	q := -(a + math.Copysign(math.Sqrt(a*a-2*g.jerk*v), a))
	return 2 * v / q, q / g.jerk
}

func (p *Profile) onAxis(s State) State {
	position := p.origin + p.scale*s.Position
	// Rounding must not step back behind the start, which may be on a position limit.
	if p.scale*(s.Position-p.first)*(position-p.start.Position) <= 0 {
		position = p.start.Position
	}
	return State{position, p.scale * s.Velocity, p.scale * s.Acceleration}
}

// reset empties the profile. The methods below then append to it.
func (p *Profile) reset(from State) {
	p.start, p.last = from, from
	p.origin, p.scale, p.first = 0, 1, from.Position
	p.duration, p.count = 0, 0
}

func (p *Profile) extend(duration, jerk float64) {
	if duration > 0 && p.count < maxSegments {
		g := &p.segments[p.count]
		g.begin, g.duration, g.jerk, g.from = p.duration, duration, jerk, p.last
		p.count++
		p.duration += duration
		p.last = p.last.after(duration, jerk)
	}
}

// rampTo changes the acceleration at full jerk, and ends on it exactly.
func (p *Profile) rampTo(acceleration, jerk float64) {
	change := acceleration - p.last.Acceleration
	p.extend(math.Abs(change)/jerk, math.Copysign(jerk, change))
	p.last.Acceleration = acceleration
}

// hold keeps the acceleration.
func (p *Profile) hold(duration float64) { p.extend(duration, 0) }

// finish removes the rounding errors that the end state and the duration have gathered.
func (p *Profile) finish(end State, duration float64) {
	p.last, p.end, p.duration = end, end, duration
}

// anchorToEnd recomputes the segments from index first on, backwards from the end. States sampled
// from them then stop on the target however long the way there was.
func (p *Profile) anchorToEnd(first int) {
	s := p.last
	for i := p.count - 1; i >= first; i-- {
		g := &p.segments[i]
		s = s.after(-g.duration, g.jerk)
		s.Acceleration = g.from.Acceleration
		g.from = s
	}
}
