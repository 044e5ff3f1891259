package config

import (
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

// Control is the part of a joint's table that says how it is brought to its setpoint.
type Control struct {
	Servo    Servo    `toml:"servo" doc:"The servo law. See docs/control.md."`
	Velocity Velocity `toml:"velocity" doc:"Where the measured velocity comes from."`
	Guide    Guide    `toml:"guide" doc:"Hand guiding, which needs torque among the joint's modes, and a model with masses."`
}

// Servo is a [robot.joint.servo] table.
type Servo struct {
	tomlfile.Place
	Law         string         `toml:"law" doc:"One of drive, pid, impedance and open_loop; a block type of your own; or none, to feed the actuator yourself. Default: drive in position mode, otherwise pid."`
	FeedForward string         `toml:"feed_forward" oneof:"none gravity inverse_dynamics" doc:"The torque from the robot's model. Default: inverse_dynamics if the drive takes a torque and the model has masses, but gravity for impedance."`
	Keys        tomlfile.Table `toml:"*" doc:"Every other key is a parameter of the law, such as kp, ki and kd, or stiffness and damping."`
}

// Velocity is a [robot.joint.velocity] table.
type Velocity struct {
	tomlfile.Place
	From     string        `toml:"from" default:"drive" oneof:"drive differences edges" doc:"The drive's own value; differences of positions; or those over the time between the encoder's edges."`
	Cutoff   float64       `toml:"cutoff" unit:"Hz" min:"0" doc:"That of a filter on the estimate; 0 means none. Default: a fifth of the bus's rate for differences, none for edges."`
	EdgeTime string        `toml:"edge_time" doc:"An integer signal: a counter's value at the encoder's last edge."`
	EdgeTick time.Duration `toml:"edge_tick" default:"1ns" above:"0" doc:"One count of it."`
	EdgeBits int           `toml:"edge_bits" default:"32" min:"8" max:"64" doc:"The size at which it wraps."`
}

// Guide is a [robot.joint.guide] table.
type Guide struct {
	tomlfile.Place
	Damping      float64        `toml:"damping" min:"0" doc:"Resists every motion; in Nm s/rad or N s/m. Default: 2% of max_torque at max_speed."`
	MaxSpeed     units.Quantity `toml:"max_speed" above:"0" doc:"The joint resists going faster. Default: half of max_velocity."`
	Margin       units.Quantity `toml:"margin" above:"0" doc:"How far inside the position limits the soft limits are. Default: twice the braking distance from max_speed."`
	LimitDamping float64        `toml:"limit_damping" above:"0" doc:"How hard it resists too much speed. Lower it if the joint buzzes there. Default: max_torque at max_velocity."`
}
