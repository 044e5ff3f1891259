package motion

import (
	"context"
	"slices"
)

// minSpeed is the lowest share of full speed that a motion or an override may ask for.
const minSpeed = 0.001

// The mailbox acts on every motion that uses one of the part's joints, ahead of whatever is queued.
// A request stands even if its context ends before the robot has obeyed it.

// mail makes a change under the lock, and waits until the core has it and settled holds for every queue concerned.
func (c *Controller) mail(ctx context.Context, part string, change func(joints []int, queues []*queue), settled func(*queue) bool) error {
	lane, err := c.layout.part(part)
	if err != nil {
		return err
	}
	joints := c.layout.parts[lane].indices
	var queues []*queue
	for i := range c.queues {
		if c.queues[i].overlaps(joints) {
			queues = append(queues, &c.queues[i])
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	change(joints, queues)
	c.sendRates()
	if err := c.synchronise(ctx); err != nil || settled == nil {
		return err
	}
	return c.await(ctx, func() bool { return !slices.ContainsFunc(queues, func(q *queue) bool { return !settled(q) }) })
}

func (c *Controller) sendRates() {
	for i := range c.queues {
		q, rate := &c.queues[i], 1.0
		for _, joint := range q.indices {
			if rate = min(rate, c.overrides[joint]); c.paused[joint] {
				rate = 0
			}
		}
		if rate != q.rate {
			q.rate = rate
			c.send(header{verb: verbRate, lane: i, value: rate}, nil)
		}
	}
}

func fill[T any](values []T, indices []int, v T) {
	for _, i := range indices {
		values[i] = v
	}
}

// Stop brakes along the path, empties the queue and lifts a pause. It returns when the goal is at rest.
func (c *Controller) Stop(ctx context.Context, part string) error {
	return c.mail(ctx, part, func(joints []int, queues []*queue) {
		for _, q := range queues {
			q.stops++
			q.stop(Stopped.fault())
		}
		fill(c.paused, joints, false)
	}, func(q *queue) bool { return q.stopping == nil })
}

// Pause brakes along the path and keeps the queue. It returns when the goal is at rest. Motions that
// are started during a pause wait for Resume. Stop and disabling the robot lift it.
func (c *Controller) Pause(ctx context.Context, part string) error {
	return c.mail(ctx, part, func(joints []int, _ []*queue) { fill(c.paused, joints, true) },
		func(q *queue) bool { return q.rate > 0 || !c.report.lanes[q.lane].moving })
}

// Resume lifts a pause.
func (c *Controller) Resume(ctx context.Context, part string) error {
	return c.mail(ctx, part, func(joints []int, _ []*queue) { fill(c.paused, joints, false) }, nil)
}

// SetOverride scales the speed of present and future motions by a share from 0.001 to 1.
func (c *Controller) SetOverride(ctx context.Context, part string, share float64) error {
	if !(share >= minSpeed && share <= 1) {
		return refuse(BadRequest, "the speed override is %g; give a share from %g to 1, or pause", share, minSpeed)
	}
	return c.mail(ctx, part, func(joints []int, _ []*queue) { fill(c.overrides, joints, share) }, nil)
}
