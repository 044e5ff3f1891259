package cyclic

import (
	"fmt"
	"sync/atomic"
	"time"
)

// runner is the part of running a task that all clocks share: which tick is next, and the records.
type runner struct {
	Task
	clock  *clockRecord
	record *taskRecord

	tick     Tick
	lateness time.Duration // of that tick; recorded at its end, so as not to add to it
	next     int64         // the first tick that has been neither run nor skipped
	overran  bool          // the previous tick ended after its deadline
	maxShift time.Duration
}

func newRunners(m *Memory, tasks []Task) ([]*runner, error) {
	if err := validateTasks(tasks); err != nil {
		return nil, err
	}
	clock, err := place[clockRecord](m, clockRegion)
	if err != nil {
		return nil, err
	}
	shortest := maxPeriod
	for _, t := range tasks {
		shortest = min(shortest, t.Period)
	}
	runners := make([]*runner, len(tasks))
	for i, t := range tasks {
		record, err := place[taskRecord](m, taskRegion+t.Name)
		if err != nil {
			return nil, fmt.Errorf("task %q: %w", t.Name, err)
		}
		runners[i] = &runner{Task: t, clock: clock, record: record, maxShift: shortest / 10}
	}
	// A new clock starts again from zero.
	clock.now.Store(0)
	clock.stretched.Store(0)
	for _, r := range runners {
		r.record.time.Store(0)
		r.record.hostTime.Store(0)
	}
	return runners, nil
}

// due is the nominal time of the next tick.
func (r *runner) due() time.Duration { return time.Duration(r.next)*r.Period + r.Phase }

// begin prepares the tick whose period contains start, and publishes its time.
// shifted is the sum of all shifts so far.
func (r *runner) begin(start, lateness, shifted time.Duration) *Tick {
	skipped := int64(max(start-r.due(), 0) / r.Period)
	r.next += skipped
	at := r.due()
	r.lateness = lateness
	r.tick = Tick{Number: r.next, Time: at, Deadline: at + r.Period, Skipped: skipped, now: start, maxShift: r.maxShift}

	rec := r.record
	rec.resetIfAsked()
	rec.time.Store(int64(at))
	raise(&rec.hostTime, int64(at+shifted))
	raise(&r.clock.now, int64(at))
	if skipped > 0 {
		rec.skipped.Add(skipped)
		if !r.overran { // else these ticks were lost to an overrun that is already counted
			rec.overruns.Add(1)
		}
	}
	return &r.tick
}

// end records the tick that begin prepared, and returns the shift that it asked for.
func (r *runner) end(finish, execution time.Duration) time.Duration {
	r.next++
	if r.overran = finish > r.due(); r.overran {
		r.record.overruns.Add(1)
	}
	r.record.lateness.add(r.lateness)
	r.record.work.add(execution - r.tick.waited)
	r.record.execution.add(execution)
	r.record.progress.Add(1)
	return r.tick.shift
}

// raise lifts a to at least v, and returns by how much. It retries only when another task has
// raised a in the meantime, and gives up rather than be held by a process that scribbles on it.
func raise(a *atomic.Int64, v int64) int64 {
	for range 64 {
		old := a.Load()
		if old >= v {
			break
		}
		if a.CompareAndSwap(old, v) {
			return v - old
		}
	}
	return 0
}
