package blocks

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[latch]("latch", domains.Info{Doc: "Keeps the value that its input had when it was switched on, or when hold last became true. What it keeps does not age."})
	domains.Register[fade]("fade", domains.Info{Doc: "Multiplies its input by a factor that starts from 0 and moves to its level with continuous velocity and acceleration."})
	domains.Register[still]("still", domains.Info{Doc: "Tells whether a signal has stood still for some time."})
}

type latch struct {
	In   input            `port:"in,noinherit" size:"n"`
	Hold domains.In[bool] `port:"hold,optional,noinherit" doc:"While it is false or invalid, the output follows the input."`
	Out  output           `port:"out" size:"n"`

	kept  []float64
	valid bool
}

func (b *latch) Init(s *domains.Setup) error {
	b.kept = domains.Make[float64](s, b.In.Len())
	return nil
}

func (b *latch) On(domains.Tick) error {
	b.valid = false
	return nil
}

func (b *latch) Cycle(domains.Tick) error {
	if !b.valid || b.Hold.Connected() && (!b.Hold.Valid() || !b.Hold.Get()) {
		copy(b.kept, b.In.Values())
		b.valid = b.In.Valid()
	}
	if copy(b.Out.Values(), b.kept); !b.valid {
		b.Out.Follow(b.In.Event())
	}
	return nil
}

type fade struct {
	In    input            `port:"in" size:"n"`
	Run   domains.In[bool] `port:"run,optional,noinherit" doc:"While it is false or invalid, the factor is 0 at once."`
	Out   output           `port:"out" size:"n"`
	Level float64          `param:"level" default:"1" doc:"The factor to move to. A fade under way is finished first."`
	Time  time.Duration    `param:"time" default:"1s" above:"0" doc:"How long a fade takes."`

	from, to, progress float64
}

func (b *fade) On(domains.Tick) error {
	b.from, b.to = 0, 0
	return nil
}

func (b *fade) Cycle(t domains.Tick) error {
	switch {
	case b.Run.Connected() && (!b.Run.Valid() || !b.Run.Get()):
		b.from, b.to = 0, 0
	case b.from == b.to:
		b.to, b.progress = b.Level, 0
	default:
		if b.progress += t.Dt() / b.Time.Seconds(); b.progress >= 1 {
			b.from = b.to
		}
	}
	x := min(b.progress, 1)
	factor := b.from + (b.to-b.from)*x*x*x*(10-15*x+6*x*x)
	out := b.Out.Values()
	for i, in := range b.In.Values() {
		out[i] = factor * in
	}
	return nil
}

type still struct {
	In          input             `port:"in" size:"n"`
	Velocity    input             `port:"velocity,optional" size:"n" doc:"A measured velocity, which must be small too."`
	Out         domains.Out[bool] `port:"out"`
	MaxRate     []float64         `param:"max_rate" default:"0" min:"0" size:"n" doc:"The change of the input per second that still counts as none."`
	MaxVelocity []float64         `param:"max_velocity" default:"0" min:"0" size:"n" doc:"The same for the velocity input."`
	Time        time.Duration     `param:"time" default:"0s" min:"0" doc:"How long both must hold."`

	previous []float64
	since    time.Duration
}

func (b *still) Init(s *domains.Setup) error {
	b.previous = domains.Make[float64](s, b.In.Len())
	return nil
}

func (b *still) On(t domains.Tick) error {
	copy(b.previous, b.In.Values())
	b.since = t.Time
	return nil
}

func (b *still) Cycle(t domains.Tick) error {
	velocity := b.Velocity.Values()
	for i, x := range b.In.Values() {
		if math.Abs(x-b.previous[i]) > b.MaxRate[i]*t.Dt() || math.Abs(velocity[i]) > b.MaxVelocity[i] {
			b.since = t.Time
		}
		b.previous[i] = x
	}
	b.Out.Set(t.Time-b.since > b.Time)
	return nil
}
