package collision

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strings"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision/internal/convex"
	"github.com/sinew-rt/sinew/mechanism/collision/internal/mesh"
)

// HalfSpace is a shape for environments: everything below the plane z = 0 of its origin.
const HalfSpace mechanism.ShapeKind = "halfspace"

const (
	maxLength         = 1e6 // m, for any coordinate or size
	maxPlaceTriangles = 10_000
)

// Environment is what surrounds a robot, as plain data in the world's frame.
type Environment struct {
	Obstacles []Volume // solid
	Places    []Volume // mere regions, for a [Zone] to refer to
}

// Volume is a named union of shapes.
type Volume struct {
	Name   string
	Origin mechanism.Origin
	Shapes []mechanism.Shape
	// Surface takes an obstacle's meshes triangle by triangle, in place of their convex hulls, so
	// that the robot may reach into a shelf or stand in a cell. They then have no inside.
	Surface bool
}

// meshUse says what a mesh turns into.
type meshUse int

const (
	asHull meshUse = iota
	asSurface
	asPlace // a hull that must equal the mesh, or a robot outside the mesh could count as inside
)

type meshKey struct {
	path  string
	scale [3]float64
	use   meshUse
}

// shapeMaker reads each mesh once.
type shapeMaker map[meshKey][]convex.Shape

// volumes returns the pieces of each volume, tagged with its index.
func (made shapeMaker) volumes(what string, volumes []Volume, use meshUse) (pieces [][]convex.Piece, index map[string]int, err error) {
	index = map[string]int{}
	for i, v := range volumes {
		if _, taken := index[v.Name]; taken || v.Name == "" || v.Name == Everything {
			return nil, nil, fmt.Errorf("%s %d (%q): each needs a name of its own", what, i+1, v.Name)
		}
		p, err := made.volume(v, use, i)
		if err != nil {
			return nil, nil, fmt.Errorf("%s %q: %w", what, v.Name, err)
		}
		pieces, index[v.Name] = append(pieces, p), i
	}
	return pieces, index, nil
}

func (made shapeMaker) volume(v Volume, use meshUse, tag int) ([]convex.Piece, error) {
	switch {
	case len(v.Shapes) == 0:
		return nil, errors.New("it has no shape; give it at least one")
	case v.Surface && use == asPlace:
		return nil, errors.New("a surface has no inside, so only an obstacle can be one")
	case v.Surface:
		use = asSurface
	}
	if err := checkOrigin(v.Origin); err != nil {
		return nil, err
	}
	for i, s := range v.Shapes {
		if err := checkShape(s); err != nil {
			return nil, fmt.Errorf("shape %d: %w", i+1, err)
		}
	}
	return made.pieces(v.Shapes, v.Origin.Pose(), use, tag)
}

func inRange(values ...float64) bool {
	for _, v := range values {
		if !(math.Abs(v) <= maxLength) {
			return false
		}
	}
	return true
}

func checkOrigin(o mechanism.Origin) error {
	if !inRange(o.XYZ[:]...) || !inRange(o.RPY[:]...) {
		return fmt.Errorf("the origin %v must hold numbers within ±%g", o, maxLength)
	}
	return nil
}

// checkShape is stricter than a model is: a size that was left out would make an obstacle vanish.
func checkShape(s mechanism.Shape) error {
	size := s.Size
	switch {
	case !inRange(size[0], size[1], size[2], s.Radius, s.Length) || min(size[0], size[1], size[2], s.Radius, s.Length) < 0:
		return fmt.Errorf("its sizes must be from 0 to %g m", maxLength)
	case s.Kind == mechanism.Box && size == [3]float64{}:
		return errors.New("a box needs a size")
	case (s.Kind == mechanism.Sphere || s.Kind == mechanism.Capsule || s.Kind == mechanism.Cylinder) && s.Radius == 0:
		return fmt.Errorf("a %s needs a radius", s.Kind)
	case (s.Kind == mechanism.Capsule || s.Kind == mechanism.Cylinder) && s.Length == 0:
		return fmt.Errorf("a %s needs a length", s.Kind)
	case s.Kind == mechanism.Mesh && s.Path == "":
		return errors.New("a mesh needs a path")
	}
	return checkOrigin(s.Origin)
}

func vec(a [3]float64) mechanism.Vec3 { return mechanism.Vec3{X: a[0], Y: a[1], Z: a[2]} }

func (made shapeMaker) pieces(shapes []mechanism.Shape, at mechanism.Pose, use meshUse, tag int) (pieces []convex.Piece, err error) {
	for _, s := range shapes {
		parts, err := made.shape(s, use)
		if err != nil {
			return nil, err
		}
		pose := at.Mul(s.Origin.Pose())
		for _, part := range parts {
			pieces = append(pieces, convex.Piece{Shape: part, Pose: pose, Tag: tag})
		}
	}
	return pieces, nil
}

func (made shapeMaker) shape(s mechanism.Shape, use meshUse) ([]convex.Shape, error) {
	switch s.Kind {
	case mechanism.Box:
		return []convex.Shape{convex.Box(vec(s.Size))}, nil
	case mechanism.Sphere:
		return []convex.Shape{convex.Sphere(s.Radius)}, nil
	case mechanism.Cylinder:
		return []convex.Shape{convex.Cylinder(s.Radius, s.Length)}, nil
	case mechanism.Capsule:
		return []convex.Shape{convex.Capsule(s.Radius, s.Length)}, nil
	case HalfSpace:
		return []convex.Shape{convex.HalfSpace()}, nil
	case mechanism.Mesh:
		key := meshKey{s.Path, s.Scale, use}
		if made[key] == nil {
			shapes, err := key.load()
			if err != nil {
				return nil, fmt.Errorf("mesh %q: %w", s.Path, err)
			}
			made[key] = shapes
		}
		return made[key], nil
	}
	return nil, fmt.Errorf("unknown shape %q; use box, sphere, cylinder, capsule, mesh or halfspace", s.Kind)
}

func (k meshKey) load() (shapes []convex.Shape, err error) {
	triangles, err := k.triangles()
	if err != nil {
		return nil, err
	}
	if k.use == asSurface {
		for _, t := range triangles {
			shapes = append(shapes, convex.Triangle(t[0], t[1], t[2]))
		}
		return shapes, nil
	}
	points := make([]mechanism.Vec3, 0, 3*len(triangles))
	for _, t := range triangles {
		points = append(points, t[:]...)
	}
	hull := convex.NewHull(points)
	if k.use == asPlace {
		err = checkConvex(triangles, hull)
	}
	return []convex.Shape{hull.Shape()}, err
}

func (k meshKey) triangles() ([]mesh.Triangle, error) {
	if strings.Contains(k.path, "://") && !strings.HasPrefix(k.path, "file://") {
		return nil, fmt.Errorf("%w; put its package beside the URDF file or on ROS_PACKAGE_PATH, or use primitives", fs.ErrNotExist)
	}
	triangles, err := mesh.Load(strings.TrimPrefix(k.path, "file://"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; correct the path, or use primitives", fs.ErrNotExist)
	}
	scale := vec(k.scale)
	if scale == (mechanism.Vec3{}) {
		scale = vec([3]float64{1, 1, 1})
	}
	for i := range triangles {
		for j, p := range triangles[i] {
			if p = vec([3]float64{p.X * scale.X, p.Y * scale.Y, p.Z * scale.Z}); !inRange(p.X, p.Y, p.Z) {
				return nil, fmt.Errorf("at scale %v it does not lie within ±%g m; correct the scale", k.scale, maxLength)
			}
			triangles[i][j] = p
		}
	}
	return triangles, err
}

func checkConvex(triangles []mesh.Triangle, hull *convex.Hull) error {
	const dent = 1e-4 // m, allowed for rounded coordinates
	if len(triangles) > maxPlaceTriangles {
		return fmt.Errorf("a place's mesh may have %d triangles, not %d; simplify it", maxPlaceTriangles, len(triangles))
	}
	for _, t := range triangles {
		if hull.Depth(t[0].Add(t[1]).Add(t[2]).Scale(1.0/3)) > dent {
			return errors.New("a place's mesh must be convex and have a volume; build the place from several shapes")
		}
	}
	return nil
}
