package core

import (
	"slices"

	"github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/kinematics"
)

// model is a robot's tools and calibration as the core has them.
type model struct {
	*kinematics.Live
	*kinematics.Receiver
	applied *kinematics.Model
	motors  []zeroedMotor
}

// zeroedMotor is a drive, and how the offsets of the robot's joints add up at it.
type zeroedMotor struct {
	axis   *cia402.Axis
	zero   float64
	shares []float64
}

func (c *Core) openModel(robot *blueprint.Robot) error {
	setups, answers, err := robot.OpenSetupQueues(c.memory)
	if err != nil {
		return err
	}
	live := kinematics.NewLive(robot.Model)
	if c.models = append(c.models, &model{Live: live, Receiver: kinematics.NewReceiver(live, setups, answers)}); robot.HasModel() {
		c.resources[robot.ModelResource()] = live
	}
	c.resources[robot.EventsResource()], err = robot.OpenEventQueue(c.memory)
	return err
}

// calibrate makes a drive follow the offsets of its robot.
func (c *Core) calibrate(joint *blueprint.Joint, axis *cia402.Axis) {
	motor := zeroedMotor{axis: axis, zero: joint.Axis.ZeroOffset}
	for _, moved := range joint.Robot.Joints {
		motor.shares = append(motor.shares, joint.Share(moved))
	}
	m := c.models[slices.Index(c.blueprint.Robots, joint.Robot)]
	m.motors = append(m.motors, motor)
}

// applyOffsets runs before the drives are read, so that all motors of a robot change in the same tick.
func (m *model) applyOffsets() {
	current := m.Model()
	if current == m.applied {
		return
	}
	m.applied = current
	for _, motor := range m.motors {
		zero := motor.zero
		for i, share := range motor.shares {
			zero -= share * current.Offsets[i]
		}
		motor.axis.SetZeroOffset(zero) // the server has checked the range
	}
}

// LoadSetups takes in the tools and calibrations that the server has sent. It is for the virtual clock.
func (c *Core) LoadSetups() {
	for _, m := range c.models {
		m.Load()
	}
}
