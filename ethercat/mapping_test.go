package ethercat_test

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

const (
	maxTorque    = 0x6072
	torqueOffset = 0x60B2
)

func (r *rig) assigned(slave int, direction ethercat.Direction) (pdos []uint16) {
	for _, sm := range r.status().Slaves[slave].Layout.SyncManagers {
		for _, pdo := range sm.PDOs {
			if sm.Direction == direction {
				pdos = append(pdos, pdo.Index)
			}
		}
	}
	return pdos
}

func TestWantedEntriesAreMappedWhateverTheDriveInsistsOn(t *testing.T) {
	for name, quirks := range map[string]sim.Quirks{
		"nothing":                            {},
		"even lengths":                       {RefuseOddLength: true},
		"even lengths without gaps":          {RefuseOddLength: true, RefuseGaps: true, WideBytes: true},
		"bytes as words":                     {WideBytes: true},
		"a fixed assignment":                 {FixedAssignment: true},
		"an empty assignment":                {EmptyAssignment: true},
		"a garbage mapping":                  {GarbageMapping: true},
		"complete access that does not work": {BrokenCompleteAccess: true},
		"sync managers listed as disabled":   {DisabledSMs: true},
		"no object 0x1C00":                   {MissingObjects: []uint16{0x1C00}},
		"a noisy mailbox":                    {Emergencies: 2, EoEFragments: 1, StaleReply: true},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, quirky(quirks))
			s := &r.config.Slaves[0]
			s.Entries = append(s.Entries, output(torqueOffset, 0, 0), input(0x6061, 0, 8), input(temperature, 0, 0))
			r.up().wantDriveData(0, 0)
			r.handle(0, torqueOffset, 0).SetInt(-5)
			r.bus.Slave(0).Set(temperature, 0, 77)
			r.run(3 * time.Millisecond)
			if offset, heat := r.bus.Axis(0).State().Command.TorqueOffset, r.handle(0, temperature, 0).Int(); offset != -5 || heat != 77 {
				t.Errorf("the torque offset is %d and the temperature %d", offset, heat)
			}
		})
	}
}

func TestEntriesSpillIntoFurtherPDOs(t *testing.T) {
	for name, quirks := range map[string]sim.Quirks{"entries": {MaxPDOEntries: 2}, "bits": {MaxPDOBits: 48}} {
		bubble(t, name, func(t *testing.T) {
			d := quirky(quirks)
			for _, pdos := range [][]sii.PDO{d.RxPDOs, d.TxPDOs} {
				pdos[0].Entries = pdos[0].Entries[:1]
			}
			r := newRig(t, d)
			r.upAtOnce().wantDriveData(0, 0)
			if got := r.assigned(0, ethercat.Output); !slices.Equal(got, []uint16{0x1600, 0x1601}) {
				t.Errorf("assigned %X", got)
			}
		})
	}
}

// menu is a drive with fixed PDOs to choose from.
func menu() sim.Device {
	entry := func(index uint16, bits int) sii.Entry { return sii.Entry{Index: index, Bits: bits} }
	d := quirky(sim.Quirks{FixedMapping: true})
	d.RxPDOs = []sii.PDO{
		{Index: 0x1600, SyncManager: 2, Entries: []sii.Entry{entry(controlword, 16), entry(0x60FF, 32)}},
		{Index: 0x1601, SyncManager: sii.Unassigned, Entries: []sii.Entry{entry(controlword, 16), entry(targetPosition, 32), entry(maxTorque, 16)}},
		{Index: 0x1602, SyncManager: sii.Unassigned, Entries: []sii.Entry{entry(controlword, 16), entry(targetPosition, 32)}},
		{Index: 0x1603, SyncManager: sii.Unassigned, Entries: []sii.Entry{entry(mode, 8), entry(0, 8)}},
	}
	return d
}

func TestPolicyDecidesHowFarTheMappingIsChanged(t *testing.T) {
	for name, c := range map[string]struct {
		policy  ethercat.MappingPolicy
		listed  []uint16
		want    []uint16
		refusal []string
	}{
		"auto assigns":        {want: []uint16{0x1602, 0x1603}},
		"assign chooses":      {policy: ethercat.MapAssign, want: []uint16{0x1602, 0x1603}},
		"assign takes a list": {policy: ethercat.MapAssign, listed: []uint16{0x1603, 0x1601}, want: []uint16{0x1603, 0x1601}},
		"the list lacks one":  {policy: ethercat.MapAssign, listed: []uint16{0x1601}, refusal: []string{"0x6060:00"}},
		"keep":                {policy: ethercat.MapKeep, refusal: []string{"output 0x607A:00 is not in its process data", "keep"}},
		"remap":               {policy: ethercat.MapRemap, refusal: []string{"map its outputs", "0x06010002"}},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, menu())
			s := &r.config.Slaves[0]
			s.Mapping, s.RxPDOs, s.ZeroOtherOutputs = c.policy, c.listed, c.listed != nil
			if c.refusal != nil {
				r.start().awaitReason(c.refusal...)
				if count, _ := r.bus.Slave(0).Get(0x1C12, 0); count != 1 {
					t.Errorf("the failed attempt left %d PDOs assigned", count)
				}
				return
			}
			r.upAtOnce().wantDriveData(0, 0)
			if got := r.assigned(0, ethercat.Output); !slices.Equal(got, c.want) {
				t.Errorf("assigned %X, want %X", got, c.want)
			}
		})
	}
}

func TestOutputThatIsMappedTwiceCarriesOneValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, menu())
		r.config.Slaves[0].RxPDOs = []uint16{0x1601, 0x1602, 0x1603}
		r.upAtOnce().wantDriveData(0, 0)
	})
}

func TestOptionalEntriesAreDroppedAndRequiredOnesNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive(), drive())
		const absent, unmappable = 0x5123, 0x1000
		r.config.Slaves[0].Entries = append(r.config.Slaves[0].Entries,
			ethercat.Entry{Index: absent, Bits: 16, Need: ethercat.Optional}, ethercat.Entry{Index: unmappable, Need: ethercat.Optional},
			ethercat.Entry{Index: temperature, Need: ethercat.Optional}, ethercat.Entry{Index: 0x60F4, Need: ethercat.IfMapped})
		r.config.Slaves[1].Entries = append(r.config.Slaves[1].Entries, input(unmappable, 0, 32))
		r.start().awaitReason("slave 1", "0x1000:00 cannot be mapped")
		r.until("the other drive's OP", time.Second, r.handle(0, temperature, 0).Valid)
		for _, index := range []uint16{absent, unmappable, 0x60F4} {
			if h := r.handle(0, index, 0); h.Mapped() || h.Cause() != ethercat.NotMapped {
				t.Errorf("0x%04X: %v", index, h.Cause())
			}
		}
	})
}

func TestEntryOfAnotherSizeIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive())
		r.config.Slaves[0].Entries[4].Bits = 16
		r.start().awaitReason("input 0x6064:00 is mapped with 32 bits, but is wanted with 16")
	})
}

func TestEveryMappedOutputNeedsAValue(t *testing.T) {
	for name, give := range map[string]func(*ethercat.SlaveConfig){
		"none": nil,
		"entry": func(s *ethercat.SlaveConfig) {
			s.Entries = append(s.Entries, ethercat.Entry{Index: maxTorque, Direction: ethercat.Output, Need: ethercat.IfMapped, Default: 1500})
		},
		"hook": func(s *ethercat.SlaveConfig) {
			s.PreOp = func(s ethercat.Setup) error {
				s.SetOutput(maxTorque, 0, 1500)
				return nil
			}
		},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, menu())
			s := &r.config.Slaves[0]
			s.RxPDOs, s.ZeroOtherOutputs = []uint16{0x1601, 0x1603}, false
			if give == nil {
				r.start().awaitReason("outputs that have no value (0x6072:00)")
				r.bus.Slave(0).Set(maxTorque, 0, 0)
				r.awaitOP().wantWarning(0, "0x6072:00", "stay at the zero")
				return
			}
			give(s)
			r.upAtOnce().wantDriveData(0, 0)
			if got, _ := r.bus.Slave(0).Get(maxTorque, 0); got != 1500 {
				t.Errorf("the torque limit is %d", got)
			}
		})
	}
}

func TestBitEntriesLandRightAlthoughTheFirmwareHidesGaps(t *testing.T) {
	for _, gaps := range [][2]int{{3, 7}, {8, 2}} {
		bubble(t, fmt.Sprint(gaps), func(t *testing.T) {
			var entries []sim.Entry
			for index, access := range map[uint16]sim.Access{0x6000: sim.Input, 0x7000: sim.Output} {
				e := func(subindex uint8, bits int) sim.Entry {
					return sim.Entry{Index: index, Subindex: subindex, Bits: bits, Access: access}
				}
				entries = append(entries, e(1, 1), sim.Entry{Bits: gaps[0], Access: access}, e(2, 2), e(3, 64), sim.Entry{Bits: gaps[1], Access: access}, e(4, 13))
			}
			d := sim.Generic("bits", entries...)
			d.Quirks.HiddenPadding = true
			r := newRig(t, d).up()
			values := []uint64{1: 1, 2, 0xFEDCBA9876543211, 0x1A5B}
			for subindex := uint8(1); subindex <= 4; subindex++ {
				r.handle(0, 0x7000, subindex).SetUint(values[subindex])
				r.bus.Slave(0).Set(0x6000, subindex, values[subindex])
			}
			r.run(3 * time.Millisecond)
			for subindex := uint8(1); subindex <= 4; subindex++ {
				out, _ := r.bus.Slave(0).Get(0x7000, subindex)
				if in := r.handle(0, 0x6000, subindex).Uint(); in != values[subindex] || out != values[subindex] {
					t.Errorf("entry %d: in %X, out %X, want %X", subindex, in, out, values[subindex])
				}
			}
		})
	}
}

func TestMappingFallsBackOnTheEEPROMAndNeverOnEmpty(t *testing.T) {
	unreadable := map[uint16]uint32{0x1C12: 0x06020000, 0x1C13: 0x06010000, 0x1600: 0x06010000, 0x1A00: 0x06020000}
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, quirky(sim.Quirks{Aborts: unreadable})).upAtOnce()
		r.wantDriveData(0, 0)
		if source := r.status().Slaves[0].Layout.Source; source != "the EEPROM" {
			t.Errorf("the layout is from %q", source)
		}
	})
	synctest.Test(t, func(t *testing.T) {
		d := quirky(sim.Quirks{Aborts: map[uint16]uint32{0x1600: 0x06010000}})
		said := d.Device
		said.RxPDOs, said.TxPDOs = nil, nil
		d.EEPROM = must(said.Encode())
		newRig(t, d).start().awaitReason("PDO 0x1600 is not described either")
	})
}

func TestSyncManagersFollowTheMappingAndTheControlByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		swapped := drive()
		said := swapped.Device
		said.SyncManagers = slices.Clone(said.SyncManagers)
		said.SyncManagers[2].Type, said.SyncManagers[3].Type, said.SyncManagers[2].Length = sii.SMInputs, sii.SMOutputs, 200
		swapped.EEPROM = must(said.Encode())
		empty := sim.AnalogInputs(2)
		empty.Quirks.EnabledEmptySMs = true
		r := newRig(t, swapped, quirky(sim.Quirks{SwappedSMTypes: true}), empty).upAtOnce()
		r.run(50*time.Millisecond, r.valid(0, 1, 2))
		r.wantDriveData(0, 0)
		r.wantDriveData(1, 1)
		r.wantWarning(0, "sync manager 2 is described as inputs")
		r.wantWarning(1, "0x1C00 has sync manager 2 as inputs")
	})
}

func TestFourAxesAreMappedInEitherLayout(t *testing.T) {
	for name, c := range map[string]sim.DriveConfig{
		"stride 0x10":            {PDOStride: 0x10},
		"stride 1":               {PDOStride: 1},
		"sync managers per axis": {PDOStride: 0x10, SyncManagersPerAxis: true},
	} {
		bubble(t, name, func(t *testing.T) {
			c.Axes = make([]sim.AxisConfig, 4)
			r := newRig(t, sim.Drive(c))
			s := &r.config.Slaves[0]
			s.Entries, s.Mapping = nil, ethercat.MapRemap
			for axis := range uint16(4) {
				out, in := output(targetPosition+0x800*axis, 0, 32), input(actualPosition+0x800*axis, 0, 32)
				out.PDO, in.PDO = 0x1600+axis*uint16(c.PDOStride), 0x1A00+axis*uint16(c.PDOStride)
				s.Entries = append(s.Entries, out, in)
			}
			r.upAtOnce()
			for axis := range 4 {
				r.handle(0, targetPosition+0x800*uint16(axis), 0).SetInt(int64(100 + axis))
				r.bus.Axis(axis).JumpEncoder(int64(-200 - axis))
			}
			r.run(3*time.Millisecond, r.valid(0))
			for axis := range 4 {
				target, position := r.bus.Axis(axis).State().Command.TargetPosition, r.handle(0, actualPosition+0x800*uint16(axis), 0).Int()
				if int(target) != 100+axis || int(position) != -200-axis {
					t.Errorf("axis %d has target %d and position %d", axis, target, position)
				}
			}
		})
	}
}

func TestAutoKeepsAMappingThatFitsAndRemapsUnknownOutputsAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drives(2)...)
		r.config.Slaves[1].ZeroOtherOutputs = false
		r.upAtOnce()
		for slave, want := range []int{len(drive().RxPDOs[0].Entries), 3} {
			if got, _ := r.bus.Slave(slave).Get(0x1600, 0); int(got) != want {
				t.Errorf("slave %d maps %d outputs, want %d", slave, got, want)
			}
			r.wantDriveData(slave, slave)
		}
	})
}
