package segment

import (
	"hash/crc32"
	"sync/atomic"
	"time"
	"unsafe"
)

const (
	headerBytes = 64
	slots       = 4
	// readAttempts bounds a reader that the writer overtakes.
	readAttempts = 3
)

func slotStride(sampleBytes int) int { return (sampleBytes + 63) &^ 63 }

// Size is the length of the segment for the ports of one direction.
func Size(ports []Port) int { return headerBytes + slots*slotStride(SampleBytes(ports)) }

// Channel is a mapped segment of [Size] bytes. It carries the newest sample from one writer to a
// reader, which writes nothing to it. No method allocates, and only Wait waits. Whatever the bytes
// hold, no method reaches outside them.
type Channel []byte

func (c Channel) word(offset int) *atomic.Uint32 {
	return (*atomic.Uint32)(unsafe.Pointer(&c[offset:][:4][0]))
}

// Head is the number of the newest sample.
func (c Channel) Head() *atomic.Uint32 { return c.word(0) }

// Closed is set in the inputs once the daemon has let go of the block.
func (c Channel) Closed() *atomic.Uint32 { return c.word(4) }

// Finished is, in the outputs, the number of the last input sample that the block is done with.
func (c Channel) Finished() *atomic.Uint32 { return c.word(4) }

// Period is, in the inputs, that of the block's domain.
func (c Channel) Period() time.Duration { return time.Duration(le.Uint64(c[8:])) }

// SetPeriod must come before the segment is shared.
func (c Channel) SetPeriod(period time.Duration) { le.PutUint64(c[8:], uint64(period)) }

func (c Channel) slot(number uint32, size int) []byte {
	return c[headerBytes+int(number%slots)*slotStride(size):][:size]
}

func checksum(sample []byte) uint32 { return crc32.ChecksumIEEE(sample[4:]) }

// Write publishes the sample under the number after its last.
func (c Channel) Write(s *Sample) {
	number := s.Number() + 1
	le.PutUint32(s.bytes[4:], number)
	le.PutUint32(s.bytes, checksum(s.bytes))
	copy(c.slot(number, len(s.bytes)), s.bytes)
	c.Head().Store(number)
}

// Read copies the newest sample into s, and reports whether the copy is whole. The checksum is
// taken of the copy, so the answer holds whatever the writer does, and in whatever order its
// stores are seen.
func (c Channel) Read(s *Sample) bool {
	for range readAttempts {
		number := c.Head().Load()
		copy(s.bytes, c.slot(number, len(s.bytes)))
		if s.Number() == number && le.Uint32(s.bytes) == checksum(s.bytes) {
			return true
		}
	}
	return false
}

// Raw returns the bytes of a port's elements. Both supported processors are little-endian.
func Raw[T float64 | int64 | bool](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(*new(T))))
}
