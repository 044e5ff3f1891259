package blueprint

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/hardware"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Entry is an entry of a slave that the config turns into a signal, or feeds from one.
type Entry struct {
	Name     string // of its block, and of an input's signal
	Resource string
	Slave    int
	ethercat.Entry
	hardware.Scaling
	Mask uint64
	// Resting is a value of an input at which no monitor trips, if one watches it.
	Resting *float64
}

func (b *Blueprint) addEntries(slave int, problems *tomlfile.Problems) {
	table := &b.Config.Slaves[slave]
	for _, input := range table.Inputs {
		if entry, ok := b.newEntry(slave, input.Place, input.Scaled, input.Integer || input.Bit != nil, problems); ok {
			b.addInput(entry, input, problems)
		}
	}
	for _, output := range table.Outputs {
		if entry, ok := b.newEntry(slave, output.Place, output.Scaled, output.Integer, problems); ok {
			b.addOutput(entry, output, problems)
		}
	}
}

func (b *Blueprint) newEntry(slave int, at tomlfile.Place, scaled config.Scaled, unscaled bool, problems *tomlfile.Problems) (Entry, bool) {
	kind, err := coe.ParseDataType(scaled.Type)
	switch {
	case err != nil:
		problems.Add(at.At("type"), "type: %v", err)
	case kind.Bits() == 0 || kind.Bits() > 64:
		problems.Add(at.At("type"), "type: a %v cannot be a signal; use a number of up to 64 bits, or bool", kind)
	case scaled.Scale == 0:
		problems.Add(at.At("scale"), "scale: 0 would lose the value; write what one count stands for")
	case unscaled && (kind == coe.Float32 || kind == coe.Float64):
		problems.Add(at.At("type"), "type: a %v has no bits or integer value to take; remove bit and integer", kind)
	case (unscaled || kind == coe.Bool) && (at.Has("scale") || at.Has("offset")):
		problems.Add(at, "%q is a bool or an integer, which is not scaled; remove scale and offset", scaled.Name)
	default:
		name := fmt.Sprintf("%s.%s", b.Config.Slaves[slave].Name, scaled.Name)
		return Entry{
			Name: name, Resource: b.resource(name + ".entry"), Slave: slave, Mask: math.MaxUint64,
			Entry:   ethercat.Entry{Index: scaled.Index, Subindex: scaled.Subindex, Bits: kind.Bits()},
			Scaling: hardware.Scaling{Type: kind, Scale: scaled.Scale, Offset: scaled.Offset},
		}, true
	}
	return Entry{}, false
}

// wanted reports whether the slave's entries have the object already.
func (b *Blueprint) wanted(e Entry) bool {
	return slices.ContainsFunc(b.Bus.Slaves[e.Slave].Entries, func(other ethercat.Entry) bool {
		return other.Index == e.Index && other.Subindex == e.Subindex
	})
}

func (b *Blueprint) want(e Entry) {
	if slave := &b.Bus.Slaves[e.Slave]; !b.wanted(e) {
		slave.Entries = append(slave.Entries, e.Entry)
	}
	b.Entries = append(b.Entries, e)
}

func (b *Blueprint) entryBlock(e Entry, kind string, isBool, isInteger bool, at tomlfile.Place) domains.BlockSpec {
	switch {
	case isBool || e.Type == coe.Bool:
		kind += "_bool"
	case isInteger:
		kind += "_int"
	}
	return domains.BlockSpec{
		Name: e.Name, Type: kind, Domain: b.BusDomain(), Fixed: true, Pos: pos(at),
		Resources: map[string]string{"entry": e.Resource},
	}
}

func (b *Blueprint) addInput(e Entry, input config.SlaveInput, problems *tomlfile.Problems) {
	if input.Bit != nil {
		if e.Mask = 1 << *input.Bit; *input.Bit >= e.Bits {
			problems.Add(input.At("bit"), "bit: a %v has bits 0 to %d; choose one of them", e.Type, e.Bits-1)
		}
	}
	b.want(e)
	block := b.entryBlock(e, "bus_input", input.Bit != nil, input.Integer, input.Place)
	block.Ports = map[string]any{"out": e.Name}
	b.Net.Blocks = append(b.Net.Blocks, block)
	b.BusSignals[e.Name] = BusSignal{Slave: e.Slave, Dropout: e.Name + ".dropout"}
}

func (b *Blueprint) addOutput(e Entry, output config.SlaveOutput, problems *tomlfile.Problems) {
	e.Direction = ethercat.Output
	if b.wanted(e) {
		problems.Add(output.Place, "%#04x:%02x is listed twice for this slave; an output can have only one writer", e.Index, e.Subindex)
	}
	if b.commandsDrive(e) {
		problems.Add(output.At("index"), "index: %#04x commands a joint's drive, which only its actuator may do; remove this output", e.Index)
	}
	if output.SafeValue != nil {
		var err error
		if e.Default, err = safeValue(e.Scaling, output.SafeValue); err != nil {
			problems.Add(output.SafeValue.Place(), "safe_value: %v", err)
		}
	}
	b.want(e)
	if output.Signal == "" {
		if output.Unit != "" {
			problems.Add(output.At("unit"), "unit: an output without a signal never changes; add signal, or remove this key")
		}
		return
	}
	block := b.entryBlock(e, "bus_output", false, output.Integer, output.Place)
	block.Ports, block.Params = map[string]any{"in": output.Signal}, b.freshness(output.MaxLatency)
	if output.Unit != "" {
		label := fmt.Sprintf("output %s (slave %d)", e.Name, b.Bus.Slaves[e.Slave].Position)
		block.Resources["member"] = b.join(b.unit(output.Unit), e.Name, b.BusDomain(), Member{Label: label})
	}
	b.Net.Blocks = append(b.Net.Blocks, block)
	b.BusSignals[e.Name+".following"] = BusSignal{Slave: e.Slave, Dropout: e.Name + ".dropout"}
}

// commandsDrive reports whether an output would let a signal round a joint's checks or work its brake.
func (b *Blueprint) commandsDrive(e Entry) bool {
	commands := []uint16{0x6040, 0x6060, 0x6071, 0x6072, 0x607A, 0x60B0, 0x60B1, 0x60B2, 0x60FF}
	for _, robot := range b.Config.Robots {
		for _, joint := range robot.Joints {
			if joint.Slave.Index == e.Slave && slices.Contains(commands, e.Index-axisOffset(joint.Axis)) {
				return true
			}
			if brake := brakeOutput(&joint); brake != nil && brake.Slave == e.Slave && brake.Index == e.Index && brake.Subindex == e.Subindex {
				return true
			}
		}
	}
	return false
}

func safeValue(scaling hardware.Scaling, node *tomlfile.Node) (uint64, error) {
	if on, isBool := node.Value.(bool); isBool {
		if scaling.Type != coe.Bool {
			return 0, errors.New("the output is no bool; write a number")
		}
		if on {
			return 1, nil
		}
		return 0, nil
	}
	q, err := node.Quantity()
	if err != nil {
		return 0, err
	}
	raw, fits := scaling.Raw(q.Value)
	if !fits {
		return 0, fmt.Errorf("%v does not fit a %v at this scale; correct one of them", q.Value, scaling.Type)
	}
	return raw, nil
}
