package ethercat

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// outputValues are those that the PRE-OP hook has given.
type outputValues map[object]uint64

// installLayout sets up the slave's sync managers and FMMUs, and tells the Exchange where the entries are.
func (m *Master) installLayout(t *task, s *slave, values outputValues) error {
	outputs, inputs := s.layout.size(Output), s.layout.size(Input)
	if size := max(outputs, inputs); size > s.imageRoom {
		if m.imageUsed+size > imageSize {
			return fmt.Errorf("its %d bytes of process data take the bus over the limit of %d", size, imageSize)
		}
		s.imageAt, s.imageRoom = m.imageUsed, size
		m.imageUsed += size
	}
	setup, err := s.device.layoutRegisters(s.layout, logicalAddress(s.index), s.addsTrigger())
	if err != nil {
		return err
	}
	bindings, defaults, err := s.bind(t, values)
	if err != nil {
		return err
	}
	index := int64(s.index)
	m.core.command(msgLayout, nil, index, int64(s.device.Station), int64(s.imageAt), int64(outputs), int64(inputs), flag(s.splitsData()))
	for _, b := range bindings {
		m.core.command(msgBind, nil, index, int64(b.entry), int64(b.offset), int64(b.bits), int64(b.value))
	}
	const chunk = 1024
	for at := 0; at < outputs; at += chunk {
		m.core.command(msgDefaults, defaults[at:min(at+chunk, outputs)], index, int64(at))
	}
	return s.device.Do(t, setup...)
}

func (d *device) layoutRegisters(layout Layout, logical uint32, addTrigger bool) ([]*datagram, error) {
	type window struct {
		direction             Direction
		offset, start, length int
	}
	var setup []*datagram
	var windows []window
	for _, direction := range []Direction{Output, Input} {
		offset := 0
		for _, sm := range layout.SyncManagers {
			if sm.Direction != direction || sm.Bytes == 0 {
				continue
			}
			if int(sm.Start)+sm.Bytes > 0x10000 || !sm.virtual && sm.Index >= d.syncManagers {
				return nil, fmt.Errorf("sync manager %d with %d bytes at 0x%04X is more than its controller has: %s", sm.Index, sm.Bytes, sm.Start, checkMailbox)
			}
			if addTrigger && direction == Output {
				sm.control |= esc.SMWatchdog
			}
			if !sm.virtual {
				setup = append(setup, d.SetSyncManager(sm.Index, sm.Start, uint16(sm.Bytes), sm.control, !sm.opOnly))
			}
			if n := len(windows) - 1; n >= 0 && windows[n].direction == direction && windows[n].start+windows[n].length == int(sm.Start) {
				windows[n].length += sm.Bytes
			} else {
				windows = append(windows, window{direction, offset, int(sm.Start), sm.Bytes})
			}
			offset += sm.Bytes
		}
	}
	if len(windows) > d.fmmus {
		return nil, fmt.Errorf("its process data needs %d FMMUs, and it has %d: assign fewer PDOs", len(windows), d.fmmus)
	}
	// Some firmware looks at the FMMU that its description names for a direction.
	roles, used := d.description().FMMUs, make([]bool, d.fmmus)
	numbers := make([]int, len(windows))
	for _, strict := range []bool{true, false} {
		for i, w := range windows {
			role := [...]sii.FMMU{Input: sii.FMMUInputs, Output: sii.FMMUOutputs}[w.direction]
			for n := 0; n < d.fmmus && numbers[i] == 0; n++ {
				if !used[n] && (!strict || n < len(roles) && roles[n] == role) {
					used[n], numbers[i] = true, n+1
					setup = append(setup, d.SetFMMU(n, logical+uint32(w.offset), uint16(w.start), uint16(w.length), w.direction == Output))
				}
			}
		}
	}
	return setup, nil
}

type binding struct {
	entry, offset, bits int
	value               uint64
}

// bind finds the wanted entries in the layout, and builds the outputs that the slave gets until they are set.
func (s *slave) bind(t *task, values outputValues) (bindings []binding, defaults []byte, err error) {
	defaults = make([]byte, s.layout.size(Output))
	var unset []object
	copies := 0
	for _, direction := range []Direction{Output, Input} {
		sizes := map[object]int{}
		for offset, mapped := range s.layout.entries(direction) {
			o := objectOf(mapped)
			value, given := values[o]
			bits := min(mapped.Bits, 64)
			if i := slices.IndexFunc(s.config.Entries, func(e Entry) bool { return e.object() == o && e.Direction == direction }); i >= 0 {
				wanted := s.config.Entries[i]
				if bits = cmp.Or(wanted.Bits, sizes[o], mapped.Bits); bits > 64 || bits != mapped.Bits && (bits != 8 || mapped.Bits != 16) {
					misfit := fmt.Errorf("%v is mapped with %d bits, but is wanted with %d", wanted, mapped.Bits, min(bits, 64))
					if direction == Output || wanted.Need == Required {
						return nil, nil, misfit
					}
					s.device.warn("%v, so it is not used", misfit)
					continue
				}
				if !given {
					value, given = wanted.Default, true
				}
				copies += int(flag(direction == Output && sizes[o] != 0))
				sizes[o] = bits
				bindings = append(bindings, binding{i, offset, bits, value})
			}
			if direction == Output && given {
				putBits(defaults, offset, bits, value)
			} else if direction == Output && s.needsValues() {
				unset = append(unset, o)
			}
		}
	}
	if copies > maxMirrors {
		return nil, nil, fmt.Errorf("it maps %d outputs more than once, and the limit is %d: assign fewer PDOs", copies, maxMirrors)
	}
	return bindings, defaults, s.device.checkUnset(t, unset)
}

// checkUnset lets an output that has no value carry zero only if its object holds zero already. Holding any other
// value would be no safer than overriding it: it may be a command left from an earlier run.
func (d *device) checkUnset(t *task, unset []object) error {
	var zero, other []string
	for _, o := range unset {
		value, err := d.coe.Read(t.Context(), o.index, o.subindex)
		switch {
		case err != nil && !coe.IsAbort(err):
			return err
		case err != nil || slices.ContainsFunc(value, func(b byte) bool { return b != 0 }):
			other = append(other, o.String())
		default:
			zero = append(zero, o.String())
		}
	}
	list := func(objects []string) string { return strings.Join(objects[:min(len(objects), 16)], ", ") }
	if len(other) > 0 {
		return fmt.Errorf("it maps outputs that have no value (%s), and a zero there may override its settings: "+
			"give each a value, or allow zero for the other outputs", list(other))
	}
	if len(zero) > 0 {
		d.warn("it maps outputs that have no value (%s): they stay at the zero that they had", list(zero))
	}
	return nil
}

func (s *slave) needsValues() bool { return s.device.coe != nil && !s.config.ZeroOtherOutputs }
