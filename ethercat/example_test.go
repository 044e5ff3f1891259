package ethercat_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// A whole cyclic program in one process: it copies an input terminal's first channel to an output terminal's.
func Example() {
	// With real slaves: link, err := ethercat.OpenInterface("eth1"), then link.Cooperate().
	var now time.Duration
	bus, err := sim.New(sim.Coupler(), sim.DigitalInputs(4), sim.DigitalOutputs(4))
	if err != nil {
		log.Fatal(err)
	}
	bus.Slave(1).Set(0x6000, 1, 1)
	link := bus.Link(sim.Primary, func() time.Duration { return now })

	config := ethercat.Config{Period: time.Millisecond, Slaves: []ethercat.SlaveConfig{
		{Name: "buttons", Position: 1, Entries: []ethercat.Entry{{Index: 0x6000, Subindex: 1, Direction: ethercat.Input}}},
		{Name: "lamps", Position: 2, Entries: []ethercat.Entry{{Index: 0x7000, Subindex: 1, Direction: ethercat.Output}}},
	}}
	master, exchange, err := ethercat.New(config, link)
	if err != nil {
		log.Fatal(err)
	}
	defer master.Close()
	button, _ := exchange.Handle(0, 0x6000, 1)
	lamp, _ := exchange.Handle(1, 0x7000, 1)

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	stopped := make(chan error, 1)
	go func() { stopped <- master.Run(ctx) }()

	// The cycle goes on until Run has taken the slaves out of OP.
	for next := time.Now(); len(stopped) == 0; now += config.Period {
		next = next.Add(config.Period + exchange.Cycle(now))
		if button.Valid() {
			lamp.SetUint(button.Uint())
		}
		if lit, _ := bus.Slave(2).Get(0x7000, 1); lit == 1 && ctx.Err() == nil {
			fmt.Println("the lamp is on")
			stop()
		}
		time.Sleep(time.Until(next))
	}
	fmt.Println("stopped:", <-stopped)
	// Output:
	// the lamp is on
	// stopped: <nil>
}

func ExampleNewDirectMaster() {
	bus, err := sim.New(sim.Coupler(), sim.Drive(sim.DriveConfig{Name: "Servo"}))
	if err != nil {
		log.Fatal(err)
	}
	start := time.Now()
	master := ethercat.NewDirectMaster(bus.Link(sim.Primary, func() time.Duration { return time.Since(start) }))
	defer master.Close()

	devices, err := master.Scan(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	drive := devices[1]
	deviceType, err := master.ReadSDO(context.Background(), drive.Position, 0x1000, 0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s in %v has profile %d\n", drive.Name, drive.State, int(deviceType[0])|int(deviceType[1])<<8)
	// Output: Servo in PRE-OP has profile 402
}
