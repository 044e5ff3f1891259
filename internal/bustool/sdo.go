package bustool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// writeTimeout lets a slave store its parameters before it answers.
const writeTimeout = 15 * time.Second

// dictionary is one slave's objects, with what can be learned about them.
type dictionary struct {
	master *ethercat.Master
	device ethercat.Device
	esi    *esi.Slave // from the config
	// describesItself is cleared when the slave turns out not to, as each try costs a timeout.
	describesItself bool
}

func (t *Tool) dictionary(d ethercat.Device) *dictionary {
	dict := &dictionary{master: t.master, device: d}
	if d.Slave >= 0 {
		dict.esi = t.daemon.Blueprint.Bus.Slaves[d.Slave].ESI
	}
	dict.describesItself = dict.hasCoE() && dict.description().CoE&sii.SDOInfo != 0
	return dict
}

func (d *dictionary) description() *sii.Device {
	if d.esi != nil {
		return &d.esi.Device
	}
	return d.device.SII
}

func (d *dictionary) hasCoE() bool { return d.description().Protocols&sii.CoE != 0 }

func (t *Tool) openDictionary(ctx context.Context, position int32) (*dictionary, error) {
	device, err := t.device(ctx, position)
	if err != nil {
		return nil, err
	}
	d := t.dictionary(device)
	if !d.hasCoE() {
		return nil, refused("%s has no CoE, and so no object dictionary; see what it has with \"sinewctl bus pdo %d\" and \"sinewctl sii show --slave %[2]d\"", label(device), position)
	}
	return d, nil
}

func (d *dictionary) use(ctx context.Context, job func(context.Context, *coe.Client) error) error {
	return d.master.CoE(ctx, d.device.Position, job)
}

func (d *dictionary) read(ctx context.Context, o object) ([]byte, error) {
	return d.master.ReadSDO(ctx, d.device.Position, o.index, o.subindex)
}

// describe asks the slave, then its ESI file, then the profile. What none of them knows is left zero.
func (d *dictionary) describe(ctx context.Context, o object) coe.Entry {
	entry := coe.Entry{Index: o.index, Subindex: o.subindex}
	if d.describesItself {
		var told coe.Entry
		err := d.use(ctx, func(ctx context.Context, c *coe.Client) (err error) {
			// Some slaves name a variable only as an object.
			if told, err = c.Entry(ctx, o.index, o.subindex); err == nil && told.Name == "" {
				whole, _ := c.Object(ctx, o.index)
				told.Name = whole.Name
			}
			return err
		})
		if err == nil && told.Bits > 0 {
			told.Name = cmp.Or(told.Name, standardObjects[o.ofFirstAxis()].name)
			return told
		}
		d.describesItself = err == nil || coe.IsAbort(err)
	}
	if d.esi != nil {
		if known := d.esi.Object(o.index).Entry(o.subindex); known != nil {
			entry.Name, entry.Type = known.Name, known.Type
			return entry
		}
	}
	if standard, ok := standardObjects[o.ofFirstAxis()]; ok && d.hasCoE() {
		entry.Name, entry.Type = standard.name, standard.kind
	}
	return entry
}

// typed is describe with the type that the user may have named.
func (d *dictionary) typed(ctx context.Context, o object, named string) (coe.Entry, error) {
	var kind coe.DataType
	if named != "" {
		var err error
		if kind, err = coe.ParseDataType(named); err != nil {
			return coe.Entry{}, invalid("%v", err)
		}
	}
	entry := d.describe(ctx, o)
	entry.Type = cmp.Or(kind, entry.Type)
	return entry, nil
}

func describeEntry(e coe.Entry) *sinewv1.SdoEntry {
	entry := &sinewv1.SdoEntry{Index: uint32(e.Index), Subindex: uint32(e.Subindex), Name: text(e.Name), Type: e.Type.String()}
	if e.Access != 0 {
		entry.Access = e.Access.String()
	}
	entry.Mappable = map[coe.Access]string{coe.MapInput: "input", coe.MapOutput: "output", coe.MapInput | coe.MapOutput: "both"}[e.Access&(coe.MapInput|coe.MapOutput)]
	return entry
}

// withValue describes an entry and what was read of it. A number of unknown type is shown unsigned.
func withValue(e coe.Entry, data []byte) *sinewv1.SdoEntry {
	entry := describeEntry(e)
	kind := cmp.Or(e.Type, map[int]coe.DataType{1: coe.Uint8, 2: coe.Uint16, 4: coe.Uint32}[len(data)], coe.Bytes)
	entry.Value, entry.Data = new(text(kind.Format(data))), data
	return entry
}

// ReadSdo implements Bus.
func (t *Tool) ReadSdo(ctx context.Context, request *sinewv1.ReadSdoRequest) (*sinewv1.ReadSdoResponse, error) {
	o, err := newObject(request.Index, request.Subindex)
	if err != nil {
		return nil, err
	}
	d, err := t.openDictionary(ctx, request.Position)
	if err != nil {
		return nil, err
	}
	data, err := d.read(ctx, o)
	if err != nil {
		return nil, d.advise(err)
	}
	entry, err := d.typed(ctx, o, request.Type)
	if err != nil {
		return nil, err
	}
	const padded = 4 // some slaves send every small value as this many bytes
	if size := (entry.Type.Bits() + 7) / 8; size != 0 && size != len(data) && (len(data) != padded || size > padded) {
		if request.Type != "" {
			return nil, invalid("%v of %s has %d bytes, and a %v has %d; name another type, or \"bytes\"", o, label(d.device), len(data), entry.Type, size)
		}
		entry = coe.Entry{Index: o.index, Subindex: o.subindex}
	}
	return &sinewv1.ReadSdoResponse{Entry: withValue(entry, data)}, nil
}

func (d *dictionary) advise(err error) error {
	if coe.IsMissing(err) {
		return fmt.Errorf("%w; see \"sinewctl sdo list %d\"", err, d.device.Position)
	}
	return err
}

// WriteSdo implements Bus.
func (t *Tool) WriteSdo(ctx context.Context, request *sinewv1.WriteSdoRequest) (*sinewv1.WriteSdoResponse, error) {
	o, err := newObject(request.Index, request.Subindex)
	if err != nil {
		return nil, err
	}
	d, err := t.openDictionary(ctx, request.Position)
	if err != nil {
		return nil, err
	}
	if err := t.checkWritable(ctx, d, o, request.AllowMotion); err != nil {
		return nil, err
	}
	entry, err := d.typed(ctx, o, request.Type)
	if err != nil {
		return nil, err
	}
	if entry.Type == 0 {
		return nil, d.askForType(ctx, o)
	}
	data, err := entry.Type.Parse(request.Value)
	if err != nil {
		return nil, invalid("%v: %v", o, err)
	}
	if d.device.Slave >= 0 {
		release, err := t.hold(d.device.Slave)
		if err != nil {
			return nil, err
		}
		defer release()
	}
	// A write that is on its way cannot be called back, so the units stay held until the slave has answered.
	err = d.use(context.WithoutCancel(ctx), func(ctx context.Context, c *coe.Client) error {
		return c.Write(coe.WithTimeout(ctx, writeTimeout), o.index, o.subindex, data)
	})
	if err != nil {
		return nil, d.advise(err)
	}
	if data, err = d.read(ctx, o); err != nil {
		written := describeEntry(entry)
		written.Error = text(err.Error())
		return &sinewv1.WriteSdoResponse{Entry: written}, nil
	}
	return &sinewv1.WriteSdoResponse{Entry: withValue(entry, data)}, nil
}

func (d *dictionary) askForType(ctx context.Context, o object) error {
	data, err := d.read(ctx, o)
	if coe.IsMissing(err) {
		return d.advise(err)
	}
	size := ""
	if err == nil {
		size = fmt.Sprintf(", which has %d bytes", len(data))
	}
	return invalid("%s does not tell the type of %v%s; take it from the manual and give it, as in --type uint16", label(d.device), o, size)
}

// checkWritable refuses what would get round the checks that every command to a drive goes through.
func (t *Tool) checkWritable(ctx context.Context, d *dictionary, o object, allowMotion bool) error {
	if t.daemon == nil && allowMotion {
		return nil
	}
	if d.device.Slave >= 0 && o.setsUpProcessData() {
		return refused("%v sets up the process data of %s, which the daemon is using; change it in the slave's table of the config", o, label(d.device))
	}
	role := "an output in the process data"
	if standard := standardObjects[o.ofFirstAxis()]; standard.commands {
		role = "the " + standard.name
	} else if isOutput, err := t.isOutput(ctx, d, o); err != nil || !isOutput {
		return err
	}
	if t.daemon != nil {
		return refused("%v is %s of %s and can command motion, so the daemon never writes it by SDO; "+
			"use \"sinewctl enable\" and \"sinewctl move\", or a [[slave.output]] table", o, role, label(d.device))
	}
	return refused("%v is %s of %s and can command motion, with no limit or watchdog to stop it; if the axis is safe to move, add --allow-motion", o, role, label(d.device))
}

// isOutput also catches the controlwords and targets of drives that have them at a vendor's own index.
func (t *Tool) isOutput(ctx context.Context, d *dictionary, o object) (found bool, err error) {
	if slave := d.device.Slave; slave >= 0 {
		wanted := slices.ContainsFunc(t.daemon.Blueprint.Bus.Slaves[slave].Entries, func(e ethercat.Entry) bool {
			return e.Direction == ethercat.Output && object{e.Index, e.Subindex} == o
		})
		if status := t.master.Status().Slaves[slave]; wanted || status.Operational {
			return wanted || slices.ContainsFunc(mapped(status.Layout, ethercat.Output), func(e mappedEntry) bool { return e.object() == o }), nil
		}
	}
	err = d.use(ctx, func(ctx context.Context, c *coe.Client) error {
		for i, sm := range d.description().SyncManagers {
			if sm.Type != sii.SMOutputs {
				continue
			}
			pdos, err := c.ReadArray(ctx, firstAssignment+uint16(i), 2)
			if err != nil && !coe.IsAbort(err) {
				return err
			}
			for _, pdo := range pdos {
				entries, err := c.ReadArray(ctx, uint16(pdo), 4)
				if err != nil && !coe.IsAbort(err) {
					return err
				}
				found = found || slices.ContainsFunc(entries, func(e uint32) bool { return object{uint16(e >> 16), uint8(e >> 8)} == o })
			}
		}
		return nil
	})
	return found, err
}

// ListObjects implements Bus. It takes the slave's mailbox for one object at a time, so others get their turn.
func (t *Tool) ListObjects(ctx context.Context, request *sinewv1.ListObjectsRequest, send func(*sinewv1.ListObjectsResponse) error) error {
	only, err := newObject(request.Index, 0)
	if err != nil {
		return err
	}
	d, err := t.openDictionary(ctx, request.Position)
	if err != nil {
		return err
	}
	indexes := []uint16{only.index}
	if only.index == 0 {
		err = d.use(ctx, func(ctx context.Context, c *coe.Client) (err error) {
			indexes, err = c.Objects(ctx)
			return err
		})
	}
	for i := 0; err == nil && i < len(indexes); i++ {
		var listed *sinewv1.ListObjectsResponse
		err = d.use(ctx, func(ctx context.Context, c *coe.Client) (err error) {
			listed, err = listObject(ctx, c, indexes[i], request.Values)
			return err
		})
		if coe.IsAbort(err) && only.index == 0 {
			listed, err = &sinewv1.ListObjectsResponse{Index: uint32(indexes[i])}, nil
		}
		if err == nil {
			if err := send(listed); err != nil {
				return err
			}
		}
	}
	if err != nil && !d.describesItself && !errors.Is(err, context.Canceled) {
		return refused("%v; the slave does not claim to describe its dictionary, so look in its manual or its ESI file", err)
	}
	return err
}

func listObject(ctx context.Context, c *coe.Client, index uint16, values bool) (*sinewv1.ListObjectsResponse, error) {
	o, err := c.Object(ctx, index)
	if err != nil {
		return nil, err
	}
	entries, err := c.Entries(ctx, o)
	if err != nil {
		return nil, err
	}
	listed := &sinewv1.ListObjectsResponse{Index: uint32(index), Name: text(o.Name)}
	for _, e := range entries {
		entry := describeEntry(e)
		if values && e.Access&(coe.ReadPreOp|coe.ReadSafeOp|coe.ReadOp) != 0 {
			data, err := c.Read(ctx, index, e.Subindex)
			if abort, isAbort := errors.AsType[coe.Abort](err); isAbort {
				entry.Error = abort.Error()
			} else if err != nil {
				return nil, err
			} else {
				entry = withValue(e, data)
			}
		}
		listed.Entries = append(listed.Entries, entry)
	}
	return listed, nil
}
