package main

import (
	"math"

	"github.com/sinew-rt/sinew/motion/trajectory"
)

// trajectories are moves of seven axes to rest, from random states within the limits.
func trajectories() *calculation {
	const axes, count = 7, 1000
	type move struct {
		from    [axes]trajectory.State
		targets [axes]float64
		limits  [axes]trajectory.Limits
	}
	r, moves, plan := newRandom(), make([]move, count), trajectory.New(axes)
	c := &calculation{passes: 30, width: 1, solve: func(i int, duration []float64) {
		m := &moves[i]
		if duration[0] = math.NaN(); !plan.MoveTo(m.from[:], m.targets[:], m.limits[:], trajectory.Options{}).Refused() {
			duration[0] = plan.Duration()
		}
	}}
	for i := range moves {
		m, problem := &moves[i], make([]float64, 7*axes)
		for a := 0; a < axes; {
			l := trajectory.Limits{Velocity: r.between(0.3, 4), Acceleration: r.between(0.5, 20), Jerk: r.between(5, 500)}
			s := trajectory.State{Position: r.between(-3, 3), Velocity: r.between(-1, 1) * l.Velocity, Acceleration: r.between(-1, 1) * l.Acceleration}
			if math.Abs(s.Velocity+s.Acceleration*math.Abs(s.Acceleration)/(2*l.Jerk)) > l.Velocity {
				continue
			}
			m.from[a], m.targets[a], m.limits[a] = s, r.between(-3, 3), l
			for group, v := range []float64{s.Position, s.Velocity, s.Acceleration, m.targets[a], l.Velocity, l.Acceleration, l.Jerk} {
				problem[group*axes+a] = v
			}
			a++
		}
		c.problems = append(c.problems, problem)
	}
	c.right = c.agrees
	return c
}
