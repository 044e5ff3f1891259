package sim_test

import (
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
)

func clocked(q sim.Quirks, chips ...sim.Controller) (devices []sim.Device) {
	for _, chip := range chips {
		d := drive(q)
		d.Controller = chip
		devices = append(devices, d)
	}
	return devices
}

// alignClocks measures the delays of a line, and makes the system time equal the rig's.
func (r *rig) alignClocks() (delays []int) {
	r.send(bwr, 0, 0x0900, u32(0))
	loop := func(i int) int {
		if i == len(r.devices)-1 {
			return 0
		}
		return int(uint32(r.register(i, 0x0904, 4) - r.register(i, 0x0900, 4)))
	}
	for i := range r.devices {
		delay := (loop(0) - loop(i)) / 2
		r.write(i, 0x0920, slices.Concat(u64(uint64(r.now)+uint64(delay)-r.register(i, 0x0918, 8)), u32(delay))...)
		delays = append(delays, delay)
	}
	r.dc = true
	return delays
}

func (r *rig) startSync(start, cycle time.Duration) *rig {
	r.send(bwr, 0, 0x0990, u64(uint64(start)))
	r.send(bwr, 0, 0x09A0, u32(int(cycle)))
	r.send(bwr, 0, 0x0981, []byte{3})
	return r
}

// synchronous brings the rig to OP with SYNC0 half a cycle after each frame.
func (r *rig) synchronous() *rig {
	r.preOp().alignClocks()
	return r.startSync(r.now+ms/2, ms).fromPreOpToOp()
}

func (r *rig) apart(i, j int) float64 {
	return float64(int32(r.Slave(i).Status().SystemTime - r.Slave(j).Status().SystemTime))
}

func TestPortTimesGiveTheCableDelays(t *testing.T) {
	r := newRig(t, clocked(sim.Quirks{}, sim.Controller{}, sim.Controller{ClockStart: 1<<32 - 700}, sim.Controller{Clock: sim.Clock32, ClockStart: time.Hour})...)
	r.must(r.Connect(sim.Port{Slave: 1, Number: 1}, sim.Port{Slave: 2}, 500))
	want(t, "the delays", [3]int(r.alignClocks()), [3]int{0, 300, 1050})
	want(t, "the clocks' difference", r.apart(2, 0), 0)
	want(t, "the upper half of a 32-bit clock", r.count(aprd, -2, 0x0914, u32(0)), 0)
}

func TestDriftLoopHoldsClocksTogetherAcrossTheWrap(t *testing.T) {
	r := newRig(t, clocked(sim.Quirks{}, sim.Controller{ClockPPM: 100}, sim.Controller{ClockPPM: -100, Clock: sim.Clock32})...)
	r.alignClocks()
	r.wait(time.Second)
	near(t, "the free-running difference", r.apart(1, 0), -200_000, 2)
	r.cycle(100)
	if difference := r.register(1, 0x092C, 4); difference>>31 != 1 || difference&0x7FFFFFFF < 100_000 || difference&0x7FFFFFFF > 200_000 {
		t.Errorf("0x092C is %#x, want a sign bit and most of 200 µs: the slew is limited", difference)
	}
	r.cycle(4000)
	near(t, "the difference", r.apart(1, 0), 0, 3)
	r.wait(100 * ms)
	near(t, "the difference after coasting", r.apart(1, 0), 0, 50)
}

func TestSetpointsActAtSync0(t *testing.T) {
	r := quirky(t, sim.Quirks{}).synchronous()
	r.command(6, 1)
	want(t, "the controlword received", r.state().Command.Controlword, 6)
	r.wait(ms/2 - time.Microsecond)
	r.wantState(sim.SwitchOnDisabled)
	r.wait(2 * time.Microsecond)
	r.wantState(sim.ReadyToSwitchOn)
	near(t, "the margin", float64(r.Slave(0).Status().Margin), float64(ms/2), 100)
}

func TestInputsAreThoseOfSync0WheneverTheFrameComes(t *testing.T) {
	r := quirky(t, sim.Quirks{}).synchronous().enable(9)
	r.velocity(1_000_000)
	r.cycle(100)
	for _, jitter := range []time.Duration{300_000, -600_000, 300_000} {
		before := r.position()
		r.now += jitter
		r.cycle(1)
		near(t, "the step", float64(r.position()-before), 1000, 1)
	}
}

func TestUnlockedMasterMissesOrDoublesCycles(t *testing.T) {
	for ppm, counts := range map[float64][2]uint64{0: {0, 0}, 400: {2, 0}, -400: {0, 2}} {
		r := newRig(t, clocked(sim.Quirks{}, sim.Controller{ClockPPM: ppm})...).synchronous()
		r.cycle(5000)
		status := r.Slave(0).Status()
		want(t, "the missed and doubled cycles", [2]uint64{status.Missed, status.Doubled}, counts)
		near(t, "the pulses", float64(status.Pulses), 5000, 4)
	}
}

func TestStartTimeInThePastFiresOnlyAfterTheWrap(t *testing.T) {
	for clock, outcome := range map[sim.Clock][2]int{sim.Clock64: {0x14, 0x2D}, sim.Clock32: {8, 0}} {
		r := newRig(t, clocked(sim.Quirks{}, sim.Controller{Clock: clock})...).preOp()
		r.wait(time.Second)
		r.startSync(900*ms, ms).mapImages().requestAll(sim.SafeOp).requestAll(sim.Op).cycle(4100)
		r.wantStatus(0, 4, 0)
		r.cycle(1000)
		r.wantStatus(0, outcome[0], outcome[1])
	}
}

func TestSyncSettingsAreCheckedOnTheWayToSafeOp(t *testing.T) {
	quirky(t, sim.Quirks{RequireDC: true}).safeOp().wantStatus(0, 0x12, 0x30)
	for quirks, code := range map[*sim.Quirks]int{
		{MinCycle: 2 * ms}: 0x36, {CycleMultiple: 800 * time.Microsecond}: 0x35, {RequireSync1: true, Sync1Cycle: ms}: 0x37, {RefuseSyncUnit: true}: 0x30,
	} {
		r := quirky(t, *quirks).startSync(ms, ms)
		r.write(0, 0x0980, 0, 7)
		r.safeOp().wantStatus(0, 0x12, code)
	}
}

func TestLosingSynchronyEndsOp(t *testing.T) {
	r := quirky(t, sim.Quirks{SyncErrorLimit: 4}).synchronous()
	r.cycle(5)
	r.wait(ms)
	r.cycle(5)
	r.wantStatus(0, 8, 0)
	r.wait(3 * ms)
	r.wantStatus(0, 0x14, 0x1A)

	r = quirky(t, sim.Quirks{}).synchronous()
	r.write(0, 0x0981, 0)
	r.wantStatus(0, 0x14, 0x2C)

	r = newRig(t, clocked(sim.Quirks{MaxDeviation: 5 * time.Microsecond}, sim.Controller{}, sim.Controller{ClockPPM: 100, SlewPPM: 20})...).synchronous()
	r.cycle(200)
	r.wantStatus(0, 8, 0)
	r.wantStatus(1, 0x14, 0x1A)
}

func TestSync1FollowsSync0ByItsCycleTime(t *testing.T) {
	r := quirky(t, sim.Quirks{})
	r.write(0, 0x0990, u64(uint64(10*ms))...)
	r.write(0, 0x09A0, slices.Concat(u32(int(ms)), u32(int(ms+ms/4)))...)
	r.write(0, 0x0981, 7)
	want(t, "the pulses pending", r.register(0, 0x0984, 1), 3)
	r.wait(10*ms + ms/2)
	want(t, "the next SYNC0", time.Duration(r.register(0, 0x0990, 8)), 11*ms)
	want(t, "the SYNC1 that the next free SYNC0 starts", time.Duration(r.register(0, 0x0998, 8)), 13*ms+ms/4)
}

func TestHostTimeMayStepBackwards(t *testing.T) {
	r := quirky(t, sim.Quirks{}).op()
	before := r.Slave(0).Status().SystemTime
	r.wait(-time.Second)
	want(t, "the working counter", r.cycle(1), 3)
	want(t, "the slave's time", r.Slave(0).Status().SystemTime, before)
}
