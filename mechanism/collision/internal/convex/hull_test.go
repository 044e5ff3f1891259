package convex

import (
	"math"
	"testing"
)

func boxCorners(size vec) (corners []vec) {
	for i := range 8 {
		corners = append(corners, (&Bounds{Half: size.Scale(0.5)}).Corner(i))
	}
	return corners
}

func TestHullReachesAsFarAsItsPoints(t *testing.T) {
	single := func(v vec) vec {
		return vec{X: float64(float32(v.X)), Y: float64(float32(v.Y)), Z: float64(float32(v.Z))}
	}
	clouds := map[string]func(source) vec{
		"cloud or lattice": source.point,
		"sphere":           source.direction,
		"one point":        func(source) vec { return vec{X: 1, Y: 2} },
		"line":             func(r source) vec { return vec{X: r.point().X} },
		"plane":            func(r source) vec { return vec{X: r.point().X, Y: r.point().Y} },
		"nearly flat":      func(r source) vec { return vec{X: r.point().X, Y: r.point().Y, Z: 1e-11 * r.Float64()} },
		"near duplicates":  func(r source) vec { return axes[r.IntN(3)].Add(r.direction().Scale(1e-12)) },
		"two rims": func(r source) vec {
			sin, cos := math.Sincos(float64(r.IntN(90)) * math.Pi / 45)
			return vec{X: cos, Y: sin, Z: float64(r.IntN(2))}
		},
	}
	for name, draw := range clouds {
		for seed := range trials(40) {
			r := newSource(seed)
			at, points := r.pose(), make([]vec, 1+r.IntN(400))
			for i := range points {
				switch points[i] = draw(r); seed % 4 {
				case 1:
					points[i] = at.Apply(points[i])
				case 2:
					points[i] = single(at.Apply(points[i]))
				}
			}
			h := NewHull(points)
			for i := range 60 {
				d := r.direction()
				if i < 6 {
					d = at.R.Apply(axes[i%3]).Scale(float64(i/3*2 - 1))
				}
				if _, want := highest(points, d); !(want-h.support(d).Dot(d) < 1e-11) {
					t.Fatalf("%s, seed %d: the hull reaches %v, its points %v", name, seed, h.support(d).Dot(d), want)
				}
			}
			for _, p := range points {
				if depth := h.Depth(p); !(depth > -1e-11) {
					t.Fatalf("%s, seed %d: a point is %g outside the hull", name, seed, -depth)
				}
			}
		}
	}
}

func TestHullDropsInnerAndRepeatedPoints(t *testing.T) {
	r, corners := newSource(1), boxCorners(vec{X: 2, Y: 2, Z: 2})
	points := append(corners[:8:8], corners...)
	for range 1000 {
		points = append(points, r.direction().Scale(0.99))
	}
	if h := NewHull(points); len(h.vertices) != 8 || len(h.walls) != 6 {
		t.Errorf("a cube has %d vertices and %d walls", len(h.vertices), len(h.walls))
	}
}
