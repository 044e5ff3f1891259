package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/units"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("move", "Move a robot, and return on arrival; Ctrl-C stops the motion", moveJointCommand(a), moveLineCommand(a), moveArcCommand(a),
			moveJointSplineCommand(a), movePoseSplineCommand(a), movePlannedCommand(a), moveGuardedCommand(a), moveCustomCommand(a))
	})
}

// moveFlags are those of every planned move.
type moveFlags struct {
	to                 []string
	relative, shortest bool
	frame              sinewv1.Frame
	pace               sinewv1.Pace

	// These two describe the command.
	cartesian bool
	outcome   string
}

// moveCommand makes a planned move, whose run gets the values of each --to.
func (a *app) moveCommand(f *moveFlags, use, short string, run func(partCall, [][]float64) (*sinewv1.Motion, error)) *cobra.Command {
	cmd := a.motionCommand(use, short, cmp.Or(f.outcome, "arrived"), func(c partCall) (*sinewv1.Motion, error) {
		targets, err := f.targets(c)
		if err != nil {
			return nil, err
		}
		return run(c, targets)
	})
	flags := cmd.Flags()
	if f.cartesian {
		flags.StringArrayVar(&f.to, "to", nil, "the tool's position, such as 0.4,0,50mm, and optionally a quaternion; without one it keeps its orientation")
		addFrameFlag(flags, &f.frame)
	} else {
		flags.StringArrayVar(&f.to, "to", nil, "a position for each joint, in SI or with a unit, such as 0,45deg,0.3")
		flags.BoolVar(&f.shortest, "shortest", false, "turn continuous joints the short way round")
	}
	flags.BoolVar(&f.relative, "relative", false, "take the values from where the motion starts")
	flags.Var(amountFlag{&f.pace.Speed, "1"}, "speed", "of the joints' speed limits, such as 20%")
	flags.Var(amountFlag{&f.pace.Acceleration, "1"}, "acceleration", "of the joints' acceleration limits")
	flags.Var(amountFlag{&f.pace.ToolSpeed, "m/s"}, "tool-speed", "the tool's highest speed, such as 50mm/s")
	flags.Var(amountFlag{&f.pace.TurnRate, "rad/s"}, "turn-rate", "the tool's highest turn rate")
	return needFlags(cmd, "to")
}

func (f *moveFlags) targets(c partCall) (targets [][]float64, err error) {
	wanted := poseUnits
	if !f.cartesian {
		if wanted, err = c.jointUnits(""); err != nil {
			return nil, err
		}
	}
	for _, list := range f.to {
		target, err := parseValues("--to", list, wanted)
		if err != nil {
			return nil, err
		}
		targets = append(targets, target)
	}
	return targets, nil
}

type moveTo func(c partCall, target []float64, queue bool) (*sinewv1.Motion, error)

// inTurn queues a move for each target, and waits for the last.
func inTurn(move moveTo) func(partCall, [][]float64) (*sinewv1.Motion, error) {
	return func(c partCall, targets [][]float64) (*sinewv1.Motion, error) {
		if len(targets) == 1 {
			return move(c, targets[0], false)
		}
		return c.withLease(func(c partCall) (*sinewv1.Motion, error) {
			var ids []uint64
			for i, target := range targets {
				queued, err := move(c, target, true)
				if err != nil {
					return nil, fmt.Errorf("--to number %d: %w", i+1, daemonError(err))
				}
				ids = append(ids, queued.Id)
			}
			var ended *sinewv1.WaitResponse
			for _, id := range ids {
				var err error
				if ended, err = c.Robots.Wait(c.ctx, &sinewv1.WaitRequest{Robot: c.robot, Id: id}); err != nil {
					return nil, err
				}
			}
			return ended.GetMotion(), nil
		})
	}
}

func onlyOnce(move func(partCall, []float64) (*sinewv1.Motion, error)) func(partCall, [][]float64) (*sinewv1.Motion, error) {
	return func(c partCall, targets [][]float64) (*sinewv1.Motion, error) {
		if len(targets) > 1 {
			return nil, errors.New("--to is given more than once; this move has one target")
		}
		return move(c, targets[0])
	}
}

func motionOf[R interface{ GetMotion() *sinewv1.Motion }](response R, err error) (*sinewv1.Motion, error) {
	return response.GetMotion(), err
}

const blendUsage = "with several --to, cut each corner from this far before it"

func moveJointCommand(a *app) *cobra.Command {
	f := &moveFlags{}
	cmd := a.moveCommand(f, "joint ROBOT --to=Q1,Q2,...", "Move all joints together", inTurn(func(c partCall, to []float64, queue bool) (*sinewv1.Motion, error) {
		return motionOf(c.Robots.MoveJp(c.ctx, &sinewv1.MoveJpRequest{
			Robot: c.robot, Part: c.part, Position: to, Relative: f.relative, Shortest: f.shortest, Pace: &f.pace, Queue: queue,
		}))
	}))
	cmd.Flags().Var(amountFlag{&f.pace.Blend, "rad"}, "blend", blendUsage)
	return cmd
}

func moveLineCommand(a *app) *cobra.Command {
	f := &moveFlags{cartesian: true}
	cmd := a.moveCommand(f, "line ROBOT --to=X,Y,Z[,QX,QY,QZ,QW]", "Move the tool along a straight line", inTurn(func(c partCall, to []float64, queue bool) (*sinewv1.Motion, error) {
		return motionOf(c.Robots.MoveCp(c.ctx, &sinewv1.MoveCpRequest{
			Robot: c.robot, Part: c.part, Pose: to, Relative: f.relative, Frame: f.frame, Pace: &f.pace, Queue: queue,
		}))
	}))
	cmd.Flags().Var(amountFlag{&f.pace.Blend, "m"}, "blend", blendUsage)
	return cmd
}

func moveArcCommand(a *app) *cobra.Command {
	f := &moveFlags{cartesian: true}
	var via []float64
	cmd := a.moveCommand(f, "arc ROBOT --via=X,Y,Z --to=X,Y,Z[,QX,QY,QZ,QW]", "Move the tool along a circle", onlyOnce(func(c partCall, to []float64) (*sinewv1.Motion, error) {
		return motionOf(c.Robots.MoveArc(c.ctx, &sinewv1.MoveArcRequest{
			Robot: c.robot, Part: c.part, Via: via, Pose: to, Relative: f.relative, Frame: f.frame, Pace: &f.pace,
		}))
	}))
	cmd.Flags().Var(valuesFlag{&via, pointUnits}, "via", "a point on the circle, between the start and the target")
	return needFlags(cmd, "via", "to")
}

func waypoints(targets [][]float64) (list []*sinewv1.Waypoint) {
	for _, target := range targets {
		list = append(list, &sinewv1.Waypoint{Values: target})
	}
	return list
}

func moveJointSplineCommand(a *app) *cobra.Command {
	f := &moveFlags{}
	return a.moveCommand(f, "joint-spline ROBOT --to=Q1,Q2,... --to=...", "Move the joints smoothly through each --to", func(c partCall, to [][]float64) (*sinewv1.Motion, error) {
		return motionOf(c.Robots.MoveJointSpline(c.ctx, &sinewv1.MoveJointSplineRequest{
			Robot: c.robot, Part: c.part, Waypoints: waypoints(to), Relative: f.relative, Shortest: f.shortest, Pace: &f.pace,
		}))
	})
}

func movePoseSplineCommand(a *app) *cobra.Command {
	f := &moveFlags{cartesian: true}
	return a.moveCommand(f, "spline ROBOT --to=X,Y,Z[,QX,QY,QZ,QW] --to=...", "Move the tool smoothly through each --to", func(c partCall, to [][]float64) (*sinewv1.Motion, error) {
		return motionOf(c.Robots.MovePoseSpline(c.ctx, &sinewv1.MovePoseSplineRequest{
			Robot: c.robot, Part: c.part, Waypoints: waypoints(to), Relative: f.relative, Frame: f.frame, Pace: &f.pace,
		}))
	})
}

func movePlannedCommand(a *app) *cobra.Command {
	f := &moveFlags{}
	var seed, samples uint32
	cmd := a.moveCommand(f, "planned ROBOT --to=Q1,Q2,...", "Move the joints on a way round the obstacles", onlyOnce(func(c partCall, to []float64) (*sinewv1.Motion, error) {
		return motionOf(c.Robots.MovePlanned(c.ctx, &sinewv1.MovePlannedRequest{
			Robot: c.robot, Part: c.part, Position: to, Relative: f.relative, Shortest: f.shortest, Pace: &f.pace, Seed: seed, Samples: samples,
		}))
	}))
	cmd.Flags().Uint32Var(&seed, "seed", 0, "another number finds another way")
	cmd.Flags().Uint32Var(&samples, "samples", 0, "how many postures the search may try (default 5000)")
	return cmd
}

func moveGuardedCommand(a *app) *cobra.Command {
	f := &moveFlags{cartesian: true, outcome: "touched"}
	var force, torque float64
	cmd := a.moveCommand(f, "guarded ROBOT --to=X,Y,Z --force=F", "Move the tool along a line until it touches something; reaching the end is an error",
		onlyOnce(func(c partCall, to []float64) (*sinewv1.Motion, error) {
			return motionOf(c.Robots.MoveGuarded(c.ctx, &sinewv1.MoveGuardedRequest{
				Robot: c.robot, Part: c.part, Pose: to, Relative: f.relative, Frame: f.frame, Pace: &f.pace, Force: force, Torque: torque,
			}))
		}))
	cmd.Flags().Var(amountFlag{&force, "N"}, "force", "the force that counts as contact")
	cmd.Flags().Var(amountFlag{&torque, "Nm"}, "torque", "the torque that counts as contact")
	return cmd
}

func moveCustomCommand(a *app) *cobra.Command {
	var settings []string
	cmd := a.motionCommand("custom ROBOT TYPE", "Run a motion type that the daemon's program has registered", "done", func(c partCall) (*sinewv1.Motion, error) {
		params := map[string]float64{}
		for _, setting := range settings {
			name, text, _ := strings.Cut(setting, "=")
			q, err := units.Parse(text)
			if _, twice := params[name]; twice {
				err = errors.New("it is given twice")
			}
			if err != nil {
				return nil, fmt.Errorf("--param %s: %w", name, err)
			}
			params[name] = q.Value
		}
		return motionOf(c.Robots.MoveCustom(c.ctx, &sinewv1.MoveCustomRequest{Robot: c.robot, Part: c.part, Type: c.args[1], Params: params}))
	})
	cmd.Flags().StringArrayVar(&settings, "param", nil, "a parameter, as NAME=VALUE")
	return cmd
}
