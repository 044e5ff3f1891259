package simulation

import (
	"context"
	"errors"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// On the paced clock the simulator answers every frame, if only to say that none came back. The core
// can then wait out a stall of the host, and a frame is lost only when the simulation loses it.
var nothingCameBack = []byte{0}

// patience bounds the core's wait for an answer, should the server hang.
const patience = 2 * time.Second

// ServePaced answers the frames of a PacedLink until ctx ends or the wire closes.
func (s *Simulation) ServePaced(ctx context.Context, wire ethercat.Link, now func() time.Duration) error {
	frame := make([]byte, ethercat.MaxFrameSize)
	for ctx.Err() == nil {
		n, err := wire.Receive(frame, 100*time.Millisecond)
		if errors.Is(err, ethercat.ErrTimeout) {
			continue
		}
		if err != nil {
			return err
		}
		answer := frame[:n]
		if port, ok := s.Bus.Process(now(), sim.Primary, answer); !ok || port != sim.Primary {
			answer = nothingCameBack
		}
		if err := wire.Send(answer); err != nil {
			return err
		}
	}
	return nil
}

// PacedLink is the core's end of the wire to ServePaced. It is safe on a pinned thread if wire is.
type PacedLink struct {
	ethercat.Link
	owed int
}

// Send implements ethercat.Link.
func (l *PacedLink) Send(frame []byte) error {
	err := l.Link.Send(frame)
	if err == nil {
		l.owed++
	}
	return err
}

// Receive implements ethercat.Link. Simulated time stands still while it waits, so the timeout never passes.
func (l *PacedLink) Receive(buf []byte, _ time.Duration) (int, error) {
	for l.owed > 0 {
		n, err := l.Link.Receive(buf, patience)
		if err != nil {
			return 0, err
		}
		if l.owed--; n > len(nothingCameBack) {
			return n, nil
		}
	}
	return 0, ethercat.ErrTimeout
}
