package sim

import (
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/esc"
)

// cycle is the firmware's record of the process data.
type cycle struct {
	dc       bool // outputs take effect at SYNC0, not on arrival
	inputsAt time.Duration
	stale    bool // the inputs must be sampled again, even if no time passes
	pulsed   bool // SYNC0 came in the present step

	lastFrame, spacing time.Duration
	evenFrames         int
	sincePulse         int // frames
	syncErrors         int
	counting           bool // a whole SYNC0 cycle has begun in OP

	frames, pulses, missed, doubled uint64
	lastPulse, margin               time.Duration
}

// run lets the slave work up to now. Whatever a frame asked for is done here,
// so no datagram sees the firmware's answer to its own frame.
func (s *Slave) run(now time.Duration) {
	s.esc.Advance(now)
	if now < s.awakeAt || !s.esc.Loaded() {
		return
	}
	if s.esc.Emulated() {
		s.runTerminal()
		return
	}
	if n, at := s.esc.Pulses(now); n > 0 {
		s.pulse(n, at)
	}
	if s.state == Op {
		s.supervise()
	} else {
		for _, a := range s.axes {
			a.latch(now)
		}
	}
	events := s.esc.Events
	s.esc.Events = 0
	if events&esc.ControlWritten != 0 {
		s.controlWaits, s.controlAt = true, s.bus.now+s.quirks.ControlDelay
	}
	if s.controlWaits && now >= s.controlAt {
		s.controlWaits = false
		s.request(s.esc.TakeControl(), now)
	}
	if events&esc.SyncManagerChanged != 0 {
		s.recheck()
	}
	if s.step.to != 0 {
		s.stepUp(now)
	}
	if s.mailboxOn && !s.wedged && (events&esc.MailboxTouched != 0 || s.noticed || !s.server.Idle()) {
		s.runMailbox(now)
	}
}

// runTerminal stands for a slave without firmware, whose pins follow its memory.
func (s *Slave) runTerminal() {
	if s.esc.Events&(esc.ControlWritten|esc.SyncManagerChanged) != 0 {
		status, _ := s.esc.Status()
		s.state, s.stale = State(status&stateBits), true
	}
	s.esc.Events = 0
	if s.state != Op || s.esc.WatchdogExpired() {
		s.dropOutputs()
	}
}

// supervise looks for reasons to leave OP.
func (s *Slave) supervise() {
	q := s.quirks
	switch {
	case s.esc.WatchdogExpired():
		s.fail(SafeOp, codeWatchdog)
	case !s.dc:
	case !s.esc.Pulsing():
		s.fail(SafeOp, codeFatalSync)
	case q.SyncErrorLimit > 0 && s.syncErrors > q.SyncErrorLimit,
		q.MaxDeviation > 0 && s.esc.Deviation().Abs() > q.MaxDeviation:
		s.fail(SafeOp, codeSyncError)
	}
}

func (s *Slave) startCycle() {
	sync := s.esc.Sync()
	s.dc, s.inputsAt, s.stale, s.evenFrames = sync.Sync0, s.bus.now+s.quirks.InputsDelay, true, 0
	for _, index := range [...]uint16{objOutputSync, objInputSync} {
		if kind, period := s.dict.Find(index, 1), s.dict.Find(index, 2); kind != nil && period != nil && s.dc {
			kind.Value, period.Value = 2, uint64(sync.Cycle0)
		}
	}
}

func (s *Slave) startOutputs() {
	s.syncErrors, s.counting = 0, false
	for i := range s.images {
		s.images[i].unpack()
	}
}

// dropOutputs goes to the safe state: terminals switch off, and drives stop.
func (s *Slave) dropOutputs() {
	for _, a := range s.axes {
		a.loseMaster()
	}
	if len(s.axes) > 0 {
		return
	}
	for i := range s.images {
		if m := &s.images[i]; m.output {
			for _, f := range m.fields {
				f.entry.Value = 0
				clear(f.entry.Data)
			}
		}
	}
}

// receive takes the outputs that a frame has just completed.
func (s *Slave) receive(now time.Duration) {
	s.esc.Events &^= esc.OutputsWritten
	frames := 0
	for i := range s.images {
		m := &s.images[i]
		if !m.output || m.bits == 0 {
			continue
		}
		if frames = m.sm.Writes; frames > 0 && s.state == Op { // the last sync manager paces the slave
			m.unpack()
		}
		m.sm.Writes = 0
	}
	if frames == 0 {
		return
	}
	gap := now - s.lastFrame
	if s.evenFrames++; gap <= 0 || (gap-s.spacing).Abs() > gap/4 {
		s.evenFrames = 1
	}
	s.lastFrame, s.spacing = now, gap
	s.sincePulse += frames
	if s.state != Op {
		return
	}
	s.frames += uint64(frames)
	if !s.dc {
		s.stale = true
		for _, a := range s.axes {
			a.latch(now)
		}
	}
}

// pulse handles n SYNC0 pulses with no frame between them, the last at the given time.
func (s *Slave) pulse(n int, at time.Duration) {
	frames := s.sincePulse
	s.sincePulse, s.lastPulse, s.pulsed = 0, at, true
	if !s.dc || s.state != Op {
		return
	}
	if s.counting && s.hasOutputs() {
		s.countCycles(n, frames, at)
	}
	s.counting = true
	for _, a := range s.axes {
		a.latch(at)
	}
}

func (s *Slave) hasOutputs() bool {
	for i := range s.images {
		if m := &s.images[i]; m.output && m.bits > 0 {
			return true
		}
	}
	return false
}

func (s *Slave) countCycles(n, frames int, at time.Duration) {
	missed := n - min(frames, 1)
	s.pulses, s.missed = s.pulses+uint64(n), s.missed+uint64(missed)
	s.syncErrors += 3 * missed
	switch {
	case frames > 1:
		s.doubled++
		s.syncErrors += 3
	case frames == 1:
		s.syncErrors = max(0, s.syncErrors-1)
	}
	if frames > 0 {
		s.margin = at - s.lastFrame
	}
}

// sample writes the inputs at the end of a step. Under SYNC0 they are those of the pulse.
func (s *Slave) sample(now, dt time.Duration) {
	var age time.Duration
	switch synchronous := s.dc && s.esc.Pulsing(); {
	case synchronous && s.pulsed:
		age = min(now-s.lastPulse, dt)
	case !s.stale && (synchronous || dt == 0), synchronous && s.state == Op:
		return
	}
	s.pulsed, s.stale = false, false
	for _, a := range s.axes {
		a.report(age)
	}
	for _, f := range s.feeds {
		f.entry.Value = truncate(f.value(), f.entry)
	}
	if (s.state >= SafeOp || s.esc.Emulated()) && now >= s.inputsAt {
		for i := range s.images {
			if m := &s.images[i]; !m.output {
				m.pack()
			}
		}
	}
}

func (s *Slave) startMailbox() {
	box := s.mailboxIn(s.state)
	if s.mailboxOn = box.Present(); !s.mailboxOn {
		return
	}
	for i := range 2 { // whatever was written before this moment is lost
		s.esc.SyncManager(i).Lock(true)
		s.esc.SyncManager(i).Lock(false)
	}
	s.esc.SyncManager(1).AcknowledgeRepeat()
	s.server.Start(int(box.OutSize), int(box.InSize), s.state == Boot)
	if s.quirks.StaleReply {
		s.server.StaleReply()
	}
}

func (s *Slave) stopMailbox() {
	if s.mailboxOn {
		s.esc.SyncManager(0).Lock(true)
		s.esc.SyncManager(1).Lock(true)
	}
	s.mailboxOn, s.wedged, s.noticed = false, false, false
}

func (s *Slave) runMailbox(now time.Duration) {
	requests, replies := s.esc.SyncManager(0), s.esc.SyncManager(1)
	if replies.RepeatRequested() && !s.quirks.NoRepeat {
		s.server.Repeat(replies.Take() != nil)
		replies.AcknowledgeRepeat()
	}
	if requests.Full() && !s.noticed {
		s.noticed, s.requestAt = true, now
	}
	// With replies still waiting for room, a request stays where it is.
	if s.noticed && now >= s.requestAt+s.quirks.MailboxDelay && s.server.Idle() {
		if request := requests.Take(); request != nil {
			s.server.Handle(request)
		}
		s.noticed, s.stale = false, true
	}
	if !replies.Full() {
		if message := s.server.Next(); message != nil {
			replies.Put(message)
		}
	}
}

func (s *Slave) emergency(code uint16, register byte) {
	if s.mailboxOn {
		s.server.Emergency(code, register, [5]byte{})
	}
}
