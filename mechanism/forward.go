package mechanism

import "math"

// MassMatrix writes the symmetric n×n joint-space inertia of the tree, by rows.
func (d *Dynamics) MassMatrix(q, out []float64) error {
	n := len(q)
	if err := d.model.checkValues(q); err != nil {
		return err
	}
	if len(out) != n*n {
		return ErrLength
	}
	d.compose(q)
	clear(out)
	for i, first := range d.matrix.first {
		for k, v := range d.matrix.row(i) {
			out[i*n+first+k], out[(first+k)*n+i] = v, v
		}
	}
	return nil
}

// compose fills d.matrix with the mass matrix, from the inertia of each body's whole subtree.
func (d *Dynamics) compose(q []float64) {
	bodies := d.model.bodies
	clear(d.matrix.values)
	for i := 1; i < len(bodies); i++ {
		own := &d.bodies[i]
		own.sin, own.cos, own.at = bodies[i].place(q)
		own.subtree = own.mass
	}
	for i := len(bodies) - 1; i > 0; i-- {
		b, own := &bodies[i], &d.bodies[i]
		h, t := own.subtree.moment, &own.subtree.tensor
		// The wrench that a unit acceleration of the joint takes.
		force, torque := Vec3{X: -h.Y, Y: h.X}, Vec3{t.off.Y, t.off.Z, t.diagonal.Z}
		if b.slides {
			force, torque = Vec3{Z: own.subtree.mass}, Vec3{X: h.Y, Y: -h.X}
		}
		force, torque = force.Scale(b.scale), torque.Scale(b.scale)
		*d.matrix.at(b.joint, b.joint) += b.effort(force, torque)
		for j := i; bodies[j].parent != 0; {
			force, torque = bodies[j].inward(&d.bodies[j], force, torque)
			j = bodies[j].parent
			entry := bodies[j].effort(force, torque)
			if bodies[j].joint == b.joint { // a mimic: the entries on both sides of the diagonal fold onto it
				entry *= 2
			}
			*d.matrix.at(b.joint, bodies[j].joint) += entry
		}
		if b.parent != 0 {
			x, z := b.up(Vec3{X: 1}, own.sin, own.cos), b.up(Vec3{Z: 1}, 0, 1)
			d.bodies[b.parent].subtree.add(own.subtree.in(&Pose{Rotation{x, z.Cross(x), z}, own.at}))
		}
	}
	for _, t := range d.rotors {
		*d.matrix.at(t.row, t.column) += t.inertia
	}
}

// Forward writes into s.Qdd the accelerations that the torques and loads cause. With closed loops,
// s.Q and s.Qd must keep them closed; call [Closure.State] after each step of an integration.
func (d *Dynamics) Forward(s State, tau []float64, loads []Load) error {
	return d.Hybrid(s, tau, nil, loads)
}

// Hybrid is Forward with some joints held to a given motion, as by a brake or a stiff position
// loop. For each joint with held set, it reads s.Qdd and writes the torque that this takes into
// tau. Held joints need no inertia. After an error nothing has changed.
func (d *Dynamics) Hybrid(s State, tau []float64, held []bool, loads []Load) error {
	if err := d.check(s, loads, tau); err != nil {
		return err
	}
	if len(held) != 0 && len(held) != len(tau) {
		return ErrLength
	}
	qdd := d.solution
	clear(qdd)
	for i, isHeld := range held {
		if isHeld {
			qdd[i] = s.Qdd[i]
		}
	}
	d.newtonEuler(s.Q, s.Qd, qdd, loads, d.bias)
	d.compose(s.Q)
	for i := range d.bias {
		d.bias[i] = tau[i] - d.bias[i]
	}
	d.matrix.isolate(held)
	if d.matrix.factor() >= 0 {
		return ErrNoInertia
	}
	d.respond(d.bias, held)
	addScaled(qdd, 1, d.bias)
	if d.closure != nil {
		d.constrain(s, held)
	}
	if !finite(qdd...) {
		return ErrNotFinite
	}
	copy(s.Qdd, qdd)
	if len(held) == 0 {
		return nil
	}
	d.newtonEuler(s.Q, s.Qd, qdd, loads, d.bias)
	if c := d.closure; c != nil {
		for i, force := range c.wanted {
			addScaled(d.bias, -force, c.all.row(i))
		}
	}
	for i, isHeld := range held {
		if isHeld {
			tau[i] = d.bias[i]
		}
	}
	return nil
}

// respond replaces torques with the accelerations that they cause in the joints that are not held.
func (d *Dynamics) respond(torques []float64, held []bool) {
	for i, isHeld := range held {
		if isHeld {
			torques[i] = 0
		}
	}
	d.matrix.solve(torques)
}

// constrain adds to d.solution the effect of the forces that keep the loops closed,
// and leaves those forces in the closure's wanted.
func (d *Dynamics) constrain(s State, held []bool) {
	c, n := d.closure, len(s.Q)
	c.drift(s.Q, s.Qd)
	copy(d.yields, c.all.jacobian)
	for i := range c.wanted {
		d.respond(d.yields[i*n:][:n], held)
		c.wanted[i] -= dot(d.solution, c.all.row(i))
	}
	gram(c.normal, d.yields, c.all.jacobian, c.all.rows, n)
	factorRedundant(c.normal, c.all.rows)
	choleskySolve(c.normal, c.wanted)
	for i, force := range c.wanted {
		addScaled(d.solution, force, d.yields[i*n:])
	}
}

// firstCoupled returns, for each joint, the lowest joint that shares an entry of the mass matrix.
func (m *Model) firstCoupled(rotors []rotorTerm) []int {
	first := make([]int, len(m.joints))
	for i := range first {
		first[i] = i
	}
	above, below := make([]int, len(m.bodies)), make([]int, len(m.bodies))
	above[0] = math.MaxInt
	for i := 1; i < len(m.bodies); i++ {
		b := &m.bodies[i]
		above[i], below[i] = min(above[b.parent], b.joint), b.joint
	}
	for i := len(m.bodies) - 1; i > 0; i-- {
		b := &m.bodies[i]
		below[b.parent] = min(below[b.parent], below[i])
		first[b.joint] = min(first[b.joint], above[i], below[i])
	}
	for _, t := range rotors {
		first[t.row] = min(first[t.row], t.column)
	}
	return first
}

// skyline is a symmetric matrix that stores each row from its first non-zero entry to the diagonal.
// Its Cholesky factor fits in the same place, so many arms on one base cost their sum, not its cube.
type skyline struct {
	first, start []int
	values       []float64
}

func newSkyline(first []int) skyline {
	start := make([]int, len(first)+1)
	for i, column := range first {
		start[i+1] = start[i] + i - column + 1
	}
	return skyline{first, start, make([]float64, start[len(first)])}
}

func (k *skyline) row(i int) []float64 { return k.values[k.start[i]:k.start[i+1]] }

func (k *skyline) at(i, j int) *float64 {
	i, j = max(i, j), min(i, j)
	return &k.values[k.start[i]+j-k.first[i]]
}

// isolate makes the marked rows and columns those of the identity.
func (k *skyline) isolate(marked []bool) {
	for i := range marked {
		row := k.row(i)
		for c := range row {
			if marked[i] || marked[k.first[i]+c] {
				row[c] = 0
			}
		}
		if marked[i] {
			row[len(row)-1] = 1
		}
	}
}

// factor is cholesky. It returns the first row that makes the matrix singular, or -1.
func (k *skyline) factor() int {
	for i, first := range k.first {
		row := k.row(i)
		for j := first; j < i; j++ {
			other, from := k.row(j), max(first, k.first[j])
			row[j-first] = (row[j-first] - dot(row[from-first:j-first], other[from-k.first[j]:])) * other[len(other)-1]
		}
		last := i - first
		pivot := row[last] - dot(row[:last], row)
		if !(pivot > 1e-12*row[last] && pivot > 1e-20) {
			return i
		}
		row[last] = 1 / math.Sqrt(pivot)
	}
	return -1
}

func (k *skyline) solve(b []float64) {
	for i, first := range k.first {
		row := k.row(i)
		b[i] = (b[i] - dot(b[first:i], row)) * row[i-first]
	}
	for i := len(b) - 1; i >= 0; i-- {
		row, first := k.row(i), k.first[i]
		b[i] *= row[i-first]
		addScaled(b[first:i], -b[i], row)
	}
}
