package external

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/api/port"
	"github.com/sinew-rt/sinew/internal/segment"
)

func mustRefuse(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("want %q in: %v", part, err)
		}
	}
}

func TestAWholeSampleThatIsWrongInvalidatesTheOutputsAtOnce(t *testing.T) {
	rate := func(quality float64, age time.Duration) func(*segment.Sample) {
		return func(s *segment.Sample) { s.Fields[2].Rate(true, quality, age) }
	}
	value := func(v float64) func(*segment.Sample) {
		return func(s *segment.Sample) { copy(s.Fields[0].Values(), segment.Raw([]float64{0, v})) }
	}
	b := newBench(t)
	r := b.liveRaw()
	for i, c := range []struct {
		want  State
		spoil func(*segment.Sample)
	}{
		{wrongTick, func(s *segment.Sample) { s.Stamp(s.Tick()+1, 0) }},
		{wrongTick, func(s *segment.Sample) { s.Stamp(s.Tick()-2, 0) }},
		{wrongTick, func(s *segment.Sample) { s.Stamp(math.MinInt64, 0) }},
		{badRating, rate(1.01, 0)}, {badRating, rate(-0.5, 0)}, {badRating, rate(math.NaN(), 0)},
		{badRating, rate(1, -1)}, {badRating, rate(1, math.MaxInt64)},
		{badRating, func(s *segment.Sample) { s.Fields[0][0] = 2 }},
		{badValue, value(math.NaN())}, {badValue, value(math.Inf(-1))},
		{badValue, func(s *segment.Sample) { s.Fields[1].Values()[0] = 2 }},
	} {
		r.answer(c.spoil)
		b.tick(1)
		b.expect(c.want)
		r.answer(nil)
		b.tick(1)
		if b.expect(answering); b.status().Rejected != int64(i+1) || b.status().Lapse != c.want.explain(testSpec) {
			t.Fatalf("case %d: %+v", i, b.status())
		}
	}
}

func TestASampleThatIsCutShortAtAnyByteIsNeverUsed(t *testing.T) {
	b := newBench(t)
	r := b.liveRaw()
	for cut := range len(r.out) {
		// The head comes first in the segment, so this is the worst order in which stores could be seen.
		shared, private := r.out, append(segment.Channel(nil), r.out...)
		r.out = private
		r.answer(func(s *segment.Sample) { copy(s.Fields[0].Values(), segment.Raw([]float64{1.1, 1.1})) })
		r.out = shared
		copy(shared, private[:cut])
		b.tick(1)
		if y := b.Get("y"); !y.Valid || y.Floats[0] != y.Floats[1] || y.Floats[0] != 7 && y.Floats[0] != 1.1 {
			t.Fatalf("cut at byte %d: y is %+v", cut, y)
		}
		r.answer(nil)
		b.tick(1)
	}
	if b.status().Rejected == 0 {
		t.Error("no sample was torn")
	}
}

func TestScribblingGivesInvalidOutputsWithinTheTimeout(t *testing.T) {
	b := newBench(t)
	r := b.liveRaw()
	random := rand.NewChaCha8([32]byte{})
	for i := range 50 {
		_, _ = random.Read(r.out)
		if b.tick(1); i >= 2 {
			b.expect(damaged)
		} else if y := b.Get("y"); y.Floats[0] != 7 {
			t.Fatalf("y is %+v", y)
		}
	}
}

func TestAProcessCanNeitherWriteItsInputsNorChangeTheShapeOfASegment(t *testing.T) {
	b := newBench(t)
	punch := func(file int) error {
		return unix.Fallocate(file, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, 0, 1<<20)
	}
	r, err := b.attachRaw(func(file int) {
		if unix.Ftruncate(file, 0) == nil || unix.Ftruncate(file, 1<<20) == nil {
			t.Error("the outputs can be resized while attaching")
		}
		b.must(punch(file))
	})
	b.must(err)
	for name, side := range map[string]struct {
		file   int
		mapped []byte
	}{"inputs": {r.files.in, r.in}, "outputs": {r.files.out, r.out}} {
		reopened, err := unix.Open(fmt.Sprintf("/proc/self/fd/%d", side.file), unix.O_RDWR, 0)
		b.must(err)
		defer unix.Close(reopened)
		_, mapErr := unix.Mmap(reopened, 0, 64, unix.PROT_WRITE, unix.MAP_SHARED)
		_, writeErr := unix.Pwrite(reopened, []byte{1}, 0)
		for what, err := range map[string]error{
			"shrink": unix.Ftruncate(reopened, 0), "grow": unix.Ftruncate(reopened, 1<<20), "punch": punch(reopened),
			"remove pages of": unix.Madvise(side.mapped, unix.MADV_REMOVE), "map for writing": mapErr, "write": writeErr,
		} {
			if err == nil {
				t.Errorf("a process can %s its %s", what, name)
			}
		}
		var stat unix.Stat_t
		if b.must(unix.Fstat(side.file, &stat)); stat.Blocks*512 < stat.Size {
			t.Errorf("the %s have a hole", name)
		}
	}
	if unix.Mprotect(r.in, unix.PROT_READ|unix.PROT_WRITE) == nil {
		t.Error("a process can make its inputs writable")
	}
	b.tick(1)
	r.answer(nil)
	b.tick(1)
	b.expect(answering)
}

func TestAProcessThatForestallsTheSealsIsRefused(t *testing.T) {
	b := newBench(t)
	_, err := b.attachRaw(func(file int) {
		_, err := unix.FcntlInt(uintptr(file), unix.F_ADD_SEALS, unix.F_SEAL_SEAL)
		b.must(err)
	})
	mustRefuse(t, err, "cannot seal")
	b.attach()
}

func TestAMismatchIsRefusedWithBothLayouts(t *testing.T) {
	b := newBench(t)
	err := port.Create("b", port.In("hint", make([]bool, 3)), port.In("x", make([]float64, 7)), port.Out("y\x1b", make([]int64, 2))).Init(b.socket)
	mustRefuse(t, err, "  in bool 3 hint    in bool 3 hint", "! in float64 2 x    in float64 7 x", "! out float64 2 y   out int64 2 y", "! out int64 1 n")
	if strings.Contains(err.Error(), "\x1b") {
		t.Error("a control character came back")
	}
	mustRefuse(t, port.Create("bb").Init(b.socket), `no external block "bb"`, `"b"`)
	_, err = b.desk.match(strings.Replace(testSpec.String(), "ports 1", "ports 2", 1))
	mustRefuse(t, err, "! sinew-ports 1     sinew-ports 2")
	mustRefuse(t, port.Create("b").Init(b.socket+"x"), "start sinewd")
}

func TestOnlyOneOfManyProcessesAttaches(t *testing.T) {
	b := newBench(t)
	var attached atomic.Int32
	var all sync.WaitGroup
	for range 8 {
		d := b.newDoubler()
		all.Go(func() {
			if err := d.Init(b.socket); err == nil {
				attached.Add(1)
			} else {
				mustRefuse(t, err, fmt.Sprintf("process %d", os.Getpid()), "is attached already")
			}
		})
	}
	if all.Wait(); attached.Load() != 1 {
		t.Fatalf("%d have attached", attached.Load())
	}
	// It never answers, and so keeps its place only for a while.
	b.Run(startGrace)
	b.expect(starting)
	mustRefuse(t, b.newDoubler().Init(b.socket), "is attached already")
	b.tick(2)
	b.attach()
}

func TestAReplacedProcessThatLivesOnHasNoInfluence(t *testing.T) {
	b := newBench(t)
	old := b.liveRaw()
	mustRefuse(t, b.newDoubler().Init(b.socket), "is attached already")
	b.tick(3)
	d := b.newDoubler()
	b.must(d.Init(b.socket))
	lastSeen := old.in.Head().Load()
	b.tick(1)
	b.expect(starting)
	for range 5 {
		old.answer(func(s *segment.Sample) { s.Stamp(d.Tick+1, 0) })
		if d.step(); b.Get("y").Floats[0] != 2 {
			t.Fatalf("y is %+v", b.Get("y"))
		}
	}
	if old.in.Head().Load() != lastSeen || old.in.Closed().Load() == 0 || !hungUp(old.conn) {
		t.Error("the replaced process still gets inputs, or was not told")
	}
	b.tick(3)
	b.attach()
	if err := d.Send(); !errors.Is(err, port.ErrDetached) {
		t.Errorf("Send gave %v", err)
	}
}

func TestAttachingAgainAndAgainLeavesNothingBehind(t *testing.T) {
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	b := newBench(t)
	usage := func() [3]int {
		b.awaitVacancy()
		maps, _ := os.ReadFile("/proc/self/maps")
		open, _ := os.ReadDir("/proc/self/fd")
		return [3]int{strings.Count(string(maps), "memfd:sinew-"), len(open), allocationsBy("(*Switchboard).Serve")}
	}
	runtime.MemProfileRate = 1
	b.attach().Close()
	before := usage()
	for range 100 {
		b.attach().Close()
	}
	// Those of earlier tests may still be on their way out.
	if after := usage(); after[0] > before[0] || after[1] > before[1]+2 || after[2] != before[2] {
		t.Errorf("mappings, files and the core's allocations went from %v to %v", before, after)
	}
}

func allocationsBy(function string) (count int) {
	runtime.GC() // the profile lags by up to two collections
	runtime.GC()
	records := make([]runtime.MemProfileRecord, 1<<15)
	n, _ := runtime.MemProfile(records, true)
	for _, record := range records[:n] {
		for _, pc := range record.Stack() {
			if strings.HasSuffix(runtime.FuncForPC(pc).Name(), function) {
				count += int(record.AllocObjects)
			}
		}
	}
	return count
}

// FuzzWhateverTheOutputsHoldTheNetGetsOnlyLegalEvents applies edits of three bytes: where, what, and
// what to do next. Some repair the checksums, so that the checks behind those are reached.
func FuzzWhateverTheOutputsHoldTheNetGetsOnlyLegalEvents(f *testing.F) {
	random := rand.NewChaCha8([32]byte{1})
	for range 200 {
		edits := make([]byte, 300)
		_, _ = random.Read(edits)
		f.Add(edits)
	}
	b := newNet(f)
	b.x.Quality = 0.9
	e, size := b.switchboard.Endpoints[0], segment.SampleBytes(testSpec.Outputs)
	f.Fuzz(func(t *testing.T, edits []byte) {
		r := &raw{in: make(segment.Channel, segment.Size(testSpec.Inputs)), out: make(segment.Channel, segment.Size(testSpec.Outputs)), sample: segment.NewSample(testSpec.Outputs)}
		e.plugged.Store(&attachment{r.in, r.out, e.number + 1})
		for b.tick(1); len(edits) >= 3; edits = edits[3:] {
			where, what, next := int(edits[0]), edits[1], edits[2]
			if next&1 != 0 {
				r.answer(nil)
			}
			slot := r.out[64+int(r.out.Head().Load()%4)*(len(r.out)-64)/4:][:size]
			if next&2 != 0 {
				r.out[(where+256*int(next>>5))%len(r.out)] = what
			} else {
				copy(slot[where%size:], []byte{what, what}[:1+next>>7])
				binary.LittleEndian.PutUint32(slot, crc32.ChecksumIEEE(slot[4:]))
			}
			b.tick(1)
			samples, _ := b.Snapshot("y", "n", "ok")
			for _, s := range samples {
				age := time.Duration(s.Tick)*period - s.Source
				if s.Valid && (!(s.Quality >= 0 && s.Quality <= 0.9 || s.Quality == -1) || age < period || age > segment.MaxAge+testSpec.Timeout || s.Tick-e.answered > 3) {
					t.Fatalf("%+v is %v old", s, age)
				}
			}
			if y := samples[0].Floats; y[0]-y[0] != 0 || y[1]-y[1] != 0 || segment.Raw(samples[2].Bools)[0] > 1 {
				t.Fatalf("the outputs are %+v", samples)
			}
		}
	})
}
