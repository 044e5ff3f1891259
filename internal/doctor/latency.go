package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
)

// measurement is how late an empty task woke.
type measurement struct {
	ticks              int64
	median, p99, worst time.Duration
	// shortfall is what kept the task from running as the cycle would.
	shortfall error
}

func measureLateness(ctx context.Context, d Domain, duration time.Duration) (measurement, error) {
	memory, err := cyclic.NewSharedMemory()
	if err != nil {
		return measurement{}, err
	}
	defer memory.Close()
	monitor, err := memory.Monitor(d.Name)
	if err != nil {
		return measurement{}, err
	}
	task := cyclic.Task{Name: d.Name, Period: d.Period, CPUs: d.CPUs, Priority: cyclePriority, Cycle: func(*cyclic.Tick) {}}
	executive, err := cyclic.Start(memory, cyclic.Options{BestEffort: true}, task)
	if err != nil {
		return measurement{}, err
	}
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
	err = executive.Stop()
	late := monitor.Stats().Lateness
	return measurement{late.Count, late.Quantile(0.5), late.Quantile(0.99), late.Max, errors.Join(executive.Shortfalls()...)}, err
}

func (e *examination) latency(ctx context.Context, duration time.Duration) Finding {
	switch {
	case duration == 0:
		return unknown("not measured").fix("give a --duration above 0")
	case slices.ContainsFunc(e.sockets, func(s packetSocket) bool { return s.etherType == etherCAT }):
		return unknown("not measured, since that would compete with the bus that is running").fix("see the cycle's own with \"sinewctl stats\"")
	}
	bus := e.Domains[0]
	probe := Domain{Name: "doctor", Period: min(bus.Period, time.Millisecond), CPUs: bus.CPUs}
	m, err := e.measure(ctx, probe, duration)
	if err != nil || m.ticks == 0 {
		return unknown("no tick was measured%s", suffix(err)).fix("try again, with a longer --duration")
	}
	figures := fmt.Sprintf("in %d ticks, lateness was %d µs in the median, %d µs at the 99th percentile and %d µs at worst",
		m.ticks, m.median.Microseconds(), m.p99.Microseconds(), m.worst.Microseconds())
	const remedy = "mend the warnings above and measure again; if it stays, look for stalls in the firmware with hwlatdetect, or lengthen the period of domain %s"
	switch _, unprivileged := errors.AsType[*cyclic.PrivilegeError](m.shortfall); {
	case unprivileged:
		return unknown("%s, but without real-time privileges", figures).fix("run this with sudo")
	case m.shortfall != nil:
		return unknown("%s, but not on the CPUs of domain %s", figures, bus.Name).fix("correct cpus in its [[domain]] table")
	case m.worst >= bus.Period:
		return fail("%s, which is more than the period of %v", figures, bus.Period).fix(remedy, bus.Name)
	// The frame may take half the period, and the blocks need the rest.
	case m.worst > bus.Period/4:
		return warn("%s, which is over a quarter of the period of %v", figures, bus.Period).fix(remedy, bus.Name)
	}
	return ok("%s", figures)
}

func suffix(err error) string {
	if err == nil {
		return ""
	}
	return ": " + err.Error()
}
