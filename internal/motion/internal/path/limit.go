package path

import (
	"math"

	"github.com/sinew-rt/sinew/motion/trajectory"
)

const (
	// ceiling keeps the limits of a path that goes almost nowhere in the planner's range.
	ceiling = 1e9
	// On a curve, speeding up and slowing down may take these shares of the joints' limits.
	// The rest is left for following the curve.
	accelerationShare, jerkShare = 0.7, 0.5
	// samples is the number of intervals in which a cell's derivatives are measured, and
	// samplingShare allows for what that misses.
	samples       = 4
	samplingShare = 0.99
)

// Slow lowers the cap of a cell to at most speed.
func (p *Path) Slow(cell int, speed float64) {
	p.Knots[cell+1][1] = min(p.Knots[cell+1][1], speed)
}

// Round lowers a speed by up to 0.1%, so that cells that differ only by noise get equal caps.
func Round(speed float64) float64 { return math.Exp(math.Floor(1000*math.Log(speed)) / 1000) }

// LimitLine gives a Line the limits and caps that take it to the joints' limits.
func (p *Path) LimitLine(limits []trajectory.Limits) {
	speed := ceiling
	p.Acceleration, p.Jerk = ceiling, ceiling
	for i, l := range limits {
		distance := math.Abs(p.Knots[0].Joint(i).Velocity)
		speed = min(speed, l.Velocity/distance)
		p.Acceleration, p.Jerk = min(p.Acceleration, l.Acceleration/distance), min(p.Jerk, l.Jerk/distance)
	}
	for c := range p.Cells() {
		p.Slow(c, speed)
	}
}

// LimitCurve gives any path its limits and caps.
func (p *Path) LimitCurve(limits []trajectory.Limits) bool {
	p.Acceleration, p.Jerk = ceiling, ceiling
	for i, l := range limits {
		for c := range p.Cells() {
			first, _, _ := p.Derivatives(c, i)
			p.Acceleration, p.Jerk = min(p.Acceleration, accelerationShare*l.Acceleration/first), min(p.Jerk, jerkShare*l.Jerk/first)
		}
	}
	return p.Cap(limits)
}

// Cap sets the caps for the path's acceleration and jerk. It reports false if those are too high for any speed.
func (p *Path) Cap(limits []trajectory.Limits) bool {
	for c := range p.Cells() {
		speed := ceiling
		for i, l := range limits {
			d1, d2, d3 := p.Derivatives(c, i)
			// What is left for d2·v², and for d3·v³ + 3·d2·v·acceleration.
			acceleration, jerk := samplingShare*l.Acceleration-d1*p.Acceleration, samplingShare*l.Jerk-d1*p.Jerk
			if !(acceleration > 0 && jerk > 0) {
				return false
			}
			linear := 3 * d2 * p.Acceleration
			// Between samples, the first derivative can rise only as far as the third lets it.
			gap := (p.Knots[c+1].S() - p.Knots[c].S()) / samples
			speed = min(speed, l.Velocity/(d1+d3*gap*gap/8), math.Sqrt(acceleration/d2), jerk/linear, math.Cbrt(jerk/d3))
			// The cubic is convex, so Newton's method comes down on its root from above.
			for range 8 {
				if excess := speed*(d3*speed*speed+linear) - jerk; excess > 0 {
					speed -= excess / (3*d3*speed*speed + linear)
				}
			}
		}
		p.Slow(c, Round(speed))
	}
	return true
}

// Derivatives returns the greatest magnitudes of a joint's first three derivatives in a cell.
func (p *Path) Derivatives(cell, joint int) (first, second, third float64) {
	a, b := p.Knots[cell], p.Knots[cell+1]
	for i := range samples + 1 {
		state, jerk := between(a, b, joint, a.S()+(b.S()-a.S())*float64(i)/samples)
		first, second, third = max(first, math.Abs(state.Velocity)), max(second, math.Abs(state.Acceleration)), max(third, math.Abs(jerk))
	}
	return first, second, third
}

// Duration estimates the seconds that the path takes at its caps, without speeding up and slowing down.
func (p *Path) Duration() (seconds float64) {
	for c := range p.Cells() {
		seconds += (p.Knots[c+1].S() - p.Knots[c].S()) / p.Knots[c+1].Cap()
	}
	return seconds
}
