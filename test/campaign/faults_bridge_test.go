package campaign

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/rig"
)

// network is the in-memory switch between two hosts, with a recording of some of its traffic.
type network struct {
	*rig.Cluster
	sent     int
	recorded []datagram
	// meddle, if set, sees each datagram before the switch does.
	meddle func(datagram)
}

type datagram struct {
	to    int
	bytes []byte
}

func newNetwork(c *rig.Cluster) *network {
	// The stride is a prime, so that the recording has datagrams of every channel, also from while a unit had failed.
	const stride, kept = 23, 200
	n := &network{Cluster: c}
	n.mend()
	c.Switch.Tap = func(_, to int, bytes []byte) {
		if n.sent++; n.sent%stride == 0 {
			n.recorded = append(n.recorded[max(0, len(n.recorded)+1-kept):], datagram{to, slices.Clone(bytes)})
		}
		if n.meddle != nil {
			n.meddle(datagram{to, bytes})
		}
	}
	return n
}

func (n *network) mend() { n.Switch.Faults, n.meddle = bridge.Faults{Delay: transit}, nil }

var bridgeFaults = []fault{
	{name: "bridge: duplicates", fits: spansHosts, deal: func(s *scenario, _ *host, _ *watch) blow {
		s.network.Switch.Duplicate = between(s.Rand, 0.2, 1)
		return s.harmless(20*s.servo, ofBridges((*sinewv1.BridgeStatus).GetDuplicated))
	}},
	{name: "bridge: reordering", fits: spansHosts, deal: func(s *scenario, _ *host, _ *watch) blow {
		s.network.Switch.Jitter = s.servo * 18 / 10
		return s.harmless(20*s.servo, ofBridges((*sinewv1.BridgeStatus).GetReordered))
	}},
	{name: "bridge: short loss", fits: spansHosts, deal: func(s *scenario, _ *host, _ *watch) blow {
		s.network.Switch.Loss = 1
		// The unit's state comes at each tick, and is up to two ticks old when all is well.
		longest := min(s.timeout-3*s.servo, time.Duration(s.missedGoals)*s.trajectory-s.servo)
		return s.harmless(longest, ofBridges((*sinewv1.BridgeStatus).GetLost))
	}},
	{name: "bridge: forgeries", fits: spansHosts, deal: func(s *scenario, _ *host, _ *watch) blow {
		s.network.meddle = func(d datagram) {
			// It passes for the sender's next, and says something else.
			const sequence, payload = 24, 40
			forged := slices.Clone(d.bytes)
			binary.LittleEndian.PutUint64(forged[sequence:], binary.LittleEndian.Uint64(forged[sequence:])+1)
			forged[payload+s.IntN(min(8, len(forged)-payload))] ^= 1 << s.IntN(8)
			s.network.Switch.Inject(d.to, forged)
		}
		return s.harmless(20*s.servo, func(status *sinewv1.GetStatusResponse) uint64 { return status.Network.Rejected })
	}},
	{name: "bridge: replays", fits: spansHosts, deal: func(s *scenario, _ *host, _ *watch) blow {
		s.network.meddle = func(datagram) {
			old := pick(s.Rand, s.network.recorded...)
			s.network.Switch.Inject(pick(s.Rand, old.to, old.to, old.to, 1-old.to), old.bytes)
		}
		return s.harmless(20*s.servo, ofBridges((*sinewv1.BridgeStatus).GetDuplicated))
	}},
	{name: "bridge: bad link", fits: spansHosts, deal: func(s *scenario, _ *host, _ *watch) blow {
		s.network.Switch.Faults = bridge.Faults{
			Delay: transit, Jitter: time.Duration(s.IntN(int(s.timeout))), Loss: between(s.Rand, 0, 0.5), Duplicate: 0.1, Mangle: 0.02,
		}
		// Goals may be missed up to their tolerance for a window, so it must not last long enough to use that up.
		b := s.cutOff()
		b.mayPass, b.sticks, b.lasts = true, false, time.Duration(1+s.IntN(10))*s.trajectory
		b.within += b.lasts + 2*s.trajectory
		return b
	}},
	{name: "bridge: partition", fits: spansHosts, deal: func(s *scenario, _ *host, _ *watch) blow {
		s.network.Switch.Loss = 1
		return s.cutOff()
	}},
	{name: "bridge: one way cut", fits: spansHosts, deal: func(s *scenario, h *host, _ *watch) blow {
		s.network.Switch.Cut = func(from, _ int) bool { return from == h.index }
		b := s.cutOff()
		b.sticks = false // from the console that still hears, a reset of its own part may work
		return b
	}},
	{name: "bridge: restarted peer", fits: firstOfTwoHosts, deal: func(s *scenario, _ *host, _ *watch) blow {
		s.hosts[1].AfterTick = nil
		s.hosts[1] = s.observe(s.network.Restart(1, time.Duration(s.IntN(int(2*s.timeout)))), 1)
		b := s.cutOff()
		b.restarted, b.sticks = s.hosts[1], false
		return b
	}},
}

func spansHosts(s *scenario, j *joint) bool { return s.hasBridge() && j.robot == s.robots[0] }

func firstOfTwoHosts(s *scenario, j *joint) bool { return s.hasBridge() && firstJoint(s, j) }

// harmless is a blow to the network that lasts for some ticks, stops nothing, and shows in a counter.
func (s *scenario) harmless(longest time.Duration, counter func(*sinewv1.GetStatusResponse) uint64) blow {
	return blow{lasts: s.servo * time.Duration(1+s.IntN(int(longest/s.servo))), clear: s.network.mend, felt: s.rises(counter)}
}

// cutOff is a blow after which a host hears nothing of the other, and so must find that out for itself.
func (s *scenario) cutOff() blow {
	return blow{
		hit: s.robots[:1], checks: []string{"remote_silent", "missed_goals"}, within: s.timeout + s.servo, news: s.timeout + s.servo,
		lasts: time.Duration(s.IntN(int(4 * s.timeout))), clear: s.network.mend, sticks: true,
	}
}

func ofBridges(counter func(*sinewv1.BridgeStatus) uint64) func(*sinewv1.GetStatusResponse) uint64 {
	return func(status *sinewv1.GetStatusResponse) (sum uint64) {
		for _, b := range status.Network.Bridges {
			sum += counter(b)
		}
		return sum
	}
}
