package config

import (
	"slices"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

// check finds the mistakes that lie between keys. It stays silent about keys that were refused already.
func (c *Config) check(problems *tomlfile.Problems) {
	checkUnique(problems, "domain", c.Domains)
	checkUnique(problems, "unit", c.Units)
	checkUnique(problems, "robot", c.Robots)
	if len(c.Domains) == 0 && len(*problems) == 0 {
		problems.Add(c.Place, "there is nothing to run; add a [[robot]], a [[slave]] or a [[domain]]")
	}
	for _, d := range c.Domains {
		if d.Sound("period", "phase") && d.Phase >= d.Period {
			problems.Add(d.At("phase"), "phase: %v is not below the period of %v; shorten it", d.Phase, d.Period)
		}
	}
	if c.HasBus() {
		c.checkBus(problems)
	}
	c.checkAPI(problems)
	c.checkMetrics(problems)
	c.checkHosts(problems)
	c.checkSafety(problems)
	c.checkExternals(problems)
	axes := map[[2]int]Name{}
	for r := range c.Robots {
		c.checkRobot(problems, &c.Robots[r], axes)
	}
}

// checkDomain reports whether the key names a domain that can be used for further checks.
func (c *Config) checkDomain(problems *tomlfile.Problems, table tomlfile.Place, key string, name Name) bool {
	d := c.Domain(name)
	if d == nil && table.Sound(key) {
		problems.Add(table.At(key), "%s: there is no domain %q; %s", key, name, problems.Suggest(string(name), names(c.Domains)))
	}
	return d != nil && d.Sound("period")
}

func (c *Config) checkUnit(problems *tomlfile.Problems, table tomlfile.Place, name Name) {
	if name != "" && c.Unit(name) == nil {
		problems.Add(table.At("unit"), "unit: there is no unit %q; add a [[unit]] table, or %s", name, problems.Suggest(string(name), names(c.Units)))
	}
}

func (c *Config) checkSlaveRef(problems *tomlfile.Problems, table tomlfile.Place, ref SlaveRef) bool {
	switch {
	case ref.Index >= 0:
		return true
	case !table.Sound("slave"):
	case ref.Name != "":
		problems.Add(table.At("slave"), "slave: there is no [[slave]] named %q; %s", ref.Name, problems.Suggest(string(ref.Name), names(c.Slaves)))
	default:
		problems.Add(table.At("slave"), "slave: nothing is at position %d; add a [[slave]] table for it", ref.Position)
	}
	return false
}

func (c *Config) checkBus(problems *tomlfile.Problems) {
	bus := &c.Bus
	if c.checkDomain(problems, bus.Place, "domain", bus.Domain) {
		d := c.Domain(bus.Domain)
		if d.Kind != "hard" {
			problems.Add(d.At("kind"), "kind: the domain that drives the bus must be hard; remove this key")
		}
		if bus.Watchdog > 0 && bus.Watchdog < 2*d.Period {
			problems.Add(bus.At("watchdog"), "watchdog: %v would trip between two frames; make it at least %v", bus.Watchdog, 2*d.Period)
		}
		if bus.ReceiveTimeout >= d.Period {
			problems.Add(bus.At("receive_timeout"), "receive_timeout: %v is not below the period of %v; shorten it", bus.ReceiveTimeout, d.Period)
		}
		if c.RealTime.Spin > d.Period/2 {
			problems.Add(c.At("realtime").At("spin"), "spin: %v is over half the period; make it at most %v", c.RealTime.Spin, d.Period/2)
		}
	}
	if bus.Interface != "" && bus.Interface == bus.RedundantInterface {
		problems.Add(bus.At("redundant_interface"), "redundant_interface: it is the same as interface; name a second one")
	}
	checkUnique(problems, "slave", c.Slaves)
	positions, aliases := map[onBus[int]]Name{}, map[onBus[uint16]]Name{}
	for _, slave := range c.Slaves {
		host := c.HostIndex(slave.Host)
		position, alias := onBus[int]{host, slave.Position}, onBus[uint16]{host, slave.Alias}
		if other, taken := positions[position]; taken && slave.Sound("position") {
			problems.Add(slave.At("position"), "position: slave %q is at %d already; give each slave its own", other, slave.Position)
		}
		if other, taken := aliases[alias]; taken && slave.Alias != 0 {
			problems.Add(slave.At("alias"), "alias: slave %q has %d already; give each slave its own", other, slave.Alias)
		}
		positions[position], aliases[alias] = slave.Name, slave.Name
		checkUnique(problems, "input", slave.Inputs)
		checkUnique(problems, "output", slave.Outputs)
		for _, output := range slave.Outputs {
			c.checkUnit(problems, output.Place, output.Unit)
		}
	}
}

func (c *Config) checkRobot(problems *tomlfile.Problems, robot *Robot, axes map[[2]int]Name) {
	c.checkDomain(problems, robot.Place, "trajectory_domain", robot.TrajectoryDomain)
	if robot.TrajectoryDomain == c.Bus.Domain {
		problems.Add(robot.At("trajectory_domain"), "trajectory_domain: motions cannot be planned in the bus's own domain; name another, which may be as fast")
	}
	if len(robot.Joints) == 0 && robot.Sound("joint") {
		problems.Add(robot.Place, "robot %q has no joints; add a [[robot.joint]] table", robot.Name)
	}
	checkUnique(problems, "joint", robot.Joints)
	c.checkForceSensors(problems, robot)
	for j := range robot.Joints {
		joint := &robot.Joints[j]
		c.checkUnit(problems, joint.Place, joint.Unit)
		if c.checkSlaveRef(problems, joint.Place, joint.Slave) {
			axis := [2]int{joint.Slave.Index, joint.Axis}
			if other, taken := axes[axis]; taken {
				problems.Add(joint.At("slave"), "slave: joint %q has this drive already; give each joint its own slave, or its own axis", other)
			}
			axes[axis] = joint.Name
		}
		if output := joint.Brake.Output; output != nil && output.Slave != nil {
			c.checkSlaveRef(problems, output.Place, *output.Slave)
		}
		if !robot.Draft && !joint.unmapped {
			joint.checkComplete(problems)
		}
		joint.checkQuantities(problems)
	}
}

// Missing lists the keys that the joint must have before it may move.
func (j *Joint) Missing() []string {
	needed := []string{"counts_per_revolution", "gear_ratio", "max_velocity", "max_acceleration"}
	if j.Type != "continuous" {
		needed = append(needed, "min_position", "max_position")
	}
	if j.Type == "prismatic" {
		needed = append(needed, "lead")
	}
	if j.Mode == "torque" || slices.Contains(j.OtherModes, "torque") || j.TorqueFeedForward {
		needed = append(needed, "rated_torque", "max_torque")
	} else if j.Has("max_torque") {
		needed = append(needed, "rated_torque")
	}
	return slices.DeleteFunc(needed, j.Has)
}

func (j *Joint) checkComplete(problems *tomlfile.Problems) {
	for _, key := range j.Missing() {
		problems.Add(j.Place, "joint %q lacks %q; add it here or under [robot.defaults]", j.Name, key)
	}
}

func (j *Joint) checkQuantities(problems *tomlfile.Problems) {
	if !j.Sound("type") || j.unmapped {
		return
	}
	travel, effort := j.PositionUnit(), "Nm"
	if j.Type == "prismatic" {
		effort = "N"
	} else if j.Has("lead") {
		problems.Add(j.At("lead"), "lead: only a prismatic joint has one; remove it, or set type = \"prismatic\"")
	}
	expect := func(table tomlfile.Place, key string, q units.Quantity, unit string) {
		if _, err := q.As(unit); err != nil {
			problems.Add(table.At(key), "%s: %v", key, err)
		}
	}
	expect(j.Place, "min_position", j.MinPosition, travel)
	expect(j.Place, "max_position", j.MaxPosition, travel)
	expect(j.Place, "max_velocity", j.MaxVelocity, travel+"/s")
	expect(j.Place, "max_acceleration", j.MaxAcceleration, travel+"/s^2")
	expect(j.Place, "max_jerk", j.MaxJerk, travel+"/s^3")
	expect(j.Place, "max_torque", j.MaxTorque, effort)
	expect(j.Place, "max_tracking_error", j.MaxTrackingError, travel)
	expect(j.Place, "position_tolerance", j.PositionTolerance, travel)
	expect(j.Place, "zero_offset", j.ZeroOffset, travel)
	expect(j.Place, "absolute_center", j.AbsoluteCenter, travel)
	expect(j.At("sim"), "position", j.Sim.Position, travel)
	expect(j.At("sim"), "encoder_error", j.Sim.EncoderError, travel)
	if j.Sim.Friction != nil {
		expect(j.At("sim"), "friction", *j.Sim.Friction, effort)
	}
	expect(j.At("homing"), "search_speed", j.Homing.SearchSpeed, travel+"/s")
	expect(j.At("homing"), "creep_speed", j.Homing.CreepSpeed, travel+"/s")
	expect(j.At("homing"), "acceleration", j.Homing.Acceleration, travel+"/s^2")

	for _, key := range []string{"min_position", "max_position"} {
		if j.Type == "continuous" && j.Has(key) && j.At(key).Line >= j.Line {
			problems.Add(j.At(key), "%s: a continuous joint has no position limits; remove it, or set type = \"revolute\"", key)
		}
	}
	if j.Has("min_position") && j.Has("max_position") && j.Sound("min_position", "max_position") && j.MinPosition.Value >= j.MaxPosition.Value {
		problems.Add(j.At("min_position"), "min_position: %.4g %s is not below max_position, %.4g %[2]s; correct one", j.MinPosition.Value, travel, j.MaxPosition.Value)
	}
}
