package server

import (
	"context"
	"math"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/lease"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// maxDuration bounds a time that has no tighter limit.
const maxDuration = 24 * time.Hour

// reader turns a request's fields into the motion package's types, and keeps the first mistake. Whatever
// survives the conversion is left for that package to check.
type reader struct{ err error }

func (r *reader) refuse(format string, args ...any) {
	if r.err == nil {
		r.err = badRequest(format, args...)
	}
}

// duration passes zero, which stands for a default.
func (r *reader) duration(name string, seconds float64, least, most time.Duration) time.Duration {
	if seconds != 0 && !(seconds >= least.Seconds() && seconds <= most.Seconds()) {
		r.refuse("the %s is %g; give from %g to %g seconds", name, seconds, least.Seconds(), most.Seconds())
		return 0
	}
	return time.Duration(math.Round(seconds * float64(time.Second)))
}

func (r *reader) deadline(name string, seconds float64) time.Duration {
	return r.duration(name, seconds, time.Millisecond, motion.MaxDeadline)
}

// vector takes no values for zeros.
func (r *reader) vector(name string, values []float64) mechanism.Vec3 {
	if len(values) == 3 {
		return mechanism.Vec3{X: values[0], Y: values[1], Z: values[2]}
	}
	if len(values) > 0 {
		r.refuse("the %s has %d values; give x, y and z", name, len(values))
	}
	return mechanism.Vec3{}
}

func (r *reader) axes(flags []bool) (axes [6]bool) {
	if n := len(flags); n != 0 && n != len(axes) {
		r.refuse("axes has %d values; give 6, or none", n)
	}
	copy(axes[:], flags)
	return axes
}

func (r *reader) bounds(b *sinewv1.Bounds) motion.Bounds {
	return motion.Bounds{
		MaxForce: b.GetMaxForce(), MaxTorque: b.GetMaxTorque(), MaxTravel: b.GetMaxTravel(), MaxTurn: b.GetMaxTurn(),
		MaxSpeed: b.GetToolSpeed(), MaxTurnRate: b.GetTurnRate(), Duration: r.duration("duration", b.GetDuration(), time.Millisecond, maxDuration),
	}
}

func paceOf(p *sinewv1.Pace) motion.Pace {
	return motion.Pace{Speed: p.GetSpeed(), Acceleration: p.GetAcceleration(), ToolSpeed: p.GetToolSpeed(), TurnRate: p.GetTurnRate(), Blend: p.GetBlend()}
}

func frameOf(f sinewv1.Frame) motion.Frame {
	if f == sinewv1.Frame_FRAME_TOOL {
		return motion.ToolFrame
	}
	return motion.BaseFrame
}

func waypointsOf(list []*sinewv1.Waypoint) (points [][]float64) {
	for _, w := range list {
		points = append(points, w.GetValues())
	}
	return points
}

// MoveJp implements the API.
func (s *Server) MoveJp(ctx context.Context, r *sinewv1.MoveJpRequest) (*sinewv1.MoveJpResponse, error) {
	m, err := s.perform(ctx, r, &reader{}, motion.JointMove{To: r.Position, Relative: r.Relative, Shortest: r.Shortest, Pace: paceOf(r.Pace)})
	return &sinewv1.MoveJpResponse{Motion: m}, err
}

// MoveCp implements the API.
func (s *Server) MoveCp(ctx context.Context, r *sinewv1.MoveCpRequest) (*sinewv1.MoveCpResponse, error) {
	m, err := s.perform(ctx, r, &reader{}, motion.LineMove{To: r.Pose, Relative: r.Relative, Frame: frameOf(r.Frame), Pace: paceOf(r.Pace)})
	return &sinewv1.MoveCpResponse{Motion: m}, err
}

// MoveArc implements the API.
func (s *Server) MoveArc(ctx context.Context, r *sinewv1.MoveArcRequest) (*sinewv1.MoveArcResponse, error) {
	m, err := s.perform(ctx, r, &reader{}, motion.ArcMove{Via: r.Via, To: r.Pose, Relative: r.Relative, Frame: frameOf(r.Frame), Pace: paceOf(r.Pace)})
	return &sinewv1.MoveArcResponse{Motion: m}, err
}

// MoveJointSpline implements the API.
func (s *Server) MoveJointSpline(ctx context.Context, r *sinewv1.MoveJointSplineRequest) (*sinewv1.MoveJointSplineResponse, error) {
	m, err := s.perform(ctx, r, &reader{}, motion.JointSpline{Through: waypointsOf(r.Waypoints), Relative: r.Relative, Shortest: r.Shortest, Pace: paceOf(r.Pace)})
	return &sinewv1.MoveJointSplineResponse{Motion: m}, err
}

// MovePoseSpline implements the API.
func (s *Server) MovePoseSpline(ctx context.Context, r *sinewv1.MovePoseSplineRequest) (*sinewv1.MovePoseSplineResponse, error) {
	m, err := s.perform(ctx, r, &reader{}, motion.PoseSpline{Through: waypointsOf(r.Waypoints), Relative: r.Relative, Frame: frameOf(r.Frame), Pace: paceOf(r.Pace)})
	return &sinewv1.MovePoseSplineResponse{Motion: m}, err
}

// MovePlanned implements the API.
func (s *Server) MovePlanned(ctx context.Context, r *sinewv1.MovePlannedRequest) (*sinewv1.MovePlannedResponse, error) {
	move := motion.JointMove{To: r.Position, Relative: r.Relative, Shortest: r.Shortest, Pace: paceOf(r.Pace)}
	m, err := s.perform(ctx, r, &reader{}, motion.PlannedMove{JointMove: move, Seed: uint64(r.Seed), Samples: int(r.Samples)})
	return &sinewv1.MovePlannedResponse{Motion: m}, err
}

// MoveGuarded implements the API.
func (s *Server) MoveGuarded(ctx context.Context, r *sinewv1.MoveGuardedRequest) (*sinewv1.MoveGuardedResponse, error) {
	line := motion.LineMove{To: r.Pose, Relative: r.Relative, Frame: frameOf(r.Frame), Pace: paceOf(r.Pace)}
	m, err := s.perform(ctx, r, &reader{}, motion.GuardedMove{Line: line, Force: r.Force, Torque: r.Torque})
	return &sinewv1.MoveGuardedResponse{Motion: m}, err
}

// MoveCustom implements the API.
func (s *Server) MoveCustom(ctx context.Context, r *sinewv1.MoveCustomRequest) (*sinewv1.MoveCustomResponse, error) {
	var fields reader
	m, err := s.perform(ctx, r, &fields, motion.Custom{Type: r.Type, Params: r.Params, Deadline: fields.deadline("deadline", r.Deadline)})
	return &sinewv1.MoveCustomResponse{Motion: m}, err
}

// ControlForce implements the API.
func (s *Server) ControlForce(ctx context.Context, r *sinewv1.ControlForceRequest) (*sinewv1.ControlForceResponse, error) {
	var fields reader
	m, err := s.perform(ctx, r, &fields, motion.ForceControl{
		Frame: frameOf(r.Frame), Wrench: r.Wrench, Axes: fields.axes(r.Axes), Stiffness: r.Stiffness, TurnStiffness: r.TurnStiffness,
		Slide: fields.vector("slide", r.Slide), Tolerance: r.Tolerance, Bounds: fields.bounds(r.Bounds),
	})
	return &sinewv1.ControlForceResponse{Motion: m}, err
}

// Admit implements the API.
func (s *Server) Admit(ctx context.Context, r *sinewv1.AdmitRequest) (*sinewv1.AdmitResponse, error) {
	var fields reader
	m, err := s.perform(ctx, r, &fields, motion.Admittance{
		Frame: frameOf(r.Frame), Mass: r.Mass, Damping: r.Damping, Stiffness: r.Stiffness, Wrench: r.Wrench, Bounds: fields.bounds(r.Bounds),
	})
	return &sinewv1.AdmitResponse{Motion: m}, err
}

// queued is a request that always returns at once.
type queued struct{ partRequest }

func (queued) GetQueue() bool { return true }

// stream starts a stream and gives it its first setpoint.
func (s *Server) stream(ctx context.Context, request partRequest, fields *reader, command motion.Command, first []float64) (*sinewv1.Motion, error) {
	m, err := s.perform(ctx, queued{request}, fields, command)
	if err != nil {
		return nil, err
	}
	started := &sinewv1.CancelRequest{Robot: request.GetRobot(), Id: m.Id}
	if err := s.feedMotion(ctx, started, first); err != nil {
		_, _ = s.Cancel(ctx, started) // failing that, its deadline ends it where it stands
		return nil, err
	}
	return m, nil
}

// ServoJp implements the API.
func (s *Server) ServoJp(ctx context.Context, r *sinewv1.ServoJpRequest) (*sinewv1.ServoJpResponse, error) {
	var fields reader
	m, err := s.stream(ctx, r, &fields, motion.JointStream{Deadline: fields.deadline("deadline", r.Deadline)}, r.Position)
	return &sinewv1.ServoJpResponse{Motion: m}, err
}

// ServoCp implements the API.
func (s *Server) ServoCp(ctx context.Context, r *sinewv1.ServoCpRequest) (*sinewv1.ServoCpResponse, error) {
	var fields reader
	m, err := s.stream(ctx, r, &fields, motion.PoseStream{Deadline: fields.deadline("deadline", r.Deadline)}, r.Pose)
	return &sinewv1.ServoCpResponse{Motion: m}, err
}

// ServoJv implements the API.
func (s *Server) ServoJv(ctx context.Context, r *sinewv1.ServoJvRequest) (*sinewv1.ServoJvResponse, error) {
	var fields reader
	m, err := s.perform(ctx, queued{r}, &fields, motion.JointJog{Velocity: r.Velocity, Deadline: fields.deadline("deadline", r.Deadline)})
	return &sinewv1.ServoJvResponse{Motion: m}, err
}

// ServoCv implements the API.
func (s *Server) ServoCv(ctx context.Context, r *sinewv1.ServoCvRequest) (*sinewv1.ServoCvResponse, error) {
	var fields reader
	m, err := s.perform(ctx, queued{r}, &fields, motion.ToolJog{Twist: r.Twist, Frame: frameOf(r.Frame), Deadline: fields.deadline("deadline", r.Deadline)})
	return &sinewv1.ServoCvResponse{Motion: m}, err
}

// Tare implements the API.
func (s *Server) Tare(ctx context.Context, r *sinewv1.TareRequest) (*sinewv1.TareResponse, error) {
	var fields reader
	payload := motion.Payload{Mass: r.Mass, Center: fields.vector("center", r.Center)}
	return &sinewv1.TareResponse{}, s.onPart(r, &fields, func(p part) error {
		return s.withControl(ctx, p, func(held context.Context, _ *lease.Lease) error { return p.Tare(held, r.Part, payload) })
	})
}

// FeedWrench implements the API. It needs no lease, as the sensor may have a program of its own.
func (s *Server) FeedWrench(_ context.Context, r *sinewv1.FeedWrenchRequest) (*sinewv1.FeedWrenchResponse, error) {
	var fields reader
	lifetime := fields.deadline("lifetime", r.Lifetime)
	return &sinewv1.FeedWrenchResponse{}, s.onPart(r, &fields, func(p part) error { return p.FeedWrench(r.Part, r.Wrench, lifetime) })
}

// onPart runs do unless the request is wrong, and words its error.
func (s *Server) onPart(request partRequest, fields *reader, do func(part) error) error {
	p, err := s.partOf(request)
	if err != nil {
		return err
	}
	if err = fields.err; err == nil {
		err = do(p)
	}
	return s.motionError(p.robot, err)
}
