package blueprint

import (
	"cmp"
	"errors"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/safety"
)

// Monitor is a block that watches a signal for a unit, from whichever table.
type Monitor struct {
	Name, Label       string
	Place             tomlfile.Place
	Unit              *Unit
	Joint             *Joint // nil unless a joint's key made it
	Check             safety.Check
	Signal, Reference string
	Active            *bool // for a bool signal
	Size              int   // of the signal
	config.Bounds
	config.Judgement

	latch bool
	mute  string
}

// addMonitors comes after the user's own blocks, since a monitor takes its type and domain from its signal.
func (b *Blueprint) addMonitors(problems *tomlfile.Problems) {
	if len(b.Monitors) == 0 || len(*problems) > 0 {
		return
	}
	net, err := domains.NewServer(b.Net, cyclic.NewHeapMemory(), domains.ServerOptions{})
	if err != nil {
		return // checkNet reports it
	}
	for _, m := range b.Monitors {
		samples, err := net.Snapshot(m.Signal)
		if found, ok := errors.AsType[domains.Problems](err); ok {
			problems.Add(m.Place.At("signal"), "signal: %s; %s", found[0].What, found[0].Fix)
		} else if err != nil {
			problems.Add(m.Place.At("signal"), "signal: %v", err)
		} else {
			b.addMonitor(m, samples[0], problems)
		}
	}
}

func (b *Blueprint) addMonitor(m *Monitor, signal domains.Sample, problems *tomlfile.Problems) {
	switch isBool := signal.Kind == domains.Bool; {
	case isBool && (m.Active == nil || m.Min != nil || m.Max != nil):
		problems.Add(m.Place, "signal %q is a bool, which has no min or max; use a [[monitor]] whose key active says which value means stop", m.Signal)
	case !isBool && m.Active != nil:
		problems.Add(m.Place, "signal %q is a number, and a bool is wanted here; take one with bit in its [[slave.input]] table, or with a compare block", m.Signal)
	case b.Config.Domain(config.Name(signal.Domain)).Kind == "aperiodic":
		problems.Add(m.Place, "signal %q is in an aperiodic domain; carry it to another with a [[transition]]", m.Signal)
	}
	block := domains.BlockSpec{
		Name: m.Name, Domain: signal.Domain, Pos: pos(m.Place), Params: b.freshness(m.MaxLatency), Ports: map[string]any{"in": m.Signal},
		Type: map[domains.Kind]string{domains.Float: "monitor", domains.Int: "monitor_int", domains.Bool: "monitor_bool"}[signal.Kind],
	}
	for port, bound := range map[string]string{"reference": m.Reference, "mute": m.mute} {
		if bound != "" {
			block.Ports[port] = bound
		}
	}
	m.Size = len(signal.Floats) + len(signal.Ints) + len(signal.Bools)
	p, resting := block.Params, 0.0
	p["cause"], p["reaction"], p["debounce"], p["norm"], p["latch"] = m.Check.String(), cmp.Or(m.Reaction, "unit"), m.Debounce, m.Norm, m.latch
	if m.Min != nil {
		p["min"] = m.Min.Value
	}
	if m.Max != nil {
		p["max"] = m.Max.Value
	}
	switch {
	case m.Active != nil && *m.Active:
		p["max"] = 0.5
	case m.Active != nil:
		p["min"], resting = 0.5, 1
	case m.Min != nil && m.Max != nil:
		resting = (m.Min.Value + m.Max.Value) / 2
	case m.Min != nil && m.Min.Value > 0:
		resting = 1.1 * m.Min.Value
	case m.Max != nil && m.Max.Value < 0:
		resting = 1.1 * m.Max.Value
	}
	if m.Reference == "" {
		b.rest(m.Signal, resting)
	}
	b.addMember(m.Unit, block, Member{Label: m.Label, Monitor: m})
}
