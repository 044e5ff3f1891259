package motion

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/internal/motion/internal/path"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

const (
	// cellStep is about the furthest that a joint moves in one cell of a curved path.
	cellStep = 0.02
	// maxDuration is the longest motion, in seconds.
	maxDuration = 1e6
)

// Command is a request for a motion: one of this package's types, such as JointMove.
type Command interface {
	plan(p *planner) (*plan, error)
}

// Pace says how fast a planned move goes, and how it ends. The zero value is as fast as the limits
// allow, to a stop.
type Pace struct {
	// Speed and Acceleration are shares of the joints' limits, from 0.001 to 1. Zero means 1.
	Speed, Acceleration float64
	// ToolSpeed and TurnRate limit the tool, in m/s and rad/s. Zero is no further limit.
	ToolSpeed, TurnRate float64
	// Blend lets the robot cut the corner into the next planned move, if that is queued in time,
	// from this far before the target to as far after it. It is in metres at the tool for a
	// Cartesian move, and a distance in joint space for a joint move.
	Blend float64
}

// A plan is a command that has been checked. It has either a path or a generator.
type plan struct {
	start runStart
	tool  *toolSetup
	// holds lists the robot's joints that no other part may move meanwhile.
	holds []int
	// end is where the part's joints will rest, or nil if that is not known.
	end []float64

	path *path.Path
	pace Pace
	// cartesian paths keep away from singularities, and measure their blend at the tool.
	cartesian bool
	// The path beyond corner is sent only when it is known whether the next motion blends in.
	corner float64
	entry  *junction

	params passer
	accept func(values []float64) ([]float64, error)
	values []float64
	// watched generators are stopped ahead of a collision. from is the robot's posture at their start.
	watched bool
	from    []float64
}

func (p *plan) feed(values []float64) (err error) {
	p.values, err = p.accept(slices.Clone(values))
	return err
}

// A planner is what a command is planned against.
type planner struct {
	*partLayout
	ctx    context.Context
	period float64
	lane   int
	epoch  uint64
	breaks int
	model  *model
	tare   *tare
	// after is the plan at the end of the part's queue, if there is one. start is where the part's
	// joints are then, and robot is that with the present goals of the others.
	after        *plan
	start, robot []float64
	// others are the plans of the other parts.
	others []otherPlan
	// touching is set for a path that is meant to end in contact.
	touching bool
}

type otherPlan struct {
	*plan
	part *partLayout
}

// needTool returns the part's tool, for a motion that relies on all joints between base and tip.
func (p *planner) needTool(plan *plan) (*tool, error) {
	t, err := p.model.tool(p.lane, p.name)
	if err != nil {
		return nil, err
	}
	for _, other := range p.others {
		if other.part.overlaps(t.moved) {
			return nil, refuse(Busy, "part %q is moving a joint that carries this part's tool; wait for it, or command both as one part", other.part.name)
		}
	}
	plan.holds = t.moved
	return t, nil
}

// needChain gives the core the part's kinematics for the time of a plan.
func (p *planner) needChain(plan *plan) error {
	if plan.tool != nil {
		return nil
	}
	t, err := p.needTool(plan)
	if err != nil {
		return err
	}
	c := t.chain(p.robot)
	if c == nil {
		return refuse(NoModel, "the tool of part %q does not hang on a plain serial chain, so it can make planned moves but no jogs, streams or force motions", p.name)
	}
	plan.start.hasChain = true
	plan.tool = &toolSetup{Chain: c, sensing: t.sensing(p.robot, p.tare), singular: t.Singular, maxSpeed: t.MaxSpeed, maxTurnRate: t.MaxTurnRate}
	return nil
}

func (p *planner) needWrench(plan *plan) error {
	if err := p.needChain(plan); err != nil {
		return err
	}
	return p.model.tools[p.lane].checkSensor(p.tare)
}

func (pace Pace) check() error {
	speed, acceleration := cmp.Or(pace.Speed, 1), cmp.Or(pace.Acceleration, 1)
	if !(min(speed, acceleration) >= minSpeed && max(speed, acceleration) <= 1) {
		return refuse(BadRequest, "the speed is %g and the acceleration %g; give shares of the limits from %g to 1", speed, acceleration, minSpeed)
	}
	return firstError(checkRange("tool speed", pace.ToolSpeed, maxTwist), checkRange("turn rate", pace.TurnRate, maxTwist), checkRange("blend", pace.Blend, maxReach))
}

func (p *planner) limits(pace Pace) []trajectory.Limits {
	speed, acceleration := cmp.Or(pace.Speed, 1), cmp.Or(pace.Acceleration, 1)
	limits := make([]trajectory.Limits, len(p.joints))
	for i, j := range p.joints {
		limits[i] = trajectory.Limits{Velocity: speed * j.Velocity, Acceleration: acceleration * j.Acceleration, Jerk: acceleration * j.Jerk}
	}
	return limits
}

// complete checks a plan's path, gives it its speeds, and joins it to the one before.
// A straight path is a path.Line, which has not been subdivided.
func (p *planner) complete(plan *plan, straight bool) (*plan, error) {
	curve := plan.path
	plan.end, plan.corner = curve.Knots[curve.Cells()].Posture(), curve.End()
	if err := firstError(plan.pace.check(), p.checkPath(curve)); err != nil {
		return nil, err
	}
	moves := slices.ContainsFunc(curve.Knots, func(k path.Knot) bool { return distance(k.Posture(), p.start) > 1e-6 })
	follows := p.after != nil && p.after.corner < p.after.path.End() && !p.touching
	blends := moves && (follows || plan.pace.Blend > 0)
	if straight && (blends || p.needsCells(plan.pace)) {
		curve.Subdivide(cellStep, 8)
	}
	if straight && !blends {
		curve.LimitLine(p.limits(plan.pace))
	} else if !curve.LimitCurve(p.limits(plan.pace)) {
		return nil, refuse(BadRequest, "the path has no speed at which the joints keep their limits")
	}
	if err := p.slow(curve, plan.pace); err != nil {
		return nil, err
	}
	if seconds := curve.Duration(); !(seconds <= maxDuration) {
		return nil, refuse(BadRequest, "the move would take %.3g s; ask for one of at most %g s", seconds, float64(maxDuration))
	}
	if blends && plan.pace.Blend > 0 {
		plan.corner = curve.Snap(curve.End() - p.within(plan, curve, curve.End(), -curve.End()/2))
	}
	if blends && follows {
		plan.entry = p.join(p.after, plan)
	}
	plan.start.acceleration, plan.start.jerk = curve.Acceleration, curve.Jerk
	return plan, nil
}

// needsCells reports whether the speed along a straight path may have to vary.
func (p *planner) needsCells(pace Pace) bool {
	speed, turnRate, _ := p.toolLimits(pace)
	for i, j := range p.joints {
		if j.outside(p.start[i]) {
			return true
		}
	}
	return !math.IsInf(min(speed, turnRate), 1) || p.model != nil && p.model.speedLimit != nil
}

func (p *planner) toolLimits(pace Pace) (speed, turnRate float64, err error) {
	speed, turnRate = cmp.Or(pace.ToolSpeed, math.Inf(1)), cmp.Or(pace.TurnRate, math.Inf(1))
	t, err := p.model.tool(p.lane, p.name)
	switch {
	case err == nil:
		return min(speed, t.MaxSpeed), min(turnRate, t.MaxTurnRate), nil
	case pace.ToolSpeed == 0 && pace.TurnRate == 0:
		err = nil
	}
	return speed, turnRate, err
}

// slow lowers a path's caps where a joint is outside its limits, for the tool's limits, and by place.
func (p *planner) slow(curve *path.Path, pace Pace) error {
	for c := range curve.Cells() {
		for i, j := range p.joints {
			if low, high := curve.Extent(c, i); j.outside(low) || j.outside(high) {
				slope, _, _ := curve.Derivatives(c, i)
				curve.Slow(c, retreatShare*j.Velocity/slope)
			}
		}
	}
	if err := p.slowForTool(curve, pace); err != nil {
		return err
	}
	return p.slowByPlace(curve)
}

func (p *planner) slowForTool(curve *path.Path, pace Pace) error {
	speed, turnRate, err := p.toolLimits(pace)
	if err != nil || math.IsInf(min(speed, turnRate), 1) {
		return err
	}
	m, t := p.model, p.model.tools[p.lane]
	work, still, robotStill := m.NewWorkspace(), make([]float64, m.NumJoints()), make([]float64, len(p.robot))
	for k, knot := range curve.Knots {
		if err := work.Update(p.posture(knot.Posture())); err != nil {
			return refuse(BadRequest, "%v", err)
		}
		twist := work.Twist(t.base, t.tip, m.spread(still, p.merge(robotStill, knot.Slope())))
		for c := max(0, k-1); c < min(k+1, curve.Cells()); c++ {
			curve.Slow(c, path.Round(min(speed/twist.Linear.Norm(), turnRate/twist.Angular.Norm())))
		}
	}
	return nil
}

// posture returns the model's joint values for positions of the part's.
func (p *planner) posture(own []float64) []float64 { return p.model.posture(p.merge(p.robot, own)) }

// checkPath refuses a path that leaves the position limits or collides.
func (p *planner) checkPath(curve *path.Path) error {
	for c := range curve.Cells() {
		for i := range p.joints {
			low, high := curve.Extent(c, i)
			from := curve.Knots[c].Joint(i).Position
			if f := cmp.Or(p.joints[i].checkPosition(low, from), p.joints[i].checkPosition(high, from)); f != nil {
				return f.at(curve.Knots[c+1].S()/curve.End(), "")
			}
		}
	}
	return p.checkCollisions(curve)
}

// at adds the place on a path to a refusal.
func (f *Fault) at(along float64, where string) *Fault {
	f.Along, f.Message = along, fmt.Sprintf("%.0f%% of the way%s: %s", 100*along, where, f.Message)
	return f
}

func distance(a, b []float64) (d float64) {
	for i := range a {
		d = math.Hypot(d, a[i]-b[i])
	}
	return d
}
