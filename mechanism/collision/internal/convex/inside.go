package convex

import "math"

// rim is a polygon drawn round the unit circle; its corners are 0.12% further out.
var rim = func() (corners [64]vec) {
	step := 2 * math.Pi / float64(len(corners))
	for i := range corners {
		sin, cos := math.Sincos(float64(i) * step)
		corners[i] = vec{X: cos, Y: sin}.Scale(1 / math.Cos(step/2))
	}
	return corners
}()

// outermost returns the corner of the core, placed at p, whose offset is longest.
// That length must be a convex function of the point, so that it peaks at a corner.
func (s *Shape) outermost(p *pose, offset func(vec) vec) (far vec) {
	longest := -1.0
	try := func(corner vec) {
		x := turn(&p.R, corner).Add(p.P)
		if o := offset(x); o.Dot(o) > longest {
			far, longest = x, o.Dot(o)
		}
	}
	switch s.kind {
	case hull:
		for _, v := range s.hull.vertices {
			try(v)
		}
	case cylinder:
		for i := range rim {
			v := rim[i].Scale(s.half.X)
			try(v.Add(vec{Z: s.half.Z}))
			try(v.Sub(vec{Z: s.half.Z}))
		}
	default:
		for i := range 8 {
			try((&Bounds{Half: s.half}).Corner(i))
		}
	}
	return far
}

// contains returns how far a, placed in s's frame, is from the nearest wall of s, or beyond it.
func (s *Shape) contains(a *Shape, at pose) Result {
	r := Result{Distance: math.Inf(1)}
	note := func(point, outwards vec, room float64) {
		if room < r.Distance {
			r = Result{Distance: room, A: point, B: point.Add(outwards.Scale(room)), Normal: outwards.Scale(-1)}
		}
	}
	flat := func(outwards vec, offset float64) {
		point := a.furthest(&at, outwards)
		note(point, outwards, offset-point.Dot(outwards))
	}
	round := func(radius, halfLength float64) {
		fromAxis := func(x vec) vec { return vec{X: x.X, Y: x.Y, Z: x.Z - max(-halfLength, min(x.Z, halfLength))} }
		corner := a.outermost(&at, fromAxis)
		offset, outwards := fromAxis(corner), axes[0]
		if offset.Norm() > 0 {
			outwards = offset.Unit()
		}
		note(corner.Add(outwards.Scale(a.radius)), outwards, radius-offset.Norm()-a.radius)
	}
	switch {
	case s.kind == halfSpace:
		flat(axes[2], 0)
	case s.kind == cylinder:
		flat(axes[2], s.half.Z)
		flat(vec{Z: -1}, s.half.Z)
		round(s.half.X, math.Inf(1))
	case s.kind == hull && len(s.hull.walls) == 0:
		r.Distance = math.Inf(-1)
	case s.kind == hull:
		for _, w := range s.hull.walls {
			flat(w.normal, w.offset)
		}
	case s.radius > 0:
		round(s.radius, s.half.Z)
	default:
		for _, axis := range axes {
			flat(axis, s.half.Dot(axis))
			flat(axis.Scale(-1), s.half.Dot(axis))
		}
	}
	return r
}
