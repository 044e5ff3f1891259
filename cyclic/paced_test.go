package cyclic

import (
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestPacedClockLetsNoDeadlinePass(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	tasks := []Task{{Name: "a", Period: ms}, {Name: "b", Period: 10 * ms}, {Name: "c", Period: 3 * ms, Phase: 700 * us}}
	var done [3]atomic.Int64
	var wrong atomic.Int64
	for i := range tasks {
		tasks[i].Cycle = func(k *Tick) {
			if k.Number != done[i].Load() || k.Skipped != 0 {
				wrong.Add(1)
			}
			for j := range tasks {
				if firstOpenDeadline := time.Duration(done[j].Load()+1)*tasks[j].Period + tasks[j].Phase; firstOpenDeadline <= k.Time {
					wrong.Add(1)
				}
			}
			if k.Number == 5 {
				block(40 * ms)
			}
			if k.Now() != k.Time {
				wrong.Add(1)
			}
			done[i].Add(1)
		}
	}
	began := monotonic()
	e, m := run(t, Options{Paced: true, BestEffort: true}, tasks...)
	monitor := awaitCycles(t, m, "a", 200)
	stop(t, e)
	elapsed := monotonic() - began

	for _, task := range tasks {
		if s := must(m.Monitor(task.Name)).Stats(); s.Overruns != 0 || s.Skipped != 0 {
			t.Errorf("%s: %d overruns, %d skipped", task.Name, s.Overruns, s.Skipped)
		}
	}
	if wrong.Load() != 0 {
		t.Errorf("%d ticks broke a rule", wrong.Load())
	}
	// The stalls are reported, and are not made up for.
	if late := monitor.Stats().Lateness.Max; late < 39*ms || monitor.Stretched() < 39*ms || monitor.TickTime()+monitor.Stretched() > elapsed+10*ms {
		t.Errorf("late by %v; %v simulated and %v stretched in %v", late, monitor.TickTime(), monitor.Stretched(), elapsed)
	}
}

// The parent plays a simulator, which the task asks for the time of each tick.
func TestAnotherProcessReadsTheSimulatedTime(t *testing.T) {
	const ticks = 100
	open := func(m *Memory) (*Ring, []atomic.Int64) {
		return must(m.Ring("ask", 64)), must(m.Counters("answers", ticks))
	}
	if isChild() {
		m := parentsMemory()
		ask, answers := open(m)
		question := []byte{1}
		e := must(Start(m, Options{Paced: true, BestEffort: true}, Task{Name: "other", Period: 7 * ms, Cycle: idle},
			Task{Name: "bus", Period: ms, Phase: us, Cycle: func(k *Tick) {
				if k.Number < ticks {
					for ask.Put(question); answers[k.Number].Load() == 0; {
						block(100 * us)
					}
					k.Shift(us)
				}
			}}))
		awaitCycles(t, m, "bus", ticks)
		stop(t, e)
		return
	}
	m := sharedMemory(t)
	ask, answers := open(m)
	monitor := must(m.Monitor("bus"))
	c := startChild(t, m.File())
	var last time.Duration
	for n := range time.Duration(ticks) {
		receive(t, ask, make([]byte, 1))
		if n == ticks/2 {
			_ = c.Process.Signal(unix.SIGSTOP)
			time.Sleep(100 * ms)
			_ = c.Process.Signal(unix.SIGCONT)
		}
		at, clock := n*ms+us, monitor.ClockTime()
		if monitor.TickTime() != at || monitor.HostTime() != at+n*us || clock < max(at, last) || clock >= at+ms {
			t.Fatalf("in the tick at %v: tick time %v, host time %v, clock time %v", at, monitor.TickTime(), monitor.HostTime(), clock)
		}
		last = clock
		answers[n].Store(1)
	}
	c.finish(t)
}
