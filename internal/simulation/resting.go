package simulation

import (
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/safety"
)

// restInputs gives the inputs that monitors watch values at which they stop nothing, and makes
// redundant encoders follow their joints.
func (s *Simulation) restInputs() {
	for _, e := range s.blueprint.Entries {
		if e.Resting != nil {
			s.setInput(e, *e.Resting, false)
		}
		for _, m := range s.blueprint.Monitors {
			if m.Check == safety.RedundantEncoder && m.Signal == e.Name && s.Slave(e.Slave) != nil && s.locator(m.Joint) != nil {
				position := s.locator(m.Joint)
				s.Slave(e.Slave).Feed(e.Index, e.Subindex, func() uint64 {
					raw, _ := e.Raw(position()) // it wraps, as a counter does
					return raw
				})
			}
		}
	}
}

// SetInput makes the simulated entry behind a signal read a value from now on; 1 is true. It reports
// false if the signal is no input of a slave that is present, or the entry cannot hold the value.
func (s *Simulation) SetInput(signal string, value float64) bool {
	for _, e := range s.blueprint.Entries {
		if _, isInput := s.blueprint.BusSignals[signal]; isInput && e.Name == signal {
			return s.setInput(e, value, true)
		}
	}
	return false
}

// setInput with force also overrides what the slave itself would put there.
func (s *Simulation) setInput(e blueprint.Entry, value float64, force bool) bool {
	slave := s.Slave(e.Slave)
	if slave == nil {
		return false
	}
	raw, fits := e.Raw(value)
	if oneBit := e.Mask&(e.Mask-1) == 0; oneBit {
		raw, _ = slave.Get(e.Index, e.Subindex)
		if raw &^= e.Mask; value != 0 {
			raw |= e.Mask
		}
	}
	if fits && force {
		slave.Feed(e.Index, e.Subindex, func() uint64 { return raw })
	}
	return fits && slave.Set(e.Index, e.Subindex, raw)
}
