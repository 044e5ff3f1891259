package cyclic

import (
	"encoding/binary"
	"sync/atomic"
	"unsafe"
)

// Latest holds the newest value from one writer for one reader. Both sides are wait-free, never
// retry, and are safe in the cycle. Goroutines that share a side must take turns.
//
// It is Simpson's four-slot mechanism: the writer uses the pair of slots that the reader has not
// claimed, and in it the slot that is not the newest. Every setting of the control bits is a legal
// state, so a side that dies in mid-call tears nothing and leaves nothing to repair.
type Latest struct {
	*latestHeader
	slots []byte
	size  int
}

type latestHeader struct {
	newestPair atomic.Uint32
	newestSlot [2]atomic.Uint32
	version    atomic.Uint64
	_          [40]byte

	claimedPair atomic.Uint32
	_           [60]byte
}

const (
	latestHeaderSize = int(unsafe.Sizeof(latestHeader{}))
	slotHeaderSize   = 16 // version, length
)

func slotStride(size int) int { return roundUp(slotHeaderSize+size, 64) }

// Latest returns the named buffer, for values of up to size bytes.
func (m *Memory) Latest(name string, size int) (*Latest, error) {
	r, err := m.region(name, shape{latestKind, size})
	if err != nil {
		return nil, err
	}
	return &Latest{overlay[latestHeader](r.data), r.data[latestHeaderSize:], size}, nil
}

// Store publishes a copy of value. It returns false, and changes nothing, if value is too long.
func (l *Latest) Store(value []byte) bool {
	if len(value) > l.size {
		return false
	}
	pair := ^l.claimedPair.Load() & 1
	index := ^l.newestSlot[pair].Load() & 1
	slot := l.slot(pair, index)
	binary.LittleEndian.PutUint64(slot, l.version.Add(1))
	binary.LittleEndian.PutUint64(slot[8:], uint64(len(value)))
	copy(slot[slotHeaderSize:], value)
	l.newestSlot[pair].Store(index)
	l.newestPair.Store(pair)
	return true
}

// Load copies the newest value, or as much as fits, into buf. It returns the number of bytes
// copied and the value's version: 1 for the first Store, 2 for the second, and 0 before any.
func (l *Latest) Load(buf []byte) (n int, version uint64) {
	pair := l.newestPair.Load() & 1
	l.claimedPair.Store(pair)
	slot := l.slot(pair, l.newestSlot[pair].Load()&1)
	length := min(binary.LittleEndian.Uint64(slot[8:]), uint64(l.size))
	return copy(buf, slot[slotHeaderSize:][:length]), binary.LittleEndian.Uint64(slot)
}

func (l *Latest) slot(pair, index uint32) []byte {
	return l.slots[int(2*pair+index)*slotStride(l.size):]
}
