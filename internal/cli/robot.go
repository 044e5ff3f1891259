package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/units"
)

// The units of the values in a list. A quaternion's "1" takes bare numbers only.
var (
	pointUnits  = []string{"m", "m", "m"}
	poseUnits   = []string{"m", "m", "m", "1", "1", "1", "1"}
	twistUnits  = []string{"m/s", "m/s", "m/s", "rad/s", "rad/s", "rad/s"}
	wrenchUnits = []string{"N", "N", "N", "Nm", "Nm", "Nm"}
)

// partCall is the body of a command about a robot or one of its parts.
type partCall struct {
	call
	cmd         *cobra.Command
	robot, part string
}

// partCommand makes a command whose arguments are the capitalised words that follow its name in use, ROBOT first.
func (a *app) partCommand(use, short string, run func(partCall) error) *cobra.Command {
	names := strings.Fields(strings.Split(use, " --")[0])[1:]
	cmd := &cobra.Command{Use: use, Short: short, Args: exactly(names...)}
	part := cmd.Flags().String("part", "", "one of the robot's parts, instead of all of it")
	cmd.RunE = a.withDaemon(func(c call) error {
		if cmd.Flags().Changed("part") && *part == "" || c.args[0] == "" {
			return errors.New("the name of the robot or the part is empty; see \"sinewctl robots\"")
		}
		return run(partCall{c, cmd, c.args[0], *part})
	})
	return cmd
}

// promptly bounds a command that should be answered at once.
func promptly(run func(partCall) error) func(partCall) error {
	return func(c partCall) error {
		var cancel context.CancelFunc
		c.ctx, cancel = context.WithTimeout(c.ctx, queryTimeout)
		defer cancel()
		return run(c)
	}
}

// motionCommand is partCommand for one that returns when its motion has ended. An interrupt stops the robot.
func (a *app) motionCommand(use, short, outcome string, run func(partCall) (*sinewv1.Motion, error)) *cobra.Command {
	return a.partCommand(use, short, func(c partCall) error {
		if err := promptly(notePause)(c); err != nil {
			return err
		}
		motion, err := run(c)
		if c.ctx.Err() != nil {
			return stopAfterInterrupt(c)
		}
		if err != nil {
			return err
		}
		result := messageValue(motion.ProtoReflect())
		result["robot"], result["result"] = c.robot, outcome
		return c.done(result, "%s: %s", c.robot, outcome)
	})
}

func notePause(c partCall) error {
	now, err := c.Robots.GetState(c.ctx, &sinewv1.GetStateRequest{Robot: c.robot, Part: c.part})
	if now.GetState().GetPaused() {
		note(c.cmd, "%s is paused; the motion will wait for \"sinewctl resume %[1]s\"", c.robot)
	}
	return err
}

// stopAfterInterrupt waits for the robot to be at rest, so that the next command finds it so.
func stopAfterInterrupt(c partCall) error {
	if err := confirmStop(c.call, c.robot, c.part); err != nil {
		return err
	}
	return fmt.Errorf("interrupted; %s has stopped short of the target", c.robot)
}

func confirmStop(c call, robot, part string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), queryTimeout)
	defer cancel()
	if _, err := c.Robots.Stop(ctx, &sinewv1.StopRequest{Robot: robot, Part: part}); err != nil {
		return fmt.Errorf("interrupted, and could not confirm the stop: %w", daemonError(err))
	}
	return nil
}

// withLease runs do with a call whose requests are made under a lease.
func (c partCall) withLease(do func(partCall) (*sinewv1.Motion, error)) (*sinewv1.Motion, error) {
	lease, err := c.Acquire(c.ctx, &sinewv1.AcquireLeaseRequest{Robot: c.robot, Part: c.part, Label: c.cmd.CommandPath()})
	if err != nil {
		return nil, err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), queryTimeout)
		defer cancel()
		_ = lease.Release(ctx) // it ends with the connection anyway
	}()
	c.Client = &api.Client{Services: lease.Services}
	return do(c)
}

// jointUnits returns the unit of each joint's position, with a suffix such as "/s".
func (c partCall) jointUnits(suffix string) (list []string, err error) {
	all, err := c.Robots.ListRobots(c.ctx, &sinewv1.ListRobotsRequest{})
	for _, robot := range all.GetRobots() {
		for _, part := range robot.Parts {
			if robot.Name != c.robot || part.Name != c.part {
				continue
			}
			for _, name := range part.Joints {
				joint := robot.Joints[slices.IndexFunc(robot.Joints, func(j *sinewv1.JointInfo) bool { return j.Name == name })]
				list = append(list, joint.PositionUnit+suffix)
			}
		}
	}
	return list, err
}

// parseValues reads a list such as "5mm,0,0", and holds its units against the wanted ones. Its length is for the daemon to judge.
func parseValues(what, list string, wanted []string) (values []float64, err error) {
	if err := units.CheckCommas(list); err != nil {
		return nil, fmt.Errorf("%s: %w", what, err)
	}
	for i, text := range strings.Split(list, ",") {
		q, err := units.Parse(text)
		if err == nil && i < len(wanted) {
			_, err = q.As(wanted[i])
		}
		if err != nil {
			return nil, fmt.Errorf("%s, value %d: %w", what, i+1, err)
		}
		values = append(values, q.Value)
	}
	return values, nil
}

// valuesFlag is a flag that takes a list of quantities.
type valuesFlag struct {
	into  *[]float64
	units []string
}

func (f valuesFlag) String() string { return "" }
func (f valuesFlag) Type() string   { return "list" }

func (f valuesFlag) Set(text string) (err error) {
	*f.into, err = parseValues("the list", text, f.units)
	return err
}

// amountFlag is a flag that takes one quantity. Zero is refused, since the daemon would take it for the default.
type amountFlag struct {
	into *float64
	unit string
}

func (f amountFlag) String() string { return "" }

func (f amountFlag) Type() string {
	if f.unit == "1" {
		return "share"
	}
	return f.unit
}

func (f amountFlag) Set(text string) error {
	q, err := units.Parse(text)
	if err == nil {
		*f.into, err = q.As(f.unit)
	}
	if err == nil && *f.into <= 0 {
		err = errors.New("give a value above zero, or leave the flag out")
	}
	return err
}

type frameFlag struct{ into *sinewv1.Frame }

func (f frameFlag) String() string { return "" }
func (f frameFlag) Type() string   { return "base|tool" }

func (f frameFlag) Set(text string) error {
	frame, ok := map[string]sinewv1.Frame{"base": sinewv1.Frame_FRAME_BASE, "tool": sinewv1.Frame_FRAME_TOOL}[text]
	if *f.into = frame; !ok {
		return errors.New("choose base or tool")
	}
	return nil
}

func addFrameFlag(flags *pflag.FlagSet, into *sinewv1.Frame) {
	flags.Var(frameFlag{into}, "frame", "the axes that the values are along (default base)")
}

// needFlags refuses a command that lacks one of the flags, and quotes what the flag is for.
func needFlags(cmd *cobra.Command, names ...string) *cobra.Command {
	cmd.PreRunE = func(*cobra.Command, []string) error {
		for _, name := range names {
			if flag := cmd.Flag(name); !flag.Changed {
				return fmt.Errorf("--%s is missing; give %s", name, flag.Usage)
			}
		}
		return nil
	}
	return cmd
}
