package reload

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// difference is a key that two files do not have alike.
type difference struct {
	path []string // without the items of lists, such as robot, joint, gear_ratio
	name string   // with them: robot[arm].joint[j2].gear_ratio
	// at is in the new file. A key that is gone has the place of its table.
	at            tomlfile.Place
	before, after *tomlfile.Node // nil if absent
}

// effect is what a change to a key takes.
type effect int

const (
	needsRestart effect = iota
	changesNet
	changesSetting
)

// effect lists what may change, so that a key added to the format needs a restart until it is listed.
func (d difference) effect() effect {
	switch path := strings.Join(d.path, "."); {
	case d.path[0] == "block", d.path[0] == "transition", isServoParameter(d.path):
		return changesNet
	case d.path[0] == "log", path == "flight_recorder.before", path == "flight_recorder.after", path == "flight_recorder.quota":
		return changesSetting
	}
	return needsRestart
}

func isServoParameter(path []string) bool {
	return len(path) == 4 && path[0] == "robot" && (path[1] == "joint" || path[1] == "defaults") && path[2] == "servo" &&
		path[3] != "law" && path[3] != "feed_forward"
}

func (d difference) String() string {
	before, wasScalar := scalarText(d.before)
	after, isScalar := scalarText(d.after)
	switch {
	case wasScalar && isScalar:
		return fmt.Sprintf("%s changed from %s to %s", d.name, before, after)
	case d.before == nil && isScalar:
		return fmt.Sprintf("%s = %s was added", d.name, after)
	case d.before == nil:
		return d.name + " was added"
	case d.after == nil:
		return d.name + " was removed"
	}
	return d.name + " changed"
}

func scalarText(n *tomlfile.Node) (text string, isScalar bool) {
	if n == nil {
		return "", false
	}
	switch v := n.Value.(type) {
	case tomlfile.Table, []*tomlfile.Node:
		return "", false
	case string:
		return fmt.Sprintf("%.60q", v), true
	}
	return fmt.Sprint(n.Value), true
}

// differences compares values, so comments, layout and the order of keys do not count.
func (d difference) differences() []difference {
	before, wasTable := valueOf[tomlfile.Table](d.before)
	after, isTable := valueOf[tomlfile.Table](d.after)
	if wasTable && isTable {
		return d.tableDifferences(before, after)
	}
	oldItems, wasList := valueOf[[]*tomlfile.Node](d.before)
	newItems, isList := valueOf[[]*tomlfile.Node](d.after)
	switch {
	case wasList && isList:
		return d.listDifferences(oldItems, newItems)
	case d.before != nil && d.after != nil && sameScalar(d.before, d.after):
		return nil
	}
	return []difference{d}
}

// valueOf takes an absent table or list for an empty one.
func valueOf[T any](n *tomlfile.Node) (value T, ok bool) {
	if n == nil {
		return value, true
	}
	value, ok = n.Value.(T)
	return value, ok
}

func sameScalar(a, b *tomlfile.Node) bool {
	x, xIsScalar := scalarText(a)
	y, yIsScalar := scalarText(b)
	if text, isText := a.Value.(string); isText {
		return b.Value == text // scalarText cuts it short
	}
	return xIsScalar && yIsScalar && x == y
}

func (d difference) tableDifferences(before, after tomlfile.Table) (all []difference) {
	if len(before)+len(after) == 0 && (d.before == nil) != (d.after == nil) {
		return []difference{d}
	}
	gone := slices.DeleteFunc(before.Keys(), func(key string) bool { return after[key] != nil })
	for _, key := range append(after.Keys(), gone...) {
		inner := d.inner(strings.TrimPrefix(d.name+"."+key, "."), before[key], after[key])
		inner.path = append(slices.Clone(d.path), key)
		all = append(all, inner.differences()...)
	}
	return all
}

// listDifferences pairs tables by their names. A list of anything else is one value.
func (d difference) listDifferences(before, after []*tomlfile.Node) (all []difference) {
	oldByName, newByName := byName(before), byName(after)
	if len(oldByName) != len(before) || len(newByName) != len(after) || len(before)+len(after) == 0 {
		same := func(a, b *tomlfile.Node) bool { return d.inner(d.name, a, b).differences() == nil }
		if d.before != nil && d.after != nil && slices.EqualFunc(before, after, same) {
			return nil
		}
		return []difference{d}
	}
	var oldOrder, newOrder []string
	for _, item := range after {
		name := nameOf(item)
		if inner := d.inner(d.name+"["+name+"]", oldByName[name], item); inner.before == nil {
			all = append(all, inner)
		} else {
			all, newOrder = append(all, inner.differences()...), append(newOrder, name)
		}
	}
	for _, item := range before {
		if name := nameOf(item); newByName[name] == nil {
			all = append(all, d.inner(d.name+"["+name+"]", item, nil))
		} else {
			oldOrder = append(oldOrder, name)
		}
	}
	if !slices.Equal(oldOrder, newOrder) {
		all = append(all, d.inner("the order of "+d.name, d.before, d.after))
	}
	return all
}

func (d difference) inner(name string, before, after *tomlfile.Node) difference {
	if d.name, d.before, d.after = name, before, after; after != nil {
		d.at = after.Place()
	}
	return d
}

func byName(items []*tomlfile.Node) map[string]*tomlfile.Node {
	named := map[string]*tomlfile.Node{}
	for _, item := range items {
		if name := nameOf(item); name != "" {
			named[name] = item
		}
	}
	return named
}

func nameOf(item *tomlfile.Node) (name string) {
	if table, _ := item.Value.(tomlfile.Table); table["name"] != nil {
		name, _ = table["name"].Value.(string)
	}
	return name
}
