package ethercat

import (
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/esc"
)

const (
	// watchdogDivider makes the watchdog count in ticks of (2498+2) × 40 ns.
	watchdogDivider = 2498

	codeWatchdogSetup ALCode = 0x1F
)

// lacksTrigger reports whether the slave has outputs, and a description by which none of them feeds the watchdog.
func (s *slave) lacksTrigger() bool {
	return s.layout.size(Output) > 0 && !slices.ContainsFunc(s.layout.SyncManagers, func(sm MappedSyncManager) bool {
		return sm.Direction == Output && sm.Bytes > 0 && sm.control&esc.SMWatchdog != 0
	})
}

// addsTrigger reports whether the master sets the bit that the description lacks. Firmware built on Beckhoff's
// stack takes that, and firmware built on SOES wants the control byte exactly as described.
func (s *slave) addsTrigger() bool { return s.lacksTrigger() && !s.unwatched }

// setWatchdog makes the slave leave OP by itself when the outputs stop, and checks that it will.
func (m *Master) setWatchdog(t *task, s *slave) error {
	d, timeout := s.device, m.config.watchdog()
	if s.layout.size(Output) == 0 {
		return nil
	}
	if s.lacksTrigger() && s.unwatched {
		timeout = 0 // a time without a trigger is refused, or counts as expired
	}
	divider, ticks := esc.U16(watchdogDivider), esc.U16(uint16((timeout+watchdogTick-1)/watchdogTick))
	gotDivider, gotTicks := d.Read(esc.WatchdogDivider, 2), d.Read(esc.WatchdogTime, 2)
	if err := d.Offer(t, d.Write(esc.WatchdogDivider, divider...), d.Write(esc.WatchdogTime, ticks...)); err != nil {
		return err
	}
	err := d.Offer(t, gotDivider, gotTicks)
	if err == nil && (!slices.Equal(gotDivider.Data, divider) || !slices.Equal(gotTicks.Data, ticks)) {
		kept := time.Duration(int(le.Uint16(gotDivider.Data))+2) * 40 * time.Duration(le.Uint16(gotTicks.Data))
		d.warn("it keeps a watchdog of %v instead of %v", kept, timeout)
	}
	return err
}

func (s *slave) warnOfWatchdog() {
	if s.addsTrigger() {
		s.device.warn("its description does not enable the watchdog of its outputs, so the master does: pull its cable to see that it stops")
	} else if s.lacksTrigger() {
		s.device.warn("it refuses a watchdog on its outputs: it may keep them if the master dies")
	}
}
