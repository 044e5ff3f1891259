package sii

import (
	"bytes"
	"fmt"
	"math"
	"slices"
)

const (
	defaultSize     = 2048
	maxCategorySize = 2 * math.MaxUint16
	// An entry's length is one byte, so longer entries go on as gaps of this many bits.
	entryPiece = 240
)

// Encode builds an image with a valid checksum. It has EEPROMSize bytes (2,048 if that is zero),
// doubled until the content fits.
//
// The format loses some things: names past the 255th or past 255 bytes, PDO.Excludes and
// DCMode.Sync1Cycle. An entry of more than 255 bits becomes a shorter one followed by gaps.
func (d *Device) Encode() ([]byte, error) {
	if len(d.SyncManagers) > maxSyncManagers || len(d.FMMUs) > maxFMMUs {
		return nil, fmt.Errorf("%d sync managers and %d FMMUs: a slave has at most %d and %d",
			len(d.SyncManagers), len(d.FMMUs), maxSyncManagers, maxFMMUs)
	}
	pool := &stringPool{numbers: map[string]byte{}}
	general, dcModes := d.encodeGeneral(pool), d.encodeDCModes(pool)
	txPDOs, err := encodePDOs(categoryTxPDO, d.TxPDOs, pool)
	if err != nil {
		return nil, err
	}
	rxPDOs, err := encodePDOs(categoryRxPDO, d.RxPDOs, pool)
	if err != nil {
		return nil, err
	}
	if len(dcModes) > maxCategorySize {
		return nil, fmt.Errorf("%d DC modes do not fit in an EEPROM", len(d.DCModes))
	}
	image := d.encodeHeader()
	if len(pool.content) > 0 {
		image = appendCategory(image, categoryStrings, append([]byte{byte(len(pool.numbers))}, pool.content...))
	}
	image = appendCategory(image, categoryGeneral, general)
	var fmmus []byte
	for _, f := range d.FMMUs {
		fmmus = append(fmmus, byte(f))
	}
	image = appendCategory(image, categoryFMMU, fmmus)
	image = appendCategory(image, categorySM, d.encodeSyncManagers())
	image = appendCategory(slices.Concat(image, txPDOs, rxPDOs), categoryDC, dcModes)

	size := defaultSize
	if d.EEPROMSize > 0 {
		size = (min(d.EEPROMSize, MaxSize) + bytesPerKbit - 1) / bytesPerKbit * bytesPerKbit
	}
	needed := len(image) + 4 // the end marker, and the length that readers fetch with it
	if needed > MaxSize {
		return nil, fmt.Errorf("the description needs %d bytes, and the largest EEPROM has %d", needed, MaxSize)
	}
	for size < needed {
		size = min(2*size, MaxSize)
	}
	le.PutUint16(image[sizeAt:], uint16(size/bytesPerKbit-1))
	return append(image, bytes.Repeat([]byte{0xFF}, size-len(image))...), nil
}

func putWords(b []byte, words ...uint16) {
	for i, word := range words {
		le.PutUint16(b[2*i:], word)
	}
}

func bitIf[T uint8 | uint16](set bool, bit T) T {
	if set {
		return bit
	}
	return 0
}

func appendCategory(image []byte, kind uint16, content []byte) []byte {
	if len(content) == 0 {
		return image
	}
	if len(content)%2 != 0 {
		content = append(content, 0xFF)
	}
	return append(le.AppendUint16(le.AppendUint16(image, kind), uint16(len(content)/2)), content...)
}

func (d *Device) encodeHeader() []byte {
	h := make([]byte, categoriesAt)
	putWords(h, d.ESCConfig[:]...)
	putWords(h[aliasAt:], d.Alias)
	h[checksumAt] = checksum(h)
	for i, v := range []uint32{d.VendorID, d.ProductCode, d.Revision, d.Serial} {
		le.PutUint32(h[identityAt+4*i:], v)
	}
	for i, m := range []Mailbox{d.Bootstrap, d.Mailbox} {
		putWords(h[bootstrapAt+8*i:], m.OutStart, m.OutSize, m.InStart, m.InSize)
	}
	putWords(h[protocolsAt:], uint16(d.Protocols))
	putWords(h[versionAt:], 1)
	return h
}

func (d *Device) encodeGeneral(pool *stringPool) []byte {
	g := make([]byte, generalSize)
	g[2], g[0], g[3] = pool.add(d.OrderCode), pool.add(d.Group), pool.add(d.Name)
	g[5] = byte(d.CoE)
	g[6], g[7] = bitIf[uint8](d.Protocols&FoE != 0, 1), bitIf[uint8](d.Protocols&EoE != 0, 1)
	g[9], g[11], g[14] = byte(d.DS402Channels), byte(d.Flags), g[0]
	var ports uint16
	for i, port := range d.Ports {
		ports |= uint16(port&0xF) << (4 * i)
	}
	putWords(g[12:], uint16(d.EBusCurrent))
	putWords(g[16:], ports, d.IdentificationAddress)
	return g
}

func (d *Device) encodeSyncManagers() []byte {
	var b []byte
	for _, sm := range d.SyncManagers {
		flags := bitIf[uint8](sm.Enable, smEnable) | bitIf[uint8](sm.Fixed, smFixed) |
			bitIf[uint8](sm.Virtual, smVirtual) | bitIf[uint8](sm.OpOnly, smOpOnly)
		b = append(le.AppendUint16(le.AppendUint16(b, sm.Start), sm.Length), sm.Control, 0, flags, byte(sm.Type))
	}
	return b
}

// encodePDOs returns whole categories, as a long list needs several.
func encodePDOs(kind uint16, pdos []PDO, pool *stringPool) ([]byte, error) {
	var categories, content []byte
	for _, pdo := range pdos {
		b, err := encodePDO(pdo, pool)
		if err != nil {
			return nil, fmt.Errorf("PDO 0x%04X: %w", pdo.Index, err)
		}
		if len(content)+len(b) > maxCategorySize {
			categories, content = appendCategory(categories, kind, content), nil
		}
		content = append(content, b...)
	}
	return appendCategory(categories, kind, content), nil
}

func encodePDO(pdo PDO, pool *stringPool) ([]byte, error) {
	if pdo.SyncManager < Unassigned || pdo.SyncManager >= maxSyncManagers {
		return nil, fmt.Errorf("there is no sync manager %d", pdo.SyncManager)
	}
	b := append(le.AppendUint16(nil, pdo.Index), 0, noSM, 0, pool.add(pdo.Name))
	if pdo.SyncManager != Unassigned {
		b[3] = byte(pdo.SyncManager)
	}
	b = le.AppendUint16(b, bitIf[uint16](pdo.Mandatory, pdoMandatory)|bitIf[uint16](pdo.Fixed, pdoFixed)|bitIf[uint16](pdo.Virtual, pdoVirtual))
	for _, e := range pdo.Entries {
		if e.Bits < 0 {
			return nil, fmt.Errorf("entry 0x%04X:%02X has %d bits", e.Index, e.Subindex, e.Bits)
		}
		for more := true; more; more = e.Bits > 0 {
			if b[2] == math.MaxUint8 {
				return nil, fmt.Errorf("an EEPROM holds at most %d entries in a PDO", math.MaxUint8)
			}
			bits := e.Bits
			if bits > math.MaxUint8 {
				bits = entryPiece
			}
			b = append(le.AppendUint16(b, e.Index), e.Subindex, pool.add(e.Name), byte(e.Type), byte(bits), 0, 0)
			b[2]++
			e = Entry{Bits: e.Bits - bits}
		}
	}
	return b, nil
}

func (d *Device) encodeDCModes(pool *stringPool) []byte {
	var b []byte
	for _, m := range d.DCModes {
		b = le.AppendUint32(le.AppendUint32(le.AppendUint32(b, uint32(m.Sync0Cycle)), uint32(m.Sync0Shift)), uint32(m.Sync1Shift))
		b = le.AppendUint16(le.AppendUint16(le.AppendUint16(b, uint16(m.Sync1Factor)), m.AssignActivate), uint16(m.Sync0Factor))
		b = append(b, pool.add(m.Name), pool.add(m.Description), 0, 0, 0, 0)
	}
	return b
}
