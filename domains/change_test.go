package domains_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
)

func switchTo(name string, guards ...domains.Guard) domains.Change {
	return domains.Change{Configuration: name, Guards: guards}
}

// twoLaws has two configurations whose blocks write "command" from "x".
func twoLaws() (*rig, *blocktest.Source) {
	r := newRig()
	x := r.float("x", 1)
	r.block("direct", "gain", m{"in": "x", "out": "command"}, m{"gain": 5})
	r.block("gentle", "rate_limit", m{"in": "x", "out": "command"}, m{"rate": 10})
	r.configuration("direct", "direct")
	r.configuration("gentle", "gentle")
	return r, x
}

func TestAnIncomingBlockStartsFromTheOutputInForce(t *testing.T) {
	r, _ := twoLaws()
	n := r.start(t)
	n.Run(5 * ms)
	equal(t, "time of the switch", n.Change(switchTo("gentle", domains.Guard{Signal: "command", MaxStep: 0.011})), 5*ms)
	equal(t, "command", n.Float("command"), 4.99)
	equal(t, "state of the outgoing block", n.Block("direct").State, domains.StateOff)
	name, modified := n.Configuration()
	equal(t, "configuration", fmt.Sprint(name, modified), "gentlefalse")
	n.Change(domains.Change{Off: names{"gentle"}})
	_, modified = n.Configuration()
	equal(t, "modified", modified, true)
}

func TestARefusedSwitchLeavesNoTrace(t *testing.T) {
	record := func(attempt bool) []domains.Frame {
		r, _ := twoLaws()
		r.Initial = "gentle"
		r.block("smooth", "low_pass", m{"in": "command"}, m{"cutoff": 100, "order": 2})
		r.block("position", "integrator", m{"in": "smooth.out"}, nil)
		r.block("output", "sum", m{"in": names{"position.out", "smooth.out"}}, nil)
		n := r.start(t)
		tap := openTap(t, n, "command", "output.out")
		if attempt {
			c := switchTo("direct", domains.Guard{Signal: "output.out", MaxStep: 0.1})
			c.Params = setParam("smooth", "cutoff", 200).Params
			refusedFor(t, n, c, domains.WouldStep, `"output.out" would step from 1.001 to`, "more than 0.1")
		}
		n.Clock.RunUntil(20 * ms)
		name, _ := n.Configuration()
		equal(t, "configuration", name, "gentle")
		params, _ := n.Params("smooth")
		equal(t, "cutoff", params[0].Value, any(100.0))
		return tap.Read()
	}
	if diff := cmp.Diff(record(false), record(true), cmp.AllowUnexported(domains.Event{})); diff != "" {
		t.Error(diff)
	}
}

func TestAGuardJudgesTheStepWhereItIsAndNotWhereItBegins(t *testing.T) {
	// "command" steps by four times x: by 4 in the first case, and by 0.004 in the second.
	for gain, allowed := range map[float64]bool{0.001: true, 1000: false} {
		r, x := twoLaws()
		r.Initial = "gentle"
		r.block("scale", "gain", m{"in": "command"}, m{"gain": gain})
		x.Floats[0] = min(1, 1/gain)
		n := r.start(t)
		n.Run(ms)
		_, err := n.Apply(t.Context(), switchTo("direct", domains.Guard{Signal: "scale.out", MaxStep: 0.01}))
		equal(t, fmt.Sprint("allowed at gain ", gain), err == nil, allowed)
	}
}

func TestAGuardReachesBackThroughTransitionsAndOpaqueBlocks(t *testing.T) {
	r, x := twoLaws()
	r.Initial = "gentle"
	r.slow()
	r.cross(domains.TransitionSpec{From: "fast", To: "slow"}, domains.Crossing{From: "command", To: "goal"})
	r.scripted("servo", "scripted", m{"in": "goal"})
	n := r.start(t)
	n.Run(30 * ms)
	guard := domains.Guard{Signal: "servo.out", MaxStep: 0.01}
	refusedFor(t, n, switchTo("direct", guard), domains.WouldStep, `"command" would step from 1 to 5`)
	refusedFor(t, n, domains.Change{Guards: []domains.Guard{guard}, Params: []domains.ParamChange{{Block: "gentle", Param: "rate", Value: 1}},
		Off: names{"gentle"}, On: names{"direct"}}, domains.WouldStep)
	illegal(t, n, domains.Change{Off: names{"gentle"}, Guards: []domains.Guard{guard}}, `without block "gentle", "command" has no value`)
	x.Floats[0] = 0
	n.Run(200 * ms)
	n.Change(switchTo("direct", guard))
	x.Floats[0] = 1
	n.Run(ms)
	n.Change(switchTo("gentle", guard, domains.Guard{Signal: "command", MaxStep: math.Inf(1)}))
}

func TestAGuardRefusesABlockThatWouldStartInvalidOrFail(t *testing.T) {
	r, _ := twoLaws()
	y := r.float("y", 5)
	s, _ := r.scripted("other", "scripted", m{"in": "y", "out": "command"})
	r.configuration("other", "other")
	n := r.start(t)
	c := switchTo("other", domains.Guard{Signal: "command"})
	y.Invalid = true
	n.Run(ms)
	refusedFor(t, n, c, domains.WouldStep, "would lose its value")
	y.Invalid, s.fails = false, map[string]error{"on": errBroken}
	n.Run(ms)
	refusedFor(t, n, c, domains.BlockFailed, "in the rehearsal", "unplugged")
	equal(t, "state after the rehearsal", n.Block("other").State, domains.StateOff)
	var rehearsals []bool
	s.fails, s.cycle = nil, func(b *scripted, t domains.Tick) { b.Out.Set(5); rehearsals = append(rehearsals, t.Rehearsal) }
	n.Change(c)
	sameList(t, "rehearsals", rehearsals, []bool{true, false})
}

// spanning has configurations that each rewire both domains.
func spanning() (*rig, *blocktest.Source) {
	r := newRig()
	rest := r.source("at_rest", domains.Bool)
	rest.Bools = []bool{true}
	r.block("a.fast", "constant", m{"out": "fast.mode"}, m{"value": 1})
	r.block("b.fast", "constant", m{"out": "fast.mode"}, m{"value": 2})
	r.slow()
	r.block("a.slow", "constant", m{"out": "slow.mode"}, m{"value": 1})
	r.block("b.slow", "constant", m{"out": "slow.mode"}, m{"value": 2})
	r.configuration("a", "a.fast", "a.slow")
	r.configuration("b", "b.fast", "b.slow")
	r.domain = "fast"
	return r, rest
}

func TestASwitchAcrossDomainsTakesEffectAtOneTimeWhileActuatorsHold(t *testing.T) {
	for seed := range uint64(8) {
		r, _ := spanning()
		var held []time.Duration
		r.cross(domains.TransitionSpec{From: "slow", To: "fast"}, domains.Crossing{From: "slow.mode", To: "crossed"})
		r.block("mismatch", "sum", m{"in": names{"fast.mode", "crossed"}}, m{"weights": []int{1, -1}})
		s, _ := r.scripted("drive", "scripted_actuator", m{"in": "mismatch.out"})
		s.cycle = func(b *scripted, tick domains.Tick) {
			if equal(t, "whether the drive holds", tick.Changing, b.In.Get() != 0); tick.Changing {
				held = append(held, tick.Time)
			}
		}
		s, _ = r.scripted("bystander", "scripted_actuator", m{"in": "fast.mode"})
		s.cycle = func(_ *scripted, tick domains.Tick) { equal(t, "whether the bystander holds", tick.Changing, false) }
		n := r.start(t)
		n.Clock.Shuffle(seed)
		tap := openTap(t, n, "fast.mode", "slow.mode")
		n.Run(time.Duration(seed) * 3 * ms)
		at := n.Change(switchTo("b"))
		n.Run(30 * ms)
		for _, f := range tap.Read() {
			equal(t, fmt.Sprint("switched in ", f.Domain, " at ", f.Time), f.Samples[0].Floats[0] == 2, f.Time >= at)
		}
		if at%(10*ms) != 0 || len(held) != 10 || held[0] != at {
			t.Errorf("the switch at %v was held through %v", at, held)
		}
	}
}

func TestActuatorsHoldUntilAStalledDomainHasSwitchedToo(t *testing.T) {
	r, _ := spanning()
	r.cross(domains.TransitionSpec{From: "slow", To: "fast"}, domains.Crossing{From: "slow.mode", To: "crossed"})
	s, _ := r.scripted("drive", "scripted_actuator", m{"in": "crossed", "seed": "fast.mode"})
	n, held := r.start(t), 0
	s.cycle = func(_ *scripted, t domains.Tick) {
		if t.Time == 5*ms { // both have agreed on 10 ms
			n.Clock.Stall("slow", 45*ms)
		}
		if t.Changing {
			held++
		}
	}
	equal(t, "time of the switch", n.Change(switchTo("b")), 10*ms)
	n.Run(50 * ms)
	equal(t, "ticks held", held, 41)
}

func TestARequiredSignalMustHoldUpToTheLastTickBeforeTheSwitch(t *testing.T) {
	r, rest := spanning()
	var movesAt time.Duration
	s, _ := r.scripted("mover", "scripted", nil)
	s.cycle = func(_ *scripted, t domains.Tick) { rest.Bools[0] = movesAt == 0 || t.Time+ms < movesAt }
	n := r.start(t)
	c := domains.Change{Configuration: "b", Require: names{"at_rest"}}
	n.Run(5 * ms)
	movesAt = 19 * ms // both domains have agreed by 10 ms, on 20 ms
	refusedFor(t, n, c, domains.ConditionFalse, `"at_rest" to be true, but it is false`)
	n.Clock.RunUntil(45 * ms)
	equal(t, "modes", n.Float("fast.mode")+n.Float("slow.mode"), 2)
	movesAt, rest.Invalid = 0, true
	n.Run(2 * ms)
	refusedFor(t, n, c, domains.ConditionFalse, "it is invalid")
	rest.Invalid = false
	n.Run(2 * ms)
	n.Change(c)
	equal(t, "modes", n.Float("fast.mode")+n.Float("slow.mode"), 4)
}

func TestAnIncomingTransitionBridgesTheWaitForItsFirstSample(t *testing.T) {
	r := newRig()
	r.block("local", "constant", m{"out": "command"}, m{"value": 1})
	r.slow()
	r.block("remote", "constant", nil, m{"value": 2})
	r.cross(domains.TransitionSpec{Name: "link", Kind: domains.Linear, From: "slow", To: "fast"}, domains.Crossing{From: "remote.out", To: "command"})
	r.configuration("local", "local")
	r.configuration("remote", "remote", "link")
	n := r.start(t)
	tap := openTap(t, n, "command")
	guard := domains.Guard{Signal: "command", MaxStep: 0.5}
	illegal(t, n, switchTo("remote", guard), "cannot be known beforehand", `switch on block "remote" first`)
	n.Change(switchTo("remote"))
	n.Run(40 * ms)
	frames := tap.Read()
	if i := slices.IndexFunc(frames, func(f domains.Frame) bool { return f.Samples[0].Quality != 1 }); i >= 0 {
		t.Errorf("%+v", frames[i])
	}
	near(t, "the largest step", largestStep(column(frames, 0)), 0.1, 1e-12)
	equal(t, "command", n.Float("command"), 2)

	n.Change(domains.Change{Off: names{"link"}, On: names{"local"}})
	refusedFor(t, n, switchTo("remote", guard), domains.WouldStep, "from 1 to 2")
}

func TestIllegalChangesAreRefusedBeforeTheyReachTheCore(t *testing.T) {
	r, _ := twoLaws()
	r.block("last", "limit", m{"in": "command"}, m{"min": -9}).Fixed = true
	r.block("late", "delay", m{"in": "x"}, nil)
	n := r.start(t)
	before := n.Graph()
	rival := domains.BlockSpec{Name: "rival", Type: "constant", Ports: m{"out": "last.out"}, Params: m{"value": 1}}
	for want, c := range map[string]domains.Change{
		`no configuration "gentel"; did you mean "gentle"?`: switchTo("gentel"),
		`no block "dirct"; did you mean "direct"?`:          {On: names{"dirct"}},
		`signal "command" has two writers`:                  {On: names{"gentle"}},
		"cannot be switched off":                            {Off: names{"last"}},
		"cannot be removed":                                 {Remove: names{"last"}},
		"a fixed block cannot be replaced":                  {Create: []domains.BlockSpec{rival}, On: names{"rival"}},
		`reads "x", which has no writer`:                    {Remove: names{"x.source"}},
		"which no block that is on writes":                  {Configuration: "gentle", Off: names{"x.source"}},
		`already a block or transition "last"`:              {Create: []domains.BlockSpec{{Name: "last", Type: "ticks"}}},
		`signal "x" has type float64`:                       {Require: names{"x"}},
		"allows a step of NaN":                              switchTo("gentle", domains.Guard{Signal: "x", MaxStep: math.NaN()}),
		"-1 is out of range; it takes a number or a list":   setParam("gentle", "rate", -1),
		"NaN is out of range":                               setParam("direct", "gain", math.NaN()),
		"+Inf is out of range":                              setParam("direct", "gain", math.Inf(1)),
		"cannot change its length":                          setParam("direct", "gain", []float64{1, 2}),
		`no parameter "gian"; did you mean "gain"?`:         setParam("direct", "gian", 1),
		"cannot change while the block exists":              setParam("late", "ticks", 2),
		"above the max of -10":                              setParam("last", "max", -10),
	} {
		illegal(t, n, c, want)
		mentions(t, n.Verify(c), want)
	}
	equal(t, "time that passed", n.Clock.Now(), 0)
	equal(t, "graph", n.Graph(), before)
}

func TestParametersOfSeveralBlocksChangeAtOneTick(t *testing.T) {
	r := newRig()
	r.block("a", "constant", nil, m{"value": []float64{1, 2}})
	r.block("b", "constant", nil, m{"value": []float64{1, 2}})
	r.block("difference", "sum", m{"in": names{"a.out", "b.out"}}, m{"weights": []int{1, -1}})
	n := r.start(t)
	tap := openTap(t, n, "difference.out[1]")
	n.Change(domains.Change{Params: []domains.ParamChange{{Block: "a", Param: "value", Value: 7}, {Block: "b", Param: "value", Value: []any{0, 7}}}})
	sameList(t, "differences", column(tap.Read(), 0), []float64{0, 0})
	sameList(t, "a.out", n.Get("a.out").Floats, []float64{7, 7})
}

func TestABlockIsReplacedUnderItsNameWithoutAGap(t *testing.T) {
	r := newRig()
	r.float("x", 1)
	r.block("law", "gain", m{"in": "x"}, m{"gain": 5})
	n := r.start(t)
	n.Run(ms)
	n.Change(domains.Change{
		Remove: names{"law"}, On: names{"law"}, Guards: []domains.Guard{{Signal: "law.out", MaxStep: 0.01}},
		Create: []domains.BlockSpec{{Name: "law", Type: "rate_limit", Ports: m{"in": "x"}, Params: m{"rate": 1}}},
	})
	equal(t, "law.out", n.Float("law.out"), 4.999)
}

func TestTenThousandSwitchesLoseNoCycleAndStepNothing(t *testing.T) {
	r := newRig()
	r.block("x", "waveform", nil, nil)
	r.block("a", "rate_limit", m{"in": "x.out", "out": "command"}, m{"rate": 5})
	r.block("lead", "gain", m{"in": "x.out"}, m{"gain": 3})
	r.block("b", "rate_limit", m{"in": "lead.out", "out": "command"}, m{"rate": 5})
	var cycles, faults int64
	var last float64
	s, _ := r.scripted("drive", "scripted_actuator", m{"in": "command"})
	s.cycle = func(b *scripted, t domains.Tick) {
		if e := b.In.Event(); t.Number != cycles || e.Tick != cycles || e.Quality != 1 || t.Changing || math.Abs(b.In.Get()-last) > 0.00501 {
			faults++
		}
		cycles, last, s.calls = cycles+1, b.In.Get(), s.calls[:0]
	}
	r.configuration("0", "a")
	r.configuration("1", "lead", "b")
	n := r.start(t)
	const switches = 10_000 / raceSlowdown
	for i := range switches {
		n.Change(switchTo(fmt.Sprint((i+1)%2), domains.Guard{Signal: "command", MaxStep: 0.00501}))
	}
	equal(t, "cycles", cycles, switches)
	equal(t, "cycles of the two laws", n.Block("a").Cycles+n.Block("b").Cycles, switches)
	equal(t, "faults", faults, 0)
}

func TestAChangeIsWithdrawnWhenADomainStallsAndObservingNeverWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := spanning()
		mem := cyclic.NewHeapMemory()
		core, _ := domains.NewCore(r.Spec, mem, domains.CoreOptions{Resources: r.objects})
		server, _ := domains.NewServer(r.Spec, mem, domains.ServerOptions{})
		clock, _ := cyclic.NewVirtual(mem, core.Tasks()...)
		attempt := func(timeout time.Duration, run bool) error {
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			defer cancel()
			done := make(chan error, 1)
			go func() { _, err := server.Apply(ctx, switchTo("b")); done <- err }()
			for len(done) == 0 {
				if _, err := server.Snapshot("fast.mode"); err != nil {
					t.Fatal(err)
				}
				if time.Sleep(ms); run {
					core.Load()
					clock.RunUntil(clock.Now() + ms)
				}
			}
			return <-done
		}
		mentions(t, attempt(10*ms, false), "unknown whether")
		clock.Stall("slow", 500*ms)
		if err := attempt(100*ms, true); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatal(err)
		} else {
			mentions(t, err, "withdrawn")
		}
		name, _ := server.Configuration()
		equal(t, "configuration", name, "a")
		if err := attempt(time.Second, true); err != nil {
			t.Fatal(err)
		}
	})
}

func TestHalvesBuiltFromDifferentNetsRefuseToJoin(t *testing.T) {
	r, _ := twoLaws()
	mem := cyclic.NewHeapMemory()
	if _, err := domains.NewServer(r.Spec, mem, domains.ServerOptions{}); err != nil {
		t.Fatal(err)
	}
	r.Blocks[1].Params["gain"] = 6
	_, err := domains.NewCore(r.Spec, mem, domains.CoreOptions{Resources: r.objects})
	mentions(t, err, "different nets")
}
