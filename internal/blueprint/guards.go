package blueprint

import (
	"cmp"
	"math"

	"github.com/sinew-rt/sinew/domains"
)

const (
	// A robot is at rest while its commands and its measured velocities are below these shares of the velocity limit.
	restingCommandShare, restingVelocityShare = 1e-4, 0.02
	// torqueStepShare is the part of the torque limit by which a change may step a torque.
	torqueStepShare = 0.1
)

// addRestDetector adds the signal that a change to the net waits for.
func (b *Blueprint) addRestDetector(r *Robot) {
	var rates, velocities []float64
	for _, j := range r.Joints {
		rates, velocities = append(rates, restingCommandShare*j.Limits.Velocity), append(velocities, restingVelocityShare*j.Limits.Velocity)
	}
	b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
		Name: r.Signal("at_rest"), Type: "still", Domain: b.BusDomain(), Fixed: true, Pos: pos(r.Config.Place),
		Ports:  map[string]any{"in": r.Signal("in_force"), "velocity": r.Signal("measured.velocity"), "out": r.Signal("at_rest")},
		Params: map[string]any{"max_rate": rates, "max_velocity": velocities, "time": 2 * r.Period},
	})
}

// bound returns the signal at a block's port, or "" if there is none.
func (b *Blueprint) bound(block, port string) string {
	// What another host's actuator follows is worked out on this one too.
	spec := cmp.Or(b.Block(block), b.remoteActuators[block])
	if spec == nil {
		return ""
	}
	switch signal := spec.Ports[port].(type) {
	case string:
		return signal
	case []any: // a list of one, or it would not have been verified
		name, _ := signal[0].(string)
		return name
	}
	return ""
}

// Guards bounds the steps that a change to the net may cause in the commands of one member of a unit.
// A position or a velocity may leave its trend by what the joint's acceleration limit allows in one tick.
func (b *Blueprint) Guards(u *Unit, member int) []domains.Guard {
	// The largest step still demands a value.
	ports, steps, acceleration := []string{"in"}, []float64{math.MaxFloat64}, 0.0
	if j, dt := u.Members[member].Joint, b.Bus.Period.Seconds(); j != nil {
		ports, acceleration = commandPorts, j.Limits.Acceleration
		steps = []float64{acceleration * dt * dt, acceleration * dt, torqueStepShare * j.Limits.Torque, math.MaxFloat64}
	}
	var guards []domains.Guard
	for i, port := range ports {
		if signal := b.bound(u.Spec.Members[member].Name, port); signal != "" {
			guards = append(guards, domains.Guard{Signal: signal, MaxStep: steps[i], FromTrend: true, MaxAcceleration: acceleration})
		}
	}
	return guards
}

// Commands returns the signals that the robot's actuators follow.
func (b *Blueprint) Commands(r *Robot) (signals []string) {
	for _, j := range r.Joints {
		for _, g := range b.Guards(j.Unit, j.Member) {
			signals = append(signals, g.Signal)
		}
	}
	return signals
}

// GoalAtRest returns the signal in which the robot's motion block says that it stands still.
func (b *Blueprint) GoalAtRest(r *Robot) string { return b.bound(r.Signal("motion"), "at_rest") }
