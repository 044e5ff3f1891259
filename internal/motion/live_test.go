package motion_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
	custom "github.com/sinew-rt/sinew/motion"
)

func TestMotionRampsToRestWhenItsClientFallsSilent(t *testing.T) {
	s := arm6()
	far := s.kinematics.Model.Pose([]float64{1, 0.5, 1.4, 0, 1.2, 0}, must(s.kinematics.Model.Frame("hand.tip"))).Array()
	for _, c := range []struct {
		command motion.Command
		values  []float64
	}{
		{motion.JointJog{Velocity: make([]float64, 6)}, []float64{1, 0, 0, 0, 0, 0}},
		{motion.ToolJog{Twist: make([]float64, 6)}, []float64{0, 0.2, 0, 0, 0, 0}},
		{motion.JointStream{}, []float64{3, 0.5, 1.4, 0, 1.2, 0}},
		{motion.PoseStream{}, far[:]},
	} {
		s.run(t, func(r *rig) {
			m := r.start(c.command)
			r.feed(m, 200*time.Millisecond, c.values...)
			silent := time.Now()
			if r.State().Velocity[0] <= 0 {
				t.Errorf("%T does not move", c.command)
			}
			r.fails(m, motion.Deadline)
			if took := time.Since(silent); took > 650*time.Millisecond || slices.Max(r.State().Velocity) != 0 {
				t.Errorf("%T ended after %v", c.command, took)
			}
			r.expect(m.Feed(c.values), motion.Deadline)
		})
	}
}

func TestStreamIsSmoothAtAnyClientRate(t *testing.T) {
	for _, interval := range []time.Duration{time.Millisecond, 7 * time.Millisecond, 33 * time.Millisecond, 150 * time.Millisecond} {
		plain().run(t, func(r *rig) {
			m, began := r.start(motion.JointStream{}), time.Now()
			v := speeds(r.record(func() {
				for ; time.Since(began) < 2*time.Second; r.sleep(interval) {
					r.ok(m.Feed([]float64{0.5 * time.Since(began).Seconds(), 0, 0}))
				}
			}))[1000:]
			t.Logf("every %v: %.3f to %.3f, lagging %.0f ms", interval, slices.Min(v), slices.Max(v), 1000*(time.Since(began).Seconds()-2*r.positions()[0]))
			r.near("the lowest speed", slices.Min(v), 0.5, 0.05)
			r.near("the highest speed", slices.Max(v), 0.5, 0.05)
		})
	}
}

func TestStreamOfStepsAtRandomTimesIsLimitedAndEndsOnTheLast(t *testing.T) {
	plain().run(t, func(r *rig) {
		m, random := r.start(motion.JointStream{}), rand.New(rand.NewPCG(1, 1))
		for range 60 {
			r.ok(m.Feed([]float64{4*random.Float64() - 2, float64(2*random.IntN(2) - 1), 100 * random.NormFloat64()}))
			r.sleep(time.Duration(random.IntN(180)) * time.Millisecond)
		}
		r.expect(m.Feed([]float64{2.1, 0, 0}), motion.PositionLimit)
		r.ok(m.Feed([]float64{2, -1, 3}))
		m.Finish()
		r.near("the miss", distance(r.wait(m).Goal, []float64{2, -1, 3}), 0, 1e-7)
	})
}

func TestPoseStreamFollowsACircleAndReportsAPoseOutOfReach(t *testing.T) {
	arm7().run(t, func(r *rig) {
		pose, m := r.pose(r.positions()), r.start(motion.PoseStream{})
		center := pose.P.Sub(mechanism.Vec3{X: 0.05})
		setpoints := r.record(func() {
			for angle := 0.0; angle < 6; angle += 0.02 {
				pose.P = center.Add(mechanism.Vec3{X: 0.05 * math.Cos(angle), Y: 0.05 * math.Sin(angle)})
				r.ok(m.Feed([]float64{pose.P.X, pose.P.Y, pose.P.Z}))
				r.sleep(20 * time.Millisecond)
			}
			m.Finish()
			r.wait(m)
		})
		r.near("the error in radius", r.worst(setpoints, func(p mechanism.Pose) float64 { return math.Abs(p.P.Sub(center).Norm() - 0.05) }), 0, 1e-3)
		r.arrived(pose)
		m = r.start(motion.PoseStream{})
		r.ok(m.Feed([]float64{2, 0, 0.5}))
		m.Finish()
		r.fails(m, motion.Unreachable)
	})
}

func TestJointJogStopsOnTheLimitAndComesBack(t *testing.T) {
	plain().run(t, func(r *rig) {
		m := r.start(motion.JointJog{Velocity: []float64{0.5, 2, 0}})
		r.feed(m, 2*time.Second, 0.5, 2, 0)
		s := r.State()
		r.near("b", s.Goal[1], 1, 1e-6)
		if r.near("the speed of a", s.Velocity[0], 0.5, 1e-9); s.Parts[0].Held != motion.PositionLimit {
			t.Errorf("the state is %+v", s)
		}
		r.feed(m, 2*time.Second, 0, -2, 0)
		m.Finish()
		r.near("b", r.wait(m).Goal[1], -1, 1e-6)
	})
}

func TestToolJogKeepsItsLineUpToASingularityAndCanRetreat(t *testing.T) {
	arm6().run(t, func(r *rig) {
		from, m := r.pose(bent).P, r.start(motion.ToolJog{Twist: []float64{0.3, 0, 0, 0, 0, 0}})
		setpoints := r.record(func() { r.feed(m, 3*time.Second, 0.3, 0, 0, 0, 0, 0) })
		off := r.worst(setpoints, func(p mechanism.Pose) float64 { return offLine(p.P, from, from.Add(mechanism.Vec3{X: 1})) })
		t.Logf("at most %.3f mm off the line", 1000*off)
		r.near("the distance from the line", off, 0, 0.5e-3)
		s := r.State()
		if s.Parts[0].Held != motion.Singularity || s.Goal[2] < 0.03 || s.Goal[2] > 0.2 {
			t.Errorf("the state is %+v", s)
		}
		r.feed(m, 2*time.Second, -0.1, 0, 0, 0, 0, 0)
		r.near("the retreat", r.pose(s.Goal).P.X-r.pose(r.positions()).P.X, 0.16, 0.04)
	})
}

func TestToolJogLeavesAnExactSingularity(t *testing.T) {
	for name, c := range map[string]struct{ start, twist []float64 }{
		"stretched elbow": {[]float64{0, math.Pi / 2, 0, 0, 1, 0}, []float64{-0.05, 0, 0, 0, 0, 0}},
		"straight up":     {[]float64{0, 0, 0, 0, 0, 0}, []float64{0, 0, -0.05, 0, 0, 0}},
		"straight wrist":  {[]float64{0, 0.5, 1.4, 0, 0, 0}, []float64{0, 0, 0.05, 0, 0, 0}},
	} {
		arm6(c.start...).run(t, func(r *rig) {
			r.feed(r.start(motion.ToolJog{Twist: c.twist}), 2*time.Second, c.twist...)
			moved := r.pose(r.positions()).P.Sub(r.pose(c.start).P).Array()
			r.near(name+": the miss", distance(moved[:], []float64{2 * c.twist[0], 0, 2 * c.twist[2]}), 0, 0.03)
		})
	}
}

func TestToolJogStopsWholeAtOneJointsLimit(t *testing.T) {
	arm6(2.8, 0.5, 1.4, 0, 1.2, 0).run(t, func(r *rig) {
		from, twist := r.pose(r.positions()).P, []float64{0, -0.4, 0, 0, 0, 0}
		m := r.start(motion.ToolJog{Twist: twist})
		setpoints := r.record(func() { r.feed(m, 2*time.Second, twist...) })
		r.near("the distance from the line", r.worst(setpoints, func(p mechanism.Pose) float64 { return offLine(p.P, from, from.Add(mechanism.Vec3{Y: 1})) }), 0, 0.5e-3)
		if r.near("the waist", r.positions()[0], 3, 1e-3); r.State().Parts[0].Held != motion.PositionLimit {
			t.Errorf("the state is %+v", r.State())
		}
	})
}

func TestFollowTracksTheHandAndTakesTheJointsBackAtRest(t *testing.T) {
	plain().run(t, func(r *rig) {
		mode := func() (modes []int64) {
			r.do(func() { modes = r.net.Get("motion.mode").Ints })
			return modes
		}
		m := r.start(motion.Follow{Mode: motion.GuideMode, Joints: []string{"a"}})
		r.sleep(5 * period)
		r.do(func() { r.drives[0].hand = 0.5 })
		r.sleep(time.Second)
		if r.near("the goal", r.State().Goal[0], r.positions()[0], 0.01); !slices.Equal(mode(), []int64{1, 0, 0}) {
			t.Errorf("while guided, the modes are %v", mode())
		}
		m.Finish()
		if r.sleep(200 * time.Millisecond); !slices.Equal(mode(), []int64{3, 0, 0}) {
			t.Errorf("while the hand still moves, the modes are %v", mode())
		}
		r.do(func() { r.drives[0].hand = 0 })
		r.near("the goal", r.wait(m).Goal[0], 0.6, 0.01)
		if r.move(to(0, 0, 0)); !slices.Equal(mode(), []int64{0, 0, 0}) {
			t.Errorf("afterwards the modes are %v", mode())
		}
	})
}

// rogue writes its goals itself, and breaks the rule that Sin chooses.
type rogue struct {
	Sin float64 `param:"sin" min:"0" max:"9"`
}

func (*rogue) Start(*custom.Cycle) {}

func (g *rogue) Step(c *custom.Cycle) custom.Progress {
	// Up to then it speeds up gently, within the limits.
	now, dt := c.Now[0], c.Dt
	jerk := max(-20, min(20, (2*(0.9-now.Velocity)-now.Acceleration)/dt))
	if c.Time > 0.5 && g.Sin < 3 {
		jerk = [...]float64{10 * (1 - now.Acceleration), 39, -100}[int(g.Sin)]
	}
	next := &c.Next[0]
	next.Position = now.Position + dt*(now.Velocity+dt*(now.Acceleration/2+dt*jerk/6))
	next.Velocity, next.Acceleration = now.Velocity+dt*(now.Acceleration+dt*jerk/2), now.Acceleration+dt*jerk
	if c.Time > 0.5 {
		switch g.Sin {
		case 3:
			next.Position += 0.001
		case 4:
			next.Position = math.NaN()
		case 5:
			c.Drive([]float64{1})
		case 6:
			return custom.Failed
		}
	}
	return custom.Continue
}

// wave swings the first joint, and leaves the limits to the Cycle.
type wave struct {
	Amplitude float64 `param:"amplitude" min:"0"`
	Seconds   float64 `param:"seconds" default:"2"`
	target    []float64
}

func (g *wave) Init(joints int)       { g.target = make([]float64, joints) }
func (g *wave) Start(c *custom.Cycle) { copy(g.target, c.Measured()) }

func (g *wave) Step(c *custom.Cycle) custom.Progress {
	if c.Joint(0) != (custom.Joint{Name: "a", MinPosition: -2, MaxPosition: 2, MaxVelocity: 1, MaxAcceleration: 4, MaxJerk: 40}) {
		return custom.Failed
	}
	if c.Time >= g.Seconds {
		return custom.Done
	}
	g.target[0] = g.Amplitude * math.Sin(math.Pi*c.Time)
	c.Toward(g.target)
	return custom.Continue
}

func init() {
	custom.Register[rogue]("rogue")
	custom.Register[wave]("wave")
}

func TestCustomMotionRunsInTheCoreWithItsParameters(t *testing.T) {
	plain().run(t, func(r *rig) {
		highest := 0.0
		for _, q := range r.record(func() { r.move(motion.Custom{Type: "wave", Params: map[string]float64{"amplitude": 0.1}}) }) {
			highest = max(highest, q[0])
		}
		r.near("the amplitude", highest, 0.1, 0.005)
		r.move(motion.Custom{Type: "wave", Params: map[string]float64{"amplitude": 1000, "seconds": 4}})
	})
}

func TestCustomMotionThatBreaksARuleIsRampedToRest(t *testing.T) {
	for sin, code := range []motion.Code{
		motion.VelocityLimit, motion.AccelerationLimit, motion.JerkLimit, motion.AccelerationLimit,
		motion.BadOutput, motion.BadOutput, motion.MotionFailed, motion.PositionLimit,
	} {
		plain().run(t, func(r *rig) {
			r.fails(r.start(motion.Custom{Type: "rogue", Params: map[string]float64{"sin": float64(sin)}}), code)
			if q := r.positions()[0]; q < 0.2 || q > 2 {
				t.Errorf("sin %d: the joint is at %g", sin, q)
			}
			r.move(to(0, 0, 0))
		})
	}
}
