package external

import (
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/segment"
)

func init() {
	domains.Register[block]("external", domains.Info{Doc: "Stands for a block in another process, as an [[external]] table asks."})
}

// PortList names the list port of the block type that takes a port of this type.
func PortList(kind segment.Type, output bool) string {
	if output {
		return "out_" + string(kind)
	}
	return "in_" + string(kind)
}

// block shows the answer to an earlier tick's inputs, and then sends this tick's.
type block struct {
	FloatsIn  []domains.In[float64]  `port:"in_float64,optional,noinherit" size:"*"`
	IntsIn    []domains.In[int64]    `port:"in_int64,optional,noinherit" size:"*"`
	BoolsIn   []domains.In[bool]     `port:"in_bool,optional,noinherit" size:"*"`
	FloatsOut []domains.Out[float64] `port:"out_float64,optional" size:"*"`
	IntsOut   []domains.Out[int64]   `port:"out_int64,optional" size:"*"`
	BoolsOut  []domains.Out[bool]    `port:"out_bool,optional" size:"*"`
	Endpoint  *Endpoint              `resource:"endpoint" doc:"The way to the process."`
}

func (b *block) Cycle(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	e := b.Endpoint
	a := e.enter()
	answered := e.collect(a, t)
	show(e, segment.Float64, b.FloatsOut, answered, t)
	show(e, segment.Int64, b.IntsOut, answered, t)
	show(e, segment.Bool, b.BoolsOut, answered, t)
	if a != nil {
		inherited := domains.Event{Source: t.Time, Quality: domains.Good, Valid: true}
		gather(e, segment.Float64, b.FloatsIn, &inherited, t)
		gather(e, segment.Int64, b.IntsIn, &inherited, t)
		gather(e, segment.Bool, b.BoolsIn, &inherited, t)
		e.publish(a, t, inherited)
	}
	e.leave()
	return nil
}

func gather[T domains.Value](e *Endpoint, kind segment.Type, ports []domains.In[T], inherited *domains.Event, t domains.Tick) {
	for i, field := range e.inputs.Fields {
		if e.spec.Inputs[i].Type != kind {
			continue
		}
		event := ports[0].Event()
		field.Rate(event.Valid, float64(event.Quality), t.Age(event))
		copy(field.Values(), segment.Raw(ports[0].Values()))
		if ports = ports[1:]; e.spec.Inherits[i] {
			*inherited = inherited.Worst(event)
		}
	}
}

func show[T domains.Value](e *Endpoint, kind segment.Type, ports []domains.Out[T], answered *offer, t domains.Tick) {
	for i, field := range e.answer.Fields {
		if e.spec.Outputs[i].Type != kind {
			continue
		}
		out := ports[0]
		switch ports = ports[1:]; {
		case answered != nil && !answered.event.Valid:
			out.Follow(answered.event)
		case answered == nil || field.Valid() == 0:
			out.Invalidate()
		default:
			copy(segment.Raw(out.Values()), field.Values())
			out.Follow(answered.event)
			out.Degrade(domains.Quality(field.Quality()))
			if source := answered.time - field.Age(); source < answered.event.Source {
				out.Stamp(t.Number, source)
			}
		}
	}
}
