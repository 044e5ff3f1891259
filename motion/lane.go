package motion

import (
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/motion/internal/path"
	"github.com/sinew-rt/sinew/motion/internal/words"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

const (
	// starveTimeout is how long a path waits, at rest, for more knots.
	starveTimeout = 500 * time.Millisecond
	// stillShare is the part of the velocity limit below which a measured joint counts as standing.
	stillShare = 0.02
)

// phase is where a lane is in a run:
//
//	onPath -----------> settling --> ended
//	   |  check fails      ^
//	   +-----> halting ----+
type phase uint8

const (
	onPath phase = iota
	halting
	settling
)

// A lane runs the motions of one part, in the core.
type lane struct {
	*partLayout
	*laneReport
	engine *Engine

	rate      float64
	phase     phase
	waited    time.Duration
	now, next []trajectory.State

	follower *path.Follower
	complete bool // the path's last knot has come
}

func (l *lane) init(e *Engine, index int) {
	part := &e.layout.parts[index]
	n := len(part.joints)
	*l = lane{
		partLayout: part, laneReport: &e.report.lanes[index], engine: e, rate: 1,
		now: make([]trajectory.State, n), next: make([]trajectory.State, n), follower: path.NewFollower(n),
	}
}

func (l *lane) obey(h header, c *words.Codec) {
	switch {
	case h.verb == verbRate:
		l.rate = h.value
	case h.verb == verbPath:
		if l.begin(h) {
			l.beginPath(c)
		}
	case !l.active || h.id != l.run:
	case h.verb == verbStop:
		l.fail(cause{code: Stopped})
	case h.verb == verbKnots:
		if l.complete = h.value != 0; !l.follower.Append(c.Rest()) {
			l.fail(cause{code: BadRequest})
		}
	}
}

// begin starts a run, or ends it at once if it may not start.
func (l *lane) begin(h header) bool {
	if l.active {
		return false
	}
	e := l.engine
	*l.laneReport = laneReport{run: h.id}
	if !e.report.running || h.epoch != e.report.epoch {
		l.cause.code = Disabled
		return false
	}
	for i := range e.lanes {
		if other := &e.lanes[i]; other.active && other.overlaps(l.indices) {
			l.cause.code = Busy
			return false
		}
	}
	for i, index := range l.indices {
		l.now[i] = e.goal[index]
	}
	l.active = true
	return true
}

func (l *lane) beginPath(c *words.Codec) {
	var start pathStart
	start.pass(c)
	l.follower.Reset(start.acceleration, start.jerk)
	l.complete = false
	l.enter(onPath)
}

func (l *lane) enter(p phase) { l.phase, l.waited = p, 0 }

// fail notes the first cause. A path then brakes along itself.
func (l *lane) fail(c cause) {
	if l.cause.code == 0 {
		l.cause = c
	}
}

func (l *lane) end(c cause) {
	l.cause, l.active, l.moving = c, false, false
	for _, index := range l.indices {
		l.engine.modes[index] = ModeTrack
	}
}

func (l *lane) step() {
	if !l.active {
		return
	}
	l.waited += l.engine.layout.Period
	copy(l.next, l.now)
	switch l.phase {
	case onPath:
		l.stepPath()
		l.checkNext()
	case settling:
		l.settle()
	}
	if l.phase == halting {
		l.halt()
	}
	copy(l.now, l.next)
	for i, index := range l.indices {
		l.engine.goal[index] = l.now[i]
	}
	l.moving = !allResting(l.now)
}

func allResting(states []trajectory.State) bool {
	return !slices.ContainsFunc(states, func(s trajectory.State) bool { return !resting(s) })
}

func (l *lane) stepPath() {
	f, rate := l.follower, l.rate
	if l.cause.code != 0 {
		rate = 0
	}
	f.Step(rate, l.engine.dt, l.next)
	l.position, l.reach, l.passed = f.Position(), f.Reach(), f.Passed()
	switch {
	case f.Resting() && l.cause.code != 0, f.AtEnd() && l.complete:
		l.enter(settling)
	case !f.AtEnd() || rate == 0:
		l.waited = 0
	case l.waited > starveTimeout:
		l.fail(cause{code: Starved})
	}
}

// checkNext replaces a motion that breaks a limit with a ramp to rest.
func (l *lane) checkNext() {
	for i := range l.joints {
		if c := l.joints[i].check(l.now[i], l.next[i], l.engine.dt); c.code != 0 {
			c.joint = i + 1
			l.cause = c
			l.enter(halting)
			return
		}
	}
}

func (l *lane) halt() {
	for i := range l.joints {
		l.next[i] = l.joints[i].halt(l.now[i], l.engine.dt)
	}
	if allResting(l.next) {
		l.enter(settling)
	}
}

// settle ends the run once the goal has reached the servo loop and, unless it failed, the joints have arrived.
func (l *lane) settle() {
	config := l.engine.layout
	if l.waited < lagTicks*config.Period {
		return
	}
	if l.cause.code != 0 {
		l.end(l.cause)
	} else if c := l.unsettled(); c.code == 0 || l.waited > config.SettleTimeout {
		l.end(c)
	}
}

func (l *lane) unsettled() cause {
	in := &l.engine.in
	if in.position == nil || in.velocity == nil {
		return cause{code: NoMeasurement}
	}
	for i, index := range l.indices {
		j := &l.joints[i]
		if off := in.position[index] - l.now[i].Position; math.Abs(off) > j.Tolerance {
			return cause{SettleTimeout, i + 1, off, j.Tolerance}
		}
		if v := in.velocity[index]; math.Abs(v) > stillShare*j.Velocity {
			return cause{SettleTimeout, i + 1, v, stillShare * j.Velocity}
		}
	}
	return cause{}
}
