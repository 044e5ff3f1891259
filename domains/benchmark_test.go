package domains_test

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
)

func chain(blocks int) *rig {
	r := newRig()
	start := time.Now()
	r.Stopwatch = func() time.Duration { return time.Since(start) }
	r.block("0", "ticks", nil, nil)
	r.block("twin", "ticks", m{"out": "0.out"}, nil)
	for i := 1; i < blocks; i++ {
		r.block(fmt.Sprint(i), "gain", m{"in": fmt.Sprint(i-1, ".out")}, nil)
	}
	r.configuration("0", "0")
	r.configuration("1", "twin")
	return r
}

func perBlock(b *testing.B, run func(b *testing.B, r *rig)) {
	for _, blocks := range []int{10, 100, 1000, 10_000} {
		b.Run(fmt.Sprint(blocks), func(b *testing.B) {
			run(b, chain(blocks))
		})
	}
}

// reportCPU reports the process's CPU time, which a busy machine disturbs less than the clock.
func reportCPU(b *testing.B, unit string, count int) (stop func()) {
	used := func() int64 {
		var now unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now) // cannot fail
		return now.Nano()
	}
	runtime.GC()
	start := used()
	return func() { b.ReportMetric(float64(used()-start)/float64(b.N*count), "cpu-ns/"+unit) }
}

func BenchmarkTick(b *testing.B) {
	perBlock(b, func(b *testing.B, r *rig) {
		task := r.start(b).Core.Tasks()[0]
		defer reportCPU(b, "block", len(r.Blocks)-1)()
		for tick := (&cyclic.Tick{}); b.Loop(); tick.Number, tick.Time = tick.Number+1, tick.Time+ms {
			task.Cycle(tick)
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	perBlock(b, func(b *testing.B, r *rig) {
		defer reportCPU(b, "block", len(r.Blocks))()
		for b.Loop() {
			if err := domains.Verify(r.Spec); err != nil {
				b.Fatal(err)
			}
		}
	})
}

// BenchmarkSwitch includes planning, and a rehearsal of every block.
func BenchmarkSwitch(b *testing.B) {
	perBlock(b, func(b *testing.B, r *rig) {
		n, guard := r.start(b), domains.Guard{Signal: r.Blocks[len(r.Blocks)-1].Name + ".out", MaxStep: 2}
		defer reportCPU(b, "block", len(r.Blocks))()
		for i := 1; b.Loop(); i++ {
			n.Change(switchTo(fmt.Sprint(i%2), guard))
		}
	})
}

// BenchmarkCubicTransition is ten fast ticks and a slow one, for seven joints.
func BenchmarkCubicTransition(b *testing.B) {
	r := newRig().slow()
	r.block("goal", "ticks", nil, nil).Sizes = map[string]int{"n": 7}
	r.cross(domains.TransitionSpec{Kind: domains.Cubic, From: "slow", To: "fast"},
		domains.Crossing{From: "goal.out", FromVelocity: "goal.out", To: "p", ToVelocity: "v", ToAcceleration: "a"})
	tasks, tick := r.start(b).Core.Tasks(), &cyclic.Tick{}
	defer reportCPU(b, "tick", 10)()
	for n := int64(0); b.Loop(); n++ {
		tick.Number, tick.Time = n, time.Duration(n)*10*ms
		tasks[1].Cycle(tick)
		for tick.Number = 10 * n; tick.Number < 10*n+10; tick.Number, tick.Time = tick.Number+1, tick.Time+ms {
			tasks[0].Cycle(tick)
		}
	}
}
