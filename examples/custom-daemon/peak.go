package main

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[Peak]("peak", domains.Info{Doc: "Follows the peaks of a signal, and decays between them."})
}

// Peak is an envelope detector.
type Peak struct {
	In    domains.In[float64]  `port:"in"`
	Out   domains.Out[float64] `port:"out"`
	Decay time.Duration        `param:"decay" default:"1s" above:"0" doc:"The time constant of the fall."`
	level float64
}

// Cycle runs at every tick.
func (b *Peak) Cycle(t domains.Tick) error {
	b.level = max(math.Abs(b.In.Get()), b.level*math.Exp(-t.Dt()/b.Decay.Seconds()))
	b.Out.Set(b.level)
	return nil
}
