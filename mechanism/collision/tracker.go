package collision

import (
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision/internal/convex"
)

// EventKind says what changed.
type EventKind uint8

// A body is in a [KeepIn] zone while all of it is, and in any other zone while some of it is.
const (
	Enter   EventKind = iota + 1 // a body came into a zone
	Leave                        // a body went out of a zone
	Contact                      // a body came to touch another, or an obstacle
	Release                      // and ceased to
)

func (k EventKind) String() string {
	if k < Enter || k > Release {
		return "unknown"
	}
	return [...]string{"enter", "leave", "contact", "release"}[k-Enter]
}

// Event is an interaction of the robot with its environment or itself. It holds no pointers.
type Event struct {
	Kind EventKind
	Time time.Duration
	// Place is the zone's or, for a contact, the one that the point is deepest in, or None.
	Place int
	// Proximity is as at Time when a contact or a crossing begins, and as last seen when it ends.
	Proximity
}

// TrackerOptions tune a [Tracker].
type TrackerOptions struct {
	// Margin is the distance below which things touch, or a zone's boundary is crossed.
	Margin float64
	// Hysteresis is how much further they must part to count as apart again, so that noise gives
	// no stream of events.
	Hysteresis float64
}

// Tracker turns a robot's successive states into events. It starts from a robot that touches
// nothing, is inside its keep-in zones and is outside the others. It belongs to one goroutine.
type Tracker struct {
	scene   *Scene
	options TrackerOptions
	active  [][]Proximity // for each check
	events  []Event
}

// NewTracker returns a tracker of all watched pairs and zones, whose meshes it needs.
func (s *Scene) NewTracker(o TrackerOptions) (*Tracker, error) {
	if !inRange(o.Margin, o.Hysteresis) || o.Hysteresis < 0 {
		return nil, fmt.Errorf("a tracker's margin (%v) and hysteresis (%v) must be finite, and the hysteresis not negative", o.Margin, o.Hysteresis)
	}
	if err := s.Err(); err != nil {
		return nil, err
	}
	t, most := &Tracker{scene: s, options: o, active: make([][]Proximity, len(s.checks))}, 0
	for i, c := range s.checks {
		n := c.mostContacts()
		t.active[i], most = make([]Proximity, 0, n), most+2*n
	}
	t.events = make([]Event, 0, most)
	return t, nil
}

// Update returns what changed since the last call, in a slice that the next call reuses.
// It sees only the states that it is given; [Workspace.Sweep] looks between two.
func (t *Tracker) Update(w *Workspace, now time.Duration) ([]Event, error) {
	if w == nil || w.scene != t.scene {
		return nil, ErrScene
	}
	if err := w.ready(0); err != nil {
		return nil, err
	}
	t.events = t.events[:0]
	for i, before := range t.active {
		c, within := &t.scene.checks[i], t.options.Margin
		if len(before) > 0 {
			within += t.options.Hysteresis
		}
		near := w.allNear(c, within, w.near[:0:cap(before)])
		near = slices.DeleteFunc(near, func(p Proximity) bool { return p.Distance >= t.options.Margin && !holds(before, p) })
		for _, p := range before {
			if !holds(near, p) {
				t.emit(w, c, false, now, p)
			}
		}
		for _, p := range near {
			if !holds(before, p) {
				t.emit(w, c, true, now, p)
			}
		}
		t.active[i] = append(before[:0], near...)
	}
	return t.events, nil
}

// holds reports whether one check's results include p's obstacle, or lack of one.
func holds(results []Proximity, p Proximity) bool {
	return slices.ContainsFunc(results, func(r Proximity) bool { return r.Obstacle == p.Obstacle })
}

func (t *Tracker) emit(w *Workspace, c *check, began bool, now time.Duration, p Proximity) {
	s, e := t.scene, Event{Kind: Release, Time: now, Place: None, Proximity: p}
	if c.zone != None {
		if e.Kind, e.Place = Leave, s.zones[c.zone].place; began != (s.kind(c) == KeepIn) {
			e.Kind = Enter
		}
	} else {
		if began {
			e.Kind = Contact
		}
		const onBoundary = 1e-6 // a place often ends at the face of an obstacle
		at := mechanism.Translation(p.OnOther)
		if r, found := w.solver.Nearest(s.point, &at, s.allPlaces, &w.world, convex.Query{Within: onBoundary}); found {
			e.Place = r.Tag
		}
	}
	t.events = append(t.events, e)
}
