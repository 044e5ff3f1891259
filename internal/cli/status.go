package cli

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/units"
)

func init() {
	register(func(a *app) *cobra.Command {
		var wait time.Duration
		cmd := &cobra.Command{
			Use: "status", Short: "Show the bus, domains, units and joints", Args: exactly(),
			RunE: a.query(func(c call) error {
				status, err := c.System.GetStatus(c.ctx, &sinewv1.GetStatusRequest{})
				if err != nil {
					return err
				}
				if c.json {
					return printMessage(c.out, status)
				}
				return printStatus(c.out, status)
			}),
			PreRunE: a.withDaemon(func(c call) error {
				if wait <= 0 {
					return nil
				}
				return awaitReady(c, wait)
			}),
		}
		cmd.Flags().DurationVar(&wait, "wait", 0, "first wait up to this long for the daemon, and for its bus to reach OP")
		return cmd
	})
}

func printStatus(w io.Writer, s *sinewv1.GetStatusResponse) error {
	scheduling := "real-time scheduling"
	if !s.Realtime {
		scheduling = "no real-time scheduling"
	}
	fmt.Fprintf(w, "clock: %s, %s, up %v\n", s.Clock, scheduling, seconds(s.Time).Round(time.Second))
	printBusStatus(w, s.Bus)
	if s.ConfigurationModified {
		fmt.Fprintf(w, "net:   configuration %s, since changed block by block\n", plain.Text(s.Configuration))
	} else if s.Configuration != "" {
		fmt.Fprintf(w, "net:   configuration %s\n", plain.Text(s.Configuration))
	}
	for _, section := range []func(io.Writer, *sinewv1.GetStatusResponse) error{printDomains, printUnits, printJoints, printExternals, printNetwork} {
		if err := section(w, s); err != nil {
			return err
		}
	}
	for _, warning := range s.Warnings {
		fmt.Fprintln(w)
		printWrapped(w, "warning: ", warning)
	}
	return nil
}

func printBusStatus(w io.Writer, bus *sinewv1.BusStatus) {
	if len(bus.Slaves) == 0 {
		fmt.Fprintln(w, "bus:   none")
		return
	}
	fmt.Fprintf(w, "bus:   %s on %s, %d slaves; %d frames, %d lost, %d wrong counters\n",
		bus.State, plain.Text(bus.Interface), len(bus.Slaves), bus.Frames, bus.LostFrames, bus.WorkingCounterErrors)
	if bus.Sync0Margin != nil {
		var deviations []string
		for _, slave := range bus.Slaves {
			if slave.ClockDeviation != nil {
				deviations = append(deviations, fmt.Sprint(seconds(*slave.ClockDeviation).Nanoseconds()))
			}
		}
		printWrapped(w, "       ", fmt.Sprintf("%s before SYNC0; clocks off by %s ns", units.Brief(*bus.Sync0Margin), strings.Join(deviations, ", ")))
	}
	if bus.Reason != "" {
		printWrapped(w, "       ", bus.Reason)
	}
	for _, slave := range bus.Slaves {
		if slave.Problem != "" && !strings.Contains(bus.Reason, slave.Problem) {
			printWrapped(w, "       ", slave.Problem)
		}
	}
}

func printDomains(w io.Writer, s *sinewv1.GetStatusResponse) error {
	fmt.Fprintln(w)
	t := newTable(w, "DOMAIN", "PERIOD", "CYCLES", "OVERRUNS", "LATE P99/MAX", "RUN P99/MAX", "LOAD")
	for _, d := range s.Domains {
		t.row(d.Name, units.Brief(d.Period), d.Cycles, d.Overruns, units.Brief(d.Lateness.GetP99())+"/"+units.Brief(d.Lateness.GetMax()),
			units.Brief(d.Execution.GetP99())+"/"+units.Brief(d.Execution.GetMax()), fmt.Sprintf("%.1f%%", 100*d.Utilisation))
	}
	return t.flush()
}

func printUnits(w io.Writer, s *sinewv1.GetStatusResponse) error {
	for i, unit := range s.Units {
		if i == 0 {
			fmt.Fprintln(w)
		}
		fmt.Fprintf(w, "unit %s: %s\n", plain.Text(unit.Name), unit.State)
		if unit.Cause != "" {
			printWrapped(w, "  ", unit.Cause)
		}
	}
	return nil
}

func printJoints(w io.Writer, s *sinewv1.GetStatusResponse) error {
	if len(s.Joints) == 0 {
		return nil
	}
	fmt.Fprintln(w)
	t := newTable(w, "ROBOT", "JOINT", "STATE", " POSITION", " VELOCITY", " LAG", "LATENCY", "QUALITY")
	for _, j := range s.Joints {
		if j.Quality == 0 {
			t.row(j.Robot, j.Name, j.State, " -", " -", " -", "-", "invalid")
			continue
		}
		t.row(j.Robot, j.Name, j.State, fmt.Sprintf("% .4f %s", j.Position, j.PositionUnit),
			fmt.Sprintf("% .4f", j.Velocity), fmt.Sprintf("% .4f", j.TrackingError), units.Brief(j.Latency), j.Quality)
	}
	return t.flush()
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// printWrapped keeps a long message within 80 columns.
func printWrapped(w io.Writer, prefix, text string) {
	const width = 79
	line, empty := prefix, true
	for word := range strings.FieldsSeq(plain.Text(text)) {
		if !empty && len([]rune(line))+1+len([]rune(word)) > width {
			fmt.Fprintln(w, line)
			line, empty = strings.Repeat(" ", len(prefix)), true
		}
		if !empty {
			line += " "
		}
		line, empty = line+word, false
	}
	fmt.Fprintln(w, line)
}
