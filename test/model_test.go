package test

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
)

const (
	coupled7 = "../etc/coupled7.toml"
	rover    = "../etc/mobile.toml"
)

// editedExample is an example with the tolerances of a real-time machine, and with pairs of old and new text replaced.
func editedExample(t *testing.T, path string, replacements ...string) rig.Options {
	t.Helper()
	text := regexp.MustCompile(`(?m)^.*# VM;.*$`).ReplaceAllString(readFile(t, path), "")
	for i := 0; i < len(replacements); i += 2 {
		mustContain(t, text, replacements[i])
		text = strings.Replace(text, replacements[i], replacements[i+1], 1)
	}
	return rig.Options{Path: path, Text: text}
}

func valuesNear(t *testing.T, what string, got []float64, tolerance float64, want ...float64) {
	t.Helper()
	for i := range want {
		if i >= len(got) || !(math.Abs(got[i]-want[i]) <= tolerance) {
			t.Fatalf("%s: got %.6g, want %.6g within %g", what, got, want, tolerance)
		}
	}
}

func simTruth(r *rig.Rig) (truth *sinewv1.GetTruthResponse, positions, torques []float64) {
	r.T.Helper()
	truth, err := rig.Ask(r, r.Server.GetTruth, &sinewv1.GetTruthRequest{Robot: r.Blueprint.Robots[0].Name})
	r.Must(err)
	for _, j := range truth.Joints {
		positions, torques = append(positions, j.Position), append(torques, j.Torque)
	}
	return truth, positions, torques
}

func poseNow(r *rig.Rig, part, base string) []float64 {
	r.T.Helper()
	answer, err := rig.Ask(r, r.Server.GetPose, &sinewv1.GetPoseRequest{Robot: r.Blueprint.Robots[0].Name, Part: part, Chain: &sinewv1.Chain{Base: base}})
	r.Must(err)
	return answer.Pose
}

func shiftTool(r *rig.Rig, part string, by ...float64) error {
	return rig.Start(r, r.Server.MoveCp, &sinewv1.MoveCpRequest{Robot: r.Blueprint.Robots[0].Name, Part: part, Pose: by, Relative: true}).Wait()
}

func holdingTorques(r *rig.Rig) []float64 {
	r.T.Helper()
	answer, err := rig.Ask(r, r.Server.ComputeTorques, &sinewv1.ComputeTorquesRequest{Robot: "arm"})
	r.Must(err)
	return answer.Torque
}

func TestADifferentialShoulderMovesTwoMotorsForEachJoint(t *testing.T) {
	options := editedExample(t, coupled7, "slave = 0\n", "slave = 0\nzero_offset = 0.3\nreverse = true\n", "slave = 1\n", "slave = 1\nzero_offset = -0.1\n")
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		before := r.Drives()
		r.Must(startJointMove(r, 0.3, 0.3, 0, -1.7, 0, 1, 0).Wait())
		r.Pass(100 * time.Millisecond)
		after := r.Drives()
		valuesNear(t, "the motors' travel", []float64{after[0].Position - before[0].Position, after[1].Position - before[1].Position}, 1e-3, -50*(0.3-0.1), 50*(0.3+0.1))
		truth, positions, _ := simTruth(r)
		valuesNear(t, "the joints", positions, 1e-5, 0.3, 0.3, 0, -1.7, 0, 1, 0)
		valuesNear(t, "the pose", poseNow(r, "", ""), 1e-5, truth.Tool...)
		gravity := holdingTorques(r)
		valuesNear(t, "the measured torques", netSample(r, "arm.measured.torque").Floats, 0.15, gravity...)
		valuesNear(t, "the motors' torques", []float64{-50 * after[0].Torque, 50 * after[1].Torque}, 0.01, gravity[1]/2, -gravity[1]/2)
		if n := r.CoreAllocations(50); n != 0 {
			t.Errorf("the core allocated %d times", n)
		}
	})
}

func TestTroubleWithOneCoupledMotorStopsBothAndNamesItsSlave(t *testing.T) {
	for name, c := range map[string]struct {
		strike func(*sim.Bus)
		want   string
	}{
		"fault":  {func(b *sim.Bus) { b.Axis(1).Fault(0x2310) }, "joint shoulder_pitch (slave 1, coupled with shoulder_yaw)"},
		"not OP": {func(b *sim.Bus) { b.Slave(1).Fail(sim.SafeOp, 0x001A) }, "from slave 1 "},
	} {
		t.Run(name, func(t *testing.T) {
			rig.Run(t, editedExample(t, coupled7), func(r *rig.Rig) {
				r.Up()
				r.Must(r.Enable("arm"))
				move := startJointMove(r, 1, 0.4, 0, -1.7, 0, 1, 0)
				r.Pass(300 * time.Millisecond)
				c.strike(r.Simulation.Bus)
				mustRefuse(t, move.Wait(), c.want)
				r.Until("all drives to be off", func() bool { return allOffAndStill(r) })
				_, positions, _ := simTruth(r)
				valuesNear(t, "the shoulder's pitch", positions[1:], 0.05, 0.4)
			})
		})
	}
}

func TestARampStopKeepsACoupledJointStillWhileItsPartnerSlows(t *testing.T) {
	options := editedExample(t, coupled7, "[[robot]]", "[[unit]]\nname = \"arm\"\nreaction = \"ramp\"\n[[robot]]")
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		startJointMove(r, 1, 0.4, 0, -1.7, 0, 1, 0)
		r.Pass(450 * time.Millisecond)
		r.Simulation.Bus.Axis(6).Fault(0x2310)
		last := r.Simulation.Joint(r.Blueprint.Robots[0].Joints[0]).Velocity
		for range 80 {
			r.Pass(10 * time.Millisecond)
			truth, positions, _ := simTruth(r)
			valuesNear(t, "the yaw's speed", []float64{truth.Joints[0].Velocity}, 0.075, last)
			valuesNear(t, "the pitch", positions[1:], 1e-4, 0.4)
			last = truth.Joints[0].Velocity
		}
		if !allOffAndStill(r) {
			t.Error("the arm has not stopped")
		}
	})
}

func TestAJointWithoutABrakeFallsWhenItsUnitIsOff(t *testing.T) {
	const brake = "brake = { release_delay = \"20ms\", engage_delay = \"20ms\" }\n"
	rig.Run(t, editedExample(t, arm7, brake, "", "slave = 1\n", "slave = 1\n"+brake), func(r *rig.Rig) {
		r.Pass(1500 * time.Millisecond)
		truth, positions, _ := simTruth(r)
		if valuesNear(t, "the braked shoulder", positions[1:], 1e-9, 0.5); positions[3] > -2 || !truth.Joints[1].Braked {
			t.Errorf("the elbow is still at %.3f", positions[3])
		}
	})
}

func TestTheForceSensorFeelsTheToolAPushAndTheTable(t *testing.T) {
	rig.Run(t, editedExample(t, coupled7), func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		// The tool points down, with its x against the world's.
		const weight = 0.4 * 9.81
		valuesNear(t, "the weight", netSample(r, "arm.wrench").Floats, 2e-3, 0, 0, weight, 0, 0, 0)
		r.Must(rig.Start(r, r.Server.Push, &sinewv1.PushRequest{Robot: "arm", Wrench: []float64{10, 0, 0, 0, 0, 0}, Duration: 0.05}).Wait())
		r.Pass(20 * time.Millisecond)
		valuesNear(t, "the push", netSample(r, "arm.wrench").Floats, 2e-3, -10, 0, weight, 0, -10*0.12, 0)
		r.Must(shiftTool(r, "", 0, 0, 0.198-poseNow(r, "", "")[2]))
		r.Pass(100 * time.Millisecond)
		valuesNear(t, "2 mm into the table", netSample(r, "arm.wrench").Floats, 0.05, 0, 0, weight-20, 0, 0, 0)
		mustRefuse(t, shiftTool(r, "", 0, 0, -0.05), "table")
	})
}

func TestAToolChangeReachesPosesBlocksAndTheSimulatorOnlyAtRest(t *testing.T) {
	options := editedExample(t, coupled7)
	options.Text += "[[block]]\nname = \"g\"\ntype = \"gravity\"\nmodel = \"arm.model\"\nposition = \"arm.measured.position\"\ntorque = \"gravity\"\n"
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		change := &sinewv1.SetToolRequest{Robot: "arm", Tool: new("gripper"), Payload: &sinewv1.Payload{Mass: 2}}
		move := startJointMove(r, 0.4, 0.4, 0, -1.7, 0, 1.0416, 0)
		r.Pass(100 * time.Millisecond)
		mustRefuse(t, rig.Start(r, r.Server.SetTool, change).Wait(), "moving")
		r.Must(move.Wait())
		mustRefuse(t, rig.Start(r, r.Server.SetTool, &sinewv1.SetToolRequest{Robot: "arm", Tool: new("griper")}).Wait(), `did you mean "gripper"`)
		pose, light := poseNow(r, "", ""), holdingTorques(r)
		r.Must(rig.Start(r, r.Server.SetTool, change).Wait())
		valuesNear(t, "the pose", poseNow(r, "", ""), 1e-5, pose[0], pose[1], pose[2]-0.04)
		heavy := holdingTorques(r)
		valuesNear(t, "the shoulder's torque", heavy[1:], 1e-2, light[1]-2.8*9.81*math.Hypot(pose[0], pose[1]))
		valuesNear(t, "the gravity block", netSample(r, "gravity").Floats, 1e-3, heavy...)
		_, _, torques := simTruth(r)
		valuesNear(t, "the real torques", torques, 1e-2, heavy...)
		r.Must(shiftTool(r, "", 0, 0, 0.02))
	})
}

func TestAMobileManipulatorDrivesAndReaches(t *testing.T) {
	rig.Run(t, editedExample(t, rover), func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("rover"))
		drive := func(left, right float64) {
			r.Must(rig.Start(r, r.Server.MoveJp, &sinewv1.MoveJpRequest{Robot: "rover", Part: "base", Position: []float64{left, right}, Relative: true}).Wait())
		}
		onDeck, fastest := poseNow(r, "arm", ""), 0.0
		r.AfterTick = func(string) {
			fastest = max(fastest, 0.1*math.Abs(r.Simulation.Joint(r.Blueprint.Robots[0].Joints[0]).Velocity))
		}
		drive(10, 10)
		r.AfterTick = nil
		valuesNear(t, "the top speed", []float64{fastest}, 2e-3, 0.5)
		mustRefuse(t, shiftTool(r, "arm", 0.2, 0, 0), "shelf")
		drive(-2.5*math.Pi/2, 2.5*math.Pi/2)
		r.Must(shiftTool(r, "arm", 0.2, 0, 0))
		truth, _, _ := simTruth(r)
		valuesNear(t, "the odometry", netSample(r, "rover.odometry").Floats, 1e-4, 1, 0, math.Pi/2)
		valuesNear(t, "the real chassis", truth.Root, 1e-4, 1, 0, 0, 0, 0, math.Sqrt(0.5), math.Sqrt(0.5))
		valuesNear(t, "the tool on the deck", poseNow(r, "arm", ""), 1e-4, onDeck[0]+0.2, onDeck[1], onDeck[2])
		valuesNear(t, "the tool on the chassis", poseNow(r, "", ""), 1e-4, onDeck[0]+0.35, 0, onDeck[2]+0.3)
		valuesNear(t, "the tool in the world", poseNow(r, "", "world"), 1e-4, truth.Tool[:3]...)
		valuesNear(t, "the tool from the dock", poseNow(r, "arm", "dock"), 1e-4, 0, onDeck[0]+0.35, onDeck[2]+0.3)
	})
}

func TestKinematicsCallsAgreeWithEachOther(t *testing.T) {
	const port = `element = [{name = "link7", port = [{name = "face", stiffness = [0, 0, 1e4, 0, 0, 0]}]}]`
	options := editedExample(t, coupled7, "tool = \"probe\"\n", "tool = \"probe\"\nflange = \"link7.face\"\nxyz = [0, 0.1, 0]\nrpy = [0, 0, 0.3]\n", "convention =", port+"\nconvention =")
	rig.Run(t, options, func(r *rig.Rig) {
		_, err := rig.Ask(r, r.Server.GetPose, &sinewv1.GetPoseRequest{Robot: "arm"})
		mustRefuse(t, err, "no value now")
		r.Up()
		world, q := &sinewv1.Chain{Base: "world"}, []float64{0.2, 0.5, 0.4, -1.5, 0.1, 1, 0}
		fk := func(q []float64, policy sinewv1.WorkspacePolicy, load ...float64) *sinewv1.ComputeFkResponse {
			answer, err := rig.Ask(r, r.Server.ComputeFk, &sinewv1.ComputeFkRequest{Robot: "arm", Chain: world, Position: q, Policy: policy, Load: load})
			r.Must(err)
			return answer
		}
		ik := func(request *sinewv1.ComputeIkRequest) *sinewv1.ComputeIkResponse {
			request.Robot, request.Chain = "arm", world
			answer, err := rig.Ask(r, r.Server.ComputeIk, request)
			r.Must(err)
			return answer
		}
		pose := fk(q, 0).Pose
		usual, swung := ik(&sinewv1.ComputeIkRequest{Pose: pose}), ik(&sinewv1.ComputeIkRequest{Pose: pose, Rest: map[string]float64{"upper_arm": 2}})
		valuesNear(t, "the pose of a solution", fk(swung.Position, 0).Pose, 1e-6, pose...)
		if !usual.Ok || swung.Position[2] < usual.Position[2]+0.3 {
			t.Errorf("the rest posture moved the upper arm from %.3f only to %.3f", usual.Position[2], swung.Position[2])
		}
		valuesNear(t, "the tool under a load", fk(nil, 0, 0, 0, 100, 0, 0, 0).Pose[2:], 1e-6, fk(nil, 0).Pose[2]+0.01)

		const refuse, leave, closest = 1, 2, 3
		far, folded := []float64{3, 0, 0.4}, []float64{0, 0, 0, 3, 0, 0, 0}
		refused, nearest := ik(&sinewv1.ComputeIkRequest{Pose: far}), ik(&sinewv1.ComputeIkRequest{Pose: far, Policy: closest})
		if refused.Ok || refused.Position != nil || nearest.Ok || math.Abs(nearest.Distance-(math.Hypot(3, 0.1)-1.17)) > 1e-3 {
			t.Errorf("out of reach: %v and %v", refused, nearest)
		}
		if answer := fk(folded, refuse); answer.Ok || answer.Pose != nil || !strings.Contains(answer.Cause, "elbow") || fmt.Sprint(fk(folded, leave).Pose) == fmt.Sprint(fk(folded, closest).Pose) {
			t.Errorf("beyond a limit: %v", answer)
		}

		jacobian, err := rig.Ask(r, r.Server.ComputeJacobian, &sinewv1.ComputeJacobianRequest{Robot: "arm", Chain: world, Position: q})
		r.Must(err)
		for i, column := range jacobian.Columns {
			q[i] += 1e-7
			moved := fk(q, 0).Pose
			q[i] -= 1e-7
			valuesNear(t, "the column of "+column.Joint, column.Twist, 1e-5, 1e7*(moved[0]-pose[0]), 1e7*(moved[1]-pose[1]), 1e7*(moved[2]-pose[2]))
		}
		distance, err := rig.Ask(r, r.Server.ComputeDistance, &sinewv1.ComputeDistanceRequest{Robot: "arm"})
		r.Must(err)
		if near := distance.Obstacle; near.Body != "tool" || near.Other != "table" || math.Abs(near.Distance-(fk(nil, 0).Pose[2]-0.2+0.03)) > 1e-4 {
			t.Errorf("the nearest is %v", near)
		}
		_, err = rig.Ask(r, r.Server.ComputeFk, &sinewv1.ComputeFkRequest{Robot: "arm", Position: q[:3]})
		mustRefuse(t, err, "has 3 values; give 7")
	})
}

func TestCoupledJointsFollowInVelocityAndTorqueMode(t *testing.T) {
	for _, keys := range []string{`mode = "velocity"`, "mode = \"torque\"\nmax_torque = 150\nservo = {kp = 6000, kd = 200, ki = 20000}"} {
		rig.Run(t, editedExample(t, coupled7, "slave = 0\n", "slave = 0\nreverse = true\n"+keys+"\n", "slave = 1\n", "slave = 1\n"+keys+"\n"), func(r *rig.Rig) {
			r.Up()
			r.Must(r.Enable("arm"))
			r.Must(startJointMove(r, 0.3, 0.2, 0, -1.7, 0, 1, 0).Wait())
			_, positions, _ := simTruth(r)
			valuesNear(t, keys, positions, 1e-3, 0.3, 0.2)
		})
	}
}
