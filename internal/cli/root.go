// Package cli is the sinewctl command. Each file adds one group of commands.
package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/endpoint"
	"github.com/sinew-rt/sinew/internal/program"
)

// app holds the flags that every command shares.
type app struct {
	json               bool
	socket, credential string
}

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
	root := program.Root(&cobra.Command{Use: "sinewctl", Short: "Inspect and command a Sinew robot controller"})
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print results as JSON")
	root.PersistentFlags().StringVar(&a.socket, "socket", "",
		"the daemon's socket, or tls://HOST:PORT (default $SINEW_SOCKET, then "+endpoint.SystemSocket+")")
	root.PersistentFlags().StringVar(&a.credential, "credential", "", "the file from \"sinewctl access create\", for TLS (default $SINEW_CREDENTIAL)")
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

// Command is sinewctl, for the manual.
func Command() *cobra.Command { return newRoot() }

// Main runs sinewctl and returns its exit status.
func Main() int { return program.Run(newRoot()) }

// exactly demands the named arguments, and shows the command's form when they are wrong.
func exactly(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("%s is missing; the form is: %s", names[len(args)], cmd.UseLine())
		case len(args) > len(names):
			return fmt.Errorf("%q is one argument too many; the form is: %s", args[len(names)], cmd.UseLine())
		}
		return nil
	}
}
