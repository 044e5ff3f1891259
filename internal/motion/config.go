package motion

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/motion/trajectory"
)

const (
	// QueueSize is the capacity, in bytes, that each of the two queues should have.
	QueueSize = 256 << 10
	// MaxJoints and MaxParts bound a robot.
	MaxJoints = 128
	MaxParts  = 16

	// retreatShare is the part of the velocity limit that a joint may use outside its position limits.
	retreatShare = 0.09
	// maxPosition bounds positions and limits; further out a float64 is too coarse to interpolate.
	maxPosition = 1e9
)

// Queue carries byte messages one way between the two halves. A cyclic.Ring is one.
type Queue interface {
	// Put appends a message, or returns false if there is no room.
	Put(msg []byte) bool
	// Get takes the oldest message and returns its length, or 0 if there is none.
	Get(buf []byte) int
	// Wait blocks until there may be a message. Only the Controller calls it.
	Wait(timeout time.Duration)
}

// Joint is one joint of a robot, with what motions may use. Units are SI.
type Joint struct {
	Name string
	// Min and Max bound the position. They may be infinite.
	Min, Max               float64
	Velocity, Acceleration float64
	// Jerk defaults to full acceleration in ten periods. It is lowered to full acceleration in
	// four, since interpolating anything sharper would overshoot the acceleration limit.
	Jerk float64
	// Continuous marks a joint at which a whole turn changes nothing. Its position is never wrapped.
	Continuous bool
	// Tolerance is how near to its goal the joint must be measured to have arrived. The default is 0.001.
	Tolerance float64
}

// Part is a subset of a robot's joints that can be commanded by itself.
type Part struct {
	Name   string
	Joints []string
}

// Config describes a robot. Both halves must be built from equal Configs.
type Config struct {
	// Period is that of the domain in which the block runs.
	Period time.Duration
	Joints []Joint
	// Parts may share joints. The whole robot is always a part, with the name "".
	Parts []Part
	// SettleTimeout is how long the joints may take to arrive after their goal has. The default is 2 s.
	SettleTimeout time.Duration
	// QueueDepth is the number of motions that a part holds, the running one included. The default is 32.
	QueueDepth int
}

// layout is a checked Config with its defaults.
type layout struct {
	Config
	parts []partLayout // the whole robot first
}

type partLayout struct {
	name    string
	indices []int // in the robot
	joints  []Joint
}

// Check reports what is wrong with the config, if anything.
func (c Config) Check() error {
	_, err := c.layout()
	return err
}

func (c Config) layout() (*layout, error) {
	c.Joints = slices.Clone(c.Joints)
	c.SettleTimeout, c.QueueDepth = cmp.Or(c.SettleTimeout, 2*time.Second), cmp.Or(c.QueueDepth, 32)
	switch {
	case c.Period <= 0 || c.SettleTimeout < 0 || c.QueueDepth < 0:
		return nil, errors.New("the period, the settle timeout and the queue depth must be above zero")
	case len(c.Joints) == 0 || len(c.Joints) > MaxJoints:
		return nil, fmt.Errorf("the robot has %d joints; give it 1 to %d", len(c.Joints), MaxJoints)
	case len(c.Parts) > MaxParts:
		return nil, fmt.Errorf("the robot has %d parts; give it at most %d", len(c.Parts), MaxParts)
	}
	var names []string
	for i := range c.Joints {
		j := &c.Joints[i]
		if j.Name == "" || slices.Contains(names, j.Name) {
			return nil, fmt.Errorf("joint %d is called %q; give each joint a name of its own", i+1, j.Name)
		}
		if err := j.complete(c.Period.Seconds()); err != nil {
			return nil, fmt.Errorf("joint %s: %w", j.Name, err)
		}
		names = append(names, j.Name)
	}
	l := &layout{Config: c}
	for _, part := range append([]Part{{Joints: names}}, c.Parts...) {
		if _, err := l.part(part.Name); err == nil || len(part.Joints) == 0 {
			return nil, fmt.Errorf("part %q needs a name of its own and at least one joint", part.Name)
		}
		p := partLayout{name: part.Name}
		for _, name := range part.Joints {
			i := slices.Index(names, name)
			if i < 0 || slices.Contains(p.indices, i) {
				return nil, fmt.Errorf("part %q: joint %q is unknown or listed twice; the robot has %q", part.Name, name, names)
			}
			p.indices, p.joints = append(p.indices, i), append(p.joints, c.Joints[i])
		}
		l.parts = append(l.parts, p)
	}
	return l, nil
}

func (j *Joint) complete(period float64) error {
	j.Jerk, j.Tolerance = cmp.Or(j.Jerk, j.Acceleration/(10*period)), cmp.Or(j.Tolerance, 1e-3)
	j.Jerk = min(j.Jerk, j.Acceleration/(4*period))
	for _, v := range []float64{j.Velocity, j.Acceleration, j.Jerk, j.Tolerance} {
		if !(v >= 1e-9 && v <= trajectory.MaxMagnitude) {
			return fmt.Errorf("velocity %g, acceleration %g, jerk %g and tolerance %g must all be from 1e-9 to 1e12",
				j.Velocity, j.Acceleration, j.Jerk, j.Tolerance)
		}
	}
	if j.Min, j.Max = max(j.Min, -maxPosition), min(j.Max, maxPosition); !(j.Min < j.Max) {
		return fmt.Errorf("the lowest position %g is not below the highest, %g", j.Min, j.Max)
	}
	return nil
}

func (j *Joint) limits() trajectory.Limits {
	return trajectory.Limits{Velocity: j.Velocity, Acceleration: j.Acceleration, Jerk: j.Jerk}
}

// positionSlack absorbs rounding in a motion that ends exactly on a limit.
const positionSlack = 1e-8

func (j *Joint) outside(q float64) bool { return q < j.Min-positionSlack || q > j.Max+positionSlack }

// band returns where a joint at q may go: anywhere inside its limits, and no further out than it is.
func (j *Joint) band(q float64) (low, high float64) { return min(j.Min, q), max(j.Max, q) }

// bounds is band with room for rounding, which does not add up from tick to tick.
func (j *Joint) bounds(q float64) (low, high float64) {
	return min(j.Min-positionSlack, q), max(j.Max+positionSlack, q)
}

// speedAt is the velocity limit at a position.
func (j *Joint) speedAt(q float64) float64 {
	if j.outside(q) {
		return retreatShare * j.Velocity
	}
	return j.Velocity
}

func (l *layout) part(name string) (int, error) {
	var names []string
	for i, p := range l.parts {
		if p.name == name {
			return i, nil
		}
		names = append(names, p.name)
	}
	return 0, refuse(BadRequest, "there is no part %q; the robot has %q, where \"\" is all of it", name, names)
}

func (p *partLayout) overlaps(joints []int) bool {
	return slices.ContainsFunc(p.indices, func(i int) bool { return slices.Contains(joints, i) })
}

// pick returns the part's share of values for the whole robot.
func (p *partLayout) pick(all []float64) []float64 {
	own := make([]float64, len(p.indices))
	for i, index := range p.indices {
		own[i] = all[index]
	}
	return own
}

// merge returns values for the whole robot, with the part's replaced.
func (p *partLayout) merge(all, own []float64) []float64 {
	all = slices.Clone(all)
	for i, index := range p.indices {
		all[index] = own[i]
	}
	return all
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
