package domains

import (
	"iter"
	"slices"
)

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

func (s daemonServer) Feeds(block string, signals ...string) []bool {
	s.lock()
	defer s.mu.Unlock()
	m := s.model
	reached, known := s.fed[block]
	if slot, exists := m.byName[block]; !known && exists && m.on[slot] {
		start := slices.DeleteFunc(slices.Collect(m.nodes[slot].written()), func(s *signal) bool { return s.kind != Float })
		reached = downstream(start, slices.Values(slices.DeleteFunc(slices.Collect(m.all()), func(n *node) bool { return !m.on[n.slot] })))
		s.fed[block] = reached
	}
	fed := make([]bool, len(signals))
	for i, name := range signals {
		fed[i] = reached[m.signals[m.resolve(parseReference(name)).name]]
	}
	return fed
}
