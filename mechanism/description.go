package mechanism

import "slices"

// Description is a mechanism as plain data. The pairs must join all elements, those of the parts
// included, into one tree; pairs marked Loop then close loops in it.
type Description struct {
	Name          string
	Elements      []Element
	Pairs         []Pair
	Transmissions []Transmission
	// Parts are nested mechanisms. From outside, x of the part named "arm" is called "arm/x".
	Parts []Description
	// Algorithms take the place of the generic kinematics.
	Algorithms []Algorithm
	// Warnings are what the reader of a file found doubtful. The model repeats them.
	Warnings []string
}

// Origin is a pose as a translation and the angles of [RPY]. The zero value moves nothing.
type Origin struct {
	XYZ [3]float64
	RPY [3]float64
}

// Pose converts o.
func (o Origin) Pose() Pose { return Pose{RPY(o.RPY[0], o.RPY[1], o.RPY[2]), vec(o.XYZ)} }

// Element is a rigid piece, such as a link. It has a frame of the same name.
type Element struct {
	Name    string
	Inertia Inertia
	Ports   []Port
	Shapes  []Shape
}

// Inertia is a mass and its spread about its centre.
type Inertia struct {
	Mass     float64
	Origin   Origin     // the centre of mass, and the axes of the tensor
	Moments  [3]float64 // the tensor's xx, yy, zz
	Products [3]float64 // the tensor's xy, xz, yz
}

// Port is a place on an element where it meets others. Port p of element e has the frame "e.p".
type Port struct {
	Name   string
	Origin Origin
	// Stiffness is the wrench per displacement (x, y, z, then about x, y, z) along the port's
	// axes: 6 diagonal values, where 0 means rigid, or 36 by rows. Empty means rigid.
	Stiffness []float64
}

// ShapeKind says which fields of a [Shape] count.
type ShapeKind string

// Primitives are centred on their origin. Cylinders and capsules lie along z.
const (
	Box      ShapeKind = "box"      // Size
	Sphere   ShapeKind = "sphere"   // Radius
	Cylinder ShapeKind = "cylinder" // Radius, Length
	Capsule  ShapeKind = "capsule"  // Radius, Length between the centres of the caps
	Mesh     ShapeKind = "mesh"     // Path, Scale
)

// Shape is a piece of an element's collision geometry.
type Shape struct {
	Kind   ShapeKind
	Origin Origin
	Size   [3]float64 // whole edge lengths
	Radius float64
	Length float64
	Path   string     // a mesh file; this package never opens it
	Scale  [3]float64 // all zero means 1, 1, 1, and the model says so
}

// PairKind is the motion that a pair allows.
type PairKind string

// A pair with one degree of freedom gives a joint of its own name. The others give several,
// named after the pair: "p.x", "p.yaw".
const (
	Fixed      PairKind = "fixed"
	Revolute   PairKind = "revolute"
	Continuous PairKind = "continuous" // revolute without position limits
	Prismatic  PairKind = "prismatic"
	Planar     PairKind = "planar"    // x and y in the plane normal to Axis, then yaw about Axis
	Spherical  PairKind = "spherical" // yaw, pitch, roll
	Floating   PairKind = "floating"  // x, y, z, yaw, pitch, roll
)

// Pair joins two frames, each an element or a port. With its joints at zero, and no Offset,
// Child is at Origin in Parent.
type Pair struct {
	Name   string
	Kind   PairKind
	Parent string
	Child  string
	Origin Origin
	Axis   [3]float64 // in Child's frame, of any length; all zero means z
	Limits Limits
	// Offset is added to the joint's value to give the pair's angle or travel.
	Offset float64
	Mimic  Mimic
	// Loop marks a pair that closes a loop. It is a constraint and gives no joint.
	Loop bool
	// Passive marks joints without a motor, whose values follow from the closed loops.
	Passive bool
	// Damping (viscous) and Friction (dry) are for simulators; [Dynamics] leaves them out.
	Damping  float64
	Friction float64
	// ReflectedInertia is the drive's inertia as the joint feels it, beside any from a [Transmission].
	ReflectedInertia float64
}

// Limits bound a joint. Zero means not given: for the position, both Lower and Upper zero.
type Limits struct {
	Lower        float64
	Upper        float64
	Velocity     float64
	Acceleration float64
	Effort       float64
}

// Mimic makes a pair follow another, at Multiplier times its value plus Offset.
// Such a pair gives no joint.
type Mimic struct {
	Leader     string  // empty for a pair that follows none
	Multiplier float64 // zero means 1
	Offset     float64
}

// Algorithm gives a mechanism its own kinematics between two frames. Its solvers see only the
// named joints, in that order, so they work unchanged when the mechanism becomes a part of another.
// They are shared as the model is, so they must not change; and should not allocate.
type Algorithm struct {
	Tip string
	// Base is empty for the ground under a mobile mechanism; see [Ground].
	Base     string
	Joints   []string
	Position PositionSolver // nil keeps the generic one
	Velocity VelocitySolver // nil keeps the generic one
}

// PositionSolver is a mechanism's own inverse kinematics.
type PositionSolver interface {
	// Solve replaces the seed q with the nearest joint values that give target, if there are any.
	Solve(target Pose, q []float64) bool
}

// VelocitySolver is a mechanism's own relation between joint velocities and its tip's twist.
type VelocitySolver interface {
	Twist(q, qd []float64) Twist
	// Velocity writes the joint velocities that come closest to t.
	Velocity(q []float64, t Twist, qd []float64)
}

// clone returns a copy that shares no memory with d.
func (d Description) clone() Description {
	d.Elements = cloneEach(d.Elements, Element.clone)
	d.Pairs = slices.Clone(d.Pairs)
	d.Transmissions = cloneEach(d.Transmissions, Transmission.clone)
	d.Parts = cloneEach(d.Parts, Description.clone)
	d.Algorithms = cloneEach(d.Algorithms, func(a Algorithm) Algorithm {
		a.Joints = slices.Clone(a.Joints)
		return a
	})
	d.Warnings = slices.Clone(d.Warnings)
	return d
}

func (e Element) clone() Element {
	e.Shapes = slices.Clone(e.Shapes)
	e.Ports = cloneEach(e.Ports, func(p Port) Port {
		p.Stiffness = slices.Clone(p.Stiffness)
		return p
	})
	return e
}

func cloneEach[T any](items []T, clone func(T) T) []T {
	items = slices.Clone(items)
	for i, item := range items {
		items[i] = clone(item)
	}
	return items
}
