package coe

import (
	"context"
	"fmt"

	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
)

// The command byte of an SDO message: a specifier in the top three bits, and flags.
const (
	specifierMask = 0xE0

	requestDownloadSegment = 0x00
	requestDownload        = 0x20
	requestUpload          = 0x40
	requestUploadSegment   = 0x60
	commandAbort           = 0x80

	responseUploadSegment   = 0x00
	responseDownloadSegment = 0x20
	responseUpload          = 0x40
	responseDownload        = 0x60

	flagSized     = 0x01
	flagExpedited = 0x02
	flagComplete  = 0x10
	flagLast      = 0x01 // of a segment
	flagToggle    = 0x10 // of a segment

	// A first message holds the CoE header, command, index, subindex and four bytes of data or size.
	initialSize = 10
	// A segment holds the CoE header, the command and at least seven bytes, some of which may be unused.
	segmentHeader = 3
	minSegment    = initialSize - segmentHeader
)

type address struct {
	index    uint16
	subindex uint8
	complete bool
}

func (a address) String() string {
	if a.complete {
		return fmt.Sprintf("0x%04X (complete access)", a.index)
	}
	return fmt.Sprintf("0x%04X:%02X", a.index, a.subindex)
}

// transfer is one SDO upload or download.
type transfer struct {
	session *mailbox.Session
	address
}

func (t transfer) initial(command byte, word uint32) []byte {
	if t.complete && command != commandAbort {
		command |= flagComplete
	}
	message := le.AppendUint16([]byte{0, serviceRequest << 4, command}, t.index)
	return le.AppendUint32(append(message, t.subindex), word)
}

// isAbort allows either service, as slaves differ on which an abort belongs to.
func isAbort(payload []byte) bool {
	s := service(payload)
	return (s == serviceRequest || s == serviceResponse) && len(payload) >= initialSize && payload[2]&specifierMask == commandAbort
}

func isResponse(payload []byte, specifier byte) bool {
	return service(payload) == serviceResponse && len(payload) >= segmentHeader && payload[2]&specifierMask == specifier
}

// start sends the first message and returns the response that names the same entry.
func (t transfer) start(ctx context.Context, request []byte, specifier byte) ([]byte, error) {
	return t.exchange(ctx, request, func(payload []byte) bool {
		if len(payload) < 6 {
			return false
		}
		index := le.Uint16(payload[3:])
		ours := index == t.index && (payload[5] == t.subindex || t.complete)
		return isResponse(payload, specifier) && ours || isAbort(payload) && (ours || index == 0)
	})
}

// segment sends a later message and checks the toggle bit of its response.
func (t transfer) segment(ctx context.Context, command byte, data []byte, specifier byte) ([]byte, error) {
	request := make([]byte, segmentHeader+max(len(data), minSegment))
	request[1], request[2] = serviceRequest<<4, command
	copy(request[segmentHeader:], data)
	reply, err := t.exchange(ctx, request, func(payload []byte) bool {
		return len(payload) < segmentHeader || isResponse(payload, specifier) || isAbort(payload)
	})
	switch {
	case err != nil:
		return nil, err
	case len(reply) < segmentHeader:
		return nil, t.giveUp(ctx, abortLength, "a segment of %d bytes, shorter than its header", len(reply))
	case (reply[2]^command)&flagToggle != 0:
		return nil, t.giveUp(ctx, abortToggle, "a segment's toggle bit did not alternate")
	}
	return reply, nil
}

func (t transfer) exchange(ctx context.Context, request []byte, matches func([]byte) bool) ([]byte, error) {
	reply, err := t.session.Request(ctx, mailbox.CoE, request, matches)
	if err == nil && isAbort(reply) {
		return nil, Abort(le.Uint32(reply[6:]))
	}
	return reply, err
}

// giveUp tells the slave that the transfer is over, and returns the reason.
func (t transfer) giveUp(ctx context.Context, code Abort, format string, args ...any) error {
	// The reason matters more to the caller than whether the slave heard it.
	_ = t.session.Send(ctx, mailbox.CoE, t.initial(commandAbort, uint32(code)))
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

func (t transfer) upload(ctx context.Context) ([]byte, error) {
	reply, err := t.start(ctx, t.initial(requestUpload, 0), responseUpload)
	if err != nil {
		return nil, err
	}
	if len(reply) < initialSize {
		return nil, fmt.Errorf("%w: an upload response of %d bytes", ErrMalformed, len(reply))
	}
	if command := reply[2]; command&flagExpedited != 0 {
		unused := 0
		if command&flagSized != 0 {
			unused = int(command >> 2 & 3)
		}
		return reply[6 : initialSize-unused], nil
	}
	size := le.Uint32(reply[6:])
	if size > MaxSize {
		return nil, t.giveUp(ctx, abortOutOfMemory, "it announces %d bytes, over the limit of %d", size, MaxSize)
	}
	// The mailbox length says how much of the value came with the first response: all, some or none.
	data := reply[initialSize:]
	if len(data) >= int(size) {
		return data[:size], nil
	}
	return t.uploadSegments(ctx, data, int(size))
}

func (t transfer) uploadSegments(ctx context.Context, data []byte, size int) ([]byte, error) {
	for toggle := byte(0); ; toggle ^= flagToggle {
		reply, err := t.segment(ctx, requestUploadSegment|toggle, nil, responseUploadSegment)
		if err != nil {
			return nil, err
		}
		part, last := reply[segmentHeader:], reply[2]&flagLast != 0
		if len(part) == minSegment {
			part = part[:minSegment-reply[2]>>1&7]
		}
		data = append(data, part...)
		switch {
		case len(data) > size && !last:
			return nil, t.giveUp(ctx, abortLength, "it announced %d bytes and sent more", size)
		case last && len(data) != size:
			return nil, fmt.Errorf("%w: it announced %d bytes and sent %d", ErrMalformed, size, len(data))
		case last:
			return data, nil
		case len(part) == 0:
			return nil, t.giveUp(ctx, abortLength, "an empty segment after %d of %d bytes", len(data), size)
		}
	}
}

func (t transfer) download(ctx context.Context, data []byte) error {
	if n := len(data); n >= 1 && n <= 4 {
		command := requestDownload | flagExpedited | flagSized | byte(4-n)<<2
		_, err := t.start(ctx, t.initial(command, uint32(unsigned(data))), responseDownload)
		return err
	}
	n := min(len(data), t.session.SendSize()-initialSize)
	_, err := t.start(ctx, append(t.initial(requestDownload|flagSized, uint32(len(data))), data[:n]...), responseDownload)
	for toggle := byte(0); err == nil && n < len(data); toggle ^= flagToggle {
		data = data[n:]
		n = min(len(data), t.session.SendSize()-segmentHeader)
		command := requestDownloadSegment | toggle | byte(max(minSegment-n, 0))<<1
		if n == len(data) {
			command |= flagLast
		}
		_, err = t.segment(ctx, command, data[:n], responseDownloadSegment)
	}
	return err
}
