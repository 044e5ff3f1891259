// Package segment is the format in which a daemon and an external block share their ports. Both use
// it; the author of a block needs only package port. docs/external.md describes the bytes.
package segment

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"time"
)

// Version changes with any change to the bytes or to the handshake.
const Version = 1

// The handshake on the daemon's socket.
const (
	// AttachPath takes a POST of the block's [Layout.String].
	AttachPath = "/sinew.ports/Attach"
	// Mapped is the byte by which a block says that it has mapped its outputs.
	Mapped = 'M'
	// Attached is the byte with which the daemon sends the inputs.
	Attached = 'A'
)

// Limits for each direction of a block. They keep a segment below the size of a huge page, into
// which a block could otherwise have it moved under the core.
const (
	MaxPorts       = 64
	MaxSampleBytes = 128 << 10
)

// MaxAge is the greatest age that a block may give to an output.
const MaxAge = time.Hour

// Type is that of a port's elements.
type Type string

// The types.
const (
	Float64 Type = "float64"
	Int64   Type = "int64"
	Bool    Type = "bool"
)

// Port is a scalar, or a vector of Size elements.
type Port struct {
	Name string
	Type Type
	Size int
}

// Bytes is the length of the port's elements, without padding.
func (p Port) Bytes() int {
	if p.Type == Bool {
		return p.Size
	}
	return 8 * p.Size
}

// Layout is all that the two sides must agree on.
type Layout struct {
	Block           string
	Inputs, Outputs []Port
}

// String gives the text that the two sides compare.
func (l Layout) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "sinew-ports %d\nblock %s\n", Version, l.Block)
	for _, p := range l.Inputs {
		fmt.Fprintf(&text, "in %s %d %s\n", p.Type, p.Size, p.Name)
	}
	for _, p := range l.Outputs {
		fmt.Fprintf(&text, "out %s %d %s\n", p.Type, p.Size, p.Name)
	}
	return text.String()
}

const (
	sampleHeader = 24 // checksum, number, tick, time
	portHeader   = 24 // valid, quality, age
)

func (p Port) stride() int { return portHeader + (p.Bytes()+7)&^7 }

// SampleBytes is the length of one sample of the ports.
func SampleBytes(ports []Port) int {
	size := sampleHeader
	for _, p := range ports {
		size += p.stride()
	}
	return size
}

// Sample is a private copy of all the ports of one direction.
type Sample struct {
	// Fields has an entry for each port.
	Fields []Field
	bytes  []byte
}

// NewSample returns a sample of zeros.
func NewSample(ports []Port) *Sample {
	s := &Sample{bytes: make([]byte, SampleBytes(ports))}
	rest := s.bytes[sampleHeader:]
	for _, p := range ports {
		s.Fields, rest = append(s.Fields, rest[:portHeader+p.Bytes()]), rest[p.stride():]
	}
	checksum(s.bytes) // the first call builds tables, which the cycle must not do
	return s
}

var le = binary.LittleEndian

// Number counts the samples of a channel from 1, and wraps.
func (s *Sample) Number() uint32 { return le.Uint32(s.bytes[4:]) }

// Tick is when inputs were taken; for outputs, it is that of the inputs that they answer.
func (s *Sample) Tick() int64 { return int64(le.Uint64(s.bytes[8:])) }

// Time is the nominal time of Tick. It is zero in outputs.
func (s *Sample) Time() time.Duration { return time.Duration(le.Uint64(s.bytes[16:])) }

// Stamp sets Tick and Time.
func (s *Sample) Stamp(tick int64, at time.Duration) {
	le.PutUint64(s.bytes[8:], uint64(tick))
	le.PutUint64(s.bytes[16:], uint64(at))
}

// Field is one port's part of a sample.
type Field []byte

// Valid is 1 if there is a value, and 0 if not.
func (f Field) Valid() uint64 { return le.Uint64(f) }

// Quality is from 0 to 1, or -1 for a value that could not be rated.
func (f Field) Quality() float64 { return math.Float64frombits(le.Uint64(f[8:])) }

// Age is that of the oldest sample behind the value, at the sample's tick.
func (f Field) Age() time.Duration { return time.Duration(le.Uint64(f[16:])) }

// Values returns the bytes of the elements.
func (f Field) Values() []byte { return f[portHeader:] }

// Rate sets all but the values.
func (f Field) Rate(valid bool, quality float64, age time.Duration) {
	var flag uint64
	if valid {
		flag = 1
	}
	le.PutUint64(f, flag)
	le.PutUint64(f[8:], math.Float64bits(quality))
	le.PutUint64(f[16:], uint64(age))
}
