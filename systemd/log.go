package systemd

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coreos/go-systemd/v22/journal"
)

const messageIDKey = "message_id"

// MessageID marks a kind of event, for journalctl MESSAGE_ID=id. An id is 32 lower-case hex digits;
// systemd-id128 new makes one. It is left out of plain text.
func MessageID(id string) slog.Attr { return slog.String(messageIDKey, id) }

// NewLogHandler returns a handler for records of the given level and above; nil means Info.
//
// If w is standard error and systemd has connected that to the journal, each attribute becomes a
// field: "joint" becomes JOINT, and "slave" in the group "bus" becomes BUS_SLAVE. A key that the
// journal would refuse or misread gets the prefix X_. Otherwise, or if the journal cannot be reached,
// a record is one line of text on w. Either way, control characters are escaped.
func NewLogHandler(w io.Writer, level slog.Leveler) slog.Handler {
	if level == nil {
		level = slog.LevelInfo
	}
	h := &logHandler{level: level, w: w, mu: new(sync.Mutex)}
	if w == io.Writer(os.Stderr) {
		h.journal, _ = journal.StderrIsJournalStream() // a malformed $JOURNAL_STREAM means no
	}
	return h
}

type logHandler struct {
	level   slog.Leveler
	journal bool
	w       io.Writer
	mu      *sync.Mutex // guards w

	fields []field
	prefix string // the open groups, each followed by a dot
}

type field struct{ key, value string }

func (h *logHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= h.level.Level()
}

func (h *logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	child := *h
	child.fields = flatten(slices.Clip(h.fields), h.prefix, attrs...)
	return &child
}

func (h *logHandler) WithGroup(name string) slog.Handler {
	child := *h
	child.prefix = within(h.prefix, name)
	return &child
}

func within(prefix, group string) string {
	if group == "" {
		return prefix
	}
	return prefix + group + "."
}

func flatten(fields []field, prefix string, attrs ...slog.Attr) []field {
	for _, a := range attrs {
		switch a.Value = a.Value.Resolve(); {
		case a.Equal(slog.Attr{}):
		case a.Value.Kind() == slog.KindGroup:
			fields = flatten(fields, within(prefix, a.Key), a.Value.Group()...)
		case a.Key == messageIDKey:
			fields = append(fields, field{a.Key, a.Value.String()})
		case a.Value.Kind() == slog.KindTime:
			fields = append(fields, field{prefix + a.Key, a.Value.Time().Format(time.RFC3339Nano)})
		default:
			fields = append(fields, field{prefix + a.Key, a.Value.String()})
		}
	}
	return fields
}

func (h *logHandler) Handle(_ context.Context, r slog.Record) error {
	fields := slices.Clip(h.fields)
	r.Attrs(func(a slog.Attr) bool {
		fields = flatten(fields, h.prefix, a)
		return true
	})
	// journalctl shows only the message unless asked for more, so the attributes are in it too.
	var message strings.Builder
	message.WriteString(escape(r.Message))
	for _, f := range fields {
		if f.key != messageIDKey {
			fmt.Fprintf(&message, " %s=%s", quoteIfNeeded(f.key), quoteIfNeeded(f.value))
		}
	}
	if h.journal && journal.Send(message.String(), priority(r.Level), journalFields(fields)) == nil {
		return nil
	}

	line := fmt.Sprintf("%-5s %s\n", r.Level, &message)
	if !r.Time.IsZero() {
		line = r.Time.Format("2006-01-02T15:04:05.000Z07:00 ") + line
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	_, err := io.WriteString(h.w, line)
	return err
}

func priority(level slog.Level) journal.Priority {
	switch {
	case level >= slog.LevelError:
		return journal.PriErr
	case level >= slog.LevelWarn:
		return journal.PriWarning
	case level >= slog.LevelInfo:
		return journal.PriInfo
	default:
		return journal.PriDebug
	}
}

func journalFields(fields []field) map[string]string {
	named := map[string]string{"SYSLOG_IDENTIFIER": escape(filepath.Base(os.Args[0]))}
	for _, f := range fields {
		named[fieldName(f.key)] = escape(f.value)
	}
	return named
}

// fieldName makes a name that the journal takes: at most 64 of A-Z, 0-9 and _, with a letter first.
func fieldName(key string) string {
	name := strings.Map(func(r rune) rune {
		if r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' {
			return r
		}
		return '_'
	}, strings.ToUpper(key))
	if name == "" || name[0] < 'A' || name[0] > 'Z' || name == "MESSAGE" || name == "PRIORITY" || strings.HasPrefix(name, "SYSLOG_") {
		name = "X_" + name
	}
	return name[:min(len(name), 64)]
}
