package cyclic

// These tests hold the Go runtime to what runtime_linux.go expects of it.

import (
	"os"
	"os/signal"
	"runtime"
	"runtime/metrics"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestTheRuntimesClockIsTheOneWeSleepOn(t *testing.T) {
	var ts unix.Timespec
	before := monotonic()
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts)
	if kernel, after := time.Duration(ts.Nano()), monotonic(); kernel < before || kernel > after {
		t.Errorf("the kernel read %v between %v and %v", kernel, before, after)
	}
}

func TestAPinnedGoroutineKeepsItsProcessor(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	runtime.GOMAXPROCS(1)
	var turns atomic.Int64
	go func() {
		for {
			turns.Add(1)
			runtime.Gosched()
		}
	}()
	preemptedWithin := func(limit time.Duration) bool {
		before := turns.Load()
		for end := monotonic() + limit; monotonic() < end && turns.Load() == before; {
			block(ms)
		}
		return turns.Load() != before
	}
	if !preemptedWithin(patience) {
		t.Error("the runtime no longer preempts a goroutine in a raw system call, so this test proves nothing")
	}
	var preempted bool
	if runPinned(func() { preempted = preemptedWithin(200 * ms) }); preempted {
		t.Error("procPin no longer prevents preemption")
	}
}

func TestTheStackDoesNotMoveInTheCycle(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	var moves int
	e, m := run(t, Options{BestEffort: true}, Task{Name: "a", Period: ms, Cycle: func(*Tick) {
		var local byte
		before := uintptr(unsafe.Pointer(&local))
		if useStack(stackReserve - 16<<10); uintptr(unsafe.Pointer(&local)) != before {
			moves++
		}
	}})
	awaitCycles(t, m, "a", 3)
	if stop(t, e); moves != 0 {
		t.Errorf("it moved %d times", moves)
	}
}

func worldStops() (n uint64) {
	samples := []metrics.Sample{{Name: "/sched/pauses/total/gc:seconds"}, {Name: "/sched/pauses/total/other:seconds"}}
	metrics.Read(samples)
	for _, s := range samples {
		for _, count := range s.Value.Float64Histogram().Counts {
			n += count
		}
	}
	return n
}

var garbage []byte

func TestOtherGoroutinesRunOnAndTakeTheSignals(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	runtime.GOMAXPROCS(1)
	var id atomic.Int64
	note := func(*Tick) { id.Store(int64(unix.Gettid())) }
	e, _ := run(t, Options{BestEffort: true},
		Task{Name: "a", Period: ms, Cycle: note}, Task{Name: "b", Period: ms, Cycle: note}, Task{Name: "c", Period: ms, Cycle: note})
	stops := worldStops()
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, unix.SIGTERM)
	for range 50 {
		garbage = make([]byte, 1<<20)
		_ = unix.Kill(os.Getpid(), unix.SIGTERM)
		<-signals
		time.Sleep(ms)
	}
	eventually(t, "a task has run", func() bool { return id.Load() != 0 })
	blocked := must(strconv.ParseUint(threadStatus(int(id.Load()), "SigBlk"), 16, 64))
	for sig, want := range map[unix.Signal]bool{unix.SIGURG: true, unix.SIGTERM: true, unix.SIGPROF: true, unix.SIGCHLD: true, unix.SIGSEGV: false} {
		if got := blocked>>(sig-1)&1 == 1; got != want {
			t.Errorf("%v blocked: %v", sig, got)
		}
	}
	if worldStops() != stops {
		t.Error("the world stopped")
	}
	if stop(t, e); runtime.GOMAXPROCS(0) != 1 || worldStops() == stops {
		t.Error("GOMAXPROCS was not restored, or its pause was not counted")
	}
}

func onBothClocks(t *testing.T, test func(*testing.T, Options)) {
	for name, options := range map[string]Options{"real": {BestEffort: true}, "paced": {BestEffort: true, Paced: true}} {
		t.Run(name, func(t *testing.T) {
			if inOwnProcess(t) {
				test(t, options)
			}
		})
	}
}

// busyTask uses all that a cycle may use, including a wake-up of a waiting consumer.
func busyTask(t *testing.T) Task {
	m := must(NewSharedMemory())
	ring, latest, buf := must(m.Ring("r", 4096)), must(m.Latest("l", 64)), make([]byte, 64)
	go func() {
		for in := make([]byte, 64); t.Context().Err() == nil; ring.Get(in) {
			ring.Wait(time.Second)
		}
	}()
	return Task{Name: "busy", Period: ms, Priority: 50, Spin: 50 * us, Cycle: func(k *Tick) {
		ring.Put(buf)
		latest.Store(buf)
		k.Shift(k.Now()%5 - 2)
		k.BeginWait()
		block(20 * us)
		k.EndWait()
	}}
}

//go:noinline
func allocateOnce(*Tick) {
	if garbage == nil {
		garbage = make([]byte, 100)
	}
}

func TestNothingIsAllocatedWhileCycling(t *testing.T) {
	onBothClocks(t, func(t *testing.T, options Options) {
		runtime.MemProfileRate = 1
		e, m := run(t, options, busyTask(t), Task{Name: "control", Period: 10 * ms, Cycle: allocateOnce})
		awaitCycles(t, m, "busy", 100).Reset()
		awaitCycles(t, m, "control", 10)
		stop(t, e)
		runtime.GC()
		records := make([]runtime.MemProfileRecord, 10_000)
		n, _ := runtime.MemProfile(records, true)
		var pinned []string
		for _, record := range records[:n] {
			var stack string
			for _, pc := range record.Stack() {
				stack += runtime.FuncForPC(pc-1).Name() + " "
			}
			if strings.Contains(stack, "(*thread).run") {
				pinned = append(pinned, stack)
			}
		}
		if len(pinned) != 1 || !strings.Contains(pinned[0], "allocateOnce") {
			t.Errorf("want only the control's allocation, got:\n%s", strings.Join(pinned, "\n"))
		}
	})
}

func TestAPinnedThreadBlocksOnlyAsPlanned(t *testing.T) {
	needPrivileges(t)
	if raceDetector {
		t.Skip("the race detector takes locks of its own")
	}
	onBothClocks(t, func(t *testing.T, options Options) {
		e, m := run(t, options, busyTask(t),
			Task{Name: "slow", Period: 70 * ms, Priority: 40, Cycle: idle},
			Task{Name: "control", Period: 10 * ms, Priority: 30, Cycle: func(*Tick) { block(ms) }})
		for range 50 {
			garbage = make([]byte, 1<<18)
			awaitCycles(t, m, "busy", 10)
		}
		stop(t, e)
		for task, want := range map[string]bool{"busy": false, "slow": false, "control": true} {
			if s := must(m.Monitor(task)).Stats(); s.UnplannedSwitches > 0 != want {
				t.Errorf("%s: %d unplanned switches in %d cycles", task, s.UnplannedSwitches, s.Cycles)
			}
		}
	})
}

func residentMiB() float64 {
	return must(strconv.ParseFloat(strings.TrimSuffix(threadStatus(os.Getpid(), "VmRSS"), " kB"), 64)) / 1024
}

var untouchedGlobal [1 << 20]byte

func TestMemoryIsFaultedInButForTheSparseTables(t *testing.T) {
	needPrivileges(t)
	if raceDetector {
		t.Skip("the race detector's memory is not faulted in")
	}
	if !inOwnProcess(t) {
		return
	}
	const early, late = 40, 8 // MiB
	var untouched [3]atomic.Pointer[[]byte]
	add := func(i int, b []byte) { untouched[i].Store(&b) }
	add(0, untouchedGlobal[:])
	add(1, make([]byte, early<<20))
	var faults int64
	e, m := run(t, Options{}, Task{Name: "a", Period: ms, Cycle: func(*Tick) {
		var before, after unix.Rusage
		_ = unix.Getrusage(unix.RUSAGE_THREAD, &before)
		useStack(stackReserve - 16<<10)
		for i := range untouched {
			for b, at := untouched[i].Swap(nil), 0; b != nil && at < len(*b); at += 4096 {
				(*b)[at] = 1
			}
		}
		_ = unix.Getrusage(unix.RUSAGE_THREAD, &after)
		faults += after.Minflt - before.Minflt + after.Majflt - before.Majflt
	}})
	add(2, make([]byte, late<<20))
	awaitCycles(t, m, "a", 2)
	overhead := residentMiB() - early - late
	// The kernel may move a few locked pages, which then fault once. The smallest area has 60.
	if stop(t, e); faults > 16 || overhead > 45 {
		t.Errorf("%d page faults in the cycle; %.0f MiB resident besides the test's own", faults, overhead)
	}
}

func indexNothing(k *Tick) { garbage[k.Number]++ }

func TestAPanicInATaskEndsTheProcessAndShowsWhere(t *testing.T) {
	if isChild() {
		run(t, Options{BestEffort: true}, Task{Name: "a", Period: ms, Cycle: idle}, Task{Name: "b", Period: ms, Cycle: indexNothing})
		time.Sleep(patience)
		return
	}
	c := startChild(t)
	if err := c.Wait(); err == nil || !strings.Contains(c.output.String(), "indexNothing") {
		t.Errorf("child: %v\n%s", err, &c.output)
	}
}
