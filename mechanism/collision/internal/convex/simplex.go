package convex

import "math"

// vertex is a point w = a - b of the difference of two cores, with its point a of the first.
type vertex struct{ w, a vec }

// blend is a point of a simplex, with the weight of each corner.
type blend struct {
	point   vec
	weights [4]float64
}

func (b *blend) keepNearer(other blend) {
	if other.point.Dot(other.point) < b.point.Dot(b.point) {
		*b = other
	}
}

func farBlend() blend { return blend{point: vec{X: math.Inf(1)}} }

// simplex is a point, a segment, a triangle or a tetrahedron.
type simplex struct {
	corners [4]vertex
	size    int
}

// reduce finds the point nearest to the origin, and drops the corners that it does not need.
// It returns that point, and the matching point of the first core.
func (s *simplex) reduce() vertex {
	var b blend
	switch s.size {
	case 1:
		return s.corners[0]
	case 2:
		b = s.onSegment(0, 1)
	case 3:
		b = s.onTriangle(0, 1, 2)
	default:
		b = s.onTetrahedron()
	}
	nearest, kept := vertex{w: b.point}, 0
	for i := range s.size {
		if b.weights[i] > 0 {
			nearest.a = nearest.a.Add(s.corners[i].a.Scale(b.weights[i]))
			s.corners[kept] = s.corners[i]
			kept++
		}
	}
	s.size = kept
	return nearest
}

func (s *simplex) onSegment(i, j int) (b blend) {
	p, q := s.corners[i].w, s.corners[j].w
	edge := q.Sub(p)
	along, length := -p.Dot(edge), edge.Dot(edge)
	switch {
	case along <= 0:
		b.point, b.weights[i] = p, 1
	case along >= length:
		b.point, b.weights[j] = q, 1
	default:
		t := along / length
		b.point, b.weights[i], b.weights[j] = p.Add(edge.Scale(t)), 1-t, t
		// Near the origin, rounding would tilt the direction that this point gives.
		b.point = b.point.Sub(edge.Scale(b.point.Dot(edge) / length))
	}
	return b
}

func (s *simplex) onTriangle(i, j, k int) blend {
	p, q, r := s.corners[i].w, s.corners[j].w, s.corners[k].w
	normal := triangleNormal(p, q, r)
	u, v, w := normal.Dot(q.Cross(r.Sub(q))), normal.Dot(r.Cross(p.Sub(r))), normal.Dot(p.Cross(q.Sub(p)))
	b := farBlend()
	if u > 0 && v > 0 && w > 0 {
		sum := u + v + w
		b.point = normal.Scale(normal.Dot(p) / normal.Dot(normal))
		b.weights[i], b.weights[j], b.weights[k] = u/sum, v/sum, w/sum
		return b
	}
	if u <= 0 {
		b.keepNearer(s.onSegment(j, k))
	}
	if v <= 0 {
		b.keepNearer(s.onSegment(k, i))
	}
	if w <= 0 {
		b.keepNearer(s.onSegment(i, j))
	}
	return b
}

// triangleNormal crosses the two shorter edges, which loses least on a sliver.
// It returns zero for a triangle so thin that only rounding would be left.
func triangleNormal(p, q, r vec) vec {
	a, b, c := q.Sub(p), r.Sub(q), p.Sub(r)
	aa, bb, cc := a.Dot(a), b.Dot(b), c.Dot(c)
	if aa > bb && aa > cc {
		a, aa, b, bb = b, bb, c, cc
	} else if bb > cc {
		a, aa, b, bb = c, cc, a, aa
	}
	if n := a.Cross(b); n.Dot(n) > 1e-26*aa*bb {
		return n
	}
	return vec{}
}

// tetrahedronFaces are opposite corners 0 to 3, and all wound the same way.
var tetrahedronFaces = [4][3]int{{1, 2, 3}, {0, 3, 2}, {0, 1, 3}, {0, 2, 1}}

func (s *simplex) onTetrahedron() (b blend) {
	var sum float64
	for i, f := range tetrahedronFaces {
		p := s.corners[f[0]].w
		b.weights[i] = p.Dot(s.corners[f[1]].w.Sub(p).Cross(s.corners[f[2]].w.Sub(p)))
		sum += b.weights[i]
	}
	inside, origin := true, vec{}
	for i := range b.weights {
		b.weights[i] /= sum
		inside = inside && b.weights[i] > 0
		origin = origin.Add(s.corners[i].w.Scale(b.weights[i]))
	}
	if inside && origin.Norm() < tolerance { // the weights of a flat one are noise
		return b
	}
	b = farBlend()
	for _, f := range tetrahedronFaces[:3] { // the last was the simplex before
		b.keepNearer(s.onTriangle(f[0], f[1], f[2]))
	}
	return b
}
