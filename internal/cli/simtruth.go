package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	registerUnder("sim", simPushCommand)
	registerUnder("sim", func(a *app) *cobra.Command {
		return &cobra.Command{Use: "show ROBOT", Short: "Print the simulated robot's real state, whatever its sensors say", Args: exactly("ROBOT"), RunE: a.query(showTruth)}
	})
}

func simPushCommand(a *app) *cobra.Command {
	request := &sinewv1.PushRequest{}
	var force, torque []float64
	cmd := &cobra.Command{
		Use: "push ROBOT", Short: "Push on the simulated robot's tool, a frame or a joint", Args: exactly("ROBOT"),
		Long: `Push on the simulated robot's tool, a frame or a joint.

Forces and torques on a frame are along the world's axes. Without --duration, a push lasts until the next
on the same frame or joint; one of zero lets go.`,
		Example: "  sinewctl sim push arm --force=0,0,-20 --duration 2s\n  sinewctl sim push arm --joint j2 --torque=15Nm",
		RunE: a.query(func(c call) error {
			switch {
			case request.Joint != "" && force == nil && len(torque) == 1:
				request.Torque = torque[0]
			case request.Joint != "" && torque == nil && len(force) == 1:
				request.Torque = force[0]
			case request.Joint != "":
				return errors.New("a joint takes one value; give --torque=T, or --force=F if it slides")
			case force == nil && torque == nil || force != nil && len(force) != 3 || torque != nil && len(torque) != 3:
				return errors.New("give --force=X,Y,Z or --torque=X,Y,Z, or both")
			default:
				request.Wrench = make([]float64, 6)
				copy(request.Wrench, force)
				copy(request.Wrench[3:], torque)
			}
			request.Robot = c.args[0]
			if _, err := c.Simulation.Push(c.ctx, request); err != nil {
				return err
			}
			return c.done(map[string]string{"robot": request.Robot}, "the push on %s is in force", request.Robot)
		}),
	}
	cmd.Flags().StringVar(&request.Frame, "frame", "", "the model's `FRAME` to push on (default the tool centre point)")
	cmd.Flags().StringVar(&request.Joint, "joint", "", "the `JOINT` to push on instead")
	cmd.Flags().Var(valuesFlag{&force, wrenchUnits[:3]}, "force", "X,Y,Z")
	cmd.Flags().Var(valuesFlag{&torque, wrenchUnits[3:]}, "torque", "X,Y,Z, or one value for a joint")
	cmd.Flags().Var(amountFlag{&request.Duration, "s"}, "duration", "how long the push lasts")
	return cmd
}

func showTruth(c call) error {
	truth, err := c.Simulation.GetTruth(c.ctx, &sinewv1.GetTruthRequest{Robot: c.args[0]})
	if err != nil {
		return err
	} else if c.json {
		return printMessage(c.out, truth)
	}
	t := newTable(c.out, "JOINT", "POSITION", "VELOCITY", "TORQUE", "POWERED", "BRAKED")
	for _, j := range truth.Joints {
		t.row(j.Name, fixedList([]float64{j.Position}), fixedList([]float64{j.Velocity}), fmt.Sprintf("%.3f", j.Torque), j.Powered, j.Braked)
	}
	if err := t.flush(); err != nil {
		return err
	}
	for i, values := range [][]float64{truth.Root, truth.Tool, truth.Contact, truth.Wrench} {
		if len(values) > 0 {
			fmt.Fprintf(c.out, "%-18s %s\n", []string{"root in the world", "tool in the world", "contact force", "force sensor"}[i], fixedList(values))
		}
	}
	return nil
}
