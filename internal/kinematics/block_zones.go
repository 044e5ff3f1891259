package kinematics

import (
	"math"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
	"github.com/sinew-rt/sinew/safety"
)

func init() {
	domains.Register[zoneWatch]("zone_watch", domains.Info{
		Role: domains.Actuator, Doc: "Stops its unit before a robot breaks a zone or touches something, and reports where the robot goes.",
	})
}

const (
	// reactionTicks is from a measurement until the drives have begun to brake.
	reactionTicks = 3
	// retreatSlack is how much deeper than it has been a robot may go while it backs out of a violation.
	retreatSlack = 0.001
	// eventHysteresis keeps noise on a boundary from making a stream of events.
	eventHysteresis = 0.002
)

// zoneWatch judges the posture at which the robot would come to rest if it began to brake now. That
// posture moves on smoothly, so it meets whatever the robot is heading for.
type zoneWatch struct {
	user[watching]
	Position        input          `port:"position" size:"n" doc:"Of the robot's joints, as measured."`
	Velocity        input          `port:"velocity" size:"n" doc:"Their measured velocities."`
	Odometry        input          `port:"odometry,optional" size:"3" doc:"Where a mobile robot is: ROBOT.odometry."`
	MaxAcceleration []float64      `param:"max_acceleration,required,init" size:"n" above:"0" doc:"With which the joints brake."`
	Margin          float64        `param:"margin,init" min:"0" unit:"m" doc:"The distance to keep."`
	Contact         bool           `param:"contact,init" doc:"Keep it from the robot itself and from obstacles too."`
	Member          *safety.Member `resource:"member" doc:"The block's place in its unit."`
	Events          *cyclic.Ring   `resource:"events,optional" doc:"Takes what the robot enters, leaves and touches."`

	running bool // the unit, at the last tick
	// best is by rule: the furthest that the robot has been from breaking it, as far as that matters.
	best           []float64
	ahead          []float64
	base, baseRate [3]float64
	baseKnown      bool
	event          collision.Event
}

// The rules are the zones, by their index, and these two.
const (
	selfRule     = -2
	obstacleRule = -1
)

type watching struct {
	posture
	work    *collision.Workspace
	tracker *collision.Tracker
}

func (b *zoneWatch) Init(s *domains.Setup) error {
	b.best, b.ahead = domains.Make[float64](s, len(b.Robot.Robot.Zones)-selfRule), domains.Make[float64](s, b.Position.Len())
	return b.follow(b.Position.Len(), func(m *Model) (*watching, error) {
		scene, err := m.Scene()
		if err != nil {
			return nil, err
		}
		tracker, err := scene.NewTracker(collision.TrackerOptions{Hysteresis: eventHysteresis})
		return &watching{m.newPosture(), scene.NewWorkspace(), tracker}, err
	})
}

func (b *zoneWatch) Cycle(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	// How fresh the measurements are is for the joints' actuators to judge.
	rule := safety.SignalRule{MaxLatency: math.MaxInt64}
	cause := rule.Check(t, b.Position.Signal(), b.Position.Event())
	if cause.Check == safety.None && b.Odometry.Connected() {
		cause = rule.Check(t, b.Odometry.Signal(), b.Odometry.Event())
	}
	if cause.Check == safety.None {
		cause = b.watch(t, b.reader.Get())
	} else {
		b.baseKnown = false
	}
	// It drives nothing, so it is always off, and runs whenever its unit wants it to.
	b.Member.Observe(safety.Observation{Tick: t.Number, Time: t.Time, Cause: cause, Running: true, Idle: true})
	return nil
}

func (b *zoneWatch) Commit(t domains.Tick) error {
	if !t.Rehearsal {
		b.running = b.Member.Decide().UnitRunning
	}
	return nil
}

func (b *zoneWatch) watch(t domains.Tick, w *watching) safety.Cause {
	b.followBase(t)
	if !b.lookAhead(w, 0) {
		return safety.Cause{Check: safety.InvalidValue, Signal: b.Position.Signal(), Origin: b.Position.Signal()}
	}
	b.report(w, t.Time)
	// A robot that stands in violation may be reset and enabled: how else would it get out?
	running := b.running
	for rule := selfRule; rule < len(w.Robot.Zones); rule++ {
		if best := &b.best[rule-selfRule]; !running {
			*best = b.distance(w, rule, b.Margin+retreatSlack).Distance
		} else if *best < b.Margin+retreatSlack {
			*best = max(*best, b.distance(w, rule, b.Margin+retreatSlack).Distance)
		}
	}
	if !running {
		return safety.Cause{}
	}
	stopTime := 0.0
	for i, v := range b.Velocity.Values() {
		stopTime = max(stopTime, math.Abs(v)/b.MaxAcceleration[i])
	}
	delay := (t.Age(b.Position.Event()) + reactionTicks*t.Period).Seconds()
	if cause := b.checkSlowZones(w, delay, stopTime); cause.Check != safety.None {
		return cause
	}
	if !b.lookAhead(w, delay+stopTime/2) {
		b.lookAhead(w, 0) // a closed loop cannot go that far
	}
	for rule := selfRule; rule < len(w.Robot.Zones); rule++ {
		least := min(b.Margin, b.best[rule-selfRule]-retreatSlack)
		if near := b.distance(w, rule, b.Margin+retreatSlack); near.Distance < least {
			check := safety.Zone
			if rule < 0 {
				check = safety.Collision
			}
			return safety.Cause{Check: check, Value: near.Distance, Limit: least, Code: pack(near)}
		}
	}
	return safety.Cause{}
}

func (b *zoneWatch) followBase(t domains.Tick) {
	for i, now := range b.Odometry.Values() {
		change := now - b.base[i]
		if i == 2 {
			change = math.Remainder(change, 2*math.Pi)
		}
		if b.base[i], b.baseRate[i] = now, change/t.Dt(); !b.baseKnown {
			b.baseRate[i] = 0
		}
	}
	b.baseKnown = true
}

// lookAhead puts the workspace where the present velocities lead in that many seconds.
func (b *zoneWatch) lookAhead(w *watching, seconds float64) bool {
	for i, q := range b.Position.Values() {
		b.ahead[i] = q + seconds*b.Velocity.Values()[i]
	}
	at := func(i int) float64 { return b.base[i] + seconds*b.baseRate[i] }
	return w.set(b.ahead, b.Velocity) && w.work.SetBase(w.InWorld(mechanism.Odometry{X: at(0), Y: at(1), Heading: at(2)})) == nil && w.work.Update(w.Q) == nil
}

// distance is how far the robot is from breaking a rule. Beside an error it is -Inf, which breaks it.
func (b *zoneWatch) distance(w *watching, rule int, within float64) (near collision.Proximity) {
	switch near.Distance = within; {
	case rule == selfRule && b.Contact:
		near, _ = w.work.SelfDistance(within)
	case rule == obstacleRule && b.Contact:
		near, _ = w.work.ObstacleDistance(within)
	case rule >= 0 && zoneKind(w.Robot.Zones[rule].Kind) != collision.Watch:
		near, _ = w.work.ZoneDistance(rule, within)
	}
	return near
}

// checkSlowZones finds a robot that is too fast in a zone, or could not slow down enough before it.
func (b *zoneWatch) checkSlowZones(w *watching, delay, stopTime float64) safety.Cause {
	for i := range w.Robot.Zones {
		limit := w.Robot.Zones[i].MaxSpeed
		if limit == 0 {
			continue
		}
		b.lookAhead(w, 0)
		speed, _ := w.work.ZoneSpeed(i, w.Qd)
		if speed += math.Hypot(b.baseRate[0], b.baseRate[1]); speed <= limit {
			continue
		}
		near, _ := w.work.ZoneDistance(i, retreatSlack)
		if share := limit / speed; near.Distance > 0 && b.lookAhead(w, delay+stopTime*(1-share*share)/2) {
			near, _ = w.work.ZoneDistance(i, retreatSlack)
		}
		if near.Zone = i; near.Distance <= 0 {
			return safety.Cause{Check: safety.SlowZone, Value: speed, Limit: limit, Code: pack(near)}
		}
	}
	return safety.Cause{}
}

func (b *zoneWatch) report(w *watching, now time.Duration) {
	if b.Events == nil {
		return
	}
	events, _ := w.tracker.Update(w.work, now) // the workspace has just been updated without an error
	for _, b.event = range events {
		b.Events.Put(EventBytes(&b.event))
	}
}

// EventBytes is an event as it lies in the queue from a zone_watch block.
func EventBytes(e *collision.Event) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(e)), unsafe.Sizeof(*e))
}

func zoneKind(kind string) collision.ZoneKind {
	if kind == "slow" {
		return collision.Watch
	}
	return collision.ZoneKind(kind)
}

func pack(p collision.Proximity) (code uint64) {
	for i, index := range [...]int{int(p.Body), int(p.Other), p.Obstacle, p.Zone} {
		code |= uint64(uint16(index+1)) << (16 * i)
	}
	return code
}

// ProximityOf recovers what was near what from the cause that a zone_watch block gave.
func ProximityOf(c safety.Cause) collision.Proximity {
	index := func(i int) int { return int(uint16(c.Code>>(16*i))) - 1 }
	return collision.Proximity{Distance: c.Value, Body: mechanism.Frame(index(0)), Other: mechanism.Frame(index(1)), Obstacle: index(2), Zone: index(3)}
}
