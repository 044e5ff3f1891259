package bridge

import (
	"math"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/domains"
)

// Outlet is the sending end of a channel. It belongs to one thread.
type Outlet struct {
	node      *Node
	channel   *Channel
	number    uint16
	counters  Counters
	sealer    *sealer
	buffer    []byte
	sequences []uint64 // by place in channel.To
}

// NewOutlet opens a channel that this host writes. Call it once for each.
func (n *Node) NewOutlet(channel int) *Outlet {
	c := &n.options.Layout.Channels[channel]
	return &Outlet{
		node: n, channel: c, number: uint16(channel), counters: n.records.Channels[channel],
		sealer: &sealer{keys: n.sealer.keys}, buffer: newDatagram(c.Bytes()), sequences: make([]uint64, len(c.To)),
	}
}

func (o *Outlet) payload() []byte { return o.buffer[headerSize : len(o.buffer)-tagSize] }

// send gives the start of the payload to every reader with which a session is agreed.
func (o *Outlet) send(size int, now time.Duration) {
	n := o.node
	for i, host := range o.channel.To {
		heard := n.peers[host].session.Load()
		if heard == 0 {
			continue
		}
		o.sequences[i]++
		h := header{channel: o.number, from: uint8(n.options.Host), to: uint8(host), session: n.session, heard: heard, sequence: o.sequences[i], sent: now}
		if n.options.Network.Send(host, o.sealer.seal(o.buffer, h, size)) {
			o.counters[Sent].Add(1)
		} else {
			o.counters[Unsent].Add(1)
		}
	}
}

// noValue stands in a lane's quality when it has no value.
const noValue = -2

func putLane[T domains.Value](lane []byte, e domains.Event, values []T) (rest []byte) {
	quality := float64(e.Quality)
	if !e.Valid {
		quality = noValue
	}
	putTime(lane, e.Source)
	order.PutUint64(lane[8:], math.Float64bits(quality))
	lane = lane[laneHeader:]
	if bools, ok := any(values).([]bool); ok {
		for i, v := range bools {
			order.PutUint64(lane[8*i:], bit(v))
		}
	} else {
		copy(lane, bytesOf(values))
	}
	return lane[8*len(values):]
}

// bytesOf gives numbers as the wire has them, since both architectures are little-endian.
func bytesOf[T domains.Value](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(values[0])))
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}

// laneEvent has the source time by the writer's clock.
func laneEvent(lane []byte) domains.Event {
	quality := math.Float64frombits(order.Uint64(lane[8:]))
	if !(quality >= float64(domains.InvalidQuality) && quality <= 1) {
		return domains.Event{Source: getTime(lane)}
	}
	return domains.Event{Source: getTime(lane), Quality: domains.Quality(quality), Valid: true}
}

func laneFloat(lane []byte, i int) float64 {
	return math.Float64frombits(order.Uint64(lane[laneHeader+8*i:]))
}

func getLane[T domains.Value](lane []byte, values []T) {
	if bools, ok := any(values).([]bool); ok {
		for i := range bools {
			bools[i] = order.Uint64(lane[laneHeader+8*i:]) != 0
		}
	} else {
		copy(bytesOf(values), lane[laneHeader:])
	}
}
