package motion_test

import (
	"fmt"
	"math"

	"github.com/sinew-rt/sinew/motion"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

// nod takes the first joint out and back in a second, starting and ending without acceleration.
type nod struct {
	Angle float64 `param:"angle" default:"0.05" min:"0" max:"0.1"`
	from  float64
	began float64
}

func (n *nod) Start(c *motion.Cycle) { n.from, n.began = c.Now[0].Position, c.Time }

func (n *nod) Step(c *motion.Cycle) motion.Progress {
	t := c.Time - n.began
	if t >= 1 || c.Finishing {
		return motion.Done
	}
	sin, cos := math.Sincos(math.Pi * t)
	rate := math.Pi * c.Rate
	c.Next[0] = trajectory.State{
		Position:     n.from + n.Angle*sin*sin*sin*sin,
		Velocity:     n.Angle * rate * 4 * sin * sin * sin * cos,
		Acceleration: n.Angle * rate * rate * 4 * sin * sin * (3*cos*cos - sin*sin),
	}
	return motion.Continue
}

func init() { motion.Register[nod]("nod") }

// In a daemon with this type, "sinewctl move custom arm nod --param angle=0.1" runs it. A generator
// that writes Next itself can also be stepped without one.
func Example() {
	n := &nod{Angle: 0.1}
	c := &motion.Cycle{Rate: 1, Now: make([]trajectory.State, 1), Next: make([]trajectory.State, 1)}
	for n.Start(c); n.Step(c) == motion.Continue; c.Time += 0.25 {
		fmt.Printf("%.3f\n", c.Next[0].Position)
	}
	// Output:
	// 0.000
	// 0.025
	// 0.100
	// 0.025
}
