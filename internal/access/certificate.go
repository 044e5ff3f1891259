package access

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"encoding/pem"
	"net"
	"os"
	"regexp"
	"time"

	"github.com/sinew-rt/sinew/internal/endpoint"
)

// Identity is a self-signed certificate and its key, in DER. Each side knows the other's certificate
// itself, so there is no authority.
type Identity struct{ Certificate, key []byte }

// NewClientIdentity makes the identity that a credential consists of.
func NewClientIdentity() (Identity, error) {
	return newIdentity(&x509.Certificate{Subject: pkix.Name{CommonName: "sinew client"}, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}})
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9.-]*$`)

// newServerIdentity lists the host's present names and addresses too, for clients such as curl.
func newServerIdentity() (Identity, error) {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: endpoint.ServerName}, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		DNSNames: []string{endpoint.ServerName, "localhost"},
	}
	if host, _ := os.Hostname(); hostName.MatchString(host) {
		template.DNSNames = append(template.DNSNames, host)
	}
	addresses, _ := net.InterfaceAddrs() // a client can always ask for endpoint.ServerName
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok {
			template.IPAddresses = append(template.IPAddresses, network.IP)
		}
	}
	return newIdentity(template)
}

func newIdentity(template *x509.Certificate) (id Identity, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return id, err
	}
	// A controller whose clock has lost the date must stay reachable. Credentials end by being revoked.
	template.NotBefore, template.NotAfter = time.Unix(0, 0), time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
	if id.Certificate, err = x509.CreateCertificate(rand.Reader, template, template, key.Public(), key); err == nil {
		id.key, err = x509.MarshalPKCS8PrivateKey(key)
	}
	return id, err
}

// PEM returns the certificate and the key, followed by further certificates.
func (id Identity) PEM(trusted ...[]byte) []byte {
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: id.Certificate})
	text = append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: id.key})...)
	for _, certificate := range trusted {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})...)
	}
	return text
}

func fingerprint(certificate []byte) string {
	sum := sha256.Sum256(certificate)
	return hex.EncodeToString(sum[:])
}
