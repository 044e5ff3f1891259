package ethercat

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/internal/esc"
)

// PortErrors is what a port has counted since the Master found the slave, and for a direct Master also before.
type PortErrors struct {
	// Receive counts damaged frames and symbols that arrived over this port's cable.
	Receive int
	// Forwarded counts frames that an earlier slave had found damaged already.
	Forwarded int
	LostLinks int
}

// A Cable is a connection whose ports have counted errors.
type Cable struct {
	// From is the position of the slave nearer the master, or -1 for the master. To is -1 if no slave is behind.
	From, FromPort, To int
	// Errors and LostLinks add up both ends.
	Errors, LostLinks int
	// Description names both ends in words.
	Description string
}

// readHealth reads the error counters and the clocks' deviations of all devices.
func (m *Master) readHealth(t *task) {
	devices := m.devices
	before := m.cables()
	t.Each(len(devices), func(t *task, i int) {
		if d := devices[i]; d.problem == nil {
			m.readCounters(t, d)
		}
	})
	for _, cable := range m.cables() {
		i := slices.IndexFunc(before, func(c Cable) bool { return c.From == cable.From && c.FromPort == cable.FromPort })
		// One event for each doubling keeps a bad cable from flooding the log.
		if cable.Errors > 0 && (i < 0 || bits.Len(uint(cable.Errors)) > bits.Len(uint(before[i].Errors))) {
			m.emit(Event{Kind: CableErrors, Slave: -1, Message: fmt.Sprintf("%s has damaged %d frames: check its plugs and shielding", cable.Description, cable.Errors)})
		}
	}
}

func (m *Master) readCounters(t *task, d *device) {
	counters, difference := d.Read(esc.ErrorCounters, esc.ErrorCountersSize), d.Read(esc.TimeDifference, 4)
	reads := []*datagram{counters}
	if d.clock.aligned && d != m.clocks.reference {
		reads = append(reads, difference)
	}
	if !d.counting.TryAcquire() {
		return
	}
	defer d.counting.Release()
	if d.Do(t, reads...) != nil {
		return
	}
	d.clock.deviation = deviation(difference.Data)
	added := func(at int) int {
		if now := counters.Data[at]; now < d.counters[at] {
			return int(now)
		}
		return int(counters.Data[at] - d.counters[at])
	}
	for p := range d.errors {
		// Controllers differ on whether a forwarded error also counts as an invalid frame.
		invalid, symbols, forwarded := added(2*p), added(2*p+1), added(8+p)
		d.errors[p].Receive += max(invalid-forwarded, symbols)
		d.errors[p].Forwarded += forwarded
		d.errors[p].LostLinks += added(16 + p)
	}
	d.counters = [esc.ErrorCountersSize]byte(counters.Data)
	// The counters stop at 255.
	if slices.Max(counters.Data) >= 128 && d.Offer(t, d.Write(esc.ErrorCounters, make([]byte, esc.ErrorCountersSize)...)) == nil {
		clear(d.counters[:])
	}
}

// cables attributes the ports' errors to the cables between them.
func (m *Master) cables() (cables []Cable) {
	behind := map[[2]int]*device{}
	for _, d := range m.devices {
		behind[[2]int{d.node.Parent, d.node.ParentPort}] = d
	}
	add := func(from *device, port int, to *device) {
		c := Cable{From: -1, To: -1}
		var near, far PortErrors
		if from != nil {
			c.From, c.FromPort, near = from.position, port, from.errors[port]
		}
		if to != nil {
			c.To, far = to.position, to.errors[0]
		}
		if c.Errors, c.LostLinks = near.Receive+far.Receive, near.LostLinks+far.LostLinks; c.Errors+c.LostLinks == 0 {
			return
		}
		switch {
		case from == nil:
			c.Description = fmt.Sprintf("the cable into port 0 of %v", to)
		case to == nil:
			c.Description = fmt.Sprintf("the cable on port %d of %v", port, from)
		default:
			c.Description = fmt.Sprintf("the cable from port %d of %v to %v", port, from, to)
		}
		cables = append(cables, c)
	}
	for _, d := range m.devices {
		if d.node.Parent < 0 {
			add(nil, 0, d)
		}
		for port := 1; port < len(d.errors); port++ {
			add(d, port, behind[[2]int{d.position, port}])
		}
	}
	return cables
}

// RingState is the condition of a bus with a redundant link.
type RingState uint8

// The conditions.
const (
	RingNone   RingState = iota // no frame has used the second link
	RingClosed                  // one break does no harm
	RingBroken                  // the next break loses slaves
)

func (r RingState) String() string { return enumName(r, "none", "closed", "broken") }

// MarshalText gives the condition's name.
func (r RingState) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// noteRing tells of a change in the ring, once the survey after it can say where.
func (m *Master) noteRing() {
	ring := m.ring
	switch {
	case m.report.paths&pathThrough != 0:
		ring = RingClosed
	case m.report.paths&pathFar != 0 || ring != RingNone:
		ring = RingBroken
	}
	if ring == m.ring {
		return
	}
	message := "the redundant ring is closed"
	if ring == RingBroken {
		message = "the redundant ring is broken before the second interface"
		if i := slices.IndexFunc(m.devices, func(d *device) bool { return d.node.Detached }); i >= 0 {
			message = fmt.Sprintf("the redundant ring is broken before %v", m.devices[i])
		}
	}
	m.ring = ring
	m.emit(Event{Kind: RingChanged, Slave: -1, Message: message})
}
