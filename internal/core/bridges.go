package core

import (
	"errors"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/bridge"
)

// Peers is how a host reaches the others.
type Peers struct {
	Network    bridge.Network
	Key        bridge.Key
	SystemTime func() time.Duration
}

func openPeers(b *blueprint.Blueprint) (peers Peers, err error) {
	if b.Placement == nil {
		return peers, nil
	}
	if peers.Key, err = bridge.LoadKey(b.Config.Path(b.Config.Network.KeyFile)); err != nil {
		return peers, err
	}
	peers.SystemTime = bridge.SystemTime
	peers.Network, err = bridge.ListenUDP(b.Config.Addresses(), b.Host)
	return peers, err
}

func (c *Core) openBridges(peers Peers) (err error) {
	b := c.blueprint
	if b.Placement == nil {
		return nil
	}
	table, layout := &b.Config.Network, &b.Placement.Layout
	options := bridge.Options{Layout: layout, Host: b.Host, Key: peers.Key, Network: peers.Network, MaxDrift: table.MaxDrift}
	if table.Time == "ptp" {
		options.SystemTime, options.PTPAccuracy = peers.SystemTime, table.PTPAccuracy
	}
	if c.node, err = bridge.NewNode(c.memory, options); err != nil {
		return err
	}
	for i, channel := range layout.Channels {
		switch {
		case channel.Unit != "":
		case channel.From == b.Host:
			c.resources[blueprint.ChannelResource(i)] = c.node.NewOutlet(i)
		case channel.Reaches(b.Host):
			c.resources[blueprint.ChannelResource(i)] = c.node.Inlet(i)
		}
	}
	for i, u := range b.Units {
		mirror := &bridge.Mirror{Unit: c.units[i], Timeout: table.Timeout}
		for _, member := range u.Absent {
			mirror.Absent = append(mirror.Absent, mirror.Unit.Member(member))
		}
		for _, part := range u.Parts {
			said, err1 := bridge.OpenNote(c.memory, part.Out)
			heard, err2 := bridge.OpenNote(c.memory, part.In)
			if err := errors.Join(err1, err2); err != nil {
				return err
			}
			mirror.Parts = append(mirror.Parts, &bridge.Part{
				Member: mirror.Unit.Member(part.Member), Outlet: c.node.NewOutlet(part.Out), Inlet: c.node.Inlet(part.In), Said: said, Heard: heard,
			})
		}
		c.resources[u.MirrorResource()] = mirror
	}
	return nil
}

// listen has each domain take in what the other hosts have sent, just before its blocks.
func (c *Core) listen() {
	if c.node == nil {
		return
	}
	for t := range c.Tasks {
		task := &c.Tasks[t]
		var inlets []*bridge.Inlet
		for i, route := range c.blueprint.Placement.Routes {
			if in := c.node.Inlet(i); in != nil && route.To == task.Name {
				inlets = append(inlets, in)
			}
		}
		blocks, polls := task.Cycle, task.Name == c.blueprint.LinkDomain()
		task.Cycle = func(tick *cyclic.Tick) {
			if polls {
				c.node.Poll(tick)
			}
			for _, in := range inlets {
				in.Advance(tick.Time)
			}
			blocks(tick)
		}
	}
}
