// Package convex measures signed distances between convex shapes, and between sets of them.
package convex

import (
	"math"

	"github.com/sinew-rt/sinew/mechanism"
)

type (
	vec  = mechanism.Vec3
	pose = mechanism.Pose
)

var axes = [3]vec{{X: 1}, {Y: 1}, {Z: 1}}

type kind uint8

const (
	box kind = iota // also a segment or a point
	cylinder
	hull
	halfSpace
)

// Shape is a convex core grown by a radius. Measuring between cores keeps spheres and capsules exact.
type Shape struct {
	kind   kind
	half   vec // of a box; the radius, twice, and the half length of a cylinder
	radius float64
	hull   *Hull
}

// Box has these whole edge lengths.
func Box(size vec) Shape { return Shape{half: size.Scale(0.5)} }

// Sphere is a point when its radius is zero.
func Sphere(radius float64) Shape { return Shape{radius: radius} }

// Capsule lies along z, with length between the centres of its caps.
func Capsule(radius, length float64) Shape { return Shape{half: vec{Z: length / 2}, radius: radius} }

// Cylinder lies along z.
func Cylinder(radius, length float64) Shape {
	return Shape{kind: cylinder, half: vec{X: radius, Y: radius, Z: length / 2}}
}

// HalfSpace is everything below z = 0.
func HalfSpace() Shape { return Shape{kind: halfSpace} }

// Triangle has no thickness.
func Triangle(a, b, c vec) Shape {
	return (&Hull{vertices: []vec{a, b, c}, centre: a.Add(b).Add(c).Scale(1.0 / 3)}).Shape()
}

// support returns the point of the core that is furthest along d.
func (s *Shape) support(d vec) vec {
	switch s.kind {
	case hull:
		return s.hull.support(d)
	case cylinder:
		p := vec{Z: math.Copysign(s.half.Z, d.Z)}
		if n := math.Sqrt(d.X*d.X + d.Y*d.Y); n > 1e-100 {
			p.X, p.Y = s.half.X*d.X/n, s.half.X*d.Y/n
		}
		return p
	}
	return vec{X: math.Copysign(s.half.X, d.X), Y: math.Copysign(s.half.Y, d.Y), Z: math.Copysign(s.half.Z, d.Z)}
}

// supportAt is support for the shape placed at p.
func (s *Shape) supportAt(p *pose, d vec) vec {
	return turn(&p.R, s.support(unturn(&p.R, d))).Add(p.P)
}

// furthest returns the point of the whole shape, placed at p, that is furthest along the unit vector d.
func (s *Shape) furthest(p *pose, d vec) vec { return s.supportAt(p, d).Add(d.Scale(s.radius)) }

func turn(r *mechanism.Rotation, v vec) vec {
	return vec{X: r.X.X*v.X + r.Y.X*v.Y + r.Z.X*v.Z, Y: r.X.Y*v.X + r.Y.Y*v.Y + r.Z.Y*v.Z, Z: r.X.Z*v.X + r.Y.Z*v.Y + r.Z.Z*v.Z}
}

func unturn(r *mechanism.Rotation, v vec) vec {
	return vec{X: r.X.Dot(v), Y: r.Y.Dot(v), Z: r.Z.Dot(v)}
}

// relative returns a in b's frame.
func relative(a, b *pose) pose {
	return pose{
		R: mechanism.Rotation{X: unturn(&b.R, a.R.X), Y: unturn(&b.R, a.R.Y), Z: unturn(&b.R, a.R.Z)},
		P: unturn(&b.R, a.P.Sub(b.P)),
	}
}

func abs(v vec) vec { return vec{X: math.Abs(v.X), Y: math.Abs(v.Y), Z: math.Abs(v.Z)} }

// perpendicular returns some unit vector at a right angle to v, which is not zero.
func perpendicular(v vec) vec {
	if math.Abs(v.X) < math.Abs(v.Y) {
		return v.Cross(axes[0]).Unit()
	}
	return v.Cross(axes[1]).Unit()
}
