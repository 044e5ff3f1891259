// Package api is the Go client of a Sinew daemon. It has none of the daemon's dependencies.
package api

import (
	"context"
	"net"
	"net/http"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
	"github.com/sinew-rt/sinew/internal/endpoint"
)

// Client calls one daemon. It is safe for concurrent use.
type Client struct {
	Services

	transport *http.Transport
}

// Services has the calls of the schema.
type Services struct {
	System      sinewv1connect.SystemServiceClient
	Robots      sinewv1connect.RobotServiceClient
	Control     sinewv1connect.ControlServiceClient
	Access      sinewv1connect.AccessServiceClient
	Model       sinewv1connect.ModelServiceClient
	Simulation  sinewv1connect.SimulationServiceClient
	Net         sinewv1connect.NetServiceClient
	Recording   sinewv1connect.RecordingServiceClient
	Bus         sinewv1connect.BusServiceClient
	Config      sinewv1connect.ConfigServiceClient
	Safety      sinewv1connect.SafetyServiceClient
	Diagnostics sinewv1connect.DiagnosticsServiceClient
}

func newServices(caller connect.HTTPClient) Services {
	const base = "http://" + endpoint.ServerName
	return Services{
		System:      sinewv1connect.NewSystemServiceClient(caller, base),
		Robots:      sinewv1connect.NewRobotServiceClient(caller, base),
		Control:     sinewv1connect.NewControlServiceClient(caller, base),
		Access:      sinewv1connect.NewAccessServiceClient(caller, base),
		Config:      sinewv1connect.NewConfigServiceClient(caller, base),
		Model:       sinewv1connect.NewModelServiceClient(caller, base),
		Simulation:  sinewv1connect.NewSimulationServiceClient(caller, base),
		Safety:      sinewv1connect.NewSafetyServiceClient(caller, base),
		Net:         sinewv1connect.NewNetServiceClient(caller, base),
		Recording:   sinewv1connect.NewRecordingServiceClient(caller, base),
		Diagnostics: sinewv1connect.NewDiagnosticsServiceClient(caller, base),
		Bus:         sinewv1connect.NewBusServiceClient(caller, base),
	}
}

// Option changes how Dial connects.
type Option func(*route)

// WithCredential names the file, from "sinewctl access create", that a TLS address needs. Without it,
// or with an empty path, that is $SINEW_CREDENTIAL.
func WithCredential(path string) Option { return func(r *route) { r.credential = path } }

// WithDialer replaces how connections are made, as for a tunnel. TLS is added on top if the address asks for it.
func WithDialer(dial func(context.Context) (net.Conn, error)) Option {
	return func(r *route) { r.dial = dial }
}

// Dial returns a client for the daemon at a socket's path, or at tls://HOST:PORT. An empty address means
// $SINEW_SOCKET, then the user's own daemon if one runs, then the service's at /run/sinew/sinew.sock.
// The first call makes the connection.
func Dial(address string, options ...Option) *Client {
	r := newRoute(address, options)
	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(true) // the route adds TLS, where there is any
	transport := &http.Transport{
		Protocols: &protocols, DisableCompression: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return r.connect(ctx) },
		// Without pings, a call to a daemon that has been cut off would never return.
		HTTP2: &http.HTTP2Config{SendPingTimeout: 5 * time.Second, PingTimeout: 15 * time.Second},
	}
	return &Client{Services: newServices(&http.Client{Transport: transport}), transport: transport}
}

// Close ends the connection, unless a call is still using it.
func (c *Client) Close() { c.transport.CloseIdleConnections() }
