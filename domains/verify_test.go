package domains_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/domains"
)

func TestVerificationNamesThePortsAndAFix(t *testing.T) {
	toSlow := domains.TransitionSpec{Name: "t", From: "fast", To: "slow"}
	with := func(edit func(*domains.TransitionSpec)) domains.TransitionSpec { t := toSlow; edit(&t); return t }
	carry := domains.Crossing{From: "q", To: "far"}
	for want, build := range map[string]func(*rig){
		`port "in" of block "g" reads "flagg", which has no writer; did you mean "flag"?`: func(r *rig) { r.block("g", "gain", m{"in": "flagg"}, nil) },
		`signal "q" has two writers: port "out" of block "q.source" and port "out" of block "c"; rename one`: func(r *rig) {
			r.block("c", "constant", m{"out": "q"}, m{"value": 1})
		},
		`port "in" of block "g" has type float64, but its signal "flag" has type bool, set by port "out" of block "flag.source"`: func(r *rig) {
			r.block("g", "gain", m{"in": "flag"}, nil)
		},
		`port "in" of block "p" has size 1, but its signal "q" has size 3, set by size "n" of block "q.source"; bind one element, as in "q[0]"`: func(r *rig) {
			r.block("p", "pack", m{"in": "q"}, nil)
		},
		`has size 2 (set by parameter "gain" of block "g"), but its signal "q" has size 3`: func(r *rig) { r.block("g", "gain", m{"in": "q"}, m{"gain": []int{1, 2}}) },
		`parameter "weights" of block "s" gives a size of 3, but the list at port "in" of block "s" gives 2`: func(r *rig) {
			r.block("s", "sum", m{"in": names{"q", "q"}}, m{"weights": []int{1, 2, 3}})
		},
		`a loop has no delay: port "in" of block "b" reads "a.out" from "a", port "in" of block "a" reads "b.out" from "b"; put a delay`: func(r *rig) {
			r.block("b", "gain", m{"in": "a.out"}, nil)
			r.block("a", "gain", m{"in": "b.out"}, nil)
		},
		`a loop has no delay: port "in" of block "a" reads "a.out" from "a"`: func(r *rig) { r.block("a", "gain", m{"in": "a.out"}, nil) },
		`port "in" of block "g" is in domain "slow", but its signal "q" is in domain "fast"; carry it from "fast" to "slow" with a transition`: func(r *rig) {
			r.block("g", "gain", m{"in": "q"}, nil).Domain = "slow"
		},
		`reads "q[3]", but the signal has size 3`:      func(r *rig) { r.block("g", "gain", m{"in": "q[3]"}, nil) },
		`"q[-1]" cannot name a signal`:                 func(r *rig) { r.block("g", "gain", m{"in": "q[-1]"}, nil) },
		`"a\x1b[2J" cannot name a block`:               func(r *rig) { r.block("a\x1b[2J", "ticks", nil, nil) },
		"join the elements with a pack block":          func(r *rig) { r.block("c", "ticks", m{"out": "z[1]"}, nil) },
		`port "in" of block "g" is bound to 3`:         func(r *rig) { r.block("g", "gain", m{"in": 3}, nil) },
		`port "in" of block "l" is not bound`:          func(r *rig) { r.block("l", "logic", nil, m{"op": "not"}) },
		`has no port "output"`:                         func(r *rig) { r.block("c", "ticks", m{"output": "z"}, nil) },
		`lacks the parameter "cutoff"`:                 func(r *rig) { r.block("f", "low_pass", m{"in": "q"}, nil) },
		"it takes a number above 0, in Hz":             func(r *rig) { r.block("f", "low_pass", m{"in": "q"}, m{"cutoff": 0}) },
		"1.5 is not a value for it":                    func(r *rig) { r.block("f", "delay", m{"in": "q"}, m{"ticks": 1.5}) },
		"it takes one of sine, square":                 func(r *rig) { r.block("w", "waveform", nil, m{"shape": "sin"}) },
		`parameter "value" of block "c": <nil> is not`: func(r *rig) { r.block("c", "constant", nil, m{"value": nil}) },
		"must be below 50 Hz":                          func(r *rig) { r.block("f", "low_pass", m{"in": "q"}, m{"cutoff": 60}).Divisor = 10 },
		"has a divisor of -1":                          func(r *rig) { r.block("c", "ticks", nil, nil).Divisor = -1 },
		`unknown trigger "input"; did you mean`:        func(r *rig) { r.block("c", "ticks", nil, nil).Trigger = "input" },
		`block "c" needs a domain; choose from fast`:   func(r *rig) { r.block("c", "ticks", nil, nil).Domain = "" },
		"asks for a size of 100000":                    func(r *rig) { r.block("c", "ticks", nil, nil).Sizes = map[string]int{"n": 100_000} },
		"is an actuator, which runs at every tick":     func(r *rig) { r.block("a", "scripted_actuator", nil, nil).Enable = "flag" },
		"is fixed, and so cannot be disabled":          func(r *rig) { b := r.block("c", "ticks", nil, nil); b.Enable, b.Fixed = "flag", true },
		`unknown resource "script"`:                    func(r *rig) { r.Spec.Resources = names{"q", "flag"}; r.block("s", "scripted", nil, nil) },
		`alias "a" leads to no signal`:                 func(r *rig) { r.Aliases = []domains.Alias{{Name: "a", Signal: "a"}} },
		"has a period of 0s":                           func(r *rig) { r.Domains[0].Period = 0 },
		"has a phase of 1ms":                           func(r *rig) { r.Domains[0].Phase = ms },
		"the net has 0 domains":                        func(r *rig) { r.Domains = nil },
		`there is no configuration "idle"`:             func(r *rig) { r.Initial = "idle" },
		`there is no block "ghost"`:                    func(r *rig) { r.configuration("a", "ghost"); r.configuration("b") },
		`transition "t" reads "nothing"`:               func(r *rig) { r.cross(toSlow, domains.Crossing{From: "nothing", To: "far"}) },
		"carries no signal":                            func(r *rig) { r.cross(toSlow) },
		"stays within one domain":                      func(r *rig) { r.cross(with(func(t *domains.TransitionSpec) { t.To = "fast" }), carry) },
		"interpolates into a slower domain":            func(r *rig) { r.cross(with(func(t *domains.TransitionSpec) { t.Kind = domains.Cubic }), carry) },
		"give one below 50 Hz": func(r *rig) {
			r.cross(with(func(t *domains.TransitionSpec) { t.Kind, t.Cutoff = domains.Decimate, 50 }), carry)
		},
		`in configuration "b", port "in" of block "g" reads "c.out", which no block that is on writes; switch on block "c" with it`: func(r *rig) {
			r.block("c", "ticks", nil, nil)
			r.block("g", "gain", m{"in": "c.out"}, nil)
			r.configuration("a", "c")
			r.configuration("b")
		},
		`unknown type "lowpass"; did you mean "low_pass"?`: func(r *rig) {
			r.block("f", "lowpass", m{"out": "filtered"}, nil)
			r.block("g", "sum", m{"in": names{"filtered", "f.other"}}, nil)
		},
	} {
		r := newRig().slow()
		r.domain = "fast"
		r.float("q", 1, 2, 3)
		r.source("flag", domains.Bool)
		build(r)
		err := domains.Verify(r.Spec)
		if problems, _ := errors.AsType[domains.Problems](err); len(problems) != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("want only: %s\ngot: %v", want, err)
		}
	}
}

func TestAllProblemsAreReportedAtOnceWithTheirPositions(t *testing.T) {
	r := newRig()
	r.block("a", "gain", m{"in": "nothing"}, nil).Pos = domains.Pos{File: "net.toml", Line: 3}
	r.block("b", "gain", m{"in": "b.out"}, nil).Pos = domains.Pos{File: "net.toml", Line: 7}
	r.block("c", "waveform", nil, m{"frequncy": 1}).Pos = domains.Pos{File: "net.toml", Line: 11}
	r.configuration("x")
	r.configuration("y")
	err := domains.Verify(r.Spec)
	mentions(t, err, "net.toml:3: port", "net.toml:7: a loop", `net.toml:11: block "c" has no parameter "frequncy"; did you mean "frequency"?`)
	equal(t, "problems", len(err.(domains.Problems)), 3) //nolint:errorlint // the type is promised
}

func TestConvertSeesEachValueWithItsKindAndUnit(t *testing.T) {
	r := newRig()
	r.block("w", "waveform", nil, m{"phase": []any{"90deg", 0}})
	r.block("s", "step", nil, m{"after": "5ms", "ramp": 0.25})
	r.Convert = func(value any, p domains.ParamInfo) (any, error) {
		if value == "90deg" && p.Unit == "rad" && p.Kind == domains.Float {
			return math.Pi / 2, nil
		}
		return value, nil
	}
	n := r.start(t)
	n.Run(ms)
	sameList(t, "w.out", n.Get("w.out").Floats, []float64{1, 0})
	params, _ := n.Params("s")
	sameList(t, "durations", []any{params[2].Value, params[3].Value}, []any{5 * ms, 250 * ms})
}

func nestedRig() *rig {
	r := newRig()
	r.Groups = []domains.GroupSpec{{
		Name: "scale", Inputs: names{"in"}, Outputs: names{"out"}, Params: m{"by": nil},
		Blocks: []domains.BlockSpec{{Name: "g", Type: "gain", Ports: m{"out": "out"}, Params: m{"gain": "$by"}}},
	}, {
		Name: "square_plus_bias", Inputs: names{"in"}, Outputs: names{"out"}, Params: m{"k": 2},
		Blocks: []domains.BlockSpec{
			{Name: "first", Type: "scale", Ports: m{"in": "in[1]"}, Params: m{"by": "$k"}},
			{Name: "second", Type: "scale", Ports: m{"in": "first.out", "out": "twice"}, Params: m{"by": "$k"}},
			{Name: "add", Type: "sum", Ports: m{"in": names{"twice", "/bias"}, "out": "out"}},
		},
	}}
	r.float("q", 0, 1)
	r.float("bias", 100)
	r.block("left", "square_plus_bias", m{"in": "q"}, nil)
	r.block("right", "square_plus_bias", m{"in": "q", "out": "y"}, m{"k": 3})
	return r
}

func TestGroupsNestAndActAsOneBlock(t *testing.T) {
	n := nestedRig().start(t)
	n.Run(ms)
	equal(t, "left.out", n.Float("left.out"), 104)
	equal(t, "y", n.Float("y"), 109)
	equal(t, "an inner signal", n.Float("right.first.out"), 3)

	n.Change(setParam("left", "k", 5))
	equal(t, "left.out after its parameter changed", n.Float("left.out"), 125)
	params, _ := n.Params("left")
	equal(t, "parameters", fmt.Sprint(len(params), params[0].Name, params[0].Value), "1k[5]")

	n.Change(domains.Change{Off: names{"right"}, Remove: names{"left"}, On: names{"third"},
		Create: []domains.BlockSpec{{Name: "third", Type: "scale", Ports: m{"in": "q"}, Params: m{"by": 7}}}})
	equal(t, "state of an inner block", n.Block("right.second.g").State, domains.StateOff)
	sameList(t, "third.out", n.Get("third.out").Floats, []float64{0, 7})
	_, err := n.Snapshot("left.twice")
	mentions(t, err, "there is no signal")
}

func TestBadGroupsAreRefusedQuickly(t *testing.T) {
	r := nestedRig()
	r.block("bare", "scale", m{"in": "q", "inn": "q"}, nil)
	mentions(t, domains.Verify(r.Spec), `block "bare" lacks the parameter "by"`, `no port "inn"`)

	r = newRig()
	r.Groups = []domains.GroupSpec{{Name: "g", Blocks: []domains.BlockSpec{{Name: "a", Type: "g"}, {Name: "b", Type: "g"}, {Name: "c", Type: "g"}}}}
	r.block("top", "g", nil, nil)
	mentions(t, domains.Verify(r.Spec), "a group cannot contain itself")
}

type cycler struct{}

func (cycler) Cycle(domains.Tick) error { return nil }

func TestRegisterRefusesAMistakeInATag(t *testing.T) {
	type untagged struct {
		cycler
		In domains.In[bool]
	}
	type misspelt struct {
		cycler
		In domains.In[bool] `port:"in,optinal"`
	}
	type narrow struct {
		cycler
		K float32 `param:"k"`
	}
	type badDefault struct {
		cycler
		K float64 `param:"k" default:"-1" min:"0"`
	}
	type badSize struct {
		cycler
		In domains.In[bool] `port:"in" size:"0"`
	}
	for want, register := range map[string]func(string, domains.Info){
		"a port needs a tag":       domains.Register[untagged],
		`unknown option "optinal"`: domains.Register[misspelt],
		"must be a float64":        domains.Register[narrow],
		"-1 is out of range":       domains.Register[badDefault],
		`size "0"`:                 domains.Register[badSize],
		"only an actuator":         domains.Register[scriptedActuator],
		"registered twice":         domains.Register[cycler],
	} {
		func() {
			defer func() { mentions(t, fmt.Errorf("%v", recover()), want) }()
			register("gain", domains.Info{})
		}()
	}
}
