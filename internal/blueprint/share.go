package blueprint

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/external"
	"github.com/sinew-rt/sinew/internal/wiring"
	"github.com/sinew-rt/sinew/safety"
)

// Part is a unit's part on another host, as this host has it.
type Part struct {
	Host, Member int
	// Out and In are the channels to and from that host.
	Out, In int
}

// ChannelResource is the name under which blocks get this host's end of a channel.
func ChannelResource(channel int) string { return fmt.Sprint("bridge.", channel) }

// MirrorResource is the name under which a block gets the unit's bridge.Mirror.
func (u *Unit) MirrorResource() string { return u.Spec.Name + ".mirror" }

// cut turns the blueprint of the whole system into one host's.
func (b *Blueprint) cut(host int) {
	b.Host, b.isShare = host, true
	p, table, transitions := b.Placement, &b.Config.Hosts[host], slices.Clone(b.Net.Transitions)
	b.Config.Bus.Interface = cmp.Or(table.Interface, b.Config.Bus.Interface)
	b.Config.Bus.RedundantInterface = cmp.Or(table.RedundantInterface, b.Config.Bus.RedundantInterface)
	b.cutSlaves()
	// successors says what stands for a block or transition that has been taken out.
	successors := b.cutNet()
	for _, u := range b.Units {
		b.cutUnit(u)
	}
	for i := range p.Layout.Channels {
		switch c := &p.Layout.Channels[i]; {
		case c.Unit != "":
		case c.From == host:
			b.addSender(i)
		case c.Reaches(host) && p.Routes[i].transitions == nil:
			b.addOutputReceivers(i)
		case c.Reaches(host):
			for _, t := range transitions {
				if slices.Contains(p.Routes[i].transitions, t.Name) {
					successors[t.Name] = b.addTransitionReceivers(i, t)
				}
			}
		}
	}
	for _, r := range b.Robots {
		b.keepGoalsLocally(r)
		b.countFramesLocally(r)
	}
	b.cutConfigurations(successors)
	p.whole = nil
}

func (b *Blueprint) cutSlaves() {
	c := b.Config
	places, kept := make([]int, len(c.Slaves)), 0
	for i := range places {
		if places[i] = -1; b.slaveHost(i) == b.Host {
			c.Slaves[kept], b.Bus.Slaves[kept], places[i] = c.Slaves[i], b.Bus.Slaves[i], kept
			kept++
		}
	}
	c.Slaves, b.Bus.Slaves = c.Slaves[:kept], b.Bus.Slaves[:kept]
	for _, r := range b.Robots {
		for _, j := range r.Joints {
			j.Axis.Slave = places[j.Axis.Slave]
			j.Config.Slave.Index = j.Axis.Slave
			if output := j.Axis.Brake.Output; output != nil {
				output.Slave = places[output.Slave]
			}
		}
		if sensor := r.Config.BusForceSensor(); sensor != nil {
			sensor.Slave.Index = places[sensor.Slave.Index]
		}
	}
	for i := range b.Entries {
		b.Entries[i].Slave = places[b.Entries[i].Slave]
	}
	b.Entries = slices.DeleteFunc(b.Entries, func(e Entry) bool { return e.Slave < 0 })
	for name, signal := range b.BusSignals {
		b.BusSignals[name] = BusSignal{Slave: places[signal.Slave], Dropout: signal.Dropout, Joint: signal.Joint}
	}
	maps.DeleteFunc(b.BusSignals, func(_ string, signal BusSignal) bool { return signal.Slave < 0 })
}

// cutNet takes out what runs elsewhere, and returns its names.
func (b *Blueprint) cutNet() (gone map[string][]string) {
	p, net := b.Placement, &b.Net
	gone, b.remoteActuators = map[string][]string{}, map[string]*domains.BlockSpec{}
	for _, u := range b.Units {
		for _, member := range u.Spec.Members {
			if !u.Includes(b.Host) {
				gone[member.Name] = nil
			}
		}
	}
	net.Blocks = slices.DeleteFunc(net.Blocks, func(block domains.BlockSpec) bool {
		if host := p.blocks[block.Name]; host != everywhere && host != b.Host {
			gone[block.Name] = nil
		}
		_, isGone := gone[block.Name]
		if isGone && block.Type == "actuator" {
			b.remoteActuators[block.Name] = &block
		}
		return isGone
	})
	net.Transitions = slices.DeleteFunc(net.Transitions, func(t domains.TransitionSpec) bool {
		if p.runs(b.Host, t.From) && p.runs(b.Host, t.To) {
			return false
		}
		gone[t.Name] = nil
		return true
	})
	net.Aliases = slices.DeleteFunc(net.Aliases, func(a domains.Alias) bool { return !p.runs(b.Host, p.sample(a.Signal).Domain) })
	net.Domains = slices.DeleteFunc(net.Domains, func(d domains.DomainSpec) bool { return !p.runs(b.Host, d.Name) })
	absent := func(block string) bool { return b.Block(block) == nil }
	b.Monitors = slices.DeleteFunc(b.Monitors, func(m *Monitor) bool { return absent(m.Name) })
	b.Externals = slices.DeleteFunc(b.Externals, func(e external.Spec) bool { return absent(e.Block) })
	b.Config.Externals = slices.DeleteFunc(b.Config.Externals, func(e config.External) bool { return absent(string(e.Name)) })
	b.Config.Feeds = slices.DeleteFunc(b.Config.Feeds, func(f config.Feed) bool { return absent(string(f.Name)) })
	return gone
}

func (b *Blueprint) cutConfigurations(successors map[string][]string) {
	for i := range b.Net.Configurations {
		var kept []string
		for _, name := range b.Net.Configurations[i].Blocks {
			standIns, gone := successors[name]
			for instance := range successors {
				gone = gone || b.Block(name) == nil && strings.HasPrefix(name, instance+".") && b.isGroup(instance)
			}
			if kept = append(kept, standIns...); !gone {
				kept = append(kept, name)
			}
		}
		b.Net.Configurations[i].Blocks = kept
	}
}

func (b *Blueprint) isGroup(block string) bool {
	return slices.ContainsFunc(b.Config.Blocks, func(table config.Block) bool {
		return string(table.Name) == block && slices.ContainsFunc(b.Net.Groups, func(g domains.GroupSpec) bool { return g.Name == table.Type })
	})
}

// cutUnit keeps the places of all members, so that they mean the same on every host, and adds one for each other host.
func (b *Blueprint) cutUnit(u *Unit) {
	link, channels := b.LinkDomain(), b.Placement.Layout.Channels
	standIn := func(name string) safety.MemberSpec {
		spec := safety.MemberSpec{Name: name, Domain: link, Period: b.period(config.Name(link))}
		wiring.OfMember(&spec).Mirror = true
		return spec
	}
	for i, member := range u.Spec.Members {
		if b.Block(member.Name) == nil {
			u.Spec.Members[i], u.Absent = standIn(member.Name), append(u.Absent, i)
		}
	}
	channel := func(from, to int) int {
		return slices.IndexFunc(channels, func(c bridge.Channel) bool { return c.Unit == u.Spec.Name && c.From == from && c.Reaches(to) })
	}
	name := u.Spec.Name + ".hosts"
	for _, other := range u.Hosts {
		if other != b.Host && u.Includes(b.Host) {
			u.Parts = append(u.Parts, Part{Host: other, Member: len(u.Members), Out: channel(b.Host, other), In: channel(other, b.Host)})
			u.Members = append(u.Members, Member{Label: "host " + b.HostName(other), Resource: b.resource(name + "." + b.HostName(other))})
			u.Spec.Members = append(u.Spec.Members, standIn(name))
		}
	}
	if len(u.Absent)+len(u.Parts) > 0 {
		b.Net.Blocks = append(b.Net.Blocks, builtin(domains.BlockSpec{
			Name: name, Type: "bridge_unit", Domain: link, Pos: pos(u.Config.Place),
			Resources: map[string]string{"mirror": b.resource(u.MirrorResource())},
		}))
	}
}

// keepGoalsLocally has the goal keeper steer for as long as this host's joints follow it. That another host's
// joints have stopped can be known before its unit's failure is, and letting go then would step the setpoints.
func (b *Blueprint) keepGoalsLocally(r *Robot) {
	var local []string
	for _, j := range r.Joints {
		if !j.Remote() {
			local = append(local, j.Signal("unit_running"))
		}
	}
	keeper, name := b.Block(r.Signal("goal_keeper")), r.Signal("running_here")
	if keeper == nil || keeper.Ports["running"] != r.Signal("running") || len(local) == 0 || len(local) == len(r.Joints) {
		return
	}
	keeper.Ports["running"] = name
	b.Net.Blocks = append(b.Net.Blocks, builtin(domains.BlockSpec{
		Name: name, Type: "logic", Domain: b.BusDomain(), Pos: pos(r.Config.Place),
		Ports: map[string]any{"in": local, "out": name}, Params: map[string]any{"op": "and"},
	}))
}

// countFramesLocally leaves each bus's lost frames to its own host. Elsewhere a silent bridge would pass for them.
func (b *Blueprint) countFramesLocally(r *Robot) {
	for _, u := range r.Units {
		watch := b.Block(r.memberName("timing", u))
		if watch == nil {
			continue
		}
		var local []string
		for _, j := range r.Joints {
			if j.Unit == u && !j.Remote() {
				local = append(local, j.Signal("position"))
			}
		}
		if watch.Ports["measured"] = local; local == nil {
			delete(watch.Ports, "measured")
		}
	}
}

func (b *Blueprint) addSender(channel int) {
	c, ports := &b.Placement.Layout.Channels[channel], map[string]any{}
	for _, lane := range c.Lanes {
		port := map[domains.Kind]string{domains.Float: "floats", domains.Int: "ints", domains.Bool: "bools"}[lane.Kind]
		signals, _ := ports[port].([]string)
		ports[port] = append(signals, lane.Signal)
	}
	b.Net.Blocks = append(b.Net.Blocks, builtin(domains.BlockSpec{
		Name: "bridge." + c.Name, Type: "bridge_send", Domain: b.Placement.Routes[channel].From,
		Pos: pos(b.Config.Hosts[b.Host].Place), Ports: ports, Resources: map[string]string{"outlet": b.resource(ChannelResource(channel))},
	}))
}

// receiver returns a block that gives a lane's newest value.
func (b *Blueprint) receiver(channel int, name, from, to string) domains.BlockSpec {
	c, resource := &b.Placement.Layout.Channels[channel], ChannelResource(channel)
	if !slices.Contains(b.Net.Resources, resource) {
		b.resource(resource)
	}
	lane := laneOf(c, from)
	return builtin(domains.BlockSpec{
		Name: name, Type: "bridge_receive" + map[domains.Kind]string{domains.Int: "_int", domains.Bool: "_bool"}[c.Lanes[lane].Kind],
		Domain: b.Placement.Routes[channel].To, Pos: pos(b.Config.Hosts[c.From].Place),
		Ports: map[string]any{"out": to}, Sizes: map[string]int{"n": c.Lanes[lane].Size},
		Params: map[string]any{"lane": int64(lane)}, Resources: map[string]string{"inlet": resource},
	})
}

func (b *Blueprint) addOutputReceivers(channel int) {
	for _, lane := range b.Placement.Layout.Channels[channel].Lanes {
		block := b.receiver(channel, "bridge."+lane.Signal, lane.Signal, lane.Signal)
		// The unit, which judges silence, must be the first to act.
		block.Params["tolerance"], block.Params["expires"] = b.Config.Network.Timeout, true
		b.Net.Blocks = append(b.Net.Blocks, block)
	}
}

// addTransitionReceivers adds a block for each signal, and returns their names. The first has the transition's.
func (b *Blueprint) addTransitionReceivers(channel int, t domains.TransitionSpec) (names []string) {
	c := &b.Placement.Layout.Channels[channel]
	for i, crossing := range t.Signals {
		block := b.receiver(channel, t.Name, crossing.From, crossing.To)
		if i > 0 {
			block.Name += fmt.Sprint(".", i+1)
		}
		block.Fixed, block.Pos, block.Params["tolerance"] = t.Fixed, t.Pos, cmp.Or(t.Tolerance, c.Period)
		if b.Placement.smooth(t, crossing) {
			block.Type, block.Params["velocity_lane"], block.Params["extrapolate"] = "bridge_interpolate", int64(laneOf(c, crossing.FromVelocity)), t.Extrapolate
			block.Ports["velocity"], block.Ports["acceleration"] = crossing.ToVelocity, crossing.ToAcceleration
			maps.DeleteFunc(block.Ports, func(_ string, signal any) bool { return signal == "" })
		} else {
			block.Params["hold"], block.Params["due"] = t.Kind == domains.Hold, interpolates(t)
		}
		b.Net.Blocks, names = append(b.Net.Blocks, block), append(names, block.Name)
	}
	return names
}
