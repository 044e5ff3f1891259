package main

import (
	"fmt"
	"time"
)

func (b *bench) growthExperiments() []experiment {
	// The frames of 1,000 drives need over 3 ms.
	return []experiment{
		b.growth("joints", func(n int) system { return system{joints: n, period: 5 * time.Millisecond} }),
		b.growth("blocks", func(n int) system { return system{blocks: n, period: time.Millisecond} }),
	}
}

// growth compares what one more item costs between 100 and 1,000 with what it costs between 10 and 100.
// That ratio is 1 for linear growth, and 10 for quadratic.
func (b *bench) growth(items string, build func(n int) system) experiment {
	sizes := []int{10, 100, 1000}
	e := experiment{idleOnly: true}
	for _, figure := range []row{{name: "tick", unit: "µs"}, {name: "core memory", unit: "MB"}} {
		for _, n := range sizes {
			e.rows = append(e.rows, row{name: fmt.Sprintf("growth: %s, %d %s", figure.name, n, items), unit: figure.unit, target: noTarget})
		}
		e.rows = append(e.rows, row{name: fmt.Sprintf("growth: %s, slope for %s", figure.name, items), target: 2, base: 1})
	}
	e.ours = func() ([]float64, error) {
		var times, memory []float64
		for _, n := range sizes {
			stats, megabytes, err := b.simulated(build(n), b.window/4)
			if err != nil {
				return nil, err
			}
			times, memory = append(times, micros(stats.Work.Quantile(0.5))), append(memory, megabytes)
		}
		return append(withSlope(times, timeGrain), withSlope(memory, memoryGrain)...), nil
	}
	return e
}

// The least steps that can be told from none. Go's heap grows by 4 MiB at a time.
const timeGrain, memoryGrain = 0.1, 4.2

func withSlope(costs []float64, grain float64) []float64 {
	return append(costs, (costs[2]-costs[1])/10/max(costs[1]-costs[0], grain))
}
