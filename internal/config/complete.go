package config

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// defaultPeriods are those of the domains that a robot gets without asking.
var defaultPeriods = map[Name]time.Duration{"servo": time.Millisecond, "trajectory": 10 * time.Millisecond}

// complete adds the tables that the file leaves implied, so that later code need not tell them apart.
func (c *Config) complete() {
	for i, host := range c.Hosts {
		if _, isTLS := host.TLSAddress(); !isTLS && host.API != "" {
			c.Hosts[i].API = c.Path(host.API)
		}
	}
	slaves := c.numberSlaves()
	for r := range c.Robots {
		robot := &c.Robots[r]
		for j := range robot.Joints {
			joint := &robot.Joints[j]
			if joint.Unit == "" {
				joint.Unit = robot.Name
			}
			if joint.Unit == robot.Name && c.Unit(joint.Unit) == nil {
				c.Units = append(c.Units, implied[Unit](robot.Place, tomlfile.Table{"name": {Value: string(robot.Name)}}))
			}
			c.implySlave(robot, joint, slaves)
		}
	}
	for _, robot := range c.Robots {
		c.implyForceSensor(&robot, slaves)
		for _, joint := range robot.Joints {
			if output := joint.Brake.Output; output != nil && output.Slave != nil {
				slaves.resolve(output.Slave, c.jointHost(&joint))
			}
		}
	}
	if c.HasBus() {
		c.implyDomain(c.Bus.Domain, c.Bus.Place)
	}
	for _, robot := range c.Robots {
		c.implyDomain(robot.TrajectoryDomain, robot.Place)
	}
}

// implied makes a table with every default, as if it stood at a place with only the given keys.
func implied[T any](at tomlfile.Place, keys tomlfile.Table) T {
	for _, node := range keys {
		node.File, node.Line = at.File, at.Line
	}
	var table T
	// What can be wrong with these keys has been reported where the user wrote it.
	tomlfile.Decode(&tomlfile.Node{File: at.File, Line: at.Line, Value: keys}, &table, new(tomlfile.Problems))
	return table
}

func (c *Config) implyDomain(name Name, at tomlfile.Place) {
	if period, standard := defaultPeriods[name]; standard && c.Domain(name) == nil {
		c.Domains = append(c.Domains, implied[Domain](at, tomlfile.Table{"name": {Value: string(name)}, "period": {Value: period.String()}}))
	}
}

type slaveIndex struct {
	byName     map[Name]int
	byPosition map[onBus[int]]int
}

// onBus is a position or an alias, which is unique only on the bus of one host.
type onBus[T any] struct {
	host  int
	value T
}

func (c *Config) numberSlaves() slaveIndex {
	index := slaveIndex{map[Name]int{}, map[onBus[int]]int{}}
	next := map[int]int{}
	for i := range c.Slaves {
		slave, host := &c.Slaves[i], c.HostIndex(c.Slaves[i].Host)
		if !slave.Has("position") {
			slave.Position = next[host]
		}
		next[host] = slave.Position + 1
		index.byName[slave.Name], index.byPosition[onBus[int]{host, slave.Position}] = i, i
	}
	return index
}

// jointHost is the host of a joint's drive.
func (c *Config) jointHost(joint *Joint) int {
	if joint.Slave.Index < 0 {
		return c.HostIndex(joint.Host)
	}
	return c.HostIndex(c.Slaves[joint.Slave.Index].Host)
}

// resolve takes a position to be on the bus of the given host.
func (x slaveIndex) resolve(ref *SlaveRef, host int) {
	found := false
	if ref.Name != "" {
		ref.Index, found = x.byName[ref.Name]
	} else {
		ref.Index, found = x.byPosition[onBus[int]{host, ref.Position}]
	}
	if !found {
		ref.Index = -1
	}
}

func (c *Config) implySlave(robot *Robot, joint *Joint, slaves slaveIndex) {
	if !joint.Sound("slave") {
		joint.Slave.Index = -1
		return
	}
	host := c.HostIndex(joint.Host)
	if slaves.resolve(&joint.Slave, host); joint.Slave.Index >= 0 || joint.Slave.Name != "" {
		return
	}
	slave := implied[Slave](joint.At("slave"), tomlfile.Table{"position": {Value: int64(joint.Slave.Position)}})
	slave.Name, slave.Host, slave.Implied = joint.Name, joint.Host, true
	if _, taken := slaves.byName[slave.Name]; taken {
		slave.Name = Name(fmt.Sprintf("%s.%s", robot.Name, joint.Name))
	}
	joint.Slave.Index = len(c.Slaves)
	slaves.byName[slave.Name], slaves.byPosition[onBus[int]{host, slave.Position}] = len(c.Slaves), len(c.Slaves)
	c.Slaves = append(c.Slaves, slave)
}
