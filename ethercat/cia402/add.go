package cia402

import (
	"fmt"
	"slices"

	"github.com/sinew-rt/sinew/ethercat"
)

// The objects of axis 0.
const (
	objErrorCode          = 0x603F
	objControlword        = 0x6040
	objStatusword         = 0x6041
	objMode               = 0x6060
	objModeDisplay        = 0x6061
	objPosition           = 0x6064
	objVelocity           = 0x606C
	objTargetTorque       = 0x6071
	objMaxTorque          = 0x6072
	objMaxCurrent         = 0x6073
	objRatedTorque        = 0x6076
	objTorque             = 0x6077
	objTargetPosition     = 0x607A
	objMaxVelocity        = 0x607F
	objMaxMotorSpeed      = 0x6080
	objHomingMethod       = 0x6098
	objHomingSpeeds       = 0x6099
	objHomingAcceleration = 0x609A
	objPositionOffset     = 0x60B0
	objVelocityOffset     = 0x60B1
	objTorqueOffset       = 0x60B2
	objInterpolation      = 0x60C2
	objPositiveTorque     = 0x60E0
	objNegativeTorque     = 0x60E1
	objDigitalOutputs     = 0x60FE
	objTargetVelocity     = 0x60FF
	objSupportedModes     = 0x6502
)

func axisIndex(index uint16, axis int) uint16 { return index + 0x800*uint16(axis) }

// Add gives the axis's slave the entries and the PRE-OP step that the axis needs, and leaves bus
// as it was on an error. Entries that the slave lists already are shared, and its PreOp runs last.
func Add(bus *ethercat.Config, config Config) error {
	if err := config.Check(); err != nil {
		return err
	}
	c := config.withDefaults()
	brake := c.Brake.Output
	for _, slave := range []int{c.Slave, brakeSlave(c)} {
		if slave < 0 || slave >= len(bus.Slaves) {
			return fmt.Errorf("there is no slave %d: %d are configured", slave, len(bus.Slaves))
		}
	}
	slave := &bus.Slaves[c.Slave]
	entries := c.entries()
	for _, e := range entries {
		if e.Direction == ethercat.Output && find(slave.Entries, e.Index, e.Subindex) >= 0 {
			return fmt.Errorf("slave %d already has the %v, which axis %d must have to itself; remove that entry, or give each axis its own number", c.Slave, e, c.Axis)
		}
	}
	for _, e := range entries {
		share(slave, e)
	}
	if brake != nil {
		e := share(&bus.Slaves[brake.Slave], ethercat.Entry{Index: brake.Index, Subindex: brake.Subindex, Direction: ethercat.Output, Bits: brake.Bits})
		e.Default = brake.apply(e.Default, false)
	}
	earlier := slave.PreOp
	slave.PreOp = func(s ethercat.Setup) error {
		if err := (setup{s, c, slave.Entries}).run(); err != nil {
			if c.Axis > 0 {
				return fmt.Errorf("axis %d: %w", c.Axis, err)
			}
			return err
		}
		if earlier == nil {
			return nil
		}
		return earlier(s)
	}
	return nil
}

func brakeSlave(c Config) int {
	if c.Brake.Output == nil {
		return c.Slave
	}
	return c.Brake.Output.Slave
}

func find(entries []ethercat.Entry, index uint16, subindex uint8) int {
	return slices.IndexFunc(entries, func(e ethercat.Entry) bool { return e.Index == index && e.Subindex == subindex })
}

// share adds an entry to the slave, or raises the need of the one that it has.
func share(slave *ethercat.SlaveConfig, e ethercat.Entry) *ethercat.Entry {
	i := find(slave.Entries, e.Index, e.Subindex)
	if i < 0 {
		i, slave.Entries = len(slave.Entries), append(slave.Entries, e)
	}
	slave.Entries[i].Need = min(slave.Entries[i].Need, e.Need)
	return &slave.Entries[i]
}

// entries lists every target and offset, even of modes not in use: if the drive maps one anyway,
// it must carry a harmless value, not what the last master left there.
func (c Config) entries() []ethercat.Entry {
	requiredIf := func(condition bool, otherwise ethercat.Need) ethercat.Need {
		if condition {
			return ethercat.Required
		}
		return otherwise
	}
	mode := requiredIf(c.changesMode(), ethercat.Optional)
	out, in := ethercat.Output, ethercat.Input
	entries := []ethercat.Entry{
		{Direction: out, Index: objControlword, Bits: 16},
		{Direction: out, Index: objTargetPosition, Bits: 32, Need: requiredIf(c.has(PositionMode), ethercat.IfMapped)},
		{Direction: out, Index: objTargetVelocity, Bits: 32, Need: requiredIf(c.has(VelocityMode), ethercat.IfMapped)},
		{Direction: out, Index: objTargetTorque, Bits: 16, Need: requiredIf(c.has(TorqueMode), ethercat.IfMapped)},
		{Direction: out, Index: objPositionOffset, Bits: 32, Need: ethercat.IfMapped},
		{Direction: out, Index: objVelocityOffset, Bits: 32, Need: requiredIf(c.VelocityFeedForward, ethercat.IfMapped)},
		{Direction: out, Index: objTorqueOffset, Bits: 16, Need: requiredIf(c.TorqueFeedForward, ethercat.IfMapped)},
		{Direction: out, Index: objMode, Bits: 8, Need: mode, Default: uint64(c.Modes[0])},

		{Direction: in, Index: objStatusword, Bits: 16},
		{Direction: in, Index: objPosition, Bits: 32},
		{Direction: in, Index: objVelocity, Bits: 32, Need: ethercat.Optional},
		{Direction: in, Index: objTorque, Bits: 16, Need: ethercat.Optional},
		{Direction: in, Index: objErrorCode, Bits: 16, Need: ethercat.Optional},
		{Direction: in, Index: objModeDisplay, Bits: 8, Need: mode},
	}
	for i := range entries {
		e := &entries[i]
		e.Index, e.PDO = axisIndex(e.Index, c.Axis), 0x1600+uint16(c.Axis*c.PDOStride)
		if e.Direction == in {
			e.PDO += 0x400
		}
	}
	return entries
}
