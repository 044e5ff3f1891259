// Package rig runs a whole system in one process for tests: the real server, core and master against
// the wire-level simulator, on the virtual clock. Nothing in it depends on the host's timing.
package rig

import (
	"bytes"
	"context"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/core"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/server"
	"github.com/sinew-rt/sinew/internal/simulation"
)

// Options describes the system under test.
type Options struct {
	// Path is the config's file. With Text, it need not exist, and only anchors relative paths.
	Path, Text string
	// Edit changes the blueprint before anything is built from it.
	Edit      func(*blueprint.Blueprint)
	Devices   []simulation.Option
	StateDir  string
	OnFailure server.FailureHook
}

// Rig is a running system. Time passes only inside its methods.
type Rig struct {
	T          *testing.T
	Blueprint  *blueprint.Blueprint
	Server     *server.Server
	Core       *core.Core
	Clock      *cyclic.Virtual
	Simulation *simulation.Simulation
	// AfterTick, if set, is called after each tick of each domain.
	AfterTick func(domain string)

	// These three are for one host of several.
	cluster   *Cluster
	hostClock HostClock
	peers     core.Peers

	origin time.Time
	log    logBuffer
	calls  []*Call

	web     *http.Server
	socket  *pipes
	clients []*Client
}

// Run builds a system inside a synctest bubble and hands it to test, with the bus not yet up.
func Run(t *testing.T, options Options, test func(*Rig)) {
	t.Helper()
	b := load(t, options)
	synctest.Test(t, func(t *testing.T) {
		r := &Rig{T: t, Blueprint: b, origin: time.Now()}
		r.build(options)
		if options.OnFailure != nil {
			r.Server.OnFailure(options.OnFailure)
		}
		r.Go(r.Server.Run)
		defer r.finish()
		test(r)
	})
}

func load(t *testing.T, options Options) *blueprint.Blueprint {
	t.Helper()
	cfg, err := config.Parse(options.Path, []byte(options.Text))
	if options.Text == "" {
		cfg, err = config.Load(options.Path)
	}
	if err != nil {
		t.Fatal(err)
	}
	b, err := blueprint.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	if options.StateDir != "" {
		if err := b.RestoreState(options.StateDir); err != nil {
			t.Fatal(err)
		}
	}
	if options.Edit != nil {
		options.Edit(b)
	}
	return b
}

func (r *Rig) build(options Options) {
	memory := cyclic.NewHeapMemory()
	links := core.Links{Peers: r.peers}
	var err error
	if r.Blueprint.Config.HasBus() {
		r.Simulation, err = simulation.New(r.Blueprint, options.Devices...)
		r.Must(err)
		hostTime := func() time.Duration { return r.Clock.HostTime() }
		links.Primary = r.Simulation.Bus.Link(sim.Primary, hostTime)
		if r.Blueprint.Config.Bus.RedundantInterface != "" {
			r.Must(r.Simulation.CloseRing())
			links.Redundant = r.Simulation.Bus.Link(sim.Secondary, hostTime)
		}
	}
	r.Core, err = core.New(r.Blueprint, memory, links)
	r.Must(err)
	r.Clock, err = cyclic.NewVirtual(memory, r.Core.Tasks...)
	r.Must(err)
	r.Server, err = server.New(r.Blueprint, memory, server.Options{
		Log: logging.New(&r.log, r.Blueprint.Config.Log), Interface: "the simulator",
		Paced: true, Switchboard: r.Core.Switchboard, Simulation: r.Simulation, StateDir: options.StateDir,
	})
	r.Must(err)
	r.Must(r.Server.CoreStarted())
}

// finish ends every call, the server's own last, since a bubble cannot end with goroutines in it.
func (r *Rig) finish() {
	r.AfterTick = nil
	if r.T.Failed() {
		r.T.Logf("the daemon's log:\n%s", r.Log())
	}
	if r.web != nil {
		r.disconnect()
		r.Pass(time.Second) // for the clients' leases to find that out
	}
	for i := len(r.calls) - 1; i >= 0; i-- {
		r.calls[i].Cancel()
		_ = r.calls[i].Wait() // a cancelled call's error is of no interest
	}
}

// Must ends the test on an error.
func (r *Rig) Must(err error) {
	r.T.Helper()
	if err != nil {
		r.T.Fatalf("at %v: %v", r.Clock.Now(), err)
	}
}

// Step runs the next tick of whichever domain is due, and returns that domain.
func (r *Rig) Step() string {
	if r.cluster != nil {
		return r.cluster.step(r)
	}
	time.Sleep(r.Clock.Next() - time.Since(r.origin))
	return r.tick()
}

func (r *Rig) tick() string {
	synctest.Wait()
	r.Core.Net.Load()
	r.Core.LoadSetups()
	domain := r.Clock.Step()
	synctest.Wait()
	if r.AfterTick != nil {
		r.AfterTick(domain)
	}
	return domain
}

// Frame runs up to and including the bus domain's next tick, which sends one frame.
func (r *Rig) Frame() {
	for r.Step() != r.Blueprint.BusDomain() {
	}
}

// Pass lets time pass.
func (r *Rig) Pass(d time.Duration) {
	for end := r.Clock.Now() + d; r.Clock.Now() < end; {
		r.Step()
	}
}

// Until lets time pass until done, and ends the test if that takes two minutes.
func (r *Rig) Until(what string, done func() bool) {
	r.T.Helper()
	for end := r.Clock.Now() + 2*time.Minute; !done(); r.Step() {
		if r.Clock.Now() > end {
			r.T.Fatalf("at %v: still waiting for %s", r.Clock.Now(), what)
		}
	}
}

// Call is a client's call in progress.
type Call struct {
	Cancel context.CancelFunc
	rig    *Rig
	done   chan struct{}
	err    error
}

// Go starts a call, as a client would.
func (r *Rig) Go(call func(context.Context) error) *Call {
	ctx, cancel := context.WithCancel(context.Background())
	c := &Call{Cancel: cancel, rig: r, done: make(chan struct{})}
	r.calls = append(r.calls, c)
	go func() {
		defer close(c.done)
		c.err = call(ctx)
	}()
	synctest.Wait()
	return c
}

// Done reports whether the call has returned.
func (c *Call) Done() bool { return closed(c.done) }

// Wait lets time pass until the call returns.
func (c *Call) Wait() error {
	c.rig.T.Helper()
	c.rig.Until("a call to return", c.Done)
	return c.err
}

func closed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}

// Log returns what the server has logged.
func (r *Rig) Log() string {
	r.log.mu.Lock()
	defer r.log.mu.Unlock()
	return r.log.text.String()
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}
