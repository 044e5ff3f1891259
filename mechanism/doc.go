// Package mechanism models robots and computes their kinematics and dynamics.
//
// A [Description] is plain data: elements with ports, joined by pairs, nested in parts. It comes
// from a URDF file (package urdf), a table ([DH]) or your own code. [New] checks it and gives a
// [Model], which never changes and which any number of goroutines may share. Whatever does change
// belongs to one caller: a [State], a [Workspace], a [Solver], a [Dynamics].
//
// Units are SI and angles are never wrapped. A slice of joint values has one entry for each of
// [Model.Joints]. Twists and wrenches refer to the origin of the frame that they describe, along
// the axes of the frame that it is measured from.
//
// Constructors allocate. The computing methods neither allocate, lock nor panic, so a real-time
// loop may call them. On bad arguments they return one of this package's error values or, where
// they return no error, NaN.
package mechanism

import "errors"

// Errors of the computing methods. They are returned as they are, without detail, to avoid allocation.
var (
	ErrLength       = errors.New("a slice has the wrong length: give one value for each joint or motor")
	ErrNotFinite    = errors.New("a value is NaN or infinite")
	ErrFrame        = errors.New("the frame is not one of this model's")
	ErrRotation     = errors.New("the pose's rotation is not a rotation matrix; start from Identity, not from a zero Pose")
	ErrLimit        = errors.New("a joint would be beyond its position limits")
	ErrUnreachable  = errors.New("no joint positions were found that reach the pose")
	ErrOpenLoop     = errors.New("the passive joints cannot close the loops from this position")
	ErrNoInertia    = errors.New("a joint moves no mass: give its links an inertia, or the joint a reflected inertia")
	ErrNegativeMass = errors.New("a mass or a moment of inertia is negative")
)
