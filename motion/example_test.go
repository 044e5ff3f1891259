package motion_test

import (
	"context"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/motion"
)

// ideal stands in for a robot that is always where it was told to be.
type ideal struct {
	Goal     domains.In[float64]  `port:"goal" size:"1"`
	Position domains.Out[float64] `port:"position" size:"1"`
	Velocity domains.Out[float64] `port:"velocity" size:"1"`
	Running  domains.Out[bool]    `port:"running"`
}

func (b *ideal) Cycle(domains.Tick) error {
	b.Position.Set(b.Goal.Get())
	b.Velocity.Set(0)
	b.Running.Set(true)
	return nil
}

func init() { domains.Register[ideal]("ideal", domains.Info{Role: domains.Actuator}) }

func Example() {
	config := motion.Config{
		Period: 10 * time.Millisecond,
		Joints: []motion.Joint{{Name: "slide", Min: 0, Max: 0.5, Velocity: 1, Acceleration: 5}},
	}
	memory := cyclic.NewHeapMemory()
	commands, reports := must(memory.Ring("commands", motion.QueueSize)), must(memory.Ring("reports", motion.QueueSize))

	// The core's half.
	core := must(domains.NewCore(domains.Spec{
		Domains: []domains.DomainSpec{{Name: "trajectory", Period: config.Period}},
		Blocks: []domains.BlockSpec{
			{Name: "robot", Type: "ideal", Ports: map[string]any{"goal": "motion.position"}},
			{Name: "motion", Type: "motion", Ports: map[string]any{
				"in_force": "robot.position", "running": "robot.running", "measured_position": "robot.position", "measured_velocity": "robot.velocity",
			}},
		},
	}, memory, domains.CoreOptions{Resources: map[string]any{"engine": must(motion.NewEngine(config, commands, reports))}}))
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		for clock := must(cyclic.NewVirtual(memory, core.Tasks()...)); ctx.Err() == nil; time.Sleep(time.Millisecond) {
			clock.Step()
		}
	}()

	// The server's half.
	controller := must(motion.NewController(config, commands, reports))
	go controller.Run(ctx)
	result, err := controller.Move(ctx, "", motion.JointMove{To: []float64{0.3}})
	fmt.Println(result.Goal, err)
	_, err = controller.Move(ctx, "", motion.JointMove{To: []float64{0.3}, Relative: true})
	fmt.Println(motion.CodeOf(err), err)
	// Output:
	// [0.3] <nil>
	// position_limit joint slide: 0.6 is above the upper position limit of 0.5
}
