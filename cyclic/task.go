package cyclic

import (
	"errors"
	"fmt"
	"time"
)

// Task is a function to call once a period. Tick n is due at n·Period + Phase.
type Task struct {
	Name   string
	Period time.Duration
	Phase  time.Duration // from 0 to just under Period

	// CPUs are the processors that the thread may run on; none means any.
	CPUs []int
	// Priority is the SCHED_FIFO priority, 1 to 99; 0 means ordinary scheduling.
	// The virtual clock runs simultaneous ticks in order of falling priority.
	Priority int
	// Spin, if not zero, makes the thread wake early and spin up to each tick. The lead tunes
	// itself to the machine's wake-up latency, up to Spin, which is at most half the period.
	Spin time.Duration
	// Warm, if set, is called after an early wake-up that leaves time for it, so not before every tick.
	// It can bring what Cycle needs first back into the caches, and is under the same rules.
	Warm func()

	// Cycle does one tick's work. It must not allocate, panic, keep the Tick, use channels,
	// mutexes or timers, or make a system call other than a raw one that returns in bounded time.
	Cycle func(*Tick)
}

const (
	minPeriod = time.Microsecond
	maxPeriod = time.Hour
	maxCPU    = 1023
)

func (t *Task) validate() error {
	switch {
	case t.Name == "":
		return errors.New("it has no name")
	case t.Cycle == nil:
		return errors.New("it has no Cycle function")
	case t.Period < minPeriod || t.Period > maxPeriod:
		return fmt.Errorf("period %v is not between %v and %v", t.Period, minPeriod, maxPeriod)
	case t.Phase < 0 || t.Phase >= t.Period:
		return fmt.Errorf("phase %v must be at least 0 and less than the period, %v", t.Phase, t.Period)
	case t.Priority < 0 || t.Priority > 99:
		return fmt.Errorf("priority %d is not between 1 and 99, or 0 for ordinary scheduling", t.Priority)
	case t.Spin < 0 || t.Spin > t.Period/2:
		return fmt.Errorf("spin %v is not between 0 and half the period, %v", t.Spin, t.Period/2)
	}
	for _, cpu := range t.CPUs {
		if cpu < 0 || cpu > maxCPU {
			return fmt.Errorf("CPU %d is not between 0 and %d", cpu, maxCPU)
		}
	}
	return nil
}

func validateTasks(tasks []Task) error {
	if len(tasks) == 0 {
		return errors.New("there are no tasks to run")
	}
	var errs []error
	seen := map[string]bool{}
	for _, t := range tasks {
		err := t.validate()
		if err == nil && seen[t.Name] {
			err = errors.New("another task has the same name")
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("task %q: %w", t.Name, err))
		}
		seen[t.Name] = true
	}
	return errors.Join(errs...)
}

// Tick describes one call of a task's Cycle. A Tick built by hand, as in a unit test, acts as on
// a clock that is never late and ignores shifts.
type Tick struct {
	Number   int64
	Time     time.Duration // Number·Period + Phase
	Deadline time.Duration // Time + Period
	Skipped  int64         // ticks left out just before this one, because they were wholly past

	now      time.Duration // the latest reading
	shift    time.Duration // asked for so far in this tick
	maxShift time.Duration
	waited   time.Duration // during a wait, less the time at which it began
	thread   *thread       // nil on the virtual clock
}

// Now returns the clock's present time, for latency checks. It is never before Time. On the paced
// clock it is Time; on the virtual clock it includes the injected lateness and execution time.
func (t *Tick) Now() time.Duration {
	if t.thread != nil {
		t.now = max(t.now, t.thread.now())
	}
	return max(t.now, t.Time)
}

// Shift moves the later ticks of all tasks by d in the host's time: later if d is positive.
// Their numbers and nominal times stay as they are. One tick can shift by a tenth of the shortest
// period in all; Shift returns the part of d that was applied.
func (t *Tick) Shift(d time.Duration) time.Duration {
	d = min(max(d, -t.maxShift-t.shift), t.maxShift-t.shift)
	t.shift += d
	return d
}

// BeginWait and [Tick.EndWait] go around code that blocks on purpose, such as a bounded wait for
// a frame. Context switches between them are not counted in [Stats.UnplannedSwitches].
func (t *Tick) BeginWait() {
	if t.thread != nil {
		t.waited -= t.thread.beginWait()
	}
}

// EndWait ends what [Tick.BeginWait] began.
func (t *Tick) EndWait() {
	if t.thread != nil {
		t.thread.forgiveSwitches()
		t.waited += monotonic()
	}
}
