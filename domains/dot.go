package domains

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Graph draws the net in Graphviz's DOT language. Domains and instances of
// groups are clusters, transitions lie between them, and what is off is dashed.
func (s *Server) Graph() string {
	m := s.current()
	var out strings.Builder
	out.WriteString("digraph net {\n\trankdir=LR;\n\tnode [shape=box];\n")
	blocks := make([][]*node, len(m.tables))
	writers := map[*signal][]*node{}
	for n := range m.all() {
		if n.receives() {
			m.drawNode(&out, n, "\t")
		} else if !n.sends() {
			blocks[n.domain] = append(blocks[n.domain], n)
		}
		for b := range n.outputs() {
			writers[b.signal] = append(writers[b.signal], n)
		}
	}
	for i, d := range m.spec.Domains {
		fmt.Fprintf(&out, "\tsubgraph cluster_%d {\n\t\tlabel=%s;\n", i, dotLabel(d.Name, fmt.Sprint(d.Period, ", ", d.Kind)))
		m.drawCluster(&out, blocks[i], 0)
		out.WriteString("\t}\n")
	}
	for n := range m.all() {
		if !n.sends() {
			m.drawInputs(&out, n, writers)
		}
	}
	out.WriteString("}\n")
	return out.String()
}

// drawInputs draws one edge from each writer, since Graphviz lays the labels of parallel edges over each other.
func (m *model) drawInputs(out *strings.Builder, n *node, writers map[*signal][]*node) {
	labels := map[int][]string{}
	for b := range n.reader().inputs() {
		for _, w := range writers[b.signal] {
			labels[w.slot] = append(labels[w.slot], b.String())
		}
	}
	for _, slot := range slices.Sorted(maps.Keys(labels)) {
		fmt.Fprintf(out, "\tn%d -> n%d [label=%s%s];\n", slot, n.slot, dotLabel(labels[slot]...), dashed(!m.on[slot] || !m.on[n.slot]))
	}
}

// drawCluster draws nodes that share their first depth groups.
func (m *model) drawCluster(out *strings.Builder, nodes []*node, depth int) {
	indent := strings.Repeat("\t", depth+2)
	groups := map[string][]*node{}
	for _, n := range nodes {
		if len(n.groups) == depth {
			m.drawNode(out, n, indent)
		} else {
			groups[n.groups[depth]] = append(groups[n.groups[depth]], n)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(groups)) {
		fmt.Fprintf(out, "%ssubgraph cluster_n%d_%d {\n%[1]s\tlabel=%[4]s;\n%[1]s\tstyle=rounded;\n", indent, groups[name][0].slot, depth, dotLabel(name))
		m.drawCluster(out, groups[name], depth+1)
		out.WriteString(indent + "}\n")
	}
}

func (m *model) drawNode(out *strings.Builder, n *node, indent string) {
	shape := map[Role]string{Sensor: "ellipse", Controller: "box", Actuator: "doubleoctagon"}[n.typ.Role]
	if n.receives() {
		shape = "hexagon"
	}
	fmt.Fprintf(out, "%sn%d [label=%s, shape=%s%s];\n", indent, n.slot, dotLabel(n.name, n.typeName()), shape, dashed(!m.on[n.slot]))
}

func dashed(off bool) string {
	if off {
		return ", style=dashed, color=gray50, fontcolor=gray50"
	}
	return ""
}

var dotEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `&`, `&amp;`)

func dotLabel(lines ...string) string {
	for i := range lines {
		lines[i] = dotEscapes.Replace(lines[i])
	}
	return `"` + strings.Join(lines, `\n`) + `"`
}
