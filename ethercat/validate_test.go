package ethercat_test

import (
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
)

func TestImpossibleConfigurationsAreRefusedWithTheCause(t *testing.T) {
	type config = ethercat.Config
	for want, change := range map[string]func(*config){
		"bus period is 0s":                     func(c *config) { c.Period = 0 },
		"watchdog is 1ms":                      func(c *config) { c.Watchdog = time.Millisecond },
		"watchdog is 7s":                       func(c *config) { c.Watchdog = 7 * time.Second },
		"SYNC0 shift is 1ms":                   func(c *config) { c.DC.Shift = time.Millisecond },
		"SYNC0 would be 1.1ms after the frame": func(c *config) { c.Slaves[0].Sync = ethercat.SyncConfig{Enabled: true, Shift: 600 * time.Microsecond} },
		"position 0 is also that of slave 0":   func(c *config) { c.Slaves[1].Position = 0 },
		"alias 4 is also":                      func(c *config) { c.Slaves[0].Alias, c.Slaves[1].Alias = 4, 4 },
		"slave 1 could be taken for it":        func(c *config) { c.Slaves[0].Optional = true },
		"the mapping policy is keep":           func(c *config) { c.Slaves[0].Mapping, c.Slaves[0].RxPDOs = ethercat.MapKeep, []uint16{0x1600} },
		"0x6040:00 is listed twice":            func(c *config) { c.Slaves[0].Entries[1] = input(controlword, 0, 16) },
		"has 65 bits":                          func(c *config) { c.Slaves[0].Entries[0].Bits = 65 },
		"default 65536 does not fit":           func(c *config) { c.Slaves[0].Entries[0].Default = 1 << 16 },
		"0x2000:01 has no data":                func(c *config) { c.Slaves[0].Startup = []ethercat.SDOWrite{{Index: 0x2000, Subindex: 1}} },
	} {
		c := configFor(drives(2)...)
		check(t, c.Validate())
		change(&c)
		wantError(t, c.Validate(), want)
	}
}
