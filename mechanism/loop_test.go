package mechanism

import (
	"errors"
	"math"
	"slices"
	"testing"
)

func TestFourBarFollowsItsClosedFormThroughTwoTurns(t *testing.T) {
	closure, q := fourBar().NewClosure(), []float64{0, 1, 1.5}
	for crank := 0.0; crank < 4*math.Pi; crank += 0.05 {
		q[0] = crank
		ok(t, closure.Positions(q))
		x, y := math.Cos(crank)-4, math.Sin(crank)
		diagonal := math.Hypot(x, y)
		near(t, "rocker", 1e-9, q[2:], math.Pi-math.Atan2(y, -x)-math.Acos((diagonal*diagonal+9-16)/(6*diagonal)))
	}
}

func TestALoopThatCannotCloseChangesNothing(t *testing.T) {
	q := []float64{0, 1, 1.5}
	if err := must(fourBar().WithParameters(map[string]float64{"pivot:x": 9})).NewClosure().Positions(q); !errors.Is(err, ErrOpenLoop) {
		t.Error(err)
	}
	near(t, "q", 0, q, 0, 1, 1.5)
}

func TestEachKindOfLoopPairAllowsItsOwnMotionsOnly(t *testing.T) {
	d := newDice(5)
	for _, kind := range []PairKind{Fixed, Revolute, Prismatic, Planar, Spherical} {
		origin, axis := d.origin(), d.vec()
		m := must(New(Description{Elements: []Element{{Name: "a"}, {Name: "b"}}, Pairs: []Pair{
			{Name: "free", Kind: Floating, Parent: "a", Child: "b", Origin: origin, Passive: true},
			{Name: "loop", Kind: kind, Parent: "a", Child: "b", Origin: origin, Axis: axis.Array(), Loop: true},
		}}))
		q := d.values(6, 0.5)
		ok(t, m.NewClosure().Positions(q))
		left := Identity().To(origin.Pose().Inverse().Mul(m.Pose(q, 1)))
		across := func(v Vec3) float64 { return v.Cross(axis).Norm() }
		var moved []bool
		for _, size := range []float64{across(left.Linear), left.Linear.Dot(axis), across(left.Angular), left.Angular.Dot(axis)} {
			moved = append(moved, math.Abs(size) > 1e-9)
		}
		if want := []bool{kind == Planar, kind == Prismatic, kind == Spherical, kind != Fixed && kind != Prismatic}; !slices.Equal(moved, want) {
			t.Error(kind, moved)
		}
	}
}

// deltaMotors is the closed form of the delta robot's inverse kinematics, elbows out.
func deltaMotors(p Vec3) (motors []float64) {
	for i := range 3 {
		v := p.turnZ(math.Sincos(-float64(i) * 2 * math.Pi / 3)).Add(Vec3{X: deltaPlate - deltaBase})
		cos := (v.Dot(v) + deltaArm*deltaArm - deltaRod*deltaRod) / (2 * deltaArm * math.Hypot(v.X, v.Z))
		motors = append(motors, math.Atan2(-v.Z, v.X)-math.Acos(cos))
	}
	return motors
}

func TestDeltaRobotSolvesBothWays(t *testing.T) {
	m, seed := delta()
	d, solver := newDice(6), solverTo(m, "plate", SolverOptions{PositionOnly: true})
	ok(t, m.NewClosure().Positions(seed))
	for range 100 {
		point, q := d.vec().Scale(0.12).Add(Vec3{Z: -0.65}), slices.Clone(seed)
		must(solver.Solve(Translation(point), seed, q))
		want := deltaMotors(point)
		near(t, "motors", 1e-8, []float64{q[3], q[6], q[9]}, want...)

		guess := slices.Clone(seed)
		guess[3], guess[6], guess[9] = want[0], want[1], want[2]
		nearPose(t, "plate", 1e-9, must(solver.Pose(guess)), Translation(point))

		velocity, qd := d.vec(), make([]float64, len(q))
		ok(t, solver.Velocity(q, Twist{Linear: velocity}, qd))
		rates := plus(deltaMotors(point.Add(velocity.Scale(1e-6))), -1, deltaMotors(point.Add(velocity.Scale(-1e-6))))
		near(t, "motor speeds", 1e-6, []float64{qd[3], qd[6], qd[9]}, plus(make([]float64, 3), 5e5, rates)...)
	}
	q := slices.Clone(seed)
	_, err := solverTo(m, "plate", SolverOptions{PositionOnly: true, Policy: Closest}).Solve(Translation(Vec3{Z: -2}), seed, q)
	closed := slices.Clone(q)
	if ok(t, m.NewClosure().Positions(closed)); !errors.Is(err, ErrUnreachable) || q[2] > -0.9 {
		t.Error(err, q)
	}
	near(t, "the closest posture keeps the loops closed", 1e-8, q, closed...)
}

func TestClosedLoopDynamicsAreConsistentAndKeepEnergy(t *testing.T) {
	robot, seed := delta()
	for _, c := range []struct {
		model *Model
		q     []float64
	}{{fourBar(), []float64{0.5, 0.3, 1.5}}, {robot, seed}} {
		m, s := c.model, newDice(7).state(c.model)
		s.Q = c.q
		closure, dynamics := m.NewClosure(), m.NewDynamics()
		dynamics.Gravity = Vec3{Y: -5, Z: -8}
		ok(t, closure.State(s))
		tau, got := torques(t, dynamics, s), s.Clone()
		ok(t, dynamics.Forward(got, tau, nil))
		near(t, "accelerations", 1e-7, got.Qdd, s.Qdd...)

		held, holding := make([]bool, len(tau)), make([]float64, len(tau))
		for i, j := range m.Joints() {
			held[i] = !j.Passive
		}
		ok(t, dynamics.Hybrid(got, holding, held, nil))
		near(t, "motor torques, and none on passive joints", 1e-6, holding, tau...)

		end := fall(t, dynamics, s, 150, 1e-6)
		closed := slices.Clone(end.Q)
		ok(t, closure.Positions(closed))
		near(t, "still closed", 1e-7, end.Q, closed...)
	}
}
