// Package esc models an EtherCAT slave controller: the chip between the wire
// and a slave's firmware. It knows registers, memory and time, and nothing of
// mailbox protocols or drives.
package esc

import (
	"encoding/binary"
	"time"
)

var le = binary.LittleEndian

// Clock says how much of the distributed-clock unit a controller has.
type Clock uint8

// The kinds of clock.
const (
	Clock64 Clock = iota
	Clock32
	ReceiveTimesOnly
	NoClock
)

// Config is what is fixed in silicon or on the board.
type Config struct {
	Type, Revision      byte
	FMMUs, SyncManagers int
	RAM                 int // bytes of process memory
	Ports               int
	Firmware            bool // it has one, whatever the EEPROM says

	Clock      Clock
	ClockPPM   float64
	SlewPPM    float64
	ClockStart uint64

	EEPROMFourBytes bool
	EEPROMDelay     time.Duration
	EEPROMNacks     int // every command fails this often before one succeeds
	PDIOwnsEEPROM   bool

	IgnoreLRW, FlagNoLRW bool
}

// Controller is one slave controller.
type Controller struct {
	cfg    Config
	mem    []byte
	rights [registerSpace]right
	now    time.Duration // when the frame in progress reaches the processing unit

	sms   []SyncManager
	fmmus []fmmu // the active ones

	mappedFirst, mappedEnd int64 // bounds on the logical bits that the FMMUs cover

	// EEPROM is the content of the EEPROM. It survives Reset.
	EEPROM []byte
	eeprom eepromUnit
	clock  clockUnit

	watchdogFed     time.Duration
	watchdogRunning bool
	controlUnread   bool
	link            [4]bool
	held            [4]bool // closed by a link loss in auto-close mode

	// Events collects what the firmware has not yet looked at.
	Events Event
	// Rewired is set when a write opened or closed a port.
	Rewired bool
}

// Event is a set of things that need the firmware's attention.
type Event uint8

// The events.
const (
	ControlWritten Event = 1 << iota
	SyncManagerChanged
	MailboxTouched
	OutputsWritten
)

// New returns a controller that was powered on at time now.
func New(cfg Config, eeprom []byte, now time.Duration) *Controller {
	c := &Controller{cfg: cfg, EEPROM: eeprom}
	c.mem = make([]byte, registerSpace+cfg.RAM)
	c.sms = make([]SyncManager, cfg.SyncManagers)
	c.fmmus = make([]fmmu, 0, cfg.FMMUs)
	c.setRights()
	c.Reset(now)
	return c
}

// Reset is a power-on: everything but the EEPROM is lost.
func (c *Controller) Reset(now time.Duration) {
	clear(c.mem)
	c.now, c.fmmus, c.Events = now, c.fmmus[:0], 0
	c.watchdogRunning, c.controlUnread, c.held = false, false, [4]bool{}
	for i := range c.sms {
		c.sms[i] = SyncManager{c: c, reg: c.mem[regSyncManager+8*i:][:8]}
	}
	m := c.mem
	m[regType], m[regType+1] = c.cfg.Type, c.cfg.Revision
	m[regFMMUCount], m[regFMMUCount+1], m[regFMMUCount+2] = byte(c.cfg.FMMUs), byte(c.cfg.SyncManagers), byte(c.cfg.RAM>>10)
	m[regPortDescriptor] = byte(1<<(2*c.cfg.Ports) - 1)
	le.PutUint16(m[regFeatures:], c.features())
	le.PutUint32(m[regDLControl:], 0x00070001)
	m[regALControl], m[regALStatus] = 1, 1
	le.PutUint16(m[regWatchdogDivider:], 2498)
	le.PutUint16(m[regWatchdogPDI:], 1000)
	le.PutUint16(m[regWatchdogTime:], 1000)
	c.resetClock(now)
	c.resetEEPROM()
}

func (c *Controller) features() uint16 {
	f := uint16(0x00F0)
	switch c.cfg.Clock {
	case Clock64:
		f |= 0x010C
	case Clock32:
		f |= 0x0104
	case ReceiveTimesOnly:
		f |= 0x000C // real terminals claim a clock that they do not have
	}
	if c.cfg.FlagNoLRW {
		f |= 0x0200
	}
	return f
}

// Advance runs the controller's timers up to now.
func (c *Controller) Advance(now time.Duration) {
	if c.eeprom.busy && now >= c.eeprom.doneAt {
		c.finishEEPROM()
	}
	if c.watchdogRunning {
		if limit := c.watchdogTime(); limit > 0 && now-c.watchdogFed > limit {
			c.watchdogRunning = false
			c.count(regWatchdogCounter)
		}
	}
}

func (c *Controller) watchdogTime() time.Duration {
	tick := (time.Duration(c.u16(regWatchdogDivider)) + 2) * 40
	return tick * time.Duration(c.u16(regWatchdogTime))
}

// WatchdogEnabled reports whether the process-data watchdog has a time.
func (c *Controller) WatchdogEnabled() bool { return c.watchdogTime() != 0 }

// WatchdogExpired reports whether the process-data watchdog is in use and has run out.
func (c *Controller) WatchdogExpired() bool {
	if c.watchdogRunning || c.watchdogTime() == 0 {
		return false
	}
	for i := range c.sms {
		if s := &c.sms[i]; s.Enabled && s.Control&ControlWatchdog != 0 {
			return true
		}
	}
	return false
}

// Emulated reports whether the controller itself copies AL control to AL
// status, as in a slave without firmware.
func (c *Controller) Emulated() bool { return c.mem[regESCConfig]&1 != 0 && !c.cfg.Firmware }

// TakeControl reads AL control, which lets the master write it again.
func (c *Controller) TakeControl() byte {
	c.controlUnread = false
	return c.mem[regALControl]
}

// SetStatus writes AL status and the AL status code.
func (c *Controller) SetStatus(status byte, code uint16) {
	c.mem[regALStatus] = status
	le.PutUint16(c.mem[regALCode:], code)
	c.mem[regEventRequest] |= eventALStatus
}

// Status returns AL status and the AL status code.
func (c *Controller) Status() (status byte, code uint16) {
	return c.mem[regALStatus], c.u16(regALCode)
}

// Peek copies memory as it is at time now, with none of the effects of a read.
func (c *Controller) Peek(now time.Duration, addr int, dst []byte) {
	clear(dst)
	if addr < len(c.mem) {
		c.now = now
		c.refresh(addr, addr+len(dst))
		copy(dst, c.mem[addr:])
	}
}

// MemoryEnd is the address after the last byte of process memory.
func (c *Controller) MemoryEnd() int { return len(c.mem) }

func (c *Controller) u16(addr int) uint16 { return le.Uint16(c.mem[addr:]) }
func (c *Controller) u32(addr int) uint32 { return le.Uint32(c.mem[addr:]) }
func (c *Controller) u64(addr int) uint64 { return le.Uint64(c.mem[addr:]) }

// count increments an error counter; they all stop at 255.
func (c *Controller) count(addr int) {
	if c.mem[addr] < 0xFF {
		c.mem[addr]++
	}
}
