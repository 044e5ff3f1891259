package mailbox

import (
	"bytes"
	"context"
	"errors"
	"time"
)

// repeatState tracks the recovery from a lost read, which may have emptied the mailbox.
type repeatState struct {
	needed   bool          // a read was lost and the slave has not been asked yet
	suspects int           // how many of the next messages may be copies, because the lost read may not have arrived
	gaveUp   time.Duration // when the slave ignored the request, or 0
}

// hopeless reports whether a message is gone and no other has come that could be the reply.
func (r repeatState) hopeless(now time.Duration) bool {
	return r.gaveUp != 0 && now-r.gaveUp >= grace
}

// sent notes a request, whose reply may rightly equal the last if the slave does not count.
func (s *Session) sent() {
	if last, err := Parse(s.previous); err != nil || last.Counter == 0 {
		s.repeat.suspects = 0
	}
}

// next takes the message that is waiting, if there is one.
func (s *Session) next(ctx context.Context) (message Message, ok bool, err error) {
	if err := s.look(ctx); err != nil {
		return Message{}, false, err
	}
	if s.repeat.needed {
		if err := s.askForRepeat(ctx); err != nil {
			return Message{}, false, err
		}
	}
	if !s.in.full() {
		return Message{}, false, nil
	}
	buf := make([]byte, s.in.size)
	count, err := s.memory.Read(ctx, s.in.address, buf)
	if err != nil {
		s.repeat.needed = true
		if errors.Is(err, ErrLost) {
			err = nil
		}
		return Message{}, false, err
	}
	if count != 1 {
		return Message{}, false, nil
	}
	if message, err = Parse(buf); err != nil {
		return Message{}, false, err
	}
	raw := buf[:HeaderSize+len(message.Payload)]
	duplicate := s.repeat.suspects > 0 && bytes.Equal(raw, s.previous)
	s.previous, s.repeat.suspects = bytes.Clone(raw), max(s.repeat.suspects-1, 0)
	return message, !duplicate, nil
}

// askForRepeat has the slave put the last message that was read back into the mailbox. A full
// mailbox does not prove that the read never arrived: the slave may have sent its next message.
func (s *Session) askForRepeat(ctx context.Context) error {
	wasFull := s.in.full()
	want := ^s.in.pdi & repeatBit
	if err := register(ctx, s.memory.Write, regInActivate, []byte{s.in.activate&^repeatBit | want}); err != nil {
		return err
	}
	if s.repeat.needed = false; wasFull {
		s.repeat.suspects += 2 // the repeat, and the message that it pushed aside
	}
	for w := s.waitFor(grace); ; {
		if err := s.look(ctx); err != nil || s.in.pdi&repeatBit == want {
			return err
		}
		if w.over() {
			s.repeat = repeatState{gaveUp: s.Now()}
			return nil
		}
		if err := w.pause(ctx); err != nil {
			return err
		}
	}
}
