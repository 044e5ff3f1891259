// Package corpus finds the files of real devices that tests check against. They are not ours to
// ship, so they live in the folder that $SINEW_CORPUS names.
package corpus

import (
	"os"
	"path/filepath"
	"testing"
)

// Files returns the paths that match a pattern such as "sii/*.bin". It skips the test when there
// is no corpus, and fails it when nothing matches.
func Files(t testing.TB, pattern string) []string {
	t.Helper()
	folder := os.Getenv("SINEW_CORPUS")
	if folder == "" {
		t.Skip("SINEW_CORPUS is not set")
	}
	paths, err := filepath.Glob(filepath.Join(folder, pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("nothing in %s matches %s (%v)", folder, pattern, err)
	}
	return paths
}
