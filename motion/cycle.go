package motion

import (
	engine "github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

// Cycle is what a Generator sees of one tick. Its slices have an element for each joint of the part,
// and its methods work only on a Cycle from the daemon.
//
// A generator either calls one of Toward, Drive and DriveTool, which keep every limit, or writes
// Next itself. Either way Next is checked, and a violation ramps the part to rest with a fault.
type Cycle struct {
	// Dt is the nominal period in seconds. Rate is the speed override, which the methods apply.
	// Time is the sum of their products since the motion began.
	Dt, Rate, Time float64
	// Now is the goal in force, and Next the one to output. Next starts out as a step toward rest.
	Now, Next []trajectory.State
	// Values are the newest that a client has fed, up to 256, or empty. Fresh is true in the first Step that sees them.
	Values []float64
	Fresh  bool
	// Finishing is true once the client has asked the motion to finish. Step should then soon return Done.
	Finishing bool

	engine *engine.Cycle
}

// Joint is what motions may use of one joint. Units are SI.
type Joint struct {
	Name string
	// MinPosition and MaxPosition may be infinite.
	MinPosition, MaxPosition              float64
	MaxVelocity, MaxAcceleration, MaxJerk float64
	// Continuous marks a joint at which a whole turn changes nothing. Its position is never wrapped.
	Continuous bool
}

// Joint returns the part's joint i.
func (c *Cycle) Joint(i int) Joint {
	j := c.engine.Joint(i)
	return Joint{
		Name: j.Name, MinPosition: j.Min, MaxPosition: j.Max,
		MaxVelocity: j.Velocity, MaxAcceleration: j.Acceleration, MaxJerk: j.Jerk, Continuous: j.Continuous,
	}
}

// Measured returns the joints' measured positions, or nil if they are invalid.
func (c *Cycle) Measured() []float64 { return c.engine.Measured() }

// Pose returns the pose of the tool in the base frame at Now, or false if the part has no tool.
func (c *Cycle) Pose() (mechanism.Pose, bool) { return c.engine.Pose() }

// Wrench returns what the surroundings apply to the tool, in the tool's frame and without the
// payload's weight, or false if there is no valid reading.
func (c *Cycle) Wrench() (mechanism.Wrench, bool) { return c.engine.Wrench() }

// Toward takes one step toward resting at the given positions, or as near as the limits allow.
func (c *Cycle) Toward(positions []float64) { c.engine.Toward(positions) }

// Drive takes one step toward the given joint velocities. If one is too high, all are scaled down.
// A joint stops at its position limit, and the others go on.
func (c *Cycle) Drive(velocities []float64) { c.engine.Drive(velocities) }

// DriveTool takes one step toward a twist of the tool, along the base's axes. The tool keeps its
// direction, and slows to a stop ahead of a joint's limit or a singularity. It can always retreat.
func (c *Cycle) DriveTool(twist mechanism.Twist) { c.engine.DriveTool(twist) }
