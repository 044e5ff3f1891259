package sim

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/dict"
)

// The communication objects.
const (
	objErrorRegister = 0x1001
	firstRxPDO       = 0x1600
	firstTxPDO       = 0x1A00
	pdoRange         = 0x200
	objSMTypes       = 0x1C00
	firstAssignment  = 0x1C10
	objOutputSync    = 0x1C32
	objInputSync     = 0x1C33

	defaultPDOEntries = 12
	maxMappedBits     = 0xF8 // a mapping word has one byte for the length
)

var subindexNames = func() (names [256]string) {
	for i := range names {
		names[i] = "Subindex " + strconv.Itoa(i)
	}
	return names
}()

// builder collects a dictionary. Of entries with one address, the first counts.
type builder struct {
	*Device
	entries []dict.Entry
}

// dictionary returns the device's dictionary as it is at power-on.
func (d *Device) dictionary() *dict.Dictionary {
	b := builder{d, make([]dict.Entry, 0, 2*len(d.Objects)+16*(len(d.RxPDOs)+len(d.TxPDOs))+64)}
	b.addSyncManagers()
	for _, p := range d.RxPDOs {
		b.addPDO(p)
	}
	for _, p := range d.TxPDOs {
		b.addPDO(p)
	}
	b.addIdentity()
	for _, e := range d.Objects {
		if !d.derives(e.Index) {
			b.add(e)
		}
	}
	b.addDefaults()
	b.addMapped(d.RxPDOs, Output)
	b.addMapped(d.TxPDOs, Input)

	whole := dict.New(b.entries)
	b.entries = whole.Entries
	for i, e := range whole.Entries {
		if e.Sub != 0 && (i == 0 || whole.Entries[i-1].Index != e.Index) {
			object := whole.Object(e.Index)
			b.add(Entry{Index: e.Index, Name: e.Name, Type: coe.Uint8, Value: uint64(object[len(object)-1].Sub)})
		}
	}
	if len(b.entries) > len(whole.Entries) {
		whole = dict.New(b.entries)
	}
	allowMapping(whole, d.RxPDOs, Output)
	allowMapping(whole, d.TxPDOs, Input)
	return whole
}

// derives reports whether an object follows from the device's sync managers and PDOs.
func (d *Device) derives(index uint16) bool {
	if within(index, firstAssignment, len(d.SyncManagers)) {
		return carriesProcessData(d.SyncManagers[index-firstAssignment])
	}
	return index == objSMTypes || index >= firstRxPDO && index < objSMTypes && d.pdo(index) != nil
}

func carriesProcessData(sm sii.SyncManager) bool {
	return sm.Type == sii.SMOutputs || sm.Type == sii.SMInputs
}

// allowMapping makes what a device maps by itself mappable, whatever its dictionary says.
func allowMapping(d *dict.Dictionary, pdos []sii.PDO, access Access) {
	for _, p := range pdos {
		for _, m := range p.Entries {
			if e := d.Find(m.Index, m.Subindex); e != nil {
				e.Access |= dict.Access(access &^ ReadWrite)
			}
		}
	}
}

func (b *builder) add(e Entry) {
	entry := dict.Entry{
		Index: e.Index, Sub: e.Subindex, Name: e.Name, Type: uint16(e.Type), Bits: e.bits(),
		Access: dict.Access(cmp.Or(e.Access, ReadOnly)), Value: e.Value,
		Variable: e.Type == coe.String || e.Type == coe.Bytes && e.bits() > 64,
	}
	if size := (entry.Bits + 7) / 8; e.Type == coe.String {
		entry.Data = slices.Clone(e.Data[:min(size, len(e.Data))])
	} else if e.Data != nil || entry.Bits > 64 {
		data := make([]byte, size)
		copy(data, e.Data)
		entry.SetBytes(data)
	}
	b.entries = append(b.entries, entry)
}

// addArray adds an object with room for capacity values.
func (b *builder) addArray(index uint16, name string, kind coe.DataType, access Access, values []uint64, capacity int) {
	b.add(Entry{Index: index, Name: name, Type: coe.Uint8, Access: access, Value: uint64(len(values))})
	for i := range min(255, max(capacity, len(values), 1)) {
		e := Entry{Index: index, Subindex: uint8(i + 1), Name: subindexNames[i+1], Type: kind, Access: access}
		if i < len(values) {
			e.Value = values[i]
		}
		b.add(e)
	}
}

// capacity is the number of subindexes that the device's own dictionary gives an object, or fallback.
func (b *builder) capacity(index uint16, fallback int) int {
	n := 0
	for i := range b.Objects {
		if e := &b.Objects[i]; e.Index == index {
			n = max(n, int(e.Subindex))
		}
	}
	return cmp.Or(n, fallback)
}

func (b *builder) addSyncManagers() {
	var types []uint64
	for i, sm := range b.SyncManagers {
		kind, pdos := sm.Type, b.TxPDOs
		if kind == sii.SMOutputs {
			pdos = b.RxPDOs
		}
		if carriesProcessData(sm) {
			b.addAssignment(i, pdos)
			if b.Quirks.SwappedSMTypes {
				kind = sii.SMOutputs + sii.SMInputs - kind
			}
		}
		types = append(types, uint64(kind))
	}
	b.addArray(objSMTypes, "Sync manager types", coe.Uint8, ReadOnly, types, 0)
}

func (b *builder) addAssignment(sm int, pdos []sii.PDO) {
	var assigned []uint64
	for _, p := range pdos {
		if p.SyncManager == sm && !b.Quirks.EmptyAssignment {
			assigned = append(assigned, uint64(p.Index))
		}
	}
	index := firstAssignment + uint16(sm)
	access, capacity := ReadOnly, 0
	if b.CoE&sii.PDOAssign != 0 && !b.Quirks.FixedAssignment {
		access, capacity = WriteInPreOp, b.capacity(index, len(pdos))
	}
	b.addArray(index, "PDO assignment", coe.Uint16, access, assigned, capacity)
}

// mappingWords returns the content of a PDO's mapping object.
func (d *Device) mappingWords(p sii.PDO, gaps bool) []uint64 {
	words := make([]uint64, 0, len(p.Entries))
	for _, e := range p.Entries {
		address := uint64(e.Index)<<16 | uint64(e.Subindex)<<8
		for left := e.Bits; left > 0 && (gaps || e.Index != 0); left -= maxMappedBits {
			words, address = append(words, address|uint64(min(left, maxMappedBits))), 0
		}
	}
	return words
}

func (b *builder) addPDO(p sii.PDO) {
	words := b.mappingWords(p, !b.Quirks.HiddenPadding)
	access, capacity := ReadOnly, 0
	if b.CoE&sii.PDOConfig != 0 && !p.Fixed && !b.Quirks.FixedMapping {
		access, capacity = WriteInPreOp, cmp.Or(b.Quirks.MaxPDOEntries, b.capacity(p.Index, defaultPDOEntries))
		words = words[:min(len(words), cmp.Or(b.Quirks.MaxPDOEntries, len(words)))]
		if b.Quirks.GarbageMapping {
			words = []uint64{0x5A5A5A20, 0xFFFFFFFF}
		}
	}
	b.addArray(p.Index, p.Name, coe.Uint32, access, words, capacity)
}

func (b *builder) addIdentity() {
	b.add(Entry{Index: 0x1018, Name: "Identity", Type: coe.Uint8, Value: 4})
	names := [...]string{"Vendor ID", "Product code", "Revision", "Serial number"}
	for i, value := range [...]uint32{b.VendorID, b.ProductCode, b.Revision, b.Serial} {
		b.add(Entry{Index: 0x1018, Subindex: uint8(i + 1), Name: names[i], Type: coe.Uint32, Value: uint64(value)})
	}
}

// addDefaults adds the objects that every CoE slave has.
func (b *builder) addDefaults() {
	profile := uint64(5001)
	if len(b.Axes) > 0 {
		profile = 0x00020000 | 402 // a servo drive
	}
	b.add(Entry{Index: 0x1000, Name: "Device type", Type: coe.Uint32, Value: profile})
	b.add(Entry{Index: objErrorRegister, Name: "Error register", Type: coe.Uint8, Access: Input})
	b.add(Entry{Index: 0x1008, Name: "Device name", Type: coe.String, Data: []byte(b.Name)})
	for _, index := range [...]uint16{objOutputSync, objInputSync} {
		if b.capacity(index, 0) > 0 {
			continue
		}
		for _, e := range [...]Entry{
			{Name: "Synchronisation", Type: coe.Uint8, Value: 5},
			{Subindex: 1, Name: "Synchronisation type", Type: coe.Uint16, Access: WriteInPreOp, Value: 1},
			{Subindex: 2, Name: "Cycle time", Type: coe.Uint32, Access: WriteInPreOp},
			{Subindex: 3, Name: "Shift time", Type: coe.Uint32},
			{Subindex: 4, Name: "Synchronisation types supported", Type: coe.Uint16, Value: 0x0007},
			{Subindex: 5, Name: "Minimum cycle time", Type: coe.Uint32, Value: uint64(b.Quirks.MinCycle)},
		} {
			e.Index = index
			b.add(e)
		}
	}
}

func (b *builder) addMapped(pdos []sii.PDO, access Access) {
	for _, p := range pdos {
		for _, e := range p.Entries {
			if e.Index >= firstObject {
				b.add(Entry{Index: e.Index, Subindex: e.Subindex, Name: e.Name, Type: e.Type, Bits: e.Bits, Access: access})
			}
		}
	}
}
