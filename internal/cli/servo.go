package cli

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/userfile"
)

const (
	// A jog of this program is renewed this often, and ends this long after the program has stalled.
	jogInterval = 50 * time.Millisecond
	jogDeadline = 0.5
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("jog", "Move at a velocity, for a time or until Ctrl-C", jogJointCommand(a), jogToolCommand(a))
	})
	register(func(a *app) *cobra.Command {
		return group("stream", "Follow setpoints from standard input, one a line", streamJointCommand(a), streamPoseCommand(a))
	})
}

func inSeconds(seconds float64) time.Duration {
	return time.Duration(min(seconds, 1e9) * float64(time.Second))
}

func (c partCall) feed(m *sinewv1.Motion, values []float64) error {
	_, err := c.Robots.Feed(c.ctx, &sinewv1.FeedRequest{Robot: c.robot, Id: m.Id, Values: values})
	return err
}

func (c partCall) finish(m *sinewv1.Motion) (*sinewv1.Motion, error) {
	return motionOf(c.Robots.Finish(c.ctx, &sinewv1.FinishRequest{Robot: c.robot, Id: m.Id}))
}

// servoKind is how a jog or a stream reads its values, and starts with the first.
type servoKind struct {
	units func(partCall) ([]string, error)
	start func(c partCall, values []float64, deadline float64) (*sinewv1.Motion, error)
}

func fixedUnits(list []string) func(partCall) ([]string, error) {
	return func(partCall) ([]string, error) { return list, nil }
}

func (a *app) jogCommand(use, short, usage string, kind servoKind) *cobra.Command {
	var list string
	var duration float64
	cmd := a.motionCommand(use, short, "at rest", func(c partCall) (*sinewv1.Motion, error) {
		wanted, err := kind.units(c)
		if err != nil {
			return nil, err
		}
		velocity, err := parseValues("--velocity", list, wanted)
		if err != nil {
			return nil, err
		}
		return c.withLease(func(c partCall) (*sinewv1.Motion, error) {
			m, err := kind.start(c, velocity, jogDeadline)
			var end <-chan time.Time
			if duration > 0 {
				end = time.After(inSeconds(duration))
			}
			for err == nil {
				select {
				case <-end:
					return c.finish(m)
				case <-c.ctx.Done():
					return nil, c.ctx.Err()
				case <-time.After(jogInterval):
					err = c.feed(m, velocity)
				}
			}
			return nil, err
		})
	})
	cmd.Flags().StringVar(&list, "velocity", "", usage)
	cmd.Flags().Var(amountFlag{&duration, "s"}, "duration", "how long to go before braking (default: until Ctrl-C)")
	return needFlags(cmd, "velocity")
}

func jogJointCommand(a *app) *cobra.Command {
	return a.jogCommand("joint ROBOT --velocity=V1,V2,...", "Move the joints; each stops at its limit", "a velocity for each joint, such as 0,5deg/s,0", servoKind{
		func(c partCall) ([]string, error) { return c.jointUnits("/s") },
		func(c partCall, velocity []float64, deadline float64) (*sinewv1.Motion, error) {
			return motionOf(c.Robots.ServoJv(c.ctx, &sinewv1.ServoJvRequest{Robot: c.robot, Part: c.part, Velocity: velocity, Deadline: deadline}))
		},
	})
}

func jogToolCommand(a *app) *cobra.Command {
	var frame sinewv1.Frame
	cmd := a.jogCommand("tool ROBOT --velocity=X,Y,Z,RX,RY,RZ", "Move the tool; it stops ahead of a limit or a singularity",
		"the velocity along the axes and about them, such as 0,0,5mm/s,0,0,0", servoKind{
			fixedUnits(twistUnits),
			func(c partCall, twist []float64, deadline float64) (*sinewv1.Motion, error) {
				return motionOf(c.Robots.ServoCv(c.ctx, &sinewv1.ServoCvRequest{Robot: c.robot, Part: c.part, Twist: twist, Frame: frame, Deadline: deadline}))
			},
		})
	addFrameFlag(cmd.Flags(), &frame)
	return cmd
}

func (a *app) streamCommand(use, short string, kind servoKind) *cobra.Command {
	var period, deadline float64
	cmd := a.motionCommand(use, short, "arrived", func(c partCall) (*sinewv1.Motion, error) {
		wanted, err := kind.units(c)
		if err != nil {
			return nil, err
		}
		return c.withLease(func(c partCall) (m *sinewv1.Motion, err error) {
			err = eachValueLine(c.call, c.cmd.InOrStdin(), wanted, inSeconds(period), func(values []float64) (err error) {
				if m != nil {
					return c.feed(m, values)
				}
				m, err = kind.start(c, values, deadline)
				return err
			})
			if err != nil {
				return nil, err
			}
			return c.finish(m)
		})
	})
	cmd.Long = short + ".\nA line has values with commas between them, bare or in brackets. At the end of the input the robot goes on to the last one."
	cmd.Flags().Var(amountFlag{&period, "s"}, "period", "take one line in this time, as a file needs (default: take them as they come)")
	cmd.Flags().Var(amountFlag{&deadline, "s"}, "deadline", "ramp to rest if no line comes for this long (default 200ms)")
	return cmd
}

func streamJointCommand(a *app) *cobra.Command {
	return a.streamCommand("joint ROBOT", "Follow joint positions", servoKind{
		func(c partCall) ([]string, error) { return c.jointUnits("") },
		func(c partCall, position []float64, deadline float64) (*sinewv1.Motion, error) {
			return motionOf(c.Robots.ServoJp(c.ctx, &sinewv1.ServoJpRequest{Robot: c.robot, Part: c.part, Position: position, Deadline: deadline}))
		},
	})
}

func streamPoseCommand(a *app) *cobra.Command {
	return a.streamCommand("pose ROBOT", "Follow poses of the tool in the base frame", servoKind{
		fixedUnits(poseUnits),
		func(c partCall, pose []float64, deadline float64) (*sinewv1.Motion, error) {
			return motionOf(c.Robots.ServoCp(c.ctx, &sinewv1.ServoCpRequest{Robot: c.robot, Part: c.part, Pose: pose, Deadline: deadline}))
		},
	})
}

// eachValueLine hands on the values of each line that is not blank, at most one line a period. There must be one.
func eachValueLine(c call, input io.Reader, wanted []string, period time.Duration, use func([]float64) error) error {
	type numbered struct {
		number int
		text   string
	}
	lines, ended := make(chan numbered), make(chan error, 1)
	// A read cannot be interrupted, so it is left behind.
	go func() {
		ended <- userfile.Lines(input, func(number int, line []byte) error {
			lines <- numbered{number, string(line)}
			return nil
		})
	}()
	var due time.Time
	for {
		var next numbered
		select {
		case <-c.ctx.Done():
			return errors.New("interrupted")
		case err := <-ended:
			if err == nil && due.IsZero() {
				return errors.New("standard input has no values; give a line such as 0.1,0.2,0.3")
			}
			return err
		case next = <-lines:
		}
		number, line := next.number, next.text
		if line[0] == '[' && line[len(line)-1] == ']' {
			line = line[1 : len(line)-1]
		}
		values, err := parseValues(fmt.Sprint("line ", number), line, wanted)
		if err != nil {
			return err
		}
		if time.Since(due) > period {
			due = time.Now() // lines that come late are not made up for with a burst
		}
		select {
		case <-c.ctx.Done():
			return errors.New("interrupted")
		case <-time.After(time.Until(due)):
		}
		due = due.Add(period)
		if err := use(values); err != nil {
			return fmt.Errorf("line %d: %w", number, daemonError(err))
		}
	}
}
