package cyclic

import (
	"fmt"
	"testing"
	"time"
)

// BenchmarkLateness runs an empty task at 1 kHz; an iteration is a tick. Give it -benchtime 10000x.
func BenchmarkLateness(b *testing.B) {
	for _, spin := range []time.Duration{0, 200 * us} {
		b.Run(fmt.Sprint("spin=", spin), func(b *testing.B) {
			needPrivileges(b)
			m := sharedMemory(b)
			monitor := must(m.Monitor("a"))
			// The benchmark's own timer stops the world, so it must not be touched until Stop.
			e := must(Start(m, Options{}, Task{Name: "a", Period: ms, Priority: 80, Spin: spin, Cycle: idle}))
			time.Sleep(startDelay + time.Duration(b.N)*ms)
			resident := residentMiB()
			if err := e.Stop(); err != nil {
				b.Fatal(err)
			}
			s := monitor.Stats()
			b.ReportMetric(0, "ns/op")
			for unit, d := range map[string]time.Duration{
				"p50-µs": s.Lateness.Quantile(0.5), "p99-µs": s.Lateness.Quantile(0.99), "max-µs": s.Lateness.Max, "lead-µs": s.Lead,
			} {
				b.ReportMetric(float64(d)/float64(us), unit)
			}
			b.ReportMetric(float64(s.UnplannedSwitches), "unplanned-switches")
			b.ReportMetric(resident, "resident-MiB")
		})
	}
}
