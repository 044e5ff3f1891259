package mechanism

import (
	"fmt"
	"slices"
	"strings"
)

// Model is a checked mechanism. It never changes, so goroutines may share it.
// Methods that return slices return copies: call them before a real-time loop, not in it.
type Model struct {
	description Description
	flat        Description
	parts       []partSpan
	root        Frame
	frames      []frame    // the elements, then the ports
	pairs       []pairLink // beside flat.Pairs
	order       []Frame    // the elements, parents first
	bodies      []body
	joints      []Joint
	loops       []loop
	couplings   []*Coupling
	frameIndex  map[string]Frame
	pairIndex   map[string]int
	jointIndex  map[string]int
}

// Frame stands for an element or a port of one model. Frame(i) is element i of [Model.Flat].
type Frame int

// Ground is the world under a mobile mechanism. The model does not know where it is there:
// Ground is valid only as the base of a [Solver], for a tip that has an [Algorithm] for it.
const Ground Frame = -1

type frame struct {
	offset     Pose // in the body
	body       int
	name       string
	element    Frame
	pair       int // the pair that holds this element; -1 for the root and for ports
	compliance []float64
}

type pairLink struct {
	parent, child Frame
	body          int // the last that the pair moves; 0 for none
}

// partSpan is the range of the flat elements that a part fills.
type partSpan struct {
	path                     string
	firstElement, endElement int
}

// Joint is one independent coordinate of a model.
type Joint struct {
	Name string
	Kind PairKind // Revolute, Continuous or Prismatic
	Pair string
	// Limits has an infinite Lower and Upper where there are none. The others stay zero when not given.
	Limits            Limits
	Passive           bool
	Damping, Friction float64
}

// Name returns the description's name.
func (m *Model) Name() string { return m.description.Name }

// Description returns the hierarchical view: what [New] was given.
func (m *Model) Description() Description { return m.description.clone() }

// Flat returns the flat view: every item under its full name, and no parts.
func (m *Model) Flat() Description {
	d := m.flat.clone()
	d.Name, d.Warnings = m.Name(), nil
	return d
}

// Warnings lists what is doubtful in the model but does not prevent its use.
func (m *Model) Warnings() []string { return slices.Clone(m.flat.Warnings) }

// NumJoints returns the length of a slice of joint values.
func (m *Model) NumJoints() int { return len(m.joints) }

// Joints lists the joints depth first from the root, with siblings in the order of their pairs.
func (m *Model) Joints() []Joint { return slices.Clone(m.joints) }

// Joint returns the index of the named joint.
func (m *Model) Joint(name string) (int, error) {
	if i, ok := m.jointIndex[name]; ok {
		return i, nil
	}
	if i, ok := m.pairIndex[name]; ok {
		if p := m.flat.Pairs[i]; p.Mimic.Leader != "" {
			return 0, fmt.Errorf("joint %q mimics %q and has no value of its own", name, p.Mimic.Leader)
		} else if p.Kind == Fixed {
			return 0, fmt.Errorf("joint %q is fixed and has no value", name)
		}
	}
	return 0, unknown("joint", name, m.joints, func(j Joint) string { return j.Name })
}

// Frame returns the frame of an element, or of a port named "element.port".
func (m *Model) Frame(name string) (Frame, error) {
	if f, ok := m.frameIndex[name]; ok {
		return f, nil
	}
	return 0, unknown("frame", name, m.frames, func(f frame) string { return f.name })
}

// unknown is the error for a name that no item has. It lists the names, likely ones first.
func unknown[T any](what, name string, items []T, nameOf func(T) string) error {
	const shown = 12
	var likely, others []string
	wanted := strings.ToLower(strings.TrimSpace(name))
	for _, item := range items {
		if n := nameOf(item); strings.Contains(strings.ToLower(n), wanted) {
			likely = append(likely, n)
		} else {
			others = append(others, n)
		}
	}
	names := append(likely, others...)
	switch {
	case len(names) == 0:
		return fmt.Errorf("unknown %s %q; the model has none", what, name)
	case len(names) > shown:
		return fmt.Errorf("unknown %s %q; the model has %q and %d more", what, name, names[:shown], len(names)-shown)
	}
	return fmt.Errorf("unknown %s %q; the model has %q", what, name, names)
}

func (m *Model) has(f Frame) bool { return uint(f) < uint(len(m.frames)) }

// Root returns the element that has no parent. Poses are given in its frame.
func (m *Model) Root() Frame { return m.root }

// FrameName returns f's full name.
func (m *Model) FrameName(f Frame) string {
	if !m.has(f) {
		return ""
	}
	return m.frames[f].name
}

// Parent returns the element that holds f: a port's own element, an element's parent in the tree,
// and [Ground] for the root.
func (m *Model) Parent(f Frame) Frame {
	switch {
	case !m.has(f) || f == m.root:
		return Ground
	case m.frames[f].element != f:
		return m.frames[f].element
	}
	return m.frames[m.pairs[m.frames[f].pair].parent].element
}

// Rigid reports whether no joint lies between a and b.
func (m *Model) Rigid(a, b Frame) bool {
	return m.has(a) && m.has(b) && m.frames[a].body == m.frames[b].body
}

// Adjacent reports whether a and b are rigid with each other, or with the two ends of one pair.
func (m *Model) Adjacent(a, b Frame) bool {
	return m.Rigid(a, b) || slices.ContainsFunc(m.pairs, func(link pairLink) bool {
		return m.Rigid(a, link.parent) && m.Rigid(b, link.child) || m.Rigid(b, link.parent) && m.Rigid(a, link.child)
	})
}

// JointsBetween lists, in rising order, the joints that move tip against base along the tree.
func (m *Model) JointsBetween(base, tip Frame) []int {
	if !m.has(base) || !m.has(tip) {
		return nil
	}
	var joints []int
	m.eachBodyBetween(m.frames[base].body, m.frames[tip].body, func(b int, _ float64) {
		joints = append(joints, m.bodies[b].joint)
	})
	slices.Sort(joints)
	return slices.Compact(joints)
}

// eachBodyBetween visits the bodies whose motions separate two bodies, with sign 1 on tip's side
// of their common ancestor and -1 on base's.
func (m *Model) eachBodyBetween(base, tip int, visit func(body int, sign float64)) {
	for base != tip {
		if tip > base {
			visit(tip, 1)
			tip = m.bodies[tip].parent
		} else {
			visit(base, -1)
			base = m.bodies[base].parent
		}
	}
}

// OutsideLimits returns the first joint whose value is beyond its limits, NaN or missing, or -1.
func (m *Model) OutsideLimits(q []float64) int {
	for i := range m.joints {
		if l := &m.joints[i].Limits; i >= len(q) || !(q[i] >= l.Lower && q[i] <= l.Upper) {
			return i
		}
	}
	return -1
}

// State is a caller's own joint positions, velocities and accelerations.
type State struct{ Q, Qd, Qdd []float64 }

// NewState returns a state at rest with each joint in the middle of its range, or nearest to zero
// when that has no middle.
func (m *Model) NewState() State {
	n := len(m.joints)
	s := State{make([]float64, n), make([]float64, n), make([]float64, n)}
	for i, j := range m.joints {
		if s.Q[i] = j.Limits.Lower/2 + j.Limits.Upper/2; !finite(s.Q[i]) {
			s.Q[i] = min(max(0, j.Limits.Lower), j.Limits.Upper)
		}
	}
	return s
}

// Clone returns a copy that shares no memory with s.
func (s State) Clone() State {
	return State{slices.Clone(s.Q), slices.Clone(s.Qd), slices.Clone(s.Qdd)}
}
