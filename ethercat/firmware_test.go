package ethercat_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// withControl is a drive whose sync managers have these control bytes.
func withControl(q sim.Quirks, control ...uint8) sim.Device {
	d := quirky(q)
	for i, c := range control {
		d.SyncManagers[i].Control = c
	}
	return d
}

func TestWatchdogTriggerIsAddedWhereTheDescriptionLacksIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, withControl(sim.Quirks{MatchWatchdog: true}, 0x26, 0x22, 0x24)).upAtOnce()
		r.wantWarning(0, "so the master does")
		r.host += 2 * ethercat.DefaultWatchdog
		r.run(10 * time.Millisecond)
		r.wantEvent(ethercat.SlaveDown, "sync manager watchdog (0x001B)")
	})
}

func TestSlaveThatRefusesTheTriggerRunsWithoutAWatchdogAndIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, withControl(sim.Quirks{MatchWatchdog: true, ExactSMControl: true}, 0x26, 0x22, 0x24)).up()
		r.wantEvent(ethercat.SlaveWaiting, "0x001D", "tries again without")
		r.wantWarning(0, "it may keep them if the master dies")
		r.wantDriveData(0, 0)
	})
}

func TestMailboxGetsTheDescribedControlBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		newRig(t, withControl(sim.Quirks{ExactSMControl: true}, 0x36, 0x32)).upAtOnce().wantDriveData(0, 0)
	})
}

func TestPeriodBelowTheSlavesShortestCycleIsNamed(t *testing.T) {
	const mismatch = "its shortest cycle is 2ms (0x1C32:05), and the period is 1ms"
	slow := quirky(sim.Quirks{MinCycle: 2 * time.Millisecond})
	bubble(t, "refused", func(t *testing.T) {
		newRig(t, slow).withDC().start().awaitReason("0x0036", mismatch)
	})
	bubble(t, "taken", func(t *testing.T) {
		r := newRig(t, slow, quirky(sim.Quirks{MinCycle: time.Millisecond})).upAtOnce()
		r.run(50 * time.Millisecond)
		r.wantWarning(0, mismatch)
		r.wantEvent(ethercat.SlaveWarning, "slave 0", mismatch)
		if warnings := r.status().Devices[1].Warnings; len(warnings) > 0 {
			t.Errorf("a slave that is fast enough has the warnings %q", warnings)
		}
	})
}

func TestExampleCycleTimeOfAnESIFileBecomesThePeriod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := drive()
		r := newRig(t, d)
		r.config.Period = 2 * time.Millisecond
		r.config.Slaves[0].ESI = &esi.Slave{Device: d.Device, InitCommands: []esi.InitCommand{
			{Transitions: []esi.Transition{esi.PreOpToSafeOp}, Index: 0x1C32, Subindex: 2, Data: []byte{0x40, 0x42, 0x0F, 0}, Adapt: true},
		}}
		if got, _ := r.upAtOnce().bus.Slave(0).Get(0x1C32, 2); time.Duration(got) != r.config.Period {
			t.Errorf("its cycle time is %v", time.Duration(got))
		}
	})
}

func TestSlaveThatTakesOnePDOGoesWithoutOptionalEntries(t *testing.T) {
	for name, limit := range map[string]func(*sim.Device){
		"it aborts the second": func(d *sim.Device) {
			d.Objects = append(d.Objects, sim.Entry{Index: 0x1C12, Subindex: 1, Type: coe.Uint16})
		},
		"it refuses SAFE-OP": func(d *sim.Device) { d.Quirks.MaxAssigned = 1 },
	} {
		bubble(t, name, func(t *testing.T) {
			d := menu()
			limit(&d)
			r := newRig(t, d)
			r.config.Slaves[0].Entries[2].Need = ethercat.Optional
			r.up().handle(0, targetPosition, 0).SetInt(77)
			if r.run(5 * time.Millisecond); r.bus.Axis(0).State().Command.TargetPosition != 77 {
				t.Errorf("the drive was told %+v", r.bus.Axis(0).State().Command)
			}
		})
	}
}

func TestOptionalInputOfAnotherSizeIsLeftUnused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive())
		s := &r.config.Slaves[0]
		s.Entries = append(s.Entries, ethercat.Entry{Index: 0x606C, Bits: 16, Need: ethercat.Optional})
		r.upAtOnce().wantWarning(0, "0x606C:00 is mapped with 32 bits", "not used")
		if r.wantDriveData(0, 0); r.handle(0, 0x606C, 0).Valid() {
			t.Error("half of the entry is taken for its value")
		}
	})
}

func TestDCModeWithAFixedCycleIsChosenByThePeriod(t *testing.T) {
	d := drive()
	d.DCModes = []sii.DCMode{
		{Name: "1 ms", AssignActivate: 0x300, Sync0Cycle: time.Millisecond},
		{Name: "2 ms", AssignActivate: 0x300, Sync0Cycle: 2 * time.Millisecond},
	}
	bubble(t, "one suits", func(t *testing.T) {
		r := newRig(t, d).withDC()
		r.config.Period = 2 * time.Millisecond
		r.upAtOnce().oneFramePerPulse(40*time.Millisecond, 0)
	})
	bubble(t, "none suits", func(t *testing.T) {
		r := newRig(t, d).withDC()
		r.config.Period = 4 * time.Millisecond
		r.upAtOnce().wantWarning(0, "SYNC0 cycle of 1ms, and the period is 4ms")
	})
}
