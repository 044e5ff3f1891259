package ethercat

import (
	"errors"
	"fmt"
	"time"
)

// Validate reports everything that is wrong with c without looking at a bus.
func (c *Config) Validate() error {
	var errs []error
	refuse := func(format string, args ...any) { errs = append(errs, fmt.Errorf(format, args...)) }
	if c.Period < 10*time.Microsecond || c.Period > time.Second {
		return fmt.Errorf("the bus period is %v: it must be between 10µs and 1s", c.Period)
	}
	if w := c.watchdog(); w < max(2*c.Period, watchdogTick) || w > 0xFFFF*watchdogTick {
		refuse("the watchdog is %v: it must be between %v and %v", w, max(2*c.Period, watchdogTick), 0xFFFF*watchdogTick)
	}
	if c.ReceiveTimeout < 0 || c.DC.Tolerance < 0 || c.DC.SettleTimeout < 0 {
		refuse("the receive timeout, clock tolerance and settle timeout cannot be negative")
	}
	if c.DC.Shift < 0 || c.DC.Shift >= c.Period {
		refuse("the SYNC0 shift is %v: it must be within the period of %v", c.DC.Shift, c.Period)
	}
	if len(c.Slaves) > maxSlaves {
		return fmt.Errorf("%d slaves are configured: the limit is %d", len(c.Slaves), maxSlaves)
	}
	byPosition, byAlias := map[int]*SlaveConfig{}, map[uint16]*SlaveConfig{}
	for i := range c.Slaves {
		s := &c.Slaves[i]
		switch {
		case s.Position < 0 || s.Position >= maxSlaves:
			refuse("%s: position %d is not between 0 and %d", s.label(), s.Position, maxSlaves-1)
		case s.Alias != 0 && byAlias[s.Alias] != nil:
			refuse("%s: alias %d is also that of %s", s.label(), s.Alias, byAlias[s.Alias].label())
		case s.Alias != 0:
			byAlias[s.Alias] = s
		case byPosition[s.Position] != nil:
			refuse("%s: position %d is also that of %s", s.label(), s.Position, byPosition[s.Position].label())
		default:
			byPosition[s.Position] = s
		}
		for _, problem := range s.problems(c) {
			refuse("%s: %s", s.label(), problem)
		}
	}
	for i := range c.Slaves {
		s := &c.Slaves[i]
		next := byPosition[s.Position+1]
		if s.Optional && s.Alias == 0 && next != nil && (s.Identity.accepts(next.Identity) || next.Identity.accepts(s.Identity)) {
			refuse("%s is optional, and when it is absent %s could be taken for it: give it an alias", s.label(), next.label())
		}
	}
	return errors.Join(errs...)
}

func (s *SlaveConfig) problems(c *Config) (found []string) {
	add := func(format string, args ...any) { found = append(found, fmt.Sprintf(format, args...)) }
	if s.Mapping > MapRemap || s.Padding > PadWiden {
		add("unknown mapping policy or padding")
	}
	if s.Mapping == MapKeep && len(s.RxPDOs)+len(s.TxPDOs) > 0 {
		add("PDOs are listed, but the mapping policy is keep: use assign or remap")
	}
	if shift := c.syncShift() + s.Sync.Shift; s.Sync.Enabled && (shift <= 0 || shift >= c.Period) {
		add("SYNC0 would be %v after the frame: it must be within the period of %v", shift, c.Period)
	}
	if s.StateTimeout < 0 || s.Sync.Sync1 < 0 || s.Sync.Sync1 > 4*time.Second {
		add("the state timeout cannot be negative, and the SYNC1 delay must be between 0 and 4s")
	}
	if s.Sync.Enabled && s.ESI != nil {
		if _, err := chooseDCMode(s.ESI.DCModes, s.Sync.Mode, 0); err != nil {
			add("%v", err)
		}
	}
	seen := map[Entry]bool{}
	for _, e := range s.Entries {
		key := Entry{Index: e.Index, Subindex: e.Subindex}
		switch {
		case e.Index == 0 || e.Direction > Output || e.Need > IfMapped:
			add("%v is not a valid entry", e)
		case e.Bits < 0 || e.Bits > 64:
			add("%v has %d bits: the limit is 64", e, e.Bits)
		case seen[key]:
			add("0x%04X:%02X is listed twice", e.Index, e.Subindex)
		case e.Bits > 0 && !fitsBits(e.Default, e.Bits):
			add("%v: the default %d does not fit in %d bits", e, int64(e.Default), e.Bits)
		}
		seen[key] = true
	}
	for _, w := range s.Startup {
		if len(w.Data) == 0 {
			add("the start-up write to 0x%04X:%02X has no data", w.Index, w.Subindex)
		}
	}
	return found
}

// fitsBits accepts unsigned values and sign-extended negative ones.
func fitsBits(v uint64, bits int) bool { return v>>bits == 0 || int64(v)>>(bits-1) == -1 }
