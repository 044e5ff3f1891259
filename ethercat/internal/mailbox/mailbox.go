// Package mailbox carries requests and replies through sync managers 0 and 1 of one slave.
//
// It takes the place and size of both from the slave's registers at the start of every
// session, so one Mailbox serves through BOOT, INIT and power cycles.
package mailbox

import (
	"cmp"
	"context"
	"errors"
	"time"
)

// Memory reaches one slave's memory. Each call sends exactly one datagram and returns its
// working counter. When the frame does not come back, the error wraps [ErrLost]; it must not
// be sent again, because the slave may have acted on it.
type Memory interface {
	Read(ctx context.Context, address uint16, data []byte) (workingCounter int, err error)
	Write(ctx context.Context, address uint16, data []byte) (workingCounter int, err error)
	// Now and Sleep are the bus's clock, the only one that the mailbox and its protocols use.
	Now() time.Duration
	Sleep(ctx context.Context, d time.Duration) error
}

// Errors of this package wrap one of these, or are a [Rejection], or come from the Memory or the context.
var (
	ErrLost      = errors.New("the frame was lost")
	ErrAbsent    = errors.New("the slave does not answer at its address; check its power and cable")
	ErrClosed    = errors.New("the slave's mailbox is not set up; it needs PRE-OP or a later state")
	ErrTimeout   = errors.New("no reply in the mailbox")
	ErrWedged    = errors.New("the mailbox is wedged; take the slave through INIT or cycle its power")
	ErrReplyLost = errors.New("the reply was lost and the slave did not repeat it; the request may have taken effect")
	ErrMalformed = errors.New("malformed reply")
)

// DefaultTimeout is how long a slave may take to reply unless Options says otherwise.
const DefaultTimeout = 3 * time.Second

// Options adjust a Mailbox. The zero value is ready to use.
type Options struct {
	// Timeout bounds the wait for each reply.
	Timeout time.Duration
}

// Mailbox is the master's end of one slave's mailbox. It is safe for concurrent use.
type Mailbox struct {
	memory   Memory
	timeout  time.Duration
	handlers [16]func(payload []byte)

	// turn is a lock that a context can interrupt. It guards everything below.
	turn chan struct{}

	counter  uint8 // of the next request
	silences int   // requests in a row that got no reply
	previous []byte
	repeat   repeatState
	owed     *debt
}

// debt is the reply to a request whose caller has left.
type debt struct {
	protocol Type
	matches  func(payload []byte) bool
	until    time.Duration
}

// New returns a Mailbox over the slave's memory. It sends nothing.
func New(memory Memory, options Options) *Mailbox {
	return &Mailbox{memory: memory, timeout: cmp.Or(options.Timeout, DefaultTimeout), turn: make(chan struct{}, 1)}
}

// Handle names the function that gets the messages of a protocol that nobody is waiting for.
// Without one they are dropped. Call it before the Mailbox is used; handler must not use the Mailbox.
func (m *Mailbox) Handle(protocol Type, handler func(payload []byte)) {
	m.handlers[protocol&0x0F] = handler
}

// Begin waits for its turn and empties the mailbox of what came earlier. The caller must End the session.
func (m *Mailbox) Begin(ctx context.Context) (opened *Session, err error) {
	select {
	case m.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	s := &Session{Mailbox: m}
	defer func() {
		if opened == nil {
			s.End()
		}
	}()
	if err := s.drain(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// Poll hands waiting messages, such as emergencies, to their handlers. It costs one datagram
// when there are none, and nothing while a session is open, which does the same work.
func (m *Mailbox) Poll(ctx context.Context) error {
	select {
	case m.turn <- struct{}{}:
	default:
		return nil
	}
	s := &Session{Mailbox: m}
	defer s.End()
	return s.drain(ctx)
}

// Reset empties the mailbox and forgets its history. Call it when the slave has come out of INIT.
func (m *Mailbox) Reset(ctx context.Context) error {
	s, err := m.Begin(ctx)
	if err != nil {
		return err
	}
	defer s.End()
	m.counter, m.silences, m.previous, m.repeat, m.owed = 0, 0, nil, repeatState{}, nil
	return nil
}
