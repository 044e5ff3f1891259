package cia402

import "fmt"

// State is the drive's own state, from its statusword.
type State uint8

// The states of a drive. Unknown stands for a statusword that has not arrived or fits no state.
const (
	Unknown State = iota
	NotReady
	SwitchOnDisabled
	ReadyToSwitchOn
	SwitchedOn
	OperationEnabled
	QuickStopActive
	FaultReaction
	Fault
)

var stateNames = [...]string{
	"unknown", "not ready to switch on", "switch on disabled", "ready to switch on", "switched on",
	"operation enabled", "quick stop active", "fault reaction active", "fault",
}

func (s State) String() string {
	if int(s) >= len(stateNames) {
		s = Unknown
	}
	return stateNames[s]
}

// Faulted reports whether the drive is in Fault or on its way there.
func (s State) Faulted() bool { return s == Fault || s == FaultReaction }

// powered reports whether the drive may be producing torque.
func (s State) powered() bool { return s == OperationEnabled || s == QuickStopActive }

// Statusword bits. Bits 12 and 13 have these meanings in homing mode only.
const (
	statusFault       = 1 << 3
	statusVoltage     = 1 << 4
	statusNoQuickStop = 1 << 5
	statusDisabled    = 1 << 6
	statusWarning     = 1 << 7
	statusReached     = 1 << 10
	statusLimit       = 1 << 11
	statusAttained    = 1 << 12
	statusHomingError = 1 << 13
)

// Controlwords.
const (
	controlDisableVoltage = 0x00
	controlQuickStop      = 0x02
	controlShutdown       = 0x06
	controlSwitchOn       = 0x07 // also "disable operation"
	controlEnable         = 0x0F
	controlStartHoming    = 0x1F
	controlFaultReset     = 0x80
)

// stateOf decodes a statusword. It heeds the quick-stop bit only while the drive has power,
// because drives differ on it before that.
func stateOf(statusword uint16) State {
	switch progress := statusword & 7; {
	case statusword&statusFault != 0 && progress == 7:
		return FaultReaction
	case statusword&statusFault != 0:
		return Fault
	case statusword&statusDisabled != 0 && progress == 0:
		return SwitchOnDisabled
	case statusword&statusDisabled != 0:
		return Unknown
	case progress == 0:
		return NotReady
	case progress == 1:
		return ReadyToSwitchOn
	case progress == 3:
		return SwitchedOn
	case progress == 7 && statusword&statusNoQuickStop != 0:
		return OperationEnabled
	case progress == 7:
		return QuickStopActive
	}
	return Unknown
}

// Mode is a mode of operation, by its value in object 0x6060.
type Mode int8

// The cyclic synchronous modes.
const (
	PositionMode Mode = 8
	VelocityMode Mode = 9
	TorqueMode   Mode = 10

	homing Mode = 6
)

func (m Mode) String() string {
	switch m {
	case PositionMode:
		return "position"
	case VelocityMode:
		return "velocity"
	case TorqueMode:
		return "torque"
	case homing:
		return "homing"
	}
	return fmt.Sprintf("mode %d", int8(m))
}

// Intent is what the caller wants of an axis. It is a level, repeated every tick.
type Intent uint8

const (
	// Off removes torque and applies the brake at once. Only Off clears a latched stop or problem.
	Off Intent = iota
	// Run enables the drive and then follows the targets.
	Run
	// QuickStop has the drive stop on its own ramp (objects 0x605A and 0x6085).
	QuickStop
	// Park holds the last target, applies the brake once the axis is at rest, then removes torque.
	// It does not ramp: slow down first. An axis in torque mode that cannot change to position mode quick-stops.
	Park
	// Reset clears a drive fault. Keep it up until the fault has gone or the problem is ResetFailed.
	Reset
	// Home enables the drive and runs its homing method. Follow it with Run or Park once Homed is set.
	Home
)

// Command is one tick's wish, in radians and newton-metres, or metres and newtons.
type Command struct {
	Intent Intent
	// Mode must be one of Config.Modes; 0 means the first. It may change while running.
	Mode Mode
	// Wait keeps a running axis where it is and ignores the targets. With only torque mode, the torque is zero.
	Wait bool
	// The targets count only in ticks whose Feedback is Running. Those that are not the mode's own are
	// feed-forward, where the Config asks for it. Velocity also moves the old mode during a change of mode.
	Position, Velocity, Torque float64
	// Load is the torque for an axis with no position mode from Operation Enabled until Running, while its brake opens.
	Load float64
}

// Feedback is what one tick shows of an axis. When it is not Fresh, the measurements are the last that were.
type Feedback struct {
	Fresh      bool
	State      State
	Statusword uint16
	// Mode is what the drive displays, or what it was told if the display is not mapped.
	Mode Mode

	// Running means that the drive is enabled, its mode confirmed and its brake released.
	// It stays set through a change of mode, which has Timeouts.Mode to be confirmed.
	Running bool
	// Stopped means that the drive is neither enabled nor asked to be, or that a quick stop has come to rest.
	// A drive that has left the bus counts as stopped.
	Stopped bool
	// Homing means that the drive is searching, and that Position may step.
	Homing bool
	// Homed is set when homing succeeds, and cleared by a new search or when the drive drops off the bus.
	Homed bool
	// Warning and Limited are the drive's warning and internal-limit bits.
	Warning, Limited bool

	Position float64
	// Velocity is the drive's own, or else the difference of positions.
	Velocity float64
	// Torque is 0 unless HasTorque.
	Torque    float64
	HasTorque bool
	// Epoch changes whenever Position does not continue from the last tick's: after homing, SetZeroOffset or a power cycle.
	Epoch uint32

	Problem Problem
}
