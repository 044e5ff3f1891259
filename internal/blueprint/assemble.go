package blueprint

import (
	"maps"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// commandPorts are the ports of an actuator that a config may feed from elsewhere.
var commandPorts = []string{"position", "velocity", "torque", "mode"}

// assemble applies the file's own net tables to the standard net, which must be complete.
func (b *Blueprint) assemble(problems *tomlfile.Problems) {
	tables := &b.Config.Net
	b.Net.Convert, b.Net.Limits = convertParam, domains.Limits(tables.NetLimits)
	for i := range b.Net.Blocks {
		wiring.OfBlock(&b.Net.Blocks[i]).Builtin = true
	}
	for i := range b.Net.Transitions {
		wiring.OfTransition(&b.Net.Transitions[i]).Builtin = true
	}
	for _, alias := range tables.Aliases {
		b.Net.Aliases = append(b.Net.Aliases, domains.Alias{Name: string(alias.Name), Signal: alias.Signal, Pos: pos(alias.Place)})
	}
	for _, r := range b.Robots {
		b.rebindCommands(r)
	}
	for i := range tables.Groups {
		b.Net.Groups = append(b.Net.Groups, b.declareGroup(&tables.Groups[i], problems))
	}
	b.addBlocks(problems)
	b.addTransitions(problems)
	b.addConfigurations(problems)
}

// Block returns the named block as the config has it, or nil. Blocks inside groups are not found.
func (b *Blueprint) Block(name string) *domains.BlockSpec {
	if i := slices.IndexFunc(b.Net.Blocks, func(block domains.BlockSpec) bool { return block.Name == name }); i >= 0 {
		return &b.Net.Blocks[i]
	}
	return nil
}

// IsStandard reports whether the config implies a block of this name, even if a table changes or replaces it.
func (b *Blueprint) IsStandard(name string) bool { return !b.ownBlocks[name] && b.Block(name) != nil }

func (b *Blueprint) rebindCommands(r *Robot) {
	table := &r.Config.Command
	for p, signal := range []*string{table.Position, table.Velocity, table.Torque, table.Mode} {
		for i, j := range r.Joints {
			block, port := b.commandPort(j, commandPorts[p])
			if signal == nil {
				break
			}
			lines := ownLines(block)
			if block.Ports[port], lines[port] = element(*signal, i), table.At(commandPorts[p]).Line; *signal == "" {
				delete(block.Ports, port)
			}
		}
	}
}

func (b *Blueprint) addBlocks(problems *tomlfile.Problems) {
	b.ownBlocks = map[string]bool{}
	standard := map[string]int{}
	for i, block := range b.Net.Blocks {
		standard[block.Name] = i
	}
	for i := range b.Config.Blocks {
		table := &b.Config.Blocks[i]
		index, changes := standard[string(table.Name)]
		if delete(standard, string(table.Name)); changes {
			b.changeBlock(&b.Net.Blocks[index], table, problems)
		} else if table.Type != "" {
			b.ownBlocks[string(table.Name)] = true
			b.Net.Blocks = append(b.Net.Blocks, b.declareBlock(b.newBlock(), table, problems))
		} else if nearest, near := tomlfile.Nearest(string(table.Name), slices.Sorted(maps.Keys(standard))); near {
			problems.Add(table.Place, "block %q has no type; add one, or to change a standard block, did you mean %q?", table.Name, nearest)
		} else {
			problems.Add(table.Place, "block %q has no type; add one of \"sinewctl block types\"", table.Name)
		}
	}
}

// changeBlock applies a table that has the name of a standard block.
func (b *Blueprint) changeBlock(standard *domains.BlockSpec, table *config.Block, problems *tomlfile.Problems) {
	if standard.Fixed {
		b.changeFixedBlock(standard, table, problems)
		return
	}
	if table.Type != "" && table.Type != standard.Type {
		// The new block keeps the connections that fit it, and nothing else.
		ports, _, _, _ := b.keysOf(table.Type)
		kept := maps.Clone(standard.Ports)
		maps.DeleteFunc(kept, func(port string, _ any) bool { return !slices.Contains(ports, port) })
		*standard = b.declareBlock(domains.BlockSpec{Domain: standard.Domain, Ports: kept}, table, problems)
		return
	}
	changed := b.declareBlock(*standard, table, problems)
	if !maps.Equal(changed.Resources, standard.Resources) {
		problems.Add(table.Place, "the resources of the standard block %q cannot be changed; remove those keys", table.Name)
		changed.Resources = standard.Resources
	}
	if len(standard.Resources) > 0 && (changed.Domain != standard.Domain || max(changed.Divisor, 1) != max(standard.Divisor, 1)) {
		problems.Add(table.Place, "the standard block %q must run at every tick of domain %q; remove domain and divisor", table.Name, standard.Domain)
		changed.Domain, changed.Divisor = standard.Domain, standard.Divisor
	}
	*standard = changed
}

// changeFixedBlock lets a table choose the commands of a joint's actuator, and do nothing else.
func (b *Blueprint) changeFixedBlock(standard *domains.BlockSpec, table *config.Block, problems *tomlfile.Problems) {
	if standard.Type != "actuator" {
		problems.Add(table.Place, "block %q is a fixed part of the standard net, and cannot be changed or replaced; give yours another name", table.Name)
		return
	}
	lines := ownLines(standard)
	for _, key := range table.Given() {
		node := table.Keys[key]
		switch {
		case key == "name":
		case !slices.Contains(commandPorts, key):
			problems.Add(table.At(key), "%s: of an actuator, only what feeds %s can be changed; its limits come from its [[robot.joint]] table", key, strings.Join(commandPorts, ", "))
		case node.Value == "":
			delete(standard.Ports, key)
		default:
			standard.Ports[key], lines[key] = plainValue(node), node.Line
		}
	}
}

func (b *Blueprint) addTransitions(problems *tomlfile.Problems) {
	standard := map[string]int{}
	for i, t := range b.Net.Transitions {
		standard[t.Name] = i
	}
	for i := range b.Config.Transitions {
		table := &b.Config.Transitions[i]
		index, changes := standard[string(table.Name)]
		switch delete(standard, string(table.Name)); {
		case !changes:
			b.Net.Transitions = append(b.Net.Transitions, declareTransition(domains.TransitionSpec{}, table))
		case b.Net.Transitions[index].Fixed:
			problems.Add(table.Place, "transition %q is a fixed part of the standard net, and cannot be changed; give yours another name", table.Name)
		default:
			b.Net.Transitions[index] = declareTransition(b.Net.Transitions[index], table)
		}
	}
}

func (b *Blueprint) addConfigurations(problems *tomlfile.Problems) {
	var initial *config.Configuration
	for i := range b.Config.Configurations {
		table := &b.Config.Configurations[i]
		if table.Initial && initial != nil {
			problems.Add(table.At("initial"), "initial: configuration %q on line %d is the initial one already; keep one", initial.Name, initial.Line)
		} else if table.Initial {
			initial, b.Net.Initial = table, string(table.Name)
		}
		for _, name := range table.Blocks {
			if block := b.Block(name); block != nil && block.Fixed {
				problems.Add(table.At("blocks"), "blocks: %q is fixed, and so on in every configuration; remove it from the list", name)
			}
		}
		b.Net.Configurations = append(b.Net.Configurations, domains.Configuration{Name: string(table.Name), Blocks: table.Blocks, Pos: pos(table.At("blocks"))})
	}
}
