package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/endpoint"
	"github.com/sinew-rt/sinew/internal/external"
	"github.com/sinew-rt/sinew/internal/plain"
)

func init() {
	register(func(a *app) *cobra.Command {
		run := &cobra.Command{
			Use: "run FILE BLOCK", Short: "Wait for the daemon, then become the command that a config gives for a block", Args: exactly("FILE", "BLOCK"),
			RunE: func(cmd *cobra.Command, args []string) error {
				return runExternal(cmd.Context(), cmd.ErrOrStderr(), args[0], args[1], cmp.Or(a.socket, endpoint.Default()))
			},
		}
		return group("external", "Run blocks that are programs of their own", run)
	})
}

func runExternal(ctx context.Context, notices io.Writer, file, name, socket string) error {
	if strings.Contains(socket, "://") {
		return fmt.Errorf("%s: a block must run on the daemon's machine; name its Unix socket with --socket", socket)
	}
	cfg, err := config.Load(file)
	if err != nil {
		return err
	}
	block, err := cfg.External(config.Name(name))
	if err != nil {
		return err
	}
	if len(block.Command) == 0 {
		return fmt.Errorf("%v: external block %q has no command; add one, or start its program yourself", block.Place, name)
	}
	program, err := external.Command(cfg, block, socket)
	if err == nil {
		err = awaitSocket(ctx, notices, socket)
	}
	if err == nil {
		err = os.Chdir(program.Dir)
	}
	if err != nil {
		return err
	}
	return fmt.Errorf("cannot run %s: %w", program.Path, syscall.Exec(program.Path, program.Args, program.Env))
}

func awaitSocket(ctx context.Context, notices io.Writer, socket string) error {
	for tries := 0; ; tries++ {
		conn, err := net.Dial("unix", socket)
		switch {
		case err == nil:
			return conn.Close()
		case !errors.Is(err, syscall.ENOENT) && !errors.Is(err, syscall.ECONNREFUSED):
			return &api.UnreachableError{Address: socket, Err: err}
		case tries == 0:
			fmt.Fprintln(notices, "waiting for a daemon at", plain.Text(socket))
		}
		select {
		case <-ctx.Done():
			return errors.New("interrupted")
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func printExternals(w io.Writer, s *sinewv1.GetStatusResponse) error {
	if len(s.Externals) == 0 {
		return nil
	}
	fmt.Fprintln(w)
	t := newTable(w, "EXTERNAL", "STATE", "PROCESS", "USER", "SAMPLES", "LATE", "REJECTED")
	for _, e := range s.Externals {
		process := "-"
		if e.Attached {
			process = fmt.Sprintf("%d %s", e.Pid, e.Program)
		}
		t.row(e.Name, e.State, process, cmp.Or(e.User, "-"), e.AcceptedSamples, e.LateSamples, e.RejectedSamples)
	}
	err := t.flush()
	for _, e := range s.Externals {
		if e.Problem != "" {
			printWrapped(w, "  ", e.Name+": "+e.Problem)
		}
	}
	return err
}
