package esc

// Offsets in a sync manager's registers, and their bits.
const (
	smControl  = 4
	smStatus   = 5
	smActivate = 6
	smPDI      = 7

	statusWritten = 0x01
	statusRead    = 0x02
	statusFull    = 0x08
	statusNoData  = 0x30

	bitEnable = 0x01 // in the PDI's byte, the same bit locks the area
	bitRepeat = 0x02
)

// Bits of a sync manager's control byte.
const (
	ControlMailbox      = 0x02
	ControlMasterWrites = 0x04
	ControlWatchdog     = 0x40
)

// SyncManager guards an area of memory that master and firmware share.
type SyncManager struct {
	Start, Length int
	Control       byte
	Enabled       bool
	// Cyclic marks process data. Its firmware is taken to keep up, so that one buffer serves like three.
	Cyclic bool
	// Writes counts the buffers that the master completed. The firmware may reset it.
	Writes int

	c      *Controller
	reg    []byte
	open   bool   // the master has accessed the first byte, and not yet the last
	filled bool   // a buffer has been written since the sync manager started
	latest []byte // the newest complete buffer
}

// SyncManager returns sync manager i, or nil if the controller has fewer.
func (c *Controller) SyncManager(i int) *SyncManager {
	if i >= len(c.sms) {
		return nil
	}
	return &c.sms[i]
}

func (s *SyncManager) load() {
	s.c.Events |= MailboxTouched // the repeat request may have changed
	enabled := s.reg[smActivate]&bitEnable != 0
	if s.Enabled && enabled {
		return
	}
	s.Start, s.Length = int(le.Uint16(s.reg)), int(le.Uint16(s.reg[2:]))
	s.Control = s.reg[smControl]
	if s.Enabled != enabled {
		s.Enabled = enabled
		s.c.Events |= SyncManagerChanged
		s.restart()
	}
}

func (s *SyncManager) restart() {
	s.open, s.filled, s.Writes = false, false, 0
	s.reg[smStatus] = 0
	if !s.mailbox() && s.Enabled {
		s.reg[smStatus] = statusNoData
		if s.working() {
			s.latest = append(s.latest[:0], s.area()...)
		}
	}
}

func (s *SyncManager) working() bool {
	return s.Enabled && s.Length > 0 && s.Start+s.Length <= len(s.c.mem)
}

func (s *SyncManager) mailbox() bool { return s.Control&ControlMailbox != 0 && !s.Cyclic }
func (s *SyncManager) area() []byte  { return s.c.mem[s.Start : s.Start+s.Length] }
func (s *SyncManager) locked() bool  { return s.reg[smPDI]&bitEnable != 0 }

// Full reports whether a mailbox holds a message.
func (s *SyncManager) Full() bool { return s.reg[smStatus]&statusFull != 0 }

// Lock empties the sync manager and shuts the master out, or lets it back in.
func (s *SyncManager) Lock(lock bool) {
	if lock == s.locked() {
		return
	}
	s.reg[smPDI] ^= bitEnable
	s.restart()
}

// access is the master's read or write of part of the area.
func (s *SyncManager) access(addr int, data []byte, write bool) bool {
	mailbox := s.mailbox()
	switch {
	case s.locked(), write != (s.Control&ControlMasterWrites != 0):
		return false
	case mailbox && s.Full() == write, !mailbox && !write && !s.filled:
		return false
	case addr != s.Start && !s.open:
		return false
	}
	s.open = addr+len(data) < s.Start+s.Length
	if !write {
		if addr == s.Start && !mailbox {
			copy(s.area(), s.latest)
		}
		copy(data, s.c.mem[addr:])
		s.reg[smStatus] &^= statusWritten
		if !s.open {
			s.reg[smStatus] = s.reg[smStatus]&^statusFull | statusRead
			if mailbox {
				s.c.Events |= MailboxTouched
			}
		}
		return true
	}
	copy(s.c.mem[addr:], data)
	if !s.open {
		s.completeWrite(mailbox)
	}
	return true
}

func (s *SyncManager) completeWrite(mailbox bool) {
	if mailbox {
		s.reg[smStatus] = statusWritten | statusFull
		s.c.Events |= MailboxTouched
	} else {
		copy(s.latest, s.area())
		s.reg[smStatus], s.filled = statusWritten, true
		s.Writes++
		s.c.Events |= OutputsWritten
	}
	if s.Control&ControlWatchdog != 0 {
		s.c.watchdogFed, s.c.watchdogRunning = s.c.now, true
	}
}

// Take empties a mailbox and returns its content, valid until the next frame, or nil.
func (s *SyncManager) Take() []byte {
	if !s.working() || !s.Full() {
		return nil
	}
	s.reg[smStatus], s.open = statusRead, false
	return s.area()
}

// Put fills an empty mailbox. As in hardware, older bytes stay behind the message.
func (s *SyncManager) Put(message []byte) {
	if s.working() {
		copy(s.area(), message)
		s.reg[smStatus] = statusWritten | statusFull
	}
}

// RepeatRequested reports whether the master waits for the last message again.
func (s *SyncManager) RepeatRequested() bool {
	return (s.reg[smActivate]^s.reg[smPDI])&bitRepeat != 0
}

// AcknowledgeRepeat answers a repeat request.
func (s *SyncManager) AcknowledgeRepeat() {
	s.reg[smPDI] = s.reg[smPDI]&^bitRepeat | s.reg[smActivate]&bitRepeat
}

// Outputs returns the newest buffer that the master completed, or nil.
func (s *SyncManager) Outputs() []byte {
	if !s.filled || s.Control&ControlMasterWrites == 0 {
		return nil
	}
	return s.latest
}

// Inputs returns the buffer that the master reads next, for the firmware to fill, or nil.
func (s *SyncManager) Inputs() []byte {
	if !s.working() || s.mailbox() || s.Control&ControlMasterWrites != 0 {
		return nil
	}
	s.reg[smStatus], s.filled = statusWritten, true
	return s.latest
}

// access is the master's read or write at a physical address. It reports
// whether any byte was reached.
func (c *Controller) access(addr int, data []byte, write bool) (ok bool) {
	if addr < regDigitalOutputs {
		n := min(len(data), regDigitalOutputs-addr)
		if write {
			ok = c.writeRegisters(addr, data[:n])
		} else {
			ok = c.readRegisters(addr, data[:n])
		}
		addr, data = addr+n, data[n:]
	}
	for len(data) > 0 && addr < len(c.mem) {
		guard, end := c.guardOf(addr)
		n := min(len(data), end-addr)
		switch {
		case guard != nil:
			ok = guard.access(addr, data[:n], write) || ok
		case write:
			copy(c.mem[addr:], data[:n])
			ok = true
		default:
			copy(data[:n], c.mem[addr:])
			ok = true
		}
		addr, data = addr+n, data[n:]
	}
	return ok
}

// guardOf returns the sync manager that covers addr, if any, and where that stops being so.
func (c *Controller) guardOf(addr int) (guard *SyncManager, end int) {
	end = len(c.mem)
	for i := range c.sms {
		s := &c.sms[i]
		switch {
		case addr >= s.Start+s.Length || !s.working():
		case addr >= s.Start:
			return s, s.Start + s.Length
		default:
			end = min(end, s.Start)
		}
	}
	return nil, end
}
