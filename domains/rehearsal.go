package domains

import (
	"math"
	"unsafe"
)

// rehearse runs the first cycle of the section's blocks, compares the guarded
// signals with the values in force, and undoes it all.
func (d *domain) rehearse(t Tick, objection *reply) {
	defer d.journal.Undo()
	// What is in force is copied aside first: the journal only restores.
	inForce := d.inForce[:0]
	for _, g := range d.section.guards {
		inForce = append(inForce, float64(flag(eventAt(d.table, g.event).Valid)))
		inForce = append(inForce, unsafe.Slice((*float64)(g.data(d.table)), g.size)...)
	}
	d.tick.Rehearsal, d.rehearsalError = true, nil
	defer func() { d.tick = t }()
	for _, slot := range d.section.rehearse {
		b := d.core.slots[slot]
		if !b.save() {
			objection.reason, objection.slot = OutOfMemory, slot
			objection.text.set("the blocks up to it have too much state to rehearse; guard a signal nearer to the change")
			return
		}
		if !b.on {
			b.switchOn()
		}
		b.rehearsing = true
	}
	d.setParams(true)
	for _, slot := range d.section.rehearse {
		if d.core.slots[slot].rehearse(&d.tick); d.rehearsalError != nil {
			objection.blame(slot, "it failed in the rehearsal: ", d.rehearsalError.Error())
			return
		}
	}
	for _, g := range d.section.guards {
		wasValid, before := inForce[0] != 0, inForce[1:1+g.size]
		if inForce = inForce[1+g.size:]; !wasValid {
			continue
		}
		valid := eventAt(d.table, g.event).Valid
		for i, after := range unsafe.Slice((*float64)(g.data(d.table)), g.size) {
			if !valid || math.Abs(after-before[i]) > g.maxStep {
				*objection = reply{reason: WouldStep, signal: SignalID(g.id), element: g.element + i, from: before[i], to: after, max: g.maxStep}
				if !valid {
					objection.text.set("lose its value")
				}
				return
			}
		}
	}
}

// sliceHeader is the layout of any slice.
type sliceHeader struct {
	data     unsafe.Pointer
	len, cap int
}

// save puts into the journal all that running the block can change. An opaque
// block is rehearsed only when it is incoming, and On resets it afterwards.
func (b *instance) save() bool {
	j := &b.domain.journal
	ok := j.Save(unsafe.Pointer(&b.progress), int(unsafe.Sizeof(b.progress)))
	if !b.typ.state.opaque {
		ok = ok && j.Save(b.base, int(b.typ.structType.Size()))
		for _, field := range b.typ.state.slices {
			s := (*sliceHeader)(unsafe.Add(b.base, field.offset))
			ok = ok && j.Save(s.data, s.len*int(field.elemSize))
		}
	} else {
		for i := range b.typ.Params {
			ok = ok && b.saveParam(&b.typ.Params[i])
		}
	}
	for i := range b.constants {
		ok = ok && j.Save(unsafe.Pointer(&b.constants[i].seen[0]), len(b.constants[i].seen))
	}
	for i := range b.outputs {
		o := &b.outputs[i]
		ok = ok && j.Save(unsafe.Pointer(o.signal), 8*(eventWords+o.kind.words(int(o.size))))
	}
	return ok
}

func (b *instance) saveParam(info *ParamInfo) bool {
	field, j := unsafe.Add(b.base, info.offset), &b.domain.journal
	switch info.Kind {
	case String:
		return true
	case Floats:
		s := (*sliceHeader)(field)
		return j.Save(s.data, 8*s.len)
	}
	return j.Save(field, info.Kind.width())
}

func (b *instance) rehearse(t *Tick) {
	if b.enter(t); b.failed {
		return
	}
	if b.mixed {
		b.prime(t)
	}
	if b.admit(t) {
		if err := b.block.Cycle(*t); err != nil {
			b.fail(t, err)
		}
		b.finish()
	}
	b.publish(t)
}
