package mechanism

import (
	"errors"
	"math"
	"slices"
	"testing"
)

func torques(t *testing.T, d *Dynamics, s State, loads ...Load) []float64 {
	t.Helper()
	tau := make([]float64, len(s.Q))
	ok(t, d.Inverse(s, loads, tau))
	return tau
}

func TestTwoLinkArmMatchesTheTextbook(t *testing.T) {
	d := must(New(twoLink())).NewDynamics()
	d.Gravity = Vec3{Y: -10}
	s := State{[]float64{0.3, 0.8}, []float64{1, -2}, []float64{0.5, 3}}
	sin, cos := math.Sincos(s.Q[1])
	m11, m12, m22, outer := 5.0/3+cos, 1.0/3+cos/2, 1.0/3, 5*math.Cos(s.Q[0]+s.Q[1])
	near(t, "torques", 1e-13, torques(t, d, s),
		m11*s.Qdd[0]+m12*s.Qdd[1]-sin*(s.Qd[0]+s.Qd[1]/2)*s.Qd[1]+15*math.Cos(s.Q[0])+outer,
		m12*s.Qdd[0]+m22*s.Qdd[1]+sin/2*s.Qd[0]*s.Qd[0]+outer)
}

func TestForwardDynamicsUndoesInverseDynamics(t *testing.T) {
	forRandomTrees(t, 300, func(t *testing.T, d dice, m *Model) {
		dynamics, s, loads := m.NewDynamics(), d.state(m), []Load{{d.frame(m), Wrench{d.vec(), d.vec()}}}
		ok(t, dynamics.SetPayload(d.frame(m), d.inertia()))
		tau := torques(t, dynamics, s, loads...)
		got := State{s.Q, s.Qd, d.values(len(tau), 1)}
		ok(t, dynamics.Forward(got, tau, loads))
		near(t, "accelerations", 1e-9, got.Qdd, s.Qdd...)

		held, gotTau := make([]bool, len(tau)), slices.Clone(tau)
		for i := range held {
			if held[i] = d.IntN(2) == 0; held[i] {
				gotTau[i] = math.NaN()
			} else {
				got.Qdd[i] = math.NaN()
			}
		}
		ok(t, dynamics.Hybrid(got, gotTau, held, loads))
		near(t, "with held joints", 1e-9, append(got.Qdd, gotTau...), append(s.Qdd, tau...)...)
	})
}

func TestMassMatrixLoadsAndGravityAgreeWithInverseDynamics(t *testing.T) {
	forRandomTrees(t, 200, func(t *testing.T, d dice, m *Model) {
		n, dynamics, s, w := m.NumJoints(), m.NewDynamics(), d.state(m), m.NewWorkspace()
		load := Load{d.frame(m), Wrench{d.vec(), d.vec()}}
		want, matrix, columns := make([]float64, n), make([]float64, n*n), make([]Twist, n)
		ok(t, errors.Join(dynamics.GravityTorques(s.Q, want), dynamics.MassMatrix(s.Q, matrix), w.Update(s.Q), w.Jacobian(m.Root(), load.Frame, columns)))
		for i := range want {
			want[i] += dot(s.Qdd, matrix[i*n:]) - columns[i].Dot(load.Wrench)
		}
		near(t, "torques", 1e-10, torques(t, dynamics, State{s.Q, make([]float64, n), s.Qdd}, load), want...)
	})
}

// fall integrates without torque by Runge-Kutta, and checks that energy is kept.
func fall(t *testing.T, d *Dynamics, s State, steps int, tolerance float64) State {
	t.Helper()
	const dt = 1e-3
	n := len(s.Q)
	rate := func(x []float64) []float64 {
		qdd := make([]float64, n)
		ok(t, d.Forward(State{x[:n], x[n:], qdd}, make([]float64, n), nil))
		return slices.Concat(x[n:], qdd)
	}
	x := slices.Concat(s.Q, s.Qd)
	for range steps {
		a := rate(x)
		b := rate(plus(x, dt/2, a))
		c := rate(plus(x, dt/2, b))
		x = plus(x, dt/6, plus(plus(a, 2, plus(b, 1, c)), 1, rate(plus(x, dt, c))))
	}
	kinetic, potential := d.Energy(s.Q, s.Qd)
	kineticAfter, potentialAfter := d.Energy(x[:n], x[n:])
	near(t, "energy", tolerance, []float64{kineticAfter + potentialAfter}, kinetic+potential)
	return State{x[:n], x[n:], make([]float64, n)}
}

func TestEnergyIsKeptInFreeFall(t *testing.T) {
	forRandomTrees(t, 30, func(t *testing.T, d dice, m *Model) { fall(t, m.NewDynamics(), d.state(m), 300, 1e-6) })
	d := must(New(twoLink())).NewDynamics()
	d.Gravity = Vec3{Y: -9.81}
	if end := fall(t, d, State{make([]float64, 2), make([]float64, 2), nil}, 500, 1e-8); end.Q[0] > -0.5 {
		t.Error("the arm did not fall:", end.Q)
	}
}

func TestPayloadActsAsAnAttachedTool(t *testing.T) {
	d, m := newDice(4), sevenAxis()
	payload, s, dynamics := d.inertia(), d.state(m), m.NewDynamics()
	tool := must(New(Description{Elements: []Element{{Name: "t", Inertia: payload}}}))
	ok(t, dynamics.SetPayload(must(m.Frame("link3")), d.inertia()))
	ok(t, dynamics.SetPayload(must(m.Frame("link7")), payload))
	near(t, "torques", 1e-12, torques(t, dynamics, s), torques(t, must(m.Attach("tool", tool, Pair{Parent: "link7"})).NewDynamics(), s)...)
}

func TestRotorInertiaIsReflectedThroughADifferential(t *testing.T) {
	d := twoLink()
	d.Elements[1].Inertia, d.Elements[2].Inertia = Inertia{}, Inertia{}
	refused(t, must(New(d)).NewDynamics().Check([]float64{0, 0}), `joint "shoulder": a joint moves no mass`)
	d.Transmissions = []Transmission{{Kind: Differential, Joints: []string{"elbow", "shoulder"}, Motors: []string{"a", "b"},
		Ratios: []float64{10, 20}, RotorInertias: []float64{0.01, 0.01}}}
	dynamics, matrix := must(New(d)).NewDynamics(), make([]float64, 4)
	ok(t, dynamics.MassMatrix([]float64{1, 1}, matrix))
	near(t, "mass matrix", 1e-14, matrix, 5, -3, -3, 5)
	near(t, "torques", 1e-14, torques(t, dynamics, State{[]float64{1, 1}, []float64{1, 1}, []float64{1, 0}}), 5, -3)
}
