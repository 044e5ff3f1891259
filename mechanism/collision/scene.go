package collision

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision/internal/convex"
)

// Everything stands, in [Options.Ignore], for all bodies and obstacles.
const Everything = "*"

// maxBodies bounds the pairs that a scene lists.
const maxBodies = 500

// Options say what a scene watches. Wherever they name a body, a part's name stands for all of its bodies.
type Options struct {
	// Ignore lists pairs that may touch: two bodies, or a body and an obstacle.
	// Bodies that are adjacent or rigid with each other need not be listed.
	Ignore [][2]string
	Zones  []Zone
}

// Scene is a model in an environment. It never changes, so goroutines may share it.
// Obstacles, places and zones go by their index in what [NewScene] was given.
type Scene struct {
	model    *mechanism.Model
	flat     mechanism.Description
	links    []link
	bodies   []*body // for each element; nil without shapes
	warnings []string

	obstacles     *convex.Set
	obstacleNames []string
	places        []*convex.Set
	allPlaces     *convex.Set
	placeNames    []string
	point         *convex.Set

	// checks holds the pairs of bodies, then each body against the obstacles, then the zones' bodies.
	checks                     []check
	selfChecks, obstacleChecks checkRange
	zones                      []zone
}

// body is an element's shapes, or a frame's origin.
type body struct {
	frame  mechanism.Frame
	shapes *convex.Set
	bounds convex.Bounds
	radius float64 // about the centre of bounds
	chain  []int   // the links that move it, nearest first
	err    error   // why its shapes are unknown
}

// check is one distance that the scene watches.
type check struct {
	body, other *body
	skip        []bool // the obstacles that body may touch
	zone        int    // None without one
	shared      int    // how many links move both bodies
}

// checkRange is a run of a scene's checks, and the first reason why one cannot be made.
type checkRange struct {
	first, end int
	err        error
}

// NewScene reads the meshes and builds the hierarchies. A fault in the environment or the options
// is an error. A body whose mesh cannot be read is not: only the queries that need it fail.
func NewScene(m *mechanism.Model, env Environment, o Options) (*Scene, error) {
	s := &Scene{model: m, flat: m.Flat(), point: convex.NewSet(convex.Piece{Shape: convex.Sphere(0), Pose: mechanism.Identity()})}
	made := shapeMaker{}
	obstacles, obstacleIndex, err := made.volumes("obstacle", env.Obstacles, asHull)
	if err != nil {
		return nil, err
	}
	places, _, err := made.volumes("place", env.Places, asPlace)
	if err != nil {
		return nil, err
	}
	s.obstacles, s.allPlaces = convex.NewSet(slices.Concat(obstacles...)...), convex.NewSet(slices.Concat(places...)...)
	for _, v := range env.Obstacles {
		if _, err := s.elementsNamed(v.Name); err == nil {
			return nil, fmt.Errorf("obstacle %q: the model has an element or a part of that name; rename the obstacle", v.Name)
		}
		s.obstacleNames = append(s.obstacleNames, v.Name)
	}
	for i, v := range env.Places {
		s.places, s.placeNames = append(s.places, convex.NewSet(places[i]...)), append(s.placeNames, v.Name)
	}
	if err := s.addLinks(); err != nil {
		return nil, err
	}
	if err := s.addBodies(made); err != nil {
		return nil, err
	}
	ignored, err := s.resolveIgnored(o.Ignore, obstacleIndex)
	if err != nil {
		return nil, err
	}
	s.addSelfChecks(ignored)
	s.addObstacleChecks(ignored)
	for i, z := range o.Zones {
		if err := s.addZone(z); err != nil {
			return nil, fmt.Errorf("zone %d (place %q): %w", i+1, z.Place, err)
		}
	}
	return s, nil
}

func (s *Scene) addBodies(made shapeMaker) error {
	const largeBody = 50 // m
	count := 0
	s.bodies = make([]*body, len(s.flat.Elements))
	for i, e := range s.flat.Elements {
		if len(e.Shapes) == 0 {
			if e.Inertia.Mass > 0 {
				s.warnings = append(s.warnings, fmt.Sprintf("element %q has mass but no shape, so nothing can collide with it", e.Name))
			}
			continue
		}
		if count++; count > maxBodies {
			return fmt.Errorf("over %d elements have shapes; put shapes that move together into one element", maxBodies)
		}
		pieces, err := made.pieces(e.Shapes, mechanism.Identity(), asHull, 0)
		b := s.newBody(mechanism.Frame(i), convex.NewSet(pieces...))
		if err != nil {
			b.err = fmt.Errorf("element %q: %w", e.Name, err)
			s.warnings = append(s.warnings, b.err.Error())
		} else if 2*b.radius > largeBody {
			s.warnings = append(s.warnings, fmt.Sprintf("element %q is %.0f m across; a mesh in millimetres needs a scale of 0.001", e.Name, 2*b.radius))
		}
		s.bodies[i] = b
	}
	return nil
}

func (s *Scene) newBody(f mechanism.Frame, shapes *convex.Set) *body {
	b := &body{frame: f, shapes: shapes, chain: s.chainOf(f)}
	b.bounds, b.radius = shapes.Bounds()
	return b
}

// addChecks appends checks, and returns where they are.
func (s *Scene) addChecks(checks []check) checkRange {
	r := checkRange{first: len(s.checks), end: len(s.checks) + len(checks)}
	for _, c := range checks {
		if r.err == nil {
			r.err = c.err()
		}
	}
	s.checks = append(s.checks, checks...)
	return r
}

func (c *check) err() error {
	if c.body.err == nil && c.other != nil {
		return c.other.err
	}
	return c.body.err
}

func (s *Scene) addSelfChecks(ignored ignoreList) {
	var checks []check
	for i, a := range s.bodies {
		if a == nil {
			continue
		}
		for _, b := range s.bodies[i+1:] {
			if b != nil && !ignored.has(i, int(b.frame)) && !s.model.Adjacent(a.frame, b.frame) {
				checks = append(checks, check{body: a, other: b, zone: None, shared: sharedLinks(a, b)})
			}
		}
	}
	s.selfChecks = s.addChecks(checks)
}

func (s *Scene) addObstacleChecks(ignored ignoreList) {
	var checks []check
	for i, b := range s.bodies {
		if b == nil {
			continue
		}
		skip := make([]bool, len(s.obstacleNames))
		for k := range skip {
			skip[k] = ignored.has(i, len(s.bodies)+k)
		}
		if slices.Contains(skip, false) {
			checks = append(checks, check{body: b, skip: skip, zone: None})
		}
	}
	s.obstacleChecks = s.addChecks(checks)
}

// Model returns the model that s was made for.
func (s *Scene) Model() *mechanism.Model { return s.model }

// Err returns nil if every watched pair and zone can be measured, and otherwise the first mesh that
// is in the way. Call it at start-up to learn of that before a query does.
func (s *Scene) Err() error {
	for i := range s.checks {
		if err := s.checks[i].err(); err != nil {
			return err
		}
	}
	return nil
}

// Warnings lists the meshes that could not be read, and elements whose shapes look wrong or missing.
func (s *Scene) Warnings() []string { return slices.Clone(s.warnings) }

// Group is some bodies of one scene. It never changes.
type Group struct {
	scene  *Scene
	bodies []*body
}

// Group returns the bodies of the named elements and parts, or all bodies if there are no names.
// A mesh of theirs that cannot be read is an error.
func (s *Scene) Group(names ...string) (*Group, error) {
	bodies, err := s.bodiesNamed(names)
	if err != nil {
		return nil, err
	}
	for _, b := range bodies {
		if b.err != nil {
			return nil, b.err
		}
	}
	return &Group{s, bodies}, nil
}

func (s *Scene) bodiesNamed(names []string) (bodies []*body, err error) {
	isShapeless := func(b *body) bool { return b == nil }
	if len(names) == 0 {
		if bodies = slices.DeleteFunc(slices.Clone(s.bodies), isShapeless); len(bodies) == 0 {
			return nil, errors.New("the model has no collision shapes; give its elements some")
		}
	}
	for _, name := range names {
		elements, err := s.elementsNamed(name)
		if err != nil {
			return nil, err
		}
		shaped := false
		for _, e := range elements {
			b := s.bodies[e]
			if shaped = shaped || b != nil; b != nil && !slices.Contains(bodies, b) {
				bodies = append(bodies, b)
			}
		}
		if !shaped {
			return nil, fmt.Errorf("%q has no collision shape; give it one, or name another element", name)
		}
	}
	return bodies, nil
}
