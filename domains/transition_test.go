package domains_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
)

// path gives a position and a velocity for each time in seconds.
type path func(t float64) (p, v float64)

func swing(t float64) (p, v float64) { return math.Sin(7 * t), 7 * math.Cos(7*t) }

// braking slows at 10 per second squared, to rest at position 1 at time stop.
func braking(stop float64) path {
	return func(t float64) (p, v float64) {
		left := max(stop-t, 0)
		return 1 - 5*left*left, 10 * left
	}
}

// follower carries a path from the slow domain into the signals p, v and a of the fast one.
func follower(t *testing.T, f path, spec domains.TransitionSpec, withVelocity bool) (*blocktest.Net, *domains.Tap) {
	r := newRig().slow()
	s, _ := r.scripted("path", "scripted", m{"out": "goal", "more": names{"speed"}})
	s.cycle = func(b *scripted, t domains.Tick) {
		p, v := f(t.Time.Seconds())
		b.Out.Set(p)
		b.More[0].Set(v)
	}
	c := domains.Crossing{From: "goal", To: "p", ToVelocity: "v", ToAcceleration: "a"}
	if withVelocity {
		c.FromVelocity = "speed"
	}
	spec.From, spec.To = "slow", "fast"
	r.cross(spec, c)
	n := r.start(t)
	n.Run(40 * ms)
	return n, openTap(t, n, "p", "v", "a")
}

func TestAHermiteTransitionReproducesPositionVelocityAndAccelerationTwoPeriodsLater(t *testing.T) {
	n, tap := follower(t, swing, domains.TransitionSpec{Kind: domains.Cubic}, true)
	n.Run(time.Second)
	frames := tap.Read()
	equal(t, "frames", len(frames), 1001)
	for _, f := range frames {
		p, v := swing((f.Time - 20*ms).Seconds())
		near(t, "position", f.Samples[0].Floats[0], p, 1e-7)
		near(t, "velocity", f.Samples[1].Floats[0], v, 3e-5)
		near(t, "acceleration", f.Samples[2].Floats[0], -49*p, 0.03)
		equal(t, "age", f.Time-f.Samples[0].Source, 10*ms+f.Time%(10*ms))
	}
}

func TestInterpolationWithoutAVelocityStaysClose(t *testing.T) {
	const tolerance = 49 * 0.01 * 0.01 / 8 // the bound for a straight line
	for _, kind := range []domains.TransitionKind{domains.Linear, domains.Cubic} {
		n, tap := follower(t, swing, domains.TransitionSpec{Kind: kind}, false)
		n.Run(time.Second)
		for _, f := range tap.Read() {
			p, _ := swing((f.Time - 20*ms).Seconds())
			near(t, string(kind), f.Samples[0].Floats[0], p, tolerance)
		}
	}
}

func TestNoTransitionOvershootsAStopWhereverItFallsBetweenSamples(t *testing.T) {
	for stop := 0.2; stop < 0.2101; stop += 0.0005 {
		for _, withVelocity := range []bool{true, false} {
			n, tap := follower(t, braking(stop), domains.TransitionSpec{Kind: domains.Cubic}, withVelocity)
			n.Run(250 * ms)
			frames := tap.Read()
			p, v := column(frames, 0), column(frames, 1)
			if !slices.IsSorted(p) || p[len(p)-1] != 1 || v[len(v)-1] != 0 {
				t.Fatalf("stop at %g, velocity given %v: positions end in %v", stop, withVelocity, p[len(p)-90:])
			}
			if deceleration := largestStep(v) / 1e-3; withVelocity && deceleration > 10*4.0/3+1e-6 {
				t.Errorf("stop at %g: decelerates at %g", stop, deceleration)
			}
		}
	}
}

func cruise(t float64) (p, v float64) { return t, 1 }

func TestAStalledDomainShowsAsAgeAndThenAsFallingQuality(t *testing.T) {
	n, tap := follower(t, cruise, domains.TransitionSpec{Kind: domains.Cubic, Tolerance: 20 * ms}, true)
	n.Clock.RunUntil(51 * ms)
	n.Clock.Stall("slow", 149*ms)
	n.Clock.RunUntil(400 * ms)
	frames := tap.Read()
	at := func(d time.Duration) domains.Sample { return frames[(d-frames[0].Time)/ms].Samples[0] }
	// The sample of 50 ms is the last; the next would have been due at 70 ms.
	for when, quality := range map[time.Duration]domains.Quality{69 * ms: 1, 90 * ms: 1, 95 * ms: 0.75, 100 * ms: 0.5, 110 * ms: 0, 209 * ms: 0} {
		near(t, "quality at "+when.String(), at(when).Quality, quality, 1e-12)
		equal(t, "source at "+when.String(), at(when).Source, 50*ms)
	}
	equal(t, "origin", at(100*ms).OriginName, "p")
	equal(t, "the position held", at(150 * ms).Floats[0], 0.05)
	equal(t, "quality afterwards", at(210*ms).Quality, 1)
	equal(t, "position as the stall ends", at(210 * ms).Floats[0], 0.05)
	near(t, "position afterwards", at(300 * ms).Floats[0], 0.28, 1e-12)
}

func TestExtrapolationHidesAMissedSampleAtConstantVelocity(t *testing.T) {
	n, tap := follower(t, cruise, domains.TransitionSpec{Kind: domains.Cubic, Extrapolate: true}, true)
	n.Clock.RunUntil(51 * ms)
	n.Clock.Stall("slow", 19*ms)
	n.Run(100 * ms)
	for _, f := range tap.Read() {
		near(t, "position", f.Samples[0].Floats[0], (f.Time - 20*ms).Seconds(), 1e-12)
		equal(t, "quality", f.Samples[0].Quality, 1)
	}
}

func TestLatestPassesAnInvalidSampleOnAndHoldRidesItOut(t *testing.T) {
	r := newRig().slow()
	x := r.float("x", 4)
	r.cross(domains.TransitionSpec{Name: "l", Kind: domains.Latest, From: "slow", To: "fast"}, domains.Crossing{From: "x", To: "latest"})
	r.cross(domains.TransitionSpec{Name: "h", Kind: domains.Hold, From: "slow", To: "fast"}, domains.Crossing{From: "x", To: "held"}, domains.Crossing{From: "y", To: "beside"})
	r.float("y", 1)
	n := r.start(t)
	n.Run(10 * ms)
	equal(t, "validity before the first sample is due", n.Get("held").Valid, false)
	x.Invalid, x.Floats[0] = true, 9
	n.Run(20 * ms)
	equal(t, "origin of latest", n.Get("latest").OriginName, "x")
	equal(t, "held", n.Float("held"), 4)
	equal(t, "quality of held", n.Get("held").Quality, 1)
	n.Run(11 * ms)
	if s := n.Get("held"); s.Valid || s.OriginName != "x" {
		t.Errorf("after twice the tolerance, held is %+v", s)
	}
	equal(t, "quality of the sound signal beside it", n.Get("beside").Quality, 1)
	x.Invalid = false
	n.Run(20 * ms)
	equal(t, "held afterwards", n.Float("held"), 9)
}

func TestDecimationRemovesWhatWouldAliasAndKeepsABriefLossOfQuality(t *testing.T) {
	r := newRig()
	r.block("hum", "waveform", nil, m{"frequency": 200, "offset": 3, "phase": 1})
	x := r.float("x", 1)
	r.slow()
	r.cross(domains.TransitionSpec{Kind: domains.Decimate, From: "fast", To: "slow"},
		domains.Crossing{From: "hum.out", To: "filtered"}, domains.Crossing{From: "hum.out", To: "raw", Stepwise: true}, domains.Crossing{From: "x", To: "y"})
	n := r.start(t)
	n.Run(503 * ms)
	near(t, "filtered", n.Float("filtered"), 3, 0.01)
	near(t, "the alias in the unfiltered signal", n.Float("raw"), 3+math.Sin(1-0.4*math.Pi), 1e-9)
	x.Quality = 0.5
	n.Run(ms)
	x.Quality = 1
	n.Run(10 * ms)
	equal(t, "quality", n.Get("y").Quality, 0.5)
	n.Run(10 * ms)
	equal(t, "quality a tick later", n.Get("y").Quality, 1)
}

func TestAllTypesCrossAsOneSample(t *testing.T) {
	r := newRig().slow()
	ints, bools := r.source("i", domains.Int), r.source("b", domains.Bool)
	r.Blocks[1].Sizes = map[string]int{"n": 9}
	ints.Ints, bools.Bools = []int64{math.MinInt64 + 1}, []bool{8: true}
	r.cross(domains.TransitionSpec{Kind: domains.Linear, From: "slow", To: "fast"},
		domains.Crossing{From: "i", To: "j"}, domains.Crossing{From: "b", To: "c"}, domains.Crossing{From: "b[8]", To: "last"})
	n := r.start(t)
	n.Run(11 * ms)
	sameList(t, "j", n.Get("j").Ints, ints.Ints)
	sameList(t, "c", n.Get("c").Bools, bools.Bools)
	sameList(t, "last", n.Get("last").Bools, []bool{true})
}

func TestASlowReaderGetsTheSampleOfItsTickHoweverLateItRuns(t *testing.T) {
	r := newRig()
	r.block("count", "ticks", nil, nil)
	r.in(domains.DomainSpec{Name: "slow", Period: 100 * ms, Phase: 2500 * time.Microsecond})
	r.cross(domains.TransitionSpec{From: "fast", To: "slow"}, domains.Crossing{From: "count.out", To: "seen"})
	n := r.start(t)
	tap := openTap(t, n, "seen")
	for _, lateness := range []time.Duration{0, 30 * ms, 97 * ms} {
		n.Clock.SetLateness("slow", lateness)
		n.Run(300 * ms)
	}
	for _, f := range tap.Read() {
		equal(t, "the fast tick seen", f.Samples[0].Floats[0], float64(100*f.Tick+1))
	}
}

func TestAnAperiodicDomainRunsOnlyOnEventsAndItsSilenceIsNoFault(t *testing.T) {
	r := newRig()
	x := r.float("x", 2)
	r.in(domains.DomainSpec{Name: "events", Kind: domains.Aperiodic, Period: 2 * ms})
	r.cross(domains.TransitionSpec{From: "fast", To: "events"}, domains.Crossing{From: "x", To: "request"})
	r.block("work", "gain", m{"in": "request"}, m{"gain": 3})
	server, _ := r.scripted("server", "scripted_server", nil)
	r.cross(domains.TransitionSpec{From: "events", To: "fast"}, domains.Crossing{From: "work.out", To: "answer"})
	n := r.start(t)
	n.Run(ms)
	x.Silent, server.events = true, 3
	n.Run(time.Second)
	equal(t, "cycles on one input", n.Block("work").Cycles, 1)
	equal(t, "cycles on three events", n.Block("server").Cycles, 3)
	if s := n.Get("answer"); s.Floats[0] != 6 || s.Quality != 1 || s.Source != 0 {
		t.Errorf("answer is %+v", s)
	}
}
