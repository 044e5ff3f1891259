package trajectory

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestRefusalsNameTheValueAxisAndRuleAndKeepThePlan(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for want, spoil := range map[string]func(*problem){
		"axis 1: position NaN must be a finite number":                   func(c *problem) { c.from[1].Position = nan },
		"axis 1: velocity -Inf must be a finite number":                  func(c *problem) { c.from[1].Velocity = -inf },
		"axis 0: acceleration -1e+13 must be at most 1e+12 in magnitude": func(c *problem) { c.from[0].Acceleration = -1e13 },
		"axis 1: target position +Inf must be a finite number":           func(c *problem) { c.targets[1] = inf },
		"axis 1: velocity limit 0 must be above zero":                    func(c *problem) { c.limits[1].Velocity = 0 },
		"axis 0: velocity limit NaN must be a finite number":             func(c *problem) { c.limits[0].Velocity = nan },
		"axis 0: acceleration limit -2 must be above zero":               func(c *problem) { c.limits[0].Acceleration = -2 },
		"axis 1: jerk limit +Inf must be a finite number":                func(c *problem) { c.limits[1].Jerk = inf },
		"axis 1: jerk limit 1e-13 must be at least 1e-12":                func(c *problem) { c.limits[1].Jerk = 1e-13 },
		"axis 1: target velocity 2 must be at most 1 in magnitude":       func(c *problem) { c.kind = TargetVelocity },
		"axis 0: target velocity NaN must be a finite number":            func(c *problem) { c.kind, c.targets[0] = TargetVelocity, nan },
		"axis 1: the motion would take 2.000000002e+09 s":                func(c *problem) { c.targets[1] = 2e9 },
		"minimum duration -1 must be at least 0":                         func(c *problem) { c.options.MinDuration = -1 },
		"minimum duration NaN must be a finite number":                   func(c *problem) { c.options.MinDuration = nan },
		"synchronisation mode 9 is unknown":                              func(c *problem) { c.options.Sync = 9 },
		"got 1 start states for 2 axes":                                  func(c *problem) { c.from = c.from[:1] },
		"got 0 targets for 2 axes":                                       func(c *problem) { c.targets = nil },
		"got 3 limits for 2 axes":                                        func(c *problem) { c.limits = append(c.limits, unit) },
		"axis 1: target position 2 is off the straight line":             func(c *problem) { c.options.Sync, c.from[0].Velocity = StraightLine, 0.5 },
		"axis 0: keeping to the straight line takes velocity 2, and the lim": func(c *problem) {
			c.options.Sync, c.from = StraightLine, []State{{0, 0, 1}, {1, 0, 1}}
			c.limits[1] = Limits{9, 9, 0.25}
		},
	} {
		c := problem{make([]State, 2), TargetPosition, []float64{1, 2}, []Limits{unit, unit}, Options{}}
		tr := mustPlan(t, c)
		axes, duration := slices.Clone(tr.axes), tr.Duration()
		spoil(&c)
		if r := c.plan(tr); r.Err() == nil || !strings.HasPrefix(r.Error(), want) {
			t.Errorf("got %q, want %q", r, want)
		}
		if !slices.Equal(tr.axes, axes) || tr.Duration() != duration {
			t.Errorf("%s: the plan changed", want)
		}
	}
}

func TestOneAxisRefusesAlike(t *testing.T) {
	var p Profile
	_ = p.MoveTo(State{}, 1, unit)
	before, noJerk := p, Limits{1, 1, 0}
	_, distance := StoppingDistance(State{}, noJerk)
	for i, r := range []Refusal{p.MoveTo(State{}, 2, noJerk), p.ReachVelocity(State{}, 1, noJerk), distance} {
		if r != (Refusal{Rule: NotPositive, Quantity: JerkLimit}) || p != before {
			t.Errorf("call %d: %+v; plan kept: %v", i, r, p == before)
		}
	}
}

// Across the whole range of accepted numbers, a plan is either refused or sound.
func TestExtremeNumbersAreRefusedOrPlannedSoundly(t *testing.T) {
	forSeeds(t, 1_000_000, func(g generator) error {
		value := func() float64 {
			return g.sign() * []float64{0, 5e-324, g.decades(-320, 0), g.decades(-30, 12), g.decades(-12, 12), g.decades(-3, 3)}[g.IntN(6)]
		}
		c := problem{kind: TargetPosition + Quantity(g.IntN(2)), options: Options{Sync(g.IntN(3)), float64(g.IntN(2)) * g.decades(-12, 9)}}
		for range 1 + g.IntN(2) {
			c.from, c.targets = append(c.from, State{value(), value(), value()}), append(c.targets, value())
			c.limits = append(c.limits, Limits{g.decades(-12, 12), g.decades(-12, 12), g.decades(-12, 12)})
		}
		tr := New(len(c.from))
		if r := c.plan(tr); r.Rule == NotFinite {
			return fmt.Errorf("%w\n%+v", r, c)
		} else if r.Refused() {
			return nil
		}
		if err := c.verify(tr); err != nil {
			return fmt.Errorf("%w\n%+v", err, c)
		}
		return nil
	})
}
