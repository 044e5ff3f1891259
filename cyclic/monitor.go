package cyclic

import (
	"sync/atomic"
	"time"
)

const (
	clockRegion = "cyclic/clock"
	taskRegion  = "cyclic/task/"
)

// clockRecord and taskRecord are what a clock publishes in its Memory.
type clockRecord struct {
	now, stretched atomic.Int64
}

type taskRecord struct {
	time, hostTime, progress atomic.Int64
	lead                     atomic.Int64
	realTime, memoryLocked   atomic.Bool

	// Only the task writes its statistics, so a reset is a request to it.
	resetsAsked, resetsDone atomic.Int64

	overruns, skipped, switches atomic.Int64
	lateness, execution, work   histogram
}

func (r *taskRecord) resetIfAsked() {
	asked := r.resetsAsked.Load()
	if asked == r.resetsDone.Load() {
		return
	}
	r.overruns.Store(0)
	r.skipped.Store(0)
	r.switches.Store(0)
	r.lateness.clear()
	r.execution.clear()
	r.work.clear()
	r.resetsDone.Store(asked)
}

// Stats are a task's timing since it started or was last reset. The task runs on while they are
// read, so two fields may be a few ticks apart.
type Stats struct {
	Cycles   int64
	Overruns int64 // times that a deadline passed before its tick was done; 0 on the paced clock
	Skipped  int64 // ticks that never ran; 0 on the paced clock

	// UnplannedSwitches counts the times that the thread blocked other than to wait for a tick or
	// between Tick.BeginWait and Tick.EndWait. Anything but 0 is a defect.
	UnplannedSwitches int64

	Lateness  Distribution // from when a tick was due to the next call of Cycle, in the host's time
	Execution Distribution // from the call of Cycle to its return, in the host's time
	Work      Distribution // Execution, less the time between Tick.BeginWait and Tick.EndWait

	Lead         time.Duration // how early the thread now wakes to spin
	RealTime     bool          // the thread runs under SCHED_FIFO
	MemoryLocked bool
}

// Monitor watches one task and its clock through their Memory, from any process. It can be made
// before the task starts, and is safe for concurrent use.
type Monitor struct {
	clock *clockRecord
	task  *taskRecord
}

// Monitor returns the monitor of the named task.
func (m *Memory) Monitor(task string) (*Monitor, error) {
	clock, err := place[clockRecord](m, clockRegion)
	if err != nil {
		return nil, err
	}
	record, err := place[taskRecord](m, taskRegion+task)
	if err != nil {
		return nil, err
	}
	return &Monitor{clock, record}, nil
}

// Stats returns the task's statistics.
func (m *Monitor) Stats() Stats {
	r := m.task
	s := Stats{Lead: time.Duration(r.lead.Load()), RealTime: r.realTime.Load(), MemoryLocked: r.memoryLocked.Load()}
	done := r.resetsDone.Load()
	empty := s
	s.Lateness, s.Execution, s.Work = r.lateness.snapshot(), r.execution.snapshot(), r.work.snapshot()
	s.Cycles = s.Execution.Count
	s.Overruns, s.Skipped, s.UnplannedSwitches = r.overruns.Load(), r.skipped.Load(), r.switches.Load()
	if r.resetsAsked.Load() != done { // a reset is waiting, or ran while we read
		return empty
	}
	return s
}

// Reset starts the statistics afresh from the task's next tick.
func (m *Monitor) Reset() { m.task.resetsAsked.Add(1) }

// Progress returns how many ticks the task has finished. Reset leaves it alone, so it suits a watchdog.
func (m *Monitor) Progress() uint64 { return uint64(m.task.progress.Load()) }

// TickTime returns the nominal time of the task's present or last tick. It never goes back.
func (m *Monitor) TickTime() time.Duration { return time.Duration(m.task.time.Load()) }

// HostTime returns TickTime plus every [Tick.Shift] before that tick. It never goes back.
// On the paced clock this is the time for a simulated device that the task talks to: it stands
// still while the machine stalls, and a task that locks to the device's clock sees its shifts work.
func (m *Monitor) HostTime() time.Duration { return time.Duration(m.task.hostTime.Load()) }

// ClockTime returns the nominal time of the newest tick of any task, which on the paced clock is
// the present simulated time. It never goes back.
func (m *Monitor) ClockTime() time.Duration { return time.Duration(m.clock.now.Load()) }

// Stretched returns how much of the host's time the paced clock has let pass uncounted.
func (m *Monitor) Stretched() time.Duration { return time.Duration(m.clock.stretched.Load()) }
