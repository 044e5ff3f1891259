package sim

import (
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// Device describes a slave. A bus only reads it, so one Device can make many slaves.
type Device struct {
	// Device is the truth about the slave: what its firmware has and demands.
	// With no mailbox and bit 8 of ESCConfig[0] set, it has no firmware, and its
	// state follows every request unchecked.
	sii.Device
	// EEPROM is what the slave says about itself. If nil, it is the truth,
	// encoded, with the lies that Quirks ask for.
	EEPROM     []byte
	Controller Controller
	// Objects is the dictionary. The identity, sync manager and PDO objects, and
	// every mapped entry, are added where they are missing.
	Objects []Entry
	// Files is what FoE can read at first.
	Files map[string][]byte
	// Axes are the CiA 402 axes. Axis n has its objects at 0x6000 + 0x800·n.
	Axes   []AxisConfig
	Quirks Quirks

	startModes uint64 // the bits of 0x6502 for the modes that the vendor's start-up commands set
}

// Controller describes the slave controller chip. The zero value is a common one.
type Controller struct {
	FMMUs, SyncManagers int // default 8 each, or as many as the device uses
	Clock               Clock
	// ClockPPM is the oscillator's error, and SlewPPM the most by which the
	// control loop can change the clock's rate (default 500).
	ClockPPM, SlewPPM float64
	// ClockStart is the local time at power-on.
	ClockStart time.Duration
}

// Clock says how much of the distributed-clock unit a controller has.
type Clock uint8

// The kinds of clock.
const (
	Clock64 Clock = iota
	Clock32
	ReceiveTimesOnly // it latches port times, and has no system time
	NoClock
)

// Entry is one subindex of the dictionary. An object with subindexes above 0
// gets a subindex 0 that counts them, unless one is given. The name of
// subindex 0 is the object's.
type Entry struct {
	Index    uint16
	Subindex uint8
	Name     string
	Type     coe.DataType
	Bits     int // default: that of Type, or the length of Data
	Access   Access
	Value    uint64 // at power-on, for an entry of up to 64 bits
	Data     []byte // instead of Value, for strings and longer entries
}

// Access is a set of rights to an entry. The zero value means ReadOnly.
type Access uint16

// The rights, in the bits that SDO information reports.
const (
	ReadOnly     Access = 0x07
	WriteOnly    Access = 0x38
	ReadWrite           = ReadOnly | WriteOnly
	WriteInPreOp        = ReadOnly | 0x08
	Output              = ReadWrite | 0x40 // and it can be mapped in an RxPDO
	Input               = ReadOnly | 0x80  // and it can be mapped in a TxPDO
)

// State is a state of the EtherCAT state machine.
type State uint8

// The states, as AL status shows them.
const (
	Init   State = 1
	PreOp  State = 2
	Boot   State = 3
	SafeOp State = 4
	Op     State = 8
)

func (s State) String() string {
	switch s {
	case Init:
		return "INIT"
	case PreOp:
		return "PRE-OP"
	case Boot:
		return "BOOT"
	case SafeOp:
		return "SAFE-OP"
	case Op:
		return "OP"
	}
	return "unknown"
}
