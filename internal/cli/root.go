// Package cli is the sinewctl command. Each file adds one group of commands.
package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/plain"
)

// app holds the flags that every command shares.
type app struct {
	json   bool
	socket string
}

// DefaultSocket is where the service listens unless told otherwise.
const DefaultSocket = "/run/sinew/sinew.sock"

type registration struct {
	parent string
	build  func(*app) *cobra.Command
}

var registrations []registration

// register adds a top-level command.
func register(build func(*app) *cobra.Command) { registerUnder("", build) }

// registerUnder adds a command to a group that another file registers.
func registerUnder(parent string, build func(*app) *cobra.Command) {
	registrations = append(registrations, registration{parent, build})
}

// group is a command that only holds others. A misspelt member is an error, not a help page.
func group(name, short string, members ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, RunE: func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		return fmt.Errorf("%q has no command %q; see \"%s --help\"", cmd.CommandPath(), args[0], cmd.CommandPath())
	}}
	cmd.AddCommand(members...)
	return cmd
}

func newRoot() *cobra.Command {
	a := &app{}
	root := &cobra.Command{
		Use:           "sinewctl",
		Short:         "Inspect and command a Sinew robot controller",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print results as JSON")
	root.PersistentFlags().StringVar(&a.socket, "socket", "",
		"the daemon's socket (default $SINEW_SOCKET, then "+DefaultSocket+")")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see \"%s --help\"", err, cmd.CommandPath())
	})
	parents := map[string]*cobra.Command{"": root}
	for _, r := range registrations {
		if r.parent == "" {
			cmd := r.build(a)
			parents[cmd.Name()] = cmd
			root.AddCommand(cmd)
		}
	}
	for _, r := range registrations {
		if r.parent != "" {
			parents[r.parent].AddCommand(r.build(a))
		}
	}
	return root
}

// Main runs sinewctl and returns its exit status. SIGINT and SIGTERM cancel the command's context.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal must kill a command that does not react to the first.
	context.AfterFunc(ctx, stop)
	if err := newRoot().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "sinewctl:", plain.Lines(err.Error()))
		return 1
	}
	return 0
}
