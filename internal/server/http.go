package server

import (
	"log/slog"
	"net/http"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
)

// maxRequestBytes is the size of the largest message that a client may send.
const maxRequestBytes = 4 << 20

// HTTP returns a server for the API. It speaks gRPC, and JSON over HTTP/1.1.
func (s *Server) HTTP() *http.Server {
	limit := connect.WithReadMaxBytes(maxRequestBytes)
	mux := http.NewServeMux()
	mux.Handle(sinewv1connect.NewSystemServiceHandler(s, limit))
	mux.Handle(sinewv1connect.NewRobotServiceHandler(s, limit))
	mux.Handle(sinewv1connect.NewSimulationServiceHandler(s, limit))
	mux.Handle(s.busHandler(limit))
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	protocols.SetUnencryptedHTTP2(true)
	return &http.Server{
		Handler: mux, Protocols: &protocols, ReadHeaderTimeout: 10 * time.Second,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
}
