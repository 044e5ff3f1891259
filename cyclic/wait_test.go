package cyclic

import "testing"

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
