package external

import (
	"encoding/binary"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/segment"
)

// startGrace is how long a process that has just attached keeps its place without answering.
const startGrace = 5 * time.Second

// attachment is the segments of one process.
type attachment struct {
	in, out segment.Channel
	number  int64 // from 1, counted by the Desk
}

// Endpoint is the core's side of an external block. But for plugged and uses, it belongs to the
// thread of the block's domain.
type Endpoint struct {
	spec     Spec
	counters []atomic.Int64

	// plugged points to socket while a process is attached. The cycle looks only while uses is odd.
	plugged atomic.Pointer[attachment]
	uses    atomic.Uint64
	socket  attachment

	inputs *segment.Sample
	// answer is the sample in force; scratch takes the next until it has been checked.
	answer, scratch *segment.Sample
	// offers holds what was sent at each tick that can still be answered.
	offers []offer
	state  State
	session
}

// offer is what an answer inherits. It is kept here so that a process cannot improve on it.
type offer struct {
	tick       int64
	time       time.Duration
	event      domains.Event
	attachment int64
}

// session is what is forgotten when another process attaches.
type session struct {
	number              int64
	firstTick, lastTick int64 // of the inputs sent; lastTick is -1 before any
	since               time.Duration
	head, finished      uint32 // as last read
	answered            int64  // the tick of the newest answer that was accepted, or -1
	// fault is why the last sample was rejected, until one is accepted.
	fault State
	// patient is true while the process has shown life since the paced clock last gave up on it.
	patient bool
}

func newEndpoint(spec Spec, counters []atomic.Int64) *Endpoint {
	return &Endpoint{
		spec: spec, counters: counters, offers: make([]offer, spec.Timeout/spec.Period+1),
		inputs: segment.NewSample(spec.Inputs), answer: segment.NewSample(spec.Outputs), scratch: segment.NewSample(spec.Outputs),
	}
}

// enter returns the attachment, or nil. It stays mapped until leave.
func (e *Endpoint) enter() *attachment {
	e.uses.Add(1)
	return e.plugged.Load()
}

func (e *Endpoint) leave() { e.uses.Add(1) }

// collect looks for a new answer. It returns the offer that the answer in force belongs to, or nil
// if the outputs are invalid.
func (e *Endpoint) collect(a *attachment, t domains.Tick) *offer {
	if a == nil {
		e.report(detached, 0)
		return nil
	}
	if a.number != e.number {
		e.session = session{number: a.number, firstTick: t.Number, lastTick: -1, answered: -1, since: t.Time}
	}
	finished := a.out.Finished().Load()
	if behind := int64(e.inputs.Number() - finished); finished != e.finished && behind <= e.lastTick-e.firstTick {
		e.finished, e.patient = finished, true
		if len(e.spec.Outputs) == 0 {
			// A block without outputs answers by coming back for more.
			e.answered = e.lastTick - behind
		}
	}
	if a.out.Head().Load() != e.head {
		e.receive(a.out)
	}
	if e.answered >= 0 && e.answered < e.lastTick {
		e.counters[lateCounter].Add(1)
	}
	inForce := e.offerAt(e.answered)
	state := answering
	switch timely := inForce != nil && t.Time-inForce.time <= e.spec.Timeout; {
	case e.fault > damaged, e.fault == damaged && !timely:
		// Damage alone is like a lost frame: the answer before it stands until the timeout.
		state = e.fault
	case e.answered < 0:
		state = starting
	case !timely:
		state = silent
	}
	var lapsed int64
	if state != answering && (state != starting || t.Time-e.since > startGrace) {
		lapsed = a.number
	}
	if e.report(state, lapsed); state != answering {
		return nil
	}
	return inForce
}

func (e *Endpoint) offerAt(tick int64) *offer {
	if tick < 0 {
		return nil
	}
	if o := &e.offers[tick%int64(len(e.offers))]; o.tick == tick && o.attachment == e.number {
		return o
	}
	return nil
}

func (e *Endpoint) receive(out segment.Channel) {
	if e.fault = damaged; out.Read(e.scratch) {
		e.head, e.fault = e.scratch.Number(), e.judge(e.scratch)
	}
	if e.fault != answering {
		e.counters[rejectedCounter].Add(1)
		return
	}
	if rating := worstRating(e.scratch); rating < 1 && (e.answered < 0 || rating < worstRating(e.answer)) {
		e.counters[lapseCounter].Store(int64(ratedDown))
	}
	e.answer, e.scratch = e.scratch, e.answer
	e.answered, e.patient = e.answer.Tick(), true
	e.counters[acceptedCounter].Add(1)
}

// worstRating ranks a missing value below every quality.
func worstRating(s *segment.Sample) float64 {
	worst := 1.0
	for _, field := range s.Fields {
		if field.Valid() == 0 {
			return -2
		}
		worst = min(worst, field.Quality())
	}
	return worst
}

// judge checks a private copy, which the process can no longer change.
func (e *Endpoint) judge(s *segment.Sample) State {
	if tick := s.Tick(); tick > e.lastTick || tick < max(e.firstTick, e.answered) {
		return wrongTick
	}
	for i, field := range s.Fields {
		quality, age := field.Quality(), field.Age()
		switch rated := quality >= 0 && quality <= 1 || quality == -1; {
		case field.Valid() == 0:
		case field.Valid() != 1 || !rated || age < 0 || age > segment.MaxAge:
			return badRating
		case !legal(e.spec.Outputs[i].Type, field.Values()):
			return badValue
		}
	}
	return answering
}

func legal(kind segment.Type, values []byte) bool {
	switch kind {
	case segment.Float64:
		const exponent = 0x7FF << 52
		for ; len(values) >= 8; values = values[8:] {
			if binary.LittleEndian.Uint64(values)&exponent == exponent {
				return false
			}
		}
	case segment.Bool:
		for _, v := range values {
			if v > 1 {
				return false
			}
		}
	}
	return true
}

func (e *Endpoint) report(state State, lapsed int64) {
	if state != e.state {
		if e.state == answering {
			e.counters[lapseCounter].Store(int64(state))
		}
		e.state = state
		e.counters[stateCounter].Store(int64(state))
	}
	if e.counters[lapsedCounter].Load() != lapsed {
		e.counters[lapsedCounter].Store(lapsed)
	}
}

// publish sends the inputs, whose fields have been filled in.
func (e *Endpoint) publish(a *attachment, t domains.Tick, inherited domains.Event) {
	e.offers[t.Number%int64(len(e.offers))] = offer{t.Number, t.Time, inherited, a.number}
	e.lastTick = t.Number
	e.inputs.Stamp(t.Number, t.Time)
	a.in.Write(e.inputs)
	a.in.Wake()
}

// owes reports whether a live process is still at work on the last inputs.
func (e *Endpoint) owes() bool {
	a := e.enter()
	defer e.leave()
	return a != nil && a.number == e.number && e.patient && a.out.Finished().Load() != e.inputs.Number()
}
