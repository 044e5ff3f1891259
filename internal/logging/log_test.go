package logging

import (
	_ "embed"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

func TestEachKeyOfTheConfigSetsItsOwnComponent(t *testing.T) {
	for _, field := range tomlfile.Fields(reflect.TypeFor[config.Log]())[1:] {
		levels := config.Log{Level: "error"}
		reflect.ValueOf(&levels).Elem().FieldByIndex(field.Index).SetString("debug")
		var text strings.Builder
		l := New(&text, levels)
		for _, name := range l.names() {
			l.Of(name).Debug("detail")
			l.Of(name).Warn("trouble")
		}
		if got := text.String(); strings.Count(got, "\n") != 2 || strings.Count(got, " component="+field.Key+"\n") != 2 {
			t.Errorf("with only %s at debug:\n%s", field.Key, got)
		}
	}
}

func TestTheLatestMessagesAreKeptWhateverTheLevel(t *testing.T) {
	var text strings.Builder
	l := New(&text, config.Log{Level: "error", Net: "debug"})
	for range keptMessages {
		l.Of(Bus).Info("old")
	}
	l.Of(Safety).Warn("\xff" + strings.Repeat("x", 5000))
	l.Of(Net).Debug("detail")
	kept := l.Recent()
	if last := kept[len(kept)-1]; len(kept) != keptMessages || last.Level != "warn" || last.Component != Safety || last.Text != "?"+strings.Repeat("x", 999) {
		t.Errorf("%d are kept, and last %v", len(kept), last)
	}
	if strings.Count(text.String(), "\n") != 1 {
		t.Errorf("the log is:\n%s", &text)
	}
}

//go:embed ids.go
var idsSource string

func TestTheManualHasEveryMessageID(t *testing.T) {
	manual, err := os.ReadFile("../../docs/watching.md")
	if err != nil {
		t.Fatal(err)
	}
	ids := regexp.MustCompile(`MessageID\("(.*)"\)`).FindAllStringSubmatch(idsSource, -1)
	seen := map[string]bool{}
	for _, id := range ids {
		if seen[id[1]] || !strings.Contains(string(manual), "`"+id[1]+"`") {
			t.Errorf("%s is used twice, or is not one that the manual promises", id[1])
		}
		seen[id[1]] = true
	}
	if promised := regexp.MustCompile("(?m)^\\| `[0-9a-f]{32}`").FindAll(manual, -1); len(promised) != len(ids) {
		t.Errorf("the manual promises %d ids, and there are %d", len(promised), len(ids))
	}
}
