package blueprint

import (
	"fmt"
	"strings"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

var (
	mappings = map[string]ethercat.MappingPolicy{
		"auto": ethercat.MapAuto, "keep": ethercat.MapKeep, "assign": ethercat.MapAssign, "remap": ethercat.MapRemap,
	}
	paddings = map[string]ethercat.Padding{
		"auto": ethercat.PadAuto, "none": ethercat.PadNone, "gap": ethercat.PadGap, "widen": ethercat.PadWiden,
	}
)

func (b *Blueprint) addSlaves(problems *tomlfile.Problems) {
	if !b.Config.HasBus() {
		return
	}
	bus := &b.Config.Bus
	b.Bus = ethercat.Config{
		Period: b.period(bus.Domain), ReceiveTimeout: bus.ReceiveTimeout, Watchdog: bus.Watchdog, BusyPoll: b.Config.RealTime.Spin,
		DC: ethercat.DCConfig{Shift: bus.Sync0Shift, Tolerance: bus.ClockTolerance, SettleTimeout: bus.ClockTimeout},
	}
	for i := range b.Config.Slaves {
		b.Bus.Slaves = append(b.Bus.Slaves, slaveConfig(&b.Config.Slaves[i], problems))
	}
	b.adoptDrives(problems)
	for i := range b.Config.Slaves {
		slave := &b.Config.Slaves[i]
		if slave.ESI != "" {
			var err error
			if b.Bus.Slaves[i].ESI, err = b.describe(slave, b.Bus.Slaves[i].Identity); err != nil {
				problems.Add(slave.At("esi"), "esi: %v", err)
			}
		}
		b.addEntries(i, problems)
	}
}

func slaveConfig(s *config.Slave, problems *tomlfile.Problems) ethercat.SlaveConfig {
	slave := ethercat.SlaveConfig{
		Name: string(s.Name), Position: s.Position, Alias: s.Alias, AliasFromSwitch: s.AliasFromSwitch, Optional: s.Optional,
		Identity: ethercat.Identity{VendorID: s.VendorID, ProductCode: s.ProductCode, Revision: s.Revision, Serial: s.Serial},
		Mapping:  mappings[s.Mapping], RxPDOs: s.RxPDOs, TxPDOs: s.TxPDOs, Padding: paddings[s.Padding],
		ZeroOtherOutputs: s.ZeroOtherOutputs, NoLRW: s.NoLRW, StateTimeout: s.StateTimeout,
		Sync: ethercat.SyncConfig{
			Enabled: s.Sync.Enabled != nil && *s.Sync.Enabled, Mode: s.Sync.Mode, AssignActivate: s.Sync.AssignActivate,
			Shift: s.Sync.Shift, Sync1: s.Sync.Sync1, SkipAssign: s.Sync.SkipAssign,
		},
	}
	if s.Implied && !strings.HasSuffix(slave.Name, ".force_sensor") {
		slave.Name = "joint " + slave.Name
	}
	for _, sdo := range s.Startup {
		kind, err := coe.ParseDataType(sdo.Type)
		if err != nil {
			problems.Add(sdo.At("type"), "type: %v", err)
			continue
		}
		data, err := startupData(kind, sdo.Value)
		if err != nil {
			problems.Add(sdo.Value.Place(), "value: %v", err)
		}
		slave.Startup = append(slave.Startup, ethercat.SDOWrite{Index: sdo.Index, Subindex: sdo.Subindex, Data: data, CompleteAccess: sdo.Complete})
	}
	return slave
}

func startupData(kind coe.DataType, value *tomlfile.Node) ([]byte, error) {
	switch v := value.Value.(type) {
	case string:
		return kind.Parse(v)
	case int64, float64, bool:
		if kind.Bits() > 0 {
			return kind.Parse(fmt.Sprint(v))
		}
	}
	return nil, fmt.Errorf("write a %v as text in quotes, or a number for a numeric type", kind)
}

// adoptDrives gives each drive the identity that its joints state, and distributed clocks by default.
func (b *Blueprint) adoptDrives(problems *tomlfile.Problems) {
	for _, robot := range b.Config.Robots {
		for _, joint := range robot.Joints {
			table, slave := &b.Config.Slaves[joint.Slave.Index], &b.Bus.Slaves[joint.Slave.Index]
			if table.Sync.Enabled == nil {
				slave.Sync.Enabled = b.Config.Bus.DistributedClocks
			}
			if table.Optional {
				b.warn(joint.At("slave"), "joint %s is on an optional slave; unit %s cannot run without it", joint.Name, joint.Unit)
			}
			adopt := func(key string, known *uint32, stated uint32) {
				if *known == 0 {
					*known = stated
				} else if stated != 0 && stated != *known {
					problems.Add(joint.At(key), "%s: %#x contradicts the %#x given for slave %q; keep one", key, stated, *known, table.Name)
				}
			}
			adopt("vendor_id", &slave.Identity.VendorID, joint.VendorID)
			adopt("product_code", &slave.Identity.ProductCode, joint.ProductCode)
		}
	}
}

// describe picks the slave's device from its ESI file.
func (b *Blueprint) describe(slave *config.Slave, id ethercat.Identity) (*esi.Slave, error) {
	device, err := b.findDevice(slave, id)
	if err != nil {
		return nil, err
	}
	return device.Resolve(slave.Modules...)
}

func (b *Blueprint) findDevice(slave *config.Slave, id ethercat.Identity) (*esi.Device, error) {
	file, err := b.inputs.loadESI(b.Config.Path(slave.ESI))
	if err != nil {
		return nil, err
	}
	return pickDevice(file, id)
}

func (b *Blueprint) checkBus(problems *tomlfile.Problems) {
	// With hosts, the whole has the slaves of several buses.
	if b.Config.HasBus() && (b.isShare || len(b.Config.Hosts) == 0) {
		err := b.Bus.Validate()
		if addEach(problems, b.Config.Bus.Place, "", err); err == nil {
			b.checkWireTime(problems)
		}
	}
}
