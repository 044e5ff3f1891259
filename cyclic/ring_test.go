package cyclic

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

func TestRingBehavesLikeABoundedQueue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		capacity := rapid.IntRange(1, 100).Draw(t, "capacity")
		r := must(NewHeapMemory().Ring("r", capacity))
		var queue [][]byte
		var used int
		var dropped uint64
		t.Repeat(map[string]func(*rapid.T){
			"put": func(t *rapid.T) {
				msg := rapid.SliceOfN(rapid.Byte(), 0, 40).Draw(t, "msg")
				fits := len(msg) > 0 && used+4+len(msg) <= capacity
				if r.Put(msg) != fits {
					t.Fatalf("Put is not %v", fits)
				}
				if fits {
					queue, used = append(queue, msg), used+4+len(msg)
				} else {
					dropped++
				}
			},
			"get": func(t *rapid.T) {
				buf := make([]byte, rapid.IntRange(0, 50).Draw(t, "room"))
				var want []byte
				for want == nil && len(queue) > 0 {
					want, queue, used = queue[0], queue[1:], used-4-len(queue[0])
					if len(want) > len(buf) {
						want = nil
						dropped++
					}
				}
				if got := buf[:r.Get(buf)]; !bytes.Equal(got, want) || r.Dropped() != dropped {
					t.Fatalf("got %x with %d dropped, want %x with %d", got, r.Dropped(), want, dropped)
				}
			},
		})
	})
}

func TestRingAndLatestSurviveDamagedMemory(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := NewHeapMemory()
		r, l := must(m.Ring("r", 61)), must(m.Latest("l", 20))
		buf := make([]byte, 100)
		for range 20 {
			r.Put(buf[:9])
			l.Store(buf[:9])
			for _, name := range []string{"r", "l"} {
				data := m.regions[name].data
				for range 20 {
					data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "value")
				}
			}
			if n, _ := l.Load(buf); n > 20 || r.Get(buf) > 57 {
				t.Fatal("read more than fits")
			}
		}
		for r.Get(buf) > 0 {
		}
		if !r.Put([]byte("ring")) || string(buf[:r.Get(buf)]) != "ring" {
			t.Error("the ring did not recover")
		}
		l.Store([]byte("latest"))
		if n, _ := l.Load(buf); string(buf[:n]) != "latest" {
			t.Error("the latest value did not recover")
		}
	})
}

func TestHeapRingWaitsOnTheBubblesTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := must(NewHeapMemory().Ring("r", 64))
		waits := func(want time.Duration) {
			t.Helper()
			start := time.Now()
			if r.Wait(time.Hour); time.Since(start) != want {
				t.Errorf("waited %v, want %v", time.Since(start), want)
			}
		}
		waits(time.Hour)
		time.AfterFunc(time.Second, r.Interrupt)
		waits(time.Second)
		r.Interrupt()
		waits(0)
		time.AfterFunc(time.Minute, func() { r.Put([]byte{1}) })
		waits(time.Minute)
		waits(0)
	})
}

func TestSharedRingWaitEndsOnTimeoutOrInterrupt(t *testing.T) {
	r := must(sharedMemory(t).Ring("r", 64))
	start := time.Now()
	if r.Wait(5 * ms); time.Since(start) < 5*ms {
		t.Error("it returned early")
	}
	go r.Interrupt()
	if r.Wait(patience); time.Since(start) >= patience {
		t.Error("it was not interrupted")
	}
}

func TestLatestGivesTheNewestValueAndItsVersion(t *testing.T) {
	onBothMemories(t, func(t *testing.T, m *Memory) {
		l := must(m.Latest("l", 4))
		loads := func(want string, wantVersion uint64) {
			t.Helper()
			buf := make([]byte, 8)
			if n, version := l.Load(buf); string(buf[:n]) != want || version != wantVersion {
				t.Errorf("got %q version %d, want %q version %d", buf[:n], version, want, wantVersion)
			}
		}
		loads("", 0)
		l.Store([]byte("one"))
		l.Store([]byte("to"))
		loads("to", 2)
		if l.Store([]byte("three")) {
			t.Error("it took a value that is too long")
		}
		loads("to", 2)
		must(m.Latest("l", 4)).Store([]byte("four"))
		loads("four", 3)
	})
}

func TestRingAndLatestDoNotAllocate(t *testing.T) {
	onBothMemories(t, func(t *testing.T, m *Memory) {
		r, l, buf := must(m.Ring("r", 100)), must(m.Latest("l", 32)), make([]byte, 32)
		if n := testing.AllocsPerRun(100, func() {
			r.waiting.Store(1)
			r.Put(buf)
			r.Get(buf)
			l.Store(buf)
			l.Load(buf)
		}); n != 0 {
			t.Errorf("%v allocations", n)
		}
	})
}

func BenchmarkRing1kB(b *testing.B) {
	r, buf := must(sharedMemory(b).Ring("r", 1<<16)), make([]byte, 1024)
	for b.Loop() {
		r.Put(buf)
		r.Get(buf)
	}
}

func BenchmarkLatest1kB(b *testing.B) {
	l, buf := must(sharedMemory(b).Latest("l", 1024)), make([]byte, 1024)
	for b.Loop() {
		l.Store(buf)
		l.Load(buf)
	}
}

func TestWaitInCycleEndsWithAMessageOrInTime(t *testing.T) {
	r := must(sharedMemory(t).Ring("r", 64))
	r.WaitInCycle(ms)
	go r.Put([]byte{1})
	eventually(t, "the message comes", func() bool {
		r.WaitInCycle(10 * ms)
		return r.Get(make([]byte, 1)) == 1
	})
	r.Put([]byte{2})
	if r.WaitInCycle(time.Hour); r.waiting.Load() != 0 {
		t.Error("the ring still says that its consumer sleeps")
	}
}
