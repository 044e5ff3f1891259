package config

import (
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

// World is the part of a file that describes what the robots hold and what surrounds them.
type World struct {
	Tools       []Tool      `toml:"tool" most:"256" doc:"Something that can be mounted on a flange."`
	Environment Environment `toml:"environment" doc:"What surrounds the robots."`

	// Surroundings is Environment, converted, less the places that are mere poses.
	Surroundings collision.Environment
	// ModelFiles are the files that the models were read from.
	ModelFiles []string
}

// Tool is a [[tool]] table. Its mass and its shapes are in the flange's frame.
type Tool struct {
	tomlfile.Place
	Name Name   `toml:"name" required:"yes" doc:"What the tool is called."`
	TCP  Origin `toml:"tcp" doc:"The tool centre point in the flange's frame. Poses are those of this point."`
	Body

	// Element is the body, converted.
	Element mechanism.Element
}

// Mechanics is the part of a robot's table that describes what its joints move.
type Mechanics struct {
	Model *Model `toml:"model" doc:"The links and how the joints move them. Without it the robot moves in joint space only."`
	Origin
	Gravity       []float64                 `toml:"gravity" len:"3" unit:"m/s^2" min:"-1e3" max:"1e3" doc:"In the world's frame, in which xyz and rpy place the model's root. Default: 9.81 down z."`
	Fixed         map[string]units.Quantity `toml:"fixed" doc:"Where the model's joints that have no drive stand. Default: zero, or the limit nearest to it."`
	Parts         []Part                    `toml:"part" most:"64" doc:"Some of the joints, which can be commanded by themselves."`
	Transmissions []Transmission            `toml:"transmission" most:"256" doc:"Drives that move joints together."`
	Wheels        *DifferentialDrive        `toml:"differential_drive" doc:"Makes the robot a mobile one, on two driven wheels."`
	Collision     Collision                 `toml:"collision" doc:"How motions are checked against the robot itself and the obstacles."`
	Arm
	Sim RobotSim `toml:"sim" doc:"The robot in the simulator."`

	// Mechanism is the whole model with the joints' limits, before tools and calibration; nil if there is none.
	Mechanism *mechanism.Model
}

// Arm is the keys that give a robot or a part a pose.
type Arm struct {
	Base             string       `toml:"base" doc:"The frame that poses are given in. Default: the root of the model."`
	Flange           string       `toml:"flange" doc:"The frame that carries the tool. Default: the end of the longest chain, if only one is that long."`
	Tool             Name         `toml:"tool" doc:"The [[tool]] on the flange, until \"sinewctl tool mount\" changes it."`
	PositionOnly     bool         `toml:"position_only" doc:"Leave the tool's orientation to itself, for an arm with too few joints to choose it."`
	MaxToolSpeed     float64      `toml:"max_tool_speed" unit:"m/s" above:"0" max:"1000" doc:"The highest speed of the tool in Cartesian motions."`
	MaxTurnRate      float64      `toml:"max_turn_rate" unit:"rad/s" above:"0" max:"1000" doc:"The highest turn rate of the tool in Cartesian motions."`
	MinSingularValue float64      `toml:"min_singular_value" above:"0" max:"1" doc:"How near to a singularity Cartesian motions may come. Default 0.01."`
	IK               IK           `toml:"ik" doc:"Preferences for inverse kinematics."`
	ForceSensor      *ForceSensor `toml:"force_sensor" doc:"A six-axis force sensor behind the tool."`
}

// IK is a [robot.ik] table.
type IK struct {
	tomlfile.Place
	Rest    map[string]units.Quantity `toml:"rest" doc:"A posture, by joint name, to stay near where the pose leaves freedom. Other joints prefer mid-range."`
	Weights map[string]float64        `toml:"weights" min:"1e-6" max:"1e6" doc:"By joint name; above 1 makes a joint more reluctant to move."`
	Policy  string                    `toml:"policy" default:"refuse" oneof:"refuse leave closest" doc:"The answer to a query outside the workspace: none, the one beyond the limits, or the nearest within them. Motions are always refused."`
}

// Part is a [[robot.part]] table.
type Part struct {
	tomlfile.Place
	Name   Name     `toml:"name" required:"yes" doc:"What the part is called."`
	Joints []string `toml:"joints" doc:"Its joints. Default: those of its own model."`
	Model  *Model   `toml:"model" doc:"A model of its own, attached to the robot's. Its frame x is then called PART/x."`
	Mount  string   `toml:"mount" doc:"The frame in which xyz and rpy place that model's root. Default: the robot's root."`
	Origin
	Arm
}

// Model is a [robot.model] table. Elements and pairs may stand alone, or add to a file or a table.
type Model struct {
	tomlfile.Place
	URDF       string            `toml:"urdf" doc:"A URDF file."`
	Packages   map[string]string `toml:"packages" doc:"The folder of each package:// name that is not found near the file."`
	Convention string            `toml:"convention" oneof:"standard modified" doc:"That of dh. A standard row is Rz(theta) Tz(d) Tx(a) Rx(alpha); a modified one Rx(alpha) Tx(a) Rz(theta) Tz(d)."`
	DH         []DHRow           `toml:"dh" most:"1024" doc:"A Denavit-Hartenberg table, starting from an element named base."`
	Elements   []Element         `toml:"element" doc:"A rigid piece. With the name of a link of urdf or dh, it adds to that."`
	Pairs      []Pair            `toml:"pair" doc:"Joins two frames."`
}

// DHRow is a joint and the link after it.
type DHRow struct {
	tomlfile.Place
	Joint Name    `toml:"joint" doc:"The joint's name. Default: joint1 for the first row, and so on."`
	Link  Name    `toml:"link" doc:"The link's name. Default: link1, and so on."`
	Kind  string  `toml:"kind" default:"revolute" oneof:"revolute continuous prismatic fixed" doc:"The joint's value adds to theta or, if prismatic, to d."`
	A     float64 `toml:"a" unit:"m" doc:"Along x."`
	Alpha float64 `toml:"alpha" unit:"rad" doc:"About x."`
	D     float64 `toml:"d" unit:"m" doc:"Along z."`
	Theta float64 `toml:"theta" unit:"rad" doc:"About z."`
	Travel
	Body
}

// Travel is the limits that a mechanism itself sets to a joint.
type Travel struct {
	MinPosition units.Quantity `toml:"min_position" doc:"The lowest position that the mechanism allows."`
	MaxPosition units.Quantity `toml:"max_position" doc:"The highest."`
}

// Element is a [[robot.model.element]] table.
type Element struct {
	tomlfile.Place
	Name Name `toml:"name" required:"yes" doc:"What the element and its frame are called."`
	Body
	Ports []Port `toml:"port" doc:"A named place on it, with the frame ELEMENT.PORT."`
}

// Port is a place on an element.
type Port struct {
	tomlfile.Place
	Name Name `toml:"name" required:"yes" doc:"What the port is called."`
	Origin
	Stiffness []float64 `toml:"stiffness" doc:"N/m along x, y and z, then Nm/rad about them, where 0 is rigid; or all 36 values by rows."`
}

// Pair is a [[robot.model.pair]] table.
type Pair struct {
	tomlfile.Place
	Name   Name   `toml:"name" required:"yes" doc:"What the pair and its joint are called."`
	Kind   string `toml:"kind" default:"revolute" oneof:"fixed revolute continuous prismatic planar spherical floating" doc:"The motion that it allows."`
	Parent string `toml:"parent" required:"yes" doc:"The frame in which xyz and rpy place the child, with the joint at zero."`
	Child  string `toml:"child" required:"yes" doc:"The frame that it carries."`
	Origin
	Axis []float64 `toml:"axis" len:"3" doc:"In the child's frame. Default: z."`
	Travel
	Mimic   *Mimic `toml:"mimic" doc:"Makes the pair follow another."`
	Loop    bool   `toml:"loop" doc:"The pair closes a loop; it is a constraint and gives no joint."`
	Passive bool   `toml:"passive" doc:"The joint has no motor, and follows from the closed loops."`
}

// Mimic is a pair's mimic table.
type Mimic struct {
	tomlfile.Place
	Leader     string         `toml:"leader" required:"yes" doc:"The pair to follow."`
	Multiplier float64        `toml:"multiplier" default:"1" doc:"This pair is at the leader's value times this, plus offset."`
	Offset     units.Quantity `toml:"offset" doc:"See multiplier."`
}

// Transmission is a [[robot.transmission]] table. Motor i is the drive of the ith joint, after its own gear_ratio.
type Transmission struct {
	tomlfile.Place
	Kind   string      `toml:"kind" required:"yes" oneof:"gear differential matrix" doc:"With motors m and joints q: gear is m = r q; differential is m0 = r0 (q0 + q1), m1 = r1 (q0 - q1); matrix is m = A q."`
	Joints []string    `toml:"joints" required:"yes" doc:"The joints q. Motor i is the drive in the table of the ith, after its gear_ratio."`
	Ratios []float64   `toml:"ratios" doc:"The r for each motor; a negative one reverses it. Default 1."`
	Matrix [][]float64 `toml:"matrix" doc:"A, with a row for each motor and a column for each joint."`

	// Coupling is the table, converted; nil if it is wrong.
	Coupling *mechanism.Coupling
}

// DifferentialDrive is a [robot.differential_drive] table.
type DifferentialDrive struct {
	tomlfile.Place
	Left                string  `toml:"left" required:"yes" doc:"The left wheel's joint. The model's root is the chassis, with x forward and z up."`
	Right               string  `toml:"right" required:"yes" doc:"The right wheel's joint."`
	WheelRadius         float64 `toml:"wheel_radius" required:"yes" unit:"m" min:"1e-4" doc:"The rolling radius."`
	MaxSpeed            float64 `toml:"max_speed" unit:"m/s" above:"0" doc:"Of the middle of the axle."`
	MaxAcceleration     float64 `toml:"max_acceleration" unit:"m/s^2" above:"0" doc:"Of the middle of the axle."`
	MaxTurnRate         float64 `toml:"max_turn_rate" unit:"rad/s" above:"0" doc:"Of the chassis."`
	MaxTurnAcceleration float64 `toml:"max_turn_acceleration" unit:"rad/s^2" above:"0" doc:"Of the chassis."`
}

// Collision is a [robot.collision] table.
type Collision struct {
	tomlfile.Place
	Check  bool       `toml:"check" default:"true" doc:"Refuse a motion whose path would collide or break a zone, and slow motions for slow zones."`
	Margin float64    `toml:"margin" default:"5mm" unit:"m" min:"0" max:"10" doc:"The distance that motions keep."`
	Ignore [][]string `toml:"ignore" doc:"Pairs that may touch: two elements or parts, or one and an obstacle. Neighbours need not be listed."`
	Watch  *bool      `toml:"watch" doc:"Stop the unit before the robot touches itself or an obstacle, whatever moves it. Default: on if there are zones or obstacles."`
}

// ForceSensor is a [robot.force_sensor] table.
type ForceSensor struct {
	tomlfile.Place
	Frame       string    `toml:"frame" doc:"Where the sensor measures what the tool's side applies to it. Default: the flange."`
	Fed         bool      `toml:"fed" doc:"The sensor is not on the bus: a client feeds its values in."`
	Slave       *SlaveRef `toml:"slave" doc:"The sensor's position on the bus, from 0, or the name of its [[slave]] table."`
	Index       uint16    `toml:"index" default:"0x6000" doc:"The object that holds force x, y, z and torque x, y, z."`
	Subindex    uint8     `toml:"subindex" default:"1" max:"250" doc:"That of force x; the others follow. With 0, they are in the five objects that follow."`
	Type        string    `toml:"type" default:"int32" oneof:"int16 int32 float32 float64" doc:"The type of each."`
	ForceScale  float64   `toml:"force_scale" unit:"N" doc:"The force that a raw 1 stands for, such as \"1mN\"."`
	TorqueScale float64   `toml:"torque_scale" unit:"Nm" doc:"The torque that a raw 1 stands for."`
}

// RobotSim is a [robot.sim] table.
type RobotSim struct {
	tomlfile.Place
	Dynamics bool    `toml:"dynamics" default:"true" doc:"If the model has masses, the drives move it under gravity. Otherwise each turns an unloaded motor."`
	Planes   []Plane `toml:"plane" most:"256" doc:"A surface without friction that the tool centre point can press on."`
}

// Plane is a [[robot.sim.plane]] table.
type Plane struct {
	tomlfile.Place
	Point     []float64 `toml:"point" required:"yes" len:"3" unit:"m" min:"-1e6" max:"1e6" doc:"A point on it, in the world's frame."`
	Normal    []float64 `toml:"normal" len:"3" min:"-1e6" max:"1e6" doc:"The direction out of it. Default: up z."`
	Stiffness float64   `toml:"stiffness" default:"10N/mm" unit:"N/m" above:"0" max:"1e9" doc:"The force for each metre of depth."`
	Damping   float64   `toml:"damping" default:"20" min:"0" max:"1e9" doc:"The force for each m/s into it."`
}

// Motor is the part of a joint's table that ties it to the model.
type Motor struct {
	ModelJoint   string  `toml:"model_joint" doc:"The model's name for the joint, if it is another; \"\" for a joint that the model lacks."`
	RotorInertia float64 `toml:"rotor_inertia" unit:"kgm^2" above:"0" max:"1e6" doc:"Of the motor and the gearbox's input, such as \"0.3kgcm^2\". The model's dynamics include it."`

	// ModelIndex is the joint's place in the robot's Mechanism, or -1.
	ModelIndex int
	// fromModel holds the keys that the model has filled in.
	fromModel map[string]bool
	// unmapped is set when a mistake elsewhere leaves unknown what the model would have filled in.
	unmapped bool
}

// Has reports whether the file or the model gives the key.
func (j *Joint) Has(key string) bool { return j.Place.Has(key) || j.fromModel[key] }

// Tool returns the named tool, or nil.
func (c *Config) Tool(name Name) *Tool { return find(c.Tools, name) }

// Joint returns the named joint, or nil.
func (r *Robot) Joint(name string) *Joint { return find(r.Joints, Name(name)) }

func (t Tool) identity() (Name, tomlfile.Place)    { return t.Name, t.Place }
func (p Part) identity() (Name, tomlfile.Place)    { return p.Name, p.Place }
func (e Element) identity() (Name, tomlfile.Place) { return e.Name, e.Place }
