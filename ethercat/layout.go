package ethercat

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

const (
	objectSMTypes    = 0x1C00
	objectAssignment = 0x1C10 // plus the sync manager's index
)

// A Layout is a slave's process data. It is never changed once handed out.
type Layout struct {
	// Source says where the layout was learned: the object dictionary, the ESI file or the EEPROM.
	Source       string
	SyncManagers []MappedSyncManager
}

// A MappedSyncManager is one buffer of process data, which holds its PDOs' entries bit after bit.
type MappedSyncManager struct {
	Index     int
	Direction Direction
	Start     uint16
	Bytes     int
	PDOs      []sii.PDO

	control         uint8
	virtual, opOnly bool
}

type object struct {
	index    uint16
	subindex uint8
}

func (o object) String() string { return fmt.Sprintf("0x%04X:%02X", o.index, o.subindex) }

func (e Entry) object() object { return object{e.Index, e.Subindex} }

func objectOf(e sii.Entry) object { return object{e.Index, e.Subindex} }

func (l Layout) size(direction Direction) (bytes int) {
	for _, sm := range l.SyncManagers {
		if sm.Direction == direction {
			bytes += sm.Bytes
		}
	}
	return bytes
}

// entries yields the mapped objects of one direction with their bit offsets. It leaves out the gaps.
func (l Layout) entries(direction Direction) iter.Seq2[int, sii.Entry] {
	return func(yield func(int, sii.Entry) bool) {
		base := 0
		for _, sm := range l.SyncManagers {
			if sm.Direction != direction {
				continue
			}
			offset := base
			for _, pdo := range sm.PDOs {
				for _, e := range pdo.Entries {
					if !isGap(e) && !yield(offset, e) {
						return
					}
					offset += e.Bits
				}
			}
			base += 8 * sm.Bytes
		}
	}
}

// isGap also covers CANopen's dummy entries, which name a data type.
func isGap(e sii.Entry) bool { return e.Index < 0x20 || e.Bits == 0 }

func (l Layout) has(direction Direction, o object) bool {
	for _, e := range l.entries(direction) {
		if objectOf(e) == o {
			return true
		}
	}
	return false
}

func pdosOf(description *sii.Device, direction Direction) []sii.PDO {
	if direction == Output {
		return description.RxPDOs
	}
	return description.TxPDOs
}

// processSyncManagers lists the sync managers for process data, still without content. Where a sync manager's type
// and its control byte disagree, the control byte is what the hardware goes by.
func (d *device) processSyncManagers() (found []MappedSyncManager) {
	for i, sm := range d.description().SyncManagers {
		typed := sm.Type == sii.SMOutputs || sm.Type == sii.SMInputs
		untyped := sm.Type == sii.SMUnused && sm.Start != 0 && sm.Control&esc.SMMailbox == 0
		if !typed && !untyped || i < 2 && d.mailboxLayout(PreOp).Present() {
			continue
		}
		direction := Direction(flag(sm.Control&esc.SMWrite != 0))
		if sm.Virtual {
			direction = Direction(flag(sm.Type == sii.SMOutputs))
		} else if typed && (direction == Output) != (sm.Type == sii.SMOutputs) {
			d.warn("sync manager %d is described as %v, but its control byte 0x%02X says %vs, which is used", i, sm.Type, sm.Control, direction)
		}
		found = append(found, MappedSyncManager{Index: i, Direction: direction, Start: sm.Start, control: sm.Control, virtual: sm.Virtual, opOnly: sm.OpOnly})
	}
	return found
}

// checkSyncManagerTypes warns when the object dictionary has the directions the other way round.
func (d *device) checkSyncManagerTypes(t *task, layout Layout) {
	if d.coe == nil {
		return
	}
	types, _ := d.coe.ReadArray(t.Context(), objectSMTypes, 1)
	for _, sm := range layout.SyncManagers {
		if sm.Index < len(types) && sii.SMType(types[sm.Index]) == [...]sii.SMType{Input: sii.SMOutputs, Output: sii.SMInputs}[sm.Direction] {
			d.warn("object 0x1C00 has sync manager %d as %v, but its control byte says %vs, which is used", sm.Index, sii.SMType(types[sm.Index]), sm.Direction)
		}
	}
}

// describedPDOs returns the description with its PDOs, which are slow to read from an EEPROM.
func (d *device) describedPDOs(t *task) (*sii.Device, string, error) {
	if description := d.description(); description != d.sii {
		return description, "the ESI file", nil
	}
	description, err := d.readSII(t, sii.PDOs)
	return description, "the EEPROM", err
}

// readLayout asks the object dictionary, and where that does not say, the description. A failure never counts as
// an empty mapping. With mistrust it also looks in the EEPROM for gaps that the dictionary leaves out.
func (d *device) readLayout(t *task, mistrust bool) (Layout, error) {
	layout := Layout{SyncManagers: d.processSyncManagers()}
	var sources []string
	for i := range layout.SyncManagers {
		sm := &layout.SyncManagers[i]
		if err := d.readPDOs(t, sm, mistrust, &sources); err != nil {
			return layout, fmt.Errorf("read the mapping of sync manager %d: %w", sm.Index, err)
		}
	}
	slices.Sort(sources)
	layout.Source = strings.Join(slices.Compact(sources), " and ")
	return layout, nil
}

func (d *device) readPDOs(t *task, sm *MappedSyncManager, mistrust bool, sources *[]string) error {
	var assigned []uint32
	refusal := errNoCoE
	if d.coe != nil {
		if assigned, refusal = d.coe.ReadArray(t.Context(), objectAssignment+uint16(sm.Index), 2); refusal != nil && !coe.IsAbort(refusal) {
			return refusal
		}
	}
	described := func() ([]sii.PDO, error) {
		description, source, err := d.describedPDOs(t)
		if err != nil {
			return nil, err
		}
		*sources = append(*sources, source)
		return pdosOf(description, sm.Direction), nil
	}
	if refusal != nil {
		pdos, err := described()
		if err != nil {
			return err
		}
		for _, pdo := range pdos {
			if pdo.SyncManager == sm.Index {
				sm.PDOs = append(sm.PDOs, pdo)
			}
		}
		// Without PDOs, the length in the description is all there is to go by.
		if length := d.description().SyncManagers[sm.Index].Length; len(pdos) == 0 && length > 0 {
			sm.Bytes = int(length)
			return nil
		}
	} else {
		*sources = append(*sources, "the object dictionary")
	}
	for _, index := range assigned {
		if index != 0 {
			sm.PDOs = append(sm.PDOs, sii.PDO{Index: uint16(index), SyncManager: sm.Index})
		}
	}
	bits := 0
	for i := range sm.PDOs {
		pdo := &sm.PDOs[i]
		if d.coe != nil {
			entries, err := d.readMapping(t, pdo.Index)
			if err != nil && !coe.IsAbort(err) {
				return err
			}
			if err == nil {
				pdo.Entries = entries
			}
			ours := d.slave != nil && d.slave.remapped[sm.Direction]
			if err != nil || !ours && (mistrust || pdo.Bits()%8 != 0 || d.description() != d.sii) {
				pdos, readErr := described()
				j := slices.IndexFunc(pdos, func(p sii.PDO) bool { return p.Index == pdo.Index })
				switch {
				case readErr != nil:
					return readErr
				case j >= 0 && (err != nil || addsOnlyGaps(pdos[j], *pdo)):
					pdo.Entries = pdos[j].Entries
				case err != nil:
					return fmt.Errorf("%w, and PDO 0x%04X is not described either: give the slave's ESI file", err, pdo.Index)
				default:
					*sources = (*sources)[:len(*sources)-1]
				}
			}
		}
		bits += pdo.Bits()
	}
	sm.Bytes = (bits + 7) / 8
	return nil
}

func (d *device) readMapping(t *task, pdo uint16) ([]sii.Entry, error) {
	values, err := d.coe.ReadArray(t.Context(), pdo, 4)
	entries := make([]sii.Entry, len(values))
	for i, v := range values {
		entries[i] = sii.Entry{Index: uint16(v >> 16), Subindex: uint8(v >> 8), Bits: int(uint8(v))}
	}
	return entries, err
}

func mappingValue(e sii.Entry) uint32 {
	return uint32(e.Index)<<16 | uint32(e.Subindex)<<8 | uint32(e.Bits)
}

func sameEntries(a, b []sii.Entry) bool {
	return slices.EqualFunc(a, b, func(a, b sii.Entry) bool { return mappingValue(a) == mappingValue(b) })
}

func withoutGaps(entries []sii.Entry) []sii.Entry {
	return slices.DeleteFunc(slices.Clone(entries), isGap)
}

// addsOnlyGaps reports whether the firmware has left out padding that the description has.
func addsOnlyGaps(described, read sii.PDO) bool {
	return described.Bits() > read.Bits() && sameEntries(withoutGaps(described.Entries), read.Entries)
}
