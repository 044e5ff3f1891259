package sim

import (
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/linkerr"
)

const (
	// minFrame is the size to which an interface pads short frames.
	minFrame = 60
	// maxWaiting is the number of frames that a link holds for a master that does not read.
	maxWaiting = 1024
)

// FrameFault says what goes wrong with a frame. The zero value is nothing.
type FrameFault struct {
	DropBefore bool          // the slaves never see it
	DropAfter  bool          // they act on it, and the reply is lost
	Delay      time.Duration // the reply comes this late
	Overtaken  int           // the reply waits until this many later ones have passed it
	Duplicate  bool          // the reply comes twice
	Echo       bool          // the master first gets its own frame, unprocessed
	Foreign    bool          // it first gets a frame of another protocol
	// Mangle, if set, may change the reply, as damage that the checksum missed would.
	Mangle func(reply []byte)
}

type faults struct {
	next   FrameFault
	left   int
	choose func(now time.Duration, frame []byte) FrameFault
}

// Inject applies a fault to the next frames that a [Link] sends.
func (b *Bus) Inject(frames int, fault FrameFault) {
	defer b.lock().Unlock()
	b.faults.next, b.faults.left = fault, frames
}

// SetFaults lets choose pick the fault for each frame that [Bus.Inject] leaves
// alone. It must not call the bus. Nil removes it.
func (b *Bus) SetFaults(choose func(now time.Duration, frame []byte) FrameFault) {
	defer b.lock().Unlock()
	b.faults.choose = choose
}

func (f *faults) pick(now time.Duration, frame []byte) FrameFault {
	switch {
	case f.left > 0:
		f.left--
		return f.next
	case f.choose != nil:
		return f.choose(now, frame)
	}
	return FrameFault{}
}

// Link is an ethercat.Link to a master port, in memory. Once its buffers have
// grown, it does not allocate.
type Link struct {
	bus     *Bus
	port    Port
	now     func() time.Duration
	closed  bool
	waiting []delivery
	spare   [][]byte
	work    []byte
}

type delivery struct {
	frame     []byte
	due       time.Duration
	overtaken int
}

// foreignFrame is a broadcast ARP request.
var foreignFrame = [minFrame]byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x02, 0, 0, 0, 0, 0x99, 0x08, 0x06, 0, 1, 8, 0, 6, 4, 0, 1}

// Link plugs a master into Primary or Secondary, in place of any before it, and
// panics for another port. The func now gives the present time, and must not call the bus.
func (b *Bus) Link(port Port, now func() time.Duration) *Link {
	if port != Primary && port != Secondary {
		panic("sim: a link needs the port Primary or Secondary")
	}
	defer b.lock().Unlock()
	b.links[port.Number] = &Link{bus: b, port: port, now: now}
	return b.links[port.Number]
}

// Send passes a frame through the slaves at once, and queues what comes back.
func (l *Link) Send(frame []byte) error {
	b := l.bus
	defer b.lock().Unlock()
	if l.closed {
		return linkerr.ErrClosed
	}
	b.advance(l.now())
	fault := b.faults.pick(b.now, frame)
	l.work = append(l.work[:0], frame...)
	for len(l.work) < minFrame {
		l.work = append(l.work, 0)
	}
	if fault.Foreign {
		l.deliver(foreignFrame[:], 0, 0)
	}
	if fault.Echo {
		l.deliver(l.work, 0, 0)
	}
	if fault.DropBefore {
		return nil
	}
	port, ok := b.process(l.port, l.work)
	if !ok || fault.DropAfter || b.links[port.Number] == nil {
		return nil
	}
	if fault.Mangle != nil {
		fault.Mangle(l.work)
	}
	to := b.links[port.Number]
	for i := range to.waiting {
		to.waiting[i].overtaken--
	}
	to.deliver(l.work, fault.Delay, fault.Overtaken)
	if fault.Duplicate {
		to.deliver(l.work, fault.Delay, fault.Overtaken)
	}
	// Replies that have now been overtaken often enough go behind this one.
	for i, left := 0, len(to.waiting); left > 0; left-- {
		if d := to.waiting[i]; d.overtaken == 1 {
			d.overtaken = 0
			to.waiting = append(slices.Delete(to.waiting, i, i+1), d)
		} else {
			i++
		}
	}
	return nil
}

func (l *Link) deliver(frame []byte, delay time.Duration, overtaken int) {
	if l.closed || len(l.waiting) >= maxWaiting {
		return
	}
	var d delivery
	if delay > 0 {
		d.due = l.bus.now + delay
	}
	if overtaken > 0 {
		d.overtaken = overtaken + 1
	}
	if n := len(l.spare); n > 0 {
		d.frame, l.spare = l.spare[n-1], l.spare[:n-1]
	}
	d.frame = append(d.frame[:0], frame...)
	l.waiting = append(l.waiting, d)
}

// Receive returns the oldest frame that is there or would come within timeout,
// or ethercat.ErrTimeout. It never sleeps.
func (l *Link) Receive(buf []byte, timeout time.Duration) (int, error) {
	defer l.bus.lock().Unlock()
	if l.closed {
		return 0, linkerr.ErrClosed
	}
	best := -1
	for i, d := range l.waiting {
		if d.overtaken <= 0 && (best < 0 || d.due < l.waiting[best].due) {
			best = i
		}
	}
	if best < 0 || l.waiting[best].due > 0 && l.waiting[best].due-l.now() > timeout {
		return 0, linkerr.ErrTimeout
	}
	frame := l.waiting[best].frame
	l.waiting, l.spare = slices.Delete(l.waiting, best, best+1), append(l.spare, frame)
	return copy(buf, frame), nil
}

// Close unplugs the master. The slaves keep their state.
func (l *Link) Close() error {
	defer l.bus.lock().Unlock()
	l.closed = true
	return nil
}
