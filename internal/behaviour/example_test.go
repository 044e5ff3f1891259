package behaviour_test

import (
	"context"
	"fmt"

	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/mechanism"
)

func ExampleRun() {
	above := behaviour.Target{Place: "bin", By: mechanism.Vec3{Z: 0.1}}
	b := &behaviour.Behaviour{Root: &behaviour.Step{Name: "deliver", Action: behaviour.Fallback{
		{Name: "go there", Action: behaviour.Move{Targets: []behaviour.Target{above}}, Expect: behaviour.When("distance.bin", "<", 0.05)},
		{Name: "give up", Action: behaviour.Move{Targets: []behaviour.Target{{Place: behaviour.Start}}}},
	}}}
	err := behaviour.Run(context.Background(), b, &gantry{}, behaviour.Options{Progress: func(e behaviour.Event) {
		if e.Kind != behaviour.Started {
			fmt.Println(e.Step.Name, e.Kind, e.Err)
		}
	}})
	fmt.Println(err)
	// Output:
	// go there failed did not have the expected result: distance.bin is 0.1, not < 0.05
	// give up succeeded <nil>
	// deliver succeeded <nil>
	// <nil>
}
