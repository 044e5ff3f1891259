package domains

import (
	"sync/atomic"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains/internal/journal"
	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// domain is a clock domain in the core. Only its own thread touches its table
// and its blocks, except while the loader holds them.
type domain struct {
	core  *Core
	spec  *DomainSpec
	table []uint64
	used  int
	tick  Tick

	// schedule holds sensors and controllers, then from firstActuator the
	// actuators, then from firstSender the sending halves of transitions.
	schedule                   []*instance
	firstActuator, firstSender int
	mixed                      []*instance
	taps                       []*tapWriter
	trace                      traceWriter

	published *cyclic.Latest
	reports   *cyclic.Ring
	report    report
	running   *int64

	// section is this domain's part of the change under way, and turn says who may touch it.
	section section
	turn    atomic.Int32
	participation
	journal        journal.Journal
	trend          trend
	rehearsalError error
}

func newDomain(c *Core, index, words int) *domain {
	const journalPieces, journalBytes = 1024, 256 << 10
	return &domain{
		core: c, spec: &c.specs[index], table: make([]uint64, words), tick: Tick{Period: c.specs[index].Period},
		schedule: make([]*instance, 0, len(c.slots)), mixed: make([]*instance, 0, len(c.slots)),
		taps:      make([]*tapWriter, 0, len(c.shared.taps)),
		trace:     traceWriter{order: &c.shared.counters[traceOrder]},
		published: c.shared.tables[index], reports: c.shared.reports[index], running: c.shared.running[index],
		trend:   newTrend(words),
		journal: journal.New(journalPieces+words/2, journalBytes+32*words),
	}
}

// step runs one tick.
func (d *domain) step(clock *cyclic.Tick) {
	t := &d.tick
	t.Number, t.Time, t.Elapsed = clock.Number, clock.Time, 1
	finished := d.turn.Load() == offered && d.negotiate(t)
	if d.holding {
		d.release(t.Time)
	}

	for _, b := range d.mixed {
		b.prime(t)
		b.publish(t)
	}
	for _, b := range d.schedule[:d.firstActuator] {
		b.run(t)
	}
	actuators := d.schedule[d.firstActuator:d.firstSender]
	t.clock = clock
	for _, b := range actuators {
		b.run(t)
	}
	for _, b := range actuators {
		b.commit(t)
	}
	t.clock = nil
	for _, b := range d.schedule[d.firstSender:] {
		b.run(t)
	}
	*d.running = 0

	d.table[0] = uint64(t.Number)
	for _, tap := range d.taps {
		tap.write(d.table, t.Number)
	}
	d.writeTrace()
	d.published.Store(wire.Bytes(d.table[:d.used]))
	if finished {
		// Only now, so that the server finds the change in the first table that it reads.
		d.turn.Store(idle)
	}
}

// reschedule adopts the order of the section.
func (d *domain) reschedule() {
	d.schedule, d.mixed, d.firstActuator, d.firstSender = d.schedule[:0], d.mixed[:0], 0, 0
	for _, entry := range d.section.schedule {
		b := d.core.slots[entry.slot]
		b.loop, b.bit = uint16(entry.loop), entry.bit
		d.schedule = append(d.schedule, b)
		if b.typ != senderType {
			d.firstSender++
			d.firstActuator += flag(!b.actuator)
		}
		if b.mixed {
			d.mixed = append(d.mixed, b)
		}
	}
}
