package config

import (
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Zone is a [[robot.zone]] table.
type Zone struct {
	tomlfile.Place
	Region   Name     `toml:"place" required:"yes" doc:"The [[environment.place]] whose shapes bound the zone."`
	Kind     string   `toml:"kind" required:"yes" oneof:"keep-out keep-in slow watch" doc:"Motions keep out of it, keep in it or slow down for it, and the unit stops if the robot would not. A watch zone only gives events."`
	MaxSpeed float64  `toml:"max_speed" unit:"m/s" above:"0" doc:"For a slow zone: that of the fastest point."`
	Bodies   []string `toml:"bodies" doc:"The elements or parts that it is for. Default, without points: all."`
	Points   []string `toml:"points" doc:"Frames of which only the origin counts, such as a tool's tip."`
}

// Watched reports whether the cycle watches where the robot is.
func (c *Config) Watched(r *Robot) bool {
	return len(r.Zones) > 0 || c.WatchesContact(r)
}

// WatchesContact reports whether the cycle keeps the robot from touching itself or an obstacle.
func (c *Config) WatchesContact(r *Robot) bool {
	if r.Collision.Watch != nil {
		return *r.Collision.Watch
	}
	return r.Mechanism != nil && r.Collision.Check && (len(r.Zones) > 0 || len(c.Surroundings.Obstacles) > 0)
}

func (c *Config) checkZones(problems *tomlfile.Problems, r *Robot) {
	for _, z := range r.Zones {
		switch place := find(c.Environment.Places, z.Region); {
		case !z.Sound("place", "kind"):
		case place == nil:
			problems.Add(z.At("place"), "place: there is no [[environment.place]] named %q; %s", z.Region, problems.Suggest(string(z.Region), names(c.Environment.Places)))
		case len(place.Shapes) == 0:
			problems.Add(z.At("place"), "place: %q takes up no space; give it a shape", z.Region)
		case z.Kind == "slow" && !z.Has("max_speed"):
			problems.Add(z.Place, "a slow zone needs max_speed; add it")
		case z.Kind != "slow" && z.Has("max_speed"):
			problems.Add(z.At("max_speed"), "max_speed: only a slow zone has one; remove it, or set kind = \"slow\"")
		}
	}
	if c.Watched(r) && !r.Has("model") && !r.Has("part") {
		problems.Add(r.Place, "robot %q has no model, so where it is cannot be watched; add [robot.model], or remove its zones and watch", r.Name)
	}
}
