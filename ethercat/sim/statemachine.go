package sim

import (
	"cmp"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/mailbox"
)

// Bits of AL control and AL status.
const (
	stateBits = 0x0F
	errorBit  = 0x10
	idBit     = 0x20
)

// The AL status codes.
const (
	codeInvalidChange  = 0x0011
	codeUnknownState   = 0x0012
	codeNoBootstrap    = 0x0013
	codeBootMailbox    = 0x0015
	codeMailbox        = 0x0016
	codeSyncError      = 0x001A
	codeWatchdog       = 0x001B
	codeOutputConfig   = 0x001D
	codeInputConfig    = 0x001E
	codeWatchdogConfig = 0x001F
	codeInputMapping   = 0x0024
	codeOutputMapping  = 0x0025
	codeFatalSync      = 0x002C
	codeNoSync         = 0x002D
	codeSyncConfig     = 0x0030
	codeSyncCycle      = 0x0035
	codeSync0Cycle     = 0x0036
	codeSync1Cycle     = 0x0037
	codeEEPROMNoAccess = 0x0050
)

// opPatience is how long a slave waits for outputs and SYNC0 before it refuses OP.
const opPatience = 5 * time.Second

// modeBits of a sync manager's control byte must match; the interrupt and watchdog bits are the master's choice.
const modeBits = 0x0F

// transition is a step up that takes time.
type transition struct {
	to      State // zero: none
	readyAt time.Duration
}

// request acts on a write to AL control.
func (s *Slave) request(control byte, now time.Duration) {
	want := State(control & stateBits)
	s.showID = control&idBit != 0 && s.quirks.IDSwitch != 0
	if s.failed && control&errorBit == 0 && want != Init {
		return
	}
	s.failed, s.code = false, 0
	up := s.state == Init && (want == PreOp || want == Boot) || s.state == PreOp && want == SafeOp || s.state == SafeOp && want == Op
	switch {
	case up:
		if s.step.to != want {
			s.step = transition{want, now + s.quirks.StateDelay}
			if want == Op {
				s.step.readyAt += s.quirks.OpDelay
			}
		}
		s.show()
	case want != Init && want != PreOp && want != Boot && want != SafeOp && want != Op:
		s.fail(SafeOp, codeUnknownState)
	case want == s.state, want == Init, want < s.state && want != Boot && s.state != Boot:
		s.enter(want)
	default:
		s.fail(SafeOp, codeInvalidChange)
	}
}

// stepUp finishes or refuses the pending transition when its time has come.
func (s *Slave) stepUp(now time.Duration) {
	to, q := s.step.to, s.quirks
	if to == PreOp && q.NeedsEEPROM && !s.esc.EEPROMOffered() {
		s.fail(Init, codeEEPROMNoAccess)
		return
	}
	if now < s.step.readyAt {
		return
	}
	var code uint16
	switch {
	case q.Refusal.State == to && (q.Refusal.Attempts < 0 || s.refused < q.Refusal.Attempts):
		s.refused++
		s.fail(s.state, q.Refusal.Code)
		return
	case to == PreOp || to == Boot:
		code = s.checkMailbox(to)
	case to == SafeOp:
		if code = s.layOut(); code == 0 {
			code = s.checkImages()
		}
		code = cmp.Or(code, s.checkSync(), s.checkWatchdog())
	default:
		code = s.missingForOp()
		if code != 0 && now < s.step.readyAt+opPatience || code == 0 && s.evenFrames < q.OpAfterFrames {
			return
		}
	}
	if code != 0 {
		s.fail(s.state, code)
		return
	}
	s.enter(to)
}

// fail falls to a state, if the slave is above it, and reports an error.
func (s *Slave) fail(highest State, code uint16) {
	s.failed, s.code = true, code
	if s.state == Boot && highest >= Boot {
		highest = Init
	}
	s.enter(min(s.state, highest))
}

func (s *Slave) enter(to State) {
	from := s.state
	s.state, s.step = to, transition{}
	if from == Op && to != Op {
		s.dropOutputs()
	}
	switch {
	case to == Init:
		s.stopMailbox()
	case from == Init:
		s.startMailbox()
	case to == SafeOp && from == PreOp:
		s.startCycle()
	case to == Op && from != Op:
		s.startOutputs()
	}
	if to < SafeOp {
		s.dc = false
	}
	s.dict.Phase = int(to / SafeOp)
	s.show()
}

// show writes AL status, and opens the sync managers that the state allows. In
// SAFE-OP with an error, outputs are shut out, so the working counter tells.
func (s *Slave) show() {
	for i := range s.images {
		m := &s.images[i]
		m.sm.Lock(s.state < SafeOp || m.output && s.failed)
	}
	status, code := byte(s.state), s.code
	if s.failed {
		status |= errorBit
	} else if s.showID {
		status, code = status|idBit, s.quirks.IDSwitch
	}
	s.esc.SetStatus(status, code)
}

func (s *Slave) mailboxIn(state State) sii.Mailbox {
	if state == Boot {
		return s.device.Bootstrap
	}
	return s.device.Mailbox
}

func (s *Slave) checkMailbox(state State) uint16 {
	box, code := s.mailboxIn(state), uint16(codeMailbox)
	if state == Boot {
		if code = codeBootMailbox; min(box.OutSize, box.InSize) < mailbox.MinSize || s.esc.SyncManager(1) == nil {
			return codeNoBootstrap
		}
	}
	if !box.Present() ||
		s.matches(0, box.OutStart, int(box.OutSize), esc.ControlMailbox|esc.ControlMasterWrites) &&
			s.matches(1, box.InStart, int(box.InSize), esc.ControlMailbox) &&
			max(int(box.OutStart)+int(box.OutSize), int(box.InStart)+int(box.InSize)) <= s.esc.MemoryEnd() {
		return 0
	}
	return code
}

func (s *Slave) matches(number int, start uint16, length int, control byte) bool {
	sm, described := s.esc.SyncManager(number), s.device.SyncManagers
	if s.quirks.ExactSMControl && number < len(described) && sm.Control != described[number].Control {
		return false
	}
	return sm.Enabled && sm.Start == int(start) && sm.Length == length && sm.Control&modeBits == control&modeBits
}

// checkImages compares the sync managers with the mapping.
func (s *Slave) checkImages() uint16 {
	for i := range s.images {
		m := &s.images[i]
		if m.bits == 0 && !m.sm.Enabled {
			continue
		}
		described := s.device.SyncManagers[m.number]
		odd := s.quirks.RefuseOddLength && m.size()%2 != 0
		if m.bits > 0 && !odd && s.matches(m.number, described.Start, m.size(), described.Control) && s.fits(m) {
			continue
		}
		if m.output {
			return codeOutputConfig
		}
		return codeInputConfig
	}
	return 0
}

// fits reports whether an image's three buffers stay clear of the other sync managers.
func (s *Slave) fits(m *image) bool {
	end := m.sm.Start + 3*m.sm.Length
	for i := range s.device.SyncManagers {
		if other := s.esc.SyncManager(i); other.Enabled && other.Start > m.sm.Start && other.Start < end {
			return false
		}
	}
	return end <= s.esc.MemoryEnd()
}

func (s *Slave) checkSync() uint16 {
	sync, q := s.esc.Sync(), s.quirks
	switch {
	case !sync.Sync0 && (q.RequireDC || q.RequireSync1), !sync.Sync1 && q.RequireSync1, sync.UnitAssigned && q.RefuseSyncUnit:
		return codeSyncConfig
	case !sync.Sync0:
		return 0
	case sync.Cycle0 == 0 || sync.Cycle0 < q.MinCycle:
		return codeSync0Cycle
	case q.CycleMultiple > 0 && sync.Cycle0%q.CycleMultiple != 0:
		return codeSyncCycle
	case q.RequireSync1 && sync.Cycle1 != q.Sync1Cycle:
		return codeSync1Cycle
	}
	return 0
}

func (s *Slave) checkWatchdog() uint16 {
	triggered := false
	for i := range s.images {
		m := &s.images[i]
		triggered = triggered || m.output && m.sm.Enabled && m.sm.Control&esc.ControlWatchdog != 0
	}
	if s.quirks.MatchWatchdog && s.hasOutputs() && triggered != s.esc.WatchdogEnabled() {
		return codeWatchdogConfig
	}
	return 0
}

// missingForOp returns the code for what the slave still waits for, or zero.
func (s *Slave) missingForOp() uint16 {
	if s.dc && !s.esc.Pulsing() {
		return codeNoSync
	}
	if s.esc.WatchdogExpired() { // without a watchdog, real slaves enter OP before any outputs
		return codeWatchdog
	}
	return 0
}

// recheck reacts to a master that changed a sync manager in use.
func (s *Slave) recheck() {
	if s.state == Init {
		return
	}
	if code := s.checkMailbox(s.state); code != 0 {
		s.fail(Init, code)
	} else if code := s.checkImages(); code != 0 && s.state >= SafeOp {
		s.fail(PreOp, code)
	}
}
