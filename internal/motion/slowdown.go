package motion

import (
	"math"
	"slices"

	"github.com/sinew-rt/sinew/internal/motion/internal/path"
)

const (
	// slowdownSamples is at how many postures the way ahead of a live motion is looked at.
	slowdownSamples = 8
	// ceilingStep is the least change of a live motion's ceiling that the core is told of.
	ceilingStep = 0.01
)

// slowByPlace lowers a path's caps wherever the kinematics' SpeedLimit asks for that.
func (p *planner) slowByPlace(curve *path.Path) error {
	m := p.model
	if m == nil || m.speedLimit == nil {
		return nil
	}
	still, robotStill := make([]float64, m.NumJoints()), make([]float64, len(p.robot))
	for c := range curve.Cells() {
		if err := p.ctx.Err(); err != nil {
			return err
		}
		ends := curve.Knots[c : c+2]
		speed := ends[1].Cap()
		for _, knot := range ends {
			velocities := m.spread(still, p.merge(robotStill, knot.Slope()))
			for i := range velocities {
				velocities[i] *= speed
			}
			multiple, err := m.speedLimit(p.posture(knot.Posture()), velocities, (ends[1].S()-ends[0].S())/speed)
			if err != nil {
				return refuse(Collision, "the path cannot be checked for slow zones: %v", err)
			}
			if multiple < 1 {
				curve.Slow(c, path.Round(multiple*speed))
			}
		}
	}
	return nil
}

// limitLiveSpeeds gives each jog, stream and force motion a ceiling, from the way that it would take to slow down.
func (c *Controller) limitLiveSpeeds() {
	c.mu.Lock()
	m, r := c.model, c.report
	var live []*Motion
	for i := range c.queues {
		if q := &c.queues[i]; q.committed > 0 && q.motions[0].plan.path == nil && r.lanes[i].moving {
			live = append(live, q.motions[0])
		}
	}
	c.mu.Unlock()
	if m == nil || m.speedLimit == nil {
		return
	}
	for _, motion := range live {
		q := motion.queue
		ceiling, err := q.ceiling(m, &r)
		if err != nil {
			motion.stop(&Fault{Code: Collision, Message: "the motion was ramped to rest, because its way cannot be checked for slow zones: " + err.Error()})
			continue
		}
		c.mu.Lock()
		if motion.id == q.run && math.Abs(ceiling-motion.ceiling) > ceilingStep*ceiling {
			motion.ceiling = ceiling
			c.send(header{verb: verbCeiling, lane: q.lane, id: q.run, value: ceiling}, nil)
		}
		c.mu.Unlock()
	}
}

// ceiling returns the share of their velocity limits that the part's joints may use in their present direction.
// It does not depend on how fast they go, so the core's answer to it feeds nothing back.
func (q *queue) ceiling(m *model, r *report) (float64, error) {
	share := 0.0
	for i, j := range q.joints {
		share = max(share, math.Abs(r.velocity[q.indices[i]])/j.Velocity)
	}
	ceiling, step := 1.0, q.foresight(r)/slowdownSamples
	velocities, ahead := m.spread(make([]float64, m.NumJoints()), r.velocity), slices.Clone(r.goal)
	for sample := 0.0; sample <= slowdownSamples && share > 0; sample++ {
		for i, v := range r.velocity {
			ahead[i] = r.goal[i] + v*sample*step
		}
		multiple, err := m.speedLimit(m.posture(ahead), velocities, step)
		if err != nil && sample == 0 {
			return 0, err
		} else if err != nil {
			break // a closed loop cannot go that far
		}
		ceiling = min(ceiling, multiple*share)
	}
	return ceiling, nil //nolint:nilerr // only a posture ahead failed
}
