package sim

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/sii"
)

// Places in an EEPROM image, in bytes.
const (
	checksumAt      = 14
	configAreaSize  = 16
	categoriesStart = 128
)

// image returns a private copy of what the device's EEPROM holds.
func (d *Device) image() ([]byte, error) {
	if d.EEPROM != nil {
		return slices.Clone(d.EEPROM), nil
	}
	claimed := d.claims()
	image, err := claimed.Encode()
	if err != nil {
		return nil, err
	}
	switch q := &d.Quirks; {
	case q.BlankEEPROM:
		copy(image[configAreaSize:], bytes.Repeat([]byte{0xFF}, len(image)))
	case q.NoCategories:
		copy(image[categoriesStart:], bytes.Repeat([]byte{0xFF}, len(image)))
	case q.NoEndMarker:
		at := categoriesStart
		for at+4 <= len(image) && binary.LittleEndian.Uint16(image[at:]) != 0xFFFF {
			at += 4 + 2*int(binary.LittleEndian.Uint16(image[at+2:]))
		}
		clear(image[min(at, len(image)):])
	}
	if d.Quirks.BadChecksum {
		image[checksumAt] ^= 0xFF
	}
	return image, nil
}

// claims returns the device as its EEPROM describes it.
func (d *Device) claims() sii.Device {
	c, q := d.Device, &d.Quirks
	if q.NoName {
		c.Name, c.OrderCode = "", ""
	}
	if q.PaddedName {
		c.Name, c.OrderCode = c.Name+"\x00\x00\x00", c.OrderCode+"\x00\x00\x00"
	}
	if q.ZeroMailboxSizes {
		c.Mailbox.OutSize, c.Mailbox.InSize = 0, 0
	}
	if q.FlagNoLRW {
		c.Flags |= sii.NoLRW
	}
	if q.IDSwitch != 0 {
		c.Flags |= sii.IdentifyByALStatus
	}
	if q.FixedMapping {
		c.CoE &^= sii.PDOConfig
	}
	if q.FixedAssignment {
		c.CoE &^= sii.PDOAssign
	}
	c.SyncManagers = slices.Clone(c.SyncManagers)
	for i := range c.SyncManagers {
		sm := &c.SyncManagers[i]
		if q.NoWatchdogTrigger {
			sm.Control &^= 0x40
		}
		switch process := carriesProcessData(*sm); {
		case !process && q.ZeroMailboxSizes:
			sm.Length = 0
		case process && q.DisabledSMs:
			sm.Length, sm.Enable = 0, false
		case process && q.EnabledEmptySMs && sm.Length == 0:
			sm.Length, sm.Enable = 2, true
		}
	}
	return c
}
