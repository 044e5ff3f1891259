package ethercat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/internal/topology"
)

const (
	firstStation = 0x1001
	// doubtInterval is how often unclaimed devices are read again while a required slave is missing.
	doubtInterval = 2 * time.Second
)

var errChanging = errors.New("the slaves on the wire keep changing: look for a loose cable or an unsteady supply")

// survey brings the list of devices up to date. It does not disturb those that have kept their address.
func (m *Master) survey(t *task) error {
	if err := m.surveying.Acquire(t); err != nil {
		return err
	}
	defer m.surveying.Release()
	err := m.findDevices(t)
	if errors.Is(err, esc.ErrSilent) {
		err = cmp.Or(m.linkError(), err)
		if !m.anyRunning() {
			m.replaceDevices(nil)
		}
	}
	m.surveyed = err == nil
	return err
}

func (m *Master) linkError() error {
	return linkErrors[min(uint64(m.report.linkError), uint64(len(linkErrors)-1))]
}

func (m *Master) anyRunning() bool {
	return slices.ContainsFunc(m.slaves, func(s *slave) bool { return s.stage != stageOff })
}

func (m *Master) findDevices(t *task) error {
	if len(m.devices) == 0 {
		// An earlier master may have left a port closed.
		if err := esc.Retry(t, esc.Broadcast(esc.LoopControl, 0)); err != nil {
			return err
		}
		m.phases.restart(t)
	}
	stations, err := readStations(t)
	if err != nil {
		return err
	}
	devices, err := m.recognise(stations)
	if err != nil {
		return err
	}
	m.replaceDevices(devices)
	if len(devices) == 0 {
		return errors.New("frames come back, but no slave has seen them: is this the EtherCAT interface?")
	}
	if err := m.address(t, stations); err != nil {
		m.replaceDevices(slices.DeleteFunc(slices.Clone(devices), func(d *device) bool { return d.slave == nil }))
		return err
	}

	// A device that did not fit may have been misread, or read while it was booting.
	doubt := m.running && slices.ContainsFunc(m.slaves, func(s *slave) bool { return s.device == nil && !s.config.Optional })
	unknown := slices.DeleteFunc(slices.Clone(devices), func(d *device) bool {
		return d.problem == nil && (!doubt || d.slave != nil || t.Now()-d.identified < doubtInterval || !d.turn.Free())
	})
	wantSwitch := slices.ContainsFunc(m.config.Slaves, func(s SlaveConfig) bool { return s.AliasFromSwitch })
	t.Each(len(unknown), func(t *task, i int) {
		if d := unknown[i]; d.turn.Acquire(t) == nil {
			// For a tool, the errors that the slave has counted so far are evidence.
			d.problem = d.identify(t, wantSwitch, m.core != nil)
			d.identified = t.Now()
			d.turn.Release()
		}
	})
	if err := m.mapTopology(t, len(unknown) > 0); err != nil {
		return err
	}
	m.phases.end(t, "scan")
	if !m.config.usesDC() {
		return nil
	}
	return m.alignClocks(t)
}

// readStations returns the station address at each position.
func readStations(t *task) ([]uint16, error) {
	count := func() *datagram { return &datagram{Command: frame.BRD, Data: make([]byte, 1)} }
	before, after := count(), count()
	if err := esc.Retry(t, before); err != nil {
		return nil, err
	}
	if before.WorkingCounter > maxSlaves {
		return nil, fmt.Errorf("%d slaves answer: the limit is %d", before.WorkingCounter, maxSlaves)
	}
	reads := make([]*datagram, before.WorkingCounter)
	for i := range reads {
		reads[i] = &datagram{Command: frame.APRD, Address: frame.Position(i, esc.StationAddress), Data: make([]byte, 2)}
	}
	if err := esc.Retry(t, append(reads, after)...); err != nil {
		return nil, err
	}
	stations := make([]uint16, len(reads))
	for i, read := range reads {
		if read.WorkingCounter != 1 || after.WorkingCounter != len(reads) {
			return nil, errChanging
		}
		stations[i] = le.Uint16(read.Data)
	}
	return stations, nil
}

// recognise returns the device at each position: a known one if its address is there exactly once, or a new one.
func (m *Master) recognise(stations []uint16) ([]*device, error) {
	holders := map[uint16]int{}
	for _, station := range stations {
		holders[station]++
	}
	known := map[uint16]*device{}
	for _, d := range m.devices {
		switch {
		case d.Gone:
		case holders[d.Station] == 1:
			known[d.Station] = d
		case d.slave != nil && d.slave.operational:
			// A short break need not cost it OP. Its own task decides when it is lost.
			return nil, d.blame(esc.ErrAbsent)
		}
	}
	if len(known) == 0 {
		m.nextStation = firstStation
	}
	devices := make([]*device, len(stations))
	for i, station := range stations {
		if devices[i] = known[station]; devices[i] != nil {
			continue
		}
		// Addresses are not reused soon, so a slave that comes back with an old one meets no twin.
		for m.nextStation < firstStation || known[m.nextStation] != nil {
			m.nextStation++
		}
		devices[i] = newDevice(m.nextStation)
		devices[i].problem = errors.New("it has not been read yet")
		m.nextStation++
	}
	return devices, nil
}

func (m *Master) replaceDevices(devices []*device) {
	for i, d := range devices {
		d.position = i
	}
	for _, d := range m.devices {
		if d.position >= len(devices) || devices[d.position] != d {
			d.Gone = true
		}
	}
	m.devices = devices
	m.checkReference()
}

// address gives out all addresses before any is used, because slaves keep those of an earlier run.
func (m *Master) address(t *task, stations []uint16) error {
	var writes []*datagram
	for i, d := range m.devices {
		if d.Station != stations[i] {
			writes = append(writes, &datagram{Command: frame.APWR, Address: frame.Position(i, esc.StationAddress), Data: esc.U16(d.Station)})
		}
	}
	if len(writes) == 0 {
		return nil
	}
	if err := esc.Retry(t, writes...); err != nil {
		return err
	}
	stations, err := readStations(t)
	if err == nil && !slices.EqualFunc(m.devices, stations, func(d *device, station uint16) bool { return d.Station == station }) {
		return errChanging
	}
	return err
}

// mapTopology finds how the devices are cabled and, if measure is set, their delays.
func (m *Master) mapTopology(t *task, measure bool) error {
	nodes, loose, err := m.readPorts(t)
	if err != nil {
		return err
	}
	// Port times mean something only if the frame returns through the ports that it left by.
	ring := m.report.paths&(pathThrough|pathFar) != 0
	// Opening the ring may cost running slaves a frame, so then it is done only for a clock in a new place.
	measure = (measure || !m.surveyed) && (!ring || !m.anyRunning())
	for i, d := range m.devices {
		_, known := m.clocks.delays[nodes[i].Path]
		measure = measure || !known && d.clockBits != 0 && m.config.usesDC() && m.report.paths == pathThrough
	}
	if measure && m.report.paths&pathThrough != 0 && len(loose) > 0 {
		end := loose[len(loose)-1]
		last := m.devices[end.Position]
		const alwaysClosed = 3
		if err = last.Do(t, last.Write(esc.LoopControl, alwaysClosed<<(2*end.Port))); err == nil {
			nodes[end.Position].Open[end.Port] = false
			err = m.readPortTimes(t, nodes)
			nodes[end.Position].Open[end.Port] = true
		}
		if err = cmp.Or(last.Do(t, last.Write(esc.LoopControl, 0)), err); err == nil {
			t.Until(surveyInterval, func() bool { return m.report.paths == pathThrough })
		}
	} else if measure {
		err = m.readPortTimes(t, nodes)
	}
	if err != nil {
		return err
	}
	for i, d := range m.devices {
		d.node = nodes[i]
	}
	return nil
}

func (m *Master) readPorts(t *task) ([]topology.Node, []topology.End, error) {
	reads := make([]*datagram, len(m.devices))
	for i, d := range m.devices {
		reads[i] = d.Read(esc.LinkStatus, 2)
	}
	if err := esc.Retry(t, reads...); err != nil {
		return nil, nil, err
	}
	nodes := make([]topology.Node, len(reads))
	for i, read := range reads {
		if read.WorkingCounter != 1 {
			return nil, nil, errChanging
		}
		nodes[i].Open = topology.OpenPorts(le.Uint16(read.Data))
	}
	return nodes, topology.Connect(nodes, m.report.paths&pathFar != 0), nil
}

// readPortTimes has every slave note when one frame passes its ports, and works out entry ports and delays.
func (m *Master) readPortTimes(t *task, nodes []topology.Node) error {
	reads := make([]*datagram, len(m.devices))
	for i, d := range m.devices {
		reads[i] = d.Read(esc.PortTimes, 16)
	}
	if err := latchTimes(t, reads); err != nil {
		return err
	}
	for i, d := range m.devices {
		nodes[i].Timed = d.features&esc.FeatureDC != 0 && reads[i].WorkingCounter == 1 && !nodes[i].Detached
		for port := range nodes[i].Times {
			nodes[i].Times[port] = le.Uint32(reads[i].Data[4*port:])
		}
	}
	topology.Measure(nodes)
	for i, d := range m.devices {
		if n := &nodes[i]; !n.Detached {
			d.entryPort = n.EntryPort()
			m.clocks.delays[n.Path] = uint32(n.Delay)
		}
	}
	return nil
}

// latchTimes sends reads after the latching frame has returned through all ports.
func latchTimes(t *task, reads []*datagram) error {
	if err := esc.Retry(t, esc.Broadcast(esc.PortTimes, 0, 0, 0, 0)); err != nil {
		return err
	}
	return esc.Retry(t, reads...)
}
