package reload

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// netEdit turns the differences between two blueprints into one change to the running net. That net may
// have been changed by hand, and what the file does not change is left so.
type netEdit struct {
	old, next *blueprint.Blueprint
	net       *domains.Server
	running   []domains.BlockInfo

	change   domains.Change
	deeds    []string
	problems tomlfile.Problems
}

func (p *Plan) changeNet(old, next *blueprint.Blueprint, net *domains.Server) error {
	e := &netEdit{old: old, next: next, net: net, running: net.Blocks()}
	e.editBlocks()
	e.editTransitions()
	if len(e.deeds) > 0 {
		p.Change, p.Deeds = &e.change, append(p.Deeds, e.deeds...)
	}
	return e.problems.Err()
}

func (e *netEdit) editBlocks() {
	for _, block := range e.old.Net.Blocks {
		if e.next.Block(block.Name) == nil {
			e.remove("block", block.Name, block.Fixed)
		}
	}
	for _, block := range e.next.Net.Blocks {
		old := e.old.Block(block.Name)
		alike := old != nil && reflect.DeepEqual(connections(*old), connections(block))
		if alike && e.retune(old, &block) {
			continue
		}
		if e.create("block", block.Name, block.Pos, block.Fixed || old != nil && old.Fixed) {
			e.change.Create = append(e.change.Create, block)
		}
	}
}

func (e *netEdit) editTransitions() {
	old := map[string]domains.TransitionSpec{}
	for _, t := range e.old.Net.Transitions {
		old[t.Name] = t
	}
	for _, t := range e.next.Net.Transitions {
		was := old[t.Name]
		delete(old, t.Name)
		if was.Pos = t.Pos; !reflect.DeepEqual(was, t) && e.create("transition", t.Name, t.Pos, t.Fixed || wiring.OfTransition(&t).Builtin) {
			e.change.CreateTransitions = append(e.change.CreateTransitions, t)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(old)) {
		t := old[name]
		e.remove("transition", name, t.Fixed || wiring.OfTransition(&t).Builtin)
	}
}

// connections is what two blocks must have alike to differ in their parameters at most.
func connections(b domains.BlockSpec) domains.BlockSpec {
	b.Params, b.Pos, wiring.OfBlock(&b).Lines = nil, domains.Pos{}, nil
	b.Ports, b.Resources, b.Sizes = orNil(b.Ports), orNil(b.Resources), orNil(b.Sizes)
	return b
}

func orNil[V any](m map[string]V) map[string]V {
	if len(m) == 0 {
		return nil
	}
	return m
}

// retune sets the parameters that differ, which keeps the block's state. It reports false if the block must be made anew.
func (e *netEdit) retune(old, block *domains.BlockSpec) bool {
	either := maps.Collect(maps.All(old.Params))
	maps.Copy(either, block.Params)
	var params []domains.ParamChange
	var deeds []string
	for _, name := range slices.Sorted(maps.Keys(either)) {
		value, given := block.Params[name]
		if reflect.DeepEqual(value, old.Params[name]) {
			continue
		}
		if !given {
			value = e.defaultOf(block.Type, name)
		}
		params = append(params, domains.ParamChange{Block: block.Name, Param: name, Value: value})
		deeds = append(deeds, fmt.Sprintf("set %s.%s = %.200s", block.Name, name, fmt.Sprint(value)))
	}
	if params == nil {
		return true
	}
	err := e.net.Verify(domains.Change{Params: params})
	switch standard := e.isStandard(block.Name); {
	case standard && block.Fixed:
		e.problems.Add(e.place(block.Pos), "this changes block %s, a fixed part of the standard net; %s", block.Name, restartRemedy)
	case err == nil:
		e.change.Params, e.deeds = append(e.change.Params, params...), append(e.deeds, deeds...)
	case standard || block.Fixed:
		e.problems.Add(e.place(block.Pos), "%v", err)
	default:
		return false
	}
	return true
}

// defaultOf is what a parameter of a block type or a group has when the file gives nothing.
func (e *netEdit) defaultOf(kind, param string) any {
	if i := slices.IndexFunc(e.next.Net.Groups, func(g domains.GroupSpec) bool { return g.Name == kind }); i >= 0 {
		return e.next.Net.Groups[i].Params[param]
	}
	t, _ := domains.LookupType(kind)
	i := slices.IndexFunc(t.Params, func(p domains.ParamInfo) bool { return p.Name == param })
	switch {
	case i < 0:
		return nil
	case t.Params[i].Default != nil:
		return t.Params[i].Default
	case t.Params[i].Kind == domains.Bool:
		return false
	}
	return int64(0)
}

// create reports whether the block or transition may be made. It takes the place of one that runs under its name.
func (e *netEdit) create(kind, name string, at domains.Pos, fixed bool) bool {
	if fixed || e.isStandard(name) {
		e.problems.Add(e.place(at), "%s %s is fixed or part of the standard net, so it cannot be added, rewired or replaced while that runs; %s", kind, name, restartRemedy)
		return false
	}
	exists := e.exists(name)
	if exists {
		e.change.Remove, e.deeds = append(e.change.Remove, name), append(e.deeds, "replaced "+kind+" "+name)
	} else {
		e.deeds = append(e.deeds, "added "+kind+" "+name)
	}
	if exists && !e.isOff(name) || !exists && e.belongsOn(name) {
		e.change.On = append(e.change.On, name)
	}
	return true
}

func (e *netEdit) remove(kind, name string, fixed bool) {
	if fixed || e.isStandard(name) {
		e.problems.Add(e.place(domains.Pos{}), "%s %s is fixed or part of the standard net, so it cannot be removed while that runs; %s", kind, name, restartRemedy)
	} else if e.exists(name) {
		e.change.Remove, e.deeds = append(e.change.Remove, name), append(e.deeds, "removed "+kind+" "+name)
	}
}

func (e *netEdit) isStandard(name string) bool {
	return e.old.IsStandard(name) || e.next.IsStandard(name)
}

func (e *netEdit) exists(name string) bool {
	_, err := e.net.Params(name)
	return err == nil
}

// isOff takes an instance of a group for off if all its blocks are.
func (e *netEdit) isOff(name string) bool {
	if i := slices.IndexFunc(e.running, func(b domains.BlockInfo) bool { return b.Name == name }); i >= 0 {
		return e.running[i].State == domains.StateOff
	}
	return !slices.ContainsFunc(e.running, func(b domains.BlockInfo) bool {
		return strings.HasPrefix(b.Name, name+".") && b.State != domains.StateOff
	})
}

// belongsOn is false for what only other configurations than the present one list.
func (e *netEdit) belongsOn(name string) bool {
	present, _ := e.net.Configuration()
	listed := false
	for _, c := range e.next.Net.Configurations {
		if slices.Contains(c.Blocks, name) {
			if listed = true; c.Name == present {
				return true
			}
		}
	}
	return !listed
}

func (e *netEdit) place(at domains.Pos) tomlfile.Place {
	return tomlfile.Place{File: e.next.Config.File, Line: at.Line}
}
