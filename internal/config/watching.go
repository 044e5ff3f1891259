package config

import "github.com/sinew-rt/sinew/internal/tomlfile"

// Log is the [log] table.
type Log struct {
	tomlfile.Place
	Level    string `toml:"level" default:"info" oneof:"debug info warn error" doc:"The least severe messages that are logged, for components without a level of their own."`
	API      string `toml:"api" oneof:"debug info warn error" doc:"The level for clients and their credentials."`
	Bus      string `toml:"bus" oneof:"debug info warn error" doc:"The level for slaves and cables."`
	Daemon   string `toml:"daemon" oneof:"debug info warn error" doc:"The level for the start, the end, the core and the watchdog."`
	Motion   string `toml:"motion" oneof:"debug info warn error" doc:"The level for leases, homing, tools, calibration and zones."`
	Net      string `toml:"net" oneof:"debug info warn error" doc:"The level for blocks, external ones too, and changes to the net."`
	Recorder string `toml:"recorder" oneof:"debug info warn error" doc:"The level for recordings and the flight recorder."`
	Safety   string `toml:"safety" oneof:"debug info warn error" doc:"The level for the units' states and failures."`
}

// Metrics is the [metrics] table.
type Metrics struct {
	tomlfile.Place
	Listen string `toml:"listen" doc:"Serve Prometheus metrics at http://HOST:PORT/metrics, to anyone who can reach it. Without it, they are off."`
}

func (c *Config) checkMetrics(problems *tomlfile.Problems) {
	if err := CheckListen(c.Metrics.Listen); c.Metrics.Listen != "" && err != nil {
		problems.Add(c.Metrics.At("listen"), "listen: %v", err)
	}
}
