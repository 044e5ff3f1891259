package motion

import (
	"math"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/mechanism"
)

const (
	// A pose stream that is being finished has arrived within arrivedPose, in m and rad. It has
	// failed if it is further off and no joint wants to go faster than stuckShare of its limit.
	arrivedPose = 1e-6
	stuckShare  = 1e-7
)

// JointStream follows joint positions that Motion.Feed gives at any rate. It spreads each over the
// time since the one before, and keeps all limits however they jump, so it lags and never overshoots
// a setpoint that it could stop at. Motion.Finish ends it at the last setpoint.
type JointStream struct {
	// Deadline is the longest time between setpoints, and before the first; then the stream ramps
	// to rest with a fault. Zero means DefaultDeadline.
	Deadline time.Duration
}

func (m JointStream) plan(p *planner) (*plan, error) {
	plan := p.generated(jointStreamKind, nil)
	part, start := p.partLayout, p.start
	plan.accept = func(values []float64) ([]float64, error) {
		if err := part.checkValues("setpoint", values); err != nil {
			return nil, err
		}
		if f := part.checkPosture(values, start); f != nil {
			return nil, f
		}
		return values, nil
	}
	return plan, p.live(plan, m.Deadline)
}

// A ramp spreads a setpoint over the interval that it came after.
type ramp struct{ share, step float64 }

func (r *ramp) restart(c *Cycle) { r.share, r.step = 0, c.Dt/max(c.Dt, c.interval) }

func (r *ramp) advance() float64 {
	r.share = min(1, r.share+r.step)
	return r.share
}

type jointStream struct {
	ramp
	from, reference []float64
}

func (g *jointStream) Init(joints int) {
	g.from, g.reference = make([]float64, joints), make([]float64, joints)
}

func (g *jointStream) Start(c *Cycle) {
	copy(g.reference, c.q)
	c.Fresh = true
}

func (g *jointStream) Step(c *Cycle) Progress {
	target := c.Values
	if len(target) != len(c.q) {
		target = c.q
	}
	if c.Fresh {
		copy(g.from, g.reference)
		g.restart(c)
	}
	left, arrived := 1-g.advance(), allResting(c.Now)
	for i, to := range target {
		g.reference[i] = to + left*(g.from[i]-to)
		low, high := c.lane.joints[i].band(c.q[i])
		arrived = arrived && math.Abs(c.q[i]-max(low, min(high, to))) < positionSlack
	}
	if c.Finishing && arrived {
		return Done
	}
	c.Toward(g.reference)
	return Continue
}

// PoseStream is JointStream for poses of the tool in the base frame, each x, y, z and optionally a
// quaternion. The tool stops ahead of a joint's limit or a singularity, and may always retreat.
type PoseStream struct {
	// Deadline is as for a JointStream.
	Deadline time.Duration
}

func (m PoseStream) plan(p *planner) (*plan, error) {
	plan := p.generated(poseStreamKind, nil)
	if err := p.needChain(plan); err != nil {
		return nil, err
	}
	var mu sync.Mutex
	last := plan.tool.Pose(p.start)
	plan.accept = func(values []float64) ([]float64, error) {
		mu.Lock()
		defer mu.Unlock()
		pose, err := poseOf("setpoint", values, last.R)
		if err != nil {
			return nil, err
		}
		last = pose
		array := pose.Array()
		return array[:], nil
	}
	return plan, p.live(plan, m.Deadline)
}

type poseStream struct {
	ramp
	from, reference, target mechanism.Pose
}

func (g *poseStream) Start(c *Cycle) {
	g.reference, _ = c.Pose()
	g.target, c.Fresh = g.reference, true
}

func (g *poseStream) Step(c *Cycle) Progress {
	if v := c.Values; c.Fresh {
		if len(v) == 7 {
			g.target = mechanism.Pose{P: vecOf(v), R: mechanism.Quaternion(v[3], v[4], v[5], v[6])}
		}
		g.from = g.reference
		g.restart(c)
	}
	g.reference = g.from.Moved(g.from.To(g.target).Scale(g.advance()))
	pose, _ := c.Pose()
	off := pose.To(g.reference)
	if c.tool.PositionOnly {
		off.Angular = mechanism.Vec3{}
	}
	distance := max(off.Linear.Norm(), off.Angular.Norm())
	if distance > arrivedPose && c.resolve(off) {
		c.driveTool(c.approach(1))
	}
	switch {
	case !c.Finishing || g.share < 1:
	case distance <= arrivedPose:
		return Done
	case c.lane.rate*c.lane.ceiling*stuckShare > c.wantedShare():
		return c.fail(cause{code: Unreachable, value: distance, limit: arrivedPose})
	}
	return Continue
}

// wantedShare is the greatest part of its velocity limit that a joint was last asked for.
func (c *Cycle) wantedShare() (share float64) {
	for i, v := range c.wanted {
		share = max(share, math.Abs(v)/c.lane.joints[i].Velocity)
	}
	return share
}
