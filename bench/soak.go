package main

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/sinew-rt/sinew/internal/core"
	"github.com/sinew-rt/sinew/internal/daemon"
	"github.com/sinew-rt/sinew/internal/program"
)

const allocationsLabel = "allocations in the cycle:"

func (b *bench) soakExperiment() experiment {
	name := func(what string) string { return fmt.Sprintf("%s, 100 joints for %v", what, b.soak) }
	return experiment{ours: b.runSoak, idleOnly: true, rows: []row{
		{name: name("allocations in the cycle"), target: 0, base: 1},
		{name: name("unplanned switches"), target: 0, base: 1},
		{name: name("growth of core memory"), unit: "MB", target: 0, base: 1},
		{name: name("servo ticks"), target: noTarget},
	}}
}

func (b *bench) runSoak() ([]float64, error) {
	s := system{joints: 100, period: b.soakPeriod}
	bus, err := b.powerOn(s)
	if err != nil {
		return nil, err
	}
	defer bus.stop()
	r, err := b.use(self("daemon", b.daemonArgs(bus.config)...), s)
	if err != nil {
		return nil, err
	}
	defer r.stop()
	// Memory is first read once everything that starts in the background has.
	first, err1 := r.watch(2 * time.Second)
	before, err2 := residentMB(r.core)
	stats, err3 := r.watch(b.soak)
	after, err4 := residentMB(r.core)
	trajectory, err5 := r.memory.Monitor("trajectory")
	if err := cmp.Or(err1, err2, err3, err4, err5); err != nil {
		return nil, err
	}
	switches := first.UnplannedSwitches + stats.UnplannedSwitches + trajectory.Stats().UnplannedSwitches
	r.stopClients()
	if err := r.Process.Signal(syscall.SIGTERM); err != nil {
		return nil, err
	}
	line, err := r.await(allocationsLabel)
	if err != nil {
		return nil, err
	}
	allocations, err := numbers(strings.TrimPrefix(line, allocationsLabel), 1)
	return append(allocations, float64(switches), after-before, float64(stats.Cycles)), err
}

// runCountingDaemon is sinewd, with a core that profiles every allocation and at its end prints the cycle's.
func runCountingDaemon([]string) error {
	if !core.IsThisProcess() {
		os.Exit(program.Run(daemon.Command()))
	}
	runtime.MemProfileRate = 1
	status := core.Main()
	if status == 0 {
		fmt.Println(allocationsLabel, cycleAllocations())
	}
	os.Exit(status)
	return nil
}

func cycleAllocations() (count int64) {
	// The profile lags by up to two collections.
	runtime.GC()
	runtime.GC()
	var records []runtime.MemProfileRecord
	n, fits := runtime.MemProfile(nil, true)
	for ; !fits; n, fits = runtime.MemProfile(records, true) {
		records = make([]runtime.MemProfileRecord, 2*n)
	}
	for _, record := range records[:n] {
		for frames, more := runtime.CallersFrames(record.Stack()), true; more; {
			var frame runtime.Frame
			if frame, more = frames.Next(); strings.HasSuffix(frame.Function, "cyclic.(*thread).run") {
				count += record.AllocObjects
			}
		}
	}
	return count
}
