package urdf_test

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/urdf"
)

var arms = []struct{ file, tip string }{
	{"sample", "flange"}, {"panda", "panda_link8"}, {"kuka_iiwa14_r820", "tool0"}, {"ur5", "tool0"},
	{"kinova_gen3_7dof", "end_effector_link"}, {"kuka_kr16_2", "tool0"},
}

// arm is a real robot with a supply of random postures.
type arm struct {
	*mechanism.Model
	tip    mechanism.Frame
	solver *mechanism.Solver
	random *rand.Rand
}

func loadArm(t testing.TB, file, tip string) arm {
	path := "testdata/arm.urdf"
	if file != "sample" {
		path = filepath.Join(corpusDir(t), file+".urdf")
	}
	a := arm{Model: must(urdf.Load(path)), random: rand.New(rand.NewPCG(1, 2))}
	a.tip = must(a.Frame(tip))
	a.solver = must(a.NewSolver(a.Root(), a.tip, mechanism.SolverOptions{}))
	return a
}

func (a arm) posture() []float64 {
	q := make([]float64, a.NumJoints())
	for i, j := range a.Joints() {
		low, high := max(j.Limits.Lower, -2*math.Pi), min(j.Limits.Upper, 2*math.Pi)
		q[i] = low + (high-low)*a.random.Float64()
	}
	return q
}

func threadTime() time.Duration {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now); err != nil {
		panic(err)
	}
	return time.Duration(now.Nano())
}

// The times are only logged. With SINEW_LONG=1 there are 100,000 poses for each arm.
func TestInverseKinematicsSolvesRandomPosesOfRealArms(t *testing.T) {
	poses := 10_000
	if info, _ := debug.ReadBuildInfo(); info != nil && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		poses /= 10
	} else if os.Getenv("SINEW_LONG") != "" {
		poses *= 10
	}
	for _, robot := range arms {
		t.Run(robot.file, func(t *testing.T) {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			a := loadArm(t, robot.file, robot.tip)
			seed, q := a.NewState().Q, a.NewState().Q
			var failed, iterations, mostIterations int
			var total, longest time.Duration
			var worst float64
			for range poses {
				target := a.Pose(a.posture(), a.tip)
				start := threadTime()
				result, err := a.solver.Solve(target, seed, q)
				took := threadTime() - start
				total, longest = total+took, max(longest, took)
				iterations, mostIterations = iterations+result.Iterations, max(mostIterations, result.Iterations)
				if err != nil {
					failed++
					continue
				}
				off := a.Pose(q, a.tip).To(target)
				if worst = max(worst, off.Linear.Norm(), off.Angular.Norm()); !(worst <= 1e-5) || a.OutsideLimits(q) >= 0 {
					t.Fatalf("%v is off by %v or beyond the limits", q, off)
				}
			}
			t.Logf("%d of %d failed; CPU time mean %v, worst %v; iterations mean %d, worst %d; worst error %.1e",
				failed, poses, total/time.Duration(poses), longest, iterations/poses, mostIterations, worst)
			if failed*1000 > poses {
				t.Error("fewer than 99.9% were solved")
			}
		})
	}
}

func TestInverseKinematicsOfRealArmsStaysNearItsSeed(t *testing.T) {
	const poses, noise = 2000, 0.05
	for _, robot := range arms {
		t.Run(robot.file, func(t *testing.T) {
			a := loadArm(t, robot.file, robot.tip)
			var far int
			for range poses {
				seed := a.posture()
				target := a.Pose(seed, a.tip)
				for i := range seed {
					seed[i] += noise * (2*a.random.Float64() - 1)
				}
				q := slices.Clone(seed)
				must(a.solver.Solve(target, seed, q))
				for i := range q {
					if math.Abs(q[i]-seed[i]) > 10*noise {
						far++
						break
					}
				}
			}
			// Next to a singularity the descent can slide a long way for a small gain.
			if t.Logf("%s: %d of %d went far", robot.file, far, poses); far*1000 > poses {
				t.Errorf("%s: over 0.1%% of the results are far from a seed that had a solution beside it", robot.file)
			}
		})
	}
}

func BenchmarkPanda(b *testing.B) {
	a := loadArm(b, "panda", "panda_link8")
	// The arm alone, as other libraries' figures are for its seven joints.
	a.Model = must(a.Detach("panda_hand_joint"))
	a.tip = must(a.Frame("panda_link8"))
	a.solver = must(a.NewSolver(a.Root(), a.tip, mechanism.SolverOptions{}))
	const count = 1024
	var postures, near [count][]float64
	var targets [count]mechanism.Pose
	for i := range count {
		postures[i] = a.posture()
		targets[i], near[i] = a.Pose(postures[i], a.tip), slices.Clone(postures[i])
		for j := range near[i] {
			near[i][j] *= 0.999
		}
	}
	w, d, s := a.NewWorkspace(), a.NewDynamics(), a.NewState()
	out, columns, matrix := make([]float64, 7), make([]mechanism.Twist, 7), make([]float64, 49)
	for _, c := range []struct {
		name string
		call func(i int)
	}{
		{"Pose", func(i int) { a.Pose(postures[i], a.tip) }},
		{"Update", func(i int) { _ = w.Update(postures[i]) }},
		{"Jacobian", func(int) { _ = w.Jacobian(a.Root(), a.tip, columns) }},
		{"Solve", func(i int) { _, _ = a.solver.Solve(targets[i], s.Q, out) }},
		{"SolveOutOfReach", func(i int) { _, _ = a.solver.Solve(mechanism.Pose{R: targets[i].R, P: mechanism.Vec3{X: 2}}, s.Q, out) }},
		{"Track", func(i int) { _, _ = a.solver.Track(targets[i], near[i], out, 5) }},
		{"Velocity", func(i int) { _ = a.solver.Velocity(postures[i], mechanism.Twist{Linear: targets[i].P}, out) }},
		{"InverseDynamics", func(i int) { _ = d.Inverse(mechanism.State{Q: postures[i], Qd: near[i], Qdd: s.Q}, nil, out) }},
		{"MassMatrix", func(i int) { _ = d.MassMatrix(postures[i], matrix) }},
		{"ForwardDynamics", func(i int) { _ = d.Forward(mechanism.State{Q: postures[i], Qd: near[i], Qdd: out}, s.Q, nil) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			b.ReportAllocs()
			start := threadTime()
			for i := range b.N {
				c.call(i % count)
			}
			b.ReportMetric(float64(threadTime()-start)/float64(b.N), "cpu-ns/op")
		})
	}
}
