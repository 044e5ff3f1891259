package urdf_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/urdf"
)

func read(text string) (*mechanism.Model, error) { return urdf.Options{}.Read(strings.NewReader(text)) }

const pendulum = `<robot name="pendule">
<link name="socle"/>
<link name="tête"/>
<joint name="épaule" type="revolute">
<parent link="socle"/><child link="tête"/>
<origin xyz="0 0 1.57" rpy="0 0 0"/>
<axis xyz="0 1 0"/>
<limit lower="-1" upper="2" effort="0" velocity="3"/>
</joint>
</robot>`

func edited(old, new string) string { return strings.Replace(pendulum, old, new, 1) }

func TestFilesReadAlikeHoweverTheyWereSaved(t *testing.T) {
	declared := func(encoding string) string { return `<?xml version="1.0" encoding="` + encoding + `"?>` + pendulum }
	want := must(read(pendulum)).Description()
	for name, text := range map[string]string{
		"byte-order mark":       "\uFEFF" + pendulum,
		"CRLF":                  strings.ReplaceAll(pendulum, "\n", "\r\n"),
		"UTF-16LE":              must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(declared("UTF-8"))),
		"UTF-16BE without mark": must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(declared("UTF-16"))),
		"declared Latin-1":      must(charmap.ISO8859_1.NewEncoder().String(declared("ISO-8859-1"))),
		"stale declaration":     declared("ISO-8859-1"),
		"late declaration":      "\n  " + declared("utf-8"),
		"rough comment":         edited("<link", "<!-- \xe9 ---- <link name=\"${x}\"/> --><link"),
		"loose numbers":         edited(`"0 0 1.57"`, "\" 0.  -.0\n\t+157e-2 \""),
		"nested joints":         edited("</robot>", `<transmission><joint name="épaule"/></transmission><gazebo><joint name="j" type="fixed"/><sensor:contact a="${b}"/></gazebo></robot>`),
	} {
		if m, err := read(text); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(want, m.Description()); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestFaultsNameTheLineAndTheCause(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{edited("1.57", "1,57"), `line 6: <origin>: xyz="0 0 1,57" has a comma`},
		{edited("1.57", "${pi/2}"), `line 6: <origin>: xyz="0 0 ${pi/2}": this is unexpanded xacro`},
		{edited("<link", "<xacro:include filename='a'/><link"), "line 2: <xacro:include>: this is unexpanded xacro"},
		{edited("1.57", "nan"), `"nan" is not a finite decimal number`},
		{edited("1.57", "1e999"), `"1e999" is not a finite decimal number`},
		{edited("1.57", "90deg"), `"90deg" is not a finite decimal number`},
		{edited("1.57", "1e200"), `line 4: joint "épaule": the origin is 1e+200`},
		{edited(" 1.57", ""), "has 2 values, not 3"},
		{edited(`rpy=`, `xyz=`), "line 6: <origin>: xyz is given twice"},
		{edited("0 1 0", "0 0 0"), `line 7: <axis>: joint "épaule" moves, so its axis cannot be zero`},
		{edited("revolute", "hinge"), `line 4: joint "épaule": unknown kind "hinge"`},
		{edited(`lower="-1"`, `lower="3"`), "the lower limit 3 is not below the upper limit 2"},
		{edited(`link="socle"`, `link="base"`), `line 4: joint "épaule": unknown frame "base"`},
		{edited(`<child link="tête"/>`, ""), `line 4: <joint>: <child link="..."/> is missing`},
		{edited("<joint", "<link name='socle'/><joint"), `line 4: link "socle": each element and port needs a name of its own`},
		{edited("<joint", "<link name='loose'/><joint"), `line 4: link "loose": neither it nor "socle" has a parent`},
		{edited("</robot>", `<joint name="back" type="fixed"><parent link="tête"/><child link="socle"/></joint></robot>`), "its own ancestor"},
		{edited("</joint>", `<mimic joint="épaule"/></joint>`), "mimic each other in a circle"},
		{edited("</joint>", `<mimic joint="nobody"/></joint>`), `it mimics "nobody", which does not exist`},
		{edited("</joint>", ""), "line 10: found </robot>, but <joint> of line 4 is still open"},
		{edited("</robot>", ""), "line 1: <robot>: it is never closed"},
		{edited("ê", "\xea"), "line 3: the text is not UTF-8"},
		{`<!DOCTYPE robot [<!ENTITY a "aaaa">]>` + edited("socle", "&a;"), "line 2: not well-formed XML: invalid character entity &a;"},
		{pendulum + pendulum, "line 10: <robot>: it stands outside"},
		{"", "not a URDF file"},
		{"<sdf/>", "a URDF file starts with <robot>"},
		{strings.Repeat("<a>", 100), "more than 64 deep"},
		{"<robot " + strings.Repeat("a='' ", 1<<18), "longer than 1 MiB"},
		{strings.Repeat(" ", 33<<20), "larger than 32 MiB"},
	} {
		if _, err := read(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestExportersHabitsAreAccepted(t *testing.T) {
	inf := math.Inf(1)
	for _, c := range []struct {
		name, text, warning string
		joints              []mechanism.Limits
	}{
		{"no effort, no inertia", pendulum, "", []mechanism.Limits{{Lower: -1, Upper: 2, Velocity: 3}}},
		{"limits on a continuous joint", edited("revolute", "continuous"), "", []mechanism.Limits{{Lower: -inf, Upper: inf, Velocity: 3}}},
		{"zero axis on a fixed joint", strings.Replace(edited("revolute", "fixed"), "0 1 0", "0 0 0", 1), "", nil},
		{"zero limits", edited(`lower="-1" upper="2"`, ""), "no position limits", []mechanism.Limits{{Lower: -inf, Upper: inf, Velocity: 3}}},
		{"velocity -1", edited(`"3"`, `"-1"`), "line 8: <limit>: velocity is negative", []mechanism.Limits{{Lower: -1, Upper: 2}}},
		{"undeclared root", edited(`<link name="socle"/>`, ""), "empty root link", []mechanism.Limits{{Lower: -1, Upper: 2, Velocity: 3}}},
		{"misspelt attribute", edited("rpy", "ryp"), `line 6: <origin>: the attribute "ryp" is ignored`, []mechanism.Limits{{Lower: -1, Upper: 2, Velocity: 3}}},
		{"fixed leader", edited("</joint>", `<mimic joint="j"/></joint><link name="l"/><joint name="j" type="fixed"><parent link="socle"/><child link="l"/></joint>`), "so it is fixed too", nil},
	} {
		m, err := read(c.text)
		if err != nil {
			t.Errorf("%s: %v", c.name, err)
			continue
		}
		var limits []mechanism.Limits
		for _, j := range m.Joints() {
			limits = append(limits, j.Limits)
		}
		warnings := strings.Join(m.Warnings(), "\n")
		if !cmp.Equal(limits, c.joints) || !strings.Contains(warnings, c.warning) || (warnings == "") != (c.warning == "") {
			t.Errorf("%s: limits %v, warnings %q", c.name, limits, warnings)
		}
	}
}

func TestMimicMayComeBeforeItsLeader(t *testing.T) {
	m := must(urdf.Load("testdata/arm.urdf"))
	pose := m.Pose(byIndex(m, map[string]float64{"finger": 0.03}), must(m.Frame("right_pad")))
	if m.NumJoints() != 8 || math.Abs(pose.P.Y+0.03) > 1e-15 {
		t.Errorf("%d joints, the follower at %v", m.NumJoints(), pose.P)
	}
}

func TestCollisionShapesAreRead(t *testing.T) {
	var shapes string
	for _, s := range []string{`box size="1 2 3"`, `sphere radius="4"`, `cylinder radius="5" length="6"`, `capsule radius="7" length="8"`, `mesh filename="package://p/a.stl"`} {
		shapes += `<collision><origin xyz="0 0 9"/><geometry><` + s + `/></geometry></collision>`
	}
	m := must(read(`<robot><link name="a">` + shapes + `</link></robot>`))
	at := mechanism.Origin{XYZ: [3]float64{2: 9}}
	if diff := cmp.Diff([]mechanism.Shape{
		{Kind: mechanism.Box, Origin: at, Size: [3]float64{1, 2, 3}},
		{Kind: mechanism.Sphere, Origin: at, Radius: 4},
		{Kind: mechanism.Cylinder, Origin: at, Radius: 5, Length: 6},
		{Kind: mechanism.Capsule, Origin: at, Radius: 7, Length: 8},
		{Kind: mechanism.Mesh, Origin: at, Path: "package://p/a.stl", Scale: [3]float64{1, 1, 1}},
	}, m.Flat().Elements[0].Shapes); diff != "" || len(m.Warnings()) != 1 {
		t.Error(diff, m.Warnings())
	}
}

func TestMeshesAreFoundWherePackagesLive(t *testing.T) {
	root := t.TempDir()
	write := func(path, text string) string {
		path = filepath.Join(root, path)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil || os.WriteFile(path, []byte(text), 0o644) != nil {
			t.Fatal("cannot write", path)
		}
		return path
	}
	write("src/checkout/package.xml", "<package><name>own</name></package>")
	t.Setenv("ROS_PACKAGE_PATH", filepath.Join(root, "ros"))
	t.Setenv("AMENT_PREFIX_PATH", filepath.Join(root, "install"))
	options := urdf.Options{Packages: map[string]string{"given": filepath.Join(root, "elsewhere")}}
	for name, file := range map[string]string{
		"package://own/meshes/a.stl": "src/checkout/meshes/a.stl",
		"package://sibling/b.stl":    "src/sibling/b.stl",
		"$(find sibling)/c.stl":      "src/sibling/c.stl",
		"package://one/d.stl":        "ros/one/d.stl",
		"package://two/e.stl":        "install/share/two/e.stl",
		"package://given/f.stl":      "elsewhere/f.stl",
		`..\meshes\g.stl`:            "src/checkout/robots/meshes/g.stl",
		"file://" + root + "/h.stl":  "h.stl",
	} {
		want := write(file, "solid")
		path := write("src/checkout/robots/urdf/r.urdf", `<robot><link name="a"><collision><geometry><mesh filename="`+name+`"/></geometry></collision></link></robot>`)
		if got := must(options.Load(path)).Flat().Elements[0].Shapes[0].Path; got != want {
			t.Errorf("%s is at %s, want %s", name, got, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(pendulum))
	f.Add([]byte(edited("revolute", "planar")))
	f.Add(must(os.ReadFile("testdata/arm.urdf")))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := urdf.Options{}.Read(bytes.NewReader(data))
		if err != nil {
			return
		}
		q := make([]float64, m.NumJoints())
		for i := range m.Flat().Elements {
			pose := m.Pose(q, mechanism.Frame(i)).Array()
			if _, err := mechanism.PoseOf(pose[:]); err != nil {
				t.Fatal(err)
			}
		}
		if _, err := mechanism.New(m.Flat()); err != nil {
			t.Fatal(err)
		}
	})
}

func BenchmarkReadChain(b *testing.B) {
	for _, joints := range []int{10, 100, 1000, 10_000} {
		var text bytes.Buffer
		text.WriteString(`<robot><link name="l0"/>`)
		for i := range joints {
			fmt.Fprintf(&text, `<link name="l%d"/><joint name="j%[1]d" type="continuous"><parent link="l%d"/><child link="l%[1]d"/></joint>`, i+1, i)
		}
		text.WriteString("</robot>")
		b.Run(fmt.Sprint(joints), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(urdf.Options{}.Read(bytes.NewReader(text.Bytes())))
			}
		})
	}
}

func ExampleLoad() {
	model, err := urdf.Load("testdata/arm.urdf")
	if err != nil {
		panic(err)
	}
	flange, _ := model.Frame("flange")
	fmt.Printf("%d joints, %.2f m tall\n", model.NumJoints(), model.Pose(model.NewState().Q, flange).P.Z)
	// Output: 8 joints, 1.30 m tall
}
