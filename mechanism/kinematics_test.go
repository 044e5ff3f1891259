package mechanism

import (
	"math"
	"slices"
	"testing"
)

func TestFastSineAgreesWithTheLibrary(t *testing.T) {
	d := newDice(1)
	for _, size := range []float64{1e-9, 4, 1e3, 1e6, 1e9} {
		for _, x := range d.values(20_000, size) {
			s, c := sincos(x)
			near(t, "sincos", 1e-15, []float64{s, c}, math.Sin(x), math.Cos(x))
		}
	}
}

func TestPoseFormsConvertWithoutLoss(t *testing.T) {
	d := newDice(2)
	for range 2000 {
		a, b := d.origin().Pose(), d.origin().Pose()
		values := a.Array()
		nearPose(t, "quaternion", 1e-14, must(PoseOf(values[:])), a)
		nearPose(t, "angles", 1e-14, a.Mul(b).Origin().Pose(), a.Mul(b))
		nearPose(t, "twist", 1e-14, a.Moved(a.To(b)), b)
		nearPose(t, "inverse", 1e-14, a.Inverse().Mul(a.Mul(b)), b)
	}
	load := Wrench{Force: Vec3{X: 1}}.Transform(Pose{RPY(0, 0, math.Pi/2), Vec3{X: 2}})
	nearTwist(t, "wrench", 1e-15, Twist{load.Force, load.Torque}, Twist{Vec3{Y: 1}, Vec3{Z: 2}})
}

// plainPose multiplies out the description as its documentation reads, sharing nothing with the bodies.
func plainPose(m *Model, q []float64, name string) Pose {
	d := m.Flat()
	split := func(name string) (string, Pose) {
		for _, e := range d.Elements {
			if name == e.Name+".p" {
				return e.Name, e.Ports[0].Origin.Pose()
			}
		}
		return name, Identity()
	}
	var value func(name string) float64
	value = func(name string) float64 {
		if i := slices.IndexFunc(d.Pairs, func(p Pair) bool { return p.Name == name && p.Mimic.Leader != "" }); i >= 0 {
			return d.Pairs[i].Mimic.Multiplier*value(d.Pairs[i].Mimic.Leader) + d.Pairs[i].Mimic.Offset
		}
		return q[must(m.Joint(name))]
	}
	element, port := split(name)
	for _, p := range d.Pairs {
		if child, childPort := split(p.Child); child == element {
			pose := plainPose(m, q, p.Parent).Mul(p.Origin.Pose())
			for _, motion := range pairMotions[p.Kind] {
				if axis, x := p.axes()[motion.axis], value(p.Name+motion.suffix)+p.Offset; motion.slides {
					pose = pose.Mul(Translation(axis.Scale(x)))
				} else {
					pose = pose.Mul(Pose{R: AxisAngle(axis, x)})
				}
			}
			return pose.Mul(childPort.Inverse()).Mul(port)
		}
	}
	return port
}

func TestPosesAreTheProductOfPortsOriginsAndMotions(t *testing.T) {
	forRandomTrees(t, 200, func(t *testing.T, d dice, m *Model) {
		q, w := d.values(m.NumJoints(), 7), m.NewWorkspace()
		ok(t, w.Update(q))
		for i, f := range m.frames {
			want := plainPose(m, q, f.name)
			nearPose(t, f.name, 1e-12, m.Pose(q, Frame(i)), want)
			nearPose(t, f.name, 1e-12, w.Pose(Frame(i)), want)
		}
	})
}

func TestJacobianAndTwistMatchFiniteDifferencesBetweenAnyFrames(t *testing.T) {
	forRandomTrees(t, 300, func(t *testing.T, d dice, m *Model) {
		const h = 1e-6
		s, w, base, tip := d.state(m), m.NewWorkspace(), d.frame(m), d.frame(m)
		pose := func(q []float64) Pose { return m.Pose(q, base).Inverse().Mul(m.Pose(q, tip)) }
		want := pose(plus(s.Q, -h, s.Qd)).To(pose(plus(s.Q, h, s.Qd))).Scale(1 / (2 * h))
		columns := make([]Twist, len(s.Q))
		ok(t, w.Update(s.Q))
		ok(t, w.Jacobian(base, tip, columns))
		var sum Twist
		for i, column := range columns {
			sum = sum.Add(column.Scale(s.Qd[i]))
		}
		nearTwist(t, "Jacobian", 1e-7, sum, want)
		nearTwist(t, "twist", 1e-7, w.Twist(base, tip, s.Qd), want)
		nearPose(t, "relative pose", 1e-12, w.RelativePose(base, tip), pose(s.Q))
	})
}

func TestPlanarPairMovesInThePlaneNormalToItsAxis(t *testing.T) {
	m := must(New(Description{Elements: []Element{{Name: "floor"}, {Name: "puck"}}, Pairs: []Pair{{Name: "on", Kind: Planar, Parent: "floor", Child: "puck"}}}))
	nearPose(t, "puck", 1e-15, m.Pose([]float64{1, 2, 3}, 1), Pose{RPY(0, 0, 3), Vec3{1, 2, 0}})
	if must(m.Joint("on.yaw")) != 2 {
		t.Error(m.Joints())
	}
}

func TestDHTablesFollowTheirConventions(t *testing.T) {
	d := newDice(3)
	for _, modified := range []bool{false, true} {
		table, q, want := DH{Modified: modified}, d.values(4, 2), Identity()
		for i, kind := range []PairKind{"", Prismatic, Revolute, Continuous} {
			v := d.values(4, 2)
			row := DHRow{Kind: kind, A: v[0], Alpha: v[1], D: v[2], Theta: v[3]}
			if table.Rows = append(table.Rows, row); kind == Prismatic {
				row.D += q[i]
			} else {
				row.Theta += q[i]
			}
			alongZ, alongX := Pose{RPY(0, 0, row.Theta), Vec3{Z: row.D}}, Pose{RPY(row.Alpha, 0, 0), Vec3{X: row.A}}
			if modified {
				want = want.Mul(alongX).Mul(alongZ)
			} else {
				want = want.Mul(alongZ).Mul(alongX)
			}
		}
		m := must(New(table.Description()))
		nearPose(t, "link4", 1e-13, m.Pose(q, must(m.Frame("link4"))), want)
	}
}

func TestPortsBendUnderALoad(t *testing.T) {
	d := twoLink()
	d.Elements[1].Ports[0].Stiffness = []float64{0, 0, 1000, 0, 500, 0}
	full := make([]float64, 36)
	for i := range 6 {
		full[i*7] = 2000
	}
	d.Elements[2].Ports[0].Stiffness = full
	m := must(New(d))
	w, tip := m.NewWorkspace(), must(m.Frame("lower.end"))
	// 10 N down: the elbow's port sinks 10 mm and turns 20 mrad over 1 m; the tip's sinks 5 mm.
	nearTwist(t, "stretched", 1e-15, w.Deflection(tip, Wrench{Force: Vec3{Z: -10}}), Twist{Vec3{Z: -0.035}, Vec3{Y: 0.02}})
	// Bent at a right angle, the load twists the elbow's port about its rigid x.
	ok(t, w.Update([]float64{0.4, math.Pi / 2}))
	nearTwist(t, "bent", 1e-15, w.Deflection(tip, Wrench{Force: Vec3{Z: -10}}), Twist{Linear: Vec3{Z: -0.015}})
}
