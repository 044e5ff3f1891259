// Package sii reads and builds the slave information interface: the EEPROM in which an EtherCAT
// slave describes itself.
//
// Real images are often incomplete, so every category is optional, and damage that leaves the
// rest readable becomes a warning. An image holds at most [MaxSize] bytes, 1,024 categories,
// 32 sync managers and 16 FMMUs.
package sii

import (
	"strconv"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
)

// Device describes a slave. It comes from an EEPROM image or from an ESI file.
type Device struct {
	VendorID, ProductCode, Revision, Serial uint32

	// ESCConfig is words 0 to 6, which the slave controller loads at power-on. Alias stands for
	// word 4, which is zero here.
	ESCConfig [7]uint16
	Alias     uint16
	// EEPROMSize is the declared size in bytes.
	EEPROMSize int

	Name      string // such as "EL2004 4Ch. Dig. Output 24V, 0.5A"; some devices have none
	OrderCode string // such as "EL2004"
	Group     string

	Mailbox   Mailbox
	Bootstrap Mailbox // the mailbox in the BOOT state
	Protocols Protocols
	CoE       CoEFlags
	Flags     Flags

	DS402Channels int
	EBusCurrent   int // mA drawn from the E-bus; negative when the slave feeds it
	Ports         [4]Port
	// IdentificationAddress is the register that holds the ID switch, with IdentifyByRegister.
	IdentificationAddress uint16

	FMMUs        []FMMU
	SyncManagers []SyncManager
	RxPDOs       []PDO // outputs: master to slave
	TxPDOs       []PDO // inputs: slave to master
	DCModes      []DCMode

	// The rest is what reading found. Encode ignores it.
	Blank       bool     // the EEPROM describes no device
	BadChecksum bool     // the slave controller refuses such an image and stays in INIT
	Warnings    []string // damage that was read around
}

// Mailbox places the two mailbox buffers. Out is written by the master, In is read by it.
type Mailbox struct{ OutStart, OutSize, InStart, InSize uint16 }

// Present reports whether both buffers have a size.
func (m Mailbox) Present() bool { return m.OutSize > 0 && m.InSize > 0 }

// Protocols is a set of mailbox protocols.
type Protocols uint16

// The mailbox protocols.
const (
	AoE Protocols = 1 << iota
	EoE
	CoE
	FoE
	SoE
	VoE
)

func (p Protocols) String() string {
	return bitNames(uint16(p), "AoE", "EoE", "CoE", "FoE", "SoE", "VoE")
}

// CoEFlags is what a slave claims that its CoE server can do.
type CoEFlags uint8

// The CoE capabilities.
const (
	SDO            CoEFlags = 1 << iota
	SDOInfo                 // it lists its dictionary
	PDOAssign               // 0x1C1x can be written
	PDOConfig               // 0x16xx and 0x1Axx can be written
	PDOUpload               // the mapping should be read from the slave at start-up
	CompleteAccess          // whole objects can be transferred at once
)

func (f CoEFlags) String() string {
	return bitNames(uint16(f), "sdo", "sdo-info", "pdo-assign", "pdo-config", "pdo-upload", "complete-access")
}

// Flags are the general flags of a slave.
type Flags uint8

// The general flags.
const (
	StartToSafeOp      Flags = 1 << iota
	NoLRW                    // it needs LRD and LWR
	MailboxDataLink          // it supports the mailbox counter and repeat
	IdentifyByALStatus       // its ID switch is read through 0x0134
	IdentifyByRegister       // its ID switch is at IdentificationAddress
)

func (f Flags) String() string {
	return bitNames(uint16(f), "start-to-safe-op", "no-lrw", "mailbox-data-link", "id-by-al-status", "id-by-register")
}

// Port is the physical layer of a port.
type Port uint8

// The kinds of port.
const (
	PortUnused     Port = 0
	PortMII        Port = 1
	PortEBus       Port = 3
	PortHotConnect Port = 4
)

func (p Port) String() string { return enumName(uint8(p), "unused", "MII", "", "E-bus", "hot-connect") }

// FMMU is what one FMMU is meant for.
type FMMU uint8

// The uses of an FMMU.
const (
	FMMUUnused FMMU = iota
	FMMUOutputs
	FMMUInputs
	FMMUMailboxState
)

func (f FMMU) String() string {
	return enumName(uint8(f), "unused", "outputs", "inputs", "mailbox-state")
}

// SMType is what a sync manager is meant for.
type SMType uint8

// The uses of a sync manager.
const (
	SMUnused SMType = iota
	SMMailboxOut
	SMMailboxIn
	SMOutputs
	SMInputs
)

func (t SMType) String() string {
	return enumName(uint8(t), "unused", "mailbox-out", "mailbox-in", "outputs", "inputs")
}

// SyncManager is the default setting of one sync manager.
type SyncManager struct {
	Start uint16
	// Length is often zero or wrong for process data: see [Device.MappedBits].
	Length  uint16
	Control uint8
	Type    SMType
	Enable  bool
	Fixed   bool // its content cannot change
	Virtual bool // it only describes memory; no sync manager is to be set up
	OpOnly  bool // it is to be enabled only in OP
}

// Unassigned is the SyncManager of a PDO that is not exchanged by default.
const Unassigned = -1

// PDO is a process data object with its default content.
type PDO struct {
	Index       uint16
	Name        string
	SyncManager int // an index into Device.SyncManagers, or Unassigned
	Fixed       bool
	Mandatory   bool
	Virtual     bool
	Entries     []Entry
	Excludes    []uint16 // PDOs that cannot be assigned with this one; only ESI files tell
}

// Bits is the size of the PDO, gaps included.
func (p PDO) Bits() int {
	bits := 0
	for _, e := range p.Entries {
		bits += e.Bits
	}
	return bits
}

// Entry is one mapped object, or a gap when Index is zero.
type Entry struct {
	Index    uint16
	Subindex uint8
	Bits     int
	Type     coe.DataType
	Name     string
}

// DCMode is one way to synchronise a slave. The first is the default.
type DCMode struct {
	Name, Description string
	// AssignActivate is for register 0x0980; zero means that distributed clocks are not used.
	AssignActivate uint16
	// Sync0Cycle is a fixed period. When it is zero, Sync0Factor multiplies the bus period, or
	// divides it when negative. Vendors leave both zero for a pulse in every bus period.
	Sync0Cycle  time.Duration
	Sync0Factor int
	Sync0Shift  time.Duration
	// Sync1Cycle is a fixed period, which only ESI files tell. When it is zero, a positive
	// Sync1Factor multiplies the SYNC0 period and a negative one the bus period.
	Sync1Cycle  time.Duration
	Sync1Factor int
	Sync1Shift  time.Duration
}

// MappedBits is the size of the PDOs that are assigned to a sync manager by default.
func (d *Device) MappedBits(syncManager int) int {
	bits := 0
	for _, pdos := range [][]PDO{d.RxPDOs, d.TxPDOs} {
		for _, p := range pdos {
			if p.SyncManager == syncManager {
				bits += p.Bits()
			}
		}
	}
	return bits
}

func bitNames(set uint16, names ...string) string {
	var present []string
	for i, name := range names {
		if set&(1<<i) != 0 {
			present = append(present, name)
		}
	}
	return strings.Join(present, " ")
}

func enumName(value uint8, names ...string) string {
	if int(value) < len(names) && names[value] != "" {
		return names[value]
	}
	return "type " + strconv.Itoa(int(value))
}
