package path

import (
	"math"
	"sort"

	"github.com/sinew-rt/sinew/motion/trajectory"
)

// A Path is a curve and the limits on its parameter, which starts at 0.
type Path struct {
	Knots              []Knot
	Acceleration, Jerk float64
}

// Line returns the straight path between two postures, cut into cells, without limits or caps.
func Line(from, to []float64, cells int) *Path {
	p := &Path{}
	for c := 0; c <= cells; c++ {
		k := make(Knot, KnotSize(len(from)))
		k[0], k[1] = float64(c)/float64(cells), math.Inf(1)
		for i := range from {
			q := from[i] + k.S()*(to[i]-from[i])
			if c == cells {
				q = to[i]
			}
			k.setJoint(i, trajectory.State{Position: q, Velocity: to[i] - from[i]})
		}
		p.Knots = append(p.Knots, k)
	}
	return p
}

// Length is the parameter at the end.
func (p *Path) Length() float64 { return p.Knots[len(p.Knots)-1].S() }

// Cell returns the index of the knot that starts the cell in which s lies.
func (p *Path) Cell(s float64) int {
	return max(0, sort.Search(len(p.Knots)-1, func(i int) bool { return p.Knots[i].S() > s })-1)
}

// Posture returns the joints' positions at s.
func (p *Path) Posture(s float64) []float64 {
	c := p.Cell(s)
	q := make([]float64, p.Knots[c].Joints())
	for i := range q {
		state, _ := between(p.Knots[c], p.Knots[c+1], i, s)
		q[i] = state.Position
	}
	return q
}

// LimitLine gives a Line the limits and caps that take it to the joints' limits.
func (p *Path) LimitLine(limits []trajectory.Limits) {
	// The ceiling keeps the limits of a move of almost nothing in the planner's range.
	const ceiling = 1e9
	speed := ceiling
	p.Acceleration, p.Jerk = ceiling, ceiling
	for i, l := range limits {
		distance := math.Abs(p.Knots[0].Joint(i).Velocity)
		speed = min(speed, l.Velocity/distance)
		p.Acceleration, p.Jerk = min(p.Acceleration, l.Acceleration/distance), min(p.Jerk, l.Jerk/distance)
	}
	for c := range p.Knots {
		p.Slow(c, speed)
	}
}

// Slow lowers the cap of a cell to at most speed.
func (p *Path) Slow(cell int, speed float64) { p.Knots[cell][1] = min(p.Knots[cell][1], speed) }
