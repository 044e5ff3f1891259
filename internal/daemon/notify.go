package daemon

import (
	"context"
	"time"

	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/systemd"
)

// informSystemd feeds the watchdog, says when the bus is up, and keeps the status line current.
func (d *daemon) informSystemd(ctx context.Context) {
	go func() { d.notify(systemd.FeedWatchdog(ctx, d.server.Progress)) }()
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	ready, shown := d.server.Ready(), ""
	for {
		select {
		case <-ctx.Done():
			return
		case <-ready:
			ready, shown = nil, d.server.Headline()
			d.log.Info("ready", logging.Ready)
			d.notify(systemd.Ready(shown))
		case <-ticker.C:
			if headline := d.server.Headline(); headline != shown {
				shown = headline
				d.notify(systemd.Status(shown))
			}
		}
	}
}

func (d *daemon) notify(err error) {
	if err != nil {
		d.log.Warn("cannot notify systemd: " + err.Error())
	}
}
