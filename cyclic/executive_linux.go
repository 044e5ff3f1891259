package cyclic

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Options choose how [Start] runs its tasks. The zero value is the real clock with full privileges.
type Options struct {
	// Paced chooses the clock for simulations. It follows the host's time while it can, and
	// stretches when a task is late, so that no task skips a tick or sees a deadline pass: a tick at
	// time t starts only once every tick with a deadline up to t is done.
	Paced bool
	// BestEffort runs the tasks even without real-time priority, locked memory or the CPUs that
	// they ask for. [Executive.Shortfalls] then says what is missing.
	BestEffort bool
}

// Executive runs each task on a thread of its own.
type Executive struct {
	threads    []*thread
	paced      bool
	shortfalls []error
	restore    func()
	stopMu     sync.Mutex

	state   atomic.Uint32 // futex word
	origin  atomic.Int64  // the monotonic time of the clock's zero, with all shifts and stretches
	shifted atomic.Int64

	// On the paced clock, threads wait here for each other.
	finishes atomic.Uint32 // futex word
	waiters  atomic.Int32
}

const (
	starting = iota
	running
	stopping
)

const (
	// longestWait bounds every sleep of a thread, and so the time it takes to notice a stop.
	longestWait = 50 * time.Millisecond
	stopTimeout = 2 * time.Second
	// startDelay lets all threads reach their first sleep before the first tick.
	startDelay = 5 * time.Millisecond
	// The clock's zero is originOffset after a multiple of originGrid on CLOCK_MONOTONIC. So another process can
	// time the ticks, and they keep clear of the kernel's own, which fall on whole milliseconds.
	originGrid, originOffset = 4 * time.Millisecond, 450 * time.Microsecond
)

// runtimeTaken is set while an Executive has the process.
var runtimeTaken atomic.Bool

// Start runs the tasks until [Executive.Stop], with statistics in m, which must be shared memory.
// A missing privilege is a [*PrivilegeError].
//
// Start takes over the process: it turns the garbage collector off, sets GOMAXPROCS and locks all
// memory. Other goroutines run on and may allocate, but nothing is freed. Until Stop returns nil,
// a call that stops the world (runtime.GC, ReadMemStats, GOMAXPROCS, a profile) hangs them all.
// A panic in a task cannot be recovered.
func Start(m *Memory, options Options, tasks ...Task) (*Executive, error) {
	if m.file == nil {
		return nil, errors.New("real-time threads cannot use heap memory; use NewSharedMemory, or NewVirtual in a test")
	}
	if !runtimeTaken.CompareAndSwap(false, true) {
		return nil, errors.New("this process already runs an executive; give all tasks to one")
	}
	runners, err := newRunners(m, tasks)
	if err != nil {
		runtimeTaken.Store(false)
		return nil, err
	}
	e := &Executive{paced: options.Paced, restore: quietRuntime(len(tasks))}
	if err = canLockMemory(); err == nil {
		err = lockMemory()
	}
	if err != nil {
		e.shortfalls = append(e.shortfalls, lockingRefused(err))
	}
	for _, r := range runners {
		r.record.memoryLocked.Store(err == nil)
		e.threads = append(e.threads, newThread(e, r, tasks))
	}
	for _, t := range e.threads {
		e.shortfalls = append(e.shortfalls, t.start()...)
	}
	if len(e.shortfalls) > 0 && !options.BestEffort {
		return nil, errors.Join(append(e.shortfalls, e.Stop())...)
	}
	e.origin.Store(int64((monotonic() + startDelay).Round(originGrid) + originOffset))
	e.setState(running)
	return e, nil
}

// Shortfalls returns what a best-effort start had to do without, each with its remedy.
func (e *Executive) Shortfalls() []error { return slices.Clone(e.shortfalls) }

// Stop lets each task finish its present tick, ends the threads, and gives the process its
// collector back. If a task is still in its Cycle after two seconds, Stop returns an error that
// names it; the process should then exit.
func (e *Executive) Stop() error {
	e.stopMu.Lock()
	defer e.stopMu.Unlock()
	if e.restore == nil {
		return nil
	}
	e.setState(stopping)
	e.announceFinish()
	deadline := monotonic() + stopTimeout
	var stuck []error
	for _, t := range e.threads {
		for t.ended.Load() == 0 && monotonic() < deadline {
			futexWait(&t.ended, 0, longestWait)
		}
		if t.ended.Load() == 0 {
			stuck = append(stuck, fmt.Errorf("task %q: its cycle has not returned %v after the stop; end the process", t.Name, stopTimeout))
		}
	}
	if stuck != nil {
		return errors.Join(stuck...)
	}
	_ = unix.Munlockall() // it cannot fail
	e.restore()
	e.restore = nil
	runtimeTaken.Store(false)
	return nil
}

func (e *Executive) setState(state uint32) {
	e.state.Store(state)
	futexWake(&e.state)
}

func (e *Executive) stopping() bool { return e.state.Load() == stopping }
