package cli

import (
	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() { register(reloadCommand) }

func reloadCommand(a *app) *cobra.Command {
	request := &sinewv1.ReloadRequest{}
	return movingFlag(&cobra.Command{
		Use: "reload", Short: "Apply what has changed in the daemon's config file", Args: exactly(),
		Long: `Apply what has changed in the daemon's config file: parameters of blocks and servo laws, your own blocks
and transitions, log levels, and the flight recorder's times and quota. Any other change takes a restart;
it is then named, and nothing is applied.` + changeRules,
		RunE: a.withDaemon(func(c call) error {
			response, err := c.Config.Reload(c.ctx, request)
			switch {
			case err != nil:
				return err
			case c.json:
				return printMessage(c.out, response)
			case len(response.Changes) == 0:
				return c.done(nil, "no value in %s has changed", response.ConfigPath)
			}
			t := newTable(c.out)
			for _, change := range response.Changes {
				t.row(change)
			}
			return t.flush()
		}),
	}, &request.Moving)
}
