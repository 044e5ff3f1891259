package access

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheStoreRefusesWhatCouldNotServeAsACredential(t *testing.T) {
	dir := t.TempDir()
	store, err := OpenStore(dir)
	if err != nil {
		t.Fatal(err)
	}
	first, _ := NewClientIdentity()
	second, _ := NewClientIdentity()
	if _, _, err := store.Create("laptop", Observer, first.Certificate); err != nil {
		t.Fatal(err)
	}
	for _, bad := range []struct {
		name        string
		role        Role
		certificate []byte
		why         string
	}{
		{"../up", Observer, second.Certificate, "cannot name"},
		{"two\nlines", Observer, second.Certificate, "cannot name"},
		{"other", "admin", second.Certificate, "no role"},
		{"other", Controller, []byte("text"), "not X.509"},
		{"other", Controller, first.Certificate, "laptop exists already"},
	} {
		if _, _, err := store.Create(bad.name, bad.role, bad.certificate); err == nil || !strings.Contains(err.Error(), bad.why) || len(store.List()) != 1 {
			t.Errorf("%q as %s: %v; want %q", bad.name, bad.role, err, bad.why)
		}
	}
}

func TestAStoreThatIsNotWholeStopsTheStart(t *testing.T) {
	replace := func(old, with string) func(string) error {
		return func(path string) error {
			text, _ := os.ReadFile(path)
			return os.WriteFile(path, []byte(strings.Replace(string(text), old, with, 1)), 0o600)
		}
	}
	empty := func(path string) error { return os.Truncate(path, 0) }
	for _, c := range []struct {
		file   string
		damage func(path string) error
		want   string
	}{
		{listFile, empty, "it is empty"},
		{listFile, replace("observer", "controller"), "checksum"},
		{listFile, replace(`"version": 1`, `"version": 2`), "newer Sinew"},
		{serverFile, empty, "damaged"},
		{serverFile, os.Remove, "missing"},
	} {
		dir := t.TempDir()
		store, _ := OpenStore(dir)
		client, _ := NewClientIdentity()
		path := filepath.Join(dir, "access", c.file)
		if _, _, err := store.Create("laptop", Observer, client.Certificate); err != nil || c.damage(path) != nil {
			t.Fatal(err)
		}
		if _, err := OpenStore(dir); err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.file, err, c.want)
		}
	}
}
