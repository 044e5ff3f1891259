package server

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/mechanism"
)

// equipment is a robot's tools and calibration as the server has them.
type equipment struct {
	current atomic.Pointer[kinematics.Model]
	sender  kinematics.Sender
}

// model returns the robot's model with the tools and the calibration in force. It is never nil.
func (r *robot) model() *kinematics.Model { return r.equipment.current.Load() }

func (s *Server) openModels(memory *cyclic.Memory) (err error) {
	s.setupTurn = make(chan struct{}, 1)
	for _, r := range s.robots {
		if r.equipment.sender.Setups, r.equipment.sender.Answers, err = r.plan.OpenSetupQueues(memory); err != nil {
			return err
		}
		if err := s.useModel(context.Background(), r, r.plan.Model); err != nil {
			return fmt.Errorf("robot %s: %w", r.plan.Name, err)
		}
	}
	return nil
}

// useModel makes motions and queries use a model. It is refused while the robot has motions.
func (s *Server) useModel(ctx context.Context, r *robot, m *kinematics.Model) error {
	k, err := m.ForMotions(s.blueprint.Bus.Period, func() (mechanism.Pose, error) { return s.rootInWorld(r) })
	if err == nil {
		err = r.SetKinematics(ctx, k)
	}
	if err == nil {
		r.equipment.current.Store(m)
	}
	return err
}

// rootInWorld returns where the root of the robot's model is now.
func (s *Server) rootInWorld(r *robot) (mechanism.Pose, error) {
	spec := r.plan.Model.Spec
	if spec.Wheels == nil {
		return spec.Origin, nil
	}
	at, err := s.readVector(r.plan.Signal("odometry"))
	if err != nil {
		return mechanism.Pose{}, err
	}
	return spec.InWorld(mechanism.Odometry{X: at[0], Y: at[1], Heading: at[2]}), nil
}

// readValid returns a signal's newest value, or says that it has none.
func (s *Server) readValid(signal string) (domains.Sample, error) {
	samples, err := s.net.Snapshot(signal)
	if err != nil {
		return domains.Sample{}, refused("%v", err)
	}
	if !samples[0].Valid {
		return domains.Sample{}, refused("%s has no value now, as when the bus is not up; see \"sinewctl status\"", signal)
	}
	return samples[0], nil
}

func (s *Server) readVector(signal string) ([]float64, error) {
	sample, err := s.readValid(signal)
	return sample.Floats, err
}
