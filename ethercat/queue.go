package ethercat

import (
	"encoding/binary"
	"sync/atomic"
	"time"
)

const (
	// QueueSize is the capacity in bytes that each Queue between a Master and its Exchange should have.
	QueueSize = 128 << 10
	// MaxMessageSize is the size of the largest message that this package puts in a Queue.
	MaxMessageSize = 1600
)

// A Queue carries messages from one producer to one consumer. A cyclic.Ring is one. The Exchange never calls Wait.
type Queue interface {
	// Put copies msg into the queue, or reports false if it is full. It does not wait.
	Put(msg []byte) bool
	// Get moves the oldest message into buf and returns its length, or 0 if there is none. It does not wait.
	Get(buf []byte) int
	// Wait returns when a message is there or the timeout has passed.
	Wait(timeout time.Duration)
}

// A cycleWaiter is a Queue on which a pinned thread may wait, as a cyclic.Ring is.
type cycleWaiter interface{ WaitInCycle(timeout time.Duration) }

// NewQueue returns a Queue of QueueSize bytes for use within one process. It wakes its consumer through a
// channel, so it is not for pinned threads.
func NewQueue() Queue { return &heapQueue{wake: make(chan struct{}, 1)} }

type heapQueue struct {
	read, written atomic.Uint64
	wake          chan struct{}
	data          [QueueSize]byte
}

func (q *heapQueue) Put(msg []byte) bool {
	at := q.written.Load()
	end := at + 4 + uint64(len(msg))
	if len(msg) == 0 || end-q.read.Load() > QueueSize {
		return false
	}
	var length [4]byte
	binary.LittleEndian.PutUint32(length[:], uint32(len(msg)))
	q.store(at, length[:])
	q.store(at+4, msg)
	q.written.Store(end)
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return true
}

func (q *heapQueue) Get(buf []byte) int {
	at := q.read.Load()
	if at == q.written.Load() {
		return 0
	}
	var length [4]byte
	q.load(at, length[:])
	size := int(binary.LittleEndian.Uint32(length[:]))
	n := min(size, len(buf))
	q.load(at+4, buf[:n])
	q.read.Store(at + 4 + uint64(size))
	return n
}

func (q *heapQueue) Wait(timeout time.Duration) {
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	for q.read.Load() == q.written.Load() {
		select {
		case <-q.wake:
		case <-timer.C:
			return
		}
	}
}

func (q *heapQueue) store(at uint64, b []byte) {
	n := copy(q.data[at%QueueSize:], b)
	copy(q.data[:], b[n:])
}

func (q *heapQueue) load(at uint64, b []byte) {
	n := copy(b, q.data[at%QueueSize:])
	copy(b[n:], q.data[:])
}
