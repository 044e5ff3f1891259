package convex

import "math"

// hullLeaf is how many vertices are quicker to scan than to divide.
const hullLeaf = 24

// Hull is the convex hull of some points. It may be flat, a segment or a point.
type Hull struct {
	vertices []vec
	nodes    []node // over the vertices, if there are many
	centre   vec
	walls    []wall // none without volume
}

type wall struct {
	normal vec // outwards
	offset float64
}

// NewHull needs at least one point, and all finite. It may drop a point that is within
// 1e-12 of the points' extent from the hull of the others.
func NewHull(points []vec) *Hull {
	h := &Hull{}
	b := newBuilder(points)
	corners, facets := b.build()
	for _, i := range corners {
		h.vertices = append(h.vertices, points[i])
	}
	if len(h.vertices) > hullLeaf {
		h.nodes = buildTree(h.vertices, hullLeaf, func(v *vec) Bounds { return Bounds{Centre: *v} })
	}
	seen := map[vec]bool{}
	for _, f := range facets {
		if n := f.normal.Unit(); !seen[n] {
			seen[n] = true
			h.walls = append(h.walls, wall{n, n.Dot(points[f.corners[0]])})
		}
	}
	for _, v := range h.vertices {
		h.centre = h.centre.Add(v.Scale(1 / float64(len(h.vertices))))
	}
	return h
}

// Shape returns the hull as a shape.
func (h *Hull) Shape() Shape { return Shape{kind: hull, hull: h} }

// Depth returns how far p is below the hull's surface, and +Inf for a hull without volume.
func (h *Hull) Depth(p vec) float64 {
	depth := math.Inf(1)
	for _, w := range h.walls {
		depth = min(depth, w.offset-w.normal.Dot(p))
	}
	return depth
}

// support searches the boxes round the vertices. Climbing along edges would be quicker,
// but stops short on the nearly flat faces that real meshes have.
func (h *Hull) support(d vec) vec {
	if h.nodes == nil {
		best, _ := highest(h.vertices, d)
		return best
	}
	type branch struct {
		node  int32
		reach float64
	}
	size := abs(d)
	open := func(i int32) branch { return branch{i, h.nodes[i].Centre.Dot(d) + h.nodes[i].Half.Dot(size)} }
	best, height := h.vertices[0], math.Inf(-1)
	var stack [24]branch
	pending := append(stack[:0], branch{0, math.Inf(1)})
	for len(pending) > 0 {
		b := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		switch n := &h.nodes[b.node]; {
		case b.reach <= height:
		case n.right == 0:
			if v, along := highest(h.vertices[n.first:n.end], d); along > height {
				best, height = v, along
			}
		default:
			low, high := open(b.node+1), open(n.right)
			if low.reach > high.reach {
				low, high = high, low
			}
			pending = append(pending, low, high)
		}
	}
	return best
}

func highest(points []vec, d vec) (vec, float64) {
	best, height := 0, math.Inf(-1)
	for i := range points {
		if along := points[i].Dot(d); along > height {
			best, height = i, along
		}
	}
	return points[best], height
}
