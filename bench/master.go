package main

import (
	"context"
	"fmt"
	"os/signal"
	"syscall"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
)

// runMaster is the bare exchange that a peer's loop does: a config's bus, without drives' states, net or units.
func runMaster(args []string) error {
	b, err := blueprint.Load(args[0])
	if err != nil {
		return err
	}
	memory, err := cyclic.NewSharedMemory()
	if err != nil {
		return err
	}
	queues, err := blueprint.OpenBusQueues(memory)
	if err != nil {
		return err
	}
	link, err := ethercat.OpenInterface(masterEnd)
	if err != nil {
		return err
	}
	exchange, err := ethercat.NewExchange(b.Bus, ethercat.ExchangeIO{Link: link, FromMaster: queues.ToExchange, ToMaster: queues.ToMaster})
	if err != nil {
		return err
	}
	master, err := ethercat.NewMaster(b.Bus, queues.ToExchange, queues.ToMaster)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	if _, err := cyclic.Start(memory, cyclic.Options{}, cyclic.Task{
		Name: "bus", Period: b.Bus.Period, Priority: priority, CPUs: b.Config.Domain(b.Config.Bus.Domain).CPUs,
		Cycle: func(tick *cyclic.Tick) {
			tick.BeginWait()
			correction := exchange.Cycle(tick.Time)
			tick.EndWait()
			tick.Shift(correction)
		},
	}); err != nil {
		return err
	}
	go func() {
		if master.WaitOperational(ctx) == nil {
			fmt.Println("ready")
		}
	}()
	return master.Run(ctx)
}
