package tomlfile

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/internal/units"
)

var (
	durationType    = reflect.TypeFor[time.Duration]()
	quantityType    = reflect.TypeFor[units.Quantity]()
	unmarshalerType = reflect.TypeFor[Unmarshaler]()
)

func isScalar(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Struct:
		return t == quantityType || reflect.PointerTo(t).Implements(unmarshalerType)
	case reflect.Slice, reflect.Map, reflect.Pointer:
		return false
	}
	return true
}

func decodeScalar(node *Node, v reflect.Value, tag reflect.StructTag) error {
	switch {
	case v.Type() == durationType:
		d, err := node.Duration()
		if err == nil {
			err = checkRange(d.Seconds(), d, tag)
		}
		v.SetInt(int64(d))
		return err
	case v.Type() == quantityType, v.CanFloat():
		return decodeNumber(node, v, tag)
	case v.CanInt(), v.CanUint():
		return decodeInteger(node, v, tag)
	case v.Kind() == reflect.Bool:
		b, ok := node.Value.(bool)
		if !ok {
			return fmt.Errorf("found %s; write true or false, without quotes", describe(node))
		}
		v.SetBool(b)
		return nil
	}
	s, ok := node.Value.(string)
	if !ok {
		return fmt.Errorf("found %s; write text in quotes", describe(node))
	}
	if words := strings.Fields(tag.Get("oneof")); len(words) > 0 && !slices.Contains(words, s) {
		return fmt.Errorf("%q is not allowed; %s", s, Suggest(s, words))
	}
	v.SetString(s)
	return nil
}

func decodeNumber(node *Node, v reflect.Value, tag reflect.StructTag) error {
	q, err := node.Quantity()
	if err != nil {
		return err
	}
	if v.Type() == quantityType {
		v.Set(reflect.ValueOf(q))
	} else {
		unit := tag.Get("unit")
		if unit == "" {
			unit = "1"
		}
		if _, err := q.As(unit); err != nil {
			return err
		}
		v.SetFloat(q.Value)
	}
	return checkRange(q.Value, node.Value, tag)
}

func decodeInteger(node *Node, v reflect.Value, tag reflect.StructTag) error {
	n, err := node.Integer()
	if err == nil {
		err = checkRange(float64(n), n, tag)
	}
	switch {
	case err != nil:
		return err
	case v.CanInt() && !v.OverflowInt(n):
		v.SetInt(n)
	case v.CanUint() && n >= 0 && !v.OverflowUint(uint64(n)):
		v.SetUint(uint64(n))
	default:
		return fmt.Errorf("%d does not fit %s; check the value", n, v.Kind())
	}
	return nil
}

// Quantity reads a finite number, or text with a unit.
func (n *Node) Quantity() (units.Quantity, error) {
	switch v := n.Value.(type) {
	case int64:
		return units.Quantity{Value: float64(v)}, nil
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return units.Quantity{}, fmt.Errorf("%v is not allowed; write a finite number", v)
		}
		return units.Quantity{Value: v}, nil
	case string:
		return units.Parse(v)
	}
	return units.Quantity{}, fmt.Errorf("found %s; write a number", describe(n))
}

// Integer reads a whole number, also as data sheets and ESI files write it: "0x6040" or "#x6040".
func (n *Node) Integer() (int64, error) {
	switch v := n.Value.(type) {
	case int64:
		return v, nil
	case float64:
		if v == math.Trunc(v) && math.Abs(v) <= 1<<53 {
			return int64(v), nil
		}
	case string:
		if digits, ok := strings.CutPrefix(strings.Replace(strings.ToLower(v), "#x", "0x", 1), "0x"); ok {
			if value, err := strconv.ParseUint(digits, 16, 63); err == nil {
				return int64(value), nil
			}
		}
	}
	return 0, fmt.Errorf("found %s; write a whole number, without quotes", describe(n))
}

// Duration reads a time. A bare number is refused: seconds and milliseconds are too easily confused.
func (n *Node) Duration() (time.Duration, error) {
	const longest = 1e9 // seconds; fits a Duration
	q, err := n.Quantity()
	switch {
	case err != nil:
		return 0, fmt.Errorf("%w (a duration looks like \"10ms\")", err)
	case q.Unit == "" && q.Value != 0:
		return 0, fmt.Errorf("%v has no unit; write a duration such as \"%[1]vms\" or \"%[1]vs\"", q.Value)
	case q.Unit != "" && q.Unit != "s":
		return 0, fmt.Errorf("%s is no duration; use s, ms or us", describe(n))
	case math.Abs(q.Value) > longest:
		return 0, errors.New("the duration is too long; check its unit")
	}
	return time.Duration(math.Round(q.Value * 1e9)), nil
}

func checkRange(value float64, shown any, tag reflect.StructTag) error {
	if bound, ok := tagNumber(tag, "min"); ok && value < bound {
		return fmt.Errorf("%v is too small; it must be at least %s", shown, tag.Get("min"))
	}
	if bound, ok := tagNumber(tag, "above"); ok && value <= bound {
		return fmt.Errorf("%v is too small; it must be above %s", shown, tag.Get("above"))
	}
	if bound, ok := tagNumber(tag, "max"); ok && value > bound {
		return fmt.Errorf("%v is too large; it must be at most %s", shown, tag.Get("max"))
	}
	return nil
}

func tagNumber(tag reflect.StructTag, name string) (float64, bool) {
	text, ok := tag.Lookup(name)
	if !ok {
		return 0, false
	}
	q, err := units.Parse(text)
	return q.Value, err == nil
}

// literal makes the node that a default stands for.
func literal(text string, field reflect.Value, at *Node) *Node {
	node := &Node{at.File, at.Line, text}
	if field.Kind() == reflect.Bool {
		node.Value = text == "true"
	} else if n, err := strconv.ParseInt(text, 0, 64); err == nil && field.Kind() != reflect.String {
		node.Value = n
	}
	return node
}

func describe(n *Node) string {
	switch v := n.Value.(type) {
	case string:
		return fmt.Sprintf("the text %.60q", v)
	case Table:
		return "a table"
	case []*Node:
		return "a list"
	case time.Time:
		return "a date"
	}
	return fmt.Sprint(n.Value)
}
