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

	list := filepath.Join(dir, "access", listFile)
	if err := os.WriteFile(list, []byte("[{"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := OpenStore(dir); err == nil || !strings.Contains(err.Error(), list) {
		t.Errorf("a damaged list gives %v", err)
	}
}
