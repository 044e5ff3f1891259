package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/plain"
)

func init() {
	register(stateCommand)
	register(func(a *app) *cobra.Command {
		return &cobra.Command{Use: "events ROBOT", Short: "Print what happens to a robot's motions, leases and state, until Ctrl-C", Args: exactly("ROBOT"), RunE: a.withDaemon(printRobotEvents)}
	})
	register(func(a *app) *cobra.Command {
		return &cobra.Command{Use: "robots", Short: "List the robots, their parts and their joints' limits", Args: exactly(), RunE: a.query(printRobots)}
	})
	register(func(a *app) *cobra.Command {
		return &cobra.Command{Use: "sensors [NAME...]", Short: "Read the slaves' inputs and the sensors that clients feed", RunE: a.query(printSensors)}
	})
	register(func(a *app) *cobra.Command {
		return &cobra.Command{Use: "config", Short: "Print the config file as the daemon read it", Args: exactly(), RunE: a.query(printRunningConfig)}
	})
	register(func(a *app) *cobra.Command {
		return group("lease", "See and end clients' holds on a robot",
			a.partCommand("list ROBOT", "Show who holds the robot's joints", promptly(listLeases)),
			a.partCommand("revoke ROBOT", "End the holds on the robot's joints, which stops them", revokeLeases))
	})
}

// show prints a reply as JSON, or as the rows that fill makes.
func (c call) show(reply proto.Message, fill func(table)) error {
	if c.json {
		return printMessage(c.out, reply)
	}
	t := newTable(c.out)
	fill(t)
	return t.flush()
}

func listOf(values []float64) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = fmt.Sprintf("%.6f", v)
	}
	return strings.Join(texts, ",")
}

func stampedRow(t table, name string, stamp *sinewv1.Stamp, values []float64) {
	if stamp != nil {
		t.row(name, stamp.Tick, fmt.Sprintf("%.2g", stamp.Quality), listOf(values))
	}
}

// untilInterrupt hands on each message of a stream. An interrupt is its proper end.
func untilInterrupt[Request, Response any](c call, open func(context.Context, *Request) (*connect.ServerStreamForClient[Response], error), request *Request, each func(*Response) error) error {
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	stream, err := open(ctx, request)
	for err == nil && stream.Receive() {
		err = each(stream.Msg())
	}
	if err == nil {
		err = stream.Err()
	}
	if c.ctx.Err() == nil {
		return err
	}
	return nil
}

func stateCommand(a *app) *cobra.Command {
	var period float64
	var redundant bool
	cmd := a.partCommand("state ROBOT", "Show measurements and setpoints, with their ticks and quality, and the queue", func(c partCall) error {
		switch {
		case redundant:
			return promptly(printRedundant)(c)
		case period > 0:
			return untilInterrupt(c.call, c.Robots.WatchState, &sinewv1.WatchStateRequest{Robot: c.robot, Part: c.part, Period: period},
				func(r *sinewv1.WatchStateResponse) error { return printRobotState(c, r.State) })
		}
		return promptly(func(c partCall) error {
			r, err := c.Robots.GetState(c.ctx, &sinewv1.GetStateRequest{Robot: c.robot, Part: c.part})
			if err != nil {
				return err
			}
			return printRobotState(c, r.State)
		})(c)
	})
	cmd.Flags().Var(amountFlag{&period, "s"}, "interval", "repeat at this interval, such as 100ms, until Ctrl-C")
	cmd.Flags().BoolVar(&redundant, "redundant", false, "show only the joint positions, from the redundant encoders")
	cmd.MarkFlagsMutuallyExclusive("interval", "redundant")
	return cmd
}

func printRedundant(c partCall) error {
	r, err := c.Robots.MeasuredJs(c.ctx, &sinewv1.MeasuredJsRequest{Robot: c.robot, Part: c.part, Encoder: sinewv1.Encoder_ENCODER_REDUNDANT})
	if err != nil {
		return err
	}
	return c.show(r, func(t table) {
		t.row("", "TICK", "QUALITY", "VALUES")
		stampedRow(t, "measured_jp", r.MeasuredJs.Stamp, r.MeasuredJs.Position)
	})
}

func printRobotState(c partCall, s *sinewv1.RobotState) error {
	return c.show(s, func(t table) {
		headline := []string{strings.TrimSuffix(s.OperatingState+": "+s.Cause, ": "), fmt.Sprintf("override %g%%", 100*s.Override), fmt.Sprint("motions ", s.Motions)}
		if s.Paused {
			headline = append(headline, "paused")
		}
		if s.Held != "" {
			headline = append(headline, "slowed by "+s.Held)
		}
		for _, lease := range s.Leases {
			headline = append(headline, "held by "+lease.Holder)
		}
		t.row(c.robot + ": " + strings.Join(headline, "; "))
		t.row("", "TICK", "QUALITY", "VALUES")
		stampedRow(t, "measured_jp", s.MeasuredJs.GetStamp(), s.MeasuredJs.GetPosition())
		stampedRow(t, "measured_jv", s.MeasuredJs.GetStamp(), s.MeasuredJs.GetVelocity())
		stampedRow(t, "setpoint_jp", s.SetpointJs.GetStamp(), s.SetpointJs.GetPosition())
		stampedRow(t, "measured_cp", s.MeasuredCp.GetStamp(), s.MeasuredCp.GetPose())
		stampedRow(t, "setpoint_cp", s.SetpointCp.GetStamp(), s.SetpointCp.GetPose())
		stampedRow(t, "measured_cv", s.MeasuredCv.GetStamp(), s.MeasuredCv.GetTwist())
		stampedRow(t, "measured_cf", s.MeasuredCf.GetStamp(), s.MeasuredCf.GetWrench())
	})
}

func printRobotEvents(c call) error {
	return untilInterrupt(c, c.Robots.WatchEvents, &sinewv1.WatchEventsRequest{Robot: c.args[0]}, func(r *sinewv1.WatchEventsResponse) error {
		e := r.Event
		what := fmt.Sprintf("motion %d %s", e.Id, e.Kind)
		if e.Lease != nil {
			what = fmt.Sprintf("lease %s by %s", e.Kind, e.Lease.Holder)
		}
		what = strings.TrimSuffix(cmp.Or(e.OperatingState, what)+": "+cmp.Or(e.Cause, e.Fault.GetMessage()), ": ")
		if e.Missed > 0 {
			what += fmt.Sprintf(" (%d events before this were missed)", e.Missed)
		}
		return c.done(messageValue(e.ProtoReflect()), "tick %d: %s", e.Tick, what)
	})
}

func printRobots(c call) error {
	r, err := c.Robots.ListRobots(c.ctx, &sinewv1.ListRobotsRequest{})
	if err != nil {
		return err
	}
	limit := func(v *float64) string {
		if v == nil {
			return "-"
		}
		return fmt.Sprintf("%.4g", *v)
	}
	return c.show(r, func(t table) {
		for _, robot := range r.Robots {
			t.row("robot " + robot.Name)
			t.row("  JOINT", "UNIT", "MIN", "MAX", "VELOCITY", "ACCELERATION", "MODE")
			for _, j := range robot.Joints {
				t.row("  "+j.Name, j.PositionUnit, limit(j.MinPosition), limit(j.MaxPosition), limit(j.MaxVelocity), limit(j.MaxAcceleration), j.Mode)
			}
			for _, part := range robot.Parts[1:] {
				t.row("  part " + part.Name + ": " + strings.Join(part.Joints, ", "))
			}
		}
		if len(r.MotionTypes) > 0 {
			t.row("motion types: " + strings.Join(r.MotionTypes, ", "))
		}
	})
}

func printSensors(c call) error {
	r, err := c.Robots.GetSensors(c.ctx, &sinewv1.GetSensorsRequest{Names: c.args})
	if err != nil {
		return err
	}
	return c.show(r, func(t table) {
		t.row("SENSOR", "TICK", "QUALITY", "VALUES")
		for _, sensor := range r.Sensors {
			stampedRow(t, sensor.Name, sensor.Stamp, sensor.Values)
		}
	})
}

func printRunningConfig(c call) error {
	r, err := c.Robots.GetConfig(c.ctx, &sinewv1.GetConfigRequest{})
	switch {
	case err != nil:
	case c.json:
		err = printMessage(c.out, r)
	default:
		// TOML allows no control characters but these.
		for line := range strings.Lines(r.Text) {
			cells := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
			for i := range cells {
				cells[i] = plain.Text(cells[i])
			}
			_, err = fmt.Fprintln(c.out, strings.Join(cells, "\t"))
		}
	}
	return err
}

func printLeases(c partCall, leases []*sinewv1.Lease) error {
	if c.json {
		list := []any{}
		for _, lease := range leases {
			list = append(list, messageValue(lease.ProtoReflect()))
		}
		return printJSON(c.out, list)
	}
	t := newTable(c.out, "PART", "HOLDER", "LABEL", "AGE")
	for _, lease := range leases {
		t.row(cmp.Or(lease.Part, "(all)"), lease.Holder, lease.Label, fmt.Sprintf("%.1fs", lease.Age))
	}
	return t.flush()
}

func listLeases(c partCall) error {
	r, err := c.Robots.GetState(c.ctx, &sinewv1.GetStateRequest{Robot: c.robot, Part: c.part})
	if err != nil {
		return err
	}
	return printLeases(c, r.State.Leases)
}

func revokeLeases(c partCall) error {
	r, err := c.Robots.RevokeLease(c.ctx, &sinewv1.RevokeLeaseRequest{Robot: c.robot, Part: c.part})
	if err != nil {
		return err
	}
	return printLeases(c, r.Revoked)
}
