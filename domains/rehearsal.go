package domains

import (
	"math"
	"unsafe"
)

// rehearse runs the first cycle of the section's blocks, compares the guarded
// signals with the values in force, and undoes it all.
func (d *domain) rehearse(t Tick, objection *reply) {
	defer d.journal.Undo()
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
	d.judge(t.Number, objection)
}

func (d *domain) judge(tick int64, objection *reply) {
	next := 0
	for _, g := range d.section.guards {
		flagAt := next
		if next += 1 + g.size; d.trend.values[0][flagAt] == 0 {
			continue // it had no value to keep
		}
		valid := eventAt(d.table, g.event).Valid
		for i := range g.size {
			after := g.number(d.table, i)
			before := d.trend.values[0][flagAt+1+i]
			if g.fromTrend && Kind(g.kind) == Float {
				before = d.trend.nearest(after, flagAt, flagAt+1+i, tick)
			}
			if !valid || math.Abs(after-before) > g.maxStep {
				*objection = reply{reason: WouldStep, signal: SignalID(g.id), element: g.element + i, from: before, to: after, max: g.maxStep}
				if !valid {
					objection.text.set("lose its value")
				}
				return
			}
		}
	}
}

// number returns an element of a signal of any kind.
func (at location) number(table []uint64, i int) float64 {
	switch data := at.data(table); Kind(at.kind) {
	case Float:
		return unsafe.Slice((*float64)(data), at.size)[i]
	case Int:
		return float64(unsafe.Slice((*int64)(data), at.size)[i])
	default:
		return float64(flag(unsafe.Slice((*bool)(data), at.size)[i]))
	}
}

// trend holds the guarded signals at the end of the last ticks, the newest first: for each, whether
// it was valid, and then its elements.
type trend struct {
	values [3][]float64
	ticks  [3]int64
	known  int
}

func newTrend(words int) (t trend) {
	for i := range t.values {
		t.values[i] = make([]float64, 0, words)
	}
	return t
}

// watchGuards notes the values in force, and reports whether enough of them are known for a rehearsal.
func (d *domain) watchGuards() (ready bool) {
	t, needed := &d.trend, 1
	newest := t.values[2][:0]
	for _, g := range d.section.guards {
		newest = append(newest, float64(flag(eventAt(d.table, g.event).Valid)))
		for i := range g.size {
			newest = append(newest, g.number(d.table, i))
		}
		if g.fromTrend {
			needed = len(t.values)
		}
	}
	t.values = [3][]float64{newest, t.values[0], t.values[1]}
	t.ticks = [3]int64{int64(d.table[0]), t.ticks[0], t.ticks[1]}
	t.known++
	return t.known >= needed
}

// nearest continues an element to a tick along a line and along a parabola, and returns whichever comes nearer to value.
func (t *trend) nearest(value float64, flagAt, i int, tick int64) float64 {
	x, at := &t.values, &t.ticks
	if x[1][flagAt] == 0 || x[2][flagAt] == 0 || at[0] == at[1] || at[1] == at[2] {
		return x[0][i]
	}
	slope, earlier := (x[0][i]-x[1][i])/float64(at[0]-at[1]), (x[1][i]-x[2][i])/float64(at[1]-at[2])
	line := x[0][i] + slope*float64(tick-at[0])
	parabola := line + (slope-earlier)/float64(at[0]-at[2])*float64((tick-at[0])*(tick-at[1]))
	if math.Abs(value-parabola) < math.Abs(value-line) {
		return parabola
	}
	return line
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
		ok = ok && j.Save(unsafe.Pointer(b.signal(o)), 8*(eventWords+o.kind.words(int(o.size))))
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
