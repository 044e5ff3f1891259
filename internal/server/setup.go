package server

import (
	"context"
	"errors"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/logging"
)

// changeSetup puts the setup that change makes from the present model in force in both processes and
// on disk, or nowhere. Changes take turns, since all robots share one file.
func (s *Server) changeSetup(ctx context.Context, r *robot, change func(*kinematics.Model) (kinematics.Setup, error)) (*kinematics.Model, error) {
	if len(s.blueprint.Config.Hosts) > 1 {
		return nil, refused("a change of tool or calibration would reach only this host; write it into the config, and restart every host")
	}
	select {
	case s.setupTurn <- struct{}{}:
		defer func() { <-s.setupTurn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// From here on, a client that goes away must not leave the change half made.
	ctx, old := context.WithoutCancel(ctx), r.model()
	setup, err := change(old)
	if err != nil {
		return nil, err
	}
	next, err := old.Build(setup)
	if err == nil {
		err = r.plan.CheckOffsets(next.Offsets)
	}
	if err != nil {
		return nil, invalid("robot %s: %w", r.plan.Name, err)
	}
	if err := s.useModel(ctx, r, next); err != nil {
		return nil, refused("robot %s: %w", r.plan.Name, err)
	}
	// A full disk is the likelier failure, and is found before the cycle has seen anything.
	if err = s.saveSetups(); err == nil {
		if err = s.tellCore(ctx, r, setup); err == nil {
			return next, nil
		}
		err = errors.Join(err, s.tellCore(ctx, r, old.Setup))
	}
	if s.useModel(ctx, r, old) != nil {
		// A motion has slipped in, planned on a model that is not to be.
		err = errors.Join(err, r.Stop(ctx, ""), s.useModel(ctx, r, old))
	}
	_ = s.saveSetups() // if this fails, the first failed too, and has left the old file
	return nil, aborted("robot %s: nothing was changed: %w", r.plan.Name, err)
}

func (s *Server) saveSetups() error {
	if s.options.StateDir == "" {
		return nil
	}
	var models []*kinematics.Model
	for _, r := range s.robots {
		models = append(models, r.model())
	}
	if err := kinematics.Save(s.options.StateDir, models); err != nil {
		return errors.Join(errors.New("it cannot be saved in the state directory; mend that, or give sinewd another --state-dir"), err)
	}
	return nil
}

// tellCore returns once the setup has gone round the robot's loop, so that the next motion starts from it.
func (s *Server) tellCore(ctx context.Context, r *robot, setup kinematics.Setup) (err error) {
	const patience = 30 * time.Second // for reading meshes
	if err := r.equipment.sender.Send(setup); err != nil {
		return err
	}
	if s.await(ctx, patience, func() (answered bool) {
		answered, err = r.equipment.sender.Answered()
		return answered
	}) != nil {
		return errors.New("the core does not answer; look at the daemon's log")
	}
	if err == nil && s.options.Simulation != nil {
		err = s.options.Simulation.Equip(r.plan, setup)
	}
	_ = s.await(ctx, r.plan.LoopTime(), func() bool { return false }) // it is meant to time out
	return err
}

func describeMount(m *kinematics.Model, arm *kinematics.Arm) *sinewv1.MountedTool {
	load, tcp := m.Setup.Load(arm.Mount), m.TCP(arm.Mount).Array()
	mass, center := m.Carried(arm.Mount)
	return &sinewv1.MountedTool{
		Part: arm.Part, Flange: arm.Flange, Tool: load.Tool, Tcp: tcp[:],
		Payload: &sinewv1.Payload{Mass: load.Mass, Center: load.Center[:]}, Total: &sinewv1.Payload{Mass: mass, Center: vectorList(center)},
	}
}

// GetTools implements the API.
func (s *Server) GetTools(_ context.Context, request *sinewv1.GetToolsRequest) (*sinewv1.GetToolsResponse, error) {
	r, err := s.robot(request.Robot)
	if err != nil {
		return nil, err
	}
	m := r.model()
	response := &sinewv1.GetToolsResponse{Tools: m.ToolNames()}
	for _, arm := range m.Arms {
		response.Mounted = append(response.Mounted, describeMount(m, arm))
	}
	return response, nil
}

// SetTool implements the API.
func (s *Server) SetTool(ctx context.Context, request *sinewv1.SetToolRequest) (*sinewv1.SetToolResponse, error) {
	v, err := s.modelOf(request)
	if err != nil {
		return nil, err
	}
	arm, err := v.Arm(request.Part)
	if n := len(request.Payload.GetCenter()); err == nil && n != 0 && n != 3 {
		err = errors.New("the payload's centre needs x, y and z")
	}
	if err != nil {
		return nil, v.invalid(err)
	}
	next, err := s.changeSetup(ctx, v.robot, func(m *kinematics.Model) (kinematics.Setup, error) {
		setup, load := m.Setup.Clone(), kinematics.Load{Tool: m.Setup.Load(arm.Mount).Tool, Mass: request.Payload.GetMass()}
		if copy(load.Center[:], request.Payload.GetCenter()); request.Tool != nil {
			load.Tool = *request.Tool
		}
		if setup.Loads[arm.Flange] = load; load == (kinematics.Load{Tool: arm.Tool}) {
			delete(setup.Loads, arm.Flange)
		}
		return setup, s.checkAtRest(ctx, v.robot)
	})
	if err != nil {
		return nil, err
	}
	mounted := describeMount(next, arm)
	s.logOf(logging.Motion).Info("tool changed", logging.SetupChanged, "robot", v.plan.Name, "flange", arm.Flange, "tool", mounted.Tool, "payload", mounted.Payload.Mass)
	return &sinewv1.SetToolResponse{Mounted: mounted}, nil
}

// checkAtRest also sees motion that does not come from the robot's queue. It allows for one that has just ended.
func (s *Server) checkAtRest(ctx context.Context, r *robot) error {
	const settling = 100 * time.Millisecond
	if s.await(ctx, settling, func() bool {
		for _, plan := range r.plan.Units {
			if status := s.unitOf(plan).Status(); status.Enabled || !status.Idle {
				sample, err := s.readValid(r.plan.Signal("at_rest"))
				return err == nil && sample.Bools[0]
			}
		}
		return true
	}) != nil {
		return refused("robot %s is moving; wait for it, or run \"sinewctl stop %[1]s\" first", r.plan.Name)
	}
	return nil
}
