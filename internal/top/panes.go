package top

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/internal/units"
)

// panes are numbered from 1, as their keys are. Each gives a heading and the lines under it.
var panes = []func(s Snapshot, width int, full bool) []line{busPane, domainsPane, unitsPane, jointsPane, logPane}

func styleIf(is bool, s style) style {
	if is {
		return s
	}
	return normal
}

func busPane(s Snapshot, width int, full bool) []line {
	bus := s.Status.Bus
	if len(bus.GetSlaves()) == 0 {
		return nil
	}
	summary := newTable("1 BUS", "STATE", "SLAVES", "FRAMES", "LOST", "WRONG COUNTERS", "BEFORE SYNC0")
	summary.row(max(styleIf(bus.State != "OP", alarm), styleIf(bus.LostFrames+bus.WorkingCounterErrors > 0, caution)),
		bus.Interface, bus.State, strconv.Itoa(len(bus.Slaves)), count(bus.Frames), count(bus.LostFrames), count(bus.WorkingCounterErrors), optionalTime(bus.Sync0Margin))
	lines := summary.lines(width, false)
	if bus.Reason != "" {
		lines = append(lines, line{bus.Reason, alarm})
	}
	slaves := newTable("SLAVE", "POSITION", "STATE", "CLOCK", "PROBLEM")
	for _, slave := range bus.Slaves {
		position := strconv.Itoa(int(slave.Position))
		if slave.Position < 0 {
			position = "-"
		}
		slaves.row(styleIf(slave.State != "OP", alarm), slave.Name, position, slave.State, optionalTime(slave.ClockDeviation), slave.Problem)
		if !full && slave.Problem != "" && !strings.Contains(bus.Reason, slave.Problem) {
			lines = append(lines, line{slave.Problem, caution})
		}
	}
	if full {
		lines = append(append(lines, line{}), slaves.lines(width, true)...)
	}
	return lines
}

func count(n uint64) string { return strconv.FormatUint(n, 10) }

func optionalTime(seconds *float64) string {
	if seconds == nil {
		return "-"
	}
	return units.Brief(*seconds)
}

func domainsPane(s Snapshot, width int, full bool) []line {
	t := newTable("2 DOMAIN", "PERIOD", "OVERRUNS", "LOAD", "LATE P99", "MAX", sparkScale)
	loads := map[string]float64{}
	for _, d := range s.Status.Domains {
		loads[d.Name] = d.Utilisation
	}
	for _, d := range s.Statistics.Domains {
		t.row(styleIf(d.Overruns > 0, caution), d.Name, units.Brief(d.Period), count(d.Overruns), fmt.Sprintf("%.0f%%", 100*loads[d.Name]),
			units.Brief(d.Lateness.GetP99()), units.Brief(d.Lateness.GetMax()), spark(d.Lateness))
	}
	lines := t.lines(width, false)
	if full {
		for _, d := range s.Statistics.Domains {
			lines = append(append(lines, line{}), histograms(d, width)...)
		}
	}
	return lines
}

func unitsPane(s Snapshot, width int, full bool) (lines []line) {
	if len(s.Status.Units) == 0 {
		return nil
	}
	t := newTable("3 UNIT", "STATE", "CAUSE")
	for _, u := range s.Status.Units {
		t.row(max(styleIf(u.State == "failure", alarm), styleIf(u.Cause != "", caution)), u.Name, u.State, u.Cause)
	}
	if lines = t.lines(width, true); full {
		for _, warning := range s.Status.Warnings {
			lines = append(lines, line{}, line{"warning: " + warning, caution})
		}
	}
	return lines
}

func jointsPane(s Snapshot, width int, full bool) []line {
	if len(s.Status.Joints) == 0 {
		return nil
	}
	// The cells have fixed widths, so that columns stay put while the values change.
	t := newTable("4 JOINT", "STATE    ", " POSITION", " VELOCITY", "  TORQUE", "TRACKING", "QUALITY")
	var causes []line
	for _, j := range s.Status.Joints {
		name, s := j.Robot+"."+j.Name, max(styleIf(j.State == "failure", alarm), styleIf(j.Quality < 1, caution))
		if j.Quality == 0 {
			t.row(s, name, j.State, "        -", "        -", "       -", "       -", "invalid")
		} else {
			t.row(s, name, j.State, fmt.Sprintf("%9.4f %s", j.Position, j.PositionUnit), fmt.Sprintf("%9.4f", j.Velocity),
				fmt.Sprintf("%8.2f", j.Torque), fmt.Sprintf("%8.4f", j.TrackingError), fmt.Sprintf("%.2g", j.Quality))
		}
		if full && j.Cause != "" {
			causes = append(causes, line{}, line{j.Cause, alarm})
		}
	}
	return append(t.lines(width, false), causes...)
}

func logPane(s Snapshot, _ int, _ bool) []line {
	lines := []line{{"5 EVENTS, newest first", heading}}
	for _, m := range slices.Backward(s.Log) {
		at, _ := time.Parse(time.RFC3339Nano, m.WallTime) // a daemon's always parses
		lines = append(lines, line{
			fmt.Sprintf("%s %-8s %s", at.Format(time.TimeOnly), m.Component, m.Text), map[string]style{"warn": caution, "error": alarm}[m.Level],
		})
	}
	return lines
}
