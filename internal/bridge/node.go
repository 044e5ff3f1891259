package bridge

import (
	"crypto/rand"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
)

// Network moves datagrams. Neither method waits. Send is safe from several threads at once.
type Network interface {
	Send(host int, datagram []byte) bool
	// Receive returns false when nothing is waiting.
	Receive(buffer []byte) (n int, ok bool)
}

// Options describes one host's node.
type Options struct {
	Layout  *Layout
	Host    int
	Key     Key
	Network Network
	// MaxDrift is the share by which two hosts' clocks may differ in rate.
	MaxDrift float64
	// SystemTime, if set, reads a clock that PTP keeps within PTPAccuracy of the other hosts'.
	SystemTime  func() time.Duration
	PTPAccuracy time.Duration
}

const (
	pingInterval = 10 * time.Millisecond
	pingSize     = 8  // the layout's digest
	pongSize     = 24 // that, when the ping was sent, and the system time at the clock's zero
	// A poll reads at most this many datagrams, and so many more for each peer and each channel that comes in.
	baseBudget, streamBudget = 16, 4
)

// Node is a host's end of all its bridges.
type Node struct {
	options  Options
	digest   uint64
	session  uint64
	records  Records
	peers    []*peer  // by host; nil for those that share no channel
	inlets   []*Inlet // by channel; nil for those that do not come here
	sealer   *sealer
	budget   int
	in, out  []byte
	pings    uint64
	nextPing time.Duration
}

type peer struct {
	counters Counters
	session  atomic.Uint64 // 0 until one is agreed; the outlets read it
	// A pong must answer a later ping than lastPong. To bring a new session it must answer one that
	// was sent after the present session was adopted, which no earlier session can have seen.
	lastPong, adoptedAt uint64
	lastPing            uint64 // of the present session
	answered            bool   // a stranger, in this poll
	clock               peerClock
}

// NewNode starts a new session.
func NewNode(memory *cyclic.Memory, options Options) (*Node, error) {
	layout := options.Layout
	records, err := OpenRecords(memory, layout)
	if err != nil {
		return nil, err
	}
	keys, err := deriveKeys(options.Key)
	if err != nil {
		return nil, err
	}
	var random [8]byte
	rand.Read(random[:])
	n := &Node{
		options: options, digest: layout.digest(), session: order.Uint64(random[:]) | 1, records: records,
		peers: make([]*peer, len(layout.Hosts)), inlets: make([]*Inlet, len(layout.Channels)),
		sealer: &sealer{keys: keys}, budget: baseBudget, out: newDatagram(pongSize),
	}
	for _, host := range layout.Peers(options.Host) {
		n.peers[host] = &peer{counters: records.Hosts[host], clock: peerClock{drift: options.MaxDrift}}
		n.budget += streamBudget
	}
	largest := pongSize
	for i := range layout.Channels {
		if c := &layout.Channels[i]; c.Reaches(options.Host) {
			if n.inlets[i], err = newInlet(c, records.Channels[i]); err != nil {
				return nil, err
			}
			n.budget += streamBudget * int(max(1, min(c.ReadPeriod/c.Period, 64)))
			largest = max(largest, c.Bytes())
		}
	}
	// Anything longer is cut short, which fails its tag and bounds the hashing.
	n.in = newDatagram(largest)
	return n, nil
}

// Clock is the host's own time. A *cyclic.Tick is one.
type Clock interface{ Now() time.Duration }

// Poll takes in what has arrived, up to a fixed number of datagrams, and keeps the peers' clocks known.
func (n *Node) Poll(clock Clock) {
	for _, p := range n.peers {
		if p != nil {
			p.answered = false
		}
	}
	for left := n.budget; ; left-- {
		if left == 0 {
			n.records.Hosts[n.options.Host][Floods].Add(1)
			break
		}
		size, ok := n.options.Network.Receive(n.in)
		if !ok {
			break
		}
		// The clock is read after the datagram, or a round trip could seem shorter than it was.
		if !n.take(n.in[:size], clock.Now()) {
			n.records.Hosts[n.options.Host][Rejected].Add(1)
		}
	}
	if now := clock.Now(); now >= n.nextPing {
		n.pings, n.nextPing = n.pings+1, now+pingInterval
		for host, p := range n.peers {
			if p != nil {
				n.greet(header{channel: pingChannel, to: uint8(host), heard: p.session.Load(), sequence: n.pings, sent: now}, pingSize)
			}
		}
	}
}

func (n *Node) greet(h header, payload int) {
	h.from, h.session = uint8(n.options.Host), n.session
	order.PutUint64(n.out[headerSize:], n.digest)
	n.options.Network.Send(int(h.to), n.sealer.seal(n.out, h, payload))
}

// take reports false for a datagram that no peer can have sent to this host.
func (n *Node) take(datagram []byte, now time.Duration) bool {
	h, payload, ok := n.sealer.open(datagram)
	if !ok || int(h.to) != n.options.Host || int(h.from) >= len(n.peers) || n.peers[h.from] == nil || h.session == 0 {
		return false
	}
	switch p := n.peers[h.from]; {
	case h.channel == pingChannel && len(payload) == pingSize:
		n.takePing(p, h, now)
	case h.channel == pongChannel && len(payload) == pongSize:
		n.takePong(p, h, payload, now)
	case h.heard != n.session || h.session != p.session.Load():
		p.counters[Stale].Add(1)
	case int(h.channel) >= len(n.inlets):
		return false
	default:
		in := n.inlets[h.channel]
		if in == nil || in.channel.From != int(h.from) || !in.channel.fits(payload) {
			return false
		}
		in.deliver(h, payload, p.clock.offsetAt(now).atLeast(h.sent-now))
	}
	return true
}

// takePing answers. A ping proves nothing about its age, so it changes nothing else.
func (n *Node) takePing(p *peer, h header, now time.Duration) {
	switch known := h.session == p.session.Load(); {
	case known && h.sequence > p.lastPing:
		p.lastPing = h.sequence
	case !known && !p.answered:
		p.answered = true
	default:
		p.counters[Stale].Add(1)
		return
	}
	putTime(n.out[headerSize+8:], h.sent)
	putTime(n.out[headerSize+16:], n.epoch(now))
	n.greet(header{channel: pongChannel, to: h.from, heard: h.session, sequence: h.sequence, sent: now}, pongSize)
}

// epoch is the system time at the clock's zero, or 0 without PTP.
func (n *Node) epoch(now time.Duration) time.Duration {
	if n.options.SystemTime == nil {
		return 0
	}
	return n.options.SystemTime() - now
}

func (n *Node) takePong(p *peer, h header, payload []byte, now time.Duration) {
	c, known := p.counters, h.session == p.session.Load()
	if h.heard != n.session || h.sequence <= p.lastPong || h.sequence > n.pings || !known && h.sequence <= p.adoptedAt {
		c[Stale].Add(1)
		return
	}
	if p.lastPong = h.sequence; order.Uint64(payload) != n.digest {
		p.session.Store(0)
		p.adoptedAt = n.pings
		c[Mismatch].Store(1)
		return
	}
	if !known {
		p.session.Store(h.session)
		p.adoptedAt, p.lastPing, p.clock = n.pings, 0, peerClock{drift: p.clock.drift}
		c[Restarts].Add(c[Connected].Swap(1))
		c[Mismatch].Store(0)
	}
	asked, theirEpoch := getTime(payload[8:]), getTime(payload[16:])
	if p.clock.roundTrip(asked, h.sent, now) {
		c[ClockSteps].Add(1)
	}
	if ourEpoch := n.epoch(now); ourEpoch != 0 && theirEpoch != 0 {
		claimed := ourEpoch - theirEpoch
		p.clock.refine(offset{claimed, claimed}.widen(n.options.PTPAccuracy + p.clock.slack(now-asked)))
	}
	c[HeardAt].Store(int64(now))
	c[RoundTrip].Store(int64(now - asked))
	c[Source].Store(int64(p.clock.source))
	c[Offset].Store(int64(p.clock.best.middle()))
	c[Bound].Store(int64(p.clock.best.bound()))
}
