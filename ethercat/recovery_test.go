package ethercat_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func after(slave int) sim.Port { return sim.Port{Slave: slave, Number: 1} }

func aliased(alias uint16) sim.Device { return drive(func(d *sim.Device) { d.Alias = alias }) }

func driftingDrives() []sim.Device {
	return []sim.Device{clocked(sim.Clock64, 60, time.Hour), clocked(sim.Clock64, -70, 0), clocked(sim.Clock32, 20, time.Second), clocked(sim.Clock64, -5, 0)}
}

func TestLostSlaveReturnsWhileTheOthersKeepCycling(t *testing.T) {
	for name, c := range map[string]struct{ fail, mend func(*sim.Bus) }{
		"cable pull":        {func(b *sim.Bus) { _ = b.Break(after(2)) }, func(b *sim.Bus) { _ = b.Heal(after(2)) }},
		"power loss":        {func(b *sim.Bus) { b.Slave(3).SetPower(false) }, func(b *sim.Bus) { b.Slave(3).SetPower(true) }},
		"quick power cycle": {func(b *sim.Bus) { b.Slave(3).PowerCycle() }, func(*sim.Bus) {}},
		"fall to SAFE-OP":   {func(b *sim.Bus) { b.Slave(3).Fail(sim.SafeOp, 0x1A) }, func(*sim.Bus) {}},
		"fall to INIT":      {func(b *sim.Bus) { b.Slave(3).Fail(sim.Init, 0x60) }, func(*sim.Bus) {}},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, driftingDrives()...).withDC().upAtOnce()
			word := r.handle(3, controlword, 0)
			word.SetUint(0x0006)
			r.run(100 * time.Millisecond)
			c.fail(r.bus)
			if r.step(); word.Valid() {
				t.Fatal("the data is still valid a cycle later")
			}
			word.SetUint(0x000F)
			r.run(time.Second, r.valid(0, 1, 2))
			c.mend(r.bus)
			r.awaitOP(r.valid(0, 1, 2))
			r.wantEvent(ethercat.SlaveDown, "slave 3")
			r.oneFramePerPulse(time.Second, 0, 1, 2, 3)
			if got := r.bus.Axis(3).State().Command.Controlword; got != 0 || word.Generation() != 2 {
				t.Errorf("in generation %d the drive gets controlword %#x", word.Generation(), got)
			}
			r.wantDriveData(3, 3)
			r.wantPulsesTogether(100*time.Nanosecond, 0, 1, 2, 3)
			for i := range 3 {
				if s := r.bus.Slave(i).Status(); s.Missed+s.Doubled != 0 {
					t.Errorf("slave %d was disturbed: %+v", i, s)
				}
			}
		})
	}
}

func TestBreakIsNamedAndAShortOneCostsNoRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drives(3)...).upAtOnce()
		check(t, r.bus.Break(after(0)))
		r.run(60*time.Millisecond, r.valid(0))
		check(t, r.bus.Heal(after(0)))
		r.run(time.Second, r.valid(0, 1, 2))
		r.wantNoTrouble()
		check(t, r.bus.Break(after(0)))
		r.awaitReason("slave 1", "nothing answers behind port 1 of slave 0")
		if status := r.status(); status.State != ethercat.Absent || status.Slaves[2].Position != -1 || !status.Slaves[0].Operational {
			t.Errorf("status is %+v", status)
		}
	})
}

func TestWholeBusComesBackAfterLosingPowerOrItsFirstCable(t *testing.T) {
	for name, set := range map[string]func(b *sim.Bus, good bool){
		"power": (*sim.Bus).SetPower,
		"cable": func(b *sim.Bus, good bool) {
			if _ = b.Break(sim.Primary); good {
				_ = b.Heal(sim.Primary)
			}
		},
	} {
		for _, outage := range []time.Duration{0, 110 * time.Millisecond, 250 * time.Millisecond, 6 * time.Second} {
			bubble(t, fmt.Sprint(name, outage), func(t *testing.T) {
				r := newRig(t, driftingDrives()...).withDC().upAtOnce()
				set(r.bus, false)
				r.run(outage)
				if status := r.status(); outage > time.Second && (status.State != ethercat.Absent || !containsAll(status.Reason, []string{"first slave"})) {
					t.Errorf("state %v: %s", status.State, status.Reason)
				}
				set(r.bus, true)
				r.run(time.Second)
				r.awaitOP().oneFramePerPulse(time.Second, 0, 1, 2, 3)
				r.wantPulsesTogether(100*time.Nanosecond, 0, 1, 2, 3)
			})
		}
	}
}

func TestOtherDeviceInALostSlavesPlaceIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		device sim.Device
		reason string
	}{
		"another model":  {sim.ForceSensor(), "should be vendor"},
		"another serial": {drive(func(d *sim.Device) { d.Serial = 99 }), "restart to accept"},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, drives(2)...).upAtOnce()
			check(t, r.bus.Replace(1, c.device))
			r.awaitReason(c.reason)
			if r.run(time.Second, r.valid(0)); r.bus.Slave(1).Status().State != sim.Init {
				t.Error("the stranger was started")
			}
			check(t, r.bus.Replace(1, drive()))
			r.awaitOP().wantDriveData(1, 1)
		})
	}
}

func TestDriveIsNotTakenForItsTwinWhenPositionsShift(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, sim.Junction(), drive(), drive())
		branch := sim.Port{Slave: 0, Number: 3}
		check(t, r.bus.Connect(branch, sim.Port{Slave: 1}, 0))
		check(t, r.bus.Connect(after(0), sim.Port{Slave: 2}, 0))
		r.upAtOnce()
		check(t, r.bus.Break(branch))
		r.bus.Slave(2).PowerCycle()
		r.run(time.Second)
		if s := r.status().Slaves; s[1].Operational || s[2].Position != 1 {
			t.Fatalf("slaves: %+v", s)
		}
		r.wantDriveData(2, 2)
		check(t, r.bus.Heal(branch))
		r.awaitOP(r.valid(2)).wantDriveData(1, 1)
	})
}

func TestAliasesAndSwitchesFollowSwappedDrives(t *testing.T) {
	for name, device := range map[string]func(uint16) sim.Device{
		"alias":  aliased,
		"switch": func(id uint16) sim.Device { return quirky(sim.Quirks{IDSwitch: id}) },
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, device(11), device(12))
			for i := range r.config.Slaves {
				s := &r.config.Slaves[i]
				s.Alias, s.AliasFromSwitch, s.Position = uint16(11+i), name == "switch", 0
				s.Startup = []ethercat.SDOWrite{{Index: 0x6085, Data: []byte{byte(50 + i), 0, 0, 0}}}
			}
			check(t, r.bus.Swap(0, 1))
			r.upAtOnce()
			for i := range 2 {
				r.wantDriveData(i, i)
				if got, _ := r.bus.Slave(i).Get(0x6085, 0); int(got) != 50+i || r.status().Slaves[i].Position != 1-i {
					t.Errorf("drive %d got the start-up value %d", i, got)
				}
			}
		})
	}
}

func TestNothingStartsOnABusThatIsNotTheConfiguredOne(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*rig)
		reason []string
	}{
		"duplicate alias": {func(r *rig) { r.config.Slaves[1].Alias = 7 }, []string{"slave 1", "slave 2", "both have alias 7"}},
		"unknown alias":   {func(r *rig) { r.config.Slaves[1].Alias = 8 }, []string{"has alias 8"}},
		"other product":   {func(r *rig) { r.config.Slaves[2].Identity.ProductCode = 0xBAD }, []string{"should be", "0x00000BAD"}},
		"other serial":    {func(r *rig) { r.config.Slaves[2].Identity.Serial = 5 }, []string{"serial 5"}},
		"swapped ports": {func(r *rig) {
			_ = r.bus.Connect(after(0), after(1), 0)
			_ = r.bus.Connect(sim.Port{Slave: 1}, sim.Port{Slave: 2}, 0)
		}, []string{"port 1, not 0", "swapped"}},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, drive(), aliased(7), aliased(7))
			c.change(r)
			r.start().awaitReason(c.reason...)
			if r.run(time.Second); r.bus.Slave(0).Status().State != sim.Init {
				t.Error("a slave was started")
			}
		})
	}
}

func TestOptionalSlaveIsSkippedAndJoinsLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, sim.Junction(), sim.ForceSensor(), clocked(sim.Clock64, 40, 0), sim.AnalogInputs(1)).withDC()
		branch := sim.Port{Slave: 0, Number: 3}
		check(t, r.bus.Connect(branch, sim.Port{Slave: 1}, 0))
		check(t, r.bus.Connect(after(0), sim.Port{Slave: 2}, 0))
		check(t, r.bus.Break(branch))
		r.bus.Slave(3).SetPower(false)
		r.config.Slaves[1].Optional, r.config.Slaves[3].Optional = true, true
		r.up().wantDriveData(2, 2)
		if cause := r.handle(1, 0x6000, 1).Cause(); cause != ethercat.NoBus || r.status().Slaves[1].Problem == nil {
			t.Errorf("the absent slave's cause is %v", cause)
		}
		check(t, r.bus.Heal(branch))
		r.bus.Slave(3).SetPower(true)
		r.oneFramePerPulse(time.Second, 2)
		r.valid(1, 2, 3)()
	})
}

func TestRingSurvivesABreakInAnyCable(t *testing.T) {
	for _, cable := range []sim.Port{sim.Primary, after(0), after(1), after(2), sim.Secondary} {
		bubble(t, fmt.Sprint(cable), func(t *testing.T) {
			r := newRig(t, driftingDrives()...).withDC().withRing()
			for i := range 3 {
				check(t, r.bus.Connect(after(i), sim.Port{Slave: i + 1}, 2*time.Microsecond))
			}
			r.upAtOnce().run(2 * time.Second)
			r.wantPulsesTogether(100*time.Nanosecond, 0, 1, 2, 3)
			for _, ring := range []ethercat.RingState{ethercat.RingBroken, ethercat.RingClosed} {
				if ring == ethercat.RingBroken {
					check(t, r.bus.Break(cable))
				} else {
					check(t, r.bus.Heal(cable))
				}
				r.run(time.Second, r.valid(0, 1, 2, 3))
				r.oneFramePerPulse(time.Second, 0, 1, 2, 3)
				r.wantPulsesTogether(time.Microsecond, 0, 1, 2, 3)
				r.wantDriveData(0, 0)
				r.wantDriveData(3, 3)
				if status := r.status(); status.Ring != ring || len(status.Devices) != 4 {
					t.Errorf("the ring is %v with %d devices", status.Ring, len(status.Devices))
				}
			}
			r.wantNoTrouble()
			if cable != sim.Secondary {
				r.wantEvent(ethercat.RingChanged, fmt.Sprintf("broken before slave %d", cable.Slave+1))
			}
		})
	}
}

func TestRingKeepsTheRestRunningWhileAnySlaveIsWithoutPower(t *testing.T) {
	for off := range 4 {
		bubble(t, fmt.Sprint(off), func(t *testing.T) {
			r := newRig(t, driftingDrives()...).withDC().withRing().upAtOnce()
			others := r.valid((off+1)%4, (off+2)%4, (off+3)%4)
			r.run(2 * time.Second)
			r.bus.Slave(off).SetPower(false)
			r.run(time.Second, others)
			r.bus.Slave(off).SetPower(true)
			r.awaitOP(others).run(time.Second, others)
			r.oneFramePerPulse(time.Second, 0, 1, 2, 3)
			r.wantPulsesTogether(100*time.Nanosecond, 0, 1, 2, 3)
			r.wantDriveData(off, off)
		})
	}
}

func TestBrokenRingStartsWithoutClocksAndSaysWhyNotWithThem(t *testing.T) {
	for _, cable := range []sim.Port{sim.Primary, after(0)} {
		bubble(t, fmt.Sprint(cable), func(t *testing.T) {
			r := newRig(t, drives(3)...).withRing()
			check(t, r.bus.Break(cable))
			r.up().wantDriveData(2, 2)
			r.wantDriveData(0, 0)
			r.kill()
			r.withDC().start().awaitReason("ring is broken")
			check(t, r.bus.Heal(cable))
			r.awaitOP().run(time.Second)
			r.wantPulsesTogether(100*time.Nanosecond, 0, 1, 2)
		})
	}
}

func TestTimeIsNotDistributedWithoutTheReference(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, driftingDrives()...).withDC().upAtOnce()
		r.run(time.Second)
		r.bus.Slave(0).PowerCycle()
		r.step()
		r.bus.SetFaults(func(_ time.Duration, f []byte) sim.FrameFault {
			if accesses(f, frame.FRMW, 0x0910) {
				t.Error("the time is still distributed")
			}
			return sim.FrameFault{}
		})
		r.run(90*time.Millisecond, r.valid(1, 2, 3))
		r.bus.SetFaults(nil)
		r.run(time.Second, r.valid(1, 2, 3))
		r.awaitOP().wantPulsesTogether(100*time.Nanosecond, 0, 1, 2, 3)
	})
}

func TestErrorCountersNameTheBadCable(t *testing.T) {
	for _, port := range []sim.Port{{Slave: 2}, after(1)} {
		bubble(t, fmt.Sprint(port), func(t *testing.T) {
			r := newRig(t, drives(4)...).upAtOnce()
			const damaged = 400 // more than a counter holds
			for range damaged {
				check(t, r.bus.Corrupt(port, 1))
				r.run(15 * time.Millisecond)
			}
			r.run(time.Second)
			cables := r.status().Cables
			if len(cables) != 1 || cables[0].From != 1 || cables[0].To != 2 || cables[0].Errors < damaged-5 || cables[0].Errors > damaged {
				t.Fatalf("cables: %+v", cables)
			}
			r.wantEvent(ethercat.CableErrors, "from port 1 of slave 1", "to slave 2")
			r.wantNoTrouble()
		})
	}
}

func TestEmergenciesAreDelivered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drives(2)...).upAtOnce()
		r.bus.Slave(1).Emergency(0x2310)
		r.run(50 * time.Millisecond)
		e := r.events[len(r.events)-1]
		if e.Kind != ethercat.SlaveEmergency || e.Slave != 1 || e.Emergency.Code != coe.ErrorCode(0x2310) || r.status().Slaves[1].LastEmergency == "" {
			t.Errorf("the last event is %+v", e)
		}
	})
}

func TestSwappedCablesAreRefusedIfTheyReorderTheSlaves(t *testing.T) {
	const cable = 50 * time.Nanosecond
	bubble(t, "in the middle", func(t *testing.T) {
		r := newRig(t, drives(3)...)
		check(t, r.bus.Connect(sim.Port{Slave: 0, Number: 1}, sim.Port{Slave: 1, Number: 1}, cable))
		check(t, r.bus.Connect(sim.Port{Slave: 1, Number: 0}, sim.Port{Slave: 2, Number: 0}, cable))
		r.start().awaitReason("IN and OUT cables are swapped", "changes the order")
	})
	bubble(t, "at the end", func(t *testing.T) {
		r := newRig(t, drives(2)...)
		check(t, r.bus.Connect(sim.Port{Slave: 0, Number: 1}, sim.Port{Slave: 1, Number: 1}, cable))
		r.up().wantWarning(1, "frames enter it at port 1")
	})
}
