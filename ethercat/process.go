package ethercat

import (
	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
)

// notInOP are the bits of the ORed states that call for a roll call. INIT is not among them: slaves that nobody
// uses stay there, and one that falls to it stops counting its process data.
const notInOP = int(PreOp|SafeOp) | esc.ALError

func (x *Exchange) sendProcessData() {
	p := &x.plan
	x.awaited, x.heard, x.census = 0, 0, census{}
	for i := range x.slaves {
		s := &x.slaves[i]
		s.good, s.bad = 0, 0
		s.packOutputs()
	}
	for i := range p.always {
		x.sendCyclic(i)
	}
	if calls := len(p.frames) - p.always; calls > 0 && x.lastCensus.states&notInOP != 0 {
		p.rollCall = (p.rollCall + 1) % calls
		x.sendCyclic(p.always + p.rollCall)
	}
}

// fill puts the outputs into a frame, and returns its datagram that distributes the time, if it has one.
func (x *Exchange) fill(f *cyclicFrame) (clockWrite []byte) {
	body := f.buf[frame.BodyAt:]
	for i := range f.parts {
		d := &f.parts[i]
		d.got = -1
		switch data := body[d.at+frame.DataOffset:][:d.size]; {
		case d.kind == partData && d.command != frame.LRD && d.offset < len(d.slave.outputs):
			copy(data, d.slave.outputs[d.offset:])
		case d.kind == partClockWrite:
			clockWrite = body[d.at:]
			x.clock.prefill(data)
		}
	}
	return clockWrite
}

func (x *Exchange) sendCyclic(slot int) {
	f := &x.plan.frames[slot]
	clockWrite := x.fill(f)
	f.paths, f.wanted = 0, false
	for link, l := range x.links {
		if l == nil {
			break
		}
		if clockWrite != nil {
			clockWrite[0] = byte(x.clock.command(link))
		}
		frame.Retag(f.sealed, frame.Tag{Serial: x.serial, Slot: uint8(slot), Kind: uint8(link * kindSecond)})
		f.wanted = x.send(link, f.sealed) || f.wanted
	}
	if f.wanted {
		x.awaited++
	}
}

func (x *Exchange) acceptProcessData(tag frame.Tag, body []byte, path uint8) {
	if age := x.serial - tag.Serial; age <= x.serial-x.lastSerial {
		x.lastSerial, x.lastHeard = tag.Serial, x.report.now
		x.heard |= path
	}
	if tag.Serial != x.serial || int(tag.Slot) >= len(x.plan.frames) {
		x.report.staleFrames++
		return
	}
	f := &x.plan.frames[tag.Slot]
	if !f.wanted || f.paths&path != 0 || !f.matches(body) {
		return
	}
	f.paths |= path
	allGood := true
	for i := range f.parts {
		d := &f.parts[i]
		reply := frame.Datagram(body[d.at:])
		data, count := reply.Data(), reply.WorkingCounter()
		switch d.kind {
		case partData:
			// In a broken ring each slave is reached by one copy of the frame, and the other has no count.
			if count == d.expected && d.got != d.expected && d.command != frame.LWR && d.offset < len(d.slave.inputs) {
				copy(d.slave.inputs[d.offset:], data)
			}
			if d.got != d.expected && (count != 0 || d.got < 0) {
				d.got = count
			}
			allGood = allGood && d.got == d.expected
		case partCensus:
			x.census.count += count
			x.census.states |= int(data[0])
		case partRollCall:
			if count == 1 {
				x.demote(d.slave, data[0]&(esc.ALStateMask|esc.ALError) != byte(Op))
			}
		case partClockRead:
			x.clock.observe(data, count, path)
		}
	}
	whole := x.links[1] == nil || f.paths&pathThrough != 0 || f.paths == pathNear|pathFar
	if whole || allGood && int64(f.paths) == x.report.paths {
		f.wanted = false
		x.awaited--
	}
}

// matches reports whether a reply has the datagrams that were sent.
func (f *cyclicFrame) matches(body []byte) bool {
	for i := range f.parts {
		d := &f.parts[i]
		var reply frame.Datagram
		if reply, body = frame.Next(body); len(reply) != frame.Overhead+d.size {
			return false
		}
		if d.kind != partCensus && d.kind != partClockWrite && (reply.Command() != d.command || reply.Address() != d.address) {
			return false
		}
	}
	return len(body) == 0
}

func (x *Exchange) demote(s *slaveImage, demoted bool) {
	if demoted && !s.demoted {
		s.forgetOutputs()
	}
	s.demoted = demoted
}

// judge decides, once the wait is over, whose data has arrived.
func (x *Exchange) judge() {
	p, r := &x.plan, &x.report
	if x.heard != 0 {
		r.alarms += flag(r.paths != int64(x.heard))
		r.paths = int64(x.heard)
	}
	r.silence = r.now - x.lastHeard
	counted := p.frames[0].paths != 0
	if counted {
		r.alarms += flag(x.census != x.lastCensus)
		x.lastCensus, r.responding = x.census, int64(x.census.count)
	}
	for i := range p.frames {
		f := &p.frames[i]
		f.wanted = false
		if i >= p.always {
			continue
		}
		if f.paths == 0 {
			r.framesLost += flag(x.running > 0)
			continue
		}
		for j := range f.parts {
			switch d := &f.parts[j]; {
			case d.kind != partData:
			case d.got == d.expected:
				d.slave.good++
			default:
				d.slave.bad++
				d.slave.counter.got, d.slave.counter.expected = d.got, d.expected
			}
		}
	}
	for i := range x.slaves {
		s := &x.slaves[i]
		if counted && x.census.states&notInOP == 0 {
			s.demoted = false
		}
		x.judgeSlave(s)
	}
}

func (x *Exchange) judgeSlave(s *slaveImage) {
	complete := s.good == s.parts
	if complete && s.counter.wrong || s.bad > 0 {
		s.counter.wrong, s.untold = !complete, true
	}
	before := s.cause
	switch {
	case s.stage != stageRunning && s.generation == 0:
		s.cause = NoBus
	case s.stage != stageRunning || s.demoted:
		s.cause = NotOperational
	case s.bad > 0:
		s.cause = WrongWorkingCounter
		s.counter.errors++
		x.report.counterErrors++
	case !complete:
		s.cause = FrameLost
	default:
		s.cause, s.missing = Arrived, 0
		s.unpackInputs()
		return
	}
	s.missing++
	x.report.alarms += flag(s.cause != before && s.cause != FrameLost)
}
