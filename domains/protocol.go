package domains

import (
	"errors"
	"fmt"
	"hash/fnv"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// The server plans; the core only carries out. One request is under way at a time:
//
//	server   writes the request, and raises the count "asked"
//	loader   creates the new blocks, and offers each domain its section
//	domains  check conditions and rehearse, agree on a tick, and apply their sections
//	loader   recycles removed blocks, writes the reply, and raises "answered"
//
// The request that builds the net at start-up has the same form, and the core
// computes it for itself.

// Indexes into shared.counters.
const (
	fingerprint = iota
	asked
	answered
	withdrawn  // the number of a request that the server no longer wants
	traceOrder // see traceWriter.order
	counterCount
)

// shared is the memory through which the halves talk.
type shared struct {
	counters []atomic.Int64
	request  []uint64
	reply    *reply
	tables   []*cyclic.Latest // by domain
	reports  []*cyclic.Ring   // by domain
	running  []*int64         // by domain: the slot of the block now running, plus 1
	taps     []*cyclic.Ring

	memory     *cyclic.Memory
	traceBytes []int // by domain
}

// traceQueue returns a domain's queue for traces. It is large and seldom used, so it is not there until asked for.
func (s *shared) traceQueue(domain int) (*cyclic.Ring, error) {
	return s.memory.Ring(fmt.Sprint("domains/trace/", domain), s.traceBytes[domain])
}

func openShared(mem *cyclic.Memory, m *model, startup []uint64) (*shared, error) {
	s := shared{memory: mem}
	var err error
	if s.counters, err = mem.Counters("domains/counters", counterCount); err != nil {
		return nil, err
	}
	hash := fnv.New64a()
	hash.Write(wire.Bytes(startup))
	for _, d := range m.spec.Domains {
		fmt.Fprint(hash, d.Name, d.Period, d.Phase)
	}
	if sum := int64(hash.Sum64() | 1); !s.counters[fingerprint].CompareAndSwap(0, sum) && s.counters[fingerprint].Load() != sum {
		return nil, errors.New("the core and the server were given different nets; was the configuration edited during start-up?")
	}
	var errs []error
	region := func(name string, size int) unsafe.Pointer {
		bytes, err := mem.Region("domains/"+name, size)
		errs = append(errs, err)
		return unsafe.Pointer(unsafe.SliceData(bytes))
	}
	ring := func(name string, size int) *cyclic.Ring {
		r, err := mem.Ring("domains/"+name, size)
		errs = append(errs, err)
		return r
	}
	const spareRequestWords, wordsPerBlock = 64 << 10, 16
	words := spareRequestWords + wordsPerBlock*m.slotLimit
	request := region("request", 8*words)
	s.reply = (*reply)(region("reply", int(unsafe.Sizeof(reply{}))))
	for d, words := range m.tableLimits {
		table, err := mem.Latest(fmt.Sprint("domains/table/", d), 8*words)
		errs, s.tables = append(errs, err), append(s.tables, table)
		s.reports = append(s.reports, ring(fmt.Sprint("reports/", d), 64<<10))
		s.traceBytes = append(s.traceBytes, traceQueueBytes(m, d))
		const cacheLine = 64
		s.running = append(s.running, (*int64)(region(fmt.Sprint("running/", d), cacheLine)))
	}
	for i := range m.spec.Limits.Taps {
		s.taps = append(s.taps, ring(fmt.Sprint("tap/", i), m.spec.Limits.TapBytes))
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	s.request = unsafe.Slice((*uint64)(request), words)
	return &s, nil
}

// A domain's table holds its last tick, and then its signals and the status of
// its blocks. The domain publishes a copy after every tick.
const tableHeaderWords = 1

type blockStatus struct {
	state            stateCode
	cycles, timed    int64
	total, max, last time.Duration
	overruns         int64
}

const statusWords = int(unsafe.Sizeof(blockStatus{}) / 8)

type stateCode int64

const (
	stateOff stateCode = iota
	stateOn
	stateDisabled
	stateError
)

func eventAt(table []uint64, offset int) *Event {
	return (*Event)(unsafe.Pointer(&table[offset]))
}

func statusAt(table []uint64, offset int) *blockStatus {
	return (*blockStatus)(unsafe.Pointer(&table[offset]))
}

// location is where a port finds its signal. An id of 0 means not connected.
type location struct {
	id, kind, size int
	event          int // in words from the start of the table
	element        int
}

func place(b *binding) location {
	if b.signal == nil {
		return location{kind: int(max(b.port.Kind, Float)), size: b.size}
	}
	return location{int(b.signal.id), int(b.signal.kind), b.size, b.signal.offset, max(b.element, 0)}
}

func (l location) data(table []uint64) unsafe.Pointer {
	return unsafe.Add(unsafe.Pointer(&table[l.event+eventWords]), l.element*Kind(l.kind).width())
}

func (l location) words() int { return eventWords + Kind(l.kind).words(l.size) }

// section is one domain's part of a request. Blocks are named by slot.
type section struct {
	used    int // words of the table
	fresh   []location
	created []int

	require  []location
	clear    []int
	healthy  []int // blocks that must not be in error
	rehearse []int
	guards   []guarded

	off, on    []int
	hold       []int
	params     []uint64 // slot, parameter index and nested value, repeated
	reschedule bool
	schedule   []scheduled
	taps       []uint64 // tap slot, divisor (0 closes it) and spans, repeated
}

type guarded struct {
	location
	bound
}

type scheduled struct {
	slot int
	loopMark
}

func (s *section) alters() bool { return s.reschedule || len(s.params)+len(s.clear) > 0 }

func (s *section) empty() bool {
	return !s.alters() && len(s.fresh)+len(s.created)+len(s.require)+len(s.healthy)+len(s.guards)+len(s.hold)+len(s.taps) == 0
}

func flag(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (s *section) encode(w *wire.Writer) {
	w.Ints(s.used, flag(s.reschedule))
	for _, slots := range [][]int{s.created, s.clear, s.healthy, s.rehearse, s.off, s.on, s.hold} {
		wire.Put(w, slots)
	}
	wire.Put(w, s.fresh)
	wire.Put(w, s.require)
	wire.Put(w, s.guards)
	wire.Put(w, s.schedule)
	w.Nested(s.params)
	w.Nested(s.taps)
}

func (s *section) decode(r *wire.Reader) {
	s.used, s.reschedule = r.Int(), r.Int() != 0
	for _, slots := range [...]*[]int{&s.created, &s.clear, &s.healthy, &s.rehearse, &s.off, &s.on, &s.hold} {
		*slots = wire.Get[int](r)
	}
	s.fresh, s.require = wire.Get[location](r), wire.Get[location](r)
	s.guards, s.schedule = wire.Get[guarded](r), wire.Get[scheduled](r)
	s.params, s.taps = r.Nested(), r.Nested()
}

// birth is the fixed part of the request to create a block.
type birth struct {
	slot, domain, status, peer int
	divisor                    int64
	budget                     time.Duration
	mixed, onInputs, onOverrun int
}

var overrunActions = [...]OverrunAction{OverrunReport, OverrunInvalidate, OverrunFail, OverrunHandle}

func (n *node) encode(w *wire.Writer) {
	b := birth{
		slot: n.slot, domain: n.domain, status: n.status, peer: -1, divisor: int64(n.divisor), budget: n.budget,
		mixed: flag(n.trigger == Mixed), onInputs: flag(n.trigger == OnInputs),
	}
	for i, action := range overrunActions {
		b.onOverrun += i * flag(action == n.onOverrun)
	}
	if n.peer != nil {
		b.peer = n.peer.slot
	}
	wire.Put(w, []birth{b})
	w.Text(n.typ.Name)
	for _, list := range append([][]binding{n.enables}, n.ports...) {
		places := make([]location, len(list))
		for i := range list {
			places[i] = place(&list[i])
		}
		wire.Put(w, places)
	}
	for i, value := range n.params {
		if text, _ := value.(string); n.typ.Params[i].Kind == String {
			w.Text(text)
		} else {
			w.Nested(paramWords(value))
		}
	}
	for _, name := range n.resources {
		w.Text(name)
	}
}

// encode returns the request for a finished plan. Only now does it free the
// room of what is removed, so that nothing new lands on it.
func (p *plan) encode() []uint64 {
	var w wire.Writer
	var removed []int
	for _, n := range p.removed {
		removed = append(removed, n.slot)
	}
	wire.Put(&w, removed)
	for _, n := range p.created {
		p.sections[n.domain].created = append(p.sections[n.domain].created, n.slot)
	}
	for d := range p.sections {
		p.sections[d].used = p.tables[d].used
		p.sections[d].encode(&w)
	}
	for d, spans := range p.freed {
		p.tables[d].release(spans)
	}
	w.Ints(len(p.created))
	for _, n := range p.created {
		n.encode(&w)
	}
	return w.Words
}

// Reason says why the core refused a change.
type Reason int64

const (
	accepted Reason = iota
	// ConditionFalse means that a signal in Change.Require was false or invalid.
	ConditionFalse
	// WouldStep means that a guarded signal would have stepped, or lost its value.
	WouldStep
	// BlockFailed means that a block is in error, or failed in Init, in Clear or in the rehearsal.
	BlockFailed
	// OutOfMemory means that the core has reached one of its [Limits].
	OutOfMemory
	withdrawnInTime
)

// text is a message in shared memory. What does not fit is cut off.
type text struct {
	length int64
	bytes  [232]byte
}

func (t *text) set(parts ...string) {
	t.length = 0
	for _, part := range parts {
		t.length += int64(copy(t.bytes[t.length:], part))
	}
}

func (t *text) String() string { return string(t.bytes[:t.length]) }

type reply struct {
	reason Reason
	// at is the time from which an accepted change is in effect.
	at            time.Duration
	slot          int
	signal        SignalID
	element       int
	from, to, max float64
	text          text
}

// report is a message from a domain about one of its blocks.
type report struct {
	slot  int
	kind  ReportKind
	tick  int64
	took  time.Duration
	count int64
	text  text
}

func (r *report) bytes() []byte { return unsafe.Slice((*byte)(unsafe.Pointer(r)), unsafe.Sizeof(*r)) }
