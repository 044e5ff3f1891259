package manual

import (
	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/cli"
	"github.com/sinew-rt/sinew/internal/daemon"
	"github.com/sinew-rt/sinew/internal/simulation"
)

// Programs are the top commands.
func Programs() []*cobra.Command {
	return []*cobra.Command{daemon.Command(), cli.Command(), simulation.Command()}
}

// commands lists a program and, depth first, those of its commands that do more than hold others.
func commands(cmd *cobra.Command) []*cobra.Command {
	var all []*cobra.Command
	if !cmd.HasParent() || !cmd.HasSubCommands() || cmd.HasAvailableLocalFlags() {
		all = append(all, cmd)
	}
	for _, member := range cmd.Commands() {
		if member.IsAvailableCommand() {
			all = append(all, commands(member)...)
		}
	}
	return all
}

// form is how a command is typed.
func form(cmd *cobra.Command) string {
	cmd.DisableFlagsInUseLine = true
	return cmd.UseLine()
}

func description(cmd *cobra.Command) string {
	if cmd.Long != "" {
		return cmd.Long
	}
	return cmd.Short + "."
}
