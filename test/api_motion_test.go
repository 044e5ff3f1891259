package test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/rig"
	"github.com/sinew-rt/sinew/mechanism"
)

func pointOf(pose []float64) mechanism.Vec3 {
	return mechanism.Vec3{X: pose[0], Y: pose[1], Z: pose[2]}
}

func toolSetpoint(r *rig.Rig) []float64 {
	response, err := r.Server.SetpointCp(context.Background(), &sinewv1.SetpointCpRequest{Robot: "arm"})
	r.Must(err)
	return response.SetpointCp.Pose
}

// watchLine keeps the farthest that the tool's setpoint is, at any servo tick, from a line through where it is now.
func watchLine(r *rig.Rig, along mechanism.Vec3) *float64 {
	start, worst := pointOf(toolSetpoint(r)), new(0.0)
	r.AfterTick = func(string) {
		*worst = max(*worst, pointOf(toolSetpoint(r)).Sub(start).Cross(along).Norm()/along.Norm())
	}
	return worst
}

func TestALineStaysStraightThroughAPauseAndAnOverride(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		shift, start := []float64{-0.2, 0.3, 0.1}, toolSetpoint(r)
		off := watchLine(r, pointOf(shift))
		move := rig.Start(r, ann.Robots.MoveCp, &sinewv1.MoveCpRequest{Robot: "arm", Pose: shift, Relative: true})
		r.Pass(250 * time.Millisecond)
		answer(r, ann.Robots.Pause, &sinewv1.PauseRequest{Robot: "arm"})
		r.Pass(50 * time.Millisecond)
		paused := armState(r)
		r.Pass(200 * time.Millisecond)
		gone := pointOf(paused.SetpointCp.Pose).Sub(pointOf(start)).Norm()
		if move.Done() || !paused.Paused || gone < 0.01 || gone > 0.35 || !slices.Equal(toolSetpoint(r), paused.SetpointCp.Pose) {
			r.T.Fatalf("it is not paused on the way, %g m from the start: %v", gone, paused)
		}
		answer(r, ann.Robots.Resume, &sinewv1.ResumeRequest{Robot: "arm"})
		r.Pass(150 * time.Millisecond)
		answer(r, ann.Robots.SetOverride, &sinewv1.SetOverrideRequest{Robot: "arm", Share: 0.5})
		r.Must(move.Wait())
		r.Pass(30 * time.Millisecond)
		end := pointOf(start).Add(pointOf(shift)).Array()
		mustBeNear(r.T, "the pose", toolSetpoint(r), append(end[:], start[3:]...), 1e-6)
		if r.T.Logf("%.2g mm off the line", 1000**off); *off > 0.05e-3 {
			r.T.Error("that is more than 0.05 mm")
		}
	})
}

func TestQueriesDescribeAMoveAlongTheToolsOwnAxis(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		axis := must(mechanism.PoseOf(toolSetpoint(r)))(r.T).R.Z
		off := watchLine(r, axis)
		move := rig.Start(r, ann.Robots.MoveCp, &sinewv1.MoveCpRequest{
			Robot: "arm", Pose: []float64{0, 0, -0.06}, Relative: true, Frame: sinewv1.Frame_FRAME_TOOL, Pace: &sinewv1.Pace{ToolSpeed: 0.1},
		})
		r.Pass(400 * time.Millisecond)
		velocity := axis.Scale(-0.1).Array()
		want := append(velocity[:], 0, 0, 0)
		mustBeNear(r.T, "setpoint_cv", answer(r, ann.Robots.SetpointCv, &sinewv1.SetpointCvRequest{Robot: "arm"}).SetpointCv.Twist, want, 1e-3)
		mustBeNear(r.T, "measured_cv", answer(r, ann.Robots.MeasuredCv, &sinewv1.MeasuredCvRequest{Robot: "arm"}).MeasuredCv.Twist, want, 1e-2)
		pose := answer(r, ann.Robots.MeasuredCp, &sinewv1.MeasuredCpRequest{Robot: "arm"}).MeasuredCp
		mustBeNear(r.T, "measured_cp", pose.Pose, toolSetpoint(r), 2e-3)
		if stamp := pose.Stamp; stamp.Domain != "servo" || stamp.Quality != 1 || math.Abs(stamp.Time-r.Clock.Now().Seconds()) > 2e-3 || math.Abs(float64(stamp.Tick)-1000*stamp.Time) > 1e-6 {
			r.T.Errorf("at %v the stamp is %v", r.Clock.Now(), stamp)
		}
		if r.Must(move.Wait()); *off > 0.05e-3 {
			r.T.Errorf("it left the tool's axis by %g m", *off)
		}

		mustRefuse(r.T, refusal(r, ann.Robots.MeasuredJs, &sinewv1.MeasuredJsRequest{Robot: "arm", Encoder: sinewv1.Encoder_ENCODER_REDUNDANT}), "has a redundant encoder")
		far := mustFault(r.T, refusal(r, ann.Robots.MoveJp, turnBase(4, false)), "position_limit")
		if !far.Refused || far.Joint != "j1" || math.Abs(far.Limit-170*math.Pi/180) > 1e-9 || far.Value < 3.9 {
			r.T.Errorf("the detail is %v", far)
		}
		r.Simulation.Bus.SetPower(false)
		r.Pass(20 * time.Millisecond)
		wrist := answer(r, ann.Robots.MeasuredJs, &sinewv1.MeasuredJsRequest{Robot: "arm", Part: "wrist"}).MeasuredJs
		if state := armState(r); wrist.Stamp.Quality != 0 || state.MeasuredCp.Stamp.Quality != 0 || state.OperatingState != "failure" || state.Cause == "" {
			r.T.Errorf("without its drives the arm reports %v", state)
		}
	})
}

func TestQueuedMovesBlendAndEachHasItsOwnResult(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		lease, start := acquire(r, ann, ""), toolSetpoint(r)
		pace, queue := &sinewv1.Pace{ToolSpeed: 0.2, Blend: 0.01}, lease.Robots
		ids := []uint64{
			answer(r, queue.MoveCp, &sinewv1.MoveCpRequest{Robot: "arm", Pose: []float64{-0.08, 0, 0}, Relative: true, Pace: pace, Queue: true}).Motion.Id,
			answer(r, queue.MoveArc, &sinewv1.MoveArcRequest{Robot: "arm", Via: []float64{-0.02, 0.02, 0}, Pose: []float64{0, 0.04, 0}, Relative: true, Pace: pace, Queue: true}).Motion.Id,
			answer(r, queue.MovePoseSpline, &sinewv1.MovePoseSplineRequest{Robot: "arm", Waypoints: []*sinewv1.Waypoint{{Values: []float64{start[0] - 0.04, 0.03, start[2]}}, {Values: start}}, Queue: true}).Motion.Id,
			answer(r, queue.MoveJp, turnBase(1, true)).Motion.Id,
		}
		answer(r, queue.Cancel, &sinewv1.CancelRequest{Robot: "arm", Id: ids[3]})
		answer(r, ann.Robots.Wait, &sinewv1.WaitRequest{Robot: "arm"})
		for i, id := range ids[:3] {
			if m := answer(r, ann.Robots.Wait, &sinewv1.WaitRequest{Robot: "arm", Id: id}).Motion; !m.Ended || m.Id != id || m.Blended != (i < 2) {
				r.T.Errorf("motion %d ended as %v", i, m)
			}
		}
		if m := mustFault(r.T, refusal(r, ann.Robots.Wait, &sinewv1.WaitRequest{Robot: "arm", Id: ids[3]}), "stopped").Motion; m.Id != ids[3] {
			r.T.Errorf("the fault is of %v", m)
		}
		r.Pass(30 * time.Millisecond)
		mustBeNear(r.T, "the pose", toolSetpoint(r), start, 1e-6)

		own := answer(r, queue.MoveCustom, &sinewv1.MoveCustomRequest{Robot: "arm", Type: "test_nudge", Params: map[string]float64{"to": 0.05}}).Motion
		mustBeNear(r.T, "the base", own.Measured[:1], []float64{0.05}, 1e-3)

		answer(r, queue.Pause, &sinewv1.PauseRequest{Robot: "arm"})
		for range 32 {
			answer(r, queue.MoveJp, turnBase(0.01, true))
		}
		mustFault(r.T, refusal(r, queue.MoveJp, turnBase(0.01, true)), "queue_full", "32")
	})
}

func TestAStreamThatGoesSilentRampsToRestAndStaysThere(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		lease, target := acquire(r, ann, ""), slices.Clone(armStart)
		stream := answer(r, lease.Robots.ServoJp, &sinewv1.ServoJpRequest{Robot: "arm", Position: target, Deadline: 0.1}).Motion
		feed := &sinewv1.FeedRequest{Robot: "arm", Id: stream.Id, Values: target}
		target[0] = 2.5 // far ahead, so that only the deadline can end it
		for range 15 {
			answer(r, lease.Robots.Feed, feed)
			r.Pass(37 * time.Millisecond)
		}
		answer(r, lease.Robots.Feed, feed)
		if delay := mustComeToRest(r); delay < 100*time.Millisecond || delay > 180*time.Millisecond {
			r.T.Errorf("it began to brake after %v", delay)
		}
		if ended := mustFault(r.T, refusal(r, lease.Robots.Feed, feed), "deadline").Motion; ended.Setpoint[0] > 1.5 || lease.Err() != nil {
			r.T.Errorf("it ended as %v, and the lease with %v", ended, lease.Err())
		}
	})
}

const busForceSensor = `
[robot.force_sensor]
slave = "ft"
force_scale = "1mN"
torque_scale = "1mNm"

[[robot.sim.plane]]
point = [0, 0, %g]
stiffness = "10N/mm"

[[slave]]
name = "ft"
position = 7
`

func TestForceControlSettlesOnTenNewtonsAgainstThePlane(t *testing.T) {
	var height float64
	withAPI(t, "", func(r *rig.Rig, _ *rig.Client) { height = toolSetpoint(r)[2] - 0.004 })
	withAPI(t, fmt.Sprintf(busForceSensor, height), func(r *rig.Rig, ann *rig.Client) {
		r.Pass(200 * time.Millisecond)
		answer(r, ann.Robots.Tare, &sinewv1.TareRequest{Robot: "arm"})
		down := &sinewv1.MoveGuardedRequest{Robot: "arm", Pose: []float64{0, 0, -0.001}, Relative: true, Force: 2}
		mustFault(r.T, refusal(r, ann.Robots.MoveGuarded, down), "no_contact")
		down.Pose[2] = -0.02
		if contact := answer(r, ann.Robots.MoveGuarded, down).Motion.Contact; len(contact) != 6 || pointOf(contact).Norm() < 2 {
			r.T.Errorf("the contact is %v", contact)
		}
		lease := acquire(r, ann, "")
		press := answer(r, lease.Robots.ControlForce, &sinewv1.ControlForceRequest{Robot: "arm", Wrench: []float64{0, 0, -10, 0, 0, 0}, Stiffness: 10e3, Queue: true}).Motion
		r.Pass(1200 * time.Millisecond)
		worst := 0.0
		for range 30 {
			r.Pass(10 * time.Millisecond)
			state := armState(r)
			felt := must(mechanism.PoseOf(state.MeasuredCp.Pose))(r.T).R.Apply(pointOf(state.MeasuredCf.Wrench)).Z
			// The plane's depth tells the force without the sensor, its frame or its tare.
			actual := 10e3 * (height - state.MeasuredCp.Pose[2])
			worst = max(worst, math.Abs(felt-10), math.Abs(actual-10))
		}
		if r.T.Logf("at most %.3f N from 10 N", worst); worst > 0.2 {
			r.T.Error("that is more than 2%")
		}
		answer(r, lease.Robots.Finish, &sinewv1.FinishRequest{Robot: "arm", Id: press.Id})
	})
}

func TestTheToolYieldsToAFedWrenchUntilThatGoesStale(t *testing.T) {
	withAPI(t, fedForceSensor, func(r *rig.Rig, ann *rig.Client) {
		start := must(mechanism.PoseOf(toolSetpoint(r)))(r.T)
		push := &sinewv1.FeedWrenchRequest{Robot: "arm", Wrench: []float64{0, 0, -10, 0, 0, 0}, Lifetime: 0.6}
		answer(r, ann.Robots.FeedWrench, push)
		yield := rig.Start(r, ann.Robots.Admit, &sinewv1.AdmitRequest{Robot: "arm", Damping: []float64{500, 500, 500, 0, 0, 0}})
		r.Pass(400 * time.Millisecond)
		mustBeNear(r.T, "measured_cf", answer(r, ann.Robots.MeasuredCf, &sinewv1.MeasuredCfRequest{Robot: "arm"}).MeasuredCf.Wrench, push.Wrench, 1e-9)
		velocity := start.R.Z.Scale(-10.0 / 500).Array()
		mustBeNear(r.T, "the velocity", answer(r, ann.Robots.SetpointCv, &sinewv1.SetpointCvRequest{Robot: "arm"}).SetpointCv.Twist[:3], velocity[:], 1e-3)
		mustFault(r.T, yield.Wait(), "no_wrench")
		if stale := armState(r).MeasuredCf; stale.Stamp.Quality != 0 || len(stale.Wrench) > 0 {
			r.T.Errorf("the stale wrench is %v", stale)
		}
	})
}

func TestRedundantEncodersGiveJointStatesAndPosesOfTheirOwn(t *testing.T) {
	const second = `
[robot.joint.redundant_encoder]
signal = "second"
max_difference = 1

[[feed]]
name = "second"
domain = "servo"
lifetime = "1h"
`
	options := strictArm(t)
	options.Text += second
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		answer(r, r.Server.FeedSensor, &sinewv1.FeedSensorRequest{Name: "second", Values: []float64{0.5}})
		r.Pass(20 * time.Millisecond)
		joints := answer(r, r.Server.MeasuredJs, &sinewv1.MeasuredJsRequest{Robot: "arm", Encoder: sinewv1.Encoder_ENCODER_REDUNDANT}).MeasuredJs
		mustBeNear(r.T, "the joints", joints.Position, append(slices.Clone(armStart[:6]), 0.5), 1e-3)
		pose := answer(r, r.Server.MeasuredCp, &sinewv1.MeasuredCpRequest{Robot: "arm", Encoder: sinewv1.Encoder_ENCODER_REDUNDANT}).MeasuredCp.Pose
		apart := must(mechanism.PoseOf(armState(r).MeasuredCp.Pose))(r.T).Inverse().Mul(must(mechanism.PoseOf(pose))(r.T)).R.Vector().Array()
		mustBeNear(r.T, "the turn between the two poses", apart[:], []float64{0, 0, 0.5}, 1e-3)
	})
}

func TestAFedSensorIsASignalUntilItsLifetimeEnds(t *testing.T) {
	withAPI(t, "", func(r *rig.Rig, ann *rig.Client) {
		read := func() *sinewv1.SensorReading {
			return answer(r, ann.Robots.GetSensors, &sinewv1.GetSensorsRequest{Names: []string{"camera"}}).Sensors[0]
		}
		before := read()
		answer(r, ann.Robots.FeedSensor, &sinewv1.FeedSensorRequest{Name: "camera", Values: []float64{1.5, -2}, Quality: new(0.75)})
		r.Pass(150 * time.Millisecond)
		fed := read()
		r.Pass(100 * time.Millisecond)
		if after := read(); before.Stamp.Quality != 0 || fed.Stamp.Quality != 0.75 || !slices.Equal(fed.Values, []float64{1.5, -2}) || !fed.Fed || after.Stamp.Quality != 0 {
			r.T.Errorf("the readings are %v, %v and %v", before, fed, after)
		}
	})
}
