package urdf_test

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/urdf"
)

func corpusDir(t testing.TB) string {
	dir := os.Getenv("SINEW_CORPUS")
	if dir == "" {
		t.Skip("SINEW_CORPUS is not set")
	}
	return filepath.Join(dir, "urdf")
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func byIndex(m *mechanism.Model, named map[string]float64) []float64 {
	values := make([]float64, m.NumJoints())
	for name, v := range named {
		values[must(m.Joint(name))] = v
	}
	return values
}

func TestRealRobotsMatchKDL(t *testing.T) {
	paths := must(filepath.Glob(filepath.Join(corpusDir(t), "*.urdf")))
	if len(paths) == 0 {
		t.Fatal("the corpus has no URDF files")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			m := must(urdf.Load(path))
			w, dynamics := m.NewWorkspace(), m.NewDynamics()
			var worstPose, worstTorque float64
			for line := range bytes.Lines(must(os.ReadFile(strings.TrimSuffix(path, "urdf") + "expected.jsonl"))) {
				var want struct {
					Q, Qd, Qdd, Tau map[string]float64
					Poses           map[string][]float64
				}
				if err := json.Unmarshal(line, &want); err != nil || len(want.Poses) == 0 {
					t.Fatal("no poses in the line:", err)
				}
				q := byIndex(m, want.Q)
				if err := w.Update(q); err != nil {
					t.Fatal(err)
				}
				for link, values := range want.Poses {
					f := must(m.Frame(link))
					for _, got := range []mechanism.Pose{m.Pose(q, f), w.Pose(f)} {
						off := got.To(must(mechanism.PoseOf(values)))
						worstPose = max(worstPose, off.Linear.Norm(), off.Angular.Norm())
					}
				}
				tau := make([]float64, len(q))
				if err := dynamics.Inverse(mechanism.State{Q: q, Qd: byIndex(m, want.Qd), Qdd: byIndex(m, want.Qdd)}, nil, tau); err != nil {
					t.Fatal(err)
				}
				for name, v := range want.Tau {
					worstTorque = max(worstTorque, math.Abs(tau[must(m.Joint(name))]-v))
				}
			}
			t.Logf("worst errors: pose %.1e, torque %.1e", worstPose, worstTorque)
			if !(worstPose <= 1e-9 && worstTorque <= 1e-7) {
				t.Fail()
			}
		})
	}
}
