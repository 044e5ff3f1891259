package motion

import (
	"math"
	"slices"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

const (
	// singularShare is the part of the velocity limits that a Cartesian motion may use to leave a singularity.
	singularShare = 0.25
	// bendShare is the part of the acceleration limits that keeping the tool's direction may take.
	bendShare = 0.3
)

// usable reports whether a generator's argument has a finite value for each joint, and otherwise fails the motion.
func (c *Cycle) usable(values []float64) bool {
	if len(values) != len(c.q) || slices.ContainsFunc(values, func(v float64) bool { return !finite(v) }) {
		c.lane.fail(cause{code: BadOutput})
		return false
	}
	return true
}

// Toward takes one step toward resting at the given positions, or as near as the limits allow.
func (c *Cycle) Toward(positions []float64) {
	if !c.usable(positions) {
		return
	}
	for i, now := range c.lane.now {
		j := &c.lane.joints[i]
		low, high := j.band(now.Position)
		c.Next[i] = c.stepTo(i, max(low, min(high, positions[i])), c.lane.rate*c.topSpeed(i))
	}
}

// topSpeed is the most that a joint may be asked for now, before the override.
func (c *Cycle) topSpeed(i int) float64 {
	j := &c.lane.joints[i]
	return min(j.speedAt(c.q[i]), c.lane.ceiling*j.Velocity)
}

func (c *Cycle) stepTo(i int, position, speed float64) trajectory.State {
	j, now, dt := &c.lane.joints[i], c.lane.now[i], c.lane.engine.dt
	var move trajectory.Profile
	limits := j.limits()
	if limits.Velocity = speed; !move.MoveTo(now, position, limits).Refused() && j.safe(now, move.At(dt), dt) {
		return move.At(dt)
	}
	return j.halt(now, dt)
}

// Drive takes one step toward the given joint velocities. If one is too high, all are scaled down.
// A joint stops at its position limit, and the others go on.
func (c *Cycle) Drive(velocities []float64) {
	if !c.usable(velocities) {
		return
	}
	l := c.lane
	for i, v := range velocities {
		low, high := l.joints[i].band(c.q[i])
		if c.wanted[i] = v; v > 0 && c.q[i] >= high || v < 0 && c.q[i] <= low {
			c.wanted[i], l.held = 0, PositionLimit
		}
	}
	c.scale(min(1, c.speedScale()) * l.rate)
	c.drive()
}

func (c *Cycle) scale(factor float64) {
	for i := range c.wanted {
		c.wanted[i] *= factor
	}
}

// speedScale is the most that the wanted velocities may be multiplied by.
func (c *Cycle) speedScale() float64 {
	scale := math.Inf(1)
	for i, v := range c.wanted {
		scale = min(scale, c.topSpeed(i)/math.Abs(v))
	}
	if t := &c.tool; c.lane.start.hasChain && !math.IsInf(min(t.maxSpeed, t.maxTurnRate), 1) {
		twist := t.Twist(c.q, c.wanted)
		scale = min(scale, t.maxSpeed/twist.Linear.Norm(), t.maxTurnRate/twist.Angular.Norm())
	}
	return scale
}

// reach writes a step toward the wanted velocities, and reports whether it is safe for all joints.
func (c *Cycle) reach(next []trajectory.State) bool {
	l := c.lane
	for i := range c.limits {
		c.limits[i] = l.joints[i].limits()
		speed := l.joints[i].speedAt(l.now[i].Position)
		c.limits[i].Velocity, c.wanted[i] = speed, max(-speed, min(speed, c.wanted[i]))
	}
	c.share()
	if c.planner.ReachVelocity(l.now, c.wanted, c.limits, trajectory.Options{Sync: trajectory.Independent}).Refused() {
		return false
	}
	c.planner.At(l.engine.dt, next)
	for i := range next {
		if !l.joints[i].safe(l.now[i], next[i], l.engine.dt) {
			return false
		}
	}
	return true
}

// share lowers each joint's limits in proportion to the change that it has to make, so that all
// change alike and the direction is kept. A joint keeps what it needs to get rid of its acceleration.
func (c *Cycle) share() {
	now := c.lane.now
	var slowest trajectory.Limits
	for i, l := range c.limits {
		change := math.Abs(c.wanted[i] - now[i].Velocity)
		slowest.Acceleration, slowest.Jerk = max(slowest.Acceleration, change/l.Acceleration), max(slowest.Jerk, change/l.Jerk)
	}
	for i := range c.limits {
		l, change, a := &c.limits[i], c.wanted[i]-now[i].Velocity, now[i].Acceleration
		if change == 0 || change*a < 0 {
			continue
		}
		change = math.Abs(change)
		l.Acceleration = min(l.Acceleration, max(change/slowest.Acceleration, math.Abs(a), 1e-3*l.Acceleration))
		l.Jerk = min(l.Jerk, max(change/slowest.Jerk, a*a/(2*change)*(1+1e-9), 1e-3*l.Jerk))
	}
}

func (c *Cycle) drive() {
	if c.reach(c.Next) {
		return
	}
	l := c.lane
	for i, now := range l.now {
		j, wanted := &l.joints[i], c.wanted[i]
		if j.safe(now, c.Next[i], l.engine.dt) {
			continue
		}
		low, limit := j.band(now.Position)
		if wanted < 0 {
			limit = low
		}
		c.Next[i], l.held = c.stepTo(i, limit, math.Abs(wanted)), PositionLimit
	}
}

// DriveTool takes one step toward a twist of the tool, along the base's axes. The tool keeps its
// direction, and slows to a stop ahead of a joint's limit or a singularity. It can always retreat.
func (c *Cycle) DriveTool(twist mechanism.Twist) {
	if c.resolve(twist) {
		c.driveTool(1)
	}
}

// resolve sets the wanted velocities to those that give a twist.
func (c *Cycle) resolve(twist mechanism.Twist) bool {
	if !c.lane.start.hasChain {
		c.lane.fail(cause{code: NoModel})
		return false
	}
	// The velocities are for where the joints will be by the time that they have them.
	lag := 0.0
	for i, now := range c.lane.now {
		lag = max(lag, math.Abs(now.Acceleration)/(2*c.lane.joints[i].Jerk))
	}
	for i, now := range c.lane.now {
		c.ahead[i] = now.Position + now.Velocity*(c.lane.engine.dt+lag)
	}
	c.twist = twist
	c.tool.Solve(c.ahead, twist, c.tool.singular, c.wanted)
	return c.usable(c.wanted)
}

// bendScale is the most that the wanted velocities may be multiplied by, if the joints are to keep
// up with how the same twist changes them on the way.
func (c *Cycle) bendScale() float64 {
	step := 1e-5 / max(1e-9, slices.Max(c.wanted), -slices.Min(c.wanted))
	for i, v := range c.wanted {
		c.ahead[i] += step * v
	}
	c.tool.Solve(c.ahead, c.twist, c.tool.singular, c.later)
	scale := math.Inf(1)
	for i, v := range c.wanted {
		scale = min(scale, math.Sqrt(bendShare*c.lane.joints[i].Acceleration*step/math.Abs(c.later[i]-v)))
	}
	return scale
}

// driveTool drives at up to scale times the wanted velocities.
func (c *Cycle) driveTool(scale float64) {
	l, t := c.lane, &c.tool
	clearance, rate := t.Margin(c.q, c.wanted, t.singular, t.singular/2)
	fastest := c.speedScale()
	if clearance < t.singular {
		fastest *= singularShare
	} else {
		fastest = min(fastest, c.bendScale())
	}
	scale = min(scale, fastest) * l.rate
	slow := func(allowed float64, why Code) {
		if allowed < scale {
			scale, l.held = allowed, why
		}
	}
	length := 0.0
	for i, v := range c.wanted {
		length = math.Hypot(length, v)
		room := l.joints[i].Max - c.q[i]
		if v < 0 {
			room = c.q[i] - l.joints[i].Min
		}
		// A joint that barely takes part must not hold up the others.
		if math.Abs(v) > 1e-9 {
			slow(c.approach(room/math.Abs(v)), PositionLimit)
		}
	}
	if rate < -1e-4*length {
		slow(c.approach((clearance-t.singular)/-rate), Singularity)
	}
	c.scale(scale)
	c.drive()
}

// approach returns the multiple of the wanted velocities from which the joints can gently stop
// within the distance that those velocities cover in the given seconds.
func (c *Cycle) approach(seconds float64) float64 {
	if !(seconds > 0) {
		return 0
	}
	var braking, lag float64
	for i, v := range c.wanted {
		j := &c.lane.joints[i]
		braking, lag = max(braking, math.Abs(v)/j.Acceleration), max(lag, j.Acceleration/j.Jerk+2*c.lane.engine.dt)
	}
	// The root of braking·x² + lag·x = seconds, which brakes at half the limits.
	return 2 * seconds / (lag + math.Sqrt(lag*lag+4*braking*seconds))
}
