package recording

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The file is frozen: never write it again.
func TestFormatVersion1StillLoads(t *testing.T) {
	var got bytes.Buffer
	err := Open("testdata/v1.mcap", func(r *Reader) error {
		columns, err := Columns(r.Header)
		if err == nil {
			_, err = ExportCSV(r, columns, &got)
		}
		return err
	})
	if want := "time,domain,tick,'=a.position,'=a.position:quality\n0.007,servo,7,1.5,0.5\n0.008,servo,8,,\n"; err != nil || got.String() != want {
		t.Errorf("%v:\n%s", err, &got)
	}
}

func TestTheOfficialReadersAcceptARecording(t *testing.T) {
	modules, _ := filepath.Abs("../../.tools/mcap-2.2.2/node_modules")
	if _, err := os.Stat(modules); err != nil {
		t.Skip(`npm's @mcap/core is missing; "make mcap-reader" installs it`)
	}
	var whole bytes.Buffer
	path := filepath.Join(t.TempDir(), "new.mcap")
	if err := Open("testdata/v1.mcap", func(r *Reader) error {
		if _, err := Recover(r, &whole); err != nil {
			return err
		}
		return os.WriteFile(path, whole.Bytes(), 0o600)
	}); err != nil {
		t.Fatal(err)
	}
	node := exec.Command("node", "testdata/read.cjs", path)
	node.Env = append(os.Environ(), "NODE_PATH="+modules)
	if out, err := node.CombinedOutput(); err != nil || strings.TrimSpace(string(out)) != "2 2 2 true" {
		t.Errorf("%v: %s", err, out)
	}
}
