// Package coe speaks CANopen over EtherCAT: it reads and writes a slave's object dictionary (SDO),
// lists it (SDO information), receives emergencies, and converts values to and from text.
//
// A [Client] comes from the master, one for each slave that supports CoE.
package coe

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
)

// MaxSize is the largest value, in bytes, that a Client reads or writes.
const MaxSize = 16 << 20

// Errors that a Client's errors may wrap, besides an [Abort].
var (
	// ErrTimeout means that the slave took a request and did not reply in time.
	ErrTimeout = mailbox.ErrTimeout
	// ErrMalformed means that the slave's reply breaks the protocol.
	ErrMalformed = mailbox.ErrMalformed
	// ErrReplyLost means that a write may or may not have taken effect. Reads are tried again instead.
	ErrReplyLost = mailbox.ErrReplyLost
)

// The services, in the top four bits of the CoE header.
const (
	serviceEmergency = 1
	serviceRequest   = 2
	serviceResponse  = 3
	serviceInfo      = 8

	headerSize = 2
	// readAttempts bounds how often a read starts again after a reply was lost for good.
	readAttempts = 4
)

var le = binary.LittleEndian

// Client reaches one slave's object dictionary. It is safe for concurrent use.
type Client struct {
	mailbox *mailbox.Mailbox
	// complete says whether complete access is worth trying.
	complete atomic.Bool
}

func init() {
	mailbox.NewCoEClient = func(box *mailbox.Mailbox, options mailbox.CoEOptions) any { return newClient(box, options) }
}

func newClient(box *mailbox.Mailbox, options mailbox.CoEOptions) *Client {
	c := &Client{mailbox: box}
	c.complete.Store(options.CompleteAccess)
	box.Handle(mailbox.CoE, func(payload []byte) {
		if emergency, ok := parseEmergency(payload); ok && options.OnEmergency != nil {
			options.OnEmergency(emergency)
		}
	})
	return c
}

// WithTimeout gives the slave another time than usual for each reply, such as when it stores its parameters.
func WithTimeout(ctx context.Context, timeout time.Duration) context.Context {
	return mailbox.WithTimeout(ctx, timeout)
}

// Read returns the value of an entry.
func (c *Client) Read(ctx context.Context, index uint16, subindex uint8) ([]byte, error) {
	return c.read(ctx, address{index: index, subindex: subindex})
}

// Write sets the value of an entry.
func (c *Client) Write(ctx context.Context, index uint16, subindex uint8, data []byte) error {
	return c.write(ctx, address{index: index, subindex: subindex}, data)
}

// ReadUint returns an entry of up to eight bytes as an unsigned number.
func (c *Client) ReadUint(ctx context.Context, index uint16, subindex uint8) (uint64, error) {
	data, err := c.Read(ctx, index, subindex)
	if err != nil {
		return 0, err
	}
	if len(data) == 0 || len(data) > 8 {
		return 0, fmt.Errorf("read %v: it holds %d bytes, which is not a number", address{index: index, subindex: subindex}, len(data))
	}
	return unsigned(data), nil
}

// WriteUint sets an entry of size bytes, from 1 to 8.
func (c *Client) WriteUint(ctx context.Context, index uint16, subindex uint8, size int, value uint64) error {
	if size < 1 || size > 8 || value>>(8*size) != 0 {
		return fmt.Errorf("write %v: %d does not fit a number of %d bytes", address{index: index, subindex: subindex}, value, size)
	}
	return c.Write(ctx, index, subindex, le.AppendUint64(nil, value)[:size])
}

func (c *Client) read(ctx context.Context, a address) ([]byte, error) {
	data, err := query(ctx, c, func(s *mailbox.Session) ([]byte, error) { return transfer{s, a}.upload(ctx) })
	if err != nil {
		return nil, fmt.Errorf("read %v: %w", a, err)
	}
	return data, nil
}

func (c *Client) write(ctx context.Context, a address, data []byte) error {
	if len(data) > MaxSize {
		return fmt.Errorf("write %v: %d bytes is over the limit of %d", a, len(data), MaxSize)
	}
	s, err := c.mailbox.Begin(ctx)
	if err == nil {
		defer s.End()
		err = transfer{s, a}.download(ctx, data)
	}
	if err != nil {
		return fmt.Errorf("write %v: %w", a, err)
	}
	return nil
}

// query runs a transfer that changes nothing in the slave, and so can start again.
func query(ctx context.Context, c *Client, run func(*mailbox.Session) ([]byte, error)) ([]byte, error) {
	once := func() ([]byte, error) {
		s, err := c.mailbox.Begin(ctx)
		if err != nil {
			return nil, err
		}
		defer s.End()
		return run(s)
	}
	for attempt := 1; ; attempt++ {
		data, err := once()
		if attempt == readAttempts || !errors.Is(err, ErrReplyLost) {
			return data, err
		}
	}
}

func service(payload []byte) int {
	if len(payload) < headerSize {
		return 0
	}
	return int(payload[1] >> 4)
}

// unsigned reads up to eight bytes, least significant first.
func unsigned(data []byte) uint64 {
	var b [8]byte
	copy(b[:], data)
	return le.Uint64(b[:])
}
