package mechanism

import (
	"fmt"
	"math"
	"slices"
)

// Load is an outside wrench on a frame: through its origin, along the root's axes.
type Load struct {
	Frame  Frame
	Wrench Wrench
}

// Dynamics computes torques and accelerations of rigid bodies, with the drives' reflected inertia
// and without friction. The root does not accelerate. A mimic pair's torque is added to its
// leader's. Dynamics belongs to one goroutine.
type Dynamics struct {
	// Gravity is along the root's axes, and starts as 9.81 m/s² down z.
	// Set it for a robot on a wall or a slope.
	Gravity Vec3

	model   *Model
	work    *Workspace
	bodies  []movingBody
	payload int // the body that carries it
	rotors  []rotorTerm
	closure *Closure // nil without loops
	matrix  skyline

	zero, bias, solution []float64
	yields               []float64 // the accelerations that a unit force in each row of the loops causes
}

// movingBody is the state of a body, along its own axes.
type movingBody struct {
	sin, cos           float64
	at                 Vec3
	spin, spinUp, pull Vec3 // angular velocity and acceleration; acceleration of the origin, less gravity
	force, torque      Vec3
	mass               rigidMass
	subtree            rigidMass
}

// rotorTerm is an entry of the reflected inertia, on or below the diagonal.
type rotorTerm struct {
	row, column int
	inertia     float64
}

// NewDynamics returns a workspace for the model's dynamics.
func (m *Model) NewDynamics() *Dynamics {
	n := len(m.joints)
	d := &Dynamics{
		Gravity: Vec3{Z: -9.81}, model: m, work: m.NewWorkspace(), bodies: make([]movingBody, len(m.bodies)),
		rotors: m.rotorTerms(), zero: make([]float64, n), bias: make([]float64, n), solution: make([]float64, n),
	}
	for i := range d.bodies {
		d.bodies[i].mass = m.bodies[i].mass
	}
	d.matrix = newSkyline(m.firstCoupled(d.rotors))
	if len(m.loops) > 0 {
		d.closure = m.NewClosure()
		d.yields = make([]float64, d.closure.all.rows*n)
	}
	return d
}

func (m *Model) rotorTerms() (terms []rotorTerm) {
	for _, b := range m.bodies[1:] {
		if inertia := m.flat.Pairs[b.pair].ReflectedInertia; inertia > 0 {
			terms = append(terms, rotorTerm{b.joint, b.joint, inertia * b.scale * b.scale})
		}
	}
	for _, c := range m.couplings {
		n := len(c.spec.Joints)
		for i, first := range c.spec.Joints {
			for j, second := range c.spec.Joints[:i+1] {
				var inertia float64
				for motor, rotor := range c.spec.RotorInertias {
					inertia += rotor * c.forward[motor*n+i] * c.forward[motor*n+j]
				}
				if a, b := m.jointIndex[first], m.jointIndex[second]; inertia != 0 {
					terms = append(terms, rotorTerm{max(a, b), min(a, b), inertia})
				}
			}
		}
	}
	return terms
}

// SetPayload fixes a load to frame f, in place of any earlier one. The zero Inertia removes it.
func (d *Dynamics) SetPayload(f Frame, payload Inertia) error {
	m := d.model
	if !m.has(f) {
		return ErrFrame
	}
	added := payload.in(m.frames[f].offset)
	if t := &added.tensor; !finite(added.moment.Dot(added.moment), t.diagonal.Dot(t.diagonal), t.off.Dot(t.off)) {
		return ErrNotFinite
	}
	if payload.Mass < 0 || slices.Min(payload.Moments[:]) < 0 {
		return ErrNegativeMass
	}
	d.bodies[d.payload].mass = m.bodies[d.payload].mass
	d.payload = m.frames[f].body
	d.bodies[d.payload].mass.add(added)
	return nil
}

func (d *Dynamics) check(s State, loads []Load, tau []float64) error {
	if n := len(d.zero); len(s.Q) != n || len(s.Qd) != n || len(s.Qdd) != n || len(tau) != n {
		return ErrLength
	}
	if !finite(dot(s.Q, s.Qd), d.Gravity.Dot(d.Gravity)) {
		return ErrNotFinite
	}
	for i := range loads {
		if !d.model.has(loads[i].Frame) {
			return ErrFrame
		}
		if w := &loads[i].Wrench; !finite(w.Force.Dot(w.Torque)) {
			return ErrNotFinite
		}
	}
	return nil
}

// Inverse writes the joint torques (forces, for prismatic joints) that give s under the loads.
// With closed loops, s must keep them closed (see [Closure.State]); passive joints then get zero.
func (d *Dynamics) Inverse(s State, loads []Load, tau []float64) error {
	if err := d.check(s, loads, tau); err != nil {
		return err
	}
	if !finite(s.Qdd...) {
		return ErrNotFinite
	}
	d.newtonEuler(s.Q, s.Qd, s.Qdd, loads, tau)
	if d.closure != nil {
		d.closure.carry(s.Q, tau)
	}
	return nil
}

// GravityTorques writes the torques that hold the mechanism and its payload still at q.
func (d *Dynamics) GravityTorques(q, tau []float64) error {
	return d.Inverse(State{q, d.zero, d.zero}, nil, tau)
}

// newtonEuler is the inverse dynamics of the tree: motion outwards, then forces inwards.
func (d *Dynamics) newtonEuler(q, qd, qdd []float64, loads []Load, tau []float64) {
	bodies := d.model.bodies
	states := d.bodies[:len(bodies)]
	states[0].pull = d.Gravity.Scale(-1)
	for i := 1; i < len(bodies); i++ {
		b, own := &bodies[i], &states[i]
		parent := &states[b.parent]
		s, c, at := b.place(q)
		own.sin, own.cos, own.at = s, c, at
		spin, spinUp := parent.spin, parent.spinUp
		pull := parent.pull.Add(spinUp.Cross(at)).Add(spin.Cross(spin.Cross(at)))
		if b.swung {
			sin, cos := -b.sinSwing, b.cosSwing
			spin, spinUp, pull = spin.turnZ(sin, cos), spinUp.turnZ(sin, cos), pull.turnZ(sin, cos)
		}
		sin, cos := -b.sinTilt, b.cosTilt
		spin = spin.turnX(sin, cos).turnZ(-s, c)
		spinUp = spinUp.turnX(sin, cos).turnZ(-s, c)
		pull = pull.turnX(sin, cos).turnZ(-s, c)
		rate := b.scale * qd[b.joint]
		added := Vec3{spin.Y * rate, -spin.X * rate, b.scale * qdd[b.joint]}
		if b.slides {
			pull = pull.Add(Vec3{2 * added.X, 2 * added.Y, added.Z})
		} else {
			spin.Z += rate
			spinUp = spinUp.Add(added)
		}
		own.spin, own.spinUp, own.pull = spin, spinUp, pull
		h := own.mass.moment
		own.force = pull.Scale(own.mass.mass).Add(spinUp.Cross(h)).Add(spin.Cross(spin.Cross(h)))
		own.torque = own.mass.tensor.apply(spinUp).Add(spin.Cross(own.mass.tensor.apply(spin))).Add(h.Cross(pull))
	}
	if len(loads) > 0 {
		d.applyLoads(q, loads)
	}
	clear(tau)
	for i := len(bodies) - 1; i > 0; i-- {
		b, own := &bodies[i], &states[i]
		tau[b.joint] += b.effort(own.force, own.torque)
		if b.parent != 0 {
			parent := &states[b.parent]
			force, torque := b.inward(own, own.force, own.torque)
			parent.force, parent.torque = parent.force.Add(force), parent.torque.Add(torque)
		}
	}
	for _, t := range d.rotors {
		if tau[t.row] += t.inertia * qdd[t.column]; t.row != t.column {
			tau[t.column] += t.inertia * qdd[t.row]
		}
	}
}

// effort returns the part of a wrench on the body that its joint feels.
func (b *body) effort(force, torque Vec3) float64 {
	if b.slides {
		return b.scale * force.Z
	}
	return b.scale * torque.Z
}

// inward moves a wrench from the body's frame to its parent's.
func (b *body) inward(own *movingBody, force, torque Vec3) (Vec3, Vec3) {
	force = force.turnZ(own.sin, own.cos).turnX(b.sinTilt, b.cosTilt)
	torque = torque.turnZ(own.sin, own.cos).turnX(b.sinTilt, b.cosTilt)
	if b.swung {
		force, torque = force.turnZ(b.sinSwing, b.cosSwing), torque.turnZ(b.sinSwing, b.cosSwing)
	}
	return force, torque.Add(own.at.Cross(force))
}

func (d *Dynamics) applyLoads(q []float64, loads []Load) {
	d.work.update(q)
	for i := range loads {
		f, w := &d.model.frames[loads[i].Frame], &loads[i].Wrench
		axes, own := &d.work.poses[f.body].R, &d.bodies[f.body]
		force := axes.undo(w.Force)
		own.force = own.force.Sub(force)
		own.torque = own.torque.Sub(axes.undo(w.Torque)).Sub(f.offset.P.Cross(force))
	}
}

// Energy returns the kinetic energy, and the potential energy above the root's origin.
func (d *Dynamics) Energy(q, qd []float64) (kinetic, potential float64) {
	if d.model.checkValues(qd) != nil || d.work.Update(q) != nil {
		return math.NaN(), math.NaN()
	}
	for i := range d.bodies {
		mass, pose := &d.bodies[i].mass, &d.work.poses[i]
		potential -= d.Gravity.Dot(pose.P.Scale(mass.mass).Add(pose.R.apply(mass.moment)))
	}
	d.compose(q)
	for i, v := range qd {
		row := d.matrix.row(i)
		kinetic += v * (dot(row, qd[d.matrix.first[i]:]) - row[len(row)-1]*v/2)
	}
	return kinetic, potential
}

// Check names the first joint that keeps [Dynamics.Forward] from working at q. It allocates.
func (d *Dynamics) Check(q []float64) error {
	if err := d.model.checkValues(q); err != nil {
		return err
	}
	d.compose(q)
	if joint := d.matrix.factor(); joint >= 0 {
		return fmt.Errorf("joint %q: %w", d.model.joints[joint].Name, ErrNoInertia)
	}
	return nil
}
