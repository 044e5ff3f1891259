package cli

import (
	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	registerUnitCommand("enable", "Start a unit's drives, and return once all run", func(c call) error {
		_, err := c.System.Enable(c.ctx, &sinewv1.EnableRequest{Unit: c.args[0]})
		return err
	})
	registerUnitCommand("disable", "Bring a unit to rest, and return once its drives are off", func(c call) error {
		_, err := c.System.Disable(c.ctx, &sinewv1.DisableRequest{Unit: c.args[0]})
		return err
	})
	registerUnitCommand("reset", "Clear a unit's failure; it stays stopped until enabled", func(c call) error {
		_, err := c.System.Reset(c.ctx, &sinewv1.ResetRequest{Unit: c.args[0]})
		return err
	})
}

func registerUnitCommand(name, short string, request func(call) error) {
	register(func(a *app) *cobra.Command {
		return &cobra.Command{Use: name + " UNIT", Short: short, Args: exactly("UNIT"), RunE: a.withDaemon(func(c call) error {
			if err := request(c); err != nil {
				return err
			}
			status, err := c.System.GetStatus(c.ctx, &sinewv1.GetStatusRequest{})
			for _, unit := range status.GetUnits() {
				if unit.Name == c.args[0] {
					return c.done(messageValue(unit.ProtoReflect()), "%s: %s", unit.Name, unit.State)
				}
			}
			return err
		})}
	})
}
