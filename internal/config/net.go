package config

import (
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Net is the tables that assemble blocks.
type Net struct {
	Parts
	Groups         []Group         `toml:"group" most:"1024" doc:"A reusable net, used like a block type."`
	Aliases        []Alias         `toml:"alias" most:"10000" doc:"A second name for a signal or for one of its elements."`
	Configurations []Configuration `toml:"configuration" most:"256" doc:"Blocks and transitions that are on together. What no configuration lists is always on."`
	NetLimits      NetLimits       `toml:"net" doc:"Room for what is added while the net runs."`
}

// Parts is the tables that can also be added to a running net.
type Parts struct {
	Blocks      []Block      `toml:"block" doc:"A block, or an instance of a group. With the name of a standard block, the table changes or replaces it."`
	Transitions []Transition `toml:"transition" most:"4096" doc:"Carries signals to another domain. With the name of a standard transition, the table changes it."`
}

// Block is a [[block]] or [[group.block]] table.
type Block struct {
	tomlfile.Place
	Name      Name           `toml:"name" required:"yes" doc:"What the block is called."`
	Type      string         `toml:"type" doc:"One of \"sinewctl block types\", or the name of a group. A table that changes a standard block has none."`
	Domain    Name           `toml:"domain" doc:"Where it runs. Default: its group's domain, the bus's, or the first."`
	Divisor   int            `toml:"divisor" min:"1" max:"1000000" doc:"Run at every nth tick only."`
	Trigger   string         `toml:"trigger" oneof:"tick inputs mixed" doc:"Run at every tick; when all inputs are new; or at every tick, with the outputs a tick later. Default: the type's."`
	Enable    string         `toml:"enable" doc:"A bool signal. Unless it is true, the block does not run and its outputs are invalid."`
	Budget    time.Duration  `toml:"budget" above:"0" doc:"The time that one cycle may take."`
	OnOverrun string         `toml:"on_overrun" oneof:"report invalidate fail handle" doc:"After a cycle over budget: only log it; invalidate its outputs; put the block in error; or call its Overrun method."`
	Fixed     bool           `toml:"fixed" doc:"The block cannot be switched off or removed."`
	Sizes     map[string]int `toml:"sizes" doc:"Vector sizes that nothing else decides, as in sizes.n = 7."`
	Ports     tomlfile.Table `toml:"ports" doc:"Ports whose names mean something else in this table."`
	Params    tomlfile.Table `toml:"params" doc:"Parameters whose names mean something else in this table."`
	Resources tomlfile.Table `toml:"resources" doc:"The objects that its resource ports receive, by name."`
	Keys      tomlfile.Table `toml:"*" doc:"Every other key is a port, with a signal or a list of signals, or a parameter, with its value."`
}

// Transition is a [[transition]] table.
type Transition struct {
	tomlfile.Place
	Name        Name          `toml:"name" required:"yes" doc:"What the transition is called."`
	Kind        string        `toml:"kind" oneof:"latest hold linear cubic decimate" doc:"How values are made between samples. Default latest."`
	From        Name          `toml:"from" doc:"The domain that writes the signals."`
	To          Name          `toml:"to" doc:"The domain that reads them."`
	Signals     []Crossing    `toml:"signals" doc:"What crosses, as one consistent sample."`
	Tolerance   time.Duration `toml:"tolerance" above:"0" doc:"How long a sample may be overdue before quality falls. Default: one period of the writer."`
	Extrapolate bool          `toml:"extrapolate" doc:"Keep the velocity, rather than the position, while a sample is overdue."`
	Cutoff      float64       `toml:"cutoff" unit:"Hz" above:"0" doc:"That of decimate's filter. Default: a fifth of the reader's rate."`
	Divisor     int64         `toml:"divisor" min:"1" max:"100000" doc:"Between hosts, send only every nth sample."`
	MaxRate     float64       `toml:"max_rate" unit:"Hz" min:"0.01" doc:"Between hosts, send at most this many samples a second."`
}

// Crossing is one of a transition's signals.
type Crossing struct {
	tomlfile.Place
	From           string `toml:"from" required:"yes" doc:"The signal in the writing domain."`
	To             string `toml:"to" required:"yes" doc:"Its name in the reading domain."`
	FromVelocity   string `toml:"from_velocity" doc:"The derivative of from, which makes cubic a Hermite spline."`
	ToVelocity     string `toml:"to_velocity" doc:"A signal for the derivative of to; linear and cubic only."`
	ToAcceleration string `toml:"to_acceleration" doc:"A signal for its second derivative."`
	Stepwise       bool   `toml:"stepwise" doc:"Neither interpolate nor filter this signal."`
}

// Group is a [[group]] table.
type Group struct {
	tomlfile.Place
	Name     Name           `toml:"name" required:"yes" doc:"The type that its instances have."`
	Inputs   []string       `toml:"inputs" doc:"The signals that an instance binds and the group reads."`
	Outputs  []string       `toml:"outputs" doc:"Those that it writes."`
	Params   tomlfile.Table `toml:"params" doc:"Parameters and their defaults. The group's blocks use one as \"$name\"."`
	Required []string       `toml:"required" doc:"Parameters without a default."`
	Blocks   []Block        `toml:"block" required:"yes" doc:"A [[group.block]] table for each block or nested instance."`
}

// Alias is an [[alias]] table.
type Alias struct {
	tomlfile.Place
	Name   Name   `toml:"name" required:"yes" doc:"The second name."`
	Signal string `toml:"signal" required:"yes" doc:"What it stands for, such as \"arm.measured.position[3]\"."`
}

// Configuration is a [[configuration]] table.
type Configuration struct {
	tomlfile.Place
	Name    Name     `toml:"name" required:"yes" doc:"What \"sinewctl switch\" calls it."`
	Blocks  []string `toml:"blocks" required:"yes" doc:"The blocks, instances of groups and transitions that are on in it, and off in those that do not list them."`
	Initial bool     `toml:"initial" doc:"Start in this one. Default: the first."`
}

// NetLimits is the [net] table.
type NetLimits struct {
	SpareBlocks      int `toml:"spare_blocks" default:"256" min:"1" max:"100000" doc:"How many blocks can be added; a transition counts as two."`
	SpareSignalBytes int `toml:"spare_signal_bytes" default:"65536" min:"1" max:"67108864" doc:"Room for their signals in each domain. A scalar or a block takes 56 bytes."`
	SpareMemory      int `toml:"spare_memory" default:"16777216" min:"1" max:"1073741824" doc:"The bytes of state that they may have."`
	Taps             int `toml:"taps" default:"8" min:"1" max:"64" doc:"How many streams of signals can be open; a stream counts once for each of its domains."`
	TapBytes         int `toml:"tap_bytes" default:"524288" min:"1024" max:"67108864" doc:"The queue of each. What a slow reader lets overflow is dropped and counted."`
}

// Command is a [robot.command] table.
type Command struct {
	tomlfile.Place
	Position *string `toml:"position" doc:"The signal, with an element for each joint, that feeds the actuators' position in place of the standard one."`
	Velocity *string `toml:"velocity" doc:"The same for velocity; \"\" for none."`
	Torque   *string `toml:"torque" doc:"The same for torque; \"\" for none."`
	Mode     *string `toml:"mode" doc:"The same for the mode, an integer: 0 position, 1 velocity, 2 torque."`
}

// ParseParts reads [[block]] and [[transition]] tables that stand by themselves.
func ParseParts(name string, text []byte) (*Parts, error) {
	root, err := tomlfile.Parse(name, text)
	if err != nil {
		return nil, err
	}
	parts := new(Parts)
	var problems tomlfile.Problems
	tomlfile.Decode(root, parts, &problems)
	return parts, problems.Err()
}
