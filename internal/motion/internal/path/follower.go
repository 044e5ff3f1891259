package path

import (
	"math"

	"github.com/sinew-rt/sinew/motion/trajectory"
)

const (
	// Capacity is the number of knots that a Follower holds.
	Capacity = 2048

	// brakeSamples bounds the work of checking one stop against the caps.
	brakeSamples = 64
	bisections   = 6
	// slack is the relative rounding error that is forgiven.
	slack = 1e-9
)

// A Follower moves along a path whose knots arrive while it runs. It takes a step only if it can
// stop afterwards, below the caps and before the last knot that it has. It never allocates.
type Follower struct {
	size       int
	ring       []float64
	head, tail int // counted from the path's first knot

	acceleration, jerk float64
	state              trajectory.State
	brake              trajectory.Profile // a stop that has been checked
	braked             float64            // seconds of it that have passed
}

// NewFollower returns a follower for paths of that many joints.
func NewFollower(joints int) *Follower {
	return &Follower{size: KnotSize(joints), ring: make([]float64, Capacity*KnotSize(joints))}
}

// Reset starts a new path at parameter 0, with these limits on the parameter.
func (f *Follower) Reset(acceleration, jerk float64) {
	*f = Follower{size: f.size, ring: f.ring, acceleration: acceleration, jerk: jerk}
}

func (f *Follower) knot(i int) Knot {
	at := i % Capacity * f.size
	return f.ring[at : at+f.size]
}

// Append adds whole knots. It reports false if they do not fit or do not continue the path.
func (f *Follower) Append(knots []float64) bool {
	for ; len(knots) >= f.size; knots = knots[f.size:] {
		k := Knot(knots[:f.size])
		if f.tail-f.head == Capacity || !(k.Cap() > 0) || f.tail > 0 && !(k.S() > f.end()) {
			return false
		}
		copy(f.knot(f.tail), k)
		f.tail++
	}
	return len(knots) == 0
}

// Passed is the number of knots that are no longer held.
func (f *Follower) Passed() int { return f.head }

// Position is the path parameter.
func (f *Follower) Position() float64 { return f.state.Position }

// Reach is the parameter at which a stop would end.
func (f *Follower) Reach() float64 { return f.brake.At(f.brake.Duration()).Position }

// Resting reports whether the parameter stands still.
func (f *Follower) Resting() bool { return f.state.Velocity == 0 && f.state.Acceleration == 0 }

// AtEnd reports whether it rests on the last knot that it has.
func (f *Follower) AtEnd() bool { return f.Resting() && (f.tail == 0 || f.state.Position == f.end()) }

func (f *Follower) end() float64 { return f.knot(f.tail - 1).S() }

// Step moves on by dt seconds, at a share of the caps, and writes the joints' states.
// A rate of zero brakes along the path. Without knots it writes nothing.
func (f *Follower) Step(rate, dt float64, joints []trajectory.State) {
	if f.tail-f.head < 2 {
		return
	}
	if rate <= 0 || !f.advance(rate, dt) {
		f.braked += dt
		f.state = f.brake.At(f.braked)
	}
	if end := f.end(); f.Resting() && f.state.Position >= end-slack*end {
		f.state.Position = end
	}
	for f.tail-f.head > 2 && f.state.Position >= f.knot(f.head+1).S() {
		f.head++
	}
	v, a := f.state.Velocity, f.state.Acceleration
	for i := range joints {
		q, _ := between(f.knot(f.head), f.knot(f.head+1), i, f.state.Position)
		joints[i] = trajectory.State{Position: q.Position, Velocity: q.Velocity * v, Acceleration: q.Acceleration*v*v + q.Velocity*a}
	}
}

// advance takes the fastest safe step, if there is one.
func (f *Follower) advance(rate, dt float64) bool {
	from := f.state
	safe := rate * f.knot(f.head+1).Cap()
	tooFast := safe
	for attempt := 0; ; attempt++ {
		broken, ok := f.try(from, safe, dt)
		if ok {
			break
		}
		if attempt == 3 || broken == 0 {
			return false
		}
		if tooFast, safe = safe, broken; safe >= tooFast {
			safe = tooFast / 2
		}
	}
	for i := 0; i < bisections && safe < tooFast; i++ {
		middle := (safe + tooFast) / 2
		if _, ok := f.try(from, middle, dt); ok {
			safe = middle
		} else {
			tooFast = middle
		}
	}
	return true
}

// try adopts the step toward the end at the given speed if it is safe. If a cap forbids it, try returns that.
func (f *Follower) try(from trajectory.State, speed, dt float64) (broken float64, ok bool) {
	var move, brake trajectory.Profile
	end := f.end()
	limits := trajectory.Limits{Velocity: speed, Acceleration: f.acceleration, Jerk: f.jerk}
	if move.MoveTo(from, end, limits).Refused() {
		return 0, false
	}
	next := move.At(dt)
	limits.Velocity = trajectory.MaxMagnitude
	if brake.ReachVelocity(next, 0, limits).Refused() {
		return 0, false
	}
	_, high := brake.Extremes()
	rest := brake.At(brake.Duration()).Position
	if high > end+slack*end || min(next.Position-from.Position, rest-high) < -slack*end {
		return 0, false
	}
	if broken := f.brokenCap(from, &brake, dt); broken > 0 {
		return broken, false
	}
	// Braking at the last moment would enter a slow stretch at full deceleration, and sink far below
	// its cap. So there must also be room to level off at that cap.
	cell := f.head
	if slowest := f.lowestCap(&cell, rest+next.Velocity*f.acceleration/f.jerk); slowest < speed {
		if move.ReachVelocity(next, slowest, limits).Refused() || f.brokenCap(from, &move, dt) > 0 {
			return slowest, false
		}
	}
	f.state, f.brake, f.braked = next, brake, 0
	return 0, true
}

// brokenCap returns the first cap that is passed on the way from a state to a profile and along it, or 0.
func (f *Follower) brokenCap(from trajectory.State, profile *trajectory.Profile, dt float64) float64 {
	cell, step := f.head, max(dt, profile.Duration()/brakeSamples)
	for a, b, t := from, profile.At(0), 0.0; ; a, b = b, profile.At(t) {
		top := max(a.Velocity, b.Velocity)
		if a.Acceleration > 0 && b.Acceleration <= 0 {
			top = max(top, a.Velocity+a.Acceleration*a.Acceleration/(2*f.jerk))
		}
		if lowest := f.lowestCap(&cell, b.Position); top > lowest*(1+slack) {
			return lowest
		}
		if t >= profile.Duration() {
			return 0
		}
		t += step
	}
}

// lowestCap returns the lowest cap from a cell up to s, and moves cell on to there.
func (f *Follower) lowestCap(cell *int, s float64) float64 {
	lowest := math.Inf(1)
	for {
		lowest = min(lowest, f.knot(*cell+1).Cap())
		if *cell+2 >= f.tail || f.knot(*cell+1).S() > s {
			return lowest
		}
		*cell++
	}
}
