package safety

import (
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[heartbeat]("heartbeat", domains.Info{Role: domains.Sensor, Doc: "Refreshes an external watchdog for as long as its domain cycles."})
}

type heartbeat struct {
	Out      domains.Out[bool] `port:"out" doc:"Changes once in each interval."`
	Rearm    domains.Out[bool] `port:"rearm" doc:"True while the unit is being reset, for a watchdog that latches."`
	Interval time.Duration     `param:"interval,required,init" above:"0" doc:"The time between two edges."`
	Unit     *Unit             `resource:"unit" doc:"The unit that the watchdog guards."`

	level  bool
	waited time.Duration
}

func (h *heartbeat) Cycle(t domains.Tick) error {
	// Only ticks that ran count, so a domain that mostly skips them starves the watchdog.
	if h.waited += t.Period; h.waited >= h.Interval {
		h.level, h.waited = !h.level, 0
	}
	h.Out.Set(h.level)
	h.Rearm.Set(h.Unit.phase()&resetting != 0)
	return nil
}
