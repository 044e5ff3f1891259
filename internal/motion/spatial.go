package motion

import "github.com/sinew-rt/sinew/mechanism"

// maxReach bounds a coordinate, in metres.
const maxReach = 1e6

// Frame chooses the axes along which a Cartesian quantity is given.
type Frame uint8

// The frames of a part's Tool.
const (
	BaseFrame Frame = iota
	ToolFrame
)

func (f Frame) check() error {
	if f > ToolFrame {
		return refuse(BadRequest, "there is no frame %d; give the base frame or the tool frame", f)
	}
	return nil
}

// axes returns the frame's orientation in the base frame, when the tool is at a pose.
func (f Frame) axes(tool mechanism.Pose) mechanism.Rotation {
	if f == ToolFrame {
		return tool.R
	}
	return mechanism.Identity().R
}

func vecOf(v []float64) mechanism.Vec3 { return mechanism.Vec3{X: v[0], Y: v[1], Z: v[2]} }

func twistOf(v [6]float64) mechanism.Twist {
	return mechanism.Twist{Linear: vecOf(v[:]), Angular: vecOf(v[3:])}
}

func wrenchOf(v [6]float64) mechanism.Wrench {
	return mechanism.Wrench{Force: vecOf(v[:]), Torque: vecOf(v[3:])}
}

func rotateTwist(r mechanism.Rotation, t mechanism.Twist) mechanism.Twist {
	return mechanism.Twist{Linear: r.Apply(t.Linear), Angular: r.Apply(t.Angular)}
}

// poseOf reads x, y, z and a quaternion, without which the pose has the given orientation.
func poseOf(what string, values []float64, orientation mechanism.Rotation) (mechanism.Pose, error) {
	if len(values) != 3 && len(values) != 7 {
		return mechanism.Pose{}, refuse(BadRequest, "the %s has %d values; give x, y, z and optionally qx, qy, qz, qw", what, len(values))
	}
	if err := checkNumbers(what, values, len(values)); err != nil {
		return mechanism.Pose{}, err
	}
	pose := mechanism.Pose{R: orientation, P: vecOf(values)}
	if err := checkRange("distance to the "+what, pose.P.Norm(), maxReach); err != nil || len(values) == 3 {
		return pose, err
	}
	pose, err := mechanism.PoseOf(values)
	if err != nil {
		return pose, refuse(BadRequest, "the %s: %v", what, err)
	}
	return pose, nil
}
