package domains

import (
	"fmt"
	"slices"
	"strconv"
)

// unknown is a type or size to be inferred. Those that must be equal are
// linked to one root, which holds the value once something has fixed it.
type unknown struct {
	parent *unknown
	value  int
	// The port that fixed the value, or words for whatever else did.
	node  *node
	port  *binding
	cause string
}

func (u *unknown) root() *unknown {
	for u.parent != nil {
		if u.parent.parent != nil {
			u.parent = u.parent.parent
		}
		u = u.parent
	}
	return u
}

// unify makes two unknowns equal, unless they have different values.
func unify(a, b *unknown) bool {
	if a, b = a.root(), b.root(); a.value == 0 {
		a, b = b, a
	}
	if b.value != 0 {
		return a.value == b.value
	}
	if a != b {
		b.parent = a
	}
	return true
}

func (u *unknown) reason() string {
	if u = u.root(); u.node != nil {
		return u.node.describe(u.port)
	}
	return u.cause
}

type shape struct{ kind, size unknown }

type symbolKey struct {
	owner  string
	symbol string
}

type inference struct {
	*plan
	shapes  map[*signal]*shape
	symbols map[symbolKey]*shape
	sizes   map[*binding]*unknown
	fresh   []*signal
}

func isSymbol(size string) bool {
	_, err := strconv.Atoi(size)
	return err != nil && size != "" && size != "*"
}

func (t *blockType) findSymbols() []string {
	var all []string
	for _, p := range t.Ports {
		all = append(all, p.Size)
	}
	for _, p := range t.Params {
		all = append(all, p.Size)
	}
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(s string) bool { return !isSymbol(s) })
}

// infer gives the new nodes their signals, and each new signal its domain, type and size.
func (p *plan) infer() {
	in := inference{plan: p, shapes: map[*signal]*shape{}, symbols: map[symbolKey]*shape{}, sizes: map[*binding]*unknown{}}
	for _, n := range p.created {
		in.pinSymbols(n)
	}
	// Writers go first, so that a mismatch is laid at the reader's door.
	for _, outputs := range []bool{true, false} {
		for _, n := range p.created {
			for b := range n.bindings(outputs) {
				in.connect(n, b)
			}
		}
	}
	for _, s := range in.fresh {
		s.kind, s.size = max(Kind(in.shapes[s].kind.root().value), Float), max(in.shapes[s].size.root().value, 1)
		s.offset = p.tables[s.domain].take(s.words())
		p.sections[s.domain].fresh = append(p.sections[s.domain].fresh, place(&binding{signal: s, size: s.size}))
	}
	for _, n := range p.created {
		in.settle(n)
	}
}

func (in *inference) symbol(n *node, symbol string) *shape {
	key := symbolKey{n.name, symbol}
	if in.symbols[key] == nil {
		in.symbols[key] = new(shape)
	}
	return in.symbols[key]
}

// pinSymbols applies what a block's description says about its sizes.
func (in *inference) pinSymbols(n *node) {
	symbols := n.typ.symbols
	pin := func(symbol string, size int, cause string) {
		if !slices.Contains(symbols, symbol) {
			return
		}
		u := &in.symbol(n, symbol).size
		if cause = fmt.Sprintf("%s of %v", cause, n); size < 1 || size > maxSignalSize {
			in.add(n.pos, fmt.Sprintf("a signal has 1 to %d elements", maxSignalSize), "%s asks for a size of %d", cause, size)
		} else if !unify(u, &unknown{value: size, cause: cause}) {
			in.add(n.pos, "make them equal", "%s gives a size of %d, but %s gives %d", cause, size, u.reason(), u.root().value)
		}
	}
	for _, symbol := range symbols {
		if size, given := n.sizes[symbol]; given {
			pin(symbol, size, fmt.Sprintf("size %q", symbol))
		}
	}
	for i, port := range n.typ.Ports {
		if port.List && len(n.ports[i]) > 0 {
			pin(port.Name, len(n.ports[i]), fmt.Sprintf("the list at port %q", port.Name))
		}
	}
	for i, value := range n.params {
		info := &n.typ.Params[i]
		if list, _ := value.([]float64); len(list) > 1 {
			pin(info.Size, len(list), fmt.Sprintf("parameter %q", info.Name))
		} else if size, _ := value.(int64); size != 0 {
			pin(info.Name, int(size), fmt.Sprintf("parameter %q", info.Name))
		}
	}
}

func (in *inference) signalFor(n *node, b *binding) *shape {
	if b.signal = in.signals[b.name]; b.signal == nil {
		in.lastID++
		b.signal = &signal{name: b.name, id: in.lastID, domain: n.domain, unit: b.port.Unit}
		in.signals[b.name], in.fresh = b.signal, append(in.fresh, b.signal)
	}
	if in.shapes[b.signal] == nil {
		const cause = "the running net"
		in.shapes[b.signal] = &shape{unknown{value: int(b.signal.kind), cause: cause}, unknown{value: b.signal.size, cause: cause}}
	}
	return in.shapes[b.signal]
}

func (in *inference) portSize(n *node, b *binding) *unknown {
	if in.sizes[b] != nil {
		return in.sizes[b]
	}
	u := &unknown{node: n, port: b}
	switch {
	case isSymbol(b.symbol):
		u = &in.symbol(n, b.symbol).size
	case b.symbol == "":
		u.value = 1
	case b.symbol != "*":
		u.value, _ = strconv.Atoi(b.symbol)
	}
	in.sizes[b] = u
	return u
}

func (in *inference) connect(n *node, b *binding) {
	shape := in.signalFor(n, b)
	if there, here := in.domainName(b.signal.domain), in.domainName(n.domain); here != there {
		in.add(n.pos, fmt.Sprintf("carry it from %q to %q with a transition, under another name", there, here),
			"%s is in domain %q, but its signal %q is in domain %q", n.describe(b), here, b.name, there)
	}
	kind := &unknown{value: int(b.port.Kind), node: n, port: b}
	if n.transition != nil {
		lane := &in.symbol(n, b.symbol).kind
		if unify(lane, kind) {
			kind = lane
		} else {
			in.add(n.pos, "only a float64 signal has derivatives", "%v gives a derivative %q to a signal of type %v", n, b.name, Kind(lane.root().value))
		}
	}
	if !unify(&shape.kind, kind) {
		in.add(n.pos, "bind a signal of the same type, or convert it with a block",
			"%s has type %v, but its signal %q has type %v, set by %s", n.describe(b), Kind(kind.root().value), b.name, Kind(shape.kind.root().value), shape.kind.reason())
	}
	have, want := &shape.size, in.portSize(n, b)
	if b.element != whole {
		have = &unknown{value: 1, node: n, port: b}
	}
	if !unify(have, want) {
		fix := "make the sizes equal"
		if want.root().value == 1 && !b.port.Output {
			fix = fmt.Sprintf("bind one element, as in %q", b.name+"[0]")
		}
		because := ""
		if want.root().port != b {
			because = " (set by " + want.reason() + ")"
		}
		in.add(n.pos, fix, "%s has size %d%s, but its signal %q has size %d, set by %s",
			n.describe(b), want.root().value, because, b.reference, have.root().value, have.reason())
	}
}

// settle writes the inferred sizes into a node.
func (in *inference) settle(n *node) {
	for _, list := range append(slices.Clip(n.ports), n.enables) {
		for i := range list {
			b := &list[i]
			b.size = max(in.portSize(n, b).root().value, 1)
			if b.signal != nil && b.element >= b.signal.size && !in.doubtful[b.name] {
				in.add(n.pos, "elements count from 0", "%s reads %q, but the signal has size %d", n.describe(b), b.reference, b.signal.size)
			}
		}
	}
	n.sizes = map[string]int{}
	for _, symbol := range n.typ.symbols {
		n.sizes[symbol] = max(in.symbol(n, symbol).size.root().value, 1)
	}
}
