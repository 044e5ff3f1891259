package bustool

import (
	"context"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// GetBus implements Bus. On a free interface nothing is known until it has looked.
func (t *Tool) GetBus(ctx context.Context, _ *sinewv1.GetBusRequest) (*sinewv1.GetBusResponse, error) {
	if t.daemon == nil {
		if err := t.master.Survey(ctx); err != nil {
			return nil, t.onInterface(err)
		}
	}
	status := t.master.Status()
	counters := status.Counters
	bus := &sinewv1.GetBusResponse{
		Interfaces: t.interfaces, Devices: t.describeAll(status.Devices), Ring: status.Ring.String(), Reason: status.Reason,
		Frames: uint64(counters.Cycles), LostFrames: uint64(counters.FramesLost), LateFrames: uint64(counters.StaleFrames),
		WorkingCounterErrors: uint64(counters.WorkingCounterErrors),
	}
	if t.daemon == nil {
		bus.Reason, bus.Frames = "", t.link.sent.Load()
		bus.LostFrames = bus.Frames - min(bus.Frames, t.link.received.Load())
	}
	for _, c := range status.Cables {
		bus.Cables = append(bus.Cables, &sinewv1.BusCable{
			From: int32(c.From), FromPort: uint32(c.FromPort), To: int32(c.To),
			Errors: uint32(c.Errors), LostLinks: uint32(c.LostLinks), Description: text(c.Description),
		})
	}
	return bus, nil
}

// Scan implements Bus.
func (t *Tool) Scan(ctx context.Context, request *sinewv1.ScanRequest) (*sinewv1.ScanResponse, error) {
	if !request.AllProcessData && len(request.ProcessDataOf) == 0 {
		if err := t.master.Survey(ctx); err != nil {
			return nil, t.onInterface(err)
		}
		return &sinewv1.ScanResponse{Devices: t.describeAll(t.master.Status().Devices)}, nil
	}
	devices, err := t.master.Scan(ctx)
	if err != nil {
		return nil, t.onInterface(err)
	}
	for _, position := range request.ProcessDataOf {
		if _, err := at(devices, position); err != nil {
			return nil, err
		}
	}
	response := &sinewv1.ScanResponse{Devices: t.describeAll(devices)}
	for _, d := range devices {
		if request.AllProcessData || slices.Contains(request.ProcessDataOf, int32(d.Position)) {
			t.nameEntries(ctx, d)
			response.ProcessData = append(response.ProcessData, describeLayout(d))
		}
	}
	return response, ctx.Err()
}

// text makes what a slave says fit for a protobuf string.
func text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

func (t *Tool) describeAll(devices []ethercat.Device) []*sinewv1.BusDevice {
	described := make([]*sinewv1.BusDevice, len(devices))
	for i, d := range devices {
		described[i] = t.describe(d)
	}
	return described
}

func (t *Tool) describe(d ethercat.Device) *sinewv1.BusDevice {
	id := d.Identity
	device := &sinewv1.BusDevice{
		Position: int32(d.Position), VendorId: id.VendorID, ProductCode: id.ProductCode, Revision: id.Revision, Serial: id.Serial,
		Alias: uint32(d.Alias), Name: text(d.Name), State: d.State.String(), Protocols: strings.Fields(d.SII.Protocols.String()),
		ClockBits: uint32(d.ClockBits), Parent: int32(d.Parent), ParentPort: uint32(max(d.ParentPort, 0)), EntryPort: uint32(d.EntryPort),
	}
	if d.Slave >= 0 {
		device.Slave = string(t.daemon.Blueprint.Config.Slaves[d.Slave].Name)
	}
	if d.Code != 0 {
		device.Error = d.Code.String()
	}
	if d.ClockBits > 0 {
		device.Delay = new(d.Delay.Seconds())
	}
	for number, counted := range d.Errors {
		if d.OpenPorts[number] || counted != (ethercat.PortErrors{}) {
			device.Ports = append(device.Ports, &sinewv1.BusPort{
				Number: uint32(number), Open: d.OpenPorts[number],
				ReceiveErrors: uint32(counted.Receive), ForwardedErrors: uint32(counted.Forwarded), LostLinks: uint32(counted.LostLinks),
			})
		}
	}
	for _, warning := range d.Warnings {
		device.Warnings = append(device.Warnings, text(warning))
	}
	return device
}

// nameEntries completes the names and types in a scanned layout, of which an EEPROM often has none.
func (t *Tool) nameEntries(ctx context.Context, d ethercat.Device) {
	dictionary := t.dictionary(d)
	for _, sm := range d.Layout.SyncManagers {
		for _, pdo := range sm.PDOs {
			for i := range pdo.Entries {
				e := &pdo.Entries[i]
				if isGap(*e) || e.Name != "" && e.Type != 0 {
					continue
				}
				known := dictionary.describe(ctx, object{e.Index, e.Subindex})
				if e.Name == "" {
					e.Name = known.Name
				}
				if e.Type == 0 {
					e.Type = known.Type
				}
			}
		}
	}
}

// isGap also covers CANopen's dummy entries, which name a data type.
func isGap(e sii.Entry) bool { return e.Index < 0x20 || e.Bits == 0 }

// mapped lists the objects of one direction, each with its PDO.
func mapped(layout ethercat.Layout, direction ethercat.Direction) (entries []mappedEntry) {
	for _, sm := range layout.SyncManagers {
		for _, pdo := range sm.PDOs {
			for _, e := range pdo.Entries {
				if sm.Direction == direction && !isGap(e) {
					entries = append(entries, mappedEntry{e, pdo})
				}
			}
		}
	}
	return entries
}

type mappedEntry struct {
	sii.Entry
	pdo sii.PDO
}

func (e mappedEntry) object() object { return object{e.Index, e.Subindex} }

func describeLayout(d ethercat.Device) *sinewv1.ProcessData {
	data := &sinewv1.ProcessData{Position: int32(d.Position), Source: d.Layout.Source}
	for _, sm := range d.Layout.SyncManagers {
		buffer := &sinewv1.SyncManager{Index: uint32(sm.Index), Direction: sm.Direction.String(), Start: uint32(sm.Start), Bytes: uint32(sm.Bytes)}
		offset := 0
		for _, p := range sm.PDOs {
			pdo := &sinewv1.Pdo{Index: uint32(p.Index), Name: text(p.Name)}
			for _, e := range p.Entries {
				entry := &sinewv1.PdoEntry{BitOffset: uint32(offset), Bits: uint32(e.Bits)}
				if !isGap(e) {
					entry.Index, entry.Subindex, entry.Name, entry.Type = uint32(e.Index), uint32(e.Subindex), text(e.Name), e.Type.String()
				}
				pdo.Entries, offset = append(pdo.Entries, entry), offset+e.Bits
			}
			buffer.Pdos = append(buffer.Pdos, pdo)
		}
		data.SyncManagers = append(data.SyncManagers, buffer)
	}
	return data
}
