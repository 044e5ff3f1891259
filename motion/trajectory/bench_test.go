package trajectory

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// threadTime is CPU time, which other processes do not inflate.
func threadTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now)
	return time.Duration(now.Nano())
}

// benchmark runs a call over many problems. Beside the wall time it reports the CPU time of the
// mean and of the most expensive problem. For those each problem counts with its best round, which
// leaves out the machine's interruptions and cold caches.
func benchmark(b *testing.B, draw func(generator) problem, call func(*problem)) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	g, problems := newGenerator(1), make([]problem, 1024)
	for i := range problems {
		problems[i] = draw(g)
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		call(&problems[i%len(problems)])
	}

	const rounds, calls = 5, 50
	best, total := make([]float64, len(problems)), 0.0
	for round := range rounds {
		for i := range problems {
			start := threadTime()
			for range calls {
				call(&problems[i])
			}
			if took := float64(threadTime()-start) / calls; round == 0 || took < best[i] {
				total += took - best[i]
				best[i] = took
			}
		}
	}
	b.ReportMetric(total/float64(len(best)), "mean-cpu-ns")
	b.ReportMetric(slices.Max(best), "worst-cpu-ns")
}

func armMoves(axes int) func(generator) problem {
	return func(g generator) problem { return g.armMove(axes) }
}

func BenchmarkMove7Axes(b *testing.B) {
	tr := New(7)
	benchmark(b, armMoves(7), func(c *problem) { _ = c.plan(tr) })
}

// Short moves reach no limit, so each axis needs a root search.
func BenchmarkShortMove7Axes(b *testing.B) {
	tr := New(7)
	benchmark(b, func(g generator) problem {
		c := g.armMove(7)
		for i := range c.from {
			c.limits[i] = c.limits[0]
			c.from[i].Velocity, c.from[i].Acceleration = g.within(0.05), g.within(0.5)
			c.targets[i] = c.from[i].Position + g.within(0.005)
		}
		return c
	}, func(c *problem) { _ = c.plan(tr) })
}

func BenchmarkMove100Axes(b *testing.B) {
	tr := New(100)
	benchmark(b, armMoves(100), func(c *problem) { _ = c.plan(tr) })
}

func BenchmarkStop7Axes(b *testing.B) {
	tr := New(7)
	benchmark(b, armMoves(7), func(c *problem) { _ = tr.Stop(c.from, c.limits, Options{}) })
}

func BenchmarkSample7Axes(b *testing.B) {
	tr, states, move := New(7), make([]State, 7), newGenerator(1).armMove(7)
	_ = move.plan(tr)
	benchmark(b, func(g generator) problem {
		return problem{targets: []float64{g.Float64() * tr.Duration()}}
	}, func(c *problem) { tr.At(c.targets[0], states) })
}

func BenchmarkFollow1Axis(b *testing.B) {
	var p Profile
	benchmark(b, armMoves(1), func(c *problem) {
		_ = p.MoveTo(c.from[0], c.targets[0], c.limits[0])
		p.At(0.001)
	})
}
