package cyclic

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestQuantilesAreNeverLowAndAtMostABucketHigh(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Int64Range(0, 1<<35), 1, 200).Draw(t, "values")
		var h histogram
		var sum int64
		for _, v := range values {
			h.add(time.Duration(v))
			sum += v
		}
		slices.Sort(values)
		d, n := h.snapshot(), len(values)
		if int64(d.Min) != values[0] || int64(d.Max) != values[n-1] || int64(d.Mean) != sum/int64(n) {
			t.Fatalf("min %v, mean %v, max %v", d.Min, d.Mean, d.Max)
		}
		for _, q := range []float64{0, 0.01, 0.5, 0.99, 1} {
			exact := values[max(int(math.Ceil(q*float64(n)))-1, 0)]
			if got := int64(d.Quantile(q)); got < exact || got > exact+exact/32 {
				t.Fatalf("quantile %v is %d, exactly %d", q, got, exact)
			}
		}
	})
}

func TestHistogramTakesExtremes(t *testing.T) {
	var h histogram
	if got := h.snapshot().Quantile(0.5); got != 0 {
		t.Errorf("the median of nothing is %v", got)
	}
	h.add(-1)
	h.add(24 * time.Hour)
	if d := h.snapshot(); d.Quantile(0.5) != 0 || d.Quantile(0.9) != 24*time.Hour {
		t.Errorf("got %v and %v", d.Quantile(0.5), d.Quantile(0.9))
	}
}

func TestTheOtherSideResetsStatisticsButNotProgress(t *testing.T) {
	m := sharedMemory(t)
	monitor := must(reopen(t, m).Monitor("a"))
	v := must(NewVirtual(m, Task{Name: "a", Period: ms, Cycle: idle}))
	v.Stall("a", 5*ms)
	v.RunUntil(10 * ms)
	if s := monitor.Stats(); s.Cycles != 5 || s.Lateness.Max != 5*ms || s.Lateness.Mean != ms {
		t.Errorf("before the reset: %d cycles, lateness up to %v", s.Cycles, s.Lateness.Max)
	}
	monitor.Reset()
	if s := monitor.Stats(); s.Cycles != 0 || s.Overruns != 0 {
		t.Errorf("just after the reset: %d cycles, %d overruns", s.Cycles, s.Overruns)
	}
	v.SetLateness("a", us)
	v.RunUntil(12 * ms)
	s := monitor.Stats()
	if s.Cycles != 2 || s.Overruns != 0 || s.Skipped != 0 || s.Lateness.Min != us || s.Lateness.Quantile(1) != us || monitor.Progress() != 7 {
		t.Errorf("later: %+v, progress %d", s, monitor.Progress())
	}
}

func TestLeadSettlesJustAboveTheWakeUpLatency(t *testing.T) {
	l, random := newLead(400*us, ms), rand.New(rand.NewPCG(1, 1))
	missed := 0
	for i := range 50_000 {
		latency := 20*us + time.Duration(random.Int64N(int64(30*us)))
		if i%5000 == 2500 {
			latency = 100 * ms
		}
		if latency > l.current() {
			missed++
		}
		l.woke(latency)
	}
	if missed > 500 || l.current() > 70*us {
		t.Errorf("lead %v, %d missed", l.current(), missed)
	}
}

func TestLeadKeepsToItsLimitAndYieldsToWork(t *testing.T) {
	l := newLead(400*us, ms)
	for range 100 {
		l.woke(time.Second)
	}
	for _, c := range []struct{ work, lead time.Duration }{{0, 400 * us}, {600 * us, 150 * us}, {time.Second, 0}, {10 * us, 400 * us}} {
		for range 50 {
			l.worked(c.work)
		}
		if l.current() != c.lead {
			t.Errorf("with %v of work the lead is %v, want %v", c.work, l.current(), c.lead)
		}
	}
}
