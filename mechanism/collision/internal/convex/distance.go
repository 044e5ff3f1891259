package convex

import "math"

const (
	tolerance     = 1e-10 // m, between the two bounds on a distance
	maxIterations = 96
	maxStalls     = 4
)

// Result relates a shape A to a shape B.
type Result struct {
	// Distance is negative by the depth of an overlap. It is the gap between the shapes along
	// Normal, so even a search that is cut short never gives more than the true distance.
	Distance float64
	A, B     vec // the witness points
	Normal   vec // moving A this way gains distance fastest
	Tag      int // of B's piece
}

func (r *Result) move(p *pose) {
	r.A, r.B, r.Normal = p.Apply(r.A), p.Apply(r.B), turn(&p.R, r.Normal)
}

// Solver is the memory that measuring needs. Its zero value is ready, and belongs to one goroutine.
type Solver struct {
	a, b     *Shape
	at       pose    // of a in b's frame
	gap      float64 // the widest found between the cores
	normal   vec     // along which it was found
	simplex  simplex
	polytope polytope
	pending  [2 * maxDepth]nodePair
}

// probe returns the lowest vertex along the unit vector n, and notes the gap there.
func (s *Solver) probe(n vec) vertex {
	a := s.a.supportAt(&s.at, n.Scale(-1))
	w := a.Sub(s.b.support(n))
	if gap := w.Dot(n); gap > s.gap {
		s.gap, s.normal = gap, n
	}
	return vertex{w, a}
}

// distance measures a, placed in b's frame, against b, if they are nearer than within.
// Only b may be a half-space.
func (s *Solver) distance(a *Shape, at pose, b *Shape, within float64) (Result, bool) {
	s.a, s.b, s.at, s.gap = a, b, at, math.Inf(-1)
	if b.kind == halfSpace {
		p := a.furthest(&s.at, vec{Z: -1})
		return Result{Distance: p.Z, A: p, B: vec{X: p.X, Y: p.Y}, Normal: axes[2]}, p.Z < within
	}
	radii := a.radius + b.radius
	nearest, apart := s.approach(within + radii)
	if !apart {
		nearest = s.penetrate(nearest, within+radii)
	}
	return Result{
		Distance: s.gap - radii,
		A:        nearest.a.Sub(s.normal.Scale(a.radius)),
		B:        nearest.a.Sub(nearest.w).Add(s.normal.Scale(b.radius)),
		Normal:   s.normal,
	}, s.gap < within+radii && s.gap-radii < within
}

// approach walks a simplex towards the origin (Gilbert, Johnson and Keerthi).
// It stops early once the cores are known to be enough apart.
func (s *Solver) approach(enough float64) (nearest vertex, apart bool) {
	direction := s.a.centre(&s.at).Sub(s.b.centre(nil)).Unit()
	if direction.Dot(direction) < 0.5 {
		direction = axes[2]
	}
	s.simplex.size = 0
	upper, stalls := math.Inf(1), 0
	for range maxIterations {
		next := s.probe(direction)
		if s.gap >= enough || upper-s.gap <= tolerance {
			return nearest, true
		}
		s.simplex.corners[s.simplex.size] = next
		s.simplex.size++
		found := s.simplex.reduce()
		length := found.w.Norm()
		if length < upper {
			nearest, upper = found, length
		} else if stalls++; stalls > maxStalls { // the direction may still improve when the length cannot
			break
		}
		if length <= tolerance {
			return nearest, false
		}
		direction = found.w.Scale(1 / length)
	}
	return nearest, s.gap > 0
}

// centre returns a point of the shape, placed at p unless that is nil.
func (s *Shape) centre(p *pose) (c vec) {
	if s.kind == hull {
		c = s.hull.centre
	}
	if p == nil {
		return c
	}
	return turn(&p.R, c).Add(p.P)
}
