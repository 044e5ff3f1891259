package test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/rig"
)

// reloading is a system whose config file the test edits.
type reloading struct {
	*rig.Rig
	path, inForce, stateDir string
}

func withReloads(t *testing.T, text string, test func(*reloading)) {
	t.Helper()
	path, stateDir := writeFile(t, "sinew.toml", text), t.TempDir()
	rig.Run(t, rig.Options{Path: path, StateDir: stateDir}, func(r *rig.Rig) {
		r.Pass(50 * time.Millisecond)
		test(&reloading{r, path, text, stateDir})
	})
}

// reload saves the config in force with pairs of old and new text replaced, and returns what was done.
func (r *reloading) reload(edits ...string) (string, error) {
	r.T.Helper()
	text := r.inForce
	for edit := range slices.Chunk(edits, 2) {
		mustContain(r.T, text, edit[0])
		text = strings.Replace(text, edit[0], edit[1], 1)
	}
	r.Must(os.WriteFile(r.path, []byte(text), 0o600))
	response, err := rig.Ask(r.Rig, r.Server.Reload, &sinewv1.ReloadRequest{})
	if err == nil {
		r.inForce = text
	}
	if shown := must(r.Server.GetConfig(r.T.Context(), nil))(r.T).Text; shown != r.inForce {
		r.T.Errorf("after %v, the config in force is\n%s", err, shown)
	}
	return strings.Join(response.GetChanges(), "; "), err
}

func (r *reloading) mustDo(want string, edits ...string) {
	r.T.Helper()
	if done, err := r.reload(edits...); err != nil || done != want {
		r.T.Fatalf("did %q, %v; want %q", done, err, want)
	}
}

func (r *reloading) mustHave(param, want string) {
	r.T.Helper()
	if got := must(r.Server.GetParams(r.T.Context(), &sinewv1.GetParamsRequest{Names: []string{param}}))(r.T).Params[0].Value; got != want {
		r.T.Errorf("%s is %s; want %s", param, got, want)
	}
}

func (r *reloading) mustBe(block, want string) {
	r.T.Helper()
	r.Pass(50 * time.Millisecond)
	got := "absent"
	for _, b := range must(r.Server.ListBlocks(r.T.Context(), nil))(r.T).Blocks {
		if b.Name == block {
			got = b.State
		}
	}
	if got != want {
		r.T.Errorf("block %s is %s; want %s", block, got, want)
	}
}

const (
	lastTable  = "[[alias]]"
	extraBlock = "[[block]]\nname = \"double\"\ntype = \"gain\"\nin = \"hum.out\"\ngain = 2\n"
)

func TestAReloadAppliesWhatTheFileChangesAndLeavesTheRest(t *testing.T) {
	withReloads(t, readFile(t, recordedNet), func(r *reloading) {
		r.Must(setParams(r.Rig, false, "hum.amplitude=0.7"))
		r.Must(switchNet(r.Rig, "notch", false))
		r.mustDo("", "version = 1", "\n# only a comment\nversion=1", "limit = 1.0", "limit = 1")
		r.mustDo("set wave.frequency = 2Hz; set rising.limit = 4", `"0.5Hz"`, `"2Hz"`, "limit = 2.5", "limit = 4")
		r.mustHave("wave.frequency", "2")
		r.mustHave("rising.limit", "4")
		r.mustHave("hum.amplitude", "0.7")
		r.mustDo("set hum.amplitude = [1]; set rising.limit = 1", "amplitude = 0.2", "", "limit = 4", "")
		r.mustHave("hum.amplitude", "1")

		r.mustDo("added block double", lastTable, extraBlock+lastTable)
		r.mustBe("double", "on")
		r.mustDo("replaced block double", `in = "hum.out"`, `in = "noisy"`)
		r.mustBe("double", "on")
		if double, noisy := netSample(r.Rig, "double.out").Floats[0], netSample(r.Rig, "noisy").Floats[0]; double != 2*noisy || noisy == 0 {
			r.T.Errorf("twice %g is %g", noisy, double)
		}
		r.mustDo("removed block double", strings.Replace(extraBlock, "hum.out", "noisy", 1), "")
		r.mustBe("double", "absent")

		r.mustDo("replaced block smooth", `cutoff = "5Hz"`, "cutoff = \"5Hz\"\ndivisor = 2")
		r.mustBe("smooth", "off")
		r.mustDo("replaced block wave; replaced transition down", `name = "wave"`, "name = \"wave\"\nshape = \"square\"", `"decimate"`, `"latest"`)
		r.mustBe("down", "on")
		r.mustHave("wave.shape", "square")

		r.mustDo(`log.level = "warn" was added`, "version=1", "version=1\nlog.level = \"warn\"")
		r.mustDo("set wave.frequency = 3Hz", `"2Hz"`, `"3Hz"`)
		if mustContain(r.T, r.Log(), "frequency = 2Hz"); strings.Contains(r.Log(), "frequency = 3Hz") {
			r.T.Error("the log level was not applied")
		}

		// What was tried by hand, and then written down.
		r.Must(changeBlocks(r.Rig, &sinewv1.ChangeBlocksRequest{AddToml: extraBlock}))
		r.mustDo("replaced block double", lastTable, extraBlock+lastTable)
	})
}

func TestARefusedReloadNamesEachKeyAndAppliesNothing(t *testing.T) {
	withReloads(t, readFile(t, takeover), func(r *reloading) {
		for _, c := range []struct{ old, new, reason string }{
			{"gear_ratio = 100", "gear_ratio = 50", "sinew.toml:13: robot[arm].defaults.gear_ratio changed from 100 to 50, which takes a restart"},
			{"slave = 2,", "slave = 2, max_velocity = 1,", "sinew.toml:17: robot[arm].joint[elbow].max_velocity = 1 was added"},
			{", sim.position = 0.5", "", "sinew.toml:16: robot[arm].joint[shoulder].sim.position was removed"},
			{`{ name = "base", slave = 0 },` + "\n  " + `{ name = "shoulder", slave = 1, sim.position = 0.5 },`,
				`{ name = "shoulder", slave = 1, sim.position = 0.5 }, { name = "base", slave = 0 },`, "the order of robot[arm].joint changed"},
			{"version = 1", "version = 1\nflight_recorder.signals = [\"x\"]", "flight_recorder.signals was added"},
			{`time = "2s"`, `time = "3s"`, "group[oscillation].block[swell].time changed"},
			{"[[group]]", "[[block]]\nname = \"one\"\ntype = \"constant\"\nvalue = 1\nfixed = true\n[[group]]", "block one is fixed"},
			{"[[group]]", "[[transition]]\nname = \"arm.interpolator\"\ntolerance = \"5ms\"\n[[group]]", "transition arm.interpolator is fixed or part of the standard net"},
			{"gear_ratio = 100", "gear_ration = 100", `did you mean "gear_ratio"`},
			{"version = 1", "version = ", "not valid TOML"},
		} {
			_, err := r.reload(c.old, c.new, `type = "oscillation"`, "type = \"oscillation\"\nlevel = 0.5")
			mustRefuse(r.T, err, "the old config stays in force", c.reason)
			r.mustHave("wave.level", "1")
		}
		r.Must(os.Remove(r.path))
		_, err := rig.Ask(r.Rig, r.Server.Reload, &sinewv1.ReloadRequest{})
		mustRefuse(r.T, err, "no such file")
	})
}

func TestAReloadRefusesAChangedModelFile(t *testing.T) {
	const urdf = `<robot name="r"><link name="a"/><link name="b"/><joint name="j" type="revolute"><parent link="a"/><child link="b"/>
		<limit lower="-1" upper="1" velocity="1" effort="10"/></joint></robot>`
	model := writeFile(t, "arm.urdf", urdf)
	withReloads(t, `version = 1
		[[robot]]
		name = "arm"
		model.urdf = "`+model+`"
		joint = [{ name = "j", slave = 0, counts_per_revolution = 131072, gear_ratio = 100, rated_torque = 20, max_acceleration = 1 }]`, func(r *reloading) {
		r.mustDo("")
		r.Must(os.WriteFile(model, []byte(strings.Replace(urdf, `upper="1"`, `upper="0.5"`, 1)), 0o600))
		_, err := r.reload()
		mustRefuse(r.T, err, "arm.urdf: the file has changed")
	})
}

func TestServoGainsReloadAtRestAndAFlightRecordingHasThem(t *testing.T) {
	text := strings.Replace(readFile(t, takeover), "slave = 0", `slave = 0, mode = "velocity", servo.kp = 20`, 1)
	withReloads(t, text, func(r *reloading) {
		edits := []string{"servo.kp = 20", "servo.kp = 25", "version = 1", "version = 1\nflight_recorder.after = 0"}
		r.Up()
		r.Must(r.Enable("arm"))
		move := startJointMove(r.Rig, 0.05, 0.5, -1.2)
		r.Pass(100 * time.Millisecond)
		_, err := r.reload(edits...)
		mustRefuse(r.T, err, "robot arm is not at rest")
		r.mustHave("arm.base.servo.kp", "20")
		r.Must(move.Wait())
		r.Pass(300 * time.Millisecond)
		r.mustDo("flight_recorder.after = 0 was added; set arm.base.servo.kp = 25", edits...)
		r.mustHave("arm.base.servo.kp", "25")
		_, err = r.reload("servo.kp = 25", `servo.law = "open_loop"`)
		mustRefuse(r.T, err, "joint[base].servo.law")

		r.Pass(50 * time.Millisecond)
		_, err = rig.Ask(r.Rig, r.Server.Fault, &sinewv1.FaultRequest{Joint: "elbow"})
		r.Must(err)
		r.Until("a flight recording", func() bool { return strings.Contains(r.Log(), "the flight recorder saved") })
		header, summary := readRecording(r.T, must(filepath.Glob(filepath.Join(r.stateDir, "flight", "*.mcap")))(r.T)[0])
		if string(header.Config) != r.inForce {
			r.T.Errorf("the recording has the config\n%s", header.Config)
		}
		mustContain(r.T, recordedEvent(r.T, summary, "note").Text, "reloaded")
	})
}

func TestARecordingMadeAfterAReloadReplays(t *testing.T) {
	path := filepath.Join(t.TempDir(), "net.mcap")
	withReloads(t, readFile(t, recordedNet), func(r *reloading) {
		r.mustDo("added block double", lastTable, extraBlock+lastTable)
		call := recordOnRig(r.Rig, path, &sinewv1.RecordRequest{Replay: true}, 0, 1200*time.Millisecond)
		r.Pass(time.Second)
		r.mustDo("set double.gain = 3", "gain = 2", "gain = 3")
		r.Must(call.Wait())
	})
	mustReplayAlike(t, path)
	header, _ := readRecording(t, path)
	mustContain(t, string(header.Config), extraBlock)
}
