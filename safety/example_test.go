package safety_test

import (
	"fmt"
	"log"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/safety"
)

// Two members start together, and both stop in the tick in which one of them finds a fault.
func Example() {
	spec := safety.UnitSpec{
		Name: "arm", Members: []safety.MemberSpec{{Name: "shoulder"}, {Name: "elbow"}},
		StartTimeout: time.Second, MaxSilence: time.Second,
	}
	unit, err := safety.NewUnit(spec, make([]atomic.Uint64, spec.Words()))
	if err != nil {
		log.Fatal(err)
	}
	var on [2]bool
	tick := func(elbow safety.Check) {
		for i, check := range []safety.Check{safety.None, elbow} {
			unit.Member(i).Observe(safety.Observation{Running: on[i], Idle: !on[i], Cause: safety.Cause{Check: check}})
		}
		for i := range on {
			on[i] = unit.Member(i).Decide().State == safety.Running
		}
	}

	tick(safety.None)
	unit.Enable()
	tick(safety.None)
	fmt.Println("on:", on)

	tick(safety.Temperature)
	status := unit.Status()
	fmt.Println("on:", on, "-", spec.Members[status.First].Name, status.Cause.Check, status.Reaction)

	tick(safety.None)
	fmt.Println("enabled without a reset:", unit.Enable())
	// Output:
	// on: [true true]
	// on: [false false] - elbow temperature quick_stop
	// enabled without a reset: false
}
