package bridge

import (
	"time"

	"github.com/sinew-rt/sinew/cyclic"
)

const (
	// envelopeSize is what goes before a payload on its way to the reading thread: session, time sent and offset.
	envelopeSize = 32
	// depth is how many samples an inlet keeps. Interpolation needs four.
	depth = 8
)

// Inlet is the receiving end of a channel. The polling thread delivers, and the reading domain's does the rest.
type Inlet struct {
	channel  *Channel
	counters Counters
	queue    *cyclic.Ring

	// The polling thread's.
	session  uint64
	window   window
	envelope []byte

	// The reading thread's. A restarted peer has a new clock, so its samples never mix with the old ones.
	slots       [depth + 1]message // the newest first; the last is spare
	count       int
	playout     playout
	jumped      bool // in this tick
	readSession uint64
}

// message is an envelope and its payload.
type message []byte

func (m message) sent() time.Duration { return getTime(m[8:]) }
func (m message) offset() offset      { return offset{getTime(m[16:]), getTime(m[24:])} }
func (m message) payload() []byte     { return m[envelopeSize:] }

// time is that of a sample's tick, by the writer's clock.
func (m message) time() time.Duration { return getTime(m.payload()[8:]) }

func newInlet(c *Channel, counters Counters) (*Inlet, error) {
	const largestQueue = 4 << 20
	size := envelopeSize + c.Bytes()
	waiting := 32 + 2*int(c.ReadPeriod/c.Period)
	queue, err := cyclic.NewHeapMemory().Ring("inlet", min(waiting*(size+8), largestQueue))
	in := &Inlet{channel: c, counters: counters, queue: queue, envelope: make([]byte, size)}
	for i := range in.slots {
		in.slots[i] = make(message, size)
	}
	return in, err
}

// Inlet returns the end of a channel that comes to this host.
func (n *Node) Inlet(channel int) *Inlet { return n.inlets[channel] }

func (in *Inlet) deliver(h header, payload []byte, o offset) {
	if h.session != in.session {
		in.session, in.window = h.session, window{}
	}
	if !in.window.admit(h.sequence, in.counters) {
		return
	}
	order.PutUint64(in.envelope, h.session)
	putTime(in.envelope[8:], h.sent)
	putTime(in.envelope[16:], o.low)
	putTime(in.envelope[24:], o.high)
	if in.queue.Put(in.envelope[:envelopeSize+copy(in.envelope[envelopeSize:], payload)]) {
		in.counters[Received].Add(1)
	} else {
		in.counters[Overflowed].Add(1)
	}
}

// Advance takes in what has been delivered. Call it at each tick of the reading domain, before the blocks.
func (in *Inlet) Advance(now time.Duration) {
	// The count keeps a faster polling thread from holding this one here.
	for range 64 + 4*int(in.channel.ReadPeriod/in.channel.Period) {
		m := in.slots[depth][:len(in.envelope)]
		size := in.queue.Get(m)
		if size == 0 {
			break
		}
		if session := order.Uint64(m); session != in.readSession {
			in.readSession, in.count, in.playout = session, 0, playout{}
		}
		copy(in.slots[1:], in.slots[:depth])
		in.slots[0], in.count = m[:size], min(in.count+1, depth)
	}
	if in.count == 0 || in.channel.Unit != "" {
		return
	}
	o := in.slots[0].offset()
	if in.jumped = in.playout.advance(now, o.middle(), in.channel.Period/2+2*min(o.bound(), in.channel.Period)); in.jumped {
		in.counters[Jumps].Add(1)
	}
	in.counters[LastTick].Store(int64(order.Uint64(in.slots[0].payload())))
}

// local turns a time of the writer into the earliest that it can be on our clock, so that no age is understated.
func (in *Inlet) local(t time.Duration) time.Duration {
	high := in.slots[0].offset().high
	if in.playout.set {
		high = max(high, in.playout.offset)
	}
	return t - high
}

// newestBy returns the place of the newest sample whose time is at most t, or count if there is none.
func (in *Inlet) newestBy(t time.Duration) int {
	i := 0
	for i < in.count && in.slots[i].time() > t {
		i++
	}
	return i
}
