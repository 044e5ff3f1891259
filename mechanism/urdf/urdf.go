// Package urdf reads robots in the Unified Robot Description Format.
//
// Links become elements and joints become pairs. Visuals, transmissions and simulators' extensions
// are skipped. A file may be in UTF-8, UTF-16 or the encoding that it declares, and may have up to
// 32 MiB and a million tags and attributes, nested 64 deep. Errors name the line.
package urdf

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/sinew-rt/sinew/mechanism"
)

// Options say where meshes are. A mesh that is not found keeps the name that the file gives it,
// and the model has a warning.
type Options struct {
	// Dir is the folder that relative names start from.
	Dir string
	// Packages gives the folders for package:// names. Other packages are sought in and above Dir,
	// then in $ROS_PACKAGE_PATH and $AMENT_PREFIX_PATH.
	Packages map[string]string
}

// Load reads a file with the default options.
func Load(path string) (*mechanism.Model, error) { return Options{}.Load(path) }

// Load reads a file. Dir defaults to the file's folder.
func (o Options) Load(path string) (*mechanism.Model, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a pipe without a writer must not hang
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if o.Dir == "" {
		o.Dir = filepath.Dir(path)
	}
	m, err := o.Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// Read reads a robot from in.
func (o Options) Read(in io.Reader) (*mechanism.Model, error) {
	data, err := io.ReadAll(io.LimitReader(in, maxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxBytes {
		return nil, fmt.Errorf("the file is larger than %d MiB, the limit for URDF", maxBytes>>20)
	}
	robot, err := parseXML(data)
	if err != nil {
		return nil, err
	}
	if robot.name != "robot" {
		return nil, robot.errorf("a URDF file starts with <robot>; convert SDF and MJCF first")
	}
	if o.Dir != "" {
		if o.Dir, err = filepath.Abs(o.Dir); err != nil {
			return nil, err
		}
	}
	r := &reader{meshes: &meshFinder{dir: o.Dir, packages: o.Packages, folders: map[string][]string{}}}
	return r.robot(robot)
}

func (r *reader) robot(robot *node) (*mechanism.Model, error) {
	var d mechanism.Description
	d.Name, _ = r.attribute(robot, "name")
	links, joints := map[string]*node{}, map[string]*node{}
	linkTags, jointTags := r.children(robot, "link"), r.children(robot, "joint")
	if max(len(linkTags), len(jointTags)) > maxLinks {
		return nil, robot.errorf("it has more than the limit of %d links or joints", maxLinks)
	}
	for _, n := range linkTags {
		e := r.link(n)
		d.Elements, links[e.Name] = append(d.Elements, e), n
	}
	for _, n := range jointTags {
		p := r.joint(n)
		d.Pairs, joints[p.Name] = append(d.Pairs, p), n
	}
	if len(d.Elements) == 0 {
		r.failf(robot, "it has no <link>")
	}
	if r.err != nil {
		return nil, r.err
	}
	r.mend(&d, links, joints)
	r.findMeshes(d.Elements)
	d.Warnings = r.warnings
	m, err := mechanism.New(d)
	var fault *mechanism.DescriptionError
	if errors.As(err, &fault) {
		n := joints[fault.Name]
		if fault.Item == "element" {
			n = links[fault.Name]
		}
		if n != nil {
			return nil, fmt.Errorf("line %d: %s %q: %w", n.line, n.name, fault.Name, fault.Err)
		}
	}
	return m, err
}

// mend repairs two faults that can mean only one thing: a root that is used but not declared,
// as in a gripper's file, and a joint that still mimics one that was made fixed.
func (r *reader) mend(d *mechanism.Description, links, joints map[string]*node) {
	children, fixed := map[string]bool{}, map[string]bool{}
	for _, p := range d.Pairs {
		children[p.Child], fixed[p.Name] = true, p.Kind == mechanism.Fixed
	}
	rooted := slices.ContainsFunc(d.Elements, func(e mechanism.Element) bool { return !children[e.Name] })
	for i, p := range d.Pairs {
		if !rooted && links[p.Parent] == nil && !children[p.Parent] {
			r.warnf(joints[p.Name], "its parent %q is not declared, and is taken as an empty root link", p.Parent)
			d.Elements, rooted = append(d.Elements, mechanism.Element{Name: p.Parent}), true
		}
		if fixed[p.Mimic.Leader] {
			r.warnf(joints[p.Name], "%q mimics the fixed joint %q, so it is fixed too", p.Name, p.Mimic.Leader)
			d.Pairs[i] = frozen(p)
		}
	}
}

func (r *reader) link(n *node) mechanism.Element {
	e := mechanism.Element{Name: r.required(n, "name")}
	inertial := r.child(n, "inertial")
	tensor := r.child(inertial, "inertia")
	e.Inertia = mechanism.Inertia{
		Mass:     r.number(r.child(inertial, "mass"), "value", 0),
		Origin:   r.origin(inertial),
		Moments:  [3]float64{r.number(tensor, "ixx", 0), r.number(tensor, "iyy", 0), r.number(tensor, "izz", 0)},
		Products: [3]float64{r.number(tensor, "ixy", 0), r.number(tensor, "ixz", 0), r.number(tensor, "iyz", 0)},
	}
	r.warnUnknown(tensor, "ixx", "ixy", "ixz", "iyy", "iyz", "izz")
	for _, collision := range r.children(n, "collision") {
		if shape, ok := r.shape(collision); ok {
			e.Shapes = append(e.Shapes, shape)
		}
	}
	return e
}

func (r *reader) shape(collision *node) (s mechanism.Shape, ok bool) {
	geometry := r.child(collision, "geometry")
	if geometry == nil || len(geometry.children) == 0 {
		r.warnf(collision, "ignored, as it has no geometry")
		return s, false
	}
	n := geometry.children[0]
	s = mechanism.Shape{Kind: mechanism.ShapeKind(n.name), Origin: r.origin(collision)}
	if n.name == "drake:capsule" {
		s.Kind = mechanism.Capsule
	}
	size := func(name string) float64 {
		r.required(n, name)
		return r.number(n, name, 0)
	}
	switch s.Kind {
	case mechanism.Box:
		r.required(n, "size")
		r.numbers(n, "size", s.Size[:])
	case mechanism.Sphere:
		s.Radius = size("radius")
	case mechanism.Cylinder, mechanism.Capsule:
		s.Radius, s.Length = size("radius"), size("length")
	case mechanism.Mesh:
		if s.Path, _ = r.attribute(n, "filename"); s.Path == "" {
			r.warnf(n, "ignored, as it has no filename")
			return s, false
		}
		r.numbers(n, "scale", s.Scale[:])
	default:
		r.children(geometry, "") // refuses xacro
		r.warnf(n, "this shape is unknown, so collision checks will not see it")
		return s, false
	}
	return s, true
}

func (r *reader) findMeshes(elements []mechanism.Element) {
	var missing []string
	for _, e := range elements {
		for i := range e.Shapes {
			if s := &e.Shapes[i]; s.Kind == mechanism.Mesh {
				var found bool
				if s.Path, found = r.meshes.find(s.Path); !found {
					missing = append(missing, s.Path)
				}
			}
		}
	}
	if len(missing) > 0 {
		r.warnings = append(r.warnings, fmt.Sprintf("collision meshes not found: %d, first %q; only collision checks need them", len(missing), missing[0]))
	}
}

func (r *reader) joint(n *node) mechanism.Pair {
	end := func(name string) string {
		tag := r.child(n, name)
		if tag == nil {
			r.failf(n, "<%s link=\"...\"/> is missing", name)
		}
		return r.required(tag, "link")
	}
	p := mechanism.Pair{
		Name: r.required(n, "name"), Kind: mechanism.PairKind(r.required(n, "type")),
		Parent: end("parent"), Child: end("child"), Origin: r.origin(n),
	}
	switch p.Kind {
	case mechanism.Fixed, mechanism.Floating, mechanism.Spherical:
		return p // their axis, limits and mimic mean nothing, but exporters write them
	}
	p.Axis = [3]float64{1, 0, 0}
	axis := r.child(n, "axis")
	r.numbers(axis, "xyz", p.Axis[:])
	r.warnUnknown(axis, "xyz")
	if math.Hypot(math.Hypot(p.Axis[0], p.Axis[1]), p.Axis[2]) < 1e-12 {
		r.failf(axis, "joint %q moves, so its axis cannot be zero", p.Name)
	}
	p.Limits = r.limits(r.child(n, "limit"), p.Kind)
	dynamics := r.child(n, "dynamics")
	p.Damping, p.Friction = r.optionalSize(dynamics, "damping"), r.optionalSize(dynamics, "friction")
	if mimic := r.child(n, "mimic"); mimic != nil {
		p.Mimic = mechanism.Mimic{Leader: r.required(mimic, "joint"), Multiplier: r.number(mimic, "multiplier", 1), Offset: r.number(mimic, "offset", 0)}
		r.warnUnknown(mimic, "joint", "multiplier", "offset")
		if p.Mimic.Multiplier == 0 {
			return frozen(p)
		}
	}
	return p
}

// frozen returns p fixed at its mimic offset.
func frozen(p mechanism.Pair) mechanism.Pair {
	axis := mechanism.Vec3{X: p.Axis[0], Y: p.Axis[1], Z: p.Axis[2]}.Unit()
	motion := mechanism.Pose{R: mechanism.AxisAngle(axis, p.Mimic.Offset)}
	if p.Kind == mechanism.Prismatic {
		motion = mechanism.Translation(axis.Scale(p.Mimic.Offset))
	}
	return mechanism.Pair{Name: p.Name, Kind: mechanism.Fixed, Parent: p.Parent, Child: p.Child, Origin: p.Origin.Pose().Mul(motion).Origin()}
}

func (r *reader) limits(n *node, kind mechanism.PairKind) mechanism.Limits {
	l := mechanism.Limits{
		Lower: r.number(n, "lower", 0), Upper: r.number(n, "upper", 0),
		Velocity: r.optionalSize(n, "velocity"), Acceleration: r.optionalSize(n, "acceleration"), Effort: r.optionalSize(n, "effort"),
	}
	r.warnUnknown(n, "lower", "upper", "velocity", "effort", "acceleration", "deceleration", "jerk")
	if kind == mechanism.Continuous {
		l.Lower, l.Upper = 0, 0
	}
	return l
}

// optionalSize reads a value that exporters set to -1 or infinity when they have none.
func (r *reader) optionalSize(n *node, name string) float64 {
	v := r.number(n, name, 0)
	if v < 0 {
		r.warnf(n, "%s is negative and counts as not given", name)
	}
	if v < 0 || math.IsInf(v, 0) {
		return 0
	}
	return v
}
