package path

import (
	"math"
	"slices"
	"sort"

	"github.com/sinew-rt/sinew/motion/trajectory"
)

// MaxCells bounds the size of a path.
const MaxCells = 100_000

// A Path is a curve and the limits on its parameter. Cell i lies between knots i and i+1.
type Path struct {
	Knots              []Knot
	Acceleration, Jerk float64
}

// newKnot returns a knot without a cap.
func newKnot(s float64, joints int, state func(i int) trajectory.State) Knot {
	k := make(Knot, KnotSize(joints))
	k[0], k[1] = s, math.Inf(1)
	for i := range joints {
		k.setJoint(i, state(i))
	}
	return k
}

// Posture returns the joints' positions.
func (k Knot) Posture() []float64 {
	q := make([]float64, k.Joints())
	for i := range q {
		q[i] = k.Joint(i).Position
	}
	return q
}

// Slope returns the joints' first derivatives.
func (k Knot) Slope() []float64 {
	d := make([]float64, k.Joints())
	for i := range d {
		d[i] = k.Joint(i).Velocity
	}
	return d
}

// Moved returns k for the parameter offset + scale·s.
func (k Knot) Moved(offset, scale float64) Knot {
	moved := newKnot(offset+scale*k.S(), k.Joints(), func(i int) trajectory.State {
		j := k.Joint(i)
		return trajectory.State{Position: j.Position, Velocity: j.Velocity / scale, Acceleration: j.Acceleration / (scale * scale)}
	})
	moved[1] = k.Cap() * scale
	return moved
}

// Cells is the number of cells.
func (p *Path) Cells() int { return len(p.Knots) - 1 }

// End is the parameter at the last knot.
func (p *Path) End() float64 { return p.Knots[p.Cells()].S() }

// cell returns the cell in which s lies.
func (p *Path) cell(s float64) int {
	return max(0, sort.Search(p.Cells(), func(i int) bool { return p.Knots[i].S() > s })-1)
}

// At returns the knot that would split the path at s without changing it.
func (p *Path) At(s float64) Knot {
	c := p.cell(s)
	a, b := p.Knots[c], p.Knots[c+1]
	if s == a.S() {
		return slices.Clone(a)
	}
	k := newKnot(s, a.Joints(), func(i int) trajectory.State {
		state, _ := between(a, b, i, s)
		return state
	})
	k[1] = b.Cap()
	return k
}

// Snap moves s to a knot that is so near that rounding would spoil a cell between the two.
func (p *Path) Snap(s float64) float64 {
	c := p.cell(s)
	a, b := p.Knots[c].S(), p.Knots[c+1].S()
	switch near := 0.02 * (b - a); {
	case s-a < near:
		return a
	case b-s < near:
		return b
	}
	return s
}

// Between returns the knots after from, up to one at to.
func (p *Path) Between(from, to float64) []Knot {
	if to <= from {
		return nil
	}
	var knots []Knot
	for _, k := range p.Knots[p.cell(from)+1:] {
		if k.S() >= to {
			break
		}
		knots = append(knots, k)
	}
	return append(knots, p.At(to))
}

// Subdivide cuts each cell into at least so many, in which no joint goes much further than step.
// It takes longer steps if there would be more than MaxCells.
func (p *Path) Subdivide(step float64, least int) {
	knots := []Knot{p.Knots[0]}
	for c := range p.Cells() {
		a, b := p.Knots[c], p.Knots[c+1]
		travel := 0.0
		for i := range a.Joints() {
			travel = max(travel, math.Abs(b.Joint(i).Position-a.Joint(i).Position))
		}
		pieces := min(max(float64(least), math.Ceil(travel/step)), float64(max(1, MaxCells/p.Cells())))
		for i := 1.0; i < pieces; i++ {
			knots = append(knots, p.At(a.S()+(b.S()-a.S())*i/pieces))
		}
		knots = append(knots, b)
	}
	p.Knots = knots
}

// Extent returns the lowest and the highest position of a joint in a cell.
func (p *Path) Extent(cell, joint int) (low, high float64) {
	a, b := p.Knots[cell], p.Knots[cell+1]
	from, to := a.Joint(joint), b.Joint(joint)
	low, high = min(from.Position, to.Position), max(from.Position, to.Position)
	if from.Velocity*to.Velocity >= 0 {
		return low, high
	}
	turn, early, late := from, a.S(), b.S()
	for range 24 {
		middle := (early + late) / 2
		if turn, _ = between(a, b, joint, middle); turn.Velocity*from.Velocity > 0 {
			early = middle
		} else {
			late = middle
		}
	}
	return min(low, turn.Position), max(high, turn.Position)
}
