package cyclic

import (
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// thread runs one task on the real or the paced clock.
type thread struct {
	*runner
	executive *Executive
	lead      lead
	warming   time.Duration // how long Warm last took
	courtesy  time.Duration // how long after its tick it asks to be woken
	ended     atomic.Uint32 // futex word

	// For the paced clock: the time of the newest tick begun, and the deadline of the first unfinished.
	startedAt, owedBy atomic.Int64
	// The origin as last seen, and how late the next tick has been against it. Another task's
	// stretch would otherwise hide this one's lateness.
	origin, overdue time.Duration

	usage           unix.Rusage
	switches        int64 // the thread's voluntary context switches when last counted
	plannedSwitches int64 // sleeps since then
	// unbrokenTo is the last of a run of clock readings that began at that count and has no room for a switch.
	unbrokenTo time.Duration
	// counted says that the tick began a wait. What follows its wait is then counted with the next tick, to spare a system call.
	counted bool
}

func newThread(e *Executive, r *runner, tasks []Task) *thread {
	t := &thread{runner: r, executive: e, lead: newLead(r.Spin, r.Period), courtesy: courtesy(&r.Task, tasks)}
	t.owedBy.Store(int64(r.due() + r.Period))
	return t
}

// start returns once the thread is set up, with what it could not get.
func (t *thread) start() []error {
	shortfalls := make(chan []error, 1)
	goOnOwnThread(func() {
		growStack()
		shortfalls <- t.configure()
		runPinned(t.run)
		t.ended.Store(1)
		futexWake(&t.ended)
	})
	return <-shortfalls
}

func (t *thread) configure() (shortfalls []error) {
	lack := func(err error) {
		if err != nil {
			shortfalls = append(shortfalls, fmt.Errorf("task %q: %w", t.Name, err))
		}
	}
	lack(blockSignals())
	lack(setAffinity(t.CPUs))
	nameThread(t.Name)
	// Without real-time priority, the kernel would round each wake-up by 50 µs.
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0)
	realTime := t.Priority > 0
	if realTime {
		if err := setRealTime(t.Priority); err != nil {
			lack(schedulingRefused(t.Priority, err))
			realTime = false
		}
	}
	t.record.realTime.Store(realTime)
	return shortfalls
}

func setAffinity(cpus []int) error {
	if len(cpus) == 0 {
		return nil
	}
	var want, got unix.CPUSet
	for _, cpu := range cpus {
		want.Set(cpu)
	}
	// The kernel refuses only if none of them can be used.
	if unix.SchedSetaffinity(0, &want) != nil || unix.SchedGetaffinity(0, &got) != nil || got != want {
		return fmt.Errorf("cannot run on CPUs %v; choose CPUs that are online (see lscpu) and in the cpuset of this process", cpus)
	}
	return nil
}

// run is the loop. It and everything below it run pinned.
func (t *thread) run() {
	e := t.executive
	for e.state.Load() == starting {
		futexWaitPinned(&e.state, starting, longestWait)
	}
	t.forgiveSwitches()
	defer t.countSwitches()
	t.origin = time.Duration(e.origin.Load())
	for {
		target, ok := t.awaitTime()
		if !ok || e.paced && !t.awaitOthers(t.due()) {
			return
		}
		t.counted = false
		if t.runTick(target); !t.counted {
			t.countSwitches()
		}
	}
}

// awaitTime waits until the next tick is due, and returns that monotonic time, or false on a stop.
// The origin can move meanwhile, so each wake-up looks again.
func (t *thread) awaitTime() (target time.Duration, ok bool) {
	e := t.executive
	for !e.stopping() {
		now := t.look()
		t.overdue = max(t.overdue, now-t.origin-t.due())
		t.origin = time.Duration(e.origin.Load())
		if target = t.origin + t.due(); now >= target {
			return target, true
		}
		if wake := min(target-t.lead.current(), now+longestWait); now < wake {
			t.plannedSwitches++
			sleepPinned(wake + t.courtesy)
			if t.Spin > 0 {
				t.lead.woke(monotonic() - wake)
				t.prepare(target)
			}
		}
	}
	return 0, false
}

// prepare uses the time after an early wake-up for what would otherwise delay the start of the tick.
func (t *thread) prepare(target time.Duration) {
	if left := target - monotonic(); t.Warm != nil && left > spareToCount+t.warming && left <= t.Spin {
		t.Warm()
		t.warming = monotonic() - (target - left)
	} else {
		t.warming -= t.warming / 16 // an interrupted call must not be the last
	}
	if monotonic() < target-spareToCount {
		t.countSwitches()
		t.unbrokenTo = monotonic()
	}
}

// runTick runs the tick that was due at the monotonic time target.
func (t *thread) runTick(target time.Duration) {
	e := t.executive
	began := t.look()
	lateness := began - target
	start := t.due() + lateness
	if e.paced {
		if lateness >= t.Period {
			t.stretch(began)
		}
		start, lateness = t.due(), max(lateness, t.overdue)
		t.startedAt.Store(int64(start))
	}
	t.overdue = 0

	tick := t.begin(start, lateness, time.Duration(e.shifted.Load()))
	tick.thread = t
	t.Cycle(tick)

	execution := monotonic() - began
	finish := start + execution
	if e.paced {
		finish = start
	}
	if shift := t.end(finish, execution); shift != 0 {
		e.shifted.Add(int64(shift))
		e.origin.Add(int64(shift))
	}
	if e.paced {
		t.owedBy.Store(int64(t.due() + t.Period))
		e.announceFinish()
	}
	if t.Spin > 0 {
		t.lead.worked(execution)
		t.record.lead.Store(int64(t.lead.current()))
	}
}

func (t *thread) now() time.Duration {
	if t.executive.paced {
		return t.tick.Time
	}
	return monotonic() - time.Duration(t.executive.origin.Load())
}

const (
	// quickestSwitch is less than any processor takes to block a thread and wake it again.
	quickestSwitch = time.Microsecond
	spareToCount   = 10 * time.Microsecond
)

// look reads the clock, and extends the unbroken run if it can.
func (t *thread) look() time.Duration {
	now := monotonic()
	if now-t.unbrokenTo < quickestSwitch {
		t.unbrokenTo = now
	}
	return now
}

// beginWait counts the switches so far, unless there cannot have been any, and returns the time.
func (t *thread) beginWait() time.Duration {
	now := t.look()
	if t.counted = true; now != t.unbrokenTo {
		t.countSwitches()
	}
	return now
}

// countSwitches records the voluntary context switches that planned sleeps do not explain.
func (t *thread) countSwitches() {
	explained := t.switches + t.plannedSwitches
	t.forgiveSwitches()
	if t.switches > explained {
		t.record.switches.Add(t.switches - explained)
	}
}

// forgiveSwitches counts afresh from now.
func (t *thread) forgiveSwitches() {
	_ = unix.Getrusage(unix.RUSAGE_THREAD, &t.usage) // a raw call, which cannot fail
	t.switches, t.plannedSwitches = t.usage.Nvcsw, 0
}

// nameThread names the thread for ps and top, which show 15 bytes.
func nameThread(name string) {
	var comm [16]byte
	copy(comm[:15], name)
	_, _, _ = unix.RawSyscall(unix.SYS_PRCTL, unix.PR_SET_NAME, uintptr(unsafe.Pointer(&comm)), 0)
}
