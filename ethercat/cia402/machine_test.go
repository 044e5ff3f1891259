package cia402

import (
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// bench runs the machine against a drive that obeys at once, and whose inputs a test may then falsify.
type bench struct {
	m   machine
	in  inputs
	out outputs
	f   Feedback
}

// thousandths has one count to the milliradian.
var thousandths = Config{CountsPerRevolution: 2000 * math.Pi, RatedTorque: 1, Modes: []Mode{PositionMode, VelocityMode, TorqueMode}}

func newBench(c Config) *bench {
	return &bench{m: newMachine(c, time.Millisecond), in: inputs{statusword: 0x0250, position: 5000, hasMode: true, hasVelocity: true, hasTorque: true}}
}

func (b *bench) obey() {
	state := stateOf(b.in.statusword)
	b.in.mode = b.out.mode
	switch word := b.out.controlword; {
	case state.Faulted() && word != controlFaultReset:
	case word == controlShutdown:
		b.in.statusword = 0x0231
	case word == controlSwitchOn && state != SwitchOnDisabled:
		b.in.statusword = 0x0233
	case word&0x0F == controlEnable && state != SwitchOnDisabled:
		b.in.statusword = 0x0237
	case word == controlQuickStop && state.powered():
		b.in.statusword = 0x0217
	default:
		b.in.statusword = 0x0250
	}
}

func (b *bench) tick(c Command) {
	b.m.observe(&b.in)
	b.f = b.m.feedback
	b.m.command(&c)
	b.out = b.m.out
}

func (b *bench) run(ticks int, c Command) {
	for range ticks {
		b.tick(c)
		b.obey()
	}
}

func runningBench(t *testing.T, c Config, mode Mode) *bench {
	t.Helper()
	b := newBench(c)
	if b.run(30, Command{Intent: Run, Mode: mode, Position: 5}); !b.f.Running {
		t.Fatalf("not running: %+v", b.f)
	}
	return b
}

// These are from logs of real drives that users posted to the trackers of SOEM,
// linuxcnc-ethercat, canopen-python and eRob_SOEM_linux.
func TestStatuswordsOfRealDrives(t *testing.T) {
	for want, words := range map[State][]uint16{
		SwitchOnDisabled: {0x1A50, 0x0A50, 0x0640, 0x0240}, ReadyToSwitchOn: {0x0231}, SwitchedOn: {0x0233},
		OperationEnabled: {0x0237, 0x0AB7, 0x1A37, 0x1637, 0x12B7, 0x16B7}, QuickStopActive: {0x1617}, Fault: {0x0208, 0x1288},
	} {
		for _, word := range words {
			if got := stateOf(word); got != want {
				t.Errorf("0x%04X is %v, want %v", word, got, want)
			}
		}
	}
}

func TestEveryStatuswordThatTheProfileDefinesDecodes(t *testing.T) {
	for word := range 1 << 16 {
		want := map[int]State{0x00: NotReady, 0x40: SwitchOnDisabled, 0x0F: FaultReaction, 0x08: Fault}[word&0x4F] |
			map[int]State{0x21: ReadyToSwitchOn, 0x23: SwitchedOn, 0x27: OperationEnabled, 0x07: QuickStopActive}[word&0x6F]
		if got := stateOf(uint16(word)); got != want && (want != Unknown || got.powered()) {
			t.Fatalf("0x%04X is %v, want %v", word, got, want)
		}
	}
}

func TestUnitsAreSIAtTheGearboxOutput(t *testing.T) {
	// The drive shows 100 motor turns, 3000 of its velocity units and half its rated torque.
	for name, c := range map[string]struct {
		config                     Config
		position, velocity, torque float64
	}{
		"geared":         {Config{GearRatio: 50}, 4 * math.Pi, 3 * 2 * math.Pi / 50, 50},
		"reversed, rpm":  {Config{GearRatio: 50, Reverse: true, ZeroOffset: 1, VelocityUnit: 1.0 / 60}, -4*math.Pi - 1, -2 * math.Pi, -50},
		"ball screw":     {Config{GearRatio: 2, Lead: 0.01}, 0.5, 0.015, 2 * 2 * math.Pi / 0.01},
		"output encoder": {Config{GearRatio: 50, EncoderAtOutput: true, VelocityUnit: 1.0 / 60}, 200 * math.Pi, 2 * math.Pi, 50},
	} {
		c.config.CountsPerRevolution, c.config.RatedTorque = 1000, 2
		c.config.VelocityFeedForward, c.config.TorqueFeedForward = true, true
		b := newBench(c.config)
		b.in.position, b.in.velocity, b.in.torque = 100_000, 3000, 500
		b.run(10, Command{Intent: Run, Position: c.position, Velocity: c.velocity, Torque: c.torque})
		if math.Abs(b.f.Position-c.position)+math.Abs(b.f.Velocity-c.velocity)+math.Abs(b.f.Torque-c.torque) > 1e-9 {
			t.Errorf("%s: read %g, %g, %g; want %g, %g, %g", name, b.f.Position, b.f.Velocity, b.f.Torque, c.position, c.velocity, c.torque)
		}
		if want := (outputs{controlword: 0x0F, mode: PositionMode, position: 100_000, velocityOffset: 3000, torqueOffset: 500, released: true}); b.out != want {
			t.Errorf("%s: wrote %+v", name, b.out)
		}
	}
}

func TestUnmappedVelocityIsTheDifferenceOverTheTicksThatPassed(t *testing.T) {
	b := newBench(thousandths)
	b.in.hasVelocity = false
	b.tick(Command{})
	b.in.drive = missed
	b.tick(Command{})
	b.in.drive, b.in.position = arrived, 5004
	if b.tick(Command{}); math.Abs(b.f.Velocity-2) > 1e-9 {
		t.Errorf("velocity %g, want 2", b.f.Velocity)
	}
}

func TestBadCommandsStopTheAxisAndNeverReachTheWire(t *testing.T) {
	for _, c := range []struct {
		command Command
		want    ProblemCode
	}{
		{Command{Intent: Run, Mode: PositionMode, Position: math.NaN()}, BadTarget},
		{Command{Intent: Run, Mode: PositionMode, Position: 3e6}, BadTarget},
		{Command{Intent: Run, Mode: VelocityMode, Velocity: math.Inf(-1)}, BadTarget},
		{Command{Intent: Run, Mode: VelocityMode, Velocity: 2.2e6}, BadTarget},
		{Command{Intent: Run, Mode: TorqueMode, Torque: 32.768}, BadTarget},
		{Command{Intent: Run, Mode: homing}, BadCommand},
		{Command{Intent: Home}, BadCommand},
		{Command{Intent: 99}, BadCommand},
	} {
		b := runningBench(t, thousandths, PositionMode)
		if b.tick(c.command); b.out != (outputs{controlword: controlQuickStop, mode: PositionMode, position: 5000}) {
			t.Errorf("%+v wrote %+v", c.command, b.out)
		}
		if b.run(5, Command{Intent: Run, Position: 5}); b.f.Problem.Code != c.want || b.out.controlword != controlQuickStop {
			t.Errorf("%+v: %v, controlword 0x%02X", c.command, b.f.Problem, b.out.controlword)
		}
	}
}

func TestChangeOfZeroMovesNothing(t *testing.T) {
	for target, want := range map[float64]ProblemCode{3: NoProblem, 5: FirstStepTooLarge} {
		b := runningBench(t, thousandths, PositionMode)
		epoch := b.f.Epoch
		b.m.nextZero = 2
		b.run(2, Command{Intent: Run, Position: target})
		if b.out.position != 5000 || math.Abs(b.f.Position-3) > 1e-9 || b.f.Epoch == epoch || b.f.Problem.Code != want {
			t.Errorf("target %g: wrote %d, read %+v", target, b.out.position, b.f)
		}
	}
}

func TestStatuswordFromBeforeAStopIsNotTakenForRunning(t *testing.T) {
	b := runningBench(t, thousandths, PositionMode)
	b.tick(Command{Intent: Off})
	for range 10 {
		if b.tick(Command{Intent: Run, Position: 5}); b.f.Running || b.out.released || b.out.controlword != controlShutdown {
			t.Fatalf("read %+v, wrote %+v", b.f, b.out)
		}
	}
}

func TestDriveThatDropsOutIsNotEnabledAgain(t *testing.T) {
	for _, word := range []uint16{0x0250, 0x0231, 0x0233, 0x0217, 0x0000} {
		b := runningBench(t, thousandths, PositionMode)
		b.in.statusword = word
		for range 3000 {
			if b.run(1, Command{Intent: Run, Position: 5}); b.f.Problem.Code != DroppedOut || b.f.Running || b.out.controlword&^controlQuickStop != 0 {
				t.Fatalf("after 0x%04X: read %+v, wrote %+v", word, b.f, b.out)
			}
		}
	}
}

func TestOldModeKeepsMovingUntilTheDriveHasChanged(t *testing.T) {
	b := runningBench(t, thousandths, PositionMode)
	for i := range int32(5) {
		if b.tick(Command{Intent: Run, Mode: VelocityMode, Velocity: 2}); b.out.position != 5002+2*i || b.out.velocity != 2000 || !b.f.Running {
			t.Fatalf("wrote %+v", b.out)
		}
	}
}

func TestParkingFromTorqueModeHoldsAPositionOrQuickStops(t *testing.T) {
	b := runningBench(t, thousandths, TorqueMode)
	b.in.position += 100
	b.run(1, Command{Intent: Run, Mode: TorqueMode, Torque: 0.5})
	if b.tick(Command{Intent: Park}); b.out.mode != PositionMode || b.out.position != 5100 || b.out.torque != 500 {
		t.Errorf("wrote %+v", b.out)
	}
	alone := thousandths
	alone.Modes = []Mode{TorqueMode}
	b = runningBench(t, alone, TorqueMode)
	if b.tick(Command{Intent: Park}); b.out.controlword != controlQuickStop {
		t.Errorf("wrote %+v", b.out)
	}
}

func TestTorqueStaysOnForTheEngageDelayOfABrakeOutput(t *testing.T) {
	c := thousandths
	c.Brake = Brake{EngageDelay: 40 * time.Millisecond, Output: &BrakeOutput{}}
	b := runningBench(t, c, PositionMode)
	both := 0
	for range 100 {
		if b.run(1, Command{Intent: Park}); !b.out.released && b.out.controlword == controlEnable {
			both++
		}
	}
	if both < 40 || !b.f.Stopped {
		t.Errorf("brake and torque overlapped for %d ticks: %+v", both, b.f)
	}
}

func TestTurnsAreKeptOverAnOutageUnlessTheCounterRestarted(t *testing.T) {
	const wrapped = 1 << 32
	for back, want := range map[int32]float64{5003: wrapped + 5003, 0: 0} {
		b := newBench(thousandths)
		for range 4 {
			b.tick(Command{})
			b.in.position += wrapped / 4
		}
		b.tick(Command{})
		b.in.drive = away
		b.tick(Command{})
		b.in.drive, b.in.position = arrived, back
		if b.tick(Command{}); math.Abs(b.f.Position*1000-want) > 0.01 {
			t.Errorf("back at %d: position %g, want %g", back, b.f.Position, want/1000)
		}
	}
}

func TestDriveThatIgnoresAStopIsSwitchedOffAndReported(t *testing.T) {
	for _, intent := range []Intent{QuickStop, Park} {
		b := runningBench(t, thousandths, PositionMode)
		for range 4100 {
			b.in.position++
			b.tick(Command{Intent: intent})
		}
		if b.out.controlword != controlDisableVoltage || b.out.released || b.f.Problem.Code != StopTimedOut || b.f.Stopped {
			t.Errorf("intent %d: read %+v, wrote %+v", intent, b.f, b.out)
		}
	}
}

func TestEveryProblemHasACauseAndARemedy(t *testing.T) {
	for code := DriveFault; code <= Latched; code++ {
		if p := (Problem{Code: code}); p.Remedy() == "" || strings.Contains(p.Cause(), "unknown") || strings.Contains(p.String(), "%!") {
			t.Errorf("problem %d: %v", code, p)
		}
	}
}

// TestNoHistoryBreaksTheRules gives the machine any commands, and a drive that does anything now and then.
func TestNoHistoryBreaksTheRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := thousandths
		c.Homing.Method, c.Timeouts = 37, Timeouts{Stop: 40 * time.Millisecond, Mode: 5 * time.Millisecond, Data: 3 * time.Millisecond}
		c.Brake = rapid.SampledFrom([]Brake{{}, {3 * time.Millisecond, 3 * time.Millisecond, &BrakeOutput{}}}).Draw(t, "brake")
		b := newBench(c)
		armed, allowed := true, false // Off since the last stop; then Run or Home
		for range 60 {
			command := Command{
				Intent: rapid.SampledFrom([]Intent{Off, Off, Run, Run, Run, Run, Run, QuickStop, Park, Reset, Home}).Draw(t, "intent"),
				Mode:   rapid.SampledFrom(c.Modes).Draw(t, "mode"), Wait: rapid.IntRange(0, 5).Draw(t, "wait") == 5,
				Position: float64(b.in.position)/1000 + rapid.SampledFrom([]float64{0, 0, 0.01, 1, math.NaN()}).Draw(t, "step"), Velocity: 1, Torque: 1,
			}
			ticks, mischief := rapid.SampledFrom([]int{1, 2, 3, 8, 30, 300}).Draw(t, "ticks"), rapid.IntRange(0, 11).Draw(t, "mischief")
			if b.in.drive = arrived; mischief == 11 {
				b.in.statusword = rapid.SampledFrom([]uint16{0, 0x250, 0x231, 0x233, 0x237, 0x1637, 0x217, 0x218, 0x21F}).Draw(t, "status")
			} else if mischief == 10 {
				b.in.drive = rapid.SampledFrom([]presence{missed, away}).Draw(t, "presence")
			}
			for range ticks {
				before, was := b.out, b.f
				b.tick(command)
				enabling := b.out.controlword&0x0F == controlEnable
				wantsPower := command.Intent == Run || command.Intent == Home
				switch {
				case command.Intent == Off:
					armed, allowed = true, false
				case wantsPower && b.f.Problem.Code == NoProblem:
					armed, allowed = false, allowed || armed
				case command.Intent == Reset:
					allowed = false
				default:
					armed, allowed = false, false
				}
				for rule, broken := range map[string]bool{
					"enabled without Off and then Run": enabling && before.controlword&0x0F != controlEnable && !allowed,
					"enable sent to a stopping drive":  enabling && (b.f.State == QuickStopActive || b.f.State.Faulted() || b.in.drive == away),
					"running without being allowed":    b.f.Running && wantsPower && (!allowed || b.f.State != OperationEnabled),
					"left running without a problem":   was.Running && before.controlword == controlEnable && b.f.State != OperationEnabled && b.f.Problem.Code == NoProblem,
					"Off does not show at once":        command.Intent == Off && (b.out.controlword != 0 || b.out.released),
					"quick stop does not show at once": command.Intent == QuickStop && b.out.controlword&0x04 != 0,
					"reset without being asked":        b.out.controlword&controlFaultReset != 0 && command.Intent != Reset,
					"brake open without torque":        b.out.released && !b.f.State.powered(),
					"brake opened by a stop":           b.out.released && !before.released && !wantsPower,
					"motion without running":           !b.f.Running && b.out.velocity != 0 || !enabling && b.out.torque != 0,
					"position target jumped":           enabling && !was.Running && distance(int64(b.out.position), int64(before.position)) > 20 && b.out.position != b.in.position,
				} {
					if broken {
						t.Fatalf("%s: %+v\nread %+v\nwrote %+v", rule, command, b.f, b.out)
					}
				}
				if mischief != 9 {
					b.obey()
				}
			}
		}
	})
}

func BenchmarkRunningTick(b *testing.B) {
	bench, command := newBench(thousandths), Command{Intent: Run, Position: 5}
	bench.run(30, command)
	for b.Loop() {
		bench.tick(command)
	}
}
