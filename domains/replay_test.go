package domains_test

import (
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// outside stands for a sensor: what it writes depends on something that no replay has.
type outside struct {
	Out   domains.Out[float64] `port:"out"`
	World *float64             `resource:"world"`
}

func (b *outside) Cycle(t domains.Tick) error {
	*b.World = 3.99 * *b.World * (1 - *b.World)
	if b.Out.Set(*b.World); t.Number%97 == 0 {
		b.Out.Degrade(0.5)
	} else if t.Number%331 == 0 {
		b.Out.Invalidate()
	}
	return nil
}

type drain struct {
	In domains.In[float64] `port:"in"`
}

func (*drain) Cycle(domains.Tick) error { return nil }

func init() {
	domains.Register[outside]("replay_outside", domains.Info{Role: domains.Sensor})
	domains.Register[drain]("replay_drain", domains.Info{Role: domains.Actuator})
}

func fastBlock(name, kind string, ports, params m) domains.BlockSpec {
	return domains.BlockSpec{Name: name, Type: kind, Domain: "fast", Ports: ports, Params: params}
}

// statefulNet has a loop, a divisor, two configurations and a second domain.
func statefulNet() domains.Spec {
	slow := fastBlock("slow", "integrator", m{"in": "crossed"}, nil)
	slow.Domain, slow.Divisor = "slow", 3
	return domains.Spec{
		Domains: []domains.DomainSpec{{Name: "fast", Period: ms}, {Name: "slow", Period: 10 * ms}},
		Blocks: []domains.BlockSpec{
			fastBlock("filter", "low_pass", m{"in": "x", "out": "filtered"}, m{"cutoff": 5}),
			fastBlock("sensor", "replay_outside", m{"out": "x"}, nil),
			fastBlock("wave", "waveform", nil, nil),
			fastBlock("error", "sum", m{"in": []string{"filtered", "wave.out", "delay.out"}}, m{"weights": []float64{1, 1, -1}}),
			fastBlock("a", "integrator", m{"in": "error.out", "out": "y"}, nil),
			fastBlock("b", "rate_limit", m{"in": "error.out", "out": "y"}, m{"rate": 1}),
			fastBlock("delay", "delay", m{"in": "y"}, nil),
			fastBlock("motor", "replay_drain", m{"in": "y"}, nil),
			slow,
		},
		Transitions:    []domains.TransitionSpec{{Name: "down", Kind: domains.Latest, From: "fast", To: "slow", Signals: []domains.Crossing{{From: "y", To: "crossed"}}}},
		Configurations: []domains.Configuration{{Name: "one", Blocks: []string{"a"}}, {Name: "two", Blocks: []string{"b"}}},
	}
}

type tracing struct {
	*blocktest.Net
	t       testing.TB
	trace   wiring.Trace
	records [][]byte
}

func newTracing(t testing.TB) *tracing {
	return &tracing{t: t, Net: blocktest.NewNet(t, statefulNet(), domains.CoreOptions{Resources: m{"world": new(0.3)}})}
}

func (r *tracing) start() {
	var err error
	if r.trace, err = wiring.OfServer(r.Server).Trace(); err != nil {
		r.t.Fatal(err)
	}
	r.Core.Load()
}

func (r *tracing) pass(d time.Duration) {
	for ; d > 0; d -= 50 * ms {
		r.Run(50 * ms)
		records, err := r.trace.Read()
		if err != nil {
			r.t.Fatal(err)
		}
		for _, record := range records {
			r.records = append(r.records, record.Data)
		}
	}
}

func replayOn(t *testing.T, spec domains.Spec, records [][]byte) wiring.ReplayResult {
	t.Helper()
	replay, err := wiring.NewReplay(&spec, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer replay.Close()
	for _, record := range records {
		if err := replay.Feed(record); err != nil {
			t.Fatal(err)
		}
	}
	return replay.Result()
}

func TestAReplayFromMidRunFollowsEveryChangeExactly(t *testing.T) {
	r := newTracing(t)
	extra := domains.Change{Create: []domains.BlockSpec{fastBlock("extra", "low_pass", m{"in": "y"}, m{"cutoff": 2.0})}, On: []string{"extra"}}
	r.Run(300 * ms)
	r.Change(extra)
	r.Change(domains.Change{Remove: []string{"extra"}})
	r.Change(extra)
	r.Change(setParam("extra", "cutoff", 3))
	r.Change(domains.Change{Configuration: "two"})
	r.Run(123 * ms)

	r.start()
	for _, c := range []domains.Change{
		setParam("filter", "cutoff", 20.5),
		{Configuration: "one", Guards: []domains.Guard{{Signal: "y", MaxStep: 1}}},
		{Remove: []string{"extra"}, Off: []string{"slow"}},
		{On: []string{"slow"}, Params: []domains.ParamChange{{Block: "error", Param: "weights", Value: []float64{2, 0.1, -1}}}},
		extra,
	} {
		r.pass(300 * ms)
		r.Clock.Stall("fast", 4*ms)
		r.Change(c)
	}
	r.pass(time.Second)
	for skip, ticks := range map[int]int{0: 2700, 400: 1500} { // the second starts at a later state
		result := replayOn(t, statefulNet(), r.records[skip:])
		if result.First != nil || result.Ticks < ticks || result.Gaps+len(result.Notes) > 0 || skip == 0 && result.Changes != 5 {
			t.Errorf("without the first %d records: %+v, %+v", skip, result, result.First)
		}
		sameList(t, "played", result.Played, []string{"down", "motor", "sensor"})
	}
}

func TestAReplayNamesTheFirstTickAtWhichAnotherNetDiffers(t *testing.T) {
	r := newTracing(t)
	r.Run(100 * ms)
	r.start()
	r.pass(200 * ms)

	retuned := statefulNet()
	retuned.Blocks[0].Params = m{"cutoff": 5.001}
	if d := replayOn(t, retuned, r.records).First; d == nil || d.Signal != "filtered" || d.Tick != 101 || d.What != "value" {
		t.Errorf("with another cutoff: %+v", d)
	}
	rewired := statefulNet()
	rewired.Blocks[7].Ports = m{"in": "softer.out"}
	rewired.Blocks = append(rewired.Blocks, fastBlock("softer", "low_pass", m{"in": "y"}, m{"cutoff": 1}))
	result := replayOn(t, rewired, r.records)
	if d := result.First; d == nil || d.Block != "motor" || len(result.Notes) != 1 || !strings.Contains(result.Notes[0], "softer") {
		t.Errorf("with a filter before the actuator: %+v, %+v", result, d)
	}
}

func TestATraceThatIsNotReadCountsItsLossAndTheReplayResumes(t *testing.T) {
	r := newTracing(t)
	r.start()
	r.Run(3 * time.Second)
	r.Change(setParam("filter", "cutoff", 9))
	r.pass(500 * ms)
	result := replayOn(t, statefulNet(), r.records)
	if r.trace.Dropped() == 0 || result.Gaps != 1 || result.First != nil || len(r.records)+int(r.trace.Dropped()) != 3501+351 {
		t.Errorf("%d records, %d dropped: %+v, %+v", len(r.records), r.trace.Dropped(), result, result.First)
	}
	if _, err := wiring.OfServer(r.Server).Trace(); err == nil {
		t.Error("a second trace was opened")
	}
}

func TestTracingDoesNotAllocateInTheCore(t *testing.T) {
	r := newTracing(t)
	r.start()
	// The queue is full before long, and then the states are written at every tick.
	if n := testing.AllocsPerRun(1, func() { r.Run(2 * time.Second) }); n > 0 || r.trace.Dropped() == 0 {
		t.Errorf("%v allocations, %d dropped", n, r.trace.Dropped())
	}
}

func FuzzReplay(f *testing.F) {
	r := newTracing(f)
	r.start()
	r.pass(50 * ms)
	f.Add(r.records[0], r.records[1])
	f.Fuzz(func(t *testing.T, first, second []byte) {
		replay, err := wiring.NewReplay(new(statefulNet()), 0)
		if err != nil {
			t.Fatal(err)
		}
		defer replay.Close()
		for _, record := range [][]byte{first, second} {
			if err := replay.Feed(record); err != nil && strings.Contains(err.Error(), "the net panicked") {
				t.Fatal(err)
			}
		}
	})
}
