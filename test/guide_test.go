package test

import (
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/rig"
)

func TestHandGuidingHoldsTheArmAgainstGravityAndYieldsToAPush(t *testing.T) {
	for _, keys := range []string{guidedPositionDrives + "\nsim.friction = 0", "", "mode = 'velocity'\n" + guidedPositionDrives} {
		withEnabled(t, servoArm(t, keys), func(r *rig.Rig) {
			var guide *rig.Call
			atMost(r, "the drift in a second", strays(r, func() {
				guide = rig.Start(r, r.Server.Guide, &sinewv1.GuideRequest{Robot: "arm", Duration: 2.2})
				r.Pass(time.Second)
			}), 0.005)
			mustNotAllocate(r)
			before := truePositions(r)[1]
			push(r, 1, -3)
			r.Pass(500 * time.Millisecond)
			push(r, 1, 0)
			if moved := truePositions(r)[1] - before; moved > -0.1 {
				t.Errorf("a fifth of the arm's weight lifted it by only %v rad", -moved)
			}
			r.Must(guide.Wait())
			push(r, 1, -3)
			atMost(r, "what the same push does afterwards", strays(r, func() { r.Pass(300 * time.Millisecond) }), 0.002)
			r.Must(startJointMove(r, -0.5, -1.2, 1.5).Wait())
		})
	}
}

func TestHandGuidingKeepsItsSpeedAndItsSoftLimitAndHoldsOtherJoints(t *testing.T) {
	withEnabled(t, servoArm(t, guidedPositionDrives+"\nguide.margin = 0.2"), func(r *rig.Rig) {
		r.Must(startJointMove(r, -1.5, -1, 1.6).Wait())
		rig.Start(r, r.Server.Guide, &sinewv1.GuideRequest{Robot: "arm", Joints: []string{"waist"}})
		push(r, 0, -20)
		push(r, 2, 5)
		fastest, lowest := 0.0, 0.0
		for range 2300 {
			r.Frame()
			fastest, lowest = max(fastest, -sampleOf(r, "arm.waist.velocity").Floats[0]), min(lowest, truePositions(r)[0])
		}
		mustKeepRunning(r)
		atMost(r, "the top speed", fastest, math.Pi/4*1.25)
		// A fifth of the largest torque holds it a fifth into the margin.
		const soft = -160*math.Pi/180 + 0.2
		atMost(r, "the error of the last position", math.Abs(truePositions(r)[0]-(soft-0.04)), 0.005)
		atMost(r, "the furthest beyond the soft limit", soft-lowest, 0.06)
		atMost(r, "the motion of the elbow", math.Abs(truePositions(r)[2]-1.6), 0.002)
	})
}

func TestHandGuidingEndsUnderAMovingHandWhenItsClientVanishes(t *testing.T) {
	for name, vanish := range map[string]func(*rig.Client){"killed": (*rig.Client).Kill, "cut off": (*rig.Client).Freeze} {
		withEnabled(t, servoArm(t, guidedPositionDrives), func(r *rig.Rig) {
			client := r.Connect("ann", access.Controller)
			rig.Start(r, client.Control.Guide, &sinewv1.GuideRequest{Robot: "arm"})
			push(r, 0, 5)
			r.Pass(500 * time.Millisecond)
			mustRefuse(t, startJointMove(r, 0, -1, 1).Wait(), "ann")
			vanish(client)
			began := r.Clock.Now()
			r.Until("the arm to stand", func() bool { return sampleOf(r, "arm.at_rest").Bools[0] })
			atMost(r, "the seconds until it holds, once "+name, (r.Clock.Now() - began).Seconds(), r.Blueprint.Config.API.LeaseTimeout.Seconds()+0.5)
			atMost(r, "the motion afterwards", strays(r, func() { r.Pass(300 * time.Millisecond) }), 0.001)
			mustKeepRunning(r)
		})
	}
}

func homingArm(t *testing.T) rig.Options {
	return servoArm(t, "homing = { method = 19, required = true, search_speed = 1, creep_speed = 1, acceleration = 5 }")
}

func TestAJointThatMustBeHomedTakesNoMotionUntilItIs(t *testing.T) {
	withEnabled(t, homingArm(t), func(r *rig.Rig) {
		home := func(joints ...string) error {
			return rig.Start(r, r.Server.Home, &sinewv1.HomeRequest{Robot: "arm", Joints: joints}).Wait()
		}
		mustRefuse(t, startJointMove(r, 0.1, -0.1, 0.1).Wait(), "joint waist is not homed", "sinewctl home arm")
		mustRefuse(t, home("wrist"), "no joint")
		mustRefuse(t, rig.Start(r, r.Server.Guide, &sinewv1.GuideRequest{Robot: "arm"}).Wait(), "no joint can be guided")
		r.Must(home("waist"))
		mustRefuse(t, startJointMove(r, 0.1, -0.1, 0.1).Wait(), "joint shoulder is not homed")
		for range 2 {
			r.Must(home())
			atMost(r, "the distance from home", furthest(truePositions(r), []float64{0, 0, 0}), 0.002)
			atMost(r, "the motion after homing", strays(r, func() { r.Pass(200 * time.Millisecond) }), 1e-4)
			r.Must(startJointMove(r, 0.1, -0.1, 0.1).Wait())
		}
		r.Simulation.Bus.Slave(2).PowerCycle()
		r.Pass(2 * time.Second)
		r.Must(r.Reset("arm"))
		r.Must(r.Enable("arm"))
		mustRefuse(t, startJointMove(r, 0, -0.2, 0).Wait(), "joint elbow is not homed")
	})
}

func TestHomingThatIsCalledOffStopsTheDrivesAndHomesNothing(t *testing.T) {
	withEnabled(t, homingArm(t), func(r *rig.Rig) {
		home := rig.Start(r, r.Server.Home, &sinewv1.HomeRequest{Robot: "arm"})
		r.Pass(300 * time.Millisecond)
		home.Cancel()
		atMost(r, "the way to a stop", strays(r, func() { r.Pass(500 * time.Millisecond) }), 0.15)
		mustContain(t, r.Status().Units[0].Cause, "homing")
		r.Must(r.Reset("arm"))
		r.Must(r.Enable("arm"))
		mustRefuse(t, startJointMove(r, 0, -1, 1).Wait(), "not homed")
	})
}
