package config

import (
	"math"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

// Origin places one frame in another.
type Origin struct {
	XYZ []float64 `toml:"xyz" len:"3" unit:"m" min:"-1e6" max:"1e6" doc:"The position. Default: the origin."`
	RPY []float64 `toml:"rpy" len:"3" unit:"rad" min:"-1e3" max:"1e3" doc:"The orientation: roll about x, then pitch about y, then yaw about z, all fixed axes."`
}

// Shape is a piece of collision geometry.
type Shape struct {
	tomlfile.Place
	Kind string `toml:"kind" required:"yes" oneof:"box sphere cylinder capsule mesh" doc:"One of box, sphere, cylinder, capsule or mesh."`
	Origin
	Size   []float64 `toml:"size" len:"3" unit:"m" above:"0" max:"1e6" doc:"A box's edge lengths. It is centred on xyz."`
	Radius float64   `toml:"radius" unit:"m" above:"0" max:"1e6" doc:"Of a sphere, a cylinder or a capsule."`
	Length float64   `toml:"length" unit:"m" above:"0" max:"1e6" doc:"Of a cylinder, or between a capsule's caps. It lies along z, centred on xyz."`
	From   []float64 `toml:"from" len:"3" unit:"m" min:"-1e6" max:"1e6" doc:"One end of a cylinder or a capsule, in place of xyz, rpy and length. Default: the origin."`
	To     []float64 `toml:"to" len:"3" unit:"m" min:"-1e6" max:"1e6" doc:"Its other end. Default: the origin."`
	Path   string    `toml:"path" doc:"A mesh's STL file."`
	Scale  []float64 `toml:"scale" len:"3" doc:"What a mesh's coordinates are multiplied by, such as 0.001 each for millimetres."`
}

// Body is the mass and the shapes of a rigid piece, in its own frame.
type Body struct {
	Mass     float64   `toml:"mass" unit:"kg" min:"0" max:"1e9" doc:"The mass."`
	Center   []float64 `toml:"center" len:"3" unit:"m" min:"-1e6" max:"1e6" doc:"The centre of mass. Default: that of the shapes, filled evenly."`
	Moments  []float64 `toml:"moments" len:"3" unit:"kgm^2" min:"0" max:"1e9" doc:"The moments of inertia about the centre of mass: xx, yy, zz. Default: those of the shapes, filled evenly."`
	Products []float64 `toml:"products" len:"3" unit:"kgm^2" min:"-1e9" max:"1e9" doc:"The inertia tensor's xy, xz and yz."`
	Shapes   []Shape   `toml:"shape" doc:"What is checked for collisions."`
}

// Environment is the [environment] table.
type Environment struct {
	tomlfile.Place
	Obstacles []Volume `toml:"obstacle" most:"10000" doc:"Something solid that motions keep clear of."`
	Places    []Volume `toml:"place" most:"10000" doc:"A named pose or region."`
}

// Volume is an obstacle or a place, in the world's frame.
type Volume struct {
	tomlfile.Place
	Name Name `toml:"name" required:"yes" doc:"What it is called."`
	Origin
	Shapes  []Shape `toml:"shape" doc:"The space that it takes up, in its own frame."`
	Surface bool    `toml:"surface" doc:"Take an obstacle's meshes as they are rather than as convex hulls, so that the robot may reach into them."`
}

func (v Volume) identity() (Name, tomlfile.Place) { return v.Name, v.Place }

func triple(values []float64) (t [3]float64) {
	copy(t[:], values)
	return t
}

// Vector converts a list of three numbers. An absent list is zero.
func Vector(values []float64) mechanism.Vec3 {
	t := triple(values)
	return mechanism.Vec3{X: t[0], Y: t[1], Z: t[2]}
}

// Placement converts o.
func (o Origin) Placement() mechanism.Origin {
	return mechanism.Origin{XYZ: triple(o.XYZ), RPY: triple(o.RPY)}
}

// shapeKeys lists for each kind the keys that it needs, then those that it may have.
var shapeKeys = map[string][2][]string{
	"box":      {{"size"}, {"xyz", "rpy"}},
	"sphere":   {{"radius"}, {"xyz", "rpy"}},
	"cylinder": {{"radius", "length"}, {"xyz", "rpy"}},
	"capsule":  {{"radius", "length"}, {"xyz", "rpy"}},
	"mesh":     {{"path"}, {"xyz", "rpy", "scale"}},
}

func (s *Shape) byEnds() bool {
	return (s.Kind == "cylinder" || s.Kind == "capsule") && (s.Has("from") || s.Has("to"))
}

func (s *Shape) check(problems *tomlfile.Problems) {
	keys, known := shapeKeys[s.Kind]
	if !known {
		return
	}
	if s.byEnds() {
		keys = [2][]string{{"radius"}, {"from", "to"}}
	}
	allowed := map[string]bool{"kind": true}
	for _, key := range keys[0] {
		if allowed[key] = true; !s.Has(key) {
			problems.Add(s.Place, "the %s lacks %q; add it", s.Kind, key)
		}
	}
	for _, key := range keys[1] {
		allowed[key] = true
	}
	for _, key := range []string{"xyz", "rpy", "size", "radius", "length", "from", "to", "path", "scale"} {
		if s.Has(key) && !allowed[key] {
			problems.Add(s.At(key), "%s: means nothing beside this %s's other keys; remove it", key, s.Kind)
		}
	}
}

func (c *Config) shapes(problems *tomlfile.Problems, tables []Shape) (shapes []mechanism.Shape) {
	for _, s := range tables {
		s.check(problems)
		shape := mechanism.Shape{
			Kind: mechanism.ShapeKind(s.Kind), Origin: s.Placement(), Size: triple(s.Size),
			Radius: s.Radius, Length: s.Length, Scale: triple(s.Scale),
		}
		if s.Path != "" {
			shape.Path = c.Path(s.Path)
		}
		if from, to := Vector(s.From), Vector(s.To); s.byEnds() {
			along := to.Sub(from)
			shape.Length, shape.Origin = along.Norm(), mechanism.Origin{
				XYZ: from.Add(to).Scale(0.5).Array(),
				RPY: [3]float64{0, math.Atan2(math.Hypot(along.X, along.Y), along.Z), math.Atan2(along.Y, along.X)},
			}
		}
		shapes = append(shapes, shape)
	}
	return shapes
}

// element converts a body. The shapes stand in for a centre or moments that the file leaves out.
func (c *Config) element(problems *tomlfile.Problems, at tomlfile.Place, b Body) mechanism.Element {
	e := mechanism.Element{Shapes: c.shapes(problems, b.Shapes)}
	e.Inertia = evenlyFilled(b.Mass, e.Shapes)
	if b.Center != nil {
		e.Inertia.Origin.XYZ = triple(b.Center)
	}
	if b.Moments != nil {
		e.Inertia.Moments, e.Inertia.Products = triple(b.Moments), triple(b.Products)
	}
	for key, needs := range map[string]string{"center": "mass", "moments": "mass", "products": "moments"} {
		if at.Has(key) && !at.Has(needs) {
			problems.Add(at.At(key), "%s: means nothing without %q; add that", key, needs)
		}
	}
	return e
}

// solid returns a shape's volume, and the mean squares of its points' coordinates in its own frame.
// A capsule counts as a cylinder of the same volume, and a mesh as nothing.
func solid(s mechanism.Shape) (volume float64, spread [3]float64) {
	r2, length := s.Radius*s.Radius, s.Length
	switch s.Kind {
	case mechanism.Box:
		x, y, z := s.Size[0], s.Size[1], s.Size[2]
		return x * y * z, [3]float64{x * x / 12, y * y / 12, z * z / 12}
	case mechanism.Sphere:
		return 4 * math.Pi / 3 * r2 * s.Radius, [3]float64{r2 / 5, r2 / 5, r2 / 5}
	case mechanism.Capsule:
		length += 4 * s.Radius / 3
	}
	return math.Pi * r2 * length, [3]float64{r2 / 4, r2 / 4, length * length / 12}
}

// evenlyFilled spreads a mass through shapes. Where they overlap, it counts twice.
func evenlyFilled(mass float64, shapes []mechanism.Shape) mechanism.Inertia {
	var total float64
	var center mechanism.Vec3
	var second [3][3]float64
	add := func(weight float64, v mechanism.Vec3) {
		for i, a := range v.Array() {
			for j, b := range v.Array() {
				second[i][j] += weight * a * b
			}
		}
	}
	for _, s := range shapes {
		volume, spread := solid(s)
		pose := s.Origin.Pose()
		total, center = total+volume, center.Add(pose.P.Scale(volume))
		add(volume, pose.P)
		for i, axis := range []mechanism.Vec3{pose.R.X, pose.R.Y, pose.R.Z} {
			add(volume*spread[i], axis)
		}
	}
	if total == 0 || mass == 0 {
		return mechanism.Inertia{Mass: mass}
	}
	center = center.Scale(1 / total)
	add(-total, center)
	density := mass / total
	return mechanism.Inertia{
		Mass: mass, Origin: mechanism.Origin{XYZ: center.Array()},
		Moments:  [3]float64{density * (second[1][1] + second[2][2]), density * (second[0][0] + second[2][2]), density * (second[0][0] + second[1][1])},
		Products: [3]float64{-density * second[0][1], -density * second[0][2], -density * second[1][2]},
	}
}

func (c *Config) describeEnvironment(problems *tomlfile.Problems) {
	tables := &c.Environment
	checkUnique(problems, "place or obstacle", append(tables.Obstacles[:len(tables.Obstacles):len(tables.Obstacles)], tables.Places...))
	convert := func(volumes []Volume) (converted []collision.Volume) {
		for _, v := range volumes {
			if len(v.Shapes) == 0 {
				continue
			}
			converted = append(converted, collision.Volume{
				Name: string(v.Name), Origin: v.Placement(), Shapes: c.shapes(problems, v.Shapes), Surface: v.Surface,
			})
		}
		return converted
	}
	for _, v := range tables.Obstacles {
		if len(v.Shapes) == 0 && v.Sound("shape") {
			problems.Add(v.Place, "obstacle %q has no shape; add one, such as shape = [{kind = \"box\", size = [1, 1, 0.1]}]", v.Name)
		}
	}
	c.Surroundings = collision.Environment{Obstacles: convert(tables.Obstacles), Places: convert(tables.Places)}
}
