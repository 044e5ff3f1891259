package ethercat

import (
	"errors"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// sparePDOs is how many PDOs, from the first of a direction or an axis, a remap may spill into.
const sparePDOs = 8

// remap writes the wanted entries into the slave's PDOs. It gives up padding, then optional entries, as needed.
func (p *mapper) remap() error {
	paddings := []Padding{p.config.Padding}
	if p.config.Padding == PadAuto {
		paddings = []Padding{PadNone, PadGap, PadWiden}
		first := p.refusals % len(paddings)
		paddings = slices.Concat(paddings[first:], paddings[:first])
	}
	required := slices.DeleteFunc(slices.Clone(p.wanted), func(e Entry) bool { return e.Need != Required })
	var first error
	var tried [][]sii.Entry
	for _, wanted := range [][]Entry{p.wanted, required} {
		for _, padding := range paddings {
			whole := padded(wanted, padding)
			if len(whole) == 0 || slices.ContainsFunc(tried, func(e []sii.Entry) bool { return sameEntries(e, whole) }) {
				continue
			}
			tried = append(tried, whole)
			err := p.remapWith(wanted, padding)
			if !refused(err) {
				p.remapped[p.direction] = err == nil
				return err
			}
			if first == nil {
				first = err
			}
		}
	}
	if first == nil {
		return unfit("no entries are wanted that a remap could write")
	}
	return first
}

// padded lays entries out so that objects of whole bytes start on a byte, or with padding on a word.
func padded(wanted []Entry, padding Padding) (entries []sii.Entry) {
	bits := 0
	align := func(to int) {
		if gap := -bits & (to - 1); gap != 0 {
			entries, bits = append(entries, sii.Entry{Bits: gap}), bits+gap
		}
	}
	word := 8 + 8*int(flag(padding == PadGap))
	for _, e := range wanted {
		if padding == PadWiden && e.Bits == 8 {
			e.Bits = 16
		}
		if e.Bits >= 8 {
			align(min(word, 8+8*int(flag(e.Bits > 8))))
		}
		entries, bits = append(entries, sii.Entry{Index: e.Index, Subindex: e.Subindex, Bits: e.Bits}), bits+e.Bits
	}
	align(word)
	return entries
}

func (p *mapper) remapWith(wanted []Entry, padding Padding) error {
	// PDOs must not be assigned while they change. Where the assignment is fixed, only its PDOs are of use.
	err := p.writeAssignment(nil)
	fixedAssignment := coe.IsAbort(err)
	if err != nil && !fixedAssignment {
		return err
	}
	var hints []uint16
	for _, e := range wanted {
		if e.Bits == 0 {
			return unfit("the size of %v cannot be read: give it", e.object())
		}
		if !slices.Contains(hints, e.PDO) {
			hints = append(hints, e.PDO)
		}
	}
	var filled []sii.PDO
	var used []uint16
	for _, hint := range hints {
		rest := slices.DeleteFunc(slices.Clone(wanted), func(e Entry) bool { return e.PDO != hint })
		var refusal error
		for _, index := range p.candidates(hint, hints, fixedAssignment) {
			if len(rest) == 0 || slices.Contains(used, index) {
				continue
			}
			used = append(used, index)
			before := len(rest)
			if rest, err = p.fill(index, rest, padding); err != nil && !refused(err) {
				return err
			} else if refusal == nil {
				refusal = err
			}
			if len(rest) < before {
				filled, refusal = append(filled, sii.PDO{Index: index, SyncManager: p.syncManagerFor(index)}), nil
			}
		}
		if refusal != nil {
			return refusal
		} else if len(rest) > 0 {
			return unfit("its PDOs have no room for %v", rest[0].object())
		}
	}
	if !fixedAssignment {
		for _, pdo := range pdosOf(p.device.description(), p.direction) {
			if pdo.Mandatory && !slices.ContainsFunc(filled, func(f sii.PDO) bool { return f.Index == pdo.Index }) {
				filled = append(filled, sii.PDO{Index: pdo.Index, SyncManager: p.syncManagerFor(pdo.Index)})
			}
		}
		return p.writeAssignment(filled)
	}
	for _, pdo := range p.originalPDOs() {
		if !slices.Contains(used, pdo.Index) {
			if _, err := p.fill(pdo.Index, nil, padding); err != nil && !refused(err) {
				return err
			}
		}
	}
	return nil
}

// candidates lists the PDOs that may take the entries with this hint, best first.
func (p *mapper) candidates(hint uint16, hints []uint16, fixedAssignment bool) []uint16 {
	var indexes, assigned []uint16
	for _, pdo := range p.originalPDOs() {
		assigned = append(assigned, pdo.Index)
	}
	for i := uint16(0); hint != 0 && i < sparePDOs && (i == 0 || !slices.Contains(hints, hint+i)); i++ {
		indexes = append(indexes, hint+i)
	}
	indexes = append(indexes, assigned...)
	for i := range uint16(sparePDOs) {
		indexes = append(indexes, p.firstPDO()+i)
	}
	described := pdosOf(p.device.description(), p.direction)
	for _, pdo := range described {
		indexes = append(indexes, pdo.Index)
	}
	if len(p.listed) > 0 {
		indexes = slices.Clone(p.listed)
	}
	return slices.DeleteFunc(indexes, func(index uint16) bool {
		return index != hint && slices.Contains(hints, index) && len(p.listed) == 0 || fixedAssignment && !slices.Contains(assigned, index) ||
			slices.ContainsFunc(described, func(pdo sii.PDO) bool { return pdo.Index == index && pdo.Fixed })
	})
}

// fill writes as many of the entries into a PDO as it takes, and returns the rest.
func (p *mapper) fill(index uint16, wanted []Entry, padding Padding) ([]Entry, error) {
	client, ctx := p.device.coe, p.task.Context()
	if err := p.remember(index); err != nil {
		return wanted, err
	}
	for n := len(wanted); ; {
		entries := padded(wanted[:n], padding)
		err := client.WriteArray(ctx, index, 4, mappingValues(entries))
		if err == nil {
			stored, err := p.device.readMapping(p.task, index)
			if err == nil && !sameEntries(withoutGaps(stored), withoutGaps(entries)) {
				err = unfit("PDO 0x%04X does not keep what is written to it", index)
			}
			if err != nil {
				return wanted, err
			}
			return wanted[n:], nil
		}
		if !coe.IsAbort(err) || n == 0 {
			return wanted, err
		}
		if errors.Is(err, coe.AbortNotMappable) || errors.Is(err, coe.AbortNoObject) {
			i, findErr := p.findUnmappable(index, wanted[:n])
			if findErr != nil {
				return wanted, findErr
			}
			if i >= 0 && wanted[i].Need == Required {
				return wanted, unfit("%v cannot be mapped: %w", wanted[i].object(), err)
			} else if i >= 0 {
				wanted, n = slices.Delete(slices.Clone(wanted), i, i+1), n-1
				continue
			}
		}
		full := errors.Is(err, coe.AbortNoSubindex) || errors.Is(err, coe.AbortPDOTooLong) || errors.Is(err, abortValueTooHigh) || errors.Is(err, abortValueRange)
		if n--; !full || n == 0 {
			return wanted, err
		}
	}
}

const (
	abortValueRange   coe.Abort = 0x06090030
	abortValueTooHigh coe.Abort = 0x06090031
)

// findUnmappable tries the entries one at a time, because some slaves object only when the count is written.
func (p *mapper) findUnmappable(index uint16, wanted []Entry) (int, error) {
	for i := range wanted {
		e := sii.Entry{Index: wanted[i].Index, Subindex: wanted[i].Subindex, Bits: wanted[i].Bits}
		err := p.device.coe.WriteArray(p.task.Context(), index, 4, []uint32{mappingValue(e)})
		if errors.Is(err, coe.AbortNotMappable) || errors.Is(err, coe.AbortNoObject) {
			return i, nil
		} else if err != nil && !coe.IsAbort(err) {
			return -1, err
		}
	}
	return -1, nil
}

// remember notes what a PDO holds before it is first written. It fails if there is no such PDO.
func (p *mapper) remember(index uint16) error {
	same := func(pdo sii.PDO) bool { return pdo.Index == index }
	if slices.ContainsFunc(p.written, same) {
		return nil
	}
	original := p.originalPDOs()
	if i := slices.IndexFunc(original, same); i >= 0 {
		p.written = append(p.written, original[i])
		return nil
	}
	entries, err := p.device.readMapping(p.task, index)
	if err == nil {
		p.written = append(p.written, sii.PDO{Index: index, Entries: entries})
	}
	return err
}
