package motion_test

import (
	"math"
	"slices"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/urdf"
)

// plain is three unlike joints without a model.
func plain(start ...float64) setup {
	if start == nil {
		start = []float64{0, 0, 0}
	}
	return setup{start: start, config: motion.Config{Period: period, Joints: []motion.Joint{
		{Name: "a", Min: -2, Max: 2, Velocity: 1, Acceleration: 4, Jerk: 40},
		{Name: "b", Min: -1, Max: 1, Velocity: 2, Acceleration: 10, Jerk: 250},
		{Name: "spindle", Min: math.Inf(-1), Max: math.Inf(1), Velocity: 6, Acceleration: 20, Jerk: 100, Continuous: true},
	}}}
}

func ofModel(model *mechanism.Model, tool motion.Tool, start ...float64) setup {
	s := setup{start: start, config: motion.Config{Period: period}, kinematics: &motion.Kinematics{Model: model, Tools: []motion.Tool{tool}}}
	for _, j := range model.Joints()[:len(start)] {
		s.config.Joints = append(s.config.Joints, motion.Joint{Name: j.Name, Min: j.Limits.Lower, Max: j.Limits.Upper, Velocity: 2, Acceleration: 8, Jerk: 80})
	}
	return s
}

// arm7 is a redundant arm in a bent posture.
func arm7() setup {
	return ofModel(must(urdf.Load("../../mechanism/urdf/testdata/arm.urdf")), motion.Tool{Tip: "flange"}, 0.1, 0.5, 0.1, -1.4, 0.1, 1.0, 0.2)
}

// sixAxes is an arm with a spherical wrist that stands straight up at zero. Its tool, and the
// force sensor before it, are neither on the flange's axis nor parallel to it.
func sixAxes() mechanism.Description {
	d := mechanism.Description{Name: "six", Elements: []mechanism.Element{{Name: "base"}}}
	y, z := [3]float64{0, 1, 0}, [3]float64{0, 0, 1}
	for _, link := range []struct {
		joint, name   string
		axis          [3]float64
		height, limit float64
	}{
		{"waist", "turret", z, 0.3, 3}, {"shoulder", "upper_arm", y, 0, 2}, {"elbow", "forearm", y, 0.4, 2.6},
		{"roll", "wrist", z, 0.4, 1.5}, {"pitch", "palm", y, 0, 2.2}, {"twist", "hand", z, 0.1, 3},
	} {
		d.Pairs = append(d.Pairs, mechanism.Pair{
			Name: link.joint, Kind: mechanism.Revolute, Parent: d.Elements[len(d.Elements)-1].Name, Child: link.name, Axis: link.axis,
			Origin: mechanism.Origin{XYZ: [3]float64{0, 0, link.height}}, Limits: mechanism.Limits{Lower: -link.limit, Upper: link.limit},
		})
		d.Elements = append(d.Elements, mechanism.Element{Name: link.name})
	}
	hand := &d.Elements[6]
	hand.Shapes = []mechanism.Shape{{Kind: mechanism.Sphere, Radius: 0.05}}
	hand.Ports = []mechanism.Port{
		{Name: "sensor", Origin: mechanism.Origin{XYZ: [3]float64{0, 0.01, 0.02}, RPY: [3]float64{math.Pi, 0, 1}}},
		{Name: "tip", Origin: mechanism.Origin{XYZ: [3]float64{0.03, 0, 0.12}, RPY: [3]float64{0.3, 0.2, 0}}},
	}
	return d
}

var bent = []float64{0, 0.5, 1.4, 0, 1.2, 0}

func arm6(start ...float64) setup {
	if start == nil {
		start = slices.Clone(bent)
	}
	return ofModel(must(mechanism.New(sixAxes())), motion.Tool{Tip: "hand.tip", Sensor: "hand.sensor"}, start...)
}

// offLine is the distance of a point from the line through a and b.
func offLine(p, a, b mechanism.Vec3) float64 { return p.Sub(a).Cross(b.Sub(a).Unit()).Norm() }

func to(q ...float64) motion.JointMove { return motion.JointMove{To: q} }

func by(v ...float64) motion.LineMove { return motion.LineMove{To: v, Relative: true} }
