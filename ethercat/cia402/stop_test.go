package cia402_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	. "github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

var driveOutput = BrakeOutput{Index: 0x60FE, Subindex: 1, Bits: 32, Bit: 0, SetEngages: true}

func TestStopIsInTheVeryNextFrame(t *testing.T) {
	for intent, want := range map[Intent]uint16{Off: 0x00, QuickStop: 0x02, Reset: 0x02, Park: 0x0F} {
		play(t, scene{axis: Config{Modes: []Mode{VelocityMode}}}, func(t *testing.T, j *joint) {
			j.enable(VelocityMode)
			j.command.Velocity = 10
			j.For(50 * ms)
			j.command.Intent = intent
			j.Tick()
			if got := j.sent(); got != want || j.motor.State().Command.TargetVelocity != 0 {
				t.Errorf("intent %d: the drive got %+v", intent, j.motor.State().Command)
			}
			j.await("stopped", 300*ms, func() bool { return j.fb.Stopped })
		})
	}
}

func TestQuickStopIsNeverUndone(t *testing.T) {
	for _, option := range []byte{2, 6} {
		s := scene{
			axis:  Config{Modes: []Mode{VelocityMode}},
			motor: sim.AxisConfig{StopDeceleration: 100, Quirks: sim.AxisQuirks{QuickStopReenables: true}},
			slave: ethercat.SlaveConfig{Startup: []ethercat.SDOWrite{{Index: 0x605A, Data: []byte{option, 0}}}},
		}
		play(t, s, func(t *testing.T, j *joint) {
			j.enable(VelocityMode)
			j.command.Velocity = 10
			j.For(50 * ms)
			j.command.Intent = QuickStop
			j.Tick()
			j.command.Intent = Run
			j.For(2 * ms)
			// With option 6 the drive holds under power, for longer than the stop timeout.
			j.staysDisabled(2500 * ms)
			if holds := j.fb.State == QuickStopActive; !j.fb.Stopped || j.fb.Problem.Code != Latched || holds != (option == 6) {
				t.Errorf("option %d: %+v", option, j.fb)
			}
			j.enable(VelocityMode)
		})
	}
}

func TestFaultStaysUntilResetAndResetDoesNotEnable(t *testing.T) {
	// This drive looks at the controlword only every 8 ms, and acts on the edge alone.
	play(t, scene{motor: sim.AxisConfig{Quirks: sim.AxisQuirks{SamplePeriod: 8 * ms}}}, func(t *testing.T, j *joint) {
		for range 3 {
			j.enable(PositionMode)
			j.motor.Fault(0x2310)
			j.awaitProblem(DriveFault, 3*ms)
			if j.staysDisabled(100 * ms); !strings.Contains(j.fb.Problem.String(), "continuous overcurrent (0x2310)") || j.fb.State != Fault {
				t.Fatalf("%+v", j.fb)
			}
			j.command.Intent = Reset
			j.await("reset", 40*ms, func() bool { return j.fb.Problem.Code == NoProblem && !j.fb.State.Faulted() })
			j.command.Intent = Run
			j.staysDisabled(53 * ms)
		}
	})
}

func TestPersistentFaultGetsThreePulsesAndNoMore(t *testing.T) {
	play(t, scene{}, func(t *testing.T, j *joint) {
		j.motor.HoldFault(0x4310)
		j.awaitProblem(DriveFault, 3*ms)
		j.command.Intent = Reset
		pulses, last := 0, uint16(0)
		for range 4000 {
			word := j.sent()
			pulses, last = pulses+int(word&^last>>7), word
		}
		if pulses != 3 || last != 0 || j.fb.Problem.Code != ResetFailed || j.fb.Problem.ErrorCode != 0x4310 {
			t.Errorf("%d pulses, ending on 0x%02X: %v", pulses, last, j.fb.Problem)
		}
		j.motor.HoldFault(0)
		j.command.Intent = Off
		j.Tick()
		j.command.Intent = Reset
		j.await("reset", 40*ms, func() bool { return !j.fb.State.Faulted() })
	})
}

func TestLoadNeverRestsOnNeitherBrakeNorMotor(t *testing.T) {
	motor := sim.AxisConfig{Load: -0.3, Inertia: 0.001, Brake: true, BrakeReleaseDelay: 60 * ms, BrakeEngageDelay: 40 * ms, Quirks: sim.AxisQuirks{EnableDelay: 150 * ms}}
	for name, output := range map[string]*BrakeOutput{"by the drive": nil, "by an output": &driveOutput} {
		for _, mode := range []Mode{PositionMode, TorqueMode} {
			t.Run(name+" in "+mode.String(), func(t *testing.T) {
				brake := Brake{ReleaseDelay: 65 * ms, EngageDelay: 45 * ms, Output: output}
				play(t, scene{axis: Config{Modes: allModes, Brake: brake}, motor: motor}, func(t *testing.T, j *joint) {
					j.stayPut(0.02)
					j.command = Command{Intent: Run, Mode: mode, Torque: 0.3}
					j.await("running", time.Second, func() bool { return j.fb.Running })
					if j.motor.State().Effort.Brake {
						t.Fatal("running with the brake on")
					}
					j.For(10 * ms)
					j.command.Intent = Park
					j.await("stopped", time.Second, func() bool {
						if e := j.motor.State().Effort; e.Kind == sim.Unpowered && !e.Brake {
							t.Fatal("no torque and no brake")
						}
						return j.fb.Stopped
					})
					if j.For(50 * ms); j.fb.Problem.Code != NoProblem || j.fb.State != SwitchOnDisabled {
						t.Errorf("%+v", j.fb)
					}
				})
			})
		}
	}
}

func TestBrakeStaysOnWhenCommutationFails(t *testing.T) {
	s := scene{
		axis:  Config{Brake: Brake{Output: &BrakeOutput{Slave: 1, Index: 0x7020, Subindex: 1, Bits: 1}}, Timeouts: Timeouts{Enable: 300 * ms}},
		motor: sim.AxisConfig{Quirks: sim.AxisQuirks{CommutationFails: true}},
	}
	play(t, s, func(t *testing.T, j *joint) {
		j.each = func() {
			if released, _ := j.Sim.Slave(1).Get(0x7020, 1); released != 0 {
				t.Fatal("the brake was released")
			}
		}
		j.command.Intent = Run
		if j.awaitProblem(EnableTimedOut, 400*ms); !strings.Contains(j.fb.Problem.String(), "commutation") {
			t.Error(j.fb.Problem)
		}
		j.staysDisabled(50 * ms)
	})
}

func TestBrakeOnATerminalFollowsTheDriveAndItsLossStopsTheAxis(t *testing.T) {
	play(t, scene{axis: Config{Brake: Brake{Output: &BrakeOutput{Slave: 1, Index: 0x7020, Subindex: 1, Bits: 1}}}}, func(t *testing.T, j *joint) {
		released := func() bool { value, _ := j.Sim.Slave(1).Get(0x7020, 1); return value != 0 }
		j.enable(PositionMode)
		j.await("released", 2*ms, released)
		j.motor.Fault(0x3210)
		j.await("braked", 4*ms, func() bool { return !released() })
		j.command.Intent = Reset
		j.await("reset", time.Second, func() bool { return !j.fb.State.Faulted() })
		j.enable(PositionMode)
		j.Sim.Slave(1).SetPower(false)
		j.awaitProblem(NoBrakeData, 100*ms)
	})
}

func TestFewLostFramesAreRiddenOutAndALongGapLatchesAStop(t *testing.T) {
	play(t, scene{}, func(t *testing.T, j *joint) {
		j.enable(PositionMode)
		j.Sim.Inject(3, sim.FrameFault{DropBefore: true})
		if j.Tick(); j.fb.Fresh || !j.fb.Running {
			t.Errorf("%+v", j.fb)
		}
		j.move(1, 100*ms)

		// The drive gets every frame, so it has no reason of its own to stop.
		j.Sim.SetFaults(func(time.Duration, []byte) sim.FrameFault { return sim.FrameFault{DropAfter: true} })
		j.awaitProblem(NoData, 55*ms)
		j.For(5 * ms)
		j.Sim.SetFaults(nil)
		if j.staysDisabled(time.Second); !j.fb.Fresh || math.Abs(j.fb.Position-1) > 0.01 {
			t.Errorf("%+v", j.fb)
		}
	})
}

func TestQuickStopOptionIsMadeToHoldOrIsRemarkedOn(t *testing.T) {
	const vendors = 0xFFFF // -1
	for has, want := range map[uint64]uint64{2: 6, 7: 7, 0: 0, vendors: vendors} {
		d := sim.Drive(sim.DriveConfig{})
		object(&d, 0x605A, 0).Value = has
		brake := Brake{Output: &BrakeOutput{Index: 0x60FE, Subindex: 1, Bits: 32}}
		play(t, scene{device: &d, axis: Config{Brake: brake}}, func(t *testing.T, j *joint) {
			got, _ := j.Sim.Slave(0).Get(0x605A, 0)
			if warned := strings.Contains(j.status(), "may sag"); got != want || warned != (want == 0 || want == vendors) {
				t.Errorf("option %d became %d, with the warnings %s", has, got, j.status())
			}
		})
	}
}
