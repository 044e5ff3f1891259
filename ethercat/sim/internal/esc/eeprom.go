package esc

import "time"

// Bits of the EEPROM control and status register.
const (
	eepromWriteEnable = 0x0001
	eepromEightBytes  = 0x0040
	eepromLarge       = 0x0080
	eepromRead        = 0x0100
	eepromWrite       = 0x0200
	eepromReload      = 0x0400
	eepromBadChecksum = 0x0800
	eepromNotLoaded   = 0x1000
	eepromNoAck       = 0x2000
	eepromWriteDenied = 0x4000
	eepromBusy        = 0x8000

	eepromCommands = eepromRead | eepromWrite | eepromReload
)

// writeCycle is how long an EEPROM chip answers nothing after a write, as an EK1100's does.
const writeCycle = 3300 * time.Microsecond

type eepromUnit struct {
	deafUntil time.Duration
	deaf      bool // the command in progress came during a write cycle
	busy      bool
	doneAt    time.Duration
	nacks     int
	loaded    bool // the configuration area had a good checksum
}

// Checksum is the CRC-8 that guards the first seven words of an EEPROM.
func Checksum(image []byte) byte {
	crc := byte(0xFF)
	for _, b := range image[:14] {
		crc ^= b
		for range 8 {
			crc = crc<<1 ^ 0x07*(crc>>7)
		}
	}
	return crc
}

// Loaded reports whether the controller accepted its EEPROM. If not, the firmware cannot reach it.
func (c *Controller) Loaded() bool { return c.eeprom.loaded }

// EEPROMOffered reports whether the master lets the firmware use the EEPROM.
func (c *Controller) EEPROMOffered() bool { return c.mem[regEEPROMConfig]&1 != 0 }

func (c *Controller) masterOwnsEEPROM() bool {
	return (c.mem[regEEPROMConfig]|c.mem[regEEPROMPDI])&1 == 0
}

func (c *Controller) resetEEPROM() {
	c.eeprom = eepromUnit{}
	var status uint16
	if !c.cfg.EEPROMFourBytes {
		status |= eepromEightBytes
	}
	if len(c.EEPROM) > 2048 {
		status |= eepromLarge
	}
	le.PutUint16(c.mem[regEEPROMControl:], status|c.loadConfiguration(true))
	if c.cfg.PDIOwnsEEPROM {
		c.mem[regEEPROMConfig], c.mem[regEEPROMPDI] = 1, 1
	}
}

// loadConfiguration copies the first words to their registers and returns the error bits.
func (c *Controller) loadConfiguration(powerOn bool) uint16 {
	image := c.EEPROM
	if len(image) < 16 || Checksum(image) != image[14] {
		c.eeprom.loaded = false
		return eepromBadChecksum | eepromNotLoaded
	}
	if powerOn || !c.eeprom.loaded { // the alias is taken over only by the first load
		copy(c.mem[regPDIControl:], image[0:2])
		copy(c.mem[regAlias:], image[8:10])
	}
	copy(c.mem[regPDIConfig:], image[2:4])
	copy(c.mem[regPulseLength:], image[4:6])
	copy(c.mem[regPDIConfig+2:], image[6:8])
	c.eeprom.loaded = true
	return 0
}

func (c *Controller) eepromWritten(from int, data []byte) {
	if c.mem[regEEPROMConfig]&2 != 0 {
		c.mem[regEEPROMPDI] = 0
	}
	high := regEEPROMControl + 1 - from
	if high < 0 || high >= len(data) || c.blocked(regEEPROMControl) {
		return
	}
	command := uint16(data[high]) << 8 & eepromCommands
	status := c.u16(regEEPROMControl) &^ (eepromNoAck | eepromWriteDenied)
	switch {
	case command == 0:
	case command&(command-1) != 0:
		status |= eepromNoAck
	case command == eepromWrite && (high == 0 || data[high-1]&eepromWriteEnable == 0):
		status |= eepromWriteDenied
	default:
		status |= command | eepromBusy
		c.eeprom.busy, c.eeprom.doneAt, c.eeprom.deaf = true, c.now, c.now < c.eeprom.deafUntil
		if c.eeprom.doneAt += c.cfg.EEPROMDelay; c.cfg.EEPROMDelay == 0 {
			c.eeprom.doneAt = 0 // done by the next frame, even if the clock stands still
		}
	}
	le.PutUint16(c.mem[regEEPROMControl:], status)
}

func (c *Controller) finishEEPROM() {
	status := c.u16(regEEPROMControl)
	command := status & eepromCommands
	status &^= eepromCommands | eepromBusy
	c.eeprom.busy = false
	at := int(c.u16(regEEPROMAddress)) * 2
	data := c.mem[regEEPROMData:][:8]
	refuse := c.eeprom.nacks < c.cfg.EEPROMNacks || c.eeprom.deaf || len(c.EEPROM) == 0
	if c.eeprom.nacks++; !refuse {
		c.eeprom.nacks = 0
	}
	switch {
	case refuse:
		status |= eepromNoAck
	case command == eepromRead:
		for i := range data { // the chip's address counter wraps
			data[i] = c.EEPROM[(at+i)%len(c.EEPROM)]
		}
		if c.cfg.EEPROMFourBytes {
			le.PutUint32(data[4:], 0xA5C3965A)
		}
	case command == eepromWrite:
		copy(c.EEPROM[at%len(c.EEPROM):], data[:2])
		c.eeprom.deafUntil = max(c.now, c.eeprom.doneAt) + writeCycle
	default:
		status = status&^(eepromBadChecksum|eepromNotLoaded) | c.loadConfiguration(false)
	}
	le.PutUint16(c.mem[regEEPROMControl:], status)
}
