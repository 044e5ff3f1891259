package server

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/external"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/safety"
)

func (s *Server) openExternals(memory *cyclic.Memory) (err error) {
	s.externals, err = external.NewDesk(s.blueprint.Externals, memory, s.options.Switchboard, s.logOf(logging.Net))
	return err
}

func (s *Server) externalStatus() []*sinewv1.ExternalStatus {
	var all []*sinewv1.ExternalStatus
	for _, e := range s.externals.Status() {
		entry := &sinewv1.ExternalStatus{
			Name: e.Block, Domain: e.Domain, State: e.State.String(), Problem: e.Problem, Attachments: uint64(e.Attachments),
			AcceptedSamples: uint64(e.Accepted), LateSamples: uint64(e.Late), RejectedSamples: uint64(e.Rejected),
		}
		if h := e.Holder; h != nil {
			entry.Attached, entry.Pid, entry.User, entry.Program = true, int32(h.PID), h.User, h.Program
		}
		all = append(all, entry)
	}
	return all
}

// diagnoseExternal says why a block's outputs went bad, if it is an external one.
func (s *Server) diagnoseExternal(block string, c safety.Cause) (what, advice string) {
	for _, e := range s.externals.Status() {
		if e.Block != block {
			continue
		}
		if c.Check == safety.Latency && e.Problem == "" {
			return "external block " + block, "its answers add to the age of their inputs; make it answer sooner, or raise max_latency"
		}
		what, advice, _ = strings.Cut(cmp.Or(e.Problem, e.Lapse), "; ")
		return strings.TrimSuffix(fmt.Sprintf("external block %s: %s", block, what), ": "), advice
	}
	return "", ""
}

// awaitsExternal reports whether a domain's cycle includes waiting for a process, as it does on the paced clock.
func (s *Server) awaitsExternal(domain string) bool {
	return s.options.Paced && slices.ContainsFunc(s.blueprint.Externals, func(e external.Spec) bool { return e.Domain == domain && e.SimWait > 0 })
}
