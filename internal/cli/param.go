package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("param", "Read and set the parameters of blocks", paramGetCommand(a), paramSetCommand(a))
	})
}

func paramGetCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "get [BLOCK | BLOCK.PARAM]...", Short: "Show parameters, in SI; without names, those of every block that is not fixed",
		RunE: a.query(func(c call) error { return c.showParams(c.args) }),
	}
}

func (c call) showParams(names []string) error {
	response, err := c.Net.GetParams(c.ctx, &sinewv1.GetParamsRequest{Names: names})
	if err != nil {
		return err
	}
	if c.json {
		return printField(c.out, response, "params")
	}
	t := newTable(c.out)
	for _, p := range response.Params {
		if strings.HasPrefix(p.Accepts, "a duration") {
			p.Unit = ""
		}
		t.row(p.Name, strings.TrimSpace(p.Value+" "+p.Unit))
	}
	return t.flush()
}

func paramSetCommand(a *app) *cobra.Command {
	request := &sinewv1.SetParamsRequest{}
	return movingFlag(&cobra.Command{
		Use: "set BLOCK.PARAM=VALUE...", Short: "Set parameters, all at one tick", Args: oneOrMore("BLOCK.PARAM=VALUE"),
		Long:    "Set parameters, until the daemon ends. A value may carry a unit; a list is written with commas.\n" + changeRules,
		Example: "  sinewctl param set smooth.cutoff=5Hz wave.amplitude=10deg,0,5deg",
		RunE: a.withDaemon(func(c call) error {
			if len(c.args) == 2 && !strings.Contains(c.args[0]+c.args[1], "=") {
				c.args = []string{c.args[0] + "=" + c.args[1]}
			}
			var names []string
			for _, setting := range c.args {
				i := strings.LastIndex(setting, "=")
				if i < 0 {
					return fmt.Errorf("%q has no value; write BLOCK.PARAM=VALUE", setting)
				}
				request.Params, names = append(request.Params, &sinewv1.ParamSetting{Name: setting[:i], Value: setting[i+1:]}), append(names, setting[:i])
			}
			if _, err := c.Net.SetParams(c.ctx, request); err != nil {
				return err
			}
			return c.showParams(names)
		}),
	}, &request.Moving)
}
