package motion

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/internal/motion/internal/words"
)

const (
	// coreTimeout is how long the core may take to answer.
	coreTimeout = 2 * time.Second
	// pollInterval is how soon Run notices that its context has ended while the core is silent.
	pollInterval = 50 * time.Millisecond
	// enableTicks is how long a motion waits for news that the robot runs.
	enableTicks = 10
)

// Controller is the server's half of a robot's motion system. It plans and checks motions, queues
// them, and feeds them to an Engine. It is safe for concurrent use, and works while Run does.
//
// Its methods take the name of a part, or "" for the whole robot. Joint values are in the order of
// that part's joints. Errors are a *Fault, or that of a context.
type Controller struct {
	layout            *layout
	commands, reports Queue
	// planning admits one planner at a time. Stops and reports never wait for it.
	planning chan struct{}

	mu        sync.Mutex
	report    report
	changed   chan struct{} // closed at each report
	closed    bool
	outbox    [][]float64
	token     uint64
	lastID    uint64
	queues    []queue
	paused    []bool    // by joint
	overrides []float64 // by joint
	model     *model    // nil without kinematics
	listeners []*listener
}

// NewController returns a controller that writes commands to an Engine and reads its reports.
func NewController(config Config, commands, reports Queue) (*Controller, error) {
	l, err := config.layout()
	if err != nil {
		return nil, err
	}
	c := &Controller{
		layout: l, commands: commands, reports: reports, planning: make(chan struct{}, 1),
		report: newReport(l), changed: make(chan struct{}),
		paused: make([]bool, len(l.Joints)), overrides: slices.Repeat([]float64{1}, len(l.Joints)),
	}
	for i := range l.parts {
		c.queues = append(c.queues, queue{partLayout: &l.parts[i], c: c, lane: i, rate: 1})
	}
	return c, nil
}

// Run serves the core until ctx ends. It then tells the core to stop, and ends all motions. Call it once.
func (c *Controller) Run(ctx context.Context) {
	buffer, newest := make([]float64, maxWords), make([]float64, 0, maxWords)
	for heard := time.Now(); ctx.Err() == nil; {
		c.reports.Wait(pollInterval)
		newest = newest[:0]
		for n := c.reports.Get(words.Bytes(buffer)); n > 0; n = c.reports.Get(words.Bytes(buffer)) {
			newest = append(newest[:0], buffer[:n/8]...)
		}
		if len(newest) > 0 {
			c.update(newest)
			c.watch()
			c.limitLiveSpeeds()
			heard = time.Now()
		} else if time.Since(heard) > coreTimeout+c.layout.Period {
			c.mu.Lock()
			c.abandon()
			c.mu.Unlock()
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.abandon()
	for len(c.listeners) > 0 {
		c.dismiss(c.listeners[0])
	}
	c.broadcast()
}

// abandon ends all motions without waiting for the core, which finds a stop if it ever goes on.
func (c *Controller) abandon() {
	for i := range c.queues {
		if q := &c.queues[i]; len(q.motions) > 0 {
			q.stop(NoCore.fault())
			q.endAll(NoCore.fault())
		}
	}
}

func (c *Controller) update(message []float64) {
	next := newReport(c.layout)
	codec := words.Reader(message)
	if next.pass(&codec); !codec.OK() || len(codec.Rest()) > 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	disabled := next.epoch != c.report.epoch
	c.report = next
	c.flush()
	if disabled {
		clear(c.paused)
		c.sendRates()
	}
	for i := range c.queues {
		c.queues[i].update()
	}
	c.broadcast()
}

func (c *Controller) broadcast() {
	close(c.changed)
	c.changed = make(chan struct{})
}

// send passes a message to the core, in order, now or as soon as there is room.
func (c *Controller) send(h header, body func(*words.Codec)) {
	var buffer [maxWords]float64
	codec := words.Writer(buffer[:])
	if h.pass(&codec); body != nil {
		body(&codec)
	}
	c.outbox = append(c.outbox, slices.Clone(codec.Done()))
	c.flush()
}

func (c *Controller) flush() {
	for len(c.outbox) > 0 && c.commands.Put(words.Bytes(c.outbox[0])) {
		c.outbox = c.outbox[1:]
	}
}

// await returns once done does, which is asked at each report. The caller holds the lock, and so does done.
func (c *Controller) await(ctx context.Context, done func() bool) error {
	for !done() {
		if c.closed {
			return NoCore.refusal()
		}
		changed, silence := c.changed, time.NewTimer(coreTimeout+c.layout.Period)
		var err error
		c.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			err = ctx.Err()
		case <-silence.C:
			err = NoCore.refusal()
		}
		silence.Stop()
		c.mu.Lock()
		if err != nil {
			return err
		}
	}
	return nil
}

// synchronise waits for a report that reflects every message sent so far.
func (c *Controller) synchronise(ctx context.Context) error {
	if len(c.outbox) > maxMessages {
		return NoCore.refusal()
	}
	c.token++
	token := c.token
	c.send(header{verb: verbSync, id: token}, nil)
	return c.await(ctx, func() bool { return c.report.token >= token })
}

// exclusive waits for the turn to plan, or to change what plans depend on.
func (c *Controller) exclusive(ctx context.Context) (release func(), err error) {
	select {
	case c.planning <- struct{}{}:
		return func() { <-c.planning }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Start plans and checks a motion, and adds it to the part's queue. If it returns an error, nothing
// has changed. The context bounds only this call.
func (c *Controller) Start(ctx context.Context, part string, command Command) (*Motion, error) {
	lane, err := c.layout.part(part)
	if err != nil {
		return nil, err
	}
	if command == nil {
		return nil, refuse(BadRequest, "there is no command")
	}
	q := &c.queues[lane]
	// A stop that comes while this call waits or plans is meant for it too.
	c.mu.Lock()
	stops := q.stops
	c.mu.Unlock()
	release, err := c.exclusive(ctx)
	if err != nil {
		return nil, err
	}
	defer release()
	p, err := q.prepare(ctx)
	if err != nil {
		return nil, err
	}
	plan, err := command.plan(p)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if q.stops != stops {
		return nil, Stopped.refusal()
	}
	return q.add(p, plan)
}
