package mechanism

import (
	"errors"
	"math"
	"slices"
	"testing"
)

func TestSolveReachesPosesBetweenAnyFramesAndRepeatsItself(t *testing.T) {
	forRandomTrees(t, 300, func(t *testing.T, d dice, m *Model) {
		s := must(m.NewSolver(d.frame(m), d.frame(m), SolverOptions{}))
		target, seed := must(s.Pose(d.state(m).Q)), m.NewState().Q
		q, again := slices.Clone(seed), slices.Clone(seed)
		_, err := s.Solve(target, seed, q)
		ok(t, err)
		nearPose(t, "pose", 1e-5, must(s.Pose(q)), target)
		must(s.Solve(target, again, again))
		near(t, "second answer", 0, again, q...)
	})
}

func TestPoliciesOutsideTheWorkspace(t *testing.T) {
	m := must(New(twoLink()))
	behind, far := Vec3{X: 2}.turnZ(math.Sincos(1.5)), Vec3{X: 3}.turnZ(math.Sincos(0.5))
	for _, c := range []struct {
		policy Policy
		target Vec3
		err    error
		q      []float64
	}{
		{Refuse, behind, ErrUnreachable, []float64{7, 7}},
		{Refuse, far, ErrUnreachable, []float64{7, 7}},
		{Leave, behind, ErrLimit, []float64{1.5, 0}},
		{Leave, far, ErrUnreachable, []float64{0.5, 0}},
		{Closest, behind, ErrUnreachable, []float64{1, math.Atan2(2*math.Sin(0.5), 2*math.Cos(0.5)-1)}},
		{Closest, far, ErrUnreachable, []float64{0.5, 0}},
	} {
		q := []float64{7, 7}
		result, err := solverTo(m, "lower.end", SolverOptions{PositionOnly: true, Policy: c.policy}).Solve(Pose{P: c.target}, []float64{0, 0.3}, q)
		if !errors.Is(err, c.err) || (result.Joint == 0) != errors.Is(err, ErrLimit) {
			t.Error(c.policy, result, err)
		}
		near(t, string(c.policy), 1e-3, q, c.q...)
	}
	for policy, angle := range map[Policy]float64{Refuse: math.NaN(), Leave: 1.5, Closest: 1} {
		pose, err := solverTo(m, "lower.end", SolverOptions{Policy: policy}).Pose([]float64{1.5, 0})
		if got := pose.R.Vector().Z; !errors.Is(err, ErrLimit) || math.Abs(got-angle) > 1e-12 || math.IsNaN(got) != math.IsNaN(angle) {
			t.Error(policy, got, err)
		}
	}
}

func TestSolveCrossesALongSlide(t *testing.T) {
	rail := must(New(DH{Rows: []DHRow{{Kind: Prismatic, Alpha: math.Pi / 2, Limits: Limits{Lower: -1e6, Upper: 1e6}}}}.Description()))
	m := must(rail.Attach("arm", sevenAxis(), Pair{Parent: "link1"}))
	s, q := solverTo(m, "arm/link7", SolverOptions{}), m.NewState().Q
	target := must(s.Pose(append([]float64{5000}, bent()...)))
	must(s.Solve(target, q, q))
	nearPose(t, "pose", 1e-5, must(s.Pose(q)), target)
}

func TestContinuousJointsKeepTheirTurns(t *testing.T) {
	d := twoLink()
	d.Pairs[0].Kind, d.Pairs[1].Kind = Continuous, Continuous
	s := solverTo(must(New(d)), "lower.end", SolverOptions{})
	q := []float64{20*math.Pi + 3.1, -6*math.Pi + 1}
	must(s.Solve(must(s.Pose([]float64{-3.1, 1})), q, q))
	near(t, "q", 1e-9, q, 22*math.Pi-3.1, -6*math.Pi+1)
}

func TestPreferencesChooseAmongSolutions(t *testing.T) {
	m, seed := sevenAxis(), plus(bent(), 0.3, []float64{1, -1, 1, -1, 1, -1, 1})
	target := m.Pose(bent(), 7)
	solve := func(o SolverOptions) []float64 {
		q := make([]float64, 7)
		must(solverTo(m, "link7", o).Solve(target, seed, q))
		nearPose(t, "pose", 1e-9, m.Pose(q, 7), target)
		return q
	}
	if plain, heavy := solve(SolverOptions{}), solve(SolverOptions{Weights: map[string]float64{"joint3": 100}}); math.Abs(heavy[2]-seed[2]) > math.Abs(plain[2]-seed[2])/5 {
		t.Error("the heavy joint moved much:", seed, plain, heavy)
	}
	near(t, "rest", 1e-3, solve(SolverOptions{Rest: bent()}), bent()...)
	near(t, "locked joint", 0, solve(SolverOptions{Joints: []string{"joint1", "joint2", "joint4", "joint5", "joint6", "joint7"}})[2:3], seed[2])

	q, tracker := solve(SolverOptions{}), solverTo(m, "link7", SolverOptions{Rest: bent(), RestStep: 0.001})
	for range 2000 {
		last := slices.Clone(q)
		must(tracker.Track(target, q, q, 5))
		near(t, "one cycle's move", 0.00101, q, last...)
	}
	near(t, "rest while tracking", 1e-3, q, bent()...)
}

func TestTrackFollowsALineSmoothlyAndStopsAtItsEnd(t *testing.T) {
	m, q := sevenAxis(), bent()
	s, start := solverTo(m, "link7", SolverOptions{}), m.Pose(q, 7)
	outwards := start.P.Sub(Vec3{Z: 0.3}).Unit()
	for step := 1.0; ; step++ {
		last := slices.Clone(q)
		result, err := s.Track(start.Moved(Twist{Linear: outwards.Scale(step * 1e-4)}), q, q, 5)
		if result.Iterations > 5 {
			t.Fatal(result)
		}
		if err != nil {
			if near(t, "after the refusal", 0, q, last...); !errors.Is(err, ErrUnreachable) || math.Abs(q[3]) > 0.05 {
				t.Fatal("stopped before the elbow was straight:", q, err)
			}
			return
		}
		near(t, "one cycle's move", 0.04, q, last...)
	}
}

func TestTrackMakesNoStepFromBeyondALimit(t *testing.T) {
	m := must(New(twoLink()))
	s, tip, q := solverTo(m, "lower.end", SolverOptions{}), must(m.Frame("lower.end")), []float64{1.2, 1}
	must(s.Track(m.Pose([]float64{1.19, 1}, tip), q, q, 5))
	near(t, "inwards", 1e-9, q, 1.19, 1)
	if _, err := s.Track(m.Pose([]float64{1.2, 1}, tip), q, q, 5); err == nil {
		t.Error("moved further out:", q)
	}
}

func TestVelocityIsExactAwayFromSingularitiesAndBoundedAtThem(t *testing.T) {
	m, d, qd := sevenAxis(), newDice(8), make([]float64, 7)
	s := must(m.NewSolver(7, 0, SolverOptions{}))
	var exact int
	for i := range 1000 {
		q, twist := d.values(7, []float64{2, 2, 0.05, 1e-9, 0}[i%5]), Twist{d.vec(), d.vec()}
		ok(t, s.Velocity(q, twist, qd))
		if size := twist.Array(); !(dot(qd, qd) <= 4*dot(size[:], size[:])/(0.05*0.05)) {
			t.Fatal("too fast:", q, qd)
		}
		if s.Conditioning(q).Smallest > 0.05 {
			exact++
			nearTwist(t, "twist", 1e-9, s.Twist(q, qd), twist)
		}
	}
	if exact < 100 {
		t.Error("too few regular postures:", exact)
	}
}

func TestVelocityLeadsOutOfASingularity(t *testing.T) {
	s := solverTo(must(New(twoLink())), "lower.end", SolverOptions{PositionOnly: true})
	for _, elbow := range []float64{1e-3, -1e-3, 1e-9, 0} {
		q, qd := []float64{0, elbow}, make([]float64, 2)
		for range 1000 {
			ok(t, s.Velocity(q, Twist{Linear: Vec3{X: -0.1}}, qd))
			addScaled(q, 1e-3, qd)
		}
		if got := must(s.Pose(q)).P; got.X > 1.91 || math.Abs(got.Y) > 2e-3 || q[1]*elbow < 0 {
			t.Error("from", elbow, "the tip came only to", got, q)
		}
	}
	// A redundant arm that stands straight up has lost three directions at once.
	m, q, rates := sevenAxis(), make([]float64, 7), make([]float64, 7)
	upright, start := solverTo(m, "link7", SolverOptions{}), m.Pose(q, 7)
	for range 1000 {
		ok(t, upright.Velocity(q, Twist{Linear: Vec3{Z: -0.1}}, rates))
		addScaled(q, 1e-3, rates)
	}
	nearTwist(t, "downwards", 0.01, start.To(m.Pose(q, 7)), Twist{Linear: Vec3{Z: -0.095}})
	// Pushing outwards, there is nowhere to go.
	qd := []float64{1, 1}
	ok(t, s.Velocity([]float64{0, 0}, Twist{Linear: Vec3{X: 0.1}}, qd))
	near(t, "outwards", 1e-12, qd, 0, 0)
}

func TestManipulabilityOfATwoLinkArmIsTheSineOfItsElbow(t *testing.T) {
	s := solverTo(must(New(twoLink())), "lower.end", SolverOptions{PositionOnly: true})
	for _, elbow := range []float64{0, 1e-6, 0.5, 2} {
		c := s.Conditioning([]float64{0.3, elbow})
		near(t, "measures", 1e-12, []float64{c.Manipulability, c.Smallest * c.Largest}, math.Sin(elbow), math.Sin(elbow))
	}
}

// elbowDown is the two-link arm's closed form, always with a negative elbow.
type elbowDown struct{}

func (elbowDown) Solve(target Pose, q []float64) bool {
	cos := target.P.Dot(target.P)/2 - 1
	q[1] = -math.Acos(cos)
	q[0] = math.Atan2(target.P.Y, target.P.X) - q[1]/2
	return cos <= 1
}

func TestOwnAlgorithmReplacesTheGenericOneAlsoInAComposite(t *testing.T) {
	arm := must(must(New(twoLink())).WithAlgorithm(Algorithm{Base: "base", Tip: "lower.end", Joints: []string{"shoulder", "elbow"}, Position: elbowDown{}}))
	base, _ := rover()
	m := must(base.Attach("arm", arm, Pair{Parent: "chassis", Origin: at(0, 0, 1)}))
	s := must(m.NewSolver(must(m.Frame("arm/base")), must(m.Frame("arm/lower.end")), SolverOptions{PositionOnly: true}))
	q := []float64{5, 6, -0.5, 1}
	must(s.Solve(must(s.Pose(q)), q, q))
	near(t, "the other branch", 1e-12, q, 5, 6, 0.5, -1)
	if _, err := s.Solve(must(s.Pose([]float64{0, 0, 0.5, 1})), q, q); !errors.Is(err, ErrLimit) {
		t.Error("its result was not checked:", q, err)
	}
}

func TestDifferentialDriveRollsOverTheGround(t *testing.T) {
	base, drive := rover()
	m := must(sevenAxis().Attach("rover", base, Pair{Parent: "base"}))
	s, state := must(m.NewSolver(Ground, must(m.Frame("rover/chassis")), SolverOptions{})), m.NewState()
	ok(t, s.Velocity(state.Q, Twist{Vec3{X: 0.5}, Vec3{Z: 1}}, state.Qd))
	near(t, "wheels", 1e-14, state.Qd[7:], 2.5, -7.5)
	nearTwist(t, "chassis, ahead of the axle", 1e-14, s.Twist(state.Q, state.Qd), Twist{Vec3{0.5, 0.1, 0}, Vec3{Z: 1}})

	// The axle goes round a circle of 0.5 m one and a half times, however the time is cut.
	for _, steps := range []int{1, 7, 1000} {
		var o Odometry
		for dt := 3 * math.Pi / float64(steps); steps > 0; steps-- {
			o = drive.Advance(o, 2.5*dt, -7.5*dt)
		}
		near(t, "odometry", 1e-11, []float64{o.X, o.Y, o.Heading, o.Pose().R.X.X}, -0.2, 1, 3*math.Pi, -1)
	}
	_, err := m.NewSolver(Ground, m.Root(), SolverOptions{})
	refused(t, err, "no algorithm")
	_, err = base.NewDifferentialDrive(DifferentialDriveSpec{Chassis: "chassis", Left: "right", Right: "left", WheelRadius: 0.1})
	refused(t, err, "must share an axle")
}

func TestDifferentialDriveKeepsItsLimitsAndItsCurve(t *testing.T) {
	const dt, slack = 0.01, 1 + 1e-12
	_, drive := rover()
	d, wheels := newDice(9), make([]float64, 2)
	var now Twist
	for round := range 30 {
		wanted := Twist{d.vec().Scale(3), d.vec().Scale(6)}
		for range 600 {
			next := drive.Limit(now, wanted, dt)
			drive.Velocity(nil, next, wheels)
			if max(math.Abs(next.Linear.X), math.Abs(next.Angular.Z)/2, math.Abs(wheels[0])/12, math.Abs(wheels[1])/12,
				math.Abs(next.Linear.X-now.Linear.X)/(0.5*dt), math.Abs(next.Angular.Z-now.Angular.Z)/(3*dt)) > slack {
				t.Fatal(round, now, next)
			}
			now = next
		}
		near(t, "curve", 1e-9, []float64{math.Atan2(now.Linear.X, now.Angular.Z)}, math.Atan2(wanted.Linear.X, wanted.Angular.Z))
	}
	nearTwist(t, "NaN brakes", 1e-15, drive.Limit(Twist{Linear: Vec3{X: 1}}, nanTwist(), 0.1), Twist{Linear: Vec3{X: 0.95}})
}
