package trajectory

import "math"

// A move takes one axis to rest on a position.
//
// After the brake, every move has the same shape: a pulse of acceleration, a cruise, and a pulse
// of deceleration. A pulse ramps to its peak at full jerk, holds if that is the limit, and ramps back.
//
//	acceleration     ___
//	                /   \
//	           ....*     \______
//	        anchor start        \     /
//	                             \___/
//
// Two changes of view leave few cases. The axis is mirrored so that the target lies beyond the
// point where it could stop. And everything is divided by the jerk limit, so that an acceleration
// is the time its ramp takes, a velocity is in s² and a distance in s³.
type move struct {
	from     State
	target   float64
	limits   Limits
	brake    brake
	sign     float64 // the mirror
	stops    bool    // stopping is all it takes
	fastest  shape
	shortest float64 // duration, with the brake

	// The problem after the brake, mirrored and divided by the jerk.
	v, a, distance float64
	vMax, aMax     float64
	anchor         anchor
}

// An anchor is the point of zero acceleration on the first ramp, extended if need be. Seen from
// there the first pulse is whole and symmetric, whatever acceleration the axis starts with.
type anchor struct {
	velocity float64
	distance float64 // left to the target
}

// anchorOf returns the anchor of a rising first ramp. It lies a seconds before the start.
func anchorOf(v, a, distance float64) anchor {
	return anchor{v - a*a*0.5, distance + a*(v-a*a*(1.0/3))}
}

type pulse struct{ peak, hold float64 }

// pulseFor returns the shortest pulse that changes the velocity by gain.
func pulseFor(gain, aMax float64) pulse {
	if gain <= aMax*aMax {
		return pulse{math.Sqrt(atLeast(gain, 0)), 0}
	}
	return pulse{aMax, gain/aMax - aMax}
}

func (p pulse) duration() float64 { return 2*p.peak + p.hold }

type shape struct {
	first, second pulse
	velocity      float64 // between the pulses
	cruise        float64
	// slows mirrors the first pulse: the axis cruises slower than it would coast.
	slows bool
}

// A negative first peak is an axis that is already decelerating, lets up for a moment, and
// decelerates again. All formulas hold for it: the middle ramp then runs partly backwards in time.
func (s *shape) letsUp() bool { return s.first.peak < 0 }

// duration is the time from a start with acceleration a.
func (s *shape) duration(a float64) float64 {
	if s.slows {
		a = -a
	}
	return s.first.duration() - a + s.cruise + s.second.duration()
}

// positionRounding is the error that a distance between two positions may carry.
func positionRounding(a, b float64) float64 {
	return positionTolerance * atLeast(math.Abs(a), math.Abs(b))
}

// solve finds the fastest move. rounding is the error in the distance to the target.
func (m *move) solve(from State, target float64, l Limits, rounding float64) {
	m.from, m.target, m.limits = from, target, l
	m.brake.solve(from, l)
	s, perJerk := m.brake.end, 1/l.Jerk
	m.sign = 1
	m.v, m.a, m.distance = s.Velocity*perJerk, s.Acceleration*perJerk, (target-s.Position)*perJerk
	m.vMax, m.aMax = l.Velocity*perJerk, l.Acceleration*perJerk

	// A stop is a rising pulse if the axis would coast backwards.
	if m.coast() > 0 {
		m.mirror()
	}
	m.anchor = anchorOf(m.v, m.a, m.distance)
	m.fastest = shape{first: m.firstPulse(0)}
	stop := m.anchor.velocity * m.fastest.first.duration() * 0.5
	beyond := m.anchor.distance - stop
	tolerance := rounding*perJerk + positionTolerance*(math.Abs(stop)+math.Abs(m.a*m.v))
	m.stops = beyond == 0 || math.Abs(beyond) <= tolerance && (m.v != 0 || m.a != 0)
	if !m.stops {
		if beyond < 0 {
			m.mirror()
			m.anchor = anchorOf(m.v, m.a, m.distance)
		}
		m.findFastest(math.Abs(beyond))
	}
	m.shortest = m.brake.duration + m.fastest.duration(m.a)
}

func (m *move) mirror() { m.sign, m.v, m.a, m.distance = -m.sign, -m.v, -m.a, -m.distance }

// coast is the velocity that remains once the acceleration is ramped to zero.
func (m *move) coast() float64 { return m.v + m.a*math.Abs(m.a)*0.5 }

// firstPulse rises from the anchor to a velocity.
func (m *move) firstPulse(velocity float64) pulse {
	p := pulseFor(velocity-m.anchor.velocity, m.aMax)
	p.peak = atLeast(p.peak, m.a)
	return p
}

// through returns the shape that rises to a velocity and at once falls to rest.
func (m *move) through(velocity float64) shape {
	return shape{first: m.firstPulse(velocity), second: pulseFor(velocity, m.aMax), velocity: velocity}
}

// findFastest solves for a target that lies a distance beyond the stopping point. The distance
// covered grows with the size of the pulses, so exactly one of three cases applies.
func (m *move) findFastest(beyond float64) {
	v0, distance := m.anchor.velocity, m.anchor.distance

	// It cruises at the velocity limit.
	s := m.through(m.vMax)
	if rest := distance - ((v0+m.vMax)*s.first.duration()+m.vMax*s.second.duration())*0.5; rest >= 0 {
		s.cruise = rest / m.vMax
		m.fastest = s
		return
	}

	// Both pulses hold the acceleration limit: the peak velocity solves v² + aMax²·v = k.
	square := m.aMax * m.aMax
	k := m.aMax*distance + v0*(v0-square)*0.5
	if least := square + atLeast(v0, 0); k >= least*(least+square) {
		m.fastest = m.through(atMost(2*k/(square+math.Sqrt(square*square+4*k)), m.vMax))
		return
	}

	// The smaller pulse is a triangle. Its peak is the unknown.
	low, high := m.leastPeak(), s.first.peak
	if v0 < 0 {
		high = s.second.peak
	}
	// From a peak x ≥ 0 on, the distance grows at least as fast as x³.
	base := atLeast(low, 0)
	if cube := base*base*base + beyond; cube < high*high*high {
		high = math.Cbrt(cube)
	}
	m.fastest = m.withPeak(findRoot(m.overshoot, low, atLeast(high, low), low))
}

// leastPeak is the peak of the smaller pulse when the axis only stops.
func (m *move) leastPeak() float64 {
	if m.anchor.velocity >= 0 {
		return m.a
	}
	return math.Sqrt(atLeast(m.coast(), 0))
}

// withPeak returns the shape without a cruise whose smaller pulse is a triangle with that peak.
// The smaller is the first if the anchor moves forwards, else the second.
func (m *move) withPeak(x float64) shape {
	if m.anchor.velocity >= 0 {
		velocity := m.anchor.velocity + x*x
		return shape{first: pulse{peak: x}, second: pulseFor(velocity, m.aMax), velocity: velocity}
	}
	return shape{first: m.firstPulse(x * x), second: pulse{peak: x}, velocity: x * x}
}

// overshoot returns how far past the target withPeak(x) ends, and two derivatives of that.
func (m *move) overshoot(x float64) (value, slope, curvature float64) {
	v0, xx := m.anchor.velocity, x*x

	// The larger pulse changes the velocity by gain. half is half its duration.
	gain := math.Abs(v0) + xx
	var half, dHalf, ddHalf float64
	if gain > m.aMax*m.aMax {
		ddHalf = 1 / m.aMax
		half, dHalf = (gain*ddHalf+m.aMax)*0.5, x*ddHalf
	} else if gain > 0 {
		half = math.Sqrt(gain)
		inverse := 1 / half
		dHalf = x * inverse
		ddHalf = (1 - dHalf*dHalf) * inverse
	}

	// A pulse covers the sum of its end velocities times half its duration.
	sum, extra := v0+xx, 2*atLeast(v0, 0)
	larger, smaller := sum*half, (extra+xx)*x
	value = denoise(larger+smaller-m.anchor.distance, gain*half+math.Abs(smaller))
	slope = 2*x*half + sum*dHalf + extra + 3*xx
	curvature = 2*half + 4*x*dHalf + sum*ddHalf + 6*x
	return value, slope, curvature
}

// build writes the move, slowed to last a duration of at least m.shortest.
func (m *move) build(p *Profile, duration float64) {
	p.reset(m.from)
	m.brake.build(p, m.limits.Jerk)
	s, end := m.fastest, State{Position: m.target}
	if m.stops {
		duration = m.shortest
	} else if duration > m.shortest && !m.findCruise(&s, duration-m.brake.duration) {
		m.blend(p, duration-m.brake.duration)
		p.finish(end, duration)
		return
	}
	second := m.trace(p, &s)
	p.finish(end, duration)
	p.anchorToEnd(second)
}

// trace appends a shape, and returns the index of the segment that begins its second pulse.
func (m *move) trace(p *Profile, s *shape) (second int) {
	jerk, limit := m.limits.Jerk, m.limits.Acceleration
	first := m.sign * clamp(s.first.peak*jerk, -limit, limit)
	if s.slows {
		first = -first
	}
	p.rampTo(first, jerk)
	p.hold(s.first.hold)
	if !s.letsUp() {
		p.rampTo(0, jerk)
		p.last.Velocity = m.sign * atMost(s.velocity*jerk, m.limits.Velocity)
		p.hold(s.cruise)
	}
	second = p.count
	p.rampTo(-m.sign*atMost(s.second.peak*jerk, limit), jerk)
	p.hold(s.second.hold)
	p.rampTo(0, jerk)
	return second
}
