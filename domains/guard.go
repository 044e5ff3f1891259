package domains

import (
	"fmt"
	"maps"
	"math"
	"slices"
)

// bound is how far a signal may step.
type bound struct {
	maxStep      float64
	acceleration float64 // infinite if there is no such bound
	fromTrend    bool
}

// guard plans the rehearsal that shows whether the change steps a guarded signal.
func (p *plan) guard(guards []Guard, o ordering) {
	own := map[*signal][]guarded{}
	bounds := map[*signal]bound{}
	var pending []*signal
	tighten := func(s *signal, to bound) {
		was, seen := bounds[s]
		if seen {
			to = bound{min(to.maxStep, was.maxStep), min(to.acceleration, was.acceleration), to.fromTrend || was.fromTrend}
		}
		if !seen || to != was {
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
			limit := bound{g.MaxStep, math.Inf(1), g.FromTrend}
			if g.MaxAcceleration > 0 {
				limit.acceleration = g.MaxAcceleration
			}
			own[b.signal] = append(own[b.signal], guarded{place(&b), limit})
			if tighten(b.signal, limit); altered[b.signal] {
				p.require(g.Require)
			}
		}
	}
	// Hand each bound up to every signal that feeds the guarded one.
	for ; len(pending) > 0; pending = pending[1:] {
		s := pending[0]
		w := o.writers[s]
		if w == nil || w.actuates() || math.IsInf(bounds[s].maxStep, 1) {
			continue
		}
		for b := range w.sourcesOf(s) {
			if own[b.signal] == nil {
				tighten(b.signal, p.handUp(bounds[s], w, b))
			}
		}
	}
	feeds := func(s *signal) bool { b, ok := bounds[s]; return ok && !math.IsInf(b.maxStep, 1) }
	for n := range p.old.all() {
		for b := range n.outputs() {
			if p.old.on[n.slot] && feeds(b.signal) && o.writers[b.signal] == nil {
				p.add(Pos{}, "switch on another writer with it", "without %v, %q has no value, and a guarded signal depends on it", n, b.name)
				break
			}
		}
	}
	p.planRehearsal(o, own, bounds, feeds)
}

// handUp returns the bound on an input of a node whose output has the given one.
func (p *plan) handUp(b bound, n *node, in *binding) bound {
	if !n.receives() || in.signal.kind != Float || math.IsInf(b.acceleration, 1) ||
		slices.ContainsFunc(n.transition.Signals, func(c Crossing) bool { return c.Stepwise && p.resolve(parseReference(c.From)) == in.reference }) {
		return b
	}
	dt, span := p.spec.Domains[n.domain].Period.Seconds(), p.spec.Domains[n.peer.domain].Period.Seconds()
	switch isVelocity := in.port != &senderType.Ports[0]; {
	case n.transition.Kind == Linear:
		b.maxStep = b.acceleration * span * dt
	case n.transition.Kind == Cubic && isVelocity:
		b.maxStep = b.acceleration * span / 4
	case n.transition.Kind == Cubic:
		b.maxStep = b.acceleration * span * span / 6
	}
	return b
}

func (p *plan) planRehearsal(o ordering, own map[*signal][]guarded, bounds map[*signal]bound, feeds func(*signal) bool) {
	touched, rehearsed, told := map[*signal]bool{}, map[*node]bool{}, map[*node]bool{}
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
		if matters && !n.actuates() && p.retuned[n.slot] && !p.incoming(n) && !n.undoable() {
			p.add(Pos{}, "change it while nothing depends on it, or switch to another block", "a guarded signal depends on %v, whose new parameters cannot be rehearsed", n)
		}
		if matters && !n.actuates() && (p.incoming(n) || affected && n.undoable()) {
			rehearsed[n] = true
			for b := range n.outputs() {
				touched[b.signal] = feeds(b.signal)
			}
		}
	}
	p.listRehearsal(o, rehearsed, bounds)
	for _, n := range o.sequence {
		for out := range n.outputs() {
			if own[out.signal] != nil || n.trigger == Mixed {
				check(out.signal)
			}
			if !feeds(out.signal) || n.actuates() || rehearsed[n] && !n.receives() {
				continue
			}
			for b := range n.sourcesOf(out.signal) {
				if w := o.writers[b.signal]; rehearsed[n] && w != nil && p.incoming(w) && !p.old.writes(b.signal) && !told[n] {
					told[n] = true
					p.add(Pos{}, fmt.Sprintf("switch on %v first, or let it feed a transition that is already on", w),
						"the step in %q cannot be known beforehand, because %v and its source %q both start now", out.name, n, b.name)
				}
				check(b.signal)
			}
		}
	}
}

func (n *node) undoable() bool { return !n.typ.state.opaque && n.trigger != Mixed }

// listRehearsal tells the domains which blocks to rehearse. A signal's trend continues only if the blocks get this
// tick's inputs, so for such a guard their sources are run too, as far as that can be undone.
func (p *plan) listRehearsal(o ordering, rehearsed map[*node]bool, bounds map[*signal]bound) {
	listed := maps.Clone(rehearsed)
	for _, n := range slices.Backward(o.sequence) {
		for b := range n.inputs() {
			if w := o.writers[b.signal]; listed[n] && bounds[b.signal].fromTrend && w != nil && w.undoable() && !w.actuates() && w.divisor == 1 {
				listed[w] = true
			}
		}
	}
	for _, n := range o.sequence {
		if listed[n] {
			p.sections[n.domain].rehearse = append(p.sections[n.domain].rehearse, n.slot)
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
