package hardware

import (
	"math"

	"github.com/sinew-rt/sinew/ethercat/coe"
)

// Scaling relates an entry's raw bits to a value.
type Scaling struct {
	Type          coe.DataType
	Scale, Offset float64
}

// Entry is the resource of a bus input or output.
type Entry struct {
	Scaling
	Reception
	// Mask selects the bits that make a bool input true.
	Mask uint64
	// Safe is what an output carries while it does not follow its signal.
	Safe uint64
}

func (s Scaling) integer(raw uint64) int64 {
	if unused := 64 - s.Type.Bits(); s.Type.Signed() {
		return int64(raw<<unused) >> unused
	}
	return int64(raw)
}

// Value converts raw bits.
func (s Scaling) Value(raw uint64) float64 {
	number := float64(raw)
	switch {
	case s.Type == coe.Float32:
		number = float64(math.Float32frombits(uint32(raw)))
	case s.Type == coe.Float64:
		number = math.Float64frombits(raw)
	case s.Type.Signed():
		number = float64(s.integer(raw))
	}
	return number*s.Scale + s.Offset
}

// Raw converts a value, and reports false if the entry cannot hold it.
func (s Scaling) Raw(value float64) (uint64, bool) {
	number := (value - s.Offset) / s.Scale
	switch s.Type {
	case coe.Float32:
		return uint64(math.Float32bits(float32(number))), math.Abs(number) <= math.MaxFloat32
	case coe.Float64:
		return math.Float64bits(number), math.Abs(number) <= math.MaxFloat64
	}
	if number = math.Round(number); !(math.Abs(number) < 1<<63) {
		return 0, false
	}
	return s.rawInteger(int64(number))
}

func (s Scaling) rawInteger(n int64) (uint64, bool) {
	raw := uint64(n) & (math.MaxUint64 >> (64 - s.Type.Bits()))
	return raw, s.integer(raw) == n && (n >= 0 || s.Type.Signed())
}
