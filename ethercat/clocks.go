package ethercat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

const (
	// settleTime is how long a clock must stay within tolerance. A new offset alone puts it there, but
	// crystals that are 200 ppm apart leave the default tolerance again within a third of this.
	settleTime = 30 * time.Millisecond
	// syncLead is the least time from writing SYNC0's start to that start.
	syncLead = 2 * time.Millisecond
	// clockLookInterval is how often a clock that is to settle is read.
	clockLookInterval = 3 * time.Millisecond

	// These reset the clock's control loop and set its filters, to the values that TwinCAT uses.
	speedCounterStart = 0x1000
	filterDepths      = 0x0C00

	activateSync0 = 0x0300
	activateSync1 = 0x0700
)

// clocks is the Master's part of the distributed clocks.
type clocks struct {
	reference *device
	delays    map[string]uint32 // by path, as last measured
	settling  int               // slaves that wait for their clock

	margin, worstMargin time.Duration
	hasMargin           bool
	worstRoundTrip      time.Duration
}

type deviceClock struct {
	aligned   bool
	offset    uint64
	delay     uint32
	deviation time.Duration
}

func (d *device) hasClock() bool { return d.clockBits != 0 && d.problem == nil && !d.Gone }

func (m *Master) sendClockMode(mode clockMode) {
	var station, size int64
	if r := m.clocks.reference; mode == clockFollow {
		station, size = int64(r.Station), int64(r.clockBits/8)
	}
	m.core.command(msgClock, nil, int64(mode), station, size, flag(m.clocks.settling > 0))
}

// checkReference stops the distribution of time before the reference's address can be given to another slave.
func (m *Master) checkReference() {
	if r := m.clocks.reference; r != nil && r.Gone {
		m.clocks.reference = nil
		m.sendClockMode(clockCoast)
	}
}

// alignClocks gives new devices the system time of those that have it, or starts it from the bus's time.
// The reference must be the first clock on the wire: slaves before it would be sent a time that it has not filled in.
func (m *Master) alignClocks(t *task) error {
	var clocked []*device
	var reads []*datagram
	for _, d := range m.devices {
		// Behind a break in the ring, the latching frame passes at an unknown time.
		if d.hasClock() && (!d.node.Detached || m.report.paths == pathFar && d.clock.aligned) {
			clocked, reads = append(clocked, d), append(reads, d.Read(esc.ReceiveTime, 8))
		}
	}
	isNew := func(d *device) bool { return !d.clock.aligned }
	if len(clocked) == 0 || !slices.ContainsFunc(clocked, isNew) && m.clocks.reference != nil {
		return nil
	}
	if err := latchTimes(t, reads); err != nil {
		return err
	}
	if !answeredOnce(reads) {
		return errChanging
	}
	delay := func(d *device) uint64 { return uint64(m.delayOf(d) - min(m.delayOf(clocked[0]), m.delayOf(d))) }
	latched := uint64(t.Now()) // the system time at which the frame passed the reference
	if i := slices.IndexFunc(clocked, func(d *device) bool { return d.clock.aligned }); i >= 0 {
		low := le.Uint64(reads[i].Data) + clocked[i].clock.offset - delay(clocked[i])
		latched = uint64(extendTime(uint32(low), m.report.clockTime))
	} else if m.report.clockValid != 0 && m.anyRunning() && slices.ContainsFunc(m.devices, func(d *device) bool { return d.clock.aligned }) {
		return errors.New("the clocks cannot be aligned while the ring is broken: mend the cable")
	} else {
		m.sendClockMode(clockOff)
	}
	var writes []*datagram
	for i, d := range clocked {
		if isNew(d) || clocked[0] != m.clocks.reference && !d.node.Detached {
			d.clock.delay = uint32(delay(d))
			writes = append(writes, d.Write(esc.TimeDelay, esc.U32(d.clock.delay)...))
		}
		if isNew(d) {
			d.clock.offset = latched + delay(d) - le.Uint64(reads[i].Data)
			writes = append(writes, d.Write(esc.TimeOffset, esc.U64(d.clock.offset)...),
				d.Write(esc.TimeFilters, esc.U16(filterDepths)...), d.Write(esc.SpeedStart, esc.U16(speedCounterStart)...))
		}
	}
	if err := esc.Retry(t, writes...); err != nil {
		return err
	}
	if !answeredOnce(writes) {
		return errChanging
	}
	for _, d := range clocked {
		d.clock.aligned = true
	}
	m.clocks.reference = clocked[0]
	m.sendClockMode(clockFollow)
	m.phases.end(t, "clocks")
	return nil
}

func answeredOnce(datagrams []*datagram) bool {
	return !slices.ContainsFunc(datagrams, func(d *datagram) bool { return d.WorkingCounter != 1 })
}

// delayOf falls back on the nearest slave before d that was there at the last measurement.
func (m *Master) delayOf(d *device) uint32 {
	for path := d.node.Path; !d.node.Detached; path = path[:len(path)-1] {
		if delay, ok := m.clocks.delays[path]; ok || path == "" {
			return delay
		}
	}
	return d.clock.delay
}

// deviation decodes the time difference register, which is in sign and magnitude.
func deviation(register []byte) time.Duration {
	v := le.Uint32(register)
	if v>>31 != 0 {
		return -time.Duration(v << 1 >> 1)
	}
	return time.Duration(v)
}

// A clockWatch follows a slave's clock from the start of its set-up, so that the two take their time together.
type clockWatch struct {
	steady, ended bool
	problem       error // of the last look
}

func (m *Master) clockTolerance() time.Duration {
	return cmp.Or(m.config.DC.Tolerance, DefaultClockTolerance)
}

// watchClock runs until the watch is ended. While the clock is not steady, the Exchange sends it extra times.
func (m *Master) watchClock(t *task, s *slave) *clockWatch {
	w, d := &clockWatch{}, s.device
	if !s.config.Sync.Enabled || d.clockBits == 0 {
		return w
	}
	settling := false
	burst := func(on bool) {
		before := m.clocks.settling
		m.clocks.settling += int(flag(on) - flag(settling))
		if settling = on; (before == 0) != (m.clocks.settling == 0) && m.clocks.reference != nil {
			m.sendClockMode(clockFollow)
		}
	}
	t.Start(func(t *task) {
		defer burst(false)
		difference, steadySince := d.Read(esc.TimeDifference, 4), t.Now()
		for !w.ended && t.Err() == nil {
			burst(!w.steady)
			if w.problem = d.Do(t, difference); w.problem == nil && d != m.clocks.reference {
				d.clock.deviation = deviation(difference.Data)
			}
			if w.problem != nil || !d.clock.aligned || d.clock.deviation.Abs() > m.clockTolerance() || m.report.clockLocked == 0 || m.clocks.reference == nil {
				steadySince = t.Now()
			}
			w.steady = t.Now()-steadySince >= max(settleTime, 4*m.config.Period)
			// All slaves look at the same instants, and so share their frames.
			t.Until(clockLookInterval-t.Now()%clockLookInterval, func() bool { return w.ended })
		}
	})
	return w
}

func (m *Master) settleClock(t *task, d *device, w *clockWatch) error {
	tolerance, timeout := m.clockTolerance(), cmp.Or(m.config.DC.SettleTimeout, DefaultStateTimeout)
	switch {
	case t.Until(timeout, func() bool { return w.steady || w.problem != nil }) || t.Err() != nil:
		w.ended = true
		return cmp.Or(t.Err(), w.problem)
	case m.report.clockValid == 0 || m.clocks.reference == nil:
		return errors.New("the reference clock is not read within the receive timeout: check the interface's interrupt coalescing, or allow more time")
	case m.report.clockLocked == 0:
		return errors.New("the cycle does not lock to the reference clock: most frames are more than a quarter period off: give it real-time priority, or a longer period")
	}
	return fmt.Errorf("its clock is %v from the reference after %v, and the tolerance is %v: look for lost frames, or widen the tolerance",
		d.clock.deviation, timeout, tolerance)
}

// pulsesOncePerFrame reports whether a mode's SYNC0, or the SYNC1 that groups its pulses, follows the period.
func pulsesOncePerFrame(mode sii.DCMode, period time.Duration) bool {
	return mode.AssignActivate&activateSync1 == activateSync1 ||
		mode.AssignActivate != 0 && (mode.Sync0Cycle == period || mode.Sync0Cycle == 0 && mode.Sync0Factor >= -1 && mode.Sync0Factor <= 1)
}

// chooseDCMode returns the named mode, or the first that suits the period, or the first that uses SYNC0, or none.
func chooseDCMode(modes []sii.DCMode, name string, period time.Duration) (sii.DCMode, error) {
	if i := slices.IndexFunc(modes, func(mode sii.DCMode) bool { return pulsesOncePerFrame(mode, period) }); name == "" && i >= 0 {
		return modes[i], nil
	}
	var names []string
	for _, mode := range modes {
		if name == "" && mode.AssignActivate != 0 || name != "" && (strings.EqualFold(mode.Name, name) || strings.EqualFold(mode.Description, name)) {
			return mode, nil
		}
		names = append(names, mode.Name)
	}
	if name != "" {
		return sii.DCMode{}, fmt.Errorf("it has no DC mode %q: its modes are %q", name, names)
	}
	return sii.DCMode{}, nil
}

// syncSettings is what goes into a slave's SYNC unit.
type syncSettings struct {
	activate            uint16
	cycle, sync1, shift time.Duration
}

func (m *Master) syncSettings(t *task, s *slave) (syncSettings, error) {
	config, period := s.config.Sync, m.config.Period
	description := s.device.description()
	if s.config.ESI == nil && (config.Mode != "" || config.AssignActivate == 0) {
		parts := sii.DCModes
		if config.Mode != "" {
			parts |= sii.Labels
		}
		var err error
		if description, err = s.device.readSII(t, parts); err != nil {
			return syncSettings{}, err
		}
	}
	mode, err := chooseDCMode(description.DCModes, config.Mode, period)
	if err != nil || config.Mode != "" && mode.AssignActivate == 0 {
		return syncSettings{}, err
	}
	scale := func(d time.Duration, factor int) time.Duration {
		if factor < 0 {
			return d / time.Duration(-factor)
		}
		return d * time.Duration(max(factor, 1))
	}
	set := syncSettings{cycle: cmp.Or(mode.Sync0Cycle, scale(period, mode.Sync0Factor)), shift: m.config.syncShift() + config.Shift}
	if set.cycle <= 0 || set.cycle > 4*time.Second || max(set.cycle, period)%min(set.cycle, period) != 0 {
		return set, fmt.Errorf("DC mode %q has a SYNC0 cycle of %v, which does not fit the period of %v: choose another mode or period", mode.Name, set.cycle, period)
	}
	if shifted := set.shift + mode.Sync0Shift; shifted > 0 && shifted < period {
		set.shift = shifted
	}
	// The register holds the time from SYNC0 to SYNC1, and SYNC1 skips the SYNC0 cycles that pass meanwhile.
	cycle1 := scale(set.cycle, mode.Sync1Factor)
	if mode.Sync1Factor < 0 {
		cycle1 = scale(period, -mode.Sync1Factor)
	}
	set.sync1 = cmp.Or(config.Sync1, max(max(cmp.Or(mode.Sync1Cycle, cycle1)-set.cycle, 0)+mode.Sync1Shift, 0))
	if set.activate = cmp.Or(mode.AssignActivate, activateSync0); config.Sync1 != 0 {
		set.activate |= activateSync1
	}
	set.activate = cmp.Or(config.AssignActivate, set.activate)
	if set.cycle != period && set.activate&activateSync1 != activateSync1 {
		s.device.warn("DC mode %q has a SYNC0 cycle of %v, and the period is %v: it does not get one frame for each pulse", mode.Name, set.cycle, period)
	}
	return set, nil
}

// startSync starts a slave's SYNC signals on the grid that all slaves share, once its clock has settled.
func (m *Master) startSync(t *task, s *slave, watch *clockWatch) error {
	d := s.device
	if s.syncShift = 0; !s.config.Sync.Enabled {
		return nil
	}
	if d.clockBits == 0 {
		return errors.New("it has no distributed clock: run it without SYNC0")
	}
	if !d.clock.aligned {
		return errors.New("its clock cannot be aligned while the ring is broken: mend the cable")
	}
	set, err := m.syncSettings(t, s)
	if err != nil || set.activate == 0 {
		return err
	}
	if err := m.settleClock(t, d, watch); err != nil {
		return err
	}
	grid := int64(max(set.cycle, m.config.Period))
	// A start that has passed by the time it is activated fires only when the clock wraps.
	for caution := time.Duration(1); caution <= 1024; caution *= 4 {
		off, began := []*datagram{d.Write(esc.SyncActivate, 0)}, t.Now()
		if !s.config.Sync.SkipAssign {
			off = append(off, d.Write(esc.SyncAssign, byte(set.activate)))
		}
		if err := d.Do(t, off...); err != nil {
			return err
		}
		// Two more round trips follow, and are allowed three times what that one took.
		lead := min(caution*(syncLead+2*m.config.Period+3*(t.Now()-began)), 8*(time.Second+8*m.config.Period))
		origin := m.report.clockOrigin
		start := origin + (m.report.clockTime+int64(lead)-origin+grid)/grid*grid + int64(set.shift)
		cycles := le.AppendUint32(esc.U32(uint32(set.cycle)), uint32(set.sync1))
		times := []*datagram{d.Write(esc.SyncCycles, cycles...), d.Write(esc.SyncStart, esc.U64(uint64(start))...)}
		for _, writes := range [][]*datagram{times, {d.Write(esc.SyncActivate, byte(set.activate>>8))}} {
			if err := d.Do(t, writes...); err != nil {
				return err
			}
		}
		if left := time.Duration(start - m.report.clockTime); left > 2*m.config.Period {
			s.syncShift = set.shift
			return t.Sleep(min(left, 2*lead+time.Duration(grid)))
		}
	}
	return errors.New("SYNC0 could not be started in time: the bus cycle stalls")
}

// trackMargin notes how close the frames have come to a SYNC0 of any running slave, on either side.
func (m *Master) trackMargin() {
	r, c := &m.report, &m.clocks
	margin, found := m.config.Period, false
	for _, s := range m.slaves {
		if s.operational && s.syncShift != 0 && s.device != nil && r.clockSamples > 0 {
			arrival := time.Duration(s.device.clock.delay)
			margin, found = min(margin, s.syncShift-r.late-arrival-r.wireTime, m.config.Period-s.syncShift+r.early+arrival), true
		}
	}
	if found {
		if !c.hasMargin || margin < c.worstMargin {
			c.worstMargin = margin
		}
		c.margin, c.hasMargin = margin, true
	}
}
