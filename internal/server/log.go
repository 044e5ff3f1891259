package server

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/logging"
)

func (s *Server) logOf(component string) *slog.Logger { return s.options.Log.Of(component) }

// logCalls leaves out the calls that only read, of which one "sinewctl top" makes several a second.
func (s *Server) logCalls(next http.Handler) http.Handler {
	log := s.logOf(logging.API)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if log.Enabled(r.Context(), slog.LevelDebug) && !onlyReads(splitProcedure(r.URL.Path)) {
			log.Debug("call of "+r.URL.Path, "by", access.CallerOf(r.Context()).Name)
		}
		next.ServeHTTP(w, r)
	})
}

// ListLog implements the API.
func (s *Server) ListLog(ctx context.Context, _ *sinewv1.ListLogRequest) (*sinewv1.ListLogResponse, error) {
	response := &sinewv1.ListLogResponse{}
	for _, m := range s.options.Log.Recent() {
		// Who holds a credential is told only on the Unix socket.
		if m.Component != logging.API || access.CallerOf(ctx).Local {
			response.Messages = append(response.Messages, &sinewv1.LogMessage{
				WallTime: m.Time.Format(time.RFC3339Nano), Level: m.Level, Component: m.Component, Text: m.Text,
			})
		}
	}
	return response, nil
}

// GetLogLevels implements the API.
func (s *Server) GetLogLevels(context.Context, *sinewv1.GetLogLevelsRequest) (*sinewv1.GetLogLevelsResponse, error) {
	return &sinewv1.GetLogLevelsResponse{Levels: s.logLevels()}, nil
}

// SetLogLevels implements the API.
func (s *Server) SetLogLevels(ctx context.Context, request *sinewv1.SetLogLevelsRequest) (*sinewv1.SetLogLevelsResponse, error) {
	var settings []logging.Setting
	for _, l := range request.Levels {
		settings = append(settings, logging.Setting{Component: l.Component, Level: l.Level})
	}
	if err := s.options.Log.Set(settings); err != nil {
		return nil, invalid("%w", err)
	}
	s.log.Info("log levels changed", "levels", s.options.Log.Levels(), "by", access.CallerOf(ctx).Name)
	return &sinewv1.SetLogLevelsResponse{Levels: s.logLevels()}, nil
}

func (s *Server) logLevels() (levels []*sinewv1.LogLevel) {
	for _, setting := range s.options.Log.Levels() {
		levels = append(levels, &sinewv1.LogLevel{Component: setting.Component, Level: setting.Level})
	}
	return levels
}
