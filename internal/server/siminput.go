package server

import (
	"context"
	"slices"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
)

// SetInput implements the API.
func (s *Server) SetInput(_ context.Context, request *sinewv1.SetInputRequest) (*sinewv1.SetInputResponse, error) {
	if s.options.Simulation == nil {
		return nil, refused("only a simulated input can be set; start sinewd with --sim")
	}
	inputs := slices.DeleteFunc(slices.Clone(s.blueprint.Entries), func(e blueprint.Entry) bool { return e.Direction == ethercat.Output })
	entry, err := lookUp("input", request.Signal, inputs, func(e blueprint.Entry) string { return e.Name })
	if err != nil {
		return nil, err
	}
	if !s.options.Simulation.SetInput(entry.Name, request.Value) {
		return nil, invalid("input %s cannot be set to %v: it is a %v, or its slave is absent; check the value and the scale", entry.Name, request.Value, entry.Type)
	}
	return &sinewv1.SetInputResponse{}, nil
}
