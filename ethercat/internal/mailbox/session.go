package mailbox

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// grace is how long a slave gets to show that it has seen a frame that never came back.
	grace = 100 * time.Millisecond
	// Polls start close together and spread out while the slave stays silent.
	minPause = 100 * time.Microsecond
	maxPause = 10 * time.Millisecond
	// maxDrain lets a request through although the slave never stops talking.
	maxDrain = 32
	// wedgedAfter is the number of unanswered requests in a row that counts as a wedged mailbox.
	wedgedAfter = 3
)

// Session is one caller's turn at the mailbox, for a transfer of any number of messages.
type Session struct {
	*Mailbox
	out, in syncManager
}

// End gives the mailbox to the next caller.
func (s *Session) End() { <-s.turn }

// Now is the time on the bus's clock.
func (s *Session) Now() time.Duration { return s.memory.Now() }

// Sleep waits on the bus's clock.
func (s *Session) Sleep(ctx context.Context, d time.Duration) error { return s.memory.Sleep(ctx, d) }

// SendSize is the largest payload that the slave takes.
func (s *Session) SendSize() int { return int(s.out.size) - HeaderSize }

// ReceiveSize is the largest payload that the slave can send.
func (s *Session) ReceiveSize() int { return int(s.in.size) - HeaderSize }

// WithTimeout is like Options.Timeout for the calls made with the returned context.
func WithTimeout(ctx context.Context, timeout time.Duration) context.Context {
	return context.WithValue(ctx, timeoutKey{}, timeout)
}

type timeoutKey struct{}

// wait is the time allowed for one step.
type wait struct {
	clock Memory
	start time.Duration
	limit time.Duration
}

func (s *Session) newWait(ctx context.Context) wait {
	limit, _ := ctx.Value(timeoutKey{}).(time.Duration)
	if limit <= 0 {
		limit = s.timeout
	}
	return s.waitFor(limit)
}

func (s *Session) waitFor(limit time.Duration) wait { return wait{s.memory, s.Now(), limit} }

func (w wait) over() bool { return w.clock.Now()-w.start >= w.limit }

func (w wait) pause(ctx context.Context) error {
	return w.clock.Sleep(ctx, min(max((w.clock.Now()-w.start)/4, minPause), maxPause))
}

// Request sends a message and returns the first payload of its protocol that matches.
// Other messages go to their handlers. matches may be called after Request has returned.
func (s *Session) Request(ctx context.Context, protocol Type, payload []byte, matches func(payload []byte) bool) ([]byte, error) {
	if err := s.settleDebt(ctx, protocol); err != nil {
		return nil, err
	}
	request, err := s.encode(protocol, payload)
	if err != nil {
		return nil, err
	}
	var reply []byte
	certain, err := s.put(ctx, request)
	if s.repeat.gaveUp = 0; err == nil {
		if certain {
			request = nil
		}
		reply, err = s.await(ctx, protocol, matches, request)
	}
	if err == nil {
		s.silences = 0
		return reply, nil
	}
	// The slave's idea of the counter is unknown now, and 0 is never taken for a repeat.
	s.counter = 0
	if ctx.Err() != nil {
		s.owed = &debt{protocol, matches, s.Now() + s.timeout}
	}
	if errors.Is(err, ErrTimeout) {
		s.owed = &debt{protocol, matches, s.Now() + s.timeout/4}
		if s.silences++; s.silences >= wedgedAfter {
			err = fmt.Errorf("%w, %d times in a row: %w", err, s.silences, ErrWedged)
		}
	}
	return nil, err
}

// Receive waits for a further reply to the last request.
func (s *Session) Receive(ctx context.Context, protocol Type, matches func(payload []byte) bool) ([]byte, error) {
	return s.await(ctx, protocol, matches, nil)
}

// Send delivers a message that has no reply.
func (s *Session) Send(ctx context.Context, protocol Type, payload []byte) error {
	message, err := s.encode(protocol, payload)
	if err != nil {
		return err
	}
	for range maxLostFrames {
		// With no reply to go by, only the unchanged counter tells the slave that it is a repeat.
		if certain, err := s.put(ctx, message); certain || err != nil {
			return err
		}
	}
	return ErrLost
}

func (s *Session) encode(protocol Type, payload []byte) ([]byte, error) {
	if len(payload) > s.SendSize() {
		return nil, fmt.Errorf("a message of %d bytes does not fit the slave's mailbox, which takes %d", len(payload), s.SendSize())
	}
	buf := make([]byte, s.out.size)
	Message{Type: protocol, Counter: s.counter, Payload: payload}.Encode(buf)
	s.counter = s.counter%7 + 1
	return buf, nil
}

// put writes a message once the slave has room. It is not certain of delivery when the frame was lost.
func (s *Session) put(ctx context.Context, message []byte) (certain bool, err error) {
	for w := s.newWait(ctx); ; {
		if !s.out.full() {
			s.sent()
			count, err := s.memory.Write(ctx, s.out.address, message)
			if errors.Is(err, ErrLost) {
				err = s.look(ctx)
				return s.out.full(), err
			}
			if err != nil || count == 1 {
				return true, err
			}
		}
		if w.over() {
			return false, fmt.Errorf("the slave has taken no request for %v: %w", w.limit, ErrWedged)
		}
		if err := w.pause(ctx); err != nil {
			return false, err
		}
		// A slave that cannot get rid of its own message takes no new one.
		if err := s.drain(ctx); err != nil {
			return false, err
		}
	}
}

// await polls for the reply. doubtful is the request, if it may not have arrived.
func (s *Session) await(ctx context.Context, protocol Type, matches func([]byte) bool, doubtful []byte) ([]byte, error) {
	w := s.newWait(ctx)
	resent := w.start
	var malformed error
	for {
		message, ok, err := s.next(ctx)
		switch {
		case errors.Is(err, ErrMalformed):
			malformed = err // it may have been meant for someone else
		case err != nil:
			return nil, err
		case ok && message.Type == protocol && matches(message.Payload):
			return message.Payload, nil
		case ok && message.Type == TypeError:
			return nil, parseRejection(message.Payload)
		case ok:
			s.route(message)
		}
		switch {
		case w.over() && malformed != nil:
			return nil, malformed
		case w.over():
			return nil, fmt.Errorf("%w within %v", ErrTimeout, w.limit)
		case s.repeat.hopeless(s.Now()):
			return nil, ErrReplyLost
		case doubtful != nil && !s.out.full() && s.Now()-resent >= min(grace, w.limit/4):
			certain, err := s.put(ctx, doubtful)
			if err != nil {
				return nil, err
			}
			if resent = s.Now(); certain {
				doubtful = nil
			}
		}
		if err := w.pause(ctx); err != nil {
			return nil, err
		}
	}
}

// drain routes the messages that are waiting.
func (s *Session) drain(ctx context.Context) error {
	for range maxDrain {
		message, ok, err := s.next(ctx)
		switch {
		case ok:
			s.route(message)
		case err != nil && !errors.Is(err, ErrMalformed):
			return err
		case !s.in.full():
			return nil
		}
	}
	return nil
}

// settleDebt waits for the reply to an abandoned request, which could pass for the reply to the next.
func (s *Session) settleDebt(ctx context.Context, protocol Type) error {
	for w := s.newWait(ctx); s.owed != nil && s.owed.protocol == protocol && s.Now() < s.owed.until; {
		if err := w.pause(ctx); err != nil {
			return err
		}
		if err := s.drain(ctx); err != nil {
			return err
		}
	}
	s.owed = nil
	return nil
}

func (s *Session) route(message Message) {
	if d := s.owed; d != nil && (message.Type == TypeError || message.Type == d.protocol && d.matches(message.Payload)) {
		s.owed = nil
	} else if handler := s.handlers[message.Type]; handler != nil {
		handler(message.Payload)
	}
}
