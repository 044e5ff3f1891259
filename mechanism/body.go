package mechanism

import "math"

// body is everything that one sliding or turning motion carries rigidly. Body 0 is the root, and
// a parent comes before its children. A body's frame is chosen so that the algorithms need only
// plane rotations. Its pose in its parent is
//
//	Translation(at) · Rz(swing) · Rx(tilt) · Rz(phase) · motion about or along z
//
// and swing is zero for a first child, whose parent's phase absorbs it.
type body struct {
	parent int
	joint  int
	// The motion is scale·q[joint] + shift. For a turning body, shift includes the phase.
	scale, shift       float64
	at                 Vec3
	sinTilt, cosTilt   float64
	sinSwing, cosSwing float64
	sinPhase, cosPhase float64 // of a sliding body
	slides, swung      bool
	pair               int
	mass               rigidMass
}

// place returns the sine and cosine of the last turn about z, and the origin in the parent.
func (b *body) place(q []float64) (s, c float64, at Vec3) {
	x := b.scale*q[b.joint] + b.shift
	if b.slides {
		return b.sinPhase, b.cosPhase, b.at.Add(b.up(Vec3{Z: x}, 0, 1))
	}
	s, c = sincos(x)
	return s, c, b.at
}

// up turns a vector from the body's axes to its parent's.
func (b *body) up(v Vec3, s, c float64) Vec3 {
	v = v.turnZ(s, c).turnX(b.sinTilt, b.cosTilt)
	if b.swung {
		v = v.turnZ(b.sinSwing, b.cosSwing)
	}
	return v
}

// follow sets out to the body's pose, given its parent's.
func (b *body) follow(out, parent *Pose, q []float64) {
	s, c, at := b.place(q)
	out.P = parent.R.apply(at).Add(parent.P)
	x, y, z := parent.R.X, parent.R.Y, parent.R.Z
	if b.swung {
		x, y = mix(b.cosSwing, x, b.sinSwing, y), mix(b.cosSwing, y, -b.sinSwing, x)
	}
	out.R.Z = mix(b.cosTilt, z, -b.sinTilt, y)
	y = mix(b.cosTilt, y, b.sinTilt, z)
	out.R.X = mix(c, x, s, y)
	out.R.Y = mix(c, y, -s, x)
}

// motion returns the twist at point that a unit velocity of the body's joint causes.
func (b *body) motion(pose *Pose, point Vec3) (linear, angular Vec3) {
	axis := pose.R.Z.Scale(b.scale)
	if b.slides {
		return axis, Vec3{}
	}
	return axis.Cross(point.Sub(pose.P)), axis
}

// aim sets swing and tilt so that the body's z is axis, and returns the rotation that they make.
func (b *body) aim(axis Vec3) Rotation {
	b.sinSwing, b.cosSwing, b.sinPhase, b.cosPhase = 0, 1, 0, 1
	b.sinTilt, b.cosTilt = -axis.Y, axis.Z
	if math.Abs(axis.X) > 1e-15 {
		b.swung = true
		b.sinTilt = math.Hypot(axis.X, axis.Y)
		b.sinSwing, b.cosSwing = axis.X/b.sinTilt, -axis.Y/b.sinTilt
	}
	return Rotation{b.up(Vec3{X: 1}, 0, 1), b.up(Vec3{Y: 1}, 0, 1), b.up(Vec3{Z: 1}, 0, 1)}
}

// absorbSwings turns each moving body's frame about its z, so that its first child needs no swing.
func (m *Model) absorbSwings() {
	turns := make([]Pose, len(m.bodies)) // from each body's old frame to its new one
	for i := range turns {
		turns[i] = Identity()
	}
	for i := 1; i < len(m.bodies); i++ {
		b := &m.bodies[i]
		turn := &turns[b.parent].R
		b.at = turn.apply(b.at)
		swing := turn.apply(Vec3{X: b.cosSwing, Y: b.sinSwing})
		b.sinSwing, b.cosSwing = swing.Y, swing.X
		b.swung = math.Abs(swing.Y) > 1e-15 || swing.X < 0
		if i+1 == len(m.bodies) || m.bodies[i+1].parent != i {
			continue
		}
		s, c := m.bodies[i+1].sinSwing, m.bodies[i+1].cosSwing
		turns[i].R.X, turns[i].R.Y = Vec3{X: c, Y: -s}, Vec3{X: s, Y: c}
		if b.slides {
			b.sinPhase, b.cosPhase = s, c
		} else {
			b.shift += math.Atan2(s, c)
		}
	}
	for i := range m.frames {
		f := &m.frames[i]
		f.offset = turns[f.body].Mul(f.offset)
	}
}

// symmetric is a symmetric 3×3 matrix.
type symmetric struct {
	diagonal Vec3
	off      Vec3 // xy, xz, yz
}

func (t *symmetric) apply(v Vec3) Vec3 {
	return Vec3{
		t.diagonal.X*v.X + t.off.X*v.Y + t.off.Y*v.Z,
		t.off.X*v.X + t.diagonal.Y*v.Y + t.off.Z*v.Z,
		t.off.Y*v.X + t.off.Z*v.Y + t.diagonal.Z*v.Z,
	}
}

// rigidMass is an inertia about a frame's origin, in which form inertias add.
type rigidMass struct {
	mass   float64
	moment Vec3 // mass times centre
	tensor symmetric
}

// in returns the inertia about another frame, in which its own frame has pose p.
func (in Inertia) in(p Pose) rigidMass {
	centred := rigidMass{mass: in.Mass, tensor: symmetric{vec(in.Moments), vec(in.Products)}}
	p = p.Mul(in.Origin.Pose())
	return centred.in(&p)
}

func (r *rigidMass) in(p *Pose) rigidMass {
	rows := p.R.Inverse()
	x, y, z := r.tensor.apply(rows.X), r.tensor.apply(rows.Y), r.tensor.apply(rows.Z)
	h, t := p.R.apply(r.moment), p.P
	// The parallel-axis terms are 2(t·u)E - t·uᵀ - u·tᵀ.
	u := h.Add(t.Scale(r.mass / 2))
	tu := t.Dot(u)
	return rigidMass{r.mass, h.Add(t.Scale(r.mass)), symmetric{
		Vec3{rows.X.Dot(x) + 2*(tu-t.X*u.X), rows.Y.Dot(y) + 2*(tu-t.Y*u.Y), rows.Z.Dot(z) + 2*(tu-t.Z*u.Z)},
		Vec3{rows.X.Dot(y) - t.X*u.Y - t.Y*u.X, rows.X.Dot(z) - t.X*u.Z - t.Z*u.X, rows.Y.Dot(z) - t.Y*u.Z - t.Z*u.Y},
	}}
}

func (r *rigidMass) add(b rigidMass) {
	r.mass += b.mass
	r.moment = r.moment.Add(b.moment)
	r.tensor = symmetric{r.tensor.diagonal.Add(b.tensor.diagonal), r.tensor.off.Add(b.tensor.off)}
}
