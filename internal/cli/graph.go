package cli

import (
	"cmp"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/blueprint"
)

func init() {
	register(func(a *app) *cobra.Command {
		var configuration string
		cmd := &cobra.Command{
			Use: "graph [FILE]", Short: "Draw the running net, or that of a config, in Graphviz's DOT language", Args: cobra.MaximumNArgs(1),
			Example: "  sinewctl graph etc/signals.toml | dot -Tsvg > net.svg",
			RunE: a.query(func(c call) error {
				graph, err := c.graph(configuration)
				if err != nil {
					return err
				}
				if c.json {
					return printMessage(c.out, graph)
				}
				_, err = io.WriteString(c.out, graph.Dot)
				return err
			}),
		}
		cmd.Flags().StringVar(&configuration, "configuration", "", "draw the FILE in this configuration, rather than its initial one")
		return cmd
	})
}

func (c call) graph(configuration string) (*sinewv1.GetGraphResponse, error) {
	if len(c.args) == 0 && configuration != "" {
		return nil, errors.New("--configuration needs a FILE; the running net is drawn as it is")
	} else if len(c.args) == 0 {
		return c.Net.GetGraph(c.ctx, &sinewv1.GetGraphRequest{})
	}
	b, err := blueprint.Load(c.args[0])
	if err != nil {
		return nil, err
	}
	b.Net.Initial = cmp.Or(configuration, b.Net.Initial)
	net, err := domains.NewServer(b.Net, cyclic.NewHeapMemory(), domains.ServerOptions{})
	if err != nil {
		return nil, err
	}
	return &sinewv1.GetGraphResponse{Dot: net.Graph()}, nil
}
