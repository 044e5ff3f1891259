package chart

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/recording"
)

// tally counts values. Beyond maxDistinct of them it rounds to ever fewer bits, and so stays small.
type tally struct {
	counts map[float64]int64
	coarse int // the low bits that are rounded away
	total  int64
	max    float64
}

const maxDistinct = 1 << 14

func (t *tally) add(v float64, n int64) {
	if n <= 0 || n > math.MaxInt32 || !drawable(v) {
		return
	}
	if t.total += n; t.counts == nil {
		t.counts, t.max = map[float64]int64{}, v
	}
	round := func(v float64) float64 { return math.Float64frombits(math.Float64bits(v) >> t.coarse << t.coarse) }
	t.max = max(t.max, v)
	for t.counts[round(v)] += n; len(t.counts) > maxDistinct; {
		fine := t.counts
		t.counts, t.coarse = map[float64]int64{}, t.coarse+4
		for v, n := range fine {
			t.counts[round(v)] += n
		}
	}
}

func (t *tally) quantile(q float64) float64 {
	var seen int64
	for _, v := range slices.Sorted(maps.Keys(t.counts)) {
		if seen += t.counts[v]; float64(seen) >= q*float64(t.total) {
			return v
		}
	}
	return t.max
}

func seconds(v float64) string {
	for _, unit := range []struct {
		size float64
		name string
	}{{1, "s"}, {1e-3, "ms"}, {1e-6, "µs"}} {
		if math.Abs(v) >= 0.9995*unit.size {
			return fmt.Sprintf("%.3g %s", v/unit.size, unit.name)
		}
	}
	return fmt.Sprintf("%.3g ns", v*1e9)
}

// addTimings draws each domain's lateness and execution time over one logarithmic axis.
func (f *figure) addTimings(r *recording.Reader, w window) error {
	tallies := make([][2]tally, len(w.Domains))
	if err := w.each(r, func(_ float64, e *recording.Entry) error {
		timing := e.GetTiming()
		if d := slices.IndexFunc(w.Domains, func(d recording.DomainSummary) bool { return timing != nil && d.Name == timing.Domain }); d >= 0 {
			for i, buckets := range [][]*sinewv1.RecordedBucket{timing.Lateness, timing.Execution} {
				for _, b := range buckets {
					tallies[d][i].add(time.Duration(b.UpToNs).Seconds(), b.Count)
				}
			}
		}
		return nil
	}); err != nil {
		return err
	}
	const shortest = 1e-6 // anything less is drawn there
	place := func(v float64) float64 { return math.Log10(max(v, shortest)) }
	high := place(shortest) + 1
	for d := range tallies {
		high = max(high, place(tallies[d][0].max), place(tallies[d][1].max), place(w.Domains[d].Period))
	}
	for d, domain := range w.Domains {
		for i, what := range []string{"lateness", "execution"} {
			if t := &tallies[d][i]; t.total > 0 && len(f.panels) < maxPanels {
				b := f.addBars(label(domain.Name, 24)+": "+what, "ticks", t, seconds, place, place(shortest), high+0.2)
				b.X.Tick.Marker, b.period = decades{seconds}, place(domain.Period)
			}
		}
	}
	if f.panels == nil {
		return errors.New("it has no timing in that time, which is recorded four times a second; record for longer")
	}
	f.captions = append(f.captions, caption{"Lateness is from when a tick was due to its start. The dashed line is the domain's period.", ink})
	return nil
}

func (f *figure) addDistributions(r *recording.Reader, w window, patterns []string) error {
	columns, err := recording.Columns(r.Header, patterns...)
	if err != nil {
		return err
	} else if len(columns) > maxPanels {
		return fmt.Errorf("that makes %d histograms, and a picture can have %d; name fewer signals", len(columns), maxPanels)
	}
	tallies, bad := make([]tally, len(columns)), make([]int, len(columns))
	var frame recording.Frame
	if err := w.each(r, func(_ float64, e *recording.Entry) error {
		if e.GetFrame() == nil {
			return nil
		}
		err := frame.Decode(r.Header, e.GetFrame())
		for i, c := range columns {
			if err != nil || c.Domain != frame.Domain {
				continue
			}
			s := &frame.Samples[c.Signal]
			if s.Valid {
				tallies[i].add(s.Number(c.Element), 1)
			}
			if !s.Valid || s.Quality < 1 {
				bad[i]++
			}
		}
		return err
	}); err != nil {
		return err
	}
	for i, c := range columns {
		t, show := &tallies[i], func(v float64) string { return fmt.Sprintf("%.4g %s", v, label(c.Unit, 10)) }
		if c.Unit == "s" {
			show = seconds
		}
		low, high := padded(t.quantile(0), t.max)
		b := f.addBars(label(c.Name, 32), "samples", t, show, func(v float64) float64 { return v }, low, high)
		if b.X.Label.Text = label(c.Unit, 20); bad[i] > 0 {
			b.key = append(b.key, keyEntry{text: fmt.Sprintf("%d invalid or lowered", bad[i])})
		}
	}
	return nil
}

// bars is a histogram. Its counts are on a logarithmic axis, so that a single outlier shows.
type bars struct {
	*panel
	counts [90]int64
	period float64 // where to draw a line, or NaN
}

func (f *figure) addBars(title, counted string, t *tally, show func(float64) string, place func(float64) float64, low, high float64) *bars {
	b := &bars{panel: newPanel(counted), period: math.NaN()}
	for v, n := range t.counts {
		b.counts[min(max(int((place(v)-low)/(high-low)*float64(len(b.counts))), 0), len(b.counts)-1)] += n
	}
	b.add(b)
	b.X.Min, b.X.Max, b.Y.Min, b.Y.Max = low, high, -0.4, max(math.Log10(float64(slices.Max(b.counts[:])))+0.2, 1)
	b.Y.Tick.Marker = decades{func(v float64) string { return strconv.FormatFloat(v, 'f', 0, 64) }}
	b.key = []keyEntry{{text: title, line: draw.LineStyle{Color: palette[0], Width: pixel}}, {text: fmt.Sprintf("%d %s", t.total, counted)}}
	if t.total > 0 {
		b.key = append(b.key, keyEntry{text: "median " + show(t.quantile(0.5))}, keyEntry{text: "99% within " + show(t.quantile(0.99))}, keyEntry{text: "max " + show(t.max)})
	}
	f.panels = append(f.panels, b.panel)
	return b
}

func (b *bars) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	for i, n := range b.counts {
		if left, right := c.X(float64(i)/float64(len(b.counts))), c.X(float64(i+1)/float64(len(b.counts))); n > 0 {
			fill(c, palette[0], vg.Rectangle{Min: vg.Point{X: left, Y: c.Min.Y}, Max: vg.Point{X: right - pixel, Y: y(math.Log10(float64(n)))}})
		}
	}
	if !math.IsNaN(b.period) {
		c.StrokeLine2(draw.LineStyle{Color: red, Width: pixel, Dashes: []vg.Length{3 * pixel, 3 * pixel}}, x(b.period), c.Min.Y, x(b.period), c.Max.Y)
	}
}
