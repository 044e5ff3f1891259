package recording

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTheOldestFlightRecordingsMakeRoom(t *testing.T) {
	store, quota := &Store{Dir: t.TempDir()}, int64(1e6)
	save := func(second int64) string {
		at := time.Unix(second, 0)
		path := store.Path("../arm", at)
		must(t, store.Save(path, rampHeader(), ramp(0, 100), quota))
		must(t, os.Chtimes(path, at, at))
		return path
	}
	mustHold := func(want ...string) {
		t.Helper()
		if got, err := filepath.Glob(filepath.Join(store.Dir, "*")); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%v: the folder has %q; want %q", err, got, want)
		}
	}
	renamed := filepath.Join(store.Dir, "keep.mcap")
	must(t, os.Rename(save(1), renamed))
	info, err := os.Stat(renamed)
	must(t, err)
	quota = info.Size() * 5 / 2

	second, third := save(2), save(3)
	mustHold(second, third, renamed)
	fourth := save(4)
	mustHold(third, fourth, renamed)
	save(4) // a file that is replaced counts once
	mustHold(third, fourth, renamed)

	err = store.Save(store.Path("arm", time.Unix(5, 0)), rampHeader(), ramp(0, 3000), quota)
	if err == nil || !strings.Contains(err.Error(), "quota") {
		t.Errorf("a recording beyond the quota: %v", err)
	}
	mustHold(third, fourth, renamed)
}
