package kinematics

import (
	"github.com/sinew-rt/sinew/domains"
)

func init() {
	register[forward]("forward_kinematics", "Gives the pose and the velocity of a robot's tool, or of any frame.")
	register[mounted]("mounted_tool", "Gives what a flange carries, as a constant: a change re-initialises the blocks that read it at a const port.")
}

type forward struct {
	user[solving]
	chain
	Position input  `port:"position" size:"n" doc:"Of the robot's joints."`
	Velocity input  `port:"velocity,optional" size:"n" doc:"Needed for twist."`
	Pose     output `port:"pose,optional" size:"7" doc:"x, y, z, qx, qy, qz, qw. Invalid where a loop cannot close."`
	Twist    output `port:"twist,optional" size:"6" doc:"Linear, then angular velocity, along the base's axes."`
	Singular output `port:"singular_value,optional" doc:"The Jacobian's smallest singular value: 0 at a singularity."`
	Measure  bool   `param:"conditioning,init" doc:"Compute singular_value, which takes several times as long as the rest."`
}

func (b *forward) Init(*domains.Setup) error {
	return b.follow(b.Position.Len(), func(m *Model) (*solving, error) { return b.newSolving(m, 0) })
}

func (b *forward) Cycle(domains.Tick) error {
	s := b.reader.Get()
	closed := s.set(b.Position.Values(), b.Velocity)
	tip := s.tipPose()
	pose := tip.Mul(b.tool).Array()
	twist := shifted(s.work.Twist(s.base, s.tip, s.Qd), tip.R.Apply(b.tool.P)).Array()
	copy(b.Pose.Values(), pose[:])
	copy(b.Twist.Values(), twist[:])
	if !closed {
		b.Pose.Invalidate()
	}
	if !closed || !b.Velocity.Connected() {
		b.Twist.Invalidate()
	}
	if closed && b.Measure && s.solver != nil {
		b.Singular.Set(s.solver.Conditioning(s.Q).Smallest)
	} else {
		b.Singular.Invalidate()
	}
	return nil
}

type mounted struct {
	user[carried]
	Part string `param:"part" doc:"Whose flange. Default: the whole robot's."`
	TCP  output `port:"tcp,optional" size:"7" doc:"The pose of the tool centre point in the flange's frame."`
	Load output `port:"load,optional" size:"4" doc:"The mass of tool and payload together, and its centre in the flange's frame."`
}

type carried struct {
	tcp  [7]float64
	load [4]float64
}

func (b *mounted) Init(*domains.Setup) error {
	return b.follow(len(b.Robot.Robot.Joints), func(m *Model) (*carried, error) {
		arm, err := m.Arm(b.Part)
		if err != nil {
			return nil, err
		}
		mass, center := m.Carried(arm.Mount)
		return &carried{m.TCP(arm.Mount).Array(), [4]float64{mass, center.X, center.Y, center.Z}}, nil
	})
}

func (b *mounted) Cycle(domains.Tick) error {
	c := b.reader.Get()
	copy(b.TCP.Values(), c.tcp[:])
	copy(b.Load.Values(), c.load[:])
	return nil
}
