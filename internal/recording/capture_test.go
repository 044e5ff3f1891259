package recording

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rampHeader describes a signal whose value is the number of its tick.
func rampHeader() *Header {
	return &Header{Divisor: 1, Domains: []*sinewv1.RecordedDomain{
		{Name: "servo", PeriodNs: 1e6, Signals: []*Signal{{Name: "ramp", Type: floatType, Size: 1}}},
	}}
}

func ramp(from, to int64) (entries []*Entry) {
	for tick := from; tick < to; tick++ {
		sample := domains.Sample{Event: domains.Event{Tick: tick, Valid: true, Quality: 1}, Floats: []float64{float64(tick)}}
		entries = append(entries, NewFrame(0, domains.Frame{Tick: tick, Time: time.Duration(tick) * time.Millisecond, Samples: []domains.Sample{sample}}))
	}
	return entries
}

// capture streams the entries in responses of 20, as a daemon would.
func capture(t *testing.T, out io.Writer, plan Plan, entries []*Entry) (said []string, err error) {
	t.Helper()
	plan.Say = func(text string) { said = append(said, text) }
	if plan.MaxSize == 0 {
		plan.MaxSize = 1e9
	}
	header := rampHeader()
	must(t, plan.Bind(header))
	c, err := NewCapture(out, header, plan)
	must(t, err)
	for batch := range slices.Chunk(entries, 20) {
		done, err := c.Take(&sinewv1.RecordResponse{Entries: batch, NowNs: batch[len(batch)-1].TimeNs})
		if err != nil {
			return said, err
		}
		if done {
			break
		}
	}
	return said, c.Finish(nil)
}

// mustHaveTicks demands a whole file of the ticks from first to last.
func mustHaveTicks(t *testing.T, file []byte, first, last int64) {
	t.Helper()
	r, err := NewReader(bytes.NewReader(file))
	must(t, err)
	var frame Frame
	next := first
	must(t, r.Each(func(e *Entry) error {
		if e.GetFrame() != nil {
			must(t, frame.Decode(r.Header, e.GetFrame()))
			if frame.Tick != next || frame.Samples[0].Number(0) != float64(next) {
				t.Fatalf("tick %d has %g; want tick %d", frame.Tick, frame.Samples[0].Number(0), next)
			}
			next++
		}
		return nil
	}))
	if next != last+1 || r.Damage != nil {
		t.Errorf("it ends at tick %d, not %d; damage: %v", next-1, last, r.Damage)
	}
}

func summaryOf(t *testing.T, file []byte) *Summary {
	t.Helper()
	r, err := NewReader(bytes.NewReader(file))
	must(t, err)
	s, err := Summarise(r)
	must(t, err)
	return s
}

func condition(t *testing.T, text string) *Condition {
	t.Helper()
	c, err := ParseCondition(text)
	must(t, err)
	return c
}

func TestAPlanKeepsExactlyItsTicks(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		plan        Plan
		first, last int64
	}{
		"duration":               {Plan{Duration: 100 * ms}, 0, 99},
		"until":                  {Plan{Until: condition(t, "ramp >= 70")}, 0, 70},
		"trigger":                {Plan{Trigger: condition(t, "ramp > 1999"), Duration: 50 * ms}, 2000, 2049},
		"pre-trigger":            {Plan{Trigger: condition(t, "ramp == 2000"), PreTrigger: 300 * ms, Duration: 50 * ms}, 1700, 2049},
		"pre-trigger, too early": {Plan{Trigger: condition(t, "ramp == 10"), PreTrigger: 300 * ms, Duration: 50 * ms}, 0, 59},
	} {
		t.Run(name, func(t *testing.T) {
			var file bytes.Buffer
			_, err := capture(t, &file, c.plan, ramp(0, 3000))
			must(t, err)
			mustHaveTicks(t, file.Bytes(), c.first, c.last)
		})
	}
	if _, err := capture(t, io.Discard, Plan{Trigger: condition(t, "ramp < 0")}, ramp(0, 100)); !errors.Is(err, ErrNeverTriggered) {
		t.Errorf("a trigger that is never met: %v", err)
	}
}

func TestEachKindOfConditionStartsAtItsOwnTick(t *testing.T) {
	// The value is 0 until tick 100 and from tick 400, of lowered quality at 200, and invalid at 300.
	var entries []*Entry
	for tick := range int64(600) {
		at := time.Duration(tick) * time.Millisecond
		sample := domains.Sample{Event: domains.Event{Tick: tick, Valid: tick != 300, Quality: 1}, Floats: []float64{0}}
		if tick >= 100 && tick < 400 && tick != 300 {
			sample.Floats[0] = 1
		}
		if tick == 200 {
			sample.Quality = 0.5
		}
		entries = append(entries, NewFrame(0, domains.Frame{Tick: tick, Time: at, Samples: []domains.Sample{sample}}))
		if kind := map[int64]string{450: "stopped", 500: Failure}[tick]; kind != "" {
			entries = append(entries, NewEvent(int64(at), &Event{Kind: kind, Unit: "arm"}))
		}
	}
	for _, c := range []struct {
		text        string
		from, fires int
	}{{"ramp", 0, 100}, {"r* == true", 0, 100}, {"bad ramp", 0, 200}, {"bad ramp", 201, 300}, {"not ramp", 100, 400}, {"ramp < 1", 100, 400}, {"failure", 0, 500}} {
		var file bytes.Buffer
		_, err := capture(t, &file, Plan{Trigger: condition(t, c.text), PreTrigger: 10 * time.Millisecond}, entries[c.from:])
		must(t, err)
		if start := summaryOf(t, file.Bytes()).Start; math.Round(1e3*start) != float64(c.fires-10) {
			t.Errorf("%q from tick %d: the recording starts at %g s, not 10 ms before tick %d", c.text, c.from, start, c.fires)
		}
	}
}

func TestAFullRecordingStopsOrOverwritesWithinItsSize(t *testing.T) {
	const size, ticks = 60_000, 3000
	for _, overwrite := range []bool{false, true} {
		var file bytes.Buffer
		said, err := capture(t, &file, Plan{MaxSize: size, Overwrite: overwrite}, ramp(0, ticks))
		must(t, err)
		s := summaryOf(t, file.Bytes())
		if file.Len() > size || file.Len() < size/2 {
			t.Errorf("overwrite %v: %d bytes", overwrite, file.Len())
		}
		if overwrite {
			mustHaveTicks(t, file.Bytes(), int64(s.Overwritten), ticks-1)
		} else if mustHaveTicks(t, file.Bytes(), 0, s.Frames-1); len(said) != 1 {
			t.Errorf("the user heard %q", said)
		}
	}
}

func TestDroppedFramesAreCountedAndSaid(t *testing.T) {
	loss := func(tick int64, n uint64) []*Entry {
		return []*Entry{NewEvent(tick*1e6, &Event{Kind: Dropped, Count: n, Text: "lost"})}
	}
	entries := slices.Concat(ramp(0, 100), loss(130, 30), ramp(130, 2990), loss(3002, 12))
	for name, plan := range map[string]Plan{
		"plain":                      {},
		"noticed only after the end": {Duration: 3 * time.Second},
		"in an overwritten part":     {Overwrite: true, MaxSize: 60_000},
	} {
		var file bytes.Buffer
		said, err := capture(t, &file, plan, entries)
		must(t, err)
		if s := summaryOf(t, file.Bytes()); s.Dropped != 42 || len(said) != 2 {
			t.Errorf("%s: %v, and the user heard %q", name, s, said)
		}
	}
}

// smallDisk takes what fits of a write.
type smallDisk struct {
	data []byte
	size int
}

func (d *smallDisk) Write(p []byte) (int, error) {
	n := min(len(p), d.size-len(d.data))
	if d.data = append(d.data, p[:n]...); n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func TestAFullDiskIsReportedAndLeavesAFileThatCanBeRecovered(t *testing.T) {
	const ticks, perFlush = 3000, 520
	entries := ramp(0, ticks)
	var whole bytes.Buffer
	_, err := capture(t, &whole, Plan{}, entries)
	must(t, err)
	for _, size := range []int{whole.Len() / 3, whole.Len() / 2, whole.Len() * 4 / 5, whole.Len() - 1} {
		disk := &smallDisk{size: size}
		if _, err := capture(t, disk, Plan{}, entries); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("%d bytes: %v", size, err)
		}
		r, err := NewReader(bytes.NewReader(disk.data))
		must(t, err)
		var recovered bytes.Buffer
		s, err := Recover(r, &recovered)
		must(t, err)
		if written := int64(ticks * size / whole.Len()); s.Frames < written-2*perFlush || s.Frames == 0 || r.Warning() == "" {
			t.Errorf("%d bytes, about %d frames: %v; warning %q", size, written, s, r.Warning())
		}
		mustHaveTicks(t, recovered.Bytes(), 0, s.Frames-1)
	}
}
