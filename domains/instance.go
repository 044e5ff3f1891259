package domains

import (
	"bytes"
	"errors"
	"reflect"
	"time"
	"unsafe"
)

// instance is a block in the core, with what its domain needs to run it.
type instance struct {
	// What every tick needs comes first, in as few cache lines as it can.
	progress
	block     Block
	outputs   []outPort
	inherits  []*Event
	inherited Event
	status    *blockStatus
	domain    *domain
	committer Committer
	slot      int
	divisor   int64
	budget    time.Duration
	loop      uint16

	mixed, onInputs, actuator bool
	// gated is true if more than the validity of its inputs has a say in whether, or how, it runs.
	gated bool
	// held is true while the net upstream is between two configurations.
	held bool

	bit        uint64
	enables    []inPort
	constants  []constant
	awaited    []*Event // the inputs that trigger it
	hooks      hooks
	onOverrun  OverrunAction
	recoveries int64

	identity
	memory      leases
	initialised bool
	nextSpare   *instance
}

// progress is the part of an instance that running it changes.
type progress struct {
	last, next int64 // the ticks at which it was last due, and is next
	started    bool  // On has run, and Off has not
	stale      bool  // Reinit is to run
	failed     bool
	on         bool
	rehearsing bool
}

// identity outlives the block: a recycled instance keeps it.
type identity struct {
	typ   *blockType
	value reflect.Value
	base  unsafe.Pointer
}

// constant is an input whose change causes Reinit.
type constant struct {
	event       *Event
	value, seen []byte
	inherited   bool
}

// hooks are the optional methods of a block. They are looked up once, because
// a type assertion may allocate.
type hooks struct {
	sync    Syncer
	init    Initer
	reinit  Reiniter
	on      Starter
	off     Stopper
	recover Recoverer
	clear   Clearer
	kill    Killer
	overrun OverrunHandler
}

func (h *hooks) find(b Block) {
	h.sync, _ = b.(Syncer)
	h.init, _ = b.(Initer)
	h.reinit, _ = b.(Reiniter)
	h.on, _ = b.(Starter)
	h.off, _ = b.(Stopper)
	h.recover, _ = b.(Recoverer)
	h.clear, _ = b.(Clearer)
	h.kill, _ = b.(Killer)
	h.overrun, _ = b.(OverrunHandler)
}

// signal returns an output's event in the domain's table.
func (b *instance) signal(o *outPort) *Event { return eventAt(b.domain.table, int(o.offset)) }

// timeEvery is how rarely a block without a budget is timed. Reading the clock
// costs more than most blocks do.
const timeEvery = 16

// run gives the block its turn in a tick.
func (b *instance) run(t *Tick) {
	if t.Number < b.next || b.failed && !b.actuator {
		return
	}
	if b.divisor > 1 {
		b.next = (t.Number/b.divisor + 1) * b.divisor
	}
	b.enter(t)
	if !b.admit(t) {
		return
	}
	s := b.status
	s.cycles++
	timed := b.budget > 0 || s.timed == 0 || uint64(s.cycles+int64(b.slot))%timeEvery == 0
	var start time.Duration
	if timed {
		start = b.domain.core.stopwatch()
	}
	err := b.block.Cycle(*t)
	if timed {
		s.last = b.domain.core.stopwatch() - start
		s.timed, s.total, s.max = s.timed+1, s.total+s.last, max(s.max, s.last)
		if b.budget > 0 && s.last > b.budget && err == nil {
			err = b.overran(t)
		}
	}
	if err != nil {
		b.fail(t, err)
	}
	b.finish()
}

// enter comes before any call of the block's methods.
func (b *instance) enter(t *Tick) {
	*b.domain.running = int64(b.slot) + 1
	update(&t.Changing, b.held)
}

// update stores a field of the Tick only if it differs. The Tick is copied for
// every call, and a copy just after a store stalls the processor.
func update[T bool | int64](field *T, value T) {
	if *field != value {
		*field = value
	}
}

// admit does everything that comes before Cycle, and reports whether Cycle is to run.
func (b *instance) admit(t *Tick) bool {
	b.inherit(t)
	if b.started {
		update(&t.Elapsed, t.Number-b.last)
	} else {
		t.Elapsed = b.divisor
	}
	if !b.gated && b.inherited.Valid && b.started && !b.stale {
		b.last = t.Number
		return true
	}
	if len(b.enables) > 0 && !b.enabled(t) || !b.inherited.Valid {
		b.last = t.Number
		for i := range b.outputs {
			b.outputs[i].write()
		}
		if b.inherited.Valid {
			b.invalidate()
		}
		b.finish()
		return false
	}
	for i := range b.constants {
		if c := &b.constants[i]; c.event.Valid && !bytes.Equal(c.value, c.seen) {
			copy(c.seen, c.value)
			b.stale = true
		}
	}
	if (b.stale || !b.started) && !b.start(t) && !b.actuator ||
		b.onInputs && !b.inputsArrived(t) || b.hooks.sync != nil && !b.hooks.sync.Sync(*t) {
		b.finish()
		return false
	}
	b.last = t.Number
	return true
}

func (b *instance) enabled(t *Tick) bool {
	enabled := true
	for _, in := range b.enables {
		enabled = enabled && in.event.Valid && *(*bool)(in.data)
	}
	if !t.Rehearsal {
		if b.status.state = stateOn; !enabled {
			b.stop(t)
			b.status.state = stateDisabled
		}
	}
	return enabled
}

func (b *instance) inputsArrived(t *Tick) bool {
	for _, e := range b.awaited {
		if e.Tick != t.Number && e.Valid && !t.Rehearsal {
			return false
		}
	}
	return true
}

// start calls Reinit and On, as far as they are owed.
func (b *instance) start(t *Tick) bool {
	var err error
	if b.hooks.reinit != nil {
		err = b.hooks.reinit.Reinit(*t)
	}
	if err == nil && !b.started {
		if b.last = t.Number - b.divisor; b.hooks.on != nil {
			err = b.hooks.on.On(*t)
		}
		b.started = err == nil
	}
	if b.stale = err != nil; err != nil {
		b.fail(t, err)
	}
	return err == nil
}

func (b *instance) stop(t *Tick) {
	if b.started && b.hooks.off != nil {
		b.enter(t)
		b.hooks.off.Off(*t)
	}
	b.started = false
}

func (b *instance) commit(t *Tick) {
	if b.committer == nil {
		return
	}
	b.enter(t)
	if err := b.committer.Commit(*t); err != nil {
		b.fail(t, err)
	}
	b.finish()
}

// publish shows the outputs that a mixed block wrote in an earlier tick.
func (b *instance) publish(t *Tick) {
	for i := range b.outputs {
		if o := &b.outputs[i]; o.waiting {
			*b.signal(o) = *o.event
			b.signal(o).Tick, o.waiting = t.Number, false
			copy(o.values(b.signal(o)), o.values(o.event))
		}
	}
}

// prime starts a mixed block ahead of its readers, so that On can give them a first value.
func (b *instance) prime(t *Tick) {
	if b.started || b.failed || len(b.enables)+len(b.constants) > 0 {
		return
	}
	b.enter(t)
	b.inherited = Event{Tick: t.Number, Source: t.Time, Quality: Good, Valid: true}
	t.Elapsed = b.divisor
	b.start(t)
	b.finish()
}

// switchOn readies the block for its first turn. Its outputs keep the values in force.
func (b *instance) switchOn() {
	b.progress = progress{on: true, failed: b.failed}
	for i := range b.outputs {
		if o := &b.outputs[i]; b.mixed {
			*o.event, o.waiting = *b.signal(o), true
			copy(o.values(o.event), o.values(b.signal(o)))
		}
	}
}

func (b *instance) showState() {
	switch {
	case b.failed:
		b.status.state = stateError
	case b.on:
		b.status.state = stateOn
	default:
		b.status.state = stateOff
	}
}

var errOverBudget = errors.New("its cycle took longer than its budget")

func (b *instance) overran(t *Tick) error {
	s := b.status
	if s.overruns++; s.overruns&(s.overruns-1) == 0 { // at powers of two, so that there is no flood
		b.report(t, Overran, errOverBudget, s.overruns)
	}
	switch b.onOverrun {
	case OverrunInvalidate:
		b.invalidate()
	case OverrunFail:
		return errOverBudget
	case OverrunHandle:
		return b.hooks.overrun.Overrun(*t, s.last)
	}
	return nil
}

func (b *instance) fail(t *Tick, cause error) {
	switch {
	case t.Rehearsal:
		b.domain.rehearsalError = cause
	case b.failed: // an actuator, which runs on
	case b.hooks.recover != nil && b.hooks.recover.Recover(*t, cause) == nil:
		if b.recoveries++; b.recoveries&(b.recoveries-1) == 0 {
			b.report(t, Recovered, cause, b.recoveries)
		}
	default:
		b.failed = true
		b.showState()
		b.report(t, Failed, cause, 1)
	}
	b.invalidate()
}

func (b *instance) report(t *Tick, kind ReportKind, cause error, count int64) {
	r := &b.domain.report
	r.slot, r.kind, r.tick, r.took, r.count = b.slot, kind, t.Number, b.status.last, count
	r.text.set(cause.Error())
	b.domain.reports.Put(r.bytes())
}
