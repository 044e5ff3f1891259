package test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/rig"
)

func jointReadings(r *rig.Rig) []float64 { return netSample(r, "arm.measured.position").Floats }

func TestZeroingACoupledJointMovesNothingAndOutlastsARestart(t *testing.T) {
	options := editedExample(t, coupled7, "slave = 1\n", "slave = 1\nsim.encoder_error = 0.25\n")
	options.StateDir = t.TempDir()
	start, zero := []float64{0, 0.4, 0, -1.7, 0, 1.0416, 0}, &sinewv1.ZeroJointsRequest{Robot: "arm", Positions: map[string]float64{"shoulder_pitch": 0.4}}
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		valuesNear(t, "the readings before", jointReadings(r), 1e-5, 0, 0.65)
		r.Must(r.Enable("arm"))
		mustRefuse(t, rig.Start(r, r.Server.ZeroJoints, zero).Wait(), "sinewctl disable arm")
		r.Must(r.Disable("arm"))
		r.AfterTick = func(string) {
			valuesNear(t, "the real pitch", []float64{r.Simulation.Position(r.Blueprint.Robots[0].Joints[1])}, 1e-4, 0.4)
		}
		zeroing := rig.Start(r, r.Server.ZeroJoints, zero)
		r.Must(r.Enable("arm"))
		r.Must(zeroing.Wait())
		r.Pass(200 * time.Millisecond)
		valuesNear(t, "the readings after", jointReadings(r), 1e-4, start...)
		r.AfterTick = nil
		r.Must(rig.Start(r, r.Server.SetTool, &sinewv1.SetToolRequest{Robot: "arm", Tool: new("gripper")}).Wait())
	})
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		r.Must(shiftTool(r, "", 0, 0.02, 0))
		truth, positions, _ := simTruth(r)
		valuesNear(t, "the readings after a restart", jointReadings(r), 1e-4, positions...)
		valuesNear(t, "the pose", poseNow(r, "", ""), 1e-4, truth.Tool[:3]...)
		valuesNear(t, "the gripper's weight", truth.Wrench[2:], 1e-2, 1.2*9.81)
	})
}

func TestACalibrationThatCannotBeUsedOrSavedChangesNothing(t *testing.T) {
	options := editedExample(t, arm7)
	options.StateDir = filepath.Join(t.TempDir(), "state")
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		set := func(values map[string]float64) error {
			return rig.Start(r, r.Server.SetCalibration, &sinewv1.SetCalibrationRequest{Robot: "arm", Values: values}).Wait()
		}
		before := poseNow(r, "", "")
		mustRefuse(t, set(map[string]float64{"j1:offset": 1, "j2:ofset": 1}), `did you mean "j2:offset"`)
		mustRefuse(t, set(map[string]float64{"j1:offset": 1e300}), "j1:offset")
		r.Must(os.RemoveAll(options.StateDir))
		r.Must(os.WriteFile(options.StateDir, nil, 0o600))
		mustRefuse(t, set(map[string]float64{"j1:offset": 1, "j3:x": 0.1}), "nothing was changed", "state directory")
		valuesNear(t, "the pose", poseNow(r, "", ""), 0, before...)
	})
}

// TestAFitFromMeasuredPoses measures a robot whose encoders, upper arm and tool are not as its config says.
func TestAFitFromMeasuredPoses(t *testing.T) {
	options := editedExample(t, coupled7)
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		actual, err := r.Blueprint.Robots[0].Model.Build(kinematics.Setup{Parameters: map[string]float64{"upper_arm:y": -0.452, "probe.tcp:x": 0.003}})
		r.Must(err)
		_, tip, _ := actual.Frames("", "", "")
		random := rand.New(rand.NewPCG(5, 6))
		measure := func(reading []float64) []float64 {
			q := append([]float64{}, reading...)
			q[1], q[3] = q[1]+0.01, q[3]-0.02
			pose := actual.Mechanism.Pose(q, tip).Array()
			return pose[:]
		}
		request := &sinewv1.FitCalibrationRequest{Robot: "arm"}
		for range 30 {
			reading := make([]float64, 7)
			for i := range reading {
				reading[i] = 3*random.Float64() - 1.5
			}
			request.Measurements = append(request.Measurements, &sinewv1.PoseMeasurement{Position: reading, Pose: measure(reading)})
		}
		want := measure(jointReadings(r))
		for _, offsets := range []sinewv1.ReadingOffsets{0, sinewv1.ReadingOffsets_READING_OFFSETS_NONE} {
			request.Offsets = offsets
			fit, err := rig.Ask(r, r.Server.FitCalibration, request)
			r.Must(err)
			valuesNear(t, "the fit", []float64{fit.Values["shoulder_pitch:offset"], fit.Values["elbow:offset"], fit.Values["probe.tcp:x"], fit.After.Distance}, 1e-6, 0.01, -0.02, 0.003, 0)
			r.Must(rig.Start(r, r.Server.SetCalibration, &sinewv1.SetCalibrationRequest{Robot: "arm", Values: fit.Values}).Wait())
			valuesNear(t, "the pose at a posture that the fit was not given", poseNow(r, "", ""), 1e-6, want[:3]...)
		}
		request.Offsets = 0
		mustRefuse(t, rig.Start(r, r.Server.FitCalibration, request).Wait(), "--offsets")
	})
}

func TestCalibrationFromTheCommandLineSurvivesARestartAndADamagedFileStopsIt(t *testing.T) {
	t.Parallel()
	d := simulate(t, coupled7)
	pose := func(args ...string) []float64 {
		var answer map[string][]float64
		if err := json.Unmarshal([]byte(d.ctl(append([]string{"pose", "arm", "--json"}, args...)...)), &answer); err != nil || len(answer) != 1 || len(answer["pose"]) != 7 {
			t.Fatalf("%v, %v", answer, err)
		}
		return answer["pose"]
	}
	before := pose()
	var lines strings.Builder
	for i := range 4 {
		at := fmt.Sprintf("0.%d,0.5,1.%[1]d,-1,%[1]d.0e-1,1,0", 2*i)
		fmt.Fprintf(&lines, "{\"q\":[%s],\"pose\":[%s]}\r\n", at, strings.TrimSpace(d.ctl("compute", "fk", "arm", "--at="+strings.Replace(at, ",-1,", ",-0.9,", 1))))
	}
	mustContain(t, d.ctl("calibration", "fit", "arm", writeFile(t, "poses.jsonl", "\uFEFF"+lines.String()), "--only", "elbow:offset", "--apply"), "elbow:offset", "in force")
	valuesNear(t, "the elbow", []float64{d.status().Joints[3].Position}, 1e-5, -1.6)
	d.ctl("calibration", "zero", "arm", "elbow=-1.7", "shoulder_yaw=90deg")
	d.ctl("tool", "mount", "arm", "gripper")

	start := func() *process {
		return startProcess(t, exec.Command(program(t, "sinewd"), "--config", coupled7, "--sim", "--state-dir", d.stateDir, "--socket", d.socket))
	}
	again := func() *process {
		d.signal(syscall.SIGTERM)
		d.wait()
		return start()
	}
	d.process = again()
	d.await("ready")
	d.ctl("enable", "arm")
	valuesNear(t, "the pose after a restart", pose("--setpoint"), 1e-4, 0, before[0], before[2]-0.04)

	file := filepath.Join(d.stateDir, kinematics.StateFile)
	damaged := readFile(t, file)[:100]
	if err := os.WriteFile(file, []byte(damaged), 0o600); err != nil {
		t.Fatal(err)
	}
	refused := again()
	if refused.wait() == 0 || readFile(t, file) != damaged {
		t.Error("the daemon started, or replaced the file")
	}
	mustContain(t, refused.text(), file, "damaged")

	if err := os.Remove(file); err != nil {
		t.Fatal(err)
	}
	if refused = start(); refused.wait() == 0 {
		t.Error("the daemon started without its calibration")
	}
	mustContain(t, refused.text(), file, "missing", ".calibration.json.written")
}
