package systemd

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestUnitsAreValidAndHardened(t *testing.T) {
	if _, err := exec.LookPath("systemd-analyze"); err != nil {
		t.Skip("needs systemd-analyze")
	}
	if help, _ := exec.Command("systemd-analyze", "--help").Output(); !bytes.Contains(help, []byte("--offline")) {
		t.Skip("needs systemd-analyze 250 or later")
	}
	dir := t.TempDir()
	for _, name := range []string{"sinew.service", "sinew-external@.service", "sinew.target"} {
		unit, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		// verify wants a program that exists.
		if err := os.WriteFile(filepath.Join(dir, name), regexp.MustCompile(`/usr/bin/sinew\w+`).ReplaceAll(unit, []byte("/bin/true")), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	services := []string{filepath.Join(dir, "sinew.service"), filepath.Join(dir, "sinew-external@.service")}
	if out, err := exec.Command("systemd-analyze", "verify", services[0], services[1], filepath.Join(dir, "sinew.target")).CombinedOutput(); err != nil || bytes.Contains(out, []byte("sinew")) {
		t.Errorf("verify: %v\n%s", err, out)
	}
	for _, path := range services {
		if out, err := exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=25", path).CombinedOutput(); err != nil {
			t.Errorf("the exposure of %s is above 2.5: %v\n%s", path, err, out)
		}
	}
}

func TestTheInstanceTemplateDiffersOnlyInItsPaths(t *testing.T) {
	single, err1 := os.ReadFile("sinew.service")
	template, err2 := os.ReadFile("sinew@.service")
	if err1 != nil || err2 != nil {
		t.Fatal(err1, err2)
	}
	unnamed := strings.NewReplacer("sinew-%i", "sinew", "%i.toml", "sinew.toml", " %i\n", "\n").Replace(string(template))
	if diff := cmp.Diff(string(single), unnamed); diff != "" {
		t.Error(diff)
	}
}
