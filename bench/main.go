// Command bench compares Sinew with C and C++ tools. "make bench" runs it, and docs/performance.md has the method.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// bench is one run's settings and findings.
type bench struct {
	bin, output, plot           string
	master, kinematics, planner string
	rounds                      int
	window, soak, soakPeriod    time.Duration
	only                        *regexp.Regexp
	conditions                  []string

	scratch string
	// The master and its peers get cycleCPU, and the simulated slaves simCPU.
	cycleCPU, simCPU int
	curves           curves
}

// priority is that of sinewd's fastest domain, and so of every peer.
const priority = 80

// roles are what this program does when it has started itself, with the role in roleVariable.
var roles = map[string]func(args []string) error{
	"isolated": run, "master": runMaster, "executive": runExecutive, "daemon": runCountingDaemon,
}

const roleVariable = "SINEW_BENCH_ROLE"

func main() {
	// Children are killed when the thread that started them ends, so that has to be this one.
	runtime.LockOSThread()
	role := roles[os.Getenv(roleVariable)]
	if role == nil {
		role = isolate
	}
	err := role(os.Args[1:])
	if exit := (*exec.ExitError)(nil); err != nil && !errors.As(err, &exit) { // else the child has said why
		fmt.Fprintln(os.Stderr, "bench:", err)
	}
	if err != nil {
		os.Exit(1)
	}
}

// isolate runs the benchmarks in a network namespace of their own, which no frame leaves.
func isolate(args []string) error {
	cmd := self("isolated", args...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET, Pdeathsig: syscall.SIGTERM}
	if cmd.Start() != nil {
		return run(args) // without the rows that need a wire
	}
	return cmd.Wait()
}

func parse(args []string) (*bench, error) {
	b := &bench{}
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	flags.StringVar(&b.bin, "bin", "bin", "the folder with Sinew's programs")
	flags.StringVar(&b.output, "output", "bench.json", "where to write the results")
	flags.StringVar(&b.plot, "plot", "", "where to write an SVG plot of the latencies")
	flags.StringVar(&b.master, "master", "", "the command of another EtherCAT master")
	flags.StringVar(&b.kinematics, "kinematics", "", "the command of another kinematics library")
	flags.StringVar(&b.planner, "planner", "", "the command of another trajectory generator")
	flags.IntVar(&b.rounds, "rounds", 5, "how often to measure each row")
	flags.DurationVar(&b.window, "window", 2*time.Second, "how long to watch a cycle in each round")
	flags.DurationVar(&b.soak, "soak", 0, "only run 100 joints for this long, and count allocations, switches and memory")
	flags.DurationVar(&b.soakPeriod, "soak-period", time.Millisecond, "the servo period for -soak")
	only := flags.String("only", "", "measure only rows whose names match this regular expression, and those measured with them")
	conditions := flags.String("conditions", "idle,loaded", "idle, loaded (by stress-ng), or both")
	_ = flags.Parse(args) // it exits on an error
	b.conditions = strings.Split(*conditions, ",")
	var err error
	switch b.only, err = regexp.Compile(*only); {
	case err != nil:
		return nil, fmt.Errorf("-only: %w", err)
	case flags.NArg() > 0:
		return nil, fmt.Errorf("%q is no flag; put a peer's command and its arguments in one pair of quotes", flags.Arg(0))
	case b.rounds < 1 || b.window < 100*time.Millisecond || b.soak < 0 || b.soakPeriod <= 0:
		return nil, errors.New("-rounds must be at least 1, -window at least 100ms, -soak not negative, and -soak-period positive")
	case slices.ContainsFunc(b.conditions, func(c string) bool { return c != idle && c != loaded }):
		return nil, fmt.Errorf("-conditions: write idle, loaded or idle,loaded, not %q", *conditions)
	}
	return b, nil
}

func run(args []string) error {
	b, err := parse(args)
	if err != nil {
		return err
	}
	if b.scratch, err = os.MkdirTemp("", "sinew-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-interrupted
		os.RemoveAll(b.scratch)
		os.Exit(1)
	}()
	noRealTime, noWire := b.prepareRealTime(), prepareWire()
	experiments := slices.Concat(
		unless(noRealTime, b.executiveExperiments()...),
		unless(noRealTime, unless(noWire, b.wireExperiments()...)...),
		b.transferExperiments(), b.computeExperiments(),
		unless(noRealTime, b.growthExperiments()...),
	)
	if b.soak > 0 {
		b.rounds, experiments = 1, unless(noRealTime, unless(noWire, b.soakExperiment())...)
	}
	var results []result
	for _, condition := range b.conditions {
		results = append(results, b.measureAll(experiments, condition)...)
	}
	if len(results) == 0 {
		return errors.New("no row matches -only and -conditions")
	}
	printTable(os.Stdout, results)
	if err := errors.Join(writeJSON(b.output, results), b.curves.write(b.plot)); err != nil {
		return err
	}
	if slices.ContainsFunc(results, func(r result) bool { return r.Failed != "" }) {
		return errors.New("some rows could not be measured")
	}
	return nil
}
