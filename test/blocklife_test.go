package test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/rig"
)

// weigher computes from a constant only when it is told that it has changed.
type weigher struct {
	Mass    domains.In[float64]  `port:"mass,const"`
	Weight  domains.Out[float64] `port:"weight"`
	Reinits domains.Out[int64]   `port:"reinits"`
	Broken  bool                 `param:"broken"`
	Delay   time.Duration        `param:"delay"`
	weight  float64
	reinits int64
}

func (b *weigher) Reinit(domains.Tick) error {
	b.weight, b.reinits = 10*b.Mass.Get(), b.reinits+1
	return nil
}

var errOverloaded = errors.New("the scale is overloaded")

func (b *weigher) Cycle(domains.Tick) error {
	time.Sleep(b.Delay) // on the test's clock, nothing else takes time
	b.Weight.Set(b.weight)
	if b.Reinits.Set(b.reinits); b.Broken {
		return errOverloaded
	}
	return nil
}

func init() { domains.Register[weigher]("test_weigher", domains.Info{Doc: "Reads a constant."}) }

const weighing = `version = 1
domain = [{ name = "main", period = "1ms" }]
block = [
  { name = "tool", type = "constant", value = "2kg", out = "mass" },
  { name = "scale", type = "test_weigher" },
  { name = "slow", type = "test_weigher", delay = "20us", budget = "10us" },
]`

func TestAChangedConstantReinitialisesItsReaders(t *testing.T) {
	rig.Run(t, rig.Options{Text: weighing}, func(r *rig.Rig) {
		r.Pass(20 * time.Millisecond)
		r.Must(setParams(r, false, "tool.value=500g"))
		r.Pass(20 * time.Millisecond)
		if weight, reinits := netSample(r, "scale.weight").Floats[0], netSample(r, "scale.reinits").Ints[0]; weight != 5 || reinits != 2 {
			t.Errorf("the weight is %v after %d calls of Reinit", weight, reinits)
		}
	})
}

func TestBlockErrorsAndOverrunsAreLoggedWithoutAFlood(t *testing.T) {
	rig.Run(t, rig.Options{Text: weighing}, func(r *rig.Rig) {
		r.Must(setParams(r, false, "scale.broken=true"))
		r.Pass(1100 * time.Millisecond)
		failures, overruns := strings.Count(r.Log(), "block scale failed: the scale is overloaded"), strings.Count(r.Log(), "block slow took 20µs, over its budget of 10µs")
		if failures != 1 || overruns != 11 || netSample(r, "scale.weight").Valid {
			t.Errorf("%d failures and %d overruns are logged", failures, overruns)
		}
		mustContain(t, strings.Join(r.Status().Warnings, "\n"), "block scale is in error")
		scale := []string{"scale"}
		mustRefuse(t, changeBlocks(r, &sinewv1.ChangeBlocksRequest{On: scale}), "clear it first")
		r.Must(setParams(r, false, "scale.broken=false"))
		r.Must(changeBlocks(r, &sinewv1.ChangeBlocksRequest{Clear: scale, On: scale}))
		if !netSample(r, "scale.weight").Valid {
			t.Error("the block has not come back")
		}
	})
}
