package domains

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"math/bits"
	"slices"
)

// guard plans the rehearsal that shows whether the change steps a guarded signal.
func (p *plan) guard(guards []Guard, o ordering) {
	own := map[*signal][]guarded{}
	bounds := map[*signal]float64{}
	var pending []*signal
	for _, g := range guards {
		b, ok := p.findRunning(g.Signal, Float)
		if !(g.MaxStep >= 0) {
			p.add(Pos{}, "give 0 or more", "the guard on %q allows a step of %g", g.Signal, g.MaxStep)
		} else if ok {
			if bound, seen := bounds[b.signal]; !seen || g.MaxStep < bound {
				bounds[b.signal] = g.MaxStep
			}
			own[b.signal], pending = append(own[b.signal], guarded{place(&b), g.MaxStep}), append(pending, b.signal)
		}
	}
	// Hand each bound up to every signal that feeds the guarded one.
	for ; len(pending) > 0; pending = pending[1:] {
		s := pending[0]
		w := o.writers[s]
		if w == nil || w.actuates() || math.IsInf(bounds[s], 1) {
			continue
		}
		for b := range w.sourcesOf(s) {
			if bound, seen := bounds[b.signal]; own[b.signal] == nil && (!seen || bounds[s] < bound) {
				bounds[b.signal], pending = bounds[s], append(pending, b.signal)
			}
		}
	}
	feeds := func(s *signal) bool { bound, ok := bounds[s]; return ok && !math.IsInf(bound, 1) }
	for n := range p.old.all() {
		for b := range n.outputs() {
			if p.old.on[n.slot] && feeds(b.signal) && o.writers[b.signal] == nil {
				p.add(Pos{}, "switch on another writer with it", "without %v, %q has no value, and a guarded signal depends on it", n, b.name)
			}
		}
	}
	p.planRehearsal(o, own, bounds, feeds)
}

func (p *plan) planRehearsal(o ordering, own map[*signal][]guarded, bounds map[*signal]float64, feeds func(*signal) bool) {
	touched, rehearsed := map[*signal]bool{}, map[*node]bool{}
	room := slices.Clone(p.tableLimits) // in the core's copy of the values in force
	check := func(s *signal) {
		if !touched[s] || s.kind != Float {
			return
		}
		touched[s] = false // once is enough
		list := own[s]
		if list == nil {
			list = []guarded{{place(&binding{signal: s, size: s.size}), bounds[s]}}
		}
		p.sections[s.domain].guards = append(p.sections[s.domain].guards, list...)
		for _, g := range list {
			room[s.domain] -= 1 + g.size
		}
		if room[s.domain] < 0 {
			p.add(Pos{}, "guard each signal once", "there are too many guards on %q", s.name)
		}
	}
	for _, n := range o.sequence {
		matters, affected := false, p.retuned[n.slot]
		for b := range n.outputs() {
			matters = matters || feeds(b.signal)
		}
		for b := range n.inputs() {
			affected = affected || touched[b.signal]
		}
		undoable := !n.typ.state.opaque && n.trigger != Mixed
		if matters && !n.actuates() && (p.incoming(n) || affected && undoable) {
			rehearsed[n] = true
			p.sections[n.domain].rehearse = append(p.sections[n.domain].rehearse, n.slot)
			for b := range n.outputs() {
				touched[b.signal] = feeds(b.signal)
			}
		}
	}
	for _, n := range o.sequence {
		for out := range n.outputs() {
			if own[out.signal] != nil || n.trigger == Mixed {
				check(out.signal)
			}
			if !feeds(out.signal) || n.actuates() || rehearsed[n] && !n.receives() {
				continue
			}
			for b := range n.sourcesOf(out.signal) {
				if w := o.writers[b.signal]; rehearsed[n] && w != nil && p.incoming(w) && !p.old.writes(b.signal) {
					p.add(Pos{}, fmt.Sprintf("switch on %v first, or let it feed a transition that is already on", w),
						"the step in %q cannot be known beforehand, because %v and its source %q both start now", out.name, n, b.name)
				}
				check(b.signal)
			}
		}
	}
}

// planHold finds the blocks downstream of switches in more than one domain.
// Until every transition has caught up, they may see a mix of old and new.
func (p *plan) planHold() {
	reach := map[*node]uint64{} // a bit for each such domain
	var pending []*node
	var domains uint64
	for d, s := range p.sections {
		for _, slot := range slices.Concat(s.on, s.off) {
			n := cmp.Or(p.nodes[slot], p.old.nodeAt(slot))
			if !n.sends() {
				reach[n], pending, domains = 1<<d, append(pending, n), domains|1<<d
			}
		}
	}
	if bits.OnesCount64(domains) < 2 {
		return
	}
	readers := map[*signal][]*node{}
	for n := range p.all() {
		if p.on[n.slot] && !n.sends() {
			for b := range n.reader().inputs() {
				readers[b.signal] = append(readers[b.signal], n)
			}
		}
	}
	for ; len(pending) > 0; pending = pending[1:] {
		for b := range pending[0].outputs() {
			for _, r := range readers[b.signal] {
				if more := reach[r] | reach[pending[0]]; more != reach[r] {
					reach[r], pending = more, append(pending, r)
				}
			}
		}
	}
	for n := range p.all() {
		if p.on[n.slot] && bits.OnesCount64(reach[n]) > 1 {
			p.sections[n.domain].hold = append(p.sections[n.domain].hold, n.slot)
		}
	}
}

// writes reports whether a block that is on writes s.
func (m *model) writes(s *signal) bool {
	for n := range m.all() {
		for b := range n.outputs() {
			if b.signal == s && m.on[n.slot] {
				return true
			}
		}
	}
	return false
}

// sourcesOf yields the inputs that one of the node's outputs may depend on.
func (n *node) sourcesOf(out *signal) iter.Seq[*binding] {
	if !n.receives() {
		return n.inputs()
	}
	return func(yield func(*binding) bool) {
		for _, list := range n.ports {
			for lane := range list {
				for _, inputs := range n.peer.ports {
					if b := &inputs[lane]; list[lane].signal == out && b.signal != nil && !yield(b) {
						return
					}
				}
			}
		}
	}
}
