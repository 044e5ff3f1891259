// Package chart draws recordings. Only sinewctl may import it: the daemon has no use for fonts.
package chart

import (
	"cmp"
	"errors"
	"image/color"
	"io"
	"path/filepath"
	"strings"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/recording"
)

// Options says what to draw.
type Options struct {
	Signals        []string
	Histogram, PNG bool
	// From and To count from the recording's first frame. A To of 0 is its end.
	From, To time.Duration
	Width    int // in pixels
	Title    string
}

const (
	maxPanels = 12
	maxLines  = 120

	pixel       = vg.Inch / 96
	margin      = 12 * pixel
	lineHeight  = 16 * pixel
	panelHeight = 170 * pixel
)

var (
	ink, faint = color.Gray{Y: 0x30}, color.Gray{Y: 0xe6}
	red        = color.NRGBA{R: 0xc6, G: 0x1a, B: 0x1a, A: 0xff}
	// palette stays apart for most colour-blind readers.
	palette = []color.NRGBA{
		{0x00, 0x72, 0xb2, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
		{0x56, 0xb4, 0xe9, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x55, 0x3c, 0x9a, 0xff}, {0x66, 0x66, 0x66, 0xff},
	}
)

func style(size vg.Length, c color.Color) text.Style {
	return text.Style{Color: c, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size * pixel}, Handler: plot.DefaultTextHandler}
}

// label keeps a name from the file to one short line of text.
func label(name string, most int) string {
	if runes := []rune(plain.Text(name)); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return plain.Text(name)
}

// panel is one plot, with a key to its right.
type panel struct {
	*plot.Plot
	key []keyEntry
}

type keyEntry struct {
	text string
	line draw.LineStyle // none if it has no width
}

func newPanel(y string) *panel {
	p := plot.New()
	p.BackgroundColor, p.Y.Label.Text = nil, y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = style(12, ink).Font, style(11, ink).Font
		axis.Label.TextStyle.Color, axis.Tick.Label.Color, axis.Color, axis.Tick.Color = ink, ink, ink, ink
		axis.Padding, axis.Tick.Length, axis.Label.Padding, axis.Tick.Marker = 0, 4*pixel, 4*pixel, roundTicks{5}
	}
	p.X.Tick.Marker = roundTicks{10}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	p.Add(grid)
	return &panel{Plot: p}
}

// figure is a heading, some lines of text, and panels one above the other.
type figure struct {
	title    string
	captions []caption
	panels   []*panel
}

type caption struct {
	text  string
	color color.Color
}

// window is the part of a recording that is drawn, in seconds from its first frame.
type window struct {
	*recording.Summary
	from, to float64
}

// each visits the window's entries, with their times.
func (w window) each(r *recording.Reader, visit func(at float64, e *recording.Entry) error) error {
	const rounding = 1e-9
	return r.Each(func(e *recording.Entry) error {
		if at := time.Duration(e.TimeNs).Seconds() - w.Start; at >= w.from-rounding && at <= w.to+rounding {
			return visit(at, e)
		}
		return nil
	})
}

// Draw returns the picture of the recording at path, and a warning if the file is not whole.
func Draw(path string, o Options) (picture io.WriterTo, warning string, err error) {
	var w window
	if err := recording.Open(path, func(r *recording.Reader) (err error) {
		w.Summary, err = recording.Summarise(r)
		w.from, w.to, warning = o.From.Seconds(), min(cmp.Or(o.To.Seconds(), w.Duration), w.Duration), r.Warning()
		if err == nil && w.to <= w.from {
			return errors.New("it has no two frames in that time; it has " + w.String())
		}
		return err
	}); err != nil {
		return nil, "", err
	}
	f := &figure{title: cmp.Or(o.Title, filepath.Base(path))}
	if err := recording.Open(path, func(r *recording.Reader) error {
		switch {
		case !o.Histogram:
			return f.addSignals(r, w, o)
		case len(o.Signals) == 0:
			return f.addTimings(r, w)
		}
		return f.addDistributions(r, w, o.Signals)
	}); err != nil {
		return nil, "", err
	}
	return f.render(o), warning, nil
}

func (f *figure) render(o Options) io.WriterTo {
	width := vg.Length(o.Width) * pixel
	var captions []caption
	for _, c := range f.captions {
		for _, line := range wrap(label(c.text, 400), width-2*margin) {
			captions = append(captions, caption{line, c.color})
		}
	}
	head := 2*margin + lineHeight*vg.Length(1+len(captions))
	height := head + panelHeight*vg.Length(len(f.panels)) + 2*lineHeight
	var canvas vg.CanvasWriterTo = vgsvg.New(width, height)
	if o.PNG {
		canvas = vgimg.PngCanvas{Canvas: vgimg.New(width, height)}
	}
	c := draw.New(canvas)
	fill(c, color.White, c.Rectangle)
	at := vg.Point{X: margin, Y: height - margin - 12*pixel}
	c.FillText(style(15, ink), at, label(f.title, o.Width/9))
	for _, line := range captions {
		at.Y -= lineHeight
		c.FillText(style(12, line.color), at, line.text)
	}

	var keyWidth vg.Length
	plots := make([][]*plot.Plot, len(f.panels))
	for i, p := range f.panels {
		plots[i] = []*plot.Plot{p.Plot}
		for _, entry := range p.key {
			keyWidth = max(keyWidth, style(11, ink).Width(entry.text)+36*pixel)
		}
	}
	body := draw.Crop(c, margin, -margin-min(keyWidth, width/3), margin, -head)
	for i, row := range plot.Align(plots, draw.Tiles{Rows: len(plots), Cols: 1, PadY: 10 * pixel}, body) {
		p := f.panels[i]
		p.Draw(row[0])
		p.drawKey(c, p.DataCanvas(row[0]).Rectangle)
	}
	return canvas
}

func (p *panel) drawKey(c draw.Canvas, area vg.Rectangle) {
	const step = 14 * pixel
	at := vg.Point{X: area.Max.X + margin, Y: area.Max.Y - 10*pixel}
	for i, entry := range p.key {
		if at.Y-step < area.Min.Y-step/2 && i < len(p.key)-1 {
			c.FillText(style(11, ink), at, "and more")
			return
		}
		var indent vg.Length
		if entry.line.Width > 0 {
			entry.line.Width, indent = 2.5*pixel, 20*pixel
			c.StrokeLine2(entry.line, at.X, at.Y+5*pixel, at.X+15*pixel, at.Y+5*pixel)
		}
		c.FillText(style(11, ink), vg.Point{X: at.X + indent, Y: at.Y}, entry.text)
		at.Y -= step
	}
}

func fill(c draw.Canvas, with color.Color, r vg.Rectangle) {
	c.SetColor(with)
	c.Fill(r.Path())
}

func wrap(sentence string, width vg.Length) (lines []string) {
	for _, word := range strings.Fields(sentence) {
		if last := len(lines) - 1; last >= 0 && style(12, ink).Width(lines[last]+" "+word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

// add hides the plotter's other methods: one that embeds the panel would be asked for the panel's own glyphs, without end.
func (p *panel) add(plotter plot.Plotter) { p.Add(struct{ plot.Plotter }{plotter}) }
