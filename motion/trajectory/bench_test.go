package trajectory

import (
	"math"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func lockThread() (unlock func()) {
	runtime.LockOSThread()
	return runtime.UnlockOSThread
}

// threadTime is CPU time, which other processes do not inflate.
func threadTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now)
	return time.Duration(now.Nano())
}

// slowest returns the nanoseconds that the most expensive input takes. Each input counts with its
// best round, which leaves out the machine's interruptions.
func slowest(inputs int, call func(input int)) float64 {
	const rounds, calls = 5, 20
	best := make([]float64, inputs)
	for round := range rounds {
		for i := range best {
			start := threadTime()
			for range calls {
				call(i)
			}
			if took := float64(threadTime()-start) / calls; round == 0 || took < best[i] {
				best[i] = took
			}
		}
	}
	worst := 0.0
	for _, took := range best {
		worst = math.Max(worst, took)
	}
	return worst
}

// benchmark reports the mean and the worst CPU time of a call over many problems.
func benchmark(b *testing.B, draw func(generator) problem, call func(*problem)) {
	defer lockThread()()
	g, problems := newGenerator(1), make([]problem, 1024)
	for i := range problems {
		problems[i] = draw(g)
	}
	b.ReportAllocs()
	start := threadTime()
	for i := 0; b.Loop(); i++ {
		call(&problems[i%len(problems)])
	}
	b.ReportMetric(float64(threadTime()-start)/float64(b.N), "mean-cpu-ns")
	b.ReportMetric(slowest(len(problems), func(i int) { call(&problems[i]) }), "worst-cpu-ns")
}

func armMoves(axes int) func(generator) problem {
	return func(g generator) problem { return g.armMove(axes) }
}

func BenchmarkMove7Axes(b *testing.B) {
	tr := New(7)
	benchmark(b, armMoves(7), func(c *problem) { c.plan(tr) })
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
	}, func(c *problem) { c.plan(tr) })
}

func BenchmarkMove100Axes(b *testing.B) {
	tr := New(100)
	benchmark(b, armMoves(100), func(c *problem) { c.plan(tr) })
}

func BenchmarkStop7Axes(b *testing.B) {
	tr := New(7)
	benchmark(b, armMoves(7), func(c *problem) { tr.Stop(c.from, c.limits, Options{}) })
}

func BenchmarkSample7Axes(b *testing.B) {
	tr, states, move := New(7), make([]State, 7), newGenerator(1).armMove(7)
	move.plan(tr)
	benchmark(b, func(g generator) problem {
		return problem{targets: []float64{g.Float64() * tr.Duration()}}
	}, func(c *problem) { tr.At(c.targets[0], states) })
}

func BenchmarkFollow1Axis(b *testing.B) {
	var p Profile
	benchmark(b, armMoves(1), func(c *problem) {
		p.MoveTo(c.from[0], c.targets[0], c.limits[0])
		p.At(0.001)
	})
}
