package motion_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
)

func TestQueueIsBoundedAndRunsInOrder(t *testing.T) {
	s := plain()
	s.config.QueueDepth = 3
	s.run(t, func(r *rig) {
		events := r.Events(r.ctx)
		step := motion.JointMove{To: []float64{0.1, 0, 0}, Relative: true}
		r.start(step)
		r.start(step)
		third := r.start(step)
		_, err := r.Start(r.ctx, "", step)
		r.expect(err, motion.QueueFull)
		third.Cancel()
		r.ok(r.Wait(r.ctx, ""))
		r.at(0.2, 0, 0)
		var got []string
		for len(events) > 0 {
			e := <-events
			got = append(got, fmt.Sprint(e.ID, e.Kind, e.Fault != nil))
		}
		want := []string{"1queuedfalse", "1startedfalse", "2queuedfalse", "3queuedfalse", "3endedtrue", "1endedfalse", "2startedfalse", "2endedfalse"}
		if !slices.Equal(got, want) {
			t.Errorf("the events are %v", got)
		}
	})
}

func TestListenerThatFallsBehindIsToldWhatItMissed(t *testing.T) {
	plain().run(t, func(r *rig) {
		events := r.Events(r.ctx)
		for range 90 {
			r.move(to(0, 0, 0))
		}
		for len(events) > 0 {
			<-events
		}
		r.start(to(0, 0, 0))
		if e := <-events; e.Missed != 3*90-256 {
			t.Errorf("the event is %+v", e)
		}
	})
}

func TestStopEmptiesTheQueueAndLiftsAPause(t *testing.T) {
	plain().run(t, func(r *rig) {
		running, queued := r.start(to(2, 0, 0)), r.start(to(0, 1, 0))
		r.sleep(500 * time.Millisecond)
		r.ok(r.Pause(r.ctx, ""))
		r.ok(r.Stop(r.ctx, ""))
		r.fails(running, motion.Stopped)
		r.fails(queued, motion.Stopped)
		r.move(to(0, 0, 1))
		r.at(0, 0, 1)
	})
}

func TestOverrideScalesTheSpeedOfARunningMove(t *testing.T) {
	plain(-2, 0, 0).run(t, func(r *rig) {
		m := r.start(to(2, 0, 0))
		for _, share := range []float64{1, 0.25, 0.001, 0.6} {
			r.ok(r.SetOverride(r.ctx, "", share))
			r.sleep(500 * time.Millisecond)
			r.near("the speed", r.State().Velocity[0], share, 1e-9)
		}
		r.wait(m)
	})
}

func TestBlendCutsTheCornerWithinItsRadiusWithoutStopping(t *testing.T) {
	const radius = 0.2
	corners := [][]float64{{1, 0, 0}, {1, 0.8, 0}, {0, 0.8, 0}, {0, 0, 0}}
	square := func(blend float64) (setpoints [][]float64) {
		plain().run(t, func(r *rig) {
			setpoints = r.record(func() {
				var motions []*motion.Motion
				for _, corner := range corners {
					motions = append(motions, r.start(motion.JointMove{To: corner, Pace: motion.Pace{Blend: blend}}))
				}
				for i, m := range motions {
					if blended := r.wait(m).Blended; blended != (blend > 0 && i < 3) {
						t.Errorf("motion %d: blended is %v", i, blended)
					}
				}
			})
			r.at(0, 0, 0)
		})
		return setpoints
	}
	blended, exact := square(radius), square(0)
	for _, q := range blended {
		onSide := min(math.Abs(q[0]), math.Abs(q[0]-1), math.Abs(q[1]), math.Abs(q[1]-0.8)) < 1e-6
		if !onSide && !slices.ContainsFunc(corners, func(c []float64) bool { return distance(c, q) < radius*1.1 }) {
			t.Fatalf("%v is off the square", q)
		}
	}
	v := speeds(blended)
	t.Logf("%d ms with blends and %d ms without; the least speed is %.3f", len(blended), len(exact), slices.Min(v[300:len(v)-300]))
	if slices.Min(v[300:len(v)-300]) < 0.2 {
		t.Error("it all but stopped")
	}
}

func TestBlendingShallowCornersSavesTime(t *testing.T) {
	zigzag := func(blend float64) (took time.Duration) {
		plain(-2, 0, 0).run(t, func(r *rig) {
			began := time.Now()
			for i := range 8 {
				r.start(motion.JointMove{To: []float64{0.5, 0.15 - 0.3*float64(i%2), 0}, Relative: true, Pace: motion.Pace{Blend: blend}})
			}
			r.ok(r.Wait(r.ctx, ""))
			took = time.Since(began)
			r.at(2, 0, 0)
		})
		return took
	}
	blended, exact := zigzag(0.1), zigzag(0)
	if t.Logf("%v with blends and %v without", blended, exact); blended > exact*3/4 {
		t.Error("blending saved too little")
	}
}

func TestMoveQueuedTooLateToBlendStartsFromTheCorner(t *testing.T) {
	plain().run(t, func(r *rig) {
		first := r.start(motion.JointMove{To: []float64{1, 0, 0}, Pace: motion.Pace{Blend: 0.2}})
		r.sleep(1200 * time.Millisecond)
		second := r.start(to(1, 1, 0))
		if result := r.wait(first); result.Blended || result.Goal[0] != 1 {
			t.Errorf("the result is %+v", result)
		}
		r.wait(second)
	})
}

// long is a path with several times the knots that the core holds.
var long = motion.JointSpline{Through: [][]float64{{0.5, 0.5, 60}, {0, 0, 120}}}

func TestPathLongerThanTheCoresBufferIsStreamed(t *testing.T) {
	plain().run(t, func(r *rig) {
		_, took := r.move(long)
		r.near("the duration", took.Seconds(), 120.0/6, 1.5)
	})
}

func TestServerThatStallsMidPathCausesARampAndAFault(t *testing.T) {
	plain().run(t, func(r *rig) {
		m := r.start(long)
		r.sleep(time.Second)
		r.commands.set(true)
		r.fails(m, motion.Starved)
		stopped := r.positions()
		r.commands.set(false)
		r.sleep(time.Second)
		r.at(stopped...)
	})
}

func TestPartsMoveAtOnceUnlessTheyShareJoints(t *testing.T) {
	s := plain()
	s.config.Parts = []motion.Part{{Name: "left", Joints: []string{"b", "a"}}, {Name: "right", Joints: []string{"spindle"}}}
	s.run(t, func(r *rig) {
		left, right := must(r.Start(r.ctx, "left", to(0.5, 2))), must(r.Start(r.ctx, "right", to(30)))
		_, err := r.Start(r.ctx, "", to(0, 0, 0))
		r.expect(err, motion.Busy)
		r.sleep(time.Second)
		if v := r.State().Velocity; v[0] < 0.9 || v[2] < 5 {
			t.Errorf("the velocities are %v", v)
		}
		r.ok(r.Stop(r.ctx, "right"))
		r.fails(right, motion.Stopped)
		r.wait(left)
		r.at(2, 0.5, r.positions()[2])
		whole := r.start(to(0, 0, 0))
		r.sleep(time.Second)
		r.ok(r.Stop(r.ctx, "left"))
		r.fails(whole, motion.Stopped)
	})
}
