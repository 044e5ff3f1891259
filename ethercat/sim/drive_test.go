package sim_test

import (
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
)

const turn = 1 << 17 // counts

func axisRig(t *testing.T, c sim.AxisConfig) *rig { return newRig(t, drive(sim.Quirks{}, c)).op() }

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %g, want %g ± %g", what, got, want, tolerance)
	}
}

// ramp moves the target by step counts a cycle.
func (r *rig) ramp(step, cycles int) {
	from := r.position()
	for i := range cycles {
		r.target(from + step*(i+1))
		r.cycle(1)
	}
}

// spinning returns an axis that turns at 100 rad/s in velocity mode.
func spinning(t *testing.T, c sim.AxisConfig) *rig {
	r := axisRig(t, c).enable(9)
	r.velocity(int(math.Round(100 * turn / (2 * math.Pi))))
	r.cycle(50)
	near(t, "the velocity", r.state().Velocity, 100, 0.01)
	return r
}

func TestDriveWalksTheStateMachine(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{})
	for _, step := range []struct{ control, status int }{
		{0x0F, 0x40}, {0x07, 0x40}, {0x06, 0x21}, {0x07, 0x23}, {0x0F, 0x27}, {0x07, 0x23}, {0x0F, 0x27},
		{0x06, 0x21}, {0x0F, 0x27}, {0x00, 0x40}, {0x06, 0x21}, {0x02, 0x40},
	} {
		r.command(step.control, 3)
		want(t, "the statusword", r.status()&0x6F, step.status)
	}
}

func TestDriveFollowsPositionsFromWhereItStands(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{Position: math.Pi})
	want(t, "the first position", r.position(), turn/2)
	r.enable(8).ramp(100, 200)
	near(t, "the position while moving", float64(r.position()), turn/2+20000, 200)
	r.cycle(50)
	want(t, "the last position", r.position(), turn/2+20000)
	want(t, "the target that the observer sees", r.state().Command.TargetPosition, turn/2+20000)
}

func TestEnablingWithTargetZeroTripsTheFollowingError(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{Position: 20}).enable(8)
	r.target(0)
	r.cycle(100)
	r.wantState(sim.Fault)
	want(t, "the error code", r.state().ErrorCode, 0x8611)
}

func TestTorqueModeAcceleratesTheInertia(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{RatedTorque: 2, Inertia: 0.1}).enable(10)
	r.torque(500)
	r.cycle(101)
	near(t, "the velocity after 1 Nm for 0.1 s", r.state().Velocity, 1, 0.01)
	want(t, "0x6076", r.get(0x6076, 0), string(u32(2000)))
}

func TestVelocityUnitIsAnOption(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{VelocityUnit: 2 * math.Pi / 60}).enable(9)
	r.velocity(-600)
	r.cycle(50)
	near(t, "the velocity", r.state().Velocity, -20*math.Pi, 0.01)
	want(t, "0x606C", r.get(0x606C, 0), string(u32(-600)))
}

func TestDriveStopsWhenFramesStop(t *testing.T) {
	r := spinning(t, sim.AxisConfig{})
	r.wait(99 * ms)
	r.wantStatus(0, 8, 0)
	r.wait(time.Second)
	r.wantStatus(0, 0x14, 0x1B)
	r.wantState(sim.Fault)
	near(t, "the velocity", r.state().Velocity, 0, 1e-6)
	want(t, "the watchdog's counter", r.register(0, 0x0442, 1), 1)
	want(t, "the working counter, with outputs shut out", r.cycle(1), 1)
}

func TestDriveStopsWhenItLeavesOp(t *testing.T) {
	r := spinning(t, sim.AxisConfig{})
	r.request(0, sim.SafeOp)
	r.cycle(100)
	r.wantState(sim.Fault)
	near(t, "the velocity", r.state().Velocity, 0, 0.01)
	r.request(0, sim.Op)
	r.cycle(10)
	r.wantState(sim.Fault)
}

func TestFaultResetActsOnTheEdgeOnly(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{})
	r.command(0x80, 2)
	r.Axis(0).Fault(0x2310)
	r.cycle(10)
	r.wantState(sim.Fault)
	want(t, "the emergency", string(r.fetch(r.devices[0].Mailbox)[6:11]), "\x00\x10\x10\x23\x01")
	r.command(0, 1)
	r.command(0x80, 1)
	r.wantState(sim.SwitchOnDisabled)
	want(t, "the error code", r.state().ErrorCode, 0)
}

func TestHeldFaultOutlastsResetAndPowerCycle(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{})
	r.Axis(0).HoldFault(0x4210)
	r.command(0x80, 2)
	r.wantState(sim.Fault)
	r.Slave(0).PowerCycle()
	r.op().wantState(sim.Fault)
	r.Axis(0).HoldFault(0)
	r.command(0x80, 2)
	r.wantState(sim.SwitchOnDisabled)
}

func TestSlowSamplingMissesAShortPulse(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{Quirks: sim.AxisQuirks{SamplePeriod: 4 * ms}})
	r.Axis(0).Fault(0x2310)
	for r.now%(4*ms) != 0 {
		r.cycle(1)
	}
	r.command(0x80, 1)
	r.command(0, 8)
	r.wantState(sim.Fault)
	r.command(0x80, 4)
	r.wantState(sim.SwitchOnDisabled)
}

func TestQuickStopHoldsAgainstEnableUnlessTheDriveIsFaulty(t *testing.T) {
	for quirk, state := range map[bool]sim.DriveState{false: sim.SwitchOnDisabled, true: sim.OperationEnabled} {
		r := spinning(t, sim.AxisConfig{Quirks: sim.AxisQuirks{QuickStopReenables: quirk}})
		r.command(0x0B, 26)
		r.wantState(sim.QuickStopActive)
		near(t, "the velocity half way", r.state().Velocity, 50, 3)
		r.command(0x0F, 100)
		r.wantState(state)
	}
}

func TestQuickStopOptionSixStaysPowered(t *testing.T) {
	r := spinning(t, sim.AxisConfig{})
	r.set(0x605A, 0, 6, 0)
	r.command(0x0B, 200)
	r.wantState(sim.QuickStopActive)
	want(t, "target reached", r.status()&0x400, 0x400)
	r.command(0x0F, 1)
	r.wantState(sim.OperationEnabled)
}

func TestLoadSagsOnlyIfTorqueGoesBeforeTheBrakeHolds(t *testing.T) {
	for control, sags := range map[int]bool{0x07: false, 0x0B: false, 0x00: true} {
		r := axisRig(t, sim.AxisConfig{Load: -0.5, Brake: true, BrakeReleaseDelay: 30 * ms, BrakeEngageDelay: 40 * ms}).enable(8)
		want(t, "the brake just after enabling", r.state().Effort.Brake, true)
		r.cycle(50)
		want(t, "the brake later", r.state().Effort.Brake, false)
		near(t, "the holding torque", r.state().Torque, 0.5, 0.01)
		r.command(control, 100)
		want(t, "the effort", r.state().Effort, sim.Effort{Brake: true, Load: -0.5})
		want(t, "sagging", r.state().Position < -0.01, sags)
	}
}

func TestSlowAndFailedEnabling(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{Quirks: sim.AxisQuirks{EnableDelay: 20 * ms}}).enable(8)
	r.wantState(sim.SwitchedOn)
	r.cycle(20)
	r.wantState(sim.OperationEnabled)
	r = axisRig(t, sim.AxisConfig{Quirks: sim.AxisQuirks{CommutationFails: true}}).enable(8)
	r.cycle(500)
	r.wantState(sim.SwitchedOn)
}

func TestModeActsAfterItsDelay(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{Quirks: sim.AxisQuirks{ModeDelay: 5 * ms}}).enable(8)
	r.mode(9)
	r.cycle(5)
	want(t, "the mode", r.get(0x6061, 0), "\x08")
	r.cycle(2)
	want(t, "the mode", r.get(0x6061, 0), "\x09")
	want(t, "the abort for an unsupported mode", r.download(0x6060, 0, 1), 0x06090030)
}

func TestZeroMaxTorqueLeavesAnEnabledDriveStill(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{}).enable(8)
	r.set(0x6072, 0, 0, 0)
	r.ramp(10, 50)
	r.wantState(sim.OperationEnabled)
	want(t, "the position", r.position(), 0)
}

func TestWrongInterpolationPeriodMakesMotionUneven(t *testing.T) {
	for period, even := range map[byte]bool{4: true, 1: false} {
		r := axisRig(t, sim.AxisConfig{}).enable(8)
		r.set(0x60C2, 1, period)
		for i := range 20 {
			r.target(100 * i)
			r.cycle(1)
			r.wait(3 * ms)
		}
		want(t, "motion late in a 4 ms cycle", r.state().Velocity > 1, even)
	}
}

func TestPositionWrapsAt32Bits(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{EncoderOffset: math.MaxInt32 - 999}).enable(8)
	r.ramp(20, 100)
	r.cycle(50)
	want(t, "the reported position", r.position(), math.MinInt32+1000)
	want(t, "the true count", r.state().Counts, math.MaxInt32+1001)
}

func TestAbsoluteEncoderRestartsInItsSignedRange(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{AbsoluteBits: 18, EncoderOffset: turn - 100}).enable(8)
	r.ramp(10, 20)
	r.cycle(50)
	want(t, "the position", r.position(), turn+100)
	r.Slave(0).PowerCycle()
	want(t, "the position after a power cycle", r.op().position(), 100-turn)
}

func TestEncoderNoiseAndJumps(t *testing.T) {
	r := axisRig(t, sim.AxisConfig{EncoderNoise: 2})
	seen := map[int]bool{}
	for range 200 {
		r.cycle(1)
		seen[r.position()] = true
	}
	want(t, "the values of the noise", len(seen) == 5 && seen[-2] && seen[2], true)
	r.Axis(0).JumpEncoder(5000)
	r.cycle(1)
	near(t, "the reported position", float64(r.position()), 5000, 2)
	want(t, "the shaft's position", r.state().Position, 0)
}

func startHoming(t *testing.T, method byte, q sim.AxisQuirks) *rig {
	r := axisRig(t, sim.AxisConfig{Position: 1, HomePosition: 0.5, Quirks: q}).enable(6)
	r.set(0x6098, 0, method)
	r.set(0x607C, 0, u32(777)...)
	r.command(0x1F, 2)
	return r
}

func TestHoming(t *testing.T) {
	const bits = 0x3400
	for name, c := range map[string]struct {
		method      byte
		quirks      sim.AxisQuirks
		early, late int
		shaft       float64
	}{
		"here":          {37, sim.AxisQuirks{}, 0x1400, 0x1400, 1},
		"to the switch": {17, sim.AxisQuirks{}, 0, 0x1400, 0.5},
		"no method":     {0, sim.AxisQuirks{}, 0x0400, 0x0400, 1},
		"bad method":    {99, sim.AxisQuirks{}, 0x2400, 0x2400, 1},
		"stale bits":    {17, sim.AxisQuirks{StaleHomingBits: 5 * ms}, 0x1400, 0x1400, 0.5},
		"never reached": {17, sim.AxisQuirks{HomingNeverReached: true}, 0, 0x1000, 0.5},
		"no switch":     {17, sim.AxisQuirks{NoHomeSwitch: true}, 0, 0, 1 - 0.201*2*math.Pi},
	} {
		t.Run(name, func(t *testing.T) {
			r := startHoming(t, c.method, c.quirks)
			want(t, "the early status", r.status()&bits, c.early)
			r.cycle(200)
			want(t, "the late status", r.status()&bits, c.late)
			near(t, "the shaft's position", r.state().Position, c.shaft, 1e-3)
			want(t, "reading the home offset", math.Abs(float64(r.position()-777)) <= 1, c.late&0x1000 != 0)
		})
	}
}

func TestFourAxesMoveApartInBothLayouts(t *testing.T) {
	for _, perAxis := range []bool{false, true} {
		stride := map[bool]int{false: 1, true: 0x10}[perAxis]
		r := newRig(t, sim.Drive(sim.DriveConfig{Axes: make([]sim.AxisConfig, 4), PDOStride: stride, SyncManagersPerAxis: perAxis})).op()
		want(t, "the third axis's first output", r.get(0x1600+2*stride, 1), string(u32(0x70400010)))
		for _, word := range []byte{6, 7, 15} {
			for axis := range 4 {
				r.image[14*axis], r.image[14*axis+12] = word, 8
			}
			r.cycle(1)
		}
		r.Axis(1).Fault(0x2310)
		for axis := range 4 {
			copy(r.image[14*axis+2:], u32(100*axis))
		}
		r.cycle(50)
		for axis, counts := range []int64{0, 0, 200, 300} {
			want(t, "an axis's count", r.Axis(axis).State().Counts, counts)
		}
	}
}

// belt ties two shafts together, and the first drags the second.
type belt struct{ tension float64 }

func (b *belt) Step(_ time.Duration, efforts []sim.Effort, motions []sim.Motion) {
	if e := efforts[0]; e.Kind == sim.PositionServo {
		motions[0] = sim.Motion{Position: e.Position, Velocity: e.Velocity}
	}
	motions[1].Position, b.tension = -motions[0].Position, 1000*motions[0].Position
}

func TestPlantCouplesAxesAndFeedsASensor(t *testing.T) {
	r, plant := newRig(t, drive(sim.Quirks{}), drive(sim.Quirks{}), sim.ForceSensor()), &belt{}
	r.must(r.SetPlant(plant, r.Axis(0), r.Axis(1)))
	want(t, "refusing a second plant", r.SetPlant(plant, r.Axis(1)) != nil, true)
	r.Slave(2).Feed(0x6000, 3, func() uint64 { return uint64(int64(plant.tension)) })
	r.op().enable(8).ramp(-turn/100, 100)
	r.cycle(2)
	want(t, "the dragged axis's count", r.Axis(1).State().Counts, turn/100*100)
	want(t, "Fz", int32(le.Uint32(r.image[r.inputs[2]+8:])), -6279)
}

func TestCallerSetsInputsAndReadsOutputs(t *testing.T) {
	r := newRig(t, drive(sim.Quirks{}), sim.AnalogInputs(2), sim.AnalogOutputs(2)).op().enable(8)
	r.Axis(0).SetDigitalInputs(0x00010002)
	r.Axis(0).SetLoad(0.25)
	r.Slave(1).Set(0x6010, 1, 1234)
	copy(r.image[r.outputs[2]+2:], u16(4321))
	r.cycle(50)
	want(t, "the digital inputs", le.Uint32(r.image[r.inputs[0]+16:]), 0x00010002)
	want(t, "the torque against the load", int16(le.Uint16(r.image[r.inputs[0]+10:])), -250)
	want(t, "the analog input", le.Uint16(r.image[r.inputs[1]+2:]), 1234)
	output, _ := r.Slave(2).Get(0x7010, 1)
	want(t, "the analog output", output, 4321)
}

func TestSameCallsGiveTheSameResults(t *testing.T) {
	run := func() (sim.AxisState, int) {
		r := newRig(t, drive(sim.Quirks{}, sim.AxisConfig{EncoderNoise: 100, Load: 0.3})).synchronous().enable(8)
		r.ramp(37, 100)
		return r.state(), r.position()
	}
	state, position := run()
	again, positionAgain := run()
	want(t, "the second run", again == state && position == positionAgain, true)
}
