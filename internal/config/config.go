// Package config is the schema of a Sinew configuration file, and the checks that need only the file.
// The doc tags are the text of the configuration reference.
package config

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Version is the newest format that this program reads.
const Version = 1

// Config is a whole file.
type Config struct {
	tomlfile.Place
	Version   int        `toml:"version" required:"yes" doc:"The file format. Write version = 1 on the first line."`
	RealTime  RealTime   `toml:"realtime" doc:"How the cycle is scheduled."`
	Bus       Bus        `toml:"bus" doc:"The EtherCAT bus."`
	Slaves    []Slave    `toml:"slave" most:"4096" doc:"A device on the bus. A plain drive needs no table of its own."`
	Domains   []Domain   `toml:"domain" most:"64" doc:"A clock domain. A robot gets servo (1 ms) and trajectory (10 ms) unless they are given."`
	Units     []Unit     `toml:"unit" most:"1024" doc:"Actuators that start and stop together. A robot gets one of its own name unless it is given."`
	Robots    []Robot    `toml:"robot" most:"128" doc:"Joints that move together."`
	Externals []External `toml:"external" most:"256" doc:"A block that runs as a process of its own."`
	Net
	API   API    `toml:"api" doc:"How clients reach the daemon."`
	Feeds []Feed `toml:"feed" most:"1024" doc:"A signal whose values a client feeds in."`
	Safety
	Cluster
	FlightRecorder FlightRecorder `toml:"flight_recorder" doc:"What is saved when a unit fails."`
	World
	Log     Log     `toml:"log" doc:"How much each component logs."`
	Metrics Metrics `toml:"metrics" doc:"Prometheus metrics."`

	// Text is the file as it was read.
	Text []byte
}

// RealTime is the [realtime] table.
type RealTime struct {
	Required bool          `toml:"required" default:"true" doc:"Refuse to drive a real bus without SCHED_FIFO and locked memory."`
	Spin     time.Duration `toml:"spin" min:"0" doc:"Wake the bus domain at most this much early and spin up to the tick, then poll this long for the frame: less jitter, for more CPU time."`
}

// Domain is a [[domain]] table.
type Domain struct {
	tomlfile.Place
	Name        Name          `toml:"name" required:"yes" doc:"What the domain is called."`
	Period      time.Duration `toml:"period" required:"yes" min:"10us" max:"1h" doc:"The time between ticks, such as \"1ms\"."`
	Phase       time.Duration `toml:"phase" min:"0" doc:"Tick n is at n times the period, plus this."`
	Kind        string        `toml:"kind" default:"hard" oneof:"hard soft aperiodic" doc:"Hard domains get a real-time thread. The others may miss ticks."`
	CPUs        []int         `toml:"cpus" min:"0" max:"1023" doc:"The processors that the thread may run on. Without it, any."`
	Host        Name          `toml:"host" doc:"The [[host]] that runs it. Default: the first. The bus's domain runs on all."`
	Criticality int           `toml:"criticality" doc:"Higher goes first; among equals, the faster."`
}

// Unit is a [[unit]] table.
type Unit struct {
	tomlfile.Place
	Name         Name          `toml:"name" required:"yes" doc:"What the unit is called."`
	Reaction     string        `toml:"reaction" default:"quick_stop" oneof:"quick_stop torque_off ramp hold" doc:"How the drives stop on a failure: on their own ramps; by cutting the torque; along the path; or along the path and then holding."`
	StartTimeout time.Duration `toml:"start_timeout" default:"10s" above:"0" doc:"How long all members may take to run after an enable."`
	ResetTimeout time.Duration `toml:"reset_timeout" default:"3s" above:"0" doc:"How long a reset waits for the cause to go."`
	MaxSilence   time.Duration `toml:"max_silence" default:"100ms" above:"0" doc:"How long one of the unit's domains may stand still before the others stop."`
	UnitSafety
}

// Load reads and checks a file. Mistakes in it come back together, as a tomlfile.Problems.
func Load(path string) (*Config, error) {
	text, err := tomlfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the config: %w", err)
	}
	return Parse(path, text)
}

// Parse is Load for text that has been read already.
func Parse(path string, text []byte) (*Config, error) {
	root, err := tomlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	c := &Config{Text: text}
	var problems tomlfile.Problems
	tomlfile.Decode(root, c, &problems)
	if c.Sound("version") && c.Version != Version {
		// The other messages would be about a format that the file does not claim to have.
		problems = nil
		problems.Add(c.At("version"), "version: this Sinew reads format %d, not %d; upgrade Sinew or correct the number", Version, c.Version)
		return nil, problems
	}
	if problems.Hopeless() {
		return nil, problems.Err()
	}
	c.complete()
	c.buildModels(&problems)
	c.check(&problems)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

// Path resolves a file name in the config, which is relative to the config's own folder.
func (c *Config) Path(name string) string {
	name = strings.ReplaceAll(name, `\`, "/")
	if filepath.IsAbs(name) {
		return name
	}
	folder := filepath.Dir(c.File)
	// Join would take .. to undo a link to the folder, which no other program does.
	if target, err := filepath.EvalSymlinks(folder); err == nil && !filepath.IsLocal(name) {
		folder = target
	}
	return filepath.Join(folder, name)
}

// HasBus reports whether anything is to be found on a bus.
func (c *Config) HasBus() bool { return len(c.Slaves) > 0 }

// Domain returns the named domain, or nil.
func (c *Config) Domain(name Name) *Domain { return find(c.Domains, name) }

// Unit returns the named unit, or nil.
func (c *Config) Unit(name Name) *Unit { return find(c.Units, name) }

func (d Domain) identity() (Name, tomlfile.Place) { return d.Name, d.Place }
func (u Unit) identity() (Name, tomlfile.Place)   { return u.Name, u.Place }
