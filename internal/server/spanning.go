package server

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/sinew-rt/sinew/safety"
)

var errOvertaken = errors.New("another request for the unit came first")

// everywhere does something to the unit's part here and asks the same of the others, all at once. It returns the first error.
func (s *Server) everywhere(ctx context.Context, u *unit, v verb, here func() error, onError func()) error {
	var first error
	var once sync.Once
	var work sync.WaitGroup
	settle := func(err error) {
		if stopping := v == verbRest || v == verbDisable; err == nil || stopping && (errors.Is(err, errSilent) || errors.Is(err, errOvertaken)) {
			return // a part that cannot be reached stops by itself
		}
		once.Do(func() {
			if first = err; onError != nil {
				onError()
			}
		})
	}
	for _, p := range u.parts {
		work.Go(func() { settle(s.ask(ctx, p, v)) })
	}
	settle(here())
	work.Wait()
	return first
}

// obey does to this host's part what another host's server asks.
func (s *Server) obey(ctx context.Context, u *unit, v verb) error {
	switch v {
	case verbRest:
		s.stopRobots(context.WithoutCancel(ctx), u)
		return nil
	case verbDisable:
		return s.disableHere(context.WithoutCancel(ctx), u)
	}
	if err := s.checkHolder(ctx, u.scopes()...); err != nil {
		return err
	}
	// Waiting for the turn could have two consoles wait for each other.
	select {
	case u.turn <- struct{}{}:
		defer func() { <-u.turn }()
	default:
		return refused("unit %s is being enabled or reset already; try again", u.name)
	}
	switch v {
	case verbReady:
		return s.checkReady(ctx, u)
	case verbEnable:
		return s.enableHere(ctx, u)
	case verbReset:
		return s.resetHere(ctx, u)
	}
	return refused("it does not know that request; run the same version of Sinew on all hosts")
}

// checkReady keeps one host's drives from coming on when another's cannot.
func (s *Server) checkReady(ctx context.Context, u *unit) error {
	var status safety.UnitStatus
	err := s.await(ctx, readyPatience, func() bool {
		status = u.Status()
		return status.Enabled || status.State == safety.Failure ||
			status.Idle && !slices.ContainsFunc(status.Members, func(m safety.MemberStatus) bool { return m.Blocker.Check != safety.None })
	})
	switch {
	case status.State == safety.Failure:
		return refused("unit %s has failed: %s. When that is mended, run \"sinewctl reset %[1]s\" and enable again", u.name, s.account(u, status))
	case errors.Is(err, errTimedOut):
		return refused("unit %s cannot be enabled: %s", u.name, s.obstacle(u, status))
	}
	return err
}

func (s *Server) enable(ctx context.Context, u *unit) error {
	if len(u.parts) == 0 {
		return s.enableHere(ctx, u)
	}
	disables := u.disableCount()
	if err := s.checkReady(ctx, u); err != nil {
		return err
	}
	if err := s.everywhere(ctx, u, verbReady, func() error { return nil }, nil); err != nil {
		return err
	}
	if u.disableCount() != disables {
		return aborted("unit %s was not enabled: a disable or a shutdown came first", u.name)
	}
	starting, giveUp := context.WithCancel(ctx)
	defer giveUp()
	err := s.everywhere(starting, u, verbEnable, func() error { return s.enableHere(starting, u) }, giveUp)
	if err != nil {
		u.Disable() // the other hosts' cores follow
	}
	return err
}

func (u *unit) disableCount() int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.disables
}

func (s *Server) disable(ctx context.Context, u *unit) error {
	var resting error
	if len(u.parts) > 0 && u.Status().State == safety.Running {
		// No part may switch off while the host that plans is still braking along the path.
		resting = s.everywhere(ctx, u, verbRest, func() error { return s.obey(ctx, u, verbRest) }, nil)
	}
	return cmp.Or(s.everywhere(ctx, u, verbDisable, func() error { return s.disableHere(ctx, u) }, nil), resting)
}

func (s *Server) reset(ctx context.Context, u *unit) error {
	if u.Status().Enabled {
		return s.resetHere(ctx, u) // which refuses
	}
	return s.everywhere(ctx, u, verbReset, func() error { return s.resetHere(ctx, u) }, nil)
}
