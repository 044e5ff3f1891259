package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/recording"
	"github.com/sinew-rt/sinew/internal/wiring"
	"github.com/sinew-rt/sinew/safety"
)

const (
	collectInterval = 20 * time.Millisecond
	timingInterval  = 250 * time.Millisecond
)

// collector turns what the core shows into the entries of a recording. It is for one goroutine at a time.
type collector struct {
	*Server
	config  *config.Config // in force when last collected
	header  *recording.Header
	domains map[string]int
	tap     *domains.Tap
	trace   wiring.Trace // or nil

	dropped, droppedTicks uint64
	statuses              []safety.UnitStatus
	stats                 []cyclic.Stats
	timed                 time.Duration
}

// expand replaces patterns by the names that they match.
func expand(patterns []string, signals []domains.SignalInfo) (names []string, err error) {
	seen := map[string]bool{}
	for _, pattern := range patterns {
		matches := []string{pattern}
		if recording.IsPattern(pattern) {
			matches = nil
			for _, signal := range signals {
				if recording.Match(pattern, signal.Name) {
					matches = append(matches, signal.Name)
				}
			}
		}
		if matches == nil {
			return nil, invalid("no signal matches %.100q; \"sinewctl signal list\" shows them", pattern)
		}
		for _, name := range matches {
			if !seen[name] {
				seen[name], names = true, append(names, name)
			}
		}
	}
	return names, nil
}

// jointSignals names the given signals of every joint on this host.
func (s *Server) jointSignals(quantities ...string) (names []string) {
	for _, robot := range s.blueprint.Robots {
		for _, joint := range robot.Joints {
			if joint.Remote() {
				continue
			}
			for _, quantity := range quantities {
				names = append(names, joint.Signal(quantity))
			}
		}
	}
	return names
}

func (s *Server) newCollector(ctx context.Context, patterns []string, divisor int, replay bool) (*collector, error) {
	signals := s.net.Signals()
	names, err := expand(patterns, signals)
	if err != nil {
		return nil, err
	}
	c := &collector{Server: s, config: s.configInForce(), domains: map[string]int{}}
	if err := c.describe(names, signals); err != nil {
		return nil, err
	}
	c.header.Divisor, c.header.Replay = uint32(divisor), replay
	if replay {
		if c.config != s.blueprint.Config {
			c.header.InitialConfig = s.blueprint.Config.Text
		}
		if c.trace, err = wiring.OfServer(s.net).Trace(); err != nil {
			return nil, refused("%w", err)
		}
	}
	opening, cancel := context.WithTimeout(ctx, tapPatience)
	defer cancel()
	if c.tap, err = s.net.Tap(opening, divisor, names...); err != nil {
		c.close(ctx)
		if problems, illegal := errors.AsType[domains.Problems](err); illegal {
			return nil, refused("%w", problems)
		}
		return nil, aborted("a domain of these signals has not ticked for %v; leave its signals out", tapPatience)
	}
	for _, u := range s.units {
		c.statuses = append(c.statuses, u.Status())
	}
	for _, monitor := range s.monitors {
		c.stats = append(c.stats, monitor.Stats())
	}
	c.timed = s.now()
	return c, nil
}

func (c *collector) describe(names []string, signals []domains.SignalInfo) error {
	samples, err := c.net.Snapshot(names...)
	if err != nil {
		return invalid("%w", err)
	}
	cfg := c.config
	path, _ := filepath.Abs(cfg.File) // without a working directory, a replay needs --config
	c.header = &recording.Header{
		ConfigPath: strings.ToValidUTF8(path, "?"), Config: cfg.Text, OriginNs: time.Now().Add(-c.now()).UnixNano(), Simulated: c.options.Paced,
		Host: c.blueprint.ShareName(),
	}
	for i, d := range c.blueprint.Net.Domains {
		c.domains[d.Name] = i
		c.header.Domains = append(c.header.Domains, &sinewv1.RecordedDomain{Name: d.Name, PeriodNs: int64(d.Period), PhaseNs: int64(d.Phase)})
	}
	units := map[string]string{}
	for _, signal := range signals {
		units[signal.Name] = signal.Unit
	}
	for _, robot := range c.blueprint.Robots {
		for _, joint := range robot.Joints {
			// The blocks serve joints of either kind, and so name no unit.
			length, effort := "rad", "Nm"
			if joint.Config.Type == "prismatic" {
				length, effort = "m", "N"
			}
			for quantity, unit := range map[string]string{"position": length, "in_force": length, "tracking_error": length, "velocity": length + "/s", "torque": effort} {
				units[joint.Signal(quantity)] = unit
			}
		}
	}
	for _, sample := range samples {
		whole, _, _ := strings.Cut(sample.Name, "[")
		domain := c.header.Domains[c.domains[sample.Domain]]
		domain.Signals = append(domain.Signals, &recording.Signal{
			Name: sample.Name, Unit: units[whole], Type: sample.Kind.String(), Size: uint32(len(sample.Floats) + len(sample.Ints) + len(sample.Bools)),
		})
	}
	return nil
}

func (c *collector) close(ctx context.Context) {
	if c.trace != nil {
		c.trace.Close()
	}
	if c.tap != nil {
		closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), tapPatience)
		defer cancel()
		_ = c.tap.Close(closing) // failing that, opening the next one closes it
	}
}

// skip forgets the frames so far.
func (c *collector) skip() {
	for range c.tap.Frames() { //nolint:revive // taking them is all
	}
}

// collect returns what is new, in the order of time.
func (c *collector) collect() (*sinewv1.RecordResponse, error) {
	now := c.now()
	var entries []*recording.Entry
	for frame := range c.tap.Frames() {
		entries = append(entries, recording.NewFrame(c.domains[frame.Domain], frame))
	}
	lost := func(total uint64, known *uint64, what string) {
		if n := total - *known; n > 0 {
			text := fmt.Sprintf("%d %s were dropped, since they were not taken in time; record fewer signals, raise the divisor, use a faster disk, or raise tap_bytes under [net]", n, what)
			*known, entries = total, append(entries, recording.NewEvent(int64(now), &recording.Event{Kind: recording.Dropped, Count: n, Text: text}))
		}
	}
	lost(c.tap.Dropped(), &c.dropped, "frames")
	if c.trace != nil {
		records, err := c.trace.Read()
		if err != nil {
			return nil, aborted("%w", err)
		}
		for _, r := range records {
			entries = append(entries, &recording.Entry{TimeNs: int64(r.Time), Content: &sinewv1.RecordingEntry_Trace{Trace: &sinewv1.RecordedTrace{Data: r.Data}}})
		}
		lost(c.trace.Dropped(), &c.droppedTicks, "frames of the trace for replay")
	}
	if cfg := c.configInForce(); cfg != c.config {
		c.config, entries = cfg, append(entries, recording.NewEvent(int64(now), &recording.Event{Kind: "note", Text: "the config was reloaded"}))
	}
	entries = append(append(entries, c.unitEvents(now)...), c.timings(now)...)
	slices.SortStableFunc(entries, func(a, b *recording.Entry) int { return cmp.Compare(a.TimeNs, b.TimeNs) })
	return &sinewv1.RecordResponse{Entries: entries, NowNs: int64(now)}, nil
}

func (c *collector) unitEvents(now time.Duration) (entries []*recording.Entry) {
	for i, u := range c.units {
		status, was := u.Status(), c.statuses[i]
		event, at := &recording.Event{Kind: status.State.String(), Unit: u.name}, now
		switch c.statuses[i] = status; {
		case status.State == safety.Failure && (was.State != safety.Failure || was.Resets != status.Resets):
			event.Text, at = strings.ToValidUTF8(c.account(u, status), "?"), status.Cause.Time
		case status.State == was.State:
			continue
		}
		entries = append(entries, recording.NewEvent(int64(at), event))
	}
	return entries
}

func (c *collector) timings(now time.Duration) (entries []*recording.Entry) {
	if now-c.timed < timingInterval {
		return nil
	}
	c.timed = now
	for i, monitor := range c.monitors {
		stats := monitor.Stats()
		entries = append(entries, &recording.Entry{TimeNs: int64(now), Content: &sinewv1.RecordingEntry_Timing{Timing: &sinewv1.RecordedTiming{
			Domain: c.header.Domains[i].Name, Lateness: bucketsSince(c.stats[i].Lateness, stats.Lateness), Execution: bucketsSince(c.stats[i].Execution, stats.Execution),
		}}})
		c.stats[i] = stats
	}
	return entries
}

func bucketsSince(before, now cyclic.Distribution) (buckets []*sinewv1.RecordedBucket) {
	known := map[time.Duration]int64{}
	if before.Count <= now.Count { // or else the statistics have been reset
		for top, n := range before.Buckets() {
			known[top] = n
		}
	}
	for top, n := range now.Buckets() {
		if n > known[top] {
			buckets = append(buckets, &sinewv1.RecordedBucket{UpToNs: int64(top), Count: n - known[top]})
		}
	}
	return buckets
}
