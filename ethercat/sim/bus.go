package sim

import (
	"fmt"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/esc"
)

const (
	// maxStep is the longest step of the motors and the firmware's timers.
	maxStep = time.Millisecond
	// maxCatchUp bounds the work after a jump in time. The motors sit out the rest.
	maxCatchUp = 20 * time.Second
)

// Bus is a set of slaves, the cables between them, and two ports for a master.
type Bus struct {
	mutex  sync.Mutex
	now    time.Duration
	slaves []*Slave
	axes   []*Axis
	plants []plantGroup

	masterCables [2]*cable
	routes       [2]route
	frame        esc.Frame

	links  [2]*Link
	faults faults
}

// New returns a bus that was powered on at time zero. Its slaves form a line
// from the master's Primary port, each one's port 1 leading to the next one's port 0.
func New(devices ...Device) (*Bus, error) {
	b := &Bus{}
	from := Primary
	for i, d := range devices {
		s, err := newSlave(b, d)
		if err != nil {
			return nil, fmt.Errorf("sim: slave %d (%q): %w", i, d.Name, err)
		}
		b.slaves, b.axes = append(b.slaves, s), append(b.axes, s.axes...)
		b.plug(from, Port{i, 0}, defaultCableDelay)
		from = Port{i, 1}
	}
	b.rewire()
	return b, nil
}

func (b *Bus) lock() *sync.Mutex {
	b.mutex.Lock()
	return &b.mutex
}

// Slave returns the slave made from device i of [New], wherever it is now cabled, or nil.
func (b *Bus) Slave(i int) *Slave {
	defer b.lock().Unlock()
	return element(b.slaves, i)
}

// Axis returns axis i, counting through all slaves, or nil.
func (b *Bus) Axis(i int) *Axis {
	defer b.lock().Unlock()
	return element(b.axes, i)
}

// SetPower switches every slave off or on.
func (b *Bus) SetPower(on bool) {
	defer b.lock().Unlock()
	for _, s := range b.slaves {
		s.setPower(on)
	}
}

// Advance lets time pass without a frame: motors turn and watchdogs expire.
// Time never runs backwards: an earlier one counts as the latest so far.
func (b *Bus) Advance(now time.Duration) {
	defer b.lock().Unlock()
	b.advance(now)
}

func (b *Bus) advance(now time.Duration) {
	for limit := b.now + maxCatchUp; now > b.now+maxStep; {
		if b.step(b.now + maxStep); b.now >= limit {
			b.now = max(b.now, now-maxStep)
		}
	}
	b.step(max(now, b.now))
}

func (b *Bus) step(now time.Duration) {
	dt := now - b.now
	for _, s := range b.slaves {
		if s.powered {
			s.run(now)
		}
	}
	if dt > 0 {
		b.move(now, dt)
	}
	b.now = now
	for _, s := range b.slaves {
		if s.powered {
			s.sample(now, dt)
		}
	}
}

func (b *Bus) move(now, dt time.Duration) {
	for _, a := range b.axes {
		if a.drive(now, seconds(dt)); !a.planted {
			a.turn(seconds(dt))
		}
	}
	for i := range b.plants {
		b.plants[i].step(dt)
	}
	for _, a := range b.axes {
		a.watchFollowing(dt)
	}
}

// Process advances to now and passes one Ethernet frame, in place, from a master
// port through the slaves. It returns the master port at which the frame comes
// back, if it does. Frame faults do not apply; they belong to a [Link].
func (b *Bus) Process(now time.Duration, from Port, frame []byte) (to Port, ok bool) {
	defer b.lock().Unlock()
	b.advance(now)
	return b.process(from, frame)
}

func (b *Bus) process(from Port, frame []byte) (to Port, ok bool) {
	if from != Primary && from != Secondary {
		return Port{}, false
	}
	r, f := &b.routes[from.Number], &b.frame
	f.Load(frame)
	marked, rewired := false, false
	for i := range r.hops {
		h := &r.hops[i]
		if h.end.corrupts() || f.Damaged {
			h.slave.esc.CountBadFrame(h.port, marked)
			f.Damaged, marked = true, true
		}
		if !h.processes {
			continue
		}
		c := h.slave.esc
		c.SetArrivals(h.arrives, h.after)
		c.Process(f, b.now+h.at)
		marked = f.Damaged
		if c.Events&esc.OutputsWritten != 0 {
			h.slave.receive(b.now)
		}
		rewired, c.Rewired = rewired || c.Rewired, false
	}
	if r.exit != nil && !r.exit.corrupts() && !f.Damaged {
		to, ok = r.exit.port, true
	}
	if rewired {
		b.rewire()
	}
	return to, ok
}
