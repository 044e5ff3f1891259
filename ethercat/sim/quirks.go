package sim

import "time"

// Quirks are ways in which real slaves differ from an ideal one. The zero value
// is a slave that follows the rules, insists on them, and has finished each job
// by the next frame. AL status codes are given in brackets.
type Quirks struct {
	// State machine.

	BootDelay     time.Duration // the firmware ignores everything for this long after power-on
	ControlDelay  time.Duration // AL control stays unread, and refuses writes, for this long after each
	StateDelay    time.Duration // each step up takes this long
	OpDelay       time.Duration // the step to OP takes this much longer
	OpAfterFrames int           // OP waits, with no code, for this many evenly spaced outputs
	InputsDelay   time.Duration // inputs cannot be read for this long after SAFE-OP
	Refusal       Refusal
	// MatchWatchdog refuses SAFE-OP (0x001F) unless the watchdog has both a time and a trigger, or neither.
	MatchWatchdog bool
	// ExactSMControl also insists on the interrupt and watchdog bits of each control byte (0x0016, 0x001D, 0x001E).
	ExactSMControl bool
	IDSwitch       uint16 // reported in 0x0134 when AL control bit 5 asks

	// Distributed clocks.

	RequireDC      bool          // SAFE-OP needs SYNC0 to be active (0x0030)
	RequireSync1   bool          // and SYNC1 (0x0030), with a cycle time of Sync1Cycle (0x0037)
	Sync1Cycle     time.Duration // the value that 0x09A4 must hold
	MinCycle       time.Duration // the shortest SYNC0 cycle (0x0036), shown in 0x1C32:05
	CycleMultiple  time.Duration // the SYNC0 cycle must be a multiple of this (0x0035)
	SyncErrorLimit int           // OP ends (0x001A) when the count passes it: +3 for a cycle without exactly one frame, -1 otherwise
	MaxDeviation   time.Duration // OP ends (0x001A) when the clock is further off than this
	RefuseSyncUnit bool          // SAFE-OP is refused (0x0030) once the master has written 0x0980

	// Mailbox.

	MailboxDelay       time.Duration // from a request to its reply
	CounterOffset      int           // the replies' counter starts this far ahead
	NoRepeat           bool          // repeat requests are never answered
	StaleReply         bool          // an old SDO reply waits in the mailbox after each start
	Emergencies        int           // this many come before each SDO reply
	EoEFragments       int           // likewise
	EmptyInitialUpload bool          // a segmented upload starts with no data
	EmptySegment       bool          // upload segments have a mailbox length of zero
	UploadSizeError    int           // added to the size that an upload announces
	AbortAtSegment     int           // this segment of a transfer, counting from 1, is aborted
	CutNames           bool          // SDO information cuts a name that does not fit, instead of sending fragments, which SOEM cannot read
	// BrokenCompleteAccess aborts every complete access, whatever the EEPROM claims.
	BrokenCompleteAccess bool
	Aborts               map[uint16]uint32 // the abort code for every SDO to an index
	MissingObjects       []uint16          // indexes that SDOs cannot find
	FilePassword         uint32            // FoE demands it
	FilesOnlyInBoot      bool
	FileBusy             int // FoE answers "busy" this often before it takes a packet

	// EEPROM access.

	EEPROMFourBytes bool          // a read yields four bytes, and junk above them
	EEPROMDelay     time.Duration // how long a command keeps it busy
	EEPROMNacks     int           // each command fails this often before one succeeds
	PDIOwnsEEPROM   bool          // the master must take it by force after power-on
	NeedsEEPROM     bool          // the firmware must have it throughout the step to PRE-OP (0x0050)

	// EEPROM content. These apply when Device.EEPROM is nil.

	BlankEEPROM       bool // all 0xFF after the configuration area
	BadChecksum       bool // the slave stays in INIT until it is mended and reloaded
	NoCategories      bool
	NoEndMarker       bool
	NoName            bool
	PaddedName        bool // with NULs
	ZeroMailboxSizes  bool
	NoWatchdogTrigger bool // the output sync managers lack control bit 6
	DisabledSMs       bool // the process-data sync managers are listed as disabled and empty
	EnabledEmptySMs   bool // those with nothing mapped are listed as enabled, with a length
	FlagNoLRW         bool // in the EEPROM and in register 0x0008

	// Process data.

	IgnoreLRW       bool
	SwappedSMTypes  bool // 0x1C00 calls outputs inputs, and inputs outputs
	HiddenPadding   bool // the mapping objects omit gaps that the real layout has
	RefuseOddLength bool // a sync manager must hold whole 16-bit words (0x001D, 0x001E)
	RefuseGaps      bool // gap and dummy entries cannot be mapped
	WideBytes       bool // an 8-bit object must be mapped as 16 bits
	FixedMapping    bool // 0x16xx and 0x1Axx are read-only
	FixedAssignment bool // 0x1C1x are read-only
	MaxPDOEntries   int  // default 12, or what the device already maps
	MaxAssigned     int  // SAFE-OP is refused (0x0024, 0x0025) with more PDOs in a sync manager
	MaxPDOBits      int
	EmptyAssignment bool // no PDO is assigned at power-on
	GarbageMapping  bool // the writable PDOs map objects that do not exist at power-on
	BlockMappedSDO  bool // an SDO write to a mapped output is aborted, instead of overwritten
}

// Refusal makes a slave refuse its first attempts to step up to a state.
type Refusal struct {
	State    State
	Code     uint16
	Attempts int // after each power-on; negative means all
}

// AxisQuirks are ways in which a real drive's axis differs from an ideal one.
type AxisQuirks struct {
	ModeDelay    time.Duration // until a new mode acts and shows in 0x6061
	SamplePeriod time.Duration // the controlword is looked at only this often
	EnableDelay  time.Duration // spent in Switched On before Operation Enabled
	// CommutationFails keeps the axis in Switched On for good.
	CommutationFails bool
	// QuickStopReenables lets Enable Operation end a quick stop, whatever 0x605A says.
	QuickStopReenables bool
	// StaleHomingBits shows "attained" and "reached" on entering homing mode,
	// and for this long after the start.
	StaleHomingBits time.Duration
	// HomingNeverReached leaves "target reached" clear after homing.
	HomingNeverReached bool
	// NoHomeSwitch makes a search go on until the master ends it.
	NoHomeSwitch bool
}
