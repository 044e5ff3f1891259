// Package server is the ordinary half of the daemon: it runs the bus's master, watches and explains
// the core, and answers the API. It reaches the core only through their shared memory.
package server

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/bustool"
	"github.com/sinew-rt/sinew/internal/external"
	"github.com/sinew-rt/sinew/internal/lease"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/simulation"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// Options is what the server must be told beyond the blueprint.
type Options struct {
	Log       *logging.Log
	Interface string
	StateDir  string
	// Address is where the API listens on TCP, if it does.
	Address string
	// Paced tells that the core runs on the paced clock.
	Paced bool
	// Simulation is nil on a real bus.
	Simulation *simulation.Simulation
	// Switchboard hands the core the ports of external blocks.
	Switchboard external.Plugger
}

// Server is safe for concurrent use.
type Server struct {
	blueprint *blueprint.Blueprint
	options   Options
	log       *slog.Logger
	net       *domains.Server
	monitors  []*cyclic.Monitor // in the order of the net's domains
	master    *ethercat.Master  // nil without a bus
	busQueues blueprint.BusQueues
	busTool   bustool.Bus
	units     []*unit
	externals *external.Desk
	robots    []*robot
	feeds     []*feed
	bridges   bridge.Records // empty without hosts
	gate      *access.Gate
	leases    *lease.Table
	warnings  []string

	watchdog        *os.File // the host's, or nil
	interactions    interactions
	flight          *flightRecorder
	failureHooks    []FailureHook
	statisticsEpoch atomic.Int64
	statistics      statisticsOrigin

	reloader  reloader
	changing  chan struct{} // holds a token during a change to the net
	setupTurn chan struct{} // held while a tool or a calibration changes

	ready    chan struct{}
	stopping atomic.Bool
	stalled  atomic.Pointer[string] // which domain stands still, if one does
}

// New builds the server's half of a blueprint. The core need not exist until CoreStarted.
func New(b *blueprint.Blueprint, memory *cyclic.Memory, options Options) (*Server, error) {
	s := &Server{blueprint: b, options: options, log: options.Log.Of(logging.Daemon), ready: make(chan struct{}), changing: make(chan struct{}, 1)}
	var err error
	if s.net, err = domains.NewServer(b.Net, memory, domains.ServerOptions{}); err != nil {
		return nil, err
	}
	for _, step := range []func(*cyclic.Memory) error{s.openReloader, s.openAccess, s.openFeeds, s.openMonitors, s.openUnits, s.openParts, s.openRobots, s.openModels, s.openBus, s.openExternals, s.openInteractions, s.openFlightRecorder} {
		if err := step(memory); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *Server) openMonitors(memory *cyclic.Memory) error {
	for _, d := range s.blueprint.Net.Domains {
		monitor, err := memory.Monitor(d.Name)
		if err != nil {
			return err
		}
		s.monitors = append(s.monitors, monitor)
	}
	return nil
}

// CoreStarted completes the server once the core cycles. The warnings are shown in every status.
func (s *Server) CoreStarted(warnings ...string) error {
	s.warnings = warnings
	return s.armWatchdog()
}

// Run does the server's own work until ctx ends. It then takes the slaves out of OP, for which the
// core must still cycle. Call Shutdown first to bring the robots to rest.
func (s *Server) Run(ctx context.Context) error {
	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(func() { s.supervise(ctx) })
	workers.Go(func() { s.runFlightRecorder(ctx) })
	if s.watchdog != nil {
		workers.Go(func() { s.refreshWatchdog(ctx) })
	}
	for _, u := range s.units {
		for _, p := range u.parts {
			workers.Go(func() { s.converse(ctx, u, p) })
		}
	}
	for _, r := range s.robots {
		workers.Go(func() { r.Run(ctx) })
	}
	if s.master == nil {
		return nil
	}
	workers.Go(func() { s.logBusEvents(ctx) })
	return errors.Join(s.master.Run(ctx), s.master.Close())
}

// Ready is closed once the bus has come up and the units can be enabled.
func (s *Server) Ready() <-chan struct{} { return s.ready }

// Shutdown refuses all further starts, brings every unit to rest and switches it off.
func (s *Server) Shutdown(ctx context.Context) error {
	s.stopping.Store(true)
	errs := make([]error, len(s.units))
	var units sync.WaitGroup
	for i, u := range s.units {
		units.Go(func() { errs[i] = s.disable(ctx, u) })
	}
	units.Wait()
	return errors.Join(errs...)
}

// Progress counts up only while every hard domain of the core ticks. Domains that are too slow for a
// watchdog to wait for are left out.
func (s *Server) Progress() uint64 {
	const slowest = time.Second
	oldest := s.now()
	for i, d := range s.blueprint.Net.Domains {
		if d.Kind == domains.Hard && d.Period <= slowest {
			oldest = min(oldest, s.monitors[i].TickTime())
		}
	}
	return uint64(oldest)
}

// RunningBlocks names the blocks that were at work when the core ended.
func (s *Server) RunningBlocks() []string { return wiring.OfServer(s.net).Running() }

// now is the time of the core's clock.
func (s *Server) now() time.Duration { return s.monitors[0].ClockTime() }

// pollInterval is how often a waiting call looks at the core's state.
const pollInterval = time.Millisecond

var errTimedOut = errors.New("timed out")

// await polls until done, ctx ends or the timeout has passed on the core's clock. That clock stands
// still with the core, so a core that stalls ends the wait too.
func (s *Server) await(ctx context.Context, timeout time.Duration, done func() bool) error {
	for deadline := s.now() + timeout; !done(); time.Sleep(pollInterval) {
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case s.now() > deadline || s.stalled.Load() != nil:
			return errTimedOut
		}
	}
	return nil
}
