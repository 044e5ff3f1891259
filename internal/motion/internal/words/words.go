// Package words reads and writes messages that are sequences of float64, without allocating.
package words

import (
	"unsafe"

	"github.com/sinew-rt/sinew/mechanism"
)

// A Codec passes over a message. One function can describe a layout for both directions: each
// method copies its argument into the message when writing, and out of it when reading.
type Codec struct {
	words   []float64
	at      int
	writing bool
	short   bool
}

// Writer starts a message in buffer.
func Writer(buffer []float64) Codec { return Codec{words: buffer, writing: true} }

// Reader reads a message.
func Reader(message []float64) Codec { return Codec{words: message} }

// Bytes returns the memory of w.
func Bytes(w []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(w))), 8*len(w))
}

// OK reports whether everything so far was inside the message.
func (c *Codec) OK() bool { return !c.short }

// Done returns the words passed so far.
func (c *Codec) Done() []float64 { return c.words[:c.at] }

// Rest returns the words not passed yet.
func (c *Codec) Rest() []float64 { return c.words[c.at:] }

// Float passes one number.
func (c *Codec) Float(v *float64) {
	switch {
	case c.at == len(c.words):
		c.short = true
		return
	case c.writing:
		c.words[c.at] = *v
	default:
		*v = c.words[c.at]
	}
	c.at++
}

// Floats passes len(v) numbers.
func (c *Codec) Floats(v []float64) {
	for i := range v {
		c.Float(&v[i])
	}
}

// Int passes an integer of at most 53 bits.
func Int[T ~int | ~int64 | ~uint64 | ~uint8](c *Codec, v *T) {
	f := float64(*v)
	if c.Float(&f); !c.writing {
		*v = T(f)
	}
}

// Bool passes a flag.
func (c *Codec) Bool(v *bool) {
	f := 0.0
	if *v {
		f = 1
	}
	if c.Float(&f); !c.writing {
		*v = f != 0
	}
}

// Vec passes a vector.
func (c *Codec) Vec(v *mechanism.Vec3) {
	c.Float(&v.X)
	c.Float(&v.Y)
	c.Float(&v.Z)
}

// Pose passes a pose.
func (c *Codec) Pose(p *mechanism.Pose) {
	c.Vec(&p.R.X)
	c.Vec(&p.R.Y)
	c.Vec(&p.R.Z)
	c.Vec(&p.P)
}

// Wrench passes a wrench.
func (c *Codec) Wrench(w *mechanism.Wrench) {
	c.Vec(&w.Force)
	c.Vec(&w.Torque)
}
