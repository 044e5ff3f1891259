package domains_test

import (
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// ramps has a signal that climbs by 0.001 a tick, and two blocks that can pass it on as "command".
func ramps(offset float64) *rig {
	r := newRig()
	r.block("ramp", "step", m{"out": "x"}, m{"to": 100, "ramp": "100s"})
	r.block("one", "gain", m{"in": "x", "out": "command"}, nil)
	r.block("other", "gain", m{"in": "x", "out": "command"}, m{"offset": offset})
	r.configuration("one", "one")
	r.configuration("other", "other")
	return r
}

func TestAGuardOnTheTrendIsTightWhileTheSignalMoves(t *testing.T) {
	guard := domains.Guard{Signal: "command", MaxStep: 1e-6, FromTrend: true}
	n := ramps(0).start(t)
	n.Run(5 * ms)
	n.Change(switchTo("other", guard))
	// This offset would make the signal stand for a tick, which is no step, but is an acceleration.
	n = ramps(-0.001).start(t)
	n.Run(5 * ms)
	refusedFor(t, n, switchTo("other", guard), domains.WouldStep, `"command" would step`)
}

func TestAGuardsConditionCountsOnlyIfTheChangeReachesIt(t *testing.T) {
	r := ramps(0)
	r.block("never", "constant_bool", m{"out": "never"}, m{"value": false})
	r.block("aside", "gain", m{"in": "command"}, nil)
	n := r.start(t)
	n.Run(5 * ms)
	guards := []domains.Guard{{Signal: "command", MaxStep: 1, Require: names{"never"}}}
	n.Change(domains.Change{Params: setParam("aside", "gain", 2).Params, Guards: guards})
	n.Change(domains.Change{Params: setParam("other", "gain", 2).Params, Guards: guards})
	refusedFor(t, n, domains.Change{Params: setParam("ramp", "to", 99).Params, Guards: guards}, domains.ConditionFalse, `"never"`)
}

func TestABoolThatCrossesADomainCannotStepAGuardedSignal(t *testing.T) {
	r := ramps(0)
	r.block("far", "constant", m{"out": "far"}, m{"value": 9})
	r.block("choose", "select", m{"in": names{"x", "far"}, "when": "flag"}, nil)
	r.slow().block("flag", "constant_bool", m{"out": "slow.flag"}, m{"value": false})
	r.cross(domains.TransitionSpec{From: "slow", To: "fast"}, domains.Crossing{From: "slow.flag", To: "flag"})
	n := r.start(t)
	n.Run(30 * ms)
	change := setParam("flag", "value", true)
	change.Guards = []domains.Guard{{Signal: "choose.out", MaxStep: 0.01}}
	refusedFor(t, n, change, domains.WouldStep, `"slow.flag" would step from 0 to 1`)
}

type scaler struct {
	In    domains.In[float64]  `port:"in"`
	Out   domains.Out[float64] `port:"out"`
	Gain  float64              `param:"gain" default:"1"`
	Table *float64             `resource:"table,optional"`
}

func (b *scaler) Cycle(domains.Tick) error {
	b.Out.Set(b.Gain * b.In.Get())
	return nil
}

func init() {
	domains.Register[scaler]("test_opaque", domains.Info{})
	domains.Register[scaler]("test_rehearsable", domains.Info{Rehearsable: true})
}

func TestAParameterThatCannotBeRehearsedCannotChangeUnderAGuard(t *testing.T) {
	r := newRig()
	r.float("in", 1)
	r.block("opaque", "test_opaque", nil, nil)
	r.block("open", "test_rehearsable", nil, nil)
	n := r.start(t)
	n.Run(ms)
	retune := func(block string, gain float64) domains.Change {
		return domains.Change{Params: setParam(block, "gain", gain).Params, Guards: []domains.Guard{{Signal: block + ".out", MaxStep: 0.1}}}
	}
	illegal(t, n, retune("opaque", 1.01), "cannot be rehearsed")
	refusedFor(t, n, retune("open", 2), domains.WouldStep, "from 1 to 2")
	n.Change(retune("open", 1.01))
}

func TestALateOrMissedSampleIsCaughtUpWithoutASpike(t *testing.T) {
	const acceleration = 5 // at the peak of the sine
	for _, stall := range []time.Duration{12 * ms, 17 * ms, 19 * ms} {
		r := newRig().slow()
		r.block("p", "waveform", nil, m{"frequency": 1 / (2 * math.Pi), "amplitude": acceleration})
		r.block("v", "waveform", nil, m{"frequency": 1 / (2 * math.Pi), "amplitude": acceleration, "phase": math.Pi / 2})
		r.cross(domains.TransitionSpec{Kind: domains.Cubic, From: "slow", To: "fast", Extrapolate: true}, domains.Crossing{From: "p.out", FromVelocity: "v.out", To: "q"})
		n := r.start(t)
		n.Run(1500 * ms)
		tap := openTap(t, n, "q")
		n.Clock.RunUntil(1551 * ms)
		n.Clock.Stall("slow", stall+ms)
		n.Run(1100 * ms)
		frames := tap.Read()
		q := column(frames, 0)
		for i := 2; i < len(q); i++ {
			if a := math.Abs(q[i]-2*q[i-1]+q[i-2]) / 1e-6; a > 1.1*acceleration {
				t.Fatalf("stall of %v: acceleration %g at %v", stall, a, frames[i].Time)
			}
		}
		near(t, "the position in the end", q[len(q)-1], acceleration*math.Sin((frames[len(q)-1].Time-20*ms).Seconds()), 1e-6)
	}
}
