package motion

import (
	"fmt"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[block]("motion", domains.Info{Doc: "Runs a robot's motions, and writes the joints' goals."})
}

// Mode tells servo laws, for each joint, what the goal means.
type Mode int64

// The values of the block's mode output.
const (
	// TrackMode asks the servo law to bring the joint to the goal.
	TrackMode Mode = iota
	// GuideMode says that a hand moves the joint, and that the goal follows it.
	GuideMode
	// HomeMode says that the drive moves the joint, and that the goal follows it.
	HomeMode
	// BrakeMode ends guiding or homing: the servo law is to stop the joint and hold it, while the goal still follows.
	BrakeMode
)

type block struct {
	InForce          domains.In[float64] `port:"in_force,noinherit" size:"n" doc:"The positions that the actuators hold."`
	Running          domains.In[bool]    `port:"running,noinherit" doc:"Whether all of the robot's units run."`
	MeasuredPosition domains.In[float64] `port:"measured_position,noinherit" size:"n" doc:"Where the joints are."`
	MeasuredVelocity domains.In[float64] `port:"measured_velocity,noinherit" size:"n" doc:"How fast they move."`
	Wrench           domains.In[float64] `port:"wrench,optional,noinherit" size:"6" doc:"Force and torque on the sensor, in its own frame."`

	Position     domains.Out[float64] `port:"position" size:"n" doc:"The goal; equal to in_force while the robot does not run."`
	Velocity     domains.Out[float64] `port:"velocity" size:"n" doc:"The goal's velocity."`
	Acceleration domains.Out[float64] `port:"acceleration" size:"n" doc:"The goal's acceleration."`
	Mode         domains.Out[int64]   `port:"mode" size:"n" doc:"For each joint: 0 track the goal, 1 hand guiding, 2 homing by the drive, 3 braking after either."`
	AtRest       domains.Out[bool]    `port:"at_rest" doc:"The goal has stood still for long enough that its interpolation has too."`

	Engine *Engine `resource:"engine" doc:"The robot's motion engine."`
}

func (b *block) Init(s *domains.Setup) error {
	if c := b.Engine.layout; b.InForce.Len() != len(c.Joints) || s.Period != c.Period {
		return fmt.Errorf("the block has %d joints and a period of %v, and its engine %d and %v; make them agree",
			b.InForce.Len(), s.Period, len(c.Joints), c.Period)
	}
	return nil
}

// Off keeps a block that is switched on again from resuming.
func (b *block) Off(t domains.Tick) {
	if !t.Rehearsal {
		b.Engine.disable()
	}
}

func (b *block) Cycle(t domains.Tick) error {
	e := b.Engine
	if !t.Rehearsal {
		e.cycle(t.Number, t.Elapsed, inputs{
			running: b.Running.Valid() && b.Running.Get(), inForce: valid(b.InForce),
			position: valid(b.MeasuredPosition), velocity: valid(b.MeasuredVelocity), wrench: good(b.Wrench),
		})
	}
	p, v, a, mode := b.Position.Values(), b.Velocity.Values(), b.Acceleration.Values(), b.Mode.Values()
	for i, goal := range e.goal {
		p[i], v[i], a[i], mode[i] = goal.Position, goal.Velocity, goal.Acceleration, int64(e.modes[i])
	}
	b.AtRest.Set(e.report.atRest)
	if !e.report.running {
		if copy(p, b.InForce.Values()); !b.InForce.Valid() {
			b.Position.Follow(b.InForce.Event())
		}
	}
	return nil
}

func valid(in domains.In[float64]) []float64 {
	if !in.Connected() || !in.Valid() {
		return nil
	}
	return in.Values()
}

// good also passes over a value whose source has gone quiet.
func good(in domains.In[float64]) []float64 {
	if !in.Connected() || in.Event().Quality <= 0 {
		return nil
	}
	return valid(in)
}
