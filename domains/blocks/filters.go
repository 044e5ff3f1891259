package blocks

import (
	"errors"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/internal/biquad"
)

func init() {
	const starts = " It starts from the output in force, or else from its input."
	domains.Register[lowPass]("low_pass", domains.Info{Doc: "A first-order lag, or a second-order Butterworth filter." + starts})
	domains.Register[notch]("notch", domains.Info{Doc: "Removes one frequency." + starts})
	domains.Register[rateLimit]("rate_limit", domains.Info{Doc: "Follows its input no faster than a rate." + starts})
	domains.Register[derivative]("derivative", domains.Info{Doc: "The change of its input per second, between the input's last two events. It starts from 0."})
	domains.Register[integrator]("integrator", domains.Info{Doc: "Sums its input over time. It starts from the output in force, or else from its initial value."})
}

// filter runs a biquad on each element. It takes its samples to be evenly spaced.
type filter struct {
	In  input  `port:"in" size:"n"`
	Out output `port:"out" size:"n"`

	design biquad.Filter
	dt     float64
	state  []float64
}

func (b *filter) Init(s *domains.Setup) error {
	b.dt, b.state = s.Period.Seconds(), domains.Make[float64](s, biquad.StateLen*b.In.Len())
	return nil
}

func (b *filter) On(domains.Tick) error {
	// As if the input had been at the output too, so that only the filter's own response follows.
	for i, y := range inForceOr(b.Out, b.In.Values()) {
		biquad.Seed(b.state[biquad.StateLen*i:], y, y)
	}
	return nil
}

func (b *filter) Cycle(domains.Tick) error {
	out := b.Out.Values()
	for i, x := range b.In.Values() {
		out[i] = b.design.Step(b.state[biquad.StateLen*i:], x)
	}
	return nil
}

type lowPass struct {
	filter
	Cutoff float64 `param:"cutoff,required" above:"0" unit:"Hz"`
	Order  int     `param:"order" default:"1" min:"1" max:"2"`
}

func (b *lowPass) Check(period time.Duration) error {
	return checkBelowNyquist("cutoff", b.Cutoff, period)
}

func (b *lowPass) Reinit(domains.Tick) error {
	if b.design = biquad.Lag(b.Cutoff, b.dt); b.Order == 2 {
		b.design = biquad.Butterworth(b.Cutoff, b.dt)
	}
	return nil
}

type notch struct {
	filter
	Frequency float64 `param:"frequency,required" above:"0" unit:"Hz"`
	Width     float64 `param:"width,required" above:"0" unit:"Hz" doc:"The distance between the frequencies that are 3 dB down."`
}

func (b *notch) Check(period time.Duration) error {
	if err := checkBelowNyquist("frequency", b.Frequency, period); err != nil {
		return err
	}
	return checkBelowNyquist("width", b.Width, period)
}

func (b *notch) Reinit(domains.Tick) error {
	b.design = biquad.Notch(b.Frequency, b.Width, b.dt)
	return nil
}

// stateful is a block with one number of state for each element of its input.
type stateful struct {
	In    input  `port:"in" size:"n"`
	Out   output `port:"out" size:"n"`
	state []float64
}

func (b *stateful) Init(s *domains.Setup) error {
	b.state = domains.Make[float64](s, b.In.Len())
	return nil
}

type rateLimit struct {
	stateful
	Rate []float64 `param:"rate,required" above:"0" size:"n" doc:"The largest change per second."`
}

func (b *rateLimit) On(domains.Tick) error {
	copy(b.state, inForceOr(b.Out, b.In.Values()))
	return nil
}

func (b *rateLimit) Cycle(t domains.Tick) error {
	for i, x := range b.In.Values() {
		reach := b.Rate[i] * t.Dt()
		b.state[i] = min(max(x, b.state[i]-reach), b.state[i]+reach)
	}
	copy(b.Out.Values(), b.state)
	return nil
}

type derivative struct {
	stateful
	Cutoff float64 `param:"cutoff" default:"0" min:"0" unit:"Hz" doc:"That of a first-order filter on the result; 0 means none."`
	Order  int     `param:"order" default:"1" min:"1" max:"2" doc:"2 uses three events, which removes the lag of half a sample and raises the noise."`

	previous, slope []float64
	tick            int64   // of the previous event
	span            float64 // that slope was taken over; 0 before there is one
}

func (b *derivative) Init(s *domains.Setup) error {
	b.previous, b.slope = domains.Make[float64](s, b.In.Len()), domains.Make[float64](s, b.In.Len())
	return b.stateful.Init(s)
}

func (b *derivative) On(domains.Tick) error {
	clear(b.state)
	copy(b.previous, b.In.Values())
	b.tick, b.span = b.In.Event().Tick, 0
	return nil
}

func (b *derivative) Cycle(t domains.Tick) error {
	if tick := b.In.Event().Tick; tick > b.tick {
		dt := float64(tick-b.tick) * t.Period.Seconds()
		share := smoothing(b.Cutoff, dt)
		for i, x := range b.In.Values() {
			slope := (x - b.previous[i]) / dt
			rate := slope
			if b.Order == 2 && b.span > 0 {
				rate += (slope - b.slope[i]) * dt / (dt + b.span)
			}
			b.state[i], b.slope[i] = b.state[i]+share*(rate-b.state[i]), slope
		}
		copy(b.previous, b.In.Values())
		b.tick, b.span = tick, dt
	}
	copy(b.Out.Values(), b.state)
	return nil
}

// smoothing returns the share of a new sample in a first-order filter, or 1 without a cutoff.
func smoothing(cutoff, dt float64) float64 {
	if cutoff == 0 {
		return 1
	}
	return biquad.LagShare(cutoff, dt)
}

type integrator struct {
	stateful
	Reset   domains.In[bool] `port:"reset,optional" doc:"While true, the output is the initial value."`
	Initial []float64        `param:"initial" default:"0" size:"n"`
	bounds
}

var errInitialOutOfBounds = errors.New("the initial value is not between min and max")

func (b *integrator) Check(period time.Duration) error {
	if err := b.bounds.Check(period); err != nil {
		return err
	}
	for i, x := range b.Initial {
		if b.clamp(i, x) != x {
			return errInitialOutOfBounds
		}
	}
	return nil
}

func (b *integrator) On(domains.Tick) error {
	copy(b.state, inForceOr(b.Out, b.Initial))
	return nil
}

func (b *integrator) Cycle(t domains.Tick) error {
	for i, x := range b.In.Values() {
		b.state[i] = b.clamp(i, b.state[i]+x*t.Dt())
	}
	if b.Reset.Get() {
		copy(b.state, b.Initial)
	}
	copy(b.Out.Values(), b.state)
	return nil
}
