package domains

import "unsafe"

// inherit works out the event that the block's outputs start from.
func (b *instance) inherit(t *Tick) {
	e := &b.inherited
	e.Tick, e.Source, e.Quality, e.Origin, e.Valid = t.Number, t.Time, Good, 0, true
	e.loop, e.qualityPath, e.sourcePath = b.loop, 0, 0
	for _, in := range b.inherits {
		if b.loop != 0 {
			b.inheritInLoop(*in)
			continue
		}
		e.Source = min(e.Source, in.Source)
		if !in.flawless() && in.worseThan(e) {
			e.takeQuality(in)
		}
	}
	if !b.gated {
		return
	}
	for i := range b.constants {
		if c := &b.constants[i]; c.inherited {
			ageless := *c.event
			ageless.Source = t.Time
			b.inheritInLoop(ageless)
		}
	}
}

func (b *instance) inheritInLoop(in Event) {
	b.dropEchoes(&in, true)
	b.inherited = b.inherited.Worst(in)
}

// receive makes an event from a feedback loop into what the block is to see of it.
//
//go:noinline
func (in inPort) receive(e *Event) { in.owner.dropEchoes(e, e.Valid) }

// dropEchoes removes from an event what has been through this block before.
// Without that, age would grow and bad quality circle in a loop for ever. With
// quality false, it removes only the age.
func (b *instance) dropEchoes(e *Event, quality bool) {
	if e.loop != b.loop {
		e.loop, e.qualityPath, e.sourcePath = b.loop, 0, 0
	}
	if quality && e.qualityPath&b.bit != 0 {
		e.Valid, e.Quality, e.Origin, e.qualityPath = true, Good, 0, 0
	}
	if e.sourcePath&b.bit != 0 {
		e.Source, e.sourcePath = b.domain.tick.Time, 0
	}
}

// finish checks and seals the outputs that were written.
func (b *instance) finish() {
	outputs, ordinary := b.outputs, b.loop == 0 && !b.mixed && !b.failed
	for i := range outputs {
		o := &outputs[i]
		if !o.written {
			continue
		}
		o.written = false
		if ordinary && (o.kind != Float || o.finite()) {
			o.event.loop = 0
		} else {
			b.seal(o)
		}
	}
}

func (p *outPort) floats() []float64 { return unsafe.Slice((*float64)(p.data()), p.size) }

func (p *outPort) finite() bool {
	first := *(*float64)(p.data())
	zero := first - first // or else NaN
	for i := uintptr(1); i < uintptr(p.size); i++ {
		v := *(*float64)(unsafe.Add(p.data(), 8*i))
		zero += v - v
	}
	return zero == 0
}

// seal is finish for an output that needs more than a look.
func (b *instance) seal(o *outPort) {
	e := o.event
	if o.waiting = b.mixed; b.loop != 0 {
		b.dropEchoes(e, true)
	}
	if o.kind == Float {
		values := o.floats()
		for j, v := range values {
			if v-v != 0 {
				values[j] = 0
				if e.Valid {
					e.invalidate(o.id)
				}
			}
		}
	}
	if b.actuator && b.failed {
		e.invalidate(o.id)
	}
	e.loop, e.qualityPath, e.sourcePath = b.loop, e.qualityPath|b.bit, e.sourcePath|b.bit
}

func (b *instance) invalidate() {
	for i := range b.outputs {
		b.outputs[i].write().invalidate(b.outputs[i].id)
	}
}
