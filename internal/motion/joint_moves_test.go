package motion_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
)

func TestJointMoveIsStraightAndAsFastAsTheLimitsAllow(t *testing.T) {
	plain().run(t, func(r *rig) {
		var result motion.Result
		var took time.Duration
		for _, q := range r.record(func() { result, took = r.move(to(2, -1, 3)) }) {
			r.near("b, against a", q[1], -q[0]/2, 1e-9)
			r.near("the spindle, against a", q[2], 1.5*q[0], 1e-9)
		}
		// The distance over the velocity, and the times to build up velocity and acceleration; then the loop's delay.
		r.near("the duration", took.Seconds(), 2+0.25+0.1+0.05, 0.04)
		if !slices.Equal(result.Goal, []float64{2, -1, 3}) || distance(result.Measured, result.Goal) > 1e-3 {
			t.Errorf("the result is %+v", result)
		}
		r.move(motion.JointMove{To: []float64{-0.5, 0.25, 0}, Relative: true})
		r.move(motion.JointMove{To: []float64{0, 0, 0}, Relative: true})
		r.at(1.5, -0.75, 3)
	})
}

func TestRefusalNamesJointValueAndRule(t *testing.T) {
	plain().run(t, func(r *rig) {
		f := r.refused(to(0, 1.5, 0), motion.PositionLimit)
		if f.Joint != "b" || f.Value != 1.5 || f.Limit != 1 || f.Message != "joint b: 1.5 is above the upper position limit of 1" {
			t.Errorf("the refusal is %+v", f)
		}
		if f := r.refused(by(0.1, 0, 0), motion.NoModel); !strings.Contains(f.Message, "no kinematic model") {
			t.Error(f)
		}
		r.disable()
		r.sleep(2 * period)
		r.refused(to(1, 0, 0), motion.NotRunning)
	})
}

func TestGoalStartsFromThePositionInForce(t *testing.T) {
	plain().run(t, func(r *rig) {
		r.move(to(1, 0.5, 0))
		r.disable()
		r.do(func() { r.drives[0].position = -0.7 })
		r.sleep(5 * period)
		if s := r.State(); s.Running || s.Goal[0] != -0.7 || s.Velocity[0] != 0 {
			t.Errorf("the state is %+v", s)
		}
		r.enable()
		r.move(motion.JointMove{To: []float64{0.1, 0, 0}, Relative: true})
		r.at(-0.6, 0.5, 0)
	})
}

func TestDisablingAbortsTheMotionAndEmptiesTheQueue(t *testing.T) {
	plain().run(t, func(r *rig) {
		running, queued := r.start(to(2, 0, 0)), r.start(to(-2, 0, 0))
		r.sleep(500 * time.Millisecond)
		r.disable()
		r.fails(running, motion.Disabled)
		r.fails(queued, motion.Disabled)
		stopped := r.positions()
		r.enable()
		r.sleep(time.Second)
		r.at(stopped...)
	})
}

func TestMotionOvertakenByDisableAndEnableNeverStarts(t *testing.T) {
	plain().run(t, func(r *rig) {
		r.start(to(0.1, 0, 0))
		late := r.start(to(2, 0, 0))
		r.sleep(5 * period)
		r.commands.set(true)
		r.until("the second motion is on its way", func() bool { return len(r.State().Parts[0].Motions) == 1 })
		r.disable()
		r.enable()
		r.sleep(3 * period)
		r.commands.set(false)
		r.fails(late, motion.Disabled)
		r.sleep(time.Second)
		r.at(0.1, 0, 0)
	})
}

func TestLateTicksChangeNoGoal(t *testing.T) {
	trace := func(jitter time.Duration) (setpoints [][]float64) {
		plain().run(t, func(r *rig) {
			setpoints = r.record(func() {
				r.start(to(1, 1, 5))
				for i := range 150 {
					r.do(func() { r.net.Clock.SetLateness("trajectory", time.Duration(i*7%5)*jitter) })
					r.sleep(period)
				}
			})
		})
		return setpoints
	}
	if !slices.EqualFunc(trace(0), trace(100*time.Microsecond), slices.Equal) {
		t.Error("jitter changed the setpoints")
	}
}

func TestSkippedTickIsMadeUpFor(t *testing.T) {
	plain().run(t, func(r *rig) {
		began, m := time.Now(), r.start(to(2, 0, 0))
		r.sleep(time.Second)
		r.do(func() { r.net.Clock.Stall("trajectory", period+period/2) })
		r.wait(m)
		r.near("the duration", time.Since(began).Seconds(), 2.39, 0.02)
	})
}

func TestContinuousJointStaysUnwrappedUnlessAskedForTheShortestWay(t *testing.T) {
	plain(0, 0, 3).run(t, func(r *rig) {
		r.move(to(0, 0, 20))
		r.at(0, 0, 20)
		r.move(motion.JointMove{To: []float64{0, 0, 0}, Shortest: true})
		r.at(0, 0, 6*math.Pi)
	})
}

func TestJointThatNeverArrivesEndsInSettleTimeout(t *testing.T) {
	plain().run(t, func(r *rig) {
		r.do(func() { r.drives[1].stuck = true })
		stuck, next := r.start(to(0, 0.05, 0)), r.start(to(1, 0, 0))
		if f := r.fails(stuck, motion.SettleTimeout); f.Joint != "b" || f.Value != -0.05 {
			t.Errorf("the fault is %+v", f)
		}
		r.fails(next, motion.Flushed)
	})
}

func TestCancellingDeceleratesWithinTheLimits(t *testing.T) {
	for _, after := range []time.Duration{30, 120, 300, 1000, 2150} {
		plain().run(t, func(r *rig) {
			ctx, cancel := context.WithTimeout(r.ctx, after*time.Millisecond+1)
			defer cancel()
			if _, err := r.Move(ctx, "", to(2, -1, 3)); err != context.DeadlineExceeded { //nolint:errorlint // It is returned as it is.
				t.Fatal(err)
			}
			began := time.Now()
			r.ok(r.Wait(r.ctx, ""))
			q := r.positions()
			r.near("b, against a", q[1], -q[0]/2, 1e-6)
			if took := time.Since(began); took > 520*time.Millisecond {
				t.Errorf("the stop took %v", took)
			}
			r.until("at_rest is true", func() bool { return r.State().AtRest })
			r.at(q...)
		})
	}
}

func TestOutsideTheLimitsOnlySlowInwardMotionIsAllowed(t *testing.T) {
	plain(2.1, 0, 0).run(t, func(r *rig) {
		r.refused(to(2.11, 0, 0), motion.PositionLimit)
		r.move(to(2.1, 0.5, 0))
		jog := r.start(motion.JointJog{Velocity: []float64{1, 0, 0}})
		r.feed(jog, 300*time.Millisecond, 1, 0, 0)
		r.at(2.1, 0.5, 0)
		r.feed(jog, 500*time.Millisecond, -1, 0, 0)
		jog.Finish()
		r.near("the way jogged inward", 2.1-r.wait(jog).Goal[0], 0.045, 0.005)
		if _, took := r.move(to(0, 0, 0)); took > 4*time.Second {
			t.Errorf("the joint stayed slow inside its limits, and took %v", took)
		}
	})
}

func TestJointSplinePassesItsWaypointsWithoutStopping(t *testing.T) {
	plain().run(t, func(r *rig) {
		through := [][]float64{{0.5, 0.5, 0.5}, {1, -0.5, 1}, {1, -0.5, 1}, {1.5, 0, 0}}
		setpoints := r.record(func() { r.move(motion.JointSpline{Through: through}) })
		for _, point := range through {
			nearest := slices.MinFunc(setpoints, func(a, b []float64) int { return int(1e9 * (distance(a, point) - distance(b, point))) })
			r.near("the miss", distance(nearest, point), 0, 2e-3)
		}
		if v := speeds(setpoints); slices.Min(v[300:len(v)-300]) < 0.3 {
			t.Errorf("it slowed to %g", slices.Min(v[300:len(v)-300]))
		}
		// Both waypoints are inside the limits, and the curve between them is not.
		f := r.refused(motion.JointSpline{Through: [][]float64{{1.4, 0.99, 0}, {0.4, 0.99, 0}, {0.3, 0, 0}}}, motion.PositionLimit)
		if f.Joint != "b" || f.Along < 0.25 || f.Along > 0.5 {
			t.Errorf("the refusal is %+v", f)
		}
	})
}
