package collision_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/mechanism/collision"
)

func TestZoneDistanceIsNegativeOnTheWrongSide(t *testing.T) {
	room := block("room", at(0, 0, 0), 4, 3, 3)
	room.Shapes = append(room.Shapes, ball(1, at(5, 0, 0))...)
	env := collision.Environment{Places: []collision.Volume{room, {Name: "gem", Shapes: meshFile(t, 1, octahedron()...)}}}
	s := must(collision.NewScene(cart(), env, collision.Options{Zones: []collision.Zone{
		{Place: "room", Kind: collision.KeepOut},
		{Place: "room", Kind: collision.KeepIn},
		{Place: "room", Kind: collision.KeepIn, Points: []string{"cart.tip"}},
		{Place: "gem", Kind: collision.KeepIn},
	}}))
	for _, c := range []struct {
		zone    int
		x, want float64
	}{
		{0, 2.5, 0.4}, {0, 2.05, -0.05}, {0, 3.5, 0.4},
		{1, 0, 1.4}, {1, 1.95, -0.05}, {1, 5.2, 0.7},
		{2, 0, 0.5}, {2, 1.95, 0.05}, {3, 0, 1/math.Sqrt(3) - 0.1},
	} {
		near(t, fmt.Sprintf("%+v", c), must(posed(s, c.x).ZoneDistance(c.zone, inf)).Distance, c.want)
	}
	w := posed(s, 1.95)
	if got := s.Describe(must(w.ZoneDistance(1, 0))); got != `"cart" is 50.0 mm out of keep-in zone "room"` {
		t.Error(got)
	}
	near(t, "the tip's speed", must(w.ZoneSpeed(2, []float64{-3})), 3)
}

func TestTrackerReportsEachChangeOnceWithPlaceAndTime(t *testing.T) {
	env := obstacles(block("a", at(3, 0, 0), 0.8, 1, 1), block("b", at(3.4, 0.55, 0), 0.8, 1, 1))
	env.Places = []collision.Volume{block("home", at(0, 0, 0), 2, 2, 2), block("bay", at(2.4, 0, 0), 0.8, 2, 2)}
	s := must(collision.NewScene(cart(), env, collision.Options{Zones: []collision.Zone{{Place: "home", Kind: collision.KeepIn}, {Place: "bay", Kind: collision.Watch}}}))
	tracker := must(s.NewTracker(collision.TrackerOptions{Hysteresis: 0.01}))
	var got []string
	for i, x := range []float64{0, 0.901, 0.899, 0.901, 1.901, 1.895, 2.55, 2.495, 3.1, 0} {
		for _, e := range must(tracker.Update(posed(s, x), time.Duration(i)*time.Second)) {
			got = append(got, fmt.Sprintf("%v %v %s %s/%s", e.Time, e.Kind, s.Model().FrameName(e.Body), s.ObstacleName(e.Obstacle), s.PlaceName(e.Place)))
		}
	}
	want := []string{
		"1s leave cart /home", "4s enter cart /bay", "6s contact cart a/bay", "8s contact cart b/", "8s leave cart /bay",
		"9s release cart a/", "9s release cart b/", "9s enter cart /home",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTrackedContactsAreThoseThatTouch(t *testing.T) {
	r := newSource(5)
	m := r.tree(7)
	s := must(collision.NewScene(m, r.clutter(100), collision.Options{}))
	tracker, touching, events := must(s.NewTracker(collision.TrackerOptions{Margin: 0.2})), map[[2]string]bool{}, 0
	for range 200 {
		w := posed(s, r.posture(m, 2)...)
		for _, e := range must(tracker.Update(w, 0)) {
			pair := [2]string{m.FrameName(e.Body), m.FrameName(e.Other) + s.ObstacleName(e.Obstacle)}
			if events++; touching[pair] == (e.Kind == collision.Contact) {
				t.Fatalf("%v of %v repeats", e.Kind, pair)
			}
			if touching[pair] = true; e.Kind == collision.Release {
				delete(touching, pair)
			}
		}
		want := must(s.Touching(w, 0.2))
		if len(want) != len(touching) || slices.ContainsFunc(want, func(pair [2]string) bool { return !touching[pair] }) {
			t.Fatalf("the events leave %v, but %v touch", touching, want)
		}
	}
	if events < 100 {
		t.Errorf("only %d events", events)
	}
}
