package sinew_test

import (
	"github.com/sinew-rt/sinew"
	"github.com/sinew-rt/sinew/domains"
)

type negate struct {
	In  domains.In[float64]  `port:"in"`
	Out domains.Out[float64] `port:"out"`
}

func (b *negate) Cycle(domains.Tick) error {
	b.Out.Set(-b.In.Get())
	return nil
}

// A sinewd whose configs may have blocks with type = "negate".
func ExampleMain() {
	domains.Register[negate]("negate", domains.Info{Role: domains.Controller})
	sinew.Main()
}
