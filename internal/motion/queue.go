package motion

import (
	"context"
	"slices"

	"github.com/sinew-rt/sinew/internal/motion/internal/words"
)

// A queue holds the motions of one part, in the server. The Controller's lock guards it.
type queue struct {
	*partLayout
	c    *Controller
	lane int
	rate float64
	tare *tare

	motions []*Motion
	// committed is how many of them the core's present run holds.
	committed int
	run       uint64
	stopping  *Fault
	// stops counts calls of Stop, and breaks the times that motions were dropped.
	stops, breaks int

	route route
	// wrench waits to be sent. Of it and of a generator's values, one goes out for each report.
	wrench                 *fedWrench
	wrenchSent, valuesSent bool
}

// checkIdle refuses if a motion uses or relies on one of the joints.
func (c *Controller) checkIdle(joints []int) error {
	for i := range c.queues {
		if err := c.queues[i].checkIdle(joints); err != nil {
			return err
		}
	}
	return nil
}

func (q *queue) checkIdle(joints []int) error {
	for _, m := range q.motions {
		if q.overlaps(joints) || slices.ContainsFunc(m.plan.holds, func(i int) bool { return slices.Contains(joints, i) }) {
			return refuse(Busy, "motion %d of part %q uses the same joints; wait for it or stop it", m.id, q.name)
		}
	}
	return nil
}

// prepare returns a planner that starts where the queue ends.
func (q *queue) prepare(ctx context.Context) (*planner, error) {
	c := q.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := q.awaitNews(ctx); err != nil {
		return nil, err
	}
	if !c.report.running {
		return nil, NotRunning.refusal()
	}
	if len(q.motions) >= c.layout.QueueDepth {
		return nil, refuse(QueueFull, "the queue already holds %d motions; wait for one to end", len(q.motions))
	}
	p := &planner{
		partLayout: q.partLayout, ctx: ctx, period: c.layout.Period.Seconds(), lane: q.lane, epoch: c.report.epoch, breaks: q.breaks,
		model: c.model, tare: q.tare, start: q.pick(c.report.goal),
	}
	for i := range c.queues {
		other := &c.queues[i]
		if other == q {
			continue
		}
		if err := other.checkIdle(q.indices); err != nil {
			return nil, err
		}
		for _, m := range other.motions {
			p.others = append(p.others, otherPlan{m.plan, other.partLayout})
		}
	}
	if n := len(q.motions); n > 0 {
		last := q.motions[n-1]
		if p.after, p.start = last.plan, last.plan.end; p.start == nil {
			return nil, refuse(Busy, "it is not known where motion %d will end, so nothing can be queued behind it; wait for it, finish it or stop it", last.id)
		}
	}
	p.robot = q.merge(c.report.goal, p.start)
	return p, nil
}

// awaitNews waits for a stop to end and, before the first of a queue's motions, for a fresh report.
func (q *queue) awaitNews(ctx context.Context) error {
	c := q.c
	if err := c.await(ctx, func() bool { return q.stopping == nil }); err != nil || len(q.motions) > 0 {
		return err
	}
	if err := c.synchronise(ctx); err != nil {
		return err
	}
	until := c.report.tick + enableTicks
	// A lane can be active without a motion only after the core was given up for a while.
	return c.await(ctx, func() bool {
		return !c.report.lanes[q.lane].active && (c.report.running || c.report.tick >= until)
	})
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
	m := &Motion{id: c.lastID, epoch: p.epoch, queue: q, plan: plan, values: plan.values, ceiling: 1, done: make(chan struct{})}
	q.motions = append(q.motions, m)
	if c.announce(Queued, m); q.committed == 0 {
		q.begin()
	}
	return m, nil
}

// begin gives the first motion to the core.
func (q *queue) begin() {
	m := q.motions[0]
	q.run, q.committed, q.route = m.id, 1, route{}
	h := header{verb: verbGenerator, lane: q.lane, id: q.run, epoch: m.epoch}
	if m.plan.path != nil {
		h.verb = verbPath
	}
	q.c.send(h, func(c *words.Codec) {
		if m.plan.start.pass(c); m.plan.tool != nil {
			m.plan.tool.pass(c)
		}
		if m.plan.params != nil {
			m.plan.params.pass(c)
		}
	})
	if q.c.announce(Started, m); m.plan.path != nil {
		q.beginRoute(m.plan)
		return
	}
	q.valuesSent = false
	q.sendValues(m.finishing)
}

// sendValues passes on what was fed to the running generator and then, if asked, lets it finish.
func (q *queue) sendValues(finish bool) {
	m := q.motions[0]
	if m.values != nil && (finish || !q.valuesSent) {
		q.c.send(header{verb: verbFeed, lane: q.lane, id: q.run}, func(c *words.Codec) { c.Floats(m.values) })
		m.values, q.valuesSent = nil, true
	}
	if finish {
		q.c.send(header{verb: verbFinish, lane: q.lane, id: q.run}, nil)
	}
}

// update follows a report from the core.
func (q *queue) update() {
	q.wrenchSent, q.valuesSent = false, false
	q.sendWrench()
	lane := &q.c.report.lanes[q.lane]
	if q.committed == 0 || lane.run != q.run {
		return
	}
	for q.committed > 1 && lane.position >= q.motions[0].handover {
		q.endFirst(true)
		q.c.announce(Started, q.motions[0])
	}
	if lane.active {
		q.sendValues(false)
		q.extendRoute(lane)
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
	q.endFirst(false)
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

func (q *queue) endFirst(blended bool) {
	m := q.motions[0]
	m.result.Blended, m.result.Contact = blended, q.c.report.lanes[q.lane].touch.Wrench
	q.end(m, nil)
	q.motions, q.committed = slices.Delete(q.motions, 0, 1), q.committed-1
}

func (q *queue) endAll(fault *Fault) {
	q.endFrom(0, fault)
	q.committed, q.stopping, q.route = 0, nil, route{}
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
	m.result.ID, m.result.Tick, m.result.Goal, m.result.Measured, m.fault = m.id, r.tick, q.pick(r.goal), q.pick(r.measured), fault
	close(m.done)
	q.c.announce(Ended, m)
}
