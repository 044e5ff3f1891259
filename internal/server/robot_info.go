package server

import (
	"context"
	"math"
	"strings"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/motion"
)

// GetConfig implements the API.
func (s *Server) GetConfig(context.Context, *sinewv1.GetConfigRequest) (*sinewv1.GetConfigResponse, error) {
	c := s.configInForce()
	return &sinewv1.GetConfigResponse{Path: strings.ToValidUTF8(c.File, "\uFFFD"), Text: strings.ToValidUTF8(string(c.Text), "\uFFFD")}, nil
}

// ListRobots implements the API.
func (s *Server) ListRobots(context.Context, *sinewv1.ListRobotsRequest) (*sinewv1.ListRobotsResponse, error) {
	response := &sinewv1.ListRobotsResponse{MotionTypes: motion.Types()}
	for _, r := range s.robots {
		info := &sinewv1.RobotInfo{Name: r.plan.Name, Period: r.plan.Period.Seconds(), QueueDepth: uint32(r.plan.Config.QueueDepth)}
		var whole motion.Part
		for _, j := range r.plan.Joints {
			info.Joints, whole.Joints = append(info.Joints, jointInfo(j)), append(whole.Joints, j.Name)
		}
		for _, p := range append([]motion.Part{whole}, r.plan.MotionConfig().Parts...) {
			_, noTool := r.Pose(p.Name, make([]float64, len(whole.Joints)))
			info.Parts = append(info.Parts, &sinewv1.RobotPart{Name: p.Name, Joints: p.Joints, Cartesian: noTool == nil})
		}
		for _, u := range r.plan.Units {
			info.Units = append(info.Units, u.Spec.Name)
		}
		response.Robots = append(response.Robots, info)
	}
	return response, nil
}

func jointInfo(j *blueprint.Joint) *sinewv1.JointInfo {
	finite := func(v float64) *float64 {
		if math.IsInf(v, 0) || math.Abs(v) == blueprint.Unlimited {
			return nil
		}
		return &v
	}
	l := j.Limits
	return &sinewv1.JointInfo{
		Name: j.Name, Type: j.Config.Type, PositionUnit: j.Config.PositionUnit(), Mode: j.Config.Mode, ZeroOffset: j.Config.ZeroOffset.Value,
		MinPosition: finite(l.MinPosition), MaxPosition: finite(l.MaxPosition), MaxVelocity: finite(l.Velocity),
		MaxAcceleration: finite(l.Acceleration), MaxJerk: finite(l.Jerk), MaxTorque: finite(l.Torque), MaxTrackingError: finite(l.TrackingError),
	}
}
