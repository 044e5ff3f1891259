package config

import (
	"slices"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

// Safety is the tables at the top of the file that watch over the units.
type Safety struct {
	Monitors []Monitor     `toml:"monitor" most:"10000" doc:"Stops a unit when a signal leaves its limits, turns invalid or grows stale."`
	Watchdog *HostWatchdog `toml:"watchdog" doc:"The Linux watchdog, which restarts the host when the daemon hangs."`
}

// HostWatchdog is the [watchdog] table.
type HostWatchdog struct {
	tomlfile.Place
	Device  string        `toml:"device" required:"yes" doc:"Such as \"/dev/watchdog\". Under --sim a real device is left alone."`
	Timeout time.Duration `toml:"timeout" default:"10s" min:"1s" max:"1h" doc:"How long it waits for a sign of life, in whole seconds."`
}

// UnitSafety is the part of a unit's table that says what else stops it, and how.
type UnitSafety struct {
	Reactions     tomlfile.Table `toml:"reactions" doc:"Another reaction for some causes, as in reactions.missed_goals = \"hold\"."`
	StopWith      []Name         `toml:"stop_with" doc:"Units whose failure stops this one too, and keeps it from starting."`
	EmergencyStop *Contact       `toml:"emergency_stop" doc:"An input that fails the unit, even while it is off."`
	STO           *Contact       `toml:"sto" doc:"The same for an input that tells of safe torque off. The brakes close at once."`
	Heartbeat     *Heartbeat     `toml:"heartbeat" doc:"Makes the signals UNIT.heartbeat and UNIT.rearm, to be sent to an external watchdog."`
}

// Contact is a bool signal that stops a unit.
type Contact struct {
	tomlfile.Place
	Signal   string        `toml:"signal" required:"yes" doc:"A bool signal, such as that of a [[slave.input]] table."`
	Active   bool          `toml:"active" doc:"The value that means stop. The default suits a contact that opens, so that a broken wire stops too."`
	Debounce time.Duration `toml:"debounce" min:"0" doc:"How long it must have that value."`
}

// Heartbeat is a [unit.heartbeat] table.
type Heartbeat struct {
	tomlfile.Place
	Interval time.Duration `toml:"interval" default:"10ms" above:"0" doc:"The time between two edges."`
	Feedback *Contact      `toml:"feedback" doc:"The watchdog's own contact, which tells that it has tripped."`
}

// Tolerances is the part of a robot's table that says what may go missing.
type Tolerances struct {
	OnMissedGoal           string        `toml:"on_missed_goal" default:"hold_velocity" oneof:"hold_velocity hold_position fault" doc:"While goals are late the joints keep their velocity, or brake to rest; or the first late goal stops the unit."`
	Window                 time.Duration `toml:"window" default:"1s" above:"0" max:"10m" doc:"The time within which the next three count."`
	MaxMissedGoalsInWindow *int          `toml:"max_missed_goals_in_window" min:"0" max:"1000000" doc:"The joints stop when more goals are late. Default: 25 times max_missed_goals."`
	MaxLostFramesInWindow  *int          `toml:"max_lost_frames_in_window" min:"0" max:"1000000" doc:"The joints stop when more frames are lost. Default: 25 times the bus's max_lost_frames."`
	MaxMissedTicksInWindow *int          `toml:"max_missed_ticks_in_window" min:"0" max:"1000000" doc:"The joints stop when more ticks are skipped. Default: 25 times max_missed_ticks."`
}

// Judgement is what all monitors have in common.
type Judgement struct {
	Debounce   time.Duration `toml:"debounce" min:"0" doc:"How long the value may stay beyond a limit."`
	Reaction   string        `toml:"reaction" oneof:"quick_stop torque_off ramp hold" doc:"How the unit stops. Default: as its own table says."`
	MaxLatency time.Duration `toml:"max_latency" above:"0" doc:"How old the sample behind the signal may be. Without it: the bus's watchdog time and three periods of the slowest hard domain, and the signal must be written at every tick."`
}

// Bounds is the values that a monitor allows.
type Bounds struct {
	Min  *units.Quantity `toml:"min" doc:"The lowest value of any element."`
	Max  *units.Quantity `toml:"max" doc:"The highest value of any element."`
	Norm bool            `toml:"norm" doc:"Judge the length of a vector rather than its elements."`
}

// Monitor is a [[monitor]] table.
type Monitor struct {
	tomlfile.Place
	Name      Name   `toml:"name" required:"yes" doc:"What the monitor is called."`
	Unit      Name   `toml:"unit" doc:"The unit that it stops. Default: the only one."`
	Signal    string `toml:"signal" required:"yes" doc:"Any signal or element. The monitor runs in its domain."`
	Reference string `toml:"reference" doc:"A signal to subtract from it."`
	Bounds
	Active *bool `toml:"active" doc:"For a bool signal, the value that means stop."`
	Latch  bool  `toml:"latch" doc:"Fail the unit even while it is off, rather than only keep it from starting."`
	Judgement
}

// JointSafety is the part of a joint's table that sets up its monitors.
type JointSafety struct {
	MaxEncoderJump    units.Quantity    `toml:"max_encoder_jump" above:"0" doc:"The unit stops when the measured position changes by this much more than twice max_velocity explains. Default: a fifth of max_tracking_error."`
	MaxMeasuredTorque units.Quantity    `toml:"max_measured_torque" above:"0" doc:"The unit stops when the drive reports more torque or force."`
	TorqueDebounce    time.Duration     `toml:"torque_debounce" default:"10ms" min:"0" doc:"How long it may."`
	Current           *Gauge            `toml:"current" doc:"Monitors the motor's current."`
	Temperature       *Gauge            `toml:"temperature" doc:"Monitors a temperature."`
	SupplyVoltage     *Gauge            `toml:"supply_voltage" doc:"Monitors the drive's supply."`
	Force             *Gauge            `toml:"force" doc:"Monitors a force or torque sensor."`
	RedundantEncoder  *RedundantEncoder `toml:"redundant_encoder" doc:"A second encoder, which becomes the signal ROBOT.JOINT.redundant_position and must agree with the first."`
	MinSwitch         *LimitSwitch      `toml:"min_switch" doc:"The limit switch at the lower end."`
	MaxSwitch         *LimitSwitch      `toml:"max_switch" doc:"The limit switch at the upper end."`
	SwitchDebounce    time.Duration     `toml:"switch_debounce" min:"0" doc:"How long a limit switch must be active to count."`
}

// Source is where a joint's monitor gets its value: a signal, or an object of the joint's own drive.
type Source struct {
	Signal   string `toml:"signal" doc:"The signal. Give this or index."`
	Index    uint16 `toml:"index" min:"1" doc:"An object of the joint's drive. Give one of the drive profile as for axis 0."`
	Subindex uint8  `toml:"subindex" doc:"Its subindex."`
	Type     string `toml:"type" doc:"Its type, such as \"int16\". Default for a switch: \"uint32\"."`
}

// Measure is a Source of numbers.
type Measure struct {
	Source
	Scale  float64 `toml:"scale" default:"1" doc:"The value is the object's raw number times this, plus offset."`
	Offset float64 `toml:"offset" doc:"See scale."`
}

// Gauge is a joint's table for a quantity with limits.
type Gauge struct {
	tomlfile.Place
	Measure
	Bounds
	Judgement
}

// RedundantEncoder is a [robot.joint.redundant_encoder] table.
type RedundantEncoder struct {
	tomlfile.Place
	Measure
	MaxDifference units.Quantity `toml:"max_difference" required:"yes" above:"0" doc:"How far the two encoders may differ."`
	Judgement
}

// LimitSwitch is a joint's table for one of its limit switches.
type LimitSwitch struct {
	tomlfile.Place
	Source
	Bit    *int `toml:"bit" min:"0" max:"63" doc:"The switch's bit in the object: in 0x60FD, 0 for the negative and 1 for the positive one."`
	Active bool `toml:"active" default:"true" doc:"The value when the joint is on the switch."`
}

func (m Monitor) identity() (Name, tomlfile.Place) { return m.Name, m.Place }

func (c *Config) checkSafety(problems *tomlfile.Problems) {
	checkUnique(problems, "monitor", c.Monitors)
	for i := range c.Monitors {
		m := &c.Monitors[i]
		if m.Unit == "" && len(c.Units) == 1 {
			m.Unit = c.Units[0].Name
		} else if !m.Has("unit") {
			problems.Add(m.Place, "monitor %q does not say which unit it stops; add unit", m.Name)
		}
		c.checkUnit(problems, m.Place, m.Unit)
		m.check(problems, m.Place)
	}
	for _, u := range c.Units {
		for i, other := range u.StopWith {
			switch {
			case other == u.Name || slices.Index(u.StopWith, other) < i:
				problems.Add(u.At("stop_with"), "stop_with: %q is this unit, or is listed twice; remove it", other)
			case c.Unit(other) == nil && u.Sound("stop_with"):
				problems.Add(u.At("stop_with"), "stop_with: there is no unit %q; %s", other, problems.Suggest(string(other), names(c.Units)))
			}
		}
	}
	for _, robot := range c.Robots {
		c.checkZones(problems, &robot)
		for j := range robot.Joints {
			robot.Joints[j].checkMonitors(problems)
		}
	}
}

func (b Bounds) check(problems *tomlfile.Problems, table tomlfile.Place) {
	if b.Min != nil && b.Max != nil && table.Sound("min", "max") && b.Min.Value > b.Max.Value {
		problems.Add(table.At("min"), "min: %v is above max, %v; swap them", b.Min.Value, b.Max.Value)
	}
}

func (j *Joint) checkMonitors(problems *tomlfile.Problems) {
	expect := func(table tomlfile.Place, key string, q units.Quantity, unit string) {
		if _, err := q.As(unit); err != nil && j.Sound("type") {
			problems.Add(table.At(key), "%s: %v", key, err)
		}
	}
	expect(j.Place, "max_encoder_jump", j.MaxEncoderJump, j.PositionUnit())
	expect(j.Place, "max_measured_torque", j.MaxMeasuredTorque, map[string]string{"m": "N", "rad": "Nm"}[j.PositionUnit()])
	if j.Has("max_measured_torque") && !j.Has("rated_torque") {
		problems.Add(j.At("max_measured_torque"), "max_measured_torque: the drive reports torque in parts of the rated one; add rated_torque")
	}
	for _, g := range []*Gauge{j.Current, j.Temperature, j.SupplyVoltage, j.Force} {
		if g == nil {
			continue
		}
		checkSource(problems, g.Place, "type")
		if g.check(problems, g.Place); !g.Has("min") && !g.Has("max") {
			problems.Add(g.Place, "this monitor has no limit; add min or max")
		}
	}
	if e := j.RedundantEncoder; e != nil {
		checkSource(problems, e.Place, "type")
		expect(e.Place, "max_difference", e.MaxDifference, j.PositionUnit())
	}
	for _, s := range []*LimitSwitch{j.MinSwitch, j.MaxSwitch} {
		if s != nil {
			checkSource(problems, s.Place, "bit")
		}
	}
}

// checkSource wants a signal, or an object with the key that it cannot do without.
func checkSource(problems *tomlfile.Problems, table tomlfile.Place, needed string) {
	if table.Has("signal") {
		for _, key := range []string{"index", "subindex", "type", "scale", "offset", "bit"} {
			if table.Has(key) {
				problems.Add(table.At(key), "%s: a signal is taken as it is; remove this key, or signal", key)
			}
		}
	} else if !table.Has("index") || !table.Has(needed) {
		problems.Add(table, "this does not say what to read; add signal, or index and %s", needed)
	}
}
