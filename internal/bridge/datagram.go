package bridge

import (
	"crypto/hmac"
	"encoding/binary"
	"time"
)

const (
	magic      = "SNB1"
	headerSize = 40
	tagSize    = 16

	// Two channel numbers are the hosts' own.
	pingChannel = 0xFFFF
	pongChannel = 0xFFFE
)

var order = binary.LittleEndian

// header starts every datagram.
type header struct {
	channel  uint16
	from, to uint8
	// session is the sender's, and heard what it takes the receiver's to be. A session is drawn at each start.
	session, heard uint64
	// sequence counts up in each channel. A pong has that of its ping.
	sequence uint64
	sent     time.Duration // by the sender's clock
}

// newDatagram makes a buffer, in which the payload starts at headerSize.
func newDatagram(payload int) []byte { return make([]byte, headerSize+payload+tagSize) }

// seal completes the datagram whose payload is in buffer.
func (s *sealer) seal(buffer []byte, h header, payload int) []byte {
	copy(buffer, magic)
	order.PutUint16(buffer[4:], h.channel)
	buffer[6], buffer[7] = h.from, h.to
	order.PutUint64(buffer[8:], h.session)
	order.PutUint64(buffer[16:], h.heard)
	order.PutUint64(buffer[24:], h.sequence)
	putTime(buffer[32:], h.sent)
	end := headerSize + payload
	copy(buffer[end:], s.tag(buffer[:end]))
	return buffer[:end+tagSize]
}

// open takes a datagram apart if it was sealed with the key.
func (s *sealer) open(datagram []byte) (h header, payload []byte, ok bool) {
	end := len(datagram) - tagSize
	if end < headerSize || string(datagram[:len(magic)]) != magic || !hmac.Equal(s.tag(datagram[:end]), datagram[end:]) {
		return h, nil, false
	}
	return header{
		channel: order.Uint16(datagram[4:]), from: datagram[6], to: datagram[7],
		session: order.Uint64(datagram[8:]), heard: order.Uint64(datagram[16:]),
		sequence: order.Uint64(datagram[24:]), sent: getTime(datagram[32:]),
	}, datagram[headerSize:end], true
}

func putTime(b []byte, t time.Duration) { order.PutUint64(b, uint64(t)) }
func getTime(b []byte) time.Duration    { return time.Duration(order.Uint64(b)) }

// window remembers which of a stream's last 64 sequence numbers have come.
type window struct{ newest, seen uint64 }

// admit reports whether a number is the newest so far, and counts what became of the others.
func (w *window) admit(sequence uint64, c Counters) bool {
	if sequence > w.newest {
		if w.newest != 0 {
			c[Lost].Add(int64(sequence - w.newest - 1))
			w.seen = w.seen<<(sequence-w.newest) | 1
		} else {
			w.seen = ^uint64(0) // what came before the first is not missed
		}
		w.newest = sequence
		return true
	}
	if behind := w.newest - sequence; behind >= 64 || w.seen&(1<<behind) != 0 {
		c[Duplicated].Add(1)
	} else {
		w.seen |= 1 << behind
		c[Reordered].Add(1)
		c[Lost].Add(-1)
	}
	return false
}
