package sim

import (
	"slices"

	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/bitfield"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/dict"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/esc"
)

// firstObject is the lowest index of a real object. A mapping uses those below as gaps.
const firstObject = 0x1000

// image is the process data of one sync manager.
type image struct {
	number int
	sm     *esc.SyncManager
	output bool
	bits   int
	fields []field
}

type field struct {
	entry    *dict.Entry
	at, bits int
}

func (m *image) size() int { return (m.bits + 7) / 8 }

func (m *image) unpack() {
	data := m.sm.Outputs()
	if len(data) < m.size() {
		return
	}
	for _, f := range m.fields {
		if e := f.entry; e.Data != nil {
			bitfield.Copy(e.Data, 0, data, f.at, min(f.bits, 8*len(e.Data)))
		} else {
			e.Value = bitfield.Get(data, f.at, min(f.bits, 64))
		}
	}
}

func (m *image) pack() {
	data := m.sm.Inputs()
	if len(data) < m.size() {
		return
	}
	for _, f := range m.fields {
		if e := f.entry; e.Data != nil {
			bitfield.Copy(data, f.at, e.Data, 0, min(f.bits, 8*len(e.Data)))
		} else {
			bitfield.Put(data, f.at, min(f.bits, 64), e.Value)
		}
	}
}

// array returns the values of an object's subindexes, up to its count.
func (s *Slave) array(index uint16) []uint64 {
	object := s.dict.Object(index)
	if len(object) == 0 {
		return nil
	}
	values := make([]uint64, min(int(object[0].Value), len(object)-1))
	for i := range values {
		values[i] = object[i+1].Value
	}
	return values
}

func (d *Device) pdo(index uint16) *sii.PDO {
	for _, list := range [...][]sii.PDO{d.RxPDOs, d.TxPDOs} {
		if i := slices.IndexFunc(list, func(p sii.PDO) bool { return p.Index == index }); i >= 0 {
			return &list[i]
		}
	}
	return nil
}

// layOut reads the mapping that the dictionary holds now. It returns an AL status code.
func (s *Slave) layOut() uint16 {
	for i := range s.dict.Entries {
		s.dict.Entries[i].Mapped = false
	}
	var code uint16
	for i := range s.images {
		m := &s.images[i]
		if s.layOutImage(m) {
			continue
		}
		if m.output {
			return codeOutputMapping
		}
		code = codeInputMapping
	}
	return code
}

func (s *Slave) layOutImage(m *image) bool {
	m.bits, m.fields = 0, m.fields[:0]
	assigned := s.array(firstAssignment + uint16(m.number))
	if limit := s.quirks.MaxAssigned; limit > 0 && len(assigned) > limit {
		return false
	}
	for _, index := range assigned {
		words := s.array(uint16(index))
		if p := s.device.pdo(uint16(index)); p != nil {
			if slices.ContainsFunc(p.Excludes, func(other uint16) bool { return uint64(other) != index && slices.Contains(assigned, uint64(other)) }) {
				return false
			}
			if s.quirks.HiddenPadding && slices.Equal(words, s.device.mappingWords(*p, false)) {
				words = s.device.mappingWords(*p, true)
			}
		}
		for _, word := range words {
			bits := int(word & 0xFF)
			if index := uint16(word >> 16); index >= firstObject {
				e := s.dict.Find(index, uint8(word>>8))
				if e == nil {
					return false
				}
				e.Mapped = e.Mapped || m.output
				if bits == maxMappedBits && e.Bits > bits { // the rest follows as gaps
					m.fields = append(m.fields, field{e, m.bits, e.Bits})
				} else {
					m.fields = append(m.fields, field{e, m.bits, min(bits, e.Bits)})
				}
			}
			m.bits += bits
		}
	}
	for i := range m.fields {
		f := &m.fields[i]
		f.bits = min(f.bits, m.bits-f.at)
	}
	return true
}

func within(index, first uint16, n int) bool { return index >= first && int(index-first) < n }

// checkWrite applies the rules that an entry's rights and size cannot express.
func (s *Slave) checkWrite(e *dict.Entry, value uint64) dict.Abort {
	var valid func(index uint16, value uint64) dict.Abort
	switch {
	case e.Mapped && s.quirks.BlockMappedSDO && s.state >= SafeOp:
		return dict.AbortMapped
	case within(e.Index, firstRxPDO, pdoRange), within(e.Index, firstTxPDO, pdoRange):
		valid = s.checkMapping
	case within(e.Index, firstAssignment, len(s.device.SyncManagers)):
		valid = s.checkAssignment
	default:
		for _, a := range s.axes {
			if e == a.obj.mode && int8(value) > 0 && !a.supports(int8(value)) { // the negative ones are the vendor's
				return dict.AbortRange
			}
		}
		return 0
	}

	object := s.dict.Object(e.Index)
	switch {
	case s.state != PreOp:
		return dict.AbortState
	case e.Sub != 0 && object[0].Value != 0:
		return dict.AbortCountNotZero
	case e.Sub != 0 && value == 0:
		return 0
	case e.Sub != 0:
		return valid(e.Index, value)
	case int(value) >= len(object):
		return dict.AbortTooHigh
	}
	bits := 0
	for _, listed := range object[1 : 1+value] {
		if abort := valid(e.Index, listed.Value); abort != 0 {
			return abort
		}
		bits += int(listed.Value & 0xFF)
	}
	if limit := s.quirks.MaxPDOBits; limit > 0 && bits > limit && e.Index < objSMTypes {
		return dict.AbortPDOTooLong
	}
	return 0
}

func (s *Slave) checkMapping(pdo uint16, word uint64) dict.Abort {
	index, bits := uint16(word>>16), int(word&0xFF)
	if index < firstObject {
		if bits == 0 || s.quirks.RefuseGaps {
			return dict.AbortNotMappable
		}
		return 0
	}
	right := dict.TxPDO
	if pdo < firstTxPDO {
		right = dict.RxPDO
	}
	e := s.dict.Find(index, uint8(word>>8))
	if e == nil {
		return dict.AbortNoObject
	}
	want := min(e.Bits, maxMappedBits)
	if want == 8 && s.quirks.WideBytes {
		want = 16
	}
	if e.Access&right == 0 || bits != want {
		return dict.AbortNotMappable
	}
	return 0
}

func (s *Slave) checkAssignment(assignment uint16, pdo uint64) dict.Abort {
	first := uint16(firstTxPDO)
	if s.device.SyncManagers[assignment-firstAssignment].Type == sii.SMOutputs {
		first = firstRxPDO
	}
	if !within(uint16(pdo), first, pdoRange) || len(s.dict.Object(uint16(pdo))) == 0 {
		return dict.AbortRange
	}
	return 0
}

// refuseSDO answers for the quirks that hide objects from the master.
func (s *Slave) refuseSDO(index uint16, complete bool) dict.Abort {
	switch {
	case complete && s.quirks.BrokenCompleteAccess:
		return dict.AbortNoCompleteAccess
	case slices.Contains(s.quirks.MissingObjects, index):
		return dict.AbortNoObject
	}
	return dict.Abort(s.quirks.Aborts[index])
}
