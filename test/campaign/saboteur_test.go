package campaign

import "github.com/sinew-rt/sinew/domains"

// saboteur passes a robot's command on, unless a fault has been put in its place.
type saboteur struct {
	In    domains.In[float64]  `port:"in" size:"n"`
	Out   domains.Out[float64] `port:"out" size:"n"`
	Robot int                  `param:"robot,init"`
}

type sabotage func(t domains.Tick, in []float64, out domains.Out[float64])

// sabotages has an entry for each robot. A process runs one plant at a time.
var sabotages [2]sabotage

func (b *saboteur) Cycle(t domains.Tick) error {
	if fault := sabotages[b.Robot]; fault != nil && !t.Rehearsal {
		fault(t, b.In.Values(), b.Out)
	} else {
		copy(b.Out.Values(), b.In.Values())
	}
	return nil
}

func init() { domains.Register[saboteur]("saboteur", domains.Info{Doc: "Spoils a command."}) }
