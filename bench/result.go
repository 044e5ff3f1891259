package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"text/tabwriter"

	"github.com/sinew-rt/sinew/internal/plain"
)

// result is an entry of bench.json. Ratio is the median over the rounds, and Spread the least and the greatest.
type result struct {
	Name   string    `json:"name"`
	Ratio  *float64  `json:"ratio"`
	Target *float64  `json:"target"`
	Met    bool      `json:"met"`
	Spread []float64 `json:"spread,omitempty"`
	Sinew  *float64  `json:"sinew,omitempty"`
	Peer   *float64  `json:"peer,omitempty"`
	Unit   string    `json:"unit"`

	Skipped string `json:"skipped,omitempty"`
	Failed  string `json:"failed,omitempty"`
}

// missedCycles is the unit of counts that are compared with a peer's. Both get 1 added, as either can be 0.
const missedCycles = "cycles"

func judge(r row, ours, theirs []float64, skipped, failed error) result {
	res := result{Name: r.name, Unit: r.unit, Sinew: median(ours), Peer: median(theirs)}
	if r.target != noTarget {
		res.Target = &r.target
	}
	switch {
	case failed != nil:
		res.Failed = failed.Error()
		return res
	case skipped != nil:
		res.Skipped = skipped.Error()
		return res
	}
	var ratios []float64
	for round, figure := range ours {
		switch {
		case r.base != 0:
			ratios = append(ratios, figure/r.base)
		case theirs != nil && r.unit == missedCycles:
			ratios = append(ratios, (figure+1)/(theirs[round]+1))
		case theirs != nil && theirs[round] > 0:
			ratios = append(ratios, figure/theirs[round])
		}
	}
	if res.Ratio = median(ratios); res.Ratio != nil {
		res.Spread = []float64{slices.Min(ratios), slices.Max(ratios)}
	}
	res.Met = res.Target == nil || res.Ratio != nil && *res.Ratio <= r.target
	return res
}

func median(figures []float64) *float64 {
	if len(figures) == 0 {
		return nil
	}
	sorted := slices.Sorted(slices.Values(figures))
	return new((sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2)
}

func short(figure *float64) string {
	if figure == nil {
		return ""
	} else if math.Abs(*figure) >= 100 {
		return strconv.FormatFloat(*figure, 'f', 0, 64)
	}
	return strconv.FormatFloat(*figure, 'g', 3, 64)
}

func printTable(out io.Writer, results []result) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\tSinew\tpeer\tunit\tratio\tspread\ttarget\t")
	for _, r := range results {
		var spread, verdict string
		if r.Spread != nil {
			spread = short(&r.Spread[0]) + " to " + short(&r.Spread[1])
		}
		switch {
		case r.Failed != "":
			verdict = "FAILED: " + r.Failed
		case r.Skipped != "":
			verdict = "skipped: " + r.Skipped
		case !r.Met:
			verdict = "MISSED"
		case r.Target != nil:
			verdict = "met"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", r.Name, short(r.Sinew), short(r.Peer), r.Unit, short(r.Ratio), spread, short(r.Target), plain.Text(verdict))
	}
	table.Flush()
}

func writeJSON(path string, results []result) error {
	text, err := json.MarshalIndent(results, "", " ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, '\n'), 0o644)
}
