package convex

import (
	"fmt"
	"math"
	"testing"

	"github.com/sinew-rt/sinew/mechanism"
)

var identity = mechanism.Identity()

func between(s *Solver, a, b Piece) Result {
	r, _ := s.Nearest(NewSet(a), &identity, NewSet(b), &identity, Query{Within: math.Inf(1)})
	return r
}

// accuracy is for shapes of about a metre that do not graze, where rounding blurs the normal.
func accuracy(a, b *solid, distance float64) float64 {
	if a.name != "cylinder" && b.name != "cylinder" {
		return 1e-9
	}
	return 1e-6 + 1e-3*max(0, -distance) // near a cylinder's axis all ways out are alike, and the work is bounded
}

// The gap along the normal bounds the distance from below. For shapes that are apart, two witness
// points that lie in them bound it from above; for an overlap, a search finds no better way out.
func TestDistanceMatchesBruteForce(t *testing.T) {
	var s Solver
	worst := map[string]float64{}
	for seed := range trials(6000) {
		r := newSource(seed)
		a, b := r.any(), r.any()
		got := between(&s, a.Piece, b.Piece)
		if gap := gapAlong(&a, &b, got.Normal); !(math.Abs(gap-got.Distance) < 1e-12 && math.Abs(got.Normal.Norm()-1) < 1e-12) {
			t.Fatalf("seed %d: %s to %s is %v, but the gap along the normal is %v", seed, a.name, b.name, got.Distance, gap)
		}
		miss, allowed := got.A.Sub(got.B).Norm()-got.Distance, accuracy(&a, &b, got.Distance)
		if got.Distance < 1e-9 {
			miss = widestGap(r, &a, &b) - got.Distance
		}
		class := fmt.Sprint("cylinder ", allowed > 1e-9, " overlap ", got.Distance < 0)
		worst[class] = max(worst[class], miss)
		if !(miss < allowed) {
			t.Errorf("seed %d: %s to %s is %v, too low by %g", seed, a.name, b.name, got.Distance, miss)
		}
		if off := max(a.field(got.A), b.field(got.B)); !(off < 1e-7) {
			t.Errorf("seed %d: %s to %s at %v: a witness is %g outside its shape", seed, a.name, b.name, got.Distance, off)
		}
		if off := got.A.Sub(got.B).Sub(got.Normal.Scale(got.Distance)).Norm(); !(off < 100*allowed) {
			t.Errorf("seed %d: %s to %s at %v: the witnesses are %g off the normal", seed, a.name, b.name, got.Distance, off)
		}
	}
	t.Logf("worst errors: %v", worst)
}

func TestSphereDistanceMatchesTheFormulas(t *testing.T) {
	var s Solver
	for seed := range trials(4000) {
		r := newSource(seed)
		ball, b := r.solid("sphere"), r.solid(solidNames[seed%4])
		got, want := between(&s, ball.Piece, b.Piece).Distance, b.field(ball.Pose.P)-ball.radius
		if !(got < want+1e-12 && got > want-accuracy(&ball, &b, want)) {
			t.Errorf("seed %d: sphere to %s is %v, want %v", seed, b.name, got, want)
		}
	}
}

func TestHalfSpaceDistanceIsTheHeightOfTheLowestPoint(t *testing.T) {
	var s Solver
	for seed := range trials(500) {
		r := newSource(seed)
		a, floor := r.any(), Piece{Shape: HalfSpace(), Pose: r.pose()}
		up := floor.Pose.R.Z
		got, want := between(&s, a.Piece, floor), -a.reach(up.Scale(-1))-up.Dot(floor.Pose.P)
		if !(math.Abs(got.Distance-want)+math.Abs(got.B.Sub(floor.Pose.P).Dot(up))+got.Normal.Sub(up).Norm() < 1e-12) {
			t.Errorf("seed %d: %s gives %+v, want a distance of %v", seed, a.name, got, want)
		}
	}
}

func TestDistanceIsSymmetricAndUnchangedByRigidMotion(t *testing.T) {
	var s Solver
	for seed := range trials(5000) {
		r := newSource(seed)
		a, b, motion := r.any(), r.any(), newSource(3*seed+1).pose()
		motion.P = motion.P.Scale(1000)
		want := between(&s, a.Piece, b.Piece).Distance
		a.Pose, b.Pose = motion.Mul(a.Pose), motion.Mul(b.Pose)
		if got := between(&s, b.Piece, a.Piece).Distance; !(math.Abs(got-want) < accuracy(&a, &b, want)) {
			t.Errorf("seed %d: %s to %s is %v, but %v when swapped and moved", seed, a.name, b.name, want, got)
		}
	}
}

// Moving along the normal leaves a known tiny gap along it. The distance is at least that, and at
// most that of the witnesses.
func TestGrazingContactsAreMeasured(t *testing.T) {
	var s Solver
	for seed := range trials(5000) {
		r := newSource(seed)
		a, b := r.any(), r.any()
		a.Shape.radius, b.Shape.radius = 0, 0 // it is cores that are hard to measure when they graze
		before := between(&s, a.Piece, b.Piece)
		if before.Distance < 0.01 {
			continue
		}
		want := []float64{0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4}[r.IntN(6)]
		a.Pose.P = a.Pose.P.Add(before.Normal.Scale(want - before.Distance))
		if got := between(&s, a.Piece, b.Piece); !(max(want, got.A.Sub(got.B).Norm())-got.Distance < 1e-7+accuracy(&a, &b, 1)) {
			t.Errorf("seed %d: %s to %s is %+v, want %v", seed, a.name, b.name, got, want)
		}
	}
}

func TestHierarchyMatchesAllPairs(t *testing.T) {
	var s Solver
	for seed := range trials(150) {
		r := newSource(seed)
		scatter := func(n int, spread float64) (pieces []Piece) {
			for tag := range n {
				p := r.any().Piece
				p.Pose.P, p.Tag = p.Pose.P.Add(r.direction().Scale(spread*r.Float64())), tag
				pieces = append(pieces, p)
			}
			return pieces
		}
		as, bs, atA, atB := scatter(1+r.IntN(6), 1), scatter(1+r.IntN(50), 12), r.pose(), r.pose()
		bs = append(bs, Piece{HalfSpace(), mechanism.Translation(vec{Z: -3}), len(bs)})
		want, skip := math.Inf(1), make([]bool, len(bs))
		for _, b := range bs {
			if skip[b.Tag] = b.Tag > 0 && r.IntN(4) == 0; !skip[b.Tag] {
				for _, a := range as {
					want = min(want, between(&s, Piece{a.Shape, atA.Mul(a.Pose), 0}, Piece{b.Shape, atB.Mul(b.Pose), 0}).Distance)
				}
			}
		}
		for _, q := range []Query{{math.Inf(1), false, skip}, {want + 1e-3, false, skip}, {want + 1e-3, true, skip}, {want - 1e-3, false, skip}} {
			got, found := s.Nearest(NewSet(as...), &atA, NewSet(bs...), &atB, q)
			if found != (q.Within > want) || found && (skip[got.Tag] || !q.Any && math.Abs(got.Distance-want) > 1e-6) {
				t.Errorf("seed %d: within %v found %v at %v, want %v", seed, q.Within, found, got.Distance, want)
			}
		}
	}
}

func TestInsideMatchesSampledSurfacePoints(t *testing.T) {
	for seed := range trials(400) {
		r := newSource(seed)
		a, b := r.any(), r.solid(solidNames[seed%4])
		b.size, b.radius, b.length = b.size.Add(vec{X: 2, Y: 2, Z: 2}), b.radius+1, 3*b.length
		b.Shape = map[string]Shape{"box": Box(b.size), "sphere": Sphere(b.radius), "capsule": Capsule(b.radius, b.length), "cylinder": Cylinder(b.radius, b.length)}[b.name]
		if b.name == "box" && seed%8 == 0 {
			b.Shape = NewHull(boxCorners(b.size)).Shape()
		}
		sampled := math.Inf(1)
		for range 3000 {
			sampled = min(sampled, -b.field(a.Shape.furthest(&a.Pose, r.direction())))
		}
		got := Inside(NewSet(a.Piece), &identity, NewSet(b.Piece), &identity).Distance
		if sampled >= 0 && !(got < sampled+1e-12 && got > sampled-3e-3) || sampled < -1e-12 && got >= 0 {
			t.Errorf("seed %d: %s in %s has %v of room, sampling finds %v", seed, a.name, b.name, got, sampled)
		}
	}
}

func BenchmarkPair(b *testing.B) {
	for _, name := range solidNames[:5] {
		for state, apart := range []string{"overlapping", "apart"} {
			b.Run(name+"/"+apart, func(b *testing.B) {
				var s Solver
				var pairs [][2]*Set
				for seed := 1; len(pairs) < 64; seed += 3 {
					r := newSource(seed)
					if x, y := r.solid(name), r.solid(name); between(&s, x.Piece, y.Piece).Distance > 0 == (state == 1) {
						pairs = append(pairs, [2]*Set{NewSet(x.Piece), NewSet(y.Piece)})
					}
				}
				for i := 0; b.Loop(); i++ {
					s.Nearest(pairs[i%64][0], &identity, pairs[i%64][1], &identity, Query{Within: math.Inf(1)})
				}
			})
		}
	}
}
