package config

import (
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

// Robot is a [[robot]] table.
type Robot struct {
	tomlfile.Place
	Name             Name `toml:"name" required:"yes" doc:"What the robot is called."`
	Draft            bool `toml:"draft" doc:"The joints may lack scales and limits, and cannot be enabled. \"sinewctl bus init\" sets this."`
	TrajectoryDomain Name `toml:"trajectory_domain" default:"trajectory" doc:"The domain that plans motions."`

	MinQuality     float64       `toml:"min_quality" default:"0.5" above:"0" max:"1" doc:"The joints stop on a signal of lower quality."`
	MaxLatency     time.Duration `toml:"max_latency" above:"0" doc:"The joints stop when the sample behind a command is older. Default: what the domains and max_missed_goals need, and one trajectory period more."`
	MaxMissedTicks int           `toml:"max_missed_ticks" default:"2" min:"0" max:"100000" doc:"The joints stop when the bus domain skips more ticks in a row."`
	MaxMissedGoals int           `toml:"max_missed_goals" default:"1" min:"0" max:"100000" doc:"How many goals in a row the trajectory domain may be late with."`
	SettleTimeout  time.Duration `toml:"settle_timeout" default:"2s" above:"0" doc:"How long the joints may take to arrive after their setpoints have."`
	QueueDepth     int           `toml:"queue_depth" default:"32" min:"1" max:"1024" doc:"How many motions the robot, or one of its parts, holds, the running one included."`
	Tolerances

	Zones []Zone `toml:"zone" most:"256" doc:"A place that the robot must keep out of, keep in, or be slow in."`

	Command Command `toml:"command" doc:"What feeds the actuators, if not the standard net."`

	Mechanics

	Defaults tomlfile.Table `toml:"defaults" doc:"Keys that every joint has unless it gives its own."`
	Joints   []Joint        `toml:"joint" most:"256" inherit:"defaults" required:"yes" doc:"A [[robot.joint]] table for each joint and its drive."`
}

// Joint is a [[robot.joint]] table. Quantities are in radians, or for a prismatic joint in metres.
type Joint struct {
	tomlfile.Place
	Name Name   `toml:"name" required:"yes" doc:"What the joint is called."`
	Type string `toml:"type" default:"revolute" oneof:"revolute continuous prismatic" doc:"A continuous joint has no position limits; a prismatic one is in metres and newtons. With a model, the default is the model's, as are the limits."`
	Unit Name   `toml:"unit" doc:"The unit that it starts and stops with. Default: the robot's name."`
	Drive
	Limits
	Control
	JointSafety
	Motor
	Sim JointSim `toml:"sim" doc:"The joint in the simulator."`
}

// Drive is the part of a joint's table that comes from the data sheets.
type Drive struct {
	Slave SlaveRef `toml:"slave" required:"yes" doc:"The drive's position on the bus, from 0, or the name of its [[slave]] table."`
	Host  Name     `toml:"host" doc:"The [[host]] on whose bus that position is. Default: the first."`
	Identity
	Axis      int `toml:"axis" min:"0" max:"7" doc:"Which axis of a multi-axis drive, from 0."`
	PDOStride int `toml:"pdo_stride" min:"1" doc:"The distance between the PDOs of two axes. Default 0x10."`

	Mode                string   `toml:"mode" default:"position" oneof:"position velocity torque" doc:"The cyclic synchronous mode that the drive runs in."`
	OtherModes          []string `toml:"other_modes" oneof:"position velocity torque" doc:"Further modes that the drive may be switched to."`
	VelocityFeedForward bool     `toml:"velocity_feed_forward" doc:"Send the setpoint's velocity in 0x60B1."`
	TorqueFeedForward   bool     `toml:"torque_feed_forward" doc:"Send a torque in 0x60B2."`

	CountsPerRevolution float64        `toml:"counts_per_revolution" above:"0" doc:"Encoder counts in one turn of the motor."`
	EncoderAtOutput     bool           `toml:"encoder_at_output" doc:"The counts are for one turn of the gearbox output instead."`
	GearRatio           float64        `toml:"gear_ratio" above:"0" doc:"Motor turns for one turn of the output; 1 without a gearbox."`
	Lead                float64        `toml:"lead" unit:"m" above:"0" doc:"How far a prismatic joint travels in one turn of the output."`
	Reverse             bool           `toml:"reverse" doc:"Rising counts are a negative motion."`
	ZeroOffset          units.Quantity `toml:"zero_offset" doc:"What the joint would read, without this key, where it should read zero."`
	RatedTorque         float64        `toml:"rated_torque" unit:"Nm" above:"0" doc:"The motor's, as in 0x6076. Torques need it."`
	VelocityUnit        float64        `toml:"velocity_unit" unit:"rad/s" above:"0" doc:"The motor speed at which 0x606C reads 1, such as \"0.1rpm\". Default: one count a second."`
	AbsoluteRange       int64          `toml:"absolute_range" min:"1" doc:"The counts after which the encoder reads the same at power-on. Default 2^32."`
	AbsoluteCenter      units.Quantity `toml:"absolute_center" doc:"At power-on the joint is taken to be within half of that range from here."`

	Brake    Brake    `toml:"brake" doc:"The holding brake."`
	Homing   Homing   `toml:"homing" doc:"The drive's own homing."`
	Timeouts Timeouts `toml:"timeouts" doc:"How long the drive may take for each step."`
}

// Limits is the part of a joint's table that bounds its motion.
type Limits struct {
	MinPosition       units.Quantity `toml:"min_position" doc:"The lowest position."`
	MaxPosition       units.Quantity `toml:"max_position" doc:"The highest position."`
	MaxVelocity       units.Quantity `toml:"max_velocity" min:"1e-9" max:"1e9" doc:"The highest speed of a motion."`
	MaxAcceleration   units.Quantity `toml:"max_acceleration" min:"1e-9" max:"1e9" doc:"The highest acceleration of a motion."`
	MaxJerk           units.Quantity `toml:"max_jerk" min:"1e-9" doc:"The highest jerk of a motion. Default: full acceleration in ten trajectory periods; at most, in four."`
	MaxTorque         units.Quantity `toml:"max_torque" above:"0" doc:"The highest torque or force, also written to the drive's own limit."`
	MaxTrackingError  units.Quantity `toml:"max_tracking_error" above:"0" doc:"The unit stops when the joint is further from its setpoint. Default: what it travels in 50 ms at full speed."`
	PositionTolerance units.Quantity `toml:"position_tolerance" above:"0" doc:"How near its target the joint must be for a move to end. Default 0.001."`
}

// Brake is a [robot.joint.brake] table.
type Brake struct {
	ReleaseDelay time.Duration `toml:"release_delay" min:"0" doc:"From enabling the drive until the joint may move."`
	EngageDelay  time.Duration `toml:"engage_delay" min:"0" doc:"How long the drive keeps holding after the brake is applied."`
	Output       *BrakeOutput  `toml:"output" doc:"The digital output that works the brake, unless the drive does."`
}

// BrakeOutput is a [robot.joint.brake.output] table.
type BrakeOutput struct {
	tomlfile.Place
	Slave      *SlaveRef `toml:"slave" doc:"The slave that has the output. Default: the drive."`
	Index      uint16    `toml:"index" required:"yes" doc:"The output's object, such as 0x60FE."`
	Subindex   uint8     `toml:"subindex" doc:"Its subindex."`
	Bits       int       `toml:"bits" default:"1" min:"1" max:"64" doc:"The size of the entry."`
	Bit        int       `toml:"bit" min:"0" max:"63" doc:"The brake's bit in it."`
	SetEngages bool      `toml:"set_engages" doc:"A 1 applies the brake. Otherwise a 1 releases it, so that a dead output is safe."`
}

// Homing is a [robot.joint.homing] table.
type Homing struct {
	Method       int8           `toml:"method" doc:"The value for 0x6098. Without it, the joint cannot home."`
	Required     bool           `toml:"required" doc:"The joint takes no motions until \"sinewctl home\" has homed it, after each start and each loss of its drive."`
	SearchSpeed  units.Quantity `toml:"search_speed" above:"0" doc:"While looking for the switch. Default: the drive's."`
	CreepSpeed   units.Quantity `toml:"creep_speed" above:"0" doc:"While looking for zero. Default: the drive's."`
	Acceleration units.Quantity `toml:"acceleration" above:"0" doc:"Default: the drive's."`
}

// Timeouts is a [robot.joint.timeouts] table.
type Timeouts struct {
	Enable time.Duration `toml:"enable" default:"5s" above:"0" doc:"Each step toward Operation Enabled."`
	Mode   time.Duration `toml:"mode" default:"500ms" above:"0" doc:"To confirm a mode."`
	Stop   time.Duration `toml:"stop" default:"2s" above:"0" doc:"To come to rest, and to switch off."`
	Reset  time.Duration `toml:"reset" default:"500ms" above:"0" doc:"For a fault to clear, after each of three pulses."`
	Homing time.Duration `toml:"homing" default:"60s" above:"0" doc:"To find home."`
}

// JointSim is a [robot.joint.sim] table.
type JointSim struct {
	Position     units.Quantity  `toml:"position" doc:"Where the joint stands at power-on."`
	EncoderError units.Quantity  `toml:"encoder_error" doc:"How much more than the truth the joint reads until it is calibrated."`
	Friction     *units.Quantity `toml:"friction" min:"0" doc:"Dry friction in the simulated dynamics, as a torque or a force at the joint. Default: the model's, or 1% of the rated torque."`
	Damping      *float64        `toml:"damping" min:"0" doc:"Viscous friction, in Nm per rad/s or N per m/s. Default: the model's, or 2% of the rated torque at full speed."`
}

// PositionUnit is the SI unit of the joint's position.
func (j *Joint) PositionUnit() string {
	if j.Type == "prismatic" {
		return "m"
	}
	return "rad"
}

func (r Robot) identity() (Name, tomlfile.Place) { return r.Name, r.Place }
func (j Joint) identity() (Name, tomlfile.Place) { return j.Name, j.Place }
