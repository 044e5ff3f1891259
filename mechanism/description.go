package mechanism

import "slices"

// Description is a mechanism as plain data. The pairs must join all elements, those of the parts
// included, into one tree; pairs marked Loop then close loops in it.
type Description struct {
	Name          string         `toml:"name"`
	Elements      []Element      `toml:"element"`
	Pairs         []Pair         `toml:"pair"`
	Transmissions []Transmission `toml:"transmission"`
	// Parts are nested mechanisms. From outside, x of the part named "arm" is called "arm/x".
	Parts []Description `toml:"part"`
	// Algorithms take the place of the generic kinematics.
	Algorithms []Algorithm `toml:"-"`
	// Warnings are what the reader of a file found doubtful. The model repeats them.
	Warnings []string `toml:"-"`
}

// Origin is a pose as a translation and the angles of [RPY]. The zero value moves nothing.
type Origin struct {
	XYZ [3]float64 `toml:"xyz"`
	RPY [3]float64 `toml:"rpy"`
}

// Pose converts o.
func (o Origin) Pose() Pose { return Pose{RPY(o.RPY[0], o.RPY[1], o.RPY[2]), vec(o.XYZ)} }

// Element is a rigid piece, such as a link. It has a frame of the same name.
type Element struct {
	Name    string  `toml:"name"`
	Inertia Inertia `toml:"inertia"`
	Ports   []Port  `toml:"port"`
	Shapes  []Shape `toml:"shape"`
}

// Inertia is a mass and its spread about its centre.
type Inertia struct {
	Mass     float64    `toml:"mass"`
	Origin   Origin     `toml:"origin"`   // the centre of mass, and the axes of the tensor
	Moments  [3]float64 `toml:"moments"`  // the tensor's xx, yy, zz
	Products [3]float64 `toml:"products"` // the tensor's xy, xz, yz
}

// Port is a place on an element where it meets others. Port p of element e has the frame "e.p".
type Port struct {
	Name   string `toml:"name"`
	Origin Origin `toml:"origin"`
	// Stiffness is the wrench per displacement (x, y, z, then about x, y, z) along the port's
	// axes: 6 diagonal values, where 0 means rigid, or 36 by rows. Empty means rigid.
	Stiffness []float64 `toml:"stiffness"`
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
	Kind   ShapeKind  `toml:"kind"`
	Origin Origin     `toml:"origin"`
	Size   [3]float64 `toml:"size"` // whole edge lengths
	Radius float64    `toml:"radius"`
	Length float64    `toml:"length"`
	Path   string     `toml:"path"`  // a mesh file; this package never opens it
	Scale  [3]float64 `toml:"scale"` // all zero means 1, 1, 1, and the model says so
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
	Name   string     `toml:"name"`
	Kind   PairKind   `toml:"kind"`
	Parent string     `toml:"parent"`
	Child  string     `toml:"child"`
	Origin Origin     `toml:"origin"`
	Axis   [3]float64 `toml:"axis"` // in Child's frame, of any length; all zero means z
	Limits Limits     `toml:"limits"`
	// Offset is added to the joint's value to give the pair's angle or travel.
	Offset float64 `toml:"offset"`
	Mimic  Mimic   `toml:"mimic"`
	// Loop marks a pair that closes a loop. It is a constraint and gives no joint.
	Loop bool `toml:"loop"`
	// Passive marks joints without a motor, whose values follow from the closed loops.
	Passive bool `toml:"passive"`
	// Damping (viscous) and Friction (dry) are for simulators; [Dynamics] leaves them out.
	Damping  float64 `toml:"damping"`
	Friction float64 `toml:"friction"`
	// ReflectedInertia is the drive's inertia as the joint feels it, beside any from a [Transmission].
	ReflectedInertia float64 `toml:"reflected_inertia"`
}

// Limits bound a joint. Zero means not given: for the position, both Lower and Upper zero.
type Limits struct {
	Lower        float64 `toml:"lower"`
	Upper        float64 `toml:"upper"`
	Velocity     float64 `toml:"velocity"`
	Acceleration float64 `toml:"acceleration"`
	Effort       float64 `toml:"effort"`
}

// Mimic makes a pair follow another, at Multiplier times its value plus Offset.
// Such a pair gives no joint.
type Mimic struct {
	Leader     string  `toml:"leader"`     // empty for a pair that follows none
	Multiplier float64 `toml:"multiplier"` // zero means 1
	Offset     float64 `toml:"offset"`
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
