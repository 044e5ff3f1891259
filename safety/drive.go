package safety

// Drive is the hardware behind a block of the type "actuator", in the joint's own coordinates.
// Both methods are called once a tick in the cycle.
type Drive interface {
	Feedback() Feedback
	Apply(Order)
}

// Feedback is what a drive is measured to do.
type Feedback struct {
	// Running: it follows commands, in the mode asked for, with its brake released.
	Running bool
	// Off: it applies no torque, and has finished stopping or resetting.
	Off bool
	// Missing: its data did not arrive in this tick.
	Missing bool
	// Powered: the newest data shows it enabled.
	Powered bool
	// Homing: it has been told to home, and does not follow commands again yet. It counts as Running.
	// Homed: its last search succeeded, and its position has been known ever since.
	Homing, Homed bool
	// Problem has the check DriveProblem when the drive has faulted or stopped by itself.
	Problem Cause
	// Epoch changes when the position is given a new zero.
	Epoch uint32
	// Hold is the position that the drive keeps when it is enabled and told nothing else.
	Hold float64
}

// Mode is the quantity that a drive follows.
type Mode int64

// The modes, as an actuator's mode input carries them.
const (
	PositionMode Mode = iota
	VelocityMode
	TorqueMode
	// HomingMode has the drive move the joint by its own homing method.
	HomingMode
)

// Action is what a drive is told to do. Later actions are more severe.
type Action uint8

// The actions.
const (
	Follow     Action = iota // enable, and follow the targets
	Park                     // stand still, close the brake, then switch off
	QuickStop                // slow down on the drive's own ramp, close the brake, then switch off
	ClearFault               // stay off, and clear the drive's fault
	TorqueOff                // switch off and close the brake at once
)

// Order is an actuator's output for one tick. In PositionMode the velocity and torque are
// feed-forward terms, and in VelocityMode the torque is.
type Order struct {
	Action                     Action
	Mode                       Mode
	Position, Velocity, Torque float64
	// Wait has an enabled drive keep the joint where it is, whatever the mode and the targets.
	Wait bool
}

// set copies field by field. An assignment would stall the processor on fields that were just stored singly.
func (o *Order) set(from *Order) {
	o.Action, o.Mode, o.Position, o.Velocity, o.Torque, o.Wait = from.Action, from.Mode, from.Position, from.Velocity, from.Torque, from.Wait
}
