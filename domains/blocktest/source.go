package blocktest

import (
	"errors"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// Source is a signal whose events the test decides.
type Source struct {
	Floats []float64
	Ints   []int64
	Bools  []bool
	// Quality is 1 at first.
	Quality domains.Quality
	Invalid bool
	// Age is how long before each tick the sample was taken.
	Age time.Duration
	// Silent stops the writing, so that the last event grows stale.
	Silent bool
}

// NewSource returns a source of zeros, and the block that writes it to a
// signal. Supply the source as the resource that has the signal's name.
func NewSource(signal string, kind domains.Kind) (*Source, domains.BlockSpec) {
	return &Source{Quality: domains.Good}, domains.BlockSpec{
		Name: signal + ".source", Type: "test_source_" + kind.String(),
		Ports: map[string]any{"out": signal}, Resources: map[string]string{"source": signal},
	}
}

func init() {
	info := domains.Info{Role: domains.Sensor, Doc: "Writes what a test says."}
	domains.Register[source[float64]]("test_source_float64", info)
	domains.Register[source[int64]]("test_source_int64", info)
	domains.Register[source[bool]]("test_source_bool", info)
}

type source[T domains.Value] struct {
	Out    domains.Out[T] `port:"out" size:"n"`
	Source *Source        `resource:"source"`
}

var errSize = errors.New("the test gave it more or fewer values than its signal has elements")

func (b *source[T]) Cycle(t domains.Tick) error {
	s := b.Source
	if s.Silent {
		return nil
	}
	given := 0
	switch out := any(b.Out).(type) {
	case domains.Out[float64]:
		given = len(s.Floats)
		copy(out.Values(), s.Floats)
	case domains.Out[int64]:
		given = len(s.Ints)
		copy(out.Values(), s.Ints)
	case domains.Out[bool]:
		given = len(s.Bools)
		copy(out.Values(), s.Bools)
	}
	if given != 0 && given != b.Out.Len() {
		return errSize
	}
	b.Out.Stamp(t.Number, t.Time-s.Age)
	if b.Out.Rate(s.Quality); s.Invalid {
		b.Out.Invalidate()
	}
	return nil
}
