package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/mechanism"
)

// describeParameters lists those of a model that are among the keys of which.
func describeParameters(m *kinematics.Model, which map[string]float64) (list []*sinewv1.CalibrationParameter) {
	nominal := m.Nominal()
	for _, name := range slices.Sorted(maps.Keys(which)) {
		value, changed := m.Setup.Parameters[name]
		if !changed {
			value = nominal[name]
		}
		list = append(list, &sinewv1.CalibrationParameter{Name: name, Value: value, Nominal: nominal[name], Unit: m.ParameterUnit(name)})
	}
	return list
}

// GetCalibration implements the API.
func (s *Server) GetCalibration(_ context.Context, request *sinewv1.GetCalibrationRequest) (*sinewv1.GetCalibrationResponse, error) {
	r, err := s.robot(request.Robot)
	if err != nil {
		return nil, err
	}
	m := r.model()
	return &sinewv1.GetCalibrationResponse{Parameters: describeParameters(m, m.Nominal())}, nil
}

// calibrate changes a setup while no unit of the robot can be enabled, since its joints' readings may step.
func (s *Server) calibrate(ctx context.Context, r *robot, change func(*kinematics.Model) (kinematics.Setup, error)) ([]*sinewv1.CalibrationParameter, error) {
	var units []*unit
	for _, plan := range r.plan.Units {
		units = append(units, s.unitOf(plan))
	}
	release, err := holdAll(units)
	if err != nil {
		return nil, err
	}
	defer release()
	next, err := s.changeSetup(ctx, r, change)
	if err != nil {
		return nil, err
	}
	s.logOf(logging.Motion).Info("calibration changed", logging.SetupChanged, "robot", r.plan.Name, "parameters", len(next.Setup.Parameters))
	return describeParameters(next, next.Setup.Parameters), nil
}

// SetCalibration implements the API.
func (s *Server) SetCalibration(ctx context.Context, request *sinewv1.SetCalibrationRequest) (*sinewv1.SetCalibrationResponse, error) {
	r, err := s.robot(request.Robot)
	if err != nil {
		return nil, err
	}
	parameters, err := s.calibrate(ctx, r, func(m *kinematics.Model) (kinematics.Setup, error) {
		return m.WithParameters(request.Values, request.ClearOthers), nil
	})
	return &sinewv1.SetCalibrationResponse{Parameters: parameters}, err
}

// ZeroJoints implements the API.
func (s *Server) ZeroJoints(ctx context.Context, request *sinewv1.ZeroJointsRequest) (*sinewv1.ZeroJointsResponse, error) {
	r, err := s.robot(request.Robot)
	if err != nil {
		return nil, err
	}
	if len(request.Positions) == 0 {
		return nil, invalid("robot %s: no joint is named; give each with the position that it is to read", r.plan.Name)
	}
	parameters, err := s.calibrate(ctx, r, func(m *kinematics.Model) (kinematics.Setup, error) {
		offsets := map[string]float64{}
		for _, name := range slices.Sorted(maps.Keys(request.Positions)) {
			joint, err := lookUp("joint", name, r.plan.Joints, func(j *blueprint.Joint) string { return j.Name })
			if err != nil {
				return kinematics.Setup{}, err
			}
			reading, err := s.readVector(joint.Signal("position"))
			if err != nil {
				return kinematics.Setup{}, err
			}
			offsets[kinematics.OffsetName(name)] = m.Offsets[joint.Index()] + request.Positions[name] - reading[0]
		}
		return m.WithParameters(offsets, false), nil
	})
	return &sinewv1.ZeroJointsResponse{Parameters: parameters}, err
}

// maxMeasurements keeps a fit within some seconds.
const maxMeasurements = 10_000

// measurements converts a request's to positions of the model's joints, as they read with the offsets in force.
func (s *Server) measurements(v view, request *sinewv1.FitCalibrationRequest) (list []mechanism.Measurement, err error) {
	if n := len(request.Measurements); n == 0 || n > maxMeasurements {
		return nil, v.invalid(fmt.Errorf("there are %d measurements; give 1 to %d", n, maxMeasurements))
	}
	shifted := slices.ContainsFunc(v.scope.Joints, func(i int) bool { return v.Offsets[i] != 0 })
	if shifted && request.Offsets == sinewv1.ReadingOffsets_READING_OFFSETS_UNSPECIFIED {
		return nil, v.invalid(errors.New("its joints have offsets, so it matters when the positions were read; say whether the offsets were then \"none\" or the \"present\" ones (sinewctl: --offsets)"))
	}
	for i, m := range request.Measurements {
		if err := v.checkValues(fmt.Sprintf("the position of measurement %d", i+1), m.Position); err != nil {
			return nil, err
		}
	}
	robot, err := s.positionsOf(v, request.Measurements[0].Position)
	if err != nil {
		return nil, err
	}
	for i, m := range request.Measurements {
		v.merged(robot, m.Position)
		if request.Offsets == sinewv1.ReadingOffsets_READING_OFFSETS_NONE {
			for _, joint := range v.scope.Joints {
				robot[joint] += v.Offsets[joint]
			}
		}
		q, err := v.Posture(robot)
		if err != nil {
			return nil, v.invalid(fmt.Errorf("measurement %d: %w", i+1, err))
		}
		list = append(list, mechanism.Measurement{Q: q, Pose: m.Pose})
	}
	return list, nil
}

// FitCalibration implements the API.
func (s *Server) FitCalibration(_ context.Context, request *sinewv1.FitCalibrationRequest) (*sinewv1.FitCalibrationResponse, error) {
	v, err := s.modelOf(request)
	if err != nil {
		return nil, err
	}
	if v.base, v.tip, err = v.Frames(request.Part, request.Chain.GetBase(), request.Chain.GetTip()); err != nil {
		return nil, v.invalid(err)
	}
	measurements, err := s.measurements(v, request)
	if err != nil {
		return nil, err
	}
	fit, err := v.Fit(v.base, v.tip, measurements, request.Parameters, request.AngleWeight)
	if err != nil {
		return nil, v.invalid(err)
	}
	misfit := func(m mechanism.Misfit) *sinewv1.Misfit {
		return &sinewv1.Misfit{Distance: m.Distance, Angle: m.Angle, Worst: int32(m.Worst), WorstDistance: m.WorstDistance}
	}
	return &sinewv1.FitCalibrationResponse{Values: fit.Values, Unidentified: fit.Unidentified, Before: misfit(fit.Before), After: misfit(fit.After)}, nil
}
