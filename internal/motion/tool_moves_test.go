package motion_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

// worst returns the greatest of a measure over the tool's poses.
func (r *rig) worst(setpoints [][]float64, measure func(mechanism.Pose) float64) (worst float64) {
	for _, q := range setpoints {
		worst = max(worst, measure(r.pose(q)))
	}
	return worst
}

func (r *rig) toolSpeeds(setpoints [][]float64) (v []float64) {
	for i := 1; i < len(setpoints); i++ {
		v = append(v, r.pose(setpoints[i]).P.Sub(r.pose(setpoints[i-1]).P).Norm()/busPeriod.Seconds())
	}
	return v
}

func (r *rig) arrived(want mechanism.Pose) {
	r.t.Helper()
	off := r.pose(r.State().Goal).To(want)
	r.near("the tool's miss", off.Linear.Norm()+off.Angular.Norm(), 0, 1e-5)
}

func TestLineIsStraightAtTheServoRate(t *testing.T) {
	for name, s := range map[string]setup{"six joints": arm6(), "seven joints": arm7()} {
		s.run(t, func(r *rig) {
			from := r.pose(s.start)
			end := from.Moved(mechanism.Twist{Linear: mechanism.Vec3{X: -0.15, Y: 0.35, Z: 0.15}, Angular: mechanism.Vec3{X: 0.3, Z: 0.4}})
			target := end.Array()
			setpoints := r.record(func() { r.move(motion.LineMove{To: target[:]}) })
			off := r.worst(setpoints, func(p mechanism.Pose) float64 { return offLine(p.P, from.P, end.P) })
			t.Logf("%s: %d ms, at most %.5f mm off the line, using %.2f of the limits", name, len(setpoints), 1000*off, r.peak)
			r.near("the distance from the line", off, 0, 0.05e-3)
			r.arrived(end)
		})
	}
}

func TestRelativeLineUsesTheAxesOfItsFrame(t *testing.T) {
	arm7().run(t, func(r *rig) {
		step := mechanism.Pose{P: mechanism.Vec3{X: 0.02, Z: -0.05}, R: mechanism.RPY(0.2, 0, 0)}
		values, pose := step.Array(), r.pose(r.positions())
		r.move(motion.LineMove{To: values[:], Relative: true, Frame: motion.ToolFrame})
		pose = pose.Mul(step)
		r.arrived(pose)
		r.move(by(values[:]...))
		r.move(by(0, 0, 0))
		r.arrived(mechanism.Pose{P: pose.P.Add(step.P), R: step.R.Mul(pose.R)})
	})
}

func TestToolSpeedIsHeldOnLinesAndBoundsJointMoves(t *testing.T) {
	s := arm6()
	s.kinematics.Tools[0].MaxSpeed = 0.25
	s.run(t, func(r *rig) {
		line := by(0, 0.2, 0)
		line.ToolSpeed = 0.1
		v := r.toolSpeeds(r.record(func() { r.move(line) }))
		r.near("the highest speed", slices.Max(v), 0.1, 1e-4)
		r.near("the lowest speed", slices.Min(v[300:len(v)-300]), 0.1, 3e-4)
		r.near("a joint move's speed", slices.Max(r.toolSpeeds(r.record(func() { r.move(to(-0.5, 0.2, 1, 0, 1, 0)) }))), 0.249, 0.0012)
	})
}

func TestPauseAndResumeStayOnThePath(t *testing.T) {
	arm7().run(t, func(r *rig) {
		from := r.pose(r.positions()).P
		setpoints := r.record(func() {
			m := r.start(by(-0.1, 0.4, 0.1))
			for _, after := range []time.Duration{50, 200, 130} {
				r.sleep(after * time.Millisecond)
				r.ok(r.Pause(r.ctx, ""))
				paused := r.State().Goal
				if r.sleep(time.Second); !slices.Equal(paused, r.State().Goal) || len(r.State().Parts[0].Motions) != 1 {
					t.Errorf("the pause did not hold: %+v", r.State())
				}
				r.ok(r.Resume(r.ctx, ""))
			}
			r.wait(m)
		})
		end := from.Add(mechanism.Vec3{X: -0.1, Y: 0.4, Z: 0.1})
		r.near("the distance from the line", r.worst(setpoints, func(p mechanism.Pose) float64 { return offLine(p.P, from, end) }), 0, 0.05e-3)
		r.near("the miss", r.pose(r.State().Goal).P.Sub(end).Norm(), 0, 1e-6)
	})
}

func TestArcKeepsItsRadiusBeyondHalfATurn(t *testing.T) {
	arm6().run(t, func(r *rig) {
		center := r.pose(bent).P.Add(mechanism.Vec3{X: -0.1})
		setpoints := r.record(func() {
			r.move(motion.ArcMove{Via: []float64{-0.1, 0.1, 0}, To: []float64{-0.1, -0.1, 0}, Relative: true})
		})
		t.Logf("%d ms", len(setpoints))
		r.near("the error in radius", r.worst(setpoints, func(p mechanism.Pose) float64 { return math.Abs(p.P.Sub(center).Norm() - 0.1) }), 0, 0.05e-3)
		r.near("the far side", r.worst(setpoints, func(p mechanism.Pose) float64 { return center.X - p.P.X }), 0.1, 1e-4)
		r.refused(motion.ArcMove{Via: []float64{0.05, 0, 0}, To: []float64{0.1, 0, 0}, Relative: true}, motion.BadRequest)
	})
}

func TestPoseSplinePassesItsWaypoints(t *testing.T) {
	arm7().run(t, func(r *rig) {
		pose := r.pose(r.positions())
		var poses []mechanism.Pose
		var spline motion.PoseSpline
		for _, step := range []mechanism.Vec3{{Y: 0.1}, {X: -0.1, Z: 0.05}, {Y: -0.15}} {
			pose = pose.Moved(mechanism.Twist{Linear: step, Angular: step.Scale(2)})
			values := pose.Array()
			poses, spline.Through = append(poses, pose), append(spline.Through, values[:])
		}
		setpoints := r.record(func() { r.move(spline) })
		t.Logf("%d ms", len(setpoints))
		for _, want := range poses {
			r.near("the miss", 1/r.worst(setpoints, func(p mechanism.Pose) float64 { return 1 / (p.To(want).Linear.Norm() + p.To(want).Angular.Norm()) }), 0, 1e-3)
		}
	})
}

func TestBlendedLinesLeaveThemOnlyNearTheCorner(t *testing.T) {
	arm7().run(t, func(r *rig) {
		a := r.pose(r.positions()).P
		b := a.Add(mechanism.Vec3{Y: 0.2})
		c := b.Add(mechanism.Vec3{X: -0.15})
		first := by(0, 0.2, 0)
		first.Blend = 0.03
		setpoints := r.record(func() {
			m := r.start(first)
			if r.move(by(-0.15, 0, 0)); !r.wait(m).Blended {
				t.Error("it did not blend")
			}
		})
		r.near("where it is off both lines", r.worst(setpoints, func(p mechanism.Pose) float64 {
			if min(offLine(p.P, a, b), offLine(p.P, b, c)) < 0.05e-3 {
				return 0
			}
			return p.P.Sub(b).Norm()
		}), 0.02, 0.01)
	})
}

func TestLineOutOfReachIsRefusedWithThePlace(t *testing.T) {
	arm6().run(t, func(r *rig) {
		if f := r.refused(by(1, 0, 0), motion.Unreachable); f.Along < 0.1 || f.Along > 0.3 || !strings.Contains(f.Message, "with the tool at (") {
			t.Errorf("the refusal is %+v", f)
		}
	})
}

func TestLineThatWouldFlipTheWristIsRefusedWithThePlace(t *testing.T) {
	// Both ends are reached with the roll joint near zero. Between them the wrist passes through straight, or just beside it.
	for twist, code := range map[float64]motion.Code{0: motion.Singularity, 0.35: motion.BranchFlip} {
		arm6(0, 0.5, 1.4, twist, 0.5, 0).run(t, func(r *rig) {
			end := r.pose([]float64{0, 0.5, 1.4, -twist, -0.5, 0}).Array()
			f := r.refused(motion.LineMove{To: end[:]}, code)
			if t.Log(f.Message); f.Along < 0.3 || f.Along > 0.7 {
				t.Errorf("the refusal is %+v", f)
			}
		})
	}
}

func TestKinematicsAreReplacedOnlyAtRest(t *testing.T) {
	s := arm6()
	s.run(t, func(r *rig) {
		next := motion.Kinematics{Model: s.kinematics.Model, Tools: []motion.Tool{{Tip: "hand"}}}
		m := r.start(by(0, 0.05, 0))
		r.expect(r.SetKinematics(r.ctx, &next), motion.Busy)
		r.wait(m)
		r.ok(r.SetKinematics(r.ctx, &next))
		// Both a plan and the core now turn about the new tip.
		hand := next.Model.Pose(r.State().Goal, must(next.Model.Frame("hand"))).P
		r.move(by(0, 0, 0, math.Sin(0.1), 0, 0, math.Cos(0.1)))
		jog := r.start(motion.ToolJog{Twist: []float64{0, 0, 0, 0, 0.3, 0}})
		r.fails(jog, motion.Deadline)
		r.near("the way of the new tip", r.pose(r.State().Goal).P.Sub(hand).Norm(), 0, 2e-4)
		next.Tools[0].Tip = "nothing"
		r.expect(r.SetKinematics(r.ctx, &next), motion.BadRequest)
	})
}

func TestPartWithOtherNamesAndOrderMovesItsOwnTool(t *testing.T) {
	s := arm6()
	s.config.Joints[2].Name, s.kinematics.Joints = "axis3", map[string]string{"axis3": "elbow"}
	s.config.Parts = []motion.Part{{Name: "arm", Joints: []string{"axis3", "shoulder"}}, {Name: "turret", Joints: []string{"waist"}}}
	s.kinematics.Tools = append(s.kinematics.Tools, motion.Tool{Part: "arm", Base: "turret", Tip: "wrist", PositionOnly: true})
	s.run(t, func(r *rig) {
		wrist := func() mechanism.Vec3 { return must(r.Pose("arm", r.State().Goal)).P }
		from, turret := wrist(), must(r.Start(r.ctx, "turret", to(2)))
		must(r.Move(r.ctx, "arm", by(-0.1, 0, 0)))
		r.fails(must(r.Start(r.ctx, "arm", motion.ToolJog{Twist: []float64{0, 0, 0.1, 0, 0, 0}, Deadline: time.Second})), motion.Deadline)
		r.wait(turret)
		r.near("the miss", wrist().Sub(from).Sub(mechanism.Vec3{X: -0.1, Z: 0.1}).Norm(), 0, 3e-3)
	})
}

// withPillar puts a pillar where the hand of arm6 passes when its waist is at 0.8.
func withPillar() (setup, *collision.Workspace) {
	s := arm6()
	model := s.kinematics.Model
	at := model.Pose([]float64{0.8, 0.5, 1.4, 0, 1.2, 0}, must(model.Frame("hand"))).P
	scene := must(collision.NewScene(model, collision.Environment{Obstacles: []collision.Volume{{
		Name: "pillar", Origin: mechanism.Origin{XYZ: at.Array()}, Shapes: []mechanism.Shape{{Kind: mechanism.Box, Size: [3]float64{0.2, 0.2, 0.8}}},
	}}}, collision.Options{}))
	s.kinematics.Collisions = motion.SceneChecker(scene, 0.01)
	return s, scene.NewWorkspace()
}

func clearance(w *collision.Workspace, setpoints [][]float64) float64 {
	least := math.Inf(1)
	for _, q := range setpoints {
		must(0, w.Update(q))
		least = min(least, must(w.ObstacleDistance(1)).Distance)
	}
	return least
}

func TestPathThroughAnObstacleIsRefusedWithThePlace(t *testing.T) {
	s, _ := withPillar()
	s.run(t, func(r *rig) {
		for _, command := range []motion.Command{to(1.6, 0.5, 1.4, 0, 1.2, 0), by(-0.2, 0.5, 0)} {
			if f := r.refused(command, motion.Collision); f.Along < 0.2 || f.Along > 0.7 || !strings.Contains(f.Message, "pillar") {
				t.Errorf("the refusal is %+v", f)
			}
		}
	})
}

func TestPlannedMoveGoesRoundAnObstacleTheSameWayEachTime(t *testing.T) {
	var ways [2][][]float64
	for i := range ways {
		s, w := withPillar()
		s.run(t, func(r *rig) {
			r.refused(motion.PlannedMove{JointMove: to(0.8, 0.5, 1.4, 0, 1.2, 0)}, motion.Collision)
			ways[i] = r.record(func() { r.move(motion.PlannedMove{JointMove: to(1.6, 0.5, 1.4, 0, 1.2, 0)}) })
			r.at(1.6, 0.5, 1.4, 0, 1.2, 0)
			if least := clearance(w, ways[i]); least < 0.0095 || len(ways[i]) > 5000 {
				t.Errorf("it took %d ms, and came within %g m", len(ways[i]), least)
			}
		})
	}
	if t.Logf("%d ms", len(ways[0])); !slices.EqualFunc(ways[0], ways[1], slices.Equal) {
		t.Error("the ways differ")
	}
}

func TestJogStopsAheadOfAnObstacleAndCanRetreat(t *testing.T) {
	for _, speed := range []float64{0.1, 2} {
		s, w := withPillar()
		s.run(t, func(r *rig) {
			setpoints := r.record(func() {
				r.fails(r.start(motion.JointJog{Velocity: []float64{speed, 0, 0, 0, 0, 0}, Deadline: motion.MaxDeadline}), motion.Collision)
			})
			if least := clearance(w, setpoints); least < 0.01 {
				t.Errorf("it came within %g m", least)
			}
			r.fails(r.start(motion.JointJog{Velocity: []float64{-speed, 0, 0, 0, 0, 0}}), motion.Deadline)
		})
	}
}
