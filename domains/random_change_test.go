package domains_test

import (
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/sinew-rt/sinew/domains"
)

// anyBlock draws a block of the standard library that is likely, but not sure, to be legal.
func anyBlock(t *rapid.T, name string) domains.BlockSpec {
	info, _ := domains.LookupType(rapid.SampledFrom(names{
		"gain", "gain", "sum", "delay", "pid", "low_pass", "waveform", "constant", "pack", "voter", "select", "compare", "logic", "delay_bool",
	}).Draw(t, "type"))
	rarely := func() bool { return rapid.IntRange(0, 24).Draw(t, "odd") == 7 }
	b := domains.BlockSpec{Name: name, Type: info.Name, Domain: "fast", Ports: m{}, Params: m{}, Divisor: rapid.IntRange(0, 2).Draw(t, "divisor")}
	for _, port := range info.Ports {
		switch signal := anySignal.Draw(t, "signal"); {
		case port.Output && port.Name == "out":
			b.Ports[port.Name] = rapid.SampledFrom(names{"a", "b", name}).Draw(t, "output")
		case rarely():
			b.Ports[port.Name] = anyValue.Draw(t, "binding")
		case !port.Output && !port.Optional:
			b.Ports[port.Name] = signal
		}
	}
	for _, param := range info.Params {
		if rarely() {
			b.Params[param.Name] = anyValue.Draw(t, "value")
		} else if param.Required {
			b.Params[param.Name] = 1
			if param.Enum != nil {
				b.Params[param.Name] = param.Enum[0]
			}
		}
	}
	if rarely() {
		b.Domain = "slow"
	}
	if rarely() {
		b.Enable = anySignal.Draw(t, "enable")
	}
	return b
}

var (
	anySignal = rapid.SampledFrom(names{"x", "x", "x", "x", "a", "b", "q", "q[1]", "flag", "n0"})
	anyName   = rapid.SampledFrom(names{"n0", "n1", "n2", "n3"})
	anyValue  = rapid.SampledFrom([]any{0, 2, -1, 0.5, 1e300, math.NaN(), "", "x[", "q[9]", true, nil, []any{}, []any{1, 2}, []any{"x", 1}, names{"x", "q"}, m{}})
)

func TestNoSequenceOfChangesBreaksTheNetOrDisturbsABystander(t *testing.T) {
	accepted := 0
	rapid.Check(t, func(rt *rapid.T) {
		r := newRig()
		r.Limits = domains.Limits{SpareBlocks: 12, SpareSignalBytes: 2000, Taps: 1, TapBytes: 1024}
		r.float("x", 1)
		r.float("q", 1, 2)
		r.source("flag", domains.Bool)
		r.block("count", "ticks", nil, nil)
		r.block("witness", "delay", m{"in": "count.out"}, m{"ticks": 3})
		n := r.slow().start(t)
		n.Run(5 * ms)
		for range 30 {
			var c domains.Change
			name := anyName.Draw(rt, "name")
			for range rapid.IntRange(1, 2).Draw(rt, "edits") {
				switch rapid.IntRange(0, 8).Draw(rt, "edit") {
				case 0, 1, 2:
					c.Create, c.On = append(c.Create, anyBlock(rt, name)), names{name}
				case 3:
					c.Remove = append(c.Remove, name)
				case 4:
					c.On = append(c.On, anyName.Draw(rt, "on"))
				case 5:
					c.Off = append(c.Off, anyName.Draw(rt, "off"))
				case 6:
					c.Params = setParam(name, rapid.SampledFrom(names{"gain", "kp", "cutoff", "weights"}).Draw(rt, "param"), anyValue.Draw(rt, "value")).Params
				case 7:
					c.Guards = []domains.Guard{{Signal: anySignal.Draw(rt, "guarded"), MaxStep: 0.5}}
				default:
					c.On, c.CreateTransitions = names{name}, []domains.TransitionSpec{{Name: name, Kind: domains.Decimate, From: "fast", To: "slow",
						Signals: []domains.Crossing{{From: anySignal.Draw(rt, "from"), To: name}}}}
				}
			}
			before := fmt.Sprint(n.Graph(), n.Signals())
			if _, err := n.Apply(t.Context(), c); err == nil {
				accepted++
			} else if fmt.Sprint(n.Graph(), n.Signals()) != before {
				rt.Fatalf("the net changed in spite of: %v", err)
			}
			n.Run(2 * ms)
			if got, want := n.Float("witness.out"), n.Float("count.out")-3; got != want {
				rt.Fatalf("the witness says %v, want %v", got, want)
			}
			for _, b := range n.Blocks() {
				if b.State == domains.StateError {
					rt.Fatalf("%+v", b)
				}
			}
		}
	})
	if accepted == 0 {
		t.Error("no change was accepted")
	}
}
