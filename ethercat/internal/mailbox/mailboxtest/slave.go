// Package mailboxtest is a scriptable slave's end of a mailbox, for tests under testing/synctest.
package mailboxtest

import (
	"bytes"
	"context"
	"encoding/binary"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
)

// Fate is what happens to one datagram.
type Fate uint8

// The fates.
const (
	Delivered  Fate = iota
	LostGoing       // the slave never sees it
	LostComing      // the slave acts on it and the master never hears
)

const (
	outAddress = 0x1000
	inAddress  = 0x1800
	roundTrip  = time.Millisecond
)

// Clock gives a [mailbox.Memory] the time package's clock.
type Clock struct{}

// Now implements [mailbox.Memory].
func (Clock) Now() time.Duration { return time.Duration(time.Now().UnixNano()) }

// Sleep implements [mailbox.Memory].
func (Clock) Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Slave is a [mailbox.Memory]. Set its fields only while nothing uses it.
type Slave struct {
	Clock
	Size    int // of each mailbox
	Respond func(request mailbox.Message) []mailbox.Message
	Delay   time.Duration    // from taking a request to its replies
	Fate    func(n int) Fate // of the nth datagram

	NoRepeat       bool // ignores the repeat request
	NoCounterCheck bool // acts on a request that has the last one's counter
	NoCounting     bool // sends counter 0
	Deaf           bool // takes nothing out of the mailbox
	Closed         bool // the sync managers are off

	Datagrams int
	Requests  []mailbox.Message // those acted on

	mu                 sync.Mutex
	out, in, lastRead  []byte // nil when empty
	queue              [][]byte
	ready              time.Time
	received, sent     uint8
	repeat, repeatSeen byte
}

// Reply makes a Respond function that answers the nth request with the nth payload, and no later one.
func Reply(protocol mailbox.Type, payloads ...[]byte) func(mailbox.Message) []mailbox.Message {
	return func(mailbox.Message) []mailbox.Message {
		if len(payloads) == 0 {
			return nil
		}
		reply := mailbox.Message{Type: protocol, Payload: payloads[0]}
		payloads = payloads[1:]
		return []mailbox.Message{reply}
	}
}

// Post queues messages for the master.
func (s *Slave) Post(messages ...mailbox.Message) {
	for _, m := range messages {
		if s.sent = s.sent%7 + 1; !s.NoCounting {
			m.Counter = s.sent
		}
		buf := make([]byte, s.Size)
		m.Encode(buf)
		s.PostRaw(buf)
	}
}

// PostRaw queues the content of a mailbox, header included.
func (s *Slave) PostRaw(content []byte) {
	buf := make([]byte, s.Size)
	copy(buf, content)
	s.queue = append(s.queue, buf)
}

// work is the firmware's loop.
func (s *Slave) work() {
	if s.repeat != s.repeatSeen && !s.NoRepeat {
		if s.repeatSeen = s.repeat; s.lastRead != nil {
			if s.in != nil {
				s.queue = append([][]byte{s.in}, s.queue...)
			}
			s.in = s.lastRead
		}
	}
	if s.out != nil && !s.Deaf {
		request, err := mailbox.Parse(s.out)
		s.out = nil
		if err == nil && (s.NoCounterCheck || request.Counter == 0 || request.Counter != s.received) {
			s.received, s.ready = request.Counter, time.Now().Add(s.Delay)
			if s.Requests = append(s.Requests, request); s.Respond != nil {
				s.Post(s.Respond(request)...)
			}
		}
	}
	if s.in == nil && len(s.queue) > 0 && !time.Now().Before(s.ready) {
		s.in, s.queue = s.queue[0], s.queue[1:]
	}
}

func (s *Slave) datagram(ctx context.Context, act func() bool) (count int, err error) {
	if err := s.Sleep(ctx, roundTrip); err != nil {
		return 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.work()
	fate := Delivered
	if s.Fate != nil {
		fate = s.Fate(s.Datagrams)
	}
	s.Datagrams++
	if fate != LostGoing && act() {
		count = 1
	}
	if s.work(); fate != Delivered {
		return 0, mailbox.ErrLost
	}
	return count, nil
}

func (s *Slave) syncManager(address uint16, control byte, content []byte, repeat, seen byte) []byte {
	b := binary.LittleEndian.AppendUint16(nil, address)
	b = append(binary.LittleEndian.AppendUint16(b, uint16(s.Size)), control, 0, repeat, seen)
	if content != nil {
		b[5] = 0x08
	}
	if !s.Closed {
		b[6] |= 1
	}
	return b
}

// Read implements [mailbox.Memory].
func (s *Slave) Read(ctx context.Context, address uint16, data []byte) (int, error) {
	var content []byte
	count, err := s.datagram(ctx, func() bool {
		switch {
		case address == 0x0800:
			content = append(s.syncManager(outAddress, 0x26, s.out, 0, 0), s.syncManager(inAddress, 0x22, s.in, s.repeat, s.repeatSeen)...)
		case address == inAddress && len(data) == s.Size && s.in != nil:
			content, s.lastRead, s.in = s.in, s.in, nil
		}
		return content != nil
	})
	if err == nil {
		copy(data, content)
	}
	return count, err
}

// Write implements [mailbox.Memory].
func (s *Slave) Write(ctx context.Context, address uint16, data []byte) (int, error) {
	return s.datagram(ctx, func() bool {
		switch {
		case address == 0x080E && len(data) == 1 && data[0]&1 != 0:
			s.repeat = data[0] & 2
		case address == outAddress && len(data) == s.Size && s.out == nil:
			s.out = bytes.Clone(data)
		default:
			return false
		}
		return true
	})
}

// Chunks cuts fuzz input into pieces, each led by its length.
func Chunks(data []byte) (chunks [][]byte) {
	for len(data) > 0 {
		n := min(int(data[0]), len(data)-1)
		chunks, data = append(chunks, data[1:1+n]), data[1+n:]
	}
	return chunks
}

// Join is the inverse of Chunks.
func Join(chunks ...[]byte) (data []byte) {
	for _, chunk := range chunks {
		data = append(append(data, byte(len(chunk))), chunk...)
	}
	return data
}
