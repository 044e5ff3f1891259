package test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/rig"
)

// planarCell is two links of half a metre in the plane z = 0, and the half-plane y > 0.6 as the place
// "door". Motions are not checked beforehand, so that only the watch in the cycle stands in their way.
func planarCell(robot string) cell {
	const link = `a = 0.5, shape = [{ kind = "capsule", radius = 0.02, from = [-0.5, 0, 0] }]`
	return cell{robot: robot + `
collision = { check = false, watch = true }
sim.dynamics = false
model.convention = "standard"
model.dh = [{ joint = "shoulder", ` + link + ` }, { joint = "elbow", ` + link + ` }]
model.element = [{ name = "base", shape = [{ kind = "sphere", radius = 0.2 }] }]`, tables: `
[[environment.place]]
name = "door"
shape = [{ kind = "box", size = [4, 1, 1], xyz = [0, 1.1, 0] }]
[[environment.place]]
name = "cell"
shape = [{ kind = "box", size = [4, 2.6, 1], xyz = [0, -0.7, 0] }]`}
}

func withPlanarCell(t *testing.T, c cell, test func(*rig.Rig)) {
	t.Helper()
	rig.Run(t, c.options(), func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		test(r)
	})
}

// reach is how far the stretched arm's surface is toward the door.
func reach(r *rig.Rig) float64 { return math.Sin(r.Status().Joints[0].Position) + 0.02 }

func interactionsOf(r *rig.Rig) (events []*sinewv1.Interaction, text string) {
	events = must(r.Server.ListInteractions(r.T.Context(), &sinewv1.ListInteractionsRequest{}))(r.T).Interactions
	for _, e := range events {
		text += strings.Join(strings.Fields(fmt.Sprintln(e.Kind, e.Body, e.Place, e.Other)), " ") + ";"
	}
	return events, text
}

func TestARobotAtFullSpeedComesToRestJustShortOfAZonesBoundary(t *testing.T) {
	for place, kind := range map[string]string{"door": "keep-out", "cell": "keep-in"} {
		withPlanarCell(t, planarCell(fmt.Sprintf("zone = [{ place = %q, kind = %q }]", place, kind)), func(r *rig.Rig) {
			mustRefuse(t, startJointMove(r, 1.5, 0).Wait(), "link2", place)
			r.Pass(500 * time.Millisecond)
			if mustFail(r, "zone"); reach(r) > 0.6 || reach(r) < 0.56 {
				t.Errorf("%s: it came to rest at %v", kind, reach(r))
			}
			restart(r)
			r.Must(startJointMove(r, 0.3, 0).Wait())
			if n := r.CoreAllocations(50); n != 0 && !raceDetector {
				t.Errorf("%d allocations", n)
			}
		})
	}
}

func TestARobotThatStandsInAKeepOutZoneCanOnlyRetreat(t *testing.T) {
	c := planarCell(`zone = [{ place = "door", kind = "keep-out" }]`)
	c.joints, c.elbow = "sim.position = 0.8", "sim.position = 0"
	withPlanarCell(t, c, func(r *rig.Rig) {
		before := reach(r)
		mustRefuse(t, startJointMove(r, 1.2, 0).Wait(), "door")
		if restart(r); reach(r) > before+0.003 {
			t.Errorf("it went from %v to %v", before, reach(r))
		}
		r.Must(startJointMove(r, 0.2, 0).Wait())
		if _, text := interactionsOf(r); text != "enter link2 door;leave link2 door;" {
			t.Error(text)
		}
	})
}

func TestAPlannedMoveIntoAKeepOutZoneIsRefusedAndOneUpToItIsNotStopped(t *testing.T) {
	c := planarCell(`zone = [{ place = "door", kind = "keep-out" }]`)
	c.robot = strings.Replace(c.robot, "check = false", "check = true", 1)
	withPlanarCell(t, c, func(r *rig.Rig) {
		mustRefuse(t, startJointMove(r, 1.5, 0).Wait(), "door")
		r.Must(startJointMove(r, math.Asin(0.574), 0).Wait())
	})
}

const slowDoor = `zone = [{ place = "door", kind = "slow", max_speed = 0.5 }]`

// noteSpeeds keeps the stretched arm's highest speeds, outside the door and in it, in m/s.
func noteSpeeds(r *rig.Rig) (outside, inside *float64) {
	outside, inside = new(float64), new(float64)
	r.AfterTick = func(string) {
		shoulder, top := r.Drives()[0], outside
		if math.Sin(shoulder.Position/100)+0.02 > 0.6 {
			top = inside
		}
		*top = max(*top, math.Abs(shoulder.Velocity/100))
	}
	return outside, inside
}

func TestMotionsSlowDownForASlowZoneAndSpeedUpAfterIt(t *testing.T) {
	var robots sinewv1connect.RobotServiceClient
	feed := func(r *rig.Rig, started *sinewv1.Motion, values []float64, to float64) {
		for truePositions(r)[0]/to < 0.99 {
			answer(r, robots.Feed, &sinewv1.FeedRequest{Robot: "arm", Id: started.Id, Values: values})
			r.Pass(50 * time.Millisecond)
		}
		answer(r, robots.Stop, &sinewv1.StopRequest{Robot: "arm"})
	}
	for name, moveTo := range map[string]func(r *rig.Rig, to float64){
		"move": func(r *rig.Rig, to float64) {
			answer(r, robots.MoveJp, &sinewv1.MoveJpRequest{Robot: "arm", Position: []float64{to, 0}})
		},
		"jog": func(r *rig.Rig, to float64) {
			velocity := []float64{math.Copysign(1.5, to), 0}
			feed(r, answer(r, robots.ServoJv, &sinewv1.ServoJvRequest{Robot: "arm", Velocity: velocity}).Motion, velocity, to)
		},
		"stream": func(r *rig.Rig, to float64) {
			target := []float64{to, 0}
			feed(r, answer(r, robots.ServoJp, &sinewv1.ServoJpRequest{Robot: "arm", Position: target}).Motion, target, to)
		},
	} {
		c := planarCell(slowDoor)
		c.robot, c.joints, c.elbow = strings.Replace(c.robot, "check = false", "check = true", 1), "sim.position = -0.6", "sim.position = 0"
		withPlanarCell(t, c, func(r *rig.Rig) {
			robots = acquire(r, r.Connect("ann", access.Controller), "").Robots
			for _, to := range []float64{0.8, -0.3} {
				outside, inside := noteSpeeds(r)
				moveTo(r, to)
				if mustStillRun(r); *outside < 1.45 || *inside > 0.5 || *inside < 0.4 {
					t.Errorf("%s to %v: %.3g m/s outside the zone, and %.3g in it", name, to, *outside, *inside)
				}
			}
		})
	}
}

func TestASlowZoneStopsARobotThatDoesNotSlowDownForIt(t *testing.T) {
	withPlanarCell(t, planarCell(slowDoor), func(r *rig.Rig) {
		_, inside := noteSpeeds(r)
		mustRefuse(t, startJointMove(r, 1.5, 0).Wait(), `slow zone "door"`, "0.5 is allowed")
		if r.Pass(400 * time.Millisecond); *inside > 0.52 {
			t.Errorf("at %v m/s in the zone", *inside)
		}
	})
}

func TestASlowZoneLetsASlowRobotIn(t *testing.T) {
	withPlanarCell(t, planarCell(slowDoor), func(r *rig.Rig) {
		r.Must(startJointMove(r, 0.6, 0).Wait())
		r.Must(startJointMove(r, 0.64, 0).Wait())
		events, text := interactionsOf(r)
		if text != "enter link2 door;" || math.Abs(events[0].Point[1]-0.6) > 0.002 || r.Clock.Now().Seconds()-events[0].Time > 0.3 {
			t.Error(events)
		}
	})
}

func TestARobotStopsBeforeItTouchesItselfAndAContactIsAnEvent(t *testing.T) {
	withPlanarCell(t, planarCell(""), func(r *rig.Rig) {
		mustRefuse(t, startJointMove(r, 0, 3).Wait(), "link2", "base")
		r.Pass(500 * time.Millisecond)
		mustFail(r, "collision")
		if _, text := interactionsOf(r); text != "" {
			t.Error(text)
		}
		// Someone pushes the limp elbow on into the base.
		r.Simulation.Bus.Axis(1).JumpEncoder(int64(math.Round(0.2 * cellCounts)))
		r.Pass(10 * time.Millisecond)
		restart(r)
		r.Must(startJointMove(r, 0, 2).Wait())
		if _, text := interactionsOf(r); strings.Count(text, "contact") != 1 || strings.Count(text, "release") != 1 {
			t.Error(text)
		}
	})
}
