package blueprint

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/wiring"
)

func (b *Blueprint) addChannel(c bridge.Channel, route Route) int {
	p := b.Placement
	c.Every = max(c.Every, 1)
	c.Period, c.ReadPeriod = time.Duration(c.Every)*b.period(config.Name(route.From)), b.period(config.Name(route.To))
	p.Layout.Channels, p.Routes = append(p.Layout.Channels, c), append(p.Routes, route)
	return len(p.Routes) - 1
}

// readers lists the hosts other than from that run a domain.
func (p *Placement) readers(domain string, from int) (hosts []int) {
	for host := range p.Layout.Hosts {
		if host != from && p.runs(host, domain) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

func (p *Placement) runs(host int, domain string) bool {
	return p.domains[domain] == everywhere || p.domains[domain] == host
}

// sample describes a signal of the whole net, which verification has found to exist.
func (p *Placement) sample(signal string) domains.Sample {
	samples, err := p.whole.Snapshot(signal)
	if err != nil {
		return domains.Sample{}
	}
	return samples[0]
}

func (p *Placement) lane(signal string) bridge.Lane {
	s := p.sample(signal)
	return bridge.Lane{Signal: signal, Kind: s.Kind, Size: len(s.Floats) + len(s.Ints) + len(s.Bools)}
}

func laneOf(c *bridge.Channel, signal string) int {
	return slices.IndexFunc(c.Lanes, func(l bridge.Lane) bool { return l.Signal == signal })
}

func (b *Blueprint) routeUnit(u *Unit) {
	links := b.Placement.linkDomains
	for _, from := range u.Hosts {
		for _, to := range u.Hosts {
			if from != to {
				name := fmt.Sprintf("unit.%s.%s.%s", u.Spec.Name, b.HostName(from), b.HostName(to))
				b.addChannel(bridge.Channel{Name: name, From: from, To: []int{to}, Unit: u.Spec.Name}, Route{From: links[from], To: links[to]})
			}
		}
	}
}

// routeOutputs sends what the tied blocks of the bus's domain write. One block's outputs stay together,
// and a datagram takes as many blocks as fit in a frame.
func (b *Blueprint) routeOutputs() {
	p, bus, blocks := b.Placement, b.BusDomain(), b.Placement.whole.Blocks()
	for host, name := range p.Layout.Hosts {
		var open *bridge.Channel
		count := 0
		for _, block := range blocks {
			if at, known := p.blocks[block.Name]; !known || at != host || p.domains[block.Domain] != everywhere || len(block.Outputs) == 0 {
				continue
			}
			var lanes []bridge.Lane
			size := 0
			for _, signal := range block.Outputs {
				lanes = append(lanes, p.lane(signal))
				size += lanes[len(lanes)-1].Bytes()
			}
			if open == nil || open.Bytes()+size > bridge.WholePayload {
				count++
				i := b.addChannel(bridge.Channel{Name: fmt.Sprintf("%s.%s.%d", bus, name, count), From: host, To: p.readers(bus, host)}, Route{From: bus, To: bus})
				open = &p.Layout.Channels[i]
			}
			open.Lanes = append(open.Lanes, lanes...)
		}
	}
}

// routeTransition puts a transition that crosses hosts into the channel between its two domains.
// Sharing a datagram keeps transitions consistent with each other when one is lost.
func (b *Blueprint) routeTransition(t domains.TransitionSpec, problems *tomlfile.Problems) {
	p, at := b.Placement, tomlfile.Place{File: b.Config.File, Line: t.Pos.Line}
	from, every := p.domains[t.From], b.every(t, problems)
	readers := p.readers(t.To, from)
	if from == everywhere || len(readers) == 0 {
		if every > 1 {
			problems.Add(at, "transition %q stays within a host, so it has no datagrams to thin out; remove divisor and max_rate", t.Name)
		}
		return
	}
	switch kindOf := func(domain string) string { return b.Config.Domain(config.Name(domain)).Kind }; {
	case kindOf(t.From) == "aperiodic" || kindOf(t.To) == "aperiodic":
		problems.Add(at, "transition %q crosses hosts, which needs a periodic domain at each end; make the aperiodic one soft", t.Name)
	case t.Kind == domains.Decimate:
		problems.Add(at, "transition %q crosses hosts, and cannot decimate; filter with a block first, and use latest with divisor", t.Name)
	case t.Kind == domains.Cubic && slices.ContainsFunc(t.Signals, func(c domains.Crossing) bool { return p.smooth(t, c) && c.FromVelocity == "" }):
		problems.Add(at, "transition %q crosses hosts, where cubic needs velocities; give each signal from_velocity, or use linear", t.Name)
	}
	name := t.From + "." + t.To
	if every > 1 {
		name += fmt.Sprint(".", every)
	}
	i := slices.IndexFunc(p.Layout.Channels, func(c bridge.Channel) bool { return c.Name == name })
	if i < 0 || p.Routes[i].From != t.From || p.Routes[i].To != t.To {
		i = b.addChannel(bridge.Channel{Name: name, From: from, To: readers, Every: every}, Route{From: t.From, To: t.To})
	}
	p.Routes[i].transitions = append(p.Routes[i].transitions, t.Name)
	for _, crossing := range t.Signals {
		for _, signal := range []string{crossing.From, crossing.FromVelocity} {
			if c := &p.Layout.Channels[i]; signal != "" && laneOf(c, signal) < 0 {
				c.Lanes = append(c.Lanes, p.lane(signal))
			}
		}
	}
}

func interpolates(t domains.TransitionSpec) bool {
	return t.Kind == domains.Linear || t.Kind == domains.Cubic
}

func (p *Placement) smooth(t domains.TransitionSpec, c domains.Crossing) bool {
	return interpolates(t) && !c.Stepwise && p.lane(c.From).Kind == domains.Float
}

// every is how many ticks of its writer a transition's table puts between two datagrams.
func (b *Blueprint) every(t domains.TransitionSpec, problems *tomlfile.Problems) int64 {
	for _, table := range b.Config.Transitions {
		if string(table.Name) != t.Name {
			continue
		}
		every := max(1, table.Divisor)
		if table.MaxRate > 0 {
			const rounding = 1e-9
			every = max(every, int64(math.Ceil(1/(table.MaxRate*b.period(config.Name(t.From)).Seconds())-rounding)))
		}
		if every > 1 && wiring.OfTransition(&t).Builtin {
			problems.Add(table.Place, "the standard transition %q needs every sample; remove divisor and max_rate, or slow its domain", t.Name)
		}
		return every
	}
	return 1
}

// checkChannels also puts the lanes in the order that the sending block has them.
func (b *Blueprint) checkChannels(problems *tomlfile.Problems) {
	rank := map[domains.Kind]int{domains.Float: 0, domains.Int: 1, domains.Bool: 2}
	for i := range b.Placement.Layout.Channels {
		c := &b.Placement.Layout.Channels[i]
		slices.SortStableFunc(c.Lanes, func(x, y bridge.Lane) int { return cmp.Compare(rank[x.Kind], rank[y.Kind]) })
		if at := b.Config.Hosts[c.From].Place; c.Bytes() > bridge.MaxPayload {
			problems.Add(at, "bridge %s would carry %d bytes in a sample, and a datagram holds %d; send less", c.Name, c.Bytes(), bridge.MaxPayload)
		} else if c.Bytes() > bridge.WholePayload {
			b.warn(at, "bridge %s carries %d bytes in a sample; over %d, a datagram takes several Ethernet frames, and is lost with any of them", c.Name, c.Bytes(), bridge.WholePayload)
		}
	}
}
