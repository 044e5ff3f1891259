package ethercat

import (
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// Status is a snapshot of the bus.
type Status struct {
	// State is Op when every required slave is in OP with valid data, and otherwise the lowest of their states.
	State State
	// Reason says why State is not Op.
	Reason string
	// Slaves is in the order of Config.Slaves, and Devices in that of the wire.
	Slaves  []SlaveStatus
	Devices []Device
	// Phases is the time that the steps common to all slaves took at the last start.
	Phases   []StartupPhase
	Counters Counters
	Cables   []Cable
	Ring     RingState
	Clock    ClockStatus
	// WireTime is how long the process frames occupy a 100 Mbit/s wire.
	WireTime time.Duration
	// RoundTrip is the longest time so far from the start of a cycle until its inputs were in.
	RoundTrip time.Duration
}

// SlaveStatus is the state of a configured slave.
type SlaveStatus struct {
	Name string
	// Position indexes Status.Devices. It is -1 while the slave has no device.
	Position int
	State    State
	// Operational says that it is in OP and its data is in use.
	Operational bool
	// Problem is the reason for its last failure, until it is operational again.
	Problem error
	Layout  Layout
	// Phases is the time that each step took at its last start.
	Phases []StartupPhase
	// Starts counts how often it has reached OP.
	Starts               int
	WorkingCounterErrors int64
	LastEmergency        string
}

// A Device is a slave on the wire, whether configured or not.
type Device struct {
	Position int
	Station  uint16
	Alias    uint16
	Identity Identity
	Name     string
	// SII is what was read of its EEPROM: after Scan everything, and otherwise no PDOs or DC modes.
	SII   *sii.Device
	State State
	// Code is why it has its error flag set.
	Code ALCode
	// Slave indexes Config.Slaves, or is -1.
	Slave int

	// Parent is the position of the slave that it is cabled to, at ParentPort; -1 for the master or a break.
	Parent, ParentPort int
	OpenPorts          [4]bool
	// EntryPort is 0 unless its cables are swapped.
	EntryPort int
	Errors    [4]PortErrors

	// ClockBits is 32 or 64, or 0 without a distributed clock.
	ClockBits int
	// Delay is the frames' travel time from the first clock, and Deviation its clock's error against that one.
	Delay, Deviation time.Duration

	// Layout is its present process data. Only Scan fills it in.
	Layout   Layout
	Warnings []string
}

// A StartupPhase is one step of a start.
type StartupPhase struct {
	Name     string
	Duration time.Duration
}

// Counters count since the Exchange was made.
type Counters struct {
	Cycles int64
	// FramesLost counts process frames that did not return in time, and StaleFrames any that returned too late.
	FramesLost, StaleFrames   int64
	WorkingCounterErrors      int64
	TapDropped, EventsDropped int64
}

// ClockStatus is the state of the distributed clocks.
type ClockStatus struct {
	// Locked says that the cycle follows the clock of the slave at position Reference.
	Locked    bool
	Reference int
	// DriftPPM is by how much the reference runs faster than the host.
	DriftPPM float64
	// Margin is how much earlier or later the recent frames could have come without crossing a SYNC0.
	// WorstMargin is its lowest so far. Below zero, a slave has missed or repeated a setpoint.
	Margin, WorstMargin time.Duration
}

// Status returns a snapshot. It sends nothing.
func (m *Master) Status() Status {
	m.scheduler.Lock()
	defer m.scheduler.Unlock()
	r, c := &m.report, &m.clocks
	status := Status{
		State: Op, Reason: m.reason(), Phases: slices.Clone(m.phases.phases), Cables: m.cables(), Ring: m.ring,
		Counters: Counters{r.cycles, r.framesLost, r.staleFrames, r.counterErrors, r.tapDropped, int64(m.eventsDropped)},
		Clock:    ClockStatus{Reference: -1, DriftPPM: float64(r.clockDriftPPB) / 1e3, Margin: c.margin, WorstMargin: c.worstMargin},
		WireTime: r.wireTime, RoundTrip: c.worstRoundTrip,
	}
	status.Slaves, status.Devices = slices.Grow(status.Slaves, len(m.slaves)), slices.Grow(status.Devices, len(m.devices))
	if c.reference != nil {
		status.Clock.Locked, status.Clock.Reference = r.clockLocked != 0, c.reference.position
	}
	if !m.operational {
		status.State = SafeOp
	}
	if !m.operational && len(m.devices) == 0 {
		status.State = Absent
	} else if !m.started {
		status.State = Init
	}
	for _, s := range m.slaves {
		slave := SlaveStatus{
			Name: s.config.label(), Position: -1, Operational: s.operational, Problem: s.problem, Layout: s.layout,
			Phases: slices.Clone(s.phases.phases), Starts: s.starts, WorkingCounterErrors: s.counter.errors, LastEmergency: s.emergency,
		}
		if d := s.device; d != nil && !d.Gone {
			slave.Position, slave.State = d.position, d.state
		}
		if m.started && !s.config.Optional && !s.operational {
			status.State = min(status.State, slave.State)
		}
		status.Slaves = append(status.Slaves, slave)
	}
	for _, d := range m.devices {
		status.Devices = append(status.Devices, m.describe(d))
	}
	return status
}

func (m *Master) describe(d *device) Device {
	info := Device{
		Position: d.position, Station: d.Station, Alias: d.alias, Identity: d.identity(), Name: d.name(), SII: d.sii,
		State: d.state, Code: d.code, Slave: -1, Parent: d.node.Parent, ParentPort: d.node.ParentPort, OpenPorts: d.node.Open,
		EntryPort: d.entryPort, Errors: d.errors, Deviation: d.clock.deviation, Warnings: slices.Concat(d.warnings, d.sii.Warnings),
	}
	if d.Gone {
		info.State = Absent
	}
	if d.slave != nil {
		info.Slave = d.slave.index
	}
	if d.clockBits != 0 {
		info.ClockBits, info.Delay = d.clockBits, time.Duration(m.delayOf(d))
	}
	if d.problem != nil {
		info.Warnings = append(info.Warnings, "it cannot be identified: "+d.problem.Error())
	}
	return info
}

func (m *Master) reason() string {
	switch {
	case m.operational:
		return ""
	case !m.running:
		return "the master is not running"
	case m.problem != nil && (!m.started || len(m.devices) == 0 || !m.anyRunning()):
		return m.problem.Error()
	}
	for _, s := range m.slaves {
		if s.problem != nil && !s.config.Optional {
			return s.problem.Error()
		}
	}
	for _, s := range m.slaves {
		if !s.operational && !s.config.Optional && s.device != nil {
			return fmt.Sprintf("%v: starting, in %v", s.device, s.device.state)
		}
	}
	return "scanning"
}

// phaseLog adds up the time per phase.
type phaseLog struct {
	phases []StartupPhase
	since  time.Duration
	closed bool
}

func (l *phaseLog) restart(t *task) { *l = phaseLog{since: t.Now()} }

func (l *phaseLog) end(t *task, name string) {
	if l.closed {
		return
	}
	i := slices.IndexFunc(l.phases, func(p StartupPhase) bool { return p.Name == name })
	if i < 0 {
		i, l.phases = len(l.phases), append(l.phases, StartupPhase{Name: name})
	}
	l.phases[i].Duration += t.Now() - l.since
	l.since = t.Now()
}

const eventBuffer = 1024

// EventKind says what an Event is about.
type EventKind uint8

// The kinds of event.
const (
	BusWaiting   EventKind = iota // no slave can be started, for a new reason
	BusUp                         // every required slave is in OP
	SlaveWaiting                  // a slave cannot be started, for a new reason
	SlaveUp
	SlaveDown
	SlaveEmergency
	CableErrors
	RingChanged
	SlaveWarning // a running slave has a new one of Device.Warnings
)

func (k EventKind) String() string {
	return enumName(k, "bus waiting", "bus up", "slave waiting", "slave up", "slave down", "emergency", "cable errors", "ring changed", "slave warning")
}

// An Event is something on the bus that belongs in a log.
type Event struct {
	Kind EventKind
	// Time is that of Exchange.Cycle.
	Time time.Duration
	// Slave indexes Config.Slaves, or is -1.
	Slave     int
	Message   string
	Emergency coe.Emergency // of a SlaveEmergency
}

// Events delivers the events in order. Those that find the channel full are dropped and counted. It is never closed.
func (m *Master) Events() <-chan Event { return m.events }

func (m *Master) emit(e Event) {
	e.Time = m.report.now
	select {
	case m.events <- e:
	default:
		m.eventsDropped++
	}
}

func (m *Master) noteWarnings(s *slave) {
	for d := s.device; d.warningsTold < len(d.warnings); d.warningsTold++ {
		m.emit(Event{Kind: SlaveWarning, Slave: s.index, Message: d.String() + ": " + d.warnings[d.warningsTold]})
	}
}

func (m *Master) noteEmergency(d *device, emergency coe.Emergency) {
	e := Event{Kind: SlaveEmergency, Slave: -1, Message: fmt.Sprintf("%v: %v", d, emergency), Emergency: emergency}
	if d.slave != nil {
		e.Slave, d.slave.emergency = d.slave.index, emergency.String()
	}
	m.emit(e)
}
