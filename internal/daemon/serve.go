package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/logging"
)

// listenTCP returns nil unless the API is to be served on TCP too.
func (d *daemon) listenTCP() (net.Listener, error) {
	if d.listen == "" {
		return nil, nil
	}
	if err := config.CheckListen(d.listen); err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	// HTTP/1.1 has no pings, so only the kernel can tell that such a client has been cut off.
	probes := net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second, Count: 3}
	listener, err := (&net.ListenConfig{KeepAliveConfig: probes}).Listen(context.Background(), "tcp", d.listen)
	switch {
	case errors.Is(err, syscall.EAFNOSUPPORT):
		return nil, fmt.Errorf("%w; the service may not use TCP until a drop-in allows it, as docs/api.md shows", err)
	case err != nil:
		return nil, fmt.Errorf("%w; choose another address for listen under [api], or with --listen", err)
	}
	d.listen = listener.Addr().String()
	return listener, nil
}

// serve answers on the listeners, until web is closed.
func (d *daemon) serve(web *http.Server, socket, remote net.Listener) {
	gate := d.server.Gate()
	go func() { _ = web.Serve(gate.Local(socket, access.SocketPeer)) }()
	if remote == nil {
		return
	}
	go func() { _ = web.Serve(gate.TLS(remote)) }()
	d.logs.Of(logging.API).Info("listening on TLS", "address", d.listen)
	if len(gate.Store.List()) == 0 {
		d.logs.Of(logging.API).Warn("nobody can connect over TLS yet; run \"sinewctl access create\"")
	}
}
