package domains_test

import (
	"bytes"
	"fmt"
	"log"
	"math"
	"os"
	"regexp"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
	"github.com/sinew-rt/sinew/domains/blocktest"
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

func TestSmooth(t *testing.T) {
	b := blocktest.New(t, domains.BlockSpec{Type: "smooth", Params: map[string]any{"cutoff": 10}}, blocktest.Options{})
	b.Set("in", 1)
	b.Step(16) // ticks of 1 ms
	if got := b.Float("out"); math.Abs(got-0.634) > 0.001 {
		t.Errorf("out is %g", got)
	}
	b.CheckAllocations()
}

func TestTheCodeInTheManualIsTheCodeInThisFile(t *testing.T) {
	manual, _ := os.ReadFile("../docs/blocks.md")
	source, _ := os.ReadFile("example_test.go")
	listings := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllSubmatch(manual, -1)
	if len(listings) == 0 {
		t.Error("the manual has no code")
	}
	for _, listing := range listings {
		if !bytes.Contains(source, listing[1]) {
			t.Errorf("this is not tested:\n%s", listing[1])
		}
	}
}
