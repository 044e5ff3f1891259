package convex

import "math"

const (
	maxCorners = 128
	maxFaces   = 2 * maxCorners
)

type face struct {
	corners [3]uint8
	normal  vec // outwards
	offset  float64
	slack   float64 // the height below which a point is not above it; rounding tilts a sliver most
}

// polytope grows inside the difference of two overlapping cores.
type polytope struct {
	corners    [maxCorners]vertex
	faces      [maxFaces]face
	horizon    [3 * maxFaces][2]uint8
	numCorners int
	numFaces   int
}

// penetrate finds the shortest way out of an overlap by expanding a polytope, starting from the
// simplex that approach left. It returns the vertex that matches s.gap and s.normal.
func (s *Solver) penetrate(touching vertex, enough float64) vertex {
	if !s.inflate() {
		return touching
	}
	p := &s.polytope
	if !p.start(&s.simplex) {
		return touching
	}
	for {
		nearest := &p.faces[0]
		for i := range p.faces[:p.numFaces] {
			if p.faces[i].offset < nearest.offset {
				nearest = &p.faces[i]
			}
		}
		next := s.probe(nearest.normal.Scale(-1))
		if s.gap >= enough {
			return touching
		}
		if -s.gap-nearest.offset <= tolerance || !p.add(next) {
			return p.nearestTo(s.normal.Scale(s.gap))
		}
	}
}

// inflate makes the simplex a tetrahedron. That fails when the difference of the cores is flat,
// as for two crossing segments: they then overlap by nothing, and probe has seen the direction.
func (s *Solver) inflate() bool {
	x := &s.simplex
	for x.size < 4 {
		first := x.corners[0].w
		across := axes
		switch x.size {
		case 2:
			edge := x.corners[1].w.Sub(first)
			across[0] = perpendicular(edge)
			across[1] = edge.Cross(across[0]).Unit()
		case 3:
			across[0] = triangleNormal(first, x.corners[1].w, x.corners[2].w).Unit()
		}
		var height float64
		for _, n := range across[:4-x.size] {
			for _, sign := range [2]float64{1, -1} {
				v := s.probe(n.Scale(sign))
				if h := math.Abs(v.w.Sub(first).Dot(n)); h > height {
					x.corners[x.size], height = v, h
				}
			}
		}
		if height <= tolerance {
			return false
		}
		x.size++
	}
	return true
}

func (p *polytope) start(x *simplex) bool {
	c := &p.corners
	p.numCorners, p.numFaces = copy(c[:], x.corners[:]), 0
	if c[2].w.Sub(c[1].w).Cross(c[3].w.Sub(c[1].w)).Dot(c[0].w.Sub(c[1].w)) > 0 {
		c[0], c[1] = c[1], c[0]
	}
	for _, f := range tetrahedronFaces {
		p.addFace(uint8(f[0]), uint8(f[1]), uint8(f[2]))
	}
	return p.numFaces == 4
}

// addFace leaves out a face without area, which has no direction to offer.
func (p *polytope) addFace(i, j, k uint8) {
	a, b, c := p.corners[i].w, p.corners[j].w, p.corners[k].w
	n := triangleNormal(a, b, c)
	if area := n.Norm(); area > 0 && p.numFaces < maxFaces {
		n = n.Scale(1 / area)
		p.faces[p.numFaces] = face{[3]uint8{i, j, k}, n, n.Dot(a), 1e-13 + 1e-15*(b.Sub(a).Norm()+c.Sub(a).Norm())/area}
		p.numFaces++
	}
}

// add replaces the faces that v is above by a cone from their rim to v, and reports whether it could.
func (p *polytope) add(v vertex) bool {
	if p.numCorners == maxCorners {
		return false
	}
	kept, rim := 0, p.horizon[:0]
	for i := range p.numFaces {
		f := &p.faces[i]
		if f.normal.Dot(v.w)-f.offset <= f.slack {
			p.faces[kept] = *f
			kept++
			continue
		}
		for e := range 3 {
			rim = toggleEdge(rim, f.corners[e], f.corners[(e+1)%3])
		}
	}
	if len(rim) == 0 {
		return false
	}
	p.corners[p.numCorners], p.numFaces = v, kept
	for _, edge := range rim {
		p.addFace(edge[0], edge[1], uint8(p.numCorners))
	}
	p.numCorners++
	return p.numFaces > 0
}

// toggleEdge adds an edge, unless it cancels its reverse.
func toggleEdge(rim [][2]uint8, from, to uint8) [][2]uint8 {
	for i, edge := range rim {
		if edge == [2]uint8{to, from} {
			rim[i] = rim[len(rim)-1]
			return rim[:len(rim)-1]
		}
	}
	return append(rim, [2]uint8{from, to})
}

// nearestTo returns the point of the surface that is nearest to target.
// Faces may share a plane, so the one with the least offset need not hold it.
func (p *polytope) nearestTo(target vec) (nearest vertex) {
	least := math.Inf(1)
	for i := range p.faces[:p.numFaces] {
		f := &p.faces[i]
		if math.Abs(f.normal.Dot(target)-f.offset) >= least {
			continue
		}
		x := simplex{size: 3}
		for k, corner := range f.corners {
			x.corners[k] = vertex{p.corners[corner].w.Sub(target), p.corners[corner].a}
		}
		if v := x.reduce(); v.w.Norm() < least {
			least, nearest = v.w.Norm(), vertex{v.w.Add(target), v.a}
		}
	}
	return nearest
}
