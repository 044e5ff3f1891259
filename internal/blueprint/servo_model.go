package blueprint

import (
	"github.com/sinew-rt/sinew/domains"
)

// hasDynamics reports whether the model knows what torque the joint needs.
func (j *Joint) hasDynamics() bool {
	return j.Robot.Model != nil && j.Robot.Model.HasMass() && j.Config.ModelIndex >= 0
}

// modelTorques returns the signal of the robot's gravity or inverse_dynamics block, which it adds when first asked.
// Gravity is at the measured positions, and the dynamics along the references, which must exist by now.
func (b *Blueprint) modelTorques(r *Robot, kind string) string {
	name := r.Signal(kind)
	if b.Block(name) != nil {
		return name + ".torque"
	}
	at, ports := pos(r.Config.Place), map[string]any{"position": r.Signal("measured.position")}
	if kind == "inverse_dynamics" {
		for _, quantity := range []string{"position", "velocity", "acceleration"} {
			var inputs []string
			for i, j := range r.Joints {
				if inputs = append(inputs, j.Signal("reference."+quantity)); b.Block(j.Signal("reference")) == nil {
					inputs[i] = element(r.Signal("setpoint."+quantity), i)
				}
			}
			packed := r.Signal("reference." + quantity)
			ports[quantity] = packed
			b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
				Name: packed, Type: "pack", Domain: b.BusDomain(), Pos: at, Ports: map[string]any{"in": inputs, "out": packed},
			})
		}
	}
	b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
		Name: name, Type: kind, Domain: b.BusDomain(), Pos: at, Ports: ports, Resources: map[string]string{"model": r.ModelResource()},
	})
	return name + ".torque"
}
