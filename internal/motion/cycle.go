package motion

import (
	"github.com/sinew-rt/sinew/internal/motion/internal/chain"
	"github.com/sinew-rt/sinew/internal/motion/internal/words"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

// Cycle is what a Generator sees of one tick. Its slices have an element for each joint of the part.
//
// A generator either calls one of Toward, Drive and DriveTool, which keep every limit, or writes
// Next itself. Either way Next is checked, and a violation ramps the part to rest with a fault.
type Cycle struct {
	// Dt is the nominal period in seconds. Rate is the speed override, which the methods apply.
	// Time is the sum of their products since the motion began.
	Dt, Rate, Time float64
	// Now is the goal in force, and Next the one to output. Next starts out as a step toward rest.
	Now, Next []trajectory.State
	// Values are the newest from Motion.Feed, or empty. Fresh is true in the first Step that sees them.
	Values []float64
	Fresh  bool
	// Finishing is true once Motion.Finish has been called. Step should then soon return Done.
	Finishing bool

	lane          *lane
	tool          toolSetup
	age, interval float64 // since the last values, and between the last two

	planner              *trajectory.Trajectory
	limits               []trajectory.Limits
	q, wanted, measured  []float64
	ahead, later, buffer []float64
	twist                mechanism.Twist // that wanted is for
}

// toolSetup is what the core needs to know of a part's tool.
type toolSetup struct {
	*chain.Chain
	sensing
	singular, maxSpeed, maxTurnRate float64
}

func (t *toolSetup) pass(c *words.Codec) {
	t.Pass(c)
	t.sensing.pass(c)
	c.Float(&t.singular)
	c.Float(&t.maxSpeed)
	c.Float(&t.maxTurnRate)
}

func (c *Cycle) init(l *lane) {
	n := len(l.joints)
	*c = Cycle{
		Now: make([]trajectory.State, n), Next: make([]trajectory.State, n),
		lane: l, tool: toolSetup{Chain: chain.New(n)}, planner: trajectory.New(n), limits: make([]trajectory.Limits, n),
		q: make([]float64, n), wanted: make([]float64, n), measured: make([]float64, n),
		ahead: make([]float64, n), later: make([]float64, n), buffer: make([]float64, MaxValues),
	}
}

func (c *Cycle) reset(codec *words.Codec) {
	c.Time, c.Values, c.Fresh, c.Finishing, c.age, c.interval = 0, nil, false, false, 0, 0
	if c.lane.start.hasChain {
		c.tool.pass(codec)
	}
}

func (c *Cycle) feed(values []float64) {
	if c.Values != nil && !c.Fresh {
		c.interval = c.age
	}
	c.Values, c.Fresh, c.age = c.buffer[:copy(c.buffer, values)], true, 0
}

func (c *Cycle) prepare() {
	l := c.lane
	c.Dt, c.Rate = l.engine.dt, l.rate
	l.halt()
	copy(c.Now, l.now)
	copy(c.Next, l.next)
	for i, s := range l.now {
		c.q[i] = s.Position
	}
}

// fail ends a built-in motion with a fault of its own.
func (c *Cycle) fail(why cause) Progress {
	c.lane.fail(why)
	return Failed
}

// Joint returns a joint's limits.
func (c *Cycle) Joint(i int) Joint { return c.lane.joints[i] }

// Measured returns the joints' measured positions, or nil if they are invalid.
func (c *Cycle) Measured() []float64 {
	all := c.lane.engine.in.position
	if all == nil {
		return nil
	}
	for i, index := range c.lane.indices {
		c.measured[i] = all[index]
	}
	return c.measured
}

// Pose returns the pose of the tool in the base frame at Now, or false if the part has no tool.
func (c *Cycle) Pose() (mechanism.Pose, bool) {
	if !c.lane.start.hasChain {
		return mechanism.Identity(), false
	}
	return c.tool.Pose(c.q), true
}

// Wrench returns what the surroundings apply to the tool, in the tool's frame and without the
// payload's weight, or false if there is no valid reading.
func (c *Cycle) Wrench() (mechanism.Wrench, bool) {
	l := c.lane
	raw, q := c.tool.source(&l.engine.report, l.laneReport), c.Measured()
	if !l.start.hasChain || !raw.valid || q == nil {
		return mechanism.Wrench{}, false
	}
	return c.tool.atTool(raw.Wrench, c.tool.Pose(q).R), true
}
