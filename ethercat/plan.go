package ethercat

import (
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
)

const (
	// maxFrames holds any image: frames are at least half full, and LRD with LWR doubles the data.
	maxFrames = 255
	// rollCallSize is how many slaves are asked for their state in one cycle.
	rollCallSize = 32
)

// logicalAddress gives each slave a window of its own, so that one can come or go without moving the others.
// Inputs and outputs overlap in it, which halves the frame and suits controllers that cannot do LRW otherwise.
func logicalAddress(slave int) uint32 { return uint32(slave+1) << 16 }

type partKind uint8

const (
	partData partKind = iota
	partCensus
	partRollCall
	partClockRead
	partClockWrite
)

// A part is one datagram of a cyclic frame.
type part struct {
	kind     partKind
	command  frame.Command
	address  uint32
	size     int
	at       int // where the datagram starts in the body
	slave    *slaveImage
	offset   int // of the data, within the slave's
	expected int // working counter
	got      int // in this cycle; -1 until a reply is in
}

type cyclicFrame struct {
	buf    [MaxFrameSize]byte
	sealed []byte
	body   int
	parts  []part
	paths  uint8 // by which it has come back in this cycle
	wanted bool  // it was sent in this cycle and is still waited for
}

// plan is the cyclic frames: first those of every cycle, then the roll calls.
type plan struct {
	frames   []cyclicFrame
	parts    []part
	always   int
	rollCall int // the next to send
	stale    bool
	wireTime time.Duration

	defaults, outputs, inputs [imageSize]byte
}

func (p *plan) init(slaves int) {
	chunks := 2 * (imageSize/frame.MaxData + 1)
	p.parts = make([]part, 0, 3+3*slaves+chunks)
	p.frames = make([]cyclicFrame, 0, min(maxFrames, 2*chunks+2+slaves/rollCallSize+4*slaves*frame.Overhead/frame.MaxBody))
	p.stale = true
}

// add appends a datagram to the last frame, or to a new one if it does not fit or fresh is set.
func (p *plan) add(d part, fresh bool) {
	if len(p.parts) == cap(p.parts) {
		return
	}
	if fresh || p.frames[len(p.frames)-1].body+frame.Overhead+d.size > frame.MaxBody {
		if len(p.frames) == cap(p.frames) {
			return // the slave's data then counts as lost in every cycle
		}
		p.frames = p.frames[:len(p.frames)+1]
		f := &p.frames[len(p.frames)-1]
		f.body, f.parts, f.wanted = 0, p.parts[len(p.parts):], false
	}
	f := &p.frames[len(p.frames)-1]
	d.at = f.body
	f.body = len(frame.Append(f.buf[frame.BodyAt:][:f.body], d.command, d.address, d.size))
	p.parts = append(p.parts, d)
	f.parts = f.parts[:len(f.parts)+1]
}

// addData cuts a slave's data into datagrams. Each slave that reads counts 1, and each that writes 1, or 2 in LRW.
func (p *plan) addData(s *slaveImage, base uint32, command frame.Command, outputs, inputs int) {
	for at, size := 0, max(outputs, inputs); at < size; at += frame.MaxData {
		d := part{kind: partData, command: command, address: base + uint32(at), size: min(size-at, frame.MaxData), slave: s, offset: at}
		d.expected = int(flag(at < inputs) + flag(at < outputs) + flag(at < outputs && command == frame.LRW))
		s.parts++
		p.add(d, false)
	}
}

func (x *Exchange) replan() {
	p := &x.plan
	p.frames, p.parts, p.stale = p.frames[:0], p.parts[:0], false
	p.add(part{kind: partCensus, command: frame.BRD, address: frame.Station(0, esc.ALStatus), size: 2}, true)
	if c := &x.clock; c.mode == clockFollow {
		address := frame.Station(c.station, esc.SystemTime)
		p.add(part{kind: partClockRead, command: frame.FPRD, address: address, size: c.size}, false)
		p.add(part{kind: partClockWrite, command: frame.FRMW, address: address, size: c.size}, false)
	}
	for i := range x.slaves {
		s := &x.slaves[i]
		s.parts = 0
		switch {
		case s.stage == stageOff:
		case s.split || len(s.outputs) == 0 || len(s.inputs) == 0:
			p.addData(s, logicalAddress(i), frame.LWR, len(s.outputs), 0)
			p.addData(s, logicalAddress(i), frame.LRD, 0, len(s.inputs))
		default:
			p.addData(s, logicalAddress(i), frame.LRW, len(s.outputs), len(s.inputs))
		}
	}
	p.always = len(p.frames)
	called := 0
	for i := range x.slaves {
		if s := &x.slaves[i]; s.stage == stageRunning {
			p.add(part{kind: partRollCall, command: frame.FPRD, address: frame.Station(s.station, esc.ALStatus), size: 2, slave: s}, called%rollCallSize == 0)
			called++
		}
	}
	p.wireTime = 0
	for i := range p.frames {
		f := &p.frames[i]
		f.sealed = frame.Seal(&f.buf, f.body, frame.Tag{})
		if i < p.always {
			p.wireTime += frame.WireTime(f.body)
		}
	}
	x.report.wireTime = p.wireTime
}

// WireTime estimates how long the process frames of c take on a 100 Mbit/s wire, with a microsecond in each slave.
// It counts only the entries that c asks for, as 32 bits where it gives no size, so slaves that keep a larger
// mapping need more: Status has the true figure.
func (c *Config) WireTime() time.Duration {
	x := &Exchange{slaves: make([]slaveImage, len(c.Slaves))}
	x.plan.init(len(x.slaves))
	for i := range c.Slaves {
		var bits [2]int
		for _, e := range c.Slaves[i].Entries {
			if e.Need != IfMapped && e.Direction <= Output {
				bits[e.Direction] += e.Bits + 32*int(flag(e.Bits == 0))
			}
		}
		image := func(d Direction) []byte { return x.plan.inputs[:min(max(bits[d]+7, 0)/8, imageSize)] }
		x.slaves[i] = slaveImage{stage: stageStarting, split: c.Slaves[i].NoLRW, inputs: image(Input), outputs: image(Output)}
	}
	if c.usesDC() {
		x.clock = clockLock{mode: clockFollow, size: 8}
	}
	x.replan()
	return x.plan.wireTime + time.Duration(len(c.Slaves))*slaveDelay
}

// slaveDelay is about what a slave with Ethernet ports adds to a frame's round trip.
const slaveDelay = time.Microsecond
