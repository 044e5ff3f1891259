package bustool

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
)

// listenTime is how long an interface must be quiet to count as free. It covers any period that moves a drive.
const listenTime = 100 * time.Millisecond

// ErrForeignMaster means that frames of another program arrive on an interface.
var ErrForeignMaster = errors.New("another master is sending EtherCAT frames on it, and a second one would stop its drives: " +
	"stop that master first, or only listen with \"sinewctl bus capture\"")

// Open takes a free interface. Close the Tool to give it back.
func Open(name string) (*Tool, error) {
	socket, err := ethercat.OpenInterface(name)
	if err != nil {
		return nil, err
	}
	socket.Cooperate()
	t, err := OnLink(socket, name)
	if err != nil {
		socket.Close()
	}
	return t, err
}

// OnLink is Open for a link that is open already. The interface's lock keeps out only Sinew's own
// masters, so it listens for others first.
func OnLink(link ethercat.Link, name string) (*Tool, error) {
	if _, err := link.Receive(make([]byte, ethercat.MaxFrameSize), listenTime); err == nil {
		return nil, fmt.Errorf("interface %q: %w", name, ErrForeignMaster)
	}
	counted := &countingLink{Link: link}
	return &Tool{master: ethercat.NewDirectMaster(counted), interfaces: []string{name}, link: counted}, nil
}

// Close leaves the slaves of a free interface in INIT, and closes its link.
func (t *Tool) Close() error {
	const patience = 15 * time.Second
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	err := t.master.Rest(ctx)
	if err != nil {
		err = fmt.Errorf("not every slave went back to INIT: %w", err)
	}
	return errors.Join(err, t.master.Close(), t.link.Close())
}

// countingLink gives a master without a cycle its frame counters.
type countingLink struct {
	ethercat.Link
	sent, received atomic.Uint64
}

func (l *countingLink) Send(frame []byte) error {
	err := l.Link.Send(frame)
	if err == nil {
		l.sent.Add(1)
	}
	return err
}

func (l *countingLink) Receive(buf []byte, timeout time.Duration) (int, error) {
	n, err := l.Link.Receive(buf, timeout)
	if err == nil {
		l.received.Add(1)
	}
	return n, err
}
