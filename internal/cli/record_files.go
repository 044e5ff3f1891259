package cli

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/recording"
	"github.com/sinew-rt/sinew/internal/replay"
)

func init() { register(replayCommand) }

func warnOn(cmd *cobra.Command, text string) {
	if text != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: "+plain.Text(text))
	}
}

// fileAndSignals demands a recording, and takes any names after it.
func fileAndSignals(cmd *cobra.Command, args []string) error {
	return exactly("FILE")(cmd, args[:min(len(args), 1)])
}

func recordInfoCommand(a *app) *cobra.Command {
	var config bool
	cmd := &cobra.Command{
		Use: "info FILE", Short: "Say what a recording has, and check it", Args: exactly("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return recording.Open(args[0], func(r *recording.Reader) error {
				if config {
					text := strings.NewReplacer("\r\n", "\n", "\t", "    ", "\ufeff", "").Replace(string(r.Header.Config))
					_, err := io.WriteString(cmd.OutOrStdout(), plain.Lines(text))
					return err
				}
				summary, err := recording.Summarise(r)
				if err != nil {
					return err
				}
				warnOn(cmd, r.Warning())
				return showRecording(cmd.OutOrStdout(), a.json, args[0], r, summary)
			})
		},
	}
	cmd.Flags().BoolVar(&config, "config", false, "print only the config that the daemon was running")
	return cmd
}

func showRecording(out io.Writer, asJSON bool, path string, r *recording.Reader, s *recording.Summary) error {
	h := r.Header
	began := time.Unix(0, h.OriginNs+int64(s.Start*1e9)).Format("2006-01-02T15:04:05.000Z07:00")
	if asJSON {
		return printJSON(out, struct {
			recordingReport
			Version   int    `json:"format_version"`
			Whole     bool   `json:"whole"`
			WallTime  string `json:"wall_time"`
			Config    string `json:"config"`
			Host      string `json:"host"`
			Divisor   uint32 `json:"divisor"`
			Simulated bool   `json:"simulated"`
			Replay    bool   `json:"replay"`
			Cause     string `json:"cause"`
		}{recordingReport{path, s}, r.Version, r.Damage == nil, began, h.ConfigPath, h.Host, h.Divisor, h.Simulated, h.Replay, h.Cause})
	}
	t, either := newTable(out), func(is bool, yes, no string) string { return map[bool]string{true: yes, false: no}[is] }
	t.row("file", fmt.Sprintf("%s, format %d, %s", path, r.Version, either(r.Damage == nil, "whole", "not whole")))
	t.row("has", s.String()+either(h.Replay, ", and a trace for replay", ""))
	t.row("from", fmt.Sprintf("%s, %.3f s after the daemon's start", began, s.Start))
	t.row("config", h.ConfigPath+either(h.Host == "", "", ", host "+h.Host)+either(h.Simulated, ", simulated", ""))
	if h.Cause != "" {
		t.row("cause", h.Cause)
	}
	for _, d := range s.Domains {
		if len(d.Signals) > 0 {
			t.row("domain", fmt.Sprintf("%s: %d frames, one every %.6g ms", d.Name, d.Frames, 1e3*d.Period*float64(h.Divisor)))
		}
		for rest := d.Signals; len(rest) > 0; {
			n, width := 1, len(rest[0])
			for ; n < len(rest) && width+len(rest[n]) < 70; n++ {
				width += 1 + len(rest[n])
			}
			t.row("", strings.Join(rest[:n], " "))
			rest = rest[n:]
		}
	}
	for _, e := range s.Events {
		what := either(e.Unit == "", e.Kind, "unit "+e.Unit+" "+e.Kind)
		t.row("event", fmt.Sprintf("%.3f s: %s%s", e.Time-s.Start, what, either(e.Text == "", "", ": "+e.Text)))
	}
	if s.MoreEvents > 0 {
		t.row("", fmt.Sprintf("and %d more", s.MoreEvents))
	}
	return t.flush()
}

func recordRecoverCommand(a *app) *cobra.Command {
	var f outputFlags
	cmd := &cobra.Command{
		Use: "recover FILE --output NEW", Short: "Make a whole recording of one that was cut short", Args: exactly("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return recording.Open(args[0], func(r *recording.Reader) error {
				var summary *recording.Summary
				if err := f.writeFrom(args[0], func(out io.Writer) (err error) {
					summary, err = recording.Recover(r, out)
					return err
				}); err != nil {
					return err
				}
				return call{out: f.reportTo(cmd.OutOrStdout(), cmd.ErrOrStderr()), json: a.json}.done(recordingReport{f.output, summary}, "%s: %v", f.output, summary)
			})
		},
	}
	f.declare(cmd, "the MCAP file to write")
	return cmd
}

func recordExportCommand() *cobra.Command {
	var f outputFlags
	cmd := &cobra.Command{
		Use: "export FILE [SIGNAL...]", Short: "Write a recording as CSV", Args: fileAndSignals,
		Long: "Write a recording as CSV: a row for each tick, with the time, the domain, the tick, and each signal's value\nand quality. A signal without a value has empty cells.",
		RunE: func(cmd *cobra.Command, args []string) error {
			return recording.Open(args[0], func(r *recording.Reader) error {
				columns, err := recording.Columns(r.Header, args[1:]...)
				if err != nil {
					return err
				}
				export := func(out io.Writer) error {
					summary, err := recording.ExportCSV(r, columns, out)
					if warnOn(cmd, r.Warning()); err == nil && summary.Dropped > 0 {
						warnOn(cmd, fmt.Sprintf("%d frames were dropped while recording, and have no rows", summary.Dropped))
					}
					return err
				}
				if f.output == "" {
					return export(cmd.OutOrStdout())
				}
				return f.writeFrom(args[0], export)
			})
		},
	}
	f.declare(cmd, "the CSV file to write (default: standard output)")
	return cmd
}

func replayCommand(a *app) *cobra.Command {
	var config, daemon string
	var tolerance float64
	cmd := &cobra.Command{
		Use: "replay FILE", Short: "Run a net on a recording's inputs, and show the first tick where outputs differ", Args: exactly("FILE"),
		Long: `Run a net on a recording's inputs, and show the first tick where outputs differ. It needs no daemon or bus.

The recording must have been made with "sinewctl record --replay". Sensors, actuators, transitions, and
blocks with resources or pointers are played from it; all other blocks are run and compared. The exit
status is 1 if outputs differ.`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if daemon == "" {
				return replay.Command(cmd.Context(), args[0], config, tolerance, a.json, cmd.OutOrStdout())
			}
			child := exec.CommandContext(cmd.Context(), daemon, "--replay="+args[0], "--config="+config,
				"--tolerance="+strconv.FormatFloat(tolerance, 'g', -1, 64), "--json="+strconv.FormatBool(a.json))
			return relayReplay(child, cmd.OutOrStdout())
		},
	}
	cmd.Flags().StringVar(&config, "config", "", "try the net of this config (default: the one in the recording)")
	cmd.Flags().StringVar(&daemon, "daemon", "", "let this sinewd of your own do the replay, with its block types")
	cmd.Flags().Float64Var(&tolerance, "tolerance", 0, "by how much values may differ")
	return cmd
}

// relayReplay passes on a daemon's verdict. Silence is none, so that a wrong program cannot pass a replay.
func relayReplay(daemon *exec.Cmd, out io.Writer) error {
	const remedy = "give --daemon the path of your own sinewd"
	var complaint strings.Builder
	daemon.Stderr = &complaint
	verdict, err := daemon.Output()
	_, written := out.Write(verdict)
	switch {
	case err != nil && complaint.Len() > 0:
		return errors.New(strings.TrimPrefix(strings.TrimSpace(complaint.String()), "sinewd: "))
	case err != nil:
		return fmt.Errorf("%s did not replay: %w; %s", daemon.Path, err, remedy)
	case len(verdict) == 0:
		return fmt.Errorf("%s said nothing; %s", daemon.Path, remedy)
	}
	return written
}
