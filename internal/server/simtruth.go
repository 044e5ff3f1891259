package server

import (
	"context"
	"errors"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/simulation"
)

func (s *Server) simulatedRobot(name string) (*robot, error) {
	if s.options.Simulation == nil {
		return nil, refused("this daemon drives a real bus; only sinewd --sim has a simulated robot")
	}
	return s.robot(name)
}

// Push implements the API.
func (s *Server) Push(_ context.Context, request *sinewv1.PushRequest) (*sinewv1.PushResponse, error) {
	const longest = 1e6 // s
	r, err := s.simulatedRobot(request.Robot)
	if err != nil {
		return nil, err
	}
	push := simulation.Push{Torque: request.Torque, Frame: request.Frame, Duration: time.Duration(request.Duration * 1e9)}
	onJoint := request.Joint != ""
	switch {
	case !(request.Duration == 0 || request.Duration >= 1e-6 && request.Duration <= longest):
		err = invalid("the duration is %g s; give 1e-6 to %g, or 0 for a push that lasts", request.Duration, longest)
	case onJoint && (request.Frame != "" || len(request.Wrench) > 0), !onJoint && request.Torque != 0:
		err = invalid("push on a joint with a torque, or on a frame with a wrench; not both")
	case onJoint:
		push.Joint, err = lookUp("joint", request.Joint, r.plan.Joints, func(j *blueprint.Joint) string { return j.Name })
	default:
		push.Wrench, err = wrenchFrom("the wrench", request.Wrench)
	}
	if err != nil {
		return nil, err
	}
	if err = s.options.Simulation.Push(r.plan, push); errors.Is(err, simulation.ErrNoDynamics) {
		return nil, refused("robot %s: %w", r.plan.Name, err)
	} else if err != nil {
		return nil, invalid("robot %s: %w", r.plan.Name, err)
	}
	return &sinewv1.PushResponse{}, nil
}

// GetTruth implements the API.
func (s *Server) GetTruth(_ context.Context, request *sinewv1.GetTruthRequest) (*sinewv1.GetTruthResponse, error) {
	r, err := s.simulatedRobot(request.Robot)
	if err != nil {
		return nil, err
	}
	response := &sinewv1.GetTruthResponse{}
	for _, joint := range r.plan.Joints {
		t := s.options.Simulation.Joint(joint)
		response.Joints = append(response.Joints, &sinewv1.JointTruth{
			Name: joint.Name, Position: t.Position, Velocity: t.Velocity, Torque: t.Torque, Powered: t.Powered, Braked: t.Braked,
		})
	}
	if truth, err := s.options.Simulation.Truth(r.plan); err == nil {
		root := truth.Root.Array()
		response.Root, response.Contact = root[:], vectorList(truth.Contact)
		if _, tip, err := truth.Model.Frames("", "", ""); err == nil {
			tool := truth.Root.Mul(truth.Model.Mechanism.Pose(truth.Posture, tip)).Array()
			response.Tool = tool[:]
		}
		if w := truth.Sensor; w != nil {
			response.Wrench = append(vectorList(w.Force), vectorList(w.Torque)...)
		}
	}
	return response, nil
}
