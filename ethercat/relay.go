package ethercat

import (
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
)

const (
	// maxMessages bounds the Master's messages taken at one go.
	maxMessages = 256
	// An acyclic frame is lost once the frames of so many later cycles have come back, or when nothing has for
	// lossTimeout of the bus's time.
	overtakenBy = 3
	lossTimeout = 100 * time.Millisecond
	// spareNap is how long Spare sleeps between two looks at a queue on which it cannot wait.
	spareNap = 20 * time.Microsecond
)

type slotState uint8

const (
	slotFree slotState = iota
	slotQueued
	slotFlying
)

type slot struct {
	state  slotState
	buf    [MaxFrameSize]byte
	body   int
	tag    frame.Tag
	cycle  uint32
	sentAt time.Duration
}

// relay carries the Master's frames.
type relay struct {
	slots          [lockstep.MaxFrames]slot
	queued, flying int
	serial         uint32
	waiter         cycleWaiter // the queue from the Master, if it is one

	open       bool // the Master waits for a report
	until      time.Duration
	hurry      bool
	toldAlarms int64
	nextTold   int // the slave that comes first in the next report
	message    [MaxMessageSize]byte
}

// Busy reports whether Spare has anything to do.
func (x *Exchange) Busy() bool { return x.relay.hurry }

// Spare uses at most budget of the time before the next tick for more of the Master's round trips, which makes
// start-up and transfers several times faster. It is optional, and returns at once unless the Master is busy.
// It waits on the link, and what it gets done depends on timing: leave it out where a run must replay exactly.
func (x *Exchange) Spare(budget time.Duration) {
	r := &x.relay
	start := time.Now()
	if x.running > 0 {
		budget -= x.config.Period / 8 // now a late wake-up would hold up outputs
	}
	for naps := budget / spareNap; r.hurry && naps > 0; naps-- {
		left := budget - time.Since(start)
		if left < 2*spareNap {
			return
		}
		if r.flying > 0 {
			x.collectReplies(start, budget-spareNap)
		} else if r.queued > 0 {
			return // they do not fit
		} else {
			x.awaitMaster(left - spareNap)
		}
		x.takeMessages()
		if left = budget - time.Since(start); x.running > 0 {
			left /= 2 // so that the replies are in as well, and none is ahead of the next inputs
		}
		x.sendAcyclic(left)
		x.finishRound(x.spareNow())
	}
}

func (x *Exchange) spareNow() time.Duration {
	return x.report.now + min(time.Since(x.began), x.config.Period)
}

func (x *Exchange) collectReplies(start time.Time, budget time.Duration) {
	for n := 0; x.relay.flying > 0 && n < maxReceives && x.receive(budget-time.Since(start)); n++ {
	}
}

// awaitMaster returns when the Master may have said something, or the time that it waits for has come.
func (x *Exchange) awaitMaster(timeout time.Duration) {
	r := &x.relay
	if r.waiter == nil {
		x.receive(spareNap)
		return
	}
	if r.open {
		timeout = min(timeout, r.until-x.spareNow())
	}
	r.waiter.WaitInCycle(timeout)
	for n := x.clock.flying; n > 0 && x.receive(0); n-- {
	}
}

// spareWireTime is how much of a cycle's time on the wire other frames may take.
func (x *Exchange) spareWireTime() time.Duration {
	spare := (x.config.Period - x.plan.wireTime) / 2
	x.report.room = int64(min(max(int((spare-frame.WireTime(0))/frame.ByteTime), 64), frame.MaxBody))
	// One frame must get through however tight the cycle is, or no slave could ever be reached.
	for i := 0; x.relay.queued > 0 && i < len(x.relay.slots); i++ {
		if s := &x.relay.slots[i]; s.state == slotQueued {
			return max(spare, frame.WireTime(s.body))
		}
	}
	return spare
}

func (x *Exchange) takeMessages() {
	r := &x.relay
	for range maxMessages {
		n := x.io.FromMaster.Get(r.message[:])
		if n <= 0 {
			return
		}
		switch kind, w := r.message[0], words(r.message[1:n]); kind {
		case msgFrame:
			if i := w.int(); i >= 0 && i < len(r.slots) && len(w) <= frame.MaxBody {
				s := &r.slots[i]
				r.setState(s, slotQueued)
				s.body, s.tag.Slot = copy(s.buf[frame.BodyAt:], w), uint8(i)
			}
		case msgRound:
			r.open, x.report.round = true, w.next()
			r.until, r.hurry = time.Duration(w.next()), w.next() != 0
		case msgTap:
			x.SetTap(w.next() != 0)
		case msgClock:
			x.plan.stale = x.clock.configure(&w) || x.plan.stale
		default:
			if i := w.int(); i >= 0 && i < len(x.slaves) {
				x.configureSlave(&x.slaves[i], kind, w)
			}
		}
	}
}

func (x *Exchange) configureSlave(s *slaveImage, kind byte, w words) {
	switch kind {
	case msgLayout:
		station, at, outputs, inputs := w.next(), w.int(), w.int(), w.int()
		if min(at, outputs, inputs) < 0 || at > imageSize-max(outputs, inputs) {
			return
		}
		x.setStage(s, stageOff)
		p := &x.plan
		s.station, s.split, s.mirrors = uint16(station), w.next() != 0, s.mirrors[:0]
		s.defaults, s.outputs, s.inputs = p.defaults[at:][:outputs], p.outputs[at:][:outputs], p.inputs[at:][:inputs]
		clear(s.defaults)
		for i := range s.handles {
			s.handles[i].bits = 0
		}
	case msgBind:
		s.bind(w.int(), w.int(), w.int(), uint64(w.next()))
	case msgDefaults:
		if at := w.int(); at >= 0 && at < len(s.defaults) {
			copy(s.defaults[at:], w)
		}
	case msgStage:
		x.setStage(s, stage(w.next()))
	}
}

func (x *Exchange) setStage(s *slaveImage, to stage) {
	if s.stage == stageRunning {
		x.running--
		s.forgetOutputs()
	}
	switch to {
	case stageRunning:
		x.running++
		// What was set while the slave was away after a failure is as stale as what was set before.
		if s.generation++; s.generation > 1 {
			s.forgetOutputs()
		}
	case stageStarting:
		s.counter.wrong, s.untold = true, true
	default:
		s.counter.wrong = false
	}
	s.stage, s.demoted, x.plan.stale = to, false, true
}

func (r *relay) setState(s *slot, to slotState) {
	r.queued += int(flag(to == slotQueued) - flag(s.state == slotQueued))
	r.flying += int(flag(to == slotFlying) - flag(s.state == slotFlying))
	s.state = to
}

// sendAcyclic sends waiting frames, in order, for at most that much time on the wire.
func (x *Exchange) sendAcyclic(budget time.Duration) {
	r := &x.relay
	for i := 0; r.queued > 0 && i < len(r.slots); i++ {
		s := &r.slots[i]
		if s.state != slotQueued {
			continue
		}
		if budget -= frame.WireTime(s.body); budget < 0 {
			return
		}
		r.serial++
		s.tag.Serial = r.serial
		x.launch(s, int(flag(x.report.paths == pathFar)), frame.Seal(&s.buf, s.body, s.tag))
	}
}

func (x *Exchange) launch(s *slot, link int, sealed []byte) {
	s.tag.Kind, s.cycle, s.sentAt = uint8(kindAcyclic|link*kindSecond), x.serial, x.report.now
	frame.Retag(sealed, s.tag)
	if x.send(link, sealed) {
		x.relay.setState(s, slotFlying)
	} else {
		x.relay.setState(s, slotFree)
	}
}

func (x *Exchange) acceptAcyclic(tag frame.Tag, body []byte, path uint8, whole []byte) {
	r := &x.relay
	if int(tag.Slot) >= len(r.slots) {
		return
	}
	s := &r.slots[tag.Slot]
	switch {
	case s.state != slotFlying || s.tag != tag:
		x.report.staleFrames++
	case path == pathNear && (uint8(x.report.paths)|x.heard)&(pathFar|pathThrough) != 0:
		// The ring is broken. Passing the same frame on keeps positions and counts as they are in a whole one.
		x.launch(s, 1, whole)
	default:
		r.setState(s, slotFree)
		x.io.ToMaster.Put(append(appendWords(append(r.message[:0], msgFrame), int64(tag.Slot)), body...))
	}
}

func (x *Exchange) expireAcyclic() {
	r := &x.relay
	for i := 0; r.flying > 0 && i < len(r.slots); i++ {
		s := &r.slots[i]
		overtaken := int32(x.lastSerial-s.cycle) >= overtakenBy
		if s.state == slotFlying && (overtaken || x.serial-s.cycle >= overtakenBy && x.report.now-s.sentAt >= lossTimeout) {
			r.setState(s, slotFree)
		}
	}
}

// finishRound reports to the Master once its frames are done and its time has come.
func (x *Exchange) finishRound(now time.Duration) {
	r := &x.relay
	if !r.open || r.queued+r.flying > 0 || now < r.until && r.toldAlarms == x.report.alarms {
		return
	}
	report := x.report
	report.now = now
	x.clock.describe(&report)
	message := append(r.message[:0], msgReport)
	for _, field := range report.fields() {
		message = appendWords(message, *field)
	}
	for n := 0; n < len(x.slaves) && len(message)+slaveReportSize <= cap(message); n++ {
		r.nextTold = (r.nextTold + 1) % len(x.slaves)
		if s := &x.slaves[r.nextTold]; s.untold {
			c := s.counter
			message = appendWords(message, int64(r.nextTold), flag(c.wrong), int64(c.got), int64(c.expected), c.errors)
		}
	}
	if !x.io.ToMaster.Put(message) {
		return
	}
	for w := words(message[1+8*len(report.fields()):]); len(w) > 0; w = w[slaveReportSize-8:] {
		x.slaves[w.int()].untold = false
	}
	r.open, r.toldAlarms, x.report.roundTrip = false, x.report.alarms, 0
	x.clock.samples = 0
}
