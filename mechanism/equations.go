package mechanism

import "slices"

// equations are what the kinematic solvers work on: rows for a tip's pose and for closed loops,
// and their derivatives by the joints that may move, one column each.
type equations struct {
	work      *Workspace
	bodies    []int // those that the rows depend on, parents first
	base, tip Frame
	tipRows   int // 0, 3 for the position, or 6
	loops     []*loop
	free      []int // the joint of each column
	column    []int // of each joint, or -1
	rows      int

	target   Pose
	residual []float64 // the change that each row still needs
	jacobian []float64 // rows × columns, along the root's axes
	tipPoint Vec3
}

func (m *Model) newEquations(base, tip Frame, tipRows int, loops []*loop, free []int) equations {
	e := equations{work: m.NewWorkspace(), base: base, tip: tip, tipRows: tipRows, loops: loops, free: free, rows: tipRows}
	needed := make([]bool, len(m.bodies))
	needed[m.frames[base].body], needed[m.frames[tip].body] = true, true
	for _, l := range loops {
		needed[l.bodies[0]], needed[l.bodies[1]] = true, true
		e.rows += len(l.held)
	}
	for i := len(needed) - 1; i > 0; i-- {
		if needed[i] {
			needed[m.bodies[i].parent] = true
			e.bodies = append(e.bodies, i)
		}
	}
	slices.Reverse(e.bodies)
	e.column = slices.Repeat([]int{-1}, len(m.joints))
	for c, joint := range free {
		e.column[joint] = c
	}
	e.residual, e.jacobian = make([]float64, e.rows), make([]float64, e.rows*len(free))
	return e
}

func (e *equations) row(i int) []float64 { return e.jacobian[i*len(e.free):][:len(e.free)] }

// evaluate moves to q, and returns the squared length of the residual.
func (e *equations) evaluate(q []float64) float64 {
	w, m := e.work, e.work.model
	for _, i := range e.bodies {
		b := &m.bodies[i]
		b.follow(&w.poses[i], &w.poses[b.parent], q)
	}
	if e.tipRows > 0 {
		tip, target := w.Pose(e.tip), e.target
		if e.base != m.root {
			target = w.Pose(e.base).Mul(target)
		}
		e.tipPoint = tip.P
		d := target.P.Sub(tip.P)
		e.residual[0], e.residual[1], e.residual[2] = d.X, d.Y, d.Z
		if e.tipRows == 6 {
			d = target.R.Mul(tip.R.Inverse()).Vector()
			e.residual[3], e.residual[4], e.residual[5] = d.X, d.Y, d.Z
		}
	}
	row := e.tipRows
	for _, l := range e.loops {
		l.residual(w, e.residual[row:])
		row += len(l.held)
	}
	return dot(e.residual, e.residual)
}

// differentiate fills the Jacobian at the position last evaluated.
func (e *equations) differentiate() {
	w, m, n := e.work, e.work.model, len(e.free)
	clear(e.jacobian)
	if e.tipRows > 0 {
		m.eachBodyBetween(m.frames[e.base].body, m.frames[e.tip].body, func(i int, sign float64) {
			c := e.column[m.bodies[i].joint]
			if c < 0 {
				return
			}
			linear, angular := m.bodies[i].motion(&w.poses[i], e.tipPoint)
			j := e.jacobian[c:]
			j[0] += sign * linear.X
			j[n] += sign * linear.Y
			j[2*n] += sign * linear.Z
			if e.tipRows == 6 {
				j[3*n] += sign * angular.X
				j[4*n] += sign * angular.Y
				j[5*n] += sign * angular.Z
			}
		})
	}
	row := e.tipRows
	for _, l := range e.loops {
		l.differentiate(w, e.column, e.jacobian[row*n:], n)
		row += len(l.held)
	}
}
