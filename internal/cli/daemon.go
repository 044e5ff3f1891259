package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/sinew-rt/sinew/api"
)

// queryTimeout bounds a call that only asks, so that a frozen daemon cannot hang a script.
const queryTimeout = 10 * time.Second

// call is the body of a command that talks to the daemon.
type call struct {
	*api.Client
	ctx  context.Context
	args []string
	out  io.Writer
	json bool
}

func (a *app) dial() *api.Client { return api.Dial(a.socket, api.WithCredential(a.credential)) }

// withDaemon makes a command's RunE.
func (a *app) withDaemon(run func(call) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		client := a.dial()
		defer client.Close()
		return daemonError(run(call{client, cmd.Context(), args, cmd.OutOrStdout(), a.json}))
	}
}

// query is withDaemon for a command that should be answered at once.
func (a *app) query(run func(call) error) func(*cobra.Command, []string) error {
	return a.withDaemon(func(c call) error {
		var cancel context.CancelFunc
		c.ctx, cancel = context.WithTimeout(c.ctx, queryTimeout)
		defer cancel()
		return run(c)
	})
}

// daemonError drops the RPC's wrapping from what the daemon said.
func daemonError(err error) error {
	var rpc *connect.Error
	switch {
	case !errors.As(err, &rpc):
		return err
	case connect.IsWireError(rpc):
		return errors.New(rpc.Message())
	case errors.Is(rpc, context.Canceled): // the code alone would not do: a reset connection has it too
		return errors.New("interrupted")
	case rpc.Code() == connect.CodeDeadlineExceeded:
		return errors.New("the daemon does not answer; look at its log")
	}
	if unreachable, ok := errors.AsType[*api.UnreachableError](err); ok {
		return unreachable
	}
	return fmt.Errorf("lost the connection to the daemon (%s); look at its log", rpc.Message())
}

// done reports a command's result: as JSON, or as a line of text.
func (c call) done(result any, format string, args ...any) error {
	if c.json {
		return printJSON(c.out, result)
	}
	t := newTable(c.out)
	t.row(fmt.Sprintf(format, args...))
	return t.flush()
}

// printMessage writes a reply as JSON under the schema's own names. Unlike protobuf's standard
// mapping it keeps 64-bit integers numbers, and writes fields that are zero.
func printMessage(w io.Writer, message proto.Message) error {
	return printJSON(w, messageValue(message.ProtoReflect()))
}

// printField writes one field of a reply, as printMessage would.
func printField(w io.Writer, message proto.Message, name string) error {
	return printJSON(w, messageValue(message.ProtoReflect())[name])
}

func messageValue(m protoreflect.Message) map[string]any {
	object := map[string]any{}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		switch value := m.Get(field); {
		case field.HasPresence() && !m.Has(field):
		case field.IsList():
			list := make([]any, value.List().Len())
			for j := range list {
				list[j] = fieldValue(field, value.List().Get(j))
			}
			object[string(field.Name())] = list
		case field.IsMap():
			entries := map[string]any{}
			for key, entry := range value.Map().Range {
				entries[key.String()] = fieldValue(field.MapValue(), entry)
			}
			object[string(field.Name())] = entries
		default:
			object[string(field.Name())] = fieldValue(field, value)
		}
	}
	return object
}

func fieldValue(field protoreflect.FieldDescriptor, value protoreflect.Value) any {
	switch field.Kind() {
	case protoreflect.MessageKind:
		return messageValue(value.Message())
	case protoreflect.EnumKind:
		if named := field.Enum().Values().ByNumber(value.Enum()); named != nil {
			return string(named.Name())
		}
	}
	return value.Interface()
}
