package systemd

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/slogtest"
	"time"
	_ "unsafe" // for go:linkname

	"golang.org/x/sys/unix"
)

//go:linkname journalSocket github.com/coreos/go-systemd/v22/journal.journalSocket
var journalSocket string

// fakeJournal points the library at a socket of ours, and says that stderr is the journal.
func fakeJournal(t *testing.T) (drain func() []string) {
	var stderr unix.Stat_t
	if err := unix.Fstat(2, &stderr); err != nil {
		t.Fatal(err)
	}
	t.Setenv("JOURNAL_STREAM", fmt.Sprintf("%d:%d", stderr.Dev, stderr.Ino))
	before := journalSocket
	t.Cleanup(func() { journalSocket = before })
	journalSocket, drain = listen(t)
	return drain
}

func TestJournalGetsStructuredFields(t *testing.T) {
	drain := fakeJournal(t)
	const id = "0123456789abcdef0123456789abcdef"
	log := slog.New(NewLogHandler(os.Stderr, nil)).With("joint", "el\nPRIORITY=0", "priority", 80, "_pid", 1)
	log.Debug("below the level")
	log.WithGroup("bus").Warn("unit stopped", "al-code", 27, MessageID(id))

	entries := drain()
	if len(entries) != 1 {
		t.Fatalf("got %q, want one entry", entries)
	}
	got := strings.Split(strings.TrimSuffix(entries[0], "\n"), "\n")
	slices.Sort(got)
	want := []string{
		"BUS_AL_CODE=27",
		`JOINT=el\nPRIORITY=0`,
		`MESSAGE=unit stopped joint="el\nPRIORITY=0" priority=80 _pid=1 bus.al-code=27`,
		"MESSAGE_ID=" + id,
		"PRIORITY=4",
		"SYSLOG_IDENTIFIER=" + filepath.Base(os.Args[0]),
		"X_PRIORITY=80",
		"X__PID=1",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestTextIsUsedWhenTheJournalIsNotThere(t *testing.T) {
	for name, spoil := range map[string]func(*testing.T){
		"stderr was redirected": func(t *testing.T) { t.Setenv("JOURNAL_STREAM", "1:1") },
		"the socket is gone":    func(*testing.T) { os.Remove(journalSocket) },
	} {
		t.Run(name, func(t *testing.T) {
			drain := fakeJournal(t)
			spoil(t)
			var text bytes.Buffer
			h := NewLogHandler(os.Stderr, nil).(*logHandler)
			h.w = &text
			slog.New(h).Info("hello")
			if entries := drain(); entries != nil || !strings.HasSuffix(text.String(), " INFO  hello\n") {
				t.Errorf("journal %q, text %q", entries, &text)
			}
		})
	}
}

func TestUsersTextStaysOnOneLine(t *testing.T) {
	var text bytes.Buffer
	r := slog.NewRecord(time.Time{}, slog.LevelError, "\"é\" C:\\x\r\n\x1b[2J\u202e\xff", 0)
	r.Add("a b", "x\ny", "empty", "")
	if err := NewLogHandler(&text, nil).Handle(t.Context(), r); err != nil {
		t.Fatal(err)
	}
	if want := `ERROR "é" C:\x\r\n\x1b[2J\u202e\xff "a b"="x\ny" empty=""` + "\n"; text.String() != want {
		t.Errorf("got  %swant %s", &text, want)
	}
}

func TestHandlerKeepsTheRulesOfSlog(t *testing.T) {
	var text bytes.Buffer
	slogtest.Run(t, func(*testing.T) slog.Handler {
		text.Reset()
		return NewLogHandler(&text, nil)
	}, func(*testing.T) map[string]any {
		words, record := strings.Fields(text.String()), map[string]any{}
		if words[0] != "INFO" {
			record[slog.TimeKey], words = words[0], words[1:]
		}
		record[slog.LevelKey], record[slog.MessageKey] = words[0], words[1]
		for _, word := range words[2:] {
			key, value, _ := strings.Cut(word, "=")
			path, group := strings.Split(key, "."), record
			for _, name := range path[:len(path)-1] {
				if group[name] == nil {
					group[name] = map[string]any{}
				}
				group = group[name].(map[string]any)
			}
			group[path[len(path)-1]] = value
		}
		return record
	})
}
