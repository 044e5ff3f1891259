// Package path describes curves through joint space, and moves along them within limits.
//
// A path is a sequence of knots joined by quintics. Each knot carries a cap on the speed of the
// path parameter since the one before. The caps are chosen so that the joints keep their limits
// however the parameter moves, as long as it keeps below them and within one acceleration and one
// jerk limit. Pausing, overriding and stopping then need to know nothing about the joints.
package path

import "github.com/sinew-rt/sinew/motion/trajectory"

// A Knot is the path parameter, the speed cap, and then for each joint its position and its first
// two derivatives by the parameter.
type Knot []float64

// KnotSize is the length of a Knot.
func KnotSize(joints int) int { return 2 + 3*joints }

// S is the path parameter.
func (k Knot) S() float64 { return k[0] }

// Cap is the highest speed of the parameter in the cell that ends at this knot.
func (k Knot) Cap() float64 { return k[1] }

// Joints is the number of joints.
func (k Knot) Joints() int { return (len(k) - 2) / 3 }

// Joint returns a joint's position and its derivatives by the parameter.
func (k Knot) Joint(i int) trajectory.State {
	return trajectory.State{Position: k[2+3*i], Velocity: k[3+3*i], Acceleration: k[4+3*i]}
}

func (k Knot) setJoint(i int, s trajectory.State) {
	k[2+3*i], k[3+3*i], k[4+3*i] = s.Position, s.Velocity, s.Acceleration
}

// between evaluates joint i at s, and also returns its third derivative.
func between(a, b Knot, i int, s float64) (trajectory.State, float64) {
	from, to, h := a.Joint(i), b.Joint(i), b.S()-a.S()
	x := max(0, min(1, (s-a.S())/h))
	c1, c2 := from.Velocity*h, from.Acceleration*h*h/2
	p := to.Position - from.Position - c1 - c2
	v := to.Velocity*h - c1 - 2*c2
	w := to.Acceleration*h*h - 2*c2
	c3, c4, c5 := 10*p-4*v+w/2, -15*p+7*v-w, 6*p-3*v+w/2
	third := (6*c3 + x*(24*c4+x*60*c5)) / (h * h * h)
	if x == 1 {
		return to, third
	}
	return trajectory.State{
		Position:     from.Position + x*(c1+x*(c2+x*(c3+x*(c4+x*c5)))),
		Velocity:     (c1 + x*(2*c2+x*(3*c3+x*(4*c4+x*5*c5)))) / h,
		Acceleration: (2*c2 + x*(6*c3+x*(12*c4+x*20*c5))) / (h * h),
	}, third
}
