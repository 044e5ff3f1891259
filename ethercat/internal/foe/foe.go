// Package foe reads and writes a slave's files, usually its firmware, through the mailbox.
package foe

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
)

// MaxSize is the largest file that Read accepts.
const MaxSize = 64 << 20

const (
	opRead = iota + 1
	opWrite
	opData
	opAck
	opError
	opBusy
)

const (
	// The header is the opcode, a reserved byte, and a password, packet number or error code.
	headerSize = 6
	// defaultTimeout leaves time to erase a flash, which many slaves do without a word.
	defaultTimeout = 30 * time.Second
	busyPause      = 10 * time.Millisecond
	busyLimit      = 5 * time.Minute // for one packet
)

var le = binary.LittleEndian

// Options adjust a transfer. The zero value is ready to use.
type Options struct {
	Password uint32
	// Progress gets the bytes done after each packet. total is -1 during a read.
	Progress func(done, total int)
	// Timeout bounds the wait for each reply. The default is 30 seconds.
	Timeout time.Duration
}

// Read returns the content of a slave's file.
func Read(ctx context.Context, box *mailbox.Mailbox, name string, options Options) ([]byte, error) {
	var file []byte
	err := run(ctx, box, opRead, name, options, func(ctx context.Context, t transfer, request []byte) error {
		for number := uint32(1); ; number++ {
			data, err := t.exchange(ctx, request, opData, number)
			if err != nil {
				return err
			}
			if len(file)+len(data) > MaxSize {
				t.abort(ctx, codeDiskFull)
				return fmt.Errorf("the file is over the limit of %d bytes", MaxSize)
			}
			file = append(file, data...)
			t.progress(len(file), -1)
			request = packet(opAck, number, nil)
			if len(data) < t.session.ReceiveSize()-headerSize {
				return t.session.Send(ctx, mailbox.FoE, request)
			}
		}
	})
	if err != nil {
		return nil, fmt.Errorf("read file %q, after %d bytes: %w", name, len(file), err)
	}
	return file, nil
}

// Write sends a file to the slave. Most slaves take firmware only in the BOOT state.
func Write(ctx context.Context, box *mailbox.Mailbox, name string, file []byte, options Options) error {
	done := 0
	err := run(ctx, box, opWrite, name, options, func(ctx context.Context, t transfer, request []byte) error {
		if _, err := t.exchange(ctx, request, opAck, 0); err != nil {
			return err
		}
		room := t.session.SendSize() - headerSize
		for number := uint32(1); ; number++ {
			// A short packet ends the file, so a file that fills its last packet gets an empty one.
			n := min(room, len(file)-done)
			if _, err := t.exchange(ctx, packet(opData, number, file[done:done+n]), opAck, number); err != nil {
				return err
			}
			done += n
			t.progress(done, len(file))
			if n < room {
				return nil
			}
		}
	})
	if err != nil {
		return fmt.Errorf("write file %q, after %d of %d bytes: %w", name, done, len(file), err)
	}
	return nil
}

type transfer struct {
	session  *mailbox.Session
	progress func(done, total int)
}

// run opens a session and gives body the request that starts the transfer.
func run(ctx context.Context, box *mailbox.Mailbox, opcode byte, name string, options Options, body func(context.Context, transfer, []byte) error) error {
	session, err := box.Begin(ctx)
	if err != nil {
		return err
	}
	defer session.End()
	if room := session.SendSize() - headerSize; len(name) > room {
		return fmt.Errorf("the name has %d bytes and the slave's mailbox takes %d", len(name), room)
	}
	t := transfer{session, options.Progress}
	if t.progress == nil {
		t.progress = func(int, int) {}
	}
	err = body(mailbox.WithTimeout(ctx, cmp.Or(options.Timeout, defaultTimeout)), t, packet(opcode, options.Password, []byte(name)))
	if err != nil && (ctx.Err() != nil || errors.Is(err, mailbox.ErrReplyLost)) {
		t.abort(ctx, codeUndefined)
	}
	return err
}

func packet(opcode byte, word uint32, data []byte) []byte {
	return append(le.AppendUint32([]byte{opcode, 0}, word), data...)
}

// exchange sends request, again for as long as the slave is busy, and returns the data of the reply.
func (t transfer) exchange(ctx context.Context, request []byte, opcode byte, number uint32) ([]byte, error) {
	matches := func(reply []byte) bool {
		// A slave that was busy may answer the previous packet twice.
		return len(reply) >= headerSize && (reply[0] != opcode || le.Uint32(reply[2:]) != number-1)
	}
	for start := t.session.Now(); t.session.Now()-start < busyLimit; {
		reply, err := t.session.Request(ctx, mailbox.FoE, request, matches)
		if err != nil {
			return nil, err
		}
		switch word := le.Uint32(reply[2:]); {
		case reply[0] == opError:
			return nil, newError(word, reply[headerSize:])
		case reply[0] == opBusy:
			if err := t.session.Sleep(ctx, busyPause); err != nil {
				return nil, err
			}
		case reply[0] != opcode:
			t.abort(ctx, codeIllegal)
			return nil, fmt.Errorf("%w: FoE opcode %d, expected %d", mailbox.ErrMalformed, reply[0], opcode)
		case word != number:
			t.abort(ctx, codePacketNumber)
			return nil, fmt.Errorf("%w: packet %d, expected %d", mailbox.ErrMalformed, word, number)
		default:
			return reply[headerSize:], nil
		}
	}
	t.abort(ctx, codeUndefined)
	return nil, fmt.Errorf("the slave has been busy for %v", busyLimit)
}

// abort tells the slave to drop the transfer, even when the caller has left. It may not hear.
func (t transfer) abort(ctx context.Context, code uint32) {
	ctx = mailbox.WithTimeout(context.WithoutCancel(ctx), 200*time.Millisecond)
	_ = t.session.Send(ctx, mailbox.FoE, packet(opError, code, nil))
}
