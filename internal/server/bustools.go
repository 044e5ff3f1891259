package server

import (
	"net/http"
	"slices"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/bustool"
)

func (s *Server) openBusTool() {
	var interfaces []string
	if s.options.Simulation == nil {
		interfaces = slices.DeleteFunc([]string{s.options.Interface, s.blueprint.Config.Bus.RedundantInterface}, func(name string) bool { return name == "" })
	}
	s.busTool = bustool.InDaemon(s.master, interfaces, bustool.Daemon{Blueprint: s.blueprint, Hold: s.holdUnits, Tap: s.busQueues.Tap})
}

// Bus is the API's BusService, or nil without a bus.
func (s *Server) Bus() bustool.Bus { return s.busTool }

func (s *Server) busHandler(options ...connect.HandlerOption) (string, http.Handler) {
	if s.busTool != nil {
		return bustool.Handler(s.busTool, options...)
	}
	return "/" + sinewv1connect.BusServiceName + "/", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = connect.NewErrorWriter().Write(w, r, refused("the daemon's config has no slaves, so it has no bus; name a free interface with --interface"))
	})
}

// holdUnits keeps the units that depend on a slave from being enabled. It takes the lock under which
// a unit is enabled, so of a write and an enable only one can go ahead.
func (s *Server) holdUnits(slave int) (release func(), err error) {
	return holdAll(s.unitsOn(slave))
}

func holdAll(units []*unit) (release func(), err error) {
	var held []*unit
	release = func() {
		for _, u := range held {
			u.release()
		}
	}
	for _, u := range units {
		if err := u.hold(); err != nil {
			release()
			return nil, err
		}
		held = append(held, u)
	}
	return release, nil
}

func (u *unit) hold() error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if status := u.Status(); status.Enabled || !status.Idle {
		return refused("unit %s is enabled or still stopping, and this could upset it; run \"sinewctl disable %[1]s\" first", u.name)
	}
	u.holds++
	return nil
}

// unitsOn returns the units with a drive, a brake or an output on a slave. Any unit may depend on the
// inputs of a slave, so for one with inputs, or with no unit, it returns them all.
func (s *Server) unitsOn(slave int) []*unit {
	if slave == bustool.WholeBus || len(s.blueprint.Config.Slaves[slave].Inputs) > 0 {
		return s.units
	}
	table := &s.blueprint.Config.Slaves[slave]
	units := slices.DeleteFunc(slices.Clone(s.units), func(u *unit) bool {
		for _, output := range table.Outputs {
			if string(output.Unit) == u.name {
				return false
			}
		}
		return !slices.ContainsFunc(u.plan.Members, func(m blueprint.Member) bool {
			return m.Joint != nil && (m.Joint.Axis.Slave == slave || m.Joint.Axis.Brake.Output != nil && m.Joint.Axis.Brake.Output.Slave == slave)
		})
	})
	if len(units) == 0 {
		return s.units
	}
	return units
}
