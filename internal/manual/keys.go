// Package manual writes the reference pages from the code: Markdown for docs/, and man pages.
package manual

import (
	"reflect"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

// table is one kind of table in a config.
type table struct {
	heading, doc string
	keys         []key
}

type key struct{ name, value, byDefault, doc string }

// configTables lists the tables depth first. A kind that occurs in several places is spelt out once.
func configTables() []table {
	w := walker{seen: map[reflect.Type]string{}}
	w.walk(reflect.TypeFor[config.Config](), "", table{heading: "Top level"})
	return w.tables
}

type walker struct {
	tables []table
	seen   map[reflect.Type]string
}

func (w *walker) walk(t reflect.Type, path string, own table) {
	w.seen[t] = own.heading
	index := len(w.tables)
	w.tables = append(w.tables, table{})
	for _, f := range tomlfile.Fields(t) {
		k := key{name: f.Key, value: valueOf(f.Type, f.Tag), byDefault: f.Tag.Get("default"), doc: f.Tag.Get("doc")}
		if f.Tag.Get("required") != "" {
			k.byDefault = "required"
		}
		if f.Key == "*" {
			k.name, k.value = "any other", ""
		}
		if inner, isList := tableOf(f.Type); inner != nil {
			if w.seen[inner] == "" {
				heading := "[" + path + f.Key + "]"
				if isList {
					heading = "[" + heading + "]"
				}
				w.walk(inner, path+f.Key+".", table{heading: heading, doc: k.doc})
			}
			k.value = "as " + w.seen[inner]
		}
		if most := f.Tag.Get("most"); most != "" {
			k.value += "; at most " + most
		}
		own.keys = append(own.keys, k)
	}
	w.tables[index] = own
}

// tableOf returns the struct behind a key that holds a table or a list of tables.
func tableOf(t reflect.Type) (inner reflect.Type, isList bool) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t, isList = t.Elem(), isList || t.Kind() == reflect.Slice
	}
	if t.Kind() == reflect.Struct && len(tomlfile.Fields(t)) > 0 {
		return t, isList
	}
	return nil, false
}

func valueOf(t reflect.Type, tag reflect.StructTag) string {
	switch {
	case t == reflect.TypeFor[*tomlfile.Node]():
		return "any"
	case t.Kind() == reflect.Pointer:
		return valueOf(t.Elem(), tag)
	case t.Kind() == reflect.Slice && tag.Get("len") != "":
		return "list of " + tag.Get("len") + ": " + valueOf(t.Elem(), tag)
	case t.Kind() == reflect.Slice:
		return "list: " + valueOf(t.Elem(), tag)
	case tag.Get("oneof") != "":
		return strings.ReplaceAll(tag.Get("oneof"), " ", ", ")
	}
	parts := []string{scalarOf(t, tag)}
	for _, bound := range [][2]string{{"above", "above "}, {"min", "from "}, {"max", "up to "}} {
		if text := tag.Get(bound[0]); text != "" {
			parts = append(parts, bound[1]+text)
		}
	}
	return strings.Join(parts, " ")
}

func scalarOf(t reflect.Type, tag reflect.StructTag) string {
	switch zero := reflect.Zero(t); {
	case t == reflect.TypeFor[time.Duration]():
		return "duration"
	case t == reflect.TypeFor[config.Quota]():
		return "size"
	case t == reflect.TypeFor[config.SlaveRef]():
		return "position or name"
	case tag.Get("unit") != "":
		return tag.Get("unit")
	case t == reflect.TypeFor[units.Quantity](), zero.CanFloat():
		return "number"
	case zero.CanInt(), zero.CanUint():
		return "integer"
	case t.Kind() == reflect.Bool:
		return "true, false"
	case t.Kind() == reflect.Map:
		return "table"
	}
	return "text"
}
