package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A calculation is a set of problems that Sinew and a peer both solve.
type calculation struct {
	// preamble comes before the problems in a peer's input.
	preamble string
	problems [][]float64
	passes   int
	// solve writes the answer to a problem, which has width numbers.
	solve func(i int, answer []float64)
	width int
	// right reports whether an answer will do.
	right func(i int, answer []float64) bool
}

func threadTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now) // cannot fail
	return time.Duration(now.Nano())
}

// ours returns the time of a call in µs, and the percentage of wrong answers.
func (c *calculation) ours() ([]float64, error) {
	answers := make([]float64, len(c.problems)*c.width)
	pass := func() {
		for i := range c.problems {
			c.solve(i, answers[i*c.width:][:c.width])
		}
	}
	if c.passes > 1 {
		pass()
	}
	start := threadTime()
	for range c.passes {
		pass()
	}
	return []float64{micros(threadTime()-start) / float64(c.passes*len(c.problems)), c.percentWrong(answers)}, nil
}

func (c *calculation) theirs(cmd *exec.Cmd) ([]float64, error) {
	var input strings.Builder
	fmt.Fprintf(&input, "%s%d %d\n", c.preamble, len(c.problems), c.passes)
	for _, problem := range c.problems {
		input.WriteString(line(problem...))
	}
	cmd.Stdin = strings.NewReader(input.String())
	out, err := output(cmd)
	if err != nil {
		return nil, err
	}
	all, err := numbers(out, 1+len(c.problems)*c.width)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd.Args[0], err)
	} else if !(all[0] > 0 && all[0] < patience.Seconds()) {
		return nil, fmt.Errorf("%s: %g is no time for a call, in seconds", cmd.Args[0], all[0])
	}
	return []float64{all[0] * 1e6, c.percentWrong(all[1:])}, nil
}

func (c *calculation) percentWrong(answers []float64) float64 {
	wrong := 0
	for i := range c.problems {
		if !c.right(i, answers[i*c.width:][:c.width]) {
			wrong++
		}
	}
	return 100 * float64(wrong) / float64(len(c.problems))
}

// agrees is right for problems with one answer.
func (c *calculation) agrees(i int, answer []float64) bool {
	want := make([]float64, c.width)
	c.solve(i, want)
	return slices.EqualFunc(answer, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-6 })
}

// race is the experiment for a calculation in which the peer must get the same answers.
func race(r row, c *calculation, peer, variable string, args ...string) experiment {
	const mostWrong = 1 // percent
	return experiment{
		rows: []row{r}, ours: c.ours, noPeer: needPeer(peer, variable),
		theirs: func() ([]float64, error) {
			figures, err := c.theirs(peerCommand(peer, args...))
			if err == nil && figures[1] > mostWrong {
				err = fmt.Errorf("%.3g%% of the peer's answers differ from Sinew's, so it does other work", figures[1])
			}
			return figures, err
		},
	}
}

func line(values ...float64) string { return strings.Trim(fmt.Sprint(values), "[]") + "\n" }

type random struct{ *rand.Rand }

func newRandom() random { return random{rand.New(rand.NewPCG(1, 2))} }

func (r random) between(low, high float64) float64 { return low + (high-low)*r.Float64() }

func (b *bench) computeExperiments() []experiment {
	return append(b.pandaExperiments(), race(row{name: "7-axis trajectory", unit: "µs", target: 0.8}, trajectories(), b.planner, "PLANNER"))
}
