package motion

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/internal/motion/internal/words"
	"github.com/sinew-rt/sinew/mechanism"
)

const (
	// maxTwist bounds a requested speed of the tool, in m/s or rad/s.
	maxTwist = 100
	// holdGain is how fast, in 1/s, the tool is drawn back to where it should be.
	holdGain = 5
)

// JointJog moves the joints at velocities. Motion.Feed gives new ones, and Motion.Finish ends it.
// A joint stops at its position limit, and may always move away from it.
type JointJog struct {
	Velocity []float64
	// Deadline is the longest time between values; then the jog ramps to rest with a fault.
	// Zero means DefaultDeadline.
	Deadline time.Duration
}

func (m JointJog) plan(p *planner) (*plan, error) {
	plan := p.generated(jointJogKind, nil)
	part := p.partLayout
	plan.accept = func(values []float64) ([]float64, error) {
		if err := part.checkValues("velocity", values); err != nil {
			return nil, err
		}
		for i, j := range part.joints {
			if math.Abs(values[i]) > j.Velocity {
				return nil, refuseJoint(VelocityLimit, j.Name, values[i], j.Velocity, "%.6g is beyond the velocity limit of %.6g", values[i], j.Velocity)
			}
		}
		return values, nil
	}
	if err := plan.feed(m.Velocity); err != nil {
		return nil, err
	}
	return plan, p.live(plan, m.Deadline)
}

type jointJog struct{}

func (*jointJog) Start(*Cycle) {}

func (*jointJog) Step(c *Cycle) Progress {
	if c.Finishing {
		return Done
	}
	if len(c.Values) > 0 {
		c.Drive(c.Values)
	}
	return Continue
}

// ToolJog moves the tool at a twist. Motion.Feed gives a new one, and Motion.Finish ends it.
// The tool stops ahead of a joint's limit or a singularity, and may always retreat.
type ToolJog struct {
	// Twist is the velocity along x, y and z, and then about them.
	Twist []float64
	Frame Frame
	// Deadline is as for a JointJog.
	Deadline time.Duration
}

func (m ToolJog) plan(p *planner) (*plan, error) {
	plan := p.generated(toolJogKind, &toolJog{frame: m.Frame})
	if err := firstError(p.needChain(plan), m.Frame.check()); err != nil {
		return nil, err
	}
	speed, turnRate := min(maxTwist, plan.tool.maxSpeed), min(maxTwist, plan.tool.maxTurnRate)
	plan.accept = func(values []float64) ([]float64, error) {
		if err := checkNumbers("twist", values, 6); err != nil {
			return nil, err
		}
		if t := twistOf([6]float64(values)); t.Linear.Norm() > speed || t.Angular.Norm() > turnRate {
			return nil, refuse(VelocityLimit, "the twist is %.6g m/s and %.6g rad/s; the tool's limits are %.6g and %.6g",
				t.Linear.Norm(), t.Angular.Norm(), speed, turnRate)
		}
		return values, nil
	}
	if err := plan.feed(m.Twist); err != nil {
		return nil, err
	}
	return plan, p.live(plan, m.Deadline)
}

type toolJog struct {
	frame Frame

	twist mechanism.Twist
	// anchor is a pose on the line that the tool should keep to, while anchored.
	anchor   mechanism.Pose
	anchored bool
}

func (g *toolJog) pass(c *words.Codec) { words.Int(c, &g.frame) }

func (g *toolJog) Start(*Cycle) { g.twist, g.anchored = mechanism.Twist{}, false }

func (g *toolJog) Step(c *Cycle) Progress {
	if c.Finishing {
		return Done
	}
	if len(c.Values) == 6 {
		if twist := twistOf([6]float64(c.Values)); twist != g.twist {
			g.twist, g.anchored = twist, false
		}
	}
	if g.twist == (mechanism.Twist{}) {
		return Continue
	}
	pose, _ := c.Pose()
	if !g.anchored {
		// Until the joints have left the old direction, there is no line to keep to.
		g.anchor, g.anchored = pose, allResting(c.Now)
	}
	twist := rotateTwist(g.frame.axes(g.anchor), g.twist)
	// The anchor moves with the tool along the twist; what is left between them is drift.
	moved := g.anchor.To(pose)
	g.anchor = g.anchor.Moved(mechanism.Twist{Linear: along(moved.Linear, twist.Linear), Angular: along(moved.Angular, twist.Angular)})
	c.DriveTool(twist.Add(pose.To(g.anchor).Scale(holdGain)))
	g.anchored = g.anchored || c.planner.Duration() < 4*c.Dt
	return Continue
}

// along returns the part of v that is parallel to direction.
func along(v, direction mechanism.Vec3) mechanism.Vec3 {
	unit := direction.Unit()
	return unit.Scale(v.Dot(unit))
}
