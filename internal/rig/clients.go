package rig

import (
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/internal/access"
)

// Client calls the server as a local process does, through HTTP, the access rules and the codecs, but in memory.
type Client struct {
	*api.Client
	// HTTP sends raw requests over HTTP/1.1, to http://sinew.
	HTTP *http.Client

	peer   access.Peer
	socket *pipes
	frozen atomic.Bool
	mu     sync.Mutex
	conns  []net.Conn
}

// Connect returns a new client process.
func (r *Rig) Connect(name string, role access.Role) *Client {
	if r.socket == nil {
		r.socket = &pipes{incoming: make(chan net.Conn), closed: make(chan struct{})}
		r.web = r.Server.HTTP()
		local := r.Server.Gate().Local(r.socket, func(conn net.Conn) access.Peer { return conn.(pipe).client.peer })
		go func() { _ = r.web.Serve(local) }() // it ends only when closed
	}
	c := &Client{peer: access.Peer{Name: name, Role: role, Process: len(r.clients) + 1}, socket: r.socket}
	c.Client = api.Dial("memory", api.WithDialer(c.Dial))
	c.HTTP = &http.Client{Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return c.Dial(ctx) }}}
	r.clients = append(r.clients, c)
	return c
}

// Dial opens a bare connection.
func (c *Client) Dial(context.Context) (net.Conn, error) {
	near, far := net.Pipe()
	select {
	case c.socket.incoming <- pipe{far, c}:
	case <-c.socket.closed:
		return nil, net.ErrClosed
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.conns = append(c.conns, near)
	return pipe{near, c}, nil
}

// Freeze loses all that is sent either way from now on, as a broken network does.
func (c *Client) Freeze() { c.frozen.Store(true) }

// Kill closes the client's connections, as its death does.
func (c *Client) Kill() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		conn.Close()
	}
}

func (r *Rig) disconnect() {
	r.web.Close()
	for _, c := range r.clients {
		c.Kill()
	}
}

type pipe struct {
	net.Conn
	client *Client
}

func (p pipe) Write(data []byte) (int, error) {
	if p.client.frozen.Load() {
		return len(data), nil
	}
	return p.Conn.Write(data)
}

// pipes is a listener in memory.
type pipes struct {
	incoming chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

func (l *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-l.incoming:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipes) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *pipes) Addr() net.Addr { return &net.UnixAddr{Name: "memory", Net: "unix"} }
