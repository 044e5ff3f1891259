package simulation

import (
	"cmp"
	"math"

	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/mechanism"
)

// What the simulator assumes of a drive, where the config is silent.
const (
	positionLag   = 0.002 // s, in which a position error decays
	torqueLag     = 0.002 // s, of the filter on the measured torque
	dryShare      = 0.01  // of the rated torque
	viscousShare  = 0.02  // of the rated torque, at the joint's highest speed
	brakeShare    = 10    // times the rated torque
	rotorPerRated = 2e-5  // kg·m² for each Nm of rated torque
	// stillBelow is the speed, in rad/s or m/s, that a servo does not bother to make.
	stillBelow = 1e-7
)

// motor is a drive in a plant. Its values are those after its gear.
type motor struct {
	shaft
	joint               *blueprint.Joint
	dry, viscous, brake float64
	// inertia is what the model leaves out.
	inertia float64
	// tireless is set when the config does not say how strong the motor is.
	tireless bool

	position float64
	sim.Effort
	// wanted is the velocity that its servo asks for, or zero.
	wanted float64
	// drive is the motor's own force, and net that with friction and the brake.
	drive, net float64
}

func newMotor(joint *blueprint.Joint, model mechanism.Joint) motor {
	table, turns := joint.Config, joint.Config.MotorTurns()
	rated, own := cmp.Or(table.RatedTorque, 1)*turns, cmp.Or(math.Abs(joint.Share(joint)), 1)
	fullSpeed := joint.BoundAtMotor(func(j *blueprint.Joint) float64 { return j.Limits.Velocity })
	m := motor{
		shaft: shaftOf(joint), joint: joint, tireless: table.RatedTorque == 0, brake: brakeShare * rated,
		dry:     cmp.Or(model.Friction/own, dryShare*rated),
		viscous: cmp.Or(model.Damping/(own*own), viscousShare*rated/fullSpeed),
	}
	if table.Sim.Friction != nil {
		m.dry = table.Sim.Friction.Value / own
	}
	if table.Sim.Damping != nil {
		m.viscous = *table.Sim.Damping / (own * own)
	}
	if table.RotorInertia == 0 {
		m.inertia = rotorPerRated * rated * turns
	}
	if m.tireless {
		m.brake = math.Inf(1)
	}
	return m
}

func clamp(v, limit float64) float64 { return max(-limit, min(limit, v)) }

func (m *motor) servo() bool { return m.Kind == sim.PositionServo || m.Kind == sim.VelocityServo }

// take converts the drive's effort for one step. inertia is what the motor feels while the others hold still.
func (m *motor) take(e sim.Effort, inertia, dt float64) {
	m.Effort, m.wanted = e, 0
	m.Torque, m.Load, m.MaxTorque = e.Torque*m.turns, e.Load*m.turns, e.MaxTorque*math.Abs(m.turns)
	if m.tireless {
		m.MaxTorque = math.MaxFloat32
	}
	if m.servo() {
		m.wanted = e.Velocity / m.turns
	}
	if e.Kind == sim.PositionServo {
		lag := m.output(e.Position) - m.wanted*dt - m.position
		// It closes in no faster than it can stop again.
		m.wanted += clamp(lag/(positionLag+dt), math.Sqrt(math.Abs(lag)*m.MaxTorque/inertia))
	}
	if math.Abs(m.wanted) < stillBelow {
		m.wanted = 0
	}
}

// settle returns the velocity at the end of a step, for a motor that would otherwise reach free and
// that feels this inertia. Every term is implicit, so any step is stable.
func (m *motor) settle(free, inertia, dt float64) float64 {
	switch m.drive = 0; {
	case m.servo():
		needed := inertia*(m.wanted-free)/dt + m.viscous*m.wanted
		if m.wanted != 0 {
			needed += math.Copysign(m.dry, m.wanted)
		}
		m.drive = clamp(needed, m.MaxTorque)
	case m.Kind == sim.TorqueOnly:
		m.drive = m.Torque
	}
	momentum, holding := inertia*free+m.drive*dt, m.dry
	if m.Brake {
		holding += m.brake
	}
	return (momentum - clamp(momentum, holding*dt)) / (inertia + m.viscous*dt)
}
