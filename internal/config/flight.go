package config

import (
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

// FlightRecorder is the [flight_recorder] table.
type FlightRecorder struct {
	tomlfile.Place
	Before  time.Duration `toml:"before" default:"4s" above:"0" max:"60s" doc:"How much is saved from before a failure."`
	After   time.Duration `toml:"after" default:"1s" min:"0" max:"60s" doc:"How much is saved from after it."`
	Quota   Quota         `toml:"quota" default:"200MB" doc:"What all flight recordings may take on disk, from \"1MB\" up. The oldest go first."`
	Signals []string      `toml:"signals" doc:"Names or patterns of signals to save beside those of the joints and the monitors."`
}

// Quota is in bytes.
type Quota int64

// UnmarshalNode reads a size with its unit.
func (q *Quota) UnmarshalNode(node *tomlfile.Node) error {
	text, ok := node.Value.(string)
	if !ok {
		return errors.New(`write the size in quotes and with its unit, such as "500MB"`)
	}
	size, err := units.ParseBytes(text)
	if err == nil && size < 1e6 {
		err = fmt.Errorf(`%s would hold no recording; give at least "1MB"`, text)
	}
	*q = Quota(size)
	return err
}
