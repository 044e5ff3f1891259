package server

import (
	"path"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	rpc "github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
	"github.com/sinew-rt/sinew/internal/access"
)

// exceptions are by method, or failing that by service. Being listed also exempts from the rule that
// nothing is changed while another client has acquired a lease.
var exceptions = map[string]access.Rule{
	rpc.RobotServiceStopProcedure:     {Observers: true, Urgent: true},
	rpc.RobotServicePowerOffProcedure: {Observers: true, Urgent: true},
	rpc.SystemServiceDisableProcedure: {Observers: true, Urgent: true},
	// A holder that is at its limit of calls must not lose its lease over that.
	rpc.RobotServiceRenewLeaseProcedure: {Urgent: true},

	// These look only at the leases on their own joints.
	rpc.ControlServiceName:           {},
	rpc.RobotServiceName:             {},
	rpc.SystemServiceEnableProcedure: {},
	rpc.SystemServiceResetProcedure:  {},
	// These move nothing, and are most wanted while another client is at work.
	rpc.DiagnosticsServiceSetLogLevelsProcedure:    {},
	rpc.DiagnosticsServiceResetStatisticsProcedure: {},
	// The bus refuses writes while a unit is enabled, and the simulator stands for the world outside.
	rpc.BusServiceName:        {},
	rpc.SimulationServiceName: {},
	rpc.AccessServiceName:     {LocalOnly: true},
	// External blocks attach here. The config decides what they reach.
	"sinew.ports": {LocalOnly: true},
}

// rule is the access policy for every path. What it does not know gets the strictest rule.
func (s *Server) rule(procedure string) access.Rule {
	service, method := splitProcedure(procedure)
	rule, listed := exceptions[procedure]
	if !listed {
		rule, listed = exceptions[service]
	}
	switch {
	case procedure == "/"+service+"/"+method && onlyReads(service, method):
		rule.Observers = !rule.LocalOnly
	case !listed:
		rule.Check = s.checkNoOtherHolder
	}
	return rule
}

func splitProcedure(procedure string) (service, method string) {
	service, method = path.Split(procedure)
	return strings.Trim(service, "/"), method
}

func onlyReads(service, method string) bool {
	found, _ := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(service + "." + method))
	schema, ok := found.(protoreflect.MethodDescriptor)
	if !ok {
		return false
	}
	options, _ := schema.Options().(*descriptorpb.MethodOptions)
	return options.GetIdempotencyLevel() == descriptorpb.MethodOptions_NO_SIDE_EFFECTS
}
