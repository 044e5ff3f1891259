package sim_test

import (
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func quirky(t *testing.T, q sim.Quirks) *rig { return newRig(t, drive(q)) }

func (r *rig) safeOp() *rig { return r.preOp().mapImages().requestAll(sim.SafeOp) }

func TestInvalidRequestsAreRefusedUntilAcknowledged(t *testing.T) {
	r := quirky(t, sim.Quirks{})
	r.requestAll(sim.SafeOp).wantStatus(0, 0x11, 0x11)
	r.request(0, 7)
	r.wantStatus(0, 0x11, 0x12)
	r.request(0, sim.PreOp)
	r.wantStatus(0, 0x11, 0x16)
	r.setMailbox(0, r.devices[0].Mailbox)
	r.requestAll(sim.PreOp).wantStatus(0, 0x11, 0x16)
	r.preOp().requestAll(sim.Op).wantStatus(0, 0x12, 0x11)
	r.request(0, sim.PreOp)
	r.fromPreOpToOp().requestAll(sim.Boot).wantStatus(0, 0x14, 0x11)
	r.requestAll(sim.Init).wantStatus(0, 1, 0)

	r = newRig(t, sim.ForceSensor())
	r.requestAll(sim.Boot).wantStatus(0, 0x11, 0x13)
}

func TestSyncManagersMustMatchTheMapping(t *testing.T) {
	for name, c := range map[string]struct {
		number, shift, length int
		control               byte
		code                  int
	}{
		"short outputs": {2, 0, 12, 0x64, 0x1D}, "no outputs": {2, 0, 0, 0x64, 0x1D}, "moved outputs": {2, 8, 14, 0x64, 0x1D},
		"long inputs": {3, 0, 22, 0x20, 0x1E}, "reversed inputs": {3, 0, 20, 0x24, 0x1E},
	} {
		t.Run(name, func(t *testing.T) {
			r := quirky(t, sim.Quirks{}).preOp().mapImages()
			r.setSM(0, c.number, r.devices[0].SyncManagers[c.number].Start+uint16(c.shift), c.length, c.control)
			r.requestAll(sim.SafeOp).wantStatus(0, 0x12, c.code)
		})
	}
}

func TestEnablingAnEmptySyncManagerIsRefused(t *testing.T) {
	d := sim.ForceSensor()
	d.Quirks.EnabledEmptySMs = true
	r := newRig(t, d).preOp().mapImages()
	claimed, err := sii.Parse(r.Slave(0).EEPROM())
	r.must(err)
	sm := claimed.SyncManagers[2]
	r.setSM(0, 2, sm.Start, int(sm.Length), sm.Control)
	r.requestAll(sim.SafeOp).wantStatus(0, 0x12, 0x1D)
}

func TestDisablingASyncManagerInUseDropsTheState(t *testing.T) {
	r := quirky(t, sim.Quirks{}).op()
	r.write(0, 0x0816, 0)
	r.wantStatus(0, 0x12, 0x1D)
	r.write(0, 0x0806, 0)
	r.wantStatus(0, 0x11, 0x16)
}

func TestOpWaitsForOutputsAndThenGivesUp(t *testing.T) {
	r := quirky(t, sim.Quirks{}).safeOp().requestAll(sim.Op)
	r.wait(4 * time.Second)
	r.wantStatus(0, 4, 0)
	r.wait(2 * time.Second)
	r.wantStatus(0, 0x14, 0x1B)
}

func TestOpMayWaitForEvenFramesAndADelay(t *testing.T) {
	r := quirky(t, sim.Quirks{OpAfterFrames: 20, OpDelay: 150 * ms, InputsDelay: 5 * ms}).safeOp().requestAll(sim.Op)
	want(t, "the working counter before the first inputs", r.cycle(1), 2)
	for range 100 {
		r.cycle(2)
		r.wait(ms)
	}
	r.wantStatus(0, 4, 0)
	want(t, "the working counter", r.cycle(25), 3)
	r.wantStatus(0, 8, 0)
}

func TestWatchdogFollowsItsRegistersAndTriggerBit(t *testing.T) {
	r := quirky(t, sim.Quirks{}).op()
	r.write(0, 0x0420, u16(50)...)
	r.wait(5 * ms)
	r.wantStatus(0, 8, 0)
	r.wait(ms)
	r.wantStatus(0, 0x14, 0x1B)

	d := drive(sim.Quirks{})
	d.SyncManagers[2].Control = 0x24
	r = newRig(t, d).op()
	r.wait(time.Hour)
	r.wantStatus(0, 8, 0)
}

func TestSlowFirmwareBlocksALControlAndMayFailAtFirst(t *testing.T) {
	r := quirky(t, sim.Quirks{BootDelay: 50 * ms, StateDelay: 10 * ms, Refusal: sim.Refusal{State: sim.PreOp, Code: 0x52, Attempts: 1}})
	box := r.devices[0].Mailbox
	r.setMailbox(0, box)
	r.request(0, sim.PreOp)
	want(t, "a second write to AL control", r.count(apwr, 0, 0x0120, u16(1)), 0)
	r.wait(59 * ms)
	r.wantStatus(0, 1, 0)
	r.wait(2 * ms)
	r.wantStatus(0, 0x11, 0x52)

	r.request(0, sim.PreOp)
	want(t, "an early SDO's write", r.post(box, 3, 1, sdoRequest(0x40, 0x1000, 0, u32(0))), 1)
	r.wait(20 * ms)
	r.wantStatus(0, 2, 0)
	want(t, "the early SDO's reply", len(r.fetch(box)), 0)
}

func TestIDSwitchShowsOnRequest(t *testing.T) {
	r := quirky(t, sim.Quirks{IDSwitch: 12})
	r.write(0, 0x0120, 0x21)
	r.wantStatus(0, 0x21, 12)
	r.requestAll(sim.Init).wantStatus(0, 1, 0)
}

func TestPowerCycleForgetsWhatACableBreakKeeps(t *testing.T) {
	r := quirky(t, sim.Quirks{}).preOp()
	r.write(0, 0x0010, 5)
	r.set(0x607C, 0, u32(9)...)
	r.must(r.Break(sim.Primary))
	want(t, "the working counter", r.count(brd, 0, 0, u16(0)), -1)
	r.must(r.Heal(sim.Primary))
	want(t, "the setting", r.get(0x607C, 0), string(u32(9)))
	r.SetPower(false)
	want(t, "the working counter", r.count(brd, 0, 0, u16(0)), -1)
	r.SetPower(true)
	want(t, "the address", r.register(0, 0x0010, 2), 0)
	want(t, "the setting", r.preOp().get(0x607C, 0), string(u32(0)))
}

func TestImpossibleDevicesAreRefusedByName(t *testing.T) {
	for cause, d := range map[string]sim.Device{
		"at least 16 bytes": sim.Drive(sim.DriveConfig{MailboxSize: 8}),
		"room for 8":        sim.Drive(sim.DriveConfig{Axes: make([]sim.AxisConfig, 9)}),
		"sync managers":     sim.Drive(sim.DriveConfig{Axes: make([]sim.AxisConfig, 8), SyncManagersPerAxis: true}),
		"must be positive":  drive(sim.Quirks{}, sim.AxisConfig{RatedTorque: -1}),
		"0x6000:01":         sim.Generic("x", sim.Entry{Index: 0x6000, Subindex: 1}),
	} {
		_, err := sim.New(sim.Coupler(), d)
		if err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "slave 1") {
			t.Errorf("the error is %v, want one for slave 1 with %q", err, cause)
		}
	}
}

func TestCallerCanFailOrUnpowerOneSlave(t *testing.T) {
	r := newRig(t, plainDrives(3)...).op()
	r.Slave(0).Fail(sim.PreOp, 0x61)
	want(t, "the state", r.Slave(0).Status().State.String(), "PRE-OP")
	status := make([]byte, 6)
	r.Slave(0).Peek(0x0130, status)
	want(t, "the registers", string(status), "\x12\x00\x00\x00\x61\x00")
	r.Slave(2).SetPower(false)
	want(t, "the working counter", r.cycle(1), 3)
	want(t, "the unpowered axis", r.Slave(2).Axis(0).State().State, sim.NotReady)
}

func TestDifferentLayoutsHaveDifferentIdentities(t *testing.T) {
	seen := map[[2]uint32]bool{}
	for _, d := range []sim.Device{
		sim.DigitalOutputs(2), sim.DigitalOutputs(4), sim.AnalogInputs(1), sim.AnalogInputs(2), sim.Generic("empty"),
		sim.Drive(sim.DriveConfig{}), sim.Drive(sim.DriveConfig{MailboxSize: 32}), sim.Drive(sim.DriveConfig{Axes: make([]sim.AxisConfig, 2)}),
	} {
		identity := [2]uint32{d.ProductCode, d.Revision}
		want(t, d.Name+" repeating an identity", seen[identity], false)
		seen[identity] = true
	}
}
