package test

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
)

const arm7 = "../etc/arm7.toml"

var armStart = []float64{0, 0.5, 0, -1.2, 0, 0.8, 0}

// strictArm is the example arm with the tolerances of a real-time machine.
func strictArm(t *testing.T) rig.Options {
	return rig.Options{Path: arm7, Text: regexp.MustCompile(`(?m)^.*# VM;.*$`).ReplaceAllString(readFile(t, arm7), "")}
}

func startJointMove(r *rig.Rig, to ...float64) *rig.Call {
	return rig.Start(r, r.Server.MoveJp, &sinewv1.MoveJpRequest{Robot: "arm", Position: to})
}

// withMovingArm runs test while every joint of the arm is under way.
func withMovingArm(t *testing.T, options rig.Options, test func(r *rig.Rig, move *rig.Call)) {
	t.Helper()
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		move := startJointMove(r, 2, 0.1, 1, -0.5, 1, 0.2, -2)
		r.Pass(600 * time.Millisecond)
		r.Frame()
		test(r, move)
	})
}

func jointStates(r *rig.Rig) string {
	var states []string
	for _, joint := range r.Status().Joints {
		states = append(states, joint.State)
	}
	return strings.Join(states, " ")
}

// toldToRun counts the drives whose last controlword says "enable operation".
func toldToRun(r *rig.Rig) (count int) {
	for _, drive := range r.Drives() {
		if drive.Command.Controlword&0x0F == 0x0F {
			count++
		}
	}
	return count
}

func allOffAndStill(r *rig.Rig) bool {
	return !slices.ContainsFunc(r.Drives(), func(d sim.AxisState) bool {
		return d.Effort.Kind != sim.Unpowered || math.Abs(d.Velocity) > 1e-3
	})
}

func TestAJointMoveIsSynchronisedAndKeepsToTheLimitsOnTheWire(t *testing.T) {
	rig.Run(t, strictArm(t), func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		const radiansPerCount = 2 * math.Pi / 131072 / 100
		var targets [][7]float64
		r.AfterTick = func(domain string) {
			if domain == "servo" {
				var q [7]float64
				for i, drive := range r.Drives() {
					q[i] = float64(drive.Command.TargetPosition) * radiansPerCount
				}
				targets = append(targets, q)
			}
		}
		goal := []float64{170 * math.Pi / 180, 0.2, 0.3, -0.8, -1, 0.81, -2}
		r.Must(startJointMove(r, goal...).Wait())

		limits, fastest := r.Blueprint.Robots[0].Joints[0].Limits, 0.0
		// Differences over 10 ms, because single counts are large against a millisecond squared.
		for n := 20; n < len(targets); n++ {
			for i, q := range targets[n] {
				velocity := (q - targets[n-10][i]) / 0.01
				acceleration := (q - 2*targets[n-10][i] + targets[n-20][i]) / 1e-4
				share, lead := (q-armStart[i])/(goal[i]-armStart[i]), targets[n][0]/goal[0]
				if math.Abs(velocity) > limits.Velocity*1.001 || math.Abs(acceleration) > limits.Acceleration*1.01 || math.Abs(share-lead) > 1e-3 {
					t.Fatalf("frame %d, joint %d: velocity %v, acceleration %v, at %v of its way against %v", n, i, velocity, acceleration, share, lead)
				}
				fastest = max(fastest, velocity)
			}
		}
		if fastest < 0.999*limits.Velocity {
			t.Errorf("the move reached only %v rad/s", fastest)
		}
		for i, joint := range r.Blueprint.Robots[0].Joints {
			if q := r.Simulation.Position(joint); math.Abs(q-goal[i]) > 1e-3 {
				t.Errorf("%s is at %v, want %v", joint.Name, q, goal[i])
			}
		}
	})
}

func TestEnablingAndDisablingMoveNothing(t *testing.T) {
	rig.Run(t, strictArm(t), func(r *rig.Rig) {
		r.Up()
		r.AfterTick = func(string) {
			for i, joint := range r.Blueprint.Robots[0].Joints {
				if q := r.Simulation.Position(joint); math.Abs(q-armStart[i]) > 1e-4 {
					t.Fatalf("at %v %s is at %v", r.Clock.Now(), joint.Name, q)
				}
			}
		}
		for range 3 {
			r.Must(r.Enable("arm"))
			if toldToRun(r) != 7 || r.Status().Units[0].State != "running" {
				t.Fatal("enable returned before the drives ran")
			}
			r.Must(r.Disable("arm"))
			if toldToRun(r) != 0 || r.Status().Units[0].State != "stopped" {
				t.Fatal("disable returned before the drives were off")
			}
		}
	})
}

func TestADriveFaultIsOneFailureAndSixInhibitedAndIsLoggedOnce(t *testing.T) {
	withMovingArm(t, strictArm(t), func(r *rig.Rig, move *rig.Call) {
		r.Must(rig.Start(r, r.Server.Fault, &sinewv1.FaultRequest{Joint: "j3"}).Wait())
		mustRefuse(t, move.Wait(), "joint j3 (slave 2)", "overcurrent")
		r.Pass(2 * time.Second)
		if got := jointStates(r); got != "inhibited inhibited failure inhibited inhibited inhibited inhibited" {
			t.Error(got)
		}
		mustContain(t, r.Status().Units[0].Cause, "joint j3 (slave 2)", "0x2310")
		if n := strings.Count(r.Log(), "unit arm failed"); n != 1 {
			t.Errorf("logged %d times", n)
		}
	})
}

func TestAResetIsRefusedWhileTheCauseIsPresent(t *testing.T) {
	withMovingArm(t, strictArm(t), func(r *rig.Rig, _ *rig.Call) {
		r.Simulation.Bus.Axis(4).HoldFault(0x4310)
		r.Pass(10 * time.Millisecond)
		mustRefuse(t, r.Reset("arm"), "cannot be reset", "joint j5")
		mustContain(t, r.Status().Units[0].Cause, "joint j5", "0x4310")
		r.Simulation.Bus.Axis(4).HoldFault(0)
		r.Must(r.Reset("arm"))
		r.Must(r.Enable("arm"))
	})
}

func TestDisablingInMidMoveSlowsDownFirstAndNothingResumes(t *testing.T) {
	withMovingArm(t, strictArm(t), func(r *rig.Rig, move *rig.Call) {
		r.AfterTick = func(string) {
			for i, drive := range r.Drives() {
				if drive.State != sim.OperationEnabled && math.Abs(drive.Velocity) > 0.1 {
					t.Fatalf("drive %d is in %v at %v rad/s", i, drive.State, drive.Velocity)
				}
			}
		}
		r.Must(r.Disable("arm"))
		mustRefuse(t, move.Wait())
		before := r.Status().Joints[0].Position
		r.Must(r.Enable("arm"))
		r.Pass(time.Second)
		if after := r.Status().Joints[0].Position; math.Abs(after-before) > 1e-4 {
			t.Errorf("moved from %v to %v", before, after)
		}
	})
}

func TestADisableOvertakesAnEnable(t *testing.T) {
	rig.Run(t, strictArm(t), func(r *rig.Rig) {
		r.Up()
		for wait := time.Duration(0); wait < 50*time.Millisecond; wait += 3 * time.Millisecond {
			enable := rig.Start(r, r.Server.Enable, &sinewv1.EnableRequest{Unit: "arm"})
			r.Pass(wait)
			r.Must(r.Disable("arm"))
			_ = enable.Wait() // it may or may not have got there first
			r.Pass(100 * time.Millisecond)
			if !allOffAndStill(r) || r.Status().Units[0].State != "stopped" {
				t.Fatalf("after %v: %v", wait, r.Status().Units[0])
			}
		}
	})
}

func TestAUnitCannotBeEnabledWithoutItsBus(t *testing.T) {
	rig.Run(t, strictArm(t), func(r *rig.Rig) {
		r.Simulation.Bus.SetPower(false)
		mustRefuse(t, r.Enable("arm"), "cannot be enabled", "slave 0")
		r.Simulation.Bus.SetPower(true)
		r.Up()
		r.Pass(time.Second)
		if toldToRun(r) != 0 {
			t.Error("the refused enable took effect later")
		}
	})
}

func TestTheCoreDoesNotAllocateWhileItMovesOrStops(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector allocates")
	}
	withMovingArm(t, strictArm(t), func(r *rig.Rig, _ *rig.Call) {
		measure := func(what string) {
			if n := r.CoreAllocations(300); n != 0 {
				t.Errorf("%d allocations while %s", n, what)
			}
		}
		measure("moving")
		r.Simulation.Bus.Inject(2, sim.FrameFault{DropBefore: true})
		measure("losing frames")
		r.Simulation.Bus.Inject(5, sim.FrameFault{DropAfter: true})
		measure("stopping")
		if state := r.Status().Units[0].State; state != "failure" {
			t.Errorf("the unit is %s", state)
		}
	})
}
