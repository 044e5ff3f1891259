package cyclic

import "time"

// awaitOthers waits until no task has an unfinished tick with a deadline up to at. It returns
// false on a stop. The task with the earliest tick never waits, so there is no deadlock.
func (t *thread) awaitOthers(at time.Duration) bool {
	e := t.executive
	for _, other := range e.threads {
		for time.Duration(other.owedBy.Load()) <= at {
			// Announce first and look second, so that a finish either is seen or wakes us.
			e.waiters.Add(1)
			seen := e.finishes.Load()
			if time.Duration(other.owedBy.Load()) <= at && !e.stopping() {
				t.plannedSwitches++
				futexWaitPinned(&e.finishes, seen, longestWait)
			}
			e.waiters.Add(-1)
			if e.stopping() {
				return false
			}
		}
	}
	return true
}

func (e *Executive) announceFinish() {
	e.finishes.Add(1)
	if e.waiters.Load() > 0 {
		futexWake(&e.finishes)
	}
}

// stretch moves the origin so that the simulated time carries on from where it stands at the
// monotonic time now. Without it, the ticks after a stall would run in a burst.
func (t *thread) stretch(now time.Duration) {
	simulated := t.due()
	for _, other := range t.executive.threads {
		simulated = max(simulated, time.Duration(other.startedAt.Load()))
	}
	t.clock.stretched.Add(raise(&t.executive.origin, int64(now-simulated)))
	t.origin = time.Duration(t.executive.origin.Load())
}
