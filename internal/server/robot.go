package server

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/motion"
	"github.com/sinew-rt/sinew/safety"
)

type robot struct {
	*motion.Controller
	plan *blueprint.Robot
}

func (s *Server) openRobots(memory *cyclic.Memory) error {
	for _, plan := range s.blueprint.Robots {
		commands, reports, err := plan.OpenMotionQueues(memory)
		if err != nil {
			return err
		}
		controller, err := motion.NewController(plan.MotionConfig(), commands, reports)
		if err != nil {
			return err
		}
		s.robots = append(s.robots, &robot{controller, plan})
	}
	return nil
}

func (s *Server) robot(name string) (*robot, error) {
	return lookUp("robot", name, s.robots, func(r *robot) string { return r.plan.Name })
}

// stopRobots brings the robots that have a joint in the unit to rest, as far as they can be.
func (s *Server) stopRobots(ctx context.Context, u *unit) {
	if u.Status().State != safety.Running {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, stopPatience)
	defer cancel()
	var robots sync.WaitGroup
	for _, r := range s.robots {
		if slices.Contains(r.plan.Units, u.plan) {
			robots.Go(func() { _ = r.Stop(ctx, "") }) // the actuators stop whatever still moves
		}
	}
	robots.Wait()
}

// checkRunning refuses a motion for a robot whose units do not all run, and says what to do.
func (s *Server) checkRunning(r *robot) error {
	if s.stopping.Load() {
		return refused("the daemon is shutting down")
	}
	for _, plan := range r.plan.Units {
		u := s.unitOf(plan)
		switch status := u.Status(); {
		case status.State == safety.Failure:
			return refused("unit %s has failed: %s. When that is mended, run \"sinewctl reset %[1]s\" and enable again", u.name, s.account(u, status))
		case !status.Enabled:
			return refused("unit %s is stopped; run \"sinewctl enable %[1]s\" first", u.name)
		}
	}
	return nil
}

// motionError gives a motion's fault its RPC code, and the cause when a unit's failure ended it.
func (s *Server) motionError(r *robot, err error) error {
	fault, ok := errors.AsType[*motion.Fault](err)
	switch {
	case !ok:
		return err
	case fault.Code == motion.Disabled || fault.Code == motion.NotRunning:
		if why := s.checkRunning(r); why != nil {
			return aborted("robot %s: the motion ended early: %w", r.plan.Name, errors.Unwrap(why))
		}
	case fault.Refused:
		return invalid("robot %s: %w", r.plan.Name, fault)
	}
	return aborted("robot %s: %w", r.plan.Name, fault)
}

// MoveJp implements the API.
func (s *Server) MoveJp(ctx context.Context, request *sinewv1.MoveJpRequest) (*sinewv1.MoveJpResponse, error) {
	r, err := s.robot(request.Robot)
	if err == nil {
		err = s.checkRunning(r)
	}
	if err != nil {
		return nil, err
	}
	_, err = r.Move(ctx, "", motion.JointMove{To: request.Position, Relative: request.Relative})
	return &sinewv1.MoveJpResponse{}, s.motionError(r, err)
}

// Stop implements the API.
func (s *Server) Stop(ctx context.Context, request *sinewv1.StopRequest) (*sinewv1.StopResponse, error) {
	r, err := s.robot(request.Robot)
	if err != nil {
		return nil, err
	}
	return &sinewv1.StopResponse{}, s.motionError(r, r.Stop(ctx, ""))
}
