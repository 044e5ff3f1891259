package blueprint

import (
	"cmp"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/external"
	"github.com/sinew-rt/sinew/internal/segment"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// An external block's timeout, in periods. The core remembers each tick that can still be answered.
const defaultExternalTimeout, maxExternalTimeout = 3, 100_000

func (b *Blueprint) addExternals(problems *tomlfile.Problems) {
	for i := range b.Config.Externals {
		b.addExternal(&b.Config.Externals[i], problems)
	}
}

func (b *Blueprint) addExternal(table *config.External, problems *tomlfile.Problems) {
	domain := cmp.Or(string(table.Domain), b.newBlock().Domain)
	period := b.period(config.Name(domain))
	e := external.Spec{
		Layout: segment.Layout{Block: string(table.Name)}, Domain: domain, Period: period,
		Timeout: cmp.Or(table.Timeout, defaultExternalTimeout*period), SimWait: table.SimWait,
	}
	block := domains.BlockSpec{
		Name: e.Block, Type: "external", Domain: domain, Fixed: true, Trigger: domains.OnTick, Pos: pos(table.Place),
		Ports: map[string]any{}, ListSizes: map[string][]int{}, Resources: map[string]string{"endpoint": b.resource(e.Resource())},
	}
	bind := func(p config.ExternalPort, signal string, output bool) segment.Port {
		port := segment.Port{Name: string(p.Name), Type: segment.Type(p.Type), Size: p.Size}
		list := external.PortList(port.Type, output)
		signals, _ := block.Ports[list].([]string)
		block.Ports[list], block.ListSizes[list] = append(signals, signal), append(block.ListSizes[list], p.Size)
		return port
	}
	for _, input := range table.Inputs {
		e.Inputs, e.Inherits = append(e.Inputs, bind(input.ExternalPort, input.Signal, false)), append(e.Inherits, input.Inherit)
	}
	for _, output := range table.Outputs {
		signal := cmp.Or(output.Signal, e.Block+"."+string(output.Name))
		e.Outputs = append(e.Outputs, bind(output.ExternalPort, signal, true))
	}
	if longest := maxExternalTimeout * period; e.Timeout < period || e.Timeout > longest {
		problems.Add(table.At("timeout"), "timeout: an answer takes one period; write from %v to %v", period, longest)
	}
	checkExternalSize(table.Place, "input", e.Inputs, problems)
	checkExternalSize(table.Place, "output", e.Outputs, problems)
	b.Externals, b.Net.Blocks = append(b.Externals, e), append(b.Net.Blocks, block)
}

func checkExternalSize(table tomlfile.Place, key string, ports []segment.Port, problems *tomlfile.Problems) {
	if size := segment.SampleBytes(ports); len(ports) > segment.MaxPorts || size > segment.MaxSampleBytes {
		problems.Add(table.At(key), "%s: %d ports of %d bytes in all are over the limit of %d ports and %d bytes; split the block",
			key, len(ports), size, segment.MaxPorts, segment.MaxSampleBytes)
	}
}
