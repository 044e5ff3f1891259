package blocks

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[constant]("constant", domains.Info{Doc: "Writes its parameter."})
	domains.Register[scalarConstant[bool]]("constant_bool", domains.Info{Doc: "Writes its parameter."})
	domains.Register[scalarConstant[int64]]("constant_int", domains.Info{Doc: "Writes its parameter."})
	domains.Register[waveform]("waveform", domains.Info{Doc: "A periodic signal, which starts when the block is switched on. A change of frequency causes no step."})
	domains.Register[step]("step", domains.Info{Doc: "Goes from one value to another, at once or along a ramp."})
}

type constant struct {
	Out   output    `port:"out" size:"n"`
	Value []float64 `param:"value,required" size:"n"`
}

func (b *constant) Cycle(domains.Tick) error {
	copy(b.Out.Values(), b.Value)
	return nil
}

type scalarConstant[T bool | int64] struct {
	Out   domains.Out[T] `port:"out"`
	Value T              `param:"value,required"`
}

func (b *scalarConstant[T]) Cycle(domains.Tick) error {
	b.Out.Set(b.Value)
	return nil
}

type waveform struct {
	Out       output    `port:"out" size:"n"`
	Shape     string    `param:"shape" default:"sine" enum:"sine,square,triangle,sawtooth" doc:"At phase 0 the square starts high; the others rise through the offset."`
	Frequency float64   `param:"frequency" default:"1" min:"0" unit:"Hz"`
	Amplitude []float64 `param:"amplitude" default:"1" size:"n"`
	Offset    []float64 `param:"offset" default:"0" size:"n"`
	Phase     []float64 `param:"phase" default:"0" size:"n" unit:"rad"`

	// The wave had made turns at tick since, and has run at frequency from then on.
	turns, frequency float64
	since            int64
}

func (b *waveform) Check(period time.Duration) error {
	return checkBelowNyquist("frequency", b.Frequency, period)
}

func (b *waveform) turnsAt(t domains.Tick) float64 {
	return b.turns + b.frequency*(time.Duration(t.Number-b.since)*t.Period).Seconds()
}

func (b *waveform) Reinit(t domains.Tick) error {
	b.turns, b.since, b.frequency = math.Mod(b.turnsAt(t), 1), t.Number, b.Frequency
	return nil
}

func (b *waveform) On(domains.Tick) error {
	b.turns = 0
	return nil
}

func (b *waveform) Cycle(t domains.Tick) error {
	out, turns := b.Out.Values(), b.turnsAt(t)
	for i := range out {
		out[i] = b.Offset[i] + b.Amplitude[i]*wave(b.Shape, turns+b.Phase[i]/(2*math.Pi))
	}
	return nil
}

func wave(shape string, turns float64) float64 {
	fraction := func(x float64) float64 { return x - math.Floor(x) }
	switch shape {
	case "square":
		return 1 - 2*math.Floor(2*fraction(turns))
	case "triangle":
		return 1 - 4*math.Abs(fraction(turns+0.25)-0.5)
	case "sawtooth":
		return 2*fraction(turns+0.5) - 1
	}
	return math.Sin(2 * math.Pi * fraction(turns))
}

type step struct {
	Out   output        `port:"out" size:"n"`
	From  []float64     `param:"from" default:"0" size:"n"`
	To    []float64     `param:"to" default:"1" size:"n"`
	After time.Duration `param:"after" default:"0s" min:"0" doc:"The time from being switched on to the step."`
	Ramp  time.Duration `param:"ramp" default:"0s" min:"0" doc:"How long the step takes."`

	start time.Duration
}

func (b *step) On(t domains.Tick) error {
	b.start = t.Time
	return nil
}

func (b *step) Cycle(t domains.Tick) error {
	switch out, since := b.Out.Values(), t.Time-b.start-b.After; {
	case since >= b.Ramp:
		copy(out, b.To)
	case since < 0:
		copy(out, b.From)
	default:
		for i := range out {
			out[i] = b.From[i] + (b.To[i]-b.From[i])*float64(since)/float64(b.Ramp)
		}
	}
	return nil
}
