package cli

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/chart"
)

func init() { register(plotCommand) }

func plotCommand(a *app) *cobra.Command {
	var f outputFlags
	var options chart.Options
	cmd := &cobra.Command{
		Use: "plot FILE [SIGNAL...] --output PICTURE", Short: "Draw a recording's signals or latencies to SVG or PNG", Args: fileAndSignals,
		Long: `Draw a recording's signals or latencies to SVG or PNG.

Signals whose names end alike share a panel. Without a SIGNAL, it draws positions, velocities and tracking
errors. Amber marks lowered quality, grey a signal without a value, and lines mark starts, stops and failures.

With --histogram it draws how late each domain's ticks began and how long they took, or with a SIGNAL
the distribution of that signal's values.`,
		Example: `  sinewctl plot move.mcap --output move.svg
  sinewctl plot move.mcap 'arm.*.torque' --from 1s --to 1.5s --output torque.png
  sinewctl plot move.mcap --histogram --output latency.svg
  sinewctl plot move.mcap --histogram arm.j1.latency --output path.svg`,
		RunE: func(cmd *cobra.Command, args []string) error {
			extension := strings.ToLower(filepath.Ext(f.output))
			switch options.Signals, options.PNG = args[1:], extension == ".png"; {
			case !options.PNG && extension != ".svg":
				return errors.New("--output must name a file that ends in .svg or .png")
			case options.Width < 400 || options.Width > 4000:
				return fmt.Errorf("--width must be from 400 to 4000 pixels, not %d", options.Width)
			case options.From < 0 || options.To < 0 || options.To > 0 && options.To <= options.From:
				return errors.New("--from must be 0 or more, and --to after it")
			}
			picture, warning, err := chart.Draw(args[0], options)
			if err != nil {
				return err
			}
			warnOn(cmd, warning)
			if err := f.writeFrom(args[0], func(out io.Writer) error {
				_, err := picture.WriteTo(out)
				return err
			}); err != nil {
				return err
			}
			return call{out: cmd.OutOrStdout(), json: a.json}.done(map[string]any{"file": f.output}, "wrote %s", f.output)
		},
	}
	f.declare(cmd, "the picture to write: a name that ends in .svg or .png")
	cmd.Flags().BoolVar(&options.Histogram, "histogram", false, "draw distributions, not values over time")
	cmd.Flags().DurationVar(&options.From, "from", 0, "leave out this much from the start of the recording")
	cmd.Flags().DurationVar(&options.To, "to", 0, "end this long after the start of the recording")
	cmd.Flags().IntVar(&options.Width, "width", 1000, "the width in pixels")
	cmd.Flags().StringVar(&options.Title, "title", "", "the heading (default: the file's name)")
	return cmd
}
