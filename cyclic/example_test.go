package cyclic_test

import (
	"fmt"
	"log"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
)

// A test steps a task through a stall, and reads the statistics as another process would.
func ExampleVirtual() {
	memory := cyclic.NewHeapMemory()
	clock, err := cyclic.NewVirtual(memory, cyclic.Task{Name: "servo", Period: time.Millisecond, Cycle: func(t *cyclic.Tick) {
		fmt.Println("tick", t.Number, "at", t.Now(), "skipped", t.Skipped)
	}})
	if err != nil {
		log.Fatal(err)
	}
	clock.Step()
	clock.Stall("servo", 3500*time.Microsecond)
	clock.RunUntil(5 * time.Millisecond)

	monitor, err := memory.Monitor("servo")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("overruns:", monitor.Stats().Overruns)
	// Output:
	// tick 0 at 0s skipped 0
	// tick 3 at 3.5ms skipped 2
	// tick 4 at 4ms skipped 0
	// overruns: 1
}

// This program measures the machine's wake-up lateness at 1 kHz.
func ExampleStart() {
	memory, err := cyclic.NewSharedMemory()
	if err != nil {
		log.Fatal(err)
	}
	monitor, err := memory.Monitor("probe")
	if err != nil {
		log.Fatal(err)
	}
	executive, err := cyclic.Start(memory, cyclic.Options{},
		cyclic.Task{Name: "probe", Period: time.Millisecond, Priority: 80, Cycle: func(*cyclic.Tick) {}})
	if err != nil {
		log.Fatal(err)
	}
	time.Sleep(10 * time.Second)
	if err := executive.Stop(); err != nil {
		log.Fatal(err)
	}
	lateness := monitor.Stats().Lateness
	fmt.Println("p99", lateness.Quantile(0.99), "max", lateness.Max)
}
