package cia402_test

import (
	"math"
	"testing"
	"time"

	. "github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func TestEnablingDoesNotMoveTheAxis(t *testing.T) {
	for _, mode := range allModes {
		s := scene{axis: Config{Modes: allModes}, motor: sim.AxisConfig{Position: 123.4}, quirks: sim.Quirks{InputsDelay: 50 * ms}}
		play(t, s, func(t *testing.T, j *joint) {
			j.stayPut(2 * count)
			check := j.each
			j.each = func() {
				// Targets given before Running must be ignored.
				if check(); j.fb.Running {
					j.command = Command{Intent: Run, Mode: mode, Position: 123.4}
				}
			}
			j.command = Command{Intent: Run, Mode: mode, Position: 0, Velocity: 50, Torque: 1}
			j.For(200 * ms)
			if !j.fb.Running || j.motor.State().Mode != int8(mode) {
				t.Errorf("%v: %+v", mode, j.fb)
			}
		})
	}
}

func TestOversizedFirstStepNeverReachesTheDrive(t *testing.T) {
	for _, from := range []Mode{PositionMode, VelocityMode} {
		play(t, scene{axis: Config{Modes: allModes}, motor: sim.AxisConfig{Position: 1}}, func(t *testing.T, j *joint) {
			if j.enable(from); from == VelocityMode {
				j.For(10 * ms)
			}
			j.stayPut(2 * count)
			j.command = Command{Intent: Run, Mode: PositionMode, Position: 0}
			j.awaitProblem(FirstStepTooLarge, 2*ms)
			j.staysDisabled(100 * ms)
		})
	}
}

func TestHeldPositionDoesNotCreepUnderLoadAndNoise(t *testing.T) {
	play(t, scene{motor: sim.AxisConfig{Load: -0.5, EncoderNoise: 3, Brake: true}}, func(t *testing.T, j *joint) {
		j.enable(PositionMode)
		j.command.Wait = true
		j.For(200 * ms)
		target := j.motor.State().Command.TargetPosition
		j.stayPut(20 * count)
		if j.For(2 * time.Second); j.motor.State().Command.TargetPosition != target || !j.fb.Running {
			t.Errorf("the target went from %d to %+v", target, j.motor.State().Command)
		}
	})
}

func TestGearedAxisFollowsEachModeInSI(t *testing.T) {
	s := scene{
		axis:  Config{Modes: allModes, GearRatio: 10, Reverse: true, VelocityUnit: 1.0 / 60, RatedTorque: 2, VelocityFeedForward: true, TorqueFeedForward: true},
		motor: sim.AxisConfig{VelocityUnit: 2 * math.Pi / 60, RatedTorque: 2, Inertia: 0.001},
	}
	play(t, s, func(t *testing.T, j *joint) {
		j.enable(PositionMode)
		if j.move(0.5, 500*ms); math.Abs(j.shaft()+5) > 0.011 {
			t.Errorf("the shaft is at %g, want -5", j.shaft())
		}
		j.command = Command{Intent: Run, Mode: VelocityMode, Velocity: math.Pi}
		if j.For(300 * ms); math.Abs(j.motor.State().Velocity+10*math.Pi) > 0.2 || math.Abs(j.fb.Velocity-math.Pi) > 0.02 {
			t.Errorf("the shaft turns at %g, and the axis reads %g", j.motor.State().Velocity, j.fb.Velocity)
		}
		j.command = Command{Intent: Run, Mode: TorqueMode, Torque: -1}
		if j.For(20 * ms); math.Abs(j.motor.State().Torque-0.1) > 0.003 || math.Abs(j.fb.Torque+1) > 0.03 {
			t.Errorf("the motor gives %g, and the axis reads %g", j.motor.State().Torque, j.fb.Torque)
		}
	})
}

func TestChangingModeAtSpeedOnASlowDriveDoesNotJolt(t *testing.T) {
	s := scene{axis: Config{Modes: allModes}, motor: sim.AxisConfig{Quirks: sim.AxisQuirks{ModeDelay: 30 * ms}}}
	play(t, s, func(t *testing.T, j *joint) {
		const speed = 2
		j.enable(VelocityMode)
		j.command.Velocity = speed
		j.For(100 * ms)
		j.each = func() {
			j.command.Position += speed * j.Period.Seconds()
			if v := j.motor.State().Velocity; math.Abs(v-speed) > speed/2 || !j.fb.Running {
				t.Fatalf("the shaft turns at %g: %+v", v, j.fb)
			}
		}
		for _, mode := range []Mode{PositionMode, VelocityMode, PositionMode} {
			// A target is reached three ticks after the reading that it is made from; each adds one.
			j.command.Mode, j.command.Position = mode, j.fb.Position+2*speed*j.Period.Seconds()
			if j.For(100 * ms); j.fb.Mode != mode {
				t.Errorf("in %v, want %v", j.fb.Mode, mode)
			}
		}
	})
}

func TestPositionContinuesThroughTheCounterWrap(t *testing.T) {
	for _, sign := range []float64{1, -1} {
		offset := int64(sign) * (1<<31 - counts)
		play(t, scene{axis: Config{ZeroOffset: float64(offset) * count}, motor: sim.AxisConfig{EncoderOffset: offset}}, func(t *testing.T, j *joint) {
			j.enable(PositionMode)
			if j.move(sign*20, 500*ms); math.Abs(j.shaft()-sign*20) > 0.002 {
				t.Errorf("the shaft is at %g", j.shaft())
			}
		})
	}
}

func TestAbsoluteEncoderRestartsInTheConfiguredRange(t *testing.T) {
	// The encoder knows eight turns, and at power-on calls them -4 to 4. The axis works from 0 to 8.
	s := scene{axis: Config{AbsoluteRange: 8 * counts, AbsoluteCenter: 8 * math.Pi}, motor: sim.AxisConfig{AbsoluteBits: 20, Position: 20}}
	play(t, s, func(t *testing.T, j *joint) {
		j.enable(PositionMode)
		j.move(20, 500*ms)
		j.For(100 * ms)
		epoch := j.fb.Epoch
		j.Sim.Slave(0).PowerCycle()
		j.awaitProblem(NoData, 100*ms)
		j.waitOperational()
		if j.staysDisabled(100 * ms); math.Abs(j.fb.Position-j.shaft()) > 1e-3 || j.fb.Epoch == epoch {
			t.Fatalf("the shaft is at %g: %+v", j.shaft(), j.fb)
		}
		j.enable(PositionMode)
		if j.move(-1, 100*ms); math.Abs(j.shaft()-39) > 0.01 {
			t.Errorf("the shaft is at %g, want 39", j.shaft())
		}
	})
}

func TestHomingEndsAtHomeAndRunsOnWithoutAJump(t *testing.T) {
	for name, c := range map[string]struct {
		method int8
		quirks sim.AxisQuirks
		home   float64
	}{
		"plain":           {19, sim.AxisQuirks{}, 1},
		"stale bits":      {19, sim.AxisQuirks{StaleHomingBits: 300 * ms, ModeDelay: 20 * ms}, 1},
		"never reached":   {19, sim.AxisQuirks{HomingNeverReached: true}, 1},
		"vendor's method": {-1, sim.AxisQuirks{}, 1},
		"here":            {37, sim.AxisQuirks{StaleHomingBits: 50 * ms}, 5},
	} {
		t.Run(name, func(t *testing.T) {
			s := scene{axis: Config{Homing: Homing{Method: c.method, SearchSpeed: 8}}, motor: sim.AxisConfig{Position: 5, HomePosition: 1, EncoderOffset: 99 * counts, Quirks: c.quirks}}
			play(t, s, func(t *testing.T, j *joint) {
				j.command.Intent = Home
				j.await("homed", 2*time.Second, func() bool { return j.fb.Homed })
				if !j.motor.State().Homed || math.Abs(j.shaft()-c.home) > 1e-3 || math.Abs(j.fb.Position) > 1e-3 {
					t.Fatalf("the shaft is at %g: %+v", j.shaft(), j.fb)
				}
				j.stayPut(10 * count)
				j.command = Command{Intent: Run}
				j.For(100 * ms)
				j.each = nil
				j.move(4, 200*ms)

				// Once more, from a running axis whose "attained" bit is still set.
				j.command = Command{Intent: Home}
				j.await("homing", time.Second, func() bool { return j.fb.Homing && !j.fb.Homed })
				if j.await("homed", 2*time.Second, func() bool { return j.fb.Homed }); math.Abs(j.fb.Position) > 1e-3 {
					t.Errorf("homed at %g", j.fb.Position)
				}
			})
		})
	}
}

func TestFailedHomingStopsTheAxisAndIsNotCalledHomed(t *testing.T) {
	for want, method := range map[ProblemCode]int8{HomingTimedOut: 19, HomingFailed: 99} {
		s := scene{
			axis:  Config{Homing: Homing{Method: method, SearchSpeed: 8}, Timeouts: Timeouts{Homing: 500 * ms}},
			motor: sim.AxisConfig{Quirks: sim.AxisQuirks{NoHomeSwitch: true, StaleHomingBits: 100 * ms}},
		}
		play(t, s, func(t *testing.T, j *joint) {
			j.command.Intent = Home
			j.awaitProblem(want, time.Second)
			if j.staysDisabled(200 * ms); j.fb.Homed || !j.fb.Stopped || math.Abs(j.motor.State().Velocity) > 0.1 {
				t.Errorf("%+v\nthe drive: %+v", j.fb, j.motor.State())
			}
		})
	}
}

func TestReadAndWriteDoNotAllocate(t *testing.T) {
	s := scene{axis: Config{Modes: allModes, Homing: Homing{Method: 37}, Brake: Brake{Output: &driveOutput}}}
	play(t, s, func(t *testing.T, j *joint) {
		tick := func() {
			j.fb = j.axis.Read()
			j.axis.Write(j.command)
		}
		for _, command := range []Command{
			{Intent: Run}, {Intent: Run, Mode: VelocityMode}, {Intent: Run, Mode: TorqueMode}, {Intent: Run, Position: math.NaN()},
			{Intent: Home}, {Intent: Park}, {Intent: QuickStop}, {Intent: Reset}, {Intent: Off},
		} {
			j.enable(PositionMode)
			j.command = command
			// AllocsPerRun rounds down and skips a first call, so the command changes inside one long run.
			first := true
			if n := testing.AllocsPerRun(1, func() {
				for i := 0; i < 3000 && !first; i++ {
					tick()
				}
				first = false
			}); n != 0 {
				t.Errorf("%+v: %g allocations", command, n)
			}
		}
	})
}
