package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/capture"
	"github.com/sinew-rt/sinew/internal/bustool"
)

// frameRecorder writes a capture's messages as pcapng.
type frameRecorder struct {
	File    string `json:"file"`
	Frames  uint64 `json:"frames"`
	Dropped uint64 `json:"dropped"`

	writer *capture.Writer
}

func (r *frameRecorder) add(batch *sinewv1.CaptureResponse) error {
	for _, frame := range batch.Frames {
		if err := r.writer.Write(time.Unix(0, frame.UnixNanoseconds), frame.Data); err != nil {
			return err
		}
	}
	r.Frames, r.Dropped = r.Frames+uint64(len(batch.Frames)), batch.Dropped
	// Whatever ends this process, the file is valid up to here.
	return r.writer.Flush()
}

func busCapture(a *app) *cobra.Command {
	var output string
	var duration time.Duration
	cmd := &cobra.Command{
		Use: "capture --output FILE.pcapng", Short: "Record the frames until Ctrl-C, for Wireshark or \"sinewctl decode\"", Args: exactly(),
		Long: "Through the daemon, the cycle copies its frames to a queue, and never waits for it.\n" +
			"On another interface the command only listens, so start it first to record a start-up, or another master.",
		Example: "  sinewctl bus capture --duration 2s --output bus.pcapng\n  sinewctl bus capture --output - | wireshark -k -i -",
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case output == "":
				return errors.New("--output is missing; name a new file, such as bus.pcapng, or - for standard output")
			case duration <= 0 && cmd.Flag("duration").Changed:
				return errors.New("--duration is not positive; give one such as 2s, or leave it out to capture until Ctrl-C")
			}
			recorder, err := a.captureFrames(cmd, output, &sinewv1.CaptureRequest{Duration: duration.Seconds()})
			if recorder == nil {
				return err
			}
			report := cmd.OutOrStdout()
			if output == "-" {
				report = cmd.ErrOrStderr()
			}
			if recorder.Frames == 0 && err == nil {
				note(cmd, "warning: no frame passed; a capture sends none itself, so start sinewd or another command while it runs")
			}
			return cmp.Or(err, call{out: report, json: a.json}.done(recorder, "%s: %d frames, %d dropped", output, recorder.Frames, recorder.Dropped))
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the new file, or - for standard output")
	cmd.Flags().DurationVar(&duration, "duration", 0, "stop after this long")
	return withInterfaceFlag(cmd)
}

// captureFrames returns no recorder if the capture never began, and then leaves no file.
func (a *app) captureFrames(cmd *cobra.Command, output string, request *sinewv1.CaptureRequest) (recorder *frameRecorder, err error) {
	ctx := cmd.Context()
	name, err := interfaceOf(cmd)
	if err != nil {
		return nil, err
	}
	client := a.dial()
	defer client.Close()
	notOwned := daemonOwns(ctx, client, name)
	if notOwned != nil && name == "" {
		return nil, notOwned
	}
	out := cmd.OutOrStdout()
	if output != "-" {
		var f *os.File
		if f, err = createNew(output); err != nil {
			return nil, err
		}
		defer func() {
			if err = cmp.Or(err, f.Close()); recorder == nil {
				_ = os.Remove(output) // it is ours, and empty
			}
		}()
		out = f
	}
	r := &frameRecorder{File: output}
	if r.writer, err = capture.NewWriter(out, cmp.Or(name, "sinewd")); err != nil {
		return nil, err
	}
	if notOwned == nil {
		if err = bustool.Remote(client.Bus).Capture(ctx, request, r.add); ctx.Err() != nil {
			err = nil
		}
		err = daemonError(err)
	} else {
		err = bustool.Listen(ctx, name, request, r.add)
	}
	switch {
	case err == nil:
		return r, r.writer.Flush()
	case r.Frames == 0:
		return nil, err
	}
	return r, fmt.Errorf("%w; %s has the %d frames up to then, and %d were dropped", err, output, r.Frames, r.Dropped)
}
