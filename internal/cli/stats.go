package cli

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/units"
)

func init() {
	register(func(a *app) *cobra.Command {
		var reset bool
		cmd := &cobra.Command{
			Use: "stats", Short: "Show the statistics of the bus, the loops, tracking errors and monitored sensors", Args: exactly(),
			RunE: a.query(func(c call) error {
				stats, err := c.Diagnostics.GetStatistics(c.ctx, &sinewv1.GetStatisticsRequest{})
				if err != nil {
					return err
				}
				// They are shown first, so that none are lost to an output that fails.
				if c.json {
					err = printMessage(c.out, stats)
				} else {
					err = printStatistics(c.out, stats)
				}
				if err == nil && reset {
					_, err = c.Diagnostics.ResetStatistics(c.ctx, &sinewv1.ResetStatisticsRequest{})
				}
				return err
			}),
		}
		cmd.Flags().BoolVar(&reset, "reset", false, "start the statistics afresh after showing them")
		return cmd
	})
}

func printStatistics(w io.Writer, s *sinewv1.GetStatisticsResponse) error {
	fmt.Fprintf(w, "over: %v\n", seconds(s.Duration).Round(time.Millisecond))
	if bus := s.Bus; bus != nil {
		fmt.Fprintf(w, "bus:  %d frames, %d lost, %d wrong counters\n", bus.Frames, bus.LostFrames, bus.WorkingCounterErrors)
	}
	fmt.Fprintln(w)
	counts := newTable(w, "DOMAIN", "PERIOD", "CYCLES", "OVERRUNS", "SKIPPED", "UNPLANNED SWITCHES")
	for _, d := range s.Domains {
		counts.row(d.Name, units.Brief(d.Period), d.Cycles, d.Overruns, d.SkippedTicks, d.UnplannedSwitches)
	}
	err := counts.flush()
	fmt.Fprintln(w)
	times := newTable(w, "DOMAIN", "TIME", "MIN", "MEAN", "P50", "P99", "P99.9", "MAX")
	for _, d := range s.Domains {
		row := func(what string, h *sinewv1.Histogram) {
			times.row(d.Name, what, units.Brief(h.GetMin()), units.Brief(h.GetMean()), units.Brief(h.GetP50()), units.Brief(h.GetP99()), units.Brief(h.GetP999()), units.Brief(h.GetMax()))
		}
		row("late", d.Lateness)
		row("run", d.Execution)
	}
	return errors.Join(err, times.flush(), printSignalStatistics(w, s.Signals))
}

func printSignalStatistics(w io.Writer, signals []*sinewv1.SignalStatistics) error {
	if len(signals) == 0 {
		return nil
	}
	short := func(v *float64) string {
		if v == nil {
			return "-"
		}
		return fmt.Sprintf("%.3g", *v)
	}
	fmt.Fprintln(w)
	t := newTable(w, "SIGNAL", "STATE", "LOW", "HIGH", "LAST", "MIN", "MEAN", "MAX", "SAMPLES", "BEYOND")
	for _, s := range signals {
		if s.Samples == 0 {
			t.row(s.Signal, s.State, short(s.MinLimit), short(s.MaxLimit), "-", "-", "-", "-", 0, 0)
			continue
		}
		t.row(s.Signal, s.State, short(s.MinLimit), short(s.MaxLimit), short(&s.Last), short(&s.Min), short(&s.Mean), short(&s.Max), s.Samples, s.SamplesBeyond)
	}
	return t.flush()
}
