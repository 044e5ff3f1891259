package behaviour

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// Target is a pose of the tool. It is Place or At, or without them the target before it or else the
// present goal; and then shifted and turned. A place without an orientation keeps that of the tool.
type Target struct {
	Place string
	At    []float64
	// By is a shift, and Turn an axis whose length is the angle. Both are along the axes of Frame.
	By, Turn mechanism.Vec3
	Frame    motion.Frame
}

func (t Target) check(c *checker) {
	if c.tool(); t.Place != "" {
		c.named(t.Place)
	} else if t.At != nil {
		_, err := poseOf(t.At, mechanism.Identity())
		c.note(err)
	}
}

func poseOf(values []float64, from mechanism.Pose) (mechanism.Pose, error) {
	if len(values) != 3 {
		return mechanism.PoseOf(values)
	}
	from.P = mechanism.Vec3{X: values[0], Y: values[1], Z: values[2]}
	return from, nil
}

func (r *runner) place(part, name string) (values []float64, err error) {
	if name == Start {
		return r.starts[part], nil
	}
	if values = r.places[name]; values == nil {
		return r.robot.Place(part, name)
	}
	if _, err = poseOf(values, mechanism.Identity()); err != nil {
		return nil, fmt.Errorf("place %s: %w", name, err)
	}
	return values, nil
}

// wayTo returns the line from where the tool is measured to a place.
func (r *runner) wayTo(part, name string) (mechanism.Vec3, error) {
	tool, err := r.robot.Pose(part, true)
	if err != nil {
		return mechanism.Vec3{}, err
	}
	place, err := r.resolve(part, Target{Place: name}, tool)
	return place.P.Sub(tool.P), err
}

func (r *runner) resolve(part string, t Target, pose mechanism.Pose) (_ mechanism.Pose, err error) {
	values := t.At
	if t.Place != "" {
		values, err = r.place(part, t.Place)
	}
	if err == nil && values != nil {
		pose, err = poseOf(values, pose)
	}
	if t.Frame == motion.ToolFrame {
		t.By, t.Turn = pose.R.Apply(t.By), pose.R.Apply(t.Turn)
	}
	return pose.Moved(mechanism.Twist{Linear: t.By, Angular: t.Turn}), err
}

func (r *runner) poses(targets ...Target) ([]mechanism.Pose, error) {
	pose, err := r.robot.Pose(r.part, false)
	poses := make([]mechanism.Pose, len(targets))
	for i := 0; i < len(targets) && err == nil; i++ {
		pose, err = r.resolve(r.part, targets[i], pose)
		poses[i] = pose
	}
	return poses, err
}

func array(pose mechanism.Pose) []float64 {
	values := pose.Array()
	return values[:]
}

// Path is the way that a Move takes.
type Path uint8

// The paths.
const (
	Line        Path = iota // straight, for the tool
	Arc                     // a circle through the first of two targets
	Spline                  // smooth, for the tool
	Joint                   // straight in joint space
	JointSpline             // smooth in joint space
	Planned                 // in joint space, round obstacles
)

// Move takes the tool through targets. An arc has two, a spline any number, and the others one.
type Move struct {
	Path    Path
	Targets []Target
	Pace    motion.Pace
}

func (m Move) check(c *checker) {
	n := len(m.Targets)
	switch {
	case m.Path > Planned:
		c.note(fmt.Errorf("there is no path %d", m.Path))
	case m.Path == Arc && n != 2:
		c.note(errors.New("an arc takes two targets"))
	case n == 0 || n > 1 && m.Path != Arc && m.Path != Spline && m.Path != JointSpline:
		c.note(fmt.Errorf("the move has %d targets; give one", n))
	}
	for _, t := range m.Targets {
		t.check(c)
	}
}

func (m Move) run(r *runner) error {
	points, err := m.points(r)
	if err != nil {
		return err
	}
	last := points[len(points)-1]
	return r.perform([]motion.Command{
		Line:        motion.LineMove{To: last, Pace: m.Pace},
		Arc:         motion.ArcMove{Via: points[0][:min(3, len(points[0]))], To: last, Pace: m.Pace},
		Spline:      motion.PoseSpline{Through: points, Pace: m.Pace},
		Joint:       motion.JointMove{To: last, Pace: m.Pace},
		JointSpline: motion.JointSpline{Through: points, Pace: m.Pace},
		Planned:     motion.PlannedMove{JointMove: motion.JointMove{To: last, Pace: m.Pace}},
	}[m.Path], nil)
}

// points returns the targets as poses, or as postures for a path in joint space.
func (m Move) points(r *runner) (points [][]float64, err error) {
	poses, err := r.poses(m.Targets...)
	if err != nil {
		return nil, err
	}
	_, point, err := r.robot.Joints(r.part)
	for i := 0; i < len(poses) && err == nil; i++ {
		if m.Path >= Joint {
			point, err = r.robot.Reach(r.part, poses[i], point)
		} else {
			point = array(poses[i])
		}
		points = append(points, point)
	}
	return points, err
}

// Touch moves the tool straight toward a target until it meets something, as a motion.GuardedMove does.
type Touch struct {
	Target        Target
	Force, Torque float64
	Pace          motion.Pace
}

func (t Touch) check(c *checker) { t.Target.check(c) }

func (t Touch) run(r *runner) error {
	poses, err := r.poses(t.Target)
	if err != nil {
		return err
	}
	return r.perform(motion.GuardedMove{Line: motion.LineMove{To: array(poses[0]), Pace: t.Pace}, Force: t.Force, Torque: t.Torque}, nil)
}

// Posture moves joints by name, such as a gripper's, and holds the others. It suits only robots that have them.
type Posture struct {
	Joints   map[string]float64
	Relative bool
	Pace     motion.Pace
}

func (p Posture) check(c *checker) {
	names, _, _ := c.robot.Joints(c.part) // the part has been checked
	for _, name := range slices.Sorted(maps.Keys(p.Joints)) {
		if !slices.Contains(names, name) {
			c.note(fmt.Errorf("there is no joint %q; use one of %s", name, strings.Join(names, ", ")))
		}
	}
}

func (p Posture) run(r *runner) error {
	names, goals, err := r.robot.Joints(r.part)
	if err != nil {
		return err
	}
	to := make([]float64, len(names))
	for i, name := range names {
		var given bool
		if to[i], given = p.Joints[name]; !given && !p.Relative {
			to[i] = goals[i]
		}
	}
	return r.perform(motion.JointMove{To: to, Relative: p.Relative, Pace: p.Pace}, nil)
}
