// Package daemon is sinewd: it starts the server and the core, and ends them in the right order.
package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/endpoint"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/program"
	"github.com/sinew-rt/sinew/internal/replay"
)

type flags struct {
	config, iface, socket, stateDir string
	listen, metrics, host, replay   string
	tolerance                       float64
	json                            bool
	sim, check                      bool
}

// Command is sinewd.
func Command() *cobra.Command {
	var f flags
	cmd := &cobra.Command{
		Use:   "sinewd --config FILE",
		Short: "Run the Sinew robot controller",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if f.replay != "" {
				return replay.Command(cmd.Context(), f.replay, f.config, f.tolerance, f.json, cmd.OutOrStdout())
			}
			if f.config == "" {
				return errors.New("--config is missing; name a TOML file, such as the example arm7.toml with --sim")
			}
			if f.sim && f.iface != "" {
				return errors.New("--sim uses no interface; drop --interface, or drop --sim and run sinewsim at the far end")
			}
			b, err := blueprint.Load(f.config)
			if err == nil && (f.host != "" || !f.check) {
				b, err = b.Share(f.host)
			}
			if err != nil {
				return err
			}
			if f.check {
				summary := b.Summary()
				for _, warning := range summary.Warnings {
					fmt.Fprintln(cmd.ErrOrStderr(), "warning:", plain.Text(warning))
				}
				_, err = fmt.Fprintln(cmd.OutOrStdout(), plain.Text(f.config+": "+summary.String()))
				return err
			}
			logs := logging.New(os.Stderr, b.Config.Log)
			d := &daemon{flags: f.withDefaults(b), blueprint: b, logs: logs, log: logs.Of(logging.Daemon)}
			return d.run(cmd.Context())
		},
	}
	cmd.Flags().StringVar(&f.config, "config", "", "the configuration file")
	cmd.Flags().StringVar(&f.host, "host", "", "which of the config's [[host]] tables this machine is")
	cmd.Flags().BoolVar(&f.sim, "sim", false, "drive the built-in simulator instead of a bus")
	cmd.Flags().BoolVar(&f.check, "check", false, "validate the config, with this program's block types, and exit")
	cmd.Flags().StringVar(&f.replay, "replay", "", "do as \"sinewctl replay\" does with this recording, with this program's block types, and exit")
	cmd.Flags().Float64Var(&f.tolerance, "tolerance", 0, "with --replay, by how much values may differ")
	cmd.Flags().BoolVar(&f.json, "json", false, "with --replay, print the result as JSON")
	cmd.Flags().StringVar(&f.iface, "interface", "", "the bus's network interface (default: the config's)")
	cmd.Flags().StringVar(&f.socket, "socket", "", "the API's socket (default $SINEW_SOCKET, then "+endpoint.SystemSocket+" for root and one of the user's own for others)")
	cmd.Flags().StringVar(&f.listen, "listen", "", "also serve the API over TLS at HOST:PORT (default: the config's, else not at all)")
	cmd.Flags().StringVar(&f.metrics, "metrics", "", "serve Prometheus metrics at HOST:PORT (default: the config's, else not at all)")
	cmd.Flags().StringVar(&f.stateDir, "state-dir", "", "where to keep calibration and recordings (default /var/lib/sinew for root, else ~/.local/state/sinew; with --sim, its sim folder)")
	return program.Root(cmd)
}

func (f flags) withDefaults(b *blueprint.Blueprint) flags {
	socket, stateDir := endpoint.SystemSocket, "/var/lib/sinew"
	if os.Geteuid() != 0 {
		socket = cmp.Or(endpoint.UserSocket(), socket)
		if home, err := os.UserHomeDir(); err == nil {
			stateDir = filepath.Join(cmp.Or(os.Getenv("XDG_STATE_HOME"), filepath.Join(home, ".local", "state")), "sinew")
		}
	}
	if f.sim {
		// What is measured on a simulated robot must never reach a real one.
		stateDir = filepath.Join(stateDir, "sim")
	}
	if b.Placement != nil {
		// Two hosts that are tried on one machine must not share a state.
		stateDir = filepath.Join(stateDir, "host-"+url.PathEscape(f.host))
		host := b.Config.Hosts[b.Host]
		if address, isTLS := host.TLSAddress(); isTLS {
			f.listen = cmp.Or(f.listen, address)
		} else {
			f.socket = cmp.Or(f.socket, host.API)
		}
	}
	f.socket = cmp.Or(f.socket, os.Getenv("SINEW_SOCKET"), socket)
	f.stateDir = cmp.Or(f.stateDir, stateDir)
	f.iface = cmp.Or(f.iface, b.Config.Bus.Interface)
	f.listen = cmp.Or(f.listen, b.Config.API.Listen)
	f.metrics = cmp.Or(f.metrics, b.Config.Metrics.Listen)
	return f
}
