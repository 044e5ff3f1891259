package blueprint

import (
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/internal/wiring"
)

func element(signal string, i int) string { return fmt.Sprintf("%s[%d]", signal, i) }

// addMotion adds the motion block, and the transitions to and from its domain.
func (b *Blueprint) addMotion(r *Robot) {
	trajectory, at := string(r.Config.TrajectoryDomain), pos(r.Config.Place)
	ports := map[string]any{"at_rest": r.Signal("goal.at_rest"), "mode": r.Signal("goal.mode")}
	for _, quantity := range []string{"position", "velocity", "acceleration"} {
		ports[quantity] = r.Signal("goal." + quantity)
	}
	feedback := domains.TransitionSpec{
		Name: r.Signal("feedback"), Kind: domains.Latest, From: b.BusDomain(), To: trajectory, Fixed: true, Pos: at,
		Tolerance: time.Duration(r.Config.MaxMissedTicks+1) * b.Bus.Period,
	}
	inputs := [][2]string{
		{"in_force", "in_force"}, {"running", "running"},
		{"measured_position", "measured.position"}, {"measured_velocity", "measured.velocity"},
	}
	if r.Config.BusForceSensor() != nil {
		inputs = append(inputs, [2]string{"wrench", "wrench"})
	}
	for _, input := range inputs {
		port, crossed := input[0], r.Signal("feedback."+input[0])
		feedback.Signals = append(feedback.Signals, domains.Crossing{From: r.Signal(input[1]), To: crossed})
		ports[port] = crossed
	}
	b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
		Name: r.Signal("motion"), Type: "motion", Domain: trajectory, Pos: at, Ports: ports,
		Resources: map[string]string{"engine": b.resource(r.EngineResource())},
	})
	interpolator := domains.TransitionSpec{
		Name: r.Signal("interpolator"), Kind: domains.Cubic, From: trajectory, To: b.BusDomain(), Pos: at,
		// Late goals are judged by the robot's timing block, which must be the first to act.
		Extrapolate: true, Tolerance: time.Duration(r.MaxMissedGoals()+1) * r.Period,
		// The way back to the goals is the goal keeper's, which knows the joints' limits.
		Signals: []domains.Crossing{{
			From: r.Signal("goal.position"), FromVelocity: r.Signal("goal.velocity"),
			To: r.Signal("interpolated.position"), ToVelocity: r.Signal("interpolated.velocity"), ToAcceleration: r.Signal("interpolated.acceleration"),
		}},
	}
	wiring.OfTransition(&interpolator).Snap = true
	b.Net.Transitions = append(b.Net.Transitions, feedback, interpolator)
}

// EngineResource is the name under which the robot's motion block gets its engine.
func (r *Robot) EngineResource() string { return r.Signal("engine") }

// MotionConfig describes the robot to both halves of its motion system.
func (r *Robot) MotionConfig() motion.Config {
	config := motion.Config{Period: r.Period, Parts: r.motionParts()}
	for _, j := range r.Joints {
		config.Joints = append(config.Joints, motion.Joint{
			Name: j.Name, Min: j.Limits.MinPosition, Max: j.Limits.MaxPosition, Continuous: j.Config.Type == "continuous",
			Velocity: j.Limits.Velocity, Acceleration: j.Limits.Acceleration, Jerk: j.Limits.Jerk,
			Tolerance: j.Config.PositionTolerance.Value,
		})
	}
	config.SettleTimeout, config.QueueDepth = r.Config.SettleTimeout, r.Config.QueueDepth
	return config
}

// OpenMotionQueues finds the robot's queues in the memory that both processes share.
func (r *Robot) OpenMotionQueues(memory *cyclic.Memory) (commands, reports *cyclic.Ring, err error) {
	commands, err1 := memory.Ring(fmt.Sprintf("robot/%d/commands", r.index), motion.QueueSize)
	reports, err2 := memory.Ring(fmt.Sprintf("robot/%d/reports", r.index), motion.QueueSize)
	return commands, reports, errors.Join(err1, err2)
}
