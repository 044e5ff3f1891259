package domains

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// describeType reads the tags of a block's struct.
func describeType(name string, info Info, st reflect.Type) (*blockType, error) {
	info.Role, info.Trigger = cmp.Or(info.Role, Controller), cmp.Or(info.Trigger, OnTick)
	_, commits := reflect.New(st).Interface().(Committer)
	switch {
	case st.Kind() != reflect.Struct:
		return nil, errors.New("a block must be a struct")
	case !slices.Contains([]Role{Sensor, Controller, Actuator}, info.Role):
		return nil, fmt.Errorf("unknown role %q", info.Role)
	case commits && info.Role != Actuator:
		return nil, errors.New("only an actuator can have a Commit method; set Info.Role")
	}
	t := &blockType{TypeInfo: TypeInfo{Name: name, Info: info}, structType: st, state: layoutOf(st)}
	err := t.addFields(st, nil, 0, map[string]bool{})
	t.symbols = t.findSymbols()
	return t, err
}

func (t *blockType) addFields(st reflect.Type, index []int, offset uintptr, taken map[string]bool) error {
	for f := range st.Fields() {
		f.Index, f.Offset = slices.Concat(index, f.Index), offset+f.Offset
		tag, err := t.addField(f)
		switch {
		case err != nil:
			return fmt.Errorf("field %s: %w", f.Name, err)
		case taken[tag]:
			return fmt.Errorf("field %s: there are two of %s", f.Name, tag)
		case tag != "":
			taken[tag] = true
		case f.Anonymous && f.Type.Kind() == reflect.Struct:
			if err := t.addFields(f.Type, f.Index, f.Offset, taken); err != nil {
				return err
			}
		}
	}
	return nil
}

// addField returns what the field is, such as `port "in"`, or "" for plain state.
func (t *blockType) addField(f reflect.StructField) (string, error) {
	for _, kind := range []struct {
		key     string
		options []string
		add     func(reflect.StructField, string, []string) error
	}{
		{"port", []string{"optional", "noinherit", "const"}, t.addPort},
		{"param", []string{"required", "init"}, t.addParam},
		{"resource", []string{"optional"}, t.addResource},
	} {
		tag, ok := f.Tag.Lookup(kind.key)
		if !ok {
			continue
		}
		words := strings.Split(tag, ",")
		if words[0] == "" || !f.IsExported() {
			return "", fmt.Errorf("a %s needs a name and an exported field", kind.key)
		}
		if size, err := strconv.Atoi(f.Tag.Get("size")); err == nil && (size < 1 || size > maxSignalSize) {
			return "", fmt.Errorf("size %q is not from 1 to %d", f.Tag.Get("size"), maxSignalSize)
		}
		for _, option := range words[1:] {
			if !slices.Contains(kind.options, option) {
				return "", fmt.Errorf("unknown option %q; a %s can be %s", option, kind.key, strings.Join(kind.options, ", "))
			}
		}
		return fmt.Sprintf("%s %q", kind.key, words[0]), kind.add(f, words[0], words[1:])
	}
	if port, _ := asPort(f.Type); port != nil {
		return "", errors.New(`a port needs a tag such as port:"in"`)
	}
	return "", nil
}

func asPort(t reflect.Type) (port portField, list bool) {
	if list = t.Kind() == reflect.Slice; list {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || t.PkgPath() != reflect.TypeFor[Tick]().PkgPath() {
		return nil, false
	}
	port, _ = reflect.Zero(t).Interface().(portField)
	return port, list
}

func (t *blockType) addPort(f reflect.StructField, name string, options []string) error {
	port, list := asPort(f.Type)
	if port == nil {
		return errors.New("a port must be an In, an Out or a slice of either")
	}
	p := PortInfo{
		Name: name, Doc: f.Tag.Get("doc"), Unit: f.Tag.Get("unit"), Size: f.Tag.Get("size"), List: list, offset: f.Offset,
		Optional:  slices.Contains(options, "optional"),
		NoInherit: slices.Contains(options, "noinherit"),
		Const:     slices.Contains(options, "const"),
	}
	if p.Kind, p.Output = port.describe(); p.Output && p.NoInherit {
		return errors.New("noinherit is for inputs; an output calls Rate or Follow")
	}
	t.Ports = append(t.Ports, p)
	return nil
}

var paramKinds = map[reflect.Type]Kind{
	reflect.TypeFor[float64](): Float, reflect.TypeFor[int](): Int, reflect.TypeFor[int64](): Int,
	reflect.TypeFor[bool](): Bool, reflect.TypeFor[string](): String,
	reflect.TypeFor[time.Duration](): Duration, reflect.TypeFor[[]float64](): Floats,
}

func (t *blockType) addParam(f reflect.StructField, name string, options []string) error {
	p := ParamInfo{
		Name: name, Doc: f.Tag.Get("doc"), Unit: f.Tag.Get("unit"), Size: f.Tag.Get("size"), Kind: paramKinds[f.Type],
		Min: math.Inf(-1), Max: math.Inf(1), Required: slices.Contains(options, "required"), offset: f.Offset,
	}
	if p.Kind == 0 {
		return errors.New("a parameter must be a float64, int, int64, bool, string, time.Duration or []float64")
	}
	p.InitOnly = slices.Contains(options, "init") || p.Kind == String
	if enum := f.Tag.Get("enum"); enum != "" {
		p.Enum = strings.Split(enum, ",")
	}
	p.AboveMin = f.Tag.Get("above") != ""
	var errMin, errMax, errDefault error
	if text := cmp.Or(f.Tag.Get("above"), f.Tag.Get("min")); text != "" {
		p.Min, errMin = parseBound(text, p.Kind)
	}
	if text := f.Tag.Get("max"); text != "" {
		p.Max, errMax = parseBound(text, p.Kind)
	}
	if text, ok := f.Tag.Lookup("default"); ok {
		if p.Default, errDefault = parseDefault(text, p.Kind); errDefault == nil {
			_, errDefault = convertParam(p, p.Default, nil)
		}
	}
	t.Params = append(t.Params, p)
	return errors.Join(errMin, errMax, errDefault)
}

func parseBound(text string, kind Kind) (float64, error) {
	if d, err := time.ParseDuration(text); kind == Duration && err == nil {
		return d.Seconds(), nil
	}
	return strconv.ParseFloat(text, 64)
}

func parseDefault(text string, kind Kind) (any, error) {
	switch kind {
	case Float:
		return strconv.ParseFloat(text, 64)
	case Int:
		return strconv.ParseInt(text, 10, 64)
	case Bool:
		return strconv.ParseBool(text)
	case Duration:
		return time.ParseDuration(text)
	case Floats:
		var list []float64
		for item := range strings.SplitSeq(text, ",") {
			v, err := strconv.ParseFloat(item, 64)
			if err != nil {
				return nil, err
			}
			list = append(list, v)
		}
		return list, nil
	}
	return text, nil
}

func (t *blockType) addResource(f reflect.StructField, name string, options []string) error {
	t.Resources = append(t.Resources, ResourceInfo{
		Name: name, Doc: f.Tag.Get("doc"), Type: f.Type, Optional: slices.Contains(options, "optional"), index: f.Index,
	})
	return nil
}

// stateLayout says where a block keeps its state, so that a rehearsal can be undone.
type stateLayout struct {
	// opaque is true if some state is out of reach, behind a pointer or in a resource.
	opaque bool
	slices []sliceField
	fields []stateField // what a trace saves
}

type sliceField struct{ offset, elemSize uintptr }

func layoutOf(t reflect.Type) stateLayout {
	l := stateLayout{fields: stateFields(t, 0)}
	l.add(t, 0)
	return l
}

func (l *stateLayout) add(t reflect.Type, offset uintptr) {
	if port, _ := asPort(t); port != nil || pointerFree(t) {
		return
	}
	switch t.Kind() {
	case reflect.String:
	case reflect.Struct:
		for f := range t.Fields() {
			_, resource := f.Tag.Lookup("resource")
			l.opaque = l.opaque || resource
			l.add(f.Type, offset+f.Offset)
		}
	case reflect.Slice:
		l.opaque = l.opaque || !pointerFree(t.Elem())
		l.slices = append(l.slices, sliceField{offset, t.Elem().Size()})
	default:
		l.opaque = true
	}
}

func pointerFree(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return pointerFree(t.Elem())
	case reflect.Struct:
		for f := range t.Fields() {
			if !pointerFree(f.Type) {
				return false
			}
		}
		return true
	}
	return t.Kind() <= reflect.Complex128
}
