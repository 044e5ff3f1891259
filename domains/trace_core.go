package domains

import (
	"reflect"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// The words that start a message of a trace. The domain's table follows, and then the blocks' states, if any.
const (
	traceRequest = iota // the last request that is in effect
	traceFlags
	traceTableWords
	traceHeaderWords
)

const (
	traceContinues = 1 << iota // no tick is missing before this one
	traceHolding
	traceHasState
)

// traceStateBytes is the room for the states of one domain's blocks.
const traceStateBytes = 256 << 10

// traceQueueBytes gives a domain's queue room for half a second, within reason.
func traceQueueBytes(m *model, domain int) int {
	const span, most = 500 * time.Millisecond, 8 << 20
	ticks := int(span / m.spec.Domains[domain].Period)
	return min(8*(traceHeaderWords+1+m.tables[domain].used)*ticks, most) + 2*(8*m.tableLimits[domain]+traceStateBytes)
}

// traceWriter is the core's end of a trace, in one domain.
type traceWriter struct {
	// ring and message are the loader's until ready is set.
	ring    *cyclic.Ring
	message []byte
	ready   atomic.Bool
	// order is 0 while nothing is traced. Each new value asks for the blocks' states.
	order     *atomic.Int64
	answered  int64
	continues bool
	request   int64 // the last that this domain applied
}

// prepareTraces gives the domains their queues when the first trace starts. The pages are in place
// before a domain sees them, so the cycle takes no fault. After a failure, the next order is another try.
func (l *loader) prepareTraces() {
	order := l.core.shared.counters[traceOrder].Load()
	if order == 0 || order == l.traceOrder {
		return
	}
	l.traceOrder = order
	for i, d := range l.core.domains {
		if w := &d.trace; !w.ready.Load() {
			if ring, err := l.core.shared.traceQueue(i); err == nil {
				w.ring, w.message = ring, make([]byte, 8*(traceHeaderWords+len(d.table))+traceStateBytes)
				w.ready.Store(true)
			}
		}
	}
}

func (d *domain) writeTrace() {
	w, c := &d.trace, d.core
	order := w.order.Load()
	if order == 0 || !w.ready.Load() {
		w.continues = false
		return
	}
	header := [traceHeaderWords]uint64{
		traceRequest:    uint64(max(w.request, c.shared.counters[answered].Load())),
		traceFlags:      uint64(traceContinues*flag(w.continues) | traceHolding*flag(d.holding)),
		traceTableWords: uint64(d.used),
	}
	message := append(w.message[:8*traceHeaderWords], wire.Bytes(d.table[:d.used])...)
	if n := c.slotReaders.Load(); order != w.answered && n >= 0 && c.slotReaders.CompareAndSwap(n, n+1) {
		for _, b := range c.slots {
			if b != nil && b.domain == d && !b.typ.played() {
				message = b.appendState(message)
			}
		}
		c.slotReaders.Add(-1)
		header[traceFlags] |= traceHasState
		w.answered = order
	}
	copy(message, wire.Bytes(header[:]))
	if w.continues = w.ring.Put(message); !w.continues {
		w.answered = 0
	}
}

// played reports whether a replay takes the block's outputs from the trace, because they depend on
// more than its inputs and its own fields.
func (t *blockType) played() bool {
	return t.Role == Sensor || t.Role == Actuator || t.state.opaque || len(t.Resources) > 0
}

// stateField is a field of a block that is neither a port nor a parameter.
type stateField struct {
	name         string
	offset, size uintptr // in a slice, size is that of an element
	slice        bool
}

func stateFields(t reflect.Type, offset uintptr) (fields []stateField) {
	for f := range t.Fields() {
		at := offset + f.Offset
		_, param := f.Tag.Lookup("param")
		switch port, _ := asPort(f.Type); {
		case param || port != nil:
		case f.Type.Kind() == reflect.Struct:
			fields = append(fields, stateFields(f.Type, at)...)
		case pointerFree(f.Type):
			fields = append(fields, stateField{f.Name + " " + f.Type.String(), at, f.Type.Size(), false})
		case f.Type.Kind() == reflect.Slice && pointerFree(f.Type.Elem()):
			fields = append(fields, stateField{f.Name + " " + f.Type.String(), at, f.Type.Elem().Size(), true})
		}
	}
	return fields
}

func bytesOf[T any](v *T) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(v)), unsafe.Sizeof(*v)) }

// eachPiece visits all the memory that the block's future depends on. For a slice it gives the header too.
func (b *instance) eachPiece(visit func(piece []byte, list *sliceHeader, elemSize int)) {
	visit(bytesOf(&b.progress), nil, 0)
	visit(bytesOf(&b.held), nil, 0)
	for _, f := range b.typ.state.fields {
		if at := unsafe.Add(b.base, f.offset); f.slice {
			s := (*sliceHeader)(at)
			visit(unsafe.Slice((*byte)(s.data), s.len*int(f.size)), s, int(f.size))
		} else {
			visit(unsafe.Slice((*byte)(at), f.size), nil, 0)
		}
	}
	for i := range b.constants {
		visit(b.constants[i].seen, nil, 0)
	}
	for i := range b.outputs {
		if o := &b.outputs[i]; b.mixed {
			visit(bytesOf(&o.waiting), nil, 0)
			visit(bytesOf(o.event), nil, 0)
			visit(wire.Bytes(o.values(o.event)), nil, 0)
		}
	}
}

// appendState adds the slot, the size of the rest, and each piece after its size. It adds nothing
// if that would outgrow the message.
func (b *instance) appendState(message []byte) []byte {
	head := [2]uint32{uint32(b.slot)}
	b.eachPiece(func(piece []byte, _ *sliceHeader, _ int) { head[1] += uint32(4 + len(piece)) })
	if len(message)+8+int(head[1]) > cap(message) {
		return message
	}
	message = append(message, bytesOf(&head)...)
	b.eachPiece(func(piece []byte, _ *sliceHeader, _ int) {
		size := uint32(len(piece))
		message = append(append(message, bytesOf(&size)...), piece...)
	})
	return message
}
