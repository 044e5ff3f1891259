package motion

import (
	"errors"
	"fmt"
)

// Code names why a motion was refused or ended early.
type Code uint8

// The codes. Their names, as String gives them, are stable.
const (
	_ Code = iota
	BadRequest
	NotRunning
	Busy
	QueueFull
	NoModel
	PositionLimit
	VelocityLimit
	AccelerationLimit
	JerkLimit
	Unreachable
	Singularity
	BranchFlip
	Collision
	NoPath
	Stopped
	Disabled
	Flushed
	SettleTimeout
	Deadline
	Starved
	BadOutput
	MotionFailed
	NoWrench
	ForceLimit
	TravelLimit
	NoContact
	NoMeasurement
	NoCore
)

var codes = [...]struct{ name, text string }{
	{"none", ""},
	BadRequest:        {"bad_request", "the core could not use the request; build both halves from the same program and config"},
	NotRunning:        {"not_running", "the robot is not running; enable it first"},
	Busy:              {"busy", "another motion uses the same joints; wait for it or stop it"},
	QueueFull:         {"queue_full", ""},
	NoModel:           {"no_model", "the robot has no kinematic model, so it can only move in joint space; give it a model and a tool frame"},
	PositionLimit:     {"position_limit", "the motion could not have stopped inside the position limit, and was ramped to rest"},
	VelocityLimit:     {"velocity_limit", "the motion asked for more than the velocity limit, and was ramped to rest"},
	AccelerationLimit: {"acceleration_limit", "the motion asked for more than the acceleration limit, or its positions and velocities disagree; it was ramped to rest"},
	JerkLimit:         {"jerk_limit", "the motion asked for more than the jerk limit, and was ramped to rest"},
	Unreachable:       {"unreachable", "the tool could not get to its last setpoint; a limit or a singularity is in the way"},
	Singularity:       {"singularity", ""},
	BranchFlip:        {"branch_flip", ""},
	Collision:         {"collision", ""},
	NoPath:            {"no_path", ""},
	Stopped:           {"stopped", "the motion was stopped on request"},
	Disabled:          {"disabled", "the robot stopped running, which aborts its motions; enable it and send them again"},
	Flushed:           {"flushed", "the motion never started, because one before it did not complete"},
	SettleTimeout:     {"settle_timeout", "the joint did not settle at its goal in time; look for an obstacle, or raise the tolerance or the settle timeout"},
	Deadline:          {"deadline", "no new value came before the deadline, so the motion was ramped to rest; send values more often or allow longer"},
	Starved:           {"starved", "the server did not supply the rest of the path in time, so the robot stopped on it"},
	BadOutput:         {"bad_output", "the motion asked for a value that is NaN or infinite, and was ramped to rest"},
	MotionFailed:      {"motion_failed", "the motion reported a failure, and was ramped to rest"},
	NoWrench:          {"no_wrench", "there is no valid wrench; check the force sensor, or feed values in before their deadline"},
	ForceLimit:        {"force_limit", "the force or torque passed its limit, so the motion was ramped to rest"},
	TravelLimit:       {"travel_limit", "the tool went further than the motion allows, and was ramped to rest"},
	NoContact:         {"no_contact", "the guarded move reached its end without touching anything"},
	NoMeasurement:     {"no_measurement", "the joints' measured position or velocity is invalid"},
	NoCore:            {"no_core", "the motion block does not answer; check that the core runs and that the block is on"},
}

// String returns the code's name, such as "position_limit".
func (c Code) String() string {
	if int(c) >= len(codes) {
		return "unknown"
	}
	return codes[c].name
}

// Fault is the error of a motion that was refused or did not complete.
type Fault struct {
	Code Code
	// Refused is true if the request was never accepted, so nothing moved.
	Refused bool
	// Joint names the joint concerned, if there is one. Value is what broke the rule, and Limit the rule's bound.
	Joint        string
	Value, Limit float64
	// Along is the place on a path, from 0 at its start to 1 at its end.
	Along float64
	// Message says it all in words.
	Message string
}

func (f *Fault) Error() string { return f.Message }

// CodeOf returns the code of the Fault in err, or 0 if there is none.
func CodeOf(err error) Code {
	if f, ok := errors.AsType[*Fault](err); ok {
		return f.Code
	}
	return 0
}

func refuse(code Code, format string, args ...any) *Fault {
	return &Fault{Code: code, Refused: true, Message: fmt.Sprintf(format, args...)}
}

func refuseJoint(code Code, joint string, value, limit float64, format string, args ...any) *Fault {
	f := refuse(code, "joint %s: %s", joint, fmt.Sprintf(format, args...))
	f.Joint, f.Value, f.Limit = joint, value, limit
	return f
}

func (c Code) fault() *Fault { return &Fault{Code: c, Message: codes[c].text} }

func (c Code) refusal() *Fault { return refuse(c, "%s", codes[c].text) }

// cause is a fault as the core knows it. The zero value means none.
type cause struct {
	code         Code
	joint        int // in the part, counted from 1; 0 for none
	value, limit float64
}

func (c cause) fault(joints []Joint) *Fault {
	if c.code == 0 {
		return nil
	}
	if int(c.code) >= len(codes) {
		c.code = BadRequest
	}
	f := c.code.fault()
	f.Value, f.Limit = c.value, c.limit
	if c.value != 0 || c.limit != 0 {
		f.Message = fmt.Sprintf("%.6g against a limit of %.6g: %s", c.value, c.limit, f.Message)
	}
	if c.joint > 0 && c.joint <= len(joints) {
		f.Joint = joints[c.joint-1].Name
		f.Message = "joint " + f.Joint + ": " + f.Message
	}
	return f
}
