package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/mechanism"
)

// view is a part's model, and the two frames that a request is about.
type view struct {
	part
	*kinematics.Model
	base, tip mechanism.Frame
	// outside is the pose of base in what the client has called the base, which may lie outside the model.
	outside mechanism.Pose
}

type chainRequest interface {
	partRequest
	GetChain() *sinewv1.Chain
}

// modelOf returns a view without frames.
func (s *Server) modelOf(request partRequest) (view, error) {
	p, err := s.partOf(request)
	if err != nil {
		return view{}, err
	}
	v := view{part: p, Model: p.model(), outside: mechanism.Identity()}
	if v.Mechanism == nil {
		return v, refused("robot %s: %w", p.plan.Name, kinematics.ErrNoModel)
	}
	return v, nil
}

func (s *Server) viewOf(request chainRequest) (view, error) {
	v, err := s.modelOf(request)
	if err != nil {
		return v, err
	}
	base := request.GetChain().GetBase()
	if _, err := v.Frame(v.scope.Part, base); err != nil && base != "" {
		place, placeErr := v.Place(base)
		if placeErr != nil && base != "world" {
			return v, v.invalid(fmt.Errorf("%w (a place or \"world\" would do too)", err))
		} else if placeErr != nil {
			place = mechanism.Identity()
		}
		root, err := s.rootInWorld(v.robot)
		if err != nil {
			return v, err
		}
		base, v.outside = v.Mechanism.FrameName(v.Mechanism.Root()), place.Inverse().Mul(root)
	}
	v.base, v.tip, err = v.Frames(v.scope.Part, base, request.GetChain().GetTip())
	return v, v.invalid(err)
}

func (v view) invalid(err error) error {
	if err == nil {
		return nil
	}
	return invalid("robot %s: %w", v.plan.Name, err)
}

// checkValues refuses a list that is not one usable number for each of the part's joints.
func (v view) checkValues(what string, values []float64) error {
	const largest = 1e9
	if len(values) != len(v.scope.Joints) {
		return v.invalid(fmt.Errorf("%s has %d values; give %d, one for each joint", what, len(values), len(v.scope.Joints)))
	}
	if slices.ContainsFunc(values, func(x float64) bool { return !(math.Abs(x) <= largest) }) {
		return v.invalid(fmt.Errorf("%s is %v; give numbers within ±%g", what, values, largest))
	}
	return nil
}

// merged returns values for the whole robot, with those of the part replaced.
func (v view) merged(robot, own []float64) []float64 {
	for i, value := range own {
		robot[v.scope.Joints[i]] = value
	}
	return robot
}

// own returns the part's share of values for the model's joints. A joint that the model lacks gets its value in robot.
func (v view) own(model, robot []float64) (values []float64) {
	v.Gather(model, robot)
	for _, i := range v.scope.Joints {
		values = append(values, robot[i])
	}
	return values
}

// positionsOf returns positions of the whole robot: those given for the part, and the measured ones for the rest.
func (s *Server) positionsOf(v view, given []float64) (robot []float64, err error) {
	if len(given) > 0 {
		if err := v.checkValues("the position", given); err != nil {
			return nil, err
		}
	}
	if robot = make([]float64, len(v.plan.Joints)); len(given) < len(robot) {
		robot, err = s.readVector(v.plan.Signal("measured.position"))
	}
	if err != nil {
		return nil, err
	}
	return v.merged(robot, given), nil
}

func (s *Server) postureOf(v view, given []float64) ([]float64, error) {
	robot, err := s.positionsOf(v, given)
	if err != nil {
		return nil, err
	}
	q, err := v.Posture(robot)
	return q, v.invalid(err)
}

// poseAt returns the tip's pose for the client, bent by a load along the axes of the client's base.
func (v view) poseAt(q []float64, load mechanism.Wrench) []float64 {
	w := v.Mechanism.NewWorkspace()
	_ = w.Update(q) // the values have been checked
	toBase, tip := v.outside.Mul(w.Pose(v.base).Inverse()), w.Pose(v.tip)
	if load != (mechanism.Wrench{}) {
		tip = tip.Moved(w.Deflection(v.tip, load.Transform(mechanism.Pose{R: toBase.R.Inverse()})))
	}
	pose := toBase.Mul(tip).Array()
	return pose[:]
}

// GetPose implements the API.
func (s *Server) GetPose(_ context.Context, request *sinewv1.GetPoseRequest) (*sinewv1.GetPoseResponse, error) {
	v, err := s.viewOf(request)
	if err != nil {
		return nil, err
	}
	signal := "measured.position"
	if request.Setpoint {
		signal = "in_force"
	}
	sample, err := s.readValid(v.plan.Signal(signal))
	if err != nil {
		return nil, err
	}
	q, err := v.Posture(sample.Floats)
	if err != nil {
		return nil, refused("robot %s: %w", v.plan.Name, err)
	}
	return &sinewv1.GetPoseResponse{Pose: v.poseAt(q, mechanism.Wrench{}), Stamp: s.stamp(sample)}, nil
}

var workspacePolicies = map[sinewv1.WorkspacePolicy]mechanism.Policy{
	sinewv1.WorkspacePolicy_WORKSPACE_POLICY_REFUSE:  mechanism.Refuse,
	sinewv1.WorkspacePolicy_WORKSPACE_POLICY_LEAVE:   mechanism.Leave,
	sinewv1.WorkspacePolicy_WORKSPACE_POLICY_CLOSEST: mechanism.Closest,
}

func (v view) preferences(policy sinewv1.WorkspacePolicy) mechanism.SolverOptions {
	o := v.Preferences(v.scope.Part, v.base, v.tip)
	o.Policy = cmp.Or(workspacePolicies[policy], o.Policy, mechanism.Refuse)
	return o
}

func (v view) beyondLimits(joint int) string {
	j := v.Mechanism.Joints()[joint]
	if i := slices.IndexFunc(v.Robot.Joints, func(j config.Joint) bool { return j.ModelIndex == joint }); i >= 0 {
		j.Name = string(v.Robot.Joints[i].Name)
	}
	return fmt.Sprintf("joint %s is beyond its limits of %.5g to %.5g", j.Name, j.Limits.Lower, j.Limits.Upper)
}

func wrenchFrom(what string, values []float64) (mechanism.Wrench, error) {
	const largest = 1e9
	if len(values) == 0 {
		return mechanism.Wrench{}, nil
	}
	if len(values) != 6 || slices.ContainsFunc(values, func(x float64) bool { return !(math.Abs(x) <= largest) }) {
		return mechanism.Wrench{}, invalid("%s is %.6g; give six numbers within ±%g: a force, then a torque", what, values[:min(len(values), 7)], largest)
	}
	return mechanism.Wrench{Force: config.Vector(values[:3]), Torque: config.Vector(values[3:])}, nil
}

// ComputeFk implements the API.
func (s *Server) ComputeFk(_ context.Context, request *sinewv1.ComputeFkRequest) (*sinewv1.ComputeFkResponse, error) {
	v, err := s.viewOf(request)
	if err != nil {
		return nil, err
	}
	load, err1 := wrenchFrom("the load", request.Load)
	robot, err2 := s.positionsOf(v, request.Position)
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	response, policy := &sinewv1.ComputeFkResponse{}, v.preferences(request.Policy).Policy
	for _, i := range v.scope.Joints {
		j := v.plan.Joints[i]
		within := min(max(robot[i], j.Limits.MinPosition), j.Limits.MaxPosition)
		if within == robot[i] || j.Config.ModelIndex < 0 {
			continue
		}
		if response.Cause = cmp.Or(response.Cause, v.beyondLimits(j.Config.ModelIndex)); policy == mechanism.Closest {
			robot[i] = within
		}
	}
	q, err := v.Posture(robot)
	if err != nil {
		return &sinewv1.ComputeFkResponse{Cause: err.Error()}, nil //nolint:nilerr // no posture is an answer, with its cause
	}
	if response.Ok = response.Cause == ""; response.Ok || policy != mechanism.Refuse {
		response.Pose = v.poseAt(q, load)
	}
	return response, nil
}

func (v view) newSolver(o mechanism.SolverOptions) (*mechanism.Solver, error) {
	if len(o.Joints) == 0 {
		return nil, v.invalid(fmt.Errorf("none of these joints moves %q against %q; check the part and the frames", v.Mechanism.FrameName(v.tip), v.Mechanism.FrameName(v.base)))
	}
	solver, err := v.Mechanism.NewSolver(v.base, v.tip, o)
	return solver, v.invalid(err)
}

// ComputeIk implements the API.
func (s *Server) ComputeIk(_ context.Context, request *sinewv1.ComputeIkRequest) (*sinewv1.ComputeIkResponse, error) {
	v, err := s.viewOf(request)
	if err != nil {
		return nil, err
	}
	options, err1 := v.Prefer(v.preferences(request.Policy), request.Rest, request.Weights)
	pose := request.Pose
	if len(pose) == 3 {
		pose, options.PositionOnly = slices.Concat(pose, []float64{0, 0, 0, 1}), true
	}
	target, err2 := mechanism.PoseOf(pose)
	if err2 == nil && !(target.P.Norm() <= 1e9) {
		err2 = errors.New("the pose is over 1e9 m away; give metres")
	}
	robot, err3 := s.positionsOf(v, request.Seed)
	if err := cmp.Or(v.invalid(cmp.Or(err1, err2)), err3); err != nil {
		return nil, err
	}
	q, err1 := v.Posture(robot)
	solver, err2 := v.newSolver(options)
	if err := cmp.Or(v.invalid(err1), err2); err != nil {
		return nil, err
	}
	result, err := solver.Solve(v.outside.Inverse().Mul(target), q, q)
	response := &sinewv1.ComputeIkResponse{Ok: err == nil, Distance: result.Distance, Angle: result.Angle, Restarted: result.Restarts > 0}
	switch {
	case errors.Is(err, mechanism.ErrLimit):
		response.Cause = v.beyondLimits(result.Joint)
	case errors.Is(err, mechanism.ErrUnreachable):
		response.Cause = err.Error()
	case err != nil:
		return nil, v.invalid(err)
	}
	if response.Ok || options.Policy != mechanism.Refuse {
		response.Position = v.own(q, robot)
	}
	return response, nil
}

// ComputeJacobian implements the API.
func (s *Server) ComputeJacobian(_ context.Context, request *sinewv1.ComputeJacobianRequest) (*sinewv1.ComputeJacobianResponse, error) {
	v, err := s.viewOf(request)
	if err != nil {
		return nil, err
	}
	q, err1 := s.postureOf(v, request.Position)
	solver, err2 := v.newSolver(v.preferences(0))
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	conditioning, w, closure := solver.Conditioning(q), v.Mechanism.NewWorkspace(), v.Mechanism.NewClosure()
	_ = w.Update(q) // the values have been checked
	response := &sinewv1.ComputeJacobianResponse{Manipulability: conditioning.Manipulability, SingularValue: conditioning.Smallest}
	for _, i := range v.scope.Joints {
		// A column at a time lets the passive joints of closed loops move along.
		state, joint := v.Mechanism.NewState(), v.plan.Joints[i]
		if state.Q = q; joint.Config.ModelIndex >= 0 {
			state.Qd[joint.Config.ModelIndex] = 1
		}
		if err := closure.State(state); err != nil {
			return nil, v.invalid(err)
		}
		t := w.Twist(v.base, v.tip, state.Qd)
		column := mechanism.Twist{Linear: v.outside.R.Apply(t.Linear), Angular: v.outside.R.Apply(t.Angular)}.Array()
		response.Columns = append(response.Columns, &sinewv1.JacobianColumn{Joint: joint.Name, Twist: column[:]})
	}
	return response, nil
}

// ComputeTorques implements the API.
func (s *Server) ComputeTorques(_ context.Context, request *sinewv1.ComputeTorquesRequest) (*sinewv1.ComputeTorquesResponse, error) {
	v, err := s.modelOf(request)
	if err != nil {
		return nil, err
	}
	state, n := v.Mechanism.NewState(), len(v.plan.Joints)
	state.Q, err = s.postureOf(v, request.Position)
	spread := func(what string, given, into []float64) {
		if len(given) > 0 && err == nil {
			if err = v.checkValues(what, given); err == nil {
				v.Spread(v.merged(make([]float64, n), given), into)
			}
		}
	}
	spread("the velocity", request.Velocity, state.Qd)
	if spread("the acceleration", request.Acceleration, state.Qdd); err != nil {
		return nil, err
	}
	tau := make([]float64, len(state.Q))
	if err := cmp.Or(v.Mechanism.NewClosure().State(state), v.NewDynamics().Inverse(state, nil, tau)); err != nil {
		return nil, v.invalid(err)
	}
	return &sinewv1.ComputeTorquesResponse{Torque: v.own(tau, make([]float64, n))}, nil
}
