package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/esc"
)

const (
	defaultCableDelay = 50 * time.Nanosecond
	// forwardingDelay is the time from one port of a slave to the next open one.
	forwardingDelay = 250 * time.Nanosecond
)

// Port names a socket: a slave, counted as in [New], and one of its ports 0 to 3.
type Port struct{ Slave, Number int }

// The master's ports. Secondary has no cable until [Bus.Connect] closes a ring with it.
var (
	Primary   = Port{-1, 0}
	Secondary = Port{-1, 1}
)

type cable struct {
	ends   [2]cableEnd
	delay  time.Duration
	broken bool
}

type cableEnd struct {
	port    Port
	corrupt int // frames still to be damaged on their way to this end
}

func (e *cableEnd) corrupts() bool {
	if e.corrupt > 0 {
		e.corrupt--
		return true
	}
	return false
}

// far returns the end that is not at p.
func (c *cable) far(p Port) *cableEnd {
	if c.ends[0].port == p {
		return &c.ends[1]
	}
	return &c.ends[0]
}

// route is the way that a frame takes from a master port.
type route struct {
	hops []hop
	exit *cableEnd // nil if the frame is lost
}

// hop is a frame's arrival at a slave.
type hop struct {
	slave     *Slave
	end       *cableEnd
	port      int
	at        time.Duration
	processes bool
	arrives   [4]bool // the frame's arrivals at this slave, relative to this one
	after     [4]time.Duration
}

// socket returns the place of a port's cable, or nil if there is no such port.
func (b *Bus) socket(p Port) **cable {
	if p == Primary || p == Secondary {
		return &b.masterCables[p.Number]
	}
	if s := element(b.slaves, p.Slave); s != nil && p.Number >= 0 && p.Number < s.ports {
		return &s.cables[p.Number]
	}
	return nil
}

func (b *Bus) plug(from, to Port, delay time.Duration) {
	c := &cable{ends: [2]cableEnd{{port: from}, {port: to}}, delay: delay}
	*b.socket(from), *b.socket(to) = c, c
}

func (b *Bus) unplug(p Port) {
	if c := *b.socket(p); c != nil {
		*b.socket(c.ends[0].port), *b.socket(c.ends[1].port) = nil, nil
	}
}

func (b *Bus) linked(c *cable) bool {
	if c == nil || c.broken {
		return false
	}
	for _, end := range c.ends {
		if s := element(b.slaves, end.port.Slave); s != nil && !s.powered {
			return false
		}
	}
	return true
}

// rewire tells the controllers about their links, and traces the routes.
func (b *Bus) rewire() {
	for _, s := range b.slaves {
		for port, c := range s.cables {
			s.esc.SetLink(port, b.linked(c))
		}
	}
	b.routes[0].trace(b, Primary)
	b.routes[1].trace(b, Secondary)
}

// trace follows a frame. Each way into a port has one way out, so it always ends.
func (r *route) trace(b *Bus, from Port) {
	r.hops, r.exit = r.hops[:0], nil
	var at time.Duration
	for c := *b.socket(from); b.linked(c); c = *b.socket(from) {
		end := c.far(from)
		s := element(b.slaves, end.port.Slave)
		if s == nil {
			r.exit = end
			break
		}
		port := end.port.Number
		if !s.esc.Open(port) {
			break
		}
		at += c.delay
		h := hop{slave: s, end: end, port: port, at: at}
		// The processing unit sits behind port 0.
		for open := false; !open; open = s.esc.Open(port) {
			h.processes = h.processes || port == 0
			port = esc.NextPort[port]
		}
		r.hops = append(r.hops, h)
		at, from = at+forwardingDelay, Port{end.port.Slave, port}
	}
	processing := make([]*hop, len(b.slaves))
	for i := range r.hops {
		if h := &r.hops[i]; h.processes {
			processing[h.end.port.Slave] = h
		}
	}
	for _, h := range r.hops {
		if p := processing[h.end.port.Slave]; p != nil {
			p.arrives[h.port], p.after[h.port] = true, h.at-p.at
		}
	}
}

// Connect joins two ports with a cable that a frame takes delay to pass. Any
// cable that was in either port is removed.
func (b *Bus) Connect(from, to Port, delay time.Duration) error {
	defer b.lock().Unlock()
	if b.socket(from) == nil || b.socket(to) == nil || from == to || delay < 0 {
		return fmt.Errorf("sim: cannot connect %v to %v: give two ports that exist (see Device.Ports) and a delay that is not negative", from, to)
	}
	b.unplug(from)
	b.unplug(to)
	b.plug(from, to, delay)
	b.rewire()
	return nil
}

func (b *Bus) changeCable(p Port, change func(*cable)) error {
	defer b.lock().Unlock()
	socket := b.socket(p)
	if socket == nil || *socket == nil {
		return fmt.Errorf("sim: port %v has no cable: name a port at either end of one", p)
	}
	change(*socket)
	b.rewire()
	return nil
}

// Break cuts the cable at a port. The slaves beyond it keep their state.
func (b *Bus) Break(p Port) error { return b.changeCable(p, func(c *cable) { c.broken = true }) }

// Heal mends the cable at a port.
func (b *Bus) Heal(p Port) error { return b.changeCable(p, func(c *cable) { c.broken = false }) }

// Corrupt damages the next frames that arrive at a port. That port counts a
// receive error, later ones count a forwarded error, and the master gets nothing.
func (b *Bus) Corrupt(p Port, frames int) error {
	return b.changeCable(p, func(c *cable) { c.far(c.far(p).port).corrupt = frames })
}

// Swap exchanges the places of two slaves under power: each gets the other's
// cables, and keeps its registers and its number.
func (b *Bus) Swap(i, j int) error {
	defer b.lock().Unlock()
	one, other := element(b.slaves, i), element(b.slaves, j)
	if one == nil || other == nil || !one.takes(other.cables) || !other.takes(one.cables) {
		return fmt.Errorf("sim: cannot swap slaves %d and %d: both must exist and have ports for each other's cables", i, j)
	}
	var moved []*cable
	for _, c := range append(one.cables[:], other.cables[:]...) {
		if c == nil || slices.Contains(moved, c) {
			continue
		}
		moved = append(moved, c)
		for k := range c.ends {
			if p := &c.ends[k].port; p.Slave == i || p.Slave == j {
				p.Slave = i + j - p.Slave
			}
		}
	}
	one.cables, other.cables = other.cables, one.cables
	b.rewire()
	return nil
}

func (s *Slave) takes(cables [4]*cable) bool {
	return !slices.ContainsFunc(cables[s.ports:], func(c *cable) bool { return c != nil })
}

// Replace puts a new device, just powered on, in the place of slave i. The old
// [Slave] and its axes are off the bus from then on.
func (b *Bus) Replace(i int, d Device) error {
	defer b.lock().Unlock()
	s, err := newSlave(b, d)
	if err != nil {
		return fmt.Errorf("sim: slave %d (%q): %w", i, d.Name, err)
	}
	old := element(b.slaves, i)
	if old == nil || !s.takes(old.cables) {
		return fmt.Errorf("sim: cannot replace slave %d: it must exist, and the new device needs ports for its cables", i)
	}
	old.setPower(false)
	for _, a := range old.axes {
		a.effort = Effort{Brake: a.config.Brake}
	}
	s.cables, b.slaves[i], b.axes = old.cables, s, nil
	for _, s := range b.slaves {
		b.axes = append(b.axes, s.axes...)
	}
	b.rewire()
	return nil
}
