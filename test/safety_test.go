package test

import (
	"context"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/rig"
	"github.com/sinew-rt/sinew/internal/server"
)

// cell is two joints and an I/O terminal behind them. The fields are keys or tables to add.
type cell struct{ unit, robot, joints, elbow, io, tables string }

const cellCounts = 131072 * 100 / (2 * math.Pi) // in a radian

func (c cell) text() string {
	return fmt.Sprintf(`version = 1
[[unit]]
name = "arm"
%s
[[robot]]
name = "arm"
%s
[robot.defaults]
counts_per_revolution = 131072
gear_ratio = 100
rated_torque = 1.3
min_position = -3
max_position = 3
max_velocity = 1.5
max_acceleration = 5
%s
[[robot.joint]]
name = "shoulder"
slave = 0
[[robot.joint]]
name = "elbow"
slave = 1
%s
[[slave]]
name = "io"
position = 2
input = [
  { name = "estop", index = 0x6000, subindex = 1, type = "bool" },
  { name = "force", index = 0x6010, subindex = 1, type = "int16", scale = 0.1 },
]
%s
%s`, c.unit, c.robot, c.joints, c.elbow, c.io, c.tables)
}

func (c cell) options() rig.Options { return rig.Options{Path: "cell.toml", Text: c.text()} }

func (c cell) run(t *testing.T, test func(r *rig.Rig, move *rig.Call)) {
	t.Helper()
	runCell(t, c.options(), test)
}

// runCell runs test while both joints move at full speed.
func runCell(t *testing.T, options rig.Options, test func(r *rig.Rig, move *rig.Call)) {
	t.Helper()
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		move := startJointMove(r, 1.5, -1.5)
		r.Pass(500 * time.Millisecond)
		r.Frame()
		test(r, move)
	})
}

func why(r *rig.Rig, unit string) *sinewv1.WhyResponse {
	r.T.Helper()
	return must(r.Server.Why(context.Background(), &sinewv1.WhyRequest{Unit: unit}))(r.T)
}

func mustFail(r *rig.Rig, check string, words ...string) *sinewv1.UnitFailure {
	r.T.Helper()
	answer := why(r, "arm")
	if answer.State != "failure" || answer.Failure.Check != check {
		r.T.Fatalf("at %v: want a failure of %q: %v", r.Clock.Now(), check, answer)
	}
	mustContain(r.T, answer.Failure.Text, words...)
	return answer.Failure
}

func mustStillRun(r *rig.Rig) {
	r.T.Helper()
	if answer := why(r, "arm"); answer.State != "running" {
		r.T.Fatalf("at %v: %v", r.Clock.Now(), answer)
	}
}

func setInput(r *rig.Rig, signal string, value float64) {
	r.T.Helper()
	must(r.Server.SetInput(context.Background(), &sinewv1.SetInputRequest{Signal: signal, Value: value}))(r.T)
}

func restart(r *rig.Rig) {
	r.T.Helper()
	r.Must(r.Reset("arm"))
	r.Must(r.Enable("arm"))
}

// forbidSteps fails the test if a position target on the wire breaks the limits at which the actuators trip.
func forbidSteps(r *rig.Rig) {
	var history [2][]float64
	r.AfterTick = func(domain string) {
		for i, drive := range r.Drives() {
			if domain != "servo" || drive.Command.Controlword&0x0F != 0x0F {
				continue
			}
			q := append(history[i], float64(drive.Command.TargetPosition)/cellCounts)
			if n := len(q) - 1; n >= 8 {
				// Over 4 ms, because single counts are large against a millisecond squared.
				if v, a := (q[n]-q[n-1])/1e-3, (q[n]-2*q[n-4]+q[n-8])/16e-6; math.Abs(v) > 1.65 || math.Abs(a) > 5.6 {
					r.T.Fatalf("at %v drive %d is sent %v rad/s and %v rad/s^2", r.Clock.Now(), i, v, a)
				}
			}
			history[i] = q
		}
	}
}

func TestEachJointMonitorTripsAfterItsDebounceAndBlocksTheReset(t *testing.T) {
	cell{joints: `
temperature = { index = 0x2100, type = "int16", scale = 0.1, max = 80, debounce = "20ms" }
current = { index = 0x6078, type = "int16", scale = 0.01, max = 10, debounce = "20ms" }
supply_voltage = { index = 0x6079, type = "uint32", scale = 0.001, min = 40, max = 56, debounce = "20ms" }
`, elbow: `force = { signal = "io.force", max = 50, debounce = "20ms", reaction = "ramp" }`}.run(t, func(r *rig.Rig, _ *rig.Call) {
		for _, c := range []struct {
			check, signal    string
			bad, good, limit float64
		}{
			{"temperature", "arm.elbow.temperature", 81, 79, 80}, {"current", "arm.elbow.current", -11, 0, -10},
			{"supply_voltage", "arm.elbow.supply_voltage", 39, 48, 40}, {"force", "io.force", 60, 0, 50},
		} {
			setInput(r, c.signal, c.bad)
			r.Pass(19 * time.Millisecond)
			setInput(r, c.signal, c.good)
			r.Pass(10 * time.Millisecond)
			mustStillRun(r)
			setInput(r, c.signal, c.bad)
			r.Pass(24 * time.Millisecond)
			if f := mustFail(r, c.check, "joint elbow", c.signal); math.Abs(f.GetValue()-c.bad) > 1e-9 || f.GetLimit() != c.limit || f.Joint != "elbow" {
				t.Error(f)
			}
			mustRefuse(t, r.Reset("arm"), "cannot be reset", c.signal)
			setInput(r, c.signal, c.good)
			restart(r)
		}
		temperature := func() *sinewv1.SignalStatistics {
			for _, m := range must(r.Server.GetStatistics(t.Context(), &sinewv1.GetStatisticsRequest{}))(t).Signals {
				if m.Signal == "arm.elbow.temperature" {
					return m
				}
			}
			return nil
		}
		if m := temperature(); m.Max != 81 || m.Min != 0 || m.Last != 79 || m.SamplesBeyond < 40 || m.State != "ok" {
			t.Error(m)
		}
		r.Must(rig.Start(r, r.Server.ResetStatistics, &sinewv1.ResetStatisticsRequest{}).Wait())
		if m := temperature(); m.Max != 79 || m.Mean != 79 || m.SamplesBeyond != 0 || m.Samples > 20 {
			t.Error(m)
		}
		mustStillRun(r)
		if n := r.CoreAllocations(50); n != 0 && !raceDetector {
			t.Errorf("%d allocations", n)
		}
	})
}

func TestMeasuredTorqueAndEncodersAreMonitored(t *testing.T) {
	cell{elbow: `max_measured_torque = 100
redundant_encoder = { index = 0x60E4, subindex = 1, type = "int32", scale = 1e-6, max_difference = 0.01 }`}.run(t, func(r *rig.Rig, move *rig.Call) {
		r.Must(move.Wait())
		if second := netSample(r, "arm.elbow.redundant_position"); !strings.Contains(second.String(), "-1.5") && !strings.Contains(second.String(), "-1.4999") {
			t.Error(second)
		}
		elbow := r.Simulation.Bus.Axis(1)
		elbow.SetLoad(1)
		r.Pass(50 * time.Millisecond)
		elbow.SetLoad(0)
		r.Pass(100 * time.Millisecond)
		elbow.SetLoad(1.1)
		r.Pass(50 * time.Millisecond)
		mustFail(r, "torque", "joint elbow", "limit of")
		elbow.SetLoad(0)
		restart(r)
		// Each slip is too small to be a jump.
		for range 3 {
			elbow.JumpEncoder(int64(math.Round(0.004 * cellCounts)))
			r.Pass(50 * time.Millisecond)
		}
		mustFail(r, "redundant_encoder", "two encoders differ")
		elbow.JumpEncoder(-3 * int64(math.Round(0.004*cellCounts)))
		r.Must(r.Reset("arm"))
		r.Simulation.Bus.Axis(0).JumpEncoder(int64(math.Round(0.03 * cellCounts)))
		r.Pass(3 * time.Millisecond)
		mustFail(r, "encoder_jump", "joint shoulder", "0.03")
	})
}

func TestAJointStopsOnItsLimitSwitchAndCanOnlyBeDrivenOffIt(t *testing.T) {
	cell{joints: "min_switch = { index = 0x60FD, bit = 0 }\nmax_switch = { index = 0x60FD, bit = 1 }"}.run(t, func(r *rig.Rig, move *rig.Call) {
		r.AfterTick = func(string) {
			on := r.Simulation.Position(r.Blueprint.Robots[0].Joints[0]) > 0.8
			r.Simulation.Bus.Axis(0).SetDigitalInputs(map[bool]uint32{true: 2}[on])
		}
		mustRefuse(t, move.Wait(), "joint shoulder", "upper limit switch")
		restart(r)
		at := r.Status().Joints[0].Position
		mustRefuse(t, startJointMove(r, 1.5, 0).Wait(), "upper limit switch")
		if restart(r); r.Status().Joints[0].Position > at+1e-3 {
			t.Errorf("it went on from %v to %v", at, r.Status().Joints[0].Position)
		}
		r.Must(startJointMove(r, 0.5, -1).Wait())
	})
}

func TestAnEmergencyStopOverridesAHoldAndLatchesEvenWhenOff(t *testing.T) {
	cell{
		unit:   "reaction = \"hold\"\nemergency_stop = { signal = \"io.estop\" }",
		tables: "[[monitor]]\nname = \"push\"\nsignal = \"io.force\"\nmax = 20",
	}.run(t, func(r *rig.Rig, _ *rig.Call) {
		forbidSteps(r)
		setInput(r, "io.force", 25)
		r.Pass(time.Second)
		if f := mustFail(r, "monitor", "monitor push", "25, above its limit of 20"); f.Reaction != "hold" || toldToRun(r) != 2 || math.Abs(r.Drives()[0].Velocity) > 0.01 {
			t.Fatalf("not holding: %v", f)
		}
		r.AfterTick = nil
		setInput(r, "io.estop", 0)
		if r.Pass(4 * time.Millisecond); toldToRun(r) != 0 {
			t.Error("still holding")
		}
		mustContain(t, mustFail(r, "monitor").String(), "quick_stop", "emergency stop")
		setInput(r, "io.force", 0)
		mustRefuse(t, r.Reset("arm"), "emergency stop", "release it")
		setInput(r, "io.estop", 1)
		r.Must(r.Reset("arm"))
		setInput(r, "io.estop", 0)
		r.Pass(3 * time.Millisecond)
		setInput(r, "io.estop", 1)
		mustRefuse(t, r.Enable("arm"), "emergency stop", "sinewctl reset")
	})
}

func TestARampKeepsToTheLineAndEndsWithTheDrivesOff(t *testing.T) {
	rig.Run(t, cell{unit: `reactions.force = "ramp"`, elbow: `force = { signal = "io.force", max = 50 }`}.options(), func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		forbidSteps(r)
		startJointMove(r, 2, 0.5)
		r.Pass(500 * time.Millisecond)
		setInput(r, "io.force", 60)
		r.Until("the drives to be off", func() bool { return toldToRun(r) == 0 })
		if d := r.Drives(); math.Abs(d[0].Velocity) > 2 || math.Abs(d[0].Position/d[1].Position-4) > 0.01 {
			t.Errorf("%+v", d)
		}
	})
}

func TestAStopThatDoesNotSlowTheJointEscalates(t *testing.T) {
	options := cell{unit: `reaction = "ramp"`, joints: "max_tracking_error = 100\nbrake = {}"}.options()
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		// A load that the motor cannot hold, so neither the ramp nor the drive's own stop works.
		r.Simulation.Bus.Axis(1).SetLoad(4)
		r.Pass(200 * time.Millisecond)
		rig.Start(r, r.Server.Disable, &sinewv1.DisableRequest{Unit: "arm"})
		var words []uint16
		r.Until("the torque to be cut", func() bool {
			if word := r.Drives()[1].Command.Controlword; len(words) == 0 || words[len(words)-1] != word {
				words = append(words, word)
			}
			return words[len(words)-1] == 0
		})
		if fmt.Sprint(words) != "[15 2 0]" {
			t.Errorf("the controlwords were %x", words)
		}
		r.Pass(20 * time.Millisecond)
		mustContain(t, mustFail(r, "stop_failed", "joint elbow", "still moved").String(), "its torque was cut")
	})
}

func TestMissedGoalsAreBridgedWithoutAStep(t *testing.T) {
	for _, response := range []string{"hold_velocity", "hold_position"} {
		t.Run(response, func(t *testing.T) {
			rig.Run(t, cell{robot: fmt.Sprintf("on_missed_goal = %q\nmax_missed_goals = 100", response)}.options(), func(r *rig.Rig) {
				r.Up()
				r.Must(r.Enable("arm"))
				forbidSteps(r)
				// While speeding up, at full speed and while slowing down; the last goes on toward a limit.
				for i, c := range [][2]time.Duration{{150, 15}, {600, 400}, {1150, 70}, {2900, 900}} {
					goal := []float64{1.5, 0, -1.5, 3}[i]
					move := startJointMove(r, goal, -goal/2)
					r.Pass(c[0] * time.Millisecond)
					r.Clock.Stall("trajectory", c[1]*time.Millisecond)
					r.Pass(c[1] * time.Millisecond)
					if speed := math.Abs(r.Drives()[0].Velocity / 100); i == 1 && (speed > 1.4) != (response == "hold_velocity") || i == 3 && speed > 0.01 {
						t.Errorf("at the end of stall %d the joint moves at %v", i, speed)
					}
					r.Must(move.Wait())
				}
			})
		})
	}
}

func TestTooManyMissedGoalsNameTheStalledDomain(t *testing.T) {
	for _, c := range []struct {
		keys        string
		stalls      int
		stall       time.Duration
		said, inKey string
	}{
		{"", 1, 50, "missed 2 goals in a row", "max_missed_goals"},
		{`on_missed_goal = "fault"`, 1, 18, "missed 1 goals", "on_missed_goal"},
		{"max_missed_goals_in_window = 3", 4, 18, "missed 4 goals within 1s", "max_missed_goals_in_window"},
	} {
		cell{robot: c.keys}.run(t, func(r *rig.Rig, _ *rig.Call) {
			for range c.stalls {
				mustStillRun(r)
				for r.Step() != "trajectory" {
				}
				r.Clock.Stall("trajectory", (c.stall+7)*time.Millisecond)
				r.Pass(80 * time.Millisecond)
			}
			mustFail(r, "missed_goals", "domain trajectory stalled", c.said, c.inKey)
			restart(r)
		})
	}
}

func TestLostFramesAndSkippedTicksAlsoCountWithinAWindow(t *testing.T) {
	for check, mishap := range map[string]func(*rig.Rig){
		"lost_frames": func(r *rig.Rig) { r.Simulation.Bus.Inject(1, sim.FrameFault{DropAfter: true}) },
		"overrun":     func(r *rig.Rig) { r.Clock.Stall("servo", 2*time.Millisecond) },
	} {
		cell{robot: "window = \"100ms\"\nmax_lost_frames_in_window = 2\nmax_missed_ticks_in_window = 2"}.run(t, func(r *rig.Rig, _ *rig.Call) {
			for _, gap := range []time.Duration{60, 60, 60, 60, 20, 20} {
				mustStillRun(r)
				r.Frame()
				mishap(r)
				r.Pass(gap * time.Millisecond)
			}
			mustFail(r, check, "3 ", "within 100ms", "_in_window")
		})
	}
}

func TestDrivesThatHearAgainAfterLostFramesAreToldToQuickStop(t *testing.T) {
	cell{}.run(t, func(r *rig.Rig, _ *rig.Call) {
		r.Simulation.Bus.Inject(20, sim.FrameFault{DropBefore: true})
		for range 50 {
			if r.Frame(); r.Drives()[0].Effort.Kind == sim.Unpowered && math.Abs(r.Drives()[0].Velocity) > 5 {
				t.Fatalf("the torque was cut at speed: %+v", r.Drives()[0])
			}
		}
		mustFail(r, "lost_frames", "frame lost")
	})
}

func TestATripOfTheSlavesWatchdogsLatches(t *testing.T) {
	cell{robot: "max_missed_ticks = 1000", tables: "[bus]\nmax_lost_frames = 1000"}.run(t, func(r *rig.Rig, _ *rig.Call) {
		r.Clock.Stall("servo", 150*time.Millisecond)
		r.Pass(3 * time.Second)
		if answer := why(r, "arm"); answer.State != "failure" || r.Status().Bus.State != "OP" || toldToRun(r) != 0 {
			t.Fatal(answer, r.Status().Bus)
		}
		restart(r)
	})
}

func TestABrakeOnAnOutputClosesBeforeTheTorqueGoesInAQuickStop(t *testing.T) {
	cell{
		unit:  `emergency_stop = { signal = "io.estop" }`,
		elbow: `brake = { engage_delay = "30ms", output = { slave = "io", index = 0x7000, subindex = 1 } }`,
	}.run(t, func(r *rig.Rig, _ *rig.Call) {
		setInput(r, "io.estop", 0)
		r.Until("the brake to be applied", func() bool {
			released, _ := r.Simulation.Bus.Slave(2).Get(0x7000, 1)
			return released == 0
		})
		applied, speed := r.Clock.Now(), r.Drives()[1].Velocity
		r.Until("the torque to go", func() bool { return r.Drives()[1].Effort.Kind == sim.Unpowered })
		if held := r.Clock.Now() - applied; math.Abs(speed) > 2 || held < 30*time.Millisecond || held > 40*time.Millisecond {
			t.Errorf("applied at %v rad/s, and held for %v", speed, held)
		}
	})
}

func TestUnitsStopOnlyWithThoseTheyAreLinkedToAndMutualLinksReset(t *testing.T) {
	other := func(name string, slave int, keys string) string {
		return fmt.Sprintf("[[unit]]\nname = %q\n%s\n[[robot]]\nname = %[1]q\njoint = [{ name = \"%[1]s1\", slave = %[3]d, type = \"continuous\", "+
			"counts_per_revolution = 4096, gear_ratio = 10, max_velocity = 1, max_acceleration = 5 }]\n", name, keys, slave)
	}
	cell{unit: `stop_with = ["belt"]`, tables: other("belt", 3, `stop_with = ["arm"]`) + other("fan", 4, "")}.run(t, func(r *rig.Rig, _ *rig.Call) {
		r.Must(r.Enable("belt"))
		r.Must(r.Enable("fan"))
		r.Simulation.Bus.Axis(2).Fault(0x2310)
		if r.Pass(5 * time.Millisecond); toldToRun(r) != 1 || why(r, "fan").State != "running" {
			t.Errorf("%v", r.Status().Units)
		}
		mustFail(r, "linked_unit", "unit belt has failed", "joint belt1", "0x2310")
		r.Must(r.Reset("arm"))
		mustRefuse(t, r.Enable("arm"), "unit belt has failed")
		r.Must(r.Reset("belt"))
		r.Must(r.Enable("arm"))
		r.Must(r.Enable("belt"))
	})
}

const forceFilter = `
[[block]]
name = "force_filter"
type = "low_pass"
in = "io.force"
out = "force"
cutoff = 50
`

func TestAUnitSpansDomainsAndStopsWhenOneOfThemStalls(t *testing.T) {
	cell{tables: forceFilter + `
[[domain]]
name = "slow"
period = "20ms"
[[transition]]
name = "down"
from = "servo"
to = "slow"
signals = [{ from = "force", to = "slow_force" }]
[[monitor]]
name = "push"
signal = "slow_force"
max = 20`}.run(t, func(r *rig.Rig, _ *rig.Call) {
		setInput(r, "io.force", 40)
		r.Until("the failure", func() bool { return why(r, "arm").State == "failure" })
		r.Frame()
		if r.Frame(); toldToRun(r) != 0 || mustFail(r, "monitor").Domain != "slow" {
			t.Error("the drives were not stopped in the next frame")
		}
		setInput(r, "io.force", 0)
		restart(r)
		r.Clock.Stall("slow", 200*time.Millisecond)
		r.Pass(125 * time.Millisecond)
		mustFail(r, "domain_stalled", "domain slow stood still")
	})
}

func TestWhyTracesAFailureBackToThePortAndRemembersItAfterTheReset(t *testing.T) {
	options := cell{tables: forceFilter + "[[monitor]]\nname = \"push\"\nsignal = \"force\"\nmax = 20"}.options()
	options.OnFailure = func(_ context.Context, f server.Failure) string { return f.Unit + ".mcap" }
	runCell(t, options, func(r *rig.Rig, _ *rig.Call) {
		r.Must(r.Simulation.Bus.Break(sim.Port{Slave: 2}))
		r.Pass(2 * time.Second)
		const story = "from block force_filter, from slave 2"
		f := mustFail(r, "value", "monitor push", story, "whose link on port 0 dropped", "port 1 of slave 1")
		if len(f.Path) != 2 || f.Path[1].Signal != "io.force" || f.GetSlave() != 2 || f.Tick == 0 || f.Recording != "arm.mcap" {
			t.Error(f)
		}
		mustRefuse(t, r.Reset("arm"), "cannot be reset", "slave 2")
		r.Must(r.Simulation.Bus.Heal(sim.Port{Slave: 2}))
		r.Pass(2 * time.Second)
		restart(r)
		if after := why(r, "arm"); after.State != "running" || !after.Failure.Cleared || after.Failure.Text != f.Text {
			t.Error(after)
		} else {
			mustContain(t, after.String(), "quick-stop", "every drive was off", "the unit was reset")
		}
		if log := r.Log(); strings.Count(log, "unit arm failed") != 1 || strings.Count(log, "\n") > 15 {
			t.Error(log)
		} else {
			mustContain(t, log, "port 0 dropped", "force_filter <- io.force", "check=value")
		}
	})
}

func TestAStaleSignalTripsAMonitorAndAnOutput(t *testing.T) {
	const stuck = "[[block]]\nname = \"tamper\"\ntype = \"test_tamper\"\nin = \"io.force\"\n"
	for _, c := range []cell{
		{tables: stuck + "[[monitor]]\nname = \"push\"\nsignal = \"tamper.out\"\nmax = 20"},
		{tables: stuck, io: `output = [{ name = "valve", index = 0x7010, subindex = 1, type = "int16", signal = "tamper.out", unit = "arm" }]`},
	} {
		c.run(t, func(r *rig.Rig, _ *rig.Call) {
			defer func() { tampering = nil }()
			tampering = func(domains.Tick, float64, domains.Out[float64]) {}
			r.Pass(3 * time.Millisecond)
			mustFail(r, "order", "tamper.out", "from block tamper")
			tampering = nil
			restart(r)
			tampering = func(t domains.Tick, v float64, o domains.Out[float64]) {
				o.Set(v)
				o.Stamp(t.Number, t.Time-time.Second)
			}
			r.Pass(2 * time.Millisecond)
			mustFail(r, "latency", "1s old")
		})
	}
}

func TestTheHeartbeatTogglesAndItsWatchdogsTripLatchesUntilRearmed(t *testing.T) {
	cell{unit: `heartbeat = { interval = "5ms", feedback = { signal = "io.estop" } }`, io: `output = [
  { name = "beat", index = 0x7000, subindex = 1, type = "bool", signal = "arm.heartbeat" },
  { name = "rearm", index = 0x7000, subindex = 2, type = "bool", signal = "arm.rearm" },
]`}.run(t, func(r *rig.Rig, _ *rig.Call) {
		// The watchdog trips after 8 ms without an edge, and stays so until it is rearmed.
		io, level, edge := r.Simulation.Bus.Slave(2), uint64(0), r.Clock.Now()
		r.AfterTick = func(string) {
			if r.Clock.Now()-edge > 8*time.Millisecond {
				setInput(r, "io.estop", 0)
			} else if rearm, _ := io.Get(0x7000, 2); rearm == 1 {
				setInput(r, "io.estop", 1)
			}
			if now, _ := io.Get(0x7000, 1); now != level {
				level, edge = now, r.Clock.Now()
			}
		}
		r.Pass(100 * time.Millisecond)
		mustStillRun(r)
		r.Must(r.Disable("arm"))
		r.Clock.Stall("servo", 20*time.Millisecond)
		r.Pass(200 * time.Millisecond)
		mustFail(r, "watchdog", "external watchdog")
		restart(r)
	})
}

func TestTheHostsWatchdogIsRefreshedOnlyWhileTheCoreCycles(t *testing.T) {
	for _, stall := range []bool{false, true} {
		file := writeFile(t, "watchdog", "")
		written := func() string { return string(must(os.ReadFile(file))(t)) }
		cell{tables: fmt.Sprintf("[watchdog]\ndevice = %q\ntimeout = \"1s\"", file)}.run(t, func(r *rig.Rig, _ *rig.Call) {
			if len(written()) < 5 {
				t.Errorf("only %q so far", written())
			}
			if stall {
				r.Must(r.Disable("arm"))
				r.Clock.Stall("trajectory", 1300*time.Millisecond)
				r.Pass(200 * time.Millisecond)
				before := written()
				if r.Pass(1500 * time.Millisecond); written() != before {
					t.Error("it was refreshed during or after the stall")
				}
				mustFail(r, "tripped", "host's watchdog")
			}
			r.Must(r.Go(r.Server.Shutdown).Wait())
		})
		if disarmed := strings.HasSuffix(written(), "V"); disarmed == stall {
			t.Errorf("after a stall %v: %q", stall, written())
		}
	}
}

func TestMistakesInSafetyKeysAreRefusedWithTheirPlace(t *testing.T) {
	monitor := "[[monitor]]\nname = \"m\"\n"
	for said, c := range map[string]cell{
		`did you mean "tracking_error"`: {unit: `reactions.tracking_eror = "hold"`},
		`write "hold"`:                  {unit: `reactions.drive = 3`},
		"is this unit":                  {unit: `stop_with = ["arm"]`},
		"is a number, and a bool":       {unit: `sto = { signal = "io.force" }`},
		"is a bool":                     {tables: monitor + "signal = \"io.estop\"\nmax = 1"},
		"io.forse":                      {tables: monitor + "signal = \"io.forse\"\nmax = 1"},
		"swap them":                     {tables: monitor + "signal = \"io.force\"\nmax = 1\nmin = 2"},
		"has no limit":                  {elbow: `temperature = { signal = "io.force" }`},
		"index and bit":                 {elbow: `min_switch = { index = 0x60FD }`},
		"taken as it is":                {elbow: `force = { signal = "io.force", scale = 2, max = 1 }`},
		"max_encoder_jump":              {elbow: `max_encoder_jump = "1mm"`},
		"no [[environment.place]]":      {robot: `zone = [{ place = "door", kind = "keep-out" }]`},
	} {
		_, err := blueprint.Load(writeFile(t, "cell.toml", c.text()))
		mustRefuse(t, err, "cell.toml:", said)
	}
}
