package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/units"
)

// hostTimeout is how long a host may take to give its status.
const hostTimeout = 3 * time.Second

func init() {
	register(func(a *app) *cobra.Command {
		var wait time.Duration
		up := a.systemCommand("up", "Wait for every host, bus and bridge, then enable every unit in order", func(ctx context.Context, s system) error { return s.up(ctx, wait) })
		up.Flags().DurationVar(&wait, "wait", 20*time.Second, "how long the hosts may take to get ready")
		return group("system", "Act on all hosts of a config", up,
			a.systemCommand("down", "Disable every unit, last first, on every host that answers", func(ctx context.Context, s system) error { return s.down(ctx) }),
			a.systemCommand("status", "Show every host, and fail if one does not answer", func(context.Context, system) error { return nil }),
			&cobra.Command{
				Use: "key FILE", Short: "Make the key that all hosts share", Args: exactly("FILE"),
				RunE: func(cmd *cobra.Command, args []string) error {
					if err := bridge.CreateKey(args[0]); err != nil {
						return err
					}
					return call{out: cmd.OutOrStdout(), json: a.json}.done(map[string]string{"file": args[0]}, "wrote %s; copy it to every host, and keep its mode", args[0])
				},
			})
	})
}

// system is the daemons of a config.
type system struct {
	units []config.Unit
	hosts []*systemHost
}

type systemHost struct {
	name   string
	client *api.Client
	status *sinewv1.GetStatusResponse // nil if it does not answer
	err    error
}

// systemCommand makes a command that acts, and then shows the hosts whatever came of that.
func (a *app) systemCommand(name, short string, act func(context.Context, system) error) *cobra.Command {
	var path string
	cmd := &cobra.Command{Use: name, Short: short, Args: exactly(), RunE: func(cmd *cobra.Command, _ []string) error {
		s, err := a.dialSystem(path)
		if err != nil {
			return err
		}
		for _, h := range s.hosts {
			defer h.client.Close()
		}
		failed := act(cmd.Context(), s)
		silent := s.look(cmd.Context())
		if failed == nil {
			failed = silent
		}
		return errors.Join(s.print(cmd.OutOrStdout(), a.json), failed)
	}}
	cmd.Flags().StringVar(&path, "config", "/etc/sinew/sinew.toml", "the file that describes the hosts")
	return cmd
}

func (a *app) dialSystem(path string) (system, error) {
	cfg, err := config.Load(path)
	if err != nil {
		return system{}, err
	}
	s := system{units: cfg.Units}
	if len(cfg.Hosts) == 0 {
		s.hosts = []*systemHost{{name: "local", client: a.dial()}}
	}
	for _, h := range cfg.Hosts {
		if h.API == "" {
			return s, fmt.Errorf("%v: host %q does not say where its daemon listens; add api = \"tls://HOST:PORT\", or the path of its socket", h.Place, h.Name)
		}
		credential := a.credential
		if h.Credential != "" {
			credential = cfg.Path(h.Credential)
		}
		s.hosts = append(s.hosts, &systemHost{name: string(h.Name), client: api.Dial(h.API, api.WithCredential(credential))})
	}
	return s, nil
}

// look asks all hosts for their status at once, and names those that do not answer.
func (s system) look(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, hostTimeout)
	defer cancel()
	var looks sync.WaitGroup
	errs := make([]error, len(s.hosts))
	for i, h := range s.hosts {
		looks.Go(func() {
			h.status, h.err = h.client.System.GetStatus(ctx, &sinewv1.GetStatusRequest{})
			if other := h.status.GetNetwork().GetHost(); h.err == nil && len(s.hosts) > 1 && other != h.name {
				h.status, h.err = nil, fmt.Errorf("the daemon at its api runs as host %q; check that key, and the daemon's --host", other)
			}
			if h.err = daemonError(h.err); h.err != nil {
				errs[i] = fmt.Errorf("host %s does not answer: %w", h.name, h.err)
			}
		})
	}
	looks.Wait()
	return errors.Join(errs...)
}

// unready says what keeps hosts that answer from starting.
func (s system) unready() (err error) {
	for _, h := range s.hosts {
		if bus := h.status.GetBus(); len(bus.GetSlaves()) > 0 && bus.State != "OP" {
			err = errors.Join(err, fmt.Errorf("the bus of host %s is %s", h.name, strings.TrimSuffix(bus.State+": "+bus.Reason, ": ")))
		}
		for _, peer := range h.status.GetNetwork().GetPeers() {
			if peer.Advice != "" {
				err = errors.Join(err, fmt.Errorf("host %s is not connected to host %s: %s", h.name, peer.Name, peer.Advice))
			}
		}
	}
	return err
}

func (h *systemHost) unit(name config.Name) *sinewv1.UnitStatus {
	for _, u := range h.status.GetUnits() {
		if u.Name == string(name) {
			return u
		}
	}
	return nil
}

// up enables nothing unless all hosts are ready, and takes back what it has enabled if a unit refuses.
func (s system) up(ctx context.Context, wait time.Duration) error {
	for deadline := time.Now().Add(wait); ; time.Sleep(100 * time.Millisecond) {
		if err := errors.Join(s.look(ctx), s.unready()); err == nil {
			break
		} else if ctx.Err() != nil || time.Now().After(deadline) {
			return fmt.Errorf("nothing was enabled:\n%w", err)
		}
	}
	started := system{hosts: s.hosts}
	for _, u := range s.units {
		i := slices.IndexFunc(s.hosts, func(h *systemHost) bool { return h.unit(u.Name) != nil })
		err := fmt.Errorf("no daemon has a unit %q; give --config the file that they run", u.Name)
		if i >= 0 {
			if s.hosts[i].unit(u.Name).State == "running" {
				continue
			}
			_, err = s.hosts[i].client.System.Enable(ctx, &sinewv1.EnableRequest{Unit: string(u.Name)})
		}
		if err != nil {
			return errors.Join(daemonError(err), started.down(context.WithoutCancel(ctx)))
		}
		started.units = append(started.units, u)
	}
	return nil
}

// down tells every host, not only one of each unit's, since the hosts may not reach each other.
func (s system) down(ctx context.Context) error {
	err := s.look(ctx)
	for _, u := range slices.Backward(s.units) {
		for _, h := range s.hosts {
			if h.unit(u.Name) == nil {
				continue
			}
			if _, refusal := h.client.System.Disable(ctx, &sinewv1.DisableRequest{Unit: string(u.Name)}); refusal != nil {
				err = errors.Join(err, fmt.Errorf("host %s: %w", h.name, daemonError(refusal)))
			}
		}
	}
	return err
}

func (s system) print(w io.Writer, asJSON bool) error {
	var entries []map[string]any
	t := newTable(w, "HOST", "BUS", "PEERS", "UNITS")
	var causes []string
	for _, h := range s.hosts {
		if h.err != nil {
			entries = append(entries, map[string]any{"name": h.name, "error": h.err.Error()})
			t.row(h.name, "no answer", "-", "-")
			continue
		}
		entries = append(entries, map[string]any{"name": h.name, "status": messageValue(h.status.ProtoReflect())})
		var peers, units []string
		for _, peer := range h.status.GetNetwork().GetPeers() {
			peers = append(peers, peer.Name+" "+peer.State)
		}
		for _, u := range h.status.Units {
			if units = append(units, u.Name+" "+u.State); u.Cause != "" {
				causes = append(causes, fmt.Sprintf("%s on %s: %s", u.Name, h.name, u.Cause))
			}
		}
		t.row(h.name, h.status.GetBus().GetState(), strings.Join(peers, ", "), strings.Join(units, ", "))
	}
	if asJSON {
		return printJSON(w, map[string]any{"hosts": entries})
	}
	err := t.flush()
	for _, cause := range causes {
		fmt.Fprintln(w)
		printWrapped(w, "", cause)
	}
	return err
}

// printNetwork is the part of a host's status that is about the others.
func printNetwork(w io.Writer, s *sinewv1.GetStatusResponse) error {
	n := s.Network
	if n == nil {
		return nil
	}
	fmt.Fprintf(w, "\nhost:  %s; %d datagrams rejected, %d ticks flooded\n\n", plain.Text(n.Host), n.Rejected, n.Floods)
	peers := newTable(w, "PEER", "STATE", "TIME", "BOUND", "ROUND TRIP", "RESTARTS", "STALE")
	for _, p := range n.Peers {
		peers.row(p.Name, p.State, p.TimeSource, units.Brief(p.OffsetBound), units.Brief(p.RoundTrip), p.Restarts, p.Stale)
	}
	err := peers.flush()
	fmt.Fprintln(w)
	bridges := newTable(w, "BRIDGE", "SENT", "RECEIVED", "LOST", "REORDERED", "DUPLICATED")
	for _, b := range n.Bridges {
		bridges.row(b.Name, b.Sent, b.Received, b.Lost, b.Reordered, b.Duplicated)
	}
	return errors.Join(err, bridges.flush())
}
