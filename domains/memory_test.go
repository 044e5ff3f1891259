package domains_test

import (
	"errors"
	"fmt"
	"runtime"
	"testing"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
)

// meter counts what the core's half allocates, apart from the server's.
type meter struct {
	core    *domains.Core
	clock   *cyclic.Virtual
	server  *domains.Server
	measure bool
	bytes   uint64
}

func newMeter(t *testing.T, r *rig) *meter {
	mem, k := cyclic.NewHeapMemory(), &meter{}
	var errs [3]error
	k.core, errs[0] = domains.NewCore(r.Spec, mem, domains.CoreOptions{Resources: r.objects})
	k.server, errs[1] = domains.NewServer(r.Spec, mem, domains.ServerOptions{Pause: k.pause})
	if err := errors.Join(errs[:]...); err != nil {
		t.Fatal(err)
	}
	if k.clock, errs[2] = cyclic.NewVirtual(mem, k.core.Tasks()...); errs[2] != nil {
		t.Fatal(errs[2])
	}
	return k
}

func (k *meter) pause() {
	var before, after runtime.MemStats
	if k.measure {
		runtime.ReadMemStats(&before)
	}
	k.core.Load()
	k.clock.RunUntil(k.clock.Now() + 10*ms)
	k.core.Load()
	if k.measure {
		runtime.ReadMemStats(&after)
		k.bytes += after.TotalAlloc - before.TotalAlloc
	}
}

// That the heap stays flat over all 10,000 rounds is shown where the core has a
// process to itself, in process_test.go.
func TestAWarmCoreAllocatesNothingForAnyChange(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	k := newMeter(t, churnRig())
	k.pause()
	for round := range 40 {
		runtime.GC() // so that none starts, and allocates, while the meter runs
		k.measure = round >= churnVariants
		churn(t, k.server, round)
	}
	equal(t, "bytes allocated", k.bytes, 0)
}

const churnVariants = 5

func churnRig() *rig {
	r, _ := spanning()
	r.objects["feed"], _ = blocktest.NewSource("feed", domains.Float)
	return r
}

// churn creates, uses and removes blocks under names that never repeat.
func churn(t *testing.T, s *domains.Server, round int) {
	t.Helper()
	name := func(s string) string { return fmt.Sprint(s, round) }
	all := names{name("feed"), name("pid"), name("delay"), name("link"), name("filter")}
	size := 1 + 7*(round%churnVariants)
	guards := []domains.Guard{{Signal: name("filter") + ".out", MaxStep: 1}}
	for i, c := range []domains.Change{
		{On: all, Configuration: "ab"[round%2:][:1], Require: names{"at_rest"},
			Create: []domains.BlockSpec{
				{Name: all[0], Type: "test_source_float64", Domain: "fast", Sizes: map[string]int{"n": size}, Resources: map[string]string{"source": "feed"}},
				{Name: all[1], Type: "pid", Domain: "fast", Ports: m{"setpoint": all[0] + ".out", "measured": all[2] + ".out"}},
				{Name: all[2], Type: "delay", Domain: "fast", Ports: m{"in": all[1] + ".out"}, Params: m{"ticks": size}},
				{Name: all[4], Type: "low_pass", Domain: "slow", Ports: m{"in": name("far")}, Params: m{"cutoff": 5}},
			},
			CreateTransitions: []domains.TransitionSpec{
				{Name: all[3], Kind: domains.Decimate, From: "fast", To: "slow", Signals: []domains.Crossing{{From: all[1] + ".out", To: name("far")}}},
			}},
		{Params: setParam(all[1], "kp", 0.5).Params, Guards: guards},
		{Remove: all},
	} {
		if _, err := s.Apply(t.Context(), c); err != nil {
			t.Fatalf("round %d, change %d: %v", round, i, err)
		}
	}
	_, err := s.Apply(t.Context(), domains.Change{Create: []domains.BlockSpec{{Name: "unfed", Type: "test_source_bool", Domain: "fast"}}})
	mentions(t, err, `no resource "source"`)
}

func TestEachCeilingRefusesAndTheNetGoesOn(t *testing.T) {
	r := newRig()
	r.Limits = domains.Limits{SpareBlocks: 2, SpareSignalBytes: 1000, SpareMemory: 100_000}
	r.block("x", "ticks", nil, nil)
	n := r.start(t)
	create := func(blocks ...domains.BlockSpec) domains.Change { return domains.Change{Create: blocks} }
	delay := func(name string, ticks int) domains.BlockSpec {
		return domains.BlockSpec{Name: name, Type: "delay", Ports: m{"in": "x.out"}, Params: m{"ticks": ticks}}
	}
	illegal(t, n, create(delay("a", 1), delay("b", 1), delay("c", 1)), "room for 3 blocks")
	illegal(t, n, create(domains.BlockSpec{Name: "a", Type: "ticks", Sizes: map[string]int{"n": 200}}), "bytes of signals")
	refusedFor(t, n, create(delay("a", 5000)), domains.OutOfMemory, `block "a"`, "100000 bytes")
	n.Change(create(delay("a", 100), delay("b", 100)))
	equal(t, "blocks", len(n.Blocks()), 3)
}
