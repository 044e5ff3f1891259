package lockstep

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/frame"
)

// Forever is a timeout that never passes.
const Forever = time.Duration(math.MaxInt64 / 2)

// Polls start close together and spread out.
const (
	minPause = 50 * time.Microsecond
	maxPause = 10 * time.Millisecond
)

// Errors of a Task's calls.
var (
	ErrLost    = errors.New("the frame was lost")
	ErrTimeout = errors.New("timed out")
)

// A Datagram is one access, and after Try its result.
type Datagram struct {
	Command        frame.Command
	Address        uint32
	Data           []byte
	WorkingCounter int
	answered       bool
}

// A Task is one line of work. Its methods may be called only from its own body, which must block on nothing else.
type Task struct {
	// Background keeps the task from asking for extra round trips within a cycle.
	Background bool

	scheduler *Scheduler
	ctx       context.Context
	body      func(*Task)
	resume    func() (struct{}, bool)
	yield     func(struct{}) bool
	done      bool

	// A blocked task waits for the replies to its datagrams, or else until ready, which holds from wake on.
	datagrams []*Datagram
	ready     func() bool
	wake      time.Duration
}

type taskKey struct{}

// From returns the task from whose Context ctx descends.
func From(ctx context.Context) *Task { return ctx.Value(taskKey{}).(*Task) }

// Context ends when the task is to stop.
func (t *Task) Context() context.Context { return t.ctx }

// Err is not nil once the task is to stop. From then on its calls fail without blocking.
func (t *Task) Err() error {
	if t.scheduler.ctx.Err() != nil {
		return ErrClosed
	}
	if t.ctx.Err() != nil {
		return context.Cause(t.ctx)
	}
	return nil
}

// Shield lets the task go on although its caller has cancelled it, to clean up.
func (t *Task) Shield() { t.ctx = context.WithoutCancel(t.ctx) }

// Now returns the bus's time, which stands still when the cycle does.
func (t *Task) Now() time.Duration { return t.scheduler.now }

// Try sends datagrams once, in order. After ErrLost the slaves may have acted on any of them.
func (t *Task) Try(datagrams ...*Datagram) error {
	if err := t.Err(); err != nil || len(datagrams) == 0 {
		return err
	}
	for _, d := range datagrams {
		if len(d.Data) > frame.MaxData {
			return fmt.Errorf("%d bytes do not fit in a datagram, which holds %d", len(d.Data), frame.MaxData)
		}
		d.WorkingCounter, d.answered = 0, false
	}
	t.datagrams = datagrams
	t.yield(struct{}{})
	for _, d := range datagrams {
		if !d.answered {
			return ErrLost
		}
	}
	return nil
}

// Sleep lets d of the bus's time pass.
func (t *Task) Sleep(d time.Duration) error {
	t.Until(d, func() bool { return false })
	return t.Err()
}

// Until waits for a condition that other tasks or the wire bring about, and reports whether it holds.
func (t *Task) Until(timeout time.Duration, condition func() bool) bool {
	t.wake = t.Now() + timeout
	t.block(func() bool { return condition() || t.Now() >= t.wake || t.Err() != nil })
	return condition()
}

func (t *Task) block(ready func() bool) {
	if !ready() {
		t.ready = ready
		t.yield(struct{}{})
	}
}

// Poll calls check until it reports true or fails, or returns ErrTimeout.
func (t *Task) Poll(timeout time.Duration, check func() (bool, error)) error {
	for start, tries := t.Now(), 0; ; tries++ {
		waited := t.Now() - start
		if done, err := check(); done || err != nil {
			return err
		}
		if waited >= timeout {
			return ErrTimeout
		}
		pause := min(max(waited/8, minPause), maxPause)
		if tries == 0 {
			pause = 0
		}
		if err := t.Sleep(pause); err != nil {
			return err
		}
	}
}

// Start runs body beside the task. Nothing waits for it, so it must end by itself.
func (t *Task) Start(body func(*Task)) {
	child := t.scheduler.newTask(t.ctx, body)
	child.Background = t.Background
	t.scheduler.tasks = append(t.scheduler.tasks, child)
}

// Each runs body n times side by side, and waits for all.
func (t *Task) Each(n int, body func(t *Task, i int)) {
	left := n
	for i := range n {
		t.Start(func(t *Task) {
			body(t, i)
			left--
		})
	}
	t.wake = t.Now() + Forever
	t.block(func() bool { return left == 0 })
}

// A Lock gives tasks their turns at something.
type Lock struct{ held bool }

// Acquire waits for the lock. It fails when the task is to stop.
func (l *Lock) Acquire(t *Task) error {
	t.Until(Forever, func() bool { return !l.held })
	if err := t.Err(); err != nil {
		return err
	}
	l.held = true
	return nil
}

// TryAcquire takes the lock if it is free.
func (l *Lock) TryAcquire() bool {
	free := !l.held
	l.held = true
	return free
}

// Release frees the lock.
func (l *Lock) Release() { l.held = false }

// Free reports whether nobody holds the lock.
func (l *Lock) Free() bool { return !l.held }
