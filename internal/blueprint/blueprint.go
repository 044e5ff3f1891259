// Package blueprint works out from a config everything that the server and the core must agree on:
// the bus, the units and the net. Each process builds its own from the same text.
package blueprint

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks" // the standard block types
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/external"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Blueprint is a checked system, before anything runs.
type Blueprint struct {
	Config    *config.Config
	Bus       ethercat.Config // slaves are in the order of Config.Slaves
	Entries   []Entry
	Robots    []*Robot
	Monitors  []*Monitor
	Units     []*Unit
	Externals []external.Spec
	Net       domains.Spec
	// BusSignals tells for each signal that comes straight from the bus which slave it is from.
	BusSignals map[string]BusSignal
	Warnings   []string
	// Placement is nil for a config without hosts. Host is the one whose share this is; see Share.
	Placement *Placement
	Host      int

	isShare         bool
	ownBlocks       map[string]bool // those that no standard block gave its name to
	remoteActuators map[string]*domains.BlockSpec
	inputs          inputs
}

// BusSignal is where a signal comes from, and the signal that says why it last did not.
type BusSignal struct {
	Slave   int
	Dropout string
	// Joint is set for a coupled joint's signal, which may be lost at any drive of its group.
	Joint *Joint
}

// Load reads a config file and builds its blueprint.
func Load(path string) (*Blueprint, error) {
	cfg, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	return New(cfg)
}

// New builds a blueprint. Mistakes come back together, as a tomlfile.Problems.
// For a config with hosts it is the whole system, which can be checked and drawn; what runs is a Share.
func New(cfg *config.Config) (*Blueprint, error) {
	b, err := build(cfg)
	for _, host := range cfg.HostNames() {
		if err == nil {
			_, err = b.Share(host)
		}
	}
	if err != nil {
		return nil, err
	}
	return b, nil
}

func build(cfg *config.Config) (*Blueprint, error) {
	b := &Blueprint{Config: cfg, BusSignals: map[string]BusSignal{}}
	var problems tomlfile.Problems
	b.addDomains()
	b.addUnits()
	b.addSlaves(&problems)
	b.addFeeds()
	for i := range cfg.Robots {
		b.addRobot(&cfg.Robots[i], &problems)
	}
	b.chooseModules()
	b.addSafety(&problems)
	b.addExternals(&problems)
	b.checkUnits(&problems)
	if len(problems) == 0 {
		b.checkBus(&problems)
		b.assemble(&problems)
		b.addMonitors(&problems)
		b.checkNet(&problems)
		b.place(&problems)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return b, nil
}

// BusDomain is the name of the domain that sends the frames.
func (b *Blueprint) BusDomain() string { return string(b.Config.Bus.Domain) }

func (b *Blueprint) period(domain config.Name) time.Duration { return b.Config.Domain(domain).Period }

func (b *Blueprint) warn(at tomlfile.Place, format string, args ...any) {
	b.Warnings = append(b.Warnings, at.String()+": "+fmt.Sprintf(format, args...))
}

// addEach records every error that err joins at one place.
func addEach(problems *tomlfile.Problems, at tomlfile.Place, prefix string, err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, each := range joined.Unwrap() {
			addEach(problems, at, prefix, each)
		}
	} else if err != nil {
		problems.Add(at, "%s%v", prefix, err)
	}
}
