package kinematics

import (
	"math"
	"testing"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
)

// planar has two level links of 0.5 and 0.4 m with 1 kg at the end of each. Its joints are listed
// against the model's order, and the model lacks the one in between.
const planar = `version = 1
[[tool]]
name = "pen"
tcp.xyz = [0.1, 0, 0]
mass = 2
[[environment.obstacle]]
name = "wall"
xyz = [1.1, 0, 0]
shape = [{kind = "box", size = [0.2, 2, 2]}]
[[robot]]
name = "r"
position_only = true
gravity = [0, -10, 0]
model.convention = "standard"
model.dh = [
  {joint = "shoulder", a = 0.5, mass = 1},
  {joint = "elbow", a = 0.4, mass = 1, shape = [{kind = "sphere", radius = 0.05}]},
]
defaults = {counts_per_revolution = 4096, gear_ratio = 10, min_position = -3, max_position = 3, max_velocity = 2, max_acceleration = 10}
joint = [{name = "elbow", slave = 0}, {name = "grip", slave = 1, model_joint = ""}, {name = "shoulder", slave = 2}]
`

func specOf(t testing.TB, cfg *config.Config, err error) *Spec {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	var problems tomlfile.Problems
	spec := NewSpec(cfg, &cfg.Robots[0], &problems)
	if err := problems.Err(); err != nil {
		t.Fatal(err)
	}
	return spec
}

func parseSpec(t testing.TB, text string) *Spec {
	t.Helper()
	cfg, err := config.Parse("test.toml", []byte(text))
	return specOf(t, cfg, err)
}

func build(t testing.TB, spec *Spec, setup Setup) *Model {
	t.Helper()
	m, err := spec.Build(setup)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func exampleModel(t testing.TB, name string) *Model {
	t.Helper()
	cfg, err := config.Load("../../etc/" + name + ".toml")
	return build(t, specOf(t, cfg, err), Setup{})
}

// benchOn runs one block, with the named ports bound to signals of the same names.
func benchOn(t testing.TB, m *Model, kind string, ports ...string) (*blocktest.Bench, *Live) {
	live := NewLive(m)
	spec := domains.BlockSpec{
		Type: kind, Ports: map[string]any{}, Resources: map[string]string{"model": "model"}, Sizes: map[string]int{"n": len(m.Robot.Joints)},
	}
	if kind == "mounted_tool" {
		spec.Sizes = nil
	}
	for _, port := range ports {
		spec.Ports[port] = port
	}
	return blocktest.New(t, spec, blocktest.Options{Resources: map[string]any{"model": live}}), live
}

func planarBench(t *testing.T, kind string, ports ...string) (*blocktest.Bench, *Live) {
	return benchOn(t, build(t, parseSpec(t, planar), Setup{}), kind, ports...)
}

func expect(t *testing.T, b *blocktest.Bench, signal string, tolerance float64, want ...float64) {
	t.Helper()
	got := b.Get(signal)
	for i := range want {
		if !got.Valid || !(math.Abs(got.Floats[i]-want[i]) <= tolerance) {
			t.Fatalf("%s is %.6g (valid: %v), want %.6g", signal, got.Floats, got.Valid, want)
		}
	}
}

func mount(t *testing.T, live *Live, load Load) {
	t.Helper()
	if err := live.Set(Setup{Loads: map[string]Load{"link2": load}}); err != nil {
		t.Fatal(err)
	}
}

func TestThePoseFollowsTheMountedToolAndTheToolConstant(t *testing.T) {
	b, live := planarBench(t, "forward_kinematics", "velocity", "tool", "pose", "twist")
	b.Set("position", math.Pi/2, 7, 0)
	b.Set("velocity", 1, 7, 0)
	b.Set("tool", 0, 0, 0, 0, 0, 0, 1)
	b.Step(1)
	expect(t, b, "pose", 1e-12, 0.5, 0.4, 0, 0, 0, math.Sqrt(0.5), math.Sqrt(0.5))
	mount(t, live, Load{Tool: "pen"})
	b.Step(1)
	expect(t, b, "pose", 1e-12, 0.5, 0.5, 0)
	b.Set("tool", 0.2, 0, 0, 0, 0, 0, 1)
	b.Step(1)
	expect(t, b, "pose", 1e-12, 0.5, 0.7, 0)
	expect(t, b, "twist", 1e-12, -0.7, 0, 0, 0, 0, 1)
	b.CheckAllocations()
}

func TestTheMountedToolIsASignal(t *testing.T) {
	b, live := planarBench(t, "mounted_tool", "tcp", "load")
	mount(t, live, Load{Tool: "pen", Mass: 2, Center: [3]float64{0.1}})
	b.Step(1)
	expect(t, b, "tcp", 1e-12, 0.1, 0, 0, 0, 0, 0, 1)
	expect(t, b, "load", 1e-12, 4, 0.1, 0, 0)
}

func TestGravityCountsToolsAndPayloadsInTheRobotsOrder(t *testing.T) {
	b, live := planarBench(t, "gravity", "payload")
	b.Set("position", 0, 7, 0)
	b.Set("payload", 0, 0, 0, 0)
	b.Step(1)
	expect(t, b, "torque", 1e-12, 4, 0, 14)
	mount(t, live, Load{Tool: "pen", Mass: 1})
	b.Set("payload", 0.5, 0.1, 0, 0)
	b.Step(1)
	expect(t, b, "torque", 1e-12, 4+8+5+3, 0, 14+18+10+5.5)
	b.CheckAllocations()
}

func TestInverseDynamicsAddsInertia(t *testing.T) {
	b, _ := planarBench(t, "inverse_dynamics")
	b.Set("position", -math.Pi/2, 0, 0)
	b.Set("velocity", 0, 0, 2)
	b.Set("acceleration", 0, 0, 0)
	b.Step(1)
	// The outer mass hangs below the elbow, and swings outward.
	expect(t, b, "torque", 1e-12, -0.5*0.4*4, 0, 10)
	b.CheckAllocations()
}

func TestBothFollowersReachAPoseWithinTheSpeedLimits(t *testing.T) {
	for _, kind := range []string{"inverse_kinematics", "damped_least_squares"} {
		t.Run(kind, func(t *testing.T) {
			b, _ := planarBench(t, kind, "pose", "velocity", "error", "running")
			b.Set("start", 1, 0.3, 0.2)
			b.Set("pose", 0.5, 0.4, 0, 0, 0, 0, 1)
			b.Input("running").Bools = []bool{false}
			b.Step(5)
			expect(t, b, "position", 0, 1, 0.3, 0.2)
			b.Input("running").Bools = []bool{true}
			for range 1000 {
				b.Step(1)
				expect(t, b, "velocity", 2+1e-6, 0, 0, 0)
			}
			expect(t, b, "position", 1e-5, math.Pi/2, 0.3, 0)
			b.Set("pose", 2, 0, 0, 0, 0, 0, 1)
			for range 3000 {
				b.Step(1)
				expect(t, b, "velocity", 2+1e-6, 0, 0, 0)
			}
			expect(t, b, "error", 5e-3, 1.1)
			b.CheckAllocations()
			b.Set("pose", 0.5, 0.4, 0, 0, 0, 0, 0)
			if b.Step(1); b.Get("position").Valid {
				t.Error("a pose without a rotation was followed")
			}
		})
	}
}

func TestDistanceToAWall(t *testing.T) {
	b, _ := planarBench(t, "distance", "obstacle", "away")
	b.Set("position", 0, 0, 0)
	b.Step(1)
	expect(t, b, "obstacle", 1e-6, 0.05)
	expect(t, b, "away", 1e-6, -1, 0, 0)
	b.CheckAllocations()
}

func TestOdometryClosesACircleAndIgnoresAJump(t *testing.T) {
	b, _ := benchOn(t, exampleModel(t, "mobile"), "odometry")
	b.Set("velocity", make([]float64, 8)...)
	// On a circle of 0.25 m the left wheel stands still, and the right rolls round one of 0.5 m.
	for step := range 2001 {
		b.Set("position", 3, 2*math.Pi*5*float64(step)/2000, 0, 0, 0, 0, 0, 0)
		if b.Step(1); step == 1000 {
			expect(t, b, "pose", 1e-9, 0, 0.5, math.Pi)
		}
	}
	b.Set("position", make([]float64, 8)...)
	b.Step(2)
	expect(t, b, "pose", 1e-9, 0, 0, 2*math.Pi)
	b.CheckAllocations()
}

func TestSteeringKeepsTheBasesLimitsAndStopsWithoutACommand(t *testing.T) {
	b, _ := benchOn(t, exampleModel(t, "mobile"), "differential_drive", "velocity")
	b.Set("start", 0, 0, 1, 0, 0, 0, 0, 0)
	b.Set("speed", 9, 0)
	b.Step(500)
	expect(t, b, "velocity", 0.011, 2.5, 2.5, 0)
	b.Step(1000)
	expect(t, b, "velocity", 1e-9, 5, 5, 0)
	b.CheckAllocations()
	b.Set("speed", math.NaN(), 0)
	b.Step(1001)
	expect(t, b, "velocity", 1e-9, 0, 0, 0)
}

func TestTheCoreReusesSetupsAndBoundsTheirNumber(t *testing.T) {
	live := NewLive(build(t, parseSpec(t, planar), Setup{}))
	first := live.Model()
	for mass := range MaxSetups - 1 {
		mount(t, live, Load{Mass: float64(1 + mass)})
	}
	if live.Set(Setup{Loads: map[string]Load{"link2": {Mass: 0.5}}}) == nil {
		t.Error("one more setup was taken")
	}
	if err := live.Set(Setup{}); err != nil || live.Model() != first {
		t.Errorf("going back gave %v and another model", err)
	}
}

func TestTheExampleArmHasRoomAroundItsStart(t *testing.T) {
	m := exampleModel(t, "arm7")
	base, tip, _ := m.Frames("", "", "")
	solver, _ := m.Mechanism.NewSolver(base, tip, m.Preferences("", base, tip))
	scene, _ := m.Scene()
	w, start := scene.NewWorkspace(), []float64{0, 0.5, 0, -1.2, 0, 0.8, 0}
	for corner := range 27 {
		shift := mechanism.Vec3{X: float64(corner%3 - 1), Y: float64(corner/3%3 - 1), Z: float64(corner/9 - 1)}.Scale(0.1)
		q, target := append([]float64{}, start...), m.Mechanism.Pose(start, tip)
		for range 20 {
			target.P = target.P.Add(shift.Scale(1.0 / 20))
			_, err := solver.Track(target, q, q, 10)
			_ = w.Update(q)
			near, _ := w.SelfDistance(0.03)
			if smallest := solver.Conditioning(q).Smallest; err != nil || smallest < 0.05 || near.Distance < 0.03 {
				t.Fatalf("toward %v at %.3f: %v, singular value %.3f, %s", shift, q, err, smallest, scene.Describe(near))
			}
		}
	}
}

func BenchmarkBlocks(bm *testing.B) {
	m := exampleModel(bm, "coupled7")
	q := []float64{0, 0.4, 0, -1.7, 0, 1, 0}
	for kind, inputs := range map[string]map[string][]float64{
		"forward_kinematics":   {"position": q},
		"gravity":              {"position": q},
		"inverse_dynamics":     {"position": q, "velocity": q, "acceleration": q},
		"distance":             {"position": q},
		"inverse_kinematics":   {"start": q, "pose": {0.6, 0.1, 0.3, 0, 1, 0, 0}},
		"damped_least_squares": {"start": q, "pose": {0.6, 0.1, 0.3, 0, 1, 0, 0}},
	} {
		bm.Run(kind, func(bm *testing.B) {
			var ports []string
			for port := range inputs {
				ports = append(ports, port)
			}
			b, _ := benchOn(bm, m, kind, ports...)
			for port, values := range inputs {
				b.Set(port, values...)
			}
			for bm.Loop() {
				b.Step(1)
			}
		})
	}
}
