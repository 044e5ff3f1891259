package domains_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/wiring"
)

var errBroken = errors.New("the sensor is unplugged")

func TestABlockPassesThroughItsWholeLifeCycle(t *testing.T) {
	r := newRig()
	s, spec := r.scripted("b", "scripted", nil)
	create := *spec
	r.Blocks = nil
	n := r.start(t)
	state := func(want domains.State, valid bool) {
		t.Helper()
		equal(t, "state", n.Block("b").State, want)
		equal(t, "validity of the output", n.Get("b.out").Valid, valid)
	}
	on := domains.Change{On: names{"b"}}

	n.Change(domains.Change{Create: []domains.BlockSpec{create}})
	s.expect(t, "init")
	state(domains.StateOff, false)
	n.Change(on)
	n.Run(ms)
	s.expect(t, "reinit on cycle cycle")
	state(domains.StateOn, true)
	n.Change(domains.Change{Clear: names{"b"}})
	n.Change(setParam("b", "gain", 2))
	s.expect(t, "cycle reinit cycle")

	s.fails = map[string]error{"cycle": errBroken, "clear": errBroken}
	n.Run(3 * ms)
	s.expect(t, "cycle")
	state(domains.StateError, false)
	equal(t, "cause", n.Block("b").Error, errBroken.Error())
	sameList(t, "reports", n.Reports(), []domains.Report{{Block: "b", Domain: "fast", Kind: domains.Failed, Tick: 5, Cause: errBroken.Error(), Count: 1}})
	refusedFor(t, n, on, domains.BlockFailed, `block "b"`, "clear it first")
	refusedFor(t, n, domains.Change{Clear: names{"b"}}, domains.BlockFailed, "unplugged")
	state(domains.StateError, false)

	s.fails = nil
	n.Change(domains.Change{Clear: names{"b"}})
	s.expect(t, "clear clear off")
	state(domains.StateOff, false)
	n.Change(on)
	n.Change(domains.Change{Off: names{"b"}})
	s.expect(t, "reinit on cycle off")
	state(domains.StateOff, false)
	n.Change(on)
	n.Change(domains.Change{Remove: names{"b"}})
	s.expect(t, "reinit on cycle off kill")
	equal(t, "blocks and signals left", len(n.Blocks())+len(n.Signals()), 0)
}

func TestRecoverKeepsABlockOnWithoutAFloodOfReports(t *testing.T) {
	r := newRig()
	s, _ := r.scripted("b", "scripted", nil)
	s.fails = map[string]error{"cycle": errBroken, "recover": nil}
	n := r.start(t)
	n.Run(100 * ms)
	equal(t, "validity", n.Get("b.out").Valid, false)
	equal(t, "reports of 100 recoveries", len(n.Reports()), 7)
	s.fails = nil
	n.Run(ms)
	equal(t, "validity afterwards", n.Get("b.out").Valid, true)
}

func TestAFailedInitKillsTheBlockAndNamesIt(t *testing.T) {
	r := newRig()
	s, spec := r.scripted("b", "scripted", nil)
	s.fails, spec.Pos = map[string]error{"init": errBroken}, domains.Pos{File: "net.toml", Line: 9}
	_, err := domains.NewCore(r.Spec, cyclic.NewHeapMemory(), domains.CoreOptions{Resources: r.objects})
	mentions(t, err, `net.toml:9: block "b": Init failed: the sensor is unplugged`)
	s.expect(t, "init kill")

	create := domains.Change{Create: []domains.BlockSpec{{Name: "fine", Type: "ticks"}, *spec}}
	r.Blocks = nil
	n := r.start(t)
	refusedFor(t, n, create, domains.BlockFailed, "unplugged")
	s.expect(t, "init kill")
	equal(t, "blocks", len(n.Blocks()), 0)
}

func TestResourcesAreNeededOnlyInTheCore(t *testing.T) {
	r := newRig()
	r.scripted("b", "scripted", nil)
	if err := domains.Verify(r.Spec); err != nil {
		t.Fatal(err)
	}
	_, err := domains.NewCore(r.Spec, cyclic.NewHeapMemory(), domains.CoreOptions{})
	mentions(t, err, `no resource "b"`)
	_, err = domains.NewCore(r.Spec, cyclic.NewHeapMemory(), domains.CoreOptions{Resources: m{"b": 3}})
	mentions(t, err, `resource "b" is a int`, "*domains_test.script")
}

func TestAChangedConstantReinitialisesItsReadersInEveryDomain(t *testing.T) {
	r := newRig()
	r.block("tool", "constant", m{"out": "mass"}, m{"value": 1})
	here, _ := r.scripted("here", "scripted", m{"tool": "mass"})
	r.slow()
	there, _ := r.scripted("there", "scripted", m{"tool": "mass.slow"})
	r.cross(domains.TransitionSpec{From: "fast", To: "slow"}, domains.Crossing{From: "mass", To: "mass.slow"})
	n := r.start(t)
	n.Run(25 * ms)
	there.expect(t, "init reinit on cycle cycle")
	here.calls = nil
	n.Change(setParam("tool", "value", 2))
	n.Run(ms)
	here.expect(t, "reinit cycle cycle")
	n.Run(20 * ms)
	there.expect(t, "reinit cycle cycle")
	equal(t, "source of a block that reads only a constant", n.Get("there.out").Source, 40*ms)
}

func TestRolesRunInOrderAndEveryActuatorDecidesBeforeAnyCommits(t *testing.T) {
	r := newRig()
	var order []string
	for _, b := range [][2]string{{"a1", "scripted_actuator"}, {"c", "scripted"}, {"a2", "scripted_actuator"}, {"s", "scripted_sensor"}} {
		s, _ := r.scripted(b[0], b[1], nil)
		s.cycle = func(*scripted, domains.Tick) { order = append(order, b[0]) }
		s.commit = func(*scripted, domains.Tick) { order = append(order, b[0]+"!") }
	}
	r.start(t).Run(ms)
	equal(t, "order", strings.Join(order, " "), "s c a1 a2 a1! a2!")
}

func TestAnActuatorRunsOnAfterItHasFailed(t *testing.T) {
	r := newRig()
	s, spec := r.scripted("drive", "scripted_actuator", nil)
	spec.Fixed, s.fails = true, map[string]error{"cycle": errBroken}
	n := r.start(t)
	n.Run(ms)
	s.fails, s.calls = nil, nil
	n.Run(ms)
	s.expect(t, "cycle commit")
	equal(t, "state", n.Block("drive").State, domains.StateError)
	equal(t, "validity", n.Get("drive.out").Valid, false)
	n.Change(domains.Change{Clear: names{"drive"}})
	s.expect(t, "clear off reinit on cycle commit")
	equal(t, "state of a fixed block after Clear", n.Block("drive").State, domains.StateOn)
}

func TestAControllerSeesAnActuatorsOutputAtTheNextTick(t *testing.T) {
	r := newRig()
	s, _ := r.scripted("drive", "scripted_actuator", m{"in": "g.out"})
	s.commit = func(b *scripted, t domains.Tick) { b.Out.Set(float64(t.Number)) }
	r.block("g", "gain", m{"in": "drive.out"}, nil)
	n := r.start(t)
	n.Run(6 * ms)
	equal(t, "g.out in tick 5", n.Float("g.out"), 4)
}

func TestDivisorsAndTriggersDecideWhenABlockRuns(t *testing.T) {
	r := newRig()
	r.block("by2", "ticks", nil, nil).Divisor = 2
	r.block("by3", "ticks", nil, nil).Divisor = 3
	for _, trigger := range []domains.Trigger{domains.OnTick, domains.OnInputs, domains.Mixed} {
		r.block(string(trigger), "sum", m{"in": names{"by2.out", "by3.out"}}, nil).Trigger = trigger
	}
	n := r.start(t)
	tap := openTap(t, n, "tick.out", "inputs.out", "mixed.out")
	n.Run(7 * ms)
	frames := tap.Read()
	sameList(t, "on the tick", column(frames, 0), []float64{0, 0, 2, 5, 7, 7, 12, 12})
	sameList(t, "on inputs", column(frames, 1), []float64{0, 0, 0, 0, 0, 0, 12, 12})
	sameList(t, "mixed", column(frames, 2), []float64{0, 0, 0, 2, 5, 7, 7, 12})
	equal(t, "cycles on inputs", n.Block("inputs").Cycles, 2)
	equal(t, "tick of the mixed output", frames[7].Samples[2].Tick, 7)
}

func TestElapsedCountsTheTicksThatADomainMissed(t *testing.T) {
	r := newRig()
	var elapsed []int64
	s, spec := r.scripted("b", "scripted", nil)
	spec.Divisor = 4
	s.cycle = func(_ *scripted, t domains.Tick) { elapsed = append(elapsed, t.Elapsed) }
	n := r.start(t)
	n.Run(5 * ms)
	n.Clock.Stall("fast", 5*ms)
	n.Run(12 * ms)
	sameList(t, "elapsed", elapsed, []int64{4, 4, 6, 2, 4})
}

func TestAnEnableSignalSwitchesABlock(t *testing.T) {
	r := newRig()
	gate := r.source("gate", domains.Bool)
	s, spec := r.scripted("b", "scripted", nil)
	spec.Enable = "gate"
	n := r.start(t)
	for _, c := range []struct {
		open, invalid bool
		calls, origin string
		state         domains.State
	}{
		{false, false, "init", "b.out", domains.StateDisabled},
		{true, false, "reinit on cycle cycle", "", domains.StateOn},
		{true, true, "off", "gate", domains.StateDisabled},
	} {
		gate.Bools, gate.Invalid = []bool{c.open}, c.invalid
		n.Run(2 * ms)
		s.expect(t, c.calls)
		equal(t, "state", n.Block("b").State, c.state)
		equal(t, "origin", n.Get("b.out").OriginName, c.origin)
	}
}

func TestAnOverrunOfTheBudgetCallsTheChosenHandler(t *testing.T) {
	for action, want := range map[domains.OverrunAction]struct {
		valid, handled bool
		state          domains.State
	}{
		domains.OverrunReport:     {true, false, domains.StateOn},
		domains.OverrunInvalidate: {false, false, domains.StateOn},
		domains.OverrunFail:       {false, false, domains.StateError},
		domains.OverrunHandle:     {true, true, domains.StateOn},
	} {
		r := newRig()
		var now time.Duration
		r.Stopwatch = func() time.Duration { return now }
		s, spec := r.scripted("b", "scripted", nil)
		spec.Budget, spec.OnOverrun = 200, action
		s.cycle = func(b *scripted, t domains.Tick) { b.Out.Set(1); now += 100 * time.Duration(t.Number+1) }
		n := r.start(t)
		n.Run(3 * ms)
		b := n.Block("b")
		if b.Overruns != 1 || b.Mean != 200 || b.Max != 300 || b.State != want.state || n.Get("b.out").Valid != want.valid || slices.Contains(s.calls, "overrun") != want.handled {
			t.Errorf("%s: %+v, calls %v, output %+v", action, b, s.calls, n.Get("b.out"))
		}
		if report := n.Reports()[0]; report.Kind != domains.Overran || report.Took != 300 {
			t.Errorf("%s: %+v", action, report)
		}
	}
}

func TestTheServerNamesTheBlockThatCrashedTheCore(t *testing.T) {
	r := newRig()
	r.block("fine", "ticks", nil, nil)
	s, _ := r.scripted("culprit", "scripted", nil)
	n := r.start(t)
	n.Run(ms)
	sameList(t, "running between ticks", wiring.OfServer(n.Server).Running(), nil)
	s.cycle = func(*scripted, domains.Tick) { panic("crash") }
	defer func() {
		equal(t, "panic", recover(), any("crash"))
		sameList(t, "running", wiring.OfServer(n.Server).Running(), names{"culprit"})
	}()
	n.Run(ms)
}

func TestPrioritiesFollowCriticalityAndThenRate(t *testing.T) {
	r := newRig().slow()
	r.in(domains.DomainSpec{Name: "vital", Period: 50 * ms, Criticality: 1})
	r.in(domains.DomainSpec{Name: "twin", Period: ms})
	r.in(domains.DomainSpec{Name: "logger", Period: ms, Kind: domains.Soft, Criticality: 9})
	var got []int
	for _, task := range r.start(t).Core.Tasks() {
		got = append(got, task.Priority)
	}
	sameList(t, "priorities", got, []int{79, 78, 80, 79, 0})
}

func TestLoadWarnsWhenACPUCannotScheduleItsDomains(t *testing.T) {
	r := newRig().slow()
	r.Domains[0].CPUs, r.Domains[1].CPUs = []int{1}, []int{1}
	r.block("plan", "ticks", nil, nil).Budget = 4 * ms
	n := r.start(t)
	n.Clock.SetExecution("fast", 600*time.Microsecond)
	n.Run(100 * ms)
	near(t, "utilisation", n.Loads()[0].Utilisation, 0.6, 1e-9)
	equal(t, "warning at exactly full load", n.Loads()[1].Warning, "")
	n.Clock.SetExecution("fast", 650*time.Microsecond)
	n.Run(100 * ms)
	equal(t, "warning for the higher priority", n.Loads()[0].Warning, "")
	mentions(t, errors.New(n.Loads()[1].Warning), `CPU 1 cannot schedule domain "slow"`, `"fast"`)
}
