package esi

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/coe"
)

// dictionary is a parsed <Dictionary>.
type dictionary struct {
	types   map[string]*node
	costs   map[string]int // of reading a type, in entries
	objects []*node
}

// dictionary reads that of a profile, from its own file if need be, once for all modules of a kind.
func (r *resolver) dictionary(profile *node) *dictionary {
	if d := r.dictionaries[profile]; d != nil {
		return d
	}
	d := &dictionary{types: map[string]*node{}, costs: map[string]int{}}
	r.dictionaries[profile] = d
	n := profile.child("Dictionary")
	if reference := profile.child("DictionaryFile"); n == nil && reference.value() != "" && r.spend(reference, maxEntries/maxReferences/8) {
		root, err := r.device.file.follow(&r.reader, reference, &r.allowance)
		if n = root.child("Dictionary"); err != nil {
			r.note("no dictionary: " + err.Error())
		} else if n == nil {
			r.warn(root, "no dictionary: the file has no <Dictionary>")
		}
	}
	if n == nil {
		return d
	}
	n, err := n.expand()
	if err != nil {
		r.err = cmp.Or(r.err, err)
		return d
	}
	if !r.spend(n, n.size()/elementsPerEntry) {
		return d
	}
	for _, t := range n.child("DataTypes").all("DataType") {
		if name := t.child("Name").value(); d.types[name] == nil {
			d.types[name], d.costs[name] = t, t.size()/elementsPerEntry
		}
	}
	d.objects = n.child("Objects").all("Object")
	return d
}

// addObjects merges a profile's objects into the slave's. An entry that comes later replaces an
// earlier one, so a module overrides its device.
func (r *resolver) addObjects(profile *node, p part) {
	d := r.dictionary(profile)
	for _, n := range d.objects {
		// The object has its own reader, so that a mistake costs only that object.
		o := objectReader{dictionary: d}
		object := o.object(n, p)
		if !r.spend(n, 1+o.entries+n.size()/elementsPerEntry) {
			return
		}
		for _, warning := range o.warnings {
			r.note(warning)
		}
		if o.err != nil {
			r.note(fmt.Sprintf("%v; object %.20s is left out", o.err, n.child("Index").value()))
			continue
		}
		if earlier := r.objects[object.Index]; earlier != nil && earlier.Kind != coe.Variable && object.Kind != coe.Variable {
			object.Entries = append(object.Entries, earlier.Entries...)
		}
		slices.SortStableFunc(object.Entries, func(a, b ObjectEntry) int { return cmp.Compare(a.Subindex, b.Subindex) })
		object.Entries = slices.CompactFunc(object.Entries, func(a, b ObjectEntry) bool { return a.Subindex == b.Subindex })
		r.objects[object.Index] = &object
	}
}

func (r *resolver) sortedObjects() []Object {
	var objects []Object
	for _, index := range slices.Sorted(maps.Keys(r.objects)) {
		objects = append(objects, *r.objects[index])
	}
	return objects
}

type objectReader struct {
	reader
	*dictionary
}

// lookup returns nil for a type that is not defined.
func (r *objectReader) lookup(name string) *node {
	if t := r.types[name]; t != nil && r.spend(t, r.costs[name]) {
		return t
	}
	return nil
}

func (r *objectReader) object(n *node, p part) Object {
	indexNode, by := r.required(n, "Index"), p.objectShift
	if index := r.uint16(indexNode); index >= 0x1400 && index < 0x1C00 { // PDO parameters and mappings
		by = p.pdoShift
	}
	o := Object{Index: r.index(indexNode, by), Name: n.label("Name"), Kind: coe.Variable}
	typeName, flags := n.child("Type").value(), n.child("Flags")
	items := r.lookup(typeName).all("SubItem")
	if len(items) == 0 {
		e := ObjectEntry{Name: o.Name, Type: r.dataType(typeName), Bits: r.count(n.child("BitSize")), Access: r.access(flags, nil)}
		r.values(&e, n.child("Info"))
		o.Entries = []ObjectEntry{e}
		return o
	}
	r.entries += len(items)
	o.Kind = coe.Record
	for _, item := range items {
		typeName := item.child("Type").value()
		e := ObjectEntry{
			Subindex: r.uint8(item.child("SubIdx")), Name: item.label("Name"), Type: r.dataType(typeName),
			Bits: r.count(item.child("BitSize")), BitOffset: r.count(item.child("BitOffs")), Access: r.access(item.child("Flags"), flags),
		}
		if item.child("SubIdx").value() != "" {
			o.Entries = append(o.Entries, e)
		} else if array := r.lookup(typeName); array.child("ArrayInfo") != nil {
			o.Kind, o.Entries = coe.Array, append(o.Entries, r.elements(array, e)...)
		} // anything else without a subindex is padding
		if len(o.Entries) > 2*math.MaxUint8 {
			r.fail(item, "the type has more entries than there are subindexes")
			return o
		}
	}
	r.subItemValues(&o, n.child("Info").all("SubItem"))
	return o
}

// elements spreads an array over subindexes.
func (r *objectReader) elements(array *node, whole ObjectEntry) []ObjectEntry {
	info, base := array.child("ArrayInfo"), array.child("BaseType").value()
	first, count := int(r.uint8(info.child("LBound"))), r.count(info.child("Elements"))
	bits := r.count(r.lookup(base).child("BitSize"))
	if bits == 0 && count > 0 {
		bits = whole.Bits / count
	}
	first = max(first, 1) // subindex 0 is the count
	var entries []ObjectEntry
	elementType := r.dataType(base)
	for i := range min(count, math.MaxUint8+1-first) {
		entries = append(entries, ObjectEntry{
			Subindex: uint8(first + i), Name: fmt.Sprintf("SubIndex %03d", first+i), Type: elementType,
			Bits: bits, BitOffset: whole.BitOffset + i*bits, Access: whole.Access,
		})
	}
	r.entries += len(entries)
	return entries
}

// subItemValues hands out an object's defaults. They carry no subindex, and files leave some out
// or rename them, so each goes to the next entry of its name, or else simply to the next entry.
func (r *objectReader) subItemValues(o *Object, items []*node) {
	r.entries += len(items)
	given := make([]bool, len(o.Entries))
	next := 0
	for _, item := range items[:min(len(items), len(o.Entries))] {
		name, at := item.label("Name"), -1
		for step := range o.Entries {
			if i := (next + step) % len(o.Entries); !given[i] && strings.EqualFold(o.Entries[i].Name, name) {
				at = i
				break
			}
		}
		if at < 0 {
			if at = next; at == len(o.Entries) || given[at] {
				continue
			}
			if o.Kind == coe.Array && name != "" {
				o.Entries[at].Name = name
			}
		}
		r.values(&o.Entries[at], item.child("Info"))
		given[at], next = true, at+1
	}
}

// access reads flags, and takes what they leave out from those of the object.
func (r *objectReader) access(flags, inherited *node) coe.Access {
	get := func(name string) *node { return cmp.Or(flags.child(name), inherited.child(name)) }
	rights, mapping := get("Access"), strings.ToLower(get("PdoMapping").value())
	text := strings.ToLower(rights.value())
	return bitIf(text != "wo", states(rights.attr("ReadRestrictions"))) |
		bitIf(strings.Contains(text, "w"), states(rights.attr("WriteRestrictions"))<<3) |
		bitIf(strings.Contains(mapping, "r"), coe.MapOutput) | bitIf(strings.Contains(mapping, "t"), coe.MapInput) |
		bitIf(r.flag(get("Backup")), coe.Backup) | bitIf(r.flag(get("Setting")), coe.Setting)
}

// states reads a restriction such as "PreOP_SafeOP" as read rights.
func states(restriction *node) coe.Access {
	var allowed coe.Access
	for state := range strings.SplitSeq(strings.ToLower(restriction.value()), "_") {
		allowed |= bitIf(state == "preop", coe.ReadPreOp) | bitIf(state == "safeop", coe.ReadSafeOp) | bitIf(state == "op", coe.ReadOp)
	}
	return cmp.Or(allowed, coe.Read)
}

// dataType follows enumerations and other aliases to a base type.
func (r *objectReader) dataType(name string) coe.DataType {
	const maxAliases = 8
	for range maxAliases {
		if t := baseType(name); t != 0 {
			return t
		}
		if r.lookup(name).child("ArrayInfo") != nil {
			return coe.Bytes
		}
		name = r.lookup(name).child("BaseType").value()
	}
	return 0
}
