package domains

import (
	"fmt"
	"maps"
	"slices"

	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// Change is a set of edits to a running net. They take effect together, at one
// tick, or not at all. A name can be that of a block, a transition or an
// instance of a group.
type Change struct {
	// Remove comes before Create, so a block can be replaced under its name.
	Remove []string
	// Create and CreateTransitions add to the net. What they add is off, unless
	// it is fixed or named in On.
	Create            []BlockSpec
	CreateTransitions []TransitionSpec
	// Configuration names one to switch to. Off and On apply after it.
	Configuration string
	// Off may leave a signal without a writer, unless the change switches to a
	// configuration or the signal feeds a guarded one. The signal is then invalid.
	Off, On []string
	// Clear takes blocks out of error. They are then off, unless they are fixed or
	// named in On. Blocks that are not in error stay as they are.
	Clear  []string
	Params []ParamChange

	// Require names bool signals that must be valid and true in the last tick
	// before the change. The core checks them.
	Require []string
	// Guards names signals that the change must not step.
	Guards []Guard
}

// ParamChange sets one parameter.
type ParamChange struct {
	Block, Param string
	Value        any
}

// Guard bounds the step that a change may cause in a signal. False and true count as 0 and 1.
//
// The core rehearses the first cycle of the incoming blocks and of those
// between them and the signal, compares the result with the value in force,
// and undoes it all. A rehearsal cannot pass a transition, a delay, or a block
// with resources or pointers that is not [Info.Rehearsable]. The signals that
// enter such a block are held to the same bound, unless they have a Guard of
// their own, and its parameters cannot change.
type Guard struct {
	Signal  string
	MaxStep float64
	// FromTrend measures the step from where the signal's last values lead, so
	// that the bound can be tight while it moves. The change then takes two more ticks.
	FromTrend bool
	// MaxAcceleration, if above 0, takes the place of MaxStep before a linear or cubic transition:
	// its inputs may step by what causes this acceleration of its output.
	MaxAcceleration float64
	// Require is as [Change.Require], but counts only if the change touches a block that the signal depends on.
	Require []string
}

// plan works out a change on a copy of the model.
type plan struct {
	*model
	Problems
	old      *model
	applied  *Change // what was asked for, if it is a Change
	created  []*node
	removed  []*node
	kept     []*signal    // guarded, and so in force even if nothing reads them
	retuned  map[int]bool // slots whose parameters change
	freed    [][]span     // by domain
	sections []section    // by domain

	names      map[string]bool
	expansions int
	doubtful   map[string]bool // blocks and signals about which enough has been said
	unchecked  map[*node]bool  // nodes too broken for their own Check
}

func newPlan(old *model) *plan {
	return &plan{
		model: old.clone(), old: old, sections: make([]section, len(old.tables)), freed: make([][]span, len(old.tables)),
		retuned: map[int]bool{}, doubtful: map[string]bool{}, unchecked: map[*node]bool{},
	}
}

func (p *plan) lookup(members map[string][]int, pos Pos, name string) []int {
	if members[name] == nil && !p.doubtful[name] {
		p.add(pos, p.hint(name, maps.Keys(members), "list the blocks to find it"), "there is no block %q", name)
	}
	return members[name]
}

// change plans c. Failed holds the slots of the blocks that are in error.
func (p *plan) change(c Change, failed map[int]bool) {
	for _, g := range c.Guards {
		p.kept = append(p.kept, p.signals[p.resolve(parseReference(g.Signal)).name])
	}
	p.remove(c.Remove)
	p.create(c.Create, c.CreateTransitions)
	if c.Configuration != "" {
		p.configure(c.Configuration)
	}
	members := p.members()
	each := func(names []string, do func(*node)) {
		for _, name := range names {
			for _, slot := range p.lookup(members, Pos{}, name) {
				do(p.nodes[slot])
			}
		}
	}
	each(c.Off, func(n *node) {
		if n.fixed {
			p.add(Pos{}, "it is on in every configuration", "%v is fixed, and cannot be switched off", n)
		}
		p.on[n.slot] = n.fixed
	})
	each(c.Clear, func(n *node) {
		if failed[n.slot] {
			p.sections[n.domain].clear = append(p.sections[n.domain].clear, n.slot)
			p.on[n.slot] = n.fixed
		}
	})
	each(c.On, func(n *node) {
		p.on[n.slot] = true
		p.sections[n.domain].healthy = append(p.sections[n.domain].healthy, n.slot)
	})
	p.setParams(c.Params, members)
	p.require(c.Require)
	strict := p.incoming
	if c.Configuration != "" {
		strict = everyNode
	}
	o := p.order(strict)
	if len(p.Problems) == 0 {
		p.schedule(o)
		p.planHold()
		p.guard(c.Guards, o)
	}
}

func (p *plan) require(names []string) {
	for _, name := range names {
		switch b, ok := p.old.find(name, &p.Problems); {
		case !ok:
		case b.signal.kind != Bool:
			p.add(Pos{}, "name one of type bool", "signal %q has type %v", name, b.signal.kind)
		case !slices.Contains(p.sections[b.signal.domain].require, place(&b)):
			p.sections[b.signal.domain].require = append(p.sections[b.signal.domain].require, place(&b))
		}
	}
}

func (p *plan) remove(names []string) {
	if len(names) == 0 {
		return
	}
	members := p.members()
	for _, name := range names {
		for _, slot := range p.lookup(members, Pos{}, name) {
			switch n := p.nodes[slot]; {
			case n == nil: // named twice
			case n.fixed:
				p.add(Pos{}, "it is on in every configuration", "%v is fixed, and cannot be removed", n)
			case n.builtin:
				p.add(Pos{}, "switch it off instead", "%v is built in, and could not be created again", n)
			default:
				for ; n != nil; n = n.peer {
					p.removed = append(p.removed, n)
					p.freed[n.domain] = append(p.freed[n.domain], span{n.status, statusWords})
					p.nodes[n.slot], p.on[n.slot] = nil, false
					delete(p.byName, n.name)
				}
			}
		}
	}
	p.dropUnusedSignals()
}

func (p *plan) dropUnusedSignals() {
	used := make(map[*signal]bool, len(p.signals))
	for n := range p.all() {
		for b := range n.inputs() {
			used[b.signal] = true
		}
		for b := range n.outputs() {
			used[b.signal] = true
		}
	}
	for _, s := range p.kept {
		used[s] = true
	}
	for _, t := range p.taps {
		if t != nil {
			for _, b := range t.bindings {
				used[b.signal] = true
			}
		}
	}
	for name, s := range p.signals {
		if !used[s] {
			delete(p.signals, name)
			p.freed[s.domain] = append(p.freed[s.domain], span{s.offset, s.words()})
		}
	}
}

// paramTargets returns the parameters that a name stands for: one of a block,
// or all those that take their value from one of a group.
func (m *model) paramTargets(slots []int, h paramHandle) (targets [][2]int) {
	for _, slot := range slots {
		n := m.nodes[slot]
		for i := range n.links {
			if (paramHandle{n.name, n.typ.Params[i].Name}) == h || slices.Contains(n.links[i], h) {
				targets = append(targets, [2]int{slot, i})
			}
		}
	}
	return targets
}

// paramNames returns the parameters of a block or a group instance.
func (m *model) paramNames(slots []int, block string) (names []string) {
	for _, slot := range slots {
		n := m.nodes[slot]
		for i := range n.links {
			for _, h := range append([]paramHandle{{n.name, n.typ.Params[i].Name}}, n.links[i]...) {
				if h.block == block && !slices.Contains(names, h.param) {
					names = append(names, h.param)
				}
			}
		}
	}
	return names
}

func (p *plan) setParams(changes []ParamChange, members map[string][]int) {
	for _, c := range changes {
		slots := p.lookup(members, Pos{}, c.Block)
		targets := p.paramTargets(slots, paramHandle{c.Block, c.Param})
		if slots != nil && targets == nil {
			p.add(Pos{}, p.hint(c.Param, slices.Values(p.paramNames(slots, c.Block)), "list its parameters to find it"), "block %q has no parameter %q", c.Block, c.Param)
		}
		for _, target := range targets {
			p.setParam(target[0], target[1], c.Value)
		}
	}
	for _, slot := range slices.Sorted(maps.Keys(p.retuned)) {
		p.checkParams(p.nodes[slot])
	}
}

func (p *plan) setParam(slot, index int, value any) {
	if !p.retuned[slot] {
		n := *p.nodes[slot]
		n.params, n.pos, n.lines = slices.Clone(n.params), Pos{}, nil
		p.nodes[slot], p.retuned[slot] = &n, true
	}
	n := p.nodes[slot]
	info := n.typ.Params[index]
	if _, sizes := n.sizes[info.Name]; info.InitOnly || sizes {
		fix := "remove the block and create it again"
		if n.builtin || n.fixed {
			fix = "change it where the net is described, and start again"
		}
		p.add(Pos{}, fix, "parameter %q of %v cannot change while the block exists", info.Name, n)
		return
	}
	if value = p.paramValue(n, info, value); value == nil {
		return
	}
	if list, ok := value.([]float64); ok {
		current, _ := n.params[index].([]float64)
		if info.Size != "" {
			list = fill(list, len(current))
		}
		if value = list; len(list) != len(current) {
			p.add(Pos{}, fmt.Sprintf("give %d", len(current)), "parameter %q of %v cannot change its length to %d", info.Name, n, len(list))
			return
		}
	}
	n.params[index] = value
	w := wire.Writer{Words: p.sections[n.domain].params}
	w.Ints(slot, index)
	w.Nested(paramWords(value))
	p.sections[n.domain].params = w.Words
}
