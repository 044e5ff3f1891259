package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/units"
)

func init() {
	registerUnder("sim", simInputCommand)
	register(func(a *app) *cobra.Command {
		return &cobra.Command{
			Use: "why UNIT", Short: "Say why a unit failed: the first cause, its origin, what followed and what to do",
			Long: "Say why a unit failed: the first cause, its origin, what followed and what to do.\nAfter a reset it gives the last failure.",
			Args: exactly("UNIT"), RunE: a.query(showWhy),
		}
	})
	register(func(a *app) *cobra.Command {
		return &cobra.Command{
			Use: "interactions", Short: "List when robots entered or left zones, or touched something", Args: exactly(), RunE: a.query(showInteractions),
		}
	})
}

func simInputCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "input SIGNAL VALUE", Short: "Make a simulated input read a value, such as an emergency stop or a temperature",
		Example: "  sinewctl sim input io.estop false\n  sinewctl sim input arm.j1.current -- -12", Args: exactly("SIGNAL", "VALUE"),
		RunE: a.query(func(c call) error {
			q, err := units.Parse(strings.NewReplacer("true", "1", "false", "0").Replace(c.args[1]))
			if err != nil {
				return fmt.Errorf("VALUE: %w", err)
			}
			if _, err := c.Simulation.SetInput(c.ctx, &sinewv1.SetInputRequest{Signal: c.args[0], Value: q.Value}); err != nil {
				return err
			}
			return c.done(map[string]any{"signal": c.args[0], "value": q.Value}, "%s reads %s", c.args[0], c.args[1])
		}),
	}
}

func showWhy(c call) error {
	why, err := c.Safety.Why(c.ctx, &sinewv1.WhyRequest{Unit: c.args[0]})
	if err != nil {
		return err
	}
	if c.json {
		return printMessage(c.out, why)
	}
	t, f := newTable(c.out), why.Failure
	switch {
	case f == nil:
		t.row(fmt.Sprintf("unit %s is %s, and has not failed since the daemon started", why.Unit, why.State))
	case f.Cleared:
		t.row(fmt.Sprintf("unit %s is %s; its last failure has been reset", why.Unit, why.State))
	default:
		t.row(fmt.Sprintf("unit %s has failed", why.Unit))
	}
	if f != nil {
		printFailure(t, f)
	}
	if repeats := why.Obstacle != "" && why.Obstacle == f.GetText(); repeats && f.Check == "drive" {
		t.row("now", fmt.Sprintf("the drive keeps its fault until \"sinewctl reset %s\"", why.Unit))
	} else if repeats {
		t.row("now", "the cause is still present")
	} else if why.Obstacle != "" {
		t.row("now", why.Obstacle)
	} else if f != nil && !f.Cleared {
		t.row("now", fmt.Sprintf("no check fails; run \"sinewctl reset %s\", then enable", why.Unit))
	}
	return t.flush()
}

func printFailure(t table, f *sinewv1.UnitFailure) {
	rows := func(title string, lines ...string) {
		for _, line := range lines {
			if line != "" {
				t.row(title, line)
				title = ""
			}
		}
	}
	rows("cause", strings.TrimPrefix(f.Where+": "+f.What, ": "))
	rows("origin", f.Origin)
	check := f.Check
	if f.Limit != nil {
		check += fmt.Sprintf(", value %.6g, limit %.6g", *f.Value, *f.Limit)
	}
	rows("check", check)
	when := fmt.Sprintf("%s, %.3f s after the start", f.WallTime, f.Time)
	if f.Domain != "" {
		when += fmt.Sprintf(", tick %d of domain %s", f.Tick, f.Domain)
	}
	rows("when", when)
	var path, followed []string
	for _, step := range f.Path {
		path = append(path, fmt.Sprintf("%s, written by %s (%s)", step.Signal, step.Block, step.Type))
	}
	for _, next := range f.Followed {
		followed = append(followed, fmt.Sprintf("+%v: %s", time.Duration(next.After*float64(time.Second)).Round(time.Millisecond), next.Text))
	}
	rows("path", path...)
	rows("followed", followed...)
	rows("recording", f.Recording)
	rows("to do", f.Remedy)
}

func showInteractions(c call) error {
	list, err := c.Safety.ListInteractions(c.ctx, &sinewv1.ListInteractionsRequest{})
	if err != nil {
		return err
	}
	if c.json {
		return printJSON(c.out, messageValue(list.ProtoReflect())["interactions"])
	}
	t := newTable(c.out, "TIME", "ROBOT", "EVENT", "BODY", "PLACE", "WITH", "POINT")
	for _, e := range list.Interactions {
		t.row(fmt.Sprintf("%.3f", e.Time), e.Robot, e.Kind, e.Body, e.Place, e.Other, fmt.Sprintf("%.3f", e.Point))
	}
	return t.flush()
}
