package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/server"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

const changeRules = `
The change takes effect at one tick, or is refused with nothing changed. While a robot is enabled, no
command to its actuators may step, and the robot must be at rest unless --moving is given.`

func init() {
	register(switchCommand)
	register(func(a *app) *cobra.Command {
		type request = sinewv1.ChangeBlocksRequest
		var resume bool
		clearing := changeBlocksCommand(a, "clear", "cleared", "Take blocks out of error; they are then off", func(r *request, names []string) {
			if r.Clear = names; resume {
				r.On = names
			}
		})
		clearing.Flags().BoolVar(&resume, "on", false, "switch them on again at the same tick")
		var instead []string
		on := changeBlocksCommand(a, "on", "on", "Switch blocks on", func(r *request, names []string) { r.On, r.Off = names, instead })
		on.Flags().StringArrayVar(&instead, "instead-of", nil, "a `block` to switch off at the same tick; may be repeated")
		return group("block", "List, switch, add and remove blocks", blockListCommand(a), blockTypesCommand(a), on, clearing, blockAddCommand(a),
			changeBlocksCommand(a, "off", "off", "Switch blocks off; their outputs become invalid", func(r *request, names []string) { r.Off = names }),
			changeBlocksCommand(a, "remove", "removed", "Remove blocks from the running net", func(r *request, names []string) { r.Remove = names }))
	})
}

func movingFlag(cmd *cobra.Command, moving *bool) *cobra.Command {
	cmd.Flags().BoolVar(moving, "moving", false, "do not insist that the robots are at rest; a step is still refused")
	return cmd
}

// oneOrMore demands at least one argument.
func oneOrMore(name string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error { return exactly(name)(cmd, args[:min(len(args), 1)]) }
}

func switchCommand(a *app) *cobra.Command {
	request := &sinewv1.SwitchRequest{}
	const short = "Switch to one of the config's named configurations"
	return movingFlag(&cobra.Command{
		Use: "switch NAME", Short: short, Long: short + ".\n" + changeRules, Args: exactly("NAME"),
		RunE: a.withDaemon(func(c call) error {
			request.Configuration = c.args[0]
			response, err := c.Net.Switch(c.ctx, request)
			if err != nil {
				return err
			}
			return c.done(map[string]any{"configuration": c.args[0], "time": response.Time}, "configuration %s since %.3f s", c.args[0], response.Time)
		}),
	}, &request.Moving)
}

func changeBlocksCommand(a *app, verb, result, short string, fill func(*sinewv1.ChangeBlocksRequest, []string)) *cobra.Command {
	request := &sinewv1.ChangeBlocksRequest{}
	return movingFlag(&cobra.Command{
		Use: verb + " NAME...", Short: short, Args: oneOrMore("NAME"),
		Long: short + ". A NAME can also be a transition or an instance of a group.\n" + changeRules,
		RunE: a.withDaemon(func(c call) error {
			fill(request, c.args)
			return c.changeBlocks(request, strings.Join(c.args, ", ")+": "+result)
		}),
	}, &request.Moving)
}

func (c call) changeBlocks(request *sinewv1.ChangeBlocksRequest, result string) error {
	response, err := c.Net.ChangeBlocks(c.ctx, request)
	if err != nil {
		return err
	}
	return c.done(map[string]any{"time": response.Time}, "%s", result)
}

func blockAddCommand(a *app) *cobra.Command {
	request := &sinewv1.ChangeBlocksRequest{}
	cmd := &cobra.Command{
		Use: "add {NAME TYPE [KEY=VALUE...] | --file FILE}", Short: "Add blocks to the running net",
		Long: "Add blocks to the running net, until the daemon ends. The keys are those of a [[block]] table; a list\n" +
			"is written with commas. A file has [[block]] and [[transition]] tables.\n" + changeRules,
		Example: "  sinewctl block add smooth low_pass in=noisy cutoff=5Hz",
		Args: func(cmd *cobra.Command, args []string) error {
			if request.Source != "" {
				return exactly()(cmd, args)
			}
			return exactly("NAME", "TYPE")(cmd, args[:min(len(args), 2)])
		},
		RunE: a.withDaemon(func(c call) (err error) {
			added := request.Source
			if added != "" {
				request.AddToml, err = tomlfile.ReadText(added)
			} else {
				added = c.args[0]
				request.AddToml, err = blockTable(c.args[0], c.args[1], c.args[2:])
			}
			if err != nil {
				return err
			}
			return c.changeBlocks(request, added+": added")
		}),
	}
	cmd.Flags().StringVar(&request.Source, "file", "", "add everything in this TOML `file`")
	cmd.Flags().BoolVar(&request.AddOff, "off", false, "leave what is added switched off")
	cmd.Flags().StringArrayVar(&request.Off, "instead-of", nil, "a `block` to switch off at the same tick; may be repeated")
	return movingFlag(cmd, &request.Moving)
}

var bareValue = regexp.MustCompile(`^(true|false|0|-?[1-9][0-9]{0,17})$`)

// blockTable writes a command line as TOML. A number that is not whole stays text, which the daemon reads with its unit.
func blockTable(name, kind string, settings []string) (string, error) {
	quote := func(text string) string {
		quoted, _ := json.Marshal(text) // cannot fail, and TOML has the same escapes
		return string(quoted)
	}
	table := fmt.Sprintf("[[block]]\nname = %s\ntype = %s\n", quote(name), quote(kind))
	for _, setting := range settings {
		key, value, ok := strings.Cut(setting, "=")
		if !ok {
			return "", fmt.Errorf("%q has no value; write KEY=VALUE", setting)
		}
		path, items := strings.Split(key, "."), strings.Split(value, ",")
		for i := range path {
			path[i] = quote(path[i])
		}
		for i := range items {
			if !bareValue.MatchString(items[i]) {
				items[i] = quote(items[i])
			}
		}
		if value = items[0]; len(items) > 1 {
			value = "[" + strings.Join(items, ", ") + "]"
		}
		table += strings.Join(path, ".") + " = " + value + "\n"
	}
	return table, nil
}

func blockListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "Show every block and transition, with its state and timing", Args: exactly(),
		RunE: a.query(func(c call) error {
			response, err := c.Net.ListBlocks(c.ctx, &sinewv1.ListBlocksRequest{})
			if err != nil {
				return err
			}
			if c.json {
				return printField(c.out, response, "blocks")
			}
			t := newTable(c.out, "NAME", "TYPE", "DOMAIN", "STATE", "MEAN/MAX", "OVER BUDGET")
			for _, b := range response.Blocks {
				budget := "-"
				if b.Budget > 0 {
					budget = fmt.Sprintf("%d of %s", b.Overruns, units.Brief(b.Budget))
				}
				t.row(b.Name, b.Type, b.Domain, b.State, units.Brief(b.MeanTime)+"/"+units.Brief(b.MaxTime), budget)
			}
			err = t.flush()
			for _, b := range response.Blocks {
				if b.Error != "" {
					printWrapped(c.out, "error: ", b.Name+": "+b.Error)
				}
			}
			return err
		}),
	}
}

func blockTypesCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "types [TYPE]", Short: "List the daemon's block types, or show the ports and parameters of one", Args: cobra.MaximumNArgs(1),
		Long: "List the daemon's block types and groups, or show the ports and parameters of one.\nWithout a daemon, it shows the standard types.",
		RunE: a.query(func(c call) error {
			response, err := c.Net.ListBlockTypes(c.ctx, &sinewv1.ListBlockTypesRequest{})
			if _, alone := errors.AsType[*api.UnreachableError](err); alone {
				response = &sinewv1.ListBlockTypesResponse{Types: server.BlockTypes()}
			} else if err != nil {
				return err
			}
			var names []string
			for _, t := range response.Types {
				names = append(names, t.Name)
			}
			if len(c.args) > 0 {
				i := slices.Index(names, c.args[0])
				if i < 0 {
					return fmt.Errorf("there is no block type %q; %s", c.args[0], tomlfile.Suggest(c.args[0], names))
				}
				if response.Types = response.Types[i : i+1]; !c.json {
					return printBlockType(c.out, response.Types[0])
				}
			}
			if c.json {
				return printField(c.out, response, "types")
			}
			t := newTable(c.out, "TYPE", "WHAT IT DOES")
			for _, kind := range response.Types {
				first, _, _ := strings.Cut(kind.Doc, ". ")
				t.row(kind.Name, strings.TrimSuffix(first, "."))
			}
			return t.flush()
		}),
	}
}

func printBlockType(w io.Writer, kind *sinewv1.BlockType) error {
	printWrapped(w, plain.Text(kind.Name)+": ", kind.Doc)
	fmt.Fprintln(w)
	t := newTable(w)
	for _, p := range kind.Ports {
		role, holds := "input", p.Type
		if p.Output {
			role = "output"
		} else if p.Optional {
			role = "optional input"
		}
		if p.Size != "" {
			holds += "[" + p.Size + "]"
		}
		if p.List {
			holds = "a list of " + holds
		}
		t.row(p.Name, role, holds, p.Doc)
	}
	for _, p := range kind.Params {
		role := "parameter"
		if p.Value != "" {
			role += " = " + p.Value
		}
		t.row(p.Name, role, p.Accepts, p.Doc)
	}
	for _, name := range kind.Resources {
		t.row(name, "resource")
	}
	return t.flush()
}
