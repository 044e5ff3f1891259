package config

import (
	"fmt"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// WrenchInputs are the names of the inputs that a force sensor gives its slave, in a wrench's order.
var WrenchInputs = [6]Name{"force_x", "force_y", "force_z", "torque_x", "torque_y", "torque_z"}

// forceSensors lists those of the robot and its parts.
func (r *Robot) forceSensors() (sensors []*ForceSensor) {
	if r.ForceSensor != nil {
		sensors = append(sensors, r.ForceSensor)
	}
	for _, p := range r.Parts {
		if p.ForceSensor != nil {
			sensors = append(sensors, p.ForceSensor)
		}
	}
	return sensors
}

// BusForceSensor returns the robot's force sensor on the bus, or nil.
func (r *Robot) BusForceSensor() *ForceSensor {
	for _, s := range r.forceSensors() {
		if s.Slave != nil {
			return s
		}
	}
	return nil
}

// Entry returns where one of the six values is.
func (s *ForceSensor) Entry(i int) Object {
	if s.Subindex == 0 {
		return Object{Index: s.Index + uint16(i), Type: s.Type}
	}
	return Object{Index: s.Index, Subindex: s.Subindex + uint8(i), Type: s.Type}
}

// Scale returns what a raw 1 stands for in one of the six values.
func (s *ForceSensor) Scale(i int) float64 {
	if i < 3 {
		return s.ForceScale
	}
	return s.TorqueScale
}

// implyForceSensor gives the sensor's slave, which it adds if need be, an input for each value.
func (c *Config) implyForceSensor(r *Robot, slaves slaveIndex) {
	s := r.BusForceSensor()
	if s == nil || !s.Sound("slave", "type") {
		return
	}
	if slaves.resolve(s.Slave, 0); s.Slave.Index < 0 && s.Slave.Name == "" {
		slave := implied[Slave](s.At("slave"), tomlfile.Table{"position": {Value: int64(s.Slave.Position)}})
		slave.Name, slave.Implied = Name(fmt.Sprintf("%s.force_sensor", r.Name)), true
		s.Slave.Index, slaves.byPosition[onBus[int]{0, slave.Position}], c.Slaves = len(c.Slaves), len(c.Slaves), append(c.Slaves, slave)
	}
	if s.Slave.Index < 0 {
		return
	}
	slave := &c.Slaves[s.Slave.Index]
	for i, name := range WrenchInputs {
		input := implied[SlaveInput](s.Place, tomlfile.Table{})
		input.Name, input.Object, input.Scale = name, s.Entry(i), s.Scale(i)
		slave.Inputs = append(slave.Inputs, input)
	}
}

func (c *Config) checkForceSensors(problems *tomlfile.Problems, r *Robot) {
	for _, s := range r.forceSensors() {
		switch {
		case s.Fed == s.Has("slave"):
			problems.Add(s.Place, "a force sensor is either on the bus or fed by a client; give it slave, or fed = true")
		case s.Slave == nil:
		case s != r.BusForceSensor():
			problems.Add(s.Place, "a robot's motions can read one force sensor on the bus, and there is one on line %d; feed this one, or make its arm a robot", r.BusForceSensor().Line)
		case s.Sound("force_scale", "torque_scale") && (s.ForceScale == 0 || s.TorqueScale == 0):
			problems.Add(s.Place, "the force sensor needs force_scale and torque_scale; add what a raw 1 stands for, from its data sheet")
		default:
			c.checkSlaveRef(problems, s.Place, *s.Slave)
		}
	}
}
