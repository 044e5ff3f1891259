package cyclic

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// run starts tasks in this process, which should be the test's own.
func run(t *testing.T, options Options, tasks ...Task) (*Executive, *Memory) {
	t.Helper()
	m := must(NewSharedMemory())
	e, err := Start(m, options, tasks...)
	if err != nil {
		t.Fatal(err)
	}
	return e, m
}

func stop(t *testing.T, e *Executive) {
	t.Helper()
	if err := e.Stop(); err != nil {
		t.Fatal(err)
	}
}

func awaitCycles(t *testing.T, m *Memory, task string, n uint64) *Monitor {
	t.Helper()
	monitor := must(m.Monitor(task))
	end := monitor.Progress() + n
	eventually(t, fmt.Sprintf("%s has run %d more cycles", task, n), func() bool { return monitor.Progress() >= end })
	return monitor
}

// block blocks a pinned thread.
func block(d time.Duration) {
	for until := monotonic() + d; monotonic() < until; {
		sleepPinned(until)
	}
}

func needPrivileges(t testing.TB) {
	if missing := MissingPrivileges(50); missing != nil {
		t.Skipf("needs %s", missing[0].Capability)
	}
}

func TestRealClockSkipsPastTicksAndNeverRunsEarly(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	var next, cycles, skipped, wrong int64
	var stalledUntil time.Duration
	e, m := run(t, Options{BestEffort: true}, Task{Name: "a", Period: ms, Phase: 300 * us, Priority: 50, Spin: 100 * us, Cycle: func(k *Tick) {
		if k.Number != next+k.Skipped || k.Time != time.Duration(k.Number)*ms+300*us || k.thread.now() < k.Time || k.Deadline <= stalledUntil {
			wrong++
		}
		next, skipped = k.Number+1, skipped+k.Skipped
		if cycles++; cycles == 10 {
			block(20 * ms)
			stalledUntil = k.Now()
		}
	}})
	monitor := awaitCycles(t, m, "a", 50)
	stop(t, e)
	s := monitor.Stats()
	if wrong != 0 || skipped < 19 || s.Skipped != skipped || s.Cycles != cycles || s.Overruns == 0 || s.Execution.Max < 20*ms || s.Lead > 100*us {
		t.Errorf("%d wrong ticks, %d skipped; %+v", wrong, skipped, s)
	}
}

func TestAShiftMovesEveryTask(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	var shifted atomic.Int64
	var sum, seen, wall time.Duration
	began := monotonic()
	e, m := run(t, Options{BestEffort: true}, Task{Name: "bus", Period: ms, Cycle: func(k *Tick) {
		shifted.Store(int64(sum)) // the shifts that have taken effect
		if sum < 30*ms {
			sum += k.Shift(time.Second)
		}
	}}, Task{Name: "other", Period: 2 * ms, Cycle: func(k *Tick) {
		seen = time.Duration(shifted.Load()) + k.Now()
		wall = monotonic() - began
	}})
	origin := time.Duration(e.origin.Load() - e.shifted.Load())
	bus := awaitCycles(t, m, "bus", 302)
	awaitCycles(t, m, "other", 2)
	stop(t, e)
	if seen > wall-(origin-began)+ms || bus.HostTime()-bus.TickTime() != 30*ms {
		t.Errorf("time plus shifts is %v after %v; host time %v at tick time %v", seen, wall, bus.HostTime(), bus.TickTime())
	}
}

func TestThreadsGetWhatTheyAskFor(t *testing.T) {
	needPrivileges(t)
	if !inOwnProcess(t) {
		return
	}
	var allowed, got unix.CPUSet
	_ = unix.SchedGetaffinity(0, &allowed)
	cpu := 0
	for !allowed.IsSet(cpu) {
		cpu++
	}
	var id atomic.Int64
	e, m := run(t, Options{}, Task{Name: "servo", Period: ms, Priority: 42, CPUs: []int{cpu}, Cycle: func(*Tick) { id.Store(int64(unix.Gettid())) }})
	s := awaitCycles(t, m, "servo", 1).Stats()
	tid := int(id.Load())
	attr := must(unix.SchedGetAttr(tid, 0))
	_ = unix.SchedGetaffinity(tid, &got)
	if attr.Policy != unix.SCHED_FIFO || attr.Priority != 42 || got.Count() != 1 || !got.IsSet(cpu) || tid == os.Getpid() {
		t.Errorf("thread %d: %+v on %d CPUs", tid, attr, got.Count())
	}
	if !s.RealTime || !s.MemoryLocked || threadStatus(tid, "VmLck") == "0 kB" || threadStatus(tid, "Name") != "servo" {
		t.Errorf("real time %v, locked %v (%s), name %q", s.RealTime, s.MemoryLocked, threadStatus(tid, "VmLck"), threadStatus(tid, "Name"))
	}
	stop(t, e)
	eventually(t, "the thread has ended", func() bool { return threadStatus(tid, "Name") == "" })
}

func threadStatus(tid int, field string) string {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/self/task/%d/status", tid))
	for line := range strings.Lines(string(status)) {
		if value, ok := strings.CutPrefix(line, field+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func TestWithoutPrivilegesOnlyBestEffortRuns(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	_ = unix.Setrlimit(unix.RLIMIT_RTPRIO, &unix.Rlimit{})
	_ = unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{})
	if os.Getuid() == 0 {
		const nobody = 65534
		if err := syscall.Setuid(nobody); err != nil {
			t.Skipf("cannot give up root: %v", err)
		}
	}
	missing := MissingPrivileges(80)
	if len(missing) != 2 {
		t.Fatalf("missing: %v", missing)
	}
	wantError(t, missing[0], "CAP_SYS_NICE", "RLIMIT_RTPRIO", "LimitRTPRIO=80")
	wantError(t, missing[1], "CAP_IPC_LOCK", "RLIMIT_MEMLOCK", "LimitMEMLOCK=infinity")

	var ran atomic.Bool
	task := Task{Name: "a", Period: ms, Priority: 80, CPUs: []int{maxCPU}, Cycle: func(*Tick) { ran.Store(true) }}
	_, err := Start(sharedMemory(t), Options{}, task)
	wantError(t, err, "CAP_SYS_NICE", "CAP_IPC_LOCK", "CPUs [1023]")
	if _, ok := errors.AsType[*PrivilegeError](err); !ok || ran.Load() {
		t.Errorf("a PrivilegeError: %v; the task ran: %v", ok, ran.Load())
	}

	e, m := run(t, Options{BestEffort: true}, task)
	if s := awaitCycles(t, m, "a", 5).Stats(); s.RealTime || s.MemoryLocked || len(e.Shortfalls()) != 3 {
		t.Errorf("real time %v, locked %v, shortfalls %v", s.RealTime, s.MemoryLocked, e.Shortfalls())
	}
	stop(t, e)
}

func TestStopIsBoundedAndNamesAStuckTask(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	var entered, released atomic.Bool
	e, _ := run(t, Options{BestEffort: true, Paced: true},
		Task{Name: "hourly", Period: time.Hour, Phase: time.Minute, Cycle: idle},
		Task{Name: "waiting", Period: ms, Cycle: idle},
		Task{Name: "stuck", Period: ms, Cycle: func(*Tick) {
			for entered.Store(true); !released.Load(); {
				block(10 * ms)
			}
		}})
	_, err := Start(sharedMemory(t), Options{}, Task{Name: "a", Period: ms, Cycle: idle})
	wantError(t, err, "already runs")
	eventually(t, "the task is stuck", entered.Load)
	err = e.Stop()
	if wantError(t, err, `task "stuck"`); strings.Count(fmt.Sprint(err), "task") != 1 {
		t.Errorf("other tasks did not stop: %v", err)
	}
	released.Store(true)
	stop(t, e)
	stop(t, e)
	runtime.GC() // it would hang if a thread were still pinned
}

func TestStartRefusesHeapMemory(t *testing.T) {
	_, err := Start(NewHeapMemory(), Options{}, Task{Name: "a", Period: ms, Cycle: idle})
	wantError(t, err, "NewSharedMemory")
}
