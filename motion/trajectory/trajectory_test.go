package trajectory

import (
	"fmt"
	"math"
	"testing"
)

var unit = Limits{1, 1, 1}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-9*max(math.Abs(a), math.Abs(b)) }

func mustPlan(t *testing.T, c problem) *Trajectory {
	t.Helper()
	tr := New(len(c.from))
	if err := c.plan(tr).Err(); err != nil {
		t.Fatal(err)
	}
	if err := c.verify(tr); err != nil {
		t.Fatal(err)
	}
	return tr
}

func TestDurationsMatchClosedForms(t *testing.T) {
	for name, c := range map[string]struct {
		from   State
		target float64
		limits Limits
		want   float64
	}{
		"already there":       {State{Position: 2}, 2, unit, 0},
		"only jerk":           {State{}, 2, Limits{9, 9, 1}, 4},
		"tiny":                {State{}, -2e-30, unit, 4e-10},
		"holds acceleration":  {State{}, 6, Limits{9, 1, 1}, 6},
		"cruises":             {State{}, 5, unit, 7},
		"starts at speed":     {State{Velocity: 1}, 5, unit, 6},
		"only stops":          {State{Velocity: 1}, 1, unit, 2},
		"turns round":         {State{Velocity: -1}, 4, unit, 8},
		"starts in last ramp": {State{0, 0.5, -1}, 1.0 / 6, unit, 1},
	} {
		var p Profile
		if r := p.MoveTo(c.from, c.target, c.limits); r.Refused() || !near(p.Duration(), c.want) {
			t.Errorf("%s: takes %v s (%v), want %v", name, p.Duration(), r, c.want)
		}
	}
}

func TestAStartOutsideTheLimitsIsBrakedFirstEvenWithTimeToSpare(t *testing.T) {
	for _, kind := range []Quantity{TargetPosition, TargetVelocity} {
		// Ramping to full deceleration takes 1 s and sheds 0.5; the other 1.5 take 1.5 s.
		from, target := []State{{Velocity: 3}, {Acceleration: 3}}, map[Quantity]float64{TargetPosition: 50}[kind]
		tr := mustPlan(t, problem{from, kind, []float64{target, target}, []Limits{unit, {9, 1, 1}}, Options{MinDuration: 100}})
		if got := tr.Axis(0).At(2.5).Velocity; !near(got, 1) {
			t.Errorf("%v: velocity %v after the brake, want 1", kind, got)
		}
		if got := tr.Axis(1).At(2).Acceleration; !near(got, 1) {
			t.Errorf("%v: acceleration %v after the brake, want 1", kind, got)
		}
	}
}

func TestALineIsTakenWhenFreeOrDemanded(t *testing.T) {
	// One axis is short of velocity and the other of acceleration, so a line suffers from both.
	mixed := []Limits{{1, 50, 500}, {50, 1, 500}}
	for name, c := range map[string]struct {
		from     []State
		limits   []Limits
		options  Options
		straight bool
	}{
		"from rest":          {make([]State, 2), []Limits{unit, unit}, Options{}, true},
		"collinear":          {[]State{{0, 0.4, -0.2}, {0, -0.2, 0.1}}, []Limits{unit, unit}, Options{}, true},
		"sideways":           {[]State{{0, 0.4, 0}, {0, 0.2, 0}}, []Limits{unit, unit}, Options{}, false},
		"costs time":         {make([]State, 2), mixed, Options{}, false},
		"has time to spare":  {make([]State, 2), mixed, Options{MinDuration: 9}, true},
		"demanded":           {make([]State, 2), mixed, Options{Sync: StraightLine}, true},
		"demanded, too fast": {[]State{{0, 4, 0}, {0, -2, 0}}, []Limits{unit, unit}, Options{Sync: StraightLine}, true},
		"independent":        {make([]State, 2), []Limits{unit, unit}, Options{Sync: Independent}, false},
	} {
		tr := mustPlan(t, problem{c.from, TargetPosition, []float64{4, -2}, c.limits, c.options})
		strayed, states := 0.0, make([]State, 2)
		for i := range 100 {
			tr.At(tr.Duration()*float64(i)/100, states)
			strayed = max(strayed, math.Abs(states[0].Position+2*states[1].Position))
		}
		if tr.Straight() != c.straight || (strayed < 1e-14) != c.straight {
			t.Errorf("%s: Straight is %v and the path strays by %v", name, tr.Straight(), strayed)
		}
	}
}

func TestVelocitiesAreReachedTogetherOrApartAndThenKept(t *testing.T) {
	c := problem{[]State{{}, {Velocity: 0.25}}, TargetVelocity, []float64{1, 0}, []Limits{unit, unit}, Options{}}
	for sync, want := range map[Sync]float64{Together: 2, Independent: 1} {
		c.options.Sync = sync
		tr := mustPlan(t, c)
		if got := tr.Axis(1).Duration(); tr.Duration() != 2 || got != want {
			t.Errorf("mode %d: axis 1 takes %v s of %v, want %v of 2", sync, got, tr.Duration(), want)
		}
		if got := tr.Axis(0).At(5); !near(got.Position, 4) || got.Velocity != 1 {
			t.Errorf("mode %d: %v after 5 s, want position 4 at velocity 1", sync, got)
		}
	}
}

func TestSamplesOutsideThePlanAreItsEnds(t *testing.T) {
	var p Profile
	from, end := State{0.1, 0.2, 0.3}, State{Position: 0.7}
	_ = p.MoveTo(from, end.Position, unit)
	for at, want := range map[float64]State{math.Inf(-1): from, -1: from, 0: from, math.NaN(): from, p.Duration(): end, math.Inf(1): end} {
		if got := p.At(at); got != want {
			t.Errorf("at %v: %v, want %v", at, got, want)
		}
	}
}

func TestStoppingDistanceIsSigned(t *testing.T) {
	for from, want := range map[State]float64{{Position: 7}: 0, {7, 1, 0}: 1, {7, -3, 0}: -6, {0, -0.5, 1}: -1.0 / 6} {
		if got, r := StoppingDistance(from, unit); r.Refused() || !near(got, want) {
			t.Errorf("from %v: %v (%v), want %v", from, got, r, want)
		}
	}
}

func TestExtremesAreReached(t *testing.T) {
	forSeeds(t, 20_000, func(g generator) error {
		c, tr := g.armMove(2), New(2)
		_ = c.plan(tr)
		p, step := tr.Axis(0), tr.Duration()/2000
		lowest, highest := math.Inf(1), math.Inf(-1)
		for i := range 2002 {
			position := p.At(float64(i) * step).Position
			lowest, highest = min(lowest, position), max(highest, position)
		}
		missed := c.limits[0].Acceleration * step * step
		if low, high := p.Extremes(); math.Abs(low-lowest) > missed || math.Abs(high-highest) > missed {
			return fmt.Errorf("extremes %v and %v, sampled %v and %v", low, high, lowest, highest)
		}
		return nil
	})
}

// A move from one position limit to the other must not seem to break either.
func TestAMoveFromRestStaysExactlyBetweenItsEnds(t *testing.T) {
	forSeeds(t, 200_000, func(g generator) error {
		c, tr := g.armMove(3), New(3)
		c.options.Sync = Sync(g.IntN(3))
		for i := range c.from {
			c.from[i], c.targets[i] = State{Position: g.within(3)}, g.within(3)
		}
		_ = c.plan(tr)
		for i, from := range c.from {
			p, wantLow, wantHigh := tr.Axis(i), min(from.Position, c.targets[i]), max(from.Position, c.targets[i])
			if low, high := p.Extremes(); low != wantLow || high != wantHigh {
				return fmt.Errorf("axis %d: extremes %v and %v, want %v and %v", i, low, high, wantLow, wantHigh)
			}
			for _, part := range []float64{g.decades(-9, 0), 1 - g.decades(-9, 0)} {
				if got := p.At(part * p.Duration()).Position; got < wantLow || got > wantHigh {
					return fmt.Errorf("axis %d: passes %v, outside %v and %v", i, got, wantLow, wantHigh)
				}
			}
		}
		return nil
	})
}

func TestPlanningAndSamplingDoNotAllocate(t *testing.T) {
	g := newGenerator(1)
	for range 200 {
		c := g.problem()
		tr, states := New(len(c.from)), make([]State, len(c.from))
		if allocations := testing.AllocsPerRun(1, func() {
			_ = c.plan(tr)
			tr.At(0.1, states)
			tr.Axis(0).Extremes()
			_ = tr.Stop(states, c.limits, c.options)
			_ = tr.MoveTo(states, nil, c.limits, c.options)
			var p Profile
			_ = p.MoveTo(states[0], math.NaN(), unit)
			_ = p.MoveTo(states[0], 1, unit)
			_, _ = StoppingDistance(p.At(0.1), unit)
		}); allocations != 0 {
			t.Fatalf("%v allocations for %+v", allocations, c)
		}
	}
}
