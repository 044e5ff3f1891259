package domains

import (
	"fmt"
	"iter"
	"math"
	"slices"
)

// bound is how far a signal may step.
type bound struct {
	maxStep   float64
	fromTrend bool
}

// guard plans the rehearsal that shows whether the change steps a guarded signal.
func (p *plan) guard(guards []Guard, o ordering) {
	own := map[*signal][]guarded{}
	bounds := map[*signal]bound{}
	var pending []*signal
	tighten := func(s *signal, to bound) {
		if was, seen := bounds[s]; !seen || to.maxStep < was.maxStep {
			bounds[s], pending = to, append(pending, s)
		}
	}
	var altered map[*signal]bool
	if slices.ContainsFunc(guards, func(g Guard) bool { return len(g.Require) > 0 }) {
		altered = p.altered(o)
	}
	for _, g := range guards {
		b, ok := p.old.find(g.Signal, &p.Problems)
		if !(g.MaxStep >= 0) {
			p.add(Pos{}, "give 0 or more", "the guard on %q allows a step of %g", g.Signal, g.MaxStep)
		} else if ok {
			own[b.signal] = append(own[b.signal], guarded{place(&b), bound{g.MaxStep, g.FromTrend}})
			if tighten(b.signal, bound{g.MaxStep, g.FromTrend}); altered[b.signal] {
				p.require(g.Require)
			}
		}
	}
	// Hand each bound up to every signal that feeds the guarded one. A bound that has come round
	// a loop is not scaled again.
	scaled := map[[2]*signal]bool{}
	for ; len(pending) > 0; pending = pending[1:] {
		s := pending[0]
		w := o.writers[s]
		if w == nil || w.actuates() || math.IsInf(bounds[s].maxStep, 1) {
			continue
		}
		for b := range w.sourcesOf(s) {
			handed, edge := bounds[s], [2]*signal{s, b.signal}
			if scale := p.interpolationScale(w, s, b); handed.fromTrend && (scale > 1 || !scaled[edge]) {
				handed.maxStep, scaled[edge] = min(handed.maxStep*scale, math.MaxFloat64), true
			}
			if own[b.signal] == nil {
				tighten(b.signal, handed)
			}
		}
	}
	feeds := func(s *signal) bool { b, ok := bounds[s]; return ok && !math.IsInf(b.maxStep, 1) }
	for n := range p.old.all() {
		for b := range n.outputs() {
			if p.old.on[n.slot] && feeds(b.signal) && o.writers[b.signal] == nil {
				p.add(Pos{}, "switch on another writer with it", "without %v, %q has no value, and a guarded signal depends on it", n, b.name)
			}
		}
	}
	p.planRehearsal(o, own, bounds, feeds)
}

// interpolationScale is the step in a transition's input that causes the same acceleration as a
// step of 1 in its output. It is 1 for any node that does not interpolate.
func (p *plan) interpolationScale(n *node, out *signal, in *binding) float64 {
	if !n.receives() || out.kind != Float || n.transition.Kind != Linear && n.transition.Kind != Cubic {
		return 1
	}
	dt, span := p.spec.Domains[n.domain].Period.Seconds(), p.spec.Domains[n.peer.domain].Period.Seconds()
	for order, lanes := range n.ports {
		lane := slices.IndexFunc(lanes, func(b binding) bool { return b.signal == out })
		if lane < 0 || n.transition.Signals[lane].Stepwise {
			continue
		}
		switch acceleration := math.Pow(dt, float64(order-2)); {
		case n.transition.Kind == Linear:
			return acceleration * span * dt
		case in.port == &senderType.Ports[0]:
			return acceleration * span * span / 6
		default:
			return acceleration * span / 4
		}
	}
	return 1
}

// altered returns the signals that depend on a block that the change switches or retunes.
func (p *plan) altered(o ordering) map[*signal]bool {
	var start []*signal
	for n := range p.all() {
		if p.on[n.slot] && (p.incoming(n) || p.retuned[n.slot]) {
			start = slices.AppendSeq(start, n.written())
		}
	}
	for n := range p.old.all() {
		if p.old.on[n.slot] && !p.on[n.slot] {
			start = slices.AppendSeq(start, n.written())
		}
	}
	return downstream(start, slices.Values(o.sequence))
}

func (n *node) written() iter.Seq[*signal] {
	return func(yield func(*signal) bool) {
		for b := range n.outputs() {
			if !yield(b.signal) {
				return
			}
		}
	}
}

// downstream returns the signals that depend on the given ones through the nodes. A path ends at an actuator.
func downstream(start []*signal, nodes iter.Seq[*node]) map[*signal]bool {
	next := map[*signal][]*signal{}
	for n := range nodes {
		for out := range n.written() {
			for b := range n.sourcesOf(out) {
				if !n.actuates() {
					next[b.signal] = append(next[b.signal], out)
				}
			}
		}
	}
	reached := map[*signal]bool{}
	for ; len(start) > 0; start = start[1:] {
		if s := start[0]; !reached[s] {
			reached[s], start = true, append(start, next[s]...)
		}
	}
	return reached
}

func (p *plan) planRehearsal(o ordering, own map[*signal][]guarded, bounds map[*signal]bound, feeds func(*signal) bool) {
	touched, rehearsed := map[*signal]bool{}, map[*node]bool{}
	room := slices.Clone(p.tableLimits) // in the core's copy of the values in force
	check := func(s *signal) {
		if !touched[s] {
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
		if matters && !n.actuates() && p.retuned[n.slot] && !p.incoming(n) && !undoable {
			p.add(Pos{}, "change it while nothing depends on it, or switch to another block", "a guarded signal depends on %v, whose new parameters cannot be rehearsed", n)
		}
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

// Feeds reports for each of the signals whether it depends, through blocks that are on, on what a
// block writes to its float64 outputs. It is false for all if the block is off.
func (s *Server) Feeds(block string, signals ...string) []bool {
	m := s.current()
	var start []*signal
	if slot, ok := m.byName[block]; ok && m.on[slot] {
		start = slices.DeleteFunc(slices.Collect(m.nodes[slot].written()), func(s *signal) bool { return s.kind != Float })
	}
	reached := downstream(start, slices.Values(slices.DeleteFunc(slices.Collect(m.all()), func(n *node) bool { return !m.on[n.slot] })))
	fed := make([]bool, len(signals))
	for i, name := range signals {
		fed[i] = reached[m.signals[m.resolve(parseReference(name)).name]]
	}
	return fed
}
