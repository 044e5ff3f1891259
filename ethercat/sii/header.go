package sii

import (
	"encoding/binary"
	"fmt"
)

// MaxSize is the size in bytes of the largest EEPROM that a slave controller can address.
const MaxSize = 512 << 10

// Byte offsets in the image.
const (
	aliasAt      = 0x08
	checksumAt   = 0x0E
	identityAt   = 0x10
	bootstrapAt  = 0x28
	mailboxAt    = 0x30
	protocolsAt  = 0x38
	sizeAt       = 0x7C
	versionAt    = 0x7E
	categoriesAt = 0x80
)

const (
	categoryStrings = 10
	categoryGeneral = 30
	categoryFMMU    = 40
	categorySM      = 41
	categoryTxPDO   = 50
	categoryRxPDO   = 51
	categoryDC      = 60
	categoryEnd     = 0xFFFF
)

// Sizes in bytes of the records in categories.
const (
	generalSize = 32
	recordSize  = 8 // a sync manager, a PDO's head, a PDO entry
	dcModeSize  = 24
)

const (
	maxCategories   = 1024
	maxSyncManagers = 32
	maxFMMUs        = 16
	bytesPerKbit    = 128
)

const (
	smEnable = 1 << iota
	smFixed
	smVirtual
	smOpOnly
)

const (
	pdoMandatory = 0x01
	pdoFixed     = 0x10
	pdoVirtual   = 0x20
	noSM         = 0xFF
)

var le = binary.LittleEndian

// checksum is the CRC-8 of words 0 to 6, with polynomial 0x07 and initial value 0xFF.
func checksum(image []byte) byte {
	crc := byte(0xFF)
	for _, b := range image[:checksumAt] {
		crc ^= b
		for range 8 {
			crc = crc<<1 ^ (crc>>7)*0x07
		}
	}
	return crc
}

// ChecksumOK reports whether a slave controller would accept the first 16 bytes of an image.
func ChecksumOK(image []byte) bool {
	return len(image) >= identityAt && image[checksumAt] == checksum(image)
}

// SetAlias changes the station alias (word 4) and the checksum (word 7) in an image, of which it
// needs the first 16 bytes. It refuses an image whose checksum is bad: a new checksum would make
// the slave controller load a damaged configuration.
func SetAlias(image []byte, alias uint16) error {
	if len(image) < identityAt {
		return fmt.Errorf("setting the alias needs the first %d bytes of the EEPROM, got %d", identityAt, len(image))
	}
	if !ChecksumOK(image) {
		return fmt.Errorf("the EEPROM's checksum is 0x%02X and should be 0x%02X; restore the vendor's image before setting an alias",
			image[checksumAt], checksum(image))
	}
	le.PutUint16(image[aliasAt:], alias)
	image[checksumAt] = checksum(image)
	return nil
}
