package blueprint

import (
	"cmp"
	"fmt"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
	"github.com/sinew-rt/sinew/safety"
)

// addJointSafety turns a joint's short keys into monitors, and into inputs of its actuator.
func (b *Blueprint) addJointSafety(j *Joint, problems *tomlfile.Problems) {
	c := j.Config
	monitor := func(check safety.Check, at tomlfile.Place, signal string, bounds config.Bounds, judgement config.Judgement) *Monitor {
		m := &Monitor{
			Name: j.Signal(check.String() + "_monitor"), Unit: j.Unit, Joint: j, Label: b.jointLabel(j), Check: check, Place: at,
			Signal: signal, Bounds: bounds, Judgement: judgement,
		}
		b.Monitors = append(b.Monitors, m)
		return m
	}
	if c.Has("max_measured_torque") {
		monitor(safety.Torque, c.At("max_measured_torque"), j.Signal("torque"), within(c.MaxMeasuredTorque.Value), config.Judgement{Debounce: c.TorqueDebounce})
	}
	for i, g := range []*config.Gauge{c.Current, c.Temperature, c.SupplyVoltage, c.Force} {
		if check := safety.Current + safety.Check(i); g != nil {
			bounds := g.Bounds
			if signed := check == safety.Current || check == safety.Force; signed && bounds.Min == nil && !bounds.Norm {
				bounds = within(bounds.Max.Value)
			}
			monitor(check, g.Place, b.jointInput(j, check.String(), g.Place, g.Measure, nil, problems), bounds, g.Judgement)
		}
	}
	if e := c.RedundantEncoder; e != nil {
		m := monitor(safety.RedundantEncoder, e.Place, b.jointInput(j, "redundant_position", e.Place, e.Measure, nil, problems), within(e.MaxDifference.Value), e.Judgement)
		if m.Reference, m.latch = j.Signal("position"), true; c.Homing.Method != 0 {
			// Until the joint is homed, its first encoder has no zero to agree on.
			m.mute = j.Signal("not_homed")
			b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
				Name: m.mute, Type: "logic", Domain: b.BusDomain(), Fixed: true, Pos: pos(e.Place),
				Ports: map[string]any{"in": []string{j.Signal("homed")}, "out": m.mute}, Params: map[string]any{"op": "not"},
			})
		}
	}
	for i, s := range []*config.LimitSwitch{c.MinSwitch, c.MaxSwitch} {
		if port := []string{"min_switch", "max_switch"}[i]; s != nil {
			source := config.Measure{Source: s.Source, Scale: 1}
			source.Type = cmp.Or(source.Type, "uint32")
			signal := b.jointInput(j, port, s.Place, source, s.Bit, problems)
			actuator := b.Block(j.Signal("actuator"))
			actuator.Ports[port], actuator.Params[port+"_active"], actuator.Params["switch_debounce"] = signal, s.Active, c.SwitchDebounce
			b.rest(signal, float64(map[bool]int{false: 1}[s.Active]))
		}
	}
}

func within(size float64) config.Bounds {
	return config.Bounds{Min: &units.Quantity{Value: -size}, Max: &units.Quantity{Value: size}}
}

// jointInput makes one of a joint's own signals from another signal, or from an object of its drive.
// It returns the signal that has the value at first hand.
func (b *Blueprint) jointInput(j *Joint, name string, at tomlfile.Place, m config.Measure, bit *int, problems *tomlfile.Problems) string {
	own := j.Signal(name)
	if m.Signal != "" {
		if m.Signal != own {
			b.Net.Aliases = append(b.Net.Aliases, domains.Alias{Name: own, Signal: m.Signal, Pos: pos(at)})
		}
		return m.Signal
	}
	input := config.SlaveInput{Place: at, Bit: bit, Scaled: config.Scaled{
		Name: config.Name(fmt.Sprintf("%s.%s", j.Name, name)), Scale: m.Scale, Offset: m.Offset,
		Object: config.Object{Index: m.Index, Subindex: m.Subindex, Type: m.Type},
	}}
	if m.Index >= 0x6000 && m.Index < 0x6800 {
		input.Index += axisOffset(j.Axis.Axis)
	}
	if entry, ok := b.newEntry(j.Axis.Slave, at, input.Scaled, bit != nil, problems); ok {
		entry.Name, entry.Resource = own, b.resource(own+".entry")
		b.addInput(entry, input, problems)
	}
	return own
}

// rest notes a value at which a signal stops nothing, for the simulator to start from.
func (b *Blueprint) rest(signal string, value float64) {
	for i := range b.Entries {
		if e := &b.Entries[i]; e.Name == signal {
			e.Resting = &value
		}
	}
}
