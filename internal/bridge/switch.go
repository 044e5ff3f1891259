package bridge

import (
	"math/rand/v2"
	"slices"
	"time"
)

// Faults is what a Switch does to datagrams. The shares are from 0 to 1.
type Faults struct {
	// A datagram takes Delay, and up to Jitter more, which reorders them.
	Delay, Jitter           time.Duration
	Loss, Duplicate, Mangle float64
	// Cut, if set, says which ways are dead.
	Cut func(from, to int) bool
}

// Switch is the in-memory twin of UDP, for the virtual clock. Its faults follow from a seed.
// It is not safe for concurrent use.
type Switch struct {
	Faults
	// Tap, if set, sees each datagram that is sent, and must copy what it keeps.
	Tap func(from, to int, datagram []byte)

	now     func() time.Duration
	random  *rand.Rand
	waiting [MaxHosts][]transit // by time of arrival
	spare   [][]byte
}

type transit struct {
	arrives  time.Duration
	datagram []byte
}

// NewSwitch returns a switch without faults.
func NewSwitch(now func() time.Duration, seed uint64) *Switch {
	return &Switch{now: now, random: rand.New(rand.NewPCG(seed, 0))}
}

// Port returns one host's connection.
func (s *Switch) Port(host int) *Port { return &Port{s: s, host: host} }

// Inject delivers a datagram to a host at once, from nobody.
func (s *Switch) Inject(to int, datagram []byte) { s.enqueue(to, datagram, s.now()) }

// enqueue returns its copy of the datagram. Like a socket, it drops what does not fit.
func (s *Switch) enqueue(to int, datagram []byte, arrives time.Duration) (queued []byte) {
	const capacity = 1024
	if len(s.waiting[to]) >= capacity {
		return nil
	}
	if n := len(s.spare); n > 0 {
		queued, s.spare = s.spare[n-1][:0], s.spare[:n-1]
	}
	queued = append(queued, datagram...)
	at := len(s.waiting[to])
	for at > 0 && s.waiting[to][at-1].arrives > arrives {
		at--
	}
	s.waiting[to] = slices.Insert(s.waiting[to], at, transit{arrives, queued})
	return queued
}

// Port is a Network on a Switch.
type Port struct {
	s         *Switch
	host      int
	unplugged bool
}

// Unplug cuts the port off for good, so that another can take its place.
func (p *Port) Unplug() { p.unplugged = true }

// Send implements Network.
func (p *Port) Send(to int, datagram []byte) bool {
	s := p.s
	if p.unplugged {
		return false
	}
	if s.Tap != nil {
		s.Tap(p.host, to, datagram)
	}
	if s.Cut != nil && s.Cut(p.host, to) || s.random.Float64() < s.Loss {
		return true
	}
	for range 1 + bit(s.random.Float64() < s.Duplicate) {
		queued := s.enqueue(to, datagram, s.now()+s.Delay+time.Duration(s.random.Float64()*float64(s.Jitter)))
		if len(queued) > 0 && s.random.Float64() < s.Mangle {
			queued[int(s.random.Float64()*float64(len(queued)))] ^= 1 << s.random.IntN(8)
		}
	}
	return true
}

// Receive implements Network.
func (p *Port) Receive(buffer []byte) (int, bool) {
	s := p.s
	queue := s.waiting[p.host]
	if p.unplugged || len(queue) == 0 || queue[0].arrives > s.now() {
		return 0, false
	}
	datagram := queue[0].datagram
	s.waiting[p.host], s.spare = slices.Delete(queue, 0, 1), append(s.spare, datagram)
	return copy(buffer, datagram), true
}
