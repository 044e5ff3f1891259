package blueprint

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func TestHostsMustAgreeOnValuesButNotOnCommentsOrTheirOwnSettings(t *testing.T) {
	text, err := os.ReadFile("../../etc/two-hosts.toml")
	if err != nil {
		t.Fatal(err)
	}
	layoutWith := func(from, to string) any {
		b, err := buildText(strings.ReplaceAll(string(text), from, to))
		if err != nil || !strings.Contains(string(text), from) {
			t.Fatalf("%q: %v", from, err)
		}
		return b.Placement.Layout
	}
	for _, c := range []struct {
		from, to string
		agree    bool
	}{
		{"\n", " # a note\r\n", true},
		{"[network]", "[api]\nlease_timeout = '2s'\n[network]", true},
		{"eth1", "eth2", true},
		{"gear_ratio = 100", "gear_ratio = 100.0", true},
		{"gear_ratio = 100", "gear_ratio = 101", false},
		{`timeout = "2s"`, `timeout = "1s"`, false},
	} {
		if agree := reflect.DeepEqual(layoutWith("", ""), layoutWith(c.from, c.to)); agree != c.agree {
			t.Errorf("%q to %q: the hosts agree: %v", c.from, c.to, agree)
		}
	}
}

func TestHostsMustAgreeOnTheContentOfModelsAndMeshes(t *testing.T) {
	agreementWith := func(from, to string) [32]byte {
		dir := t.TempDir()
		config := fmt.Sprintf(slideConfig, "", "", "", "", "") + `
			[[tool]]
			name = "probe"
			shape = [{ kind = "mesh", path = "probe.stl" }]
			[[environment.obstacle]]
			name = "wall"
			xyz = [9, 9, 9]
			shape = [{ kind = "mesh", path = "wall.stl" }]`
		for name, content := range map[string]string{
			"r.toml": config, "models/slide.urdf": slideURDF, "meshes/cart.stl": cartSTL,
			"probe.stl": strings.Replace(cartSTL, "solid", "solid probe1", 1), "wall.stl": strings.Replace(cartSTL, "solid", "solid wall1", 1),
		} {
			path := filepath.Join(dir, name)
			if !strings.HasPrefix(from, "solid") || name == "meshes/cart.stl" {
				content = strings.ReplaceAll(content, from, to)
			}
			if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
				t.Fatal(err)
			}
		}
		b, err := Load(filepath.Join(dir, "r.toml"))
		if err != nil {
			t.Fatal(err)
		}
		sum, err := b.agreement()
		if err != nil {
			t.Fatal(err)
		}
		return sum
	}
	for _, c := range []struct {
		from, to string
		agree    bool
	}{
		{"\n", "\r\n", true},
		{"</robot>", "<!-- from /home/b/slide.xacro --></robot>", true},
		{`effort="200"`, `effort="201"`, false},
		{"solid", "solid other", false},
		{"probe1", "probe2", false},
		{"wall1", "wall2", false},
	} {
		if agree := agreementWith("", "") == agreementWith(c.from, c.to); agree != c.agree {
			t.Errorf("%q to %q: the hosts agree: %v", c.from, c.to, agree)
		}
	}
}
