package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	register(func(a *app) *cobra.Command {
		return &cobra.Command{
			Use: "log-level [[COMPONENT=]LEVEL...]", Short: "Show or change how much each component of the daemon logs",
			Long: `Show or change how much each component of the daemon logs.

A LEVEL is debug, info, warn or error; without a COMPONENT, it is for all. The change lasts until the
daemon ends. [log] in the config has the levels at the start.`,
			Example: "  sinewctl log-level bus=debug\n  sinewctl log-level warn safety=info",
			RunE: a.query(func(c call) error {
				levels, err := changeLogLevels(c)
				if err != nil {
					return err
				}
				if c.json {
					byComponent := map[string]string{}
					for _, l := range levels {
						byComponent[l.Component] = l.Level
					}
					return printJSON(c.out, byComponent)
				}
				t := newTable(c.out, "COMPONENT", "LEVEL")
				for _, l := range levels {
					t.row(l.Component, l.Level)
				}
				return t.flush()
			}),
		}
	})
}

// changeLogLevels only asks if there is nothing to change, so that an observer may.
func changeLogLevels(c call) ([]*sinewv1.LogLevel, error) {
	if len(c.args) == 0 {
		response, err := c.Diagnostics.GetLogLevels(c.ctx, &sinewv1.GetLogLevelsRequest{})
		return response.GetLevels(), err
	}
	request := &sinewv1.SetLogLevelsRequest{}
	for _, arg := range c.args {
		setting := &sinewv1.LogLevel{Level: arg}
		if component, level, named := strings.Cut(arg, "="); named {
			setting.Component, setting.Level = component, level
		}
		request.Levels = append(request.Levels, setting)
	}
	response, err := c.Diagnostics.SetLogLevels(c.ctx, request)
	return response.GetLevels(), err
}
