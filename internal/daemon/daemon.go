package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/core"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/program"
	"github.com/sinew-rt/sinew/internal/server"
	"github.com/sinew-rt/sinew/internal/simulation"
	"github.com/sinew-rt/sinew/systemd"
)

type daemon struct {
	flags
	blueprint  *blueprint.Blueprint
	logs       *logging.Log
	log        *slog.Logger
	memory     *cyclic.Memory
	simulation *simulation.Simulation
	core       *core.Process
	server     *server.Server
}

func (d *daemon) realBus() bool { return d.blueprint.Config.HasBus() && !d.sim }

// run returns once stop is done and the robot is at rest, or the core has died.
func (d *daemon) run(stop context.Context) error {
	// Losing the terminal is a reason to stop the robot in order, not to die.
	stop, unsubscribe := signal.NotifyContext(stop, syscall.SIGHUP)
	defer unsubscribe()
	signal.Ignore(syscall.SIGPIPE)
	if err := d.checkHost(); err != nil {
		return err
	}
	if d.realBus() && program.HasUsualNiceness() {
		program.OutrankOrdinaryWork(serverNiceness)
	}
	if err := d.blueprint.RestoreState(d.stateDir); err != nil {
		return err
	}
	listener, err := listen(d.socket)
	if err != nil {
		return err
	}
	defer listener.Close()
	remote, err := d.listenTCP()
	if err != nil {
		return err
	}
	if remote != nil {
		defer remote.Close()
	}
	scrapers, err := d.listenForScrapers()
	if err != nil {
		return err
	}
	if scrapers != nil {
		defer scrapers.Close()
	}
	// The simulator and the watchdog must outlast the stop, so they have a context of their own.
	alive, end := context.WithCancel(context.Background())
	defer end()
	if err := d.start(alive); err != nil {
		return err
	}
	go d.watchGrowth(alive)
	go d.vacateDomainCPUs(alive)
	web := d.server.HTTP()
	defer web.Close()
	d.serve(web, listener, remote)
	d.serveMetrics(scrapers)
	go d.informSystemd(alive)
	defer d.startExternals()()

	work, endWork := context.WithCancel(alive)
	defer endWork()
	workEnded := make(chan error, 1)
	go func() { workEnded <- d.server.Run(work) }()
	select {
	case <-d.core.Exited():
		err = d.coreDied()
	case <-stop.Done():
		err = d.shutDown(endWork, workEnded)
	}
	// Clients whose motion or recording was just stopped get to hear why.
	farewell, cancel := context.WithTimeout(alive, 200*time.Millisecond)
	defer cancel()
	_ = web.Shutdown(farewell) // those still there are cut off
	return err
}

// checkHost refuses what would fail later, or worse, work badly.
func (d *daemon) checkHost() error {
	if !d.realBus() {
		return nil
	}
	if d.iface == "" {
		return fmt.Errorf("%s names no interface; set interface under [bus], give --interface, or try --sim", d.config)
	}
	if !d.blueprint.Config.RealTime.Required {
		return nil
	}
	const highestPriority = 80 // that of the most critical domain
	var missing []error
	for _, privilege := range cyclic.MissingPrivileges(highestPriority) {
		missing = append(missing, privilege)
	}
	if len(missing) == 0 {
		return nil
	}
	return fmt.Errorf("a real bus needs real-time scheduling:\n%w\nTo run without it anyway, set required = false under [realtime]", errors.Join(missing...))
}

func (d *daemon) start(alive context.Context) (err error) {
	if d.memory, err = cyclic.NewSharedMemory(); err != nil {
		return err
	}
	digest, err := d.blueprint.Digest()
	if err != nil {
		return err
	}
	cfg := d.blueprint.Config
	options := server.Options{Log: d.logs, Interface: d.iface, StateDir: d.stateDir, Address: d.listen, Paced: d.sim}
	var wire *os.File
	if d.sim && cfg.HasBus() {
		if wire, err = d.startSimulation(alive); err != nil {
			return err
		}
		defer wire.Close()
		options.Simulation, options.Interface = d.simulation, "the simulator"
	}
	d.core, err = core.Launch(core.Orders{
		ConfigPath: cfg.File, ConfigText: cfg.Text, Host: d.host, Digest: digest, Setups: d.blueprint.Setups(), Simulated: d.sim,
		Interface: d.iface, RedundantInterface: cfg.Bus.RedundantInterface,
		BestEffort: !d.realBus() || !cfg.RealTime.Required,
	}, d.memory, wire)
	if err != nil {
		return err
	}
	options.Switchboard = d.core.Switchboard
	// The server is built while the core is, so that the bus starts with the first tick.
	d.server, err = server.New(d.blueprint, d.memory, options)
	shortfalls, coreErr := d.core.AwaitCycle()
	if coreErr != nil {
		return coreErr
	}
	var warnings []string
	for _, shortfall := range shortfalls {
		warnings = append(warnings, "running without real-time guarantees: "+shortfall)
	}
	if err == nil {
		err = d.server.CoreStarted(warnings...)
	}
	if err != nil {
		return errors.Join(err, d.core.Stop())
	}
	d.log.Info("started", logging.Started, "config", d.config, "socket", d.socket, "simulated", d.sim)
	for _, warning := range append(warnings, d.blueprint.Warnings...) {
		d.log.Warn(warning)
	}
	return nil
}

// startSimulation returns the core's end of the wire.
func (d *daemon) startSimulation(alive context.Context) (*os.File, error) {
	clock, err := d.memory.Monitor(d.blueprint.BusDomain())
	if err != nil {
		return nil, err
	}
	if d.simulation, err = simulation.New(d.blueprint); err != nil {
		return nil, err
	}
	ours, theirs, err := ethercat.SocketPair()
	if err != nil {
		return nil, err
	}
	defer theirs.Close()
	ours.Cooperate()
	go func() {
		defer ours.Close()
		_ = d.simulation.ServePaced(alive, ours, clock.HostTime) // the wire closes only with the core, whose end is reported
	}()
	return theirs.File()
}

// shutDown brings the robots to rest, then the drives off, the slaves out of OP and the core to its end.
func (d *daemon) shutDown(endWork func(), workEnded <-chan error) error {
	d.log.Info("stopping")
	d.notify(systemd.Stopping("bringing the robot to rest"))
	finished := make(chan error, 1)
	go func() {
		err := d.server.Shutdown(context.Background())
		endWork()
		const busPatience = 5 * time.Second
		select {
		case busErr := <-workEnded:
			if busErr != nil {
				d.log.Warn("the slaves did not confirm leaving OP: " + busErr.Error())
			}
		case <-time.After(busPatience):
		}
		finished <- err
	}()
	select {
	case <-d.core.Exited():
		return d.coreDied()
	case err := <-finished:
		if coreErr := d.core.Stop(); coreErr != nil {
			return errors.Join(err, d.coreDied())
		}
		d.log.Info("stopped", logging.Stopped)
		return err
	}
}

// coreDied stops the drives in the core's place. Their watchdogs do the same, but later.
func (d *daemon) coreDied() error {
	outcome := "no drive can move"
	if d.realBus() {
		outcome = "the slaves were taken out of OP"
		if err := stopSlaves(d.iface, d.blueprint.Config.Bus.RedundantInterface); err != nil {
			outcome = fmt.Sprintf("the slaves are left to their watchdogs (%v)", err)
		}
	}
	where := ""
	if blocks := d.server.RunningBlocks(); len(blocks) > 0 {
		where = " in block " + strings.Join(blocks, " or ")
	}
	cause := fmt.Sprintf("the core died%s (%v)", where, d.core.Stop())
	d.log.Error(cause, logging.CoreDied)
	if file := d.server.SaveLastFlight(cause); file != "" {
		outcome += "; its last seconds are in " + file
	}
	return fmt.Errorf("%s; %s; start sinewd again", cause, outcome)
}

func stopSlaves(interfaces ...string) error {
	var links []ethercat.Link
	for _, name := range interfaces {
		if name == "" {
			continue
		}
		link, err := ethercat.OpenInterface(name)
		if err != nil {
			return err
		}
		defer link.Close()
		link.Cooperate()
		links = append(links, link)
	}
	return ethercat.StopAll(links...)
}
