package ethercat

import (
	"context"
	"errors"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// mailboxLayout prefers the EEPROM's header, and falls back on the sync manager list.
func (d *device) mailboxLayout(state State) sii.Mailbox {
	description := d.description()
	if state == Boot && description.Bootstrap.Present() {
		return description.Bootstrap
	}
	sms := description.SyncManagers
	if !description.Mailbox.Present() && len(sms) >= 2 && sms[0].Type == sii.SMMailboxOut && sms[1].Type == sii.SMMailboxIn {
		return sii.Mailbox{OutStart: sms[0].Start, OutSize: sms[0].Length, InStart: sms[1].Start, InSize: sms[1].Length}
	}
	return description.Mailbox
}

// mailboxControl prefers the described control byte, whose interrupt bits some firmware insists on.
func (d *device) mailboxControl(n int, usual uint8) uint8 {
	if sms := d.description().SyncManagers; n < len(sms) && sms[n].Control&esc.SMMode == usual&esc.SMMode {
		return sms[n].Control
	}
	return usual
}

// open takes the slave from INIT to PRE-OP or BOOT, with its mailbox ready.
func (m *Master) open(t *task, d *device, state State, timeout time.Duration) error {
	layout := d.mailboxLayout(state)
	d.box, d.coe, d.cleared = nil, nil, false
	setup := []*datagram{d.Write(esc.EEPROMOwner, 1)}
	if layout.Present() {
		setup = append(setup, d.SetSyncManager(0, layout.OutStart, layout.OutSize, d.mailboxControl(0, esc.SMMailboxOut), true),
			d.SetSyncManager(1, layout.InStart, layout.InSize, d.mailboxControl(1, esc.SMMailboxIn), true))
	}
	if err := d.Do(t, setup...); err != nil {
		return err
	}
	if err := d.enter(t, state, timeout); err != nil || !layout.Present() {
		return err
	}
	if size := int64(max(layout.InSize, layout.OutSize)); m.core != nil && size > m.report.room {
		d.warn("its mailbox of %d bytes takes much of a period on the wire, and may delay process data: use a longer period", size)
	}
	description, options := d.description(), mailbox.Options{}
	if d.slave != nil && d.slave.config.ESI != nil {
		options.Timeout = max(d.slave.config.ESI.Timeouts.MailboxResponse, mailbox.DefaultTimeout)
	}
	d.box = mailbox.New(deviceMemory{d, &m.report}, options)
	if description.Protocols&sii.CoE != 0 && state != Boot {
		d.coe = mailbox.NewCoEClient(d.box, mailbox.CoEOptions{
			CompleteAccess: description.CoE&sii.CompleteAccess != 0,
			OnEmergency:    func(e any) { m.noteEmergency(d, e.(coe.Emergency)) },
		}).(*coe.Client)
	}
	d.mailboxOpen = true
	return d.box.Reset(t.Context())
}

// deviceMemory lets the mailbox work on whichever task calls it.
type deviceMemory struct {
	*device
	report *report
}

func (m deviceMemory) Read(ctx context.Context, address uint16, data []byte) (int, error) {
	return m.access(ctx, frame.FPRD, address, data)
}

func (m deviceMemory) Write(ctx context.Context, address uint16, data []byte) (int, error) {
	return m.access(ctx, frame.FPWR, address, data)
}

func (m deviceMemory) Now() time.Duration { return m.report.now }

func (m deviceMemory) Sleep(ctx context.Context, d time.Duration) error {
	return lockstep.From(ctx).Sleep(d)
}

func (m deviceMemory) access(ctx context.Context, command frame.Command, address uint16, data []byte) (int, error) {
	if m.Gone {
		return 0, mailbox.ErrAbsent
	}
	d := &datagram{Command: command, Address: frame.Station(m.Station, address), Data: data}
	err := lockstep.From(ctx).Try(d)
	if errors.Is(err, lockstep.ErrLost) {
		err = mailbox.ErrLost
	}
	return d.WorkingCounter, err
}
