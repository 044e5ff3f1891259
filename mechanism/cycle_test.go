package mechanism

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
)

// cycleCalls returns everything that a real-time loop may call, on the joint positions q.
// A call that has no error to return gives ErrNotFinite for NaN.
func cycleCalls(m *Model, tipName string, good, q []float64) map[string]func() error {
	n, tip := m.NumJoints(), must(m.Frame(tipName))
	w, d, closure := m.NewWorkspace(), m.NewDynamics(), m.NewClosure()
	s := solverTo(m, tipName, SolverOptions{PositionOnly: len(m.loops) > 0})
	target := m.Pose(good, tip).Moved(Twist{Linear: Vec3{X: 1e-3}})
	state, out, tau, held := State{q, plus(make([]float64, n), 0.1, good), make([]float64, n)}, make([]float64, n), make([]float64, n), make([]bool, n)
	held[3] = true
	columns, matrix, loads := make([]Twist, n), make([]float64, n*n), []Load{{tip, Wrench{Force: Vec3{Z: 1}}}}
	number := func(v float64) error {
		if math.IsNaN(v) {
			return ErrNotFinite
		}
		return nil
	}
	return map[string]func() error{
		"Pose":           func() error { return number(m.Pose(q, tip).P.Norm()) },
		"Update":         func() error { return w.Update(q) },
		"Jacobian":       func() error { return firstError(w.Update(q), w.Jacobian(1, tip, columns)) },
		"Twist":          func() error { return number(w.Twist(0, tip, q).Linear.Norm()) },
		"Deflection":     func() error { return firstError(w.Update(q), number(w.Deflection(tip, loads[0].Wrench).Linear.X)) },
		"CheckedPose":    func() error { _, err := s.Pose(q); return err },
		"Solve":          func() error { _, err := s.Solve(target, q, out); return err },
		"Track":          func() error { _, err := s.Track(target, q, out, 5); return err },
		"Velocity":       func() error { return s.Velocity(q, Twist{Linear: Vec3{X: 1}}, out) },
		"Conditioning":   func() error { return number(s.Conditioning(q).Smallest) },
		"Closure":        func() error { return closure.State(state) },
		"Inverse":        func() error { return d.Inverse(state, loads, out) },
		"GravityTorques": func() error { return firstError(d.SetPayload(tip, Inertia{Mass: 1}), d.GravityTorques(q, out)) },
		"MassMatrix":     func() error { return d.MassMatrix(q, matrix) },
		"Forward":        func() error { return d.Forward(state, tau, loads) },
		"Hybrid":         func() error { return d.Hybrid(state, tau, held, loads) },
		"Energy":         func() error { kinetic, _ := d.Energy(q, state.Qd); return number(kinetic) },
	}
}

// allCycleCalls covers a chain, closed loops, a transmission and a wheeled base, with spoil applied to q.
func allCycleCalls(spoil func(q []float64) []float64) map[string]func() error {
	calls := cycleCalls(sevenAxis(), "link7", bent(), spoil(bent()))
	robot, q := delta()
	if err := robot.NewClosure().Positions(q); err != nil {
		panic(err)
	}
	for name, call := range cycleCalls(robot, "plate", q, spoil(slices.Clone(q))) {
		calls["Delta"+name] = call
	}
	upright, straight, rates := solverTo(sevenAxis(), "link7", SolverOptions{}), spoil(make([]float64, 7)), make([]float64, 7)
	calls["VelocityAtSingularity"] = func() error { return upright.Velocity(straight, Twist{Linear: Vec3{Z: -1}}, rates) }
	base, drive := rover()
	s, pair, out := must(base.NewSolver(Ground, 0, SolverOptions{})), spoil([]float64{1, 2}), make([]float64, 2)
	coupling := must(NewCoupling(Transmission{Kind: Differential, Joints: []string{"a", "b"}, Motors: []string{"a", "b"}}))
	calls["Wheels"] = func() error {
		odometry := drive.Advance(Odometry{}, 1, 2)
		return s.Velocity(pair, drive.Limit(Twist{}, Twist{Linear: odometry.Pose().P}, 0.01), out)
	}
	calls["Transmission"] = func() error {
		if err := firstError(coupling.JointPositions(pair, out), coupling.MotorTorques(pair, out)); err != nil || finite(out...) {
			return err
		}
		return ErrNotFinite
	}
	return calls
}

func TestCycleCallsNeverAllocateOrPanic(t *testing.T) {
	for kind, spoil := range map[string]func([]float64) []float64{
		"good":     func(q []float64) []float64 { return q },
		"short":    func(q []float64) []float64 { return q[1:] },
		"long":     func(q []float64) []float64 { return append(q, 0) },
		"NaN":      func(q []float64) []float64 { q[1] = math.NaN(); return q },
		"infinite": func(q []float64) []float64 { q[1] = math.Inf(1); return q },
	} {
		for name, call := range allCycleCalls(spoil) {
			var err error
			if allocations := testing.AllocsPerRun(5, func() { err = call() }); allocations > 0 || (err == nil) != (kind == "good") {
				t.Errorf("%s with %s values: %v allocations, error %v", name, kind, allocations, err)
			}
		}
	}
}

func TestForeignFramesAndPosesAreRefused(t *testing.T) {
	m := sevenAxis()
	w, d, q := m.NewWorkspace(), m.NewDynamics(), bent()
	for _, f := range []Frame{Ground, 99} {
		for _, err := range []error{w.Jacobian(0, f, make([]Twist, 7)), d.SetPayload(f, Inertia{}), d.Inverse(m.NewState(), []Load{{Frame: f}}, q)} {
			if !errors.Is(err, ErrFrame) {
				t.Error(f, err)
			}
		}
		if finite(m.Pose(q, f).P.X) || finite(w.RelativePose(f, 0).P.X) || finite(w.Twist(f, 0, q).Linear.X) || finite(w.Deflection(f, Wrench{}).Linear.X) {
			t.Error("a number for frame", f)
		}
	}
	for want, target := range map[error]Pose{ErrRotation: {}, ErrNotFinite: Translation(nanVec())} {
		if _, err := solverTo(m, "link7", SolverOptions{Policy: Closest}).Solve(target, q, q); !errors.Is(err, want) || !slices.Equal(q, bent()) {
			t.Error(err, q)
		}
	}
}

func BenchmarkCycle(b *testing.B) {
	calls := allCycleCalls(func(q []float64) []float64 { return q })
	for _, name := range slices.Sorted(maps.Keys(calls)) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for call := calls[name]; b.Loop(); {
				if err := call(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkForwardDynamicsOfManyArms(b *testing.B) {
	for _, arms := range []int{1, 14, 143} {
		d := Description{Elements: []Element{{Name: "floor"}}}
		for i := range arms {
			arm := sevenAxis().Description()
			arm.Name = fmt.Sprint(i)
			d.Parts, d.Pairs = append(d.Parts, arm), append(d.Pairs, Pair{Name: arm.Name, Kind: Fixed, Parent: "floor", Child: arm.Name + "/base"})
		}
		m := must(New(d))
		dynamics, s := m.NewDynamics(), newDice(0).state(m)
		b.Run(fmt.Sprint(m.NumJoints(), "joints"), func(b *testing.B) {
			for b.Loop() {
				if err := dynamics.Forward(s, s.Qd, nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
