package collision

import (
	"fmt"
	"slices"
)

// ZoneKind is the rule that a zone sets.
type ZoneKind string

// [Workspace.Clear] and [Workspace.Sweep] enforce the first two.
const (
	KeepOut ZoneKind = "keep-out" // no part of the bodies may be in the place
	KeepIn  ZoneKind = "keep-in"  // all of the bodies must be in the place
	Watch   ZoneKind = "watch"    // measured as KeepOut is, but allowed: for a slow zone, or for events alone
)

// Zone ties some of the robot to a place. With neither Bodies nor Points, it holds all bodies.
type Zone struct {
	Place  string
	Kind   ZoneKind
	Bodies []string
	// Points are frames, such as a tool's tip, of which only the origin counts.
	Points []string
}

type zone struct {
	checkRange
	kind  ZoneKind
	place int
}

func (s *Scene) addZone(z Zone) (err error) {
	place := slices.Index(s.placeNames, z.Place)
	if place < 0 {
		return fmt.Errorf("there is no such place; the environment has %q", s.placeNames[:min(len(s.placeNames), 12)])
	}
	if z.Kind != KeepOut && z.Kind != KeepIn && z.Kind != Watch {
		return fmt.Errorf("unknown kind %q; use keep-out, keep-in or watch", z.Kind)
	}
	var bodies []*body
	if len(z.Bodies) > 0 || len(z.Points) == 0 {
		if bodies, err = s.bodiesNamed(z.Bodies); err != nil {
			return err
		}
	}
	for _, name := range z.Points {
		f, err := s.model.Frame(name)
		if err != nil {
			return err
		}
		bodies = append(bodies, s.newBody(f, s.point))
	}
	checks := make([]check, len(bodies))
	for i, b := range bodies {
		checks[i] = check{body: b, zone: len(s.zones)}
	}
	s.zones = append(s.zones, zone{s.addChecks(checks), z.Kind, place})
	return nil
}

// kind returns the kind of c's zone, and nothing if it has none.
func (s *Scene) kind(c *check) ZoneKind {
	if c.zone == None {
		return ""
	}
	return s.zones[c.zone].kind
}

// ZoneDistance returns how far a zone's bodies are from the boundary of its place. It is negative
// when some part of them is in the place or, for [KeepIn], out of it.
func (w *Workspace) ZoneDistance(zone int, within float64) (Proximity, error) {
	if zone < 0 || zone >= len(w.scene.zones) {
		return unknown(), ErrScene
	}
	return w.nearest(w.scene.zones[zone].checkRange, within)
}

// ZoneSpeed is [Workspace.Speed] for a zone's bodies and points.
func (w *Workspace) ZoneSpeed(zone int, qd []float64) (speed float64, err error) {
	if zone < 0 || zone >= len(w.scene.zones) {
		return infinity, ErrScene
	}
	z := &w.scene.zones[zone]
	if err := w.ready(0, z.err, w.checkJoints(qd)); err != nil {
		return infinity, err
	}
	for i := z.first; i < z.end; i++ {
		speed = max(speed, w.speed(w.scene.checks[i].body, qd))
	}
	return speed, nil
}
