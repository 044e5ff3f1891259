package cia402_test

import (
	"context"
	"fmt"
	"log"
	"runtime"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// Example enables a simulated joint, turns it by 0.1 rad and parks it.
func Example() {
	must := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	bus := ethercat.Config{Period: time.Millisecond, Slaves: []ethercat.SlaveConfig{{Name: "elbow"}}}
	elbow := cia402.Config{Slave: 0, CountsPerRevolution: 1 << 17, GearRatio: 100}
	must(cia402.Add(&bus, elbow))

	var now time.Duration
	drives, err := sim.New(sim.Drive(sim.DriveConfig{}))
	must(err)
	down, up := ethercat.NewQueue(), ethercat.NewQueue()
	link := drives.Link(sim.Primary, func() time.Duration { return now })
	exchange, err := ethercat.NewExchange(bus, ethercat.ExchangeIO{Link: link, FromMaster: down, ToMaster: up})
	must(err)
	axis, err := cia402.NewAxis(exchange, elbow, bus.Period)
	must(err)
	master, err := ethercat.NewMaster(bus, down, up)
	must(err)
	defer master.Close()
	go func() { _ = master.Run(context.Background()) }()

	var command cia402.Command
	for {
		runtime.Gosched() // a real loop sleeps until the next tick
		now += bus.Period
		exchange.Cycle(now)
		switch feedback := axis.Read(); {
		case feedback.Problem.Code != cia402.NoProblem:
			log.Fatal(feedback.Problem)
		case command.Intent == cia402.Off && feedback.Fresh:
			command = cia402.Command{Intent: cia402.Run, Position: feedback.Position}
		case feedback.Running && command.Position < 0.1:
			command.Position = min(command.Position+0.0002, 0.1)
		case feedback.Running:
			command.Intent = cia402.Park
		case command.Intent == cia402.Park && feedback.Stopped:
			fmt.Printf("parked at %.3f rad\n", feedback.Position)
			return
		}
		axis.Write(command)
	}
	// Output: parked at 0.100 rad
}
