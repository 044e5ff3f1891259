package server

import (
	"cmp"
	"context"
	"sync"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/logging"
)

// Pause implements the API. Like a stop, it needs no lease.
func (s *Server) Pause(ctx context.Context, r *sinewv1.PauseRequest) (*sinewv1.PauseResponse, error) {
	return &sinewv1.PauseResponse{}, s.onPart(r, &reader{}, func(p part) error {
		if err := s.checkCommands(p.plan); err != nil {
			return err
		}
		return p.Pause(ctx, r.Part)
	})
}

// Resume implements the API.
func (s *Server) Resume(ctx context.Context, r *sinewv1.ResumeRequest) (*sinewv1.ResumeResponse, error) {
	return &sinewv1.ResumeResponse{}, s.asHolder(ctx, r, func(p part) error { return p.Resume(ctx, r.Part) })
}

// SetOverride implements the API.
func (s *Server) SetOverride(ctx context.Context, r *sinewv1.SetOverrideRequest) (*sinewv1.SetOverrideResponse, error) {
	return &sinewv1.SetOverrideResponse{}, s.asHolder(ctx, r, func(p part) error { return p.SetOverride(ctx, r.Part, r.Share) })
}

func (s *Server) asHolder(ctx context.Context, request partRequest, do func(part) error) error {
	return s.onPart(request, &reader{}, func(p part) error {
		if err := cmp.Or(s.checkHolder(ctx, p.scope), s.checkCommands(p.plan)); err != nil {
			return err
		}
		return do(p)
	})
}

// Stop implements the API.
func (s *Server) Stop(ctx context.Context, request *sinewv1.StopRequest) (*sinewv1.StopResponse, error) {
	if request.Robot == "" && request.Part == "" {
		return &sinewv1.StopResponse{}, together(s.robots, func(r *robot) error { return s.motionError(r, s.stop(ctx, r, "")) })
	}
	return &sinewv1.StopResponse{}, s.onPart(request, &reader{}, func(p part) error { return s.stop(ctx, p.robot, request.Part) })
}

// stop disables a robot that other blocks command, since no motion could bring it to rest.
func (s *Server) stop(ctx context.Context, r *robot, part string) error {
	if s.checkCommands(r.plan) == nil {
		return r.Stop(ctx, part)
	}
	s.logOf(logging.Safety).Info("a stop disables robot " + r.plan.Name + ", because its motion block does not command it")
	return together(r.plan.Units, func(u *blueprint.Unit) error { return s.disable(context.WithoutCancel(ctx), s.unitOf(u)) })
}

// PowerOff implements the API.
func (s *Server) PowerOff(ctx context.Context, request *sinewv1.PowerOffRequest) (*sinewv1.PowerOffResponse, error) {
	units := s.units
	if request.Robot != "" {
		r, err := s.robot(request.Robot)
		if err != nil {
			return nil, err
		}
		units = nil
		for _, plan := range r.plan.Units {
			units = append(units, s.unitOf(plan))
		}
	}
	// A client that gives up waiting still wants the power off.
	err := together(units, func(u *unit) error { return s.disable(context.WithoutCancel(ctx), u) })
	s.logOf(logging.Safety).Info("powered off", "robot", cmp.Or(request.Robot, "all"), "by", access.CallerOf(ctx).Name)
	return &sinewv1.PowerOffResponse{}, err
}

// together runs do for all items at once, and returns the first item's error that there is.
func together[T any](items []T, do func(T) error) error {
	errs := make([]error, len(items))
	var running sync.WaitGroup
	for i, item := range items {
		running.Go(func() { errs[i] = do(item) })
	}
	running.Wait()
	return cmp.Or(errs...)
}
