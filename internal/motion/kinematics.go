package motion

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sinew-rt/sinew/internal/motion/internal/chain"
	"github.com/sinew-rt/sinew/mechanism"
)

// Kinematics ties a robot to a model. Without them it can move only in joint space, unchecked for collisions.
type Kinematics struct {
	Model *mechanism.Model
	// Joints maps the robot's joints to the model's, where their names differ. A joint that the
	// model lacks, such as a gripper's, stands still in Cartesian motions.
	Joints map[string]string
	// Fixed gives the positions of the model's joints that the robot lacks. The default is zero.
	Fixed map[string]float64
	Tools []Tool
	// Gravity is along the axes of the model's root. The default is 9.81 m/s² down z.
	Gravity *mechanism.Vec3
	// Collisions is optional.
	Collisions CollisionChecker
	// SpeedLimit, if set, slows motions by where the robot is. Given a posture and velocities of the model's
	// joints, it returns the highest multiple of those velocities that is allowed anywhere the robot could get
	// in that many seconds; +Inf is no limit. It must be safe for concurrent use.
	SpeedLimit func(posture, velocities []float64, seconds float64) (multiple float64, err error)
}

// Tool gives a part its Cartesian frames and limits.
type Tool struct {
	Part string
	// Base and Tip are frames of the model. Poses are those of Tip in Base, whose default is the root.
	Base, Tip string
	// PositionOnly leaves the orientation to itself, for an arm with too few joints to choose it.
	PositionOnly bool
	// MaxSpeed and MaxTurnRate limit the tip, in m/s and rad/s. Zero is no limit.
	MaxSpeed, MaxTurnRate float64
	// Singular is the smallest singular value of the Jacobian, in which a metre counts as a radian,
	// that Cartesian motions may approach. The default is 0.01.
	Singular float64
	// Sensor is the frame of the force sensor that the block's wrench input reads, rigid with Tip.
	// The sensor reads what the tool's side applies to it.
	Sensor string
	// Fed takes the wrench from Controller.FeedWrench instead. Sensor then defaults to Tip.
	Fed bool
}

// model is checked Kinematics. It never changes.
type model struct {
	*mechanism.Model
	indices    []int     // of the robot's joints in the model, or -1
	rest       []float64 // a value for each of the model's joints
	tools      []*tool   // by part
	gravity    mechanism.Vec3
	collisions CollisionChecker
	speedLimit func(posture, velocities []float64, seconds float64) (float64, error)
}

type tool struct {
	Tool
	model             *model
	part              *partLayout
	base, tip, sensor mechanism.Frame
	options           mechanism.SolverOptions
	// moved lists the robot's joints between base and tip, whether or not they are the part's.
	moved []int
}

// SetKinematics replaces the robot's model, tools and collision checker; nil removes them. It is
// refused unless all queues are empty. Force sensors must then be tared again.
func (c *Controller) SetKinematics(ctx context.Context, k *Kinematics) error {
	next, err := c.layout.model(k)
	if err != nil {
		return refuse(BadRequest, "%v", err)
	}
	release, err := c.exclusive(ctx)
	if err != nil {
		return err
	}
	defer release()
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.checkIdle(c.layout.parts[0].indices); err != nil {
		return err
	}
	c.model = next
	for i := range c.queues {
		c.queues[i].tare = nil
	}
	return nil
}

// Pose returns the pose of a part's tool at positions of all the robot's joints, such as those of a State.
func (c *Controller) Pose(part string, positions []float64) (mechanism.Pose, error) {
	c.mu.Lock()
	_, t, err := c.toolOf(part)
	c.mu.Unlock()
	if err := firstError(err, c.layout.parts[0].checkValues("posture", positions)); err != nil {
		return mechanism.Pose{}, err
	}
	return t.pose(positions), nil
}

func (l *layout) model(k *Kinematics) (*model, error) {
	if k == nil {
		return nil, nil
	}
	if k.Model == nil {
		return nil, fmt.Errorf("the kinematics have no model")
	}
	m := &model{
		Model: k.Model, rest: make([]float64, k.Model.NumJoints()), tools: make([]*tool, len(l.parts)),
		gravity: *cmp.Or(k.Gravity, &mechanism.Vec3{Z: -9.81}), collisions: k.Collisions, speedLimit: k.SpeedLimit,
	}
	if !finite(m.gravity.Norm()) {
		return nil, fmt.Errorf("gravity is %v; give finite numbers", m.gravity)
	}
	if err := m.mapJoints(l, k); err != nil {
		return nil, err
	}
	for _, t := range k.Tools {
		part, err := l.part(t.Part)
		if err != nil {
			return nil, err
		}
		if m.tools[part] != nil {
			return nil, fmt.Errorf("part %q has two tools; give it one", t.Part)
		}
		if m.tools[part], err = m.newTool(t, &l.parts[part]); err != nil {
			return nil, fmt.Errorf("the tool of part %q: %w", t.Part, err)
		}
	}
	return m, nil
}

func (m *model) mapJoints(l *layout, k *Kinematics) error {
	for _, name := range slices.Sorted(maps.Keys(k.Joints)) {
		if !slices.ContainsFunc(l.Joints, func(j Joint) bool { return j.Name == name }) {
			return fmt.Errorf("the robot has no joint %q to map to the model", name)
		}
	}
	for _, j := range l.Joints {
		index, err := m.Joint(cmp.Or(k.Joints[j.Name], j.Name))
		switch {
		case err != nil && k.Joints[j.Name] != "":
			return fmt.Errorf("joint %s: %w", j.Name, err)
		case err != nil:
			index = -1
		case slices.Contains(m.indices, index):
			return fmt.Errorf("joint %s is the second to be mapped to the model's %q", j.Name, m.Joints()[index].Name)
		}
		m.indices = append(m.indices, index)
	}
	for _, name := range slices.Sorted(maps.Keys(k.Fixed)) {
		index, err := m.Joint(name)
		if err != nil {
			return err
		}
		if m.rest[index] = k.Fixed[name]; !finite(m.rest[index]) || slices.Contains(m.indices, index) {
			return fmt.Errorf("the model's joint %q cannot be fixed at %g: it is the robot's, or that is not a finite number", name, m.rest[index])
		}
	}
	return nil
}

func (m *model) newTool(spec Tool, part *partLayout) (*tool, error) {
	err := firstError(checkRange("speed limit", spec.MaxSpeed, maxTwist), checkRange("turn rate limit", spec.MaxTurnRate, maxTwist),
		checkRange("singular value", spec.Singular, 1))
	if err != nil {
		return nil, err
	}
	t := &tool{Tool: spec, model: m, part: part, options: mechanism.SolverOptions{PositionOnly: spec.PositionOnly, Policy: mechanism.Leave}}
	t.MaxSpeed, t.MaxTurnRate, t.Singular = cmp.Or(t.MaxSpeed, math.Inf(1)), cmp.Or(t.MaxTurnRate, math.Inf(1)), cmp.Or(t.Singular, 0.01)
	var errs [3]error
	t.base, errs[0] = m.Frame(cmp.Or(t.Base, m.FrameName(m.Root())))
	t.tip, errs[1] = m.Frame(t.Tip)
	t.sensor, errs[2] = m.Frame(cmp.Or(t.Sensor, t.Tip))
	if err := firstError(errs[:]...); err != nil {
		return nil, err
	}
	if !m.Rigid(t.sensor, t.tip) {
		return nil, fmt.Errorf("a joint lies between the sensor %q and the tip %q; they must be rigid with each other", t.Sensor, t.Tip)
	}
	joints, between := m.Joints(), m.JointsBetween(t.base, t.tip)
	if slices.ContainsFunc(between, func(i int) bool { return joints[i].Passive }) {
		return nil, fmt.Errorf("%q hangs on a closed loop, for which there are no Cartesian motions; leave the tool out", t.Tip)
	}
	for robot, index := range m.indices {
		if !slices.Contains(between, index) {
			continue
		}
		if t.moved = append(t.moved, robot); slices.Contains(part.indices, robot) {
			t.options.Joints = append(t.options.Joints, joints[index].Name)
		}
	}
	if len(t.options.Joints) == 0 {
		return nil, fmt.Errorf("none of the part's joints moves %q; check the frames and the joints' names in the model", t.Tip)
	}
	_, err = m.NewSolver(t.base, t.tip, t.options)
	return t, err
}

func (m *model) tool(lane int, part string) (*tool, error) {
	switch {
	case m == nil:
		return nil, NoModel.refusal()
	case m.tools[lane] == nil:
		return nil, refuse(NoModel, "%s has no tool frame, or one that hangs on a passive joint; name a flange, or use a joint move", subject(part))
	}
	return m.tools[lane], nil
}

func subject(part string) string {
	if part == "" {
		return "it"
	}
	return fmt.Sprintf("part %q", part)
}

// posture returns the model's joint values for positions of the robot's.
func (m *model) posture(robot []float64) []float64 { return m.spread(m.rest, robot) }

func (m *model) spread(others, robot []float64) []float64 {
	q := slices.Clone(others)
	for i, index := range m.indices {
		if index >= 0 {
			q[index] = robot[i]
		}
	}
	return q
}

func (t *tool) relative(q []float64, from, to mechanism.Frame) mechanism.Pose {
	return t.model.Pose(q, from).Inverse().Mul(t.model.Pose(q, to))
}

func (t *tool) pose(robot []float64) mechanism.Pose {
	return t.relative(t.model.posture(robot), t.base, t.tip)
}

func (t *tool) checkSensor(tare *tare) error {
	switch {
	case t.Fed:
	case t.Sensor == "":
		return refuse(NoWrench, "part %q has no force sensor; give its tool the sensor's frame, or feed values in", t.Part)
	case tare == nil:
		return refuse(NoWrench, "the force sensor of part %q has not been tared; tare it, with the payload, while nothing touches the tool", t.Part)
	}
	return nil
}

func (t *tool) sensing(robot []float64, tare *tare) sensing {
	q := t.model.posture(robot)
	s := sensing{
		sensor: t.relative(q, t.tip, t.sensor), gravity: t.model.Pose(q, t.base).R.Inverse().Apply(t.model.gravity),
		fed: t.Fed, ready: t.checkSensor(tare) == nil,
	}
	if tare != nil {
		s.tare = *tare
	}
	return s
}

// chain returns the part's kinematics while the other joints stay where they are, or nil if the
// tip does not hang on a plain serial chain.
func (t *tool) chain(robot []float64) *chain.Chain {
	m, n := t.model, len(t.part.joints)
	c, work, columns := chain.New(n), m.NewWorkspace(), make([]mechanism.Twist, m.NumJoints())
	q := make([]float64, n)
	if work.Update(m.posture(t.part.merge(robot, q))) != nil || work.Jacobian(t.base, t.tip, columns) != nil {
		return nil
	}
	c.Home, c.PositionOnly = work.RelativePose(t.base, t.tip), t.PositionOnly
	// Seen from the base, the joints on its way up the tree come first, and in reverse.
	place, upward := make([]int, n), m.JointsBetween(m.Root(), t.base)
	for i, joint := range t.part.indices {
		if place[i] = m.indices[joint]; !slices.Contains(t.moved, joint) {
			continue
		}
		column := columns[place[i]]
		c.Screws[i] = mechanism.Twist{Linear: column.Linear.Sub(column.Angular.Cross(c.Home.P)), Angular: column.Angular}
		if slices.Contains(upward, place[i]) {
			place[i] = -2 - place[i]
		}
	}
	slices.SortStableFunc(c.Order, func(a, b int) int { return place[a] - place[b] })
	random := rand.New(rand.NewPCG(1, 2))
	for range 4 {
		for i := range q {
			q[i] = 2*random.Float64() - 1
		}
		if off := c.Pose(q).To(t.pose(t.part.merge(robot, q))); !(off.Linear.Norm()+off.Angular.Norm() < 1e-9) {
			return nil
		}
		c.Rank = max(c.Rank, c.RankAt(q))
	}
	return c
}
