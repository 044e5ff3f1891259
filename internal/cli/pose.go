package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/units"
)

func init() {
	register(poseCommand)
	register(func(a *app) *cobra.Command {
		return group("compute", "Ask the running robot's model, with its tools and calibration; nothing moves",
			computeFKCommand(a), computeIKCommand(a), computeJacobianCommand(a), computeTorquesCommand(a), computeDistanceCommand(a))
	})
}

func addChainFlags(flags *pflag.FlagSet) *sinewv1.Chain {
	chain := &sinewv1.Chain{}
	flags.StringVar(&chain.Base, "base", "", "the `FRAME` that poses are in: one of the model, a place, or world (default the part's base)")
	flags.StringVar(&chain.Tip, "tip", "", "the `FRAME` that is meant (default the tool centre point)")
	return chain
}

// fixedList words numbers so that they can be pasted into --to.
func fixedList(values []float64) string {
	words := make([]string, len(values))
	for i, v := range values {
		if words[i] = fmt.Sprintf("%.6f", v); words[i] == "-0.000000" {
			words[i] = words[i][1:]
		}
	}
	return strings.Join(words, ",")
}

func poseCommand(a *app) *cobra.Command {
	request := &sinewv1.GetPoseRequest{}
	cmd := a.partCommand("pose ROBOT", "Print where a robot's tool is, as x,y,z,qx,qy,qz,qw", promptly(func(c partCall) error {
		request.Robot, request.Part = c.robot, c.part
		answer, err := c.Model.GetPose(c.ctx, request)
		if err != nil {
			return err
		}
		return c.done(map[string]any{"pose": answer.Pose}, "%s", fixedList(answer.Pose))
	}))
	request.Chain = addChainFlags(cmd.Flags())
	cmd.Flags().BoolVar(&request.Setpoint, "setpoint", false, "take the positions that the drives are told, rather than those measured")
	return cmd
}

// jointList reads a flag with a value for each of the part's joints, if it was given.
func (c partCall) jointList(flag, suffix string) ([]float64, error) {
	if !c.cmd.Flag(flag).Changed {
		return nil, nil
	}
	wanted, err := c.jointUnits(suffix)
	if err != nil {
		return nil, err
	}
	return parseValues("--"+flag, c.cmd.Flag(flag).Value.String(), wanted)
}

// parseSettings reads words such as "elbow=90deg", and holds each unit against the one wanted for its name.
func parseSettings(words []string, unitOf map[string]string) (map[string]float64, error) {
	values := map[string]float64{}
	for _, word := range words {
		at := strings.LastIndex(word, "=")
		if at < 0 {
			return nil, fmt.Errorf("%q has no value; write NAME=VALUE", word)
		}
		name := word[:at]
		if _, twice := values[name]; twice {
			return nil, fmt.Errorf("%q is given twice; keep one", name)
		}
		q, err := units.Parse(word[at+1:])
		if err == nil {
			values[name], err = q.As(unitOf[name])
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return values, nil
}

// unitsByJoint returns the unit of each of the robot's joints.
func (c partCall) unitsByJoint() (map[string]string, error) {
	all, err := c.Robots.ListRobots(c.ctx, &sinewv1.ListRobotsRequest{})
	unitOf := map[string]string{}
	for _, robot := range all.GetRobots() {
		for _, joint := range robot.Joints {
			if robot.Name == c.robot {
				unitOf[joint.Name] = joint.PositionUnit
			}
		}
	}
	return unitOf, err
}

// computeCommand is a query at the joint positions of --at.
func (a *app) computeCommand(use, short string, run func(c partCall, at []float64) error) *cobra.Command {
	cmd := a.partCommand(use, short, promptly(func(c partCall) error {
		at, err := c.jointList("at", "")
		if err != nil {
			return err
		}
		return run(c, at)
	}))
	cmd.Flags().String("at", "", "the joints' positions, `Q1,Q2,...` (default where they are)")
	return cmd
}

type policyFlag struct{ into *sinewv1.WorkspacePolicy }

func (f policyFlag) String() string { return "" }
func (f policyFlag) Type() string   { return "refuse|leave|closest" }

func (f policyFlag) Set(text string) error {
	if *f.into = sinewv1.WorkspacePolicy(sinewv1.WorkspacePolicy_value["WORKSPACE_POLICY_"+strings.ToUpper(text)]); *f.into == 0 {
		return errors.New("choose refuse, leave or closest")
	}
	return nil
}

const policyUsage = "the answer outside the workspace: none, the one beyond the limits, or the nearest within them (default the config's)"

type workspaceAnswer interface {
	proto.Message
	GetOk() bool
	GetCause() string
}

// printOutcome prints whatever result the policy has given, and fails outside the workspace all the same.
func (c partCall) printOutcome(answer workspaceAnswer, result []float64) (err error) {
	if c.json {
		err = printMessage(c.out, answer)
	} else if len(result) > 0 {
		_, err = fmt.Fprintln(c.out, fixedList(result))
	}
	if err == nil && !answer.GetOk() {
		err = errors.New("outside the workspace: " + answer.GetCause())
	}
	return err
}

func computeFKCommand(a *app) *cobra.Command {
	request := &sinewv1.ComputeFkRequest{}
	cmd := a.computeCommand("fk ROBOT", "Print the pose that joint positions give", func(c partCall, at []float64) error {
		request.Robot, request.Part, request.Position = c.robot, c.part, at
		answer, err := c.Model.ComputeFk(c.ctx, request)
		if err != nil {
			return err
		}
		return c.printOutcome(answer, answer.Pose)
	})
	request.Chain = addChainFlags(cmd.Flags())
	cmd.Flags().Var(policyFlag{&request.Policy}, "policy", policyUsage)
	cmd.Flags().Var(valuesFlag{&request.Load, wrenchUnits}, "load", "FX,FY,FZ,TX,TY,TZ on the tip, under which ports with a stiffness give way")
	return cmd
}

func computeIKCommand(a *app) *cobra.Command {
	request := &sinewv1.ComputeIkRequest{}
	var rest, weights []string
	cmd := a.computeCommand("ik ROBOT --to=X,Y,Z[,QX,QY,QZ,QW]", "Print joint positions, near those of --at, that give a pose", func(c partCall, at []float64) error {
		request.Robot, request.Part, request.Seed = c.robot, c.part, at
		unitOf, err := c.unitsByJoint()
		if err == nil {
			request.Rest, err = parseSettings(rest, unitOf)
		}
		if err == nil {
			request.Weights, err = parseSettings(weights, nil)
		}
		if err != nil {
			return err
		}
		answer, err := c.Model.ComputeIk(c.ctx, request)
		if err != nil {
			return err
		}
		return c.printOutcome(answer, answer.Position)
	})
	request.Chain = addChainFlags(cmd.Flags())
	cmd.Flags().Var(valuesFlag{&request.Pose, poseUnits}, "to", "the pose, or a point to leave the orientation free")
	cmd.Flags().Var(policyFlag{&request.Policy}, "policy", policyUsage)
	cmd.Flags().StringSliceVar(&rest, "rest", nil, "a posture to stay near, as `JOINT=POSITION,...`")
	cmd.Flags().StringSliceVar(&weights, "weights", nil, "how reluctant joints are to move, as `JOINT=WEIGHT,...`")
	return needFlags(cmd, "to")
}

func computeJacobianCommand(a *app) *cobra.Command {
	request := &sinewv1.ComputeJacobianRequest{}
	cmd := a.computeCommand("jacobian ROBOT", "Print how each joint moves the tool, and how near a singularity is", func(c partCall, at []float64) error {
		request.Robot, request.Part, request.Position = c.robot, c.part, at
		answer, err := c.Model.ComputeJacobian(c.ctx, request)
		if err != nil {
			return err
		} else if c.json {
			return printMessage(c.out, answer)
		}
		fmt.Fprintf(c.out, "smallest singular value %.4g, manipulability %.4g\n", answer.SingularValue, answer.Manipulability)
		t := newTable(c.out, "JOINT", "LINEAR", "ANGULAR")
		for _, column := range answer.Columns {
			t.row(column.Joint, fixedList(column.Twist[:3]), fixedList(column.Twist[3:]))
		}
		return t.flush()
	})
	request.Chain = addChainFlags(cmd.Flags())
	return cmd
}

func computeTorquesCommand(a *app) *cobra.Command {
	cmd := a.computeCommand("torques ROBOT", "Print the joint torques that hold the robot, or that give a motion", func(c partCall, at []float64) error {
		velocity, err1 := c.jointList("velocity", "/s")
		acceleration, err2 := c.jointList("acceleration", "/s^2")
		if err := errors.Join(err1, err2); err != nil {
			return err
		}
		answer, err := c.Model.ComputeTorques(c.ctx, &sinewv1.ComputeTorquesRequest{Robot: c.robot, Part: c.part, Position: at, Velocity: velocity, Acceleration: acceleration})
		if err != nil {
			return err
		}
		return c.done(map[string]any{"torque": answer.Torque}, "%s", fixedList(answer.Torque))
	})
	cmd.Flags().String("velocity", "", "the joints' velocities, `V1,V2,...` (default zero)")
	cmd.Flags().String("acceleration", "", "the joints' accelerations, `A1,A2,...` (default zero)")
	return cmd
}

func computeDistanceCommand(a *app) *cobra.Command {
	request := &sinewv1.ComputeDistanceRequest{}
	cmd := a.computeCommand("distance ROBOT", "Print how near the robot is to itself and to the obstacles", func(c partCall, at []float64) error {
		request.Robot, request.Part, request.Position = c.robot, c.part, at
		answer, err := c.Model.ComputeDistance(c.ctx, request)
		if err != nil {
			return err
		} else if c.json {
			return printMessage(c.out, answer)
		}
		t := newTable(c.out, "BODY", "NEAREST", "DISTANCE")
		for _, pair := range []*sinewv1.Nearness{answer.Self, answer.Obstacle, answer.Between} {
			if pair != nil {
				t.row(pair.Body, pair.Other, fmt.Sprintf("%.4f m", pair.Distance))
			}
		}
		return t.flush()
	})
	cmd.Flags().StringSliceVar(&request.Bodies, "between", nil, "measure from these `ELEMENTS` or parts instead, to those of --and")
	cmd.Flags().StringSliceVar(&request.Others, "and", nil, "the other `ELEMENTS` or parts")
	return cmd
}
