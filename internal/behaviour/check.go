package behaviour

import (
	"errors"
	"fmt"
)

// MaxDepth and MaxSteps bound a behaviour. A step that is used in several places counts each time.
const (
	MaxDepth = 32
	MaxSteps = 10_000
)

// Check finds, without moving anything, the parts, joints, places and signals that a behaviour names
// and the robot lacks. The error joins a *Failure for each. Whether a motion is possible is known only when it starts.
func Check(b *Behaviour, robot Robot, options Options) error {
	_, err := prepare(b, robot, options)
	return err
}

func prepare(b *Behaviour, robot Robot, options Options) (*runner, error) {
	r := &runner{robot: robot, places: b.Places, starts: map[string][]float64{}, progress: options.Progress, part: options.Part}
	c := &checker{runner: r, at: &Step{Name: "the behaviour"}, seen: map[string]bool{}}
	c.steps(b.Root)
	return r, errors.Join(c.errs...)
}

type checker struct {
	*runner
	at    *Step
	count int
	errs  []error
	seen  map[string]bool
}

func (c *checker) note(err error) {
	if err == nil {
		return
	}
	if err = blame(c.at, err); !c.seen[err.Error()] {
		c.seen[err.Error()], c.errs = true, append(c.errs, err)
	}
}

func (c *checker) steps(steps ...*Step) {
	for _, s := range steps {
		switch c.count++; {
		case c.count > MaxSteps+1:
		case c.count > MaxSteps:
			c.note(fmt.Errorf("there are more than %d steps; split the behaviour", MaxSteps))
		case c.depth >= MaxDepth:
			c.note(fmt.Errorf("steps are nested more than %d deep; flatten them", MaxDepth))
		case s == nil || s.Action == nil:
			c.note(errors.New("a step has no action; give it one"))
		default:
			c.enter(s)
		}
	}
}

func (c *checker) enter(s *Step) {
	defer func(at *Step, part string) { c.at, c.part, c.depth = at, part, c.depth-1 }(c.at, c.part)
	if c.at, c.depth = s, c.depth+1; s.Part != "" {
		c.part = s.Part
	}
	if _, _, err := c.robot.Joints(c.part); err != nil {
		c.note(err)
		return
	}
	c.condition(s.Until)
	c.condition(s.Expect)
	s.Action.check(c)
	if s.Recover != nil {
		c.steps(s.Recover)
	}
}

// named checks a place. The first mention of Start, which is before any motion, fixes that place.
func (c *checker) named(place string) {
	if _, known := c.starts[c.part]; place == Start && !known {
		pose, err := c.robot.Pose(c.part, false)
		if err != nil {
			c.note(err)
			return
		}
		values := pose.Array()
		c.starts[c.part] = values[:]
	}
	_, err := c.place(c.part, place)
	c.note(err)
}

func (c *checker) tool() {
	_, err := c.robot.Pose(c.part, false)
	c.note(err)
}

// quantity passes over a value that is missing only for now.
func (c *checker) quantity(name string) {
	if place, ok := distanceTo(name); ok {
		c.named(place)
	} else if _, err := c.read(name, c.part); !errors.Is(err, ErrNoValue) {
		c.note(err)
	}
}

func (c *checker) condition(condition Condition) {
	for _, all := range condition {
		for _, test := range all {
			if _, known := comparisons[test.Op]; !known {
				c.note(fmt.Errorf("%q is no comparison; use <, <=, >, >=, == or !=", test.Op))
			}
			c.quantity(test.Quantity)
		}
	}
}
