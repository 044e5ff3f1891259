package config

import (
	"time"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// FlightRecorder is the [flight_recorder] table.
type FlightRecorder struct {
	tomlfile.Place
	Before  time.Duration `toml:"before" default:"4s" above:"0" max:"60s" doc:"How much is saved from before a failure."`
	After   time.Duration `toml:"after" default:"1s" min:"0" max:"60s" doc:"How much is saved from after it."`
	QuotaMB int           `toml:"quota_mb" default:"200" min:"1" max:"1000000" doc:"The megabytes that all flight recordings may take. The oldest go first."`
	Signals []string      `toml:"signals" doc:"Names or patterns of signals to save beside those of the joints and the monitors."`
}

// Quota is QuotaMB in bytes.
func (f *FlightRecorder) Quota() int64 { return int64(f.QuotaMB) * 1e6 }
