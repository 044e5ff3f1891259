package tomlfile

import (
	"fmt"
	"maps"
	"reflect"
	"strings"
	"sync"
)

// Unmarshaler is a type that reads itself from a node.
type Unmarshaler interface{ UnmarshalNode(*Node) error }

// Decode fills the struct that target points to. Fields are described by tags:
//
//	toml      the key; "*" on a Table takes all keys that no other field does
//	required  "yes" if the key must be there
//	default   the value when it is not, as it would be typed without quotes
//	unit      the SI unit, which lets the file say "90deg"
//	min, max  inclusive bounds; above is an exclusive lower one
//	oneof     the allowed words, separated by spaces
//	len       how many items a list must have
//	most      how many it may have
//	inherit   on a list of tables: the sibling table whose keys each of them starts from
//	doc       the text for the manual
//
// The fields of an embedded struct without a toml tag are keys of the same table.
func Decode(node *Node, target any, problems *Problems) {
	decoder{problems}.value(node, reflect.ValueOf(target).Elem(), "the file", "")
}

type decoder struct{ problems *Problems }

// Field is one key of a table.
type Field struct {
	Key string
	reflect.StructField
}

var fieldsByType sync.Map

// Fields lists the keys of the table that a struct type describes. The caller must not change the list.
func Fields(t reflect.Type) []Field {
	if known, ok := fieldsByType.Load(t); ok {
		return known.([]Field)
	}
	var fields []Field
	for _, f := range reflect.VisibleFields(t) {
		if key := f.Tag.Get("toml"); key != "" {
			fields = append(fields, Field{key, f})
		}
	}
	fieldsByType.Store(t, fields)
	return fields
}

// value reports whether the node was accepted.
func (d decoder) value(node *Node, v reflect.Value, key string, tag reflect.StructTag) bool {
	if d.problems.Hopeless() {
		return false
	}
	var err error
	switch target := v.Addr().Interface().(type) {
	case **Node:
		*target = node
		return true
	case Unmarshaler:
		err = target.UnmarshalNode(node)
	default:
		switch {
		case v.Kind() == reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
			return d.value(node, v.Elem(), key, tag)
		case isScalar(v.Type()):
			err = decodeScalar(node, v, tag)
		case v.Kind() == reflect.Slice:
			return d.list(node, v, key, tag)
		default:
			return d.table(node, v, key, tag)
		}
	}
	if err != nil {
		d.problems.Add(node.Place(), "%s: %v", key, err)
	}
	return err == nil
}

func (d decoder) list(node *Node, v reflect.Value, key string, tag reflect.StructTag) bool {
	items, ok := node.Value.([]*Node)
	if !ok {
		form := "a list in [brackets]"
		if _, isTable := node.Value.(Table); isTable {
			form = "a list of tables, each headed with double brackets: [[...]]"
		}
		d.problems.Add(node.Place(), "%s: found %s; write %s", key, describe(node), form)
		return false
	}
	if want, given := tagNumber(tag, "len"); given && len(items) != int(want) {
		remedy := fmt.Sprint("write ", want)
		if len(items) > int(want) {
			remedy += ", with points for decimals"
		}
		d.problems.Add(node.Place(), "%s: has %d values; %s", key, len(items), remedy)
		return false
	}
	if most, given := tagNumber(tag, "most"); given && len(items) > int(most) {
		d.problems.addFinal(items[int(most)].Place(), "%s: there are %d, and the limit is %v; use fewer", key, len(items), most)
		return false
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		ok = d.value(item, v.Index(i), key, tag) && ok
	}
	return ok
}

func (d decoder) table(node *Node, v reflect.Value, key string, tag reflect.StructTag) bool {
	table, ok := node.Value.(Table)
	if !ok {
		d.problems.Add(node.Place(), "%s: found %s; write one table, as [%s] or in {braces}", key, describe(node), key)
		return false
	}
	if v.Kind() == reflect.Struct {
		d.fields(node, table, v, key)
		return true
	}
	v.Set(reflect.MakeMap(v.Type()))
	for name, child := range table {
		element := reflect.New(v.Type().Elem()).Elem()
		ok = d.value(child, element, name, tag) && ok
		v.SetMapIndex(reflect.ValueOf(name), element)
	}
	return ok
}

func (d decoder) fields(node *Node, table Table, v reflect.Value, tableName string) {
	fields := Fields(v.Type())
	place := node.Place()
	place.refused = map[string]bool{}
	d.unknownKeys(table, fields, v, place, tableName)
	for _, f := range fields {
		field, child := v.FieldByIndex(f.Index), table[f.Key]
		if text, ok := f.Tag.Lookup("default"); ok {
			d.value(literal(text, field, node), field, f.Key, f.Tag)
		}
		switch {
		case f.Key == "*":
		case child != nil:
			if !d.value(d.inherit(child, table[f.Tag.Get("inherit")]), field, f.Key, f.Tag) {
				place.refused[f.Key] = true
			}
		case f.Tag.Get("required") != "":
			if !place.refused[f.Key] {
				d.problems.Add(place, "%s lacks %q; add it: %s", tableName, f.Key, lowerFirst(f.Tag.Get("doc")))
			}
			place.refused[f.Key] = true
		case field.Kind() == reflect.Struct && !isScalar(field.Type()):
			// An absent table still has its defaults.
			d.fields(&Node{node.File, node.Line, Table{}}, Table{}, field, f.Key)
		}
	}
	if embedded := v.FieldByName("Place"); embedded.IsValid() {
		embedded.Set(reflect.ValueOf(place))
	}
}

func (d decoder) unknownKeys(table Table, fields []Field, v reflect.Value, place Place, tableName string) {
	rest := maps.Clone(table)
	var keys []string
	for _, f := range fields {
		if f.Key != "*" {
			keys = append(keys, f.Key)
			delete(rest, f.Key)
		}
	}
	for _, f := range fields {
		if f.Key == "*" {
			v.FieldByIndex(f.Index).Set(reflect.ValueOf(rest))
			return
		}
	}
	for _, key := range rest.Keys() {
		if d.problems.Hopeless() {
			return
		}
		child := rest[key]
		nearest, near := Nearest(key, keys)
		if near {
			place.refused[nearest] = table[nearest] == nil
			d.problems.Add(child.Place(), "unknown key %q in %s; did you mean %q?", key, tableName, nearest)
		} else {
			d.problems.Add(child.Place(), "unknown key %q in %s; remove it (the nearest valid key is %q)", key, tableName, nearest)
		}
	}
}

// inherit gives each table of a list the keys of defaults that it lacks.
func (d decoder) inherit(list, defaults *Node) *Node {
	items, ok := list.Value.([]*Node)
	if !ok || defaults == nil {
		return list
	}
	if size(defaults) > maxInherited {
		d.problems.addFinal(defaults.Place(), "the defaults have more than the limit of %d keys and values; shorten them", maxInherited)
		return list
	}
	merged := make([]*Node, len(items))
	for i, item := range items {
		merged[i] = overlay(defaults, item)
	}
	return &Node{list.File, list.Line, merged}
}

// maxInherited bounds a table of defaults, since it is read again for each heir.
const maxInherited = 500

func size(node *Node) int {
	n := 1
	switch v := node.Value.(type) {
	case Table:
		for _, child := range v {
			n += size(child)
		}
	case []*Node:
		for _, child := range v {
			n += size(child)
		}
	case string:
		n += len(v) / 256
	}
	return n
}

func overlay(under, over *Node) *Node {
	base, baseIsTable := under.Value.(Table)
	own, ownIsTable := over.Value.(Table)
	if !baseIsTable || !ownIsTable {
		return over
	}
	merged := maps.Clone(base)
	for key, child := range own {
		if inherited := base[key]; inherited != nil {
			child = overlay(inherited, child)
		}
		merged[key] = child
	}
	return &Node{over.File, over.Line, merged}
}

func lowerFirst(s string) string {
	if len(s) < 2 || s[1] < 'a' && s[1] != ' ' {
		return s
	}
	return strings.ToLower(s[:1]) + s[1:]
}
