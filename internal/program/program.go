// Package program is what the three commands have in common: how they start, fail and are interrupted.
package program

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/plain"
)

// Root makes cmd fit to be a program's top command. It sets no template of cobra's: with one, the linker must keep
// every method in the program, and the core locks all of that into memory.
func Root(cmd *cobra.Command) *cobra.Command {
	cmd.Version = Version()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see \"%s --help\"", err, cmd.CommandPath())
	})
	return cmd
}

// Run runs a top command and returns the exit status. SIGINT and SIGTERM cancel the command's context.
func Run(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal must kill a command that does not react to the first.
	context.AfterFunc(ctx, stop)
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %s\n", root.Name(), plain.Lines(err.Error()))
		return 1
	}
	return 0
}
