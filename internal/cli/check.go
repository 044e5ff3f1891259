package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/plain"
)

func init() {
	register(func(a *app) *cobra.Command {
		return &cobra.Command{
			Use: "check FILE", Short: "Validate a config without a bus", Args: exactly("FILE"),
			RunE: func(cmd *cobra.Command, args []string) error {
				b, err := blueprint.Load(args[0])
				if err != nil {
					return err
				}
				summary := b.Summary()
				if a.json {
					return printJSON(cmd.OutOrStdout(), summary)
				}
				for _, warning := range summary.Warnings {
					fmt.Fprintln(cmd.ErrOrStderr(), "warning:", plain.Text(warning))
				}
				_, err = fmt.Fprintln(cmd.OutOrStdout(), plain.Text(args[0]+": "+summary.String()))
				return err
			},
		}
	})
}
