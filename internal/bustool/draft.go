package bustool

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
)

// draft is what the wire tells about a bus.
type draft struct {
	iface    string
	period   time.Duration
	slaves   []*draftSlave
	warnings []string
}

type draftSlave struct {
	ethercat.Device
	name string
	// leftOut says why the config cannot start the slave.
	leftOut         string
	uniqueAlias     bool
	axes            []draftAxis
	pdoStride       int // 0 for the default
	canSync, sync   bool
	minCycle        time.Duration
	inputs, outputs []draftSignal
	// zeroed are the outputs that nothing in the config sets.
	zeroed []object
}

// DraftConfig implements Bus.
func (t *Tool) DraftConfig(ctx context.Context, _ *sinewv1.DraftConfigRequest) (*sinewv1.DraftConfigResponse, error) {
	devices, err := t.master.Scan(ctx)
	if err != nil {
		return nil, t.onInterface(err)
	}
	d := &draft{}
	if len(t.interfaces) > 0 {
		d.iface = t.interfaces[0]
	} else {
		d.iface = t.daemon.Blueprint.Config.Bus.Interface
	}
	holders := map[uint16]int{}
	for _, device := range devices {
		holders[device.Alias]++
	}
	for _, device := range devices {
		s := &draftSlave{Device: device, uniqueAlias: device.Alias != 0 && holders[device.Alias] == 1}
		if err := t.examine(ctx, s); err != nil {
			s.leftOut = fmt.Sprintf("it stopped answering (%v)", err)
		}
		if s.leftOut != "" {
			d.warnings = append(d.warnings, text(label(device)+" is left out: "+s.leftOut))
		}
		d.slaves = append(d.slaves, s)
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	d.choosePeriod()
	toml := d.String()
	if err := check(toml); err != nil {
		d.warnings = append(d.warnings, text(fmt.Sprintf("the config needs mending before it runs:\n%v", err)))
	}
	return &sinewv1.DraftConfigResponse{Config: toml, Warnings: d.warnings}, nil
}

func check(toml string) error {
	cfg, err := config.Parse("config", []byte(toml))
	if err == nil {
		_, err = blueprint.New(cfg)
	}
	return err
}

func (t *Tool) examine(ctx context.Context, s *draftSlave) (err error) {
	s.name = fmt.Sprintf("%s_%d", cmp.Or(slug(cmp.Or(s.SII.OrderCode, s.Name)), "slave"), s.Position)
	dictionary := t.dictionary(s.Device)
	switch {
	case s.SII.Blank || s.Identity == ethercat.Identity{} && len(s.SII.SyncManagers) == 0:
		s.leftOut = "its EEPROM is blank or unreadable; give its ESI file, or write the vendor's image with \"sinewctl sii write\""
	case s.SII.BadChecksum:
		s.leftOut = "its EEPROM has a bad checksum; write the vendor's image with \"sinewctl sii write\" and cycle its power"
	case s.SII.Protocols&(sii.SoE|sii.CoE) == sii.SoE:
		s.leftOut = "it speaks SoE, and Sinew runs only CoE drives"
	case dictionary.hasCoE() && s.State == ethercat.Init:
		s.leftOut = "it does not reach PRE-OP; mend that, or give its ESI file"
	}
	if s.leftOut != "" {
		return nil
	}
	p := &prober{dictionary: dictionary, ctx: ctx}
	p.findAxes(s)
	p.findSync(s)
	if len(s.axes) > 0 {
		p.findOtherOutputs(s)
	} else if p.err == nil {
		t.nameEntries(ctx, s.Device)
		s.findSignals()
	}
	return p.err
}

// choosePeriod takes 1 ms unless a slave or the wire needs longer.
func (d *draft) choosePeriod() {
	var needed, onWire time.Duration
	for _, s := range d.slaves {
		if s.leftOut != "" {
			continue
		}
		const perByte, perSlave, datagramOverhead = 80 * time.Nanosecond, time.Microsecond, 12
		bytes := datagramOverhead
		for _, sm := range s.Layout.SyncManagers {
			bytes += sm.Bytes
		}
		needed, onWire = max(needed, s.minCycle), onWire+perSlave+time.Duration(bytes)*perByte
	}
	// The frames must be back within half a period, with time to spare for the host.
	needed = max(needed, 4*onWire)
	periods := []time.Duration{time.Millisecond, 2 * time.Millisecond, 4 * time.Millisecond, 8 * time.Millisecond, 10 * time.Millisecond}
	i, _ := slices.BinarySearch(periods, needed)
	d.period = periods[min(i, len(periods)-1)]
}

func (s *draftSlave) zeroedList() string {
	const shown = 8
	var names []string
	for _, o := range s.zeroed[:min(len(s.zeroed), shown)] {
		names = append(names, o.String())
	}
	if len(s.zeroed) > shown {
		names = append(names, "and more")
	}
	return strings.Join(names, ", ")
}
