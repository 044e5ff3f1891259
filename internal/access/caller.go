// Package access decides who may call the API, and how much of the daemon each caller may use.
package access

import (
	"context"
	"time"
)

// Role is what a caller may do. Anything but Controller counts as Observer.
type Role string

// The roles.
const (
	Observer   Role = "observer"
	Controller Role = "controller"
)

// Caller is who makes a call.
type Caller struct {
	Name string
	Role Role
	// Local is true on the Unix socket.
	Local bool
	// Lease is the token that came with the call, if one did.
	Lease string
	// Connected ends with the call's connection, and Admitted when the credential is revoked.
	Connected, Admitted context.Context
	// Silence is how long the client has sent nothing, though it is being pinged. It is nil where the
	// protocol has no pings.
	Silence func() time.Duration
}

type callerKey struct{}

// WithCaller returns a context from which CallerOf gets c.
func WithCaller(ctx context.Context, c Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerOf returns who makes a call. One that did not come through a Gate is the program's own.
func CallerOf(ctx context.Context) Caller {
	if c, ok := ctx.Value(callerKey{}).(Caller); ok {
		return c
	}
	return Caller{Name: "the daemon", Role: Controller, Local: true, Connected: context.Background(), Admitted: context.Background()}
}
