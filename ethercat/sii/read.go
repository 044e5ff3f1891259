package sii

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
)

// Parts selects what [Read] fetches beyond the header.
type Parts uint8

// The parts of an image.
const (
	Header     Parts = 0               // identity, alias, mailboxes and protocols: always read
	Layout     Parts = 1 << (iota - 1) // the General category, FMMUs and sync managers
	Names                              // the device's name, order code and group
	PDOs                               // without their names
	DCModes                            // without their names
	Labels                             // the names of PDOs, entries and DC modes
	Everything = Layout | Names | PDOs | DCModes | Labels
)

const (
	// Zeroed memory reads as endless empty categories.
	maxEmptyCategories = 4
	// The declared size is sometimes too small, so it bounds the walk only above this.
	minWalk     = 32 << 10
	maxWarnings = 16
)

// Parse reads a whole image. It fails only when the image has an impossible size.
func Parse(image []byte) (*Device, error) {
	if len(image) > MaxSize {
		return nil, fmt.Errorf("not an EEPROM image: it is larger than the limit of %d bytes", MaxSize)
	}
	if len(image) < categoriesAt {
		return nil, fmt.Errorf("not a whole EEPROM image: it has %d bytes, and the header alone has %d", len(image), categoriesAt)
	}
	return Read(bytes.NewReader(image), Everything)
}

// Read fetches only the wanted parts, for a live EEPROM that yields a few bytes per round trip.
// Every read has an even offset and an even length. An error from r, other than io.EOF past the
// header, ends the reading and is returned.
func Read(r io.ReaderAt, parts Parts) (*Device, error) {
	p := &parser{source: r, parts: parts, device: &Device{}}
	p.header()
	if p.err == nil && parts != Header {
		p.categories()
	}
	if p.err != nil {
		return nil, p.err
	}
	d := p.device
	d.Blank = !p.described && !d.Mailbox.Present() && (d.ProductCode == 0 || d.ProductCode == 0xFFFFFFFF)
	if d.Blank {
		d.Warnings = nil
	}
	return d, nil
}

type parser struct {
	source    io.ReaderAt
	parts     Parts
	device    *Device
	err       error
	described bool // a known category was seen
	strings   stringTable
}

// span is the place of a category's content.
type span struct{ kind, at, size int }

// read returns fewer bytes at the end of the image, and none once the source has failed.
func (p *parser) read(at, size int) []byte {
	if p.err != nil || size == 0 {
		return nil
	}
	buf := make([]byte, size)
	n, err := p.source.ReadAt(buf, int64(at))
	if n < size && (at < categoriesAt || !errors.Is(err, io.EOF)) {
		if err == nil {
			err = io.ErrUnexpectedEOF
		}
		p.err = fmt.Errorf("reading EEPROM word 0x%04X: %w", (at+n)/2, err)
		return nil
	}
	return buf[:n]
}

func (p *parser) warn(at int, format string, args ...any) {
	if d := p.device; len(d.Warnings) < maxWarnings {
		d.Warnings = append(d.Warnings, fmt.Sprintf("word 0x%04X: ", at/2)+fmt.Sprintf(format, args...))
	}
}

func (p *parser) header() {
	var h [categoriesAt]byte
	copy(h[:], p.read(0, identityAt+16))
	copy(h[bootstrapAt:], p.read(bootstrapAt, protocolsAt+2-bootstrapAt))
	copy(h[sizeAt:], p.read(sizeAt, 2))
	d := p.device
	for i := range d.ESCConfig {
		d.ESCConfig[i] = le.Uint16(h[2*i:])
	}
	d.Alias, d.ESCConfig[aliasAt/2] = d.ESCConfig[aliasAt/2], 0
	d.BadChecksum = !ChecksumOK(h[:])
	id := h[identityAt:]
	d.VendorID, d.ProductCode, d.Revision, d.Serial = le.Uint32(id), le.Uint32(id[4:]), le.Uint32(id[8:]), le.Uint32(id[12:])
	d.Bootstrap, d.Mailbox = parseMailbox(h[bootstrapAt:]), parseMailbox(h[mailboxAt:])
	d.Protocols = Protocols(unlessErased(h[protocolsAt:]))
	if size := (int(le.Uint16(h[sizeAt:])) + 1) * bytesPerKbit; size <= MaxSize {
		d.EEPROMSize = size
	}
}

func unlessErased(b []byte) uint16 {
	if word := le.Uint16(b); word != 0xFFFF {
		return word
	}
	return 0
}

func parseMailbox(b []byte) Mailbox {
	return Mailbox{unlessErased(b), unlessErased(b[2:]), unlessErased(b[4:]), unlessErased(b[6:])}
}

// walk lists the categories without reading their content.
func (p *parser) walk() []span {
	var spans []span
	limit := max(p.device.EEPROMSize, minWalk)
	for at, empty := categoriesAt, 0; empty < maxEmptyCategories; {
		var head []byte
		if at+4 <= limit {
			head = p.read(at, 4)
		}
		if len(head) >= 2 && le.Uint16(head) == categoryEnd {
			break
		}
		if len(head) < 4 {
			if len(spans) > 0 {
				last := spans[len(spans)-1]
				p.warn(last.at-4, "the image ends in or after category %d without an end marker; it may be cut short or damaged", last.kind)
			}
			break
		}
		if len(spans) == maxCategories {
			p.warn(at, "more than %d categories; the rest is ignored", maxCategories)
			break
		}
		s := span{int(le.Uint16(head)), at + 4, 2 * int(le.Uint16(head[2:]))}
		at = s.at + s.size
		if s.kind == 0 && s.size == 0 {
			empty++
			continue
		}
		s.size = min(s.size, limit-s.at)
		spans, empty = append(spans, s), 0
	}
	return spans
}

func (p *parser) categories() {
	spans := p.walk()
	// Strings may follow the categories that refer to them.
	for _, s := range spans {
		if s.kind == categoryStrings {
			p.strings.span = s
			break
		}
	}
	d := p.device
	for _, s := range spans {
		switch s.kind {
		case categoryGeneral:
			p.general(s)
		case categoryFMMU:
			p.fmmus(s)
		case categorySM:
			p.syncManagers(s)
		case categoryTxPDO:
			d.TxPDOs = append(d.TxPDOs, p.pdos(s)...)
		case categoryRxPDO:
			d.RxPDOs = append(d.RxPDOs, p.pdos(s)...)
		case categoryDC:
			p.dcModes(s)
		default:
			continue
		}
		p.described = true
	}
}

// records reads a wanted category that is a list of records.
func (p *parser) records(s span, part Parts, size int) [][]byte {
	if p.parts&part == 0 {
		return nil
	}
	var records [][]byte
	b := p.read(s.at, s.size)
	for ; len(b) >= size; b = b[size:] {
		records = append(records, b[:size])
	}
	if len(b) > 0 {
		p.warn(s.at-4, "category %d ends with %d bytes that are no whole record", s.kind, len(b))
	}
	return records
}

func (p *parser) general(s span) {
	if p.parts&(Layout|Names) == 0 {
		return
	}
	var g [20]byte // the rest is reserved
	copy(g[:], p.read(s.at, min(s.size, len(g))))
	d := p.device
	d.Group, d.OrderCode, d.Name = p.text(Names, g[0]), p.text(Names, g[2]), p.text(Names, g[3])
	d.CoE, d.DS402Channels, d.Flags = CoEFlags(g[5]), int(g[9]), Flags(g[11])
	d.EBusCurrent = int(int16(le.Uint16(g[12:])))
	for i := range d.Ports {
		d.Ports[i] = Port(le.Uint16(g[16:]) >> (4 * i) & 0xF)
	}
	d.IdentificationAddress = le.Uint16(g[18:])
}

func (p *parser) fmmus(s span) {
	d := p.device
	for _, b := range p.records(s, Layout, 1) {
		if len(d.FMMUs) == maxFMMUs {
			p.warn(s.at-4, "more than %d FMMUs; the rest is ignored", maxFMMUs)
			break
		}
		if b[0] == 0xFF {
			b[0] = byte(FMMUUnused)
		}
		d.FMMUs = append(d.FMMUs, FMMU(b[0]))
	}
	// The category is padded to whole words.
	for len(d.FMMUs) > 0 && d.FMMUs[len(d.FMMUs)-1] == FMMUUnused {
		d.FMMUs = d.FMMUs[:len(d.FMMUs)-1]
	}
}

func (p *parser) syncManagers(s span) {
	d := p.device
	for _, b := range p.records(s, Layout, recordSize) {
		if len(d.SyncManagers) == maxSyncManagers {
			p.warn(s.at-4, "more than %d sync managers; the rest is ignored", maxSyncManagers)
			return
		}
		d.SyncManagers = append(d.SyncManagers, SyncManager{
			Start: le.Uint16(b), Length: le.Uint16(b[2:]), Control: b[4], Type: SMType(b[7]),
			Enable: b[6]&smEnable != 0, Fixed: b[6]&smFixed != 0, Virtual: b[6]&smVirtual != 0, OpOnly: b[6]&smOpOnly != 0,
		})
	}
}

func (p *parser) pdos(s span) []PDO {
	var pdos []PDO
	for records := p.records(s, PDOs, recordSize); len(records) > 0; {
		head, count := records[0], int(records[0][2])
		if count >= len(records) {
			// Half a PDO would shift every offset after it.
			p.warn(s.at-4, "PDO 0x%04X declares %d entries and has %d; it is ignored", le.Uint16(head), count, len(records)-1)
			break
		}
		flags := le.Uint16(head[6:])
		pdo := PDO{
			Index: le.Uint16(head), SyncManager: int(head[3]), Name: p.text(Labels, head[5]),
			Mandatory: flags&pdoMandatory != 0, Fixed: flags&pdoFixed != 0, Virtual: flags&pdoVirtual != 0,
		}
		if pdo.SyncManager >= maxSyncManagers {
			pdo.SyncManager = Unassigned
		}
		for _, b := range records[1 : 1+count] {
			pdo.Entries = append(pdo.Entries, Entry{
				Index: le.Uint16(b), Subindex: b[2], Name: p.text(Labels, b[3]), Type: coe.DataType(b[4]), Bits: int(b[5]),
			})
		}
		pdos, records = append(pdos, pdo), records[1+count:]
	}
	return pdos
}

func (p *parser) dcModes(s span) {
	for _, b := range p.records(s, DCModes, dcModeSize) {
		p.device.DCModes = append(p.device.DCModes, DCMode{
			Sync0Cycle:     time.Duration(le.Uint32(b)),
			Sync0Shift:     time.Duration(int32(le.Uint32(b[4:]))),
			Sync1Shift:     time.Duration(int32(le.Uint32(b[8:]))),
			Sync1Factor:    int(int16(le.Uint16(b[12:]))),
			AssignActivate: le.Uint16(b[14:]),
			Sync0Factor:    int(int16(le.Uint16(b[16:]))),
			Name:           p.text(Labels, b[18]),
			Description:    p.text(Labels, b[19]),
		})
	}
}
