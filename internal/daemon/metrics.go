package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"syscall"
	"time"

	"golang.org/x/net/netutil"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/metrics"
)

// Scrapers need no credential, so what they can hold of the daemon is bounded.
const (
	maxScrapers    = 8
	scrapePatience = 5 * time.Second
)

// listenForScrapers returns nil unless metrics are on.
func (d *daemon) listenForScrapers() (net.Listener, error) {
	if d.metrics == "" {
		return nil, nil
	}
	if err := config.CheckListen(d.metrics); err != nil {
		return nil, fmt.Errorf("--metrics: %w", err)
	}
	listener, err := net.Listen("tcp", d.metrics)
	switch {
	case errors.Is(err, syscall.EAFNOSUPPORT):
		return nil, fmt.Errorf("metrics: %w; the service may not use TCP until a drop-in allows it, as docs/watching.md shows", err)
	case err != nil:
		return nil, fmt.Errorf("metrics: %w; choose another address for listen under [metrics], or with --metrics", err)
	}
	return netutil.LimitListener(listener, maxScrapers), nil
}

// serveMetrics answers until the listener is closed.
func (d *daemon) serveMetrics(listener net.Listener) {
	if listener == nil {
		return
	}
	web := &http.Server{
		Handler: metrics.Handler(d.server), ReadTimeout: scrapePatience, WriteTimeout: scrapePatience, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(d.logs.Of(logging.API).Handler(), slog.LevelWarn),
	}
	web.SetKeepAlivesEnabled(false)
	d.log.Info("serving metrics at http://" + listener.Addr().String() + "/metrics")
	go func() { _ = web.Serve(listener) }()
}
