package motion_test

import (
	"context"
	"math"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/motion"
)

// spoil calls try with each number in v replaced in turn by bad ones, and each list too short and too long.
func spoil(v reflect.Value, name string, try func(name string)) {
	with := func(bad ...any) {
		good := reflect.ValueOf(v.Interface())
		for _, b := range bad {
			v.Set(reflect.ValueOf(b).Convert(v.Type()))
			try(name)
		}
		v.Set(good)
	}
	switch value := v.Interface().(type) {
	case float64:
		with(math.NaN(), math.Inf(1), math.Inf(-1), 1e300, -1e300)
	case time.Duration:
		with(-time.Second, time.Duration(math.MaxInt64))
	case motion.Frame, motion.Mode, int:
		with(200 + 1e6*min(1, int(v.Type().Size())-1))
	case []float64:
		with(value[1:], append(slices.Clone(value), 0))
	}
	switch v.Kind() {
	case reflect.Struct:
		for field, value := range v.Fields() {
			spoil(value, name+"."+field.Name, try)
		}
	case reflect.Slice:
		for i := range v.Len() {
			spoil(v.Index(i), name, try)
		}
	}
}

func TestEveryBadNumberInEveryCommandIsRefusedAndMovesNothing(t *testing.T) {
	six := func(v float64) []float64 { return slices.Repeat([]float64{v}, 6) }
	step := func() []float64 { return []float64{0, -0.01, 0, 0, 0, 0, 1} }
	s, _ := withPillar()
	s.run(t, func(r *rig) {
		r.setTable(s, 1, 0)
		tried := 0
		for _, command := range []motion.Command{
			motion.JointMove{To: six(0.01), Relative: true},
			motion.PlannedMove{JointMove: motion.JointMove{To: six(0.01), Relative: true}},
			motion.JointSpline{Through: [][]float64{six(0.01), six(0.02)}, Relative: true},
			by(step()...),
			motion.ArcMove{Via: []float64{0.01, 0, 0}, To: step(), Relative: true},
			motion.PoseSpline{Through: [][]float64{step(), step()}, Relative: true},
			motion.JointJog{Velocity: six(0)}, motion.ToolJog{Twist: six(0)}, motion.JointStream{}, motion.PoseStream{},
			motion.Admittance{Mass: six(1), Damping: six(100), Stiffness: six(1), Wrench: six(0)},
			motion.ForceControl{Wrench: six(0.1)},
			motion.GuardedMove{Line: by(step()...), Force: 5},
			motion.Follow{Mode: motion.HomeMode},
		} {
			// Unspoilt, it is accepted.
			r.start(command)
			r.ok(r.Stop(r.ctx, ""))
			before := r.State().Goal
			v := reflect.New(reflect.TypeOf(command)).Elem()
			v.Set(reflect.ValueOf(command))
			spoil(v, v.Type().Name(), func(name string) {
				tried++
				if m, err := r.Start(r.ctx, "", v.Interface().(motion.Command)); m != nil || motion.CodeOf(err) == 0 {
					t.Fatalf("%s: %+v gave %v", name, v, err)
				}
			})
			if !slices.Equal(before, r.State().Goal) {
				t.Errorf("%T moved the robot", command)
			}
		}
		t.Logf("%d bad commands", tried)
	})
}

func TestBadValuesInOtherCallsAreRefused(t *testing.T) {
	s := arm6()
	s.kinematics.Tools[0].Fed = true
	s.run(t, func(r *rig) {
		for _, bad := range []float64{math.NaN(), math.Inf(1), -1e300} {
			values := []float64{0, 0, bad, 0, 0, 0}
			r.expect(r.SetOverride(r.ctx, "", bad), motion.BadRequest)
			r.expect(r.Tare(r.ctx, "", motion.Payload{Mass: bad}), motion.BadRequest)
			r.expect(r.FeedWrench("", values, 0), motion.BadRequest)
			r.refused(motion.Custom{Type: "wave", Params: map[string]float64{"amplitude": bad}}, motion.BadRequest)
			for command, feed := range map[motion.Command][]float64{
				&motion.JointJog{Velocity: make([]float64, 6)}: values, &motion.ToolJog{Twist: make([]float64, 6)}: values,
				motion.JointStream{}: values, motion.PoseStream{}: values[:3],
			} {
				m := r.start(command)
				if m.Feed(feed) == nil || m.Feed([]float64{0, 0}) == nil {
					t.Errorf("%T took bad values", command)
				}
				r.fails(m, motion.Deadline)
			}
		}
		for _, command := range []motion.Command{
			nil, motion.Custom{}, motion.Custom{Type: "wave"}, motion.Custom{Type: "wave", Params: map[string]float64{"amplitude": 1, "amplitud": 1}},
			motion.JointSpline{}, motion.Admittance{}, by(0, 0, 0, 0, 0, 0, 0), motion.LineMove{To: []float64{0.5, 0, 0.3}, Frame: motion.ToolFrame},
			motion.JointMove{To: make([]float64, 6), Pace: motion.Pace{ToolSpeed: 1e-300}}, motion.Follow{Mode: motion.GuideMode, Joints: []string{"knee"}},
		} {
			r.refused(command, motion.BadRequest)
		}
		r.expect(r.Stop(r.ctx, "leg"), motion.BadRequest)
		r.at(bent...)
	})
}

func TestBadConfigsAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*motion.Config){
		"no period":        func(c *motion.Config) { c.Period = 0 },
		"no joints":        func(c *motion.Config) { c.Joints = nil },
		"a name twice":     func(c *motion.Config) { c.Joints[1].Name = "a" },
		"no velocity":      func(c *motion.Config) { c.Joints[0].Velocity = 0 },
		"NaN jerk":         func(c *motion.Config) { c.Joints[0].Jerk = math.NaN() },
		"swapped limits":   func(c *motion.Config) { c.Joints[0].Min = 3 },
		"an unnamed part":  func(c *motion.Config) { c.Parts = []motion.Part{{Joints: []string{"a"}}} },
		"an unknown joint": func(c *motion.Config) { c.Parts = []motion.Part{{Name: "p", Joints: []string{"x"}}} },
	} {
		config := plain().config
		if spoil(&config); config.Check() == nil {
			t.Errorf("a config with %s was accepted", name)
		}
	}
}

func TestSilentCoreGivesAFaultAndNoHang(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := cyclic.NewHeapMemory()
		c := must(motion.NewController(plain().config, must(memory.Ring("in", motion.QueueSize)), must(memory.Ring("out", motion.QueueSize))))
		ctx, cancel := context.WithCancel(t.Context())
		go c.Run(ctx)
		if _, err := c.Move(ctx, "", to(1, 0, 0)); motion.CodeOf(err) != motion.NoCore {
			t.Errorf("got %v", err)
		}
		cancel()
		time.Sleep(time.Second)
	})
}

func TestMotionEndsWhenTheCoreFallsSilentAndDoesNotResume(t *testing.T) {
	plain().run(t, func(r *rig) {
		m := r.start(to(2, 0, 0))
		r.sleep(500 * time.Millisecond)
		r.do(func() { r.frozen = true })
		r.fails(m, motion.NoCore)
		r.do(func() { r.frozen = false })
		r.move(motion.JointMove{To: []float64{0, 0.5, 0}, Relative: true})
		r.near("a", r.positions()[0], 0.5, 0.05)
	})
}
