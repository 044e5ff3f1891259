package sim_test

import (
	"fmt"
	"log"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
)

// Count the slaves with a broadcast read, before and after a cable breaks.
func Example() {
	joint := sim.Drive(sim.DriveConfig{Name: "Joint"})
	joint.Quirks.BootDelay = 50 * time.Millisecond
	bus, err := sim.New(sim.Coupler(), joint, joint)
	if err != nil {
		log.Fatal(err)
	}
	link := bus.Link(sim.Primary, func() time.Duration { return 0 }) // a master would take this

	count := func() byte {
		frame := []byte{
			0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x10, 0, 0, 0, 0, 1, 0x88, 0xA4, // Ethernet
			13, 0x10, 7, 0, 0, 0, 0, 0, 1, 0, 0, 0, // BRD of one byte at address 0
			0, 0, 0, // the byte, and the working counter
		}
		if err := link.Send(frame); err != nil {
			log.Fatal(err)
		}
		if _, err := link.Receive(frame, 0); err != nil {
			log.Fatal(err)
		}
		return frame[27]
	}
	fmt.Println(count(), "slaves")
	if err := bus.Break(sim.Port{Slave: 1, Number: 1}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(count(), "slaves")
	// Output:
	// 3 slaves
	// 2 slaves
}
