package test

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/rig"
	"github.com/sinew-rt/sinew/internal/simulation"
	"github.com/sinew-rt/sinew/motion/servo"
)

// strictExample is an example config with the tolerances of a real-time machine, and with pairs of text replaced.
func strictExample(t *testing.T, path string, replace ...string) rig.Options {
	text := regexp.MustCompile(`(?m)^.*# VM;.*$`).ReplaceAllString(readFile(t, path), "")
	return rig.Options{Path: path, Text: strings.NewReplacer(replace...).Replace(text)}
}

// servoArm is the arm of the PID example, with other keys in place of its mode and its gains.
func servoArm(t *testing.T, keys string) rig.Options {
	if keys == "" {
		return strictExample(t, "../etc/pid.toml")
	}
	return strictExample(t, "../etc/pid.toml", `mode = "torque"`, keys, "servo = {", "# {")
}

const guidedPositionDrives = `other_modes = ["torque"]`

func withEnabled(t *testing.T, options rig.Options, test func(*rig.Rig)) {
	t.Helper()
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable(r.Blueprint.Robots[0].Name))
		test(r)
	})
}

// truePositions returns where the first robot's joints really are.
func truePositions(r *rig.Rig) (positions []float64) {
	for _, joint := range r.Blueprint.Robots[0].Joints {
		positions = append(positions, r.Simulation.Position(joint))
	}
	return positions
}

func furthest(a, b []float64) (distance float64) {
	for i := range a {
		distance = max(distance, math.Abs(a[i]-b[i]))
	}
	return distance
}

// strays runs do, and returns how far from their present positions the joints get meanwhile.
func strays(r *rig.Rig, do func()) (distance float64) {
	from := truePositions(r)
	r.AfterTick = func(string) { distance = max(distance, furthest(from, truePositions(r))) }
	do()
	r.AfterTick = nil
	return distance
}

func atMost(r *rig.Rig, what string, got, limit float64) {
	r.T.Helper()
	if r.T.Logf("%s: %.3g", what, got); !(got <= limit) {
		r.T.Errorf("%s is %.4g; want at most %.4g", what, got, limit)
	}
}

func mustKeepRunning(r *rig.Rig) {
	r.T.Helper()
	if unit := r.Status().Units[0]; unit.State != "running" {
		r.T.Fatalf("at %v the unit is %s: %s", r.Clock.Now(), unit.State, unit.Cause)
	}
}

func mustNotAllocate(r *rig.Rig) {
	r.T.Helper()
	if !raceDetector {
		atMost(r, "the core's allocations", float64(r.CoreAllocations(100)), 0)
	}
}

// push applies a torque to one of the first robot's joints from outside.
func push(r *rig.Rig, joint int, torque float64) {
	robot := r.Blueprint.Robots[0]
	r.Must(r.Simulation.Push(robot, simulation.Push{Joint: robot.Joints[joint], Torque: torque}))
}

type proportionalLaw struct {
	servo.Law
	Gain float64 `param:"gain,required"`
}

func (b *proportionalLaw) Cycle(domains.Tick) error {
	behind, _ := b.Errors()
	b.Out.Set(b.Velocity.Get() + b.Gain*behind)
	return nil
}

func init() { domains.Register[proportionalLaw]("test_law", domains.Info{Doc: "A user's law."}) }

func TestEachLawTracksAFullSpeedMoveAgainstTheArmsDynamics(t *testing.T) {
	for _, c := range []struct {
		name, keys string
		worst      float64
	}{
		{"pid on torque", "", 0.001},
		{"pid on torque without a model", "mode = 'torque'\nservo.feed_forward = 'none'\nservo.kp = 3000\nservo.ki = 25000\nservo.kd = 70", 0.006},
		{"pid on torque from differences", "mode = 'torque'\nvelocity.from = 'differences'\nservo.kp = 2000\nservo.ki = 15000\nservo.kd = 55", 0.002},
		{"pid on velocity", "mode = 'velocity'", 0.002},
		{"a user's law", "mode = 'velocity'\nservo.law = 'test_law'\nservo.gain = 20", 0.002},
		{"open loop", "mode = 'velocity'\nservo.law = 'open_loop'\nposition_tolerance = 0.01", 0.01},
		{"the drive with the model's torque", "torque_feed_forward = true", 0.005},
	} {
		t.Run(c.name, func(t *testing.T) {
			withEnabled(t, servoArm(t, c.keys), func(r *rig.Rig) {
				goal, worst := []float64{0.5, -0.3, 0.7}, 0.0
				move := startJointMove(r, goal...)
				r.Pass(200 * time.Millisecond)
				mustNotAllocate(r)
				for !move.Done() {
					r.Frame()
					for _, joint := range r.Blueprint.Robots[0].Joints {
						worst = max(worst, math.Abs(sampleOf(r, joint.Signal("tracking_error")).Floats[0]))
					}
				}
				r.Must(move.Wait())
				atMost(r, "the worst tracking error", worst, c.worst)
				r.Pass(300 * time.Millisecond)
				atMost(r, "the last error", furthest(truePositions(r), goal), c.worst/4)
			})
		})
	}
}

func TestAGainChangesInMidMoveWithoutAKick(t *testing.T) {
	withEnabled(t, servoArm(t, "mode = 'torque'\nservo.law = 'impedance'\nservo.stiffness = 200\nservo.damping = 20\nsim.friction = 0\nposition_tolerance = 0.05"), func(r *rig.Rig) {
		before := truePositions(r)[1]
		push(r, 1, 10)
		r.Pass(1200 * time.Millisecond)
		atMost(r, "the error of the stiffness", math.Abs(10/(truePositions(r)[1]-before)/200-1), 0.02)

		move := startJointMove(r, 0.5, -1, 1.6)
		r.Pass(300 * time.Millisecond)
		last, step := sampleOf(r, "arm.shoulder.command.torque").Floats[0], 0.0
		r.AfterTick = func(string) {
			torque := sampleOf(r, "arm.shoulder.command.torque").Floats[0]
			last, step = torque, max(step, math.Abs(torque-last))
		}
		r.Must(setParams(r, true, "arm.shoulder.servo.stiffness=800"))
		r.Must(move.Wait())
		// At once, the new stiffness would add 30 Nm.
		atMost(r, "the largest step of the torque", step, 0.5)
		r.Pass(500 * time.Millisecond)
		atMost(r, "the error of the new stiffness", math.Abs(10/(truePositions(r)[1]-before)/800-1), 0.02)
	})
}

func TestImpedanceHasTheStatedStiffnessWithoutFriction(t *testing.T) {
	withEnabled(t, servoArm(t, "mode = 'torque'\nservo.law = 'impedance'\nservo.stiffness = 300\nservo.damping = 30\nsim.friction = 0"), func(r *rig.Rig) {
		before := truePositions(r)
		torques := []float64{6, -15, 12}
		for i, torque := range torques {
			push(r, i, torque)
		}
		r.Pass(1200 * time.Millisecond)
		for i, q := range truePositions(r) {
			atMost(r, "the error of the stiffness", math.Abs(torques[i]/(q-before[i])/300-1), 0.01)
		}
	})
}

func TestThePIDForgetsItsIntegralSoThatNothingKicksAfterAFault(t *testing.T) {
	withEnabled(t, servoArm(t, ""), func(r *rig.Rig) {
		push(r, 0, 30)
		r.Pass(time.Second)
		atMost(r, "the error of the torque that meets the push", math.Abs(sampleOf(r, "arm.waist.servo.out").Floats[0]+30), 1)
		r.Must(rig.Start(r, r.Server.Fault, &sinewv1.FaultRequest{Joint: "elbow"}).Wait())
		push(r, 0, 0)
		r.Pass(300 * time.Millisecond)
		r.Must(r.Reset("arm"))
		atMost(r, "the motion on enabling", strays(r, func() {
			r.Must(r.Enable("arm"))
			r.Pass(300 * time.Millisecond)
		}), 2e-4)
	})
}

func TestALawThatIsSwitchedOffStopsTheUnitAndSendsNoWildCommand(t *testing.T) {
	options := servoArm(t, "mode = 'velocity'")
	options.Text += "[[block]]\nname = 'on'\ntype = 'step'\nfrom = 1\nto = 0\nafter = '2s'\n" +
		"[[block]]\nname = 'alive'\ntype = 'compare'\na = 'on.out'\nop = '>'\n[[block]]\nname = 'arm.waist.servo'\nenable = 'alive.out'\n"
	withEnabled(t, options, func(r *rig.Rig) {
		r.Pass(1700*time.Millisecond - r.Clock.Now())
		mustKeepRunning(r)
		move, fastest := startJointMove(r, 1.5, -1, 1.6), int32(0)
		r.Pass(2*time.Second - r.Clock.Now())
		before := r.Drives()[0].Command.TargetVelocity
		r.AfterTick = func(string) {
			fastest = max(fastest, r.Drives()[0].Command.TargetVelocity, -r.Drives()[0].Command.TargetVelocity)
		}
		mustRefuse(t, move.Wait(), "arm.waist.servo, which is disabled")
		r.Until("the arm to stop", func() bool { return allOffAndStill(r) })
		atMost(r, "the fastest command against the last good one", float64(fastest)/float64(before), 1.01)
	})
}

func TestTheArmDoesNotDropWhenTheDaemonShutsDown(t *testing.T) {
	for _, keys := range []string{"", "mode = 'velocity'", guidedPositionDrives} {
		withEnabled(t, servoArm(t, keys), func(r *rig.Rig) {
			startJointMove(r, -0.5, 0, 0.3)
			r.Pass(500 * time.Millisecond)
			shutdown := r.Go(r.Server.Shutdown)
			r.Until("the motion to stop", func() bool { return toldToRun(r) < 3 || sampleOf(r, "arm.at_rest").Bools[0] })
			atMost(r, "the drop", strays(r, func() {
				r.Must(shutdown.Wait())
				r.Pass(300 * time.Millisecond)
			}), 1e-3)
			if slices.ContainsFunc(r.Drives(), func(d sim.AxisState) bool { return d.Effort.Kind != sim.Unpowered }) {
				t.Error("a drive is still on")
			}
		})
	}
}

func TestAnUnpluggedEdgeTimerTurnsTheVelocityInvalidAndStopsItsUsers(t *testing.T) {
	options := servoArm(t, "mode = 'velocity'\nvelocity = { from = 'edges', edge_time = 'timer.edge' }")
	options.Text += "[[slave]]\nname = 'timer'\nposition = 3\noptional = true\ninput = [{ name = 'edge', index = 0x6000, subindex = 1, type = 'uint32', integer = true }]\n"
	withEnabled(t, options, func(r *rig.Rig) {
		// At speed, the last edge is all but at the sample.
		r.Simulation.Bus.Slave(3).Feed(0x6000, 1, func() uint64 { return uint64(uint32(r.Clock.Now())) })
		move := startJointMove(r, 1.5, -1, 1.6)
		r.Pass(600 * time.Millisecond)
		atMost(r, "the error of the velocity", math.Abs(sampleOf(r, "arm.measured.velocity").Floats[0]-math.Pi/2), 0.02)
		r.Must(r.Simulation.Bus.Break(sim.Port{Slave: 3}))
		mustRefuse(t, move.Wait(), "slave 3")
		if sampleOf(r, "arm.measured.velocity").Valid {
			t.Error("the velocity is still valid")
		}
		r.Until("the arm to stop", func() bool { return allOffAndStill(r) })
	})
}

func TestMistakesInServoTablesAreNamed(t *testing.T) {
	for keys, want := range map[string]string{
		"mode = 'torque'":                                      "has no gains",
		"servo.law = 'pid'":                                    "closes the loop itself",
		"mode = 'velocity'\nservo.law = 'drive'":               "no position loop",
		"mode = 'velocity'\nservo.law = 'impedance'":           "needs a torque drive",
		"mode = 'velocity'\nservo.law = 'pdi'":                 `"pid"`,
		"mode = 'velocity'\nservo.law = 'gain'":                "embed servo.Law",
		"mode = 'velocity'\nservo.kpp = 1":                     `did you mean "kp"`,
		"mode = 'velocity'\nservo.kp = -1":                     "kp",
		"servo.feed_forward = 'gravity'":                       "torque_feed_forward",
		"velocity.from = 'edges'":                              "edge_time",
		"homing.required = true":                               "could never move",
		guidedPositionDrives + "\nguide.max_speed = '91deg/s'": "not below max_velocity",
		guidedPositionDrives + "\nguide.margin = '3mm'":        "margin",
	} {
		options := servoArm(t, keys)
		cfg, err := config.Parse(options.Path, []byte(options.Text))
		if err == nil {
			_, err = blueprint.New(cfg)
		}
		mustRefuse(t, err, "pid.toml:", want)
	}
}

func sampleOf(r *rig.Rig, signal string) domains.Sample {
	return must(r.Server.Snapshot(signal))(r.T)[0]
}

func TestLawsRideOutLostFramesAndAMoveOntoALimit(t *testing.T) {
	for _, keys := range []string{"", "mode = 'velocity'", "mode = 'velocity'\nvelocity.from = 'differences'"} {
		withEnabled(t, servoArm(t, keys), func(r *rig.Rig) {
			move := startJointMove(r, -160*math.Pi/180, -0.5, 1)
			for !move.Done() {
				r.Simulation.Bus.Inject(2, sim.FrameFault{DropBefore: true})
				r.Pass(97 * time.Millisecond)
			}
			r.Must(move.Wait())
			r.Must(startJointMove(r, -2.7, -0.5, 1).Wait())
		})
	}
}
