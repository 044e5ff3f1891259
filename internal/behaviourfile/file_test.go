package behaviourfile

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
)

func TestStepsAreReadWithTheirUnits(t *testing.T) {
	here := []behaviour.Target{{Place: "a"}}
	for text, want := range map[string]behaviour.Action{
		`do = "line", to = "a", by = [0, 0, "5cm"], turn = [0, 0, "90deg"], frame = "tool", speed = "50%"`: behaviour.Move{
			Targets: []behaviour.Target{{Place: "a", By: mechanism.Vec3{Z: 0.05}, Turn: mechanism.Vec3{Z: math.Pi / 2}, Frame: motion.ToolFrame}}, Pace: motion.Pace{Speed: 0.5}},
		`do = "planned", to = "a"`:                                  behaviour.Move{Path: behaviour.Planned, Targets: here},
		`do = "arc", via = {to = "a"}, to = [1, "2mm", 3]`:          behaviour.Move{Path: behaviour.Arc, Targets: append(here, behaviour.Target{At: []float64{1, 0.002, 3}})},
		`do = "joint_spline", through = [{to = "a"}]`:               behaviour.Move{Path: behaviour.JointSpline, Targets: here},
		`do = "guarded", to = "a", force = "5N"`:                    behaviour.Touch{Target: here[0], Force: 5},
		`do = "posture", joints = {g = "2cm"}`:                      behaviour.Posture{Joints: map[string]float64{"g": 0.02}},
		`do = "wait", duration = "2s"`:                              behaviour.Wait(2 * time.Second),
		`do = "set", block = "b", param = "p", value = [1, "2deg"]`: behaviour.Set{Block: "b", Param: "p", Value: []any{int64(1), "2deg"}},
		`do = "switch", configuration = "c"`:                        behaviour.Switch{Configuration: "c"},
		`do = "tare", mass = "500g"`:                                behaviour.Tare{Mass: 0.5},
		`do = "track", signal = "s", space = "joint"`:               behaviour.Track{Signal: "s", Joints: true},
		`do = "jog", spin = [0, 0, 1], duration = "1s"`:             behaviour.Perform{Command: motion.ToolJog{Twist: []float64{0, 0, 0, 0, 0, 1}}, For: time.Second},
		`do = "force", force = [0, 0, "-10N"], duration = "1s"`: behaviour.Perform{Command: motion.ForceControl{
			Wrench: []float64{0, 0, -10, 0, 0, 0}, Bounds: motion.Bounds{Duration: time.Second}}},
		`do = "steer", urge = [{avoid = "a", speed = 0.1}]`: behaviour.Steer{Urges: []behaviour.Urge{{Place: "a", Speed: 0.1, Range: 0.05, Away: true}}},
		`do = "if", when = "tool.z<5cm and not a or b[1]", then = [{do = "home"}]`: behaviour.If{
			When: behaviour.Condition{{{Quantity: "tool.z", Op: "<", Value: 0.05}, {Quantity: "a", Op: "=="}}, {{Quantity: "b[1]", Op: "!="}}},
			Then: &behaviour.Step{Name: "home (line 2)", Action: behaviour.Home{}}},
	} {
		b, err := Parse("b.toml", []byte("\ufeffversion = 1\r\nstep = [{"+text+"}]"))
		if err != nil {
			t.Errorf("%s: %v", text, err)
		} else if got := b.Root.Action.(behaviour.Sequence)[0].Action; !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v", text, got, want)
		}
	}
}

func TestAllMistakesAreReportedAtOnceWithTheirLines(t *testing.T) {
	lines := [][2]string{
		{`version = 1`},
		{`places.start = [0, 0, 0]`, "choose another name"},
		{`places.a = [0, 0]`, "write [x, y, z]"},
		{`places.b = [0, 0, "3deg"]`, "b: "},
		{`places.c = [0, 0, 0, 0, 0, 0, 0]`, "c: "},
		{`routine.loop = [{do = "loop"}]`, "uses itself"},
		{`step = [`},
		{`{do = "lien"},`, `"line"`},
		{`{do = "line"},`, "there is no target"},
		{`{do = "line", to = "a", sped = 1},`, `did you mean "speed"`},
		{`{do = "line", by = [nan, 0, 0]},`, "by: "},
		{`{do = "wait"},`, "has no end"},
		{`{do = "wait", duration = 5},`, "duration: "},
		{`{do = "wait", until = "a = 1"},`, "cannot read"},
		{`{do = "wait", until = "tool.force > 5cm"},`, "until: "},
		{`{do = "sequence", step = []},`, "empty"},
		{`{do = "priority", layer = [{step = [{do = "home"}]}, {step = [{do = "home"}]}]},`, "never run"},
		{`{do = "guarded", to = "a"},`, "add force or torque"},
		{`{do = "arc", to = "a", via = 1},`, "via: "},
		{`{do = "steer", urge = [{speed = 1}]},`, "either toward or avoid"},
		{`{do = "set", block = "b", param = "p", value = {}},`, "value: "},
		{`{to = "a"},`, "add the key do"},
		{`]`},
	}
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(line[0] + "\n")
	}
	_, err := Parse("b.toml", []byte(text.String()))
	found := map[int]string{}
	for _, problem := range err.(tomlfile.Problems) { //nolint:errorlint // the type is the promise
		found[problem.Line] += problem.Message + "\n"
	}
	for i, line := range lines {
		if got := found[i+1]; !strings.Contains(got, line[1]) || strings.Count(got, "\n") != min(len(line[1]), 1) {
			t.Errorf("%s: got %q, want %q", line[0], got, line[1])
		}
	}
}

func TestDeepOrExplodingRoutinesAreRefused(t *testing.T) {
	for _, c := range []struct {
		routines, calls int
		want            string
	}{{29, 1, ""}, {31, 1, "nested more than 32"}, {5000, 1, "nested more than 32"}, {25, 9, "more than 10000 steps"}} {
		text := "version = 1\nstep = [{do = 'r0'}]\n"
		for i := range c.routines {
			text += fmt.Sprintf("routine.r%d = [%s]\n", i, strings.Repeat(fmt.Sprintf("{do = 'r%d'},", i+1), c.calls))
		}
		_, err := Parse("b.toml", fmt.Appendf(nil, "%sroutine.r%d = [{do = 'home'}]", text, c.routines))
		if c.want == "" && err != nil || c.want != "" && (err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n")) {
			t.Errorf("%d routines: %.300v", c.routines, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for kind := range kinds {
		f.Add(`version = 1` + "\n" + `step = [{do = "` + kind + `", to = [1, 2, 3], via = {}, through = [1], layer = [2], urge = [3], value = [[]], step = [4]}]`)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if b, err := Parse("b.toml", []byte(text)); (b == nil) == (err == nil) {
			t.Errorf("got %v and %v", b, err)
		}
	})
}
