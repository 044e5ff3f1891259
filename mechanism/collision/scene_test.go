package collision_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
	"github.com/sinew-rt/sinew/mechanism/urdf"
)

func ignoring(pairs ...[2]string) collision.Options { return collision.Options{Ignore: pairs} }

func TestObstacleDistanceFollowsTheJointsAndTheBase(t *testing.T) {
	s := must(collision.NewScene(cart(), obstacles(floor(-1), block("wall", at(2, 0, 0), 1, 9, 9)), collision.Options{}))
	w := posed(s, 1)
	p := must(w.ObstacleDistance(inf))
	near(t, "the witnesses' error", p.OnBody.Sub(mechanism.Vec3{X: 1.1}).Norm()+p.OnOther.Sub(mechanism.Vec3{X: 1.5}).Norm()+p.Normal.X+1, 0)
	if got := s.Describe(p); got != `"cart" is 400.0 mm from obstacle "wall"` {
		t.Error(got)
	}
	if p := must(w.ObstacleDistance(0.3)); p.Body != collision.None || p.Distance != 0.3 {
		t.Errorf("beyond the threshold: %+v", p)
	}
	if err := w.SetBase(mechanism.Pose{R: mechanism.RPY(0, math.Pi/2, 0), P: mechanism.Vec3{Z: 0.05}}); err != nil {
		t.Fatal(err)
	}
	if got := s.Describe(must(w.ObstacleDistance(inf))); got != `"cart" is 50.0 mm into obstacle "floor"` {
		t.Error(got)
	}
}

func TestSelfDistanceLeavesOutAdjacentAndIgnoredPairs(t *testing.T) {
	m, env := planarArm(3), collision.Environment{}
	s := must(collision.NewScene(m, env, collision.Options{}))
	w := posed(s, 0, 0, 0)
	near(t, "link1 to link3", must(w.SelfDistance(inf)).Distance, 0.9)
	near(t, "link1 to link2", must(w.Distance(must(s.Group("link1")), must(s.Group()), inf)).Distance, -0.1)
	folded := []float64{0, 2.5, 2.5}
	if got := must(s.Touching(posed(s, folded...), 0)); !slices.Equal(got, [][2]string{{"link1", "link3"}}) {
		t.Errorf("folded, %v touch", got)
	}
	for _, pair := range [][2]string{{"link3", "link1"}, {"*", "link3"}, {"*", "*"}} {
		if p := must(posed(must(collision.NewScene(m, env, ignoring(pair))), folded...).SelfDistance(inf)); p.Body != collision.None {
			t.Errorf("ignoring %v leaves %+v", pair, p)
		}
	}
	if sometimes, always := must(s.AlwaysTouching(0, 100)), must(s.AlwaysTouching(0.91, 100)); len(sometimes) != 0 || len(always) != 1 {
		t.Errorf("%v always touch, and %v are always within 0.91 m", sometimes, always)
	}
}

func TestAttachedToolsCollideAndGoByTheirPartsName(t *testing.T) {
	tool := must(mechanism.New(mechanism.Description{Elements: []mechanism.Element{{Name: "head", Shapes: ball(0.2, at(0.3, 0, 0))}}}))
	m := must(planarArm(2).Attach("drill", tool, mechanism.Pair{Parent: "link2"}))
	env := obstacles(block("stock", at(3, 0, 0), 1.2, 1, 1))
	s := must(collision.NewScene(m, env, collision.Options{}))
	w := posed(s, 0, 0)
	if got := s.Describe(must(w.ObstacleDistance(inf))); got != `"drill/head" is 100.0 mm into obstacle "stock"` {
		t.Error(got)
	}
	near(t, "drill to link1", must(w.Distance(must(s.Group("drill")), must(s.Group("link1")), inf)).Distance, 1.05)
	s = must(collision.NewScene(m, env, ignoring([2]string{"stock", "drill"})))
	near(t, "the arm to the stock", must(posed(s, 0, 0).ObstacleDistance(inf)).Distance, 0.35)
}

func TestMeshesAreScaledHullsOrSurfaces(t *testing.T) {
	s := must(collision.NewScene(slider(meshFile(t, -0.25, octahedron()...)), obstacles(floor(-1)), collision.Options{}))
	near(t, "a mirrored mesh's height", must(posed(s, 0).ObstacleDistance(inf)).Distance, 0.75)
	for surface, want := range map[bool]float64{true: math.Sqrt(3) - 0.1, false: -math.Sqrt(3) - 0.1} {
		s := must(collision.NewScene(cart(), obstacles(collision.Volume{Name: "cell", Shapes: meshFile(t, 3, octahedron()...), Surface: surface}), collision.Options{}))
		near(t, fmt.Sprint("from within, with surface ", surface), must(posed(s, 0).ObstacleDistance(inf)).Distance, want)
	}
	s = must(collision.NewScene(slider(meshFile(t, 100, octahedron()...)), obstacles(), collision.Options{}))
	fails(t, fmt.Errorf("%v", s.Warnings()), "200 m across", "scale of 0.001")
}

func TestAMissingMeshFailsOnlyTheQueriesThatNeedIt(t *testing.T) {
	d := planarArm(3).Description()
	d.Elements[2].Shapes = shapes{{Kind: mechanism.Mesh, Path: "package://arm/link2.stl"}}
	m := must(mechanism.New(d))
	s := must(collision.NewScene(m, obstacles(floor(-1)), collision.Options{}))
	w := posed(s, 0, 0, 0)
	near(t, "link1 to link3", must(w.SelfDistance(inf)).Distance, 0.9)
	p, distanceErr := w.ObstacleDistance(0)
	clear, _, clearErr := w.Clear(0)
	passage, sweepErr := w.Sweep([]float64{0, 0, 0}, []float64{1, 0, 0}, collision.SweepOptions{})
	_, groupErr := s.Group("link2")
	_, trackerErr := s.NewTracker(collision.TrackerOptions{})
	for _, err := range []error{distanceErr, clearErr, sweepErr, groupErr, trackerErr, s.Err()} {
		fails(t, err, `element "link2"`, "package://arm/link2.stl", "ROS_PACKAGE_PATH")
	}
	if p.Distance != -inf || clear || passage.Clear || !errors.Is(s.Err(), fs.ErrNotExist) {
		t.Errorf("beside the errors: %v, %v, %v", p.Distance, clear, passage.Clear)
	}
	if err := must(collision.NewScene(m, obstacles(floor(-1)), ignoring([2]string{"link2", "*"}))).Err(); err != nil {
		t.Errorf("once the body is ignored: %v", err)
	}
}

func TestFaultyDescriptionsAreRefusedWithTheCause(t *testing.T) {
	one := func(s mechanism.Shape) collision.Environment {
		return obstacles(collision.Volume{Name: "a", Shapes: shapes{s}})
	}
	dented := meshFile(t, 1, append(octahedron()[1:], [3]xyz{{-1, 0, 0}, {0, -1, 0}, {0, 0, 0}})...)
	for want, env := range map[string]collision.Environment{
		`obstacle 2 ("floor"): each needs a name`: obstacles(floor(0), floor(1)),
		"has an element or a part of that name":   obstacles(block("cart", at(0, 0, 0), 1, 1, 1)),
		`obstacle "a": it has no shape`:           obstacles(collision.Volume{Name: "a"}),
		"the origin":                              obstacles(floor(math.NaN())),
		"shape 1: a box needs a size":             one(mechanism.Shape{Kind: mechanism.Box, Radius: 1}),
		"a cylinder needs a length":               one(mechanism.Shape{Kind: mechanism.Cylinder, Radius: 1}),
		"sizes must be from 0":                    one(mechanism.Shape{Kind: mechanism.Sphere, Radius: -1}),
		`unknown shape "cone"`:                    one(mechanism.Shape{Kind: "cone"}),
		`mesh "absent.stl": file does not exist`:  one(mechanism.Shape{Kind: mechanism.Mesh, Path: "absent.stl"}),
		"correct the scale":                       one(meshFile(t, math.NaN(), octahedron()...)[0]),
		"must be convex":                          {Places: []collision.Volume{{Name: "a", Shapes: dented}}},
		"a surface has no inside":                 {Places: []collision.Volume{{Name: "a", Shapes: dented, Surface: true}}},
	} {
		_, err := collision.NewScene(cart(), env, collision.Options{})
		fails(t, err, want)
	}
	zone := func(z collision.Zone) collision.Options { return collision.Options{Zones: []collision.Zone{z}} }
	for want, o := range map[string]collision.Options{
		`unknown frame "crat"`:          ignoring([2]string{"crat", "*"}),
		`the environment has ["floor"]`: zone(collision.Zone{Place: "flor", Kind: collision.KeepOut}),
		`unknown kind ""`:               zone(collision.Zone{Place: "floor"}),
		`"rail" has no collision shape`: zone(collision.Zone{Place: "floor", Kind: collision.KeepIn, Bodies: []string{"rail"}}),
		"is a port":                     zone(collision.Zone{Place: "floor", Kind: collision.KeepIn, Bodies: []string{"cart.tip"}}),
	} {
		_, err := collision.NewScene(cart(), collision.Environment{Places: []collision.Volume{floor(0)}}, o)
		fails(t, err, want)
	}
}

func TestBadStateIsNeverReportedClear(t *testing.T) {
	s := must(collision.NewScene(cart(), obstacles(floor(-1)), collision.Options{}))
	for want, spoil := range map[error]func(*collision.Workspace) error{
		mechanism.ErrLength:    func(w *collision.Workspace) error { return w.Update(nil) },
		mechanism.ErrNotFinite: func(w *collision.Workspace) error { return w.Update([]float64{math.NaN()}) },
		collision.ErrRange:     func(w *collision.Workspace) error { return w.Update([]float64{1e300}) },
		mechanism.ErrRotation:  func(w *collision.Workspace) error { return w.SetBase(mechanism.Pose{}) },
		collision.ErrNoPosture: func(w *collision.Workspace) error { *w = *s.NewWorkspace(); return collision.ErrNoPosture },
	} {
		w := posed(s, 0)
		first := spoil(w)
		if clear, _, err := w.Clear(0); clear || !errors.Is(first, want) || !errors.Is(err, want) {
			t.Errorf("got %v, then %v, %v; want %v", first, clear, err, want)
		}
	}
	w, other := posed(s, 0), must(collision.NewScene(cart(), obstacles(), collision.Options{}))
	_, foreign := w.Distance(must(other.Group()), nil, inf)
	_, noZone := w.ZoneDistance(0, inf)
	_, _, noMargin := w.Clear(math.NaN())
	if !errors.Is(foreign, collision.ErrScene) || !errors.Is(noZone, collision.ErrScene) || !errors.Is(noMargin, mechanism.ErrNotFinite) {
		t.Errorf("got %v, %v and %v", foreign, noZone, noMargin)
	}
}

// checkAgainstAllPairs takes each shape of the model alone, as the obstacle of a scene of its own.
func checkAgainstAllPairs(t *testing.T, m *mechanism.Model, s *collision.Scene, q []float64) {
	t.Helper()
	elements, want := m.Flat().Elements, inf
	for i, a := range elements {
		for j, b := range elements[:i] {
			if len(a.Shapes) == 0 || m.Adjacent(mechanism.Frame(i), mechanism.Frame(j)) {
				continue
			}
			for _, x := range a.Shapes {
				for _, y := range b.Shapes {
					other := collision.Volume{Name: "other", Origin: m.Pose(q, mechanism.Frame(j)).Origin(), Shapes: shapes{y}}
					w := posed(must(collision.NewScene(slider(shapes{x}), obstacles(other), collision.Options{})), 0)
					if err := w.SetBase(m.Pose(q, mechanism.Frame(i))); err != nil {
						t.Fatal(err)
					}
					want = min(want, must(w.ObstacleDistance(inf)).Distance)
				}
			}
		}
	}
	if got := must(posed(s, q...).SelfDistance(inf)).Distance; got != want && !(math.Abs(got-want) < 1e-6) {
		t.Errorf("at %v the self distance is %v, but %v over all pairs", q, got, want)
	}
}

func TestSelfDistanceMatchesAllPairsFromManyGoroutines(t *testing.T) {
	for seed := range 15 {
		r := newSource(seed)
		m := r.tree(7)
		s := must(collision.NewScene(m, obstacles(), collision.Options{}))
		var group sync.WaitGroup
		for range 3 {
			q := r.posture(m, 2)
			group.Go(func() { checkAgainstAllPairs(t, m, s, q) })
		}
		group.Wait()
	}
}

func TestCorpusRobotsAreMeasuredByTheirPrimitives(t *testing.T) {
	corpus := os.Getenv("SINEW_CORPUS")
	if corpus == "" {
		t.Skip("SINEW_CORPUS is not set")
	}
	measured := 0
	for _, path := range must(filepath.Glob(filepath.Join(corpus, "urdf", "*.urdf"))) {
		whole := must(urdf.Load(path))
		if err := must(collision.NewScene(whole, obstacles(floor(0)), collision.Options{})).Err(); err != nil {
			fails(t, err, "element", "mesh")
		}
		d := whole.Description()
		for i, e := range d.Elements {
			d.Elements[i].Shapes = slices.DeleteFunc(e.Shapes, func(s mechanism.Shape) bool { return s.Kind == mechanism.Mesh })
			measured += len(d.Elements[i].Shapes)
		}
		m := must(mechanism.New(d))
		s := must(collision.NewScene(m, obstacles(), collision.Options{}))
		for seed := range 3 {
			checkAgainstAllPairs(t, m, s, newSource(seed).posture(m, 2))
		}
	}
	if measured == 0 {
		t.Error("the corpus has no primitives")
	}
}
