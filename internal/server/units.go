package server

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/safety"
)

const (
	// readyPatience lets an enable ride out the ticks that signals need to get round after a start or a stop.
	readyPatience = time.Second
	// stopPatience is far beyond any stop that the drives' own timeouts allow.
	stopPatience = time.Minute
)

type unit struct {
	*safety.Unit
	plan  *blueprint.Unit
	name  string
	parts []*remotePart
	// turn is held through an enable or a reset. A disable never waits for it.
	turn chan struct{}

	mu       sync.Mutex
	disables int // lets a waiting enable see that it has been overtaken
	holds    int // writes to slaves and changes to the net, during which it must stay off
	account  account
}

func (s *Server) openUnits(memory *cyclic.Memory) error {
	for _, plan := range s.blueprint.Units {
		shared, err := plan.Open(memory)
		if err != nil {
			return err
		}
		u := &unit{Unit: shared, plan: plan, name: plan.Spec.Name, turn: make(chan struct{}, 1)}
		u.account.noting, s.units = make(chan struct{}, 1), append(s.units, u)
	}
	return nil
}

func (s *Server) unit(name string) (*unit, error) {
	u, err := lookUp("unit", name, s.units, func(u *unit) string { return u.name })
	if err != nil {
		return nil, err
	}
	return u, s.checkIncluded(u)
}

func (s *Server) unitOf(plan *blueprint.Unit) *unit {
	return s.units[slices.Index(s.blueprint.Units, plan)]
}

// inTurn runs an enable or a reset once no other is under way on the unit.
func (s *Server) inTurn(ctx context.Context, name string, do func(context.Context, *unit) error) error {
	u, err := s.unit(name)
	if err != nil {
		return err
	}
	select {
	case u.turn <- struct{}{}:
		defer func() { <-u.turn }()
		if err := s.checkHolder(ctx, u.scopes()...); err != nil {
			return err
		}
		return do(ctx, u)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Enable implements the API.
func (s *Server) Enable(ctx context.Context, request *sinewv1.EnableRequest) (*sinewv1.EnableResponse, error) {
	return &sinewv1.EnableResponse{}, s.inTurn(ctx, request.Unit, s.enable)
}

// Disable implements the API.
func (s *Server) Disable(ctx context.Context, request *sinewv1.DisableRequest) (*sinewv1.DisableResponse, error) {
	u, err := s.unit(request.Unit)
	if err != nil {
		return nil, err
	}
	// A client that gives up waiting still wants the unit off.
	return &sinewv1.DisableResponse{}, s.disable(context.WithoutCancel(ctx), u)
}

// Reset implements the API.
func (s *Server) Reset(ctx context.Context, request *sinewv1.ResetRequest) (*sinewv1.ResetResponse, error) {
	return &sinewv1.ResetResponse{}, s.inTurn(ctx, request.Unit, s.reset)
}

func (s *Server) enableHere(ctx context.Context, u *unit) error {
	if err := s.requestStart(ctx, u); err != nil {
		return err
	}
	s.noteBus(u)
	var status safety.UnitStatus
	err := s.await(ctx, 2*u.plan.Spec.StartTimeout, func() bool {
		status = u.Status()
		return !status.Enabled || status.State == safety.Running
	})
	switch {
	case err != nil:
		// Nobody is waiting for the drives any more, so they must not come on.
		u.Disable()
		return aborted("unit %s did not start (%v), and is disabled again; see \"sinewctl status\"", u.name, err)
	case status.State == safety.Failure:
		return aborted("unit %s failed while starting: %s", u.name, s.account(u, status))
	case !status.Enabled:
		return aborted("unit %s was disabled while it was starting", u.name)
	}
	return nil
}

func (s *Server) requestStart(ctx context.Context, u *unit) error {
	for _, member := range u.plan.Members {
		if member.Joint != nil && member.Joint.Robot.Config.Draft {
			return refused("%s", member.Joint.Robot.DraftNotice())
		}
	}
	disables := u.disableCount()
	var status safety.UnitStatus
	overtaken, held := false, false
	err := s.await(ctx, readyPatience, func() bool {
		u.mu.Lock()
		defer u.mu.Unlock()
		status, overtaken = u.Status(), u.disables != disables || s.stopping.Load()
		held = u.holds > 0
		return overtaken || status.Enabled || status.State == safety.Failure || !held && u.Enable()
	})
	switch {
	case overtaken:
		return aborted("unit %s was not enabled: a disable or a shutdown came first", u.name)
	case status.State == safety.Failure:
		return refused("unit %s has failed: %s. When that is mended, run \"sinewctl reset %[1]s\" and enable again", u.name, s.account(u, status))
	case errors.Is(err, errTimedOut) && held:
		return refused("unit %s cannot be enabled while a slave is being written to or the net is being changed; wait for that command to end", u.name)
	case errors.Is(err, errTimedOut):
		return refused("unit %s cannot be enabled: %s", u.name, s.obstacle(u, status))
	}
	return err
}

func (s *Server) disableHere(ctx context.Context, u *unit) error {
	u.mu.Lock()
	u.disables++
	u.mu.Unlock()
	// The robots' own stop is gentler and keeps to the path. Failing that, the actuators ramp down.
	s.stopRobots(ctx, u)
	u.Disable()
	err := s.await(ctx, stopPatience, func() bool {
		status := u.Status()
		return status.Idle || status.Enabled
	})
	if err != nil {
		return aborted("unit %s is told to stop, but its drives have not confirmed that they are off (%v); see \"sinewctl status\"", u.name, err)
	}
	return nil
}

func (s *Server) resetHere(ctx context.Context, u *unit) error {
	// The cause must be on record before the reset wipes it, here and in the drive.
	s.noteUnit(ctx, u, true)
	if !u.BeginReset() {
		return refused("unit %s is running and has no failure to reset; use \"sinewctl disable %[1]s\" to stop it", u.name)
	}
	// The time for the cause to go starts once the stop is over.
	err := s.await(ctx, stopPatience, func() bool {
		return !slices.ContainsFunc(u.Status().Members, func(m safety.MemberStatus) bool {
			return !m.Current || !m.Idle && m.Blocker.Check == safety.None
		})
	})
	if err == nil {
		// A failure that came during the reset, and how the stop went, belong on record too.
		err = s.await(ctx, u.plan.Config.ResetTimeout, func() bool {
			s.noteUnit(ctx, u, true)
			return u.CompleteReset()
		})
	}
	if err != nil {
		obstacle := s.obstacle(u, u.Status())
		u.AbandonReset()
		return refused("unit %s cannot be reset: %s", u.name, obstacle)
	}
	u.account.edit(func(last *failure) { last.resetAt = cmp.Or(last.resetAt, s.now()) })
	s.noteUnit(ctx, u, true)
	return nil
}
