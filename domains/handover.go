package domains

import (
	"math"
	"slices"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// handover is the agreement of the domains on one change. None waits for another.
//
// At the start of each tick, a domain checks its conditions and rehearses its
// part. The last to do so for the first time picks the time of the change. Each
// goes on checking, and can still refuse, until one has reached that time:
//
//	open ---> committed    the first domain to reach the time; all then apply
//	  \-----> refused      a check failed, or the server withdrew the request
type handover struct {
	state atomic.Int32
	// at is when the change takes effect, or undecided.
	at                 atomic.Int64
	unvoted, unapplied atomic.Int32
	// pace is the slowest domain that the change alters, hard ones first.
	pace *domain
	// reply belongs to whoever made the state refused.
	reply reply
}

const (
	committed = iota
	open
	refused
)

const undecided = math.MaxInt64

// Values of domain.turn.
const (
	idle    = iota // the section is the loader's
	offered        // the domain has work to do on it, and the loader may take it back
	busy           // the domain is doing that work
)

// participation is a domain's own progress through a handover.
type participation struct {
	voted                bool
	holding              bool
	heldSince, heldUntil time.Duration
}

func (h *handover) offer(domains []*domain) {
	involved := 0
	h.pace = nil
	for _, d := range domains {
		s := &d.section
		involved += flag(!s.empty())
		if s.alters() && (h.pace == nil || d.pacesBetterThan(h.pace)) {
			h.pace = d
		}
	}
	h.at.Store(undecided)
	h.unvoted.Store(int32(involved))
	h.unapplied.Store(int32(involved))
	if h.state.Store(open); involved == 0 {
		h.at.Store(0)
		h.state.Store(committed)
	}
	for _, d := range domains {
		if !d.section.empty() {
			d.voted, d.trend.known = false, 0
			d.turn.Store(offered)
		}
	}
}

func (d *domain) pacesBetterThan(other *domain) bool {
	if hard := d.spec.Kind == Hard; hard != (other.spec.Kind == Hard) {
		return hard
	}
	return d.spec.Period > other.spec.Period
}

// settled reports whether every domain is done with the change. It takes a
// refused one back even from a domain that has stalled.
func (h *handover) settled(domains []*domain) bool {
	settled := true
	for _, d := range domains {
		if h.state.Load() == refused {
			d.turn.CompareAndSwap(offered, idle)
		}
		settled = settled && d.turn.Load() == idle
	}
	return settled
}

// hold marks the blocks that the change reaches from several domains.
func (d *domain) hold(at time.Duration) {
	if len(d.section.hold) > 0 {
		// The slowest domain's first new sample is due one period after the change.
		d.holding, d.heldSince, d.heldUntil = true, at, max(d.heldUntil, at+d.core.handover.pace.spec.Period)
	}
	for _, slot := range d.section.hold {
		d.core.slots[slot].held = true
	}
}

// release ends the hold when its time is up, unless a domain has yet to apply the change.
func (d *domain) release(now time.Duration) {
	h := &d.core.handover
	if now < d.heldUntil || h.unapplied.Load() > 0 && h.at.Load() == int64(d.heldSince) {
		return
	}
	d.holding = false
	for _, b := range d.schedule {
		b.held = false
	}
}

// negotiate takes the domain's next step in the handover, and reports whether that was its last.
func (d *domain) negotiate(t *Tick) (finished bool) {
	if !d.turn.CompareAndSwap(offered, busy) {
		return false
	}
	h := &d.core.handover
	if h.state.Load() == open && d.watchGuards() {
		if !d.voted {
			d.prepare()
		}
		var objection reply
		if d.check(t, &objection); objection.reason != accepted {
			if h.state.CompareAndSwap(open, refused) {
				h.reply = objection
			}
		} else if !d.voted && h.unvoted.Add(-1) == 0 {
			h.at.Store(int64(d.propose(t.Time)))
		}
		d.voted = true
	}
	at := time.Duration(h.at.Load())
	if t.Time >= at {
		h.state.CompareAndSwap(open, committed)
	}
	switch state := h.state.Load(); {
	case state == refused:
		return true
	case state == committed && t.Time >= at:
		d.apply(t)
		d.hold(at)
		d.trace.request = d.core.shared.counters[asked].Load()
		h.unapplied.Add(-1)
		return true
	}
	d.turn.Store(offered)
	return false
}

// propose returns the time of the change: now if no other domain is altered,
// and else a tick of the slowest that none has reached.
func (d *domain) propose(now time.Duration) time.Duration {
	alone := true
	for _, other := range d.core.domains {
		alone = alone && (other == d || !other.section.alters())
	}
	if alone {
		return now
	}
	pace := d.core.handover.pace.spec
	return (now-pace.Phase+pace.Period)/pace.Period*pace.Period + pace.Phase
}

// prepare clears the room of new signals and blocks. Nothing in use lies there.
func (d *domain) prepare() {
	s := &d.section
	d.used = max(d.used, s.used)
	for _, at := range s.fresh {
		clear(d.table[at.event : at.event+at.words()])
		*eventAt(d.table, at.event) = Event{Tick: -1, Origin: SignalID(at.id)}
	}
	for _, slot := range s.created {
		*d.core.slots[slot].status = blockStatus{}
	}
}

// check fills in an objection, if the domain has one.
func (d *domain) check(t *Tick, objection *reply) {
	s := &d.section
	for _, at := range s.require {
		valid := eventAt(d.table, at.event).Valid
		if !valid || slices.Contains(unsafe.Slice((*bool)(at.data(d.table)), at.size), false) {
			objection.reason, objection.signal = ConditionFalse, SignalID(at.id)
			if objection.text.set("false"); !valid {
				objection.text.set("invalid")
			}
			return
		}
	}
	for _, slot := range s.clear {
		if b := d.core.slots[slot]; !d.voted && b.failed && b.hooks.clear != nil {
			b.enter(t)
			if err := b.hooks.clear.Clear(*t); err != nil {
				objection.blame(slot, "its error cannot be cleared: ", err.Error())
				return
			}
		}
	}
	for _, slots := range [...][]int{s.on, s.healthy} {
		for _, slot := range slots {
			if d.core.slots[slot].failed && !slices.Contains(s.clear, slot) {
				objection.blame(slot, "it is in error; ", "clear it first")
				return
			}
		}
	}
	if len(s.guards) > 0 {
		d.rehearse(*t, objection)
	}
}

func (r *reply) blame(slot int, what, why string) {
	r.reason, r.slot = BlockFailed, slot
	r.text.set(what, why)
}

// apply makes the domain's part of the change.
func (d *domain) apply(t *Tick) {
	s, slots := &d.section, d.core.slots
	d.used = s.used
	for _, slot := range s.clear {
		if b := slots[slot]; b.failed {
			b.stop(t)
			b.failed, b.next = false, 0
			b.showState()
		}
	}
	// A signal that loses its writer is invalid, unless an incoming block takes
	// it over. The mark in its event tells the two cases apart.
	for _, slot := range s.on {
		slots[slot].markOutputs(true)
	}
	for _, slot := range s.off {
		b := slots[slot]
		b.stop(t)
		b.on, b.held = false, false
		b.showState()
		for i := range b.outputs {
			o := &b.outputs[i]
			if o.written = false; !b.signal(o).claimed {
				b.signal(o).invalidate(o.id)
			}
		}
	}
	for _, slot := range s.on {
		slots[slot].markOutputs(false)
		slots[slot].switchOn()
		slots[slot].showState()
	}
	d.setParams(false)
	if s.reschedule {
		d.reschedule()
	}
	d.setTaps()
}

func (b *instance) markOutputs(claimed bool) {
	for i := range b.outputs {
		b.signal(&b.outputs[i]).claimed = claimed
	}
}

// setParams applies the section's parameters to every block, or only to those in a rehearsal.
func (d *domain) setParams(rehearsal bool) {
	for r := wire.Reader(d.section.params); len(r) > 0; {
		b := d.core.slots[r.Int()]
		info := &b.typ.Params[r.Int()]
		if words := r.Nested(); !rehearsal || b.rehearsing {
			setParam(unsafe.Add(b.base, info.offset), info.Kind, words)
			b.stale = true
		}
	}
}
