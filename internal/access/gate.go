package access

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api"
)

const (
	// MaxRequestBytes bounds a message. Calls that are open to observers take less, and urgent ones less still.
	MaxRequestBytes  = 4 << 20
	maxObserverBytes = 1 << 20
	maxUrgentBytes   = 4 << 10
	maxHeaderBytes   = 16 << 10
	// patience is how long a client may leave a ping unanswered, or its connection unread.
	patience = 2 * time.Minute
)

// Rule says who may make a call. The zero value is for controllers only.
type Rule struct {
	Observers bool
	// LocalOnly keeps it to the Unix socket.
	LocalOnly bool
	// Urgent exempts it from the limits on connections and calls.
	Urgent bool
	// Check, if set, has the last word.
	Check func(Caller) error
}

// Gate is the one place at which every request, to whatever service, is admitted or refused.
type Gate struct {
	Store *Store
	// Rule is asked with a request's path.
	Rule func(path string) Rule
}

type connectionKey struct{}

// Server returns a server for the listeners of Local and TLS. It pings an HTTP/2 client that has been
// quiet for pingAfter, so that Caller.Silence tells a frozen one from one that is only waiting.
func (g *Gate) Server(handler http.Handler, pingAfter time.Duration) *http.Server {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &http.Server{
		Protocols: &protocols, ReadHeaderTimeout: newcomerPatience, MaxHeaderBytes: maxHeaderBytes,
		// With more streams than calls, a stop can share the connection of a client that is at its limit.
		HTTP2: &http.HTTP2Config{MaxConcurrentStreams: 2 * MaxClientCalls, SendPingTimeout: pingAfter, PingTimeout: patience, WriteByteTimeout: patience},
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			if secure, ok := conn.(*tls.Conn); ok {
				conn = secure.NetConn()
			}
			return context.WithValue(ctx, connectionKey{}, conn)
		},
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := g.serve(handler, w, r); err != nil {
				_ = connect.NewErrorWriter().Write(w, r, err) // the client has gone
			}
		}),
	}
}

func (g *Gate) serve(handler http.Handler, w http.ResponseWriter, r *http.Request) error {
	conn, ok := r.Context().Value(connectionKey{}).(*connection)
	if !ok {
		return fail(connect.CodeUnauthenticated, "the connection did not come through a known listener")
	}
	caller, client, err := g.identify(conn, r)
	if err != nil {
		return err
	}
	rule := g.Rule(r.URL.Path)
	if err := conn.settle(client); err != nil && !rule.Urgent {
		return err
	}
	if err := rule.admit(caller); err != nil {
		return err
	}
	if !rule.Urgent {
		end, err := conn.listener.begin(client)
		if err != nil {
			return err
		}
		defer end()
	}
	r = r.WithContext(WithCaller(r.Context(), caller))
	if rule.Urgent {
		r.Body = http.MaxBytesReader(w, r.Body, maxUrgentBytes)
	} else if rule.Observers {
		r.Body = http.MaxBytesReader(w, r.Body, maxObserverBytes)
	}
	handler.ServeHTTP(w, r)
	return nil
}

// identify also returns the key under which the caller's use is counted.
func (g *Gate) identify(conn *connection, r *http.Request) (c Caller, client string, err error) {
	c = Caller{Lease: r.Header.Get(api.LeaseHeader), Connected: conn.open, Admitted: context.Background()}
	if r.ProtoMajor == 2 {
		c.Silence = conn.silence
	}
	if conn.peer != nil {
		peer := conn.peer()
		c.Name, c.Role, c.Local = peer.Name, peer.Role, true
		return c, strconv.Itoa(peer.Process), nil
	}
	var credential Credential
	known := false
	if r.TLS != nil {
		credential, known = g.Store.holderOf(r.TLS)
	}
	if !known {
		time.AfterFunc(time.Second, conn.drop)
		return c, "", fail(connect.CodeUnauthenticated, "the credential is unknown or revoked; make another with \"sinewctl access create\"")
	}
	conn.watched.Do(func() {
		unwatch := context.AfterFunc(credential.admitted, conn.drop)
		context.AfterFunc(conn.open, func() { unwatch() })
	})
	c.Name, c.Role, c.Admitted = fmt.Sprintf("credential %s (from %s)", credential.Name, r.RemoteAddr), credential.Role, credential.admitted
	return c, credential.Name, nil
}

func (rule Rule) admit(c Caller) error {
	switch {
	case rule.LocalOnly && !c.Local:
		return fail(connect.CodePermissionDenied, "this call is served only on the daemon's Unix socket; make it on that machine")
	case c.Role != Controller && !rule.Observers:
		return fail(connect.CodePermissionDenied, "%s is an observer, which may only look, stop and power off; this call needs a controller", c.Name)
	case rule.Check != nil:
		return rule.Check(c)
	}
	return nil
}
