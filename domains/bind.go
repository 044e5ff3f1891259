package domains

import (
	"unsafe"

	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// never is the event of an input that is not connected.
var never = Event{Tick: -1}

func (at location) portSignal() portSignal { return portSignal{int32(at.size), SignalID(at.id)} }

// bindPorts points the block's ports at the domain's table, without touching the table.
func (b *instance) bindPorts(r *wire.Reader) {
	enables := wire.Get[location](r)
	inputs, outputs, constants := len(enables), 0, 0
	ahead := *r
	for i := range b.typ.Ports {
		switch info, n := &b.typ.Ports[i], len(wire.Get[location](&ahead)); {
		case info.Output:
			outputs += n
		case info.Const:
			constants += n
		default:
			inputs += n
		}
	}
	m := &b.memory
	b.outputs, b.constants = lease(&m.outputs, outputs)[:0], lease(&m.constants, constants)[:0]
	b.inherits, b.awaited = lease(&m.events, inputs)[:0], lease(&m.events, inputs*flag(b.onInputs))[:0]
	b.enables = lease(&m.inputs, len(enables))
	for i, at := range enables {
		b.enables[i] = b.input(at, &enablePort)
	}
	for i := range b.typ.Ports {
		info, places := &b.typ.Ports[i], wire.Get[location](r)
		field := unsafe.Add(b.base, info.offset)
		switch {
		case info.Output && info.List:
			list := lease(&m.lists, len(places))
			for j, at := range places {
				list[j] = b.output(at)
			}
			setPort(field, true, list)
		case info.Output:
			*(**outPort)(field) = b.output(places[0])
		case info.List:
			list := lease(&m.inputs, len(places))
			for j, at := range places {
				list[j] = b.input(at, info)
			}
			setPort(field, true, list)
		default:
			*(*inPort)(field) = b.input(places[0], info)
		}
	}
	b.gated = len(b.enables)+len(b.constants) > 0 || b.onInputs || b.hooks.sync != nil
}

func (b *instance) input(at location, info *PortInfo) inPort {
	kind, table := Kind(at.kind), b.domain.table
	if at.id == 0 {
		return inPort{event: &never, data: unsafe.Pointer(&lease(&b.memory.words, kind.words(at.size))[0]), portSignal: at.portSignal()}
	}
	in := inPort{event: eventAt(table, at.event), data: at.data(table), owner: b, portSignal: at.portSignal()}
	inherits := !info.NoInherit && !b.actuator
	if info.Const {
		n := at.size * kind.width()
		seen := wire.Bytes(lease(&b.memory.words, kind.words(at.size)))[:n]
		b.constants = append(b.constants, constant{in.event, unsafe.Slice((*byte)(in.data), n), seen, inherits})
		return in
	}
	if inherits {
		b.inherits = append(b.inherits, in.event)
	}
	if b.onInputs && info != &enablePort {
		b.awaited = append(b.awaited, in.event)
	}
	return in
}

func (b *instance) output(at location) *outPort {
	if at.id == 0 {
		return nil
	}
	table := b.domain.table
	o := outPort{offset: int32(at.event), inherited: &b.inherited, portSignal: at.portSignal(), kind: Kind(at.kind)}
	if b.mixed {
		table, at.event = lease(&b.memory.words, at.words()), 0
	}
	o.event = eventAt(table, at.event)
	b.outputs = append(b.outputs, o)
	return &b.outputs[len(b.outputs)-1]
}
