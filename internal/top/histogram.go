package top

import (
	"fmt"
	"math"
	"strings"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/units"
)

// sparkScale has a column for each of the daemon's buckets. Each label starts at its own.
const sparkScale = "1µs   100µs 10ms "

// height is from 0 to top. It is logarithmic, because the one late tick in a million is what matters.
func height(h *sinewv1.Histogram, bucket, top int) int {
	var most uint64
	for _, b := range h.Buckets {
		most = max(most, b.Count)
	}
	if most == 0 {
		return 0
	}
	return int(math.Ceil(float64(top) * (math.Log1p(float64(h.Buckets[bucket].Count)) / math.Log1p(float64(most)))))
}

func spark(h *sinewv1.Histogram) string {
	glyphs := []rune("·▁▂▃▄▅▆▇█")
	var b strings.Builder
	for i := range h.GetBuckets() {
		b.WriteRune(glyphs[height(h, i, len(glyphs)-1)])
	}
	return b.String()
}

// histograms sets a domain's lateness beside its execution time, from the first bucket in use to the last.
func histograms(d *sinewv1.DomainStatistics, width int) []line {
	const beside = 36 // the columns that are not bars
	bar := max(1, (width-beside)/2)
	row := func(bound, late, lateBar, run, runBar string) string {
		return strings.TrimRight(fmt.Sprintf("%8s %11s %s %11s %s", bound, late, fit(lateBar, bar), run, runBar), " ")
	}
	lines := []line{
		{fmt.Sprintf("%s: %d cycles, %d ticks skipped; bars are logarithmic", d.Name, d.Cycles, d.SkippedTicks), heading},
		{text: row("up to", "late", "", "run", "")},
	}
	late, run := d.Lateness.GetBuckets(), d.Execution.GetBuckets()
	first, last := len(late), -1
	for i := range min(len(late), len(run)) {
		if late[i].Count+run[i].Count > 0 {
			first, last = min(first, i), i
		}
	}
	for i := first; i <= last; i++ {
		bound := "longer"
		if late[i].UpTo != nil {
			bound = units.Brief(*late[i].UpTo)
		}
		lines = append(lines, line{text: row(bound, count(late[i].Count), strings.Repeat("█", height(d.Lateness, i, bar)),
			count(run[i].Count), strings.Repeat("█", height(d.Execution, i, bar)))})
	}
	return lines
}
