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

func TestUnitIsValidAndHardened(t *testing.T) {
	if _, err := exec.LookPath("systemd-analyze"); err != nil {
		t.Skip("needs systemd-analyze")
	}
	if help, _ := exec.Command("systemd-analyze", "--help").Output(); !bytes.Contains(help, []byte("--offline")) {
		t.Skip("needs systemd-analyze 250 or later")
	}
	unit, err := os.ReadFile("sinew.service")
	if err != nil {
		t.Fatal(err)
	}
	// verify wants a program that exists.
	path := filepath.Join(t.TempDir(), "sinew.service")
	if err := os.WriteFile(path, regexp.MustCompile(`/usr/bin/sinew\w+`).ReplaceAll(unit, []byte("/bin/true")), 0o644); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("systemd-analyze", "verify", path).CombinedOutput(); err != nil || bytes.Contains(out, []byte("sinew.service")) {
		t.Errorf("verify: %v\n%s", err, out)
	}
	if out, err := exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=25", path).CombinedOutput(); err != nil {
		t.Errorf("exposure is above 2.5: %v\n%s", err, out)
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
