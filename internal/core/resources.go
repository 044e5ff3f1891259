package core

import (
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/hardware"
	"github.com/sinew-rt/sinew/internal/motion"
)

func (c *Core) openUnits() error {
	for _, u := range c.blueprint.Units {
		unit, err := u.Open(c.memory)
		if err != nil {
			return err
		}
		c.units, c.resources[u.Resource] = append(c.units, unit), unit
		for i, member := range u.Members {
			c.resources[member.Resource] = unit.Member(i)
		}
	}
	return nil
}

func (c *Core) openBus(links Links) error {
	b := c.blueprint
	if !b.Config.HasBus() {
		return nil
	}
	queues, err := blueprint.OpenBusQueues(c.memory)
	if err != nil {
		return err
	}
	c.exchange, err = ethercat.NewExchange(b.Bus, ethercat.ExchangeIO{
		Link: links.Primary, Redundant: links.Redundant,
		FromMaster: queues.ToExchange, ToMaster: queues.ToMaster, Tap: queues.Tap,
	})
	if err != nil {
		return err
	}
	for _, e := range b.Entries {
		reception, err := c.reception(e.Slave, e.Index, e.Subindex)
		if err != nil {
			return err
		}
		c.resources[e.Resource] = &hardware.Entry{Scaling: e.Scaling, Reception: reception, Mask: e.Mask, Safe: e.Default}
	}
	return nil
}

func (c *Core) reception(slave int, index uint16, subindex uint8) (hardware.Reception, error) {
	handle, err := c.exchange.Handle(slave, index, subindex)
	return hardware.Reception{Handle: handle, MaxLost: c.blueprint.Config.Bus.MaxLostFrames}, err
}

func (c *Core) openRobots() error {
	for _, robot := range c.blueprint.Robots {
		if err := c.openModel(robot); err != nil {
			return err
		}
		for _, group := range robot.Groups {
			if err := c.openGroup(group); err != nil {
				return err
			}
		}
		commands, reports, err := robot.OpenMotionQueues(c.memory)
		if err != nil {
			return err
		}
		if c.resources[robot.EngineResource()], err = motion.NewEngine(robot.MotionConfig(), commands, reports); err != nil {
			return err
		}
	}
	return nil
}

func (c *Core) openGroup(group blueprint.Group) error {
	if group.Joints[0].Remote() {
		return nil
	}
	motors := make([]hardware.Motor, len(group.Joints))
	for i, joint := range group.Joints {
		axis, err := cia402.NewAxis(c.exchange, joint.Axis, c.blueprint.Bus.Period)
		if err != nil {
			return err
		}
		reception, err := c.reception(joint.Axis.Slave, joint.StatuswordIndex(), 0)
		if err != nil {
			return err
		}
		c.calibrate(joint, axis)
		motors[i] = hardware.Motor{Axis: axis, Reception: reception, Locked: joint.Robot.Config.Draft, Patience: int(c.blueprint.SlaveWatchdog() / c.blueprint.Bus.Period)}
	}
	g := hardware.NewGroup(motors, group.Coupling)
	for i, joint := range group.Joints {
		c.resources[joint.Signal("drive")] = g.Joint(i)
	}
	c.groups = append(c.groups, g)
	return nil
}
