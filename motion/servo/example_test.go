package servo_test

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/motion/servo"
)

// proportional is a law for a velocity drive. A joint gets it with
// servo = { law = "proportional", params = { gain = 20 } }.
type proportional struct {
	servo.Law
	Gain float64 `param:"gain,required" above:"0"`
}

func (b *proportional) Cycle(domains.Tick) error {
	behind, _ := b.Errors()
	b.Out.Set(b.Velocity.Get() + b.Gain*behind)
	return nil
}

func init() { domains.Register[proportional]("proportional", domains.Info{}) }

func ExampleLaw() {
	err := domains.Verify(domains.Spec{
		Domains: []domains.DomainSpec{{Name: "servo", Period: time.Millisecond}},
		Blocks: []domains.BlockSpec{
			{Name: "zero", Type: "constant", Ports: map[string]any{"out": "zero"}, Params: map[string]any{"value": 0}},
			{Name: "law", Type: "proportional", Params: map[string]any{"gain": 20},
				Ports: map[string]any{"position": "zero", "measured_position": "zero", "measured_velocity": "zero"}},
		},
	})
	fmt.Println(err)
	// Output: <nil>
}
