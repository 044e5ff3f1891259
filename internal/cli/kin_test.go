package cli

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const sampleArm = "../../mechanism/urdf/testdata/arm.urdf"

func runOnModel(t *testing.T, input string, args ...string) (stdout string, err error) {
	var out strings.Builder
	root := newRoot()
	root.SetArgs(append([]string{args[0], args[1], "--model", sampleArm}, args[2:]...))
	root.SetIn(strings.NewReader(input))
	root.SetOut(&out)
	root.SetErr(t.Output())
	err = root.ExecuteContext(t.Context())
	return out.String(), err
}

type kinAnswer struct {
	OK     *bool
	Pose   []float64
	Q, Tau map[string]float64
	Cause  string
}

func askKin(t *testing.T, input string, args ...string) (answer kinAnswer, text string) {
	t.Helper()
	text, err := runOnModel(t, input, append([]string{"kin"}, args...)...)
	if err != nil || json.Unmarshal([]byte(text), &answer) != nil {
		t.Fatalf("%s: %q, %v", input, text, err)
	}
	return answer, text
}

func TestKinFKTakesUnnamedJointsAsZero(t *testing.T) {
	answer, _ := askKin(t, `{"q":{"shoulder_pitch":1.5707963267948966}}`, "fk", "--tip", "flange")
	for i, want := range []float64{1, 0, 0.3, 0, math.Sqrt2 / 2, 0, math.Sqrt2 / 2} {
		if math.Abs(answer.Pose[i]-want) > 1e-12 {
			t.Fatal(answer.Pose)
		}
	}
}

func TestKinIKAndFKUndoEachOtherThroughPipes(t *testing.T) {
	const posture = `{"shoulder_yaw":2,"shoulder_pitch":-1,"elbow":1.2,"wrist_pitch":0.5}`
	want, pose := askKin(t, `{"q":`+posture+`}`, "fk", "--tip", "flange")
	solved, line := askKin(t, pose, "ik", "--tip", "flange")
	got, _ := askKin(t, line, "fk", "--tip", "flange")
	for i := range want.Pose {
		if !*solved.OK || len(solved.Q) != 7 || math.Abs(got.Pose[i]-want.Pose[i]) > 1e-9 {
			t.Fatal(line, got.Pose, want.Pose)
		}
	}
	if seeded, line := askKin(t, strings.Replace(pose, "{", `{"seed":`+posture+`,`, 1), "ik", "--tip", "flange"); math.Abs(seeded.Q["shoulder_yaw"]-2) > 1e-9 {
		t.Error("left its seed:", line)
	}
}

func TestKinIKAnswersAnUnreachablePoseWithoutFailing(t *testing.T) {
	for policy, joints := range map[string]int{"refuse": 0, "closest": 7} {
		answer, line := askKin(t, `{"pose":[3,0,0]}`, "ik", "--tip", "flange", "--position-only", "--policy", policy)
		if answer.OK == nil || *answer.OK || len(answer.Q) != joints || answer.Cause == "" {
			t.Error(policy, line)
		}
	}
}

func TestKinIDHoldsTheHandAgainstGravity(t *testing.T) {
	answer, line := askKin(t, `{"q":{"wrist_pitch":1.5707963267948966}}`, "id")
	if want := -9.81 * (1.5*0.1 + 0.5*0.18); math.Abs(answer.Tau["wrist_pitch"]-want) > 1e-12 || len(answer.Tau) != 8 {
		t.Error(line, want)
	}
}

func TestKinNamesTheLineAndCauseOfBadInput(t *testing.T) {
	for _, c := range []struct{ command, line, want string }{
		{"fk", `{"q":{"elbo":1}}`, `unknown joint \"elbo\"; the model has [\"elbow\"`},
		{"fk", `{"q":{"right_finger":1}}`, `mimics \"finger\"`},
		{"fk", `{"q":{"mount":1}}`, "is fixed"},
		{"fk", `{"q":{"elbow":NaN}}`, "finite numbers"},
		{"fk", `{"q":{"elbow":null}}`, `joint \"elbow\" is null`},
		{"fk", `{"q":{"elbow":1e999}}`, "is 1e999"},
		{"fk", `{"q":{"elbow":1,"elbow":2}}`, "appears twice"},
		{"fk", `{"q":[1,2]}`, "is not an object"},
		{"fk", `{"elbow":1}`, "unknown key"},
		{"fk", `{"pose":[0,0,0,0,0,0,1]}`, `\"q\" is missing`},
		{"ik", `{"pose":[1,2,3]}`, "7 numbers (x, y, z, qx, qy, qz, qw), not 3"},
		{"ik", `{"pose":[1,2,3,0,0,0,0]}`, "has length 0, not 1"},
		{"ik", `{"pose":[0,0,1,0,0,0,1],"seed":{"knee":0}}`, `\"seed\": unknown joint`},
		{"ik", `{}`, `\"pose\" is missing`},
		{"id", `{"qd":{"elbow":1e200}}`, "overflows"},
	} {
		args := []string{"kin", c.command}
		if c.command != "id" {
			args = append(args, "--tip", "flange")
		}
		out, err := runOnModel(t, "\n"+c.line+"\n"+`{"q":{},"pose":[0,0,1,0,0,0,1]}`, args...)
		bad, good, _ := strings.Cut(out, "\n")
		if err == nil || !strings.HasPrefix(bad, `{"error":"line 2: `) || !strings.Contains(bad, c.want) || good == "" || strings.Contains(good, "error") {
			t.Errorf("%s: %v\n%s", c.line, err, out)
		}
	}
	if _, err := runOnModel(t, "", "kin", "fk", "--tip", "flang"); err == nil || !strings.Contains(err.Error(), `--tip: unknown frame "flang"; the model has ["flange"`) {
		t.Error(err)
	}
}

func TestModelShowListsTreeLimitsMassesAndWarnings(t *testing.T) {
	out, err := runOnModel(t, "", "model", "show")
	words := strings.Join(strings.Fields(out), " ")
	for _, want := range []string{"sample: 11 links, 8 joints, 16.5 kg", "elbow_link 2.5 0 elbow revolute", "mimics finger", "elbow revolute -2.4 2.4 2 80", "meshes not found", `"finger": a joint moves no mass`} {
		if err != nil || !strings.Contains(words, want) {
			t.Errorf("no %q in %s (%v)", want, out, err)
		}
	}
}

func TestModelShowKeepsNamesAsTextAndMissingLimitsAsNull(t *testing.T) {
	path := filepath.Join(t.TempDir(), "odd.urdf")
	text := "<robot name='a\u202e'><link name='b\u009b'/><link name='c'/><joint name='j' type='continuous'><parent link='b\u009b'/><child link='c'/></joint></robot>"
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	if out, err := runOnModel(t, "", "model", "show", "--model", path); err != nil || strings.ContainsAny(out, "\u202e\u009b") {
		t.Errorf("%q, %v", out, err)
	}
	if out, err := runOnModel(t, "", "model", "show", "--model", path, "--json"); err != nil || !strings.Contains(out, `"lower":null`) {
		t.Errorf("%q, %v", out, err)
	}
}
