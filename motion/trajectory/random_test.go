package trajectory

import (
	"math"
	"math/rand/v2"
)

// A generator draws problems, with a liking for the edges where rounding decides.
type generator struct{ *rand.Rand }

func newGenerator(seed uint64) generator { return generator{rand.New(rand.NewPCG(seed, 1))} }

func (g generator) between(low, high float64) float64 { return low + (high-low)*g.Float64() }
func (g generator) decades(low, high float64) float64 { return math.Pow(10, g.between(low, high)) }
func (g generator) sign() float64                     { return float64(2*g.IntN(2) - 1) }

// within returns a value of at most that magnitude: often zero, tiny or exactly the bound.
func (g generator) within(bound float64) float64 {
	switch g.IntN(10) {
	case 0:
		return 0
	case 1:
		return g.sign() * bound
	case 2:
		return g.sign() * bound * g.decades(-16, 0)
	}
	return g.between(-bound, bound)
}

func (g generator) armLimits() Limits {
	return Limits{g.between(0.3, 4), g.between(0.5, 20), g.between(5, 500)}
}

func (g generator) wideLimits() Limits {
	return Limits{g.decades(-3, 4), g.decades(-3, 5), g.decades(-3, 7)}
}

func (g generator) roundLimits() Limits {
	return Limits{float64(1 + g.IntN(4)), float64(1 + g.IntN(4)), float64(1 + g.IntN(4))}
}

func (g generator) stateInside(l Limits) State {
	for {
		s := State{g.within(3), g.within(l.Velocity), g.within(min(l.Acceleration, 2*math.Sqrt(l.Velocity*l.Jerk)))}
		if g.IntN(10) == 0 {
			s.Velocity += g.within(l.Velocity) - s.coastVelocity(l.Jerk)
		}
		if l.admit(s) {
			return s
		}
	}
}

func (g generator) stateAnywhere(l Limits) State {
	excess := g.decades(0, 1.5)
	return State{g.within(3), g.within(excess * l.Velocity), g.within(excess * min(l.Acceleration, 10*math.Sqrt(l.Velocity*l.Jerk)))}
}

func (g generator) target(from State, l Limits) float64 {
	stop, _ := StoppingDistance(from, l)
	switch g.IntN(6) {
	case 0:
		return from.Position + g.sign()*g.decades(-14, 0)
	case 1:
		return from.Position + stop*(1+g.within(1))
	case 2:
		return from.Position + stop + g.within(l.Velocity)
	}
	return g.within(3)
}

func (g generator) problem() problem {
	c := problem{kind: TargetPosition}
	if g.IntN(4) == 0 {
		c.kind = TargetVelocity
	}
	limits := []func() Limits{g.armLimits, g.wideLimits, g.roundLimits}[g.IntN(3)]
	state := []func(Limits) State{g.stateInside, g.stateInside, g.stateAnywhere}[g.IntN(3)]
	for range []int{1, 1, 2, 3, 7}[g.IntN(5)] {
		l := limits()
		from := state(l)
		target := g.within(l.Velocity)
		if c.kind == TargetPosition {
			target = g.target(from, l)
		}
		c.from, c.targets, c.limits = append(c.from, from), append(c.targets, target), append(c.limits, l)
	}
	switch g.IntN(8) {
	case 0:
		c.options.Sync = Independent
	case 1:
		g.alignStart(&c)
	case 2:
		g.alignStart(&c)
		c.options.Sync = StraightLine
	}
	if tr := New(len(c.from)); g.IntN(3) == 0 && !c.plan(tr).Refused() {
		c.options.MinDuration = min(tr.Duration()*(1+math.Abs(g.within(1))*g.decades(-1, 1)), MaxDuration)
	}
	return c
}

// alignStart makes the start move along the line to the target, or rest.
func (g generator) alignStart(c *problem) {
	q := request{c.from, c.kind, c.targets, c.limits}
	velocity, acceleration := 1e3, 1e3
	for i, l := range c.limits {
		size := math.Abs(q.component(c.kind, i))
		velocity = min(velocity, l.Velocity/size)
		acceleration = min(acceleration, min(l.Acceleration, math.Sqrt(l.Velocity*l.Jerk))/size)
	}
	moving := float64(g.IntN(3))
	velocity, acceleration = moving*g.within(velocity), moving*g.within(acceleration)
	for i := range c.from {
		way := q.component(c.kind, i)
		c.from[i].Velocity, c.from[i].Acceleration = velocity*way, acceleration*way
	}
}

// armMove draws a move of an ordinary arm from a moving state.
func (g generator) armMove(axes int) problem {
	c := problem{kind: TargetPosition}
	for len(c.from) < axes {
		l := g.armLimits()
		if s := (State{g.between(-3, 3), g.between(-1, 1) * l.Velocity, g.between(-1, 1) * l.Acceleration}); l.admit(s) {
			c.from, c.targets, c.limits = append(c.from, s), append(c.targets, g.between(-3, 3)), append(c.limits, l)
		}
	}
	return c
}
