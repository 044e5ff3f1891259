package replay

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/internal/recording"
)

// The file is frozen: never write it again. It starts with blocks in mid-state, and has a switch and a change of a parameter.
func TestFormatVersion1StillReplays(t *testing.T) {
	const path = "testdata/v1.mcap"
	const rounding = 1e-9 // it is from amd64, and arm64 fuses multiplications and additions
	result, err := Run(t.Context(), path, "", rounding)
	if err != nil || result.First != nil || result.Ticks != 92 || result.Changes != 2 || len(result.Notes) > 0 || !slices.Contains(result.Run, "dehum") {
		t.Fatalf("%v: %+v, difference %+v", err, result, result.First)
	}
	other := filepath.Join(t.TempDir(), "other.toml")
	if err := recording.Open(path, func(r *recording.Reader) error {
		return os.WriteFile(other, []byte(strings.Replace(string(r.Header.Config), `width = "1Hz"`, `width = "2Hz"`, 1)), 0o600)
	}); err != nil {
		t.Fatal(err)
	}
	if result, err = Run(t.Context(), path, other, rounding); err != nil || result.First == nil || result.First.Block != "dehum" {
		t.Errorf("with another notch: %v, %+v", err, result.First)
	}
}
