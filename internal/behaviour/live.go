package behaviour

import (
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// Perform runs any command as it is: force control, admittance, a jog, hand guiding or a type of your
// own. It keeps the motion's deadline from passing.
type Perform struct {
	Command motion.Command
	// For, unless it is zero, finishes the motion after that time.
	For time.Duration
}

func (p Perform) check(c *checker) {
	if p.Command == nil {
		c.note(errors.New("there is no command to perform"))
	}
}

func (p Perform) run(r *runner) error {
	var values []float64
	fed := true
	switch command := p.Command.(type) {
	case motion.ToolJog:
		values = command.Twist
	case motion.JointJog:
		values = command.Velocity
	case motion.Follow:
		fed = command.Deadline > 0
	case motion.Custom:
		fed = command.Deadline > 0
	default:
		fed = false
	}
	if !fed {
		return r.live(p.Command, p.For, nil)
	}
	return r.live(p.Command, p.For, func() ([]float64, error) { return values, nil })
}

// live feeds a motion at every poll, and finishes it after a time unless that is zero.
func (r *runner) live(command motion.Command, lasts time.Duration, next func() ([]float64, error)) error {
	over := after(lasts)
	return r.perform(command, func(m Motion) (bool, error) {
		if next != nil {
			values, err := next()
			if err == nil {
				err = m.Feed(values)
			}
			if err != nil {
				return false, err
			}
		}
		return over()
	})
}

// Track streams a signal to the tool: x, y, z and optionally a quaternion, in the base frame.
// With Joints, the signal has a position for each joint instead.
type Track struct {
	Signal string
	Joints bool
	// For is as for Perform.
	For time.Duration
}

func (t Track) check(c *checker) {
	if _, err := c.robot.Signal(t.Signal); !errors.Is(err, ErrNoValue) {
		c.note(err)
	}
	if !t.Joints {
		c.tool()
	}
}

func (t Track) run(r *runner) error {
	var command motion.Command = motion.PoseStream{}
	if t.Joints {
		command = motion.JointStream{}
	}
	return r.live(command, t.For, func() ([]float64, error) { return r.robot.Signal(t.Signal) })
}

// Steer moves the tool at the sum of the velocities that several urges ask for.
type Steer struct {
	Urges []Urge
	// For is as for Perform.
	For time.Duration
}

// Urge draws the tool toward a place or drives it away.
type Urge struct {
	Place string
	// Speed is in m/s. Toward a place, it holds outside Range and falls to zero at the place.
	// Away from one, it holds at the place and falls to zero at Range.
	Speed, Range float64
	Away         bool
}

func (s Steer) check(c *checker) {
	c.tool()
	for _, urge := range s.Urges {
		if c.named(urge.Place); !(urge.Speed > 0 && urge.Range > 0) {
			c.note(fmt.Errorf("the urge for %s needs a speed and a range above zero", urge.Place))
		}
	}
}

func (s Steer) run(r *runner) error {
	return r.live(motion.ToolJog{Twist: make([]float64, 6)}, s.For, func() ([]float64, error) {
		var sum mechanism.Vec3
		for _, urge := range s.Urges {
			way, err := r.wayTo(r.part, urge.Place)
			if err != nil {
				return nil, err
			}
			if distance := way.Norm(); distance > 0 {
				share := min(distance/urge.Range, 1)
				if urge.Away {
					share--
				}
				sum = sum.Add(way.Scale(urge.Speed * share / distance))
			}
		}
		return []float64{sum.X, sum.Y, sum.Z, 0, 0, 0}, nil
	})
}
