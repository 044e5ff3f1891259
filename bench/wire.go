package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/simulation"
)

const masterEnd, slavesEnd = "master", "slaves"

func prepareWire() error {
	if os.Getenv(roleVariable) != "isolated" {
		return errors.New("it needs a network namespace; run as root")
	}
	if err := cmp.Or(needTool("ip", "iproute2"), needTool("chrt", "util-linux")); err != nil {
		return err
	}
	for _, command := range []string{
		"link set lo up", "link add name " + masterEnd + " type veth peer name " + slavesEnd,
		"link set dev " + masterEnd + " up", "link set dev " + slavesEnd + " up",
	} {
		if _, err := output(exec.Command("ip", strings.Fields(command)...)); err != nil {
			return err
		}
	}
	return nil
}

// slaves is sinewsim, measuring at the far end of the wire.
type slaves struct {
	*process
	config string
}

// powerOn gives the slaves a processor and a priority of their own, as real ones wait for no scheduler.
func (b *bench) powerOn(s system) (slaves, error) {
	config, err := b.writeConfig(s)
	if err != nil {
		return slaves{}, err
	}
	sinewsim := b.program("sinewsim", "--interface", slavesEnd, "--config", config, "--measure")
	cmd := exec.Command("chrt", append([]string{"--rr", "70", "taskset", "--cpu-list", fmt.Sprint(b.simCPU)}, sinewsim.Args...)...)
	// With no idle processor of Go's, its monitor thread would wake at every wait for a frame.
	cmd.Env = append(os.Environ(), "GOMAXPROCS=4")
	p, err := startUntil(cmd, "simulating")
	return slaves{p, config}, err
}

// timing covers the time since it was last called.
func (s slaves) timing() (t simulation.Timing, err error) {
	if err := s.Process.Signal(syscall.SIGUSR1); err != nil {
		return t, err
	}
	line, err := s.await("time_to_op")
	if err == nil {
		err = json.Unmarshal([]byte(line), &t)
	}
	if err == nil && t.TimeToOP == 0 {
		err = errors.New("the master said that it was ready, and the slaves are not in OP")
	}
	return t, err
}

// seen is what one master did on the wire.
type seen struct {
	simulation.Timing
	cpu time.Duration // only of a bare master
	// These are only of sinewd.
	stats     cyclic.Stats
	megabytes float64
}

// during lets wait run, and returns what the slaves saw meanwhile.
func (s slaves) during(wait func() error) (t simulation.Timing, err error) {
	if _, err = s.timing(); err == nil {
		err = wait()
	}
	if err == nil {
		t, err = s.timing()
	}
	if err == nil && t.Cycles == 0 {
		err = errors.New("the master sent no process data")
	}
	return t, err
}

// daemonOnWire runs sinewd with full control and safety.
func (b *bench) daemonOnWire(s system) (got seen, err error) {
	bus, err := b.powerOn(s)
	if err != nil {
		return got, err
	}
	defer bus.stop()
	r, err := b.use(b.sinewd(bus.config), s)
	if err != nil {
		return got, err
	}
	defer r.stop()
	got.Timing, err = bus.during(func() (err error) {
		if got.stats, err = r.watch(b.window); err == nil {
			got.megabytes, err = residentMB(r.core)
		}
		return err
	})
	return got, err
}

// A master makes the command that runs it on the wire.
type master func(s system, config string) *exec.Cmd

func (b *bench) peerMaster(s system, _ string) *exec.Cmd {
	clocks := "dc"
	if s.freeRunning {
		clocks = "free"
	}
	return peerCommand(b.master, masterEnd, fmt.Sprint(s.period.Nanoseconds()), fmt.Sprint(priority), fmt.Sprint(b.cycleCPU), clocks)
}

func (b *bench) libraryMaster(_ system, config string) *exec.Cmd { return self("master", config) }
func (b *bench) daemonMaster(_ system, config string) *exec.Cmd  { return b.sinewd(config) }

// bareOnWire runs a master without clients. With a window of 0 it only starts it.
func (b *bench) bareOnWire(m master, s system, window time.Duration) (got seen, err error) {
	bus, err := b.powerOn(s)
	if err != nil {
		return got, err
	}
	defer bus.stop()
	p, err := startUntil(m(s, bus.config), "ready")
	if err != nil {
		return got, err
	}
	defer p.stop()
	if window == 0 {
		got.Timing, err = bus.timing()
		return got, err
	}
	time.Sleep(100 * time.Millisecond) // for what follows a start
	got.Timing, err = bus.during(func() error {
		before, err1 := realTimeCPU(p.Process.Pid)
		time.Sleep(window)
		after, err2 := realTimeCPU(p.Process.Pid)
		got.cpu = after - before
		return cmp.Or(err1, err2)
	})
	return got, err
}

func (b *bench) wireExperiments() []experiment {
	const ms = time.Millisecond
	noPeer := needPeer(b.master, "MASTER")
	daemon := func(s system, figures func(seen) []float64) measurement {
		return func() ([]float64, error) {
			got, err := b.daemonOnWire(s)
			return figures(got), err
		}
	}
	bare := func(m master, s system, window time.Duration, figures func(seen) []float64) measurement {
		return func() ([]float64, error) {
			got, err := b.bareOnWire(m, s, window)
			return figures(got), err
		}
	}
	departure := func(curve string) func(seen) []float64 {
		return func(s seen) []float64 {
			b.curves.add(departurePanel, curve, s.Lateness.Counts)
			return []float64{s.Lateness.P50 * 1e6, s.Lateness.P99 * 1e6}
		}
	}
	cpu := func(s seen) []float64 { return []float64{micros(s.cpu) / float64(s.Cycles)} }
	toOP := func(s seen) []float64 { return []float64{s.TimeToOP * 1e3} }
	missed := func(s seen) []float64 { return []float64{float64(s.Missed)} }
	work := func(s seen) []float64 { return []float64{micros(s.stats.Work.Quantile(0.5)), s.megabytes} }

	sleeping := system{joints: 7, period: ms, freeRunning: true}
	spinning := system{joints: 7, period: ms, freeRunning: true, spin: ms / 4}
	fast := system{joints: 7, period: ms / 10, freeRunning: true}
	fastSpinning := system{joints: 7, period: ms / 10, freeRunning: true, spin: ms / 20}
	fifty := system{joints: 50, period: ms}
	return []experiment{{
		rows: []row{{name: "frame departure p50", unit: "µs", target: 0.1}, {name: "frame departure p99", unit: "µs", target: 0.5}},
		ours: daemon(spinning, departure("Sinew")), theirs: bare(b.peerMaster, sleeping, b.window, departure("peer")), noPeer: noPeer,
	}, {
		rows: []row{{name: "CPU per bus exchange, 7 drives", unit: "µs", target: 0.8}},
		ours: bare(b.libraryMaster, sleeping, b.window, cpu), theirs: bare(b.peerMaster, sleeping, b.window, cpu), noPeer: noPeer,
	}, {
		rows: []row{{name: "first frame to OP, 50 drives", unit: "ms", target: 0.25}},
		ours: bare(b.daemonMaster, fifty, 0, toOP), theirs: bare(b.peerMaster, fifty, 0, toOP), noPeer: noPeer,
	}, {
		rows: []row{{name: "missed at 10 kHz, 7 drives, Sinew sleeping", unit: missedCycles, target: noTarget}},
		ours: daemon(fast, missed), theirs: bare(b.peerMaster, fast, b.window, missed), noPeer: noPeer, idleOnly: true,
	}, {
		rows: []row{{name: "missed at 10 kHz, 7 drives, Sinew spinning", unit: missedCycles, target: 1}},
		ours: daemon(fastSpinning, missed), theirs: bare(b.peerMaster, fast, b.window, missed), noPeer: noPeer,
	}, {
		rows: []row{{name: "control and safety, 7 joints", unit: "µs", target: 0.005, base: micros(ms)}},
		ours: daemon(system{joints: 7, period: ms}, work),
	}, {
		rows: []row{{name: "control and safety, 100 joints", unit: "µs", target: 0.05, base: micros(ms)}, {name: "core memory, 100 joints", unit: "MB", target: 1, base: 64}},
		ours: daemon(system{joints: 100, period: ms}, work),
	}}
}
