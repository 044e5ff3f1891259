package blocks

import (
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[gain]("gain", domains.Info{Doc: "out = gain * in + offset, element by element."})
	domains.Register[sum]("sum", domains.Info{Doc: "Adds signals, each times its weight. Weights of 1 and -1 give a difference."})
	domains.Register[product]("product", domains.Info{Doc: "Multiplies signals, element by element."})
	domains.Register[limit]("limit", domains.Info{Doc: "Keeps each element within bounds."})
	const packs = "Joins scalars into a vector, which has the worst quality of them."
	domains.Register[pack[float64]]("pack", domains.Info{Doc: packs})
	domains.Register[pack[bool]]("pack_bool", domains.Info{Doc: packs})
	domains.Register[pack[int64]]("pack_int", domains.Info{Doc: packs})
	domains.Register[fromBool]("from_bool", domains.Info{Doc: "Turns true into 1 and false into 0."})
	domains.Register[fromInt]("from_int", domains.Info{Doc: "Turns whole numbers into float64."})
}

type gain struct {
	In     input     `port:"in" size:"n"`
	Out    output    `port:"out" size:"n"`
	Gain   []float64 `param:"gain" default:"1" size:"n"`
	Offset []float64 `param:"offset" default:"0" size:"n"`
}

func (b *gain) Cycle(domains.Tick) error {
	out := b.Out.Values()
	for i, x := range b.In.Values() {
		out[i] = b.Gain[i]*x + b.Offset[i]
	}
	return nil
}

type sum struct {
	In      []input   `port:"in" size:"n"`
	Out     output    `port:"out" size:"n"`
	Weights []float64 `param:"weights" default:"1" size:"in" doc:"One for each input."`
}

func (b *sum) Cycle(domains.Tick) error {
	out := b.Out.Values()
	clear(out)
	for k, in := range b.In {
		addScaled(out, b.Weights[k], in.Values())
	}
	return nil
}

func addScaled(total []float64, weight float64, values []float64) {
	for i, x := range values {
		total[i] += weight * x
	}
}

type product struct {
	In  []input `port:"in" size:"n"`
	Out output  `port:"out" size:"n"`
}

func (b *product) Cycle(domains.Tick) error {
	out := b.Out.Values()
	copy(out, b.In[0].Values())
	for _, in := range b.In[1:] {
		for i, x := range in.Values() {
			out[i] *= x
		}
	}
	return nil
}

// bounds are the parameters of a block whose output is limited.
type bounds struct {
	Min []float64 `param:"min" default:"-inf" size:"n" doc:"The lowest output."`
	Max []float64 `param:"max" default:"inf" size:"n" doc:"The highest output."`
}

func (b *bounds) Check(time.Duration) error { return checkBounds(b.Min, b.Max) }

func (b *bounds) clamp(i int, x float64) float64 { return min(max(x, b.Min[i]), b.Max[i]) }

type limit struct {
	In      input             `port:"in" size:"n"`
	Out     output            `port:"out" size:"n"`
	Limited domains.Out[bool] `port:"limited" doc:"True while an element is cut off."`
	bounds
}

func (b *limit) Cycle(domains.Tick) error {
	out, limited := b.Out.Values(), false
	for i, x := range b.In.Values() {
		out[i] = b.clamp(i, x)
		limited = limited || out[i] != x
	}
	b.Limited.Set(limited)
	return nil
}

type pack[T domains.Value] struct {
	In  []domains.In[T] `port:"in"`
	Out domains.Out[T]  `port:"out" size:"in"`
}

func (b *pack[T]) Cycle(domains.Tick) error {
	out := b.Out.Values()
	for i, in := range b.In {
		out[i] = in.Get()
	}
	return nil
}

type fromBool struct {
	In  domains.In[bool] `port:"in" size:"n"`
	Out output           `port:"out" size:"n"`
}

func (b *fromBool) Cycle(domains.Tick) error {
	out := b.Out.Values()
	for i, x := range b.In.Values() {
		if out[i] = 0; x {
			out[i] = 1
		}
	}
	return nil
}

type fromInt struct {
	In  domains.In[int64] `port:"in" size:"n"`
	Out output            `port:"out" size:"n"`
}

func (b *fromInt) Cycle(domains.Tick) error {
	out := b.Out.Values()
	for i, x := range b.In.Values() {
		out[i] = float64(x)
	}
	return nil
}
