package test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
)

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
		{`on_missed_goal = "fault"`, 1, 18, "missed a goal", "on_missed_goal"},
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
