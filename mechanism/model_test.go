package mechanism

import (
	"errors"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestFaultyDescriptionsAreRefusedByName(t *testing.T) {
	gear := func(joints, motors []string) Transmission {
		return Transmission{Name: "t", Kind: Gear, Joints: joints, Motors: motors}
	}
	for want, spoil := range map[string]func(d *Description){
		"has no elements":                          func(d *Description) { *d = Description{} },
		`element "upper": the mass is -1`:          func(d *Description) { d.Elements[1].Inertia.Mass = -1 },
		`pair "elbow": the origin is NaN`:          func(d *Description) { d.Pairs[1].Origin.RPY[2] = math.NaN() },
		`pair "elbow": unknown frame "upper.tip"`:  func(d *Description) { d.Pairs[1].Parent = "upper.tip" },
		`pair "elbow": it joins "lower" to itself`: func(d *Description) { d.Pairs[1].Parent = "lower.end" },
		`is already the child of "shoulder"`:       func(d *Description) { d.Pairs[1].Parent, d.Pairs[1].Child = "base", "upper" },
		"its own ancestor":                         func(d *Description) { d.Pairs[0].Parent = "lower" },
		"needs a name of its own":                  func(d *Description) { d.Pairs[1].Name = "shoulder" },
		`unknown shape "cone"`:                     func(d *Description) { d.Elements[0].Shapes = []Shape{{Kind: "cone"}} },
		"the stiffness has 2 values":               func(d *Description) { d.Elements[1].Ports[0].Stiffness = []float64{1, 2} },
		"not positive definite":                    func(d *Description) { d.Elements[1].Ports[0].Stiffness = make([]float64, 36) },
		"does one contain itself": func(d *Description) {
			d.Parts = make([]Description, 1)
			d.Parts[0].Parts = d.Parts
		},
		`transmission "t": unknown joint "knee"`: func(d *Description) { d.Transmissions = []Transmission{gear([]string{"knee"}, []string{"m"})} },
		"is already driven": func(d *Description) {
			d.Transmissions = []Transmission{gear([]string{"elbow"}, []string{"m"}), gear([]string{"elbow"}, []string{"n"})}
		},
		`algorithm "hand": unknown frame`: func(d *Description) { d.Algorithms = []Algorithm{{Tip: "hand"}} },
	} {
		d := twoLink()
		spoil(&d)
		_, err := New(d)
		refused(t, err, want)
	}
}

func TestModelAndClonesShareNothingThatChanges(t *testing.T) {
	d := twoLink()
	m := must(New(d))
	d.Elements[1].Ports[0].Origin.XYZ[0] = 9
	m.Description().Elements[1].Ports[0].Name = "changed"
	m.Flat().Pairs[0].Name = "changed"
	m.Joints()[0].Name = "changed"
	if diff := cmp.Diff(twoLink(), m.Description()); diff != "" || m.Flat().Pairs[0].Name != "shoulder" || m.Joints()[0].Name != "shoulder" {
		t.Error("the model changed", diff)
	}
	state, w := m.NewState(), m.NewWorkspace()
	var users sync.WaitGroup
	for i := range 4 {
		users.Go(func() {
			own, work := state.Clone(), w.Clone()
			own.Q[0] = float64(i)
			if err := errors.Join(work.Update(own.Q), m.NewDynamics().Forward(own, state.Qd, nil)); err != nil || math.Abs(work.Pose(2).P.X-math.Cos(own.Q[0])) > 1e-15 {
				t.Error(i, err)
			}
		})
	}
	users.Wait()
	near(t, "the originals", 1e-15, []float64{state.Q[0], w.Pose(2).P.X}, 0, 1)
}

func TestAttachedPartsStayAddressableAndDetachAgain(t *testing.T) {
	base, _ := rover()
	tool := must(New(Description{Elements: []Element{rod("probe", 1, 0.2)}}))
	arm := must(must(New(twoLink())).Attach("tool", tool, Pair{Parent: "lower.end"}))
	one := must(base.Attach("left_arm", arm, Pair{Parent: "chassis", Origin: at(0, 0.3, 1)}))
	both := must(one.Attach("right_arm", arm, Pair{Parent: "chassis", Origin: at(0, -0.3, 1)}))
	if want := []string{"left_arm", "left_arm/tool", "right_arm", "right_arm/tool"}; !slices.Equal(both.Parts(), want) || len(both.Flat().Elements) != 11 {
		t.Fatal(both.Parts())
	}
	part, q, w := must(both.Part("right_arm")), []float64{1, 2, 3, 4, 0.5, 0.6}, both.NewWorkspace()
	ok(t, w.Update(q))
	nearPose(t, "the part's view", 1e-15, w.RelativePose(part.Root, must(both.Frame("right_arm/tool/probe.end"))),
		part.Model.Pose([]float64{q[part.Joints[0]], q[part.Joints[1]]}, must(part.Model.Frame("tool/probe.end"))))
	nearPose(t, "the mount", 1e-15, w.Pose(part.Root), Translation(Vec3{0, -0.3, 1}))

	for _, name := range []string{"right_arm", "right_arm.mount"} {
		if rest := must(both.Detach(name)); !slices.Equal(rest.Joints(), one.Joints()) || !slices.Equal(rest.Parts(), one.Parts()) {
			t.Error(name, rest.Joints(), rest.Parts())
		}
	}
	if cut := must(both.Detach("left_arm/elbow")); cut.NumJoints() != 5 || slices.Contains(cut.Parts(), "left_arm/tool") {
		t.Error(cut.Joints(), cut.Parts())
	}
	if opened := must(fourBar().Detach("pin")); len(opened.loops) != 0 || opened.NumJoints() != 3 {
		t.Error(opened.Joints())
	}
	_, err := both.Attach("left_arm", arm, Pair{Parent: "chassis"})
	refused(t, err, "name of its own")
	_, err = both.Detach("leg")
	refused(t, err, `unknown part or pair "leg"`)
}

func TestAdjacencyLooksThroughFixedPairs(t *testing.T) {
	m := must(must(New(twoLink())).Attach("tool", must(New(Description{Elements: []Element{{Name: "t"}}})), Pair{Parent: "lower.end"}))
	tool := must(m.Frame("tool/t"))
	if !m.Rigid(tool, 2) || m.Rigid(tool, 1) || !m.Adjacent(tool, 1) || m.Adjacent(tool, 0) || m.Parent(tool) != 2 || m.Parent(0) != Ground {
		t.Error("wrong neighbours")
	}
}

func TestTransmissionsConvertBothWaysAndKeepPower(t *testing.T) {
	names := []string{"a", "b", "c"}
	for _, c := range []struct {
		Transmission
		motors  []float64 // at joints 1, 2, 3
		coupled [][]string
	}{
		{Transmission{Kind: Gear, Ratios: []float64{100, -50}, Offsets: []float64{7, 0}}, []float64{107, -100}, nil},
		{Transmission{Kind: Differential, Ratios: []float64{10, 20}}, []float64{30, -20}, [][]string{{"a", "b"}}},
		{Transmission{Kind: Matrix, Matrix: [][]float64{{0, 0, 4}, {5, 0, 0}, {0, 2, 1}}}, []float64{12, 5, 7}, [][]string{{"a", "c"}}},
	} {
		n := len(c.motors)
		c.Joints, c.Motors = names[:n], names[:n]
		coupling := must(NewCoupling(c.Transmission))
		joints, torques := []float64{1, 2, 3}[:n], []float64{4, -5, 6}[:n]
		there := func(out, back func(_, _ []float64) error, in []float64) []float64 {
			motors, again := make([]float64, n), make([]float64, n)
			ok(t, errors.Join(out(in, motors), back(motors, again)))
			near(t, "there and back", 1e-14, again, in...)
			return motors
		}
		near(t, "positions", 0, there(coupling.MotorPositions, coupling.JointPositions, joints), c.motors...)
		power := dot(there(coupling.MotorVelocities, coupling.JointVelocities, joints), there(coupling.MotorTorques, coupling.JointTorques, torques))
		near(t, "power", 1e-13, []float64{power}, dot(joints, torques))
		if !cmp.Equal(coupling.Coupled(), c.coupled) {
			t.Error(c.Kind, coupling.Coupled())
		}
	}
	for want, spec := range map[string]Transmission{
		"a ratio is zero":        {Kind: Gear, Ratios: []float64{1, 0}},
		"the matrix is singular": {Kind: Matrix, Matrix: [][]float64{{1, 2}, {2, 4}}},
		"must have 2 rows":       {Kind: Matrix, Matrix: [][]float64{{1, 2}, {2}}},
		"2 motors but 1 ratios":  {Kind: Differential, Ratios: []float64{1}},
		`unknown kind "belt"`:    {Kind: "belt"},
	} {
		spec.Joints, spec.Motors = names[:2], names[:2]
		_, err := NewCoupling(spec)
		refused(t, err, want)
	}
}
