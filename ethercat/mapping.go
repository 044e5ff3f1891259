package ethercat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// errUnfit marks a way of mapping that this slave does not offer, as opposed to a slave that does not answer.
var errUnfit = errors.New("it does not offer this mapping")

type unfitError struct{ error }

func (unfitError) Is(target error) bool { return target == errUnfit }

func (e unfitError) Unwrap() error { return e.error }

func unfit(format string, args ...any) error { return unfitError{fmt.Errorf(format, args...)} }

func refused(err error) bool { return coe.IsAbort(err) || errors.Is(err, errUnfit) }

// A mapper gets the wanted entries of one direction into a slave's process data.
type mapper struct {
	*slave
	task      *task
	direction Direction
	original  []MappedSyncManager // of this direction
	wanted    []Entry
	listed    []uint16 // the configured PDOs
	// written holds what the PDOs that a remap has touched held before, where that is known.
	written    []sii.PDO
	reassigned bool
}

// settleLayout applies the mapping policy, and leaves what the slave then has in s.layout.
func (s *slave) settleLayout(t *task) error {
	d := s.device
	layout, err := d.readLayout(t, s.refusals > 0)
	if err != nil {
		return err
	}
	s.layout = layout
	changed := false
	for _, direction := range []Direction{Output, Input} {
		p := &mapper{slave: s, task: t, direction: direction, listed: [...][]uint16{Input: s.config.TxPDOs, Output: s.config.RxPDOs}[direction]}
		for _, sm := range layout.SyncManagers {
			if sm.Direction == direction {
				p.original = append(p.original, sm)
			}
		}
		for _, e := range s.config.Entries {
			if e.Direction == direction && e.Need != IfMapped {
				p.wanted = append(p.wanted, e)
			}
		}
		if err := p.apply(); err != nil {
			return fmt.Errorf("map its %vs: %w", direction, err)
		}
		changed = changed || p.reassigned || len(p.written) > 0
	}
	if changed {
		if layout, err = d.readLayout(t, s.refusals > 0); err != nil {
			return err
		}
		s.layout = layout
	}
	for _, e := range s.config.Entries {
		if e.Need == Required && !s.layout.has(e.Direction, e.object()) {
			return fmt.Errorf("%v is not in its process data, going by %s: %s", e, cmp.Or(s.layout.Source, "its description"), s.mappingAdvice())
		}
	}
	return nil
}

func (s *slave) mappingAdvice() string {
	switch {
	case len(s.layout.SyncManagers) == 0:
		return "it describes no sync managers: give its ESI file"
	case s.device.coe == nil:
		return "it has no CoE, so its mapping is fixed: choose among the entries that it has"
	case s.config.Mapping == MapKeep:
		return "allow another mapping policy than keep"
	}
	return checkLayout
}

func (p *mapper) missing(need Need) bool {
	return slices.ContainsFunc(p.wanted, func(e Entry) bool { return e.Need <= need && !p.layout.has(p.direction, e.object()) })
}

// hasOtherOutputs reports whether the slave maps an output that the configuration does not know.
func (p *mapper) hasOtherOutputs() bool {
	if p.direction == Output && p.needsValues() {
		for _, mapped := range p.layout.entries(Output) {
			if !p.knows(mapped) {
				return true
			}
		}
	}
	return false
}

func (p *mapper) knows(mapped sii.Entry) bool {
	return slices.ContainsFunc(p.config.Entries, func(e Entry) bool { return e.object() == objectOf(mapped) })
}

func (p *mapper) apply() error {
	policy := p.config.Mapping
	if policy == MapKeep || p.device.coe == nil || len(p.original) == 0 || len(p.wanted)+len(p.listed) == 0 {
		return nil
	}
	// What an earlier attempt has set up is not the slave's own choice, and may need other padding or fewer PDOs.
	fits := func() bool {
		return policy == MapAuto && len(p.listed) == 0 && !p.remapped[p.direction] && !p.extended[p.direction] && !p.missing(Optional) && !p.hasOtherOutputs()
	}
	if fits() {
		return nil
	}
	if err := p.probe(); err != nil || fits() {
		return err
	}
	ways := []func() error{p.assign, p.remap}
	switch claims := p.device.description().CoE; {
	case policy == MapAssign:
		ways = ways[:1]
	case policy == MapRemap:
		ways = ways[1:]
	case len(p.listed) > 0:
	case claims&sii.PDOConfig != 0 || p.remapped[p.direction]:
		slices.Reverse(ways)
	case claims&sii.PDOAssign == 0 && !p.missing(Required):
		return nil
	}
	var refusals []string
	for _, way := range ways {
		err := way()
		if !refused(err) {
			return err
		}
		refusals = append(refusals, err.Error())
		if err := p.restore(); err != nil {
			return err
		}
	}
	if policy == MapAuto && len(p.listed) == 0 && !p.missing(Required) {
		return nil
	}
	return fmt.Errorf("%s; %s", strings.Join(refusals, "; "), checkLayout)
}

// probe drops the optional entries that the slave does not have, and learns the sizes that were not given.
func (p *mapper) probe() error {
	var kept []Entry
	for _, e := range p.wanted {
		known := e.Need == Required && e.Bits != 0
		for _, mapped := range p.layout.entries(p.direction) {
			if objectOf(mapped) == e.object() && (e.Bits != 0 || !p.remapped[p.direction]) {
				e.Bits, known = cmp.Or(e.Bits, mapped.Bits), true
			}
		}
		if !known {
			value, err := p.device.coe.Read(p.task.Context(), e.Index, e.Subindex)
			switch {
			case coe.IsMissing(err) && e.Need == Optional:
				continue
			case coe.IsMissing(err) || err != nil && !coe.IsAbort(err):
				return err
			}
			e.Bits = cmp.Or(e.Bits, p.describedBits(e), 8*min(len(value), 8))
		}
		kept = append(kept, e)
	}
	p.wanted = kept
	return nil
}

// describedBits knows the size of objects below a byte, which an SDO does not tell.
func (p *mapper) describedBits(e Entry) int {
	if p.config.ESI != nil {
		if entry := p.config.ESI.Object(e.Index).Entry(e.Subindex); entry != nil && entry.Bits <= 64 {
			return entry.Bits
		}
	}
	return 0
}

func pdoIndexes(pdos []sii.PDO) (indexes []uint32) {
	for _, pdo := range pdos {
		indexes = append(indexes, uint32(pdo.Index))
	}
	return indexes
}

func mappingValues(entries []sii.Entry) (values []uint32) {
	for _, e := range entries {
		values = append(values, mappingValue(e))
	}
	return values
}

// writeAssignment gives each sync manager of the direction those of the PDOs that name it.
func (p *mapper) writeAssignment(pdos []sii.PDO) error {
	for _, sm := range p.original {
		own := slices.DeleteFunc(slices.Clone(pdos), func(pdo sii.PDO) bool { return pdo.SyncManager != sm.Index })
		if !p.reassigned && slices.Equal(pdoIndexes(own), pdoIndexes(sm.PDOs)) {
			continue
		}
		p.reassigned = true
		if err := p.device.coe.WriteArray(p.task.Context(), objectAssignment+uint16(sm.Index), 2, pdoIndexes(own)); err != nil {
			return err
		}
	}
	return nil
}

// restore undoes a failed attempt as far as the slave lets it. The layout is read again afterwards.
func (p *mapper) restore() error {
	ignoreRefusal := func(err error) error {
		if refused(err) {
			return nil
		}
		return err
	}
	if p.reassigned {
		if err := ignoreRefusal(p.writeAssignment(nil)); err != nil {
			return err
		}
	}
	for _, pdo := range p.written {
		if err := ignoreRefusal(p.device.coe.WriteArray(p.task.Context(), pdo.Index, 4, mappingValues(pdo.Entries))); err != nil {
			return err
		}
	}
	return ignoreRefusal(p.writeAssignment(p.originalPDOs()))
}

func (p *mapper) originalPDOs() (pdos []sii.PDO) {
	for _, sm := range p.original {
		pdos = append(pdos, sm.PDOs...)
	}
	return pdos
}

// syncManagerFor returns the sync manager that has or is described to have a PDO, or else the first.
func (p *mapper) syncManagerFor(index uint16) int {
	for _, pdo := range slices.Concat(p.originalPDOs(), pdosOf(p.device.description(), p.direction)) {
		if pdo.Index == index && slices.ContainsFunc(p.original, func(sm MappedSyncManager) bool { return sm.Index == pdo.SyncManager }) {
			return pdo.SyncManager
		}
	}
	return p.original[0].Index
}

func (p *mapper) firstPDO() uint16 { return [...]uint16{Input: 0x1A00, Output: 0x1600}[p.direction] }

// assign chooses among the PDOs that the slave has.
func (p *mapper) assign() error {
	offered, err := p.offeredPDOs()
	if err != nil {
		return err
	}
	if len(p.listed) > 0 {
		return p.assignThese(offered)
	}
	// Many slaves take one PDO at a time and do not say so: they abort the write, or refuse SAFE-OP.
	full, least := p.cover(offered, Optional), p.cover(offered, Required)
	if len(least) == 0 || len(least) >= len(full) {
		return p.assignThese(full)
	}
	if p.extended[p.direction] = p.refusals%2 == 0; p.extended[p.direction] {
		if err := p.assignThese(full); !refused(err) {
			return err
		}
	}
	return p.assignThese(least)
}

func (p *mapper) assignThese(chosen []sii.PDO) error {
	result := Layout{SyncManagers: []MappedSyncManager{{Direction: p.direction, PDOs: chosen}}}
	for _, e := range p.wanted {
		if e.Need == Required && !result.has(p.direction, e.object()) {
			return unfit("none of the PDOs that can be assigned has %v", e.object())
		}
	}
	for i := range chosen {
		chosen[i].SyncManager = p.syncManagerFor(chosen[i].Index)
	}
	return p.writeAssignment(chosen)
}

// offeredPDOs lists the configured PDOs, or all that can be found, with what they hold now.
func (p *mapper) offeredPDOs() ([]sii.PDO, error) {
	description, _, err := p.device.describedPDOs(p.task)
	if err != nil {
		return nil, err
	}
	described := pdosOf(description, p.direction)
	indexes := p.listed
	if len(indexes) == 0 {
		for _, pdo := range slices.Concat(described, p.originalPDOs()) {
			indexes = append(indexes, pdo.Index)
		}
		for i := uint16(0); i < 8 && len(described) == 0; i++ {
			indexes = append(indexes, p.firstPDO()+i, p.firstPDO()+0x100+i)
		}
		slices.Sort(indexes)
		indexes = slices.Compact(indexes)
	}
	var offered []sii.PDO
	for _, index := range indexes {
		pdo, known := sii.PDO{Index: index}, false
		if i := slices.IndexFunc(described, func(pdo sii.PDO) bool { return pdo.Index == index }); i >= 0 {
			pdo, known = described[i], true
		}
		if !pdo.Fixed {
			entries, err := p.device.readMapping(p.task, index)
			if err == nil {
				pdo.Entries, known = entries, true
			} else if !coe.IsAbort(err) || !known && len(p.listed) > 0 {
				return nil, err
			}
		}
		if known {
			offered = append(offered, pdo)
		}
	}
	return offered, nil
}

// cover picks PDOs until the wanted entries are in. Vendors' PDOs often exclude each other, so it tries each
// as the first, and keeps the choice that misses least, then has the fewest unknown outputs, then is smallest.
// No PDO is added for entries that are needed less than need.
func (p *mapper) cover(offered []sii.PDO, need Need) []sii.PDO {
	cost := func(pdos []sii.PDO) []int {
		c := make([]int, 5)
		layout := Layout{SyncManagers: []MappedSyncManager{{Direction: p.direction, PDOs: pdos}}}
		mapped := map[object]bool{}
		for _, e := range layout.entries(p.direction) {
			mapped[objectOf(e)] = true
			c[1] += int(flag(p.direction == Output && p.needsValues() && !p.knows(e)))
			c[4] += e.Bits
		}
		for _, e := range p.wanted {
			c[2*int(e.Need)] += int(flag(!mapped[e.object()]))
		}
		if c[3] = len(pdos); need == Required {
			c[2], c[3] = c[3], c[2]
		}
		return c
	}
	var mandatory, useful []sii.PDO
	for _, pdo := range offered {
		if pdo.Mandatory {
			mandatory = append(mandatory, pdo)
		} else if slices.ContainsFunc(pdo.Entries, p.knows) {
			useful = append(useful, pdo)
		}
	}
	extend := func(chosen []sii.PDO, pdo sii.PDO) []sii.PDO {
		if slices.ContainsFunc(chosen, func(c sii.PDO) bool {
			return c.Index == pdo.Index || slices.Contains(c.Excludes, pdo.Index) || slices.Contains(pdo.Excludes, c.Index)
		}) {
			return chosen
		}
		return append(slices.Clone(chosen), pdo)
	}
	better := func(a, b []sii.PDO) []sii.PDO {
		if slices.Compare(cost(b), cost(a)) < 0 {
			return b
		}
		return a
	}
	const maxFirstChoices = 32
	best := mandatory
	for _, first := range useful[:min(len(useful), maxFirstChoices)] {
		chosen := extend(mandatory, first)
		for size := -1; size != len(chosen); {
			size = len(chosen)
			next := chosen
			for _, pdo := range useful {
				next = better(next, extend(chosen, pdo))
			}
			chosen = next
		}
		best = better(best, chosen)
	}
	slices.SortFunc(best, func(a, b sii.PDO) int { return cmp.Compare(a.Index, b.Index) })
	return best
}
