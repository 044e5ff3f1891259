package mechanism

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Attach returns a new model with part nested in m under name, and joined to it by pair.
// The pair's Parent is a frame of m, and its Child is the part's root or a port on that, by the
// part's own names. Left empty, Child is the root, Kind is [Fixed] and Name is name + ".mount".
//
// The names in m stay as they are. The indices of joints and frames may change.
func (m *Model) Attach(name string, part *Model, pair Pair) (*Model, error) {
	d, nested := m.Description(), part.Description()
	nested.Name = name
	pair.Name, pair.Kind = cmp.Or(pair.Name, name+".mount"), cmp.Or(pair.Kind, Fixed)
	pair.Child = name + "/" + cmp.Or(pair.Child, part.FrameName(part.root))
	d.Parts, d.Pairs = append(d.Parts, nested), append(d.Pairs, pair)
	return New(d)
}

// Detach returns a new model without the named part or pair, and without all that hangs from it.
// For a pair that closes a loop, that only opens the loop.
func (m *Model) Detach(name string) (*Model, error) {
	gone := make([]bool, len(m.flat.Elements))
	pair, isPair := m.pairIndex[name]
	if i := slices.IndexFunc(m.parts, func(p partSpan) bool { return p.path == name }); i >= 0 {
		for e := m.parts[i].firstElement; e < m.parts[i].endElement; e++ {
			gone[e] = true
		}
		pair = -1
	} else if !isPair {
		return nil, unknown("part or pair", name, append(m.Parts(), m.pairNames()...), func(s string) string { return s })
	} else if !m.flat.Pairs[pair].Loop {
		gone[m.frames[m.pairs[pair].child].element] = true
	}
	if gone[m.root] {
		return nil, fmt.Errorf("part %q holds the root, so nothing would be left; take what you need with Part", name)
	}
	for _, e := range m.order[1:] {
		gone[e] = gone[e] || gone[m.Parent(e)]
	}
	d := m.Description()
	m.prune(&d, "", gone, pair)
	return New(d)
}

func (m *Model) pairNames() (names []string) {
	for _, p := range m.flat.Pairs {
		names = append(names, p.Name)
	}
	return names
}

// prune removes from d the elements that are gone, one pair, and what refers to them.
func (m *Model) prune(d *Description, prefix string, gone []bool, pair int) {
	frameGone := func(name string) bool { return name != "" && gone[m.frames[m.frameIndex[prefix+name]].element] }
	jointGone := func(name string) bool {
		child := m.pairs[m.pairIndex[m.joints[m.jointIndex[prefix+name]].Pair]].child
		return gone[m.frames[child].element]
	}
	d.Elements = slices.DeleteFunc(d.Elements, func(e Element) bool { return frameGone(e.Name) })
	d.Pairs = slices.DeleteFunc(d.Pairs, func(p Pair) bool {
		return m.pairIndex[prefix+p.Name] == pair || frameGone(p.Parent) || frameGone(p.Child)
	})
	// A transmission that loses only some of its joints stays, for New to refuse by name.
	d.Transmissions = slices.DeleteFunc(d.Transmissions, func(t Transmission) bool {
		return !slices.ContainsFunc(t.Joints, func(name string) bool { return !jointGone(name) })
	})
	d.Algorithms = slices.DeleteFunc(d.Algorithms, func(a Algorithm) bool {
		return frameGone(a.Tip) || frameGone(a.Base) || slices.ContainsFunc(a.Joints, jointGone)
	})
	for i := range d.Parts {
		m.prune(&d.Parts[i], prefix+d.Parts[i].Name+"/", gone, pair)
	}
	d.Parts = slices.DeleteFunc(d.Parts, func(p Description) bool { return len(p.Elements)+len(p.Pairs)+len(p.Parts) == 0 })
}

// WithAlgorithm returns a new model that uses a, in place of any earlier one for the same frames.
func (m *Model) WithAlgorithm(a Algorithm) (*Model, error) {
	d := m.Description()
	d.Algorithms = slices.DeleteFunc(d.Algorithms, func(old Algorithm) bool { return old.Tip == a.Tip && old.Base == a.Base })
	d.Algorithms = append(d.Algorithms, a)
	return New(d)
}

// Part is a nested mechanism, on its own and as a piece of the whole.
type Part struct {
	Model  *Model // the part alone, under its own names
	Joints []int  // the index in the whole of each of its joints
	Root   Frame  // its root, in the whole
}

// Parts lists the full names of the nested mechanisms, outer ones first.
func (m *Model) Parts() (names []string) {
	for _, p := range m.parts {
		names = append(names, p.path)
	}
	return names
}

// Part returns the nested mechanism with this full name, such as "arm" or "arm/gripper".
func (m *Model) Part(name string) (Part, error) {
	d := m.description.find(name)
	if d == nil {
		return Part{}, unknown("part", name, m.parts, func(p partSpan) string { return p.path })
	}
	alone, err := New(*d)
	if err != nil {
		return Part{}, fmt.Errorf("part %q is not a mechanism on its own: %w", name, err)
	}
	part := Part{Model: alone, Root: m.frameIndex[name+"/"+alone.FrameName(alone.root)]}
	for _, j := range alone.joints {
		part.Joints = append(part.Joints, m.jointIndex[name+"/"+j.Name])
	}
	return part, nil
}

func (d *Description) find(path string) *Description {
	for i := range d.Parts {
		part := &d.Parts[i]
		if part.Name == path {
			return part
		}
		if rest, inside := strings.CutPrefix(path, part.Name+"/"); inside {
			if found := part.find(rest); found != nil {
				return found
			}
		}
	}
	return nil
}
