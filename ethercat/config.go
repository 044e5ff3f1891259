package ethercat

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/esi"
)

// Defaults for the zero values of Config and SlaveConfig.
const (
	DefaultWatchdog       = 100 * time.Millisecond
	DefaultStateTimeout   = 10 * time.Second
	DefaultClockTolerance = 2 * time.Microsecond
)

const (
	maxSlaves    = 4096
	watchdogTick = 100 * time.Microsecond
)

// Config describes a bus. The Master and the Exchange must be built from equal Configs.
type Config struct {
	// Period is the time between two calls of Exchange.Cycle.
	Period time.Duration
	// ReceiveTimeout bounds the wait for the process frames in a cycle. Zero means half the period.
	ReceiveTimeout time.Duration
	// BusyPoll is for how much of that time the cycle polls instead of sleeping. It spares a wake-up.
	BusyPoll time.Duration
	// Watchdog is how long a slave goes without outputs before it leaves OP.
	// Zero means DefaultWatchdog or three periods, whichever is longer.
	Watchdog time.Duration
	// DC applies when at least one slave has Sync.Enabled.
	DC     DCConfig
	Slaves []SlaveConfig
}

// DCConfig tunes the distributed clocks.
type DCConfig struct {
	// Shift is the time from the frame's passing the reference clock to SYNC0. Zero means half the period.
	Shift time.Duration
	// Tolerance is how close a slave's clock must be to the reference before SYNC0 starts.
	Tolerance time.Duration
	// SettleTimeout bounds the wait for that. Zero means DefaultStateTimeout.
	SettleTimeout time.Duration
}

// Identity tells one kind of device, or with Serial one device, from another.
type Identity struct {
	VendorID    uint32 `json:"vendor_id"`
	ProductCode uint32 `json:"product_code"`
	Revision    uint32 `json:"revision"`
	Serial      uint32 `json:"serial"`
}

// accepts reports whether found has every field that id sets.
func (id Identity) accepts(found Identity) bool {
	same := func(want, got uint32) bool { return want == 0 || want == got }
	return same(id.VendorID, found.VendorID) && same(id.ProductCode, found.ProductCode) &&
		same(id.Revision, found.Revision) && same(id.Serial, found.Serial)
}

func (id Identity) String() string {
	s := fmt.Sprintf("vendor 0x%08X product 0x%08X", id.VendorID, id.ProductCode)
	if id.Revision != 0 {
		s += fmt.Sprintf(" revision 0x%08X", id.Revision)
	}
	if id.Serial != 0 {
		s += fmt.Sprintf(" serial %d", id.Serial)
	}
	return s
}

// SlaveConfig describes one slave. Slaves on the wire that no SlaveConfig claims are left in INIT.
type SlaveConfig struct {
	// Name starts every message about the slave, such as "joint elbow".
	Name string
	// Identity is what the slave must be. Fields that are zero are not checked.
	Identity Identity
	// Position counts from 0 at the master, with every optional slave present.
	Position int
	// Alias, if not zero, finds the slave wherever it is.
	Alias uint16
	// AliasFromSwitch takes the alias from the slave's ID switch instead of its EEPROM.
	AliasFromSwitch bool
	// Optional lets the bus run without the slave. It joins when it appears.
	Optional bool
	// ESI, if set, is used instead of the description in the slave's EEPROM, and adds the vendor's start-up
	// commands, DC modes and timeouts.
	ESI *esi.Slave

	// Entries are the objects that the application reads and writes in every cycle.
	Entries []Entry
	Mapping MappingPolicy
	// RxPDOs (outputs) and TxPDOs (inputs) name the PDOs to assign, or for MapRemap those to fill.
	// When empty the master chooses.
	RxPDOs, TxPDOs []uint16
	// Padding is how a remap rounds entries up to 16 bits, for drives that need it.
	Padding Padding
	// ZeroOtherOutputs sends zero in mapped outputs that get no value from Entries or PreOp. Without it a slave
	// with CoE is refused unless such an output is zero already: it may be a setting such as the torque limit.
	ZeroOtherOutputs bool
	// NoLRW uses LRD and LWR for a slave that cannot do LRW and does not say so.
	NoLRW bool

	// Startup is written in PRE-OP at every start and recovery, before the PDOs are mapped.
	Startup []SDOWrite
	// PreOp, if set, runs in PRE-OP at every start and recovery, after the PDOs are mapped.
	// It must block on nothing but the Setup's calls.
	PreOp func(Setup) error
	Sync  SyncConfig
	// StateTimeout bounds each change of state. Zero means DefaultStateTimeout, or the ESI's value if longer.
	StateTimeout time.Duration
}

// SyncConfig sets up a slave's SYNC signals. SYNC0 fires once a period.
type SyncConfig struct {
	Enabled bool
	// Mode names one of the ESI's DC modes. Empty means its first whose SYNC0 suits the period.
	Mode string
	// AssignActivate is the value for register 0x0980. Zero means the ESI's, or else 0x0300 (0x0700 with Sync1).
	AssignActivate uint16
	// Shift is added to the bus's DCConfig.Shift.
	Shift time.Duration
	// Sync1 is the delay from SYNC0 to SYNC1.
	Sync1 time.Duration
	// SkipAssign leaves the low byte of register 0x0980 unwritten, which some drives need.
	SkipAssign bool
}

// Direction is as the master sees it.
type Direction uint8

// The directions of process data.
const (
	Input  Direction = iota // slave to master: TxPDO
	Output                  // master to slave: RxPDO
)

func (d Direction) String() string { return enumName(d, "input", "output") }

// Need says how much an Entry is wanted.
type Need uint8

// The degrees of need.
const (
	Required Need = iota // the slave is refused without it
	Optional             // mapped if the slave can
	IfMapped             // never asked for, but used if the slave maps it anyway
)

// An Entry is an object that is wanted in the process data.
type Entry struct {
	Index     uint16
	Subindex  uint8
	Direction Direction
	// Bits is the object's size, at most 64. Zero means whatever the slave says.
	Bits int
	Need Need
	// Default is what an output carries until the slave is in OP and the application has set it.
	Default uint64
	// PDO, if not zero, is where a remap puts the entry first: each axis of a drive has PDOs of its own.
	PDO uint16
}

func (e Entry) String() string {
	return fmt.Sprintf("%s 0x%04X:%02X", e.Direction, e.Index, e.Subindex)
}

// MappingPolicy says how far the master may go to get the wanted entries into the process data.
type MappingPolicy uint8

// The mapping policies.
const (
	MapAuto   MappingPolicy = iota // keep a mapping that fits; otherwise remap or assign, whichever the slave can
	MapKeep                        // use what the slave has
	MapAssign                      // choose among the slave's PDOs, leaving their contents
	MapRemap                       // write the PDOs' contents
)

func (p MappingPolicy) String() string { return enumName(p, "auto", "keep", "assign", "remap") }

// Padding is a way to keep remapped entries on 16-bit boundaries.
type Padding uint8

// The kinds of padding.
const (
	PadAuto  Padding = iota // none at first; the others in turn if the slave refuses SAFE-OP
	PadNone                 // only up to whole bytes
	PadGap                  // a gap entry (0x0000:00) after an odd number of bytes
	PadWiden                // 8-bit objects mapped as 16 bits
)

// An SDOWrite is a value for a slave's object dictionary.
type SDOWrite struct {
	Index    uint16
	Subindex uint8
	Data     []byte // little-endian
	// CompleteAccess writes the whole object, starting at Subindex.
	CompleteAccess bool
}

// A Dictionary is a slave's CoE object dictionary. A refusal wraps the abort error of package coe.
type Dictionary interface {
	Upload(index uint16, subindex uint8) ([]byte, error)
	Download(index uint16, subindex uint8, data []byte) error
}

// Setup is what SlaveConfig.PreOp works with.
type Setup struct {
	Dictionary
	Period time.Duration
	// Mapped reports whether an object is in the process data.
	Mapped func(index uint16, subindex uint8) bool
	// SetOutput gives a mapped output the value that it carries unless the application sets another.
	SetOutput func(index uint16, subindex uint8, value uint64)
	// Warn adds a remark to the slave's status.
	Warn func(message string)
}

func enumName[T ~uint8](value T, names ...string) string {
	if int(value) < len(names) {
		return names[value]
	}
	return fmt.Sprint(uint8(value))
}

func (c *Config) receiveTimeout() time.Duration { return cmp.Or(c.ReceiveTimeout, c.Period/2) }
func (c *Config) watchdog() time.Duration {
	return cmp.Or(c.Watchdog, max(DefaultWatchdog, 3*c.Period))
}
func (c *Config) syncShift() time.Duration { return cmp.Or(c.DC.Shift, c.Period/2) }

func (c *Config) usesDC() bool {
	return slices.ContainsFunc(c.Slaves, func(s SlaveConfig) bool { return s.Sync.Enabled })
}

func (s *SlaveConfig) label() string {
	switch {
	case s.Name != "":
		return s.Name
	case s.Alias != 0:
		return fmt.Sprintf("slave with alias %d", s.Alias)
	}
	return fmt.Sprintf("slave %d", s.Position)
}
