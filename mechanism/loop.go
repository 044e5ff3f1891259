package mechanism

import (
	"math"
	"slices"
)

// loop is the constraint of a pair that closes a loop: two frames, one on each side, may differ
// only by the pair's own motions.
type loop struct {
	bodies [2]int
	frames [2]Pose // in the bodies, with the pair's axis as z
	held   []int   // of along x, y, z (0 to 2) and about them (3 to 5)
	joints []int   // that move one side against the other
}

func (m *Model) addLoops() error {
	inLoop := make([]bool, len(m.joints))
	for i, p := range m.flat.Pairs {
		if !p.Loop {
			continue
		}
		if len(m.loops) == maxLoops {
			return faultf("pair", p.Name, "the mechanism has more than %d loops", maxLoops)
		}
		link, axes := m.pairs[i], p.axes()
		parent, child := &m.frames[link.parent], &m.frames[link.child]
		turn := Pose{R: Rotation{axes[0], axes[1], axes[2]}}
		l := loop{
			bodies: [2]int{parent.body, child.body},
			frames: [2]Pose{parent.offset.Mul(p.Origin.Pose()).Mul(turn), child.offset.Mul(turn)},
			joints: m.JointsBetween(link.parent, link.child),
		}
		for direction := range 6 {
			if !slices.ContainsFunc(pairMotions[p.Kind], func(free pairMotion) bool {
				return free.axis == direction%3 && free.slides == (direction < 3)
			}) {
				l.held = append(l.held, direction)
			}
		}
		if !slices.ContainsFunc(l.joints, func(j int) bool { return m.joints[j].Passive }) {
			m.warnf("pair %q closes a loop without a passive joint; mark those that have no motor", p.Name)
		}
		if p.Limits != (Limits{}) {
			m.warnf("pair %q closes a loop, so its limits are ignored", p.Name)
		}
		for _, j := range l.joints {
			inLoop[j] = true
		}
		m.loops = append(m.loops, l)
	}
	for i, j := range m.joints {
		if j.Passive && !inLoop[i] {
			m.warnf("joint %q is passive but in no loop, so nothing determines its value", j.Name)
		}
	}
	return nil
}

func (l *loop) sides(w *Workspace) (a, b Pose) {
	return w.poses[l.bodies[0]].Mul(l.frames[0]), w.poses[l.bodies[1]].Mul(l.frames[1])
}

// residual writes the motion of the second frame, along the first's axes, that would close the loop.
func (l *loop) residual(w *Workspace, out []float64) {
	a, b := l.sides(w)
	b = a.Inverse().Mul(b)
	gap := Twist{b.P, b.R.Vector()}
	if l.held[len(l.held)-1] != 5 { // free about z: only the tilt of z counts
		z := b.R.Z
		gap.Angular = Vec3{X: math.Atan2(0, z.Z)}
		if sin := math.Hypot(z.X, z.Y); sin > 0 {
			gap.Angular = Vec3{X: -z.Y, Y: z.X}.Scale(math.Atan2(sin, z.Z) / sin)
		}
	}
	values := gap.Array()
	for i, direction := range l.held {
		out[i] = -values[direction]
	}
}

func (l *loop) differentiate(w *Workspace, column []int, rows []float64, columns int) {
	a, b := l.sides(w)
	w.model.eachBodyBetween(l.bodies[0], l.bodies[1], func(i int, sign float64) {
		moving := &w.model.bodies[i]
		if c := column[moving.joint]; c >= 0 {
			linear, angular := moving.motion(&w.poses[i], b.P)
			values := Twist{a.R.undo(linear), a.R.undo(angular)}.Array()
			for row, direction := range l.held {
				rows[row*columns+c] += sign * values[direction]
			}
		}
	})
}

// loopsAround returns the loops that involve these joints, directly or through each other,
// and the joints with those of the loops added.
func (m *Model) loopsAround(joints []int) ([]*loop, []int) {
	var loops []*loop
	for grown := true; grown; {
		grown = false
		for i := range m.loops {
			l := &m.loops[i]
			if !slices.Contains(loops, l) && slices.ContainsFunc(l.joints, func(j int) bool {
				_, found := slices.BinarySearch(joints, j)
				return found
			}) {
				joints = slices.Concat(joints, l.joints)
				slices.Sort(joints)
				loops, joints, grown = append(loops, l), slices.Compact(joints), true
			}
		}
	}
	return loops, joints
}

// Closure finds the passive joints of a model's closed loops from the others: the forward
// kinematics of a four-bar or a delta robot. It belongs to one goroutine.
type Closure struct {
	passive descent   // over the passive joints
	all     equations // over every joint
	q       []float64
	normal  []float64
	wanted  []float64
}

// NewClosure returns a solver for the model's loops. Without loops, its methods change nothing.
func (m *Model) NewClosure() *Closure {
	var loops []*loop
	for i := range m.loops {
		loops = append(loops, &m.loops[i])
	}
	var passive, all []int
	for i, j := range m.joints {
		if all = append(all, i); j.Passive && len(loops) > 0 {
			passive = append(passive, i)
		}
	}
	c := &Closure{passive: newDescent(m.newEquations(m.root, m.root, 0, loops, passive)), all: m.newEquations(m.root, m.root, 0, loops, all)}
	c.q, c.normal, c.wanted = make([]float64, len(all)), make([]float64, c.all.rows*c.all.rows), make([]float64, c.all.rows)
	return c
}

// A loop counts as closed when its gap, in m and rad, is below loopTolerance.
const (
	loopTolerance  = 1e-8
	loopIterations = 100
)

// Positions moves the passive joints of q, within their limits, until the loops close. Their
// values on entry choose among the ways of assembly. It takes at most 100 iterations, and two or
// three from the last cycle's values. After an error q is unchanged.
func (c *Closure) Positions(q []float64) error {
	d := &c.passive
	if err := d.work.model.checkValues(q); err != nil {
		return err
	}
	copy(c.q, q)
	for column, joint := range d.free {
		c.q[joint] = clamp(q[joint], d.lower[column], d.upper[column])
	}
	if !(d.descend(c.q, loopIterations) <= loopTolerance*loopTolerance) {
		return ErrOpenLoop
	}
	copy(q, c.q)
	return nil
}

// State is Positions for a whole state: it also sets the passive velocities and accelerations.
func (c *Closure) State(s State) error {
	m := c.all.work.model
	if err := firstError(m.checkValues(s.Qd), m.checkValues(s.Qdd)); err != nil {
		return err
	}
	if err := c.Positions(s.Q); err != nil {
		return err
	}
	c.factor(s.Q)
	clear(c.wanted)
	c.match(s.Qd)
	c.drift(s.Q, s.Qd)
	c.match(s.Qdd)
	return nil
}

// factor prepares both Jacobians at q, and the normal matrix of the passive one.
func (c *Closure) factor(q []float64) {
	for _, e := range [...]*equations{&c.all, &c.passive.equations} {
		e.evaluate(q)
		e.differentiate()
	}
	p := &c.passive
	gram(c.normal, p.jacobian, p.jacobian, p.rows, len(p.free))
	factorRedundant(c.normal, p.rows)
}

// match changes the passive rates as little as gives jacobian·rates = c.wanted.
func (c *Closure) match(rates []float64) {
	for i := range c.wanted {
		c.wanted[i] -= dot(rates, c.all.row(i))
	}
	choleskySolve(c.normal, c.wanted)
	for i, multiplier := range c.wanted {
		for column, v := range c.passive.row(i) {
			rates[c.passive.free[column]] += multiplier * v
		}
	}
}

// drift sets c.wanted to the value of jacobian·qdd that keeps the loops closed at velocity qd,
// by a central difference, and leaves c.all differentiated at q.
func (c *Closure) drift(q, qd []float64) {
	h := 1e-5 / (math.Sqrt(dot(qd, qd)) + 1e-3)
	clear(c.wanted)
	for _, side := range [...]float64{-1, 1, 0} {
		copy(c.q, q)
		addScaled(c.q, side*h, qd)
		c.all.evaluate(c.q)
		c.all.differentiate()
		for i := range c.wanted {
			c.wanted[i] -= side * dot(qd, c.all.row(i)) / (2 * h)
		}
	}
}

// carry hands the passive joints' torques to the others, through the forces in the loops.
func (c *Closure) carry(q, tau []float64) {
	c.factor(q)
	for i := range c.wanted {
		c.wanted[i] = 0
		for column, v := range c.passive.row(i) {
			c.wanted[i] += v * tau[c.passive.free[column]]
		}
	}
	choleskySolve(c.normal, c.wanted)
	for i, force := range c.wanted {
		addScaled(tau, -force, c.all.row(i))
	}
}
