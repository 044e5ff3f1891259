package esi

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/sii"
)

// groupedPDO is a PDO with what orders it in the process data.
type groupedPDO struct {
	sii.PDO
	group int
	part  int // 0 for the device's own
}

// pdos collects one direction of the device and its modules. The element is RxPdo or TxPdo.
func (r *resolver) pdos(parts []part, element string) []sii.PDO {
	var list []groupedPDO
	position := map[uint16]int{}
	for i, p := range parts {
		group := r.count(p.node.child("Type").attr("ModulePdoGroup"))
		for _, n := range p.node.all(element) {
			content := r.content(n)
			if !r.spend(n, 1+len(content.children)+content.size()/elementsPerEntry) {
				return nil
			}
			pdo := groupedPDO{r.pdo(n, content, p), group, i}
			at, taken := position[pdo.Index]
			switch {
			case !taken:
				position[pdo.Index] = len(list)
				list = append(list, pdo)
			case list[at].part == i: // devices without CoE do not care
				r.warn(n, "two PDOs have the index 0x%04X", pdo.Index)
				list = append(list, pdo)
			case list[at].part == 0 || list[at].SyncManager == sii.Unassigned:
				list[at] = pdo
			case pdo.SyncManager != sii.Unassigned:
				r.fail(n, "two modules assign PDO 0x%04X; choose other modules", pdo.Index)
			}
		}
	}
	slices.SortStableFunc(list, func(a, b groupedPDO) int { return cmp.Compare(a.group, b.group) })

	var pdos []sii.PDO
	groups := parts[0].node.child("Slots").all("ModulePdoGroup")
	bits, syncManager := 0, sii.Unassigned
	for i, pdo := range list {
		pdos = append(pdos, pdo.PDO)
		if pdo.SyncManager != sii.Unassigned {
			bits, syncManager = bits+pdo.Bits(), pdo.SyncManager
		}
		if last := i+1 == len(list) || list[i+1].group != pdo.group; !last || pdo.group >= len(groups) {
			continue
		}
		// A group may name a PDO that pads it to a whole number of bytes.
		n := groups[pdo.group]
		unit, index := 8*int(r.uint8(n.attr("Alignment"))), r.uint16(n.attr(element))
		if _, taken := position[index]; unit > 0 && bits%unit != 0 && index != 0 && !taken {
			gap := unit - bits%unit
			pdos = append(pdos, sii.PDO{Index: index, Name: "Alignment", SyncManager: syncManager, Fixed: true, Entries: []sii.Entry{{Bits: gap}}})
			bits += gap
		}
	}
	return pdos
}

// content is the element itself, or the template that it refers to.
func (r *resolver) content(n *node) *node {
	name := n.attr("Ref").value()
	if name == "" {
		return n
	}
	template := r.device.templates[name]
	if template == nil {
		r.fail(n, "the file has no <Pdo> with the RefName %.80q", name)
		return n
	}
	return template
}

func (r *resolver) pdo(n, content *node, p part) sii.PDO {
	channel := int(r.uint8(n.attr("Chn")))
	p.pdoShift.channel, p.objectShift.channel = channel, channel
	pdo := sii.PDO{
		Index: r.index(r.required(content, "Index"), p.pdoShift), Name: content.label("Name"), SyncManager: sii.Unassigned,
		Fixed: r.flag(n.attr("Fixed")), Mandatory: r.flag(n.attr("Mandatory")), Virtual: r.flag(n.attr("Virtual")),
	}
	if content != n {
		pdo.Name = strings.Replace(pdo.Name, "#1", strconv.Itoa(1+channel), 1)
	}
	if sm := n.attr("Sm"); sm.value() != "" {
		const none = 0xFF // as in an EEPROM
		if number := int(r.number(sm, -1, none)); number != none {
			pdo.SyncManager = number
		}
		if pdo.SyncManager >= len(r.slave.SyncManagers) {
			r.fail(n, "PDO 0x%04X is assigned to sync manager %d, and the device has %d <Sm> elements",
				pdo.Index, pdo.SyncManager, len(r.slave.SyncManagers))
		}
	}
	for _, excluded := range content.all("Exclude") {
		pdo.Excludes = append(pdo.Excludes, r.index(excluded, p.pdoShift))
	}
	for _, e := range content.all("Entry") {
		subindex := e.child("SubIndex")
		pdo.Entries = append(pdo.Entries, sii.Entry{
			Index: r.index(r.required(e, "Index"), p.objectShift), Subindex: r.uint8(subindex) + uint8(channel)*r.uint8(subindex.attr("ChnFac")),
			Bits: int(r.uint16(r.required(e, "BitLen"))), Type: baseType(e.child("DataType").value()), Name: e.label("Name"),
		})
	}
	return pdo
}

// index reads an index, and moves it if it depends on the module's place.
func (r *reader) index(n *node, by shift) uint16 {
	index := int(r.uint16(n))
	if index == 0 { // a gap stays one
		return 0
	}
	index += r.offset(n, by)
	if index > math.MaxUint16 {
		r.fail(n, "index %s becomes 0x%X in this slot, which is past 0xFFFF; use fewer modules", n.value(), index)
	}
	return uint16(index)
}

func (r *reader) offset(index *node, by shift) int {
	offset := by.channel * int(r.uint16(index.attr("ChnFac")))
	if r.flag(index.attr("DependOnSlot")) {
		offset += by.slot
	}
	if r.flag(index.attr("DependOnSlotGroup")) {
		offset += by.group
	}
	return offset
}
