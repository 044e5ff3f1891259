package domains

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

// compile verifies a Spec, and returns its model and the request that builds it in the core.
func compile(spec Spec) (*model, []uint64, error) {
	p := newPlan(&model{byName: map[string]int{}, signals: map[string]*signal{}})
	p.define(spec)
	if len(spec.Domains) == 0 {
		return nil, nil, p.Problems
	}
	p.create(spec.Blocks, spec.Transitions)
	for _, a := range spec.Aliases {
		if target := p.resolve(reference{a.Name, whole}); p.signals[target.name] == nil && !p.doubtful[target.name] {
			p.add(a.Pos, p.hint(target.name, maps.Keys(p.signals), "name a signal that a block writes"), "alias %q leads to no signal", a.Name)
		}
	}
	p.verifyConfigurations()
	if len(p.Problems) > 0 {
		return nil, nil, p.Problems
	}
	limits := p.spec.Limits
	p.slotLimit = len(p.nodes) + limits.SpareBlocks
	for _, t := range p.tables {
		p.tableLimits = append(p.tableLimits, t.used+limits.SpareSignalBytes/8)
	}
	p.schedule(p.order(nil))
	return p.model, p.encode(), nil
}

// define checks the parts of a Spec that never change.
func (p *plan) define(spec Spec) {
	l := &spec.Limits
	for _, limit := range []struct {
		name                    string
		value                   *int
		standard, lowest, worst int
	}{
		{"spare blocks", &l.SpareBlocks, 256, 1, maxBlocks},
		{"spare signal bytes", &l.SpareSignalBytes, 64 << 10, 1, maxTableBytes},
		{"spare memory", &l.SpareMemory, 16 << 20, 1, 1 << 30},
		{"taps", &l.Taps, 8, 1, 64},
		{"tap bytes", &l.TapBytes, 512 << 10, 1 << 10, 64 << 20},
	} {
		if *limit.value = cmp.Or(*limit.value, limit.standard); *limit.value < limit.lowest || *limit.value > limit.worst {
			p.add(Pos{}, fmt.Sprintf("use %d to %d", limit.lowest, limit.worst), "the limit on %s is %d", limit.name, *limit.value)
		}
	}
	spec.Domains = slices.Clone(spec.Domains)
	p.definition = &definition{spec: spec, groups: map[string]*GroupSpec{}, aliases: map[string]string{}}
	if n := len(spec.Domains); n == 0 || n > maxDomains {
		p.add(Pos{}, fmt.Sprintf("define 1 to %d", maxDomains), "the net has %d domains", n)
	}
	seen := map[string]bool{}
	unique := func(pos Pos, kind, name string) {
		if p.checkName(pos, kind, name) && seen[kind+name] {
			p.add(pos, "rename one", "there is already a %s %q", kind, name)
		}
		seen[kind+name] = true
	}
	for i := range spec.Domains {
		unique(spec.Domains[i].Pos, "domain", spec.Domains[i].Name)
		p.checkDomain(&spec.Domains[i])
		p.tables = append(p.tables, table{used: tableHeaderWords})
	}
	p.sections = make([]section, len(spec.Domains))
	for i, g := range spec.Groups {
		unique(g.Pos, "group", g.Name)
		if typeNamed(g.Name) != nil {
			p.add(g.Pos, "rename the group", "group %q has the name of a block type", g.Name)
		}
		p.groups[g.Name] = &spec.Groups[i]
	}
	for _, a := range spec.Aliases {
		unique(a.Pos, "signal alias", a.Name)
		p.aliases[a.Name] = a.Signal
	}
	for _, c := range spec.Configurations {
		unique(c.Pos, "configuration", c.Name)
	}
}

const (
	minPeriod = time.Microsecond
	maxPeriod = time.Hour
)

func (p *plan) checkDomain(d *DomainSpec) {
	if d.Period < minPeriod || d.Period > maxPeriod {
		p.add(d.Pos, fmt.Sprintf("give one from %v to %v", minPeriod, maxPeriod), "domain %q has a period of %v", d.Name, d.Period)
		d.Period = time.Millisecond // so that the rest can be checked
	} else if d.Phase < 0 || d.Phase >= d.Period {
		p.add(d.Pos, fmt.Sprintf("give one from 0 to under the period of %v", d.Period), "domain %q has a phase of %v", d.Name, d.Phase)
	}
	d.Kind = oneOf(p, d.Pos, fmt.Sprintf("domain %q", d.Name), "kind", d.Kind, Hard, Soft, Aperiodic)
	if slices.ContainsFunc(d.CPUs, func(cpu int) bool { return cpu < 0 }) {
		p.add(d.Pos, "CPUs count from 0", "domain %q asks for CPUs %v", d.Name, d.CPUs)
	}
}

// oneOf returns value if it is among the choices, and else the first of them.
func oneOf[T ~string](p *plan, pos Pos, owner, key string, value T, choices ...T) T {
	if slices.Contains(choices, value) {
		return value
	}
	if value != "" {
		p.add(pos, p.hint(string(value), namesOf(choices, func(c T) string { return string(c) }), ""), "%s has the unknown %s %q", owner, key, value)
	}
	return choices[0]
}

// verifyConfigurations checks each one, and leaves the initial one on.
func (p *plan) verifyConfigurations() {
	for n := range p.all() {
		p.on[n.slot] = true
	}
	configurations := p.spec.Configurations
	if len(configurations) == 0 && p.spec.Initial == "" {
		p.order(everyNode)
		return
	}
	// What is wrong in every configuration is said once, without naming one.
	general, count := len(p.Problems), map[Problem]int{}
	var found []Problems
	for _, c := range configurations {
		p.configure(c.Name)
		p.order(everyNode)
		found = append(found, slices.Clone(p.Problems[general:]))
		for _, problem := range p.Problems[general:] {
			count[problem]++
		}
		p.Problems = p.Problems[:general]
	}
	for i, problems := range found {
		for _, problem := range problems {
			if count[problem] < len(configurations) {
				problem.What = fmt.Sprintf("in configuration %q, %s", configurations[i].Name, problem.What)
			} else if i > 0 {
				continue
			}
			p.Problems = append(p.Problems, problem)
		}
	}
	if p.spec.Initial != "" && p.configurationNamed(p.spec.Initial) == nil {
		return
	}
	if len(p.Problems) == 0 {
		p.configure(cmp.Or(p.spec.Initial, configurations[0].Name))
	}
}

func (p *plan) configurationNamed(name string) *Configuration {
	all := p.spec.Configurations
	if i := slices.IndexFunc(all, func(c Configuration) bool { return c.Name == name }); i >= 0 {
		return &all[i]
	}
	p.add(Pos{}, p.hint(name, namesOf(all, func(c Configuration) string { return c.Name }), "define it"), "there is no configuration %q", name)
	return nil
}

// configure turns on what a configuration lists, and off what only others list.
func (p *plan) configure(name string) {
	chosen := p.configurationNamed(name)
	if chosen == nil {
		return
	}
	members := p.members()
	for _, c := range p.spec.Configurations {
		for _, block := range c.Blocks {
			for _, slot := range members[block] {
				p.on[slot] = p.nodes[slot].fixed
			}
		}
	}
	for _, block := range chosen.Blocks {
		for _, slot := range p.lookup(members, chosen.Pos, block) {
			p.on[slot] = true
		}
	}
	p.configuration = name
}
