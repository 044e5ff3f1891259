package safety

import (
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[timingWatch]("timing_watch", domains.Info{
		Role: domains.Actuator, Doc: "Stops its unit when too many goals are missed, frames lost or ticks skipped.",
	})
}

type timingWatch struct {
	Beat     domains.In[bool]      `port:"beat" doc:"Any signal that the goals' domain writes from nothing at each tick."`
	Measured []domains.In[float64] `port:"measured,optional" doc:"Measurements, whose quality tells of lost frames."`

	GoalPeriod     time.Duration `param:"goal_period,required,init" above:"0" doc:"The period of the goals' domain."`
	MaxGoalsInARow int64         `param:"max_missed_goals,init" min:"0" doc:"Goals that may be missed in a row."`
	Window         time.Duration `param:"window,required,init" above:"0" doc:"The time within which the next three count."`
	MaxGoals       int64         `param:"max_missed_goals_in_window,init" min:"0" doc:"Goals that may be missed."`
	MaxFrames      int64         `param:"max_lost_frames_in_window,init" min:"0" doc:"Frames that may be lost."`
	MaxTicks       int64         `param:"max_missed_ticks_in_window,init" min:"0" doc:"Ticks that may be skipped."`

	Member *Member `resource:"member" doc:"The block's place in its unit."`

	watcher              watcher
	goals, frames, ticks tally
	missed               int64 // in a row
}

func (w *timingWatch) Init(s *domains.Setup) error {
	w.goals.init(s, w.MaxGoals, w.Window, w.GoalPeriod)
	w.frames.init(s, w.MaxFrames, w.Window, s.Period)
	w.ticks.init(s, w.MaxTicks, w.Window, s.Period)
	return nil
}

// missedGoals counts the goals that are overdue. One is due a period after its tick, and lasts for another.
func missedGoals(t domains.Tick, beat domains.Event, period time.Duration) int64 {
	if !beat.Valid {
		return 0
	}
	return max(0, int64((t.Age(beat)-period-1)/period))
}

func (w *timingWatch) Cycle(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	missed := missedGoals(t, w.Beat.Event(), w.GoalPeriod)
	var seen Observation
	if missed > w.MaxGoalsInARow {
		seen.Cause = Cause{Check: MissedGoals, Value: float64(missed), Limit: float64(w.MaxGoalsInARow)}
	}
	if w.watcher.decision.State == Running {
		lost := false
		for _, in := range w.Measured {
			event := in.Event()
			lost = lost || event.Quality < domains.Good && t.Age(event) > 0
		}
		seen.Cause = firstOf(seen.Cause, w.ticks.add(Overrun, t.Time, t.Elapsed-1),
			w.frames.add(LostFrames, t.Time, int64(flag(lost, 1))), w.goals.add(MissedGoals, t.Time, missed-w.missed))
	} else {
		w.goals.count, w.frames.count, w.ticks.count = 0, 0, 0
	}
	w.missed = missed
	w.watcher.observe(w.Member, t, seen)
	return nil
}

func (w *timingWatch) Commit(t domains.Tick) error {
	w.watcher.commit(w.Member, t)
	return nil
}

// tally notices more than a number of mishaps within a window of time.
type tally struct {
	times  []int64 // of the latest, one more than are allowed; nil if that many cannot happen
	count  int
	window time.Duration
}

func (c *tally) init(s *domains.Setup, allowed int64, window, period time.Duration) {
	if c.window = window; allowed <= int64(window/period) {
		c.times = domains.Make[int64](s, int(allowed)+1)
	}
}

func (c *tally) add(check Check, now time.Duration, mishaps int64) Cause {
	n := len(c.times)
	for range min(mishaps, int64(n)) {
		c.times[c.count%n] = int64(now)
		if c.count++; c.count >= n && now-time.Duration(c.times[c.count%n]) < c.window {
			return Cause{Check: check, Value: float64(n), Limit: float64(n - 1), Code: InWindow}
		}
	}
	return Cause{}
}
