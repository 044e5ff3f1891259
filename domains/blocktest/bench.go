package blocktest

import (
	"cmp"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// Options adjusts a Bench.
type Options struct {
	// Period is that of the block's domain. The default is 1 ms.
	Period    time.Duration
	Resources map[string]any
}

// Bench is one block with a [Source] at each input.
type Bench struct {
	*Net
	name    string
	period  time.Duration
	sources map[string]*Source
}

// New puts a block on a bench. A port that block.Ports leaves out gets a signal
// with the port's name, unless it is a list or an optional input. Give the size
// of vectors in block.Sizes.
func New(t testing.TB, block domains.BlockSpec, options Options) *Bench {
	t.Helper()
	block.Name = cmp.Or(block.Name, block.Type)
	b := &Bench{name: block.Name, period: cmp.Or(options.Period, time.Millisecond), sources: map[string]*Source{}}
	spec := domains.Spec{Domains: []domains.DomainSpec{{Name: cmp.Or(block.Domain, "bench"), Period: b.period}}}
	ports, resources := map[string]any{}, map[string]any{}
	maps.Copy(ports, block.Ports)
	maps.Copy(resources, options.Resources)
	feed := func(signal string, kind domains.Kind) {
		if b.sources[signal] == nil {
			source, writer := NewSource(signal, kind)
			b.sources[signal], resources[signal], spec.Blocks = source, source, append(spec.Blocks, writer)
		}
	}
	info, _ := domains.LookupType(block.Type) // NewNet reports an unknown type
	for _, port := range info.Ports {
		if ports[port.Name] == nil && !port.List && (port.Output || !port.Optional) {
			ports[port.Name] = port.Name
		}
		signals, _ := ports[port.Name].([]string)
		if signal, ok := ports[port.Name].(string); ok {
			signals = []string{signal}
		}
		for _, signal := range signals {
			if !port.Output {
				feed(signal, port.Kind)
			}
		}
	}
	if block.Enable != "" {
		feed(block.Enable, domains.Bool)
	}
	block.Ports = ports
	spec.Blocks = append(spec.Blocks, block)
	b.Net = NewNet(t, spec, domains.CoreOptions{Resources: resources})
	return b
}

// Input returns the source of an input signal. What is set in it holds until it is set again.
func (b *Bench) Input(signal string) *Source {
	b.t.Helper()
	if b.sources[signal] == nil {
		b.t.Fatalf("the block has no input %q, only %q", signal, slices.Sorted(maps.Keys(b.sources)))
	}
	return b.sources[signal]
}

// Set sets a float64 input.
func (b *Bench) Set(signal string, values ...float64) {
	b.t.Helper()
	if size := len(b.Get(signal).Floats); size != len(values) {
		b.t.Fatalf("%s has %d float64 elements, not %d; see BlockSpec.Sizes", signal, size, len(values))
	}
	b.Input(signal).Floats = values
}

// Step runs that many ticks.
func (b *Bench) Step(ticks int) { b.Run(time.Duration(ticks) * b.period) }

// SetParam changes a parameter, and runs the first tick with the new value.
func (b *Bench) SetParam(param string, value any) {
	b.t.Helper()
	b.Change(domains.Change{Params: []domains.ParamChange{{Block: b.name, Param: param, Value: value}}})
}

// State returns the block's state.
func (b *Bench) State() domains.State { return b.Block(b.name).State }

// CheckAllocations runs 200 ticks, and fails the test if the last 100 allocate.
func (b *Bench) CheckAllocations() {
	b.t.Helper()
	if n := testing.AllocsPerRun(1, func() { b.Step(100) }); n > 0 {
		b.t.Errorf("%s allocated %v times in 100 ticks", b.name, n)
	}
}
