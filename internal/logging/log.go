// Package logging is the daemon's log: a level for each component, the ids of its messages, and the
// latest of them for clients.
package logging

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/systemd"
)

// The components. Each has a key in config.Log.
const (
	API      = "api"
	Bus      = "bus"
	Daemon   = "daemon"
	Motion   = "motion"
	Net      = "net"
	Recorder = "recorder"
	Safety   = "safety"
)

func ownLevels(c config.Log) map[string]string {
	return map[string]string{API: c.API, Bus: c.Bus, Daemon: c.Daemon, Motion: c.Motion, Net: c.Net, Recorder: c.Recorder, Safety: c.Safety}
}

var levelsByName = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}

func levelName(level slog.Level) string { return strings.ToLower(level.String()) }

// Log is safe for concurrent use.
type Log struct {
	components map[string]*component
	recent     recent
}

type component struct {
	name   string
	level  slog.LevelVar
	logger *slog.Logger
}

// New returns a log that writes as systemd.NewLogHandler does.
func New(w io.Writer, levels config.Log) *Log {
	l, out := &Log{components: map[string]*component{}}, systemd.NewLogHandler(w, slog.LevelDebug)
	for name := range ownLevels(levels) {
		c := &component{name: name}
		c.logger = slog.New(handler{out, c, &l.recent}).With("component", name)
		l.components[name] = c
	}
	l.Configure(levels)
	return l
}

// Of returns a component's logger.
func (l *Log) Of(component string) *slog.Logger { return l.components[component].logger }

// Configure sets every level as the config has it.
func (l *Log) Configure(levels config.Log) {
	for name, own := range ownLevels(levels) {
		l.components[name].level.Set(levelsByName[cmp.Or(own, levels.Level, "info")])
	}
}

// Setting is the level of one component. To Set, no component means all.
type Setting struct{ Component, Level string }

func (s Setting) String() string { return s.Component + "=" + s.Level }

// Levels lists the components in order.
func (l *Log) Levels() (settings []Setting) {
	for _, name := range l.names() {
		settings = append(settings, Setting{name, levelName(l.components[name].level.Level())})
	}
	return settings
}

func (l *Log) names() []string { return slices.Sorted(maps.Keys(l.components)) }

// Set makes all the changes, in order, or none.
func (l *Log) Set(settings []Setting) error {
	for _, s := range settings {
		if s.Component != "" && l.components[s.Component] == nil {
			return fmt.Errorf("there is no component %.100q; %s", s.Component, tomlfile.Suggest(s.Component, l.names()))
		}
		if _, known := levelsByName[s.Level]; !known {
			return fmt.Errorf("there is no log level %.100q; choose debug, info, warn or error", s.Level)
		}
	}
	for _, s := range settings {
		for name, c := range l.components {
			if s.Component == "" || s.Component == name {
				c.level.Set(levelsByName[s.Level])
			}
		}
	}
	return nil
}

// handler passes on what its component's level admits, and remembers all but debug messages.
type handler struct {
	out       slog.Handler
	component *component
	recent    *recent
}

func (h handler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= min(h.component.level.Level(), slog.LevelInfo)
}

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	if r.Level >= slog.LevelInfo {
		h.recent.add(Message{r.Time, levelName(r.Level), h.component.name, r.Message})
	}
	if r.Level < h.component.level.Level() {
		return nil
	}
	return h.out.Handle(ctx, r)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	h.out = h.out.WithAttrs(attrs)
	return h
}

func (h handler) WithGroup(name string) slog.Handler {
	h.out = h.out.WithGroup(name)
	return h
}
