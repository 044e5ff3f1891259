// Package trajectory plans jerk-limited, time-optimal motions from any moving state.
//
// A [Trajectory] moves any number of axes together; a [Profile] moves one. Both plan a move to a
// position at rest or a change to a velocity. Planning and sampling do bounded work and never
// allocate, lock or panic, so a control cycle may replan on every tick. A start outside the
// velocity or acceleration limit is braked back inside first.
//
// Times are seconds since the start of the plan. Any one unit of position will do.
package trajectory

import "math"

// The range of accepted input. Inside it no intermediate result overflows.
const (
	// MaxMagnitude bounds every position, velocity, acceleration and limit.
	MaxMagnitude = 1e12
	// MinLimit is the smallest limit.
	MinLimit = 1e-12
	// MaxDuration is the longest plan, in seconds. It fits a time.Duration.
	MaxDuration = 1e9
)

// Tolerances. All are relative.
const (
	// limitTolerance is how far beyond a limit a state still counts as inside it.
	limitTolerance = 1e-12
	// positionTolerance is how near to its target, relative to the positions involved, a moving
	// axis must be able to stop for that stop to count as arrival. Without it, replanning during
	// the last ramp would chase rounding errors.
	positionTolerance = 16 * epsilon
	// lineTolerance is how far an axis's share of the velocity, the acceleration and the way to
	// the target may differ for the three to count as collinear.
	lineTolerance = 1e-12
	// durationTolerance is how much longer a straight line may take and still count as free.
	durationTolerance = 1e-9
)

// epsilon is the spacing of float64 values at 1.
const epsilon = 0x1p-52

// State is the motion of one axis at one instant.
type State struct {
	Position, Velocity, Acceleration float64
}

// Limits bound the magnitudes of one axis's derivatives.
type Limits struct {
	Velocity, Acceleration, Jerk float64
}

// after returns the state t seconds later, or earlier if t is negative, under a constant jerk.
func (s State) after(t, jerk float64) State {
	gain := t * jerk
	return State{
		s.Position + t*(s.Velocity+t*(s.Acceleration*0.5+gain*(1.0/6))),
		s.Velocity + t*(s.Acceleration+gain*0.5),
		s.Acceleration + gain,
	}
}

// coastVelocity is the velocity that remains once the acceleration is ramped to zero at full jerk.
func (s State) coastVelocity(jerk float64) float64 {
	return s.Velocity + s.Acceleration*math.Abs(s.Acceleration)/(2*jerk)
}

// admit reports whether a state is inside the limits and can stay there.
func (l Limits) admit(s State) bool {
	velocity := l.Velocity * (1 + limitTolerance)
	return math.Abs(s.Acceleration) <= l.Acceleration*(1+limitTolerance) &&
		math.Abs(s.Velocity) <= velocity && math.Abs(s.coastVelocity(l.Jerk)) <= velocity
}

// atLeast, atMost and clamp are cheaper than the built-in max and min, and turn NaN into the bound.
func atLeast(x, low float64) float64 {
	if x > low {
		return x
	}
	return low
}

func atMost(x, high float64) float64 {
	if x < high {
		return x
	}
	return high
}

func clamp(x, low, high float64) float64 { return atMost(atLeast(x, low), high) }
