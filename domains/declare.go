package domains

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"reflect"
	"slices"
	"strconv"
)

// create adds blocks and transitions to the model, switched off unless they are fixed.
func (p *plan) create(blocks []BlockSpec, transitions []TransitionSpec) {
	if len(blocks)+len(transitions) == 0 {
		return
	}
	p.names = map[string]bool{}
	for name := range p.members() {
		p.names[name] = true
	}
	for i := range blocks {
		p.expand(&scope{divisor: 1}, &blocks[i])
	}
	for _, t := range transitions {
		p.addTransition(t)
	}
	if p.expansions > maxBlocks {
		p.add(Pos{}, "use fewer", "the net has more than %d blocks, or groups without end", maxBlocks)
		p.created = nil
	}
	// A slot that this change frees is in use until the change has taken effect.
	slot := 0
	for _, n := range p.created {
		for p.old.nodeAt(slot) != nil {
			slot++
		}
		if slot == len(p.nodes) {
			p.nodes, p.on = append(p.nodes, nil), append(p.on, false)
		}
		n.slot, n.status = slot, p.tables[n.domain].take(statusWords)
		p.nodes[slot], p.on[slot] = n, n.fixed || n.sends()
		if !n.sends() {
			p.byName[n.name] = slot
		}
		slot++
	}
	if p.slotLimit > 0 && slot > p.slotLimit {
		p.add(Pos{}, "remove some, or raise the limit on spare blocks", "the core has room for %d blocks", p.slotLimit)
	}
	p.infer()
	numbers := 0 // one number in a file can stand for a whole vector
	for _, n := range p.created {
		p.finishParams(n)
		for _, value := range n.params {
			list, _ := value.([]float64)
			numbers += len(list)
		}
		if numbers > maxParamNumbers {
			p.add(n.pos, "use fewer blocks or shorter vectors", "the parameters up to %v have more than %d numbers", n, maxParamNumbers)
			break
		}
	}
	for d, t := range p.tables {
		if p.tableLimits != nil && t.used > p.tableLimits[d] {
			p.add(Pos{}, "remove blocks, or raise the limit on spare signal bytes", "domain %q has room for %d bytes of signals, and this needs %d", p.domainName(d), 8*p.tableLimits[d], 8*t.used)
		} else if 8*t.used > maxTableBytes {
			p.add(Pos{}, fmt.Sprintf("the limit is %d", maxTableBytes), "domain %q has %d bytes of signals", p.domainName(d), 8*t.used)
		}
	}
}

func (p *plan) claimName(pos Pos, name string) bool {
	if p.names[name] {
		p.add(pos, "rename one", "there is already a block or transition %q", name)
		return false
	}
	p.names[name] = true
	return true
}

func (p *plan) domainNamed(n *node, name string) (int, bool) {
	all := p.spec.Domains
	i := slices.IndexFunc(all, func(d DomainSpec) bool { return d.Name == name || name == "" && len(all) == 1 })
	if i < 0 {
		fix := p.hint(name, namesOf(all, func(d DomainSpec) string { return d.Name }), "name one of the net's domains")
		if name == "" {
			p.add(n.pos, fix, "%v needs a domain", n)
		} else {
			p.add(n.at("domain"), fix, "%v names the unknown domain %q", n, name)
		}
	}
	return i, i >= 0
}

func unknownKeys[V any](p *plan, pos Pos, block, kind string, given map[string]V, known iter.Seq[string]) {
	if len(given) == 0 {
		return
	}
	names := slices.Collect(known)
	for _, key := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(names, key) {
			p.add(pos, p.hint(key, known, "remove it"), "block %q has no %s %q", block, kind, key)
		}
	}
}

var enablePort = PortInfo{Name: "enable", Kind: Bool}

func (p *plan) addBlock(s *scope, spec *BlockSpec, t *blockType) {
	n := &node{
		name: s.prefix + spec.Name, pos: spec.Pos, lines: spec.daemon.Lines, builtin: spec.daemon.Builtin, typ: t, groups: s.groups,
		sizes: maps.Clone(spec.Sizes), divisor: s.divisor, fixed: s.fixed, budget: spec.Budget,
	}
	var ok bool
	if n.domain, ok = p.domainNamed(n, s.domain); !ok {
		p.doubt(s, spec)
		return
	}
	unknownKeys(p, n.pos, n.name, "port", spec.Ports, namesOf(t.Ports, func(i PortInfo) string { return i.Name }))
	unknownKeys(p, n.pos, n.name, "parameter", spec.Params, namesOf(t.Params, func(i ParamInfo) string { return i.Name }))
	unknownKeys(p, n.pos, n.name, "resource port", spec.Resources, namesOf(t.Resources, func(i ResourceInfo) string { return i.Name }))
	unknownKeys(p, n.pos, n.name, "size", spec.Sizes, slices.Values(t.symbols))
	for i := range t.Ports {
		n.ports = append(n.ports, p.bindPort(s, spec, n, &t.Ports[i]))
	}
	for _, r := range s.enables {
		n.enables = append(n.enables, p.bind(n, &enablePort, r))
	}
	before := len(p.Problems)
	for _, info := range t.Params {
		arg := argument{value: info.Default}
		if value, given := spec.Params[info.Name]; given {
			if arg = p.argument(s, spec, value); arg.value != nil || value == nil {
				arg.value = p.paramValue(n, info, arg.value)
			}
		} else if info.Required {
			p.add(n.pos, "give it a value", "%v lacks the parameter %q", n, info.Name)
		}
		n.params, n.links = append(n.params, arg.value), append(n.links, arg.via)
	}
	if len(p.Problems) > before {
		p.unchecked[n] = true
	}
	for _, info := range t.Resources {
		name, given := spec.Resources[info.Name]
		if !given && !info.Optional {
			name = info.Name
		}
		name = p.resource(s, spec, name)
		p.checkResource(n, info.Name, name)
		n.resources = append(n.resources, name)
	}
	p.checkScheduling(spec, n)
	p.created = append(p.created, n)
}

func (p *plan) checkResource(n *node, port, name string) {
	reserved := func(name string) bool { return !n.builtin && slices.Contains(p.spec.daemon.Reserved, name) }
	switch known := p.spec.Resources; {
	case reserved(name):
		p.add(n.at(port), "use the signals of the block that has it", "%v cannot have the resource %q, which belongs to a built-in block", n, name)
	case name != "" && known != nil && !slices.Contains(known, name):
		free := slices.DeleteFunc(slices.Clone(known), reserved)
		p.add(n.at(port), p.hint(name, slices.Values(free), "the core supplies none that this block may have"), "resource port %q of %v names the unknown resource %q", port, n, name)
	}
}

func (p *plan) bindPort(s *scope, spec *BlockSpec, n *node, port *PortInfo) []binding {
	unconnected := []binding{{port: port, symbol: port.Size}}
	if port.List {
		unconnected = nil
	}
	value, given := spec.Ports[port.Name]
	names, ok := stringList(value)
	switch {
	case given && (!ok || !port.List && len(names) != 1):
		p.add(n.at(port.Name), "give a signal's name, or a list of names if the port takes a list", "port %q of %v is bound to %v", port.Name, n, value)
		p.doubt(s, spec)
		return unconnected
	case len(names) > 0:
	case port.Output && !port.List:
		names = []string{spec.Name + "." + port.Name}
	case port.Optional:
		return unconnected
	case port.List:
		p.add(n.pos, "bind it to a list of signals", "port %q of %v is not bound", port.Name, n)
		p.unchecked[n] = true
	default:
		names = []string{port.Name}
	}
	var list []binding
	for i, name := range names {
		list = append(list, p.bind(n, port, s.signal(name)))
		if sizes := spec.ListSizes[port.Name]; port.Size == "*" && i < len(sizes) {
			list[i].symbol = strconv.Itoa(min(max(sizes[i], 1), maxSignalSize))
		}
	}
	return list
}

func (p *plan) bind(n *node, port *PortInfo, r reference) binding {
	if _, aliased := p.aliases[r.name]; aliased && port.Output && n.builtin {
		// The alias would rebind every reader, such as an actuator to another joint's measurement.
		alias := p.spec.Aliases[slices.IndexFunc(p.spec.Aliases, func(a Alias) bool { return a.Name == r.name })]
		p.add(alias.Pos, "choose another name", "alias %q would stand in for an output of the built-in %v", r.name, n)
		delete(p.aliases, r.name)
	}
	b := binding{reference: p.resolve(r), port: port, symbol: port.Size}
	if !p.checkName(n.at(port.Name), "signal", b.name) {
		b.name = ""
	} else if port.Output && b.element != whole {
		p.add(n.at(port.Name), "write a signal of its own, and join the elements with a pack block", "%s writes the element %q, but a signal has one writer", n.describe(&b), b.reference)
		p.doubtful[b.name], b.name = true, ""
	}
	return b
}

func implements[T any](t *blockType) bool {
	return reflect.PointerTo(t.structType).Implements(reflect.TypeFor[T]())
}

func (p *plan) checkScheduling(spec *BlockSpec, n *node) {
	trigger, syncs := n.typ.Trigger, implements[Syncer](n.typ)
	if trigger == OnTick && !syncs && !n.actuates() && p.spec.Domains[n.domain].Kind == Aperiodic {
		trigger = OnInputs
	}
	n.trigger = oneOf(p, n.pos, n.String(), "trigger", cmp.Or(spec.Trigger, trigger), OnTick, OnInputs, Mixed)
	n.onOverrun = oneOf(p, n.pos, n.String(), "overrun action", spec.OnOverrun, OverrunReport, OverrunInvalidate, OverrunFail, OverrunHandle)
	for _, rule := range []struct {
		broken    bool
		what, fix string
	}{
		{n.typ.Trigger == Mixed && n.trigger != Mixed, "is of a type that delays its outputs", "remove its trigger"},
		{n.actuates() && (n.trigger != OnTick || n.divisor > 1 || len(n.enables) > 0 || syncs),
			"is an actuator, which runs at every tick", "give it no trigger, divisor, enable signal or Sync method"},
		{n.fixed && len(n.enables) > 0, "is fixed, and so cannot be disabled", "remove its enable signal"},
		{n.budget < 0, "has a negative budget", "give a positive one, or none"},
		{n.budget == 0 && spec.OnOverrun != "", "has an overrun action but no budget", "give it a budget"},
		{n.onOverrun == OverrunHandle && !implements[OverrunHandler](n.typ), "has no Overrun method to handle an overrun", "choose another overrun action"},
	} {
		if rule.broken {
			p.add(n.pos, rule.fix, "%v %s", n, rule.what)
		}
	}
}
