package blueprint

import (
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// addRobotNet builds the standard net of a robot. Signals are named after the robot, here "arm":
//
//	bus domain                                               trajectory domain
//	arm.J.sensor -> arm.measured.* ----- arm.feedback -----> arm.motion
//	      |                                                      |
//	arm.J.actuator <- arm.setpoint.* <- arm.goal_keeper <- arm.interpolator <- arm.goal.*
//	      '-> arm.in_force, arm.running -> arm.feedback
func (b *Blueprint) addRobotNet(r *Robot) {
	for i, j := range r.Joints {
		b.addSensor(j)
		b.addActuator(j, i)
	}
	for _, quantity := range []string{"position", "velocity", "torque"} {
		b.gather(r, "pack", "measured."+quantity, quantity, nil)
	}
	b.gather(r, "pack", "in_force", "in_force", nil)
	b.gather(r, "logic", "running", "unit_running", map[string]any{"op": "and"})
	b.addRestDetector(r)
	b.addMotion(r)
	b.addGoalKeeper(r)
}

func (b *Blueprint) addSensor(j *Joint) {
	ports := map[string]any{"dropout": j.Signal("dropout")}
	from := BusSignal{Slave: j.Axis.Slave, Dropout: j.Signal("dropout")}
	if len(j.Group().Joints) > 1 {
		from.Joint, ports["dropout_motor"] = j, j.Signal("dropout_motor")
	}
	for _, quantity := range []string{"position", "velocity", "torque"} {
		ports[quantity], b.BusSignals[j.Signal(quantity)] = j.Signal(quantity), from
	}
	b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
		Name: j.Signal("sensor"), Type: "joint_sensor", Domain: b.BusDomain(), Fixed: true, Pos: pos(j.Config.Place),
		Ports: ports, Resources: map[string]string{"drive": b.resource(j.Signal("drive"))},
	})
}

// gather adds a block that makes one of the robot's signals from the same signal of each joint.
func (b *Blueprint) gather(r *Robot, kind, robotSignal, jointSignal string, params map[string]any) {
	inputs := make([]string, len(r.Joints))
	for i, j := range r.Joints {
		inputs[i] = j.Signal(jointSignal)
	}
	b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
		Name: r.Signal(robotSignal), Type: kind, Domain: b.BusDomain(), Fixed: true, Pos: pos(r.Config.Place),
		Ports: map[string]any{"in": inputs, "out": r.Signal(robotSignal)}, Params: params,
	})
}

// loopPeriods is how many trajectory periods a position takes from the actuators, through the motion
// block and back: one to be picked up, two to be interpolated, and one to spare.
const loopPeriods = 4

func (b *Blueprint) addActuator(j *Joint, index int) {
	r, name := j.Robot, j.Signal("actuator")
	ports := map[string]any{
		"position": element(r.Signal("setpoint.position"), index), "velocity": element(r.Signal("setpoint.velocity"), index),
		"measured_position": j.Signal("position"), "measured_velocity": j.Signal("velocity"),
	}
	for _, output := range []string{"in_force", "unit_running", "state", "latency", "tracking_error", "homing", "homed"} {
		ports[output] = j.Signal(output)
	}
	j.Member = len(j.Unit.Members)
	member := b.join(j.Unit, name, b.BusDomain(), Member{Label: b.jointLabel(j), Joint: j})
	b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
		Name: name, Type: "actuator", Domain: b.BusDomain(), Fixed: true, Pos: pos(j.Config.Place), Ports: ports,
		Resources: map[string]string{"drive": j.Signal("drive"), "member": member},
		Params: map[string]any{
			"mode": j.Config.Mode, "max_encoder_jump": j.Config.MaxEncoderJump.Value,
			"min_position": j.Limits.MinPosition, "max_position": j.Limits.MaxPosition,
			"max_velocity": j.Limits.Velocity * LimitMargin, "max_acceleration": j.Limits.Acceleration * LimitMargin,
			"max_torque": j.Limits.Torque, "max_tracking_error": j.Limits.TrackingError,
			"min_quality": r.Config.MinQuality, "max_latency": b.maxLatency(r),
			"max_missed_ticks": int64(r.Config.MaxMissedTicks), "settle": loopPeriods * r.Period,
		},
	})
}

// maxLatency by default allows what the other tolerances do, so that it catches only what they miss.
func (b *Blueprint) maxLatency(r *Robot) time.Duration {
	if r.Config.MaxLatency > 0 {
		return r.Config.MaxLatency
	}
	busTicks := 1 + max(b.Config.Bus.MaxLostFrames, r.Config.MaxMissedTicks)
	return time.Duration(3+r.Config.MaxMissedGoals)*r.Period + time.Duration(busTicks)*b.Bus.Period
}
