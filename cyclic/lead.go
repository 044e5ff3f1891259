package cyclic

import (
	"slices"
	"time"
)

// lead is how long before a tick a thread wakes, to spin for the rest. It steps up after a wake-up
// that was later than the lead and creeps down after the others, and so settles where about one
// in 250 is later. A stall of any length is one step.
type lead struct {
	wanted time.Duration
	limit  time.Duration
	// Linux throttles real-time threads that take over 95% of a CPU, so spinning gets only what the
	// work leaves of busyLimit.
	busyLimit time.Duration
	work      time.Duration // the recent peak of the execution time
}

func newLead(limit, period time.Duration) lead {
	return lead{wanted: limit / 2, limit: limit, busyLimit: period * 3 / 4}
}

func (l *lead) current() time.Duration { return max(min(l.wanted, l.busyLimit-l.work), 0) }

func (l *lead) woke(lateness time.Duration) {
	if lateness > l.wanted {
		l.wanted = min(l.wanted+l.wanted/8+time.Microsecond, l.limit)
	} else {
		l.wanted = max(l.wanted-l.wanted/2048-1, 0)
	}
}

func (l *lead) worked(execution time.Duration) {
	l.work = min(max(execution, l.work-l.work/16), l.busyLimit)
}

// courtesy is how much later a task's timer is set where it would interrupt a higher task that has just spun up to the
// same instant. On a shared CPU it could not have run any sooner.
func courtesy(task *Task, tasks []Task) time.Duration {
	const longest = 30 * time.Microsecond
	for _, other := range tasks {
		mayShare := len(task.CPUs) == 0 || len(other.CPUs) == 0 ||
			slices.ContainsFunc(task.CPUs, func(cpu int) bool { return slices.Contains(other.CPUs, cpu) })
		if task.Spin == 0 && other.Spin > 0 && other.Priority > task.Priority && mayShare && (task.Phase-other.Phase)%other.Period == 0 {
			return min(longest, other.Period/4, task.Period/4)
		}
	}
	return 0
}
