package chart

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sinew-rt/sinew/internal/recording"
)

// bin is what one line did in one column of pixels. A picture so takes the same memory for any
// length of recording, and still shows every peak.
type bin struct {
	low, high                 point
	filled, degraded, invalid bool
	// broken is true if frames or values are missing before it.
	broken bool
}

type point struct{ time, value float64 }

type line struct {
	recording.Column
	bins  []bin
	style draw.LineStyle
	last  float64 // the time of its last value
	gap   float64 // the longest time between values that is bridged
}

func (l *line) add(at float64, column int, s *recording.Sample) {
	b, p := &l.bins[column], point{at, s.Number(l.Element)}
	if !s.Valid || !drawable(p.value) {
		b.invalid = true
		return
	}
	if !b.filled {
		b.low, b.high, b.filled, b.broken = p, p, true, at-l.last > l.gap
	} else if p.value < b.low.value {
		b.low = p
	} else if p.value > b.high.value {
		b.high = p
	}
	b.degraded, l.last = b.degraded || s.Quality < 1, at
}

func chooseColumns(h *recording.Header, patterns []string) ([]recording.Column, error) {
	if len(patterns) == 0 {
		for _, usual := range []string{"*.position", "*.velocity", "*.tracking_error"} {
			if _, err := recording.Columns(h, usual); err == nil {
				patterns = append(patterns, usual)
			}
		}
	}
	columns, err := recording.Columns(h, patterns...)
	if len(columns) > maxLines {
		return nil, fmt.Errorf("that makes %d lines, and a picture can have %d; name fewer signals", len(columns), maxLines)
	}
	return columns, err
}

// split gives, for arm.j1.position, what names the panel and what names the line.
func split(c recording.Column) (quantity, owner string) {
	name, element, isElement := strings.Cut(c.Name, "[")
	dot := strings.LastIndex(name, ".")
	if quantity, owner = name[dot+1:], name[:max(dot, 0)]; owner == "" {
		owner = quantity
	}
	if isElement {
		owner += "[" + element
	}
	return strings.ReplaceAll(quantity, "_", " "), owner
}

func (f *figure) addSignals(r *recording.Reader, w window, o Options) error {
	columns, err := chooseColumns(r.Header, o.Signals)
	if err != nil {
		return err
	}
	lines := make([]*line, len(columns))
	for i, c := range columns {
		lines[i] = &line{Column: c, bins: make([]bin, o.Width), gap: 1.5 * w.Domains[c.Domain].Period * float64(r.Header.Divisor)}
	}
	var frame recording.Frame
	if err := w.each(r, func(at float64, e *recording.Entry) error {
		if e.GetFrame() == nil {
			return nil
		}
		if err := frame.Decode(r.Header, e.GetFrame()); err != nil {
			return err
		}
		for _, l := range lines {
			if l.Domain == frame.Domain {
				l.add(at, min(max(int((at-w.from)/(w.to-w.from)*float64(o.Width)), 0), o.Width-1), &frame.Samples[l.Signal])
			}
		}
		return nil
	}); err != nil {
		return err
	}
	if err := f.arrange(lines, w); err != nil {
		return err
	}
	f.explain(r.Header, lines, w)
	return nil
}

func (f *figure) arrange(lines []*line, w window) error {
	var owners []string
	byTitle := map[string]*traces{}
	for _, l := range lines {
		title, owner := split(l.Column)
		if l.Unit != "" {
			title += " (" + l.Unit + ")"
		}
		t := byTitle[title]
		if t == nil {
			t = &traces{panel: newPanel(label(title, 28)), window: w, named: len(f.panels) == 0}
			byTitle[title], f.panels = t, append(f.panels, t.panel)
			t.add(t)
		}
		// A joint has the same colour in every panel.
		if !slices.Contains(owners, owner) {
			owners = append(owners, owner)
		}
		i := slices.Index(owners, owner)
		l.style = draw.LineStyle{Color: palette[i%len(palette)], Width: 1.4 * pixel}
		if round := vg.Length(i / len(palette)); round > 0 {
			l.style.Dashes = []vg.Length{8 * pixel / round, 3 * pixel}
		}
		t.lines, t.key = append(t.lines, l), append(t.key, keyEntry{label(owner, 32), l.style})
	}
	if len(f.panels) > maxPanels {
		return fmt.Errorf("that makes %d panels, and a picture can have %d; name fewer signals", len(f.panels), maxPanels)
	}
	for _, t := range byTitle {
		low, high := math.Inf(1), math.Inf(-1)
		for _, l := range t.lines {
			for _, b := range l.bins {
				if b.filled {
					low, high = min(low, b.low.value), max(high, b.high.value)
				}
			}
		}
		t.X.Min, t.X.Max = w.from, w.to
		if t.Y.Min, t.Y.Max = padded(low, high); t.named && len(w.marks()) > 0 {
			t.Y.Max += (t.Y.Max - t.Y.Min) / 8 // for the marks' names
		}
	}
	f.panels[len(f.panels)-1].X.Label.Text = "time (s)"
	return nil
}

// marks returns the events to draw, with times from the first frame.
func (w window) marks() (events []recording.TimedEvent) {
	for _, e := range w.Events {
		if e.Time -= w.Start; e.Time >= w.from && e.Time <= w.to && e.Kind != recording.Note && e.Kind != recording.Overwritten {
			events = append(events, e)
		}
	}
	return events
}

func (f *figure) explain(h *recording.Header, lines []*line, w window) {
	const mostFailures = 3
	for _, e := range w.marks() {
		if e.Kind == recording.Failure && len(f.captions) < mostFailures {
			f.captions = append(f.captions, caption{fmt.Sprintf("At %.3f s unit %s failed: %s", e.Time, e.Unit, e.Text), red})
		}
	}
	if h.Cause != "" && f.captions == nil {
		f.captions = append(f.captions, caption{"Saved because: " + h.Cause, red})
	}
	anywhere := func(is func(bin) bool) bool {
		return slices.ContainsFunc(lines, func(l *line) bool { return slices.ContainsFunc(l.bins, is) })
	}
	var notes []string
	if h.Simulated {
		notes = append(notes, "Simulated.")
	}
	if anywhere(func(b bin) bool { return b.degraded }) {
		notes = append(notes, "Amber: lowered quality.")
	}
	if anywhere(func(b bin) bool { return b.invalid }) {
		notes = append(notes, "Grey: no value.")
	}
	if w.Dropped > 0 {
		notes = append(notes, fmt.Sprintf("%d frames were dropped while recording.", w.Dropped))
	}
	f.captions = append(f.captions, caption{strings.Join(notes, " "), ink})
}

// traces draws the lines of one panel, over their bad stretches and under the marks.
type traces struct {
	*panel
	window window
	lines  []*line
	named  bool // it has the marks' names
}

func (t *traces) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	t.shade(c, color.NRGBA{R: 0xff, G: 0xb3, A: 0x70}, func(b *bin) bool { return b.degraded })
	t.shade(c, color.NRGBA{R: 0x70, G: 0x70, B: 0x70, A: 0x48}, func(b *bin) bool { return b.invalid })
	for _, l := range t.lines {
		var runs [][]vg.Point
		for _, b := range l.bins {
			if !b.filled {
				continue
			}
			if b.broken || runs == nil {
				runs = append(runs, nil)
			}
			if b.high.time < b.low.time {
				b.low, b.high = b.high, b.low
			}
			for _, p := range slices.Compact([]point{b.low, b.high}) {
				runs[len(runs)-1] = append(runs[len(runs)-1], vg.Point{X: x(p.time), Y: y(p.value)})
			}
		}
		for _, run := range runs {
			if len(run) == 1 {
				run = append(run, run[0].Add(vg.Point{X: pixel}))
			}
			c.StrokeLines(l.style, run)
		}
	}
	t.mark(c, x)
}

// shade marks where any line is bad, at least two pixels wide. Columns without a frame continue a stretch.
func (t *traces) shade(c draw.Canvas, with color.Color, bad func(*bin) bool) {
	n, start := len(t.lines[0].bins), -1
	for i := range n + 1 {
		isBad, known := false, i == n
		for _, l := range t.lines {
			if i < n {
				b := &l.bins[i]
				isBad, known = isBad || bad(b), known || b.filled || b.invalid
			}
		}
		if isBad && start < 0 {
			start = i
		} else if !isBad && known && start >= 0 {
			left, right := c.X(float64(start)/float64(n)), c.X(float64(i)/float64(n))
			fill(c, with, vg.Rectangle{Min: vg.Point{X: left, Y: c.Min.Y}, Max: vg.Point{X: max(right, left+2*pixel), Y: c.Max.Y}})
			start = -1
		}
	}
}

func (t *traces) mark(c draw.Canvas, x func(float64) vg.Length) {
	free := c.Min.X // where the next name can start
	for _, e := range t.window.marks() {
		stroke, at := draw.LineStyle{Color: ink, Width: pixel, Dashes: []vg.Length{3 * pixel, 3 * pixel}}, x(e.Time)
		if e.Kind == recording.Failure {
			stroke = draw.LineStyle{Color: red, Width: 1.5 * pixel}
		}
		c.StrokeLine2(stroke, at, c.Min.Y, at, c.Max.Y)
		name, font := strings.TrimSpace(label(e.Unit, 20)+" "+label(e.Kind, 20)), style(11, stroke.Color)
		left := at + 4*pixel
		if left+font.Width(name) > c.Max.X {
			left = at - 4*pixel - font.Width(name)
		}
		if t.named && left >= free {
			c.FillText(font, vg.Point{X: left, Y: c.Max.Y - 12*pixel}, name)
			free = left + font.Width(name)
		}
	}
}
