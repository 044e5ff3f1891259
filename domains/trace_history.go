package domains

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// history sums up the changes since the start, in room that does not grow with their number.
type history struct {
	initial     *model
	removed     map[string]bool // of the initial blocks
	blocks      []BlockSpec
	transitions []TransitionSpec
	params      []ParamChange
}

// note takes in an accepted change.
func (h *history) note(p *plan) {
	c, members, gone := p.applied, p.members(), map[string]bool{}
	for _, n := range p.removed {
		gone[n.name] = true
		if _, initial := h.initial.byName[n.name]; initial {
			h.removed[n.name] = true
		}
	}
	for _, name := range c.Remove {
		gone[name] = true
	}
	left := func(name string) bool { return gone[name] || members[name] == nil }
	h.blocks = append(slices.DeleteFunc(h.blocks, func(b BlockSpec) bool { return left(b.Name) }), c.Create...)
	h.transitions = append(slices.DeleteFunc(h.transitions, func(t TransitionSpec) bool { return left(t.Name) }), c.CreateTransitions...)
	h.params = slices.DeleteFunc(h.params, func(old ParamChange) bool { return left(old.Block) })
	for _, set := range c.Params {
		h.params = append(slices.DeleteFunc(h.params, func(old ParamChange) bool { return old.Block == set.Block && old.Param == set.Param }), set)
	}
}

// baseline returns the one change that makes m out of the initial net.
func (h *history) baseline(m *model) Change {
	c := Change{
		Remove: slices.Sorted(maps.Keys(h.removed)), Create: slices.Clone(h.blocks),
		CreateTransitions: slices.Clone(h.transitions), Params: slices.Clone(h.params),
	}
	for n := range m.all() {
		slot, initial := h.initial.byName[n.name]
		switch was := initial && !h.removed[n.name] && h.initial.on[slot]; {
		case n.sends() || was == m.on[n.slot]:
		case was:
			c.Off = append(c.Off, n.name)
		default:
			c.On = append(c.On, n.name)
		}
	}
	return c
}

// withValues returns a copy of the change without its conditions, and with f applied to each parameter's value.
func (c Change) withValues(f func(any) any) Change {
	c.Require, c.Guards, c.Params, c.Create = nil, nil, slices.Clone(c.Params), slices.Clone(c.Create)
	for i := range c.Params {
		c.Params[i].Value = f(c.Params[i].Value)
	}
	for i := range c.Create {
		b := &c.Create[i]
		b.Params, b.Ports = maps.Clone(b.Params), maps.Clone(b.Ports)
		for name, value := range b.Params {
			b.Params[name] = f(value)
		}
	}
	return c
}

// portable gives a value in a form that JSON keeps apart from a number.
func portable(value any) any {
	switch v := value.(type) {
	case time.Duration:
		return fmt.Sprintf("%dns", v.Nanoseconds())
	case []float64:
		return slices.Clone(v)
	}
	return value
}
