package config

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// External is an [[external]] table.
type External struct {
	tomlfile.Place
	Name    Name             `toml:"name" required:"yes" doc:"What the block is called, here and in its program."`
	Domain  Name             `toml:"domain" doc:"At whose ticks it gets its inputs. Default: the bus's, or the first."`
	Timeout time.Duration    `toml:"timeout" above:"0" doc:"Its outputs are invalid once the inputs that they answer are older. Default: three periods."`
	Command []string         `toml:"command" doc:"Its program and arguments, run in this file's folder by --sim and by sinew-external@.service."`
	SimWait time.Duration    `toml:"sim_wait" default:"2s" min:"0" max:"3s" doc:"How long simulated time stands still for an answer. Write \"0s\" for a block that is meant to be slower than its domain."`
	Inputs  []ExternalInput  `toml:"input" doc:"What the block receives, in the order of its program."`
	Outputs []ExternalOutput `toml:"output" doc:"What it sends, in the order of its program."`
}

// ExternalPort is what inputs and outputs have in common.
type ExternalPort struct {
	Name Name   `toml:"name" required:"yes" doc:"What the program calls the port."`
	Type string `toml:"type" default:"float64" oneof:"float64 int64 bool" doc:"The type of its elements."`
	Size int    `toml:"size" default:"1" min:"1" max:"65536" doc:"How many elements it has."`
}

// ExternalInput is an [[external.input]] table.
type ExternalInput struct {
	tomlfile.Place
	ExternalPort
	Signal  string `toml:"signal" required:"yes" doc:"The signal, or the element of one, that it reads."`
	Inherit bool   `toml:"inherit" default:"true" doc:"The outputs are no better and no younger than this input."`
}

// ExternalOutput is an [[external.output]] table.
type ExternalOutput struct {
	tomlfile.Place
	ExternalPort
	Signal string `toml:"signal" doc:"The signal that it writes. Default: the block's name, a dot and the port's."`
}

// External returns the named external block.
func (c *Config) External(name Name) (*External, error) {
	if e := find(c.Externals, name); e != nil {
		return e, nil
	}
	if len(c.Externals) == 0 {
		return nil, fmt.Errorf("%s has no external block %q; add an [[external]] table", c.File, name)
	}
	return nil, fmt.Errorf("%s has no external block %q; %s", c.File, name, tomlfile.Suggest(string(name), names(c.Externals)))
}

func (c *Config) checkExternals(problems *tomlfile.Problems) {
	checkUnique(problems, "block", c.Externals)
	for _, e := range c.Externals {
		if e.Domain != "" {
			c.checkDomain(problems, e.Place, "domain", e.Domain)
		}
		checkUnique(problems, "port", e.Inputs)
		checkUnique(problems, "port", e.Outputs)
		if len(e.Inputs)+len(e.Outputs) == 0 && e.Sound("input", "output") {
			problems.Add(e.Place, "external block %q has no ports; add an input or an output", e.Name)
		}
		if e.Has("command") && e.Sound("command") && (len(e.Command) == 0 || e.Command[0] == "") {
			problems.Add(e.At("command"), "command: it names no program; write a list such as [\"python3\", \"policy.py\"], or remove this key")
		}
	}
}

func (e External) identity() (Name, tomlfile.Place)       { return e.Name, e.Place }
func (p ExternalInput) identity() (Name, tomlfile.Place)  { return p.Name, p.Place }
func (p ExternalOutput) identity() (Name, tomlfile.Place) { return p.Name, p.Place }
