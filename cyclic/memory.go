package cyclic

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"
)

const (
	maxRegions    = 4096
	maxRegionSize = 1 << 30
	maxNameLength = 112
)

// Memory is a set of named regions. Whoever asks for a name first creates it, zeroed; everyone
// else must ask for the same kind and size. Regions last as long as the Memory.
//
// Its methods are safe for concurrent use, but they lock and allocate: call them outside the cycle.
type Memory struct {
	file *os.File // nil on the heap

	mu      sync.Mutex
	regions map[string]*region // nil once closed
}

type region struct {
	shape
	data []byte
	wake chan struct{} // stands in for a futex on the heap
}

// shape is what both sides must agree on.
type shape struct {
	kind regionKind
	size int // as the caller gave it
}

type regionKind uint32

const (
	plainKind regionKind = iota
	countersKind
	ringKind
	latestKind
)

func (s shape) String() string {
	switch s.kind {
	case countersKind:
		return fmt.Sprintf("%d counters", s.size)
	case ringKind:
		return fmt.Sprintf("a ring of %d bytes", s.size)
	case latestKind:
		return fmt.Sprintf("a latest value of %d bytes", s.size)
	default:
		return fmt.Sprintf("%d plain bytes", s.size)
	}
}

// bytes is the room that the shape takes.
func (s shape) bytes() int {
	switch s.kind {
	case countersKind:
		return 8 * s.size
	case ringKind:
		return ringHeaderSize + s.size
	case latestKind:
		return latestHeaderSize + 4*slotStride(s.size)
	default:
		return s.size
	}
}

func (s shape) valid() bool {
	return s.kind <= latestKind && s.size > 0 && s.size <= maxRegionSize && s.bytes() <= maxRegionSize
}

func (s shape) match(existing shape) error {
	if s != existing {
		return fmt.Errorf("asked for as %v, but it exists as %v; build both sides from the same description", s, existing)
	}
	return nil
}

// NewHeapMemory returns a Memory for tests that run both sides in one process. The race detector
// sees every access to it. In a testing/synctest bubble, [Ring.Wait] on a ring first asked for
// in that bubble blocks durably and follows the bubble's time.
func NewHeapMemory() *Memory {
	return &Memory{regions: map[string]*region{}}
}

// Region returns the named bytes, aligned to 8. Names have at most 112 bytes, and those that
// start with "cyclic/" belong to this package.
func (m *Memory) Region(name string, size int) ([]byte, error) {
	r, err := m.region(name, shape{plainKind, size})
	if err != nil {
		return nil, err
	}
	return r.data[:size:size], nil
}

// Counters returns n named atomic integers.
func (m *Memory) Counters(name string, n int) ([]atomic.Int64, error) {
	r, err := m.region(name, shape{countersKind, n})
	if err != nil {
		return nil, err
	}
	return unsafe.Slice(overlay[atomic.Int64](r.data), n), nil
}

func (m *Memory) region(name string, s shape) (*region, error) {
	r, err := m.findOrCreate(name, s)
	if err != nil {
		return nil, fmt.Errorf("shared memory region %q: %w", name, err)
	}
	return r, nil
}

func (m *Memory) findOrCreate(name string, s shape) (*region, error) {
	if name == "" || len(name) > maxNameLength || strings.ContainsRune(name, 0) {
		return nil, fmt.Errorf("a name needs 1 to %d bytes, none of them zero", maxNameLength)
	}
	if !s.valid() {
		return nil, fmt.Errorf("cannot hold %v: a region takes from 1 byte to 1 GiB", s)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.regions == nil {
		return nil, errors.New("the memory is closed")
	}
	if r, ok := m.regions[name]; ok {
		return r, s.match(r.shape)
	}
	if len(m.regions) == maxRegions {
		return nil, errTooManyRegions
	}
	r := &region{shape: s}
	if m.file == nil {
		words := make([]uint64, (s.bytes()+7)/8)
		r.data = unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), s.bytes())
		r.wake = make(chan struct{}, 1)
	} else {
		var err error
		if r.data, err = mapRegion(m.file, name, s); err != nil {
			return nil, err
		}
	}
	m.regions[name] = r
	return r, nil
}

var errTooManyRegions = fmt.Errorf("the memory already has its limit of %d regions; share one between several values", maxRegions)

// overlay views the start of data as a T, which must hold no pointers.
func overlay[T any](data []byte) *T {
	return (*T)(unsafe.Pointer(&data[0]))
}

// place returns the named region as a T, which must hold no pointers.
func place[T any](m *Memory, name string) (*T, error) {
	data, err := m.Region(name, int(unsafe.Sizeof(*new(T))))
	if err != nil {
		return nil, err
	}
	return overlay[T](data), nil
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
