package statefile

import (
	"fmt"
	"os"
	"path/filepath"
)

// Marker names the hidden file that stays when a state file is lost, and so tells that from one never written.
func Marker(path string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".written")
}

// mark follows the file's own write, so that a crash between the two leaves a state that loads.
func (f Format) mark(path string) {
	if _, err := os.Lstat(Marker(path)); err != nil {
		note := fmt.Sprintf("While this file exists, sinewd refuses to start without %s.\n", filepath.Base(path))
		_ = Write(Marker(path), []byte(note), f.Mode) // the state itself is sound, and the next Load tries again
	}
}

func checkNeverWritten(path string) error {
	if _, err := os.Lstat(Marker(path)); err == nil {
		return fmt.Errorf("%s was written once, and is missing now; restore it from a backup, or to start afresh without it, delete %s", path, Marker(path))
	}
	return nil
}
