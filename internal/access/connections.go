package access

import (
	"context"
	"crypto/tls"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
)

// A client is one process on the socket, or one credential on TCP. Each listener has limits of its own.
const (
	MaxClientConnections = 32
	MaxClientCalls       = 64
	MaxConnections       = 256
	MaxCalls             = 512
	// A connection is a newcomer until a call wins it one of the places above. Newcomers are never
	// turned away, but the oldest gives way, so there is always room for a stop.
	MaxNewcomers     = 128
	newcomerPatience = 10 * time.Second
)

type usage struct{ connections, calls int }

// listener counts what its clients use.
type listener struct {
	net.Listener
	identify func(net.Conn) Peer // nil on TCP

	mu        sync.Mutex
	newcomers []*connection
	total     usage
	clients   map[string]usage
}

type connection struct {
	net.Conn
	listener *listener
	peer     func() Peer
	open     context.Context
	close    context.CancelFunc
	opened   time.Time
	heard    atomic.Int64 // when bytes last came, since opened
	timeout  *time.Timer
	watched  sync.Once

	client string // empty for a newcomer; under the listener's lock
}

// Local prepares a listener whose peers identify names, for a Gate's server.
func (g *Gate) Local(l net.Listener, identify func(net.Conn) Peer) net.Listener {
	return &listener{Listener: l, identify: identify, clients: map[string]usage{}}
}

// TLS prepares a listener whose peers must show a credential, for a Gate's server.
func (g *Gate) TLS(l net.Listener) net.Listener {
	return tls.NewListener(g.Local(l, nil), g.Store.tlsConfig())
}

func (l *listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: conn, listener: l, opened: time.Now()}
	c.open, c.close = context.WithCancel(context.Background())
	if l.identify != nil {
		c.peer = sync.OnceValue(func() Peer { return l.identify(conn) })
	}
	var oldest *connection
	l.mu.Lock()
	c.timeout = time.AfterFunc(newcomerPatience, c.drop)
	if l.newcomers = append(l.newcomers, c); len(l.newcomers) > MaxNewcomers {
		oldest = l.newcomers[0]
	}
	l.mu.Unlock()
	if oldest != nil {
		oldest.drop()
	}
	return c, nil
}

func (c *connection) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 {
		c.heard.Store(int64(time.Since(c.opened)))
	}
	return n, err
}

func (c *connection) silence() time.Duration {
	return time.Since(c.opened) - time.Duration(c.heard.Load())
}

func (c *connection) drop() { _ = c.Close() }

func (c *connection) Close() error {
	c.forget()
	return c.Conn.Close()
}

// Detach returns the plain connection behind one that a handler has hijacked. It then counts against no limit here.
func Detach(conn net.Conn) net.Conn {
	c, ok := conn.(*connection)
	if !ok {
		return conn
	}
	c.forget()
	return c.Conn
}

func (c *connection) forget() {
	l := c.listener
	l.mu.Lock()
	defer l.mu.Unlock()
	if c.open.Err() == nil && c.client != "" {
		l.add(c.client, usage{connections: -1})
	}
	c.close()
	l.leaveNewcomers(c)
}

func (l *listener) leaveNewcomers(c *connection) {
	c.timeout.Stop()
	l.newcomers = slices.DeleteFunc(l.newcomers, func(other *connection) bool { return other == c })
}

func (u usage) plus(more usage) usage {
	return usage{u.connections + more.connections, u.calls + more.calls}
}

func (l *listener) add(client string, more usage) {
	l.total, l.clients[client] = l.total.plus(more), l.clients[client].plus(more)
	if l.clients[client] == (usage{}) {
		delete(l.clients, client)
	}
}

// settle gives a newcomer a lasting place, if there is one.
func (c *connection) settle(client string) error {
	l := c.listener
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case c.client != "" || c.open.Err() != nil:
		return nil
	case l.clients[client].connections >= MaxClientConnections:
		return fail(connect.CodeResourceExhausted, "this client has %d connections open already; reuse or close them", MaxClientConnections)
	case l.total.connections >= MaxConnections:
		return fail(connect.CodeResourceExhausted, "the daemon has %d connections open already; close some clients", MaxConnections)
	}
	c.client = client
	l.add(client, usage{connections: 1})
	l.leaveNewcomers(c)
	return nil
}

// begin counts a call until end.
func (l *listener) begin(client string) (end func(), err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.clients[client].calls >= MaxClientCalls:
		return nil, fail(connect.CodeResourceExhausted, "this client has %d calls and streams open already; end some", MaxClientCalls)
	case l.total.calls >= MaxCalls:
		return nil, fail(connect.CodeResourceExhausted, "the daemon has %d calls and streams open already; close some clients", MaxCalls)
	}
	l.add(client, usage{calls: 1})
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.add(client, usage{calls: -1})
	}, nil
}
