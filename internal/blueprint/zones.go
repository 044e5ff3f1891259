package blueprint

import (
	"fmt"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// EventsResource is the name under which the robot's zone_watch block gets its queue.
func (r *Robot) EventsResource() string { return r.Signal("interactions") }

// OpenEventQueue finds the queue by which the core tells what the robot enters, leaves and touches.
func (r *Robot) OpenEventQueue(memory *cyclic.Memory) (*cyclic.Ring, error) {
	const size = 64 << 10
	return memory.Ring(fmt.Sprintf("robot/%d/interactions", r.index), size)
}

// addZoneWatch runs in the bus's domain: any later, and a motion that ends near an obstacle would look like one that hits it.
func (b *Blueprint) addZoneWatch(r *Robot, problems *tomlfile.Problems) {
	if !b.Config.Watched(r.Config) || len(*problems) > 0 {
		return
	}
	at := r.Config.At("collision")
	if len(r.Config.Zones) > 0 {
		at = r.Config.Zones[0].Place
	}
	scene, err := r.Model.Scene()
	if err == nil {
		err = scene.Err()
	}
	if err != nil {
		problems.Add(at, "robot %q cannot be watched: %v", r.Name, err)
		return
	}
	var acceleration []float64
	for _, j := range r.Joints {
		acceleration = append(acceleration, j.Limits.Acceleration)
	}
	for i, u := range r.Units {
		block := domains.BlockSpec{
			Name: r.memberName("zones", u), Type: "zone_watch", Domain: b.BusDomain(), Pos: pos(at),
			Ports:     map[string]any{"position": r.Signal("measured.position"), "velocity": r.Signal("measured.velocity")},
			Resources: map[string]string{"model": r.ModelResource()},
			// Half of what motions keep, so that one that was allowed is not stopped by its tracking error.
			Params: map[string]any{"max_acceleration": acceleration, "margin": r.Config.Collision.Margin / 2, "contact": b.Config.WatchesContact(r.Config)},
		}
		if r.Config.Wheels != nil {
			block.Ports["odometry"] = r.Signal("odometry")
		}
		if i == 0 {
			block.Resources["events"] = b.resource(r.EventsResource())
		}
		b.addMember(u, block, Member{Label: "robot " + r.Name, Robot: r})
	}
}

// memberName names a block that the robot has once for each of its units.
func (r *Robot) memberName(kind string, u *Unit) string {
	if len(r.Units) > 1 {
		kind += "." + u.Spec.Name
	}
	return r.Signal(kind)
}
