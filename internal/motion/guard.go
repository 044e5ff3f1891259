package motion

import (
	"math"

	"github.com/sinew-rt/sinew/motion/trajectory"
)

const (
	// margin forgives rounding, and bounds that were found by sampling.
	margin = 1.0005
	// interpolationMargin is what a cubic through two goals may add to the acceleration. Goals within
	// the limits add at most 1/27, at the highest jerk that a Joint may have.
	interpolationMargin = 1.05
)

// check is the sanity check on every motion's output: may the joint go from one state to the next,
// and can it keep its limits afterwards?
func (j *Joint) check(from, to trajectory.State, dt float64) cause {
	if !finite(to.Position + to.Velocity + to.Acceleration) {
		return cause{code: BadOutput}
	}
	speed := j.speedAt(to.Position)
	mean := (to.Position - from.Position) / dt
	// What is left of a position's precision must not count as acceleration.
	noise := 16 * 0x1p-52 * math.Abs(to.Position) / (dt * dt)
	for _, rule := range [...]struct {
		code                  Code
		value, limit, allowed float64
	}{
		{VelocityLimit, to.Velocity, speed, speed * margin},
		{VelocityLimit, mean, j.Velocity, j.Velocity * margin},
		{AccelerationLimit, to.Acceleration, j.Acceleration, j.Acceleration * margin},
		{AccelerationLimit, (6*mean - 4*from.Velocity - 2*to.Velocity) / dt, j.Acceleration, j.Acceleration*interpolationMargin + noise},
		{AccelerationLimit, (2*from.Velocity + 4*to.Velocity - 6*mean) / dt, j.Acceleration, j.Acceleration*interpolationMargin + noise},
		{JerkLimit, (to.Acceleration - from.Acceleration) / dt, j.Jerk, j.Jerk * margin},
		{JerkLimit, 2 * ((to.Velocity-from.Velocity)/dt - from.Acceleration) / dt, j.Jerk, j.Jerk * margin},
		{VelocityLimit, j.coast(to), j.Velocity, j.Velocity * margin},
	} {
		if math.Abs(rule.value) > rule.allowed {
			return cause{code: rule.code, value: rule.value, limit: rule.limit}
		}
	}
	// Outside its limits a joint may not turn back, not even to where it was a moment ago.
	if j.outside(to.Position) {
		limit := max(j.Min, min(j.Max, to.Position))
		if out := math.Copysign(1, to.Position-limit); max(out*to.Velocity, out*j.coast(to)) > 1e-9*j.Velocity {
			return cause{code: PositionLimit, value: to.Position, limit: limit}
		}
	}
	low, high := j.bounds(from.Position)
	if turn := j.turningPoint(to); turn > high {
		return cause{code: PositionLimit, value: turn, limit: j.Max}
	}
	if turn := -j.turningPoint(mirror(to)); turn < low {
		return cause{code: PositionLimit, value: turn, limit: j.Min}
	}
	return cause{}
}

// coast is the velocity that is left when the acceleration has been taken back to zero.
func (j *Joint) coast(s trajectory.State) float64 {
	return s.Velocity + s.Acceleration*math.Abs(s.Acceleration)/(2*j.Jerk)
}

func mirror(s trajectory.State) trajectory.State {
	return trajectory.State{Position: -s.Position, Velocity: -s.Velocity, Acceleration: -s.Acceleration}
}

// turningPoint is the highest position that the joint reaches if it brakes as hard as it may.
func (j *Joint) turningPoint(s trajectory.State) float64 {
	p, v, a := s.Position, s.Velocity, s.Acceleration
	square := a*a + 2*j.Jerk*v
	if square <= 0 || v <= 0 && a <= 0 {
		return p
	}
	t := max(0, min(a+math.Sqrt(square), a+j.Acceleration)/j.Jerk)
	p, v = p+t*(v+t*(a/2-t*j.Jerk/6)), max(0, v+t*(a-t*j.Jerk/2))
	return max(s.Position, p+v*v/(2*j.Acceleration))
}

// halt takes one step of the soonest stop that keeps the joint inside its limits.
func (j *Joint) halt(from trajectory.State, dt float64) trajectory.State {
	if resting(from) {
		return from
	}
	var stop trajectory.Profile
	if stop.ReachVelocity(from, 0, j.limits()).Refused() {
		return trajectory.State{Position: from.Position}
	}
	// A stop eases off at its end. Where that would take too much room, brake on through zero.
	// Should that be refused, the stop stays in place.
	low, high := j.bounds(from.Position)
	switch lowest, highest := stop.Extremes(); {
	case highest > high:
		_ = stop.ReachVelocity(from, -j.Velocity, j.limits())
	case lowest < low:
		_ = stop.ReachVelocity(from, j.Velocity, j.limits())
	}
	return stop.At(dt)
}

// safe is stricter than check: an ordinary stop from the next state must also keep all limits.
func (j *Joint) safe(from, to trajectory.State, dt float64) bool {
	var stop trajectory.Profile
	if j.check(from, to, dt).code != 0 || stop.ReachVelocity(to, 0, j.limits()).Refused() {
		return false
	}
	low, high := j.bounds(from.Position)
	lowest, highest := stop.Extremes()
	return lowest >= low && highest <= high && math.Abs(j.coast(to)) <= j.speedAt(to.Position)*margin
}

func resting(s trajectory.State) bool { return s.Velocity == 0 && s.Acceleration == 0 }
