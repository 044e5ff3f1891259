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
	for i := range b.outputs {
		o := &b.outputs[i]
		if !o.written {
			continue
		}
		o.written, o.waiting = false, b.mixed
		e := o.event
		if b.loop != 0 {
			b.dropEchoes(e, true)
		}
		if o.kind == Float {
			values := unsafe.Slice((*float64)(o.data), o.size)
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
}

func (b *instance) invalidate() {
	for i := range b.outputs {
		b.outputs[i].write().invalidate(b.outputs[i].id)
	}
}
