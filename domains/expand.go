package domains

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// scope is the inside of a group instance, or the top of the net.
type scope struct {
	prefix    string
	groups    []string
	signals   map[string]reference // the group's inputs and outputs
	params    map[string]argument
	resources map[string]string
	// What the instance hands down to its blocks.
	domain  string
	divisor int
	enables []reference
	fixed   bool
}

// argument is a parameter value and the group parameters that it came through.
type argument struct {
	value any
	via   []paramHandle
}

func (s *scope) signal(text string) reference {
	r := parseReference(text)
	if outer, ok := strings.CutPrefix(r.name, "/"); ok && s.prefix != "" {
		return reference{outer, r.element}
	}
	if outer, ok := s.signals[r.name]; ok {
		return r.renamed(outer)
	}
	return reference{s.prefix + r.name, r.element}
}

func (p *plan) argument(s *scope, spec *BlockSpec, value any) argument {
	text, _ := value.(string)
	name, refers := strings.CutPrefix(text, "$")
	if !refers || s.prefix == "" {
		return argument{value: value}
	}
	arg, ok := s.params[name]
	if !ok {
		p.add(spec.Pos, p.hint(name, maps.Keys(s.params), "declare it in the group"), "block %q uses %q, which is no parameter of its group", s.prefix+spec.Name, text)
	}
	return arg
}

func (p *plan) resource(s *scope, spec *BlockSpec, name string) string {
	key, refers := strings.CutPrefix(name, "$")
	if !refers || s.prefix == "" {
		return name
	}
	if s.resources[key] == "" {
		p.add(spec.Pos, "bind it in the group's instance", "block %q uses the resource %q, which is not given", s.prefix+spec.Name, name)
	}
	return s.resources[key]
}

// expand adds a block, or all the blocks of a group instance.
func (p *plan) expand(outer *scope, spec *BlockSpec) {
	name := outer.prefix + spec.Name
	if p.expansions++; p.expansions > maxBlocks || !p.checkName(spec.Pos, "block", spec.Name) || !p.claimName(spec.Pos, name) {
		return
	}
	s := *outer
	s.domain, s.fixed = cmp.Or(spec.Domain, s.domain), s.fixed || spec.Fixed
	if divisor := max(spec.Divisor, 1); spec.Divisor < 0 || divisor > maxDivisor/s.divisor {
		p.add(spec.Pos, fmt.Sprintf("use 1 to %d, with those of its groups", maxDivisor), "block %q has a divisor of %d", name, spec.Divisor)
	} else {
		s.divisor *= divisor
	}
	if spec.Enable != "" {
		s.enables = append(slices.Clip(s.enables), s.signal(spec.Enable))
	}
	if t := typeNamed(spec.Type); t != nil {
		p.addBlock(&s, spec, t)
	} else if g := p.groups[spec.Type]; g != nil {
		p.addGroup(&s, spec, g)
	} else {
		known := slices.AppendSeq(slices.Collect(maps.Keys(p.groups)), namesOf(Types(), func(t TypeInfo) string { return t.Name }))
		p.add(spec.Pos.at(spec.daemon.Lines, "type"), p.hint(spec.Type, slices.Values(known), "list the block types to find one"), "block %q has the unknown type %q", name, spec.Type)
		p.doubt(&s, spec)
	}
}

const maxDivisor = 1_000_000

// doubt notes the names of a block that could not be added, so that its
// absence is not reported again at each of its readers.
func (p *plan) doubt(s *scope, spec *BlockSpec) {
	p.doubtful[s.prefix+spec.Name] = true
	for _, value := range spec.Ports {
		names, _ := stringList(value)
		for _, name := range names {
			p.doubtful[p.resolve(s.signal(name)).name] = true
		}
	}
}

func (p *plan) addGroup(s *scope, spec *BlockSpec, g *GroupSpec) {
	name := s.prefix + spec.Name
	if len(s.groups) == maxGroupDepth {
		p.add(spec.Pos, "a group cannot contain itself", "group %q is nested more than %d deep", g.Name, maxGroupDepth)
		p.expansions = maxBlocks + 1
		return
	}
	if spec.Trigger != "" || spec.Budget != 0 || spec.OnOverrun != "" || len(spec.Sizes) > 0 {
		p.add(spec.Pos, "set it on the blocks inside the group", "block %q is a group, and so takes no trigger, budget or size", name)
	}
	inner := *s
	inner.prefix, inner.groups = name+".", append(slices.Clip(s.groups), name)
	inner.signals, inner.params, inner.resources = map[string]reference{}, map[string]argument{}, map[string]string{}
	ports := slices.Concat(g.Inputs, g.Outputs)
	unknownKeys(p, spec.Pos, name, "port", spec.Ports, slices.Values(ports))
	unknownKeys(p, spec.Pos, name, "parameter", spec.Params, maps.Keys(g.Params))
	for i, port := range ports {
		switch value := spec.Ports[port].(type) {
		case string:
			inner.signals[port] = s.signal(value)
		case nil:
			if i < len(g.Inputs) {
				inner.signals[port] = s.signal(port)
			}
		default:
			p.add(spec.Pos, "give one signal's name", "port %q of block %q is bound to %v", port, name, value)
		}
	}
	for _, param := range slices.Sorted(maps.Keys(g.Params)) {
		arg := argument{value: g.Params[param]}
		if value, given := spec.Params[param]; given {
			arg = p.argument(s, spec, value)
		} else if arg.value == nil {
			p.add(spec.Pos, "give it a value", "block %q lacks the parameter %q", name, param)
		}
		inner.params[param] = argument{arg.value, append(slices.Clip(arg.via), paramHandle{name, param})}
	}
	for _, key := range slices.Sorted(maps.Keys(spec.Resources)) {
		inner.resources[key] = p.resource(s, spec, spec.Resources[key])
	}
	for i := range g.Blocks {
		p.expand(&inner, &g.Blocks[i])
	}
}

func stringList(value any) ([]string, bool) {
	switch v := value.(type) {
	case string:
		return []string{v}, true
	case []string:
		return v, true
	case []any:
		list := make([]string, len(v))
		for i, item := range v {
			var ok bool
			if list[i], ok = item.(string); !ok {
				return nil, false
			}
		}
		return list, true
	}
	return nil, false
}
