package esi

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
)

// Module is something that fits in a slot: a terminal behind a coupler, or one axis of a drive in
// one mode of operation.
type Module struct {
	Ident                  uint32
	Name, OrderCode, Class string
}

// Slot is a run of places for modules.
type Slot struct {
	Name     string
	Min, Max int // how many modules
	// A module fits if its ident or its class is listed, or if both lists are empty.
	Idents  []uint32
	Classes []string
	Default uint32 // zero if there is none
}

// Modules lists the modules in the file and in the files that it refers to. When some of those
// cannot be read, it returns the others and an error that names them.
func (f *File) Modules() ([]Module, error) {
	c := f.modules()
	return slices.Clone(c.modules), c.err
}

// Slots lists the device's slots. Most devices have none.
func (d *Device) Slots() ([]Slot, error) {
	r := &reader{}
	var slots []Slot
	for _, n := range d.node.child("Slots").all("Slot") {
		slots = append(slots, r.slot(n))
	}
	return slots, r.err
}

// catalogue holds the modules of a file. The first with an ident counts.
type catalogue struct {
	modules []Module
	byIdent map[uint32]describedModule
	err     error
}

type describedModule struct {
	Module
	node *node
}

func (f *File) readCatalogue() *catalogue {
	c := &catalogue{byIdent: map[uint32]describedModule{}}
	r := &reader{}
	c.add(r, f.root)
	var problems []error
	allowance, elements := maxFileSize, 0
	for i, reference := range f.root.all("InfoReference") {
		if i == maxReferences {
			r.fail(reference, "more than the limit of %d references", maxReferences)
			break
		}
		root, err := f.follow(r, reference, &allowance)
		if err != nil {
			problems = append(problems, err)
			continue
		}
		if elements += root.size(); elements > maxElements {
			r.fail(reference, "the module files have more than the limit of %d elements", maxElements)
			break
		}
		c.add(r, root)
	}
	c.err = errors.Join(append(problems, r.err)...)
	return c
}

func (c *catalogue) add(r *reader, root *node) {
	for _, n := range slices.Concat(root.child("Descriptions", "Modules").all("Module"), root.child("Modules").all("Module")) {
		if m := r.module(n); m.Ident != 0 && c.byIdent[m.Ident].node == nil {
			c.modules, c.byIdent[m.Ident] = append(c.modules, m), describedModule{m, n}
		}
	}
}

func (r *reader) module(n *node) Module {
	kind := n.child("Type")
	return Module{
		Ident: r.uint32(kind.attr("ModuleIdent")), Name: cmp.Or(n.label("Name"), kind.value()),
		OrderCode: kind.value(), Class: kind.attr("ModuleClass").value(),
	}
}

func (r *reader) slot(n *node) Slot {
	s := Slot{Name: n.label("Name"), Min: r.count(n.attr("MinInstances")), Max: max(1, r.count(n.attr("MaxInstances")))}
	for _, ident := range n.all("ModuleIdent") {
		s.Idents = append(s.Idents, r.uint32(ident))
		if s.Default == 0 && r.flag(ident.attr("Default")) {
			s.Default = r.uint32(ident)
		}
	}
	for _, class := range n.all("ModuleClass") {
		s.Classes = append(s.Classes, class.child("Class").value())
	}
	if s.Default == 0 && s.Min > 0 && len(s.Idents) == 1 && len(s.Classes) == 0 {
		s.Default = s.Idents[0]
	}
	return s
}

func (s Slot) takes(m Module) bool {
	return slices.Contains(s.Idents, m.Ident) || slices.Contains(s.Classes, m.Class) || len(s.Idents)+len(s.Classes) == 0
}

// shift is what a module's place adds to an index marked DependOnSlot or DependOnSlotGroup. The
// channel of a PDO made from a template is added ChnFac times.
type shift struct{ slot, group, channel int }

// part is the device itself or one of its modules.
type part struct {
	node                  *node
	pdoShift, objectShift shift
}

// placeModules fills the slots in order. A module that does not fit one run of slots goes to the
// next run, and the rest of the first stays empty.
func (r *resolver) placeModules(device *node, idents []uint32) []part {
	var parts []part
	slots, useDefaults := device.child("Slots"), len(idents) == 0
	first := 0 // the number of a run's first slot
	for _, n := range slots.all("Slot") {
		slot, filled := r.slot(n), 0
		if useDefaults {
			idents = nil
			if slot.Default != 0 {
				idents = slices.Repeat([]uint32{slot.Default}, min(max(slot.Min, 1), slot.Max, maxModules+1))
			}
		}
		for number := first; number < first+slot.Max && len(idents) > 0 && r.err == nil; number++ {
			if idents[0] != 0 {
				module := r.findModule(n, idents[0])
				if module.node == nil || !slot.takes(module.Module) {
					break
				}
				parts, filled = append(parts, r.place(slots, n, number, module)), filled+1
			}
			idents = idents[1:]
		}
		if filled < slot.Min {
			r.warn(n, "slot %.80q has %d modules and needs %d; name the modules that are fitted", slot.Name, filled, slot.Min)
		}
		first += slot.Max
	}
	if i := slices.IndexFunc(idents, func(ident uint32) bool { return ident != 0 }); i >= 0 {
		r.fail(cmp.Or(slots, device), "no free slot takes module 0x%08X; list the modules in the order of the slots", idents[i])
	}
	return parts
}

func (r *resolver) findModule(slot *node, ident uint32) describedModule {
	c := r.device.file.modules()
	found := c.byIdent[ident]
	if found.node == nil && c.err != nil {
		r.fail(slot, "module 0x%08X is not described here, and %v", ident, c.err)
	} else if found.node == nil {
		r.fail(slot, "there is no module 0x%08X; the file has %s", ident, listIDs(c.modules, func(m Module) uint32 { return m.Ident }))
	}
	return found
}

func (r *resolver) place(slots, slot *node, number int, module describedModule) part {
	r.spend(slot, module.node.size()/elementsPerEntry)
	if number >= maxModules {
		r.fail(slot, "module 0x%08X would be in slot %d, past the limit of %d slots", module.Ident, number+1, maxModules)
	}
	increment := func(name string) int { return int(r.uint16(cmp.Or(slot.attr(name), slots.attr(name)))) }
	group := int(r.uint16(slot.attr("SlotGroup")))
	p := part{
		node:        module.node,
		pdoShift:    shift{slot: number * increment("SlotPdoIncrement"), group: group * increment("SlotGroupPdoIncrement")},
		objectShift: shift{slot: number * increment("SlotIndexIncrement"), group: group * increment("SlotGroupIndexIncrement")},
	}
	placed := PlacedModule{Module: module.Module, Slot: number}
	for _, pdo := range slices.Concat(module.node.all("RxPdo"), module.node.all("TxPdo")) {
		placed.PDOOffset = max(placed.PDOOffset, r.offset(pdo.child("Index"), p.pdoShift))
		for _, entry := range pdo.all("Entry") {
			placed.IndexOffset = max(placed.IndexOffset, r.offset(entry.child("Index"), p.objectShift))
		}
	}
	r.slave.Modules = append(r.slave.Modules, placed)
	return p
}

// listModules adds the commands that tell a device which modules are expected, if it asks for that.
func (r *resolver) listModules(slots *node) {
	const configuredModules = 0xF030
	s := r.slave
	if len(s.Modules) == 0 || r.err != nil || !r.flag(slots.attr("DownloadModuleIdentList")) {
		return
	}
	transition := PreOpToSafeOp
	if n := slots.attr("DownloadModuleListTransition"); n != nil {
		transition = r.transition(n)
	}
	write := func(subindex int, data ...byte) {
		s.InitCommands = append(s.InitCommands, InitCommand{
			Transitions: []Transition{transition}, Index: configuredModules, Subindex: uint8(subindex), Data: data, Comment: "list of modules",
		})
	}
	idents := make([]uint32, s.Modules[len(s.Modules)-1].Slot+1)
	for _, m := range s.Modules {
		idents[m.Slot] = m.Ident
	}
	write(0, 0)
	for i, ident := range idents {
		write(i+1, binary.LittleEndian.AppendUint32(nil, ident)...)
	}
	write(0, byte(len(idents)))
}
