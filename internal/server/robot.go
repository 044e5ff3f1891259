package server

import (
	"context"
	"slices"
	"sync"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/safety"
)

type robot struct {
	*motion.Controller
	plan *blueprint.Robot

	history   history
	watchers  watchers
	runs      runs
	equipment equipment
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
		s.robots = append(s.robots, &robot{Controller: controller, plan: plan})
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
		if slices.Contains(r.plan.Units, u.plan) && s.checkCommands(r.plan) == nil {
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
	if err := s.checkHome(r.plan); err != nil {
		return err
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
	return s.checkCommands(r.plan)
}
