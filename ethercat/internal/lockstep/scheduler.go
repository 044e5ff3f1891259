// Package lockstep runs blocking tasks that share one wire.
//
// Tasks are coroutines, and only one runs at a time. When all are blocked, their datagrams go out together, in
// the order in which the tasks were started. So fifty slaves take as many round trips as one, tasks share data
// without locks, and the same replies always lead to the same frames.
package lockstep

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/frame"
)

const (
	// MaxFrames is the most frames in one call of Wire.Round.
	MaxFrames = 32
	// maxIdle bounds a round without frames, and so the time until a new job starts.
	maxIdle = 10 * time.Millisecond
	// unwindTime is how long a cancelled job is waited for. Only a dead wire makes it take that long.
	unwindTime = 3 * time.Second
)

// ErrClosed ends the tasks of a closed Scheduler.
var ErrClosed = errors.New("the master is closed")

// A Wire carries rounds of frames.
type Wire interface {
	// Round sends frame bodies and returns those of the replies, with nil for a lost one. Without frames it waits
	// until the given time, or for less if something has happened. hurry says that another round will follow at
	// once. It returns soon after ctx ends.
	Round(ctx context.Context, bodies [][]byte, until time.Duration, hurry bool) [][]byte
	// Settle makes what the last round has learned visible to the tasks, and returns the bus's time and the
	// size of body to aim for.
	Settle() (now time.Duration, room int)
}

// A Scheduler runs tasks on a goroutine of its own. Holding its lock keeps all tasks from running.
type Scheduler struct {
	sync.Mutex
	wire    Wire
	ctx     context.Context
	cancel  context.CancelCauseFunc
	stopped chan struct{}
	submit  chan struct{}

	jobs  []*Task
	tasks []*Task
	now   time.Duration
	room  int
}

// New starts a Scheduler.
func New(wire Wire) *Scheduler {
	s := &Scheduler{wire: wire, stopped: make(chan struct{}), submit: make(chan struct{}, 1)}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	go s.loop()
	return s
}

// Close ends all tasks and waits for them.
func (s *Scheduler) Close() {
	s.cancel(ErrClosed)
	<-s.stopped
}

// Call runs job as a task and waits for its result.
func Call[T any](ctx context.Context, s *Scheduler, job func(*Task) (T, error)) (T, error) {
	var value, none T
	var err error
	done := make(chan struct{})
	s.Lock()
	if s.ctx.Err() != nil {
		s.Unlock()
		return none, ErrClosed
	}
	s.jobs = append(s.jobs, s.newTask(ctx, func(t *Task) {
		defer close(done)
		value, err = job(t)
	}))
	s.Unlock()
	select {
	case s.submit <- struct{}{}:
	default:
	}
	select {
	case <-done:
		return value, err
	case <-ctx.Done():
	}
	select {
	case <-done:
		return value, err
	case <-time.After(unwindTime):
		return none, errors.Join(context.Cause(ctx), errors.New("the bus cycle has stopped"))
	}
}

func (s *Scheduler) newTask(ctx context.Context, body func(*Task)) *Task {
	t := &Task{scheduler: s, body: body}
	t.ctx = context.WithValue(ctx, taskKey{}, t)
	return t
}

func (s *Scheduler) loop() {
	defer close(s.stopped)
	for {
		select {
		case <-s.submit:
		case <-s.ctx.Done():
		}
		// The first round is empty: it only learns the time.
		for next := (round{hurry: true}); ; {
			s.carry(next)
			s.Lock()
			s.now, s.room = s.wire.Settle()
			s.tasks, s.jobs = append(s.tasks, s.jobs...), nil
			s.runTasks()
			next = s.gather()
			idle, closed := len(s.tasks) == 0, s.ctx.Err() != nil
			s.Unlock()
			if idle && closed {
				return
			}
			if idle {
				break
			}
		}
	}
}

// runTasks runs tasks until none can go on without the wire.
func (s *Scheduler) runTasks() {
	for _, t := range s.tasks {
		t.datagrams = nil
	}
	for progress := true; progress; {
		progress = false
		for i := 0; i < len(s.tasks); i++ {
			t := s.tasks[i]
			if t.done || t.datagrams != nil || t.ready != nil && !t.ready() {
				continue
			}
			if t.resume == nil {
				t.resume, _ = iter.Pull(func(yield func(struct{}) bool) {
					t.yield = yield
					t.body(t)
				})
			}
			t.ready = nil
			_, alive := t.resume()
			t.done, progress = !alive, true
		}
	}
	s.tasks = slices.DeleteFunc(s.tasks, func(t *Task) bool { return t.done })
}

type round struct {
	frames [][]*Datagram
	until  time.Duration
	hurry  bool
}

func (s *Scheduler) gather() round {
	r := round{until: s.now + maxIdle}
	used := 0
	for _, t := range s.tasks {
		if t.datagrams == nil {
			r.until = min(r.until, t.wake)
		}
		r.hurry = r.hurry || !t.Background && (t.datagrams != nil || t.wake < s.now+maxIdle)
		for _, d := range t.datagrams {
			size := frame.Overhead + len(d.Data)
			if used += size; len(r.frames) == 0 || used > s.room {
				r.frames, used = append(r.frames, nil), size
			}
			last := &r.frames[len(r.frames)-1]
			*last = append(*last, d)
		}
	}
	return r
}

func (s *Scheduler) carry(r round) {
	if s.ctx.Err() != nil {
		return
	}
	if len(r.frames) == 0 {
		s.wire.Round(s.ctx, nil, r.until, r.hurry)
	}
	for frames := range slices.Chunk(r.frames, MaxFrames) {
		bodies := make([][]byte, len(frames))
		for i, datagrams := range frames {
			bodies[i] = encode(datagrams)
		}
		for i, reply := range s.wire.Round(s.ctx, bodies, 0, r.hurry) {
			decode(reply, frames[i])
		}
	}
}

func encode(datagrams []*Datagram) []byte {
	size := 0
	for _, d := range datagrams {
		size += frame.Overhead + len(d.Data)
	}
	body := make([]byte, 0, size)
	for _, d := range datagrams {
		at := len(body)
		if body = frame.Append(body, d.Command, d.Address, len(d.Data)); !d.Command.Reads() {
			copy(body[at+frame.DataOffset:], d.Data)
		}
	}
	return body
}

func decode(reply []byte, datagrams []*Datagram) {
	for _, d := range datagrams {
		var got frame.Datagram
		got, reply = frame.Next(reply)
		if got == nil || got.Command() != d.Command || got.Address()>>16 != d.Address>>16 || len(got.Data()) != len(d.Data) {
			return
		}
		d.WorkingCounter, d.answered = got.WorkingCounter(), true
		if d.Command.Reads() {
			copy(d.Data, got.Data())
		}
	}
}
