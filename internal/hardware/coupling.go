package hardware

import "github.com/sinew-rt/sinew/mechanism"

// coupling converts between the motors and the joints of a Group.
type coupling struct {
	*mechanism.Coupling
	// One row for each of position, velocity, torque and hold position.
	motorSide, jointSide [4][]float64
}

func newCoupling(of *mechanism.Coupling, motors int) *coupling {
	c := &coupling{Coupling: of}
	for row := range c.motorSide {
		c.motorSide[row], c.jointSide[row] = make([]float64, motors), make([]float64, motors)
	}
	return c
}

// toJoints replaces the motors' measurements, which the joints hold, with the joints' own.
func (c *coupling) toJoints(joints []Joint) {
	from, to := &c.motorSide, &c.jointSide
	for i := range joints {
		j := &joints[i]
		from[0][i], from[1][i], from[2][i], from[3][i] = j.position, j.velocity, j.torque, j.feedback.Hold
	}
	// The lengths are the coupling's own, and a NaN spreads to signals, which turn invalid.
	_ = c.JointPositions(from[0], to[0])
	_ = c.JointVelocities(from[1], to[1])
	_ = c.JointTorques(from[2], to[2])
	_ = c.JointPositions(from[3], to[3])
	for i := range joints {
		j := &joints[i]
		j.position, j.velocity, j.torque, j.feedback.Hold = to[0][i], to[1][i], to[2][i], to[3][i]
	}
}

// toMotors leaves in motorSide what the joints' orders ask of the motors.
func (c *coupling) toMotors(joints []Joint) {
	from, to := &c.jointSide, &c.motorSide
	for i := range joints {
		order := &joints[i].order
		from[0][i], from[1][i], from[2][i] = order.Position, order.Velocity, order.Torque
	}
	// The axes refuse targets that are not finite.
	_ = c.MotorPositions(from[0], to[0])
	_ = c.MotorVelocities(from[1], to[1])
	_ = c.MotorTorques(from[2], to[2])
}
