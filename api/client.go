// Package api is the Go client of a Sinew daemon. It has none of the daemon's dependencies.
package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"

	"github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
)

// Client calls one daemon. It is safe for concurrent use.
type Client struct {
	System     sinewv1connect.SystemServiceClient
	Robots     sinewv1connect.RobotServiceClient
	Simulation sinewv1connect.SimulationServiceClient
	Bus        sinewv1connect.BusServiceClient

	transport *http.Transport
}

// Dial returns a client for the daemon at a socket's path. An empty path means $SINEW_SOCKET, then
// UserSocket if it exists, then SystemSocket. The first call makes the connection.
func Dial(address string) *Client {
	if address == "" {
		address = defaultAddress()
	}
	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(true)
	transport := &http.Transport{Protocols: &protocols, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return dialSocket(ctx, address)
	}}
	caller, base := &http.Client{Transport: transport}, "http://sinew"
	return &Client{
		System:     sinewv1connect.NewSystemServiceClient(caller, base),
		Robots:     sinewv1connect.NewRobotServiceClient(caller, base),
		Simulation: sinewv1connect.NewSimulationServiceClient(caller, base),
		Bus:        sinewv1connect.NewBusServiceClient(caller, base),
		transport:  transport,
	}
}

// Close ends the connection.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// UnreachableError is in the chain of a call's error when no connection could be made.
type UnreachableError struct {
	Address string
	Err     error
}

func (e *UnreachableError) Error() string {
	if errors.Is(e.Err, fs.ErrPermission) {
		return fmt.Sprintf("permission denied on %s; join the group that owns it (for the service, \"sinew\") and log in again", e.Address)
	}
	return fmt.Sprintf("no daemon answers at %s; start sinewd, or name its socket with --socket or SINEW_SOCKET", e.Address)
}

func (e *UnreachableError) Unwrap() error { return e.Err }

func dialSocket(ctx context.Context, path string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err != nil {
		return nil, &UnreachableError{path, err}
	}
	return conn, nil
}
