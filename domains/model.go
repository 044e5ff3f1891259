package domains

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Limits on a Spec.
const (
	maxDomains    = 64
	maxBlocks     = 100_000
	maxGroupDepth = 16
	maxSignalSize = 1 << 16
	maxTableBytes = 64 << 20

	maxParamNumbers = 4_000_000
	maxStartMemory  = 1 << 30 // for the state of the blocks of a Spec
)

// model is the server's picture of the net. A change is planned on a clone,
// which replaces the model once the core has accepted it. Nodes and signals
// are shared between clones, and so are not modified once planned.
type model struct {
	*definition
	nodes   []*node // by slot; nil where free
	on      []bool  // by slot
	byName  map[string]int
	signals map[string]*signal
	lastID  SignalID
	tables  []table    // by domain
	taps    []*tapPlan // by tap slot; nil where free
	marks   []loopMark // by slot
	// configuration is the last one switched to.
	configuration string
}

// definition is the part of the model that never changes.
type definition struct {
	spec    Spec
	groups  map[string]*GroupSpec
	aliases map[string]string
	// slotLimit and tableLimits are zero until the first plan has fixed them.
	slotLimit   int
	tableLimits []int
}

func (m *model) clone() *model {
	c := *m
	c.nodes, c.on, c.taps = slices.Clone(m.nodes), slices.Clone(m.on), slices.Clone(m.taps)
	c.byName, c.signals, c.tables = maps.Clone(m.byName), maps.Clone(m.signals), slices.Clone(m.tables)
	for i := range c.tables {
		c.tables[i].free = slices.Clone(c.tables[i].free)
	}
	return &c
}

func (d *definition) domainName(i int) string { return d.spec.Domains[i].Name }

// nodeAt returns nil for a slot that is free.
func (m *model) nodeAt(slot int) *node {
	if slot >= len(m.nodes) {
		return nil
	}
	return m.nodes[slot]
}

// all yields the nodes in the order of their slots.
func (m *model) all() iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for _, n := range m.nodes {
			if n != nil && !yield(n) {
				return
			}
		}
	}
}

// members maps the name of each block, transition and group instance to its slots.
func (m *model) members() map[string][]int {
	index := make(map[string][]int, len(m.byName))
	for n := range m.all() {
		if !n.sends() {
			index[n.name] = append(index[n.name], n.slot)
		}
		for _, group := range n.groups {
			index[group] = append(index[group], n.slot)
		}
	}
	return index
}

type signal struct {
	name, unit string
	id         SignalID
	kind       Kind
	size       int
	domain     int
	offset     int // of its event in the domain's table, in words; the values follow
}

func (s *signal) words() int { return eventWords + s.kind.words(s.size) }

// whole is the element of a reference to all of a signal.
const whole = -1

// reference names a signal, or one element of it.
type reference struct {
	name    string
	element int
}

func (r reference) String() string {
	if r.element == whole {
		return r.name
	}
	return fmt.Sprintf("%s[%d]", r.name, r.element)
}

func parseReference(text string) reference {
	name, index, _ := strings.Cut(text, "[")
	digits, closed := strings.CutSuffix(index, "]")
	if element, err := strconv.ParseUint(digits, 10, 31); closed && err == nil {
		return reference{name, int(element)}
	}
	return reference{text, whole}
}

// renamed returns r with its name replaced by target, which may itself be an
// element. An element of an element keeps its brackets, and so names nothing.
func (r reference) renamed(target reference) reference {
	if r.element == whole {
		return target
	}
	return reference{target.String(), r.element}
}

// resolve follows aliases.
func (d *definition) resolve(r reference) reference {
	for range maxGroupDepth {
		target, ok := d.aliases[r.name]
		if !ok {
			break
		}
		r = r.renamed(parseReference(target))
	}
	return r
}

// binding joins a port, or one entry of a list port, to a signal. Its name is
// empty if the port is not connected.
type binding struct {
	reference
	port   *PortInfo
	symbol string // as PortInfo.Size
	size   int
	signal *signal
}

// find binds a name given from outside the net.
func (m *model) find(name string, ps *Problems) (binding, bool) {
	b := binding{reference: m.resolve(parseReference(name)), size: 1}
	switch b.signal = m.signals[b.name]; {
	case b.signal == nil:
		ps.add(Pos{}, ps.hint(b.name, maps.Keys(m.signals), "list the signals to find it"), "there is no signal %q", b.name)
		return b, false
	case b.element >= b.signal.size:
		ps.add(Pos{}, "elements count from 0", "there is no %q: the signal has %d elements", name, b.signal.size)
		return b, false
	case b.element == whole:
		b.size = b.signal.size
	}
	return b, true
}

// node is a block, or one half of a transition.
type node struct {
	name   string
	pos    Pos
	lines  map[string]int
	typ    *blockType
	groups []string // the group instances that it is part of
	slot   int
	domain int
	status int // offset of its blockStatus in the domain's table

	ports     [][]binding // as typ.Ports
	enables   []binding
	params    []any           // as typ.Params; nil for the zero value
	links     [][]paramHandle // as typ.Params: the group parameters that each one stands for
	resources []string        // as typ.Resources
	sizes     map[string]int

	divisor   int
	trigger   Trigger
	fixed     bool
	builtin   bool
	budget    time.Duration
	onOverrun OverrunAction

	transition *TransitionSpec
	peer       *node // the sender, in a receiver
}

type paramHandle struct{ block, param string }

func (n *node) sends() bool    { return n.typ == senderType }
func (n *node) receives() bool { return n.typ == receiverType }
func (n *node) actuates() bool { return n.typ.Role == Actuator }

func (n *node) String() string {
	if n.transition != nil {
		return fmt.Sprintf("transition %q", n.name)
	}
	return fmt.Sprintf("block %q", n.name)
}

// at returns where a port, a parameter or a setting was written.
func (n *node) at(key string) Pos { return n.pos.at(n.lines, key) }

// describe names a port in a message.
func (n *node) describe(b *binding) string {
	if n.transition != nil {
		return n.String()
	}
	return fmt.Sprintf("port %q of %v", b.port.Name, n)
}

// bindings yields the connected outputs, or the connected inputs and enables.
func (n *node) bindings(outputs bool) iter.Seq[*binding] {
	return func(yield func(*binding) bool) {
		for i := range len(n.ports) + 1 {
			list := n.enables
			if i < len(n.ports) {
				list = n.ports[i]
			}
			for j := range list {
				if b := &list[j]; b.name != "" && b.port.Output == outputs && !yield(b) {
					return
				}
			}
		}
	}
}

func (n *node) inputs() iter.Seq[*binding]  { return n.bindings(false) }
func (n *node) outputs() iter.Seq[*binding] { return n.bindings(true) }

// table hands out room in a domain's table. Neighbouring free spans merge, so
// the room does not splinter as blocks come and go.
type table struct {
	used int
	free []span // by offset
}

type span struct{ offset, words int }

func (t *table) take(words int) int {
	for i, s := range t.free {
		if s.words >= words {
			if t.free[i] = (span{s.offset + words, s.words - words}); s.words == words {
				t.free = slices.Delete(t.free, i, i+1)
			}
			return s.offset
		}
	}
	t.used += words
	return t.used - words
}

func (t *table) release(spans []span) {
	spans = append(spans, t.free...)
	slices.SortFunc(spans, func(a, b span) int { return a.offset - b.offset })
	t.free = nil
	for _, s := range spans {
		if last := len(t.free) - 1; last >= 0 && t.free[last].offset+t.free[last].words == s.offset {
			t.free[last].words += s.words
		} else {
			t.free = append(t.free, s)
		}
	}
	if last := len(t.free) - 1; last >= 0 && t.free[last].offset+t.free[last].words == t.used {
		t.used, t.free = t.free[last].offset, t.free[:last]
	}
}
