package sim_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func TestEachCommandCountsAsHardwareDoes(t *testing.T) {
	const ram = 0x2800
	for _, c := range []struct {
		name                  string
		command               byte
		slave, address, count int
		reply                 byte
		memory                string
	}{
		{"NOP", 0, 0, ram, 0, 0x80, "\x01\x02\x04"},
		{"APRD", aprd, -1, ram, 1, 0x02, "\x01\x02\x04"},
		{"APWR", apwr, -2, ram, 1, 0x80, "\x01\x02\x80"},
		{"APRW", aprw, 0, ram, 3, 0x01, "\x80\x02\x04"},
		{"FPRD", fprd, 102, ram, 1, 0x04, "\x01\x02\x04"},
		{"FPWR", fpwr, 101, ram, 1, 0x80, "\x01\x80\x04"},
		{"FPRW", fprw, 101, ram, 3, 0x02, "\x01\x80\x04"},
		{"FPRD of nobody", fprd, 7, ram, 0, 0x80, "\x01\x02\x04"},
		{"BRD", brd, 0, ram, 3, 0x87, "\x01\x02\x04"},
		{"BWR", bwr, 0, ram, 3, 0x80, "\x80\x80\x80"},
		{"BRW", brw, 0, ram, 9, 0x87, "\x80\x81\x83"},
		{"ARMW", armw, -1, ram, 3, 0x02, "\x80\x02\x02"},
		{"FRMW", frmw, 100, ram, 3, 0x01, "\x01\x01\x01"},
		{"a write to a read-only register", bwr, 0, 0x0130, 0, 0x80, "\x01\x02\x04"},
		{"a read past the memory", brd, 0, 0xF000, 0, 0x80, "\x01\x02\x04"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t, plainDrives(3)...)
			for i := range 3 {
				r.write(i, 0x0010, u16(100+i)...)
				r.write(i, ram, 1<<i)
			}
			data, count := r.send(c.command, c.slave, c.address, []byte{0x80})
			want(t, "the working counter", count, c.count)
			want(t, "the reply", data[0], c.reply)
			want(t, "the memory", string(slices.Concat(r.read(0, ram, 1), r.read(1, ram, 1), r.read(2, ram, 1))), c.memory)
		})
	}
}

func TestLogicalCommandsCountReadsAndWritesApart(t *testing.T) {
	r := newRig(t, plainDrives(2)...).op()
	for command, count := range map[byte]int{lrd: 2, lwr: 2, lrw: 6} {
		want(t, "the working counter", r.count(command, 0, 0, r.image), count)
	}
	r = newRig(t, drive(sim.Quirks{IgnoreLRW: true, FlagNoLRW: true})).preOp().mapImages().requestAll(sim.SafeOp)
	for command, count := range map[byte]int{lrd: 1, lwr: 1, lrw: 0} {
		want(t, "the working counter without LRW", r.count(command, 0, 0, r.image), count)
	}
	want(t, "the flag", r.register(0, 0x0008, 2)&0x200, 0x200)
}

func TestInputsMayReplaceOutputsAtOneAddress(t *testing.T) {
	r := newRig(t, plainDrives(1)...).op()
	r.write(0, 0x0610, fmmu(0, 20, 0, 7, int(r.devices[0].SyncManagers[3].Start), 0, 1)...)
	data, count := r.send(lrw, 0, 0, append(u16(6), make([]byte, 18)...))
	want(t, "the working counter", count, 3)
	want(t, "the statusword", data[0]&0x4F, 0x40)
	want(t, "the controlword", r.state().Command.Controlword, 6)
}

func TestFMMUsMapSingleBits(t *testing.T) {
	r := newRig(t, sim.DigitalOutputs(4), sim.DigitalInputs(2)).op()
	r.write(0, 0x0600, fmmu(0, 2, 6, 1, int(r.devices[0].SyncManagers[0].Start), 0, 2)...)
	r.write(1, 0x0600, fmmu(1, 1, 2, 3, int(r.devices[1].SyncManagers[0].Start), 0, 1)...)
	r.Slave(1).Set(0x6010, 1, 1)
	r.wait(ms)
	data, count := r.send(lrw, 0, 0, []byte{0b0111_1111, 0b1111_0110})
	want(t, "the working counter", count, 3)
	want(t, "the frame", [2]byte(data), [2]byte{0b0111_1111, 0b1111_1010})
	for channel, on := range []uint64{1, 0, 0, 1} {
		value, _ := r.Slave(0).Get(uint16(0x7000+0x10*channel), 1)
		want(t, "an output", value, on)
	}
	r.wait(102 * ms)
	value, _ := r.Slave(0).Get(0x7000, 1)
	want(t, "an output after the watchdog", value, 0)
}

func TestOutputsCountOnlyOnceTheirLastByteIsWritten(t *testing.T) {
	r := newRig(t, plainDrives(1)...).op()
	start := int(r.devices[0].SyncManagers[2].Start)
	want(t, "a write that skips the first byte", r.count(apwr, 0, start+1, make([]byte, 13)), 0)
	want(t, "a read of the outputs", r.count(aprd, 0, start, make([]byte, 14)), 0)
	r.write(0, start, 6, 0)
	want(t, "the controlword", r.state().Command.Controlword, 0)
	r.write(0, start+13, 0)
	want(t, "the controlword", r.state().Command.Controlword, 6)
}

func TestEnabledSyncManagerKeepsItsSettings(t *testing.T) {
	r := newRig(t, plainDrives(1)...)
	r.setSM(0, 2, 0x1C00, 8, 0x64)
	r.write(0, 0x0810, 0, 0x20, 4, 0, 0x20, 0, 1, 0)
	want(t, "its start and length", r.register(0, 0x0810, 4), 0x00081C00)
}

func TestDuplicateAddressesAndAliasesCountTwice(t *testing.T) {
	d := drive(sim.Quirks{})
	d.Alias = 77
	r := newRig(t, d, d)
	want(t, "a read at the address of power-on", r.count(fprd, 0, 0x0130, u16(0)), 2)
	want(t, "a read by alias, not yet enabled", r.count(fprd, 77, 0x0130, u16(0)), 0)
	r.send(bwr, 0, 0x0103, []byte{1})
	want(t, "a read by alias", r.count(fprd, 77, 0x0130, u16(0)), 2)
}

func TestDamagedFramesChangeNothing(t *testing.T) {
	write := func() []byte { return frame(datagram(bwr, 0, 0x2800, []byte{1})) }
	foreign := write()
	foreign[13] = 0
	for name, f := range map[string][]byte{
		"jumbo": append(write(), make([]byte, 1500)...), "cut short": write()[:28], "foreign": foreign, "empty": nil,
	} {
		r := newRig(t, plainDrives(1)...)
		_, ok := r.Process(0, sim.Primary, f)
		want(t, name+" coming back", ok, false)
		want(t, name+"'s write", r.register(0, 0x2800, 1), 0)
		want(t, name+"'s error count", r.register(0, 0x030C, 1), 1)
	}
}

// eeprom runs an EEPROM command on the first slave, and returns the status once it is not busy.
func (r *rig) eeprom(command, word int) uint64 {
	r.write(0, 0x0502, append(u16(command), u32(word)...)...)
	for r.register(0, 0x0502, 2)&0x8000 != 0 {
		r.wait(ms)
	}
	return r.register(0, 0x0502, 2)
}

func (r *rig) writeEEPROM(word int, data []byte) {
	r.write(0, 0x0508, data[:2]...)
	want(r, "the status after a write", r.eeprom(0x0201, word), 0x40)
	r.wait(4 * ms)
}

func TestEEPROMReadsFourOrEightBytes(t *testing.T) {
	r := newRig(t, drive(sim.Quirks{}))
	want(t, "the status", r.eeprom(0x0100, 8), 0x40)
	want(t, "the identity", r.register(0, 0x0508, 8), 0x0402<<32|sim.VendorID)

	r = newRig(t, drive(sim.Quirks{EEPROMFourBytes: true, EEPROMDelay: 3 * ms, EEPROMNacks: 1}))
	want(t, "the first status", r.eeprom(0x0100, 8), 0x2000)
	want(t, "the second status", r.eeprom(0x0100, 8), 0)
	near(t, "the time taken", r.now.Seconds(), 0.007, 0.001)
	want(t, "the vendor", r.register(0, 0x0508, 4), sim.VendorID)
	want(t, "junk above it", r.register(0, 0x050C, 4) != 0x0402, true)
}

func TestEEPROMNeedsWriteEnableAndRestsAfterAWrite(t *testing.T) {
	r := newRig(t, drive(sim.Quirks{}))
	want(t, "the status without write enable", r.eeprom(0x0200, 14), 0x4040)
	want(t, "the status of a write", r.eeprom(0x0201, 14), 0x40)
	want(t, "the status of the next", r.eeprom(0x0201, 15), 0x2040)
}

func TestAliasWithoutItsChecksumKeepsTheSlaveInInit(t *testing.T) {
	r := newRig(t, drive(sim.Quirks{}))
	good := r.Slave(0).EEPROM()
	r.must(sii.SetAlias(good, 9))
	r.writeEEPROM(4, good[8:])
	r.Slave(0).PowerCycle()
	r.setMailbox(0, r.devices[0].Mailbox)
	r.request(0, sim.PreOp)
	r.wantStatus(0, 1, 0)
	want(t, "the EEPROM's status", r.register(0, 0x0502, 2), 0x1840)

	r.write(0, 0x0508, good[14:16]...)
	r.eeprom(0x0201, 7)
	r.Slave(0).PowerCycle()
	want(t, "the alias", r.preOp().register(0, 0x0012, 2), 9)
}

func TestFirmwareMayOwnAndNeedTheEEPROM(t *testing.T) {
	r := newRig(t, drive(sim.Quirks{PDIOwnsEEPROM: true, NeedsEEPROM: true}))
	r.write(0, 0x0500, 0)
	want(t, "a command without force", r.count(apwr, 0, 0x0502, u16(0x0100)), 0)
	r.write(0, 0x0500, 2)
	r.write(0, 0x0500, 0)
	want(t, "the status", r.eeprom(0x0100, 8), 0x40)
	r.setMailbox(0, r.devices[0].Mailbox)
	r.request(0, sim.PreOp)
	r.wantStatus(0, 0x11, 0x50)
	r.preOp()
}

func TestEEPROMCanLieWhileTheFirmwareStaysTheSame(t *testing.T) {
	for name, c := range map[string]struct {
		quirks sim.Quirks
		shows  func(d *sii.Device, image []byte) bool
	}{
		"blank":         {sim.Quirks{BlankEEPROM: true}, func(d *sii.Device, _ []byte) bool { return d.Blank }},
		"no categories": {sim.Quirks{NoCategories: true}, func(d *sii.Device, _ []byte) bool { return len(d.SyncManagers) == 0 && d.Mailbox.Present() }},
		"no end marker": {sim.Quirks{NoEndMarker: true}, func(d *sii.Device, image []byte) bool {
			return len(d.TxPDOs) > 0 && !bytes.Contains(image[len(image)/2:], []byte{0xFF, 0xFF})
		}},
		"no name":      {sim.Quirks{NoName: true}, func(d *sii.Device, _ []byte) bool { return d.Name == "" }},
		"padded name":  {sim.Quirks{PaddedName: true}, func(_ *sii.Device, image []byte) bool { return bytes.Contains(image, []byte("drive\x00\x00\x00")) }},
		"no mailbox":   {sim.Quirks{ZeroMailboxSizes: true}, func(d *sii.Device, _ []byte) bool { return !d.Mailbox.Present() }},
		"no trigger":   {sim.Quirks{NoWatchdogTrigger: true}, func(d *sii.Device, _ []byte) bool { return d.SyncManagers[2].Control == 0x24 }},
		"disabled SMs": {sim.Quirks{DisabledSMs: true}, func(d *sii.Device, _ []byte) bool { return !d.SyncManagers[3].Enable && d.SyncManagers[3].Length == 0 }},
		"no LRW":       {sim.Quirks{FlagNoLRW: true}, func(d *sii.Device, _ []byte) bool { return d.Flags&sii.NoLRW != 0 }},
	} {
		t.Run(name, func(t *testing.T) {
			for quirks, shows := range map[*sim.Quirks]bool{&c.quirks: true, {}: false} {
				image := newRig(t, drive(*quirks)).op().Slave(0).EEPROM()
				d, err := sii.Parse(image)
				want(t, "the error", err, nil)
				want(t, "the lie", c.shows(d, image), shows)
			}
		})
	}
}
