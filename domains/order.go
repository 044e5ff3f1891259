package domains

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/domains/internal/graph"
)

// ordering is the result of verifying the blocks that are on.
type ordering struct {
	writers map[*signal]*node
	// sequence holds those blocks in an order in which they can run.
	sequence []*node
}

func everyNode(*node) bool { return true }

// order verifies the blocks that are on, and sorts them. Where strict says so,
// each input needs a writer that is on; elsewhere one that exists will do.
func (p *plan) order(strict func(*node) bool) ordering {
	o := ordering{writers: p.findWriters()}
	idle := map[*signal]*node{}
	for n := range p.all() {
		if !p.on[n.slot] {
			for b := range n.outputs() {
				idle[b.signal] = n
			}
		}
	}
	needs := make([][]int, len(p.nodes))
	var stages [4][]int // sensors, controllers, actuators, senders
	for n := range p.all() {
		switch {
		case !p.on[n.slot]:
			continue
		case n.sends():
			stages[3] = append(stages[3], n.slot)
			continue // its inputs matter only if its receiver is on
		case n.actuates():
			stages[2] = append(stages[2], n.slot)
		case n.typ.Role == Controller:
			stages[1] = append(stages[1], n.slot)
		default:
			stages[0] = append(stages[0], n.slot)
		}
		for b := range n.reader().inputs() {
			switch w := o.writers[b.signal]; {
			case w == nil:
				p.lacksWriter(n, b, idle[b.signal], strict != nil && strict(n))
			case n.receives() || w.trigger == Mixed || w.domain != n.domain:
			case !w.actuates() || n.actuates():
				needs[n.slot] = append(needs[n.slot], w.slot)
			case n.trigger == OnInputs:
				p.add(n.pos, "trigger it by the tick", "%v waits for its inputs, but %q comes from an actuator, and so always a tick late", n, b.name)
			}
		}
	}
	for _, component := range graph.Components(needs, slices.Concat(stages[:]...)) {
		if cycle := graph.Cycle(needs, component); cycle != nil {
			p.reportLoop(cycle, o.writers)
		}
		for _, slot := range component {
			o.sequence = append(o.sequence, p.nodes[slot])
		}
	}
	return o
}

func (p *plan) findWriters() map[*signal]*node {
	writers := make(map[*signal]*node, len(p.signals))
	for n := range p.all() {
		if !p.on[n.slot] {
			continue
		}
		for b := range n.outputs() {
			first := writers[b.signal]
			if first == nil {
				writers[b.signal] = n
				continue
			}
			fix := "rename one and combine them with a join block, or put the blocks in different configurations"
			if first.fixed || n.fixed {
				fix = "a fixed block cannot be replaced, so write another signal"
			}
			for other := range first.outputs() {
				if other.signal == b.signal {
					p.add(n.at(b.port.Name), fix, "signal %q has two writers: %s and %s", b.name, first.describe(other), n.describe(b))
					break
				}
			}
		}
	}
	return writers
}

func (p *plan) lacksWriter(n *node, b *binding, idle *node, strict bool) {
	prefix, _, _ := strings.Cut(b.name, ".")
	switch {
	case idle != nil && strict:
		p.add(n.at(b.port.Name), fmt.Sprintf("switch on %v with it", idle), "%s reads %q, which no block that is on writes", n.describe(b), b.name)
	case idle == nil && !p.doubtful[b.name] && !p.doubtful[prefix]:
		others := func(yield func(string) bool) {
			for name := range maps.Keys(p.signals) {
				if name != b.name && !yield(name) {
					return
				}
			}
		}
		const fix = "bind the port to a signal that a block writes, or add such a block"
		hint := p.hint(b.name, others, fix)
		if !strings.HasSuffix(hint, "?") {
			hint = fix
		}
		p.add(n.at(b.port.Name), hint, "%s reads %q, which has no writer", n.describe(b), b.name)
	}
}

func (p *plan) reportLoop(cycle []int, writers map[*signal]*node) {
	const maxShown = 12
	var steps []string
	for i, slot := range cycle[:min(len(cycle), maxShown)] {
		n, next := p.nodes[slot], p.nodes[cycle[(i+1)%len(cycle)]]
		for b := range n.inputs() {
			if writers[b.signal] == next {
				steps = append(steps, fmt.Sprintf("%s reads %q from %q", n.describe(b), b.name, next.name))
				break
			}
		}
	}
	if len(cycle) > maxShown {
		steps = append(steps, fmt.Sprintf("and %d more", len(cycle)-maxShown))
	}
	p.add(p.nodes[cycle[0]].pos, `put a delay block in the loop, or give one of its controllers the trigger "mixed"`, "a loop has no delay: %s", strings.Join(steps, ", "))
}

// schedule tells the domains which blocks go on and off, and in what order they run.
func (p *plan) schedule(o ordering) {
	rewired := false
	for n := range p.old.all() {
		if p.old.on[n.slot] && !p.on[n.slot] {
			p.sections[n.domain].off, rewired = append(p.sections[n.domain].off, n.slot), true
		}
	}
	for n := range p.all() {
		if p.incoming(n) {
			p.sections[n.domain].on, rewired = append(p.sections[n.domain].on, n.slot), true
		}
	}
	if !rewired {
		return
	}
	marks := p.markLoops(o)
	for _, n := range o.sequence {
		s := &p.sections[n.domain]
		s.schedule = append(s.schedule, scheduled{n.slot, marks[n.slot]})
	}
	for n := range p.old.all() {
		// A loop can close or open in a domain in which nothing else changes.
		if n.loopAffected(p.old, marks) {
			p.sections[n.domain].reschedule = true
		}
	}
	p.marks = marks
	for i := range p.sections {
		s := &p.sections[i]
		if s.reschedule = s.reschedule || len(s.on)+len(s.off) > 0; !s.reschedule {
			s.schedule = nil
		}
	}
}

func (n *node) loopAffected(old *model, marks []loopMark) bool {
	return n.slot < len(old.marks) && old.marks[n.slot] != marks[n.slot]
}

func (p *plan) incoming(n *node) bool {
	return p.on[n.slot] && (n.slot >= len(p.old.on) || !p.old.on[n.slot])
}

// loopMark tells a block which feedback loop it is in, and its bit in an event's paths.
type loopMark struct {
	loop int
	bit  uint64
}

// markLoops finds the feedback loops, across delays and transitions. Every
// cycle needs a block with a bit. There are 64, so in larger loops only the
// blocks at which paths meet get one, or failing that, the delays share them.
func (p *plan) markLoops(o ordering) []loopMark {
	needs := make([][]int, len(p.nodes))
	var roots []int
	for _, n := range o.sequence {
		if n.actuates() {
			continue // the path ends here
		}
		roots = append(roots, n.slot)
		for b := range n.inputs() {
			if w := o.writers[b.signal]; w != nil {
				needs[n.slot] = append(needs[n.slot], w.slot)
			}
		}
		if n.receives() {
			needs[n.slot] = append(needs[n.slot], n.peer.slot)
		}
	}
	marks := make([]loopMark, len(p.nodes))
	for _, component := range graph.Components(needs, roots) {
		if graph.Cycle(needs, component) == nil {
			continue
		}
		loop := slices.Min(component)%0xffff + 1
		for _, slot := range component {
			marks[slot].loop = loop
		}
		holders := func(keep func(*node) bool) []int {
			return slices.DeleteFunc(slices.Clone(component), func(slot int) bool { return !keep(p.nodes[slot]) })
		}
		chosen := holders(func(n *node) bool { return !n.sends() })
		if len(chosen) > 64 {
			chosen = holders(func(n *node) bool { return len(needs[n.slot]) > 1 && !n.sends() || n.receives() })
		}
		if len(chosen) > 64 || len(chosen) == 0 {
			chosen = holders(func(n *node) bool { return n.trigger == Mixed || n.receives() })
		}
		for i, slot := range chosen {
			marks[slot].bit = 1 << (i % 64)
		}
	}
	return marks
}
