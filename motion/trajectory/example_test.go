package trajectory_test

import (
	"fmt"

	"github.com/sinew-rt/sinew/motion/trajectory"
)

func Example() {
	limit := trajectory.Limits{Velocity: 1, Acceleration: 2, Jerk: 10}
	limits := []trajectory.Limits{limit, limit}
	setpoints := make([]trajectory.State, 2)

	plan := trajectory.New(2)
	if r := plan.MoveTo(setpoints, []float64{2, -1}, limits, trajectory.Options{}); r.Refused() {
		fmt.Println(r)
		return
	}
	fmt.Printf("takes %.2f s, straight: %v\n", plan.Duration(), plan.Straight())

	// One second in, stop without leaving the line.
	plan.At(1, setpoints)
	if r := plan.Stop(setpoints, limits, trajectory.Options{Sync: trajectory.StraightLine}); r.Refused() {
		fmt.Println(r)
		return
	}
	plan.At(plan.Duration(), setpoints)
	fmt.Printf("rests at %.2f, %.2f\n", setpoints[0].Position, setpoints[1].Position)
	// Output:
	// takes 2.70 s, straight: true
	// rests at 1.00, -0.50
}

// A follower replans on every tick, from its own last setpoint to the newest target.
func ExampleProfile() {
	limits := trajectory.Limits{Velocity: 1, Acceleration: 2, Jerk: 10}
	var follower trajectory.Profile
	var setpoint trajectory.State
	for tick := range 3000 {
		target := 0.5
		if tick >= 300 {
			target = -0.25
		}
		if r := follower.MoveTo(setpoint, target, limits); r.Refused() {
			fmt.Println(r)
			return
		}
		setpoint = follower.At(0.001)
	}
	fmt.Printf("%+v\n", setpoint)
	// Output: {Position:-0.25 Velocity:0 Acceleration:0}
}
