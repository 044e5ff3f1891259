package blueprint

import (
	"errors"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/wiring"
)

func pos(at tomlfile.Place) domains.Pos { return domains.Pos{File: at.File, Line: at.Line} }

// builtin makes a block part of the standard net, and keeps it on.
func builtin(block domains.BlockSpec) domains.BlockSpec {
	block.Fixed, wiring.OfBlock(&block).Builtin = true, true
	return block
}

// ownLines returns the lines of a block's keys, in a map that it shares with no other.
func ownLines(block *domains.BlockSpec) map[string]int {
	part := wiring.OfBlock(block)
	part.Lines = own(part.Lines)
	return part.Lines
}

func (b *Blueprint) addDomains() {
	b.Net.Resources = []string{}
	for _, d := range b.Config.Domains {
		b.Net.Domains = append(b.Net.Domains, domains.DomainSpec{
			Name: string(d.Name), Period: d.Period, Phase: d.Phase, Kind: domains.DomainKind(d.Kind),
			CPUs: d.CPUs, Criticality: d.Criticality, Pos: pos(d.Place),
		})
	}
}

// resource declares the name of an object that the core will supply to blocks of the standard net only.
func (b *Blueprint) resource(name string) string {
	net := wiring.OfNet(&b.Net)
	net.Reserved = append(net.Reserved, name)
	return b.sharedResource(name)
}

// sharedResource declares the name of an object that the core will supply to any block that asks.
func (b *Blueprint) sharedResource(name string) string {
	b.Net.Resources = append(b.Net.Resources, name)
	return name
}

func (b *Blueprint) checkNet(problems *tomlfile.Problems) {
	err := domains.Verify(b.Net)
	found, ok := errors.AsType[domains.Problems](err)
	if !ok {
		addEach(problems, b.Config.Place, "", err)
	}
	for _, p := range found {
		at := tomlfile.Place{File: b.Config.File, Line: p.Pos.Line}
		p.Pos = domains.Pos{}
		problems.Add(at, "%v", p)
	}
}
