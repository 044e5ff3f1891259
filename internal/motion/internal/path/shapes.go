package path

import "github.com/sinew-rt/sinew/motion/trajectory"

// Line returns the straight path between two postures, with a parameter from 0 to 1.
func Line(from, to []float64) *Path {
	return &Path{Knots: []Knot{onLine(0, from, from, to, 1), onLine(1, to, from, to, 1)}}
}

// onLine returns the knot at posture q on a line of the given length.
func onLine(s float64, q, from, to []float64, length float64) Knot {
	return newKnot(s, len(q), func(i int) trajectory.State {
		return trajectory.State{Position: q[i], Velocity: (to[i] - from[i]) / length}
	})
}

// Rounded returns straight lines through points at the parameters s, with each corner rounded from
// radii[i] before it to as much after it. Neighbouring radii must leave some line between them.
func Rounded(s []float64, points [][]float64, radii []float64) *Path {
	p := &Path{}
	for i := 1; i < len(points); i++ {
		length := s[i] - s[i-1]
		leg := Path{Knots: []Knot{
			onLine(s[i-1], points[i-1], points[i-1], points[i], length),
			onLine(s[i], points[i], points[i-1], points[i], length),
		}}
		p.Knots = append(p.Knots, leg.At(s[i-1]+radii[i-1]), leg.At(s[i]-radii[i]))
	}
	return p
}

// Spline returns the cubic spline through two or more points at the rising parameters s. Its ends
// have no curvature or, if sampled is set because the points lie on a curve, that of their neighbours.
func Spline(s []float64, points [][]float64, sampled bool) *Path {
	p, last := &Path{}, len(s)-1
	for _, at := range s {
		p.Knots = append(p.Knots, newKnot(at, len(points[0]), func(int) trajectory.State { return trajectory.State{} }))
	}
	endShare := 0.0
	if sampled {
		endShare = 1
	}
	bend, upper := make([]float64, len(s)), make([]float64, len(s))
	for j := range points[0] {
		slope := func(i int) float64 { return (points[i+1][j] - points[i][j]) / (s[i+1] - s[i]) }
		// The tridiagonal system for the second derivatives: eliminate forwards, substitute backwards.
		bend[0], upper[0] = 0, -endShare
		for i := 1; i < last; i++ {
			before, after := s[i]-s[i-1], s[i+1]-s[i]
			pivot := 2*(before+after) - before*upper[i-1]
			upper[i], bend[i] = after/pivot, (6*(slope(i)-slope(i-1))-before*bend[i-1])/pivot
		}
		if bend[last] = 0; last > 1 {
			bend[last] = endShare * bend[last-1] / (1 + endShare*upper[last-1])
		}
		for i := last - 1; i >= 0; i-- {
			bend[i] -= upper[i] * bend[i+1]
		}
		for i, k := range p.Knots {
			state := trajectory.State{Position: points[i][j], Acceleration: bend[i]}
			if i < last {
				state.Velocity = slope(i) - (s[i+1]-s[i])*(2*bend[i]+bend[i+1])/6
			} else {
				state.Velocity = slope(i-1) + (s[i]-s[i-1])*(2*bend[i]+bend[i-1])/6
			}
			k.setJoint(j, state)
		}
	}
	return p
}
