package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/behaviourfile"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

func init() {
	register(homeCommand)
	register(guideCommand)
	register(runCommand)
}

const jointsHelp = "these joints only, separated by commas"

func homeCommand(a *app) *cobra.Command {
	var joints []string
	cmd := a.motionCommand("home ROBOT", "Let the drives find their home positions, all at once", "homed", func(c partCall) (*sinewv1.Motion, error) {
		response, err := c.Control.Home(c.ctx, &sinewv1.HomeRequest{Robot: c.robot, Part: c.part, Joints: joints})
		return response.GetMotion(), err
	})
	cmd.Long = cmd.Short + ". They move by their own method, unchecked for\n" +
		"limits and collisions. Ctrl-C stops them and fails the unit, which must then be reset."
	cmd.Flags().StringSliceVar(&joints, "joints", nil, jointsHelp)
	return cmd
}

func guideCommand(a *app) *cobra.Command {
	var joints []string
	var lasts time.Duration
	cmd := a.partCommand("guide ROBOT", "Carry the robot's weight so that a hand can move it, until Ctrl-C", func(c partCall) error {
		if lasts <= 0 {
			return fmt.Errorf("--duration is %v; give a time above zero", lasts)
		}
		_, err := c.Control.Guide(c.ctx, &sinewv1.GuideRequest{Robot: c.robot, Part: c.part, Joints: joints, Duration: lasts.Seconds()})
		if c.ctx.Err() != nil {
			err = confirmStop(c.call, c.robot, c.part)
		}
		if err != nil {
			return err
		}
		return c.done(map[string]string{"robot": c.robot, "result": "holding"}, "%s: holding", c.robot)
	})
	cmd.Long = "Carry the robot's weight so that a hand can move it. It brakes and holds at Ctrl-C, when the time is up,\n" +
		"or when this command dies. It sinks or rises if the model or the payload is wrong: hold it the first time."
	cmd.Flags().StringSliceVar(&joints, "joints", nil, jointsHelp)
	cmd.Flags().DurationVar(&lasts, "duration", 10*time.Minute, "hold again after this time")
	return cmd
}

func runCommand(a *app) *cobra.Command {
	var part string
	var check bool
	cmd := &cobra.Command{
		Use:   "run FILE ROBOT",
		Short: "Run a behaviour and show its steps; Ctrl-C stops the robot",
		Long: "Run a behaviour and show its steps. Ctrl-C stops the robot, and so does the death of this command.\n" +
			"With --check nothing moves. Without ROBOT that needs no daemon; with it, names are checked too.",
		Args: func(cmd *cobra.Command, args []string) error {
			if check && len(args) == 1 {
				return nil
			}
			return exactly("FILE", "ROBOT")(cmd, args)
		},
		RunE: a.withDaemon(func(c call) error {
			path := c.args[0]
			data, err := tomlfile.Read(path)
			if err != nil {
				return fmt.Errorf("cannot read the behaviour: %w", err)
			}
			if _, err = behaviourfile.Parse(path, data); err != nil {
				return err
			}
			source := strings.ToValidUTF8(path, "?")
			switch {
			case !check:
				return runBehaviour(c, &sinewv1.RunBehaviourRequest{Robot: c.args[1], Part: part, Toml: tomlfile.Text(data), Source: source})
			case len(c.args) == 2:
				if _, err := c.Control.CheckBehaviour(c.ctx, &sinewv1.CheckBehaviourRequest{Robot: c.args[1], Part: part, Toml: tomlfile.Text(data), Source: source}); err != nil {
					return err
				}
			}
			return c.done(map[string]any{"file": path, "ok": true}, "%s: ok", path)
		}),
	}
	cmd.Flags().StringVar(&part, "part", "", "a part of the robot, in place of all of it")
	cmd.Flags().BoolVar(&check, "check", false, "only look for mistakes")
	return cmd
}

func runBehaviour(c call, request *sinewv1.RunBehaviourRequest) error {
	stream, err := c.Control.RunBehaviour(c.ctx, request)
	if err != nil {
		return err
	}
	defer stream.Close()
	for stream.Receive() {
		if err := showProgress(c, stream.Msg()); err != nil {
			return err
		}
	}
	if c.ctx.Err() != nil {
		return cmp.Or(confirmStop(c, request.Robot, request.Part), fmt.Errorf("interrupted; %s has stopped", request.Robot))
	}
	return stream.Err()
}

func showProgress(c call, step *sinewv1.RunBehaviourResponse) error {
	if c.json {
		return json.NewEncoder(c.out).Encode(messageValue(step.ProtoReflect()))
	}
	line := fmt.Sprintf("%7.2fs %s%s %s", step.Time, strings.Repeat("  ", int(min(step.Depth, behaviour.MaxDepth))), step.Step, step.Kind)
	if step.Cause != "" {
		line += ": " + step.Cause
	}
	if step.Missed > 0 {
		line += fmt.Sprintf(" (after %d reports that were missed)", step.Missed)
	}
	return c.done(nil, "%s", line)
}
