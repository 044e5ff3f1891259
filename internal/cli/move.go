package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/units"
)

func init() {
	register(func(a *app) *cobra.Command { return group("move", "Move a robot", moveJointCommand(a)) })
}

func moveJointCommand(a *app) *cobra.Command {
	var to string
	var relative bool
	cmd := &cobra.Command{
		Use:   "joint ROBOT --to=Q1,Q2,...",
		Short: "Move all joints together, and return on arrival; Ctrl-C stops the motion",
		Args:  exactly("ROBOT"),
		RunE: a.withDaemon(func(c call) error {
			robot := c.args[0]
			target, err := jointTarget(c, robot, to)
			if err != nil {
				return err
			}
			_, err = c.Robots.MoveJp(c.ctx, &sinewv1.MoveJpRequest{Robot: robot, Position: target, Relative: relative})
			if c.ctx.Err() != nil {
				return stopAfterInterrupt(c, robot)
			}
			if err != nil {
				return err
			}
			return c.done(map[string]string{"robot": robot, "result": "arrived"}, "%s: arrived", robot)
		}),
	}
	cmd.Flags().StringVar(&to, "to", "", "a position for each joint, in SI or with a unit, such as 90deg")
	cmd.Flags().BoolVar(&relative, "relative", false, "add the values to the present setpoint")
	return cmd
}

// jointTarget reads a list of positions, and holds their units against the robot's joints.
func jointTarget(c call, robot, list string) ([]float64, error) {
	if list == "" {
		return nil, errors.New("--to is missing; give a position for each joint, such as --to=0,45deg,0.3")
	}
	status, err := c.System.GetStatus(c.ctx, &sinewv1.GetStatusRequest{})
	if err != nil {
		return nil, err
	}
	var jointUnits []string
	for _, joint := range status.Joints {
		if joint.Robot == robot {
			jointUnits = append(jointUnits, joint.PositionUnit)
		}
	}
	var target []float64
	for i, text := range strings.Split(list, ",") {
		q, err := units.Parse(text)
		if err == nil && i < len(jointUnits) {
			_, err = q.As(jointUnits[i])
		}
		if err != nil {
			return nil, fmt.Errorf("--to, value %d: %w", i+1, err)
		}
		target = append(target, q.Value)
	}
	return target, nil
}

// stopAfterInterrupt waits for the robot to be at rest, so that the next command finds it so.
func stopAfterInterrupt(c call, robot string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), queryTimeout)
	defer cancel()
	if _, err := c.Robots.Stop(ctx, &sinewv1.StopRequest{Robot: robot}); err != nil {
		return fmt.Errorf("interrupted, and could not confirm the stop: %w", daemonError(err))
	}
	return fmt.Errorf("interrupted; %s has stopped short of the target", robot)
}
