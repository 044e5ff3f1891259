package mechanism

import (
	"math"
	"slices"
)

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

// Tuning of the descent, found on random poses of industrial arms.
const (
	// exact is the residual below which more iterations gain nothing of use.
	exact = 1e-11
	// The damping is this share of the squared residual, so it vanishes at a solution.
	dampingShare = 0.03
	// longestStep keeps one iteration, in rad or m for each joint, near its linear model.
	longestStep = 1.0
)

// descent solves equations by damped least squares within bounds on the columns.
type descent struct {
	equations
	lower, upper []float64
	ease         []float64 // how readily each column moves: the inverse of its weight
	// turns marks columns where a whole turn changes no pose.
	turns []bool

	weighted, normal, multipliers []float64
	step, saved                   []float64
	pinned                        []bool
	iterations                    int
}

func newDescent(e equations) descent {
	m, n := e.work.model, len(e.free)
	d := descent{
		equations: e, lower: make([]float64, n), upper: make([]float64, n), ease: slices.Repeat([]float64{1}, n),
		turns: slices.Repeat([]bool{true}, n), weighted: make([]float64, e.rows*n), normal: make([]float64, e.rows*e.rows),
		multipliers: make([]float64, e.rows), step: make([]float64, n), saved: make([]float64, n), pinned: make([]bool, n),
	}
	for _, b := range m.bodies[1:] {
		if c := e.column[b.joint]; c >= 0 && (b.slides || b.scale != math.Round(b.scale)) {
			d.turns[c] = false
		}
	}
	d.bound(true)
	return d
}

// bound sets the bounds to the joints' limits, or to none.
func (d *descent) bound(limited bool) {
	for c, joint := range d.free {
		d.lower[c], d.upper[c] = math.Inf(-1), math.Inf(1)
		if l := &d.work.model.joints[joint].Limits; limited {
			d.lower[c], d.upper[c] = l.Lower, l.Upper
		}
	}
}

func clamp(x, lower, upper float64) float64 {
	if x < lower {
		return lower
	}
	if x > upper {
		return upper
	}
	return x
}

// plan adds to d.step, which holds a wish, the least change that cancels the residual.
// A column at a bound that would leave it is pinned there, and the others make up for it.
func (d *descent) plan(q []float64, damping float64) {
	n := len(d.free)
	clear(d.pinned)
	for i := range d.rows {
		weighted := d.weighted[i*n:][:n]
		for c, v := range d.row(i) {
			weighted[c] = v * d.ease[c]
		}
	}
	wish := d.saved
	copy(wish, d.step)
	// Three rounds nearly always settle the pins, and bound the time.
	for range 3 {
		gram(d.normal, d.weighted, d.jacobian, d.rows, n)
		for i := range d.rows {
			d.normal[i*d.rows+i] += damping
			d.multipliers[i] = d.residual[i] - dot(wish, d.row(i))
		}
		cholesky(d.normal, d.rows, 0)
		choleskySolve(d.normal, d.multipliers)
		copy(d.step, wish)
		for i, multiplier := range d.multipliers {
			addScaled(d.step, multiplier, d.weighted[i*n:])
		}
		settled := true
		for c, joint := range d.free {
			if !d.pinned[c] && (q[joint] <= d.lower[c] && d.step[c] < 0 || q[joint] >= d.upper[c] && d.step[c] > 0) {
				d.pinned[c], wish[c], settled = true, 0, false
				for i := range d.rows {
					d.weighted[i*n+c] = 0
				}
			}
		}
		if settled {
			return
		}
	}
}

// advance takes the planned step, shortened to longest, and remembers where it came from.
// With wrap, a joint that passes a bound comes back a whole turn if that is within its range.
func (d *descent) advance(q []float64, longest float64, wrap bool) {
	scale := 1.0
	for _, v := range d.step {
		if math.Abs(v)*scale > longest {
			scale = longest / math.Abs(v)
		}
	}
	for c, joint := range d.free {
		d.saved[c] = q[joint]
		x := q[joint] + scale*d.step[c]
		if wrap && d.turns[c] {
			if x > d.upper[c] && x-2*math.Pi >= d.lower[c] {
				x -= 2 * math.Pi
			} else if x < d.lower[c] && x+2*math.Pi <= d.upper[c] {
				x += 2 * math.Pi
			}
		}
		q[joint] = clamp(x, d.lower[c], d.upper[c])
	}
	d.iterations++
}

// descend lowers the residual, never raising it, for at most limit iterations, and returns its
// squared length.
func (d *descent) descend(q []float64, limit int) float64 {
	cost, share := d.evaluate(q), dampingShare
	for ; limit > 0 && cost > exact*exact && share < 1e12; limit-- {
		d.differentiate()
		clear(d.step)
		d.plan(q, share*(cost+1e-12))
		d.advance(q, longestStep/2, false)
		next := d.evaluate(q)
		if next < cost {
			stuck := next > cost*(1-1e-10)
			if cost, share = next, max(share/3, dampingShare/100); stuck {
				break
			}
			continue
		}
		for c, joint := range d.free {
			q[joint] = d.saved[c]
		}
		d.evaluate(q)
		share *= 8
	}
	return cost
}

// leap is descend for a far start. It also takes steps that make things worse, which carries it
// past many false minima, and gives up as soon as it stalls, since a fresh start is then cheaper.
func (d *descent) leap(q []float64, limit int) float64 {
	const patience, progress = 3, 0.7
	cost := d.evaluate(q)
	for mark, stalled := cost, 0; limit > 0 && cost > exact*exact && stalled < patience; limit-- {
		d.differentiate()
		clear(d.step)
		d.plan(q, dampingShare*(cost+1e-12))
		d.advance(q, longestStep, true)
		cost = d.evaluate(q)
		if stalled++; cost < progress*mark {
			mark, stalled = cost, 0
		}
	}
	return cost
}
