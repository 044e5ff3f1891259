package collision_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

// meshArm has seven joints, and links that are hulls of 300 vertices.
func meshArm(t testing.TB) *mechanism.Model {
	r, triangles := newSource(1), make([][3]xyz, 100)
	for i := range 300 {
		d := r.origin(1).Pose().R.X
		triangles[i/3][i%3] = xyz{0.05 * d.X, 0.05 * d.Y, 0.1 * d.Z}
	}
	link, table := meshFile(t, 1, triangles...), mechanism.DH{}
	for i := range 7 {
		table.Rows = append(table.Rows, mechanism.DHRow{D: 0.35 * float64(1-i%2), A: 0.12, Alpha: math.Pi / 2, Shapes: link})
	}
	return must(mechanism.New(table.Description()))
}

type query struct {
	name string
	run  func() error
}

// queries each move to the next of 256 postures first.
func queries(t testing.TB, clutter int) []query {
	r, m := newSource(2), meshArm(t)
	env := r.clutter(clutter)
	env.Places = []collision.Volume{block("cell", at(0, 0, 0), 4, 4, 4), block("bay", at(1, 0, 0), 1, 1, 1)}
	s := must(collision.NewScene(m, env, collision.Options{Zones: []collision.Zone{{Place: "cell", Kind: collision.KeepIn}, {Place: "bay", Kind: collision.Watch}}}))
	w, all, tracker := s.NewWorkspace(), must(s.Group()), must(s.NewTracker(collision.TrackerOptions{Margin: 0.01}))
	var postures [256][]float64
	for i := range postures {
		postures[i] = r.posture(m, 2)
	}
	var turn uint8
	next := func() *collision.Workspace {
		turn++
		_ = w.Update(postures[turn])
		return w
	}
	return []query{
		{"SetBase", func() error { return next().SetBase(mechanism.Identity()) }},
		{"SelfNearest", func() error { _, err := next().SelfDistance(inf); return err }},
		{"SelfWithin5cm", func() error { _, err := next().SelfDistance(0.05); return err }},
		{"ObstacleNearest", func() error { _, err := next().ObstacleDistance(inf); return err }},
		{"ObstacleWithin5cm", func() error { _, err := next().ObstacleDistance(0.05); return err }},
		{"Distance", func() error { _, err := next().Distance(all, all, inf); return err }},
		{"KeepIn", func() error { _, err := next().ZoneDistance(0, inf); return err }},
		{"Clear", func() error { _, _, err := next().Clear(0.01); return err }},
		{"Speed", func() error { _, err := next().Speed(all, postures[0]); return err }},
		{"ZoneSpeed", func() error { _, err := next().ZoneSpeed(1, postures[0]); return err }},
		{"Travel", func() error { _, err := next().Travel(all, postures[turn], postures[0]); return err }},
		{"Tracker", func() error { _, err := tracker.Update(next(), 0); return err }},
		{"Sweep", func() error {
			turn++
			_, err := w.Sweep(postures[turn], postures[turn+1], collision.SweepOptions{Margin: 0.01, Escape: postures[turn]})
			return err
		}},
	}
}

func TestQueriesNeverAllocate(t *testing.T) {
	for _, q := range queries(t, 100) {
		// One run of many queries, as an average would hide a rare allocation.
		allocations := testing.AllocsPerRun(1, func() {
			for range 128 {
				if err := q.run(); err != nil {
					t.Fatal(q.name, err)
				}
			}
		})
		if allocations != 0 {
			t.Errorf("%s allocates %v times", q.name, allocations)
		}
	}
}

func BenchmarkQueries(b *testing.B) {
	for _, clutter := range []int{100, 100_000} {
		for _, q := range queries(b, clutter) {
			b.Run(fmt.Sprint(q.name, "/", clutter), func(b *testing.B) {
				for b.Loop() {
					if err := q.run(); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
