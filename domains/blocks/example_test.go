package blocks_test

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
)

// Example closes a loop around an integrator, first without the delay that it needs.
func Example() {
	spec := domains.Spec{
		Domains: []domains.DomainSpec{{Name: "servo", Period: time.Millisecond}},
		Blocks: []domains.BlockSpec{
			{Name: "goal", Type: "waveform"},
			{Name: "law", Type: "pid", Ports: map[string]any{"setpoint": "goal.out", "measured": "plant.out"}, Params: map[string]any{"kp": 50}},
			{Name: "plant", Type: "integrator", Ports: map[string]any{"in": "law.out"}},
		},
	}
	fmt.Println(domains.Verify(spec).(domains.Problems)[0].What) //nolint:errorlint // the type is promised
	spec.Blocks[2].Trigger = domains.Mixed
	fmt.Println(domains.Verify(spec))
	// Output:
	// a loop has no delay: port "measured" of block "law" reads "plant.out" from "plant", port "in" of block "plant" reads "law.out" from "law"
	// <nil>
}
