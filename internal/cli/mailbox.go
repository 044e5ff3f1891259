package cli

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/units"
)

func init() {
	registerMailbox("pause ROBOT", "Brake along the path and keep the queue; return at rest", "paused", func(c partCall) error {
		return errorOf(c.Robots.Pause(c.ctx, &sinewv1.PauseRequest{Robot: c.robot, Part: c.part}))
	})
	registerMailbox("resume ROBOT", "Go on after a pause", "resumed", func(c partCall) error {
		return errorOf(c.Robots.Resume(c.ctx, &sinewv1.ResumeRequest{Robot: c.robot, Part: c.part}))
	})
	registerMailbox("wait ROBOT", "Return when no motion is running or queued", "idle", func(c partCall) error {
		return errorOf(c.Robots.Wait(c.ctx, &sinewv1.WaitRequest{Robot: c.robot, Part: c.part}))
	})
	registerMailbox("override ROBOT SHARE", "Scale the speed of present and future motions, such as by 25% or 0.25", "override set", func(c partCall) error {
		q, err := units.Parse(c.args[1])
		if err == nil {
			_, err = q.As("1")
		}
		if err != nil {
			return fmt.Errorf("SHARE: %w", err)
		}
		return errorOf(c.Robots.SetOverride(c.ctx, &sinewv1.SetOverrideRequest{Robot: c.robot, Part: c.part, Share: q.Value}))
	})
	register(func(a *app) *cobra.Command {
		var part string
		cmd := a.haltCommand("stop", "Brake, empty the queue and return at rest; the drives stay on", "stopped", func(c call, robot string) error {
			if robot == "" && part != "" {
				return errors.New("--part needs a ROBOT; name it")
			}
			return errorOf(c.Robots.Stop(c.ctx, &sinewv1.StopRequest{Robot: robot, Part: part}))
		})
		cmd.Flags().StringVar(&part, "part", "", "one of the robot's parts, instead of all of it")
		return cmd
	})
	register(func(a *app) *cobra.Command {
		return a.haltCommand("poweroff", "Stop, and return once the drives are off", "off", func(c call, robot string) error {
			return errorOf(c.Robots.PowerOff(c.ctx, &sinewv1.PowerOffRequest{Robot: robot}))
		})
	})
}

func errorOf[T any](_ T, err error) error { return err }

func (c partCall) report(outcome string) error {
	return c.done(map[string]string{"robot": c.robot, "result": outcome}, "%s: %s", cmp.Or(c.robot, "everything"), outcome)
}

func registerMailbox(use, short, outcome string, request func(partCall) error) {
	register(func(a *app) *cobra.Command {
		return a.partCommand(use, short, func(c partCall) error {
			if err := request(c); err != nil {
				return err
			}
			return c.report(outcome)
		})
	})
}

func (a *app) haltCommand(name, short, outcome string, request func(c call, robot string) error) *cobra.Command {
	return &cobra.Command{
		Use: name + " [ROBOT]", Short: short, Long: short + ".\nWithout a ROBOT it is for all. It works for observers too, and whoever holds the lease.",
		Args: cobra.MaximumNArgs(1),
		RunE: a.withDaemon(func(c call) error {
			robot := cmp.Or(c.args...)
			if err := request(c, robot); err != nil {
				return err
			}
			return partCall{call: c, robot: robot}.report(outcome)
		}),
	}
}
