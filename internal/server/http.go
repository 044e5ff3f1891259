package server

import (
	"log/slog"
	"net/http"

	"github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/segment"
)

// HTTP returns a server for the API, to be given the listeners of Gate. It speaks gRPC, and JSON over HTTP.
func (s *Server) HTTP() *http.Server {
	strict := access.Strict()
	mux := http.NewServeMux()
	mux.Handle(sinewv1connect.NewSystemServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewRobotServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewControlServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewSimulationServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewAccessServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewSafetyServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewConfigServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewNetServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewModelServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewRecordingServiceHandler(s, strict))
	mux.Handle(sinewv1connect.NewDiagnosticsServiceHandler(s, strict))
	mux.Handle(s.busHandler(strict))
	mux.Handle("POST "+segment.AttachPath, s.externals)
	mux.HandleFunc("/", noSuchCall)
	web := s.gate.Server(s.logCalls(mux), s.blueprint.Config.API.LeaseTimeout/4)
	web.ErrorLog = slog.NewLogLogger(s.logOf(logging.API).Handler(), slog.LevelWarn)
	return web
}

// Gate admits the API's clients.
func (s *Server) Gate() *access.Gate { return s.gate }

func noSuchCall(w http.ResponseWriter, _ *http.Request) {
	http.Error(w, "there is no such call; the form is POST /sinew.v1.RobotService/MoveJp", http.StatusNotFound)
}
