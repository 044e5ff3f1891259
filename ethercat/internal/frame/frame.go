// Package frame builds and reads the EtherCAT frames of the master. Nothing here allocates.
//
// Every frame starts with a NOP datagram that holds its [Tag]. The datagram index has only 8 bits, too few to
// tell a reply from one that is a few hundred frames old.
package frame

import (
	"encoding/binary"
	"time"
)

// Sizes in bytes.
const (
	MaxSize  = 1514
	minSize  = 60
	headerAt = 14
	tagAt    = headerAt + 2
	tagSize  = 6
	// DataOffset is where a datagram's data starts, and Overhead what a datagram adds to its data.
	DataOffset = 10
	Overhead   = DataOffset + 2
	// BodyAt is where the datagrams after the tag start, and MaxBody how much room they have.
	BodyAt  = tagAt + Overhead + tagSize
	MaxBody = MaxSize - BodyAt
	MaxData = MaxBody - Overhead
)

const (
	lengthMask = 0x07FF
	moreBit    = 0x8000
	// processedBit is set in the source address by the slaves.
	processedBit = 0x02
	// ByteTime is one byte at 100 Mbit/s.
	ByteTime = 80 * time.Nanosecond
	// framing is the preamble, the checksum and the gap to the next frame.
	framing = 8 + 4 + 12
)

var le = binary.LittleEndian

// ethernet is a broadcast from a unicast address of the range kept for documentation, which no device has.
var ethernet = [headerAt]byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x00, 0x00, 0x5E, 0x00, 0x53, 0x01, 0x88, 0xA4}

// Command is what a datagram does.
type Command uint8

// The commands that the master uses.
const (
	NOP  Command = 0
	APRD Command = 1
	APWR Command = 2
	FPRD Command = 4
	FPWR Command = 5
	BRD  Command = 7
	BWR  Command = 8
	LRD  Command = 10
	LWR  Command = 11
	LRW  Command = 12
	FRMW Command = 14
)

// Reads reports whether the command only reads.
func (c Command) Reads() bool { return c == APRD || c == FPRD || c == BRD || c == LRD }

// Station is the address of a register of the slave with that station address, or with 0 of a broadcast.
func Station(station, register uint16) uint32 { return uint32(station) | uint32(register)<<16 }

// Position is the address of a register of the slave at that place on the wire.
func Position(position int, register uint16) uint32 { return Station(uint16(-position), register) }

// A Tag identifies a frame.
type Tag struct {
	Serial uint32
	Slot   uint8
	Kind   uint8
}

// WireTime is how long a frame with a body of that size occupies the wire.
func WireTime(body int) time.Duration {
	return time.Duration(max(BodyAt+body, minSize)+framing) * ByteTime
}

// Append adds a datagram with size zeroed bytes of data to a body, within its capacity.
func Append(body []byte, command Command, address uint32, size int) []byte {
	at := len(body)
	body = body[:at+Overhead+size]
	d := body[at:]
	clear(d)
	d[0] = byte(command)
	le.PutUint32(d[2:], address)
	le.PutUint16(d[6:], uint16(size)|moreBit)
	return body
}

// Seal completes the frame whose body of that size, made with Append, starts at buf[BodyAt].
func Seal(buf *[MaxSize]byte, body int, tag Tag) []byte {
	copy(buf[:], ethernet[:])
	end := BodyAt + body
	le.PutUint16(buf[headerAt:], uint16(end-tagAt)|1<<12)
	Append(buf[tagAt:tagAt], NOP, 0, tagSize)
	for rest := buf[tagAt:end]; len(rest) >= Overhead; {
		d := Datagram(rest)
		if rest = rest[min(d.size(), len(rest)):]; len(rest) == 0 {
			d[7] &^= moreBit >> 8
		}
	}
	if end < minSize {
		clear(buf[end:minSize])
		end = minSize
	}
	Retag(buf[:], tag)
	return buf[:end]
}

// Retag changes the tag of a sealed frame.
func Retag(frame []byte, tag Tag) {
	frame[tagAt+1] = byte(tag.Serial)
	t := frame[tagAt+DataOffset:]
	le.PutUint32(t, tag.Serial)
	t[4], t[5] = tag.Slot, tag.Kind
}

// Open returns the tag and body of a reply. It refuses foreign and malformed frames, and echoes that no slave has
// seen. Next can walk the body to its end.
func Open(frame []byte) (tag Tag, body []byte, ok bool) {
	if len(frame) < BodyAt || frame[12] != ethernet[12] || frame[13] != ethernet[13] {
		return Tag{}, nil, false
	}
	header := le.Uint16(frame[headerAt:])
	end := tagAt + int(header&lengthMask)
	first := Datagram(frame[tagAt:])
	if header>>12 != 1 || end < BodyAt || end > len(frame) || first.Command() != NOP || first.size() != Overhead+tagSize {
		return Tag{}, nil, false
	}
	body = frame[BodyAt:end]
	// Not every slave marks the source address, so a working counter is proof too.
	processed := frame[6]&processedBit != 0
	for rest := body; len(rest) > 0; {
		var d Datagram
		if d, rest = Next(rest); d == nil {
			return Tag{}, nil, false
		}
		processed = processed || d.WorkingCounter() != 0
	}
	t := first.Data()
	return Tag{le.Uint32(t), t[4], t[5]}, body, processed
}

// A Datagram is a view of one datagram in a frame.
type Datagram []byte

// Next splits the first datagram off a body. It returns nil if there is no whole one.
func Next(body []byte) (Datagram, []byte) {
	if len(body) < Overhead || Datagram(body).size() > len(body) {
		return nil, nil
	}
	size := Datagram(body).size()
	return Datagram(body[:size]), body[size:]
}

func (d Datagram) size() int { return Overhead + int(le.Uint16(d[6:])&lengthMask) }

// Command returns the datagram's command.
func (d Datagram) Command() Command { return Command(d[0]) }

// Address returns the datagram's address.
func (d Datagram) Address() uint32 { return le.Uint32(d[2:]) }

// Data returns the datagram's data, in place.
func (d Datagram) Data() []byte { return d[DataOffset : d.size()-2] }

// WorkingCounter returns the count of the slaves' accesses.
func (d Datagram) WorkingCounter() int { return int(le.Uint16(d[d.size()-2:])) }
