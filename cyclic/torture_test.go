package cyclic

import (
	"bytes"
	"encoding/binary"
	"os"
	"runtime"
	"testing"
	"time"
)

const longestPattern = 2048

// pattern fills buf with message number n. Its length and every word depend on n.
func pattern(buf []byte, n uint64) []byte {
	buf = buf[:8+n*37%(longestPattern-8)]
	binary.LittleEndian.PutUint64(buf, n)
	for filled := 8; filled < len(buf); filled *= 2 {
		copy(buf[filled:], buf[:filled])
	}
	return buf
}

func rounds(n uint64) uint64 {
	if os.Getenv("SINEW_LONG") != "" {
		return 100 * n
	}
	if raceDetector {
		return n / 10
	}
	return n
}

// torture runs two sides at once: on threads over the heap, and in two processes.
func torture(t *testing.T, there, here func(*testing.T, *Memory)) {
	t.Run("threads", func(t *testing.T) {
		m, done := NewHeapMemory(), make(chan struct{})
		go func() { defer close(done); there(t, m) }()
		here(t, m)
		<-done
	})
	t.Run("processes", func(t *testing.T) {
		if isChild() {
			there(t, parentsMemory())
			return
		}
		m := sharedMemory(t)
		c := startChild(t, m.File())
		here(t, m)
		c.finish(t)
	})
}

// receive fails the test if the wake-up for a message is lost.
func receive(t *testing.T, r *Ring, buf []byte) []byte {
	n := r.Get(buf)
	if n == 0 {
		start := time.Now()
		r.Wait(patience)
		if n = r.Get(buf); n == 0 || time.Since(start) >= patience {
			t.Error("the consumer was not woken by a message")
		}
	}
	return buf[:n]
}

func TestRingDeliversEveryMessageWholeAndInOrder(t *testing.T) {
	count := rounds(50_000)
	ring := func(m *Memory) *Ring { return must(m.Ring("r", 200_003)) }
	torture(t, func(t *testing.T, m *Memory) {
		r, buf := ring(m), make([]byte, longestPattern)
		for n := uint64(0); n < count && !t.Failed(); {
			if r.Put(pattern(buf, n)) {
				n++
			} else {
				time.Sleep(50 * us)
			}
		}
	}, func(t *testing.T, m *Memory) {
		r, buf, want := ring(m), make([]byte, longestPattern), make([]byte, longestPattern)
		for n := range count {
			if got := receive(t, r, buf); !bytes.Equal(got, pattern(want, n)) {
				t.Errorf("message %d is %x", n, got)
				return
			}
		}
	})
}

func TestRingLosesNoWakeUp(t *testing.T) {
	bounce := func(in, out string) func(*testing.T, *Memory) {
		return func(t *testing.T, m *Memory) {
			from, to, buf := must(m.Ring(in, 64)), must(m.Ring(out, 64)), make([]byte, 1)
			for n := rounds(2000); n > 0 && !t.Failed(); n-- {
				to.Put(buf)
				receive(t, from, buf)
			}
		}
	}
	torture(t, bounce("a", "b"), bounce("b", "a"))
}

func storeUntilStopped(_ *testing.T, m *Memory) {
	l, stop := must(m.Latest("l", longestPattern)), &must(m.Counters("stop", 1))[0]
	buf := make([]byte, longestPattern)
	for n := l.version.Load() + 1; stop.Load() == 0; n++ {
		l.Store(pattern(buf, n))
		if n%64 == 0 {
			runtime.Gosched()
		}
	}
}

// loadUntil checks every value that it sees up to a version, and returns the last version.
func loadUntil(t *testing.T, l *Latest, end uint64) (last uint64) {
	buf, want := make([]byte, longestPattern), make([]byte, longestPattern)
	for start := time.Now(); time.Since(start) < 10*patience; {
		n, version := l.Load(buf)
		if version < last || version > 0 && !bytes.Equal(buf[:n], pattern(want, version)) {
			t.Errorf("after version %d came %d: %x", last, version, buf[:n])
			return version
		}
		if version == last {
			runtime.Gosched()
		}
		if last = version; last >= end {
			return last
		}
	}
	t.Errorf("the writer stopped at version %d", last)
	return last
}

func TestLatestIsNeverTornAndNeverGoesBack(t *testing.T) {
	torture(t, storeUntilStopped, func(t *testing.T, m *Memory) {
		loadUntil(t, must(m.Latest("l", longestPattern)), rounds(1_000_000))
		must(m.Counters("stop", 1))[0].Store(1)
	})
}

func TestLatestOutlivesAKilledWriter(t *testing.T) {
	if isChild() {
		storeUntilStopped(t, parentsMemory())
		return
	}
	m := sharedMemory(t)
	l := must(m.Latest("l", longestPattern))
	var version uint64
	for range 5 {
		c := startChild(t, m.File())
		version = loadUntil(t, l, version+100)
		_ = c.Process.Kill()
		_ = c.Wait()
		version = loadUntil(t, l, version)
	}
}
