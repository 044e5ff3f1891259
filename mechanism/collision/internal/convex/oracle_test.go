package convex

import (
	"math"
	"math/rand/v2"
	"os"

	"github.com/sinew-rt/sinew/mechanism"
)

func trials(n int) int {
	if os.Getenv("SINEW_LONG") != "" {
		return 30 * n
	}
	return n
}

// solid is a placed shape, and the numbers it was made from, for formulas that share no code with it.
type solid struct {
	Piece
	name           string
	size           vec
	radius, length float64
	points         []vec
}

// source draws solids. On a grid, faces are parallel, edges collinear and contacts exact.
type source struct {
	*rand.Rand
	grid bool
}

func newSource(seed int) source { return source{rand.New(rand.NewPCG(uint64(seed), 7)), seed%3 == 0} }

func (r source) length() float64 {
	if r.grid {
		return float64(1+r.IntN(4)) / 4
	}
	return math.Pow(10, -2*r.Float64()*r.Float64())
}

func (r source) point() vec {
	if r.grid {
		return vec{X: float64(r.IntN(5) - 2), Y: float64(r.IntN(5) - 2), Z: float64(r.IntN(5) - 2)}.Scale(0.25)
	}
	return vec{X: r.NormFloat64(), Y: r.NormFloat64(), Z: r.NormFloat64()}.Scale(0.3)
}

func (r source) direction() vec {
	return vec{X: r.NormFloat64(), Y: r.NormFloat64(), Z: r.NormFloat64()}.Unit()
}

func (r source) pose() pose {
	if r.grid {
		quarter := func() float64 { return float64(r.IntN(4)) * math.Pi / 2 }
		return pose{R: mechanism.RPY(quarter(), quarter(), quarter()), P: r.point()}
	}
	return pose{R: mechanism.AxisAngle(r.direction(), 7*r.Float64()), P: r.point()}
}

var solidNames = []string{"box", "sphere", "capsule", "cylinder", "hull", "triangle"}

func (r source) solid(name string) solid {
	s := solid{name: name, size: vec{X: r.length(), Y: r.length(), Z: r.length()}, radius: r.length() / 2, length: r.length()}
	switch s.Pose = r.pose(); name {
	case "box":
		s.Shape = Box(s.size)
	case "sphere":
		s.Shape, s.length = Sphere(s.radius), 0
	case "capsule":
		s.Shape = Capsule(s.radius, s.length)
	case "cylinder":
		s.Shape = Cylinder(s.radius, s.length)
	case "triangle":
		s.points = []vec{r.point(), r.point(), r.point()}
		s.Shape = Triangle(s.points[0], s.points[1], s.points[2])
	default:
		for range 1 + r.IntN(9) {
			s.points = append(s.points, r.point())
		}
		s.Shape = NewHull(s.points).Shape()
	}
	return s
}

func (r source) any() solid { return r.solid(solidNames[r.IntN(len(solidNames))]) }

// reach is the greatest n·x over the solid.
func (s *solid) reach(n vec) float64 {
	d, reach := s.Pose.R.Inverse().Apply(n), math.Inf(-1)
	switch s.name {
	case "box":
		reach = abs(d).Dot(s.size) / 2
	case "sphere", "capsule":
		reach = s.radius + math.Abs(d.Z)*s.length/2
	case "cylinder":
		reach = s.radius*math.Hypot(d.X, d.Y) + math.Abs(d.Z)*s.length/2
	}
	for _, p := range s.points {
		reach = max(reach, p.Dot(d))
	}
	return reach + n.Dot(s.Pose.P)
}

// field is the signed distance of a point from a primitive. For a hull it is only the unsigned
// distance from the outside: that from the nearest triangle of its points, if one's plane separates.
func (s *solid) field(p vec) float64 {
	p = s.Pose.Inverse().Apply(p)
	corner := func(x, y, z float64) float64 {
		return vec{X: max(x, 0), Y: max(y, 0), Z: max(z, 0)}.Norm() + min(max(x, y, z), 0)
	}
	switch s.name {
	case "box":
		d := abs(p).Sub(s.size.Scale(0.5))
		return corner(d.X, d.Y, d.Z)
	case "sphere", "capsule":
		return vec{X: p.X, Y: p.Y, Z: max(math.Abs(p.Z)-s.length/2, 0)}.Norm() - s.radius
	case "cylinder":
		return corner(math.Hypot(p.X, p.Y)-s.radius, math.Abs(p.Z)-s.length/2, math.Inf(-1))
	}
	nearest := s.points[0]
	for i, a := range s.points {
		for j, b := range s.points[:i+1] {
			for _, c := range s.points[:j+1] {
				if x := nearestOnTriangle(p, a, b, c); x.Sub(p).Norm() < nearest.Sub(p).Norm() {
					nearest = x
				}
			}
		}
	}
	for _, v := range s.points {
		if v.Sub(nearest).Dot(p.Sub(nearest).Unit()) > 1e-6 {
			return 0
		}
	}
	return nearest.Sub(p).Norm()
}

func nearestOnTriangle(p, a, b, c vec) vec {
	n := b.Sub(a).Cross(c.Sub(a)).Unit()
	nearest, inside := a, n != vec{}
	for _, e := range [][2]vec{{a, b}, {b, c}, {c, a}} {
		d := e[1].Sub(e[0])
		inside = inside && d.Cross(p.Sub(e[0])).Dot(n) > 0
		if x := e[0].Add(d.Scale(max(0, min(1, p.Sub(e[0]).Dot(d)/d.Dot(d))))); x.Sub(p).Norm() < nearest.Sub(p).Norm() {
			nearest = x
		}
	}
	if inside {
		return p.Sub(n.Scale(p.Sub(a).Dot(n)))
	}
	return nearest
}

func gapAlong(a, b *solid, n vec) float64 { return -a.reach(n.Scale(-1)) - b.reach(n) }

// widestGap searches directions by brute force. The signed distance is the widest gap along any.
func widestGap(r source, a, b *solid) float64 {
	widest, best := math.Inf(-1), vec{}
	for i := range 1600 {
		n := r.direction()
		if i >= 800 {
			n = best.Add(n.Scale(0.2 * math.Pow(0.985, float64(i-800)))).Unit()
		}
		if gap := gapAlong(a, b, n); gap > widest {
			widest, best = gap, n
		}
	}
	return widest
}
