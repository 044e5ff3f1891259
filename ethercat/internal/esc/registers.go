// Package esc knows the EtherCAT slave controller: its registers, and how to reach them and its EEPROM.
package esc

// Register addresses.
const (
	Information     = 0x0000 // type, revision, build (2), FMMUs, sync managers, RAM, ports, features (2)
	StationAddress  = 0x0010 // followed by the alias
	LoopControl     = 0x0101
	AliasControl    = 0x0103
	LinkStatus      = 0x0110
	ALControl       = 0x0120
	ALStatus        = 0x0130 // the code is 4 bytes further
	Configuration   = 0x0141
	ErrorCounters   = 0x0300
	WatchdogDivider = 0x0400
	WatchdogTime    = 0x0420
	WatchdogCounter = 0x0442
	EEPROMOwner     = 0x0500
	EEPROMControl   = 0x0502 // followed by the address (4) and the data (8)
	EEPROMData      = 0x0508
	FMMUs           = 0x0600
	SyncManagers    = 0x0800
	PortTimes       = 0x0900
	SystemTime      = 0x0910
	ReceiveTime     = 0x0918
	TimeOffset      = 0x0920
	TimeDelay       = 0x0928
	TimeDifference  = 0x092C
	SpeedStart      = 0x0930
	TimeFilters     = 0x0934
	SyncAssign      = 0x0980
	SyncActivate    = 0x0981
	SyncStart       = 0x0990
	SyncCycles      = 0x09A0
)

// Sizes of register blocks, and how many a controller can have.
const (
	FMMUSize          = 16
	SyncManagerSize   = 8
	ErrorCountersSize = 20
	MaxFMMUs          = 16
	MaxSyncManagers   = 16
)

// Bits of the features word.
const (
	FeatureDC    = 1 << 2
	FeatureDC64  = 1 << 3
	FeatureNoLRW = 1 << 9
)

// Bits of AL control and AL status.
const (
	ALStateMask = 0x0F
	ALError     = 0x10 // in AL control: acknowledge
	ALIdentify  = 0x20 // the ID switch is asked for, or is in the status code
)

// Bits of a sync manager's control byte.
const (
	SMMailbox    = 0x02
	SMWrite      = 0x04 // by the master
	SMMode       = 0x0F // kind and direction
	SMWatchdog   = 0x40
	SMMailboxOut = 0x26
	SMMailboxIn  = 0x22
)
