// Package core is the real-time half of the daemon: the bus exchange, the drives, the units and the net.
package core

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/external"
	"github.com/sinew-rt/sinew/internal/hardware"
	"github.com/sinew-rt/sinew/safety"
)

// Links are the wires to the slaves, and to the other hosts if there are any. Redundant may be nil.
type Links struct {
	Primary, Redundant ethercat.Link
	Peers              Peers
}

// Core is everything that cycles.
type Core struct {
	// Tasks has one task for each domain, for whichever clock runs them.
	Tasks []cyclic.Task
	Net   *domains.Core
	// Switchboard connects the processes of external blocks.
	Switchboard *external.Switchboard

	blueprint *blueprint.Blueprint
	memory    *cyclic.Memory
	resources map[string]any
	units     []*safety.Unit
	exchange  *ethercat.Exchange
	node      *bridge.Node // nil without hosts
	groups    []hardware.Group
	models    []*model
	// useSpareTime is off on the virtual clock, whose runs must not depend on the host's speed.
	useSpareTime bool
	now          atomic.Int64
}

// New builds the core's half of a blueprint. Nothing runs until its Tasks do.
func New(b *blueprint.Blueprint, memory *cyclic.Memory, links Links) (*Core, error) {
	c := &Core{blueprint: b, memory: memory, resources: map[string]any{}}
	for _, step := range []func() error{c.openUnits, c.openFeeds, func() error { return c.openBus(links) }, c.openRobots, func() error { return c.openBridges(links.Peers) }, c.openExternals} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	var err error
	if c.Net, err = domains.NewCore(b.Net, memory, domains.CoreOptions{Resources: c.resources}); err != nil {
		return nil, err
	}
	c.Tasks = c.Net.Tasks()
	c.listen()
	if c.exchange != nil {
		task := &c.Tasks[slices.IndexFunc(c.Tasks, func(t cyclic.Task) bool { return t.Name == b.BusDomain() })]
		task.Cycle, task.Spin, task.Warm = c.aroundBus(task.Cycle), b.Config.RealTime.Spin, c.exchange.Warm
	}
	return c, nil
}

// aroundBus makes the bus domain's tick. The frame leaves first, so that its timing depends on no block.
func (c *Core) aroundBus(blocks func(*cyclic.Tick)) func(*cyclic.Tick) {
	return func(tick *cyclic.Tick) {
		c.now.Store(int64(tick.Time))
		tick.BeginWait()
		correction := c.exchange.Cycle(tick.Time)
		tick.EndWait()
		tick.Shift(correction)
		for _, m := range c.models {
			m.applyOffsets()
		}
		for i := range c.groups {
			c.groups[i].Read()
		}
		blocks(tick)
		for i := range c.groups {
			c.groups[i].Write()
		}
		if c.useSpareTime && c.exchange.Busy() {
			// The end of the period is left, so that the next frame is never held up.
			tick.BeginWait()
			c.exchange.Spare(tick.Deadline - (tick.Deadline-tick.Time)/8 - tick.Now())
			tick.EndWait()
		}
	}
}

// Start runs the tasks on real-time threads, for the rest of the process's life.
func (c *Core) Start(options cyclic.Options) (*cyclic.Executive, error) {
	c.useSpareTime = true
	if options.Paced {
		for i := range c.Tasks {
			c.Switchboard.Pace(&c.Tasks[i])
		}
	}
	go c.Net.Serve(context.Background())
	for _, m := range c.models {
		go m.Serve()
	}
	return cyclic.Start(c.memory, options, c.Tasks...)
}

// TripAll fails every unit that is enabled, and lets none hold its drives on.
func (c *Core) TripAll(code uint8) {
	for _, unit := range c.units {
		if unit.Status().Enabled {
			unit.Trip(code, time.Duration(c.now.Load()))
		}
		unit.Disable()
	}
}

// Idle reports whether every drive is off.
func (c *Core) Idle() bool {
	return !slices.ContainsFunc(c.units, func(unit *safety.Unit) bool { return !unit.Status().Idle })
}
