package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	register(func(a *app) *cobra.Command {
		show := &cobra.Command{Use: "show ROBOT", Short: "Print what each flange carries", Args: exactly("ROBOT"), RunE: a.query(func(c call) error {
			answer, err := c.Model.GetTools(c.ctx, &sinewv1.GetToolsRequest{Robot: c.args[0]})
			if err != nil {
				return err
			} else if c.json {
				return printMessage(c.out, answer)
			}
			return printMounted(c, answer.Mounted...)
		})}
		mount := a.setToolCommand("mount ROBOT TOOL", "Say that the flange now carries one of the config's tools", func(c partCall, r *sinewv1.SetToolRequest) error {
			r.Tool = &c.args[1]
			return nil
		})
		remove := a.setToolCommand("remove ROBOT", "Say that the flange is now bare", func(_ partCall, r *sinewv1.SetToolRequest) error {
			r.Tool = new("")
			return nil
		})
		var center []float64
		payload := a.setToolCommand("payload ROBOT MASS", "Say what the tool now holds; 0 for nothing", func(c partCall, r *sinewv1.SetToolRequest) error {
			mass, err := parseAmount("the mass", c.args[1], "kg")
			r.Payload = &sinewv1.Payload{Mass: mass, Center: center}
			return err
		})
		payload.Flags().Var(valuesFlag{&center, pointUnits}, "center", "its centre of mass, X,Y,Z from the tool centre point")
		return group("tool", "Show or change a robot's tool and payload", show, mount, remove, payload)
	})
}

func (a *app) setToolCommand(use, short string, fill func(partCall, *sinewv1.SetToolRequest) error) *cobra.Command {
	cmd := a.partCommand(use, short, func(c partCall) error {
		request := &sinewv1.SetToolRequest{Robot: c.robot, Part: c.part}
		if err := fill(c, request); err != nil {
			return err
		}
		answer, err := c.Model.SetTool(c.ctx, request)
		if err != nil {
			return err
		} else if c.json {
			return printMessage(c.out, answer.Mounted)
		}
		return printMounted(c.call, answer.Mounted)
	})
	cmd.Long = short + `.

The robot must be at rest, and may be enabled. Poses, collision checks and dynamics follow the change,
which outlasts a restart. A force sensor must be tared again.`
	return cmd
}

func printMounted(c call, mounted ...*sinewv1.MountedTool) error {
	t := newTable(c.out, "PART", "FLANGE", "TOOL", "TCP", "PAYLOAD", "TOTAL")
	for _, m := range mounted {
		t.row(cmp.Or(m.Part, "-"), m.Flange, cmp.Or(m.Tool, "-"), fixedList(m.Tcp[:3]), fmt.Sprintf("%g kg", m.Payload.GetMass()), fmt.Sprintf("%.6g kg", m.Total.GetMass()))
	}
	return t.flush()
}

func parseAmount(what, text, unit string) (float64, error) {
	values, err := parseSettings([]string{what + "=" + text}, map[string]string{what: unit})
	return values[what], err
}
