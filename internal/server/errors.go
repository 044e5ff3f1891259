package server

import (
	"fmt"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// refused is for a call that is well formed, but not possible in the present state.
func refused(format string, args ...any) error {
	return connect.NewError(connect.CodeFailedPrecondition, fmt.Errorf(format, args...))
}

// aborted is for a call that began and did not get to its end.
func aborted(format string, args ...any) error {
	return connect.NewError(connect.CodeAborted, fmt.Errorf(format, args...))
}

func invalid(format string, args ...any) error {
	return connect.NewError(connect.CodeInvalidArgument, fmt.Errorf(format, args...))
}

// lookUp finds the item that a client named, or offers the names there are.
func lookUp[T any](kind, name string, items []T, nameOf func(T) string) (T, error) {
	names := make([]string, len(items))
	for i, item := range items {
		if names[i] = nameOf(item); names[i] == name {
			return item, nil
		}
	}
	var none T
	return none, connect.NewError(connect.CodeNotFound, fmt.Errorf("there is no %s %.100q; %s", kind, name, tomlfile.Suggest(name, names)))
}
