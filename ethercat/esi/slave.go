package esi

import (
	"cmp"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// Slave is a device with its modules in place. The embedded description has the modules' PDOs at
// their final indexes, in the order of the process data. The caller owns all of it.
type Slave struct {
	sii.Device

	// InitCommands are the SDO writes that the vendor asks for, in order. They begin with the list
	// of modules (0xF030) for a device that wants it.
	InitCommands []InitCommand
	Timeouts     Timeouts
	// Registers holds the values that the vendor asks for in 16-bit slave controller registers,
	// such as the watchdogs' 0x0400, 0x0410 and 0x0420.
	Registers map[uint16]uint16
	// EEPROMToPDI says that the firmware needs the EEPROM on its way to PRE-OP.
	EEPROMToPDI bool
	// Profiles has one item for each channel: a drive with two axes lists profile 402 twice.
	Profiles []Profile
	Modules  []PlacedModule
	// Objects is the dictionary, sorted by index. Many files have none, and some disagree with
	// their own PDOs, which then count.
	Objects []Object
}

// Transition is a change of state, written as in ESI files: the initials of two of INIT, PRE-OP,
// SAFE-OP, OP and BOOT.
type Transition string

// The transitions of a start-up.
const (
	InitToPreOp   Transition = "IP" // its commands are sent once PRE-OP is reached
	PreOpToSafeOp Transition = "PS" // its commands are sent in PRE-OP
	SafeOpToOp    Transition = "SO" // its commands are sent in SAFE-OP
)

// InitCommand is an SDO write.
type InitCommand struct {
	Transitions    []Transition
	Index          uint16
	Subindex       uint8
	Data           []byte
	CompleteAccess bool
	// Adapt says that Data is an example which the master should fit to the bus, as for the cycle
	// time in 0x60C2.
	Adapt   bool
	Comment string
}

// Timeouts are the times that the vendor allows. Zero means that the file does not say.
type Timeouts struct {
	PreOp           time.Duration // INIT to PRE-OP or BOOT
	SafeOpOp        time.Duration // PRE-OP to SAFE-OP, and SAFE-OP to OP
	BackToInit      time.Duration // down to PRE-OP or INIT
	BackToSafeOp    time.Duration
	MailboxRequest  time.Duration
	MailboxResponse time.Duration
}

// Profile is the device profile of one channel, such as 402 for a drive.
type Profile struct {
	Number  int
	AddInfo int
	Name    string
}

// PlacedModule is a module in a slot.
type PlacedModule struct {
	Module
	Slot int // from 0
	// IndexOffset and PDOOffset are what the place adds to the indexes that depend on it.
	IndexOffset, PDOOffset int
}

// Object is an object of the dictionary.
type Object struct {
	Index uint16
	Name  string
	Kind  coe.ObjectKind
	// Entries is sorted by subindex. A variable has one, with subindex 0.
	Entries []ObjectEntry
}

// ObjectEntry is one value in the dictionary.
type ObjectEntry struct {
	Subindex  uint8
	Name      string
	Type      coe.DataType
	Bits      int
	BitOffset int // in a complete access from subindex 0
	Access    coe.Access
	// Default, Min and Max are as on the wire, or nil. A number has the entry's size; a string may
	// be shorter.
	Default, Min, Max []byte
}

// Object looks up an index in the dictionary, and returns nil if it is not there.
func (s *Slave) Object(index uint16) *Object {
	i, found := slices.BinarySearchFunc(s.Objects, index, func(o Object, index uint16) int { return cmp.Compare(o.Index, index) })
	if !found {
		return nil
	}
	return &s.Objects[i]
}

// Entry looks up a subindex, and returns nil if it is not there or o is nil.
func (o *Object) Entry(subindex uint8) *ObjectEntry {
	if o == nil {
		return nil
	}
	i := slices.IndexFunc(o.Entries, func(e ObjectEntry) bool { return e.Subindex == subindex })
	if i < 0 {
		return nil
	}
	return &o.Entries[i]
}
