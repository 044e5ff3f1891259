package config

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Bus is the [bus] table.
type Bus struct {
	tomlfile.Place
	Interface          string        `toml:"interface" doc:"The network interface. sinewd --interface overrides it."`
	RedundantInterface string        `toml:"redundant_interface" doc:"A second interface, cabled to the last slave's output, that keeps the bus up when one cable breaks."`
	Domain             Name          `toml:"domain" default:"servo" doc:"The domain whose ticks send the frames."`
	Watchdog           time.Duration `toml:"watchdog" min:"0" max:"6.5s" doc:"How long a slave goes without frames before it stops by itself. Default 100 ms, or three periods."`
	ReceiveTimeout     time.Duration `toml:"receive_timeout" min:"0" doc:"How long a tick waits for its frames. Default half the period."`
	MaxLostFrames      int           `toml:"max_lost_frames" default:"2" min:"0" max:"100000" doc:"Ticks in a row for which a slave's last values stand in, at quality 0.5. After that they are invalid."`
	DistributedClocks  bool          `toml:"distributed_clocks" default:"true" doc:"Whether drives run on SYNC0, unless a slave says otherwise."`
	Sync0Shift         time.Duration `toml:"sync0_shift" min:"0" doc:"From the frame's arrival to SYNC0. Default half the period."`
	ClockTolerance     time.Duration `toml:"clock_tolerance" min:"0" doc:"How close each clock must be to the reference before SYNC0 starts. Default 2 µs."`
	ClockTimeout       time.Duration `toml:"clock_timeout" min:"0" doc:"How long to wait for that. Default 10 s."`
}

// Identity is what a slave must be. What is left out is not checked.
type Identity struct {
	VendorID    uint32 `toml:"vendor_id" doc:"The slave is refused if its vendor id is another."`
	ProductCode uint32 `toml:"product_code" doc:"The slave is refused if its product code is another."`
}

// Slave is a [[slave]] table, or stands for one that a joint implies.
type Slave struct {
	tomlfile.Place
	Name            Name   `toml:"name" required:"yes" doc:"What the slave is called."`
	Position        int    `toml:"position" min:"0" max:"65534" doc:"Its place on the wire, from 0, with every optional slave present. Default: after the slave above."`
	Host            Name   `toml:"host" doc:"The [[host]] on whose bus it is. Default: the first. Each bus has its own positions."`
	Alias           uint16 `toml:"alias" min:"1" doc:"Finds the slave by its station alias, wherever it is."`
	AliasFromSwitch bool   `toml:"alias_from_switch" doc:"The alias is that of the slave's ID switch, not of its EEPROM."`
	Identity
	Revision uint32 `toml:"revision" doc:"The slave is refused if its revision is another."`
	Serial   uint32 `toml:"serial" doc:"The slave is refused if its serial number is another."`
	Optional bool   `toml:"optional" doc:"The bus runs without this slave, and takes it in when it appears."`

	ESI     string   `toml:"esi" doc:"A device description, used in place of the slave's EEPROM and by the simulator."`
	Modules []uint32 `toml:"modules" doc:"The module idents in the ESI's slots, in order. Default: the ESI's own."`

	Mapping          string        `toml:"mapping" default:"auto" oneof:"auto keep assign remap" doc:"Keep the slave's PDOs, choose among them, or rewrite them. Auto takes the first that works."`
	RxPDOs           []uint16      `toml:"rx_pdos" doc:"The output PDOs to assign or fill."`
	TxPDOs           []uint16      `toml:"tx_pdos" doc:"The input PDOs to assign or fill."`
	Padding          string        `toml:"padding" default:"auto" oneof:"auto none gap widen" doc:"How a remap keeps entries on 16-bit boundaries."`
	ZeroOtherOutputs bool          `toml:"zero_other_outputs" doc:"Send zero in mapped outputs that nothing sets, rather than refuse the slave."`
	NoLRW            bool          `toml:"no_lrw" doc:"Use LRD and LWR for a slave that cannot do LRW and does not say so."`
	StateTimeout     time.Duration `toml:"state_timeout" min:"0" doc:"The longest that a change of state may take. Default 10 s, or the ESI's if longer."`

	Sync    Sync          `toml:"sync" doc:"The slave's SYNC signals."`
	Startup []StartupSDO  `toml:"startup" most:"4096" doc:"An object to write in PRE-OP, at every start and recovery."`
	Inputs  []SlaveInput  `toml:"input" most:"4096" doc:"An entry that becomes the signal SLAVE.NAME."`
	Outputs []SlaveOutput `toml:"output" most:"4096" doc:"An entry that follows a signal."`
	Sim     SlaveSim      `toml:"sim" doc:"What the simulator puts in this slave's place."`

	// Implied is set when the file has no table for the slave.
	Implied bool
}

// Sync is a [slave.sync] table.
type Sync struct {
	Enabled        *bool         `toml:"enabled" doc:"Whether the slave runs on SYNC0. Default: drives do, if the bus has distributed_clocks."`
	Mode           string        `toml:"mode" doc:"One of the ESI's DC modes. Default: its first with SYNC0."`
	AssignActivate uint16        `toml:"assign_activate" doc:"The value for register 0x0980. Default: the ESI's, or 0x0300."`
	Shift          time.Duration `toml:"shift" doc:"Added to the bus's sync0_shift."`
	Sync1          time.Duration `toml:"sync1" min:"0" doc:"The delay from SYNC0 to SYNC1."`
	SkipAssign     bool          `toml:"skip_assign" doc:"Leave the low byte of register 0x0980 unwritten, as some drives need."`
}

// Object is an entry of a slave's object dictionary.
type Object struct {
	Index    uint16 `toml:"index" required:"yes" doc:"The object's index, such as 0x6000."`
	Subindex uint8  `toml:"subindex" doc:"Its subindex."`
	Type     string `toml:"type" required:"yes" doc:"Its type, such as \"bool\", \"int16\", \"uint32\" or \"float32\"."`
}

// StartupSDO is a [[slave.startup]] table.
type StartupSDO struct {
	tomlfile.Place
	Object
	Value    *tomlfile.Node `toml:"value" required:"yes" doc:"What to write."`
	Complete bool           `toml:"complete_access" doc:"Write the whole object at once, from subindex on."`
}

// Scaled is an entry and how its raw number becomes a signal's value.
type Scaled struct {
	Name Name `toml:"name" required:"yes" doc:"What the entry is called."`
	Object
	Scale  float64 `toml:"scale" default:"1" doc:"The value is the raw number times this, plus offset."`
	Offset float64 `toml:"offset" doc:"See scale."`
}

// SlaveInput is a [[slave.input]] table.
type SlaveInput struct {
	tomlfile.Place
	Scaled
	Bit     *int `toml:"bit" min:"0" max:"63" doc:"Take only this bit, as a bool."`
	Integer bool `toml:"integer" doc:"Make an integer signal of the raw number, rather than a float."`
}

// SlaveOutput is a [[slave.output]] table.
type SlaveOutput struct {
	tomlfile.Place
	Scaled
	Signal     string         `toml:"signal" doc:"The signal to follow. Without it, the output always has its safe value."`
	Integer    bool           `toml:"integer" doc:"The signal is an integer, sent as it is."`
	SafeValue  *tomlfile.Node `toml:"safe_value" doc:"Sent while the signal is invalid or out of range, or the unit does not run. Default: a raw 0."`
	Unit       Name           `toml:"unit" doc:"Makes the output an actuator of this unit: it follows only while the unit runs, and a bad signal stops the unit."`
	MaxLatency time.Duration  `toml:"max_latency" above:"0" doc:"How old the sample behind the signal may be. The default is that of a [[monitor]]."`
}

// SlaveSim is a [slave.sim] table.
type SlaveSim struct {
	EEPROM string `toml:"eeprom" doc:"An EEPROM image to build the slave from."`
	Absent bool   `toml:"absent" doc:"Leave this optional slave out."`
}

// SlaveRef names a slave by its position or by the name of its table.
type SlaveRef struct {
	Name     Name
	Position int
	// Index is the slave's place in Config.Slaves, or -1 if there is no such slave.
	Index int
}

// UnmarshalNode reads a number or a name.
func (r *SlaveRef) UnmarshalNode(node *tomlfile.Node) error {
	if _, isName := node.Value.(string); isName {
		return r.Name.UnmarshalNode(node)
	}
	position, err := node.Integer()
	if err != nil || position < 0 || position > 0xFFFE {
		return fmt.Errorf("write the slave's position, from 0, or the name of its [[slave]] table")
	}
	r.Position = int(position)
	return nil
}

func (s Slave) identity() (Name, tomlfile.Place)       { return s.Name, s.Place }
func (i SlaveInput) identity() (Name, tomlfile.Place)  { return i.Name, i.Place }
func (o SlaveOutput) identity() (Name, tomlfile.Place) { return o.Name, o.Place }
