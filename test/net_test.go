package test

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/rig"
)

const takeover = "../examples/takeover.toml"

// withNet runs test on the enabled arm of the takeover example.
func withNet(t *testing.T, test func(*rig.Rig)) {
	t.Helper()
	_, tables, _ := strings.Cut(readFile(t, takeover), "[[configuration]]")
	withOwnNet(t, "", "[[configuration]]"+tables, test)
}

// withOwnNet is withNet with more keys for the robot, and other tables in place of the example's.
func withOwnNet(t *testing.T, robot, tables string, test func(*rig.Rig)) {
	t.Helper()
	arm, _, _ := strings.Cut(readFile(t, takeover), "[[configuration]]")
	rig.Run(t, rig.Options{Path: takeover, Text: arm + robot + "\n" + tables}, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		r.Pass(100 * time.Millisecond)
		test(r)
	})
}

func switchNet(r *rig.Rig, name string, moving bool) error {
	return rig.Start(r, r.Server.Switch, &sinewv1.SwitchRequest{Configuration: name, Moving: moving}).Wait()
}

func setParams(r *rig.Rig, moving bool, settings ...string) error {
	request := &sinewv1.SetParamsRequest{Moving: moving}
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		request.Params = append(request.Params, &sinewv1.ParamSetting{Name: name, Value: value})
	}
	return rig.Start(r, r.Server.SetParams, request).Wait()
}

func changeBlocks(r *rig.Rig, request *sinewv1.ChangeBlocksRequest) error {
	return rig.Start(r, r.Server.ChangeBlocks, request).Wait()
}

func netSample(r *rig.Rig, name string) *sinewv1.SignalSample {
	r.T.Helper()
	list, err := r.Server.ListSignals(r.T.Context(), nil)
	r.Must(err)
	return list.Signals[slices.IndexFunc(list.Signals, func(s *sinewv1.SignalStatus) bool { return s.Sample.Name == name })].Sample
}

// watchWire ends the test if the unit stops or a target on the wire accelerates beyond the joint's limit.
// It returns the targets of the first joint.
func watchWire(r *rig.Rig) *[]float64 {
	const radiansPerCount = 2 * math.Pi / 131072 / 100
	limit := 1.1*r.Blueprint.Robots[0].Joints[0].Limits.Acceleration*1e-6 + 2*radiansPerCount
	targets := make([][]float64, len(r.Drives()))
	r.AfterTick = func(domain string) {
		if domain != "servo" {
			return
		}
		if toldToRun(r) != len(targets) {
			r.T.Fatalf("at %v the unit has stopped: %v", r.Clock.Now(), r.Status().Units[0])
		}
		for i, drive := range r.Drives() {
			q := append(targets[i], float64(drive.Command.TargetPosition)*radiansPerCount)
			if n := len(q) - 1; n >= 2 && math.Abs(q[n]-2*q[n-1]+q[n-2]) > limit {
				r.T.Fatalf("at %v joint %d steps: %v", r.Clock.Now(), i, q[n-2:])
			}
			targets[i] = q
		}
	}
	return &targets[0]
}

func TestLibraryBlocksTakeARobotOverAndGiveItBack(t *testing.T) {
	withNet(t, func(r *rig.Rig) {
		targets := watchWire(r)
		move := startJointMove(r, 0.3, 0.5, -1)
		r.Pass(15 * time.Millisecond) // the goal moves, and the commands do not yet
		mustRefuse(t, switchNet(r, "wave", false), "robot arm is not at rest")
		r.Pass(200 * time.Millisecond)
		mustRefuse(t, switchNet(r, "wave", false), "robot arm is not at rest")
		mustRefuse(t, switchNet(r, "wave", true), "would jump", "arm.goal.position[0]")
		r.Must(move.Wait())
		r.Pass(100 * time.Millisecond)

		r.Must(switchNet(r, "wave", false))
		mustRefuse(t, startJointMove(r, 0, 0.5, -1).Wait(), "takes no motions in configuration wave", "reaches none of its actuators")
		*targets = nil
		r.Pass(4 * time.Second)
		if low, high := slices.Min(*targets), slices.Max(*targets); math.Abs(high-0.3-math.Pi/18) > 1e-3 || math.Abs(low-0.3+math.Pi/18) > 1e-3 {
			t.Errorf("the base waved from %v to %v", low, high)
		}
		mustRefuse(t, switchNet(r, "standard", false), "not at rest")
		mustRefuse(t, switchNet(r, "standard", true), "would jump")
		r.Pass(300 * time.Millisecond)
		mustRefuse(t, setParams(r, false, "wave.level=0"), "not at rest")
		mustRefuse(t, setParams(r, true, "wave.level=0", "wave.amplitude=0"), "would jump")
		mustRefuse(t, changeBlocks(r, &sinewv1.ChangeBlocksRequest{Off: []string{"wave.centre"}, Moving: true}), "has no value")
		mustRefuse(t, changeBlocks(r, &sinewv1.ChangeBlocksRequest{Remove: []string{"wave"}, Moving: true}))
		if params, _ := r.Server.GetParams(t.Context(), &sinewv1.GetParamsRequest{Names: []string{"wave.level"}}); params.Params[0].Value != "1" {
			t.Errorf("a refused change left %v", params)
		}
		// What feeds no actuator can change at any time.
		r.Must(changeBlocks(r, &sinewv1.ChangeBlocksRequest{AddToml: "[[block]]\nname='g'\ntype='gain'\nin='arm.in_force'"}))
		r.Must(setParams(r, false, "g.gain=1,2,3"))
		r.Must(changeBlocks(r, &sinewv1.ChangeBlocksRequest{Remove: []string{"g"}}))

		r.Must(setParams(r, true, "wave.level=0"))
		r.Pass(2300 * time.Millisecond)
		r.Must(switchNet(r, "standard", false))
		r.Must(startJointMove(r, 0, 0.5, -1.2).Wait())
		if status := r.Status(); status.Configuration != "standard" || math.Abs(status.Joints[0].Position) > 1e-3 {
			t.Errorf("in the end: %v", status)
		}
	})
}

func TestARobotThatIsTakenOverCanBeStoppedAndEnabledAgain(t *testing.T) {
	withNet(t, func(r *rig.Rig) {
		r.Must(switchNet(r, "wave", false))
		r.Pass(2200 * time.Millisecond)
		before := r.Clock.Now()
		mustRefuse(t, rig.Start(r, r.Server.Pause, &sinewv1.PauseRequest{Robot: "arm"}).Wait(), "takes no motions")
		r.Must(rig.Start(r, r.Server.Stop, &sinewv1.StopRequest{Robot: "arm"}).Wait())
		if r.Clock.Now()-before > time.Second || toldToRun(r) != 0 {
			t.Errorf("a stop took %v, and left %d drives on", r.Clock.Now()-before, toldToRun(r))
		}
		r.Must(r.Enable("arm"))
		watchWire(r)
		r.Pass(time.Second)
		r.AfterTick = nil
		r.Must(r.Disable("arm"))
		r.Must(switchNet(r, "standard", false))
		r.Must(r.Enable("arm"))
		r.Must(startJointMove(r, 0, 0.5, -1.2).Wait())
	})
}

// twoFilters puts one of two equal blocks before the actuators, and one of two in the trajectory domain upstream of them.
const twoFilters = `
[[block]]
name = "arm.motion"
position = "planned"
[[group]]
name = "pass"
inputs = ["in"]
outputs = ["out"]
block = [{ name = "gain", type = "gain", in = "in", out = "out" }]
[[block]]
name = "a"
type = "pass"
in = "arm.setpoint.position"
out = "command"
[[block]]
name = "b"
type = "pass"
in = "arm.setpoint.position"
out = "command"
[[block]]
name = "slow_a"
type = "pass"
domain = "trajectory"
in = "planned"
out = "arm.goal.position"
[[block]]
name = "slow_b"
type = "pass"
domain = "trajectory"
in = "planned"
out = "arm.goal.position"
[[configuration]]
name = "a"
blocks = ["a", "slow_a"]
[[configuration]]
name = "b"
blocks = ["b", "slow_a"]
[[configuration]]
name = "both"
blocks = ["b", "slow_b"]
`

func TestBlocksInTheBusDomainCanStandInForTheInterpolator(t *testing.T) {
	const tables = `
[[block]]
name = "keep"
type = "latch"
in = "arm.in_force"
out = "arm.setpoint.position"
[[configuration]]
name = "standard"
blocks = ["arm.motion", "arm.interpolator", "arm.goal_keeper"]
[[configuration]]
name = "own"
blocks = ["keep"]
`
	withOwnNet(t, `command.velocity = ""`, tables, func(r *rig.Rig) {
		watchWire(r)
		r.Must(switchNet(r, "own", false))
		mustRefuse(t, switchNet(r, "standard", false), `switch on block "arm.motion" first`)
		r.Must(changeBlocks(r, &sinewv1.ChangeBlocksRequest{On: []string{"arm.motion"}}))
		mustRefuse(t, startJointMove(r, 0.1, 0.5, -1.2).Wait(), "reaches none of its actuators")
		r.Pass(50 * time.Millisecond)
		r.Must(switchNet(r, "standard", false))
		r.Must(startJointMove(r, 0.1, 0.5, -1.2).Wait())
	})
}

func TestARobotWhoseMotionBlockIsReplacedRunsAndRefusesMoves(t *testing.T) {
	_, group, _ := strings.Cut(readFile(t, takeover), "[[group]]")
	const replacement = "[[block]]\nname='arm.motion'\ntype='oscillation'\namplitude=[0.1, 0, 0]\n[[group]]"
	withOwnNet(t, "", replacement+group, func(r *rig.Rig) {
		targets := watchWire(r)
		r.Pass(3 * time.Second)
		mustRefuse(t, startJointMove(r, 0.1, 0.5, -1.2).Wait(), "has replaced its block arm.motion")
		if high := slices.Max(*targets); math.Abs(high-0.1) > 1e-3 {
			t.Errorf("the base went up to %v", high)
		}
	})
}

func TestManySwitchesOnAMovingArmLoseNoCycleAndStepNothing(t *testing.T) {
	switches := 500
	if os.Getenv("SINEW_LONG") != "" {
		switches = 10_000
	} else if raceDetector {
		switches = 50
	}
	withOwnNet(t, `command.position = "command"`, twoFilters, func(r *rig.Rig) {
		targets := watchWire(r)
		began, before := r.Clock.Now(), r.Status().Domains[0]
		moves, move := 0, startJointMove(r, 1, 0, -1)
		for i := range switches {
			if r.Must(switchNet(r, []string{"b", "a"}[i%2], true)); move.Done() {
				r.Must(move.Wait())
				moves++
				move = startJointMove(r, float64(1-moves%2), 0, -1)
			}
		}
		after, ticks := r.Status().Domains[0], int((r.Clock.Now()-began)/time.Millisecond)
		if cycles := int(after.Cycles - before.Cycles); cycles < ticks || len(*targets) != cycles || after.SkippedTicks+after.Overruns > 0 {
			t.Errorf("%d frames and %d cycles in %d ticks: %v", len(*targets), cycles, ticks, after)
		}
		if slices.Max(*targets) < 0.05 {
			t.Error("the arm did not move")
		}
	})
}

func TestActuatorsHoldWhileAChangeSpansTwoDomains(t *testing.T) {
	// Behind "b", the command is spoilt for as long as the change lasts.
	tables := twoFilters + "[[block]]\nname='spoil'\ntype='test_tamper'\nin='command[0]'\n[[block]]\nname='arm.base.actuator'\nposition='spoil.out'\n"
	t.Cleanup(func() { tampering = nil })
	spoilt := 0
	tampering = func(t domains.Tick, value float64, out domains.Out[float64]) {
		if out.Set(value); t.Changing && !t.Rehearsal {
			out.Set(value + 1)
			spoilt++
		}
	}
	withOwnNet(t, `command.position = "command"`, tables, func(r *rig.Rig) {
		targets := watchWire(r)
		r.Must(switchNet(r, "both", false))
		r.Pass(100 * time.Millisecond)
		if spoilt != 10 || slices.Min(*targets) != slices.Max(*targets) {
			t.Errorf("the change lasted %d ticks, and the target went from %v to %v", spoilt, slices.Min(*targets), slices.Max(*targets))
		}
		r.Must(startJointMove(r, 0.1, 0.5, -1.2).Wait())
	})
}

func TestQualityFallsInGradesAlongAChainUntilTheActuatorTrips(t *testing.T) {
	const chain = `
[[block]]
name = "wear"
type = "constant"
value = 0
[[block]]
name = "graded"
type = "grade"
in = "arm.setpoint.position"
by = "wear.out"
good = 0
bad = 1
[[block]]
name = "limited"
type = "limit"
in = "graded.out"
`
	withOwnNet(t, "min_quality = 0.6\ncommand.position = 'limited.out'", chain, func(r *rig.Rig) {
		for _, wear := range []float64{0.1, 0.25, 0.39} {
			r.Must(setParams(r, false, fmt.Sprint("wear.value=", wear)))
			if s := netSample(r, "limited.out"); math.Abs(s.Quality-(1-wear)) > 1e-9 || s.Origin != "graded.out" || toldToRun(r) != 3 {
				t.Fatalf("at a wear of %v: %v, %v", wear, s, r.Status().Units[0])
			}
		}
		r.Must(setParams(r, false, "wear.value=45%"))
		r.Pass(50 * time.Millisecond)
		if unit := r.Status().Units[0]; unit.Check != "quality" {
			t.Fatal(unit)
		}
		mustContain(t, r.Status().Units[0].Cause, "block graded", "0.55")
	})
}

func TestAStalledSoftDomainIsSeenAtTheActuator(t *testing.T) {
	const trim = `
[[domain]]
name = "vision"
period = "20ms"
kind = "soft"
[[block]]
name = "offset"
type = "constant"
domain = "vision"
value = [0, 0, 0]
[[transition]]
name = "in"
from = "vision"
to = "servo"
signals = [{ from = "offset.out", to = "trim" }]
[[block]]
name = "trimmed"
type = "sum"
in = ["arm.setpoint.position", "trim"]
`
	withOwnNet(t, "max_latency = '1s'\ncommand.position = 'trimmed.out'", trim, func(r *rig.Rig) {
		r.Clock.Stall("vision", time.Second)
		r.Pass(100 * time.Millisecond)
		if unit := r.Status().Units[0]; unit.State != "failure" || unit.Check != "quality" {
			t.Fatal(unit)
		}
		mustContain(t, r.Status().Units[0].Cause, "trim")
	})
}

func TestNoCallReachesTheSensorsTheActuatorsOrTheirResources(t *testing.T) {
	type request = sinewv1.ChangeBlocksRequest
	withNet(t, func(r *rig.Rig) {
		r.Must(r.Disable("arm")) // so that no guard is what refuses
		for _, name := range []string{"arm.base.sensor", "arm.base.actuator", "arm.in_force", "arm.at_rest", "arm.feedback"} {
			mustRefuse(t, changeBlocks(r, &request{Off: []string{name}}), "is fixed")
			mustRefuse(t, changeBlocks(r, &request{Remove: []string{name}}), "is fixed")
			mustRefuse(t, changeBlocks(r, &request{AddToml: fmt.Sprintf("[[block]]\nname=%q\ntype='constant'\nvalue=0", name)}), "already")
		}
		mustRefuse(t, changeBlocks(r, &request{Remove: []string{"arm.motion"}}), "built in")
		mustRefuse(t, setParams(r, false, "arm.base.actuator.max_velocity=100"), "fixed part")
		mustRefuse(t, setParams(r, false, "arm.at_rest.max_rate=100"), "fixed part")
		for keys, reason := range map[string]string{
			"type='joint_sensor'\ndrive='arm.base.drive'":               "cannot have the resource",
			"type='actuator'\nmember='arm.base.actuator.member'":        "cannot have the resource",
			"type='motion'\nengine='arm.engine'\ndomain='trajectory'":   "cannot have the resource",
			"type='constant'\nvalue=0\nout='arm.base.position'":         "two writers",
			"type='constant'\nvalue=0\nfixed=true":                      "only the config file",
			"type='constant'\nvalue=0\n[[alias]]\nname='a'\nsignal='b'": `unknown key "alias"`,
		} {
			mustRefuse(t, changeBlocks(r, &request{AddToml: "[[block]]\nname='x'\n" + keys}), reason)
		}
	})
}
