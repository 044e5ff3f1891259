package kinematics

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

var calibrated = Setup{
	Parameters: map[string]float64{"elbow:offset": 0.125, "shoulder:z": 0.001, "pen.tcp:x": 0.11},
	Loads:      map[string]Load{"link2": {Tool: "pen", Mass: 0.5}},
}

func saved(t *testing.T) (dir, text string) {
	t.Helper()
	dir = filepath.Join(t.TempDir(), "new")
	if err := Save(dir, []*Model{build(t, parseSpec(t, planar), calibrated)}); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(filepath.Join(dir, StateFile))
	if entries, _ := os.ReadDir(dir); err != nil || len(entries) != 2 { // the file and its marker
		t.Fatalf("%v; the directory holds %v", err, entries)
	}
	return dir, string(content)
}

func restoreFrom(t *testing.T, dir, state, config string) (map[string]Setup, error) {
	t.Helper()
	path := filepath.Join(dir, StateFile)
	if err := os.WriteFile(path, []byte(state), 0o600); err != nil {
		t.Fatal(err)
	}
	setups, err := Restore(dir, []*Spec{parseSpec(t, config)})
	if after, _ := os.ReadFile(path); string(after) != state {
		t.Error("reading the file changed it")
	}
	return setups, err
}

func TestASavedSetupComesBackAlsoFromAnotherEditor(t *testing.T) {
	dir, text := saved(t)
	frozen, err := os.ReadFile("testdata/calibration-1.json")
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	for _, state := range []string{text, "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"), string(frozen)} {
		if setups, err := restoreFrom(t, dir, state, planar); err != nil || !reflect.DeepEqual(setups["r"], calibrated) {
			t.Errorf("got %v, %v", setups, err)
		}
	}
}

func TestAStateFileThatCannotBeTrustedStopsTheStart(t *testing.T) {
	dir, text := saved(t)
	for _, c := range []struct{ state, config, want string }{
		{"", planar, "damaged"},
		{"{}", planar, "damaged"},
		{text[:len(text)/2], planar, "damaged"},
		{strings.Replace(text, "0.125", "0.725", 1), planar, "checksum"},
		{strings.Replace(text, `"version": 1`, `"version": 2`, 1), planar, "newer Sinew"},
		{text, strings.Replace(planar, `name = "r"`, `name = "s"`, 1), `robot "r", which the config lacks`},
		{text, strings.Replace(planar, `"grip"`, `"claw"`, 1), "another robot"},
		{text, strings.Replace(planar, "slave = 0", "slave = 0, zero_offset = 1", 1), "elbow:offset"},
		{text, strings.Replace(planar, "a = 0.5", "a = 0.5, d = 0.2", 1), "shoulder:z"},
		{text, strings.Replace(planar, `"pen"`, `"brush"`, 1), "does not fit"},
	} {
		if _, err := restoreFrom(t, dir, c.state, c.config); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), StateFile) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestAToolChangedInTheConfigWinsOverASavedOne(t *testing.T) {
	dir, text := saved(t)
	setups, err := restoreFrom(t, dir, text, strings.Replace(planar, "position_only = true", `tool = "pen"`, 1))
	if err != nil || len(setups["r"].Loads) != 0 || len(setups["r"].Parameters) != 3 {
		t.Errorf("got %v, %v", setups, err)
	}
}

func TestASaveKeepsWhatAnotherDaemonSavedMeanwhile(t *testing.T) {
	dir, text := saved(t)
	other := build(t, parseSpec(t, strings.Replace(planar, `name = "r"`, `name = "s"`, 1)), calibrated)
	err := Save(dir, []*Model{other})
	if after, _ := os.ReadFile(filepath.Join(dir, StateFile)); err == nil || string(after) != text {
		t.Errorf("got %v, and the file is now %s", err, after)
	}
}
