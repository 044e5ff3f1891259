package motion

import (
	"context"
	"slices"

	"github.com/sinew-rt/sinew/motion/internal/path"
	"github.com/sinew-rt/sinew/motion/internal/words"
)

// knotMessages bounds what one report sends, so that a stop never waits behind knots.
const knotMessages = 4

// A queue holds the motions of one part, in the server. The Controller's lock guards it.
type queue struct {
	*partLayout
	c    *Controller
	lane int
	rate float64

	motions []*Motion
	// committed is how many of them the core's present run holds.
	committed int
	run       uint64
	stopping  *Fault
	// stops counts calls of Stop, and breaks the times that motions were dropped.
	stops, breaks int

	unsent []path.Knot
	sent   int
}

// prepare returns a planner that starts where the queue ends.
func (q *queue) prepare(ctx context.Context) (*planner, error) {
	c := q.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.await(ctx, func() bool { return q.stopping == nil }); err != nil {
		return nil, err
	}
	if len(q.motions) == 0 {
		if err := c.synchronise(ctx); err != nil {
			return nil, err
		}
		until := c.report.tick + enableTicks
		if err := c.await(ctx, func() bool { return c.report.running || c.report.tick >= until }); err != nil {
			return nil, err
		}
	}
	if !c.report.running {
		return nil, NotRunning.refusal()
	}
	if len(q.motions) >= c.layout.QueueDepth {
		return nil, refuse(QueueFull, "the queue already holds %d motions; wait for one to end", len(q.motions))
	}
	p := &planner{partLayout: q.partLayout, ctx: ctx, epoch: c.report.epoch, breaks: q.breaks, robot: c.report.goal}
	p.start = q.pick(p.robot)
	for i := range c.queues {
		if other := &c.queues[i]; other != q && len(other.motions) > 0 && other.overlaps(q.indices) {
			return nil, refuse(Busy, "motion %d of part %q uses the same joints; wait for it or stop it", other.motions[0].id, other.name)
		}
	}
	if n := len(q.motions); n > 0 {
		p.start = q.motions[n-1].plan.end
	}
	return p, nil
}

func (q *queue) add(p *planner, plan *plan) (*Motion, error) {
	c := q.c
	switch {
	case c.closed:
		return nil, NoCore.refusal()
	case p.epoch != c.report.epoch:
		return nil, Disabled.refusal()
	case p.breaks != q.breaks || q.stopping != nil:
		return nil, Flushed.refusal()
	}
	c.lastID++
	m := &Motion{id: c.lastID, epoch: p.epoch, queue: q, plan: plan, done: make(chan struct{})}
	q.motions = append(q.motions, m)
	if q.committed == 0 {
		q.begin()
	}
	return m, nil
}

// begin gives the first motion to the core.
func (q *queue) begin() {
	m := q.motions[0]
	q.run, q.committed = m.id, 1
	start := pathStart{acceleration: m.plan.path.Acceleration, jerk: m.plan.path.Jerk}
	q.c.send(header{verb: verbPath, lane: q.lane, id: q.run, epoch: m.epoch}, start.pass)
	q.unsent, q.sent = m.plan.path.Knots, 0
	q.sendKnots(0)
}

// sendKnots sends as many knots as the core has room for.
func (q *queue) sendKnots(passed int) {
	for range knotMessages {
		n := min(len(q.unsent), path.Capacity-(q.sent-passed), (maxWords-headerWords)/path.KnotSize(len(q.joints)))
		if n == 0 || len(q.c.outbox) > 0 {
			return
		}
		h := header{verb: verbKnots, lane: q.lane, id: q.run}
		if n == len(q.unsent) {
			h.value = 1
		}
		q.c.send(h, func(c *words.Codec) {
			for _, knot := range q.unsent[:n] {
				c.Floats(knot)
			}
		})
		q.unsent, q.sent = q.unsent[n:], q.sent+n
	}
}

// update follows a report from the core.
func (q *queue) update() {
	lane := &q.c.report.lanes[q.lane]
	if q.committed == 0 || lane.run != q.run {
		return
	}
	if lane.active {
		q.sendKnots(lane.passed)
		return
	}
	fault := lane.cause.fault(q.joints)
	if lane.cause.code == Stopped && q.stopping != nil {
		fault = q.stopping
	}
	if fault != nil {
		q.endAll(fault)
		return
	}
	for q.committed > 0 {
		q.endFirst()
	}
	if q.stopping = nil; len(q.motions) > 0 {
		q.begin()
	}
}

// stop asks the core to end its run, and drops what waits behind that.
func (q *queue) stop(why *Fault) {
	if q.committed == 0 || q.stopping != nil {
		return
	}
	q.stopping = why
	q.c.send(header{verb: verbStop, lane: q.lane, id: q.run}, nil)
	q.endFrom(q.committed, why)
}

func (q *queue) endFirst() {
	q.end(q.motions[0], nil)
	q.motions, q.committed = slices.Delete(q.motions, 0, 1), q.committed-1
}

func (q *queue) endAll(fault *Fault) {
	q.endFrom(0, fault)
	q.committed, q.stopping, q.unsent = 0, nil, nil
}

// endFrom ends one motion with a fault, and flushes those after it.
func (q *queue) endFrom(first int, fault *Fault) {
	q.breaks++
	for _, m := range q.motions[first:] {
		if q.end(m, fault); fault.Code != Stopped && fault.Code != Disabled && fault.Code != NoCore {
			fault = Flushed.fault()
		}
	}
	q.motions = slices.Delete(q.motions, first, len(q.motions))
}

func (q *queue) end(m *Motion, fault *Fault) {
	r := &q.c.report
	m.result, m.fault = Result{ID: m.id, Tick: r.tick, Goal: q.pick(r.goal), Measured: q.pick(r.measured)}, fault
	close(m.done)
}
