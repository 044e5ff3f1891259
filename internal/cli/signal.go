package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/plain"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("signal", "List and watch signals", signalListCommand(a), signalWatchCommand(a))
	})
}

// sampleJSON is a sample for scripts. A scalar's value is no list, and an invalid one is null.
type sampleJSON struct {
	Name    string  `json:"name"`
	Domain  string  `json:"domain"`
	Tick    int64   `json:"tick"`
	Value   any     `json:"value"`
	Quality float64 `json:"quality"`
	Origin  string  `json:"origin,omitempty"`
}

func viewSample(s *sinewv1.SignalSample, domain string) sampleJSON {
	view := sampleJSON{Name: s.Name, Domain: domain, Tick: s.Tick, Origin: s.Origin}
	switch {
	case !s.Valid:
		return view
	case len(s.Floats) > 0:
		view.Value = scalarOrList(s.Floats)
	case len(s.Ints) > 0:
		view.Value = scalarOrList(s.Ints)
	default:
		view.Value = scalarOrList(s.Bools)
	}
	view.Quality = s.Quality
	return view
}

func scalarOrList[T any](values []T) any {
	if len(values) == 1 {
		return values[0]
	}
	return values
}

func (s sampleJSON) valueText() string {
	switch s.Value.(type) {
	case nil:
		return "invalid"
	case float64, []float64:
		return fmt.Sprintf("%.6g", s.Value)
	}
	return fmt.Sprint(s.Value)
}

func (s sampleJSON) qualityText() string {
	if s.Origin != "" && s.Origin != s.Name {
		return fmt.Sprintf("%.3g from %s", s.Quality, s.Origin)
	}
	return fmt.Sprintf("%.3g", s.Quality)
}

func signalListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "list [TEXT]", Short: "Show every signal, or those whose names contain a text, with its newest value", Args: cobra.MaximumNArgs(1),
		RunE: a.query(func(c call) error {
			response, err := c.Net.ListSignals(c.ctx, &sinewv1.ListSignalsRequest{})
			if err != nil {
				return err
			}
			type row struct {
				sampleJSON
				Type    string   `json:"type"`
				Size    int      `json:"size"`
				Unit    string   `json:"unit"`
				Writer  string   `json:"writer"`
				Readers []string `json:"readers"`
			}
			rows := []row{}
			for _, s := range response.Signals {
				if v := s.Sample; strings.Contains(v.GetName(), strings.Join(c.args, "")) {
					rows = append(rows, row{viewSample(v, s.Domain), v.Type, len(v.Floats) + len(v.Ints) + len(v.Bools), s.Unit, s.Writer, append([]string{}, s.Readers...)})
				}
			}
			if c.json {
				return printJSON(c.out, rows)
			}
			t := newTable(c.out, "NAME", "DOMAIN", "WRITER", "QUALITY", "VALUE")
			for _, r := range rows {
				t.row(r.Name, r.Domain, r.Writer, r.qualityText(), r.valueText())
			}
			return t.flush()
		}),
	}
}

func signalWatchCommand(a *app) *cobra.Command {
	request := &sinewv1.WatchSignalsRequest{}
	var count uint64
	cmd := &cobra.Command{
		Use: "watch SIGNAL...", Short: "Print signals at every tick, until Ctrl-C", Args: oneOrMore("SIGNAL"),
		Long: "Print a line for each signal at each tick, until Ctrl-C. A SIGNAL can be an element, as in q[3].\n" +
			"The daemon never waits for a slow reader: ticks are then lost, and counted on stderr and in \"dropped\".",
	}
	cmd.RunE = a.withDaemon(func(c call) error {
		request.Names = c.args
		ctx, hangUp := context.WithCancel(c.ctx)
		defer hangUp()
		stream, err := c.Net.WatchSignals(ctx, request)
		if err != nil {
			return err
		}
		out := bufio.NewWriter(c.out)
		var shown, dropped uint64
		for stream.Receive() {
			if now := stream.Msg().Dropped; now > dropped {
				fmt.Fprintf(cmd.ErrOrStderr(), "warning: %d ticks lost so far; read faster, or raise --divisor\n", now)
				dropped = now
			}
			for _, frame := range stream.Msg().Frames {
				printFrame(out, frame, dropped, c.json)
				if shown++; shown == count {
					return out.Flush()
				}
			}
			if err := out.Flush(); err != nil {
				return err
			}
		}
		if c.ctx.Err() != nil {
			return nil // Ctrl-C is how a watch ends
		}
		return stream.Err()
	})
	cmd.Flags().Uint32Var(&request.Divisor, "divisor", 1, "show every nth tick only")
	cmd.Flags().Uint64Var(&count, "count", 0, "end after this many ticks")
	return cmd
}

// printFrame leaves write errors to the Flush that follows.
func printFrame(w io.Writer, frame *sinewv1.SignalFrame, dropped uint64, asJSON bool) {
	for _, sample := range frame.Samples {
		view := viewSample(sample, frame.Domain)
		if !asJSON {
			fmt.Fprintln(w, plain.Text(fmt.Sprintf("tick %d  %s = %s  quality %s", view.Tick, view.Name, view.valueText(), view.qualityText())))
			continue
		}
		_ = printJSON(w, struct {
			sampleJSON
			Time    float64 `json:"time"`
			Age     float64 `json:"age"`
			Dropped uint64  `json:"dropped"`
		}{view, frame.Time, (seconds(frame.Time) - seconds(sample.SourceTime)).Round(time.Microsecond).Seconds(), dropped})
	}
}
