package hardware

import (
	"github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/safety"
)

// Group is motors that together drive as many joints: usually one, or several through a coupling.
// It converts between the two, so that sensors and actuators see only joints.
type Group struct {
	motors   []Motor
	joints   []Joint
	coupling *coupling // nil when each motor is its joint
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
func NewGroup(motors []Motor, c *mechanism.Coupling) Group {
	g := Group{motors: motors, joints: make([]Joint, len(motors))}
	if c != nil {
		g.coupling = newCoupling(c, len(motors))
	}
	return g
}

// Joint returns the group's ith joint.
func (g *Group) Joint(i int) *Joint { return &g.joints[i] }

// Feedback implements safety.Drive.
func (j *Joint) Feedback() safety.Feedback { return j.feedback }

// Apply implements safety.Drive.
func (j *Joint) Apply(order safety.Order) {
	// Field by field: an assignment would stall the processor on the argument, which was just stored singly.
	o := &j.order
	o.Action, o.Mode, o.Position, o.Velocity, o.Torque, o.Wait = order.Action, order.Mode, order.Position, order.Velocity, order.Torque, order.Wait
}

// Read takes in what the tick's frames brought. Call it before the blocks run.
func (g *Group) Read() {
	running, off, homed, hasTorque := true, true, true, true
	var powered, missing, homing bool
	var epoch uint32
	worst, worstMotor := g.motors[0].Reception, 0
	for i := range g.motors {
		m := &g.motors[i]
		m.read()
		running, off, homed = running && m.running(), off && m.off(), homed && m.feedback.Homed
		powered, missing = powered || m.feedback.Fresh && m.powered(), missing || !m.feedback.Fresh
		homing, epoch, hasTorque = homing || m.homing, epoch+m.feedback.Epoch, hasTorque && m.feedback.HasTorque
		if i > 0 && worst.usable() && (!m.Reception.usable() || m.Reception.Handle.Missing() > worst.Handle.Missing()) {
			worst, worstMotor = m.Reception, i
		}
	}
	for i := range g.joints {
		j, m := &g.joints[i], &g.motors[i]
		j.position, j.velocity, j.torque = m.feedback.Position, m.feedback.Velocity, m.feedback.Torque
		if j.hasTorque, j.reception = hasTorque, worst; !worst.Handle.Valid() {
			j.lostMotor = worstMotor
		}
		f := &j.feedback
		f.Running, f.Off, f.Homed, f.Powered, f.Missing, f.Homing, f.Epoch = running, off, homed, powered, missing, homing, epoch
		if f.Problem, f.Hold = (safety.Cause{}), m.hold; m.feedback.Problem.Code != cia402.NoProblem {
			f.Problem = m.problem()
		}
		// Should the actuator not run in this tick, the drive stops.
		j.order.Action = safety.QuickStop
	}
	if g.coupling != nil {
		g.coupling.toJoints(g.joints)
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
	}
	if g.coupling != nil {
		g.coupling.toMotors(g.joints)
	}
	for i := range g.motors {
		order := &g.joints[i].order
		position, velocity, torque := order.Position, order.Velocity, order.Torque
		if c := g.coupling; c != nil {
			position, velocity, torque = c.motorSide[0][i], c.motorSide[1][i], c.motorSide[2][i]
		}
		g.motors[i].write(safety.Order{Action: action, Mode: mode, Wait: wait, Position: position, Velocity: velocity, Torque: torque})
	}
}
