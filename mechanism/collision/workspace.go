package collision

import (
	"errors"
	"math"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision/internal/convex"
)

// Errors of the queries, which may also return those of package mechanism, or a body's unread mesh.
var (
	ErrNoPosture = errors.New("the workspace has no joint positions yet: call Update first")
	ErrScene     = errors.New("the group, zone or workspace is not one of this scene's")
	ErrRange     = errors.New("a joint position, a velocity or the base's position is beyond ±1e6")
	ErrNegative  = errors.New("a tolerance or a number of steps is negative")
	ErrUndecided = errors.New("the segment stays too near to something for too long to be checked: split it, or allow more steps")
)

// Workspace is a robot at one posture and one place in a scene. It belongs to one goroutine.
//
// Its distance queries take a threshold, within. They skip whatever is not nearer than that, so a
// small one is much quicker. Infinity always finds the nearest.
type Workspace struct {
	scene      *Scene
	kinematics *mechanism.Workspace
	base       mechanism.Pose
	world      mechanism.Pose   // the identity
	poses      []mechanism.Pose // of the frames, in the world
	placed     []bool           // which of those are up to date
	postureErr error
	baseErr    error
	solver     convex.Solver
	skip       []bool // scratch for allNear
	near       [maxContacts + 1]Proximity
	sweep      sweepState
}

// NewWorkspace returns a workspace with the robot's root at the world's origin.
func (s *Scene) NewWorkspace() *Workspace {
	frames := len(s.flat.Elements)
	for _, e := range s.flat.Elements {
		frames += len(e.Ports)
	}
	return &Workspace{
		scene: s, kinematics: s.model.NewWorkspace(), base: mechanism.Identity(), world: mechanism.Identity(),
		poses: make([]mechanism.Pose, frames), placed: make([]bool, frames), postureErr: ErrNoPosture,
		skip: make([]bool, len(s.obstacleNames)), sweep: newSweepState(s),
	}
}

// Update moves the robot to q. After an error, queries return it until an update succeeds.
func (w *Workspace) Update(q []float64) error {
	if w.postureErr = w.checkJoints(q); w.postureErr == nil {
		w.postureErr = w.kinematics.Update(q)
	}
	clear(w.placed)
	return w.postureErr
}

// SetBase puts the model's root at a pose in the world. After an error, queries return it until
// another call succeeds.
func (w *Workspace) SetBase(p mechanism.Pose) error {
	const slack = 1e-6
	r := p.R
	skew := math.Abs(r.X.Dot(r.X)-1) + math.Abs(r.Y.Dot(r.Y)-1) + math.Abs(r.X.Dot(r.Y)) + r.X.Cross(r.Y).Sub(r.Z).Norm()
	position := p.P.Array()
	if w.base, w.baseErr = p, checkRangeOf(position[:]); w.baseErr == nil && !(skew < slack) {
		w.baseErr = mechanism.ErrRotation
	}
	clear(w.placed)
	return w.baseErr
}

func (w *Workspace) checkJoints(values []float64) error {
	if len(values) != w.scene.model.NumJoints() {
		return mechanism.ErrLength
	}
	return checkRangeOf(values)
}

func checkRangeOf(values []float64) error {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return mechanism.ErrNotFinite
		} else if !inRange(v) {
			return ErrRange
		}
	}
	return nil
}

// ready returns the first reason why a query with this threshold cannot be answered.
func (w *Workspace) ready(threshold float64, others ...error) error {
	for _, err := range others {
		if err != nil {
			return err
		}
	}
	switch {
	case math.IsNaN(threshold):
		return mechanism.ErrNotFinite
	case w.baseErr != nil:
		return w.baseErr
	}
	return w.postureErr
}

func (w *Workspace) pose(f mechanism.Frame) *mechanism.Pose {
	if !w.placed[f] {
		w.poses[f], w.placed[f] = w.base.Mul(w.kinematics.Pose(f)), true
	}
	return &w.poses[f]
}

// measure overwrites p, and says so, if c is nearer than within.
// With first set, p need not be c's nearest pair of shapes.
func (w *Workspace) measure(c *check, within float64, first bool, p *Proximity) bool {
	s, at := w.scene, w.pose(c.body.frame)
	query := convex.Query{Within: within, Any: first, Skip: c.skip}
	var r convex.Result
	var near bool
	switch {
	case c.other != nil:
		r, near = w.solver.Nearest(c.body.shapes, at, c.other.shapes, w.pose(c.other.frame), query)
	case c.zone == None:
		r, near = w.solver.Nearest(c.body.shapes, at, s.obstacles, &w.world, query)
	case s.kind(c) == KeepIn:
		r = convex.Inside(c.body.shapes, at, s.places[s.zones[c.zone].place], &w.world)
		near = r.Distance < within
	default:
		r, near = w.solver.Nearest(c.body.shapes, at, s.places[s.zones[c.zone].place], &w.world, query)
	}
	if !near {
		return false
	}
	*p = Proximity{r.Distance, c.body.frame, None, None, c.zone, r.A, r.B, r.Normal}
	if c.other != nil {
		p.Other = c.other.frame
	} else if c.zone == None {
		p.Obstacle = r.Tag
	}
	return true
}

// maxContacts is how many obstacles are told apart for one body at once: the nearest.
const maxContacts = 8

func (c *check) mostContacts() int { return max(1, min(len(c.skip), maxContacts)) }

// allNear fills the capacity of found with c's results: one for each obstacle, nearest first.
func (w *Workspace) allNear(c *check, within float64, found []Proximity) []Proximity {
	rest, p := *c, Proximity{}
	for len(found) < cap(found) && w.measure(&rest, within, false, &p) {
		if found = append(found, p); p.Obstacle == None || len(found) == cap(found) {
			break
		}
		if len(found) == 1 {
			copy(w.skip, c.skip)
			rest.skip = w.skip
		}
		rest.skip[p.Obstacle] = true
	}
	return found
}

func (w *Workspace) nearest(r checkRange, within float64) (Proximity, error) {
	if err := w.ready(within, r.err); err != nil {
		return unknown(), err
	}
	p := nothingWithin(within)
	for i := r.first; i < r.end; i++ {
		w.measure(&w.scene.checks[i], p.Distance, false, &p)
	}
	return p, nil
}

// SelfDistance returns the nearest pair of bodies, leaving out those that are adjacent, rigid with
// each other or ignored.
func (w *Workspace) SelfDistance(within float64) (Proximity, error) {
	return w.nearest(w.scene.selfChecks, within)
}

// ObstacleDistance returns the nearest pair of a body and an obstacle that is not ignored.
func (w *Workspace) ObstacleDistance(within float64) (Proximity, error) {
	return w.nearest(w.scene.obstacleChecks, within)
}

// Distance returns the nearest pair of a body of a and another of b, even if adjacent or ignored.
func (w *Workspace) Distance(a, b *Group, within float64) (Proximity, error) {
	if err := w.ready(within, w.owns(a), w.owns(b)); err != nil {
		return unknown(), err
	}
	p := nothingWithin(within)
	for _, one := range a.bodies {
		for _, other := range b.bodies {
			if one != other {
				w.measure(&check{body: one, other: other, zone: None}, p.Distance, false, &p)
			}
		}
	}
	return p, nil
}

func (w *Workspace) owns(g *Group) error {
	if g == nil || g.scene != w.scene {
		return ErrScene
	}
	return nil
}

// enforcedErr returns the first mesh that a rule needs and that could not be read.
func (s *Scene) enforcedErr() error {
	for i := range s.zones {
		if z := &s.zones[i]; z.kind != Watch && z.err != nil {
			return z.err
		}
	}
	if s.selfChecks.err != nil {
		return s.selfChecks.err
	}
	return s.obstacleChecks.err
}

// Clear reports whether the robot keeps margin from itself, from the obstacles and from breaking
// any keep-out or keep-in zone. If not, it gives the first violation that it met.
func (w *Workspace) Clear(margin float64) (bool, Proximity, error) {
	s := w.scene
	if err := w.ready(margin, s.enforcedErr()); err != nil {
		return false, unknown(), err
	}
	p := nothingWithin(margin)
	for i := range s.checks {
		if c := &s.checks[i]; s.kind(c) != Watch && w.measure(c, margin, true, &p) {
			return false, p, nil
		}
	}
	return true, p, nil
}
