package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"time"
)

// The files are parsed here because gopacket's pcapng reader allocates whatever length a damaged
// file states, and takes a file that is cut short for a whole one.

const (
	maxRecordSize = 1 << 20
	maxInterfaces = 4096
)

var errCut = errors.New("the file is cut short")

// fill reads size bytes into buf. The end of the file is io.EOF only where it may end.
func fill(in io.Reader, buf *[]byte, size uint32, mayEnd bool) error {
	if size > maxRecordSize {
		return fmt.Errorf("a record states %d bytes, past the limit of %d; the file is damaged", size, maxRecordSize)
	}
	*buf = slices.Grow((*buf)[:0], int(size))[:size]
	_, err := io.ReadFull(in, *buf)
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) && !mayEnd {
		return errCut
	}
	return err
}

// byteOrder is the one in which b starts with one of the magic numbers, or nil.
func byteOrder(b []byte, magics ...uint32) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if slices.Contains(magics, order.Uint32(b)) {
			return order
		}
	}
	return nil
}

type pcap struct {
	in    *bufio.Reader
	order binary.ByteOrder
	unit  time.Duration
	link  int
	buf   []byte
}

const (
	pcapMicroseconds = 0xA1B2C3D4
	pcapNanoseconds  = 0xA1B23C4D
)

// openPcap needs four bytes to be buffered.
func openPcap(in *bufio.Reader) (*pcap, error) {
	magic, _ := in.Peek(4)
	p := &pcap{in: in, order: byteOrder(magic, pcapMicroseconds, pcapNanoseconds), unit: time.Microsecond}
	if p.order == nil {
		return nil, errors.New("not a pcap or pcapng file; save it from Wireshark as pcapng")
	}
	if err := fill(in, &p.buf, 24, false); err != nil {
		return nil, err
	}
	if p.order.Uint32(p.buf) == pcapNanoseconds {
		p.unit = time.Nanosecond
	}
	p.link = int(uint16(p.order.Uint32(p.buf[20:]))) // the high bits tell of checksums
	return p, nil
}

func (p *pcap) next() (record, error) {
	if err := fill(p.in, &p.buf, 16, true); err != nil {
		return record{}, err
	}
	word := func(i int) uint32 { return p.order.Uint32(p.buf[4*i:]) }
	r := record{link: p.link, time: time.Unix(int64(word(0)), int64(word(1))*int64(p.unit)).UTC(), size: int(word(3))}
	err := fill(p.in, &p.buf, word(2), false)
	r.data = p.buf
	return r, err
}

// The types of pcapng blocks.
const (
	blockSection      = 0x0A0D0D0A
	blockInterface    = 1
	blockOldPacket    = 2
	blockSimplePacket = 3
	blockPacket       = 6
	blockJournal      = 9
	blockCustom       = 0x00000BAD
	blockCustomNoCopy = 0x40000BAD
)

type pcapng struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	interfaces []pcapngInterface
	buf        []byte
}

type pcapngInterface struct {
	link           int
	snapshotLength uint32
	ticksPerSecond uint64
	offsetSeconds  int64
}

func (p *pcapng) next() (record, error) {
	for {
		kind, body, err := p.block()
		if err != nil {
			return record{}, err
		}
		switch kind {
		case blockSection:
			p.interfaces = p.interfaces[:0]
		case blockInterface:
			if err := p.addInterface(body); err != nil {
				return record{}, err
			}
		case blockPacket, blockOldPacket, blockSimplePacket:
			return p.packet(kind, body)
		case blockJournal, blockCustom, blockCustomNoCopy:
			return record{link: linkNone}, nil
		}
	}
}

func (p *pcapng) block() (kind uint32, body []byte, err error) {
	const framing = 12 // the type, and the length before and after the body
	head, err := p.in.Peek(framing)
	if err != nil {
		if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) && len(head) > 0 {
			err = errCut
		}
		return 0, nil, err
	}
	if le.Uint32(head) == blockSection {
		if p.order = byteOrder(head[8:], 0x1A2B3C4D); p.order == nil {
			return 0, nil, errors.New("a section has no byte-order mark; the file is damaged")
		}
	}
	kind, size := p.order.Uint32(head), p.order.Uint32(head[4:])
	if size < framing || size%4 != 0 {
		return 0, nil, fmt.Errorf("a block states %d bytes, which is impossible; the file is damaged", size)
	}
	if err := fill(p.in, &p.buf, size, false); err != nil {
		return 0, nil, err
	}
	if p.order.Uint32(p.buf[size-4:]) != size {
		return 0, nil, errors.New("the two lengths of a block differ; the file is damaged")
	}
	return kind, p.buf[8 : size-4], nil
}

var errShortBlock = errors.New("a block is shorter than its content; the file is damaged")

func (p *pcapng) addInterface(body []byte) error {
	const optionResolution, optionOffset = 9, 14
	if len(body) < 8 {
		return errShortBlock
	}
	if len(p.interfaces) == maxInterfaces {
		return fmt.Errorf("more than the limit of %d interfaces", maxInterfaces)
	}
	i := pcapngInterface{link: int(p.order.Uint16(body)), snapshotLength: p.order.Uint32(body[4:]), ticksPerSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, size := p.order.Uint16(options), int(p.order.Uint16(options[2:]))
		if 4+size > len(options) {
			return errShortBlock
		}
		if code == optionResolution && size == 1 {
			i.ticksPerSecond = ticksPerSecond(options[4])
		} else if code == optionOffset && size == 8 {
			i.offsetSeconds = int64(p.order.Uint64(options[4:]))
		}
		options = options[4+(size+3)&^3:]
	}
	p.interfaces = append(p.interfaces, i)
	return nil
}

// ticksPerSecond is zero for a resolution that 64 bits cannot hold.
func ticksPerSecond(resolution byte) uint64 {
	const binaryBit, maxDecimal = 0x80, 19
	if resolution&binaryBit != 0 {
		return 1 << (resolution &^ binaryBit)
	}
	if resolution > maxDecimal {
		return 0
	}
	ticks := uint64(1)
	for range resolution {
		ticks *= 10
	}
	return ticks
}

func (i pcapngInterface) time(ticks uint64) time.Time {
	if i.ticksPerSecond == 0 {
		return time.Time{}
	}
	high, low := bits.Mul64(ticks%i.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, i.ticksPerSecond)
	return time.Unix(int64(ticks/i.ticksPerSecond)+i.offsetSeconds, int64(nanoseconds)).UTC()
}

func (p *pcapng) packet(kind uint32, body []byte) (record, error) {
	word := func(i int) uint32 { return p.order.Uint32(body[4*i:]) }
	headerSize, id := 20, uint32(0)
	if kind == blockSimplePacket {
		headerSize = 4
	}
	switch {
	case len(body) < headerSize:
		return record{}, errShortBlock
	case kind == blockPacket:
		id = word(0)
	case kind == blockOldPacket:
		id = uint32(p.order.Uint16(body))
	}
	if id >= uint32(len(p.interfaces)) {
		return record{}, fmt.Errorf("a frame is from interface %d, which is not described; the file is damaged", id)
	}
	from, data := p.interfaces[id], body[headerSize:]
	if kind == blockSimplePacket {
		captured := min(word(0), uint32(len(data)))
		if from.snapshotLength != 0 {
			captured = min(captured, from.snapshotLength)
		}
		return record{link: from.link, data: data[:captured], size: int(word(0))}, nil
	}
	if word(3) > uint32(len(data)) {
		return record{}, errShortBlock
	}
	return record{link: from.link, time: from.time(uint64(word(1))<<32 | uint64(word(2))), data: data[:word(3)], size: int(word(4))}, nil
}
