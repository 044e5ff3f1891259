package cyclic

import (
	"encoding/binary"
	"sync/atomic"
	"time"
	"unsafe"
)

// Ring is a queue of byte messages with one producer and one consumer. Put and Get are wait-free
// and safe in the cycle. Whatever the other side writes into the shared memory, they stay within
// the ring and return; messages may then be lost or garbled.
type Ring struct {
	*ringHeader
	data []byte
	wake chan struct{} // nil in shared memory
}

// ringHeader gives each side a cache line of its own. Positions count bytes and never wrap.
type ringHeader struct {
	head    atomic.Uint64
	refused atomic.Uint64
	_       [48]byte

	tail      atomic.Uint64
	discarded atomic.Uint64
	_         [48]byte

	waiting     atomic.Uint32 // futex word: 1 while the consumer sleeps
	interrupted atomic.Uint32
	_           [56]byte
}

const (
	ringHeaderSize = int(unsafe.Sizeof(ringHeader{}))
	lengthSize     = 4
)

// Ring returns the named ring. Each message takes its own length plus 4 of the capacity's bytes.
func (m *Memory) Ring(name string, capacity int) (*Ring, error) {
	r, err := m.region(name, shape{ringKind, capacity})
	if err != nil {
		return nil, err
	}
	return &Ring{overlay[ringHeader](r.data), r.data[ringHeaderSize:][:capacity], r.wake}, nil
}

// Put appends a copy of msg, and wakes the consumer if it waits. If msg is empty or does not fit,
// Put counts it as dropped and returns false.
func (r *Ring) Put(msg []byte) bool {
	head, capacity := r.head.Load(), uint64(len(r.data))
	used, need := head-r.tail.Load(), lengthSize+uint64(len(msg))
	if len(msg) == 0 || used > capacity || need > capacity-used {
		r.refused.Add(1)
		r.wakeConsumer() // only the consumer can repair damaged positions
		return false
	}
	var length [lengthSize]byte
	binary.LittleEndian.PutUint32(length[:], uint32(len(msg)))
	r.write(head, length[:])
	r.write(head+lengthSize, msg)
	r.head.Store(head + need)
	r.wakeConsumer()
	return true
}

// Get moves the oldest message into buf and returns its length, or 0 if there is none.
// It drops, and counts, messages that are longer than buf.
func (r *Ring) Get(buf []byte) int {
	head, tail := r.head.Load(), r.tail.Load()
	for tail != head {
		n, ok := r.lengthAt(tail, head-tail)
		if !ok {
			r.discarded.Add(1)
			r.tail.Store(head)
			break
		}
		start := tail + lengthSize
		tail = start + uint64(n)
		if n <= len(buf) {
			r.read(start, buf[:n])
			r.tail.Store(tail)
			return n
		}
		r.discarded.Add(1)
		r.tail.Store(tail)
	}
	return 0
}

// lengthAt returns the length of the message at position, if it lies within the used bytes.
func (r *Ring) lengthAt(position, used uint64) (int, bool) {
	if used <= lengthSize || used > uint64(len(r.data)) {
		return 0, false
	}
	var length [lengthSize]byte
	r.read(position, length[:])
	n := uint64(binary.LittleEndian.Uint32(length[:]))
	return int(n), n > 0 && n <= used-lengthSize
}

// Wait blocks the consumer until there is a message, the timeout passes or [Ring.Interrupt] is
// called. It must not be called in the cycle.
func (r *Ring) Wait(timeout time.Duration) {
	defer r.waiting.Store(0)
	for start := time.Now(); ; {
		// Announce first and look second, so that Put either is seen or sees the announcement.
		r.waiting.Store(1)
		left := timeout - time.Since(start)
		if r.interrupted.Swap(0) != 0 || r.head.Load() != r.tail.Load() || left <= 0 {
			return
		}
		if r.wake == nil {
			futexWait(&r.waiting, 1, left)
			continue
		}
		timer := time.NewTimer(left)
		select {
		case <-r.wake:
		case <-timer.C:
		}
		timer.Stop()
	}
}

// WaitInCycle is Wait for a task, between [Tick.BeginWait] and [Tick.EndWait]. It may return early, and does so at
// once on heap memory.
func (r *Ring) WaitInCycle(timeout time.Duration) {
	if r.wake != nil || timeout <= 0 {
		return
	}
	if r.waiting.Store(1); r.head.Load() == r.tail.Load() {
		futexWaitPinned(&r.waiting, 1, timeout)
	}
	r.waiting.Store(0)
}

// Interrupt ends the present or the next [Ring.Wait]. Anyone may call it.
func (r *Ring) Interrupt() {
	r.interrupted.Store(1)
	r.wakeConsumer()
}

// Dropped returns how often Put has refused a message, plus how often Get has discarded one that
// was too long or a ring's worth that was damaged.
func (r *Ring) Dropped() uint64 { return r.refused.Load() + r.discarded.Load() }

func (r *Ring) wakeConsumer() {
	if r.waiting.Load() == 0 || r.waiting.Swap(0) == 0 {
		return
	}
	if r.wake == nil {
		futexWake(&r.waiting)
		return
	}
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *Ring) write(position uint64, b []byte) {
	n := copy(r.data[position%uint64(len(r.data)):], b)
	copy(r.data, b[n:])
}

func (r *Ring) read(position uint64, b []byte) {
	n := copy(b, r.data[position%uint64(len(r.data)):])
	copy(b[n:], r.data)
}
