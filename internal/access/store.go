package access

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/internal/statefile"
	"github.com/sinew-rt/sinew/internal/userfile"
)

const (
	maxCredentials = 256
	serverFile     = "server.pem"
	listFile       = "credentials.json"
)

const restoreOrRemove = "restore it from a backup, or remove its folder and create the credentials again"

var listFormat = statefile.Format{Version: 1, Key: "credentials", Mode: 0o600, Remedy: restoreOrRemove}

var credentialName = regexp.MustCompile(`^[\pL\pN][\pL\pN._@-]*$`)

// Credential is a client's certificate that the daemon admits.
type Credential struct {
	Name        string `json:"name"`
	Role        Role   `json:"role"`
	Fingerprint string `json:"fingerprint"`

	admitted context.Context
	revoke   context.CancelFunc
}

// Store keeps the daemon's own identity and the credentials in a folder. It holds no client's key.
type Store struct {
	dir string
	// changing orders the writers. A call's look-up never waits for their disk.
	changing    sync.Mutex
	credentials atomic.Pointer[[]Credential]
	server      atomic.Pointer[tls.Certificate]
}

// OpenStore reads what a state folder has. It writes nothing until a credential is created.
func OpenStore(stateDir string) (*Store, error) {
	s := &Store{}
	var list []Credential
	s.credentials.Store(&list)
	if stateDir == "" {
		return s, nil
	}
	s.dir = filepath.Join(stateDir, "access")
	if _, err := listFormat.Load(filepath.Join(s.dir, listFile), &list); err != nil {
		return nil, err
	}
	if err := s.loadServer(len(list) > 0); err != nil {
		return nil, fmt.Errorf("%w; %s", err, restoreOrRemove)
	}
	for i := range list {
		list[i].admitted, list[i].revoke = context.WithCancel(context.Background())
	}
	return s, nil
}

// loadServer needs the identity once clients trust it, since a new one would lock them out.
func (s *Store) loadServer(needed bool) error {
	path := filepath.Join(s.dir, serverFile)
	text, found, err := statefile.Read(path)
	switch {
	case err != nil:
		return err
	case !found && needed:
		return fmt.Errorf("%s is missing, and the credentials are useless without it", path)
	case !found:
		return nil
	}
	if err := s.setServer([]byte(userfile.Text(text))); err != nil {
		return fmt.Errorf("%s is damaged (%w)", path, err)
	}
	return nil
}

func (s *Store) setServer(text []byte) error {
	identity, err := tls.X509KeyPair(text, text)
	if err != nil {
		return err
	}
	// The signature covers what the comparison with the key does not.
	leaf := identity.Leaf
	if err := leaf.CheckSignature(leaf.SignatureAlgorithm, leaf.RawTBSCertificate, leaf.Signature); err != nil {
		return err
	}
	s.server.Store(&identity)
	return nil
}

func (s *Store) save(list []Credential) error {
	return listFormat.Save(filepath.Join(s.dir, listFile), list)
}

// List returns the credentials, oldest first. The caller must not change it.
func (s *Store) List() []Credential { return *s.credentials.Load() }

func (s *Store) find(match func(Credential) bool) (Credential, bool) {
	list := s.List()
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i], true
	}
	return Credential{}, false
}

func (s *Store) holderOf(state *tls.ConnectionState) (Credential, bool) {
	if len(state.PeerCertificates) == 0 {
		return Credential{}, false
	}
	sum := fingerprint(state.PeerCertificates[0].Raw)
	return s.find(func(c Credential) bool { return c.Fingerprint == sum })
}

func fail(code connect.Code, format string, args ...any) error {
	return connect.NewError(code, fmt.Errorf(format, args...))
}

// Create admits a certificate, and returns the daemon's own, which it makes if there is none yet.
func (s *Store) Create(name string, role Role, certificate []byte) (c Credential, server []byte, err error) {
	switch _, err := x509.ParseCertificate(certificate); {
	case utf8.RuneCountInString(name) > 64 || !credentialName.MatchString(name):
		return c, nil, fail(connect.CodeInvalidArgument, "%.100q cannot name a credential; use up to 64 letters, digits and . _ @ -", name)
	case role != Observer && role != Controller:
		return c, nil, fail(connect.CodeInvalidArgument, "there is no role %.100q; choose observer or controller", role)
	case err != nil:
		return c, nil, fail(connect.CodeInvalidArgument, "the certificate is not X.509 in DER: %w", err)
	}
	c = Credential{Name: name, Role: role, Fingerprint: fingerprint(certificate)}
	s.changing.Lock()
	defer s.changing.Unlock()
	if other, taken := s.find(func(o Credential) bool { return o.Name == name || o.Fingerprint == c.Fingerprint }); taken {
		return c, nil, fail(connect.CodeAlreadyExists, "the credential %s exists already; choose another name, or revoke it first", other.Name)
	}
	if len(s.List()) >= maxCredentials {
		return c, nil, fail(connect.CodeResourceExhausted, "there are %d credentials already; revoke one", maxCredentials)
	}
	c.admitted, c.revoke = context.WithCancel(context.Background())
	list := append(slices.Clone(s.List()), c)
	if err = s.makeServer(); err == nil {
		err = s.save(list)
	}
	if err != nil {
		return c, nil, fail(connect.CodeFailedPrecondition, "cannot store the credential: %w; give sinewd a --state-dir that it can write to", err)
	}
	s.credentials.Store(&list)
	return c, s.server.Load().Certificate[0], nil
}

func (s *Store) makeServer() error {
	if s.server.Load() != nil {
		return nil
	}
	if s.dir == "" {
		return errors.New("there is no state folder")
	}
	identity, err := newServerIdentity()
	if err == nil {
		err = statefile.Write(filepath.Join(s.dir, serverFile), identity.PEM(), 0o600)
	}
	if err != nil {
		return err
	}
	return s.setServer(identity.PEM())
}

// Revoke ends a credential at once, even if that cannot be written down.
func (s *Store) Revoke(name string) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	c, ok := s.find(func(c Credential) bool { return c.Name == name })
	if !ok {
		return fail(connect.CodeNotFound, "there is no credential %.100q; see \"sinewctl access list\"", name)
	}
	list := slices.DeleteFunc(slices.Clone(s.List()), func(c Credential) bool { return c.Name == name })
	s.credentials.Store(&list)
	c.revoke()
	if err := s.save(list); err != nil {
		return fail(connect.CodeDataLoss, "%s is revoked only until the daemon restarts: %w; make %s writable, restart the daemon and revoke it again", name, err, s.dir)
	}
	return nil
}

func (s *Store) tlsConfig() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, NextProtos: []string{"h2", "http/1.1"}, ClientAuth: tls.RequireAnyClientCert,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			if identity := s.server.Load(); identity != nil {
				return identity, nil
			}
			return nil, errors.New("there is no credential yet; run \"sinewctl access create\"")
		},
		VerifyConnection: func(state tls.ConnectionState) error {
			if _, ok := s.holderOf(&state); !ok {
				return errors.New("the credential is unknown or revoked")
			}
			return nil
		},
	}
}
