package trajectory

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"testing"
)

// reference is a move with the shortest duration according to Ruckig.
type reference struct {
	problem
	duration float64
}

func readCorpus(t testing.TB) []reference {
	root := os.Getenv("SINEW_CORPUS")
	if root == "" {
		t.Skip("SINEW_CORPUS is not set")
	}
	data, err := os.ReadFile(filepath.Join(root, "trajectories", "time-optimal.jsonl"))
	if err != nil {
		t.Fatal(err)
	}
	var references []reference
	for text := range bytes.Lines(data) {
		var line struct {
			Duration           float64
			Q, Qd, Qdd, Target []float64
			Velocity           []float64 `json:"max_velocity"`
			Acceleration       []float64 `json:"max_acceleration"`
			Jerk               []float64 `json:"max_jerk"`
		}
		if err := json.Unmarshal(text, &line); err != nil {
			t.Fatal(err)
		}
		r := reference{problem{kind: TargetPosition, targets: line.Target}, line.Duration}
		for i := range line.Q {
			r.from = append(r.from, State{line.Q[i], line.Qd[i], line.Qdd[i]})
			r.limits = append(r.limits, Limits{line.Velocity[i], line.Acceleration[i], line.Jerk[i]})
		}
		references = append(references, r)
	}
	if len(references) == 0 {
		t.Fatal("the corpus holds no trajectories")
	}
	return references
}

func TestDurationsMatchTheCorpus(t *testing.T) {
	references, worst := readCorpus(t), 0.0
	for i, r := range references {
		tr := New(len(r.from))
		if refusal := r.plan(tr); refusal.Refused() {
			t.Fatalf("line %d: %v", i+1, refusal)
		}
		deviation := math.Abs(tr.Duration()/r.duration - 1)
		if !(deviation <= 1e-3) {
			t.Errorf("line %d: duration %v, want %v", i+1, tr.Duration(), r.duration)
		}
		if err := r.verify(tr); err != nil {
			t.Errorf("line %d: %v", i+1, err)
		}
		worst = max(worst, deviation)
	}
	t.Logf("%d moves, largest relative deviation %.2g", len(references), worst)
}
