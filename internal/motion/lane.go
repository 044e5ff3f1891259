package motion

import (
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/internal/motion/internal/path"
	"github.com/sinew-rt/sinew/internal/motion/internal/words"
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
//	onPath ------------------------------+
//	   | check fails                     v
//	   +-----------------> halting --> settling --> ended
//	   | done, stop, fault               ^
//	generating       following ----------+
type phase uint8

const (
	onPath phase = iota
	generating
	following
	halting
	settling
)

// A lane runs the motions of one part, in the core.
type lane struct {
	*partLayout
	*laneReport
	engine *Engine

	rate      float64
	ceiling   float64 // see verbCeiling
	phase     phase
	waited    time.Duration
	start     runStart
	now, next []trajectory.State

	follower *path.Follower
	complete bool // the path's last knot has come

	generators []instance // one of each registered kind
	generator  Generator
	started    bool
	cycle      Cycle
	fedFor     float64 // seconds that the wrench from a client still counts
}

func (l *lane) init(e *Engine, index int) {
	part := &e.layout.parts[index]
	n := len(part.joints)
	*l = lane{
		partLayout: part, laneReport: &e.report.lanes[index], engine: e, rate: 1,
		now: make([]trajectory.State, n), next: make([]trajectory.State, n), follower: path.NewFollower(n),
	}
	l.cycle.init(l)
	for _, kind := range kinds {
		l.generators = append(l.generators, kind.instantiate(n))
	}
}

func (l *lane) obey(h header, c *words.Codec) {
	switch {
	case h.verb == verbRate:
		l.rate = h.value
	case h.verb == verbWrench:
		c.Wrench(&l.fed.Wrench)
		l.fed.valid, l.fedFor = c.OK(), h.value
	case h.verb == verbPath || h.verb == verbGenerator:
		if l.admit(h) {
			l.begin(h, c)
		}
	case !l.active || h.id != l.run:
	case h.verb == verbStop:
		l.fail(cause{code: Stopped})
	case h.verb == verbKnots:
		if l.complete = h.value != 0; !l.follower.Append(c.Rest()) {
			l.fail(cause{code: BadRequest})
		}
	case h.verb == verbFeed:
		l.cycle.feed(c.Rest())
	case h.verb == verbCeiling:
		l.ceiling = h.value
	case h.verb == verbFinish:
		l.cycle.Finishing = true
	}
}

// admit reports whether a run may start, and otherwise ends it at once.
func (l *lane) admit(h header) bool {
	if l.active {
		// The server has lost track of the run, so nobody could stop it.
		l.fail(cause{code: BadRequest})
		return false
	}
	e := l.engine
	*l.laneReport = laneReport{run: h.id, fed: l.fed}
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
	return true
}

func (l *lane) begin(h header, c *words.Codec) {
	for i, index := range l.indices {
		l.now[i] = l.engine.goal[index]
	}
	l.active, l.started, l.ceiling = true, false, 1
	l.start.pass(c)
	l.cycle.reset(c)
	switch kind := l.start.kind; {
	case h.verb == verbPath:
		l.follower.Reset(l.start.acceleration, l.start.jerk)
		l.complete = false
		l.enter(onPath)
	case kind > 0 && kind < len(l.generators):
		l.generators[kind].pass(c)
		l.generator = l.generators[kind].generator
		if l.enter(generating); kind == followKind {
			l.enter(following)
		}
	default:
		l.end(cause{code: BadRequest})
	}
	if !c.OK() {
		l.end(cause{code: BadRequest})
	}
}

func (l *lane) enter(p phase) { l.phase, l.waited = p, 0 }

// fail notes the first cause. A path then brakes along itself.
func (l *lane) fail(c cause) {
	if l.cause.code == 0 {
		l.cause = c
	}
}

func (l *lane) end(c cause) {
	l.cause, l.active, l.moving, l.held = c, false, false, 0
	fill(l.engine.modes, l.indices, TrackMode)
}

func (l *lane) step() {
	if l.active {
		l.stepRun()
	}
	if l.fedFor -= l.engine.dt; l.fedFor < 0 {
		l.fed.valid = false
	}
}

func (l *lane) stepRun() {
	l.waited += l.engine.layout.Period
	copy(l.next, l.now)
	switch l.phase {
	case onPath:
		l.stepPath()
		l.checkNext()
	case generating:
		l.generate()
	case following:
		l.follow()
	case settling:
		l.settle()
	}
	if l.phase == halting {
		if l.halt(); allResting(l.next) {
			l.enter(settling)
		}
	}
	copy(l.now, l.next)
	for i, index := range l.indices {
		l.engine.goal[index] = l.now[i]
	}
	l.moving = !allResting(l.now) || l.phase == following
}

func allResting(states []trajectory.State) bool {
	return !slices.ContainsFunc(states, func(s trajectory.State) bool { return !resting(s) })
}

func (l *lane) stepPath() {
	f, rate, guarded := l.follower, l.rate, l.start.contact != loadLimit{}
	if guarded && !l.touch.valid {
		l.feel()
	}
	stopping := l.cause.code != 0 || l.touch.valid
	if stopping {
		rate = 0
	}
	f.Step(rate, l.engine.dt, l.next)
	l.position, l.reach, l.passed = f.Position(), f.Reach(), f.Passed()
	switch {
	case f.Resting() && stopping:
		l.enter(settling)
	case !f.AtEnd() || rate == 0:
		l.waited = 0
	case !l.complete:
		if l.waited > starveTimeout {
			l.fail(cause{code: Starved})
		}
	case !guarded:
		l.enter(settling)
	case l.waited > 2*lagTicks*l.engine.layout.Period:
		// By now a contact at the very end would have been felt.
		l.fail(cause{code: NoContact})
	}
}

// feel looks for the contact that ends a guarded move.
func (l *lane) feel() {
	switch wrench, ok := l.cycle.Wrench(); {
	case !ok:
		l.fail(cause{code: NoWrench})
	case l.start.contact.check(wrench).code != 0:
		l.touch = reading{valid: true, Wrench: wrench}
	}
}

func (l *lane) generate() {
	c := &l.cycle
	l.checkDeadline()
	l.held = 0
	switch {
	case l.cause.code != 0:
		l.enter(halting)
	case l.rate == 0:
		l.started = false
		l.halt()
	default:
		if c.prepare(); !l.started {
			l.started = true
			l.generator.Start(c)
		}
		progress := l.generator.Step(c)
		c.Time, c.Fresh = c.Time+l.engine.dt*l.rate, false
		if progress != Continue && progress != Done {
			l.fail(cause{code: MotionFailed})
		}
		if copy(l.next, c.Next); progress == Continue {
			l.checkNext()
		} else {
			l.enter(halting)
		}
	}
}

func (l *lane) checkDeadline() {
	c := &l.cycle
	if l.start.deadline > 0 && c.age > l.start.deadline && !c.Finishing {
		l.fail(cause{code: Deadline})
	}
	c.age += l.engine.dt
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

// halt ramps the joints to rest: together, which keeps near their direction, unless a limit is in the way.
func (l *lane) halt() {
	if allResting(l.now) {
		copy(l.next, l.now)
		return
	}
	c := &l.cycle
	clear(c.wanted)
	if c.reach(l.next) {
		return
	}
	for i := range l.joints {
		l.next[i] = l.joints[i].halt(l.now[i], l.engine.dt)
	}
}

// settle ends the run once the goal has reached the servo loop and, unless it was cut short, the joints have arrived.
func (l *lane) settle() {
	config := l.engine.layout
	if l.waited < lagTicks*config.Period {
		return
	}
	// Joints that press on something need not reach their goal.
	pressing := l.touch.valid || l.start.kind == complianceKind
	if l.cause.code != 0 || pressing {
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
