package cyclic

import (
	"sync/atomic"
	"testing"
)

// A spinning thread may skip the count at BeginWait, which must not hide a block before it.
func TestAWaitExcusesOnlyItself(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	e, m := run(t, Options{BestEffort: true}, Task{Name: "a", Period: 4 * ms, Priority: 50, Spin: 200 * us, Cycle: func(k *Tick) {
		block(300 * us)
		k.BeginWait()
		block(ms)
		k.EndWait()
	}})
	monitor := awaitCycles(t, m, "a", 30)
	stop(t, e)
	s := monitor.Stats()
	if s.UnplannedSwitches == 0 {
		t.Errorf("no unplanned switch in %d cycles that block before their wait", s.Cycles)
	}
	if s.Work.Min < 300*us || s.Execution.Mean-s.Work.Mean < ms {
		t.Errorf("work of at least %v and on average %v, in an execution of %v", s.Work.Min, s.Work.Mean, s.Execution.Mean)
	}
}

func TestABlockAfterAWaitIsCountedToo(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	e, m := run(t, Options{BestEffort: true}, Task{Name: "a", Period: 4 * ms, Priority: 50, Cycle: func(k *Tick) {
		k.BeginWait()
		k.EndWait()
		if k.Number%2 == 0 {
			block(300 * us)
		}
	}})
	monitor := awaitCycles(t, m, "a", 100)
	stop(t, e)
	if s := monitor.Stats(); s.UnplannedSwitches == 0 {
		t.Errorf("no unplanned switch in %d cycles", s.Cycles)
	}
}

func TestWarmRunsOnlyBeforeTheTicksOfATaskThatSpins(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	var spinning, sleeping atomic.Int64
	e, _ := run(t, Options{BestEffort: true},
		Task{Name: "a", Period: 10 * ms, Priority: 50, Spin: 2 * ms, Warm: func() { spinning.Add(1) }, Cycle: idle},
		Task{Name: "b", Period: 10 * ms, Priority: 49, Warm: func() { sleeping.Add(1) }, Cycle: idle})
	eventually(t, "Warm is called", func() bool { return spinning.Load() >= 3 })
	if stop(t, e); sleeping.Load() != 0 {
		t.Errorf("%d calls for a task that does not spin", sleeping.Load())
	}
}

func TestOnlyATimerThatWouldInterruptASpinIsSetLater(t *testing.T) {
	spinner := Task{Period: ms, Priority: 80, Spin: 100 * us, CPUs: []int{1}}
	for _, c := range []struct {
		task  Task
		later bool
	}{
		{Task{Period: 10 * ms, Priority: 70, CPUs: []int{1}}, true},
		{Task{Period: 10 * ms, Priority: 70, Phase: 3 * ms}, true},
		{Task{Period: 10 * ms, Priority: 70, Phase: 300 * us}, false},
		{Task{Period: 10 * ms, Priority: 70, CPUs: []int{0}}, false},
		{Task{Period: 10 * ms, Priority: 90}, false},
		{spinner, false},
	} {
		if got := courtesy(&c.task, []Task{spinner, c.task}); got > 0 != c.later {
			t.Errorf("%+v is woken %v later", c.task, got)
		}
	}
}
