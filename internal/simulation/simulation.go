// Package simulation builds the simulated slaves that a config describes.
package simulation

import (
	"fmt"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/userfile"
)

// Simulation is a config's bus.
type Simulation struct {
	Bus       *sim.Bus
	blueprint *blueprint.Blueprint
	places    []int // on the wire, of each of the config's slaves; -1 if absent
	plants    map[*blueprint.Robot]*plant
}

// Option changes a device before it goes on the bus. The index is the slave's in the config.
type Option func(index int, device *sim.Device)

// New builds the bus. A position that the config skips gets a coupler.
func New(b *blueprint.Blueprint, options ...Option) (*Simulation, error) {
	s := &Simulation{blueprint: b, places: make([]int, len(b.Bus.Slaves)), plants: map[*blueprint.Robot]*plant{}}
	byPosition, last := map[int]int{}, -1
	for i, slave := range b.Bus.Slaves {
		byPosition[slave.Position], last = i, max(last, slave.Position)
	}
	joints := map[int][]*blueprint.Joint{}
	for _, robot := range b.Robots {
		for _, joint := range robot.Joints {
			joints[joint.Axis.Slave] = append(joints[joint.Axis.Slave], joint)
		}
	}
	var devices []sim.Device
	for position := range last + 1 {
		i, configured := byPosition[position]
		switch {
		case !configured:
			devices = append(devices, sim.Coupler())
		case b.Config.Slaves[i].Sim.Absent:
			s.places[i] = -1
		default:
			device, err := s.device(i, joints[i])
			if err != nil {
				return nil, fmt.Errorf("%v: cannot simulate slave %q: %w", b.Config.Slaves[i].Place, b.Config.Slaves[i].Name, err)
			}
			for _, option := range options {
				option(i, &device)
			}
			s.places[i], devices = len(devices), append(devices, device)
		}
	}
	var err error
	if s.Bus, err = sim.New(devices...); err != nil {
		return nil, err
	}
	s.restInputs()
	for _, robot := range b.Robots {
		if err := s.addPlant(robot); err != nil {
			return nil, fmt.Errorf("%v: cannot simulate robot %q: %w", robot.Config.Place, robot.Name, err)
		}
	}
	return s, nil
}

// Slave returns the simulated twin of one of the config's slaves, or nil if it is absent.
func (s *Simulation) Slave(index int) *sim.Slave {
	if index < 0 {
		return nil // it is on another host
	}
	return s.Bus.Slave(s.places[index])
}

// Axis returns a joint's simulated drive, or nil if its slave is absent.
func (s *Simulation) Axis(joint *blueprint.Joint) *sim.Axis {
	if slave := s.Slave(joint.Axis.Slave); slave != nil {
		return slave.Axis(joint.Axis.Axis)
	}
	return nil
}

func (s *Simulation) device(index int, joints []*blueprint.Joint) (sim.Device, error) {
	wanted := &s.blueprint.Bus.Slaves[index]
	device, err := s.baseDevice(index, joints)
	if err != nil {
		return device, err
	}
	for _, joint := range joints {
		if joint.Axis.Axis >= len(device.Axes) {
			return device, fmt.Errorf("its description has %d CiA 402 axes, and joint %s wants axis %d; check the file and the axis key",
				len(device.Axes), joint.Name, joint.Axis.Axis)
		}
		device.Axes[joint.Axis.Axis] = axisConfig(joint)
	}
	if wanted.AliasFromSwitch {
		device.Quirks.IDSwitch = wanted.Alias
	} else if wanted.Alias != 0 {
		device.Alias = wanted.Alias
		if device.EEPROM != nil {
			err = sii.SetAlias(device.EEPROM, wanted.Alias)
		}
	}
	return device, err
}

func (s *Simulation) baseDevice(index int, joints []*blueprint.Joint) (sim.Device, error) {
	table, wanted := &s.blueprint.Config.Slaves[index], &s.blueprint.Bus.Slaves[index]
	var device sim.Device
	switch {
	case table.Sim.EEPROM != "":
		image, err := userfile.ReadOrdinary(s.blueprint.Config.Path(table.Sim.EEPROM), sii.MaxSize)
		if err != nil {
			return device, err
		}
		return sim.FromEEPROM(image)
	case wanted.ESI != nil:
		device = sim.FromESI(wanted.ESI)
	case len(joints) > 0:
		axes := 0
		for _, joint := range joints {
			axes = max(axes, joint.Axis.Axis+1)
		}
		device = sim.Drive(sim.DriveConfig{Axes: make([]sim.AxisConfig, axes), PDOStride: joints[0].Axis.PDOStride})
		device.Objects = append(device.Objects, s.objects(index, device.Objects)...)
	case len(wanted.Entries)+len(wanted.Startup) > 0:
		device = sim.Generic(string(table.Name), s.objects(index, nil)...)
	default:
		device = sim.Coupler()
	}
	setIdentity(&device, wanted.Identity)
	return device, nil
}

func setIdentity(device *sim.Device, id ethercat.Identity) {
	for field, value := range map[*uint32]uint32{
		&device.VendorID: id.VendorID, &device.ProductCode: id.ProductCode, &device.Revision: id.Revision, &device.Serial: id.Serial,
	} {
		if value != 0 {
			*field = value
		}
	}
}

// objects makes up what the config uses of a slave that has no description, beyond those it has.
func (s *Simulation) objects(index int, has []sim.Entry) []sim.Entry {
	type address struct {
		index    uint16
		subindex uint8
	}
	known := map[address]bool{}
	for _, e := range has {
		known[address{e.Index, e.Subindex}] = true
	}
	var objects []sim.Entry
	add := func(e sim.Entry) {
		if at := (address{e.Index, e.Subindex}); !known[at] {
			known[at], objects = true, append(objects, e)
		}
	}
	slave := &s.blueprint.Bus.Slaves[index]
	for _, e := range slave.Entries {
		if e.Need == ethercat.Required {
			access := map[ethercat.Direction]sim.Access{ethercat.Input: sim.Input, ethercat.Output: sim.Output}[e.Direction]
			add(sim.Entry{Index: e.Index, Subindex: e.Subindex, Bits: e.Bits, Access: access})
		}
	}
	for _, sdo := range slave.Startup {
		const firstDeviceObject = 0x2000
		if sdo.Index >= firstDeviceObject {
			add(sim.Entry{Index: sdo.Index, Subindex: sdo.Subindex, Data: make([]byte, len(sdo.Data)), Access: sim.ReadWrite})
		}
	}
	return objects
}
