package hardware

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[feedBlock]("feed", domains.Info{Role: domains.Sensor, Doc: "Gives the values that a client feeds in, as a [[feed]] table asks."})
}

// Feed carries a client's values from the server to the core. Each process opens its own.
type Feed struct {
	latest   *cyclic.Latest
	lifetime time.Duration
	message  []byte // the quality, then the values
}

// OpenFeed finds the feed of that many values in the memory that both processes share.
func OpenFeed(memory *cyclic.Memory, name string, size int, lifetime time.Duration) (*Feed, error) {
	message := make([]byte, 8*(1+size))
	latest, err := memory.Latest(name, len(message))
	return &Feed{latest, lifetime, message}, err
}

// Store is the server's side. Its callers must take turns.
func (f *Feed) Store(quality float64, values []float64) {
	for i, v := range append([]float64{quality}, values...) {
		binary.NativeEndian.PutUint64(f.message[8*i:], math.Float64bits(v))
	}
	f.latest.Store(f.message)
}

func (f *Feed) number(i int) float64 {
	return math.Float64frombits(binary.NativeEndian.Uint64(f.message[8*i:]))
}

type feedBlock struct {
	Out  domains.Out[float64] `port:"out" size:"n" doc:"The newest values, or invalid once they have outlived their lifetime."`
	Feed *Feed                `resource:"feed" doc:"The feed."`

	version uint64
	arrived time.Duration
}

func (b *feedBlock) Cycle(t domains.Tick) error {
	f := b.Feed
	n, version := f.latest.Load(f.message)
	if version != b.version {
		b.version, b.arrived = version, t.Time
	}
	if n != 8*(1+b.Out.Len()) || t.Time-b.arrived > f.lifetime {
		b.Out.Invalidate()
		return nil
	}
	values := b.Out.Values()
	for i := range values {
		values[i] = f.number(1 + i)
	}
	b.Out.Rate(domains.Quality(f.number(0)))
	return nil
}
