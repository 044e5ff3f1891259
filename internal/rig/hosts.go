package rig

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/core"
)

// HostClock is how one host's clock stands to the world's.
type HostClock struct {
	// Start is when its daemon starts, and so when its clock reads zero.
	Start time.Duration
	// Drift is the share by which it runs fast.
	Drift float64
	// SystemError is by how much its system time is wrong.
	SystemError time.Duration
}

// Cluster is several hosts, each with a virtual clock of its own, joined by a switch.
// Time passes on all of them inside the methods of any.
type Cluster struct {
	Hosts  []*Rig
	Switch *bridge.Switch

	t       *testing.T
	whole   *blueprint.Blueprint
	options Options
	origin  time.Time
	retired []*Rig
}

// RunHosts is Run for a config with hosts. It takes one clock for each, and the seed of the switch's faults.
func RunHosts(t *testing.T, options Options, clocks []HostClock, seed uint64, test func(*Cluster)) {
	t.Helper()
	whole := load(t, Options{Path: options.Path, Text: options.Text})
	synctest.Test(t, func(t *testing.T) {
		c := &Cluster{t: t, whole: whole, options: options, origin: time.Now()}
		c.Switch = bridge.NewSwitch(c.Now, seed)
		defer c.finish()
		for host, clock := range clocks {
			c.Hosts = append(c.Hosts, c.boot(host, clock))
		}
		test(c)
	})
}

// Now is the world's time.
func (c *Cluster) Now() time.Duration { return time.Since(c.origin) }

func (c *Cluster) boot(host int, clock HostClock) *Rig {
	b, err := c.whole.Share(c.whole.HostName(host))
	if err != nil {
		c.t.Fatal(err)
	}
	if c.options.Edit != nil {
		c.options.Edit(b)
	}
	r := &Rig{T: c.t, Blueprint: b, cluster: c, hostClock: clock}
	r.peers = core.Peers{Network: c.Switch.Port(host), Key: bridge.Key{1}, SystemTime: func() time.Duration {
		return time.Duration(time.Now().UnixNano()) + clock.SystemError
	}}
	r.build(c.options)
	r.Go(r.Server.Run)
	return r
}

// Restart cuts a host's power, and starts it afresh after a while. Hosts then has its new rig.
func (c *Cluster) Restart(host int, after time.Duration) *Rig {
	old := c.Hosts[host]
	clock := old.hostClock
	clock.Start = c.Now() + after
	// The old one cycles on out of earshot, so that its server can end in order.
	old.peers.Network.(*bridge.Port).Unplug()
	c.retired, c.Hosts[host] = append(c.retired, old), c.boot(host, clock)
	return c.Hosts[host]
}

// Up lets time pass until every bus is up.
func (c *Cluster) Up() {
	c.t.Helper()
	for _, r := range c.Hosts {
		r.Up()
	}
}

// WorldTime returns when a host's clock reads t.
func (r *Rig) WorldTime(t time.Duration) time.Duration {
	return r.hostClock.Start + time.Duration(float64(t)/(1+r.hostClock.Drift))
}

// Freeze makes a host's clock stand still for a while, as a stall does under --sim.
func (r *Rig) Freeze(d time.Duration) { r.hostClock.Start += d }

// step runs the next tick of any host, and returns its domain if that host is the asker.
func (c *Cluster) step(asker *Rig) string {
	next := c.Hosts[0]
	for _, group := range [][]*Rig{c.Hosts, c.retired} {
		for _, r := range group {
			if r.WorldTime(r.Clock.Next()) < next.WorldTime(next.Clock.Next()) {
				next = r
			}
		}
	}
	time.Sleep(next.WorldTime(next.Clock.Next()) - c.Now())
	if domain := next.tick(); next == asker {
		return domain
	}
	return ""
}

func (c *Cluster) finish() {
	all := slices.Concat(c.Hosts, c.retired)
	for _, r := range all {
		r.AfterTick = nil
	}
	for _, r := range all {
		r.finish()
	}
}
