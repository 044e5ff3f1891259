package blocks

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	info := domains.Info{
		Trigger: domains.Mixed,
		Doc:     "Shows its input, with its quality, some ticks later; this closes a feedback loop. Until then it shows the output in force, or else its initial value.",
	}
	domains.Register[floatDelay]("delay", info)
	domains.Register[scalarDelay[bool]]("delay_bool", info)
	domains.Register[scalarDelay[int64]]("delay_int", info)
}

// line delays by Ticks-1 cycles. The last tick of delay comes from the mixed trigger.
type line[T domains.Value] struct {
	In    domains.In[T]  `port:"in,noinherit" size:"n"`
	Out   domains.Out[T] `port:"out" size:"n"`
	Ticks int            `param:"ticks,init" default:"1" min:"1" max:"100000" doc:"With a divisor, all but one of them are cycles of the block."`

	values []T
	events []domains.Event
	oldest int
}

func (b *line[T]) Check(time.Duration) error {
	const most = 10_000_000
	if held := b.Ticks * b.In.Len(); held > most {
		return fmt.Errorf("it would hold %d values, and the limit is %d; use fewer ticks and a divisor", held, most)
	}
	return nil
}

func (b *line[T]) Init(s *domains.Setup) error {
	b.values, b.events = domains.Make[T](s, b.Ticks*b.In.Len()), domains.Make[domains.Event](s, b.Ticks)
	return nil
}

func (b *line[T]) entry(i int) []T { return b.values[i*b.In.Len() : (i+1)*b.In.Len()] }

func (b *line[T]) fill(t domains.Tick, initial func(element int) T) {
	values, inForce := b.Out.InForce()
	for i := range b.values {
		if element := i % len(values); inForce {
			b.values[i] = values[element]
		} else {
			b.values[i] = initial(element)
		}
	}
	for i := range b.events {
		b.events[i] = domains.Event{Source: t.Time, Quality: domains.Good, Valid: true}
	}
	copy(b.Out.Values(), b.entry(0))
}

func (b *line[T]) Cycle(domains.Tick) error {
	copy(b.entry(b.oldest), b.In.Values())
	b.events[b.oldest] = b.In.Event()
	b.oldest = (b.oldest + 1) % b.Ticks
	copy(b.Out.Values(), b.entry(b.oldest))
	b.Out.Follow(b.events[b.oldest])
	return nil
}

type floatDelay struct {
	line[float64]
	Initial []float64 `param:"initial" default:"0" size:"n"`
}

func (b *floatDelay) On(t domains.Tick) error {
	b.fill(t, func(element int) float64 { return b.Initial[element] })
	return nil
}

type scalarDelay[T bool | int64] struct {
	line[T]
	Initial T `param:"initial" doc:"The same for every element."`
}

func (b *scalarDelay[T]) On(t domains.Tick) error {
	b.fill(t, func(int) T { return b.Initial })
	return nil
}
