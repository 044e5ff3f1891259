package domains

import (
	"time"
	"unsafe"
)

// Value is the set of types that a signal's elements can have.
type Value interface{ float64 | int64 | bool }

// In is an input port. A slice of them is a port that takes a list of signals.
//
// A controller's Cycle is called only while its inputs are valid, so it needs
// to ask only about those tagged noinherit.
type In[T Value] struct{ inPort }

// inPort has four fields, which is the most that the compiler keeps in registers.
type inPort struct {
	event *Event
	data  unsafe.Pointer
	owner *instance
	portSignal
}

type portSignal struct {
	size int32
	id   SignalID
}

// Get returns the value of a scalar input, or the first element of a vector.
func (in In[T]) Get() T { return *(*T)(in.data) }

// Values returns the elements, for reading only. An optional input that is
// not connected has zeros.
func (in In[T]) Values() []T { return unsafe.Slice((*T)(in.data), in.size) }

// Len returns the number of elements.
func (in In[T]) Len() int { return int(in.size) }

// Valid reports whether there is a value.
func (in In[T]) Valid() bool { return in.event.Valid }

// Event returns the tick, quality, source time and origin of the value. In a
// feedback loop, it leaves out age and loss of quality that came from this block.
func (in In[T]) Event() (e Event) {
	if e = *in.event; uint64(e.loop)|e.qualityPath|e.sourcePath != 0 {
		in.receive(&e)
	}
	return
}

// Connected is false for an optional input that is bound to no signal.
func (in In[T]) Connected() bool { return in.id != 0 }

// Signal returns the signal that the input is bound to.
func (in In[T]) Signal() SignalID { return in.id }

// Out is an output port. A slice of them is a port that takes a list of signals.
//
// The first write in a cycle starts a new event, which inherits the worst
// quality and the oldest source time of the block's inputs. An output that is
// not written keeps its old event, and readers see it age. A value that is not
// finite is replaced by zero and marked invalid.
type Out[T Value] struct{ port *outPort }

type outPort struct {
	event     *Event
	inherited *Event
	portSignal
	// offset is the signal's place in the domain's table. That is where event is,
	// except in a mixed block, whose outputs wait elsewhere for the next tick.
	offset  int32
	kind    Kind
	written bool
	// waiting is true while a mixed block's output has not been published.
	waiting bool
}

// data is the values, which follow the event.
func (p *outPort) data() unsafe.Pointer {
	return unsafe.Add(unsafe.Pointer(p.event), unsafe.Sizeof(Event{}))
}

// values returns the words that follow an event in a table.
func (p *outPort) values(e *Event) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Add(unsafe.Pointer(e), unsafe.Sizeof(*e))), p.kind.words(int(p.size)))
}

func (p *outPort) write() *Event {
	if !p.written {
		p.written = true
		p.event.set(p.inherited)
	}
	return p.event
}

// Set writes a scalar output.
func (o Out[T]) Set(v T) {
	o.port.write()
	*(*T)(o.port.data()) = v
}

// Values starts a new event and returns the elements to fill in. They hold
// what was last written. Call it in every cycle; do not keep the slice.
func (o Out[T]) Values() []T {
	o.port.write()
	return unsafe.Slice((*T)(o.port.data()), o.port.size)
}

// Len returns the number of elements.
func (o Out[T]) Len() int { return int(o.port.size) }

// Signal returns the signal that the output is bound to.
func (o Out[T]) Signal() SignalID { return o.port.id }

// InForce returns what the signal holds, for reading only, and whether that is
// valid. In On, it is what the block being replaced last wrote.
func (o Out[T]) InForce() ([]T, bool) {
	return unsafe.Slice((*T)(o.port.data()), o.port.size), o.port.event.Valid
}

// Rate replaces the inherited quality. Anything below 0 is [InvalidQuality].
func (o Out[T]) Rate(q Quality) {
	e := o.port.write()
	q = graded(q)
	switch {
	case !e.Valid:
	case q == Good:
		e.Origin, e.qualityPath = 0, 0
	case q < e.Quality:
		e.Origin, e.qualityPath = o.port.id, 0
	}
	e.Quality = q
}

// Degrade lowers the quality to q, unless it is lower already.
func (o Out[T]) Degrade(q Quality) {
	if e := o.port.write(); graded(q) < e.Quality {
		o.Rate(q)
	} else if q == e.Quality {
		e.qualityPath = 0 // the cause is present here, not an echo from a loop
	}
}

func graded(q Quality) Quality {
	if !q.Valid() {
		return InvalidQuality
	}
	return min(q, Good)
}

// Invalidate says that this cycle has no value, and makes the output the origin.
func (o Out[T]) Invalidate() { o.port.write().invalidate(o.port.id) }

// Follow takes validity, quality, origin and source time from e in place of
// the inherited ones. It is for blocks that choose among their inputs.
func (o Out[T]) Follow(e Event) {
	e.Tick = o.port.write().Tick
	if e.Origin == 0 && !e.flawless() {
		e.Origin = o.port.id
	}
	*o.port.event = e
}

// Stamp sets the event's tick and source time. It is for sensors whose sample
// is older than the present tick.
func (o Out[T]) Stamp(tick int64, source time.Duration) {
	e := o.port.write()
	e.Tick, e.Source, e.sourcePath = tick, source, 0
}

// portField lets reflection tell ports from other fields.
type portField interface {
	describe() (kind Kind, output bool)
}

func (In[T]) describe() (Kind, bool)  { return kindOf[T](), false }
func (Out[T]) describe() (Kind, bool) { return kindOf[T](), true }

func kindOf[T Value]() Kind {
	switch any(*new(T)).(type) {
	case float64:
		return Float
	case int64:
		return Int
	}
	return Bool
}
