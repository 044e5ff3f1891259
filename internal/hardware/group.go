package hardware

import (
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/safety"
)

// Group is motors that together drive as many joints: usually one, or several through a coupling.
// It converts between the two, so that sensors and actuators see only joints.
type Group struct {
	motors   []Motor
	joints   []Joint
	coupling *mechanism.Coupling // nil when each motor is its joint
	// One row for each of position, velocity, torque and hold position.
	motorSide, jointSide [4][]float64
}

// Joint is the resource of a joint's sensor and the safety.Drive of its actuator.
type Joint struct {
	position, velocity, torque float64
	hasTorque                  bool
	reception                  Reception // of the motor that is worst off
	lostMotor                  int       // which that was when data last failed to arrive
	feedback                   safety.Feedback
	order                      safety.Order
}

// NewGroup joins motors to joints, both in the coupling's order.
func NewGroup(motors []Motor, coupling *mechanism.Coupling) *Group {
	g := &Group{motors: motors, joints: make([]Joint, len(motors)), coupling: coupling}
	for row := range g.motorSide {
		g.motorSide[row] = make([]float64, len(motors))
		g.jointSide[row] = g.motorSide[row]
		if coupling != nil {
			g.jointSide[row] = make([]float64, len(motors))
		}
	}
	return g
}

// Joint returns the group's ith joint.
func (g *Group) Joint(i int) *Joint { return &g.joints[i] }

// Feedback implements safety.Drive.
func (j *Joint) Feedback() safety.Feedback { return j.feedback }

// Apply implements safety.Drive.
func (j *Joint) Apply(order safety.Order) { j.order = order }

// Read takes in what the tick's frames brought. Call it before the blocks run.
func (g *Group) Read() {
	all, hasTorque, worst := safety.Feedback{Running: true, Off: true, Homed: true}, true, g.motors[0].Reception
	worstMotor := 0
	for i := range g.motors {
		m := &g.motors[i]
		m.read()
		all.Running, all.Off, all.Homed = all.Running && m.running(), all.Off && m.off(), all.Homed && m.feedback.Homed
		all.Powered, all.Missing = all.Powered || m.feedback.Fresh && m.powered(), all.Missing || !m.feedback.Fresh
		all.Homing, all.Epoch, hasTorque = all.Homing || m.homing, all.Epoch+m.feedback.Epoch, hasTorque && m.feedback.HasTorque
		if worst.usable() && (!m.Reception.usable() || m.Reception.Handle.Missing() > worst.Handle.Missing()) {
			worst, worstMotor = m.Reception, i
		}
		g.motorSide[0][i], g.motorSide[1][i] = m.feedback.Position, m.feedback.Velocity
		g.motorSide[2][i], g.motorSide[3][i] = m.feedback.Torque, m.hold
	}
	if c := g.coupling; c != nil {
		// The lengths are the coupling's own, and a NaN spreads to signals, which turn invalid.
		_ = c.JointPositions(g.motorSide[0], g.jointSide[0])
		_ = c.JointVelocities(g.motorSide[1], g.jointSide[1])
		_ = c.JointTorques(g.motorSide[2], g.jointSide[2])
		_ = c.JointPositions(g.motorSide[3], g.jointSide[3])
	}
	for i := range g.joints {
		j := &g.joints[i]
		j.position, j.velocity, j.torque = g.jointSide[0][i], g.jointSide[1][i], g.jointSide[2][i]
		if j.hasTorque, j.reception = hasTorque, worst; !worst.Handle.Valid() {
			j.lostMotor = worstMotor
		}
		all.Problem, all.Hold = g.motors[i].problem(), g.jointSide[3][i]
		j.feedback = all
		// Should the actuator not run in this tick, the drive stops.
		j.order.Action = safety.QuickStop
	}
}

// Write sets the outputs of the next frames. Call it after the blocks have run.
func (g *Group) Write() {
	action, mode, wait := safety.Follow, g.joints[0].order.Mode, false
	for i := range g.joints {
		order := &g.joints[i].order
		action, wait = max(action, order.Action), wait || order.Wait
		if order.Mode != mode && order.Action == safety.Follow {
			// No motor can follow a position for one joint and a torque for another.
			action = max(action, safety.QuickStop)
		}
		g.jointSide[0][i], g.jointSide[1][i], g.jointSide[2][i] = order.Position, order.Velocity, order.Torque
	}
	if c := g.coupling; c != nil {
		// The axes refuse targets that are not finite.
		_ = c.MotorPositions(g.jointSide[0], g.motorSide[0])
		_ = c.MotorVelocities(g.jointSide[1], g.motorSide[1])
		_ = c.MotorTorques(g.jointSide[2], g.motorSide[2])
	}
	for i := range g.motors {
		g.motors[i].write(safety.Order{
			Action: action, Mode: mode, Wait: wait,
			Position: g.motorSide[0][i], Velocity: g.motorSide[1][i], Torque: g.motorSide[2][i],
		})
	}
}
