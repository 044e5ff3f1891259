package kinematics

import (
	"fmt"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/mechanism"
)

func init() {
	register[odometry]("odometry", "Adds up the turns of a differential drive's wheels, which it takes not to slip, to a pose on the ground.")
	register[steering]("differential_drive", "Turns a forward speed and a turn rate into goals for the wheels, within the limits of the base and of each wheel.")
}

// InWorld returns the pose of the model's root in the world, once a mobile robot has come this far.
func (s *Spec) InWorld(travelled mechanism.Odometry) mechanism.Pose {
	return s.Origin.Mul(travelled.Pose())
}

// WheelJoints returns the places of the left and the right wheel among the robot's joints.
func (s *Spec) WheelJoints() [2]int {
	names := s.JointNames()
	return [2]int{slices.Index(names, s.Robot.Wheels.Left), slices.Index(names, s.Robot.Wheels.Right)}
}

type wheeled struct {
	Robot  *Live `resource:"model" doc:"The robot's model, ROBOT.model."`
	wheels [2]int
}

func (w *wheeled) findWheels(joints int) error {
	if w.Robot.Wheels == nil {
		return fmt.Errorf("robot %s is not mobile; give it a [robot.differential_drive] table", w.Robot.Robot.Name)
	}
	w.wheels = w.Robot.WheelJoints()
	return w.Robot.checkLength(joints)
}

type odometry struct {
	wheeled
	Position input  `port:"position" size:"n" doc:"The measured positions of the robot's joints."`
	Velocity input  `port:"velocity" size:"n" doc:"Their velocities."`
	Pose     output `port:"pose" size:"3" doc:"x, y and heading, from where the chassis stood at the start. The heading counts whole turns."`
	Speed    output `port:"speed,optional" size:"2" doc:"The chassis' forward speed and turn rate."`

	at      mechanism.Odometry
	last    [2]float64
	lastAt  int64
	started bool
}

func (b *odometry) Init(*domains.Setup) error { return b.findWheels(b.Position.Len()) }

func (b *odometry) Cycle(t domains.Tick) error {
	// A step that no wheel could have made comes from a drive that has restarted, or from a new zero.
	const fastest = 10 // times the wheel's limit
	position, elapsed := b.Position.Values(), float64(t.Number-b.lastAt)*t.Period.Seconds()
	var turn, rate [2]float64
	rolled := b.started
	for i, wheel := range b.wheels {
		turn[i], rate[i], b.last[i] = position[wheel]-b.last[i], b.Velocity.Values()[wheel], position[wheel]
		rolled = rolled && math.Abs(turn[i]) <= fastest*b.Robot.Robot.Joints[wheel].MaxVelocity.Value*elapsed
	}
	if b.started, b.lastAt = true, t.Number; rolled {
		b.at = b.Robot.Wheels.Advance(b.at, turn[0], turn[1])
	}
	pose, speed := b.Pose.Values(), b.Speed.Values()
	pose[0], pose[1], pose[2] = b.at.X, b.at.Y, b.at.Heading
	twist := b.Robot.Wheels.Twist(nil, rate[:])
	speed[0], speed[1] = twist.Linear.X, twist.Angular.Z
	return nil
}

type steering struct {
	wheeled
	Speed    input            `port:"speed,noinherit" size:"2" doc:"The forward speed and the turn rate wanted. While it is invalid, the base comes to rest."`
	Start    input            `port:"start" size:"n" doc:"Where the goal starts from, such as ROBOT.in_force. The other joints stay there."`
	Running  domains.In[bool] `port:"running,optional" doc:"While false, the goal is start; bind ROBOT.running."`
	Position output           `port:"position" size:"n" doc:"The goal of every joint."`
	Velocity output           `port:"velocity,optional" size:"n" doc:"Its velocity."`

	goal    []float64
	twist   mechanism.Twist
	started bool
}

func (b *steering) Init(s *domains.Setup) error {
	b.goal = domains.Make[float64](s, b.Start.Len())
	return b.findWheels(b.Start.Len())
}

func (b *steering) On(domains.Tick) error {
	b.started = false
	return nil
}

func (b *steering) Cycle(t domains.Tick) error {
	running := !b.Running.Connected() || b.Running.Get()
	if !b.started || !running {
		copy(b.goal, b.Start.Values())
		b.twist, b.started = mechanism.Twist{}, true
	}
	var wanted mechanism.Twist
	if running && b.Speed.Valid() && b.Speed.Event().Quality > 0 {
		wanted.Linear.X, wanted.Angular.Z = b.Speed.Values()[0], b.Speed.Values()[1]
	}
	var rate [2]float64
	b.twist = b.Robot.Wheels.Limit(b.twist, wanted, t.Dt())
	b.Robot.Wheels.Velocity(nil, b.twist, rate[:])
	velocity := b.Velocity.Values()
	clear(velocity)
	for i, wheel := range b.wheels {
		b.goal[wheel], velocity[wheel] = b.goal[wheel]+rate[i]*t.Dt(), rate[i]
	}
	copy(b.Position.Values(), b.goal)
	return nil
}
