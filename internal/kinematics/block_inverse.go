package kinematics

import (
	"errors"
	"math"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/mechanism"
)

func init() {
	register[tracker]("inverse_kinematics", "Follows a pose with a robot's joints, in a bounded number of iterations and without changing branch.")
	register[dampedTracker]("damped_least_squares", "Follows a pose or a twist with a robot's joints, giving up accuracy near a singularity to keep their speed low.")
}

// follower is the part that the two blocks share, so that either can replace the other while the robot moves.
// Its goal keeps the joints' position and velocity limits. Nothing here limits acceleration.
type follower struct {
	user[solving]
	chain
	Start    input             `port:"start" size:"n" doc:"Where the goal starts from, such as ROBOT.in_force. A block that replaces another goes on from that one's goal."`
	Running  domains.In[bool]  `port:"running,optional" doc:"While false, the goal is start; bind ROBOT.running."`
	Position output            `port:"position" size:"n" doc:"The goal, within the joints' position and velocity limits. Its acceleration is not limited."`
	Velocity output            `port:"velocity,optional" size:"n" doc:"Its change since the last cycle, as a rate."`
	Error    output            `port:"error,optional" size:"2" doc:"The distance and the angle that remain to the pose."`
	Singular output            `port:"singular_value,optional" doc:"The Jacobian's smallest singular value at the goal: 0 at a singularity."`
	Limited  domains.Out[bool] `port:"limited,optional" doc:"A joint's limit held the goal back."`

	goal, next []float64
	started    bool
}

// restSpeed is how fast, in rad/s or m/s, spare freedom is used to approach the rest posture.
const restSpeed = 0.1

func (b *follower) Init(s *domains.Setup) error {
	b.goal, b.next = domains.Make[float64](s, b.Start.Len()), domains.Make[float64](s, b.Start.Len())
	restStep := restSpeed * s.Period.Seconds()
	return b.follow(b.Start.Len(), func(m *Model) (*solving, error) {
		s, err := b.newSolving(m, restStep)
		if err == nil && s.solver == nil {
			err = errors.New("none of the part's joints moves the tip against the base; check part, base and tip")
		}
		return s, err
	})
}

func (b *follower) On(domains.Tick) error {
	inForce, valid := b.Position.InForce()
	if b.started = valid; valid {
		copy(b.goal, inForce)
	}
	return nil
}

// begin returns the workspace at the last goal, and whether the goal may move.
func (b *follower) begin() (*solving, bool) {
	running := !b.Running.Connected() || b.Running.Get()
	if !b.started || !running {
		copy(b.goal, b.Start.Values())
	}
	b.started = true
	copy(b.next, b.goal)
	s := b.reader.Get()
	return s, s.set(b.goal) && running
}

// finish moves the goal toward next, as far along that line as every joint's limits allow.
func (b *follower) finish(s *solving, target *mechanism.Pose, dt float64) {
	share := 1.0
	for i := range b.goal {
		j, from := &b.Robot.Robot.Joints[i], b.goal[i]
		step := b.next[i] - from
		room := j.MaxVelocity.Value * dt
		if j.Type != "continuous" && step > 0 {
			room = min(room, max(j.MaxPosition.Value-from, 0))
		} else if j.Type != "continuous" {
			room = min(room, max(from-j.MinPosition.Value, 0))
		}
		const rounding = 1e-12
		if math.Abs(step) > room+rounding {
			share = min(share, room/math.Abs(step))
		}
	}
	velocity := b.Velocity.Values()
	for i := range b.goal {
		step := share * (b.next[i] - b.goal[i])
		if b.goal[i], velocity[i] = b.goal[i]+step, 0; dt > 0 {
			velocity[i] = step / dt
		}
	}
	copy(b.Position.Values(), b.goal)
	b.Limited.Set(share < 1)
	s.set(b.goal)
	b.Singular.Set(s.solver.Conditioning(s.Q).Smallest)
	if target == nil {
		b.Error.Invalidate()
		return
	}
	miss, remaining := s.tipPose().Mul(b.tool).To(*target), b.Error.Values()
	remaining[0], remaining[1] = miss.Linear.Norm(), miss.Angular.Norm()
}

var errPose = errors.New("the pose input is no pose; give x, y, z and a unit quaternion")

type tracker struct {
	follower
	Pose       input `port:"pose" size:"7" doc:"x, y, z, qx, qy, qz, qw. One out of reach is approached as closely as can be."`
	Iterations int   `param:"iterations" default:"5" min:"1" max:"100" doc:"The most in one cycle."`
}

func (b *tracker) Cycle(t domains.Tick) error {
	target, ok := poseOf(b.Pose.Values())
	s, free := b.begin()
	if !ok && free {
		return errPose
	}
	if free {
		// With the policy closest, Q is the best posture found, whatever the error.
		_, _ = s.solver.Track(target.Mul(b.untool), s.Q, s.Q, b.Iterations)
		s.Gather(s.Q, b.next)
	}
	b.finish(s, &target, t.Dt())
	return nil
}

type dampedTracker struct {
	follower
	Pose  input   `port:"pose,optional" size:"7" doc:"x, y, z, qx, qy, qz, qw."`
	Twist input   `port:"twist,optional" size:"6" doc:"The velocity wanted, along the base's axes; with pose, its feed-forward."`
	Gain  float64 `param:"gain" default:"20" above:"0" doc:"The share of the remaining error that is made up in a second; at most all of it in a cycle."`
}

func (b *dampedTracker) Cycle(t domains.Tick) error {
	target, ok := poseOf(b.Pose.Values())
	s, free := b.begin()
	if !ok && free && b.Pose.Connected() {
		return errPose
	}
	if dt := t.Dt(); free && dt > 0 {
		tip, twist := s.tipPose(), twistOf(b.Twist.Values())
		if ok {
			twist = twist.Add(tip.Mul(b.tool).To(target).Scale(min(b.Gain, 1/dt)))
		}
		if err := s.solver.Velocity(s.Q, shifted(twist, tip.R.Apply(b.tool.P).Scale(-1)), s.Qd); err != nil {
			return err
		}
		for i, velocity := range s.Qd {
			s.Q[i] += velocity * dt
		}
		s.Gather(s.Q, b.next)
	}
	if ok {
		b.finish(s, &target, t.Dt())
	} else {
		b.finish(s, nil, t.Dt())
	}
	return nil
}
