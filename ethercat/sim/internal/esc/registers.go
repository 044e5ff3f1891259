package esc

const (
	regType            = 0x0000
	regFMMUCount       = 0x0004
	regPortDescriptor  = 0x0007
	regFeatures        = 0x0008
	regStation         = 0x0010
	regAlias           = 0x0012
	regDLControl       = 0x0100
	regLoopControl     = 0x0101
	regAliasEnable     = 0x0103
	regReadWriteOffset = 0x0108
	regDLStatus        = 0x0110
	regALControl       = 0x0120
	regALStatus        = 0x0130
	regALCode          = 0x0134
	regPDIControl      = 0x0140
	regESCConfig       = 0x0141
	regPDIConfig       = 0x0150
	regEventMask       = 0x0200
	regEventRequest    = 0x0210
	regReceiveErrors   = 0x0300
	regForwardedErrors = 0x0308
	regUnitErrors      = 0x030C
	regLostLinks       = 0x0310
	regWatchdogDivider = 0x0400
	regWatchdogPDI     = 0x0410
	regWatchdogTime    = 0x0420
	regWatchdogStatus  = 0x0440
	regWatchdogCounter = 0x0442
	regEEPROMConfig    = 0x0500
	regEEPROMPDI       = 0x0501
	regEEPROMControl   = 0x0502
	regEEPROMAddress   = 0x0504
	regEEPROMData      = 0x0508
	regFMMU            = 0x0600
	regSyncManager     = 0x0800
	regReceiveTime     = 0x0900
	regSystemTime      = 0x0910
	regUnitReceiveTime = 0x0918
	regTimeOffset      = 0x0920
	regTimeDelay       = 0x0928
	regTimeDifference  = 0x092C
	regSpeedStart      = 0x0930
	regFilterDepth     = 0x0934
	regSyncControl     = 0x0980
	regSyncActivation  = 0x0981
	regPulseLength     = 0x0982
	regSyncStatus      = 0x0984
	regSyncStart       = 0x0990
	regSync1Next       = 0x0998
	regSync0Cycle      = 0x09A0
	regSync1Cycle      = 0x09A4
	regDigitalOutputs  = 0x0F00

	registerSpace = 0x1000

	eventDLStatus = 0x04
	eventALStatus = 0x08
)

// right says what the master can do with a register byte. A datagram counts
// in the working counter only if it reaches at least one byte that allows it.
type right uint8

const (
	readable right = 1 << iota
	acceptsWrite
	storesWrite

	readOnly  = readable
	trigger   = readable | acceptsWrite // a write has an effect, but its value is not kept
	readWrite = readable | acceptsWrite | storesWrite
)

type span struct {
	addr, n int
	right   right
}

var commonRegisters = []span{
	{regType, 10, readOnly}, {regStation, 2, readWrite}, {regAlias, 2, readOnly},
	{0x0020, 2, readWrite}, {0x0030, 2, readWrite}, {0x0040, 1, trigger},
	{regDLControl, 4, readWrite}, {regReadWriteOffset, 2, readWrite}, {regDLStatus, 2, readOnly},
	{regALControl, 2, readWrite}, {regALStatus, 2, readOnly}, {regALCode, 2, readOnly},
	{regPDIControl, 2, readOnly}, {regPDIConfig, 4, readOnly},
	{regEventMask, 2, readWrite}, {0x0204, 4, readOnly}, {regEventRequest, 2, readOnly}, {0x0220, 4, readOnly},
	{regReceiveErrors, 14, trigger}, {regLostLinks, 4, trigger},
	{regWatchdogDivider, 2, readWrite}, {regWatchdogPDI, 2, readWrite}, {regWatchdogTime, 2, readWrite},
	{regWatchdogStatus, 2, readOnly}, {regWatchdogCounter, 2, trigger},
	{regEEPROMConfig, 1, readWrite}, {regEEPROMPDI, 1, readOnly}, {regEEPROMControl, 2, trigger},
	{regEEPROMAddress, 6, readWrite}, {regEEPROMData + 2, 6, readOnly},
	{0x0510, 6, readWrite}, {0x0E00, 8, readOnly},
}

var clockRegisters = []span{
	{regSystemTime, 8, trigger}, {regUnitReceiveTime, 8, readOnly}, {regTimeOffset, 12, readWrite},
	{regTimeDifference, 4, readOnly}, {regSpeedStart, 2, readWrite}, {regSpeedStart + 2, 2, readOnly},
	{regFilterDepth, 2, readWrite}, {regSyncControl, 2, readWrite}, {regPulseLength, 3, readOnly},
	{0x098E, 2, readOnly}, {regSyncStart, 8, readWrite}, {regSync1Next, 8, readOnly},
	{regSync0Cycle, 10, readWrite}, {0x09AE, 34, readOnly}, {0x09F0, 16, readOnly},
}

func (c *Controller) grant(spans ...span) {
	for _, s := range spans {
		for i := range s.n {
			c.rights[s.addr+i] = s.right
		}
	}
}

func (c *Controller) setRights() {
	c.grant(commonRegisters...)
	for i := range c.cfg.FMMUs {
		c.grant(span{regFMMU + 16*i, 13, readWrite}, span{regFMMU + 16*i + 13, 3, readOnly})
	}
	for i := range c.cfg.SyncManagers {
		at := regSyncManager + 8*i
		c.grant(span{at, 7, readWrite}, span{at + smStatus, 1, readOnly}, span{at + smPDI, 1, readOnly})
	}
	if c.cfg.Clock != NoClock {
		c.grant(span{regReceiveTime, 4, trigger}, span{regReceiveTime + 4, 12, readOnly})
	}
	if c.cfg.Clock <= Clock32 {
		c.grant(clockRegisters...)
	}
	if c.cfg.Clock == Clock32 {
		for _, addr := range [...]int{regSystemTime, regUnitReceiveTime, regTimeOffset, regSyncStart, regSync1Next} {
			c.grant(span{addr + 4, 4, 0})
		}
	}
}

// touches reports whether the access [from, to) covers any of n bytes at addr.
func touches(from, to, addr, n int) bool { return from < addr+n && addr < to }

// refresh computes the registers in [from, to) that follow from other state.
func (c *Controller) refresh(from, to int) {
	if touches(from, to, regDLStatus, 2) {
		le.PutUint16(c.mem[regDLStatus:], c.dlStatus())
	}
	if touches(from, to, regWatchdogStatus, 1) {
		c.mem[regWatchdogStatus] = 0
		if c.watchdogRunning || c.watchdogTime() == 0 {
			c.mem[regWatchdogStatus] = 1
		}
	}
	if touches(from, to, regSystemTime, regSync0Cycle-regSystemTime) && c.cfg.Clock <= Clock32 {
		c.refreshClock()
	}
}

func (c *Controller) readRegisters(from int, data []byte) (ok bool) {
	to := from + len(data)
	c.refresh(from, to)
	for i, r := range c.rights[from:to] {
		if r&readable != 0 {
			data[i], ok = c.mem[from+i], true
		}
	}
	if touches(from, to, regDLStatus, 2) {
		c.mem[regEventRequest] &^= eventDLStatus
	}
	if touches(from, to, regALStatus, 2) {
		c.mem[regEventRequest] &^= eventALStatus
	}
	return ok
}

// blocked reports whether a writable register refuses writes at the moment.
func (c *Controller) blocked(addr int) bool {
	switch {
	case addr&^1 == regALControl:
		return c.controlUnread
	case addr >= regEEPROMControl && addr < regEEPROMData+8:
		return c.eeprom.busy || !c.masterOwnsEEPROM()
	case addr >= regSyncManager && addr < regSyncManager+8*len(c.sms):
		return addr&7 < smStatus && c.sms[(addr-regSyncManager)>>3].Enabled
	}
	return false
}

func (c *Controller) writeRegisters(from int, data []byte) (ok bool) {
	to := from + len(data)
	for i, r := range c.rights[from:to] {
		if r&acceptsWrite != 0 && !c.blocked(from+i) {
			ok = true
			if r&storesWrite != 0 {
				c.mem[from+i] = data[i]
			}
		}
	}
	if !ok {
		return false
	}
	if from < regReceiveTime {
		c.registersWritten(from, data)
	}
	if to > regReceiveTime && c.cfg.Clock != NoClock {
		c.clockWritten(from, data)
	}
	return true
}

func (c *Controller) registersWritten(from int, data []byte) {
	to := from + len(data)
	if touches(from, to, regLoopControl, 1) {
		c.loopControlWritten()
	}
	if touches(from, to, regALControl, 1) && !c.controlUnread {
		if !c.Emulated() {
			c.controlUnread = true
		} else if c.eeprom.loaded {
			c.SetStatus(c.mem[regALControl], 0)
		}
		c.Events |= ControlWritten
	}
	// Writing any counter of a group clears the whole group.
	for _, group := range [...][2]int{{regReceiveErrors, 12}, {regUnitErrors, 1}, {regLostLinks, 4}, {regWatchdogCounter, 2}} {
		if touches(from, to, group[0], group[1]) {
			clear(c.mem[group[0]:][:group[1]])
		}
	}
	if touches(from, to, regEEPROMConfig, 4) {
		c.eepromWritten(from, data)
	}
	if touches(from, to, regFMMU, 16*c.cfg.FMMUs) {
		c.loadFMMUs()
	}
	for i := range c.sms {
		if touches(from, to, regSyncManager+8*i, 8) {
			c.sms[i].load()
		}
	}
}
