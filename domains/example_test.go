package domains_test

import (
	"fmt"
	"log"
	"math"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
)

type Smooth struct {
	In     domains.In[float64]  `port:"in"`
	Out    domains.Out[float64] `port:"out"`
	Cutoff float64              `param:"cutoff,required" unit:"Hz" above:"0" doc:"Where the response is 3 dB down."`
	state  float64
}

func (b *Smooth) Cycle(t domains.Tick) error {
	b.state += (1 - math.Exp(-2*math.Pi*b.Cutoff*t.Dt())) * (b.In.Get() - b.state)
	b.Out.Set(b.state)
	return nil
}

func init() {
	domains.Register[Smooth]("smooth", domains.Info{Doc: "A first-order low-pass filter."})
}

// Example runs both halves of a net in one process, on the virtual clock.
func Example() {
	spec := domains.Spec{
		Domains: []domains.DomainSpec{{Name: "servo", Period: time.Millisecond}},
		Blocks: []domains.BlockSpec{
			{Name: "one", Type: "constant", Params: map[string]any{"value": 1}},
			{Name: "filter", Type: "smooth", Ports: map[string]any{"in": "one.out"}, Params: map[string]any{"cutoff": 10}},
		},
	}
	mem := cyclic.NewHeapMemory()
	core, err := domains.NewCore(spec, mem, domains.CoreOptions{})
	if err != nil {
		log.Fatal(err)
	}
	server, err := domains.NewServer(spec, mem, domains.ServerOptions{})
	if err != nil {
		log.Fatal(err)
	}
	clock, err := cyclic.NewVirtual(mem, core.Tasks()...)
	if err != nil {
		log.Fatal(err)
	}
	clock.RunUntil(16 * time.Millisecond)
	samples, err := server.Snapshot("filter.out")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("tick %d: %.3f, quality %g\n", samples[0].Tick, samples[0].Floats[0], samples[0].Quality)
	// Output: tick 15: 0.634, quality 1
}
