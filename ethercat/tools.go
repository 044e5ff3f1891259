package ethercat

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/foe"
	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// Scan describes every slave on the wire, with its whole EEPROM, its present PDOs and its error counters. Slaves
// that are running are not disturbed; others are taken to PRE-OP if they have CoE. What cannot be read of one slave
// is among its Warnings.
func (m *Master) Scan(ctx context.Context) ([]Device, error) {
	return lockstep.Call(ctx, m.scheduler, func(t *task) ([]Device, error) {
		if err := m.survey(t); err != nil {
			return nil, err
		}
		devices := m.devices
		found := make([]Device, len(devices))
		t.Each(len(devices), func(t *task, i int) { found[i] = m.inspect(t, devices[i]) })
		return found, t.Err()
	})
}

func (m *Master) inspect(t *task, d *device) Device {
	// A slave that is being started may hold its turn for many seconds.
	if d.problem != nil || !t.Until(stopTimeout, d.turn.Free) || !d.turn.TryAcquire() {
		return m.describe(d)
	}
	defer d.turn.Release()
	m.readCounters(t, d)
	var layout Layout
	whole, err := d.readSII(t, sii.Everything)
	problems := []error{err}
	if d.slave != nil && d.slave.operational {
		layout = d.slave.layout
	} else if err == nil {
		if d.description().Protocols&sii.CoE != 0 {
			problems = append(problems, m.needMailbox(t, d))
		}
		layout, err = d.readLayout(t, false)
		problems = append(problems, err)
	}
	info := m.describe(d)
	if whole != nil {
		info.SII, info.Layout = whole, withNames(layout, whole, d.description())
	}
	for _, err := range problems {
		if err != nil {
			info.Warnings = append(info.Warnings, err.Error())
		}
	}
	return info
}

// withNames copies a layout, adding the names and types that the descriptions have.
func withNames(layout Layout, descriptions ...*sii.Device) Layout {
	names, entries := map[uint16]string{}, map[object]sii.Entry{}
	for _, description := range descriptions {
		for _, pdo := range slices.Concat(description.RxPDOs, description.TxPDOs) {
			names[pdo.Index] = pdo.Name
			for _, e := range pdo.Entries {
				entries[objectOf(e)] = e
			}
		}
	}
	layout.SyncManagers = slices.Clone(layout.SyncManagers)
	for i := range layout.SyncManagers {
		pdos := slices.Clone(layout.SyncManagers[i].PDOs)
		layout.SyncManagers[i].PDOs = pdos
		for j := range pdos {
			pdos[j].Name, pdos[j].Entries = names[pdos[j].Index], slices.Clone(pdos[j].Entries)
			for k, e := range pdos[j].Entries {
				if known := entries[objectOf(e)]; !isGap(e) {
					pdos[j].Entries[k].Name, pdos[j].Entries[k].Type = known.Name, known.Type
				}
			}
		}
	}
	return layout
}

// onDevice runs job with the turn of the slave at a position.
func onDevice[T any](ctx context.Context, m *Master, position int, job func(*task, *device) (T, error)) (T, error) {
	return lockstep.Call(ctx, m.scheduler, func(t *task) (result T, err error) {
		if !m.running && !m.surveyed || position >= 0 && position < len(m.devices) && m.devices[position].Gone {
			if err := m.survey(t); err != nil {
				return result, err
			}
		}
		if position < 0 || position >= len(m.devices) {
			return result, fmt.Errorf("there is no slave at position %d: %d are on the wire, counted from 0", position, len(m.devices))
		}
		d := m.devices[position]
		if err := d.turn.Acquire(t); err != nil {
			return result, err
		}
		defer d.turn.Release()
		if result, err = job(t, d); err != nil {
			m.surveyed = m.surveyed && !errors.Is(err, esc.ErrAbsent) && !errors.Is(err, mailbox.ErrAbsent)
			if errors.Is(err, mailbox.ErrWedged) && (d.slave == nil || !d.slave.operational) {
				d.mailboxOpen = false // the next use takes it through INIT
			}
			return result, d.blame(err)
		}
		return result, nil
	})
}

// needMailbox takes a slave to PRE-OP unless its mailbox is working.
func (m *Master) needMailbox(t *task, d *device) error {
	if !d.mailboxLayout(PreOp).Present() {
		return errors.New("it has no mailbox")
	}
	if err := d.readState(t); err != nil || d.mailboxOpen && d.state != Init && d.state != Boot {
		return err
	}
	if err := d.reset(t, DefaultStateTimeout); err != nil {
		return err
	}
	return m.open(t, d, PreOp, DefaultStateTimeout)
}

// CoE runs use with the object dictionary of the slave at a position, also while the bus is cycling. use must pass
// on the context that it gets, block on nothing but the client's calls, and not keep the client.
func (m *Master) CoE(ctx context.Context, position int, use func(context.Context, *coe.Client) error) error {
	_, err := withCoE(ctx, m, position, func(ctx context.Context, c *coe.Client) (struct{}, error) { return struct{}{}, use(ctx, c) })
	return err
}

func withCoE[T any](ctx context.Context, m *Master, position int, use func(context.Context, *coe.Client) (T, error)) (T, error) {
	return onDevice(ctx, m, position, func(t *task, d *device) (none T, err error) {
		if d.description().Protocols&sii.CoE == 0 {
			return none, errNoCoE
		}
		if err := m.needMailbox(t, d); err != nil {
			return none, err
		}
		if d.coe == nil {
			return none, errNoCoE
		}
		return use(t.Context(), d.coe)
	})
}

// ReadSDO returns an entry of the object dictionary of the slave at a position.
func (m *Master) ReadSDO(ctx context.Context, position int, index uint16, subindex uint8) ([]byte, error) {
	return withCoE(ctx, m, position, func(ctx context.Context, c *coe.Client) ([]byte, error) { return c.Read(ctx, index, subindex) })
}

// WriteSDO sets an entry. It does not ask whether that is safe for a running drive.
func (m *Master) WriteSDO(ctx context.Context, position int, index uint16, subindex uint8, data []byte) error {
	return m.CoE(ctx, position, func(ctx context.Context, c *coe.Client) error { return c.Write(ctx, index, subindex, data) })
}

// ReadSII returns the EEPROM image of the slave at a position: as much as it declares or its categories need.
func (m *Master) ReadSII(ctx context.Context, position int) ([]byte, error) {
	return onDevice(ctx, m, position, func(t *task, d *device) ([]byte, error) {
		d.eeprom.Forget()
		description, err := sii.Read(d.eeprom.Reader(t), sii.Everything)
		if err != nil {
			return nil, cmp.Or(d.eeprom.Release(t), err)
		}
		const smallest = 128
		image := make([]byte, max(description.EEPROMSize, d.eeprom.Extent(), smallest))
		n, err := d.eeprom.Reader(t).ReadAt(image, 0)
		if errors.Is(err, esc.ErrNoAck) && n >= d.eeprom.Extent() {
			err = nil // the chip is smaller than declared
		}
		return image[:n], cmp.Or(err, d.eeprom.Release(t))
	})
}

var errRunning = errors.New("it is running: stop the bus, or leave the slave out of the configuration")

// WriteSII replaces the EEPROM image of the slave at a position, and reads it back. It refuses an image with a bad
// checksum and a slave in OP. The slave loads the image at its next power-on. Keep what ReadSII returns first.
func (m *Master) WriteSII(ctx context.Context, position int, image []byte) error {
	if _, err := sii.Parse(image); err != nil {
		return err
	}
	if len(image)%2 != 0 || !sii.ChecksumOK(image) {
		return errors.New("the image has an odd length or a bad checksum, with which the slave would not start: nothing was written")
	}
	return m.changeSII(ctx, position, func(t *task, d *device) error { return d.eeprom.Write(t, 0, image) })
}

// WriteAlias changes the alias in the EEPROM of the slave at a position, and the checksum with it. It refuses a
// slave in OP. The alias is in force from the slave's next power-on.
func (m *Master) WriteAlias(ctx context.Context, position int, alias uint16) error {
	return m.changeSII(ctx, position, func(t *task, d *device) error {
		header := make([]byte, 16)
		d.eeprom.Forget()
		if _, err := d.eeprom.Reader(t).ReadAt(header, 0); err != nil {
			return err
		}
		if err := sii.SetAlias(header, alias); err != nil {
			return err
		}
		// Stopping between the two words would leave a slave that does not start.
		t.Shield()
		return d.eeprom.Write(t, 0, header)
	})
}

func (m *Master) changeSII(ctx context.Context, position int, change func(*task, *device) error) error {
	_, err := onDevice(ctx, m, position, func(t *task, d *device) (struct{}, error) {
		if d.slave != nil && d.slave.operational {
			return struct{}{}, errRunning
		}
		err := change(t, d)
		t.Shield()
		err = cmp.Or(err, d.eeprom.Release(t))
		m.forget(d)
		return struct{}{}, err
	})
	return err
}

// forget has a device identified afresh, after a change that may have made it another.
func (m *Master) forget(d *device) {
	d.Gone, m.surveyed, m.resurvey = true, false, true
	if d.slave != nil && d.slave.place != nil {
		d.slave.place.changed = true
	}
	m.checkReference()
}

// FileOptions adjust an FoE transfer.
type FileOptions struct {
	Password uint32
	// Boot makes the transfer in the BOOT state, which most slaves need for firmware. A running slave is taken
	// out of OP for it, and started again afterwards.
	Boot bool
	// Progress is called now and then with the bytes done, on the caller's goroutine. total is -1 during a read.
	Progress func(done, total int)
}

// ReadFile returns a file of the slave at a position.
func (m *Master) ReadFile(ctx context.Context, position int, name string, options FileOptions) ([]byte, error) {
	return m.transfer(ctx, position, options, func(ctx context.Context, box *mailbox.Mailbox, o foe.Options) ([]byte, error) {
		return foe.Read(ctx, box, name, o)
	})
}

// WriteFile sends a file, usually firmware, to the slave at a position.
func (m *Master) WriteFile(ctx context.Context, position int, name string, data []byte, options FileOptions) error {
	_, err := m.transfer(ctx, position, options, func(ctx context.Context, box *mailbox.Mailbox, o foe.Options) ([]byte, error) {
		return nil, foe.Write(ctx, box, name, data, o)
	})
	return err
}

func (m *Master) transfer(ctx context.Context, position int, options FileOptions,
	run func(context.Context, *mailbox.Mailbox, foe.Options) ([]byte, error),
) (data []byte, err error) {
	// A slow progress bar must not hold up the bus's tasks, so it gets only the newest figures.
	progress, done := make(chan [2]int, 1), make(chan struct{})
	foeOptions := foe.Options{Password: options.Password, Progress: func(done, total int) {
		select {
		case <-progress:
		default:
		}
		progress <- [2]int{done, total}
	}}
	go func() {
		defer close(done)
		data, err = onDevice(ctx, m, position, func(t *task, d *device) ([]byte, error) {
			if options.Boot {
				return m.inBoot(t, d, func() ([]byte, error) { return run(t.Context(), d.box, foeOptions) })
			}
			if err := m.needMailbox(t, d); err != nil {
				return nil, err
			}
			return run(t.Context(), d.box, foeOptions)
		})
	}()
	for finished := false; !finished || len(progress) > 0; {
		select {
		case p := <-progress:
			if options.Progress != nil {
				options.Progress(p[0], p[1])
			}
		case <-done:
			finished = true
		}
	}
	return data, err
}

func (m *Master) inBoot(t *task, d *device, run func() ([]byte, error)) (data []byte, err error) {
	if !d.mailboxLayout(Boot).Present() {
		return nil, errors.New("it has no mailbox")
	}
	if s := d.slave; s != nil && s.stage == stageRunning {
		m.setStage(s, stageStarting)
	}
	if err = d.reset(t, DefaultStateTimeout); err == nil {
		err = m.open(t, d, Boot, DefaultStateTimeout)
	}
	if err == nil {
		data, err = run()
	}
	// Many slaves restart on leaving BOOT, and lose their address.
	t.Shield()
	if leaving := d.reset(t, DefaultStateTimeout); errors.As(leaving, new(*StateError)) {
		err = cmp.Or(err, leaving)
	}
	m.forget(d)
	return data, err
}
