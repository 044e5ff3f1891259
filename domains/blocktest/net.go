// Package blocktest steps a block, or a whole net, on the virtual clock. It
// runs the same code as the daemon does, so quality, timing and the life cycle
// behave as they do there.
package blocktest

import (
	"testing"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
)

// Net is both halves of a net on a virtual clock. A change through the Server
// steps the clock until it has taken effect.
type Net struct {
	*domains.Server
	Core  *domains.Core
	Clock *cyclic.Virtual

	t testing.TB
}

// NewNet builds a net, and fails the test if it is not legal. Unless options
// has a Stopwatch, blocks take no time.
func NewNet(t testing.TB, spec domains.Spec, options domains.CoreOptions) *Net {
	t.Helper()
	if options.Stopwatch == nil {
		options.Stopwatch = func() time.Duration { return 0 }
	}
	n, mem := &Net{t: t}, cyclic.NewHeapMemory()
	var err error
	if n.Core, err = domains.NewCore(spec, mem, options); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Core.Close)
	if n.Clock, err = cyclic.NewVirtual(mem, n.Core.Tasks()...); err != nil {
		t.Fatal(err)
	}
	if n.Server, err = domains.NewServer(spec, mem, domains.ServerOptions{Pause: n.pause}); err != nil {
		t.Fatal(err)
	}
	return n
}

func (n *Net) pause() {
	n.Core.Load()
	n.Clock.RunUntil(n.Clock.Next() + 1)
	n.Core.Load()
}

// Run runs every tick that starts within d from now.
func (n *Net) Run(d time.Duration) { n.Clock.RunUntil(n.Clock.Now() + d) }

// Get returns the newest event of a signal.
func (n *Net) Get(signal string) domains.Sample {
	n.t.Helper()
	samples, err := n.Snapshot(signal)
	if err != nil {
		n.t.Fatal(err)
	}
	return samples[0]
}

// Float returns the value of a float64 scalar, and fails the test if it has none.
func (n *Net) Float(signal string) float64 {
	n.t.Helper()
	s := n.Get(signal)
	if !s.Valid || len(s.Floats) != 1 {
		n.t.Fatalf("%s is not a valid float64 scalar: %+v", signal, s)
	}
	return s.Floats[0]
}

// Change makes a change, fails the test if it is refused, and returns the time
// from which it is in effect. With one domain, that takes one tick.
func (n *Net) Change(c domains.Change) time.Duration {
	n.t.Helper()
	at, err := n.Apply(n.t.Context(), c)
	if err != nil {
		n.t.Fatal(err)
	}
	return at
}

// Block describes a block.
func (n *Net) Block(name string) domains.BlockInfo {
	n.t.Helper()
	for _, b := range n.Blocks() {
		if b.Name == name {
			return b
		}
	}
	n.t.Fatalf("there is no block %q", name)
	return domains.BlockInfo{}
}
