package server

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// stamp describes samples of one domain by the oldest tick and the worst quality among them.
func (s *Server) stamp(samples ...domains.Sample) *sinewv1.Stamp {
	tick, quality := samples[0].Tick, 1.0
	for _, sample := range samples {
		if tick, quality = min(tick, sample.Tick), min(quality, max(0, float64(sample.Quality))); !sample.Valid {
			quality = 0
		}
	}
	return s.stampAt(samples[0].Domain, tick, quality)
}

func (s *Server) stampAt(domain string, tick int64, quality float64) *sinewv1.Stamp {
	stamp := &sinewv1.Stamp{Domain: domain, Tick: tick, Quality: quality}
	for _, d := range s.blueprint.Net.Domains {
		if d.Name == domain && tick >= 0 {
			stamp.Time = (time.Duration(tick)*d.Period + d.Phase).Seconds()
		}
	}
	return stamp
}

// posture is a sample for each of a robot's joints, all from one tick. What a source lacks is nil.
type posture struct{ position, velocity, effort []domains.Sample }

// readPosture takes the signals that name gives for each joint's position, velocity and so on.
func (s *Server) readPosture(p part, name func(joint int, quantity string) string, quantities ...string) (posture, error) {
	var names []string
	for _, quantity := range quantities {
		for i := range p.plan.Joints {
			names = append(names, name(i, quantity))
		}
	}
	samples, err := s.net.Snapshot(names...)
	var columns [3][]domains.Sample
	copy(columns[:], slices.Collect(slices.Chunk(samples, len(p.plan.Joints))))
	return posture{columns[0], columns[1], columns[2]}, err
}

func (s *Server) measuredPosture(p part, encoder sinewv1.Encoder) (posture, error) {
	signal := func(i int, quantity string) string { return p.plan.Joints[i].Signal(quantity) }
	if encoder != sinewv1.Encoder_ENCODER_REDUNDANT {
		return s.readPosture(p, signal, "position", "velocity", "torque")
	}
	const redundant = "redundant_position"
	has := func(i int) bool {
		_, err := s.net.Snapshot(signal(i, redundant))
		return err == nil
	}
	if !slices.ContainsFunc(p.scope.Joints, has) {
		return posture{}, refused("no joint of %v has a redundant encoder; give one in the config, or ask the primary ones", p.scope)
	}
	return s.readPosture(p, func(i int, _ string) string {
		if has(i) {
			return signal(i, redundant)
		}
		return signal(i, "position")
	}, redundant)
}

func (s *Server) setpointPosture(p part) (posture, error) {
	return s.readPosture(p, func(i int, quantity string) string {
		return fmt.Sprintf("%s[%d]", p.plan.Signal("setpoint."+quantity), i)
	}, "position", "velocity")
}

func (p part) pick(all []domains.Sample) (own []domains.Sample) {
	if all == nil {
		return nil
	}
	for _, joint := range p.scope.Joints {
		own = append(own, all[joint])
	}
	return own
}

func valuesOf(samples []domains.Sample) (values []float64) {
	for _, sample := range samples {
		values = append(values, sample.Floats[0])
	}
	return values
}

// validValues returns nil unless every sample has a value.
func validValues(samples []domains.Sample) []float64 {
	if slices.ContainsFunc(samples, func(s domains.Sample) bool { return !s.Valid }) {
		return nil
	}
	return valuesOf(samples)
}

func (s *Server) jointState(p part, at posture) (*sinewv1.JointState, error) {
	position := p.pick(at.position)
	state := &sinewv1.JointState{
		Stamp: s.stamp(position...), Position: valuesOf(position), Velocity: validValues(p.pick(at.velocity)), Effort: validValues(p.pick(at.effort)),
	}
	for _, joint := range p.scope.Joints {
		state.Name = append(state.Name, p.plan.Joints[joint].Name)
	}
	return state, nil
}

// poseAt also serves a tool on a closed loop, which the motion controller does not know.
func (p part) poseAt(positions []float64) (mechanism.Pose, error) {
	pose, err := p.Pose(p.scope.Part, positions)
	m := p.model()
	if motion.CodeOf(err) != motion.NoModel || !m.HasLoops() {
		return pose, err
	}
	base, tip, noTool := m.Frames(p.scope.Part, "", "")
	if noTool != nil {
		return pose, err
	}
	q, err := m.Posture(positions)
	if err != nil {
		return pose, refused("robot %s: %w", p.plan.Name, err)
	}
	return m.Mechanism.Pose(q, base).Inverse().Mul(m.Mechanism.Pose(q, tip)), nil
}

func (s *Server) toolPose(p part, at posture) (*sinewv1.ToolPose, error) {
	pose, err := p.poseAt(valuesOf(at.position))
	if err != nil {
		return nil, err
	}
	values := pose.Array()
	return &sinewv1.ToolPose{Stamp: s.stamp(at.position...), Pose: values[:]}, nil
}

// toolTwist differentiates the very poses that the other queries give, so the two always agree.
func (s *Server) toolTwist(p part, at posture) (*sinewv1.ToolTwist, error) {
	const step = 1e-5 // seconds
	if at.velocity == nil {
		return nil, badRequest("the redundant encoders give no velocity; ask the primary ones")
	}
	var ends [2]mechanism.Pose
	for side, dt := range []float64{-step / 2, step / 2} {
		q := valuesOf(at.position)
		for i, velocity := range valuesOf(at.velocity) {
			q[i] += velocity * dt
		}
		var err error
		if ends[side], err = p.poseAt(q); err != nil {
			return nil, err
		}
	}
	shift, turn := ends[1].P.Sub(ends[0].P), ends[1].R.Mul(ends[0].R.Inverse()).Vector()
	return &sinewv1.ToolTwist{Stamp: s.stamp(slices.Concat(at.position, at.velocity)...), Twist: sixValues(shift.Scale(1/step), turn.Scale(1/step))}, nil
}

func sixValues(along, about mechanism.Vec3) []float64 {
	return []float64{along.X, along.Y, along.Z, about.X, about.Y, about.Z}
}

func (s *Server) toolWrench(p part) (*sinewv1.ToolWrench, error) {
	stamp := s.stampAt(string(p.plan.Config.TrajectoryDomain), p.State().Tick, 0)
	wrench, err := p.Wrench(p.scope.Part)
	if code := motion.CodeOf(err); code == motion.NoWrench || code == motion.NoMeasurement {
		return &sinewv1.ToolWrench{Stamp: stamp}, nil
	}
	if err != nil {
		return nil, err
	}
	// A fed wrench has no signal, and is either fresh or absent.
	stamp.Quality = 1
	if arm, err := p.model().Arm(p.scope.Part); err == nil && !arm.Fed {
		if sensor, err := s.net.Snapshot(p.plan.Signal("feedback.wrench")); err == nil {
			stamp.Quality = s.stamp(sensor...).Quality
		}
	}
	return &sinewv1.ToolWrench{Stamp: stamp, Wrench: sixValues(wrench.Force, wrench.Torque)}, nil
}

// ask answers a query with a view of a posture: a measured one if the request chooses an encoder, else the setpoints.
func ask[T any](s *Server, request partRequest, view func(part, posture) (*T, error)) (answer *T, err error) {
	err = s.onPart(request, &reader{}, func(p part) error {
		var at posture
		if measured, ok := request.(interface{ GetEncoder() sinewv1.Encoder }); ok {
			at, err = s.measuredPosture(p, measured.GetEncoder())
		} else {
			at, err = s.setpointPosture(p)
		}
		if err == nil {
			answer, err = view(p, at)
		}
		return err
	})
	return answer, err
}

// MeasuredJs implements the API.
func (s *Server) MeasuredJs(_ context.Context, r *sinewv1.MeasuredJsRequest) (*sinewv1.MeasuredJsResponse, error) {
	answer, err := ask(s, r, s.jointState)
	return &sinewv1.MeasuredJsResponse{MeasuredJs: answer}, err
}

// MeasuredCp implements the API.
func (s *Server) MeasuredCp(_ context.Context, r *sinewv1.MeasuredCpRequest) (*sinewv1.MeasuredCpResponse, error) {
	answer, err := ask(s, r, s.toolPose)
	return &sinewv1.MeasuredCpResponse{MeasuredCp: answer}, err
}

// MeasuredCv implements the API.
func (s *Server) MeasuredCv(_ context.Context, r *sinewv1.MeasuredCvRequest) (*sinewv1.MeasuredCvResponse, error) {
	answer, err := ask(s, r, s.toolTwist)
	return &sinewv1.MeasuredCvResponse{MeasuredCv: answer}, err
}

// MeasuredCf implements the API.
func (s *Server) MeasuredCf(_ context.Context, r *sinewv1.MeasuredCfRequest) (*sinewv1.MeasuredCfResponse, error) {
	response := &sinewv1.MeasuredCfResponse{}
	return response, s.onPart(r, &reader{}, func(p part) (err error) {
		response.MeasuredCf, err = s.toolWrench(p)
		return err
	})
}

// SetpointJs implements the API.
func (s *Server) SetpointJs(_ context.Context, r *sinewv1.SetpointJsRequest) (*sinewv1.SetpointJsResponse, error) {
	answer, err := ask(s, r, s.jointState)
	return &sinewv1.SetpointJsResponse{SetpointJs: answer}, err
}

// SetpointCp implements the API.
func (s *Server) SetpointCp(_ context.Context, r *sinewv1.SetpointCpRequest) (*sinewv1.SetpointCpResponse, error) {
	answer, err := ask(s, r, s.toolPose)
	return &sinewv1.SetpointCpResponse{SetpointCp: answer}, err
}

// SetpointCv implements the API.
func (s *Server) SetpointCv(_ context.Context, r *sinewv1.SetpointCvRequest) (*sinewv1.SetpointCvResponse, error) {
	answer, err := ask(s, r, s.toolTwist)
	return &sinewv1.SetpointCvResponse{SetpointCv: answer}, err
}
