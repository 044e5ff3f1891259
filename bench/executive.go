package main

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/blueprint"
)

func (b *bench) executiveExperiments() []experiment {
	const fast = time.Second / 30_000
	return []experiment{{
		rows: []row{{name: "wake-up lateness p50", unit: "µs", target: 1.1}, {name: "wake-up lateness p99", unit: "µs", target: 1.1}},
		ours: b.wakeUps, theirs: b.cyclictest, noPeer: needTool("cyclictest", "rt-tests"),
	}, {
		rows: []row{{name: "executive's own work at 30 kHz", unit: "µs", target: 0.1, base: micros(fast)}},
		ours: func() ([]float64, error) { return b.executive("overhead", fast, 300*time.Millisecond, 1) },
	}, {
		rows: []row{
			{name: "steps lost at 90% load, beyond the host's stalls", unit: "steps", target: 0, base: 1},
			{name: "steps lost at 90% load, in all", unit: "steps", target: noTarget},
		},
		ours: func() ([]float64, error) { return b.executive("load", time.Millisecond, b.window, 2) },
	}}
}

func (b *bench) wakeUps() ([]float64, error) {
	stats, _, err := b.simulated(system{blocks: 1, period: time.Millisecond}, b.window)
	var counts [][2]float64
	for upTo, n := range stats.Lateness.Buckets() {
		counts = append(counts, [2]float64{upTo.Seconds(), float64(n)})
	}
	b.curves.add(wakePanel, "Sinew", counts)
	return []float64{micros(stats.Lateness.Quantile(0.5)), micros(stats.Lateness.Quantile(0.99))}, err
}

func (b *bench) cyclictest() ([]float64, error) {
	// Like sinewd, it is to leave the power management alone.
	out, err := output(exec.Command("cyclictest", "--quiet", "--verbose", "--nsecs", "--mlockall", "--default-system", "--interval=1000",
		fmt.Sprint("--priority=", priority), fmt.Sprint("--affinity=", b.cycleCPU), fmt.Sprint("--mainaffinity=", b.simCPU), fmt.Sprint("--loops=", b.window.Milliseconds())))
	if err != nil {
		return nil, err
	}
	var late []float64
	var counts [][2]float64
	for line := range strings.Lines(out) {
		var thread, loop, ns int
		if _, err := fmt.Sscanf(line, "%d: %d: %d", &thread, &loop, &ns); err == nil {
			late, counts = append(late, float64(ns)/1e3), append(counts, [2]float64{float64(ns) / 1e9, 1})
		}
	}
	if len(late) == 0 {
		return nil, errors.New("cyclictest printed no samples")
	}
	b.curves.add(wakePanel, "peer", counts)
	slices.Sort(late)
	return []float64{late[(len(late)-1)/2], late[(len(late)-1)*99/100]}, nil
}

func (b *bench) executive(kind string, period, length time.Duration, figures int) ([]float64, error) {
	config, err := b.writeConfig(system{blocks: 1, period: period})
	if err != nil {
		return nil, err
	}
	// Linux lets real-time threads take 95% of each second, and an earlier round must not count toward that.
	time.Sleep(200 * time.Millisecond)
	out, err := output(self("executive", kind, config, length.String()))
	if err != nil {
		return nil, err
	}
	return numbers(out, figures)
}

func numbers(text string, want int) ([]float64, error) {
	var all []float64
	for word := range strings.FieldsSeq(text) {
		v, err := strconv.ParseFloat(word, 64)
		if err != nil {
			return nil, fmt.Errorf("the output has %.40q, which is no number", word)
		}
		all = append(all, v)
	}
	if len(all) != want {
		return nil, fmt.Errorf("the output has %d numbers, not %d", len(all), want)
	}
	return all, nil
}

// runExecutive runs a net of one block, with a probe after it in each tick, and prints the probe's figures.
func runExecutive(args []string) error {
	b, err := blueprint.Load(args[1])
	if err != nil {
		return err
	}
	length, err := time.ParseDuration(args[2])
	if err != nil {
		return err
	}
	memory, err := cyclic.NewSharedMemory()
	if err != nil {
		return err
	}
	net, err := domains.NewCore(b.Net, memory, domains.CoreOptions{})
	if err != nil {
		return err
	}
	task := net.Tasks()[0]
	monitor, err := memory.Monitor(task.Name)
	if err != nil {
		return err
	}
	blocks, ticks := task.Cycle, int64(length/task.Period)
	overhead, load := overheadProbe{gaps: make([]float64, 0, ticks)}, loadProbe{}
	probe := map[string]func(*cyclic.Tick){"overhead": overhead.cycle, "load": load.cycle}[args[0]]
	task.Cycle = func(tick *cyclic.Tick) {
		if blocks(tick); tick.Number < ticks {
			probe(tick)
		}
	}
	executive, err := cyclic.Start(memory, cyclic.Options{}, task)
	if err != nil {
		return err
	}
	for monitor.TickTime() < length {
		time.Sleep(50 * time.Millisecond)
	}
	if err := executive.Stop(); err != nil {
		return err
	}
	if len(overhead.gaps) > 0 {
		fmt.Println(*median(overhead.gaps))
	} else {
		fmt.Println(load.unexplained+monitor.Stats().UnplannedSwitches, load.lost)
	}
	return nil
}

// overheadProbe fills each period, so that the time until it is next called is all the executive's and the net's.
type overheadProbe struct {
	left time.Duration
	gaps []float64
}

func (p *overheadProbe) cycle(tick *cyclic.Tick) {
	if p.left != 0 {
		p.gaps = append(p.gaps, micros(tick.Now()-p.left))
	}
	for p.left < tick.Deadline {
		p.left = tick.Now()
	}
}

// loadProbe works for 90% of each period, and keeps account of the time that the host takes from it.
type loadProbe struct {
	left, owed        time.Duration
	lost, unexplained int64
}

func (p *loadProbe) cycle(tick *cyclic.Tick) {
	// Two readings of the clock that are further apart than this were interrupted.
	const interruption = 2 * time.Microsecond
	period, now := tick.Deadline-tick.Time, tick.Now()
	// allowance is what the executive may take of a tick without being blamed.
	work, allowance := period*9/10, period/100
	due := tick.Time - time.Duration(tick.Skipped)*period
	if p.left <= due {
		p.owed = now - due // the thread slept, and the kernel woke it this late
	} else if tick.Skipped > 0 {
		p.owed = max(p.owed, now-due)
	}
	for done := time.Duration(0); done < work; {
		before := now
		if now = tick.Now(); now-before > interruption {
			p.owed += now - before
		} else {
			done += now - before
		}
	}
	lost := tick.Skipped
	if now > tick.Deadline {
		lost++
	}
	spare := period - work - allowance
	if p.lost += lost; p.owed < spare {
		p.unexplained += lost
	}
	p.left, p.owed = now, max(p.owed-spare-time.Duration(tick.Skipped)*period, 0)
}
