package logging

import (
	"log/slog"
	"os"
	"reflect"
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

func TestTheManualHasEveryMessageID(t *testing.T) {
	manual, err := os.ReadFile("../../docs/watching.md")
	if err != nil {
		t.Fatal(err)
	}
	seen := map[string]bool{}
	for _, id := range []slog.Attr{
		Started, Ready, Stopped, CoreDied, CoreStalled, UnitState, UnitFailed, BusEvent, BlockTrouble, NetChanged, SetupChanged, AccessChanged, FlightRecording,
	} {
		text := id.Value.String()
		if seen[text] || !strings.Contains(string(manual), "`"+text+"`") {
			t.Errorf("%s is used twice, or is not the one that the manual promises", text)
		}
		seen[text] = true
	}
}
