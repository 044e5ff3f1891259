package sim

import (
	"errors"
	"math"
	"slices"
	"time"
)

// Plant is a mechanism that several axes move together.
type Plant interface {
	// Step advances the mechanism by dt, at most a millisecond, under efforts, and
	// updates motions, which hold the last result. Both are in the order given to
	// [Bus.SetPlant]. Step must not call the bus.
	Step(dt time.Duration, efforts []Effort, motions []Motion)
}

// EffortKind says which loop a drive closes.
type EffortKind uint8

// The kinds of effort.
const (
	Unpowered EffortKind = iota
	PositionServo
	VelocityServo
	TorqueOnly
)

// Effort is what an axis applies during a step, in SI units at the encoder's shaft.
type Effort struct {
	Kind EffortKind
	// Position is where a position servo wants to be at the end of the step.
	Position float64
	// Velocity is a velocity servo's target, or the mean rate of a position servo's.
	Velocity float64
	// Torque is the target of TorqueOnly, or a servo's feed-forward.
	Torque    float64
	MaxTorque float64
	Brake     bool // it holds now: its delays have passed
	// Load is the constant torque of [AxisConfig] or [Axis.SetLoad], for a plant to add to its own.
	Load float64
}

// Motion is the state of a shaft, with the torque that the motor puts on it.
type Motion struct{ Position, Velocity, Torque float64 }

type plantGroup struct {
	plant   Plant
	axes    []*Axis
	efforts []Effort
	motions []Motion
}

// SetPlant puts a plant in place of the built-in motors of some axes.
func (b *Bus) SetPlant(p Plant, axes ...*Axis) error {
	defer b.lock().Unlock()
	for i, a := range axes {
		if a == nil || a.slave.bus != b || a.planted || slices.Contains(axes[:i], a) {
			return errors.New("sim: a plant's axes must be on this bus, each in one plant only")
		}
	}
	for _, a := range axes {
		a.planted = true
	}
	b.plants = append(b.plants, plantGroup{p, slices.Clone(axes), make([]Effort, len(axes)), make([]Motion, len(axes))})
	return nil
}

func (g *plantGroup) step(dt time.Duration) {
	for i, a := range g.axes {
		g.efforts[i], g.motions[i] = a.effort, a.motion
	}
	g.plant.Step(dt, g.efforts, g.motions)
	for i, a := range g.axes {
		a.motion = g.motions[i]
	}
}

// The built-in motor.
const (
	positionLag  = 0.002 // s, in which a position error decays
	torqueLag    = 0.001 // s, of the filter on the measured torque
	shortedLag   = 0.010 // s, in which an unpowered motor's shorted windings slow it
	viscousSpeed = 2000  // rad/s, at which friction takes the rated torque
	brakeTorque  = 10    // times the rated torque
)

// turn advances the built-in motor: an inertia under a torque-limited servo.
// Every term is implicit, so steps of any length are stable.
func (a *Axis) turn(dt float64) {
	c, e, m := &a.config, &a.effort, &a.motion
	damping := c.RatedTorque / viscousSpeed
	torque := e.Torque
	switch e.Kind {
	case Unpowered:
		damping += c.Inertia / shortedLag
	case PositionServo, VelocityServo:
		want := e.Velocity
		if e.Kind == PositionServo {
			lag := e.Position - e.Velocity*dt - m.Position
			// It closes in no faster than it can stop again.
			want += clamp(lag/(positionLag+dt), math.Sqrt(math.Abs(lag)*e.MaxTorque/c.Inertia))
		}
		torque = clamp(c.Inertia*(want-m.Velocity)/dt+damping*want-c.Load, e.MaxTorque)
	}
	momentum := c.Inertia*m.Velocity + (torque+c.Load)*dt
	if e.Brake {
		momentum -= clamp(momentum, brakeTorque*c.RatedTorque*dt)
	}
	m.Velocity = flush(momentum / (c.Inertia + damping*dt))
	m.Position = flush(m.Position + m.Velocity*dt)
	m.Torque = flush(m.Torque + (torque-m.Torque)*dt/(dt+torqueLag))
}

// flush ends a decay before it reaches the denormal numbers, which are slow.
func flush(v float64) float64 {
	if math.Abs(v) < 1e-30 {
		return 0
	}
	return v
}
