package simulation

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// meteredWire shows a meter each frame with the kernel's time of arrival, which the simulator's own
// waking does not delay.
type meteredWire struct {
	*ethercat.Socket
	simulation *Simulation
	file       *os.File
	fd         uintptr
	lead       time.Duration
	requests   chan os.Signal

	mu    sync.Mutex
	meter *meter
}

func (s *Simulation) metered(socket *ethercat.Socket) (*meteredWire, error) {
	file, err := socket.File()
	if err != nil {
		return nil, err
	}
	w := &meteredWire{
		Socket: socket, simulation: s, file: file, fd: file.Fd(), lead: realtimeLead(),
		meter: newMeter(s.blueprint.Bus.Period), requests: make(chan os.Signal, 1),
	}
	// Asking once turns the stamps on.
	if _, errno := w.stamp(); errno != 0 && errno != unix.ENOENT {
		file.Close()
		return nil, fmt.Errorf("--measure: the kernel does not stamp frames: %w", errno)
	}
	signal.Notify(w.requests, unix.SIGUSR1)
	return w, nil
}

// stamp is when the last frame arrived, on CLOCK_REALTIME.
func (w *meteredWire) stamp() (time.Duration, unix.Errno) {
	var at unix.Timespec
	_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, w.fd, unix.SIOCGSTAMPNS, uintptr(unsafe.Pointer(&at)))
	return time.Duration(at.Nano()), errno
}

// Receive implements sim.Wire.
func (w *meteredWire) Receive(buf []byte, timeout time.Duration) (int, error) {
	n, err := w.Socket.Receive(buf, timeout)
	w.mu.Lock()
	defer w.mu.Unlock()
	if err == nil {
		if at, errno := w.stamp(); errno == 0 {
			w.meter.arrived(buf[:n], at-w.lead)
		}
	}
	return n, err
}

// Send implements sim.Wire.
func (w *meteredWire) Send(frame []byte) error {
	err := w.Socket.Send(frame)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.meter.awaitsOP() && w.simulation.allInOP() {
		w.meter.reachedOP(time.Duration(time.Now().UnixNano()) - w.lead)
	}
	return err
}

func (s *Simulation) allInOP() bool {
	for i := range s.places {
		if slave := s.Slave(i); slave != nil && slave.Status().State != sim.Op {
			return false
		}
	}
	return true
}

// report prints a line at each SIGUSR1, and one when ctx ends.
func (w *meteredWire) report(ctx context.Context, out io.Writer) {
	for ended := false; !ended; {
		select {
		case <-w.requests:
		case <-ctx.Done():
			ended = true
		}
		w.mu.Lock()
		timing := w.meter.report()
		w.mu.Unlock()
		_ = json.NewEncoder(out).Encode(timing) // a reader that has gone is no reason to stop the slaves
	}
}

// realtimeLead is how far CLOCK_REALTIME is ahead of CLOCK_MONOTONIC. Only setting the time changes that.
func realtimeLead() (lead time.Duration) {
	read := func(clock int32) time.Duration {
		var now unix.Timespec
		_ = unix.ClockGettime(clock, &now) // cannot fail
		return time.Duration(now.Nano())
	}
	narrowest := time.Hour
	for range 100 {
		before, between, after := read(unix.CLOCK_MONOTONIC), read(unix.CLOCK_REALTIME), read(unix.CLOCK_MONOTONIC)
		if after-before < narrowest {
			narrowest, lead = after-before, between-before-(after-before)/2
		}
	}
	return lead
}
