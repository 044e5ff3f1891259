package motion

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/internal/motion/internal/words"
	"github.com/sinew-rt/sinew/mechanism"
)

const (
	// forceLoopPeriods is the time constant of force control, in periods. The loop's delay is about
	// four, so it does not overshoot, and stays stable on a contact four times as stiff as stated.
	forceLoopPeriods = 12.5
	// steadyPeriods is how long a force must keep within its tolerance to have settled.
	steadyPeriods = 20
)

// Bounds protect a motion that reacts to a wrench.
type Bounds struct {
	// MaxForce and MaxTorque end the motion with a fault. The defaults are 100 N and 20 Nm.
	MaxForce, MaxTorque float64
	// MaxTravel and MaxTurn do so when the tool is that far from its start. The defaults are 0.1 m and 0.5 rad.
	MaxTravel, MaxTurn float64
	// MaxSpeed and MaxTurnRate slow the tool. The defaults are 0.1 m/s and 0.5 rad/s.
	MaxSpeed, MaxTurnRate float64
	// Duration ends the motion. Zero means that it runs until Motion.Finish.
	Duration time.Duration
}

// Admittance makes the tool yield to a wrench as a mass on a spring and a damper would. Each slice
// has six values, for x, y and z and then about them, or is empty for zeros.
type Admittance struct {
	// Frame gives the axes. Torques are about the tool's origin in either.
	Frame Frame
	// An axis with a Damping of zero does not yield. Against a contact of stiffness k, the damping
	// must be above k times four periods, or the tool will bounce.
	Mass, Damping, Stiffness []float64
	// Wrench is what the tool applies to its surroundings when it rests at its start.
	Wrench []float64
	Bounds
}

func (m Admittance) plan(p *planner) (*plan, error) {
	g := &compliance{frame: m.Frame}
	for _, field := range []struct {
		name string
		from []float64
		to   *[6]float64
	}{{"mass", m.Mass, &g.mass}, {"damping", m.Damping, &g.damping}, {"stiffness", m.Stiffness, &g.stiffness}, {"wrench", m.Wrench, &g.wrench}} {
		if len(field.from) == 0 {
			continue
		}
		if err := checkLoads(field.name, field.from); err != nil {
			return nil, err
		}
		if *field.to = [6]float64(field.from); field.to != &g.wrench && slices.Min(field.from) < 0 {
			return nil, refuse(BadRequest, "the %s is %v; none of it may be negative", field.name, field.from)
		}
	}
	return g.plan(p, m.Bounds)
}

// ForceControl presses the tool on something. Along the controlled axes it moves until it applies
// the wrench, and along the others it holds its place or slides.
type ForceControl struct {
	// Frame gives the axes. Torques are about the tool's origin in either.
	Frame Frame
	// Wrench is what the tool should apply: the force along x, y and z, and then the torque.
	Wrench []float64
	// Axes chooses the controlled ones. Without any, they are those on which Wrench is not zero.
	Axes [6]bool
	// Stiffness and TurnStiffness are those of the contact, with the robot's own in series. Too high
	// a value is only slow. The defaults are 50,000 N/m and 500 Nm/rad.
	Stiffness, TurnStiffness float64
	// Slide is the tool's velocity along the axes that are not controlled.
	Slide mechanism.Vec3
	// Tolerance, unless it is zero, ends the motion once the controlled axes have stayed that near to
	// Wrench, in N or Nm, for twenty periods. Reaching the Duration is then the fault SettleTimeout.
	Tolerance float64
	Bounds
}

func (m ForceControl) plan(p *planner) (*plan, error) {
	err := firstError(checkLoads("wrench", m.Wrench), checkRange("stiffness", m.Stiffness, 1e9), checkRange("turn stiffness", m.TurnStiffness, 1e9),
		checkRange("tolerance", m.Tolerance, maxLoad), checkRange("speed of sliding", m.Slide.Norm(), cmp.Or(m.MaxSpeed, defaultBounds.MaxSpeed)))
	if err != nil {
		return nil, err
	}
	g := &compliance{frame: m.Frame, wrench: [6]float64(m.Wrench), slide: m.Slide, tolerance: m.Tolerance}
	for axis, controlled := range m.Axes {
		if controlled || m.Axes == [6]bool{} && m.Wrench[axis] != 0 {
			stiffness := [2]float64{cmp.Or(m.Stiffness, 50e3), cmp.Or(m.TurnStiffness, 500)}[axis/3]
			g.damping[axis] = stiffness * forceLoopPeriods * p.period
		}
	}
	return g.plan(p, m.Bounds)
}

var defaultBounds = Bounds{MaxForce: 100, MaxTorque: 20, MaxTravel: 0.1, MaxTurn: 0.5, MaxSpeed: 0.1, MaxTurnRate: 0.5}

// compliance is the generator behind Admittance and ForceControl.
type compliance struct {
	frame                            Frame
	mass, damping, stiffness, wrench [6]float64
	slide                            mechanism.Vec3
	tolerance, duration              float64
	load                             loadLimit
	travel, speed                    [2]float64 // linear, angular

	origin   mechanism.Pose
	velocity [6]float64
	steady   int
}

func (g *compliance) plan(p *planner, b Bounds) (*plan, error) {
	err := firstError(g.frame.check(), checkRange("force limit", b.MaxForce, maxLoad), checkRange("torque limit", b.MaxTorque, maxLoad),
		checkRange("travel limit", b.MaxTravel, maxReach), checkRange("turn limit", b.MaxTurn, math.Pi), checkRange("speed limit", b.MaxSpeed, maxTwist),
		checkRange("turn rate limit", b.MaxTurnRate, maxTwist), checkRange("duration", b.Duration.Seconds(), maxDuration))
	if err != nil {
		return nil, err
	}
	d := defaultBounds
	g.load, g.duration = loadLimit{cmp.Or(b.MaxForce, d.MaxForce), cmp.Or(b.MaxTorque, d.MaxTorque)}, b.Duration.Seconds()
	g.travel = [2]float64{cmp.Or(b.MaxTravel, d.MaxTravel), cmp.Or(b.MaxTurn, d.MaxTurn)}
	g.speed = [2]float64{cmp.Or(b.MaxSpeed, d.MaxSpeed), cmp.Or(b.MaxTurnRate, d.MaxTurnRate)}
	if g.damping == [6]float64{} {
		return nil, refuse(BadRequest, "no axis reacts to the wrench; give one a damping, or a force to control")
	}
	if over := g.load.check(wrenchOf(g.wrench)); over.code != 0 {
		return nil, refuse(ForceLimit, "the wrench asks for %.6g, which is above the limit of %.6g; raise the limit", over.value, over.limit)
	}
	plan := p.generated(complianceKind, g)
	// Contact is what this motion is for.
	plan.watched = false
	return plan, p.needWrench(plan)
}

func (g *compliance) pass(c *words.Codec) {
	words.Int(c, &g.frame)
	for _, values := range [...][]float64{g.mass[:], g.damping[:], g.stiffness[:], g.wrench[:], g.travel[:], g.speed[:]} {
		c.Floats(values)
	}
	c.Vec(&g.slide)
	c.Float(&g.tolerance)
	c.Float(&g.duration)
	g.load.pass(c)
}

func (g *compliance) Start(c *Cycle) {
	if g.velocity, g.steady = [6]float64{}, 0; c.Time == 0 {
		g.origin, _ = c.Pose()
	}
}

func (g *compliance) Step(c *Cycle) Progress {
	felt, ok := c.Wrench()
	if !ok {
		return c.fail(cause{code: NoWrench})
	}
	if over := g.load.check(felt); over.code != 0 {
		return c.fail(over)
	}
	pose, _ := c.Pose()
	moved := g.origin.To(pose)
	for i, distance := range [2]float64{moved.Linear.Norm(), moved.Angular.Norm()} {
		if distance > g.travel[i] {
			return c.fail(cause{code: TravelLimit, value: distance, limit: g.travel[i]})
		}
	}
	axes := g.frame.axes(pose)
	toFrame := axes.Inverse()
	force := rotateTwist(toFrame.Mul(pose.R), mechanism.Twist{Linear: felt.Force, Angular: felt.Torque}).Array()
	worst := g.integrate(c, force, rotateTwist(toFrame, moved).Array())
	if g.steady++; worst > g.tolerance {
		g.steady = 0
	}
	switch timeUp := g.duration > 0 && c.Time >= g.duration; {
	case c.Finishing, g.tolerance > 0 && g.steady >= steadyPeriods, timeUp && g.tolerance == 0:
		return Done
	case timeUp:
		return c.fail(cause{code: SettleTimeout, value: worst, limit: g.tolerance})
	}
	c.DriveTool(rotateTwist(axes, twistOf(g.velocity)))
	return Continue
}

// integrate updates the velocity, and returns the greatest force that is not balanced.
func (g *compliance) integrate(c *Cycle, force, moved [6]float64) (worst float64) {
	slide, dt := mechanism.Twist{Linear: g.slide}.Array(), c.Dt
	for i := range g.velocity {
		if g.damping[i] == 0 {
			g.velocity[i] = slide[i] + holdGain*(slide[i]*c.Time-moved[i])
			continue
		}
		// An implicit step, which is stable for any mass and spring.
		net := force[i] + g.wrench[i] - g.stiffness[i]*moved[i]
		g.velocity[i] = (g.mass[i]*g.velocity[i] + dt*net) / (g.mass[i] + dt*(g.damping[i]+dt*g.stiffness[i]))
		worst = max(worst, math.Abs(net))
	}
	t := twistOf(g.velocity)
	t.Linear, t.Angular = t.Linear.Scale(min(1, g.speed[0]/t.Linear.Norm())), t.Angular.Scale(min(1, g.speed[1]/t.Angular.Norm()))
	g.velocity = t.Array()
	return worst
}

// GuardedMove is a straight line that stops, and ends with a result, when the tool touches
// something. Reaching its end is the fault NoContact. Its path is not checked for collisions, since
// it is meant to end in one. The tool goes on for about four periods and its braking distance, so
// approach something stiff slowly.
type GuardedMove struct {
	// Line's ToolSpeed defaults to 0.01 m/s. It cannot blend.
	Line LineMove
	// Force and Torque are the magnitudes that count as contact. Give at least one.
	Force, Torque float64
}

func (m GuardedMove) plan(p *planner) (*plan, error) {
	if err := firstError(checkRange("force", m.Force, maxLoad), checkRange("torque", m.Torque, maxLoad)); err != nil {
		return nil, err
	}
	if m.Force == 0 && m.Torque == 0 || m.Line.Blend != 0 {
		return nil, refuse(BadRequest, "a guarded move needs a force or a torque that counts as contact, and cannot blend")
	}
	m.Line.ToolSpeed = cmp.Or(m.Line.ToolSpeed, 0.01)
	p.touching = true
	plan, err := m.Line.plan(p)
	if err != nil {
		return nil, err
	}
	plan.start.contact, plan.end = loadLimit{m.Force, m.Torque}, nil
	return plan, p.needWrench(plan)
}
