package ethercat_test

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// direct returns a Master with no cycle, on the bubble's clock.
func direct(t *testing.T, devices ...sim.Device) (*ethercat.Master, *sim.Bus) {
	bus, start := must(sim.New(devices...)), time.Now()
	m := ethercat.NewDirectMaster(bus.Link(sim.Primary, func() time.Duration { return time.Since(start) }))
	t.Cleanup(func() { m.Close() })
	return m, bus
}

func TestScanDescribesWhatIsOnTheWire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		devices := []sim.Device{sim.Coupler(), sim.DigitalOutputs(4), aliased(9), quirky(sim.Quirks{Refusal: sim.Refusal{State: sim.PreOp, Code: 0x14, Attempts: -1}})}
		m, _ := direct(t, devices...)
		found := must(m.Scan(t.Context()))
		for i, d := range devices {
			if f := found[i]; f.Name != d.Name || f.Identity.ProductCode != d.ProductCode || f.Alias != d.Alias || f.SII.Protocols != d.Protocols || f.Parent != i-1 {
				t.Errorf("slave %d is %+v", i, f)
			}
		}
		outputs := found[2].Layout.SyncManagers[0]
		if e := outputs.PDOs[0].Entries[0]; outputs.Direction != ethercat.Output || e.Index != controlword || e.Name == "" || found[2].ClockBits != 64 || found[2].State != ethercat.PreOp {
			t.Errorf("the drive is %+v", found[2])
		}
		if pdos := found[1].Layout.SyncManagers[0].PDOs; len(pdos) != 4 || found[1].ClockBits != 0 {
			t.Errorf("the terminal is %+v", found[1])
		}
		if !strings.Contains(strings.Join(found[3].Warnings, ""), "no valid firmware") {
			t.Errorf("warnings: %q", found[3].Warnings)
		}
		wantError(t, m.Run(t.Context()), "no cycle")
	})
}

func TestToolsSayWhatIsMissing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, bus := direct(t, sim.Coupler(), drive())
		_, err := m.ReadSDO(t.Context(), 2, 0x1000, 0)
		wantError(t, err, "no slave at position 2")
		_, err = m.ReadSDO(t.Context(), 0, 0x1000, 0)
		wantError(t, err, "slave 0", "no CoE")
		if _, err = m.ReadSDO(t.Context(), 1, 0x5555, 0); !errors.Is(err, coe.AbortNoObject) {
			t.Errorf("got %v", err)
		}
		bus.SetPower(false)
		_, err = m.Scan(t.Context())
		wantError(t, err, "cable", "power")
		bus.SetPower(true)
		must(m.ReadSDO(t.Context(), 1, 0x1000, 0))
		m.Close()
		_, err = m.Scan(t.Context())
		wantError(t, err, "closed")
	})
}

func TestEEPROMIsReadRightHoweverItBehaves(t *testing.T) {
	for name, quirks := range map[string]sim.Quirks{
		"eight bytes":              {},
		"four bytes and junk":      {EEPROMFourBytes: true},
		"slow":                     {EEPROMDelay: 30 * time.Millisecond},
		"not acknowledging":        {EEPROMNacks: 3, EEPROMFourBytes: true},
		"owned by the firmware":    {PDIOwnsEEPROM: true, NeedsEEPROM: true, StateDelay: 20 * time.Millisecond},
		"without an end marker":    {NoEndMarker: true},
		"without a name":           {NoName: true},
		"with a padded name":       {PaddedName: true},
		"with zero mailbox length": {ZeroMailboxSizes: true},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, quirky(quirks)).withDC()
			if quirks.ZeroMailboxSizes {
				r.config.Slaves[0].ESI = &esi.Slave{Device: drive().Device}
			}
			r.upAtOnce().wantDriveData(0, 0)
			if name := r.status().Devices[0].Name; name != "Drive" && !quirks.NoName {
				t.Errorf("the name is %q", name)
			}
			check(t, r.call(func(ctx context.Context) error {
				image, err := r.master.ReadSII(ctx, 0)
				if want := r.bus.Slave(0).EEPROM(); len(image) < len(want) || !bytes.Equal(image[:len(want)], want) {
					t.Errorf("read %d bytes that differ from the %d stored", len(image), len(want))
				}
				return err
			}, r.valid(0)))
			if owner := r.register(0, 0x0500, 1); owner != 1 {
				t.Errorf("the EEPROM's owner register is %d", owner)
			}
		})
	}
}

func TestESIStandsInForAUselessEEPROM(t *testing.T) {
	for name, c := range map[string]struct {
		quirks sim.Quirks
		reason string
	}{
		"blank":           {sim.Quirks{BlankEEPROM: true}, "is blank"},
		"no categories":   {sim.Quirks{NoCategories: true}, "ESI file"},
		"no mailbox size": {sim.Quirks{ZeroMailboxSizes: true}, "ESI file"},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, quirky(c.quirks))
			r.start().awaitReason(c.reason)
			r.kill()
			r.config.Slaves[0].ESI = &esi.Slave{Device: drive().Device, InitCommands: []esi.InitCommand{
				{Transitions: []esi.Transition{esi.PreOpToSafeOp}, Index: 0x6085, Data: []byte{1, 0, 0, 0}},
				{Transitions: []esi.Transition{esi.InitToPreOp}, Index: 0x6085, Data: []byte{2, 0, 0, 0}},
				{Transitions: []esi.Transition{esi.SafeOpToOp}, Index: 0x6065, Data: []byte{3, 0, 0, 0}},
				{Transitions: []esi.Transition{"OS"}, Index: 0x6065, Data: []byte{4, 0, 0, 0}},
			}}
			r.up().wantDriveData(0, 0)
			first, _ := r.bus.Slave(0).Get(0x6085, 0)
			if second, _ := r.bus.Slave(0).Get(0x6065, 0); first != 1 || second != 3 {
				t.Errorf("the vendor's commands left %d and %d", first, second)
			}
		})
	}
}

func TestESISuppliesDCModesAndTimeouts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := quirky(sim.Quirks{OpDelay: 12 * time.Second, RequireSync1: true, Sync1Cycle: 100 * time.Microsecond})
		r := newRig(t, d)
		described := &esi.Slave{Device: d.Device, Timeouts: esi.Timeouts{SafeOpOp: 14 * time.Second}}
		described.DCModes = []sii.DCMode{{Name: "Free"}, {Name: "DC", AssignActivate: 0x300}, {Name: "Both", AssignActivate: 0x700, Sync1Shift: 100 * time.Microsecond}}
		r.config.Slaves[0].ESI, r.config.Slaves[0].Sync = described, ethercat.SyncConfig{Enabled: true, Mode: "bth"}
		wantError(t, r.config.Validate(), `no DC mode "bth"`, `"Both"`)
		r.config.Slaves[0].Sync.Mode = "both"
		r.upAtOnce().oneFramePerPulse(20*time.Millisecond, 0)
	})
}

func TestAliasIsWrittenWithItsChecksum(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, bus := direct(t, quirky(sim.Quirks{EEPROMDelay: time.Millisecond}))
		before := bus.Slave(0).EEPROM()
		check(t, m.WriteAlias(t.Context(), 0, 0x1234))
		if image := bus.Slave(0).EEPROM(); !bytes.Equal(image[16:], before[16:]) {
			t.Error("more than the header has changed")
		}
		if d := must(m.Scan(t.Context()))[0]; d.Alias != 0 || !strings.Contains(strings.Join(d.Warnings, ""), "until its power is cycled") {
			t.Errorf("before a power cycle: %+v", d)
		}
		bus.Slave(0).PowerCycle()
		if d := must(m.Scan(t.Context()))[0]; d.Alias != 0x1234 || d.State != ethercat.PreOp || len(d.Warnings) != 0 {
			t.Errorf("after a power cycle: %+v", d)
		}
	})
}

func TestBadChecksumIsDiagnosedAndMended(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, quirky(sim.Quirks{BadChecksum: true}))
		r.config.Slaves[0].StateTimeout = 200 * time.Millisecond
		r.start().awaitReason("bad checksum")
		write := func(image []byte) error {
			return r.call(func(ctx context.Context) error { return r.master.WriteSII(ctx, 0, image) })
		}
		wantError(t, r.call(func(ctx context.Context) error { return r.master.WriteAlias(ctx, 0, 5) }), "checksum")
		wantError(t, write(r.bus.Slave(0).EEPROM()), "bad checksum", "nothing was written")
		good := drive()
		good.Name = "Mended"
		image := must(good.Encode())
		check(t, write(image))
		r.bus.Slave(0).PowerCycle()
		r.awaitOP().wantDriveData(0, 0)
		if name := r.status().Devices[0].Name; name != "Mended" {
			t.Errorf("the name is %q", name)
		}
		wantError(t, write(image), "it is running")
	})
}

func TestSDOsOfManyCallersWorkWhileCycling(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, quirky(sim.Quirks{Emergencies: 1}), drive()).upAtOnce()
		text := bytes.Repeat([]byte("sinew "), 150)
		results := make(chan error, 6)
		for i := range cap(results) {
			go func() {
				err := r.master.WriteSDO(context.Background(), i%2, 0x2000, 0, text)
				if got, readErr := r.master.ReadSDO(context.Background(), i%2, 0x2000, 0); !bytes.Equal(got, text) {
					err = errors.Join(err, readErr, errors.New("read back "+string(got)))
				}
				results <- err
			}()
		}
		r.until("the transfers", 5*time.Second, func() bool { return len(results) == cap(results) }, r.valid(0, 1))
		for range cap(results) {
			check(t, <-results)
		}
		check(t, r.call(func(ctx context.Context) error {
			return r.master.CoE(ctx, 1, func(ctx context.Context, c *coe.Client) error {
				indexes, err := c.Objects(ctx)
				if !slices.Contains(indexes, controlword) {
					t.Errorf("the dictionary has %X", indexes)
				}
				return err
			})
		}, r.valid(0, 1)))
	})
}

func TestWedgedMailboxIsResetThroughInit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive())
		r.config.Slaves[0].PreOp = func(s ethercat.Setup) error {
			if r.tick < time.Second {
				r.bus.Slave(0).WedgeMailbox()
			}
			_, err := s.Upload(0x1000, 0)
			return err
		}
		r.up().wantEvent(ethercat.SlaveWaiting, "mailbox")
	})
}

func TestFirmwareIsSentInBootWhileTheOthersCycle(t *testing.T) {
	for target := range 2 {
		synctest.Test(t, func(t *testing.T) {
			loader := quirky(sim.Quirks{FilesOnlyInBoot: true, FilePassword: 7})
			r := newRig(t, loader, loader).withDC().upAtOnce()
			firmware, done := bytes.Repeat([]byte{1, 2, 3, 5, 8}, 3000), 0
			options := ethercat.FileOptions{Password: 7, Boot: true, Progress: func(bytes, _ int) { done = bytes }}
			check(t, r.call(func(ctx context.Context) error { return r.master.WriteFile(ctx, target, "app", firmware, options) }, r.valid(1-target)))
			if stored, _ := r.bus.Slave(target).File("app"); !bytes.Equal(stored, firmware) || done != len(firmware) {
				t.Errorf("%d bytes stored, progress at %d", len(stored), done)
			}
			r.awaitOP(r.valid(1-target)).wantDriveData(target, target)
			r.wantEvent(ethercat.SlaveDown, "file transfer")
		})
	}
}

func TestFilesPassBothWaysWithoutACycle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := direct(t, drive())
		file := bytes.Repeat([]byte("parameters"), 100)
		check(t, m.WriteFile(t.Context(), 0, "set", file, ethercat.FileOptions{Boot: true}))
		if got := must(m.ReadFile(t.Context(), 0, "set", ethercat.FileOptions{})); !bytes.Equal(got, file) {
			t.Errorf("read back %q", got)
		}
	})
}
