package ethercat_test

import (
	"context"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// mirrorLink, once it has no Link, returns each frame as healthy drives would, at almost no cost.
type mirrorLink struct {
	ethercat.Link
	replies [8][ethercat.MaxFrameSize]byte
	sizes   []int
}

func (l *mirrorLink) Send(f []byte) error {
	if l.Link != nil {
		return l.Link.Send(f)
	}
	reply := l.replies[len(l.sizes)][:len(f)]
	l.sizes = append(l.sizes, copy(reply, f))
	for d, rest := frame.Next(reply[frame.BodyAt:]); d != nil; d, rest = frame.Next(rest) {
		d[len(d)-2] = 3
	}
	return nil
}

func (l *mirrorLink) Receive(buf []byte, timeout time.Duration) (int, error) {
	if l.Link != nil {
		return l.Link.Receive(buf, timeout)
	}
	last := len(l.sizes) - 1
	if last < 0 {
		return 0, ethercat.ErrTimeout
	}
	n := copy(buf, l.replies[last][:l.sizes[last]])
	l.sizes = l.sizes[:last]
	return n, nil
}

// BenchmarkCycle measures the Exchange's own work, without system calls or slaves.
func BenchmarkCycle(b *testing.B) {
	for _, n := range []int{7, 100} {
		b.Run(fmt.Sprint(n, " drives"), func(b *testing.B) {
			var now time.Duration
			link := &mirrorLink{Link: must(sim.New(drives(n)...)).Link(sim.Primary, func() time.Duration { return now })}
			m, x, err := ethercat.New(configFor(drives(n)...), link)
			if err != nil {
				b.Fatal(err)
			}
			go m.Run(context.Background()) //nolint:errcheck // Close ends it
			for ; m.WaitOperational(expired()) != nil; time.Sleep(time.Millisecond) {
				now += time.Millisecond
				x.Cycle(now)
			}
			m.Close()
			x.Cycle(now)
			runtime.GC()
			link.Link = nil
			b.ReportAllocs()
			for b.Loop() {
				now += time.Millisecond
				x.Cycle(now)
			}
			if h := must(x.Handle(n-1, statusword, 0)); !h.Valid() {
				b.Fatal(h.Cause())
			}
		})
	}
}
