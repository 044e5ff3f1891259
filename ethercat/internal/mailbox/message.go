package mailbox

import (
	"encoding/binary"
	"fmt"
)

// Type says which protocol a message belongs to.
type Type uint8

// The mailbox protocols that the master tells apart.
const (
	TypeError Type = 0
	EoE       Type = 2
	CoE       Type = 3
	FoE       Type = 4
)

// HeaderSize is the length of the header that precedes every payload.
const HeaderSize = 6

// Message is the content of a mailbox.
type Message struct {
	Type    Type
	Counter uint8 // 1 to 7, or 0 from a sender that does not count
	Payload []byte
}

// Encode fills buf, a whole mailbox, with the message. The payload must fit.
func (m Message) Encode(buf []byte) {
	clear(buf)
	binary.LittleEndian.PutUint16(buf, uint16(len(m.Payload)))
	buf[5] = byte(m.Type)&0x0F | m.Counter&7<<4
	copy(buf[HeaderSize:], m.Payload)
}

// Parse reads the message in buf, a whole mailbox. The payload aliases buf.
func Parse(buf []byte) (Message, error) {
	if len(buf) < HeaderSize {
		return Message{}, fmt.Errorf("%w: %d bytes cannot hold a mailbox header", ErrMalformed, len(buf))
	}
	end := HeaderSize + int(binary.LittleEndian.Uint16(buf))
	if end > len(buf) {
		return Message{}, fmt.Errorf("%w: it claims %d bytes of a %d-byte mailbox", ErrMalformed, end, len(buf))
	}
	return Message{Type: Type(buf[5] & 0x0F), Counter: buf[5] >> 4 & 7, Payload: buf[HeaderSize:end:end]}, nil
}

// Rejection is a slave's answer to a message that it could not hand to any protocol.
type Rejection uint16

var rejections = map[Rejection]string{
	1: "the mailbox header is wrong",
	2: "it does not support this mailbox protocol",
	3: "the channel is wrong",
	4: "it does not support this service",
	5: "the protocol header is wrong",
	6: "the message is too short",
	7: "it is out of memory",
	8: "the length is inconsistent",
	9: "it is still working on an earlier request",
}

func (r Rejection) Error() string {
	words, ok := rejections[r]
	if !ok {
		words = "unknown reason"
	}
	return fmt.Sprintf("the slave rejected the request: %s (mailbox error %d)", words, uint16(r))
}

func parseRejection(payload []byte) error {
	if len(payload) < 4 {
		return fmt.Errorf("%w: a mailbox error of %d bytes", ErrMalformed, len(payload))
	}
	return Rejection(binary.LittleEndian.Uint16(payload[2:]))
}
