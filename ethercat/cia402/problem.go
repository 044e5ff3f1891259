package cia402

import (
	"fmt"

	"github.com/sinew-rt/sinew/ethercat/coe"
)

// ProblemCode says why an axis stopped or does not start.
type ProblemCode uint8

// The problems. All but DriveFault last until the intent is Off; DriveFault also lasts as long as the fault.
const (
	NoProblem         ProblemCode = iota
	DriveFault                    // ErrorCode is 0 if 0x603F is not mapped; see ReadErrorCode
	DroppedOut                    // the drive left Operation Enabled by itself
	NoData                        // the drive's process data is missing
	NoBrakeData                   // the process data of the brake's output is missing
	EnableTimedOut                // a step towards Operation Enabled took too long
	StopTimedOut                  // the axis did not come to rest, or the drive did not switch off
	ModeRefused                   // the drive does not display the mode that it was given
	BadCommand                    // an unknown intent, or a mode that is not configured
	BadTarget                     // a target is not finite, or does not fit its entry
	FirstStepTooLarge             // the first position target is too far from where the axis is
	ResetFailed                   // the fault outlasted every reset pulse
	HomingFailed                  // the drive reported a homing error
	HomingTimedOut                // the drive did not find home in time
	Latched                       // Run or Home came after a stop, without Off in between
)

// Problem is plain data, so the core can pass it to the server, which calls String.
type Problem struct {
	Code       ProblemCode
	Mode       Mode // the mode, or the kind of target, concerned
	Statusword uint16
	ErrorCode  coe.ErrorCode
	// Value and Limit are a target or step and its bound in SI, or a time in seconds in Limit.
	// For ModeRefused, Value is the mode displayed.
	Value, Limit float64
}

// String gives the cause and the remedy.
func (p Problem) String() string {
	if remedy := p.Remedy(); remedy != "" {
		return p.Cause() + "; " + remedy
	}
	return p.Cause()
}

// Cause says what happened.
func (p Problem) Cause() string {
	state := fmt.Sprintf("%q (statusword 0x%04X)", stateOf(p.Statusword), p.Statusword)
	fault := p.ErrorCode.String()
	if p.ErrorCode == 0 {
		fault = "no error code given"
	}
	switch p.Code {
	case NoProblem:
		return "no problem"
	case DriveFault:
		return "drive fault: " + fault
	case DroppedOut:
		return "the drive disabled itself and is in " + state
	case NoData:
		return "no process data from the drive"
	case NoBrakeData:
		return "no process data from the slave that switches the brake"
	case EnableTimedOut:
		return fmt.Sprintf("the drive did not enable: it stayed in %s for %g s", state, p.Limit)
	case StopTimedOut:
		return fmt.Sprintf("the axis did not stop within %g s: the drive was in %s", p.Limit, state)
	case ModeRefused:
		return fmt.Sprintf("the drive was asked for %v mode and displays %d in 0x6061", p.Mode, int(p.Value))
	case BadCommand:
		return fmt.Sprintf("the axis is not configured for this command (intent %d, %v)", int(p.Value), p.Mode)
	case BadTarget:
		return fmt.Sprintf("the %v target %g is not within the %g that the drive can be sent", p.Mode, p.Value, p.Limit)
	case FirstStepTooLarge:
		return fmt.Sprintf("the first position target is %g away from the axis, and the limit is %g", p.Value, p.Limit)
	case ResetFailed:
		return fmt.Sprintf("the drive's fault is still there after %d resets: %s", resetAttempts, fault)
	case HomingFailed:
		return fmt.Sprintf("the drive reports a homing error (statusword 0x%04X)", p.Statusword)
	case HomingTimedOut:
		return fmt.Sprintf("the drive did not finish homing within %g s (statusword 0x%04X)", p.Limit, p.Statusword)
	case Latched:
		return "the axis was stopped and has not been switched off since"
	}
	return fmt.Sprintf("unknown problem %d", p.Code)
}

// Remedy says what to do about it.
func (p Problem) Remedy() string {
	switch p.Code {
	case DriveFault, ResetFailed:
		return "remove the cause, which the drive's manual lists by error code, then reset"
	case DroppedOut:
		return "check its STO and enable inputs, its supply and its limit switches"
	case NoData, NoBrakeData:
		return "check its power and cable, and that it is in OP"
	case EnableTimedOut:
		switch {
		case p.Statusword&statusVoltage == 0:
			return "it reports no motor voltage: check the supply and the STO inputs"
		case stateOf(p.Statusword) == SwitchedOn:
			return "check its enable input and that commutation succeeds under this load, or allow more time"
		}
		return "check its STO and enable inputs, and that it takes its commands from the bus"
	case StopTimedOut:
		return "check the drive's quick-stop settings (0x605A, 0x6085) and its tuning, or allow more time"
	case ModeRefused:
		return "check that it supports the mode, and that it may change modes while enabled"
	case BadCommand:
		return "add the mode, or a homing method, to its configuration"
	case BadTarget:
		return "check what computes the target, and the axis's scaling"
	case FirstStepTooLarge:
		return "start from the measured position"
	case HomingFailed, HomingTimedOut:
		return "check the homing method, its switch and its speeds"
	case Latched:
		return "disable it, then enable it again"
	}
	return ""
}
