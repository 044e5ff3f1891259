package kinematics

import (
	"errors"
	"fmt"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/mechanism"
)

type (
	input  = domains.In[float64]
	output = domains.Out[float64]
)

// register is for blocks that keep their state in their own fields, and only scratch behind pointers.
func register[T any, P interface {
	*T
	domains.Block
}](name, doc string) {
	domains.Register[T, P](name, domains.Info{Doc: doc, Rehearsable: true})
}

// user is what every block on a model has. Its vectors are in the order of the robot's joints.
type user[T any] struct {
	Robot  *Live `resource:"model" doc:"The robot's model, ROBOT.model."`
	reader *Reader[T]
}

func (u *user[T]) follow(joints int, build func(*Model) (*T, error)) (err error) {
	if err := u.Robot.checkLength(joints); err != nil {
		return err
	}
	u.reader, err = NewReader(u.Robot, build)
	return err
}

func (u *user[T]) Kill() { u.reader.Close() }

func (s *Spec) checkLength(joints int) error {
	if joints != len(s.Robot.Joints) {
		return fmt.Errorf("its signals have %d values, and robot %s has %d joints; give it vectors for the whole robot", joints, s.Robot.Name, len(s.Robot.Joints))
	}
	return nil
}

// posture is a block's own state of the model, with any loops closed.
type posture struct {
	*Model
	mechanism.State
	closure *mechanism.Closure
}

func (m *Model) newPosture() posture {
	p := posture{Model: m, State: m.Mechanism.NewState(), closure: m.Mechanism.NewClosure()}
	p.Q = m.NewPosture()
	return p
}

// set takes values of the robot's joints, and reports whether the loops close there.
func (p *posture) set(position []float64, rates ...input) bool {
	p.Spread(position, p.Q)
	for i, rate := range rates {
		p.Spread(rate.Values(), [][]float64{p.Qd, p.Qdd}[i])
	}
	return p.closure.State(p.State) == nil
}

// chain is the keys that say which frame a block looks at.
type chain struct {
	Part string `param:"part" doc:"Whose base and tool to take. Default: the whole robot's."`
	Base string `param:"base" doc:"The frame that poses are given in. Default: the part's."`
	Tip  string `param:"tip" doc:"Default: the centre point of the mounted tool."`
	Tool input  `port:"tool,optional,const" size:"7" doc:"A pose in the tip's frame, such as of a held part, to take in place of the tip."`

	tool, untool mechanism.Pose
}

var errTool = errors.New("the tool input is no pose; give x, y, z and a unit quaternion")

// Reinit follows each change of the tool input.
func (c *chain) Reinit(domains.Tick) error {
	c.tool = mechanism.Identity()
	if c.Tool.Connected() {
		tool, ok := poseOf(c.Tool.Values())
		if !ok {
			return errTool
		}
		c.tool = tool
	}
	c.untool = c.tool.Inverse()
	return nil
}

// poseOf is mechanism.PoseOf without an error to allocate.
func poseOf(v []float64) (mechanism.Pose, bool) {
	const slack = 0.04
	if length := v[3]*v[3] + v[4]*v[4] + v[5]*v[5] + v[6]*v[6]; !(length > 1-slack && length < 1+slack) {
		return mechanism.Pose{}, false
	}
	return mechanism.Pose{R: mechanism.Quaternion(v[3], v[4], v[5], v[6]), P: mechanism.Vec3{X: v[0], Y: v[1], Z: v[2]}}, true
}

func twistOf(v []float64) mechanism.Twist {
	return mechanism.Twist{Linear: mechanism.Vec3{X: v[0], Y: v[1], Z: v[2]}, Angular: mechanism.Vec3{X: v[3], Y: v[4], Z: v[5]}}
}

// shifted returns the twist of a point that lies at arm from the one that t refers to.
func shifted(t mechanism.Twist, arm mechanism.Vec3) mechanism.Twist {
	return mechanism.Twist{Linear: t.Linear.Add(t.Angular.Cross(arm)), Angular: t.Angular}
}

// solving is a block's workspace for the kinematics of one chain.
type solving struct {
	posture
	solver    *mechanism.Solver
	work      *mechanism.Workspace
	base, tip mechanism.Frame
}

func (c *chain) newSolving(m *Model, restStep float64) (*solving, error) {
	s := &solving{posture: m.newPosture(), work: m.Mechanism.NewWorkspace()}
	var err error
	if s.base, s.tip, err = m.Frames(c.Part, c.Base, c.Tip); err != nil {
		return nil, err
	}
	options := m.Preferences(c.Part, s.base, s.tip)
	options.Policy, options.RestStep = mechanism.Closest, restStep
	if len(options.Joints) > 0 {
		s.solver, err = m.Mechanism.NewSolver(s.base, s.tip, options)
	}
	return s, err
}

// tipPose returns where the tip is at Q.
func (s *solving) tipPose() mechanism.Pose {
	_ = s.work.Update(s.Q) // valid signals are finite
	return s.work.RelativePose(s.base, s.tip)
}
