package cyclic

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// Virtual runs tasks on the caller's goroutine, on a clock that moves only when stepped. It keeps
// the real clock's rules for overruns and skipped ticks, as if each task had a CPU to itself, but a
// tick is late only by injection. Simultaneous ticks run by falling priority, then in the order
// given. Stepping does not allocate. A Virtual is not safe for concurrent use.
//
// The methods that take a task's name panic if there is no such task.
type Virtual struct {
	tasks   []virtualTask
	now     time.Duration
	host    time.Duration
	shifted time.Duration
	shuffle *rand.Rand
}

type virtualTask struct {
	*runner
	lateness, execution time.Duration
	busyUntil           time.Duration
}

// NewVirtual returns a clock at time zero, before the first tick. Statistics go to m.
func NewVirtual(m *Memory, tasks ...Task) (*Virtual, error) {
	runners, err := newRunners(m, tasks)
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(runners, func(a, b *runner) int { return cmp.Compare(b.Priority, a.Priority) })
	v := &Virtual{}
	for _, r := range runners {
		v.tasks = append(v.tasks, virtualTask{runner: r})
	}
	return v, nil
}

// Now returns the clock's time. During a tick, that is when the tick started.
func (v *Virtual) Now() time.Duration { return v.now }

// HostTime returns Now plus every [Tick.Shift] so far: the time of the world outside, which a
// simulated device should follow. It never goes back.
func (v *Virtual) HostTime() time.Duration { return v.host }

// Next returns the time at which the next tick will start.
func (v *Virtual) Next() time.Duration {
	next := v.startOf(&v.tasks[0])
	for i := range v.tasks[1:] {
		next = min(next, v.startOf(&v.tasks[i+1]))
	}
	return next
}

// Step moves the clock to the next tick, runs it, and returns the name of its task.
func (v *Virtual) Step() string {
	v.advance(v.Next())
	t := v.choose()
	execution := t.execution
	finish := v.now + execution
	t.busyUntil = finish
	tick := t.begin(v.now, v.now-t.due(), v.shifted)
	tick.now = finish
	t.Cycle(tick)
	v.shifted += t.end(finish, execution)
	return t.Name
}

// RunUntil runs every tick that starts before end, and leaves the clock at end.
func (v *Virtual) RunUntil(end time.Duration) {
	for v.Next() < end {
		v.Step()
	}
	v.advance(end)
}

// Shuffle makes simultaneous ticks run in a random order that depends only on seed.
func (v *Virtual) Shuffle(seed uint64) { v.shuffle = rand.New(rand.NewPCG(seed, 0)) }

// SetLateness makes the task wake d after each tick is due, until it is set again.
func (v *Virtual) SetLateness(task string, d time.Duration) { v.find(task).lateness = max(d, 0) }

// SetExecution makes each of the task's ticks take d, until it is set again. Cycle still runs,
// and has its effects, at the start of that time, while [Tick.Now] already reads its end.
func (v *Virtual) SetExecution(task string, d time.Duration) { v.find(task).execution = max(d, 0) }

// Stall keeps the task from starting a tick for d from now.
func (v *Virtual) Stall(task string, d time.Duration) {
	t := v.find(task)
	t.busyUntil = max(t.busyUntil, v.now+d)
}

func (v *Virtual) startOf(t *virtualTask) time.Duration {
	return max(t.due()+t.lateness, t.busyUntil, v.now)
}

func (v *Virtual) advance(to time.Duration) {
	v.now = max(v.now, to)
	v.host = max(v.host, v.now+v.shifted)
}

// choose picks one of the tasks that start now.
func (v *Virtual) choose() (chosen *virtualTask) {
	ready := 0
	for i := range v.tasks {
		t := &v.tasks[i]
		if v.startOf(t) != v.now {
			continue
		}
		ready++
		if ready == 1 || v.shuffle != nil && v.shuffle.IntN(ready) == 0 {
			chosen = t
		}
	}
	return chosen
}

func (v *Virtual) find(name string) *virtualTask {
	for i := range v.tasks {
		if v.tasks[i].Name == name {
			return &v.tasks[i]
		}
	}
	panic(fmt.Sprintf("cyclic: the virtual clock has no task %q", name))
}
