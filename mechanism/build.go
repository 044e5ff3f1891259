package mechanism

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// New checks d and builds its model. The model keeps a copy, so d may change afterwards.
// A fault in one item is a [*DescriptionError].
func New(d Description) (*Model, error) {
	if err := d.checkSize(0, new(int)); err != nil {
		return nil, err
	}
	m := &Model{
		description: d.clone(),
		frameIndex:  map[string]Frame{},
		pairIndex:   map[string]int{},
		jointIndex:  map[string]int{},
	}
	if err := m.flatten(d.clone(), ""); err != nil {
		return nil, err
	}
	for _, step := range []func() error{m.addFrames, m.addPairs, m.growTree, m.resolveMimics, m.addCouplings, m.checkAlgorithms} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	m.absorbSwings()
	for i, e := range m.flat.Elements {
		f := &m.frames[i]
		m.bodies[f.body].mass.add(e.Inertia.in(f.offset))
	}
	if err := m.addLoops(); err != nil {
		return nil, err
	}
	return m, nil
}

// flatten moves the items of d and its parts into m.flat under their full names.
func (m *Model) flatten(d Description, prefix string) error {
	qualify := func(names ...*string) {
		for _, name := range names {
			if *name != "" {
				*name = prefix + *name
			}
		}
	}
	qualifyAll := func(names []string) {
		for i := range names {
			qualify(&names[i])
		}
	}
	for _, e := range d.Elements {
		qualify(&e.Name)
		m.flat.Elements = append(m.flat.Elements, e)
	}
	for _, p := range d.Pairs {
		qualify(&p.Name, &p.Parent, &p.Child, &p.Mimic.Leader)
		m.flat.Pairs = append(m.flat.Pairs, p)
	}
	for _, t := range d.Transmissions {
		qualify(&t.Name)
		qualifyAll(t.Joints)
		qualifyAll(t.Motors)
		m.flat.Transmissions = append(m.flat.Transmissions, t)
	}
	for _, a := range d.Algorithms {
		qualify(&a.Tip, &a.Base)
		qualifyAll(a.Joints)
		m.flat.Algorithms = append(m.flat.Algorithms, a)
	}
	m.flat.Warnings = append(m.flat.Warnings, d.Warnings...)
	seen := map[string]bool{"": true}
	for _, part := range d.Parts {
		path := prefix + part.Name
		if seen[part.Name] {
			return faultf("part", path, "each part needs a name of its own")
		}
		seen[part.Name] = true
		index := len(m.parts)
		m.parts = append(m.parts, partSpan{path: path, firstElement: len(m.flat.Elements)})
		if err := m.flatten(part, path+"/"); err != nil {
			return err
		}
		m.parts[index].endElement = len(m.flat.Elements)
	}
	return nil
}

func (m *Model) warnf(format string, args ...any) {
	m.flat.Warnings = append(m.flat.Warnings, fmt.Sprintf(format, args...))
}

func (m *Model) addFrames() error {
	if len(m.flat.Elements) == 0 {
		return errors.New("the mechanism has no elements")
	}
	add := func(f frame) error {
		if _, taken := m.frameIndex[f.name]; taken || f.name == "" {
			return faultf("element", f.name, "each element and port needs a name of its own")
		}
		m.frameIndex[f.name] = Frame(len(m.frames))
		m.frames = append(m.frames, f)
		return nil
	}
	m.frames = make([]frame, 0, len(m.flat.Elements))
	for i := range m.flat.Elements {
		e := &m.flat.Elements[i]
		if err := e.check(); err != nil {
			return &DescriptionError{"element", e.Name, err}
		}
		if !e.Inertia.possible() {
			m.warnf("element %q: no rigid body has this inertia: a principal moment is negative or above the sum of the others", e.Name)
		}
		if err := add(frame{name: e.Name, element: Frame(i), offset: Identity(), pair: -1}); err != nil {
			return err
		}
	}
	for i, e := range m.flat.Elements {
		for _, p := range e.Ports {
			compliance, err := complianceOf(p.Stiffness)
			if err != nil {
				return faultf("element", e.Name, "port %q: %w", p.Name, err)
			}
			// The offset is in the element until growTree has placed that.
			port := frame{name: e.Name + "." + p.Name, element: Frame(i), offset: p.Origin.Pose(), pair: -1, compliance: compliance}
			if err := add(port); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *Model) addPairs() error {
	m.pairs = make([]pairLink, len(m.flat.Pairs))
	for i := range m.flat.Pairs {
		p := &m.flat.Pairs[i]
		if _, taken := m.pairIndex[p.Name]; taken || p.Name == "" {
			return faultf("pair", p.Name, "each pair needs a name of its own")
		}
		m.pairIndex[p.Name] = i
		parent, parentErr := m.Frame(p.Parent)
		child, childErr := m.Frame(p.Child)
		if err := firstError(p.check(), parentErr, childErr); err != nil {
			return &DescriptionError{"pair", p.Name, err}
		}
		m.pairs[i] = pairLink{parent: parent, child: child}
		element := &m.frames[m.frames[child].element]
		switch {
		case m.frames[parent].element == element.element:
			return faultf("pair", p.Name, "it joins %q to itself", element.name)
		case p.Loop:
		case element.pair >= 0:
			return faultf("pair", p.Name, "%q is already the child of %q; an element has one parent, unless the pair is marked as closing a loop",
				element.name, m.flat.Pairs[element.pair].Name)
		default:
			element.pair = i
		}
	}
	return nil
}

// growTree places every element on a body, depth first, which is also the order of the joints.
func (m *Model) growTree() error {
	elements := m.frames[:len(m.flat.Elements)]
	children := make([][]Frame, len(elements))
	for i, link := range m.pairs {
		if parent := m.frames[link.parent].element; !m.flat.Pairs[i].Loop {
			children[parent] = append(children[parent], m.frames[link.child].element)
		}
	}
	var stack []Frame
	for i, e := range elements {
		if e.pair >= 0 {
			continue
		}
		if len(stack) > 0 {
			return faultf("element", e.name, "neither it nor %q has a parent; join one of them to the rest", elements[m.root].name)
		}
		m.root, stack = Frame(i), append(stack, Frame(i))
	}
	m.bodies = append(make([]body, 0, len(m.pairs)+1), body{pair: -1})
	reached := make([]bool, len(elements))
	for len(stack) > 0 {
		e := stack[len(stack)-1]
		slices.Reverse(children[e])
		stack = append(stack[:len(stack)-1], children[e]...)
		reached[e], m.order = true, append(m.order, e)
		if e != m.root {
			if err := m.hang(&elements[e]); err != nil {
				return err
			}
		}
	}
	if i := slices.Index(reached, false); i >= 0 {
		for range elements { // walk up into the cycle
			i = int(m.frames[m.pairs[elements[i].pair].parent].element)
		}
		return faultf("pair", m.flat.Pairs[elements[i].pair].Name, "it makes %q its own ancestor; remove a pair of the cycle, or mark one as closing a loop", elements[i].name)
	}
	for i := len(elements); i < len(m.frames); i++ {
		port := &m.frames[i]
		port.body, port.offset = elements[port.element].body, elements[port.element].offset.Mul(port.offset)
	}
	return nil
}

// pairMotion is one degree of freedom of a pair, along or about an axis of Pair.axes.
type pairMotion struct {
	suffix string
	slides bool
	axis   int
}

var pairMotions = map[PairKind][]pairMotion{
	Fixed:      nil,
	Revolute:   {{"", false, 2}},
	Continuous: {{"", false, 2}},
	Prismatic:  {{"", true, 2}},
	Planar:     {{".x", true, 0}, {".y", true, 1}, {".yaw", false, 2}},
	Spherical:  {{".yaw", false, 2}, {".pitch", false, 1}, {".roll", false, 0}},
	Floating:   {{".x", true, 0}, {".y", true, 1}, {".z", true, 2}, {".yaw", false, 2}, {".pitch", false, 1}, {".roll", false, 0}},
}

// axes returns right-handed axes whose third is the pair's: x, y, z for z, and y, z, x for x.
func (p *Pair) axes() [3]Vec3 {
	z := vec(p.Axis).Unit()
	if z == (Vec3{}) {
		z.Z = 1
	}
	x := Vec3{X: 1}
	if math.Abs(z.X) > 0.9 {
		x = Vec3{Y: 1}
	} else if math.Abs(z.Y) > 0.9 {
		x = Vec3{Z: 1}
	}
	y := z.Cross(x).Unit()
	return [3]Vec3{y.Cross(z), y, z}
}

// hang places an element, whose parent is placed, and adds the bodies and joints of its pair.
func (m *Model) hang(element *frame) error {
	p, link := &m.flat.Pairs[element.pair], &m.pairs[element.pair]
	from := &m.frames[link.parent]
	parent := &m.frames[from.element]
	on, pose := parent.body, parent.offset
	if from != parent {
		pose = pose.Mul(from.offset)
	}
	pose = pose.Mul(p.Origin.Pose())
	axes := p.axes()
	for _, motion := range pairMotions[p.Kind] {
		b := body{parent: on, joint: len(m.joints), scale: 1, shift: p.Offset, at: pose.P, slides: motion.slides, pair: element.pair}
		pose = Pose{R: b.aim(pose.R.apply(axes[motion.axis]).Unit()).Inverse().Mul(pose.R)}
		on, m.bodies = len(m.bodies), append(m.bodies, b)
		link.body = on
		if p.Mimic.Leader == "" {
			if err := m.addJoint(p, motion); err != nil {
				return err
			}
		}
	}
	element.body, element.offset = on, pose.Mul(m.frames[link.child].offset.Inverse())
	return nil
}

func (m *Model) addJoint(p *Pair, motion pairMotion) error {
	j := Joint{Name: p.Name + motion.suffix, Kind: p.Kind, Pair: p.Name, Limits: p.Limits,
		Passive: p.Passive, Damping: p.Damping, Friction: p.Friction}
	if motion.slides {
		j.Kind = Prismatic
	} else if motion.suffix != "" {
		j.Kind = Continuous
	}
	unlimited := j.Limits.Lower == 0 && j.Limits.Upper == 0
	if unlimited && motion.suffix == "" && j.Kind != Continuous && !j.Passive {
		m.warnf("joint %q has no position limits", j.Name)
	}
	if unlimited || j.Kind == Continuous {
		j.Limits.Lower, j.Limits.Upper = math.Inf(-1), math.Inf(1)
	}
	if _, taken := m.jointIndex[j.Name]; taken {
		return faultf("pair", p.Name, "there is already a joint named %q", j.Name)
	}
	if len(m.joints) == maxJoints {
		return faultf("pair", p.Name, "the mechanism has more than %d joints", maxJoints)
	}
	m.jointIndex[j.Name] = len(m.joints)
	m.joints = append(m.joints, j)
	return nil
}

// resolveMimics ties each follower to the joint at the end of its line of leaders.
func (m *Model) resolveMimics() error {
	const maxLeaders = 1000
	for i, p := range m.flat.Pairs {
		if p.Mimic.Leader == "" {
			continue
		}
		b, at := &m.bodies[m.pairs[i].body], i
		for steps := 0; m.flat.Pairs[at].Mimic.Leader != ""; steps++ {
			follower := &m.flat.Pairs[at]
			leader, found := m.pairIndex[follower.Mimic.Leader]
			switch {
			case !found:
				return faultf("pair", follower.Name, "it mimics %q, which does not exist", follower.Mimic.Leader)
			case len(pairMotions[m.flat.Pairs[leader].Kind]) != 1 || m.flat.Pairs[leader].Loop:
				return faultf("pair", follower.Name, "it mimics %q, which is not a revolute, continuous or prismatic joint", follower.Mimic.Leader)
			case steps == maxLeaders:
				return faultf("pair", p.Name, "its leaders mimic each other in a circle, or number over %d; one of them must move freely", maxLeaders)
			}
			b.shift += b.scale * follower.Mimic.Offset
			if follower.Mimic.Multiplier != 0 {
				b.scale *= follower.Mimic.Multiplier
			}
			at = leader
		}
		if err := signed("the product of its mimic rules", b.scale, b.shift); err != nil {
			return &DescriptionError{"pair", p.Name, err}
		}
		b.joint = m.jointIndex[m.flat.Pairs[at].Name]
	}
	return nil
}
