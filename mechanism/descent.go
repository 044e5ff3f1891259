package mechanism

import (
	"math"
	"slices"
)

// Tuning of the descent, found on random poses of industrial arms.
const (
	// exact is the residual below which more iterations gain nothing of use.
	exact = 1e-11
	// The damping is this share of the squared residual, so it vanishes at a solution.
	dampingShare = 0.03
	// longestStep keeps one iteration, in rad for each turning joint, near its linear model.
	longestStep = 1.0
)

// descent solves equations by damped least squares within bounds on the columns.
type descent struct {
	equations
	lower, upper []float64
	ease         []float64 // how readily each column moves: the inverse of its weight
	// turns marks columns where a whole turn changes no pose.
	turns  []bool
	slides []bool

	weighted, normal, multipliers []float64
	step, saved                   []float64
	pinned                        []bool
	iterations                    int
}

func newDescent(e equations) descent {
	m, n := e.work.model, len(e.free)
	d := descent{
		equations: e, lower: make([]float64, n), upper: make([]float64, n), ease: slices.Repeat([]float64{1}, n),
		turns: slices.Repeat([]bool{true}, n), slides: make([]bool, n),
		weighted: make([]float64, e.rows*n), normal: make([]float64, e.rows*e.rows),
		multipliers: make([]float64, e.rows), step: make([]float64, n), saved: make([]float64, n), pinned: make([]bool, n),
	}
	for _, b := range m.bodies[1:] {
		if c := e.column[b.joint]; c >= 0 && (b.slides || b.scale != math.Round(b.scale)) {
			d.turns[c] = false
		}
	}
	for c, joint := range e.free {
		d.slides[c] = m.joints[joint].Kind == Prismatic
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

// damping stops growing with the residual at a few metres, so that a long slide can get there.
func damping(share, cost float64) float64 { return share * clamp(cost, 1e-12, 16) }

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

// advance takes the planned step, shortened to the longest turn, and remembers where it came from.
// With wrap, a joint that passes a bound comes back a whole turn if that is within its range.
func (d *descent) advance(q []float64, longest float64, wrap bool) {
	scale := 1.0
	for c, v := range d.step {
		if math.Abs(v)*scale > longest && !d.slides[c] {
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
		d.plan(q, damping(share, cost))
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
		d.plan(q, damping(dampingShare, cost))
		d.advance(q, longestStep, true)
		cost = d.evaluate(q)
		if stalled++; cost < progress*mark {
			mark, stalled = cost, 0
		}
	}
	return cost
}
