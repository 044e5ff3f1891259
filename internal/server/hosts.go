package server

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/safety"
)

// checkHome refuses what only the host that plans a robot's motions can do.
func (s *Server) checkHome(r *blueprint.Robot) error {
	if b := s.blueprint; b.Placement != nil && b.Home(r) != b.Host {
		return refused("the motions of robot %s are planned on host %s; send them to the daemon there", r.Name, b.HostName(b.Home(r)))
	}
	return nil
}

func (s *Server) checkIncluded(u *unit) error {
	if b := s.blueprint; !u.plan.Includes(b.Host) {
		return refused("unit %s has no part on this host; ask the daemon of host %s", u.name, b.HostName(u.plan.Hosts[0]))
	}
	return nil
}

// peerState says in a word whether a host is heard, and if not, what to look at.
func (s *Server) peerState(host int) (state, advice string) {
	// Pings are slower than a unit's datagrams, so this is for people and stops nothing.
	const lostPings = 100 * time.Millisecond
	b, c := s.blueprint, s.bridges.Hosts[host]
	switch {
	case c[bridge.Mismatch].Load() != 0:
		return "mismatch", "its config, a file that the config names, or its version of Sinew differs from this host's; give all hosts the same, and restart them"
	case c[bridge.Connected].Load() == 0 && s.bridges.Hosts[b.Host][bridge.Rejected].Load() > 0:
		return "waiting", "datagrams come that fail authentication; give all hosts the same key"
	case c[bridge.Connected].Load() == 0:
		return "waiting", fmt.Sprintf("start its daemon, and let UDP through to %s and back", b.Config.Hosts[host].Address)
	case s.now()-time.Duration(c[bridge.HeardAt].Load()) > b.Config.Network.Timeout+lostPings:
		return "silent", "check its daemon and the network"
	}
	return "connected", ""
}

// examineRemote words the causes that come from a unit's part on another host.
func (s *Server) examineRemote(u *unit, member int, c safety.Cause) (f finding, ok bool) {
	i := slices.IndexFunc(u.parts, func(p *remotePart) bool { return p.Member == member })
	if i < 0 || c.Check != safety.RemoteFailure && c.Check != safety.RemoteSilent {
		return f, false
	}
	p := u.parts[i]
	f.where, f.slave = "host "+p.host, -1
	if c.Check == safety.RemoteFailure {
		_, heard, _ := p.notes()
		f.what, f.origin, f.vague = fmt.Sprintf("its part of the unit has failed (%v)", safety.Check(c.Code)), heard.cause, heard.vague || heard.cause == ""
		return f, true
	}
	if c.Code == bridge.Restarted {
		f.what, f.remedy = "its daemon has restarted", "look in its journal for the reason"
		return f, true
	}
	f.what = fmt.Sprintf("nothing has come from it for %v, and %v is allowed", duration(c.Value), duration(c.Limit))
	if c.Value >= time.Duration(math.MaxInt64).Seconds() {
		f.what = "nothing has come from it yet"
	}
	if _, f.remedy = s.peerState(p.Host); f.remedy == "" {
		f.remedy = "check its daemon and the network, or raise timeout under [network]"
	}
	return f, true
}

// addHostStatus completes a status that has its units and joints.
func (s *Server) addHostStatus(status *sinewv1.GetStatusResponse) {
	b := s.blueprint
	if b.Placement == nil {
		return
	}
	layout, own := &b.Placement.Layout, s.bridges.Hosts[b.Host]
	network := &sinewv1.NetworkStatus{Host: b.HostName(b.Host), Rejected: uint64(own[bridge.Rejected].Load()), Floods: uint64(own[bridge.Floods].Load())}
	for _, host := range layout.Peers(b.Host) {
		peer := s.peerStatus(host)
		if network.Peers = append(network.Peers, peer); peer.Advice != "" {
			status.Warnings = append(status.Warnings, fmt.Sprintf("host %s is not connected: %s", peer.Name, peer.Advice))
		} else if peer.TimeSource == bridge.PTPRefuted.String() {
			status.Warnings = append(status.Warnings, fmt.Sprintf(
				"round trips show the system clock of host %s to be further from this one than ptp_accuracy, so it is not used; check ptp4l and phc2sys", peer.Name))
		}
	}
	for i := range layout.Channels {
		if c := &layout.Channels[i]; c.From == b.Host || c.Reaches(b.Host) {
			network.Bridges = append(network.Bridges, s.bridgeStatus(c, s.bridges.Channels[i]))
		}
	}
	status.Network = network
	status.Units = slices.DeleteFunc(status.Units, func(u *sinewv1.UnitStatus) bool {
		_, err := s.unit(u.Name)
		return err != nil
	})
	s.stateRemoteJoints(status.Joints)
}

// stateRemoteJoints gives the joints of other hosts the states that their actuators have sent.
func (s *Server) stateRemoteJoints(entries []*sinewv1.JointStatus) {
	for _, r := range s.blueprint.Robots {
		for i, j := range r.Joints {
			if !j.Remote() {
				continue
			}
			entries[i].State = "unknown"
			if samples, err := s.net.Snapshot(j.Signal("state")); err == nil && samples[0].Valid {
				entries[i].State = safety.State(samples[0].Ints[0]).String()
			}
		}
		entries = entries[len(r.Joints):]
	}
}

func (s *Server) peerStatus(host int) *sinewv1.PeerStatus {
	c := s.bridges.Hosts[host]
	seconds := func(field int) float64 { return time.Duration(c[field].Load()).Seconds() }
	peer := &sinewv1.PeerStatus{
		Name: s.blueprint.HostName(host), Address: s.blueprint.Config.Hosts[host].Address, TimeSource: bridge.TimeSource(c[bridge.Source].Load()).String(),
		Offset: seconds(bridge.Offset), OffsetBound: seconds(bridge.Bound), RoundTrip: seconds(bridge.RoundTrip),
		ClockSteps: uint64(c[bridge.ClockSteps].Load()), Restarts: uint64(c[bridge.Restarts].Load()), Stale: uint64(c[bridge.Stale].Load()),
	}
	peer.State, peer.Advice = s.peerState(host)
	return peer
}

func (s *Server) bridgeStatus(channel *bridge.Channel, c bridge.Counters) *sinewv1.BridgeStatus {
	count := func(field int) uint64 { return uint64(c[field].Load()) }
	entry := &sinewv1.BridgeStatus{
		Name: channel.Name, From: s.blueprint.HostName(channel.From), Period: channel.Period.Seconds(), Tick: c[bridge.LastTick].Load(),
		Sent: count(bridge.Sent), Unsent: count(bridge.Unsent), Received: count(bridge.Received), Lost: count(bridge.Lost),
		Reordered: count(bridge.Reordered), Duplicated: count(bridge.Duplicated), Overflowed: count(bridge.Overflowed), Jumps: count(bridge.Jumps),
	}
	for _, host := range channel.To {
		entry.To = append(entry.To, s.blueprint.HostName(host))
	}
	return entry
}
