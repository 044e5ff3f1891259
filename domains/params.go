package domains

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unsafe"
)

// paramValue converts a value to the Go type of its kind. If it cannot, it
// reports that and returns nil.
func (p *plan) paramValue(n *node, info ParamInfo, value any) any {
	converted, err := convertParam(info, value, p.spec.Convert)
	if err != nil {
		p.add(n.at(info.Name), "it takes "+info.Accepts(), "parameter %q of %v: %v", info.Name, n, err)
		return nil
	}
	return converted
}

func convertParam(info ParamInfo, value any, hook func(any, ParamInfo) (any, error)) (any, error) {
	if info.Kind != Floats {
		return convertScalar(info, value, hook)
	}
	items := reflect.ValueOf(value)
	if items.Kind() != reflect.Slice {
		items = reflect.ValueOf([]any{value})
	}
	if items.Len() > maxSignalSize || items.Len() == 0 && info.Size != "" {
		return nil, fmt.Errorf("the list has %d numbers", items.Len())
	}
	info.Kind = Float
	list := make([]float64, items.Len())
	for i := range list {
		v, err := convertScalar(info, items.Index(i).Interface(), hook)
		if err != nil {
			return nil, err
		}
		list[i] = v.(float64)
	}
	return list, nil
}

func convertScalar(info ParamInfo, given any, hook func(any, ParamInfo) (any, error)) (any, error) {
	value := given
	if hook != nil {
		var err error
		if value, err = hook(given, info); err != nil {
			return nil, err
		}
	}
	shown := fmt.Sprintf("%.60v", given)
	if _, isNumber := number(given); isNumber {
		shown = fmt.Sprint(given)
	} else if text, isText := given.(string); isText {
		shown = fmt.Sprintf("%.60q", text)
	}
	value, magnitude, ok := coerce(info, value)
	switch {
	case !ok:
		return nil, errors.New(shown + " is not a value for it")
	case info.Kind == Bool || info.Kind == String:
	case magnitude < info.Min || magnitude > info.Max || info.AboveMin && magnitude == info.Min,
		math.IsNaN(magnitude), math.IsInf(magnitude, 0) && !info.unbounded():
		return nil, errors.New(shown + " is out of range")
	}
	return value, nil
}

// unbounded is true for a limit whose default is infinite; only those take infinity.
func (p ParamInfo) unbounded() bool {
	v, _ := p.Default.(float64)
	if list, ok := p.Default.([]float64); ok {
		v = list[0]
	}
	return math.IsInf(v, 0)
}

// coerce returns value in the Go type of the parameter, and as a number for the range check.
func coerce(info ParamInfo, value any) (converted any, magnitude float64, ok bool) {
	magnitude, isNumber := number(value)
	text, isText := value.(string)
	switch info.Kind {
	case Float:
		return magnitude, magnitude, isNumber
	case Int:
		if v := reflect.ValueOf(value); isNumber && v.CanInt() {
			return v.Int(), magnitude, true
		}
		return int64(magnitude), magnitude, isNumber && magnitude == math.Trunc(magnitude) && math.Abs(magnitude) <= 1<<53
	case Bool:
		_, ok = value.(bool)
		return value, 0, ok
	case String:
		return text, 0, isText && (info.Enum == nil || slices.Contains(info.Enum, text))
	}
	d, ok := value.(time.Duration)
	if isNumber {
		d, ok = time.Duration(math.Round(magnitude*1e9)), math.Abs(magnitude) < 1e9
	} else if isText {
		var err error
		d, err = time.ParseDuration(text)
		ok = err == nil
	}
	return d, d.Seconds(), ok
}

func number(value any) (float64, bool) {
	_, isDuration := value.(time.Duration)
	switch v := reflect.ValueOf(value); {
	case v.CanFloat():
		return v.Float(), true
	case v.CanInt() && !isDuration:
		return float64(v.Int()), true
	case v.CanUint():
		return float64(v.Uint()), true
	}
	return 0, false
}

// Accepts says in words which values the parameter takes, such as "a number above 0, in Hz".
func (p ParamInfo) Accepts() string {
	if p.Enum != nil {
		return "one of " + strings.Join(p.Enum, ", ")
	}
	text := [...]string{Float: "a number", Int: "a whole number", Bool: "true or false", String: "text", Duration: "a duration", Floats: "a number or a list of numbers"}[p.Kind]
	bound := func(v float64) string {
		if p.Kind == Duration {
			return time.Duration(math.Round(v * 1e9)).String()
		}
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	if p.AboveMin {
		text += " above " + bound(p.Min)
	} else if !math.IsInf(p.Min, 0) {
		text += " from " + bound(p.Min)
	}
	if !math.IsInf(p.Max, 0) {
		text += " up to " + bound(p.Max)
	}
	if p.Unit != "" && p.Kind != Duration {
		text += ", in " + p.Unit
	}
	return text
}

// fill repeats a single number, or zero, to make a list of that size.
func fill(list []float64, size int) []float64 {
	if len(list) == 0 {
		list = []float64{0}
	}
	if len(list) == 1 {
		return slices.Repeat(list, size)
	}
	return list
}

// finishParams completes a new node's parameters now that its sizes are known.
func (p *plan) finishParams(n *node) {
	if n.sends() {
		n.params[len(n.params)-1] = laneModes(n)
		return
	}
	for i, info := range n.typ.Params {
		if size, names := n.sizes[info.Name]; names && info.Kind == Int {
			n.params[i] = int64(size)
		}
		if info.Kind != Floats || info.Size == "" || info.Size == "*" {
			continue
		}
		size, err := strconv.Atoi(info.Size)
		if err != nil {
			size = n.sizes[info.Size]
		}
		list, _ := n.params[i].([]float64)
		list = fill(list, size)
		if n.params[i] = list; len(list) != size {
			p.unchecked[n] = true
			if err == nil { // inference has reported a mismatch with a symbol
				p.add(n.pos, fmt.Sprintf("give 1 or %d", size), "parameter %q of %v has %d numbers", info.Name, n, len(list))
			}
		}
	}
	p.checkParams(n)
}

// checkParams runs the block's own Check.
func (p *plan) checkParams(n *node) {
	if p.unchecked[n] || !implements[Checker](n.typ) {
		return
	}
	block := reflect.New(n.typ.structType)
	for i, info := range n.typ.Params {
		field := unsafe.Add(block.UnsafePointer(), info.offset)
		switch v := n.params[i].(type) {
		case string:
			*(*string)(field) = v
		case []float64:
			*(*[]float64)(field) = slices.Clone(v)
		default:
			setParam(field, info.Kind, paramWords(v))
		}
	}
	for i, info := range n.typ.Ports {
		var ins []inPort
		var outs []*outPort
		for _, b := range n.ports[i] {
			at := place(&b)
			ins = append(ins, inPort{portSignal: at.portSignal()})
			outs = append(outs, &outPort{portSignal: at.portSignal()})
		}
		if field := unsafe.Add(block.UnsafePointer(), info.offset); info.Output {
			setPort(field, info.List, outs)
		} else {
			setPort(field, info.List, ins)
		}
	}
	period := p.spec.Domains[n.domain].Period * time.Duration(n.divisor)
	if err := block.Interface().(Checker).Check(period); err != nil {
		p.add(n.pos, "change its parameters", "%v: %v", n, err)
	}
}

// paramWords encodes any parameter but a string.
func paramWords(value any) []uint64 {
	switch v := value.(type) {
	case float64:
		return []uint64{math.Float64bits(v)}
	case int64:
		return []uint64{uint64(v)}
	case time.Duration:
		return []uint64{uint64(v)}
	case bool:
		if v {
			return []uint64{1}
		}
		return []uint64{0}
	case []float64:
		words := make([]uint64, len(v))
		for i := range v {
			words[i] = math.Float64bits(v[i])
		}
		return words
	}
	return nil
}

// setParam decodes paramWords into a block's field. A list must have its length already.
func setParam(field unsafe.Pointer, kind Kind, words []uint64) {
	switch {
	case len(words) == 0:
	case kind == Floats:
		for i, w := range words {
			(*(*[]float64)(field))[i] = math.Float64frombits(w)
		}
	case kind == Bool:
		*(*bool)(field) = words[0] != 0
	default:
		*(*uint64)(field) = words[0]
	}
}

// setPort fills a port field. In[T] and Out[T] have the same layout for every T.
func setPort[P inPort | *outPort](field unsafe.Pointer, list bool, ports []P) {
	if list {
		*(*[]P)(field) = ports
	} else {
		*(*P)(field) = ports[0]
	}
}
