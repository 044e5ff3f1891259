package convex

import "math"

// Piece is a shape at a place in a set.
type Piece struct {
	Shape Shape
	Pose  pose
	Tag   int
}

func (p *Piece) bounds() Bounds {
	var low, high vec
	for _, axis := range axes {
		low = low.Add(axis.Scale(p.Shape.furthest(&p.Pose, axis.Scale(-1)).Dot(axis)))
		high = high.Add(axis.Scale(p.Shape.furthest(&p.Pose, axis).Dot(axis)))
	}
	return span(low, high)
}

// Set is a rigid union of pieces under a hierarchy of boxes. It never changes.
type Set struct {
	pieces  []Piece // the bounded ones, then the half-spaces
	bounded int
	nodes   []node
}

// NewSet copies the pieces.
func NewSet(pieces ...Piece) *Set {
	s := &Set{pieces: make([]Piece, 0, len(pieces))}
	var unbounded []Piece
	for _, p := range pieces {
		if p.Shape.kind == halfSpace {
			unbounded = append(unbounded, p)
		} else {
			s.pieces = append(s.pieces, p)
		}
	}
	s.bounded, s.nodes = len(s.pieces), buildTree(s.pieces, 1, (*Piece).bounds)
	s.pieces = append(s.pieces, unbounded...)
	return s
}

// Bounds returns a box round the bounded pieces, and the radius of a sphere round them with the same centre.
func (s *Set) Bounds() (b Bounds, radius float64) {
	if s.bounded == 0 {
		return b, 0
	}
	b = s.nodes[0].Bounds
	for i := range s.pieces[:s.bounded] {
		p := &s.pieces[i]
		far := p.Shape.outermost(&p.Pose, func(x vec) vec { return x.Sub(b.Centre) })
		radius = max(radius, far.Sub(b.Centre).Norm()+p.Shape.radius)
	}
	return b, radius
}

// nodePair is a node of each set, and a lower bound on the distance between their pieces.
type nodePair struct {
	a, b int32
	gap  float64
}

// Query says which pairs of pieces matter.
type Query struct {
	Within float64 // only pairs that are nearer
	Any    bool    // the first of those will do
	Skip   []bool  // by the second set's tags; nil skips none
}

// search is a query under way, in the second set's frame.
type search struct {
	Query
	at    pose
	best  Result
	found bool
}

func (q *search) done() bool { return q.found && q.Any }

// Nearest returns the nearest pair of pieces of two placed sets. Only b may hold half-spaces.
func (s *Solver) Nearest(a *Set, atA *pose, b *Set, atB *pose, query Query) (Result, bool) {
	q := search{Query: query, at: relative(atA, atB)}
	for i := b.bounded; i < len(b.pieces); i++ {
		for j := 0; j < a.bounded && !q.done(); j++ {
			s.measure(&q, &a.pieces[j], &b.pieces[i])
		}
	}
	if a.bounded > 0 && b.bounded > 0 {
		s.descend(&q, a, b)
	}
	if q.found {
		q.best.move(atB)
	}
	return q.best, q.found
}

// descend walks both hierarchies, nearer pairs first, and opens the larger node of a pair.
func (s *Solver) descend(q *search, a, b *Set) {
	pair := func(i, j int32) nodePair { return nodePair{i, j, a.nodes[i].gap(&q.at, &b.nodes[j].Bounds)} }
	pending := append(s.pending[:0], pair(0, 0))
	for len(pending) > 0 && !q.done() {
		p := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if p.gap >= q.Within {
			continue
		}
		var near, far nodePair
		switch na, nb := &a.nodes[p.a], &b.nodes[p.b]; {
		case na.right == 0 && nb.right == 0:
			s.measure(q, &a.pieces[na.first], &b.pieces[nb.first])
			continue
		case nb.right == 0 || na.right != 0 && na.Half.Dot(na.Half) > nb.Half.Dot(nb.Half):
			near, far = pair(p.a+1, p.b), pair(na.right, p.b)
		default:
			near, far = pair(p.a, p.b+1), pair(p.a, nb.right)
		}
		if far.gap < near.gap {
			near, far = far, near
		}
		pending = append(pending, far, near)
	}
}

func (s *Solver) measure(q *search, a, b *Piece) {
	if q.Skip != nil && q.Skip[b.Tag] {
		return
	}
	at := q.at.Mul(a.Pose)
	if r, near := s.distance(&a.Shape, relative(&at, &b.Pose), &b.Shape, q.Within); near {
		r.move(&b.Pose)
		r.Tag = b.Tag
		q.best, q.Within, q.found = r, r.Distance, true
	}
}

// Inside returns how far placed set a is from leaving b: negative when it sticks out.
// Each piece of a must lie in a single piece of b, so a union is never overrated.
func Inside(a *Set, atA *pose, b *Set, atB *pose) Result {
	at := relative(atA, atB)
	worst := Result{Distance: math.Inf(1)}
	for i := range a.pieces {
		inner := at.Mul(a.pieces[i].Pose)
		best := Result{Distance: math.Inf(-1)}
		for j := 0; j < len(b.pieces) && best.Distance < worst.Distance; j++ {
			outer := &b.pieces[j]
			if r := outer.Shape.contains(&a.pieces[i].Shape, relative(&inner, &outer.Pose)); r.Distance > best.Distance {
				r.move(&outer.Pose)
				best, best.Tag = r, outer.Tag
			}
		}
		if best.Distance < worst.Distance {
			worst = best
		}
	}
	worst.move(atB)
	return worst
}
