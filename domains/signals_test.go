package domains_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func TestAValueCrossesAChainInOneTickWhateverTheOrderOfDeclaration(t *testing.T) {
	r := newRig()
	r.block("c", "gain", m{"in": "b.out"}, m{"gain": 5})
	r.block("b", "gain", m{"in": "a.out"}, m{"gain": 3})
	r.block("a", "gain", m{"in": "x"}, m{"gain": []any{2, 4.5}})
	r.float("x", 1, 2)
	n := r.start(t)
	equal(t, "validity before the first tick", n.Get("c.out").Valid, false)
	n.Run(ms)
	sameList(t, "c.out", n.Get("c.out").Floats, []float64{30, 135})
}

func TestPortsBindByNameByAliasAndByElement(t *testing.T) {
	r := newRig()
	r.float("in", 1, 2, 3)
	r.source("flags", domains.Bool).Bools = []bool{false, false, true}
	r.Blocks[1].Sizes = map[string]int{"n": 3}
	r.Aliases = []domains.Alias{{Name: "q", Signal: "in"}, {Name: "elbow", Signal: "q[1]"}}
	r.block("named", "gain", nil, nil)
	r.block("picked", "pack", m{"in": []any{"q[2]", "elbow"}}, nil)
	r.block("flag", "from_bool", m{"in": "flags[2]"}, nil)
	n := r.start(t)
	n.Run(ms)
	sameList(t, "named.out", n.Get("named.out").Floats, []float64{1, 2, 3})
	sameList(t, "picked.out", n.Get("picked.out").Floats, []float64{3, 2})
	equal(t, "flag.out", n.Float("flag.out"), 1)
	equal(t, "elbow", n.Float("elbow"), 2)
}

func TestQualityFallsInGradesAlongAChainUntilItTripsAnActuator(t *testing.T) {
	r := newRig()
	sensor := r.float("force", 0)
	r.block("range", "grade", m{"in": "force"}, m{"good": 10, "bad": 20})
	r.block("filter", "low_pass", m{"in": "range.out"}, m{"cutoff": 50})
	r.float("other", 1).Quality = 0.9
	r.block("command", "sum", m{"in": names{"other", "filter.out"}}, nil)
	var seen, tripped domains.Event
	actuator, _ := r.scripted("drive", "scripted_actuator", m{"in": "command.out"})
	actuator.cycle = func(b *scripted, _ domains.Tick) {
		if seen = b.In.Event(); seen.Quality < 0.5 && !tripped.Valid {
			tripped = seen
		}
	}
	n := r.start(t)
	for _, c := range []struct {
		force   float64
		quality domains.Quality
		origin  string
	}{{5, 0.9, "other"}, {12, 0.8, "range.out"}, {14, 0.6, "range.out"}, {16, 0.4, "range.out"}, {0, 0.9, "other"}} {
		sensor.Floats[0] = c.force
		n.Run(ms)
		near(t, "quality", seen.Quality, c.quality, 1e-12)
		equal(t, "origin", n.SignalName(seen.Origin), c.origin)
	}
	equal(t, "tick of the trip", tripped.Tick, 3)
}

func TestAnInvalidInputSkipsControllersButReachesTheActuator(t *testing.T) {
	r := newRig()
	x := r.float("x", 3)
	controller, _ := r.scripted("control", "scripted", m{"in": "x"})
	actuator, _ := r.scripted("drive", "scripted_actuator", m{"in": "control.out"})
	n := r.start(t)
	n.Run(ms)
	controller.calls, actuator.calls, x.Invalid = nil, nil, true
	n.Run(ms)
	controller.expect(t, "")
	actuator.expect(t, "cycle commit")
	if s := n.Get("control.out"); s.Valid || s.Tick != 1 || s.OriginName != "x" {
		t.Errorf("control.out is %+v", s)
	}
	equal(t, "quality of the actuator's own output", n.Get("drive.out").Quality, domains.Good)
}

func TestValueAndQualityAreInvalidIndependently(t *testing.T) {
	r := newRig()
	r.float("x", 3).Quality = domains.Quality(math.NaN())
	r.block("g", "gain", m{"in": "x"}, nil)
	n := r.start(t)
	n.Run(ms)
	if s := n.Get("g.out"); !s.Valid || s.Quality != domains.InvalidQuality || s.OriginName != "x" {
		t.Errorf("g.out is %+v", s)
	}
}

func TestNoNaNOrInfinityLeavesABlock(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		r := newRig()
		r.float("x", 1, bad)
		n := r.start(t)
		n.Run(ms)
		if s := n.Get("x"); s.Valid || s.OriginName != "x" || s.Floats[1] != 0 {
			t.Errorf("after %v, x is %+v", bad, s)
		}
	}
}

func TestANonInheritedInputPassesNothingOn(t *testing.T) {
	r := newRig()
	seed := r.float("measured", 1)
	seed.Invalid, seed.Age = true, time.Second
	r.scripted("motion", "scripted", m{"seed": "measured"})
	n := r.start(t)
	n.Run(5 * ms)
	equal(t, "event", n.Get("motion.out").Event, domains.Event{Tick: 4, Source: 4 * ms, Quality: 1, Valid: true})
}

func TestAnActuatorSeesAgeLatencyAndAStaleTick(t *testing.T) {
	r := newRig()
	x := r.float("x", 1)
	x.Age = 3 * ms
	var inController, inActuator time.Duration
	var lag int64
	controller, _ := r.scripted("control", "scripted", m{"in": "x"})
	controller.cycle = func(b *scripted, t domains.Tick) {
		if inController = t.Latency(b.In.Event()); t.Number < 2 {
			b.Out.Set(0)
		}
	}
	actuator, _ := r.scripted("drive", "scripted_actuator", m{"in": "control.out"})
	actuator.cycle = func(b *scripted, t domains.Tick) {
		inActuator, lag = t.Latency(b.In.Event()), t.Number-b.In.Event().Tick
	}
	n := r.start(t)
	n.Clock.SetLateness("fast", 250*time.Microsecond)
	n.Run(2 * ms)
	equal(t, "latency in a controller", inController, 3*ms)
	equal(t, "latency in an actuator", inActuator, 3250*time.Microsecond)
	equal(t, "lag", lag, 0)
	n.Run(2 * ms)
	equal(t, "latency of a stale event", inActuator, 5250*time.Microsecond)
	equal(t, "lag of a stale event", lag, 2)
}

// loopRig feeds x into a sum whose output comes back through length gains and two delays.
func loopRig(length int) *rig {
	r := newRig()
	r.block("sum", "sum", m{"in": names{"back.out", "x"}}, m{"weights": []float64{0.5, 1}})
	r.block("first", "delay", m{"in": "sum.out", "out": "g0.out"}, nil)
	for i := range length {
		r.block(fmt.Sprint("g", i+1), "gain", m{"in": fmt.Sprintf("g%d.out", i)}, nil)
	}
	r.block("back", "delay", m{"in": fmt.Sprintf("g%d.out", length)}, nil)
	return r
}

func TestALoopPassesOnAgeAndQualityButKeepsNeither(t *testing.T) {
	for _, length := range []int{0, 3, 200} {
		r := loopRig(length)
		x := r.float("x", 1)
		x.Age = 5 * ms
		n := r.start(t)
		check := func(quality domains.Quality, valid bool, origin string) {
			t.Helper()
			n.Run(2 * ms)
			for range 20 {
				n.Run(ms)
				s := n.Get("back.out")
				if age := time.Duration(s.Tick)*ms - s.Source; age != 7*ms || s.Quality != quality || s.Valid != valid || s.OriginName != origin {
					t.Fatalf("length %d: age %v, %+v; want quality %v from %q", length, age, s, quality, origin)
				}
			}
		}
		check(1, true, "")
		x.Quality = 0.3
		check(0.3, true, "x")
		x.Quality = 0.8
		check(0.8, true, "x")
		x.Quality, x.Invalid = 1, true
		check(0, false, "x")
		x.Invalid = false
		check(1, true, "")
		n.Run(200 * ms)
		near(t, "the loop's fixed point", n.Float("sum.out"), 2, 1e-12)
	}
}

func TestTroubleFromEitherEntryOfALoopReachesAllOfItAndLeavesAgain(t *testing.T) {
	r := newRig().slow()
	y := r.float("y", 1)
	r.block("outer", "sum", m{"in": names{"y", "inner.slow"}}, m{"weights": []float64{1, 0.5}})
	r.domain = "fast"
	x := r.float("x", 1)
	r.block("inner", "sum", m{"in": names{"x", "outer.fast"}}, nil)
	r.cross(domains.TransitionSpec{From: "fast", To: "slow"}, domains.Crossing{From: "inner.out", To: "inner.slow"})
	r.cross(domains.TransitionSpec{From: "slow", To: "fast"}, domains.Crossing{From: "outer.out", To: "outer.fast"})
	n := r.start(t)
	check := func(valid bool, quality domains.Quality, origin string) {
		t.Helper()
		n.Run(100 * ms)
		for range 100 {
			n.Run(ms)
			for _, name := range []string{"inner.out", "outer.out"} {
				s := n.Get(name)
				if age := n.Clock.Now() - s.Source; s.Valid != valid || s.Quality != quality || s.OriginName != origin || age > 40*ms {
					t.Fatalf("at %v: age %v, %+v; want quality %v from %q", n.Clock.Now(), age, s, quality, origin)
				}
			}
		}
	}
	check(true, 1, "")
	x.Quality, y.Quality = 0.3, 0.6
	check(true, 0.3, "x")
	x.Quality = 1
	check(true, 0.6, "y")
	y.Invalid = true
	check(false, 0, "y")
	y.Invalid, y.Quality = false, 1
	check(true, 1, "")
}
