package cli

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func busErrors(a *app) *cobra.Command {
	var duration time.Duration
	cmd := busCommand(a, &cobra.Command{
		Use: "errors", Short: "Show the slaves' error counters, and name the cables at fault",
		Long: "Through the daemon, the counts are since it found each slave. On a free interface, they are what the slaves have kept.\n" +
			"With --duration, it first waits that long, and on a free interface sends frames meanwhile: flex a cable to test it.",
		PreRunE: func(*cobra.Command, []string) error {
			if duration < 0 {
				return errors.New("--duration is negative; give one such as 10s")
			}
			return nil
		},
	}, func(c busCall) error {
		pause := 100 * time.Millisecond
		if c.free {
			pause = 0
		}
		bus, err := c.GetBus(c.ctx, &sinewv1.GetBusRequest{})
		for end := time.Now().Add(duration); err == nil && time.Now().Before(end) && c.ctx.Err() == nil; time.Sleep(pause) {
			// A cable that fails for a moment is what this looks for.
			if later, err := c.GetBus(c.ctx, &sinewv1.GetBusRequest{}); err == nil {
				bus = later
			} else if !c.free && c.ctx.Err() == nil {
				return err
			} else {
				time.Sleep(10 * time.Millisecond)
			}
		}
		if err != nil {
			return err
		}
		if c.json {
			return printMessage(c.out, bus)
		}
		return printBusErrors(c.out, bus)
	})
	cmd.Flags().DurationVar(&duration, "duration", 0, "watch for this long first")
	return cmd
}

func printBusErrors(w io.Writer, bus *sinewv1.GetBusResponse) error {
	t := newTable(w, "POS", "PORT", "DAMAGED", "FORWARDED", "LOST LINKS", "NAME")
	for _, d := range bus.Devices {
		for _, port := range d.Ports {
			t.row(d.Position, port.Number, port.ReceiveErrors, port.ForwardedErrors, port.LostLinks, deviceName(d))
		}
	}
	t.row()
	t.row(fmt.Sprintf("%d frames: %d lost, %d late, %d wrong working counters", bus.Frames, bus.LostFrames, bus.LateFrames, bus.WorkingCounterErrors))
	if bus.Ring != "none" {
		t.row("The redundant ring is " + bus.Ring + ".")
	}
	if bus.Reason != "" {
		t.row("The bus is not in OP: " + bus.Reason)
	}
	for _, cable := range bus.Cables {
		t.row(fmt.Sprintf("Check %s: %d damaged frames, %d lost links.", cable.Description, cable.Errors, cable.LostLinks))
	}
	switch {
	case len(bus.Cables) > 0 || len(bus.Devices) == 0:
	case bus.LateFrames > 0:
		t.row("No slave has counted an error. Late frames come from the host: tune it for real time, and turn off interrupt coalescing.")
	case bus.LostFrames > 0:
		t.row("No slave has counted an error, so look at the host's interface and the first cable.")
	default:
		t.row("No slave has counted an error.")
	}
	return t.flush()
}
