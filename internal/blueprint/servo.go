package blueprint

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/wiring"
	_ "github.com/sinew-rt/sinew/motion/servo" // its block types
)

const (
	// lawMargin is how far above a joint's limits a law may drive it to catch up. It is below LimitMargin.
	lawMargin = 1.09
	// The default position loop of a velocity drive has a gain of at most this, in 1/s, and at most a tenth of the bus's rate.
	defaultGain = 30
)

var standardLaws = map[string]string{"pid": "servo_pid", "impedance": "servo_impedance", "open_loop": "servo_open_loop"}

// addServos puts blocks between the setpoint and the actuator of each joint that needs more than its drive's
// position loop:
//
//	arm.setpoint.* -> arm.J.reference -+-> arm.J.servo -+-> arm.J.command -> arm.J.actuator
//	                                   '-> arm.J.guide -'
func (b *Blueprint) addServos(r *Robot, problems *tomlfile.Problems) {
	var served []int
	for i, j := range r.Joints {
		b.addEstimator(j, i, problems)
		if b.chooseLaw(j, problems) {
			served = append(served, i)
		}
	}
	for _, i := range served {
		b.addReference(r.Joints[i], i)
	}
	for _, i := range served {
		b.addCommand(r.Joints[i], i, problems)
	}
	if slices.ContainsFunc(r.Joints, func(j *Joint) bool { return j.Guidable || j.Homeable }) {
		i := slices.IndexFunc(b.Net.Transitions, func(t domains.TransitionSpec) bool { return t.Name == r.Signal("interpolator") })
		b.Net.Transitions[i].Signals = append(b.Net.Transitions[i].Signals, domains.Crossing{From: r.Signal("goal.mode"), To: r.Signal("setpoint.mode")})
	}
}

// chooseLaw settles how the joint is controlled, and reports whether that takes any blocks.
func (b *Blueprint) chooseLaw(j *Joint, problems *tomlfile.Problems) bool {
	c, table, own := j.Config, &j.Config.Servo, &j.Robot.Config.Command
	switch j.Law = table.Law; {
	case j.Robot.Config.Draft:
		j.Law = "none"
		return false
	case j.Law != "":
	case own.Torque != nil || own.Mode != nil || own.Velocity != nil && c.Mode == "velocity":
		j.Law = "none"
	case c.Mode == "position":
		j.Law = "drive"
	default:
		j.Law = "pid"
	}
	lawless := j.Law == "drive" || j.Law == "none"
	switch keys := table.Keys.Keys(); {
	case j.Law == "drive" && c.Mode != "position":
		problems.Add(table.At("law"), "law: joint %q is in %s mode, where its drive has no position loop; choose pid, or mode = \"position\"", j.Name, c.Mode)
	case !lawless && c.Mode == "position":
		problems.Add(table.At("law"), "law: in position mode the drive of joint %q closes the loop itself; set mode to velocity or torque", j.Name)
	case j.Law == "impedance" && c.Mode != "torque":
		problems.Add(table.At("law"), "law: impedance needs a torque drive; set mode = \"torque\" for joint %q", j.Name)
	case lawless && len(keys) > 0 && table.At(keys[0]).Line > c.Line:
		problems.Add(table.At(keys[0]), "%s: joint %q has the law %s, which has no parameters; remove it, or set mode to velocity or torque", keys[0], j.Name, j.Law)
	}
	if j.Law != "none" {
		j.Homeable = c.Homing.Method != 0
		j.Guidable = (c.Mode == "torque" || slices.Contains(c.OtherModes, "torque")) && j.hasDynamics()
	}
	if c.Homing.Required && !j.Homeable {
		problems.Add(c.At("homing").At("required"), "required: joint %q cannot home, so it could never move; give homing.method, and a law other than none", j.Name)
	}
	return j.Law != "none" && (!lawless || j.Homeable || j.Guidable || j.feedForward() != "none")
}

func (j *Joint) takesTorque() bool { return j.Config.Mode == "torque" || j.Config.TorqueFeedForward }

func (j *Joint) feedForward() string {
	switch {
	case j.Config.Servo.FeedForward != "":
		return j.Config.Servo.FeedForward
	case !j.takesTorque() || !j.hasDynamics():
		return "none"
	case j.Law == "impedance":
		return "gravity"
	}
	return "inverse_dynamics"
}

// measuredVelocity is the signal that laws, motions and clients see. The actuator keeps to the drive's own.
func (j *Joint) measuredVelocity() string {
	if j.Config.Velocity.From == "drive" {
		return j.Signal("velocity")
	}
	return j.Signal("estimator.out")
}

func (b *Blueprint) jointBlock(j *Joint, name, kind string, ports, params map[string]any) domains.BlockSpec {
	return domains.BlockSpec{Name: j.Signal(name), Type: kind, Domain: b.BusDomain(), Pos: pos(j.Config.Place), Ports: ports, Params: params}
}

// measured adds the ports that read the joint.
func (j *Joint) measured(ports map[string]any) map[string]any {
	ports["measured_position"], ports["measured_velocity"] = j.Signal("position"), j.measuredVelocity()
	return ports
}

func (b *Blueprint) addEstimator(j *Joint, index int, problems *tomlfile.Problems) {
	table := &j.Config.Velocity
	if (table.From == "edges") != (table.EdgeTime != "") {
		problems.Add(table.At("from"), "joint %q: from = \"edges\" and edge_time go together; give both or neither", j.Name)
	}
	if table.From == "drive" {
		return
	}
	// Far beyond what the actuator lets the joint do.
	const impossible = 10
	block := b.jointBlock(j, "estimator", "velocity_estimator", map[string]any{"position": j.Signal("position")},
		map[string]any{"cutoff": table.Cutoff, "max_speed": impossible * max(j.Limits.Velocity, j.count()/b.Bus.Period.Seconds())})
	if table.From == "edges" {
		block.Ports["edge_time"], wiring.OfBlock(&block).Lines = table.EdgeTime, map[string]int{"edge_time": table.At("edge_time").Line}
		maps.Copy(block.Params, map[string]any{"resolution": j.count(), "edge_tick": table.EdgeTick, "edge_bits": table.EdgeBits})
	} else if !table.Has("cutoff") {
		block.Params["cutoff"] = 0.2 / b.Bus.Period.Seconds()
	}
	b.Net.Blocks = append(b.Net.Blocks, block)
	b.Block(j.Robot.Signal("measured.velocity")).Ports["in"].([]string)[index] = j.measuredVelocity()
}

// count is how far the joint travels for one count of its encoder.
func (j *Joint) count() float64 {
	travel := or(j.Axis.Lead, 2*math.Pi) / j.Axis.CountsPerRevolution
	if j.Axis.EncoderAtOutput {
		return travel
	}
	return travel / or(j.Axis.GearRatio, 1)
}

func (b *Blueprint) addReference(j *Joint, index int) {
	r := j.Robot
	setpoint := func(quantity string) string { return element(r.Signal("setpoint."+quantity), index) }
	ports := j.measured(map[string]any{
		"setpoint": setpoint("position"), "setpoint_velocity": setpoint("velocity"), "setpoint_acceleration": setpoint("acceleration"),
		"state": j.Signal("state"), "unit_running": j.Signal("unit_running"),
	})
	if r.Config.Command.Position != nil {
		delete(ports, "setpoint_acceleration") // it is not that of this position
	}
	if j.Guidable || j.Homeable {
		ports["setpoint_mode"] = setpoint("mode")
	}
	b.Net.Blocks = append(b.Net.Blocks, b.jointBlock(j, "reference", "servo_reference", ports,
		map[string]any{"max_velocity": j.Limits.Velocity, "max_acceleration": j.Limits.Acceleration}))
}

// commandPort is where a [robot.command] signal enters: ahead of the servo law, if the joint has one.
func (b *Blueprint) commandPort(j *Joint, port string) (*domains.BlockSpec, string) {
	if ahead, ok := map[string]string{"position": "setpoint", "velocity": "setpoint_velocity"}[port]; ok {
		if reference := b.Block(j.Signal("reference")); reference != nil {
			return reference, ahead
		}
	}
	return b.Block(j.Signal("actuator")), port
}

func (b *Blueprint) addCommand(j *Joint, index int, problems *tomlfile.Problems) {
	ports := map[string]any{"reference": j.Signal("reference.commanded"), "reference_velocity": j.Signal("reference.velocity")}
	for _, flag := range []string{"tracking", "guiding", "homing"} {
		ports[flag] = j.Signal("reference." + flag)
	}
	ahead := ""
	switch kind, at := j.feedForward(), j.Config.Servo.At("feed_forward"); {
	case kind == "none":
	case !j.hasDynamics():
		problems.Add(at, "feed_forward: joint %q is not in a model with masses; add one to [robot.model], or write \"none\"", j.Name)
	case !j.takesTorque():
		problems.Add(at, "feed_forward: the drive of joint %q is sent no torque; set torque_feed_forward = true, or write \"none\"", j.Name)
	case j.Config.Mode == "torque":
		ahead = element(b.modelTorques(j.Robot, kind), index)
	default:
		ports["feed_forward"] = element(b.modelTorques(j.Robot, kind), index)
	}
	if j.Config.Mode != "position" {
		ports["law"] = j.Signal("servo.out")
		b.addLaw(j, ahead, problems)
	}
	if j.Guidable {
		ports["guide"] = j.Signal("guide.out")
		b.addGuide(j, index, problems)
	}
	b.Net.Blocks = append(b.Net.Blocks, b.jointBlock(j, "command", "servo_command", ports, map[string]any{
		"drive": j.Config.Mode, "max_torque": j.Limits.Torque,
		"max_velocity": j.Limits.Velocity * lawMargin, "max_acceleration": j.Limits.Acceleration * lawMargin,
	}))
	for _, port := range commandPorts {
		b.Block(j.Signal("actuator")).Ports[port] = j.Signal("command." + port)
	}
}

func (b *Blueprint) addLaw(j *Joint, feedForward string, problems *tomlfile.Problems) {
	table, kind := &j.Config.Servo, cmp.Or(standardLaws[j.Law], j.Law)
	has, _, _, known := b.keysOf(kind)
	switch {
	case j.Law == "drive":
		return
	case !known:
		problems.Add(table.At("law"), "law: there is no law or block type %q; %s", j.Law, problems.Suggest(j.Law, slices.Sorted(maps.Keys(standardLaws))))
		return
	case !slices.Contains(has, "out") || !slices.Contains(has, "position"):
		problems.Add(table.At("law"), "law: a %s lacks the ports position and out; embed servo.Law in it", kind)
		return
	case j.Law == "pid" && j.Config.Mode == "torque" && (!table.Has("kp") || !table.Has("kd")):
		problems.Add(table.Place, "joint %q is in torque mode, and its PID has no gains; add servo = { kp = ..., kd = ... }, or choose another servo.law", j.Name)
		return
	}
	ports := j.measured(map[string]any{"out": j.Signal("servo.out")})
	for _, quantity := range []string{"position", "velocity", "acceleration"} {
		ports[quantity] = j.Signal("reference." + quantity)
	}
	if feedForward != "" {
		ports["feed_forward"] = feedForward
	}
	maps.DeleteFunc(ports, func(port string, _ any) bool { return !slices.Contains(has, port) })
	law := b.jointBlock(j, "servo", kind, ports, b.lawDefaults(j))
	law.Enable = j.Signal("reference.tracking")
	b.Net.Blocks = append(b.Net.Blocks, b.declareBlock(law, &config.Block{Place: table.Place, Name: config.Name(law.Name), Keys: table.Keys}, problems))
}

func (b *Blueprint) lawDefaults(j *Joint) map[string]any {
	switch {
	case j.Law == "pid" && j.Config.Mode == "torque":
		return map[string]any{"max_output": j.Limits.Torque}
	case j.Law == "pid":
		kp := min(defaultGain, 0.1/b.Bus.Period.Seconds())
		params := map[string]any{"kv": 1.0, "kp": kp, "max_output": j.Limits.Velocity * lawMargin, "max_rate": j.Limits.Acceleration * lawMargin}
		if !j.Config.Servo.Has("kp") {
			params["ki"] = kp * kp / 8
		}
		return params
	case j.Law == "open_loop" && j.Config.Mode == "velocity":
		return map[string]any{"kv": 1.0}
	}
	return nil
}

func (b *Blueprint) addGuide(j *Joint, index int, problems *tomlfile.Problems) {
	table, limits, unit := &j.Config.Guide, j.Limits, j.Config.PositionUnit()
	speed, err := table.MaxSpeed.As(unit + "/s")
	if addEach(problems, table.At("max_speed"), "max_speed: ", err); speed >= limits.Velocity {
		problems.Add(table.At("max_speed"), "max_speed: %.4g is not below max_velocity, %.4g, where the unit stops; lower it", speed, limits.Velocity)
	}
	margin, err := table.Margin.As(unit)
	travel := limits.MaxPosition - limits.MinPosition
	if addEach(problems, table.At("margin"), "margin: ", err); margin >= travel/2 {
		problems.Add(table.At("margin"), "margin: %.4g leaves joint %q no room to move; make it less than %.4g", margin, j.Name, travel/2)
	}
	speed = or(speed, limits.Velocity/2)
	margin = or(margin, min(speed*speed/limits.Acceleration, travel/4))
	resistance, damping := or(table.LimitDamping, limits.Torque/(limits.Velocity-speed)), table.Damping
	if !table.Has("damping") {
		damping = 0.02 * limits.Torque / speed
	}
	block := b.jointBlock(j, "guide", "hand_guide", j.measured(map[string]any{"gravity": element(b.modelTorques(j.Robot, "gravity"), index)}), map[string]any{
		"damping": damping, "max_speed": speed, "low": limits.MinPosition + margin, "high": limits.MaxPosition - margin,
		"limit_damping": resistance, "limit_stiffness": resistance * (limits.Velocity - speed) / margin,
	})
	block.Enable = j.Signal("reference.guiding")
	b.Net.Blocks = append(b.Net.Blocks, block)
}
