package blueprint

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/mechanism"
)

const slideURDF = `<robot name="slide">
<link name="rail"/><link name="tool"/>
<link name="cart"><collision><geometry><mesh filename="package://parts/cart.stl"/></geometry></collision></link>
<link name="rod"/><link name="knob"><collision><geometry><sphere radius="0.01"/></geometry></collision></link>
<joint name="x" type="prismatic"><parent link="rail"/><child link="cart"/><axis xyz="1 0 0"/><limit lower="0" upper="0.8" velocity="0.5" effort="200"/></joint>
<joint name="turn" type="revolute"><parent link="cart"/><child link="rod"/><axis xyz="0 0 1"/><limit lower="-2.967" upper="2.967" velocity="2" effort="10"/></joint>
<joint name="spin" type="continuous"><parent link="rod"/><child link="knob"/><origin xyz="0.5 0 0"/></joint>
<joint name="end" type="fixed"><parent link="knob"/><child link="tool"/></joint>
</robot>`

const cartSTL = `solid c
facet normal 0 0 1 outer loop vertex 0 0 0 vertex 0.1 0 0 vertex 0 0.1 0 endloop endfacet
facet normal 0 1 0 outer loop vertex 0 0 0 vertex 0.1 0 0 vertex 0 0 0.1 endloop endfacet
endsolid c
`

// slideConfig has a place for more keys in the robot (line 4), the model (7), and each joint (9 to 11).
const slideConfig = `version = 1
[[robot]]
name = "r"
%s
model.urdf = "models/slide.urdf"
model.packages.parts = "meshes"
%s
joint = [
  {name = "x", slave = 0, lead = "5mm" %s},
  {name = "turn", slave = 1 %s},
  {name = "spin", slave = 2, max_velocity = 9 %s},
]
[robot.defaults]
counts_per_revolution = 4096
gear_ratio = 10
rated_torque = 1
max_velocity = 1
max_acceleration = 5
`

// loadSlide takes the additions by their line. Any for line 19 follow the file.
func loadSlide(t *testing.T, additions map[int]string) (*Blueprint, error) {
	t.Helper()
	dir := t.TempDir()
	text := fmt.Sprintf(slideConfig, additions[4], additions[7], additions[9], additions[10], additions[11]) + additions[19]
	for name, content := range map[string]string{"models/slide.urdf": slideURDF, "meshes/cart.stl": cartSTL, "r.toml": text} {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(filepath.Join(dir, "r.toml"))
}

func TestJointsTakeTheirTypesAndLimitsFromAURDF(t *testing.T) {
	b, err := loadSlide(t, map[int]string{9: `, max_position = "600mm"`, 10: `, min_position = "-170deg"`})
	if err != nil || len(b.Warnings) > 0 {
		t.Fatal(err, b.Warnings)
	}
	r := b.Robots[0]
	var got []string
	for _, j := range r.Joints {
		got = append(got, fmt.Sprint(j.Config.Type, " ", j.Limits.MinPosition, j.Limits.MaxPosition, j.Limits.Velocity, j.Limits.Torque))
	}
	if want := "[prismatic 0 0.6 0.5 200 revolute -2.967 2.967 1 10 continuous -1e+09 1e+09 9 0]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
	if upper := r.Model.Mechanism.Joints()[0].Limits.Upper; upper != 0.6 || r.Model.Arms[0].Flange != "tool" {
		t.Errorf("the model's limit is %g, and its flange %q", upper, r.Model.Arms[0].Flange)
	}
	before, _ := b.Digest()
	if err := os.WriteFile(b.Config.ModelFiles[0], []byte(slideURDF+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if after, _ := b.Digest(); after == before {
		t.Error("the digest does not cover the URDF")
	}
}

func TestMistakesInAModelAreRefusedWithTheirLine(t *testing.T) {
	const coupled = `transmission = [{kind = "differential", joints = ["turn", "spin"]}]`
	for _, c := range []struct {
		additions map[int]string
		want      string
	}{
		{map[int]string{9: `, max_position = 0.9`}, ":9: max_position: 0.9 is beyond the model's 0.8"},
		{map[int]string{9: `, max_velocity = 0.6`}, ":9: max_velocity: 0.6 is beyond"},
		{map[int]string{9: `, min_position = "5deg"`}, ":9: min_position: the value is in rad"},
		{map[int]string{10: `, type = "continuous"`}, ":10: type: the model's joint"},
		{map[int]string{10: `, model_joint = "trun"`}, `:10: model_joint: the model has no joint "trun"; did you mean "turn"?`},
		{map[int]string{11: `, model_joint = "turn"`}, `:11: model_joint: joint "turn" drives`},
		{map[int]string{4: `flange = "nob"`}, `:4: flange: `},
		{map[int]string{4: `flange = "rail"`}, `:4: flange: none of these joints moves`},
		{map[int]string{4: `tool = "pen"`}, `:4: tool: there is no [[tool]]`},
		{map[int]string{4: `xyz = [0, "5deg", 0]`}, `:4: xyz: the value is in rad`},
		{map[int]string{4: `fixed.turn = 1`}, `:4: fixed: a drive moves`},
		{map[int]string{4: `ik.rest.y = 1`}, `:4: ik: the robot has no joint "y"`},
		{map[int]string{4: `collision.ignore = [["cart", "nob"]]`}, `:4: robot "r": `},
		{map[int]string{4: `force_sensor = {slave = 3}`}, `:4: the force sensor needs force_scale`},
		{map[int]string{4: `force_sensor = {fed = true, frame = "cart"}`}, `:4: frame: a joint lies between`},
		{map[int]string{4: `part = [{name = "p", joints = ["y"]}]`}, `:4: joints: the robot has no joint "y"`},
		{map[int]string{4: `part = [{name = "p", mount = "kart", model.element = [{name = "e"}]}]`}, `:4: mount: `},
		{map[int]string{4: `part = [{name = "p", model.dh = [{a = 1}]}]`}, `:4: dh: the two conventions`},
		{map[int]string{4: `part = [{name = "p", model.urdf = "none.urdf"}]`}, `:4: urdf: `},
		{map[int]string{4: `differential_drive = {left = "turn", right = "spin", wheel_radius = 0.1}`}, `:4: differential drive: wheel "turn" must turn about`},
		{map[int]string{4: `transmission = [{kind = "matrix", joints = ["turn", "spin"], matrix = [[1, 2], [2, 4]]}]`}, `:4: transmission "turn+spin"`},
		{map[int]string{4: coupled, 11: `, unit = "u"`, 19: "[[unit]]\nname = \"u\""}, `:4: joints: "turn" is in unit "r" and "spin" in "u"`},
		{map[int]string{4: coupled, 11: `, mode = "velocity"`}, `need the same mode`},
		{map[int]string{4: coupled, 11: `, homing.method = 19`}, `:11: homing: a drive homes its motor alone`},
		{map[int]string{7: `model.pair = [{name = "p", parent = "rod", child = "nothing"}]`}, `:7: pair "p"`},
		{map[int]string{7: `model.element = [{name = "rod", shape = [{kind = "box", radius = 1}]}]`}, `:7: the box lacks "size"`},
		{map[int]string{7: `model.element = [{name = "rod", port = [{name = "p", stiffness = [1]}]}]`}, `:7: element "rod"`},
		{map[int]string{19: "[[environment.obstacle]]\nname = \"o\""}, `:19: obstacle "o" has no shape`},
	} {
		if _, err := loadSlide(t, c.additions); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v:\n got %v\nwant %s", c.additions, err, c.want)
		}
	}
}

func TestAMissingMeshMattersOnlyIfCollisionChecksAreAskedFor(t *testing.T) {
	const missing = `model.element = [{name = "rail", shape = [{kind = "mesh", path = "none.stl"}]}]`
	if b, err := loadSlide(t, map[int]string{7: missing}); err != nil || !strings.Contains(fmt.Sprint(b.Warnings), "not checked for collisions") {
		t.Errorf("got %v, and no warning", err)
	}
	if _, err := loadSlide(t, map[int]string{7: missing, 4: `collision.margin = "1cm"`}); err == nil || !strings.Contains(err.Error(), "none.stl") {
		t.Errorf("got %v", err)
	}
}

func TestTheSettingsOfCoupledJointsBecomeThoseOfTheirMotors(t *testing.T) {
	b, err := loadSlide(t, map[int]string{
		4:  `transmission = [{kind = "differential", joints = ["turn", "spin"], ratios = [2, 1]}]`,
		10: `, zero_offset = 0.1`, 11: `, zero_offset = 0.3, max_torque = 6`,
	})
	if err != nil {
		t.Fatal(err)
	}
	first, second := b.Robots[0].Joints[1].Axis, b.Robots[0].Joints[2].Axis
	got := fmt.Sprintf("%.4g", []float64{first.ZeroOffset, second.ZeroOffset, first.MaxTorque, second.MaxTorque, first.MaxFirstStep})
	if want := "[0.8 -0.2 4 8 0.02667]"; got != want {
		t.Errorf("zeros, torque limits and first step are %s, want %s", got, want)
	}
}

func TestBothDHConventionsAndPairsGiveTheSameArm(t *testing.T) {
	const rest = `
defaults = {counts_per_revolution = 4096, gear_ratio = 10, min_position = -3, max_position = 3, max_velocity = 2, max_acceleration = 10}
joint = [{name = "joint1", slave = 0}, {name = "joint2", slave = 1}]`
	for _, model := range []string{
		`{convention = "standard", dh = [{d = "300mm", alpha = "90deg"}, {a = "40cm"}]}`,
		`{convention = "modified", dh = [{d = 0.3}, {alpha = "90deg"}, {a = 0.4, kind = "fixed"}]}`,
		`{element = [{name = "a"}, {name = "b"}, {name = "c"}, {name = "d"}], pair = [{name = "joint1", parent = "a", child = "b", xyz = [0, 0, "300mm"]},
		  {name = "joint2", parent = "b", child = "c", rpy = ["90deg", 0, 0]}, {name = "end", kind = "fixed", parent = "c", child = "d", xyz = [0.4, 0, 0]}]}`,
	} {
		cfg, err := config.Parse("r.toml", []byte("version = 1\n[[robot]]\nname = \"r\"\nmodel = "+model+rest))
		if err != nil {
			t.Fatal(err)
		}
		b, err := New(cfg)
		if err != nil {
			t.Fatal(err)
		}
		m := b.Robots[0].Model
		_, tip, _ := m.Frames("", "", "")
		want := mechanism.Vec3{X: 0.4 * math.Cos(0.5) * math.Cos(1), Y: 0.4 * math.Cos(0.5) * math.Sin(1), Z: 0.3 + 0.4*math.Sin(0.5)}
		if got := m.Mechanism.Pose([]float64{1, 0.5}, tip).P; got.Sub(want).Norm() > 1e-12 {
			t.Errorf("%s: the tip is at %v, want %v", model, got, want)
		}
	}
}

func TestAMassFillsItsShapesEvenly(t *testing.T) {
	b, err := loadSlide(t, map[int]string{7: `model.element = [{name = "rod", mass = "3kg", shape = [{kind = "cylinder", radius = 0.1, to = [0, 2, 0]}]}]`})
	if err != nil {
		t.Fatal(err)
	}
	m := b.Robots[0].Model.Mechanism
	rod, _ := m.Frame("rod")
	in := m.Flat().Elements[rod].Inertia
	if got, want := fmt.Sprintf("%.4f %.4f", in.Origin.XYZ[1], in.Moments), "1.0000 [1.0075 0.0150 1.0075]"; got != want {
		t.Errorf("centre and moments are %s, want %s", got, want)
	}
}
