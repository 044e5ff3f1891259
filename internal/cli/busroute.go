package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/bustool"
	"github.com/sinew-rt/sinew/internal/plain"
)

// busCall is the body of a command that works on slaves, whoever owns the bus.
type busCall struct {
	bustool.Bus
	ctx  context.Context
	cmd  *cobra.Command
	out  io.Writer
	json bool
	// free tells that this process is the master.
	free bool
}

const interfaceFlag = "interface"

func withInterfaceFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().String(interfaceFlag, "", "the bus's network interface (default: ask the daemon)")
	return cmd
}

// interfaceOf refuses an empty name, so that a script's unset variable cannot reach the daemon's robot.
func interfaceOf(cmd *cobra.Command) (string, error) {
	flag := cmd.Flag(interfaceFlag)
	if flag.Changed && flag.Value.String() == "" {
		return "", errors.New("--interface is empty; name one from \"ip link\"")
	}
	return flag.Value.String(), nil
}

// onBus runs a command on a free interface, or through the daemon if it owns the interface or none is named.
func (a *app) onBus(cmd *cobra.Command, run func(busCall) error) error {
	name, err := interfaceOf(cmd)
	if err != nil {
		return err
	}
	c := busCall{ctx: cmd.Context(), cmd: cmd, out: cmd.OutOrStdout(), json: a.json}
	var notFree error
	if name != "" {
		tool, err := bustool.Open(name)
		if err == nil {
			c.Bus, c.free = tool, true
			err = run(c)
			if closing := tool.Close(); closing != nil && err == nil {
				printFileWarning(cmd, closing.Error())
			}
			return localError(err)
		}
		if notFree = err; errors.Is(err, ethercat.ErrInterfaceBusy) {
			notFree = fmt.Errorf("%w; if it is a sinewd, name its socket with --socket to work through it", err)
		} else if !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	client := a.dial()
	defer client.Close()
	if err := daemonOwns(c.ctx, client, name); err != nil {
		if notFree != nil {
			return notFree
		}
		return err
	}
	c.Bus = bustool.Remote(client.Bus)
	return daemonError(run(c))
}

// daemonOwns fails unless a daemon answers, and has the interface if one is named.
func daemonOwns(ctx context.Context, client *api.Client, name string) error {
	timeout := queryTimeout
	if name != "" {
		timeout = 2 * time.Second
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	bus, err := client.Bus.GetBus(ctx, &sinewv1.GetBusRequest{})
	if _, unreachable := errors.AsType[*api.UnreachableError](err); unreachable {
		return fmt.Errorf("%w; or work without a daemon, with --interface IFACE", daemonError(err))
	}
	if err == nil && name != "" && !slices.Contains(bus.Interfaces, name) {
		return errors.New("the daemon has another interface")
	}
	return daemonError(err)
}

func localError(err error) error {
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return bustool.Message(err)
}

// done reports a command's result: as JSON, or as a line of text.
func (c busCall) done(result any, format string, args ...any) error {
	return call{out: c.out, json: c.json}.done(result, format, args...)
}

// note tells the user something that is not the result.
func note(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.ErrOrStderr(), plain.Text(fmt.Sprintf(format, args...)))
}

func parsePosition(text string) (int32, error) {
	position, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is no position; give the slave's number from \"sinewctl bus scan\", which counts from 0", text)
	}
	return int32(position), nil
}

// createNew never overwrites, as a file from a slave may be the only copy.
func createNew(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s exists already, and is left as it is; choose another name, or remove it", path)
	}
	return f, err
}

// saveNew puts on disk what fetch returns. It claims the file first, so a bad path costs no transfer.
func saveNew(path string, fetch func() ([]byte, error)) ([]byte, error) {
	f, err := createNew(path)
	if err != nil {
		return nil, err
	}
	data, err := fetch()
	if err == nil {
		_, err = f.Write(data)
	}
	if err == nil {
		err = f.Sync()
	}
	if closing := f.Close(); err == nil {
		err = closing
	}
	if err != nil {
		_ = os.Remove(path) // it is ours, and incomplete
	}
	return data, err
}

// explain words an error of the Bus at once and for good, for a command that has more to add.
func (c busCall) explain(err error) error {
	if c.free {
		return errors.New(localError(err).Error())
	}
	return errors.New(daemonError(err).Error())
}
