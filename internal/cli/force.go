package cli

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("force", "Press on something, or yield to it", applyForceCommand(a), admitCommand(a))
	})
	register(tareCommand)
	register(func(a *app) *cobra.Command {
		return group("feed", "Give the daemon sensor values from standard input, one reading a line", feedWrenchCommand(a), feedSensorCommand(a))
	})
}

func addBoundsFlags(flags *pflag.FlagSet) *sinewv1.Bounds {
	b := &sinewv1.Bounds{}
	flags.Var(amountFlag{&b.MaxForce, "N"}, "max-force", "stop with an error above this force (default 100N)")
	flags.Var(amountFlag{&b.MaxTorque, "Nm"}, "max-torque", "stop with an error above this torque (default 20Nm)")
	flags.Var(amountFlag{&b.MaxTravel, "m"}, "max-travel", "stop with an error this far from the start (default 100mm)")
	flags.Var(amountFlag{&b.MaxTurn, "rad"}, "max-turn", "stop with an error after this turn (default 0.5rad)")
	flags.Var(amountFlag{&b.ToolSpeed, "m/s"}, "tool-speed", "the tool's highest speed (default 100mm/s)")
	flags.Var(amountFlag{&b.TurnRate, "rad/s"}, "turn-rate", "the tool's highest turn rate (default 0.5rad/s)")
	flags.Var(amountFlag{&b.Duration, "s"}, "duration", "end after this time (default: at Ctrl-C)")
	return b
}

func applyForceCommand(a *app) *cobra.Command {
	r := &sinewv1.ControlForceRequest{}
	var axes []string
	cmd := a.motionCommand("apply ROBOT --wrench=FX,FY,FZ,TX,TY,TZ", "Move the tool until it applies a wrench, and keep that up", "done", func(c partCall) (*sinewv1.Motion, error) {
		names := []string{"x", "y", "z", "rx", "ry", "rz"}
		if slices.ContainsFunc(axes, func(axis string) bool { return !slices.Contains(names, axis) }) {
			return nil, errors.New("--axes has an unknown name; choose among x, y, z, rx, ry and rz")
		}
		for _, name := range names {
			r.Axes = append(r.Axes, slices.Contains(axes, name))
		}
		r.Robot, r.Part = c.robot, c.part
		return motionOf(c.Robots.ControlForce(c.ctx, r))
	})
	flags := cmd.Flags()
	flags.Var(valuesFlag{&r.Wrench, wrenchUnits}, "wrench", "the force and torque that the tool should apply, such as 0,0,-10N,0,0,0")
	flags.StringSliceVar(&axes, "axes", nil, "the controlled axes, of x,y,z,rx,ry,rz (default: those where the wrench is not zero)")
	flags.Var(amountFlag{&r.Stiffness, "N/m"}, "stiffness", "of the contact; too high a value is only slow (default 50000)")
	flags.Var(amountFlag{&r.TurnStiffness, "Nm/rad"}, "turn-stiffness", "of the contact (default 500)")
	flags.Var(valuesFlag{&r.Slide, twistUnits}, "slide", "the tool's velocity X,Y,Z along the other axes")
	flags.Var(amountFlag{&r.Tolerance, "N"}, "tolerance", "end once the wrench has settled this near")
	addFrameFlag(flags, &r.Frame)
	r.Bounds = addBoundsFlags(flags)
	return needFlags(cmd, "wrench")
}

func admitCommand(a *app) *cobra.Command {
	r := &sinewv1.AdmitRequest{}
	cmd := a.motionCommand("admit ROBOT --damping=X,Y,Z,RX,RY,RZ", "Let the tool yield as a mass on a spring and a damper would", "done", func(c partCall) (*sinewv1.Motion, error) {
		r.Robot, r.Part = c.robot, c.part
		return motionOf(c.Robots.Admit(c.ctx, r))
	})
	flags, bare := cmd.Flags(), slices.Repeat([]string{"1"}, 6)
	flags.Var(valuesFlag{&r.Damping, bare}, "damping", "six values, in Ns/m and Nms/rad; an axis with 0 does not yield")
	flags.Var(valuesFlag{&r.Mass, []string{"kg", "kg", "kg"}}, "mass", "six values, in kg and kgm^2")
	flags.Var(valuesFlag{&r.Stiffness, nil}, "stiffness", "six values, in N/m and Nm/rad")
	flags.Var(valuesFlag{&r.Wrench, wrenchUnits}, "wrench", "what the tool applies when it rests at its start")
	addFrameFlag(flags, &r.Frame)
	r.Bounds = addBoundsFlags(flags)
	return needFlags(cmd, "damping")
}

func tareCommand(a *app) *cobra.Command {
	var mass, center []float64
	cmd := a.partCommand("tare ROBOT", "Zero the force sensor, at rest and touching nothing", promptly(func(c partCall) error {
		if len(mass) != 1 {
			return errors.New("--mass takes one value, such as 1.2kg")
		}
		if _, err := c.Robots.Tare(c.ctx, &sinewv1.TareRequest{Robot: c.robot, Part: c.part, Mass: mass[0], Center: center}); err != nil {
			return err
		}
		return c.report("tared")
	}))
	mass = []float64{0}
	cmd.Flags().Var(valuesFlag{&mass, []string{"kg"}}, "mass", "of what hangs on the sensor; its weight is then taken out in every orientation")
	cmd.Flags().Var(valuesFlag{&center, pointUnits}, "center", "its centre of mass X,Y,Z in the tool's frame")
	return cmd
}

func feedWrenchCommand(a *app) *cobra.Command {
	var lifetime float64
	cmd := a.partCommand("wrench ROBOT", "Stand in for a force sensor: FX,FY,FZ,TX,TY,TZ in the sensor's frame", func(c partCall) error {
		return eachValueLine(c.call, c.cmd.InOrStdin(), wrenchUnits, 0, func(wrench []float64) error {
			_, err := c.Robots.FeedWrench(c.ctx, &sinewv1.FeedWrenchRequest{Robot: c.robot, Part: c.part, Wrench: wrench, Lifetime: lifetime})
			return err
		})
	})
	cmd.Flags().Var(amountFlag{&lifetime, "s"}, "lifetime", "how long a reading counts (default 200ms)")
	return cmd
}

func feedSensorCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{Use: "sensor NAME", Short: "Give values to the signal of a [[feed]] table", Args: exactly("NAME")}
	cmd.RunE = a.withDaemon(func(c call) error {
		return eachValueLine(c, cmd.InOrStdin(), nil, 0, func(values []float64) error {
			_, err := c.Robots.FeedSensor(c.ctx, &sinewv1.FeedSensorRequest{Name: c.args[0], Values: values})
			return err
		})
	})
	return cmd
}
