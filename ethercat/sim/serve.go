package sim

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/linkerr"
)

// idlePoll is how often a served bus advances while no frame arrives.
const idlePoll = 2 * time.Millisecond

// Wire is the slaves' end of a network link. An ethercat.Link is one.
type Wire interface {
	Send(frame []byte) error
	Receive(buf []byte, timeout time.Duration) (int, error)
}

// Serve answers the frames that arrive on one wire, which is the Primary port,
// or on two, the second being Secondary. Time comes from now, and passes whether
// or not frames arrive. Serve returns nil once ctx is done, or an error when a
// wire is closed; it outlasts a wire that is only down.
func (b *Bus) Serve(ctx context.Context, now func() time.Duration, wires ...Wire) error {
	if len(wires) < 1 || len(wires) > len(b.links) {
		return fmt.Errorf("sim: Serve needs one or two wires, not %d", len(wires))
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s := server{bus: b, now: now, wires: wires}
	for i := range wires {
		s.links = append(s.links, b.Link(Port{Primary.Slave, i}, now))
	}
	errs := make([]error, len(wires))
	var group sync.WaitGroup
	for i := range wires {
		group.Go(func() {
			defer stop()
			errs[i] = s.serve(ctx, i)
		})
	}
	group.Wait()
	return errors.Join(errs...)
}

type server struct {
	bus     *Bus
	now     func() time.Duration
	wires   []Wire
	links   []*Link
	sending sync.Mutex // in a ring, a frame leaves by the other goroutine's wire
}

func (s *server) serve(ctx context.Context, port int) error {
	buf := make([]byte, 1<<16) // a jumbo frame must arrive whole to be refused
	for ctx.Err() == nil {
		n, err := s.wires[port].Receive(buf, idlePoll)
		switch {
		case err == nil:
			_ = s.links[port].Send(buf[:n]) // only Close makes it fail
		case errors.Is(err, linkerr.ErrClosed):
			if ctx.Err() == nil {
				return fmt.Errorf("sim: %w", err)
			}
		default:
			if !errors.Is(err, linkerr.ErrTimeout) {
				time.Sleep(idlePoll)
			}
			s.bus.Advance(s.now())
		}
		s.reply(buf)
	}
	return nil
}

func (s *server) reply(buf []byte) {
	s.sending.Lock()
	defer s.sending.Unlock()
	for i, link := range s.links {
		for n, err := link.Receive(buf, 0); err == nil; n, err = link.Receive(buf, 0) {
			_ = s.wires[i].Send(buf[:n]) // a frame that the wire refuses is a lost frame
		}
	}
}
