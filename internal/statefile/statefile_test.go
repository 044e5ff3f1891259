package statefile

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var format = Format{Version: 1, Key: "offsets", Mode: 0o600, Remedy: "restore it"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestNoCutAndNoFlippedBitChangesWhatIsLoaded(t *testing.T) {
	path, saved := filepath.Join(t.TempDir(), "new", "folder", "state.json"), []float64{0.125, -3}
	must(t, format.Save(path, saved))
	whole, err := os.ReadFile(path)
	must(t, err)
	load := func(data []byte) error {
		must(t, os.WriteFile(path, data, 0o600))
		var got []float64
		found, err := format.Load(path, &got)
		if err == nil && (!found || !slices.Equal(got, saved)) || err != nil && !strings.Contains(err.Error(), path) {
			t.Errorf("%q loads as %v, %v", data, got, err)
		}
		return err
	}
	must(t, load(whole))
	for i := range len(whole) - len("\n") {
		flipped := slices.Clone(whole)
		flipped[i] ^= 1 << (i % 8)
		_ = load(flipped) // a change in white space does no harm
		if load(whole[:i]) == nil || load(make([]byte, i)) == nil {
			t.Errorf("a file of %d bytes loads", i)
		}
	}
}

func TestOnlyAFileThatWasNeverWrittenCountsAsAbsent(t *testing.T) {
	dir := t.TempDir()
	must(t, os.Symlink("unmounted", filepath.Join(dir, "link")))
	if found, err := format.Load(filepath.Join(dir, "new", "state.json"), nil); found || err != nil {
		t.Errorf("got %v, %v", found, err)
	}
	for _, name := range []string{".", "link", "link/below/state.json"} {
		if _, err := format.Load(filepath.Join(dir, name), nil); err == nil || !strings.HasSuffix(err.Error(), format.Remedy) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestALostFileIsNoticedUntilItsMarkerIsDeleted(t *testing.T) {
	saved, copied := filepath.Join(t.TempDir(), "state.json"), filepath.Join(t.TempDir(), "state.json")
	must(t, format.Save(saved, 1))
	must(t, os.Rename(saved, copied))
	_, err := format.Load(copied, new(int))
	must(t, err)
	must(t, os.Remove(copied))
	for _, path := range []string{saved, copied} {
		if _, err := format.Load(path, nil); err == nil || !strings.Contains(err.Error(), "missing") || !strings.HasSuffix(err.Error(), "delete "+Marker(path)) {
			t.Errorf("got %v", err)
		}
		must(t, os.Remove(Marker(path)))
		if found, err := format.Load(path, nil); found || err != nil {
			t.Errorf("afresh: got %v, %v", found, err)
		}
	}
}

func TestWriteKeepsALinkAndLeavesNothingElse(t *testing.T) {
	dir := t.TempDir()
	link, target := filepath.Join(dir, "link"), filepath.Join(dir, "target")
	must(t, Write(target, []byte("old"), 0o600))
	must(t, os.Symlink(target, link))
	must(t, Write(link, []byte("new"), 0o600))
	entries, _ := os.ReadDir(dir)
	if text, _ := os.ReadFile(target); string(text) != "new" || len(entries) != 2 {
		t.Errorf("the target has %q, and the folder %v", text, entries)
	}
}
