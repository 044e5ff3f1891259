package server

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/internal/hardware"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/safety"
)

const (
	// After the slaves' watchdog time, the master is given logPatience to find a broken link before
	// a failure is logged, and tracePatience before "why" settles for what it has.
	logPatience   = 400 * time.Millisecond
	tracePatience = 5 * time.Second
)

// account is what is known and has been said of a unit.
type account struct {
	// noting is held while the log is brought up to date.
	noting   chan struct{}
	logged   safety.State
	failures atomic.Uint64
	// wellBus is the bus as it last was in OP with the unit well.
	wellBus atomic.Pointer[ethercat.Status]

	mu   sync.Mutex
	last *failure
}

// failure is one failure of a unit. It is worded while what led to it is still there to see, and outlasts the reset.
type failure struct {
	finding
	status    safety.UnitStatus // the last that showed it
	wallTime  time.Time
	offAt     time.Duration // when every drive was seen off, or 0
	resetAt   time.Duration // or 0
	recording string

	announced, logged bool
}

// Failure is what a FailureHook is told.
type Failure struct {
	Unit string
	safety.Cause
	Text string
}

// FailureHook is called once for each failure, in a goroutine of its own, within 10 ms of it.
// It may return the name of a file, which "sinewctl why" then gives.
type FailureHook func(context.Context, Failure) (file string)

// OnFailure adds a hook. Call it before Run.
func (s *Server) OnFailure(hook FailureHook) { s.failureHooks = append(s.failureHooks, hook) }

// Failures counts each unit's failures since the start.
func (s *Server) Failures() map[string]uint64 {
	counts := map[string]uint64{}
	for _, u := range s.units {
		counts[u.name] = u.account.failures.Load()
	}
	return counts
}

// edit changes the unit's last failure, and returns a copy of it, or nil if there has been none.
func (a *account) edit(change func(*failure)) *failure {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.last == nil {
		return nil
	}
	change(a.last)
	return new(*a.last)
}

func (a *account) lastFailure() *failure { return a.edit(func(*failure) {}) }

// failureOf returns the record of the failure that a status shows, and makes it if it is new.
func (s *Server) failureOf(u *unit, status safety.UnitStatus) *failure {
	a := &u.account
	if last := a.lastFailure(); last != nil && last.status.Resets == status.Resets {
		return last
	}
	f := &failure{finding: s.examine(u, status.First, status.Cause), status: status, wallTime: time.Now().Add(status.Cause.Time - s.now())}
	a.mu.Lock()
	defer a.mu.Unlock()
	// A status from before a reset must not displace a newer record.
	if (a.last == nil || a.last.status.Resets != status.Resets) && u.Status().Resets == status.Resets {
		a.last = new(*f)
	}
	return f
}

// failureBehind is the failure of a unit that another has stopped with.
func (s *Server) failureBehind(u *unit) *failure {
	// A link is never followed from a link, since links may form a ring.
	if status := u.Status(); status.State == safety.Failure && status.Cause.Check != safety.LinkedUnit {
		return s.failureOf(u, status)
	}
	return u.account.lastFailure()
}

// account returns the first cause of a failed unit, in words.
func (s *Server) account(u *unit, status safety.UnitStatus) string {
	return s.failureOf(u, status).String()
}

// noteBus remembers a bus that is well, to tell later what has changed.
func (s *Server) noteBus(u *unit) {
	if s.master != nil {
		if bus := s.master.Status(); bus.State == ethercat.Op {
			u.account.wellBus.Store(&bus)
		}
	}
}

// noteUnit logs a change in a unit's state, once. Unless it is urgent, a failure may wait for its origin to be found.
func (s *Server) noteUnit(ctx context.Context, u *unit, urgent bool) {
	a := &u.account
	a.noting <- struct{}{}
	defer func() { <-a.noting }()
	status := u.Status()
	if status.State == safety.Failure {
		s.noteFailure(ctx, u, status, urgent)
	} else if status.State != a.logged {
		s.logOf(logging.Safety).Info("unit "+u.name+" is "+status.State.String(), logging.UnitState, "unit_name", u.name, "state", status.State)
	}
	a.logged = status.State
}

func (s *Server) noteFailure(ctx context.Context, u *unit, status safety.UnitStatus, urgent bool) {
	f, now := s.failureOf(u, status), s.now()
	if !f.announced {
		u.account.failures.Add(1)
		s.announce(ctx, u, f)
	}
	age := now - status.Cause.Time - s.blueprint.SlaveWatchdog()
	switch {
	case !f.announced && hardware.LacksErrorCode(status.Cause):
		f.finding = s.examine(u, status.First, s.askDriveForCode(ctx, u, status))
	case f.vague && age < tracePatience:
		// A slave that has come back must not wipe what was known while it was away.
		if better := s.examine(u, status.First, status.Cause); !better.vague || len(better.origin) > len(f.origin) {
			f.finding = better
		}
	}
	if !f.logged && (urgent || !f.vague || age > logPatience) {
		f.logged = true
		s.logFailure(ctx, u, f)
	}
	u.account.edit(func(last *failure) {
		if last.status.Resets == status.Resets {
			last.finding, last.status, last.announced, last.logged = f.finding, status, true, f.logged
			if status.Idle && last.offAt == 0 {
				last.offAt = now
			}
		}
	})
}

func (s *Server) announce(ctx context.Context, u *unit, f *failure) {
	news, resets := Failure{Unit: u.name, Cause: f.status.Cause, Text: f.String()}, f.status.Resets
	for _, hook := range s.failureHooks {
		go func() {
			// The client whose reset brought the failure to light may go before the hook is done.
			file := hook(context.WithoutCancel(ctx), news)
			u.account.edit(func(last *failure) {
				if last.status.Resets == resets && file != "" {
					last.recording = file
				}
			})
		}()
	}
}

func (s *Server) logFailure(ctx context.Context, u *unit, f *failure) {
	w := s.failureMessage(u, f)
	fields := []any{logging.UnitFailed, "unit_name", u.name, "check", w.Check, "tick", w.Tick, "reaction", w.Reaction}
	var path []string
	for _, step := range w.Path {
		path = append(path, step.Block)
	}
	for _, field := range [][2]string{
		{"domain", w.Domain}, {"robot", w.Robot}, {"joint", w.Joint}, {"path", strings.Join(path, " <- ")}, {"origin", w.Origin}, {"remedy", w.Remedy},
	} {
		if field[1] != "" {
			fields = append(fields, field[0], field[1])
		}
	}
	if w.Slave != nil {
		fields = append(fields, "slave", *w.Slave)
	}
	if w.Limit != nil {
		fields = append(fields, "value", *w.Value, "limit", *w.Limit)
	}
	s.logOf(logging.Safety).Log(ctx, slog.LevelError, "unit "+u.name+" failed: "+w.Text, fields...)
}

// askDriveForCode completes the cause of a fault in a drive that has no error code in its process data.
func (s *Server) askDriveForCode(ctx context.Context, u *unit, status safety.UnitStatus) safety.Cause {
	joint := u.plan.Members[status.First].Joint
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	code, err := cia402.ReadErrorCode(ctx, s.master, s.master.Status().Slaves[joint.Axis.Slave].Position, joint.Axis.Axis)
	if err != nil {
		return status.Cause
	}
	return hardware.WithErrorCode(status.Cause, uint16(code))
}
