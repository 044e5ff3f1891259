package api

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/sinew-rt/sinew/internal/endpoint"
)

const (
	connectTimeout     = 10 * time.Second
	maxCredentialBytes = 64 << 10
)

// UnreachableError is in the chain of a call's error when no connection could be made.
type UnreachableError struct {
	Address string
	Err     error
}

func (e *UnreachableError) Error() string {
	switch {
	case strings.Contains(e.Address, "://"):
		return fmt.Sprintf("cannot connect to %s: %v", e.Address, e.Err)
	case errors.Is(e.Err, fs.ErrPermission):
		return fmt.Sprintf("permission denied on %s; join the group that owns it (for the service, \"sinew\") and log in again", e.Address)
	}
	return fmt.Sprintf("no daemon answers at %s; start sinewd, or name its socket with --socket or SINEW_SOCKET", e.Address)
}

func (e *UnreachableError) Unwrap() error { return e.Err }

// route is the way to a daemon.
type route struct {
	address, credential string
	dial                func(context.Context) (net.Conn, error)
}

func newRoute(address string, options []Option) *route {
	r := &route{address: address}
	if address == "" {
		r.address = endpoint.Default()
	}
	for _, option := range options {
		option(r)
	}
	r.credential = cmp.Or(r.credential, os.Getenv("SINEW_CREDENTIAL"))
	return r
}

func (r *route) connect(ctx context.Context) (conn net.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	switch scheme, host, remote := strings.Cut(r.address, "://"); {
	case !remote:
		conn, err = r.open(ctx, "unix", r.address)
	case scheme == "tls":
		conn, err = r.openTLS(ctx, host)
	default:
		err = errors.New("write a socket's path, or tls://HOST:PORT")
	}
	if err != nil {
		return nil, &UnreachableError{r.address, err}
	}
	return conn, nil
}

func (r *route) open(ctx context.Context, network, address string) (net.Conn, error) {
	if r.dial != nil {
		return r.dial(ctx)
	}
	return new(net.Dialer).DialContext(ctx, network, address)
}

func (r *route) openTLS(ctx context.Context, host string) (net.Conn, error) {
	config, err := loadCredential(r.credential)
	if err != nil {
		return nil, err
	}
	plain, err := r.open(ctx, "tcp", host)
	if err != nil {
		return nil, fmt.Errorf("%w; check the address, and that the daemon has listen under [api]", err)
	}
	conn := tls.Client(plain, config)
	if err = conn.HandshakeContext(ctx); err != nil {
		plain.Close()
		return nil, fmt.Errorf("%w; %s may be for another daemon", err, r.credential)
	}
	// In TLS 1.3 a client learns that it was refused only when it reads. The daemon speaks first.
	defer context.AfterFunc(ctx, func() { plain.Close() })()
	first := make([]byte, 1)
	if _, err = io.ReadFull(conn, first); err != nil {
		plain.Close()
		return nil, fmt.Errorf("%w; %s may have been revoked", err, r.credential)
	}
	return &greeted{conn, first}, nil
}

// greeted is a connection whose first byte has been read already.
type greeted struct {
	net.Conn
	unread []byte
}

func (g *greeted) Read(p []byte) (int, error) {
	if len(g.unread) == 0 {
		return g.Conn.Read(p)
	}
	n := copy(p, g.unread)
	g.unread = g.unread[n:]
	return n, nil
}

// loadCredential reads the client's certificate and key, and then the one certificate that it trusts.
func loadCredential(path string) (*tls.Config, error) {
	if path == "" {
		return nil, errors.New("TLS needs a credential; make one with \"sinewctl access create\", and name it with --credential or SINEW_CREDENTIAL")
	}
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a pipe without a writer must not hang
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxCredentialBytes))
	if err != nil {
		return nil, err
	}
	text = []byte(strings.TrimPrefix(string(text), "\uFEFF"))
	var daemon *x509.Certificate
	own, err := tls.X509KeyPair(text, text)
	if err == nil && len(own.Certificate) == 2 {
		daemon, _ = x509.ParseCertificate(own.Certificate[1])
	}
	if daemon == nil {
		return nil, fmt.Errorf("%s is not a whole credential; copy the file from \"sinewctl access create\" again, unchanged", path)
	}
	trusted := x509.NewCertPool()
	trusted.AddCert(daemon)
	return &tls.Config{MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{own}, RootCAs: trusted, ServerName: endpoint.ServerName, NextProtos: []string{"h2"}}, nil
}
