package domains_test

import (
	"fmt"
	"testing"
	"time"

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
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*blocks), "ns/block")
		})
	}
}

func stepTask(b *testing.B, task cyclic.Task) {
	b.ReportAllocs()
	for tick := (&cyclic.Tick{}); b.Loop(); tick.Number, tick.Time = tick.Number+1, tick.Time+task.Period {
		task.Cycle(tick)
	}
}

func BenchmarkTick(b *testing.B) {
	perBlock(b, func(b *testing.B, r *rig) { stepTask(b, r.start(b).Core.Tasks()[0]) })
}

func BenchmarkVerify(b *testing.B) {
	perBlock(b, func(b *testing.B, r *rig) {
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
	for n := int64(0); b.Loop(); n++ {
		tick.Number, tick.Time = n, time.Duration(n)*10*ms
		tasks[1].Cycle(tick)
		for tick.Number = 10 * n; tick.Number < 10*n+10; tick.Number, tick.Time = tick.Number+1, tick.Time+ms {
			tasks[0].Cycle(tick)
		}
	}
}
