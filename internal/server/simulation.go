package server

import (
	"context"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/safety"
)

// joint finds a joint by its own name, or as ROBOT.JOINT where robots share one.
func (s *Server) joint(name string) (*blueprint.Joint, error) {
	var all, sameName []*blueprint.Joint
	for _, r := range s.blueprint.Robots {
		all = append(all, r.Joints...)
	}
	fullName := func(j *blueprint.Joint) string { return j.Robot.Signal(j.Name) }
	for _, j := range all {
		if j.Name == name || fullName(j) == name {
			sameName = append(sameName, j)
		}
	}
	switch len(sameName) {
	case 0:
		return lookUp("joint", name, all, func(j *blueprint.Joint) string { return j.Name })
	case 1:
		return sameName[0], nil
	}
	return nil, invalid("several robots have a joint %q; name it like %q", name, fullName(sameName[0]))
}

// Fault implements the API.
func (s *Server) Fault(ctx context.Context, request *sinewv1.FaultRequest) (*sinewv1.FaultResponse, error) {
	const overcurrent = 0x2310
	if s.options.Simulation == nil {
		return nil, refused("this daemon drives a real bus; faults can be injected only with sinewd --sim")
	}
	joint, err := s.joint(request.Joint)
	if err != nil {
		return nil, err
	}
	if joint.Remote() {
		return nil, refused("the drive of joint %s is simulated by another host; ask the daemon there", joint.Name)
	}
	axis := s.options.Simulation.Axis(joint)
	if axis == nil {
		return nil, refused("the slave of joint %s is absent from the simulation; remove its sim.absent key", joint.Name)
	}
	axis.Fault(overcurrent)
	u := s.unitOf(joint.Unit)
	err = s.await(ctx, time.Second, func() bool {
		members := u.Status().Members
		return members[joint.Member].Blocker.Check == safety.DriveProblem &&
			!slices.ContainsFunc(members, func(m safety.MemberStatus) bool { return !m.Current })
	})
	if err != nil {
		return nil, aborted("the drive of %s has faulted, but the controller cannot see it yet; see \"sinewctl status\"", joint.Name)
	}
	return &sinewv1.FaultResponse{}, nil
}
