package simulation

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/program"
)

// Command is sinewsim.
func Command() *cobra.Command {
	var configPath, host, primary, secondary string
	var measure bool
	cmd := &cobra.Command{
		Use:   "sinewsim --interface IFACE --config FILE",
		Short: "Put a config's slaves on a network interface, for any EtherCAT master",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if configPath == "" || primary == "" {
				return errors.New("give --interface, such as one end of a veth pair, and --config")
			}
			b, err := blueprint.Load(configPath)
			if err == nil {
				b, err = b.Share(host)
			}
			if err != nil {
				return err
			}
			if !b.Config.HasBus() {
				return fmt.Errorf("%s has no slaves to simulate; add a [[robot]] or a [[slave]]", configPath)
			}
			s, err := New(b)
			if err != nil {
				return err
			}
			program.OutrankOrdinaryWork(-20) // or a busy host would silence the slaves
			return s.serve(cmd.Context(), cmd.OutOrStdout(), primary, secondary, measure)
		},
	}
	cmd.Flags().StringVar(&configPath, "config", "", "the configuration file")
	cmd.Flags().StringVar(&host, "host", "", "the [[host]] whose bus to simulate, if the config has hosts")
	cmd.Flags().StringVar(&primary, "interface", "", "the interface that the master's frames arrive on")
	cmd.Flags().StringVar(&secondary, "redundant-interface", "", "a second one, cabled to the last slave")
	cmd.Flags().BoolVar(&measure, "measure", false, "print the master's timing, not the slaves' states: a JSON line at each SIGUSR1 and at the end")
	return program.Root(cmd)
}

func (s *Simulation) serve(ctx context.Context, out io.Writer, primary, secondary string, measure bool) error {
	names := []string{primary}
	if secondary != "" {
		names = append(names, secondary)
		if err := s.CloseRing(); err != nil {
			return err
		}
	}
	start := time.Now()
	now := func() time.Duration { return time.Since(start) }
	report := func(ctx context.Context) { s.narrate(ctx, out, now) }
	var wires []sim.Wire
	for i, name := range names {
		wire, err := ethercat.OpenSlaveInterface(name)
		if err != nil {
			return err
		}
		defer wire.Close()
		if wires = append(wires, wire); i == 0 && measure {
			metered, err := s.metered(wire)
			if err != nil {
				return err
			}
			defer metered.file.Close()
			wires[0], report = metered, func(ctx context.Context) { metered.report(ctx, out) }
		}
	}
	fmt.Fprintf(out, "simulating %d slaves on %s\n", len(s.places), plain.Text(primary))
	ctx, stop := context.WithCancel(ctx)
	var reporting sync.WaitGroup
	defer reporting.Wait()
	defer stop()
	reporting.Go(func() { report(ctx) })
	return s.Bus.Serve(ctx, now, wires...)
}

// CloseRing cables the last slave to the master's second port.
func (s *Simulation) CloseRing() error {
	last := 0
	for s.Bus.Slave(last+1) != nil {
		last++
	}
	return s.Bus.Connect(sim.Port{Slave: last, Number: 1}, sim.Secondary, 0)
}

// narrate prints each change in the state of a slave or a drive.
func (s *Simulation) narrate(ctx context.Context, out io.Writer, now func() time.Duration) {
	said := map[string]string{}
	say := func(subject, state string) {
		if said[subject] != state {
			said[subject] = state
			fmt.Fprintf(out, "%8.3f %s: %s\n", now().Seconds(), plain.Text(subject), state)
		}
	}
	for ticker := time.NewTicker(20 * time.Millisecond); ctx.Err() == nil; <-ticker.C {
		for i, table := range s.blueprint.Config.Slaves {
			if slave := s.Slave(i); slave != nil {
				status := slave.Status()
				state := status.State.String()
				if status.Error {
					state += fmt.Sprintf(", error %#04x", status.Code)
				}
				say(fmt.Sprintf("slave %d", table.Position), state)
			}
		}
		for _, robot := range s.blueprint.Robots {
			for _, joint := range robot.Joints {
				if axis := s.Axis(joint); axis != nil {
					say("drive "+robot.Name+"."+joint.Name, describeAxis(axis.State()))
				}
			}
		}
	}
}

func describeAxis(axis sim.AxisState) string {
	const stillBelow = 0.05 // rad/s at the shaft
	if axis.Velocity > stillBelow || axis.Velocity < -stillBelow {
		return axis.State.String() + ", moving"
	}
	return axis.State.String() + ", still"
}
