package motion

import (
	"math"
	"slices"

	"github.com/sinew-rt/sinew/internal/motion/internal/path"
)

const (
	// otherPostures is how many postures along each move of another part a path is checked against.
	otherPostures = 8
	// watchTicks is the time allowed for a stop to get from the server to the goal.
	watchTicks = 5
)

// A CollisionChecker says whether a robot may move. Postures have a value for each of the model's
// joints. It must be safe for concurrent use.
type CollisionChecker interface {
	// Sweep checks the straight line in joint space between two postures. If something is in the
	// way it names that, and returns the share of the line that is free. start is where the whole
	// motion begins: what is too near there should count only if the robot comes nearer still.
	Sweep(from, to, start []float64) (free float64, obstacle string, err error)
}

// checkCollisions checks a curve against the surroundings, and against other parts wherever their plans take them.
func (p *planner) checkCollisions(curve *path.Path) error {
	if p.model == nil || p.model.collisions == nil || p.touching {
		return nil
	}
	for _, robot := range p.surroundings() {
		posture := func(own []float64) []float64 { return p.model.posture(p.merge(robot, own)) }
		// A motion may back out of what is too near now, but not out of where another part is going.
		start, from := p.posture(p.start), posture(curve.Knots[0].Posture())
		for c := range curve.Cells() {
			if err := p.ctx.Err(); err != nil {
				return err
			}
			a, b := curve.Knots[c], curve.Knots[c+1]
			to := posture(b.Posture())
			switch free, obstacle, err := p.model.collisions.Sweep(from, to, start); {
			case err != nil:
				return refuse(Collision, "the path cannot be checked for collisions: %v", err)
			case obstacle != "":
				return refuse(Collision, "%s", obstacle).at((a.S()+free*(b.S()-a.S()))/curve.End(), "")
			}
			from = to
		}
	}
	return nil
}

func (p *planner) obstacleAt(own []float64) string {
	q := p.posture(own)
	_, obstacle, err := p.model.collisions.Sweep(q, q, p.posture(p.start))
	switch {
	case err != nil:
		return err.Error()
	case obstacle == "":
		return "another part is going there"
	}
	return obstacle
}

// surroundings returns postures of the robot that the other parts have or will pass.
func (p *planner) surroundings() [][]float64 {
	postures := [][]float64{p.robot}
	for _, other := range p.others {
		for i := 1.0; other.path != nil && i <= otherPostures; i++ {
			postures = append(postures, other.part.merge(p.robot, other.path.At(other.path.End()*i/otherPostures).Posture()))
		}
	}
	return postures
}

// foresight is for how many seconds at the present velocities a live motion's way must be known.
func (q *queue) foresight(r *report) (seconds float64) {
	// Twice the time that a stop from this speed takes on average, since the joints may be speeding up.
	for i, j := range q.joints {
		seconds = max(seconds, math.Abs(r.velocity[q.indices[i]])/j.Acceleration+2*j.Acceleration/j.Jerk)
	}
	return seconds + watchTicks*q.c.layout.Period.Seconds()
}

// watch stops jogs, streams and custom motions whose way to rest is not free.
func (c *Controller) watch() {
	c.mu.Lock()
	m, r := c.model, c.report
	var watched []*Motion
	for i := range c.queues {
		if q := &c.queues[i]; q.committed > 0 && q.motions[0].plan.watched && q.stopping == nil && r.lanes[i].moving {
			watched = append(watched, q.motions[0])
		}
	}
	c.mu.Unlock()
	if m == nil || m.collisions == nil {
		return
	}
	for _, motion := range watched {
		q := motion.queue
		seconds, ahead := q.foresight(&r), slices.Clone(r.goal)
		for i, joint := range q.indices {
			low, high := q.joints[i].band(r.goal[joint])
			ahead[joint] = max(low, min(high, r.goal[joint]+r.velocity[joint]*seconds))
		}
		_, obstacle, err := m.collisions.Sweep(m.posture(r.goal), m.posture(ahead), m.posture(motion.plan.from))
		if err != nil {
			obstacle = "the way cannot be checked: " + err.Error()
		}
		if obstacle != "" {
			motion.stop(&Fault{Code: Collision, Message: "the motion was ramped to rest ahead of a collision: " + obstacle})
		}
	}
}
