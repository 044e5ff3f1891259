package blueprint

import (
	"cmp"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// keysOf returns the names that a block type or a group gives to its ports, parameters and resource ports.
func (b *Blueprint) keysOf(kind string) (ports, params, resources []string, known bool) {
	if t, ok := domains.LookupType(kind); ok {
		for _, p := range t.Ports {
			ports = append(ports, p.Name)
		}
		for _, p := range t.Params {
			params = append(params, p.Name)
		}
		for _, r := range t.Resources {
			resources = append(resources, r.Name)
		}
		return ports, params, resources, true
	}
	for _, g := range b.Config.Groups {
		if string(g.Name) == kind {
			return slices.Concat(g.Inputs, g.Outputs), append(g.Params.Keys(), g.Required...), nil, true
		}
	}
	return nil, nil, nil, false
}

// declareBlock lays a table over a block, which is empty unless the table changes a standard one.
func (b *Blueprint) declareBlock(spec domains.BlockSpec, table *config.Block, problems *tomlfile.Problems) domains.BlockSpec {
	spec.Name, spec.Pos, spec.Fixed = string(table.Name), pos(table.Place), spec.Fixed || table.Fixed
	spec.Type, spec.Domain = cmp.Or(table.Type, spec.Type), cmp.Or(string(table.Domain), spec.Domain)
	spec.Divisor, spec.Enable = cmp.Or(table.Divisor, spec.Divisor), cmp.Or(table.Enable, spec.Enable)
	spec.Trigger, spec.Budget = cmp.Or(domains.Trigger(table.Trigger), spec.Trigger), cmp.Or(table.Budget, spec.Budget)
	spec.OnOverrun = cmp.Or(domains.OverrunAction(table.OnOverrun), spec.OnOverrun)
	spec.Ports, spec.Params, spec.Resources, spec.Sizes = own(spec.Ports), own(spec.Params), own(spec.Resources), own(spec.Sizes)
	maps.Copy(spec.Sizes, table.Sizes)
	lines := map[string]int{}
	wiring.OfBlock(&spec).Lines = lines
	for _, key := range []string{"type", "domain", "enable"} {
		lines[key] = table.At(key).Line
	}
	ports, params, resources := b.sortKeys(spec, table, problems)
	for key, node := range ports {
		if spec.Ports[key], lines[key] = plainValue(node), node.Line; node.Value == "" {
			delete(spec.Ports, key)
		}
	}
	for key, node := range params {
		spec.Params[key], lines[key] = plainValue(node), node.Line
	}
	for key, node := range resources {
		name, isText := node.Value.(string)
		if spec.Resources[key], lines[key] = name, node.Line; !isText {
			problems.Add(node.Place(), "%s: write the resource's name in quotes", key)
		}
	}
	return spec
}

// own returns a copy that can be written to.
func own[M ~map[string]V, V any](m M) M {
	copied := make(M, len(m))
	maps.Copy(copied, m)
	return copied
}

// sortKeys tells by the block's type which of a table's keys are ports, parameters and resource ports.
func (b *Blueprint) sortKeys(spec domains.BlockSpec, table *config.Block, problems *tomlfile.Problems) (ports, params, resources tomlfile.Table) {
	ports, params, resources = own(table.Ports), own(table.Params), own(table.Resources)
	portNames, paramNames, resourceNames, known := b.keysOf(spec.Type)
	if !known {
		// Verification reports the type, and then says nothing of the signals that the block might write.
		maps.Copy(ports, table.Keys)
		return ports, params, resources
	}
	valid := slices.Concat(portNames, paramNames, resourceNames)
	for _, f := range tomlfile.Fields(reflect.TypeFor[config.Block]()) {
		if f.Key != "*" {
			valid = append(valid, f.Key)
		}
	}
	for _, key := range table.Keys.Keys() {
		node := table.Keys[key]
		if !slices.Contains(valid, key) {
			nearest, near := tomlfile.Nearest(key, valid)
			if !near || table.Has(nearest) {
				problems.Add(node.Place(), "block %q has no port or parameter %q; a %s has %s", spec.Name, key, spec.Type, strings.Join(slices.Concat(portNames, paramNames), ", "))
				continue
			}
			problems.Add(node.Place(), "block %q has no port or parameter %q; did you mean %q?", spec.Name, key, nearest)
			key = nearest // so that it is not also reported as missing
		}
		into := resources
		switch isPort, isParam := slices.Contains(portNames, key), slices.Contains(paramNames, key); {
		case isPort && isParam:
			problems.Add(node.Place(), "%s: a %s has a port and a parameter of this name; write ports.%[1]s or params.%[1]s", key, spec.Type)
			continue
		case isPort:
			into = ports
		case isParam:
			into = params
		case !slices.Contains(resourceNames, key):
			continue
		}
		if into[key] != nil {
			problems.Add(node.Place(), "%s: it is also given on line %d; keep one", key, into[key].Line)
		}
		into[key] = node
	}
	return ports, params, resources
}

func plainValue(node *tomlfile.Node) any {
	switch v := node.Value.(type) {
	case []*tomlfile.Node:
		list := make([]any, len(v))
		for i, item := range v {
			list[i] = plainValue(item)
		}
		return list
	case tomlfile.Table:
		return nestedTable{}
	}
	return node.Value
}

// nestedTable stands for a TOML table where a value belongs.
type nestedTable struct{}

func (nestedTable) String() string { return "a table" }

// convertParam lets a parameter's value carry a unit, and lets any value be given as text.
func convertParam(value any, param domains.ParamInfo) (any, error) {
	text, isText := value.(string)
	switch value.(type) {
	case string, int64, float64:
	default:
		return value, nil
	}
	switch {
	case param.Kind == domains.Duration:
		return (&tomlfile.Node{Value: value}).Duration()
	case !isText || param.Kind == domains.String:
		return value, nil
	case param.Kind == domains.Bool && (text == "true" || text == "false"):
		return text == "true", nil
	case param.Kind == domains.Bool:
		return value, nil
	}
	if number, exact := parseExact(text, param.Kind); exact {
		return number, nil
	}
	q, err := units.Parse(text)
	if err != nil {
		return nil, err
	}
	return q.As(param.Unit)
}

// parseExact reads what a quantity cannot be: a whole number of any size, or infinity.
func parseExact(text string, kind domains.Kind) (number any, ok bool) {
	if kind == domains.Int {
		n, err := strconv.ParseInt(text, 10, 64)
		return n, err == nil
	}
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil && math.IsInf(x, 0)
}

// declareTransition lays a table over a transition, which is empty unless the table changes a standard one.
func declareTransition(spec domains.TransitionSpec, table *config.Transition) domains.TransitionSpec {
	spec.Name, spec.Pos = string(table.Name), pos(table.Place)
	spec.Kind = cmp.Or(domains.TransitionKind(table.Kind), spec.Kind)
	spec.From, spec.To = cmp.Or(string(table.From), spec.From), cmp.Or(string(table.To), spec.To)
	spec.Tolerance, spec.Cutoff = cmp.Or(table.Tolerance, spec.Tolerance), cmp.Or(table.Cutoff, spec.Cutoff)
	if table.Has("extrapolate") || spec.Kind != domains.Linear && spec.Kind != domains.Cubic {
		spec.Extrapolate = table.Extrapolate
	}
	if spec.Signals = slices.Clone(spec.Signals); table.Has("signals") {
		spec.Signals = nil
	}
	for i := range spec.Signals {
		if spec.Kind != domains.Cubic {
			spec.Signals[i].FromVelocity = ""
		}
	}
	for _, c := range table.Signals {
		spec.Signals = append(spec.Signals, domains.Crossing{
			From: c.From, To: c.To, FromVelocity: c.FromVelocity,
			ToVelocity: c.ToVelocity, ToAcceleration: c.ToAcceleration, Stepwise: c.Stepwise,
		})
	}
	return spec
}

func (b *Blueprint) declareGroup(table *config.Group, problems *tomlfile.Problems) domains.GroupSpec {
	g := domains.GroupSpec{Name: string(table.Name), Inputs: table.Inputs, Outputs: table.Outputs, Params: map[string]any{}, Pos: pos(table.Place)}
	for name, node := range table.Params {
		g.Params[name] = plainValue(node)
	}
	for _, name := range table.Required {
		if table.Params[name] != nil {
			problems.Add(table.At("required"), "required: %q has a default; remove one or the other", name)
		}
		g.Params[name] = nil
	}
	for i := range table.Blocks {
		g.Blocks = append(g.Blocks, b.declareBlock(domains.BlockSpec{}, &table.Blocks[i], problems))
	}
	return g
}

// newBlock is where the table of a block outside any group starts from.
func (b *Blueprint) newBlock() domains.BlockSpec {
	if b.Config.HasBus() {
		return domains.BlockSpec{Domain: b.BusDomain()}
	}
	return domains.BlockSpec{Domain: b.Net.Domains[0].Name}
}

// Additions reads [[block]] and [[transition]] tables as a change that creates them in the running net.
func (b *Blueprint) Additions(name string, text []byte) (domains.Change, error) {
	var change domains.Change
	parts, err := config.ParseParts(name, text)
	if err != nil {
		return change, err
	}
	var problems tomlfile.Problems
	for i := range parts.Blocks {
		table := &parts.Blocks[i]
		if table.Fixed {
			problems.Add(table.At("fixed"), "fixed: only the config file can have a fixed block; remove this key")
		}
		change.Create = append(change.Create, b.declareBlock(b.newBlock(), table, &problems))
	}
	for i := range parts.Transitions {
		change.CreateTransitions = append(change.CreateTransitions, declareTransition(domains.TransitionSpec{}, &parts.Transitions[i]))
	}
	return change, problems.Err()
}
