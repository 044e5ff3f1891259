package blueprint

import (
	"os"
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
