package server

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sys/unix"
	"google.golang.org/protobuf/proto"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/recording"
	"github.com/sinew-rt/sinew/safety"
)

const (
	maxFlightBytes = 32 << 20
	// flightPatience is how long a slow disk may hold up the daemon's end.
	flightPatience = 4 * time.Second
)

// flightRecorder keeps the last seconds in memory, and saves them when a unit fails.
type flightRecorder struct {
	store   recording.Store
	closing chan struct{}
	close   func()
	// coreDeath is set before closing, if that is the reason.
	coreDeath atomic.Pointer[string]

	// turn is held for the rest. It is a channel because collecting may wait.
	turn      chan struct{}
	collector *collector // nil while nothing is recorded
	backlog   recording.Backlog
	saves     []*flightSave
}

// flightSave is one file. It is written at once, so that it survives whatever follows, and again with the aftermath.
type flightSave struct {
	unit        string
	at          time.Duration
	path        string // once named is closed; empty if nothing could be saved
	named, done chan struct{}
}

func (f *flightRecorder) lock() (unlock func()) {
	f.turn <- struct{}{}
	return func() { <-f.turn }
}

func (f *flightRecorder) isClosing() bool { return isClosed(f.closing) }

func isClosed(c chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (s *Server) openFlightRecorder(*cyclic.Memory) error {
	f := &flightRecorder{closing: make(chan struct{}), turn: make(chan struct{}, 1)}
	f.close = sync.OnceFunc(func() { close(f.closing) })
	if s.flight = f; s.options.StateDir == "" {
		return nil
	}
	// "why" names the file to clients in other folders.
	dir, err := filepath.Abs(filepath.Join(s.options.StateDir, "flight"))
	f.store.Dir = dir
	s.OnFailure(func(_ context.Context, failure Failure) string {
		save := s.saveFlight(failure.Unit, failure.Time, failure.Text)
		<-save.named
		return save.path
	})
	return err
}

func (s *Server) flightWarning(what string, err error) {
	if rpc, ok := errors.AsType[*connect.Error](err); ok {
		err = rpc.Unwrap()
	}
	s.logOf(logging.Recorder).Warn("the flight recorder " + what + ": " + err.Error())
}

// runFlightRecorder returns once ctx has ended and every failure is saved.
func (s *Server) runFlightRecorder(ctx context.Context) {
	defer s.finishFlights()
	if c := s.startFlightRecorder(ctx); c != nil {
		unlock := s.flight.lock()
		s.flight.collector = c
		unlock()
	}
	for ticker, begun := time.NewTicker(collectInterval), false; ; {
		select {
		case <-ctx.Done():
			ticker.Stop()
			return
		case <-ticker.C:
			unlock := s.flight.lock()
			if begun = begun || s.anythingHappened(); begun {
				s.collectFlight()
			} else if c := s.flight.collector; c != nil {
				c.skip()
			}
			unlock()
		}
	}
}

// anythingHappened is false while the bus starts, which recording would only hold up. It needs the lock.
func (s *Server) anythingHappened() bool {
	return s.isReady() || len(s.flight.saves) > 0 || slices.ContainsFunc(s.units, func(u *unit) bool { return u.Status().Enabled })
}

func (s *Server) startFlightRecorder(ctx context.Context) *collector {
	dir := s.flight.store.Dir
	if dir == "" || len(s.units) == 0 {
		return nil
	}
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		err = unix.Access(dir, unix.W_OK)
	}
	if err != nil {
		s.flightWarning("cannot write to "+dir+"; give the daemon a --state-dir that it can", err)
	}
	usual := s.jointSignals("position", "velocity", "torque", "in_force", "tracking_error", "latency", "state")
	for _, monitor := range s.blueprint.Monitors {
		usual = append(usual, monitor.Signal)
	}
	if wanted := s.blueprint.Config.FlightRecorder.Signals; wanted != nil {
		c, err := s.newCollector(ctx, slices.Concat(usual, wanted), 1, false)
		if err == nil || ctx.Err() != nil {
			return c
		}
		s.flightWarning("leaves out the signals under [flight_recorder]", err)
	}
	c, err := s.newCollector(ctx, usual, 1, false)
	if err != nil && ctx.Err() == nil {
		s.flightWarning("is off", err)
	}
	return c
}

// collectFlight needs the lock.
func (s *Server) collectFlight() {
	f, cfg := s.flight, &s.configInForce().FlightRecorder
	if f.collector == nil {
		return
	}
	news, _ := f.collector.collect() // only a trace can fail
	for _, e := range news.Entries {
		f.backlog.Add(e)
	}
	const slack = time.Second // for a save that is late
	f.backlog.Trim(news.NowNs-int64(cfg.Before+cfg.After+slack), min(maxFlightBytes, int64(cfg.Quota)/2))
}

// saveFlight starts to save a failure, unless that has been done.
func (s *Server) saveFlight(unit string, at time.Duration, cause string) *flightSave {
	f := s.flight
	defer f.lock()()
	if i := slices.IndexFunc(f.saves, func(old *flightSave) bool { return old.unit == unit && old.at == at }); i >= 0 {
		return f.saves[i]
	}
	save := &flightSave{unit: unit, at: at, named: make(chan struct{}), done: make(chan struct{})}
	f.saves = append(slices.DeleteFunc(f.saves, func(old *flightSave) bool { return old.unit == unit && isClosed(old.done) }), save)
	name := unit
	if host := s.blueprint.ShareName(); host != "" {
		// A unit fails on all its hosts at once, and their files may meet in one folder.
		name = host + "_" + unit
	}
	path := f.store.Path(name, time.Now().Add(at-s.now()))
	inForce := s.configInForce()
	go func() {
		defer close(save.done)
		if s.writeFlight(inForce, path, at, cause) {
			save.path = path
			fields := []any{logging.FlightRecording, "recording", path}
			if unit != deadCore {
				fields = append(fields, "unit_name", unit)
			}
			s.logOf(logging.Recorder).Info("the flight recorder saved "+path, fields...)
		}
		close(save.named)
		after := inForce.FlightRecorder.After
		if save.path == "" || after == 0 || unit == deadCore {
			return
		}
		for s.now() <= at+after && !f.isClosing() && s.stalled.Load() == nil {
			time.Sleep(collectInterval)
		}
		// By now more may be known of the origin.
		if u, err := s.unit(unit); err == nil {
			if last := u.account.lastFailure(); last != nil && last.status.Cause.Time == at {
				cause = last.String()
			}
		}
		s.writeFlight(inForce, path, at, cause)
	}()
	return save
}

func (s *Server) writeFlight(inForce *config.Config, path string, at time.Duration, cause string) bool {
	f, cfg := s.flight, &inForce.FlightRecorder
	unlock := f.lock()
	s.collectFlight()
	c, entries := f.collector, slices.Clone(f.backlog.Entries)
	unlock()
	if c == nil {
		return false
	}
	entries = slices.DeleteFunc(entries, func(e *recording.Entry) bool {
		return e.TimeNs < int64(at-cfg.Before) || e.TimeNs > int64(at+cfg.After) && e.GetEvent().GetKind() != recording.Dropped
	})
	header := proto.CloneOf(c.header)
	header.Config = inForce.Text
	// The wall clock may have been set since the start.
	header.Cause, header.OriginNs = strings.ToValidUTF8(cause, "?"), time.Now().Add(-s.now()).UnixNano()
	err := f.store.Save(path, header, entries, int64(cfg.Quota))
	if err != nil {
		s.flightWarning("could not save "+path, err)
	}
	return err == nil
}

// finishFlights saves any failure that is not yet, and cuts short the wait for what follows it.
func (s *Server) finishFlights() {
	f := s.flight
	f.close()
	for _, u := range s.units {
		if status := u.Status(); status.State == safety.Failure && f.store.Dir != "" {
			s.saveFlight(u.name, status.Cause.Time, s.account(u, status))
		}
	}
	unlock := f.lock()
	saves := slices.Clone(f.saves)
	unlock()
	patience, cancel := context.WithTimeout(context.Background(), flightPatience)
	defer cancel()
	for _, save := range saves {
		select {
		case <-save.done:
		case <-patience.Done():
			s.logOf(logging.Recorder).Warn("the flight recorder gave up waiting for the disk")
			return
		}
	}
}

// deadCore takes the place of a unit's name. No unit can have it.
const deadCore = "core died"

// SaveLastFlight saves the seconds before the core's death, and any failure that is under way. It
// returns the file, or nothing.
func (s *Server) SaveLastFlight(cause string) string {
	s.flight.coreDeath.Store(&cause)
	save := s.saveFlight(deadCore, s.now(), cause)
	if s.finishFlights(); !isClosed(save.named) {
		return ""
	}
	return save.path
}
