package sim

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/esc"
)

// The lists of a modular device.
const (
	objConfiguredModules = 0xF030
	objDetectedModules   = 0xF050
)

const mappable = (Input | Output) &^ ReadWrite

// FromEEPROM returns the slave that an EEPROM image describes. If its PDOs map
// CiA 402 objects it is a drive, with the standard objects besides.
func FromEEPROM(image []byte) (Device, error) {
	described, err := sii.Parse(image)
	if err != nil {
		return Device{}, fmt.Errorf("sim: %w", err)
	}
	d := Device{Device: *described, EEPROM: slices.Clone(image)}
	d.trustControlBytes()
	d.findAxes()
	return d, nil
}

// FromESI returns the slave that a vendor's file describes: its dictionary, its
// PDOs and its modules. If those have CiA 402 objects it is a drive, with one
// axis for each set; fill in its Axes as needed.
//
// A drive whose modules are modes of operation has the PDOs of all of them at
// once. Give it resolved with its other modules as alternatives: their PDOs
// and objects are added, unassigned.
func FromESI(described *esi.Slave, alternatives ...*esi.Slave) Device {
	d := Device{Device: described.Device}
	d.RxPDOs, d.TxPDOs = slices.Clone(d.RxPDOs), slices.Clone(d.TxPDOs)
	d.trustControlBytes()
	d.Quirks.NeedsEEPROM = described.EEPROMToPDI
	d.addModules(described.Modules)
	d.addObjects(described.Objects)
	for _, other := range alternatives {
		d.addObjects(other.Objects)
		d.addSpares(&d.RxPDOs, other.RxPDOs)
		d.addSpares(&d.TxPDOs, other.TxPDOs)
	}
	d.findAxes()
	for _, command := range described.InitCommands {
		d.accept(command)
	}
	return d
}

// trustControlBytes gives each sync manager of process data the direction that the hardware goes by.
func (d *Device) trustControlBytes() {
	d.SyncManagers = slices.Clone(d.SyncManagers)
	for i := range d.SyncManagers {
		if sm := &d.SyncManagers[i]; carriesProcessData(*sm) && !sm.Virtual {
			if sm.Type = sii.SMInputs; sm.Control&esc.ControlMasterWrites != 0 {
				sm.Type = sii.SMOutputs
			}
		}
	}
}

func (d *Device) addSpares(list *[]sii.PDO, others []sii.PDO) {
	for _, p := range others {
		if d.pdo(p.Index) == nil {
			p.SyncManager, p.Mandatory = sii.Unassigned, false
			*list = append(*list, p)
		}
	}
}

func (d *Device) addObjects(objects []esi.Object) {
	for _, object := range objects {
		for _, e := range object.Entries {
			entry := Entry{Index: object.Index, Subindex: e.Subindex, Name: e.Name, Type: e.Type, Bits: e.Bits, Access: Access(e.Access), Data: e.Default}
			if e.Subindex == 0 {
				entry.Name = object.Name
			}
			if e.Subindex == 0 && e.Default == nil && object.Kind != coe.Variable {
				entry.Value = uint64(object.Entries[len(object.Entries)-1].Subindex)
			}
			if e.Bits > 0 {
				d.Objects = append(d.Objects, entry)
			}
		}
	}
}

func (d *Device) addModules(modules []esi.PlacedModule) {
	if len(modules) == 0 {
		return
	}
	idents := make([]uint64, min(modules[len(modules)-1].Slot+1, 255))
	for _, m := range modules {
		if m.Slot < len(idents) {
			idents[m.Slot] = uint64(m.Ident)
		}
	}
	for _, list := range [...]Entry{
		{Index: objConfiguredModules, Name: "Configured modules", Access: WriteInPreOp},
		{Index: objDetectedModules, Name: "Detected modules"},
	} {
		d.Objects = append(d.Objects, Entry{Index: list.Index, Name: list.Name, Access: list.Access, Type: coe.Uint8, Value: uint64(len(idents))})
		for i, ident := range idents {
			d.Objects = append(d.Objects, Entry{Index: list.Index, Subindex: uint8(i + 1), Name: subindexNames[i+1], Access: list.Access, Type: coe.Uint32, Value: ident})
		}
	}
}

func (d *Device) entry(index uint16, sub uint8) *Entry {
	for i := range d.Objects {
		if e := &d.Objects[i]; e.Index == index && e.Subindex == sub {
			return e
		}
	}
	return nil
}

// width returns the size of an entry in the dictionary or in a PDO, or zero.
func (d *Device) width(index uint16, sub uint8) int {
	if e := d.entry(index, sub); e != nil {
		return e.bits()
	}
	for _, p := range slices.Concat(d.RxPDOs, d.TxPDOs) {
		for _, e := range p.Entries {
			if e.Index == index && e.Subindex == sub {
				return e.Bits
			}
		}
	}
	return 0
}

// findAxes makes an axis of each controlword with its statusword. A device that
// comes without a dictionary gets the standard objects, as it surely has them.
func (d *Device) findAxes() {
	undescribed := !slices.ContainsFunc(d.Objects, func(e Entry) bool { return e.Index == 0x6040 })
	// Files that mark nothing as mappable leave it to the profile.
	unmarked := !slices.ContainsFunc(d.Objects, func(e Entry) bool { return e.Access&mappable != 0 })
	for offset := uint16(0); len(d.Axes) < maxAxes && d.width(0x6040+offset, 0) == 16 && d.width(0x6041+offset, 0) == 16; offset += axisStride {
		d.Axes = append(d.Axes, AxisConfig{})
		for _, e := range axisObjects {
			if e.Index += offset; undescribed {
				if bits := d.width(e.Index, e.Subindex); bits > 0 && bits < e.bits() || bits > e.bits() && e.bits() > 8 {
					e.Bits = bits
				}
				d.Objects = append(d.Objects, e)
			} else if described := d.entry(e.Index, e.Subindex); described != nil && unmarked {
				described.Access = cmp.Or(described.Access, ReadOnly) | e.Access&mappable
			}
		}
	}
}

// accept makes room for a start-up command: the real device takes it, even where
// the rest of the file leaves its object out or calls it fixed or read-only.
func (d *Device) accept(c esi.InitCommand) {
	if c.Index >= 0x6060 && (c.Index-0x6060)%axisStride == 0 && len(c.Data) > 0 && c.Data[0] >= 1 && c.Data[0] <= 16 {
		d.startModes |= 1 << (c.Data[0] - 1)
	}
	switch p := d.pdo(c.Index); {
	case p != nil:
		p.Fixed = false
		d.CoE |= sii.PDOConfig
	case d.derives(c.Index):
		d.CoE |= sii.PDOAssign
	case len(c.Data) == 0:
	case !c.CompleteAccess && d.width(c.Index, c.Subindex) == 0:
		d.Objects = append(d.Objects, Entry{Index: c.Index, Subindex: c.Subindex, Name: c.Comment, Bits: 8 * len(c.Data), Access: ReadWrite})
	case !c.CompleteAccess:
		if e := d.entry(c.Index, c.Subindex); e != nil {
			e.Access |= ReadWrite
		}
	case d.width(c.Index, 1) == 0 && len(c.Data) > 2:
		size := len(c.Data)
		if c.Subindex == 0 {
			size -= 2
		}
		d.Objects = append(d.Objects, Entry{Index: c.Index, Subindex: 1, Name: c.Comment, Bits: 8 * size, Access: ReadWrite})
	}
}
