package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/plain"
)

const idle, loaded = "idle", "loaded"

// A row is one figure. Its ratio is Sinew's to base, or without one to the peer's.
type row struct {
	name, unit string
	// target is the highest ratio that will do, or noTarget.
	target float64
	base   float64
}

const noTarget = -1

// A measurement returns a figure for each row of its experiment.
type measurement func() ([]float64, error)

// An experiment is rows that are measured together.
type experiment struct {
	rows         []row
	ours, theirs measurement // theirs is nil if there is no peer to have
	idleOnly     bool
	// skipped is why nothing can be measured here, and noPeer why only Sinew can.
	skipped, noPeer error
}

func unless(obstacle error, experiments ...experiment) []experiment {
	for i := range experiments {
		experiments[i].skipped = cmp.Or(obstacle, experiments[i].skipped)
	}
	return experiments
}

func needTool(name, debianPackage string) error {
	if _, err := exec.LookPath(name); err != nil {
		return fmt.Errorf("%s is not installed (Debian: %s)", name, debianPackage)
	}
	return nil
}

func needPeer(command, variable string) error {
	words := strings.Fields(command)
	if len(words) == 0 {
		return fmt.Errorf("no peer was given in %s", variable)
	}
	if _, err := exec.LookPath(words[0]); err != nil {
		return fmt.Errorf("%s: %w", variable, err)
	}
	return nil
}

func (b *bench) prepareRealTime() error {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil || allowed.Count() < 2 {
		return errors.New("it needs two processors")
	}
	for cpu, left := 0, allowed.Count(); left > 0; cpu++ {
		if allowed.IsSet(cpu) {
			b.simCPU, b.cycleCPU, left = b.cycleCPU, cpu, left-1
		}
	}
	if len(cyclic.MissingPrivileges(priority)) > 0 {
		return errors.New("it needs real-time priority and locked memory; run as root")
	}
	return nil
}

func (b *bench) measureAll(experiments []experiment, condition string) (results []result) {
	var noLoad error
	if condition == loaded {
		noLoad = needTool("stress-ng", "stress-ng")
	}
	for _, e := range experiments {
		if condition == loaded && e.idleOnly || !slices.ContainsFunc(e.rows, func(r row) bool { return b.only.MatchString(r.name) }) {
			continue
		}
		var ours, theirs [][]float64
		var err error
		if e.skipped = cmp.Or(e.skipped, noLoad); e.skipped == nil {
			fmt.Fprintf(os.Stderr, "%s: %s\n", condition, e.rows[0].name)
			b.curves.condition = condition
			ours, theirs, err = b.measure(e, condition)
		}
		for i, r := range e.rows {
			result := judge(r, column(ours, i), column(theirs, i), cmp.Or(e.skipped, e.noPeer), err)
			result.Name += ", " + condition
			results = append(results, result)
		}
	}
	return results
}

// measure lets the two sides take turns at going first.
func (b *bench) measure(e experiment, condition string) (ours, theirs [][]float64, err error) {
	if condition == loaded {
		stress, err := b.startLoad()
		if err != nil {
			return nil, nil, err
		}
		defer stress.stop()
	}
	sides := []struct {
		run     measurement
		figures *[][]float64
	}{{e.ours, &ours}, {e.theirs, &theirs}}
	if e.theirs == nil || e.noPeer != nil {
		sides = sides[:1]
	}
	for range b.rounds {
		for _, side := range sides {
			figures, err := side.run()
			if err != nil && side.figures == &theirs {
				// One stall of the host can outlast a peer's timeouts. Sinew gets no second try.
				fmt.Fprintln(os.Stderr, "  trying again:", plain.Text(err.Error()))
				figures, err = side.run()
			}
			if err != nil {
				return nil, nil, err
			}
			*side.figures = append(*side.figures, figures)
		}
		slices.Reverse(sides)
	}
	return ours, theirs, nil
}

func (b *bench) startLoad() (*process, error) {
	p, err := start(exec.Command("stress-ng", "--cpu", fmt.Sprint(runtime.NumCPU()), "--vm", "1", "--vm-bytes", "256M",
		"--switch", "1", "--temp-path", b.scratch, "--quiet"))
	time.Sleep(300 * time.Millisecond)
	return p, err
}

func column(rounds [][]float64, i int) (figures []float64) {
	for _, round := range rounds {
		figures = append(figures, round[i])
	}
	return figures
}

func micros(d time.Duration) float64 { return float64(d) / 1e3 }
