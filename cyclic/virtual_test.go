package cyclic

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func idle(*Tick) {}

// trace notes ticks as name, number, and "-n" after n skipped ones.
type trace []string

func (tr *trace) task(name string, period, phase time.Duration, priority int) Task {
	return Task{Name: name, Period: period, Phase: phase, Priority: priority, Cycle: func(t *Tick) {
		*tr = append(*tr, strings.TrimSuffix(fmt.Sprint(name, t.Number, "-", t.Skipped), "-0"))
	}}
}

func (tr *trace) want(t *testing.T, want string) {
	t.Helper()
	if got := strings.Join(*tr, " "); got != want {
		t.Errorf("ran %q, want %q", got, want)
	}
}

func TestTicksRunByTimeThenPriorityThenOrder(t *testing.T) {
	var tr trace
	v := must(NewVirtual(NewHeapMemory(), tr.task("a", 2*ms, 0, 1), tr.task("b", 2*ms, 0, 1), tr.task("c", ms, 0, 9), tr.task("d", 2*ms, 500*us, 99)))
	v.RunUntil(3 * ms)
	tr.want(t, "c0 a0 b0 d0 c1 c2 a1 b1 d1")
	if v.Now() != 3*ms || v.Next() != 3*ms || v.Step() != "c" {
		t.Errorf("now %v, next %v", v.Now(), v.Next())
	}
}

func TestShuffledOrderDependsOnlyOnTheSeed(t *testing.T) {
	run := func(seed uint64) trace {
		var tr trace
		v := must(NewVirtual(NewHeapMemory(), tr.task("a", ms, 0, 1), tr.task("b", ms, 0, 2), tr.task("c", ms, 0, 3)))
		v.Shuffle(seed)
		v.RunUntil(100 * ms)
		return tr
	}
	if !slices.Equal(run(1), run(1)) || slices.Equal(run(1), run(2)) {
		t.Error("the order does not follow the seed")
	}
	orders := map[string]bool{}
	for tick := range slices.Chunk(run(1), 3) {
		orders[tick[0][:1]+tick[1][:1]+tick[2][:1]] = true
	}
	if len(orders) != 6 {
		t.Errorf("orders seen: %v", orders)
	}
}

func TestLateTicksAreCountedAndPastOnesSkipped(t *testing.T) {
	for _, c := range []struct {
		name                       string
		stall, lateness, execution time.Duration
		ticks                      string
		overruns, skipped          int64
	}{
		{"late within the period", 0, 400 * us, 600 * us, "a0 a1 a2 a3 a4", 0, 0},
		{"ends after its deadline", 0, 400 * us, 601 * us, "a0 a1 a2 a3 a4", 1, 0},
		{"runs through two ticks", 0, 0, 3500 * us, "a0 a3-2 a4", 1, 2},
		{"wakes just before its deadline", 999 * us, 0, 0, "a0 a1 a2 a3 a4", 0, 0},
		{"wakes at its deadline", ms, 0, 0, "a1-1 a2 a3 a4", 1, 1},
		{"stalls", 3200 * us, 0, 0, "a3-3 a4", 1, 3},
	} {
		t.Run(c.name, func(t *testing.T) {
			var tr trace
			m := NewHeapMemory()
			v := must(NewVirtual(m, tr.task("a", ms, 0, 0)))
			v.Stall("a", c.stall)
			v.SetLateness("a", c.lateness)
			v.SetExecution("a", c.execution)
			v.Step()
			v.SetLateness("a", 0)
			v.SetExecution("a", 0)
			v.RunUntil(5 * ms)
			tr.want(t, c.ticks)
			if s := must(m.Monitor("a")).Stats(); s.Overruns != c.overruns || s.Skipped != c.skipped || s.Cycles+s.Skipped != 5 || s.Execution.Max != c.execution {
				t.Errorf("%d cycles, %d overruns, %d skipped, execution %v", s.Cycles, s.Overruns, s.Skipped, s.Execution.Max)
			}
		})
	}
}

func TestEveryTickStartsWithinItsOwnPeriod(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		duration := func(low, high time.Duration) time.Duration {
			return time.Duration(rapid.Int64Range(int64(low), int64(high)).Draw(t, "ns"))
		}
		var v *Virtual
		var tasks []Task
		for _, name := range []string{"a", "b", "c"} {
			period := duration(ms, 5*ms)
			phase, next := duration(0, period-1), int64(0)
			tasks = append(tasks, Task{Name: name, Period: period, Phase: phase, Cycle: func(k *Tick) {
				if k.Number != next+k.Skipped || k.Time != time.Duration(k.Number)*period+phase || k.Deadline != k.Time+period ||
					v.Now() < k.Time || v.Now() >= k.Deadline || k.Now() < v.Now() {
					t.Fatalf("at %v, expecting tick %d: %+v", v.Now(), next, *k)
				}
				next = k.Number + 1
				k.Shift(duration(-ms, ms))
			}})
		}
		v = must(NewVirtual(NewHeapMemory(), tasks...))
		inject := []func(string, time.Duration){v.Stall, v.SetLateness, v.SetExecution}
		for range 50 {
			inject[rapid.IntRange(0, 2).Draw(t, "kind")](rapid.SampledFrom(tasks).Draw(t, "task").Name, duration(0, 10*ms))
			now, host := v.Now(), v.HostTime()
			if v.Step(); v.Now() < now || v.HostTime() < host {
				t.Fatal("time went back")
			}
		}
	})
}

func TestNowIncludesWhatWasInjected(t *testing.T) {
	var now time.Duration
	v := must(NewVirtual(NewHeapMemory(), Task{Name: "a", Period: ms, Phase: 100 * us, Cycle: func(k *Tick) { now = k.Now() }}))
	v.SetLateness("a", 20*us)
	v.SetExecution("a", 3*us)
	if v.Step(); now != 123*us {
		t.Errorf("Now is %v", now)
	}
}

func TestShiftsAreLimitedPerTick(t *testing.T) {
	var applied []time.Duration
	v := must(NewVirtual(NewHeapMemory(), Task{Name: "slow", Period: time.Second, Cycle: func(k *Tick) {
		applied = []time.Duration{k.Shift(70 * us), k.Shift(70 * us), k.Shift(-1 << 63)}
	}}, Task{Name: "fast", Period: ms, Cycle: idle}))
	v.RunUntil(ms)
	if !slices.Equal(applied, []time.Duration{70 * us, 30 * us, -200 * us}) || v.HostTime() != 900*us {
		t.Errorf("applied %v; host time %v", applied, v.HostTime())
	}
}

func TestATaskCanLockToADriftingClock(t *testing.T) {
	m := NewHeapMemory()
	monitor := must(m.Monitor("bus"))
	var offset, integral time.Duration
	v := must(NewVirtual(m, Task{Name: "bus", Period: ms, Cycle: func(k *Tick) {
		host := monitor.HostTime()
		device := 300*us + host + host/10_000 // 100 ppm fast
		offset = device - k.Time
		integral += offset
		k.Shift(-offset/8 - integral/256)
	}}))
	if v.RunUntil(time.Second); offset.Abs() > 5 {
		t.Errorf("still %v off", offset)
	}
}

func TestSteppingDoesNotAllocate(t *testing.T) {
	m := NewHeapMemory()
	monitor := must(m.Monitor("a"))
	v := must(NewVirtual(m, Task{Name: "a", Period: ms, Cycle: func(k *Tick) { k.Shift(k.Now() % 7) }}, Task{Name: "b", Period: ms, Cycle: idle}))
	v.Shuffle(1)
	if n := testing.AllocsPerRun(100, func() {
		v.Stall("b", 3*ms)
		monitor.Reset()
		v.RunUntil(v.Now() + 10*ms)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestAllBadTasksAreNamedAtOnce(t *testing.T) {
	_, err := NewVirtual(NewHeapMemory(),
		Task{Period: ms, Cycle: idle},
		Task{Name: "a", Period: ms},
		Task{Name: "b", Cycle: idle},
		Task{Name: "c", Period: ms, Phase: ms, Cycle: idle},
		Task{Name: "d", Period: ms, Priority: 100, Cycle: idle},
		Task{Name: "e", Period: ms, Spin: ms, Cycle: idle},
		Task{Name: "f", Period: ms, CPUs: []int{-1}, Cycle: idle},
		Task{Name: "a", Period: ms, Cycle: idle})
	wantError(t, err, "no name", `"a": it has no Cycle`, `"b": period`, `"c": phase`, `"d": priority`, `"e": spin`, `"f": CPU`, `"a": another`)
	_, err = NewVirtual(NewHeapMemory())
	wantError(t, err, "no tasks")
}

func BenchmarkVirtualStep(b *testing.B) {
	v := must(NewVirtual(NewHeapMemory(), Task{Name: "a", Period: ms, Cycle: idle}, Task{Name: "b", Period: 10 * ms, Cycle: idle}))
	for b.Loop() {
		v.Step()
	}
}
