package server

import (
	"context"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/lease"
	"github.com/sinew-rt/sinew/internal/logging"
)

func (s *Server) openAccess(*cyclic.Memory) error {
	store, err := access.OpenStore(s.options.StateDir)
	s.gate = &access.Gate{Store: store, Rule: s.rule}
	s.leases = &lease.Table{Stop: s.stopLeased, Announce: s.announceLease}
	return err
}

func credentialMessage(c access.Credential) *sinewv1.Credential {
	return &sinewv1.Credential{Name: c.Name, Role: string(c.Role), Fingerprint: c.Fingerprint}
}

// CreateCredential implements the API.
func (s *Server) CreateCredential(ctx context.Context, request *sinewv1.CreateCredentialRequest) (*sinewv1.CreateCredentialResponse, error) {
	c, own, err := s.gate.Store.Create(request.Name, access.Role(request.Role), request.Certificate)
	if err != nil {
		return nil, err
	}
	s.logOf(logging.API).Info("credential created", logging.AccessChanged, "name", c.Name, "role", c.Role, "by", access.CallerOf(ctx).Name)
	return &sinewv1.CreateCredentialResponse{Credential: credentialMessage(c), ServerCertificate: own, Address: s.options.Address}, nil
}

// ListCredentials implements the API.
func (s *Server) ListCredentials(context.Context, *sinewv1.ListCredentialsRequest) (*sinewv1.ListCredentialsResponse, error) {
	response := &sinewv1.ListCredentialsResponse{Address: s.options.Address}
	for _, c := range s.gate.Store.List() {
		response.Credentials = append(response.Credentials, credentialMessage(c))
	}
	return response, nil
}

// RevokeCredential implements the API.
func (s *Server) RevokeCredential(ctx context.Context, request *sinewv1.RevokeCredentialRequest) (*sinewv1.RevokeCredentialResponse, error) {
	if err := s.gate.Store.Revoke(request.Name); err != nil {
		return nil, err
	}
	s.logOf(logging.API).Info("credential revoked", logging.AccessChanged, "name", request.Name, "by", access.CallerOf(ctx).Name)
	return &sinewv1.RevokeCredentialResponse{}, nil
}
