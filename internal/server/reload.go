package server

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/reload"
)

// reloader holds the config in force. The blueprint keeps the one that the daemon started with,
// which agrees with it in every key that takes a restart.
type reloader struct {
	inForce atomic.Pointer[config.Config]
	inputs  reload.Inputs
	turn    chan struct{}
}

func (s *Server) openReloader(*cyclic.Memory) (err error) {
	s.reloader.inForce.Store(s.blueprint.Config)
	s.reloader.turn = make(chan struct{}, 1)
	s.reloader.inputs, err = reload.ReadInputs(s.blueprint)
	return err
}

func (s *Server) configInForce() *config.Config { return s.reloader.inForce.Load() }

// Reload implements the API.
func (s *Server) Reload(ctx context.Context, request *sinewv1.ReloadRequest) (*sinewv1.ReloadResponse, error) {
	select {
	case s.reloader.turn <- struct{}{}:
		defer func() { <-s.reloader.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	old := s.configInForce()
	plan, err := reload.Prepare(old, s.reloader.inputs, s.net)
	if err == nil && plan.Change != nil {
		// A client that goes away must not leave the net changed and the config not.
		_, err = s.change(context.WithoutCancel(ctx), *plan.Change, request.Moving, "changed the net for a reload")
	}
	if err != nil {
		if rpc, ok := errors.AsType[*connect.Error](err); ok {
			err = rpc.Unwrap()
		}
		for reason := range strings.SplitSeq(err.Error(), "\n") {
			s.log.WarnContext(ctx, "the reload is refused: "+reason, logging.ReloadRefused, "config", old.File)
		}
		return nil, refused("the reload is refused, and the old config stays in force:\n%w", err)
	}
	s.reloader.inForce.Store(plan.Config)
	if plan.SetsLogLevels {
		s.options.Log.Configure(plan.Config.Log)
	}
	summary := "no value has changed"
	if len(plan.Deeds) > 0 {
		summary = strings.Join(plan.Deeds, "; ")
	}
	s.log.InfoContext(ctx, "reloaded: "+summary, logging.Reloaded, "config", old.File)
	return &sinewv1.ReloadResponse{ConfigPath: strings.ToValidUTF8(old.File, "?"), Changes: plan.Deeds}, nil
}
