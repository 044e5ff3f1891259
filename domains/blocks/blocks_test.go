package blocks_test

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
	"github.com/sinew-rt/sinew/domains/blocktest"
)

type (
	m      = map[string]any
	floats = []float64
)

var two, three = m{"in": []string{"a", "b"}}, m{"in": []string{"a", "b", "c"}}

func bench(t *testing.T, typ string, ports, params m) *blocktest.Bench {
	t.Helper()
	return blocktest.New(t, domains.BlockSpec{Type: typ, Ports: ports, Params: params}, blocktest.Options{})
}

func value(b *blocktest.Bench) float64 {
	switch s := b.Get("out"); {
	case !s.Valid:
		return math.NaN()
	case s.Kind == domains.Float:
		return s.Floats[len(s.Floats)-1]
	case s.Kind == domains.Int:
		return float64(s.Ints[len(s.Ints)-1])
	case s.Bools[len(s.Bools)-1]:
		return 1
	}
	return 0
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) && !(math.IsNaN(got) && math.IsNaN(want)) {
		t.Errorf("%s is %v, want %v within %v", what, got, want, tolerance)
	}
}

var invalid = math.NaN()

// responses gives inputs and the last element of the output, tick by tick, at 1 kHz.
var responses = []struct {
	typ           string
	ports, params m
	in            map[string]floats
	want          floats
}{
	{"constant", nil, m{"value": floats{1, 2}}, nil, floats{2, 2}},
	{"constant_bool", nil, m{"value": true}, nil, floats{1}},
	{"constant_int", nil, m{"value": -7}, nil, floats{-7}},
	{"waveform", nil, m{"frequency": 250, "amplitude": 2, "offset": 1}, nil, floats{1, 3, 1, -1, 1}},
	{"waveform", nil, m{"frequency": 250, "shape": "square"}, nil, floats{1, 1, -1, -1, 1}},
	{"waveform", nil, m{"frequency": 125, "shape": "triangle"}, nil, floats{0, 0.5, 1, 0.5, 0, -0.5, -1, -0.5}},
	{"waveform", nil, m{"frequency": 250, "shape": "sawtooth"}, nil, floats{0, 0.5, -1, -0.5, 0}},
	{"step", nil, m{"after": "2ms"}, nil, floats{0, 0, 1, 1}},
	{"step", nil, m{"after": "1ms", "ramp": "2ms", "from": 4, "to": 2}, nil, floats{4, 4, 3, 2, 2}},
	{"gain", nil, m{"gain": 3, "offset": 1}, map[string]floats{"in": {2, invalid}}, floats{7, invalid}},
	{"sum", two, m{"weights": floats{1, -1}}, map[string]floats{"a": {5, 5}, "b": {2, 1}}, floats{3, 4}},
	{"product", three, nil, map[string]floats{"a": {2}, "b": {3}, "c": {4}}, floats{24}},
	{"limit", nil, m{"min": -1, "max": 2}, map[string]floats{"in": {-5, 1, 5}}, floats{-1, 1, 2}},
	{"pack", two, nil, map[string]floats{"a": {1, invalid}, "b": {2, 2}}, floats{2, invalid}},
	{"pack_bool", two, nil, map[string]floats{"b": {1, 0}}, floats{1, 0}},
	{"pack_int", two, nil, map[string]floats{"b": {4}}, floats{4}},
	{"from_bool", nil, nil, map[string]floats{"in": {1, 0}}, floats{1, 0}},
	{"from_int", nil, nil, map[string]floats{"in": {-3}}, floats{-3}},
	{"low_pass", nil, m{"cutoff": 1000 * math.Ln2 / (2 * math.Pi)}, map[string]floats{"in": {8, 0, 0, 0}}, floats{8, 4, 2, 1}},
	{"notch", nil, m{"frequency": 50, "width": 10}, map[string]floats{"in": {3, 3, 3}}, floats{3, 3, 3}},
	{"rate_limit", nil, m{"rate": 1000}, map[string]floats{"in": {5, 9, invalid, invalid, 9, 6.5}}, floats{5, 6, invalid, invalid, 7, 6.5}},
	{"derivative", nil, nil, map[string]floats{"in": {5, 6, invalid, 8, 8}}, floats{0, 1000, invalid, 1000, 0}},
	{"derivative", nil, m{"order": 2}, map[string]floats{"in": {0, 1, 4, 9}}, floats{0, 1000, 4000, 6000}},
	{"latch", nil, nil, map[string]floats{"in": {invalid, 2, 3, invalid}}, floats{invalid, 2, 2, 2}},
	{"latch", m{"hold": "h"}, nil, map[string]floats{"in": {1, 2, 3, 4, 5}, "h": {0, 0, 1, invalid, 1}}, floats{1, 2, 2, 4, 4}},
	{"fade", m{"run": "r"}, m{"time": "2ms", "level": 2}, map[string]floats{"in": {3, 3, 3, 3, 3, 3, 3}, "r": {1, 1, 1, 1, 0, 1, 1}}, floats{0, 3, 6, 6, 0, 0, 3}},
	{"still", m{"velocity": "v"}, m{"time": "1ms", "max_rate": 500, "max_velocity": 1},
		map[string]floats{"in": {1, 1, 1.4, 2, 2, 2, 2}, "v": {0, 0, 0, 0, 0, 0, 2}}, floats{0, 0, 1, 0, 0, 1, 0}},
	{"integrator", m{"reset": "reset"}, m{"initial": 1, "max": 3.5}, map[string]floats{"in": {1000, 1000, 1000, -1000, 5}, "reset": {0, 0, 0, 0, 1}}, floats{2, 3, 3.5, 2.5, 1}},
	{"delay", nil, m{"initial": 9}, map[string]floats{"in": {1, 2, 3}}, floats{9, 1, 2}},
	{"delay", nil, m{"ticks": 3}, map[string]floats{"in": {1, invalid, 3, 4, 5, 6}}, floats{0, 0, 0, 1, invalid, 3}},
	{"delay_bool", nil, m{"initial": true}, map[string]floats{"in": {0, 1, 0}}, floats{1, 0, 1}},
	{"delay_int", nil, m{"ticks": 2}, map[string]floats{"in": {4, 5, 6}}, floats{0, 0, 4}},
	{"pid", m{"feed_forward": "ff"}, m{"kp": 2, "ki": 1000, "kd": 0.01}, map[string]floats{"setpoint": {1, 2, 2}, "ff": {100, 100, 0}}, floats{103, 117, 9}},
	{"pid", m{"error_rate": "de"}, m{"kd": 2}, map[string]floats{"measured": {1, 50}, "de": {3, 4}}, floats{6, 8}},
	{"pid", nil, m{"kp": 1, "ki": 1000, "max": 2.5}, map[string]floats{"setpoint": {1, 1, 1, 1, 1, -1}}, floats{2, 2.5, 2.5, 2.5, 2.5, -0.5}},
	{"pid", m{"reset": "reset"}, m{"ki": 1000, "max_integral": 2}, map[string]floats{"measured": {1, 1, 1, 1}, "reset": {0, 0, 0, 1}}, floats{-1, -2, -2, 0}},
	{"compare", nil, m{"op": ">", "threshold": 2, "hysteresis": 1}, map[string]floats{"a": {2, 3, 1.5, 1, 1.5}}, floats{0, 1, 1, 0, 0}},
	{"compare", m{"b": "b"}, m{"op": "<="}, map[string]floats{"a": {1, 2, 3}, "b": {2, 2, 2}}, floats{1, 1, 0}},
	{"compare", nil, m{"op": "within", "threshold": 1}, map[string]floats{"a": {-2, -1, 2}}, floats{0, 1, 0}},
	{"logic", two, m{"op": "and"}, truthTable, floats{0, 0, 0, 1}},
	{"logic", two, m{"op": "nand"}, truthTable, floats{1, 1, 1, 0}},
	{"logic", two, m{"op": "or"}, truthTable, floats{0, 1, 1, 1}},
	{"logic", two, m{"op": "nor"}, truthTable, floats{1, 0, 0, 0}},
	{"logic", two, m{"op": "xor"}, truthTable, floats{0, 1, 1, 0}},
	{"logic", m{"in": "a"}, m{"op": "not"}, map[string]floats{"a": {0, 1}}, floats{1, 0}},
	{"grade", nil, m{"good": 1, "bad": 2}, map[string]floats{"in": {5}}, floats{5}},
	{"select", m{"in": two["in"], "index": "i"}, nil, map[string]floats{"a": {1, invalid, invalid, 1, 1}, "b": {2, 2, 2, 2, 2}, "i": {0, 1, 0, 2, -1}}, floats{1, 2, invalid, invalid, invalid}},
	{"select", m{"in": two["in"], "when": "w"}, nil, map[string]floats{"a": {1, 1, 1}, "b": {2, 2, 2}, "w": {0, 1, invalid}}, floats{1, 2, invalid}},
	{"weighted_join", three, m{"weights": floats{1, 3, 0}}, map[string]floats{"a": {4, invalid}, "b": {8, 8}, "c": {invalid, 1}}, floats{7, invalid}},
	{"priority_join", two, nil, map[string]floats{"a": {1, invalid, invalid}, "b": {2, 2, invalid}}, floats{1, 2, invalid}},
	{"voter", three, m{"tolerance": 1}, map[string]floats{"a": {1, 9, invalid, 0, 1}, "b": {1.5, 2, 2, 5, invalid}, "c": {2, 3, 3, 9, invalid}}, floats{1.5, 2.5, 2.5, invalid, invalid}},
	{"voter", two, m{"tolerance": 1, "quorum": 1}, map[string]floats{"a": {1, 1}, "b": {invalid, 5}}, floats{1, invalid}},
}

var truthTable = map[string]floats{"a": {0, 0, 1, 1}, "b": {0, 1, 0, 1}}

func TestEveryBlockRespondsAsDefinedAndAllocatesNothing(t *testing.T) {
	var tested []string
	for _, c := range responses {
		tested = append(tested, c.typ)
		t.Run(c.typ, func(t *testing.T) {
			b := bench(t, c.typ, c.ports, c.params)
			for tick, want := range c.want {
				for name, series := range c.in {
					v, source := series[tick], b.Input(name)
					if source.Invalid = math.IsNaN(v); !source.Invalid {
						source.Floats, source.Ints, source.Bools = floats{v}, []int64{int64(v)}, []bool{v != 0}
					}
				}
				b.Step(1)
				near(t, "out", value(b), want, 1e-9)
			}
			for name := range c.in {
				b.Input(name).Invalid = false
			}
			b.CheckAllocations()
		})
	}
	for _, info := range domains.Types() {
		if !slices.Contains(tested, info.Name) && !strings.HasPrefix(info.Name, "test_") {
			t.Errorf("%s has no test", info.Name)
		}
	}
}

// gainAt measures a block's gain for a sine of a whole number of hertz.
func gainAt(b *blocktest.Bench, hertz float64) float64 {
	var sum complex128
	for tick := range 2000 {
		angle := 2 * math.Pi * hertz * float64(tick) / 1000
		b.Input("in").Floats = floats{math.Sin(angle)}
		if b.Step(1); tick >= 1000 {
			sum += cmplx.Rect(value(b), angle)
		}
	}
	return cmplx.Abs(sum) / 500
}

func TestFiltersHaveTheirStatedFrequencyResponse(t *testing.T) {
	b := bench(t, "low_pass", nil, m{"cutoff": 10})
	near(t, "first order at its cutoff", gainAt(b, 10), math.Sqrt(0.5), 1e-3)
	b.SetParam("order", 2)
	near(t, "second order at its cutoff", gainAt(b, 10), math.Sqrt(0.5), 1e-9)
	near(t, "second order an octave above", gainAt(b, 20), 1/math.Sqrt(17), 1e-3)

	b = bench(t, "notch", nil, m{"frequency": 250, "width": 20})
	near(t, "notch at its centre", gainAt(b, 250), 0, 1e-9)
	near(t, "notch at its lower edge", gainAt(b, 240), math.Sqrt(0.5), 1e-9)
	near(t, "notch at its upper edge", gainAt(b, 260), math.Sqrt(0.5), 1e-9)
	b.SetParam("frequency", 50)
	near(t, "the moved notch at its centre", gainAt(b, 50), 0, 1e-9)

	b = bench(t, "derivative", nil, m{"cutoff": 10})
	near(t, "filtered derivative at its cutoff", gainAt(b, 10), 2*math.Pi*10*math.Sqrt(0.5), 0.05)
}

func TestAWaveformChangesFrequencyWithoutAStep(t *testing.T) {
	b := bench(t, "waveform", nil, m{"shape": "sawtooth", "frequency": 1})
	b.Step(100)
	b.SetParam("frequency", 10)
	near(t, "at the change", value(b), 0.2, 1e-12)
	b.Step(1)
	near(t, "a tick later", value(b), 0.22, 1e-12)
}

func TestPIDRemovesASteadyErrorAndStartsAfreshWhenSwitchedOn(t *testing.T) {
	b := blocktest.New(t, domains.BlockSpec{Type: "pid", Params: m{"kp": floats{20, 40}, "ki": 200}}, blocktest.Options{})
	b.Set("setpoint", 1, -1)
	speed := floats{0, 0}
	for range 3000 {
		b.Set("measured", speed...)
		b.Step(1)
		for i, torque := range b.Get("out").Floats {
			speed[i] += (torque - 3) / 1000 // against a load of 3
		}
	}
	near(t, "speed 0", speed[0], 1, 1e-6)
	near(t, "speed 1", speed[1], -1, 1e-6)
	b.SetParam("ki", 50)
	near(t, "output after a change of ki", value(b), 3, 1e-4)
	b.Change(domains.Change{Off: []string{"pid"}})
	b.Change(domains.Change{On: []string{"pid"}})
	near(t, "output after being off", value(b), 0, 1e-4)
}

func TestBlocksWithStateTakeOverWithoutAStep(t *testing.T) {
	for _, next := range []domains.BlockSpec{
		{Type: "pid", Ports: m{"setpoint": "in", "measured": "out0"}, Params: m{"kp": 30, "ki": 5, "kd": 1}},
		{Type: "low_pass", Params: m{"cutoff": 0.1}},
		{Type: "integrator"},
		{Type: "rate_limit", Params: m{"rate": 1}},
		{Type: "delay", Params: m{"ticks": 2}},
	} {
		b := bench(t, "gain", nil, m{"gain": 7})
		b.Set("in", 1)
		b.Change(domains.Change{Create: []domains.BlockSpec{{Name: "zero", Type: "constant", Ports: m{"out": "out0"}, Params: m{"value": 0}}}, On: []string{"zero"}})
		if next.Name = "next"; next.Ports == nil {
			next.Ports = m{}
		}
		next.Ports["out"] = "out"
		b.Change(domains.Change{Create: []domains.BlockSpec{next}, Off: []string{"gain"}, On: []string{"next"}, Guards: []domains.Guard{{Signal: "out", MaxStep: 0.004}}})
		near(t, next.Type, value(b), 7, 0.004)
	}
}

func rated(t *testing.T, b *blocktest.Bench, quality float64, origin string) {
	t.Helper()
	b.Step(1)
	s := b.Get("out")
	if near(t, "quality", float64(s.Quality), quality, 1e-12); s.OriginName != origin {
		t.Errorf("the origin is %q, want %q", s.OriginName, origin)
	}
}

func TestAVoterGradesItsResultAndNamesTheOddOneOut(t *testing.T) {
	b := bench(t, "voter", three, m{"tolerance": 0.1})
	rated(t, b, 1, "")
	b.Input("c").Quality = 0.9
	rated(t, b, 0.9, "c")
	b.Set("b", 5)
	rated(t, b, 0.6, "b")
	if got := b.Get("agrees").Bools; !slices.Equal(got, []bool{true, false, true}) {
		t.Errorf("agrees is %v", got)
	}
	b.Set("a", -5)
	rated(t, b, 0, "out")
}

func TestAPriorityJoinPassesOverPoorAndOldInputs(t *testing.T) {
	b := bench(t, "priority_join", three, m{"min_quality": 0.5, "max_age": "5ms"})
	b.Input("a").Quality, b.Input("b").Quality, b.Input("c").Quality = 0.4, 0.7, 0.8
	rated(t, b, 0.7, "b")
	b.Input("b").Silent = true
	b.Step(5)
	rated(t, b, 0.8, "c")
	b.Input("c").Invalid = true
	rated(t, b, 0, "a")
}
