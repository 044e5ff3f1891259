package safety

import "math"

// limits are what a joint must never be commanded to exceed. A stop brakes at the acceleration limit.
type limits struct{ minPosition, maxPosition, velocity, acceleration float64 }

const (
	// positionTolerance absorbs rounding in a motion that ends exactly on a limit.
	positionTolerance = 1e-6
	// retreatShare is the part of the velocity limit that is allowed outside the position limits.
	retreatShare = 0.1
	// handoverShare is the part of the velocity limit by which the first command after a change of
	// mode may differ from the joint's own, noisy velocity.
	handoverShare = 0.1
)

// guard is the last check before a drive. It remembers the command in force, so that a step shows
// as an impossible velocity or acceleration.
type guard struct {
	limits             limits
	position, velocity float64
	interval           float64 // that velocity was taken over; 0 when it is not known
	// low and high are the position limits, widened to hold a joint that started outside them.
	low, high float64
}

// rest starts afresh from a joint that stands at position.
func (g *guard) rest(position, period float64) {
	g.position, g.velocity, g.interval = position, 0, period
	g.admit(position)
}

// admit makes room for a joint that is found at position.
func (g *guard) admit(position float64) {
	g.low, g.high = min(g.limits.minPosition, position), max(g.limits.maxPosition, position)
}

func (g *guard) accept(position, velocity, dt float64) {
	g.position, g.velocity, g.interval = position, velocity, dt
	g.low = min(g.limits.minPosition, max(g.low, position))
	g.high = max(g.limits.maxPosition, min(g.high, position))
}

// exceeds is the form of all checks in an actuator's cycle: one that fails fills in the Cause and returns
// true, so that || finds the first. Returning Causes would spend most of the tick on copying empty ones.
func (c *Cause) exceeds(check Check, value, limit float64) bool {
	if math.Abs(value) <= limit {
		return false
	}
	*c = Cause{Check: check, Value: value, Limit: limit}
	return true
}

func firstOf(causes ...Cause) Cause {
	for _, cause := range causes {
		if cause.Check != None {
			return cause
		}
	}
	return Cause{}
}

// badCommand checks a velocity, and its change, for a joint that will be at position.
func (g *guard) badCommand(c *Cause, position, velocity, dt, slack float64) bool {
	change := velocity - g.velocity
	acceleration := change / ((dt + g.interval) / 2)
	if g.interval == 0 {
		acceleration = math.Copysign(max(0, math.Abs(change)-handoverShare*g.limits.velocity), change) / dt
	}
	return g.tooFast(c, position, velocity, slack) ||
		c.exceeds(AccelerationLimit, acceleration, g.limits.acceleration) ||
		g.cannotBrake(c, position, velocity, slack)
}

func (g *guard) tooFast(c *Cause, position, velocity, slack float64) bool {
	if position < g.limits.minPosition-slack || position > g.limits.maxPosition+slack {
		return c.exceeds(VelocityLimit, velocity, g.limits.velocity*retreatShare)
	}
	return c.exceeds(VelocityLimit, velocity, g.limits.velocity)
}

// cannotBrake refuses a state from which a stop would end beyond a position limit.
func (g *guard) cannotBrake(c *Cause, position, velocity, slack float64) bool {
	rest := position + velocity*math.Abs(velocity)/(2*g.limits.acceleration)
	switch {
	case max(position, rest) > g.high+slack:
		*c = Cause{Check: PositionLimit, Value: max(position, rest), Limit: g.limits.maxPosition}
	case min(position, rest) < g.low-slack:
		*c = Cause{Check: PositionLimit, Value: min(position, rest), Limit: g.limits.minPosition}
	default:
		return false
	}
	return true
}

// brakingRate is the deceleration that stops in the given time, or harder if a limit is near.
func (g *guard) brakingRate(seconds float64) float64 {
	room := g.high - g.position
	if g.velocity < 0 {
		room = g.position - g.low
	}
	if room <= 0 || seconds <= 0 || g.velocity == 0 {
		return g.limits.acceleration
	}
	return min(g.limits.acceleration, max(math.Abs(g.velocity)/seconds, g.velocity*g.velocity/(2*room)))
}

// brake moves the command in force on by dt, slowing at rate, and reports whether it is at rest.
func (g *guard) brake(rate, dt float64) bool {
	speed := max(0, math.Abs(g.velocity)-rate*dt)
	g.velocity = math.Copysign(speed, g.velocity)
	g.position += g.velocity * dt
	return speed == 0
}

// approach is the highest speed for the next dt from which braking at rate still ends within distance.
func approach(distance, rate, dt float64) float64 {
	distance = max(0, distance)
	// This form of the root keeps its precision for a tiny distance.
	return 2 * rate * distance / (rate*dt + math.Sqrt(rate*dt*rate*dt+2*rate*distance))
}

func clamp(value, low, high float64) float64 { return max(low, min(value, high)) }
