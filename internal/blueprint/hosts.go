package blueprint

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// everywhere stands for a host where each runs its own copy.
const everywhere = -1

// Placement says which host runs what, and what travels between them. It is the same on all.
//
// The bus's domain runs on every host, and every other domain on one. Of the blocks in the bus's
// domain, those tied to something outside run where that is, and their outputs are sent to the other
// hosts under the same names. So each host has every signal of that domain, and runs the rest of it itself.
type Placement struct {
	Layout bridge.Layout
	// Routes has one entry for each of the layout's channels.
	Routes []Route

	domains map[string]int
	blocks  map[string]int
	// linkDomains has for each host the domain that polls the network.
	linkDomains []string
	whole       *domains.Server
}

// Route is the domains at the two ends of a channel.
type Route struct {
	From, To    string
	transitions []string // none for the outputs of blocks, or a unit
}

// HostName returns the name of a host.
func (b *Blueprint) HostName(host int) string { return string(b.Config.Hosts[host].Name) }

// LinkDomain is the domain that polls the network on this host.
func (b *Blueprint) LinkDomain() string { return b.Placement.linkDomains[b.Host] }

// Home is the host that plans a robot's motions.
func (b *Blueprint) Home(r *Robot) int {
	return b.Config.HostIndex(b.Config.Domain(r.Config.TrajectoryDomain).Host)
}

// Remote reports whether the joint's drive is on another host's bus. Its Axis.Slave is then -1.
func (j *Joint) Remote() bool { return j.Axis.Slave < 0 }

// Includes reports whether a host has a part of the unit. Without hosts, it has.
func (u *Unit) Includes(host int) bool { return u.Hosts == nil || slices.Contains(u.Hosts, host) }

// place works out the placement of a net that has been verified.
func (b *Blueprint) place(problems *tomlfile.Problems) {
	if len(b.Config.Hosts) == 0 || len(*problems) > 0 {
		return
	}
	p := &Placement{Layout: bridge.Layout{Hosts: b.Config.HostNames()}, domains: map[string]int{}, blocks: map[string]int{}}
	var err error
	if p.Layout.Agreement, err = b.agreement(); err == nil {
		p.whole, err = domains.NewServer(b.Net, cyclic.NewHeapMemory(), domains.ServerOptions{})
	}
	if err != nil {
		problems.Add(b.Config.Place, "%v", err)
		return
	}
	b.Placement = p
	if b.placeDomains(problems); len(*problems) > 0 {
		return
	}
	b.placeBlocks()
	b.placeUnits(problems)
	b.routeOutputs()
	for _, t := range b.Net.Transitions {
		b.routeTransition(t, problems)
	}
	b.checkChannels(problems)
}

func (b *Blueprint) placeDomains(problems *tomlfile.Problems) {
	c, p := b.Config, b.Placement
	for _, d := range c.Domains {
		if p.domains[string(d.Name)] = c.HostIndex(d.Host); c.HasBus() && d.Name == c.Bus.Domain {
			p.domains[string(d.Name)] = everywhere
		}
	}
	for host, table := range c.Hosts {
		var link *config.Domain
		for i, d := range c.Domains {
			if at := p.domains[string(d.Name)]; at == everywhere {
				link = &c.Domains[i]
				break
			} else if at == host && d.Kind != "aperiodic" && (link == nil || d.Period < link.Period) {
				link = &c.Domains[i]
			}
		}
		if link == nil {
			problems.Add(table.Place, "host %q has no periodic domain to run; name it in the host key of a [[domain]], or remove it", table.Name)
			continue
		}
		if p.linkDomains = append(p.linkDomains, string(link.Name)); c.Network.Timeout < 4*link.Period {
			problems.Add(c.Network.At("timeout"), "timeout: %v is too short for host %q, which looks at the network every %v; make it at least %v under [network]",
				c.Network.Timeout, table.Name, link.Period, 4*link.Period)
		}
	}
}

func (b *Blueprint) slaveHost(slave int) int { return b.Config.HostIndex(b.Config.Slaves[slave].Host) }

func (b *Blueprint) placeBlocks() {
	p, ties := b.Placement, map[string]int{}
	for _, r := range b.Robots {
		for _, j := range r.Joints {
			ties[j.Signal("drive")] = b.slaveHost(j.Axis.Slave)
		}
	}
	for _, e := range b.Entries {
		ties[e.Resource] = b.slaveHost(e.Slave)
	}
	for _, e := range b.Externals {
		ties[e.Resource()] = 0
	}
	for i := range b.Config.Feeds {
		ties[b.FeedResource(i)] = 0
	}
	for _, block := range b.Net.Blocks {
		p.blocks[block.Name] = p.domains[block.Domain]
		for _, resource := range block.Resources {
			if host, tied := ties[resource]; tied && p.domains[block.Domain] == everywhere {
				p.blocks[block.Name] = host
			}
		}
	}
	// A monitor sits beside what it watches, so that it needs no network to act.
	signals := p.whole.Signals()
	for _, m := range b.Monitors {
		name := b.behindAliases(m.Signal)
		if i := slices.IndexFunc(signals, func(s domains.SignalInfo) bool { return s.Name == name }); i >= 0 {
			if host, known := p.blocks[signals[i].Writer]; known {
				p.blocks[m.Name] = host
			}
		}
	}
}

// behindAliases returns the whole signal that a name refers to.
func (b *Blueprint) behindAliases(name string) string {
	name, _, _ = strings.Cut(name, "[")
	if i := slices.IndexFunc(b.Net.Aliases, func(a domains.Alias) bool { return a.Name == name }); i >= 0 {
		return b.behindAliases(b.Net.Aliases[i].Signal) // verification has ruled out a circle
	}
	return name
}

func (b *Blueprint) placeUnits(problems *tomlfile.Problems) {
	for _, u := range b.Units {
		for i, member := range u.Members {
			if host := b.Placement.blocks[u.Spec.Members[i].Name]; host != everywhere {
				u.Hosts = append(u.Hosts, host)
			}
			if member.Joint != nil {
				u.Hosts = append(u.Hosts, b.Home(member.Joint.Robot))
			}
		}
		if slices.Sort(u.Hosts); len(u.Hosts) == 0 {
			u.Hosts = []int{0}
		}
		u.Hosts = slices.Compact(u.Hosts)
	}
	// A link can see only a unit that has a part on its own host.
	for _, u := range b.Units {
		for _, m := range u.Members {
			if m.Linked != nil && !slices.ContainsFunc(u.Hosts, m.Linked.Includes) {
				problems.Add(u.Config.At("stop_with"), "stop_with: units %q and %q have no host in common; make them one unit, or plan both robots on one host", u.Spec.Name, m.Linked.Spec.Name)
			}
		}
		b.routeUnit(u)
	}
	for _, r := range b.Robots {
		for _, g := range r.Groups {
			first := g.Joints[0]
			if slices.ContainsFunc(g.Joints, func(j *Joint) bool { return b.slaveHost(j.Axis.Slave) != b.slaveHost(first.Axis.Slave) }) {
				problems.Add(first.Config.Place, "joint %q is coupled to one on another host; put their drives on one bus", first.Name)
			}
		}
	}
}

// Share returns what one host runs. For a config without hosts, the name must be empty, and that is b itself.
func (b *Blueprint) Share(name string) (*Blueprint, error) {
	hosts := b.Config.HostNames()
	host := slices.Index(hosts, name)
	switch {
	case len(hosts) == 0 && name == "":
		return b, nil
	case len(hosts) == 0:
		return nil, fmt.Errorf("%s has no [[host]] tables; drop --host", b.Config.File)
	case name == "":
		return nil, fmt.Errorf("%s describes several hosts; say with --host which this is: %s", b.Config.File, strings.Join(hosts, ", "))
	case host < 0:
		return nil, fmt.Errorf("%s has no host %q; %s", b.Config.File, name, tomlfile.Suggest(name, hosts))
	}
	// Cutting changes the config too, so it starts from one of its own.
	cfg, err := config.Parse(b.Config.File, b.Config.Text)
	if err != nil {
		return nil, err
	}
	share, err := build(cfg)
	if err != nil {
		return nil, err
	}
	share.cut(host)
	var problems tomlfile.Problems
	share.checkBus(&problems)
	share.checkNet(&problems)
	if err := problems.Err(); err != nil {
		return nil, fmt.Errorf("in the share of host %s:\n%w", name, err)
	}
	return share, nil
}

// ShareName is what Share was given.
func (b *Blueprint) ShareName() string {
	if b.Placement == nil {
		return ""
	}
	return b.HostName(b.Host)
}
