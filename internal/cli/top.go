package cli

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/top"
)

func init() {
	register(func(a *app) *cobra.Command {
		var interval time.Duration
		cmd := &cobra.Command{
			Use: "top", Short: "Watch the bus, domains, units, joints and events, live", Args: exactly(),
			Long: `Watch the bus, domains, units, joints and events, live. It waits for a daemon that is not there.

The keys 1 to 5 show one pane in full, and 0 all of them; the arrows scroll, and q quits. No key
commands the robot: Ctrl-C here does not stop it.`,
			RunE: func(cmd *cobra.Command, _ []string) error {
				switch {
				case a.json:
					return errors.New(`top has no JSON; use "sinewctl status --json" and "sinewctl stats --json"`)
				case interval < 50*time.Millisecond || interval > time.Minute:
					return errors.New("--interval must be from 50ms to 1m")
				}
				source := &topSource{app: a}
				return top.Run(cmd.Context(), source.ask, interval)
			},
		}
		cmd.Flags().DurationVar(&interval, "interval", 500*time.Millisecond, "the time between looks")
		return cmd
	})
}

type topSource struct {
	app    *app
	client *api.Client
}

// ask dials afresh after a failure, since a daemon that starts later may do so at another of the default sockets.
func (t *topSource) ask(ctx context.Context) (s top.Snapshot, err error) {
	if t.client == nil {
		t.client = t.app.dial()
	}
	var log *sinewv1.ListLogResponse
	if s.Status, err = t.client.System.GetStatus(ctx, &sinewv1.GetStatusRequest{}); err == nil {
		s.Statistics, err = t.client.Diagnostics.GetStatistics(ctx, &sinewv1.GetStatisticsRequest{})
	}
	if err == nil {
		log, err = t.client.Diagnostics.ListLog(ctx, &sinewv1.ListLogRequest{})
	}
	if s.Log = log.GetMessages(); err != nil {
		t.client.Close()
		t.client = nil
	}
	return s, daemonError(err)
}
