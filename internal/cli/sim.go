package cli

import (
	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("sim", "Act on the simulator of sinewd --sim", &cobra.Command{
			Use: "fault JOINT", Short: "Make a joint's simulated drive fault once", Args: exactly("JOINT"),
			RunE: a.query(func(c call) error {
				if _, err := c.Simulation.Fault(c.ctx, &sinewv1.FaultRequest{Joint: c.args[0]}); err != nil {
					return err
				}
				return c.done(map[string]string{"joint": c.args[0]}, "the drive of %s has faulted", c.args[0])
			}),
		})
	})
}
