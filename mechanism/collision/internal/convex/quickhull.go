package convex

import (
	"math"
	"math/bits"
	"slices"
)

// gridSize is the number of steps across the points. With coordinates this small, the volume of
// any four points fits 128 bits, so every decision is exact and none contradicts another.
const gridSize = 1 << 40

// wide is a signed integer of 128 bits.
type wide struct{ high, low uint64 }

func widen(x float64) wide { return wide{uint64(int64(x) >> 63), uint64(int64(x))} }

func (a wide) plus(b wide) wide {
	low, carry := bits.Add64(a.low, b.low, 0)
	return wide{a.high + b.high + carry, low}
}

func (a wide) times(x float64) wide {
	b := widen(x)
	high, low := bits.Mul64(a.low, b.low)
	return wide{high + a.high*b.low + a.low*b.high, low}
}

// float keeps the sign exactly.
func (a wide) float() float64 {
	if int64(a.high) < 0 {
		return -a.times(-1).float()
	}
	return float64(a.high)*0x1p64 + float64(a.low)
}

// exactCross is u × v for whole numbers.
func exactCross(u, v vec) (exact [3]wide, rounded vec) {
	minor := func(a, b, c, d float64) wide { return widen(a).times(b).plus(widen(-c).times(d)) }
	exact = [3]wide{minor(u.Y, v.Z, u.Z, v.Y), minor(u.Z, v.X, u.X, v.Z), minor(u.X, v.Y, u.Y, v.X)}
	return exact, vec{X: exact[0].float(), Y: exact[1].float(), Z: exact[2].float()}
}

// facet is a triangle of a hull under construction.
type facet struct {
	corners    [3]int
	neighbours [3]*facet // across the edge that starts at each corner
	exact      [3]wide   // the outward normal
	normal     vec
	above      []int // the points that wait here
	removed    bool
}

type builder struct {
	points []vec // whole numbers
	facets []*facet
}

func newBuilder(points []vec) *builder {
	low, high := points[0], points[0]
	for _, p := range points {
		low, high = lower(low, p), higher(high, p)
	}
	size := high.Sub(low)
	scale := gridSize / max(size.X, size.Y, size.Z, 1e-100)
	b := &builder{points: make([]vec, len(points), len(points)+1)}
	for i, p := range points {
		p = p.Sub(low).Scale(scale)
		b.points[i] = vec{X: math.Round(p.X), Y: math.Round(p.Y), Z: math.Round(p.Z)}
	}
	return b
}

func (b *builder) newFacet(i, j, k int) *facet {
	f := &facet{corners: [3]int{i, j, k}}
	f.exact, f.normal = exactCross(b.points[j].Sub(b.points[i]), b.points[k].Sub(b.points[i]))
	return f
}

// height is positive above f, and exactly zero in its plane.
func (b *builder) height(f *facet, point int) float64 {
	d := b.points[point].Sub(b.points[f.corners[0]])
	if h := f.normal.Dot(d); math.Abs(h) > 1e-14*abs(f.normal).Dot(abs(d)) {
		return h
	}
	return f.exact[0].times(d.X).plus(f.exact[1].times(d.Y)).plus(f.exact[2].times(d.Z)).float()
}

func (b *builder) greatest(measure func(point int) float64) (point int, value float64) {
	value = math.Inf(-1)
	for i := range b.points {
		if v := measure(i); v > value {
			point, value = i, v
		}
	}
	return point, value
}

// build returns the indices of the hull's corners, and its facets if it has volume.
func (b *builder) build() (corners []int, facets []*facet) {
	p, _ := b.greatest(func(i int) float64 { return b.points[i].Sub(b.points[0]).Norm() })
	q, _ := b.greatest(func(i int) float64 { return b.points[i].Sub(b.points[p]).Norm() })
	r, area := b.greatest(func(i int) float64 {
		_, n := exactCross(b.points[q].Sub(b.points[p]), b.points[i].Sub(b.points[p]))
		return n.Norm()
	})
	if area == 0 {
		return slices.Compact([]int{p, q}), nil
	}
	base, given := b.newFacet(p, q, r), len(b.points)
	apex, volume := b.greatest(func(i int) float64 { return math.Abs(b.height(base, i)) })
	if volume == 0 { // the outline of a flat set is the foot of a pyramid on it
		up := base.normal.Unit().Scale(gridSize / 4)
		b.points, apex = append(b.points, b.points[p].Add(vec{X: math.Round(up.X), Y: math.Round(up.Y), Z: math.Round(up.Z)})), given
	}
	b.start(base, apex)
	for i := 0; i < len(b.facets); i++ {
		if f := b.facets[i]; len(f.above) > 0 {
			b.raise(f)
		}
	}
	for _, f := range b.facets {
		if !f.removed {
			facets, corners = append(facets, f), append(corners, f.corners[:]...)
		}
	}
	slices.Sort(corners)
	if corners = slices.Compact(corners); volume == 0 {
		return corners[:len(corners)-1], nil
	}
	return corners, facets
}

// start builds a tetrahedron, and shares all points out among its facets.
func (b *builder) start(base *facet, apex int) {
	if c := base.corners; b.height(base, apex) > 0 {
		base = b.newFacet(c[0], c[2], c[1])
	}
	b.facets = []*facet{base}
	b.cone([]edge{{base, 0}, {base, 1}, {base, 2}}, apex)
	for i := range b.points {
		b.assign(i, b.facets)
	}
}

// edge starts at a corner of a facet.
type edge struct {
	facet  *facet
	corner int
}

// cone closes the hole inside the edges with new facets that meet at apex.
func (b *builder) cone(horizon []edge, apex int) []*facet {
	first, startingAt := len(b.facets), make(map[int]*facet, len(horizon))
	for _, e := range horizon {
		f := b.newFacet(e.facet.corners[(e.corner+1)%3], e.facet.corners[e.corner], apex)
		f.neighbours[0], e.facet.neighbours[e.corner] = e.facet, f
		b.facets, startingAt[f.corners[0]] = append(b.facets, f), f
	}
	for _, f := range b.facets[first:] {
		next := startingAt[f.corners[1]]
		f.neighbours[1], next.neighbours[2] = next, f
	}
	return b.facets[first:]
}

func (b *builder) assign(point int, facets []*facet) {
	for _, f := range facets {
		if b.height(f, point) > 0 {
			f.above = append(f.above, point)
			return
		}
	}
}

// raise adds the highest point above f to the hull.
func (b *builder) raise(f *facet) {
	apex, top := 0, 0.0
	for _, point := range f.above {
		if h := b.height(f, point); h > top {
			apex, top = point, h
		}
	}
	f.removed = true
	visible, horizon := []*facet{f}, []edge(nil)
	for i := 0; i < len(visible); i++ {
		for _, n := range visible[i].neighbours {
			switch {
			case n.removed:
			case b.height(n, apex) > 0:
				n.removed, visible = true, append(visible, n)
			default:
				horizon = append(horizon, edge{n, slices.Index(n.neighbours[:], visible[i])})
			}
		}
	}
	fresh := b.cone(horizon, apex)
	for _, old := range visible {
		for _, point := range old.above {
			b.assign(point, fresh)
		}
		old.above = nil
	}
}
