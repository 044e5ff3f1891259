package chart

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/color"
	"image/png"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/recording"
)

// picture draws 1000 ticks of a signal. The name is also that of its unit and its domain.
func picture(t *testing.T, name string, o Options, spoil func(*domains.Sample), extra ...*recording.Entry) []byte {
	t.Helper()
	header := &recording.Header{Divisor: 1, Domains: []*sinewv1.RecordedDomain{
		{Name: name, PeriodNs: 1e6, Signals: []*recording.Signal{{Name: name, Unit: name, Type: "float64", Size: 1}}},
	}}
	var entries []*recording.Entry
	for tick := range int64(1000) {
		s := domains.Sample{Event: domains.Event{Tick: tick, Valid: true, Quality: 1}, Floats: []float64{float64(tick)}}
		spoil(&s)
		entries = append(entries, recording.NewFrame(0, domains.Frame{Tick: tick, Time: time.Duration(tick) * time.Millisecond, Samples: []domains.Sample{s}}))
	}
	store := &recording.Store{Dir: t.TempDir()}
	path := store.Path("arm", time.Time{})
	if err := store.Save(path, header, append(entries, extra...), 1e6); err != nil {
		t.Fatal(err)
	}
	o.Width = 600
	drawn, warning, err := Draw(path, o)
	if err != nil || warning != "" {
		t.Fatal(err, warning)
	}
	var out bytes.Buffer
	if _, err := drawn.WriteTo(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// widestStretch finds the longest run of pixels of one kind, in a row across the panel's middle.
func widestStretch(t *testing.T, file []byte, is func(color.NRGBA) bool) (start, width int) {
	t.Helper()
	img, err := png.Decode(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	for y := img.Bounds().Dy()/2 - 2; y < img.Bounds().Dy()/2+2; y++ { // one may be a line of the grid
		run := 0
		for x := range img.Bounds().Dx() {
			r, g, b, _ := img.At(x, y).RGBA()
			if run++; !is(color.NRGBA{R: uint8(r >> 8), G: uint8(g >> 8), B: uint8(b >> 8)}) {
				run = 0
			} else if run > width {
				start, width = x-run+1, run
			}
		}
	}
	return start, width
}

func TestBadQualityIsShadedWhereItWasAndFailuresAreMarked(t *testing.T) {
	amber := func(c color.NRGBA) bool { return c.R > 0xe0 && c.G > 0xb0 && c.B < 0xa0 }
	grey := func(c color.NRGBA) bool { return c.R == c.G && c.G == c.B && c.R > 0xb8 && c.R < 0xdc }
	reddish := func(c color.NRGBA) bool { return c.R > 0xb0 && c.G < 0x80 && c.B < 0x80 }
	o := Options{PNG: true}

	good := picture(t, "q", o, func(*domains.Sample) {})
	for name, is := range map[string]func(color.NRGBA) bool{"amber": amber, "grey": grey, "red": reddish} {
		if _, width := widestStretch(t, good, is); width > 0 && name != "grey" || width > 8 { // letters have grey edges
			t.Errorf("a good signal has %d pixels of %s", width, name)
		}
	}

	bad := picture(t, "q", o, func(s *domains.Sample) {
		if s.Valid = s.Tick < 800 || s.Tick >= 900; s.Tick >= 100 && s.Tick < 300 {
			s.Quality = 0.5
		}
	}, recording.NewEvent(950e6, &recording.Event{Kind: recording.Failure, Unit: "arm", Text: "a fault"}))
	amberAt, amberWidth := widestStretch(t, bad, amber)
	greyAt, greyWidth := widestStretch(t, bad, grey)
	redAt, _ := widestStretch(t, bad, reddish)
	if amberWidth < 60 {
		t.Fatalf("%d pixels of amber", amberWidth)
	}
	// The amber stretch gives the scale.
	for what, c := range map[string]struct{ pixels, ticks int }{
		"the grey's start": {greyAt - amberAt, 700}, "the grey's width": {greyWidth, 100}, "the failure": {redAt - amberAt, 850},
	} {
		if got := c.pixels * 200 / amberWidth; got < c.ticks-20 || got > c.ticks+20 {
			t.Errorf("%s is at %d ticks; want %d", what, got, c.ticks)
		}
	}
}

func TestHostileNamesStayTextInSVG(t *testing.T) {
	const name = "</text><script>&\"\x1b\x00\uffff]]>"
	failure := recording.NewEvent(500e6, &recording.Event{Kind: recording.Failure, Unit: name, Text: name})
	buckets := []*sinewv1.RecordedBucket{{UpToNs: 1000, Count: 5}}
	timing := &recording.Entry{TimeNs: 500e6, Content: &sinewv1.RecordingEntry_Timing{Timing: &sinewv1.RecordedTiming{Domain: name, Lateness: buckets, Execution: buckets}}}
	for kind, o := range map[string]Options{"signals": {}, "timing": {Histogram: true}, "distribution": {Histogram: true, Signals: []string{"*"}}} {
		t.Run(kind, func(t *testing.T) {
			o.Title = name
			svg := xml.NewDecoder(bytes.NewReader(picture(t, name, o, func(*domains.Sample) {}, failure, timing)))
			shown := 0
			for {
				token, err := svg.Token()
				if errors.Is(err, io.EOF) {
					break
				} else if err != nil {
					t.Fatal(err)
				}
				switch token := token.(type) {
				case xml.StartElement:
					if !slices.Contains([]string{"svg", "g", "path", "text"}, token.Name.Local) {
						t.Errorf("it has an element %s", token.Name.Local)
					}
				case xml.CharData:
					shown += strings.Count(string(token), `</text><script>&"`)
				}
			}
			if shown < 2 {
				t.Errorf("the name is shown %d times; want it in the title and in a panel", shown)
			}
		})
	}
}
