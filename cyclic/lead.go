package cyclic

import "time"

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
