package trajectory

import (
	"fmt"
	"math"
	"os"
	"testing"
)

// forSeeds runs a property on seeds 0 to long-1 with SINEW_LONG=1, and otherwise on a fiftieth of them.
func forSeeds(t *testing.T, long uint64, property func(generator) error) {
	if os.Getenv("SINEW_LONG") != "1" {
		long /= 50
	}
	failures := 0
	for seed := range long {
		if err := property(newGenerator(seed)); err != nil {
			if failures++; failures <= 5 {
				t.Errorf("seed %d: %v", seed, err)
			}
		}
	}
	t.Logf("%d cases, %d failed", long, failures)
}

func TestRandomMotionsKeepTheLimitsAndArrive(t *testing.T) {
	refused := 0
	defer func() { t.Logf("%d rightly refused", refused) }()
	forSeeds(t, 1_050_000, func(g generator) error {
		c := g.problem()
		tr := New(len(c.from))
		if r := c.plan(tr); r.Rule == LineOverspeed || outOfBounds(r) {
			refused++
			return nil
		} else if r.Refused() {
			return fmt.Errorf("%w\n%+v", r, c)
		}
		if err := c.verify(tr); err != nil {
			return fmt.Errorf("%w\n%+v", err, c)
		}
		for _, at := range sampleTimes(g, tr) {
			if err := c.verifyReplanAt(tr, at); err != nil {
				return fmt.Errorf("at %v of %v s: %w\nfirst %+v", at, tr.Duration(), err, c)
			}
		}
		return nil
	})
}

// outOfBounds recognises the rightful refusal of a motion that wild limits make astronomical.
func outOfBounds(r Refusal) bool {
	return r.Rule == TooLarge && r.Quantity != TargetVelocity && math.Abs(r.Value) > r.Bound
}

// sampleTimes returns random times, one just before the end, and the joins of one axis.
func sampleTimes(g generator, tr *Trajectory) []float64 {
	times := []float64{g.Float64() * tr.Duration(), g.Float64() * tr.Duration(), (1 - g.decades(-12, 0)) * tr.Duration()}
	p := tr.Axis(g.IntN(len(tr.axes)))
	for _, s := range p.segments[:p.count] {
		times = append(times, s.begin)
	}
	return times
}

// verifyReplanAt checks a sample, and that planning again from it is sound and loses no time.
func (c *problem) verifyReplanAt(tr *Trajectory, at float64) error {
	again := *c
	again.from = make([]State, len(c.from))
	again.options.MinDuration = max(c.options.MinDuration-at, 0)
	tr.At(at, again.from)
	allowance := 1e-6 * tr.Duration()
	for i, s := range again.from {
		low, high := tr.Axis(i).Extremes()
		reach := max(math.Abs(low), math.Abs(high))
		if margin := 4 * positionTolerance * reach; at <= tr.Axis(i).Duration() && !(s.Position >= low-margin && s.Position <= high+margin) {
			return fmt.Errorf("axis %d is at %v, outside its extremes %v and %v", i, s.Position, low, high)
		}
		// Correcting a rounding error of the position takes time, as any move does.
		var correction Profile
		_ = correction.MoveTo(State{}, 4*positionTolerance*reach, c.limits[i])
		allowance += correction.Duration()
	}
	next := New(len(c.from))
	if r := again.plan(next); outOfBounds(r) || r.Rule == LineOverspeed && c.brakesAlongLine() {
		return nil
	} else if r.Refused() {
		return fmt.Errorf("%w\n%+v", r, again)
	}
	if err := again.verify(next); err != nil {
		return fmt.Errorf("%w\n%+v", err, again)
	}
	if left := tr.Duration() - at; !(next.Duration() <= left+allowance) {
		return fmt.Errorf("the new plan takes %v s, the old had %v s left\n%+v", next.Duration(), left, again)
	}
	return nil
}

// This looks only at samples, as a drive would, and feeds each back as the next start.
func TestReplanningOnEveryTickArrivesOnTime(t *testing.T) {
	forSeeds(t, 10_000, func(g generator) error {
		c := g.armMove(1 + g.IntN(7))
		if g.IntN(3) == 0 {
			for i := range c.from {
				c.from[i] = State{Position: c.from[i].Position}
			}
			c.options.Sync = Sync(g.IntN(3))
		}
		tr, next := New(len(c.from)), make([]State, len(c.from))
		_ = c.plan(tr)
		ticks := 50 + g.IntN(400)
		tick := tr.Duration() / (float64(ticks) - 0.5)
		for n := range ticks {
			if r := c.plan(tr); r.Refused() {
				return fmt.Errorf("tick %d: %w", n, r)
			}
			tr.At(tick, next)
			for i := range next {
				if err := verifyStep(c.from[i], next[i], tick, c.limits[i]); err != nil {
					return fmt.Errorf("tick %d, axis %d: %w", n, i, err)
				}
			}
			copy(c.from, next)
		}
		for i, s := range next {
			if s != (State{Position: c.targets[i]}) {
				return fmt.Errorf("axis %d is in %v after %d ticks, want rest at %v", i, s, ticks, c.targets[i])
			}
		}
		return nil
	})
}

// verifyStep checks that a motion within the limits can join two samples.
func verifyStep(from, to State, dt float64, l Limits) error {
	drift, reach := integrate(from, dt, 0), integrate(State{}, dt, l.Jerk*(1+slack))
	if math.Abs(to.Position-drift.Position) <= reach.Position+1e-12 &&
		math.Abs(to.Velocity-drift.Velocity) <= reach.Velocity+1e-12 &&
		math.Abs(to.Acceleration-drift.Acceleration) <= reach.Acceleration+1e-12 &&
		math.Abs(to.Velocity) <= l.Velocity*(1+slack) && math.Abs(to.Acceleration) <= l.Acceleration*(1+slack) {
		return nil
	}
	return fmt.Errorf("steps from %v to %v in %v s with limits %v", from, to, dt, l)
}
