package collision_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

func TestSweepFindsAFoilBetweenClearEnds(t *testing.T) {
	s := must(collision.NewScene(slider(ball(0, at(0, 0, 0))), obstacles(block("foil", at(31.4, 0, 0), 0, 1, 1)), collision.Options{}))
	got := must(s.NewWorkspace().Sweep([]float64{0}, []float64{100}, collision.SweepOptions{}))
	if near(t, "the fraction", got.Fraction, 0.314); got.Clear || s.ObstacleName(got.Blocker.Obstacle) != "foil" {
		t.Errorf("got %+v", got)
	}
}

func TestSweepAgreesWithDenseSampling(t *testing.T) {
	const margin, tolerance, samples = 0.005, 1e-4, 500
	outcomes := map[string]int{}
	for seed := range 400 {
		r := newSource(seed)
		m, env := r.tree(5), r.clutter(20)
		env.Places = []collision.Volume{block("cell", at(0, 0, 0), 3, 3, 3), block("hatch", r.origin(1), 0.001, 0.7, 0.7), block("all", at(0, 0, 0), 9, 9, 9)}
		s := must(collision.NewScene(m, env, collision.Options{Zones: []collision.Zone{
			{Place: "cell", Kind: collision.KeepIn}, {Place: "hatch", Kind: collision.KeepOut, Points: []string{"e4.p"}, Bodies: []string{"e3"}}, {Place: "all", Kind: collision.Watch},
		}}))
		w, from, to := s.NewWorkspace(), r.posture(m, 2), r.posture(m, 2)
		if err := w.SetBase(r.origin(0.3).Pose()); err != nil {
			t.Fatal(err)
		}
		clearAt := func(fraction, margin float64) bool {
			_ = w.Update(between(from, to, fraction))
			clear, _, _ := w.Clear(margin)
			return clear
		}
		got := must(w.Sweep(from, to, collision.SweepOptions{Margin: margin}))
		for i := 0; i <= samples && got.Fraction > 0; i++ {
			if fraction := got.Fraction * float64(i) / samples; !clearAt(fraction, margin-1e-7) {
				t.Fatalf("seed %d: passed up to %v, but collides at %v", seed, got.Fraction, fraction)
			}
		}
		switch b := got.Blocker; {
		case got.Clear:
			outcomes["clear"]++
		case clearAt(got.Fraction, margin+tolerance+1e-7):
			t.Errorf("seed %d: refused at %v, where it is clear", seed, got.Fraction)
		case got.Fraction > 0:
			outcomes[fmt.Sprint(b.Other != collision.None, b.Obstacle != collision.None, b.Zone)]++
		}
	}
	if len(outcomes) != 5 {
		t.Errorf("the cases miss a kind of outcome: %v", outcomes)
	}
}

func TestSweepLetsARobotBackOutButNotGoDeeper(t *testing.T) {
	s := must(collision.NewScene(cart(), obstacles(block("wall", at(1, 0, 0), 1, 1, 1), block("other", at(-1, 0, 0), 1, 1, 1)), collision.Options{}))
	w, start := s.NewWorkspace(), []float64{0.42}
	for _, c := range []struct {
		from, to float64
		escape   []float64
		clear    bool
	}{{0.42, 0, nil, false}, {0.42, 0, start, true}, {0.42, -0.395, start, false}, {0.42, 0.421, start, false}, {0.4203, 0.42031, start, false}} {
		if got := must(w.Sweep([]float64{c.from}, []float64{c.to}, collision.SweepOptions{Margin: 0.01, Escape: c.escape})); got.Clear != c.clear {
			t.Errorf("%+v gives %+v", c, got)
		}
	}
}

func TestSweepGivesUpAtItsStepLimitAndRefusesBadInput(t *testing.T) {
	w := must(collision.NewScene(cart(), obstacles(floor(-0.101)), collision.Options{})).NewWorkspace()
	for _, c := range []struct {
		to   []float64
		o    collision.SweepOptions
		want error
	}{
		{[]float64{1}, collision.SweepOptions{}, nil},
		{[]float64{1}, collision.SweepOptions{Steps: 10}, collision.ErrUndecided},
		{[]float64{1}, collision.SweepOptions{Tolerance: -1}, collision.ErrNegative},
		{[]float64{1}, collision.SweepOptions{Margin: math.NaN()}, mechanism.ErrNotFinite},
		{[]float64{1}, collision.SweepOptions{Escape: []float64{1, 2}}, mechanism.ErrLength},
		{[]float64{inf}, collision.SweepOptions{}, mechanism.ErrNotFinite},
		{nil, collision.SweepOptions{}, mechanism.ErrLength},
	} {
		if got, err := w.Sweep([]float64{0}, c.to, c.o); !errors.Is(err, c.want) || got.Clear != (c.want == nil) {
			t.Errorf("%+v gives %+v, %v", c, got, err)
		}
	}
}

// surfacePoint returns a point of the shape that is far from its centre, in its element's frame.
func surfacePoint(r source, s mechanism.Shape) mechanism.Vec3 {
	d := r.origin(1).Pose().R.X
	end, p := mechanism.Vec3{Z: math.Copysign(s.Length/2, d.Z)}, d.Scale(s.Radius)
	switch s.Kind {
	case mechanism.Box:
		p = mechanism.Vec3{X: math.Copysign(s.Size[0], d.X), Y: math.Copysign(s.Size[1], d.Y), Z: math.Copysign(s.Size[2], d.Z)}.Scale(0.5)
	case mechanism.Capsule:
		p = p.Add(end)
	case mechanism.Cylinder:
		p = mechanism.Vec3{X: d.X, Y: d.Y}.Unit().Scale(s.Radius).Add(end)
	}
	return s.Origin.Pose().Apply(p)
}

func TestNoPointOutrunsTheBoundsOnTravelAndSpeed(t *testing.T) {
	const h = 1e-7
	var closestTravel, closestSpeed float64
	for seed := range 500 {
		r := newSource(seed)
		m := r.tree(2 + seed%5)
		s := must(collision.NewScene(m, obstacles(), collision.Options{}))
		last := mechanism.Frame(1 + seed%5)
		w, g, own := s.NewWorkspace(), must(s.Group(m.FrameName(last))), m.Flat().Elements[last].Shapes
		from, to := r.posture(m, 4), r.posture(m, 4)
		qd := make([]float64, len(from))
		for i := range qd {
			if r.IntN(3) == 0 {
				to[i] = from[i]
			}
			qd[i] = to[i] - from[i]
		}
		travel := must(w.Travel(g, from, to))
		for range 60 {
			point, fraction := surfacePoint(r, own[r.IntN(len(own))]), r.Float64()
			q := between(from, to, fraction)
			speed := m.Pose(between(from, to, fraction+h), last).Apply(point).Sub(m.Pose(q, last).Apply(point)).Norm() / h
			_ = w.Update(q)
			bound := must(w.Speed(g, qd))
			if speed > min(travel, bound)*(1+1e-5)+1e-6 {
				t.Fatalf("seed %d: a point moves at %v, over the travel %v or the speed %v", seed, speed, travel, bound)
			}
			if speed > 0.01 {
				closestTravel, closestSpeed = max(closestTravel, speed/travel), max(closestSpeed, speed/bound)
			}
		}
	}
	if min(closestTravel, closestSpeed) < 0.99 {
		t.Errorf("the bounds are never tight: %v and %v", closestTravel, closestSpeed)
	}
}
