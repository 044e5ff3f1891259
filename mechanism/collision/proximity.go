package collision

import (
	"fmt"
	"math"

	"github.com/sinew-rt/sinew/mechanism"
)

// None is the index of no frame, obstacle, place or zone.
const None = -1

var infinity = math.Inf(1)

// Proximity is how near a body is to another body, an obstacle or a zone's boundary.
type Proximity struct {
	// Distance is negative by the depth of an overlap. If nothing is nearer than the query's
	// threshold, it is that threshold and Body is None. Beside an error it is -Inf.
	Distance float64
	Body     mechanism.Frame
	// One of these says what Body is near, and the others are None.
	Other          mechanism.Frame
	Obstacle, Zone int
	// OnBody and OnOther are the nearest points, or in an overlap the deepest, in the world's frame.
	OnBody, OnOther mechanism.Vec3
	// Normal is the unit direction in which moving Body gains distance.
	Normal mechanism.Vec3
}

func nothingWithin(distance float64) Proximity {
	return Proximity{Distance: distance, Body: None, Other: None, Obstacle: None, Zone: None}
}

// unknown reads as a collision to a caller who forgets the error.
func unknown() Proximity { return nothingWithin(-infinity) }

func nameAt(names []string, i int) string {
	if i < 0 || i >= len(names) {
		return ""
	}
	return names[i]
}

// ObstacleName returns the name of an obstacle, and nothing for [None].
func (s *Scene) ObstacleName(obstacle int) string { return nameAt(s.obstacleNames, obstacle) }

// PlaceName returns the name of a place, and nothing for [None].
func (s *Scene) PlaceName(place int) string { return nameAt(s.placeNames, place) }

func (s *Scene) otherName(p Proximity) string {
	if p.Obstacle != None {
		return s.ObstacleName(p.Obstacle)
	}
	return s.model.FrameName(p.Other)
}

// Describe puts p in words, such as `"hand" is 12.0 mm from obstacle "table"`. It allocates.
func (s *Scene) Describe(p Proximity) string {
	if p.Body == None {
		return "nothing was found near"
	}
	other, clear, violated := fmt.Sprintf("%q", s.otherName(p)), "from", "into"
	if p.Obstacle != None {
		other = "obstacle " + other
	} else if p.Zone >= 0 && p.Zone < len(s.zones) {
		z := s.zones[p.Zone]
		if other = fmt.Sprintf("%s zone %q", z.kind, s.placeNames[z.place]); z.kind == KeepIn {
			clear, violated = "from the edge of", "out of"
		}
	}
	relation := clear
	if p.Distance < 0 {
		relation = violated
	}
	return fmt.Sprintf("%q is %.1f mm %s %s", s.model.FrameName(p.Body), 1000*math.Abs(p.Distance), relation, other)
}
