package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/recording"
	"github.com/sinew-rt/sinew/internal/units"
)

func init() {
	register(func(a *app) *cobra.Command {
		var f recordFlags
		cmd := &cobra.Command{
			Use: "record [SIGNAL...] --output FILE", Short: "Record signals to an MCAP file", Args: cobra.ArbitraryArgs,
			Long: `Record signals, with their ticks and quality, to an MCAP file that Foxglove and PlotJuggler can read.

A SIGNAL is a name, an element such as q[2], or a pattern with * and ?. Without any, every joint signal
is recorded. The recording runs until --duration, --until, --max-size or Ctrl-C ends it.

A condition is "SIGNAL > VALUE" (or <, >=, <=, ==, !=), "SIGNAL", "not SIGNAL", "bad SIGNAL" (invalid or
of lowered quality), or "failure" (of any unit). With a pattern, one match is enough.`,
			Example: `  sinewctl record --duration 2s --output move.mcap
  sinewctl record 'arm.*.torque' --divisor 10 --output slow.mcap
  sinewctl record --trigger 'arm.j1.velocity > 0.1' --pre-trigger 500ms --duration 3s --output start.mcap`,
			RunE: func(cmd *cobra.Command, args []string) error {
				return a.withDaemon(func(c call) error { return f.record(c, cmd.ErrOrStderr()) })(cmd, args)
			},
		}
		f.declare(cmd)
		cmd.AddCommand(recordStartCommand(a), recordStopCommand(a), recordInfoCommand(a), recordRecoverCommand(a), recordExportCommand())
		return cmd
	})
}

type recordFlags struct {
	outputFlags
	duration, preTrigger              time.Duration
	divisor                           uint32
	trigger, until, maxSize, whenFull string
	replay                            bool
}

func (f *recordFlags) declare(cmd *cobra.Command) {
	f.outputFlags.declare(cmd, "the MCAP file to write")
	flags := cmd.Flags()
	flags.DurationVar(&f.duration, "duration", 0, "stop this long after the start or the trigger")
	flags.Uint32Var(&f.divisor, "divisor", 1, "record every nth tick of each domain")
	flags.StringVar(&f.trigger, "trigger", "", "start when this condition is met")
	flags.DurationVar(&f.preTrigger, "pre-trigger", 0, "also keep this much from before the trigger")
	flags.StringVar(&f.until, "until", "", "stop when this condition is met")
	flags.StringVar(&f.maxSize, "max-size", "", "the size at which the file is full (default 1GB, or 100MB when overwriting)")
	flags.StringVar(&f.whenFull, "when-full", "stop", "stop, or overwrite the oldest; that keeps the recording in memory until its end")
	flags.BoolVar(&f.replay, "replay", false, `also record all that "sinewctl replay" needs`)
}

func (f *recordFlags) plan() (p recording.Plan, err error) {
	p = recording.Plan{Duration: f.duration, PreTrigger: f.preTrigger, Overwrite: f.whenFull == "overwrite", MaxSize: 1e9}
	const longest = 10000 * time.Hour
	switch {
	case f.output == "":
		return p, errors.New("--output is missing; name the file to write, such as move.mcap")
	case f.duration < 0 || f.preTrigger < 0 || f.duration > longest || f.preTrigger > longest:
		return p, errors.New("--duration and --pre-trigger must be between 0 and 10000h")
	case f.divisor == 0:
		return p, errors.New("--divisor must be 1 or more")
	case f.preTrigger > 0 && f.trigger == "":
		return p, errors.New("--pre-trigger needs a --trigger")
	case !p.Overwrite && f.whenFull != "stop":
		return p, fmt.Errorf("--when-full is stop or overwrite, not %q", f.whenFull)
	case f.maxSize != "":
		if p.MaxSize, err = units.ParseBytes(f.maxSize); err != nil {
			return p, fmt.Errorf("--max-size: %w", err)
		}
	case p.Overwrite:
		p.MaxSize = 100e6
	}
	if p.Trigger, err = recording.ParseCondition(f.trigger); err != nil {
		return p, fmt.Errorf("--trigger: %w", err)
	}
	if p.Until, err = recording.ParseCondition(f.until); err != nil {
		return p, fmt.Errorf("--until: %w", err)
	}
	return p, nil
}

// recordingBegun starts the line by which "record start" knows that all is well.
const recordingBegun = "recording to "

func (f *recordFlags) record(c call, stderr io.Writer) error {
	plan, err := f.plan()
	if err != nil {
		return err
	}
	// Losing the terminal ends the recording in order, and so must not end the process.
	signal.Ignore(syscall.SIGPIPE)
	ctx, cancel := signal.NotifyContext(c.ctx, syscall.SIGHUP)
	defer cancel()
	plan.Say = func(text string) { fmt.Fprintln(stderr, plain.Text(text)) }
	request := &sinewv1.RecordRequest{Signals: c.args, Divisor: f.divisor, Replay: f.replay}
	for _, condition := range []*recording.Condition{plan.Trigger, plan.Until} {
		if condition != nil && condition.Signal != "" {
			request.ExtraSignals = append(request.ExtraSignals, condition.Signal)
		}
	}
	patience := time.AfterFunc(queryTimeout, cancel)
	stream, err := c.Recording.Record(ctx, request)
	if err == nil && !stream.Receive() {
		err = stream.Err()
	}
	if !patience.Stop() {
		return connect.NewError(connect.CodeDeadlineExceeded, context.DeadlineExceeded)
	} else if err != nil {
		return err
	}
	header := stream.Msg().GetHeader()
	if header == nil {
		return errors.New("the daemon sent no list of signals; look at its log")
	}
	if err := plan.Bind(header); err != nil {
		return err
	}
	file, err := f.create()
	if err != nil {
		return err
	}
	defer file.Close()
	c.out = f.reportTo(c.out, stderr)
	capture, err := recording.NewCapture(file, header, plan)
	if err != nil {
		file.discard()
		return fmt.Errorf("cannot record to %s: %w", f.output, err)
	}
	if plan.Trigger != nil {
		plan.Say(recordingBegun + f.output + " once " + strconv.Quote(f.trigger) + " is met")
	} else if f.duration == 0 || os.Getenv(inBackground) != "" {
		plan.Say(recordingBegun + f.output)
	}
	broken, err := pump(ctx, stream, capture)
	if err == nil {
		err = capture.Finish(broken)
	}
	switch {
	case errors.Is(err, recording.ErrNeverTriggered):
		file.discard()
		return errors.Join(broken, err)
	case err != nil:
		return fmt.Errorf("%w; the robot is not affected. Make room, then \"sinewctl record recover %s --output NEW\" saves what was written", err, f.output)
	case broken != nil:
		return fmt.Errorf("%w; %s is whole, and has %v", broken, f.output, capture.Summary)
	}
	return c.done(recordingReport{File: f.output, Summary: capture.Summary}, "%s: %v", f.output, capture.Summary)
}

// pump returns why the stream broke off, if it did, or else why the file could not be written.
func pump(ctx context.Context, stream *connect.ServerStreamForClient[sinewv1.RecordResponse], capture *recording.Capture) (broken, err error) {
	for stream.Receive() {
		if done, err := capture.Take(stream.Msg()); done || err != nil {
			return nil, err
		}
	}
	if ctx.Err() != nil {
		return nil, nil //nolint:nilerr // Ctrl-C ends a recording in order
	}
	if broken = daemonError(stream.Err()); broken == nil {
		broken = errors.New("the daemon ended the stream")
	}
	return broken, nil
}

type recordingReport struct {
	File string `json:"file"`
	*recording.Summary
}
