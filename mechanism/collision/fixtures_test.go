package collision_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

type (
	shapes = []mechanism.Shape
	xyz    = [3]float64
)

var inf = math.Inf(1)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func at(x, y, z float64) mechanism.Origin { return mechanism.Origin{XYZ: xyz{x, y, z}} }

func ball(radius float64, o mechanism.Origin) shapes {
	return shapes{{Kind: mechanism.Sphere, Radius: radius, Origin: o}}
}

func block(name string, o mechanism.Origin, x, y, z float64) collision.Volume {
	return collision.Volume{Name: name, Origin: o, Shapes: shapes{{Kind: mechanism.Box, Size: xyz{x, y, z}}}}
}

func floor(height float64) collision.Volume {
	return collision.Volume{Name: "floor", Origin: at(0, 0, height), Shapes: shapes{{Kind: collision.HalfSpace}}}
}

func obstacles(v ...collision.Volume) collision.Environment {
	return collision.Environment{Obstacles: v}
}

// slider carries its shapes along x, and has a port 1 m above them.
func slider(s shapes) *mechanism.Model {
	return must(mechanism.New(mechanism.Description{
		Elements: []mechanism.Element{{Name: "rail"}, {Name: "cart", Shapes: s, Ports: []mechanism.Port{{Name: "tip", Origin: at(0, 0, 1)}}}},
		Pairs:    []mechanism.Pair{{Name: "x", Kind: mechanism.Prismatic, Parent: "rail", Child: "cart", Axis: xyz{1, 0, 0}}},
	}))
}

func cart() *mechanism.Model { return slider(ball(0.1, at(0, 0, 0))) }

// planarArm has links 1 m long and 0.1 m thick, named link1 onwards.
func planarArm(links int) *mechanism.Model {
	table := mechanism.DH{}
	for range links {
		table.Rows = append(table.Rows, mechanism.DHRow{A: 1, Limits: mechanism.Limits{Lower: -3.1, Upper: 3.1}, Shapes: shapes{{
			Kind: mechanism.Capsule, Radius: 0.05, Length: 1, Origin: mechanism.Origin{XYZ: xyz{-0.5, 0, 0}, RPY: xyz{0, math.Pi / 2, 0}},
		}}})
	}
	return must(mechanism.New(table.Description()))
}

func posed(s *collision.Scene, q ...float64) *collision.Workspace {
	w := s.NewWorkspace()
	if err := w.Update(q); err != nil {
		panic(err)
	}
	return w
}

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) < 1e-9) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func fails(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}

// meshFile writes triangles as STL, and returns the file as a shape.
func meshFile(t testing.TB, scale float64, triangles ...[3]xyz) shapes {
	var text strings.Builder
	for _, corners := range triangles {
		text.WriteString("facet normal 0 0 0\nouter loop\n")
		for _, c := range corners {
			fmt.Fprintln(&text, "vertex", c[0], c[1], c[2])
		}
		text.WriteString("endloop\nendfacet\n")
	}
	path := filepath.Join(t.TempDir(), "mesh.stl")
	if err := os.WriteFile(path, []byte("solid\n"+text.String()+"endsolid\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return shapes{{Kind: mechanism.Mesh, Path: path, Scale: xyz{scale, scale, scale}}}
}

// octahedron has its corners at ±1 on each axis.
func octahedron() (triangles [][3]xyz) {
	for i := range 8 {
		sign := func(bit int) float64 { return float64(i>>bit&1*2 - 1) }
		triangles = append(triangles, [3]xyz{{sign(0), 0, 0}, {0, sign(1), 0}, {0, 0, sign(2)}})
	}
	return triangles
}

type source struct{ *rand.Rand }

func newSource(seed int) source { return source{rand.New(rand.NewPCG(uint64(seed), 3))} }

func (r source) within(size float64) float64 { return size * (2*r.Float64() - 1) }

func (r source) origin(size float64) mechanism.Origin {
	return mechanism.Origin{XYZ: xyz{r.within(size), r.within(size), r.within(size)}, RPY: xyz{r.within(3), r.within(3), r.within(3)}}
}

func (r source) shape() mechanism.Shape {
	size := func() float64 { return 0.005 + 0.1*r.Float64() }
	kinds := []mechanism.ShapeKind{mechanism.Box, mechanism.Sphere, mechanism.Capsule, mechanism.Cylinder}
	return mechanism.Shape{Kind: kinds[r.IntN(4)], Origin: r.origin(0.15), Size: xyz{size(), size(), 3 * size()}, Radius: size() / 2, Length: 3 * size()}
}

// tree has every kind of pair, with ports on either side, offsets and mimics. Its elements are e0 onwards.
func (r source) tree(elements int) *mechanism.Model {
	kinds := []mechanism.PairKind{mechanism.Revolute, mechanism.Revolute, mechanism.Continuous, mechanism.Prismatic,
		mechanism.Fixed, mechanism.Planar, mechanism.Spherical, mechanism.Floating}
	frame := func(i int) string { return fmt.Sprint("e", i, []string{"", ".p"}[r.IntN(2)]) }
	var d mechanism.Description
	var leader string
	for i := range elements {
		d.Elements = append(d.Elements, mechanism.Element{Name: fmt.Sprint("e", i),
			Shapes: shapes{r.shape(), r.shape()}[:1+r.IntN(2)], Ports: []mechanism.Port{{Name: "p", Origin: r.origin(0.2)}}})
		if i == 0 {
			continue
		}
		kind := r.IntN(len(kinds))
		p := mechanism.Pair{Name: fmt.Sprint("j", i), Kind: kinds[kind], Parent: frame(max(0, i-1-r.IntN(3)/2)), Child: frame(i), Origin: r.origin(0.3), Axis: r.origin(1).XYZ}
		if kind < 4 {
			if p.Offset = r.within(0.3); leader != "" && r.IntN(3) == 0 {
				p.Mimic = mechanism.Mimic{Leader: leader, Multiplier: r.within(3), Offset: r.within(0.3)}
			}
			leader = p.Name
		}
		d.Pairs = append(d.Pairs, p)
	}
	return must(mechanism.New(d))
}

func (r source) posture(m *mechanism.Model, size float64) (q []float64) {
	for _, j := range m.Joints() {
		if q = append(q, r.within(size)); j.Kind == mechanism.Prismatic {
			q[len(q)-1] /= 5
		}
	}
	return q
}

// clutter is small obstacles in a cube, which grows with their number beyond 30.
func (r source) clutter(n int) (env collision.Environment) {
	for i := range n {
		env.Obstacles = append(env.Obstacles, collision.Volume{Name: fmt.Sprint("o", i), Origin: r.origin(1.5 * math.Cbrt(max(1, float64(n)/30))), Shapes: shapes{r.shape()}})
	}
	return env
}

func between(from, to []float64, fraction float64) []float64 {
	q := make([]float64, len(from))
	for i := range q {
		q[i] = from[i] + fraction*(to[i]-from[i])
	}
	return q
}
