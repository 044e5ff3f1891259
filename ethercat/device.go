package ethercat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
	"github.com/sinew-rt/sinew/ethercat/internal/topology"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

const (
	maxWarnings = 16
	// switchTimeout is how long a slave gets to show its ID switch.
	switchTimeout = 200 * time.Millisecond
)

// A device is a slave as found on the wire. It lasts as long as the slave keeps its station address: one that
// comes back is a new device, of which nothing is assumed.
type device struct {
	esc.Port
	position  int
	node      topology.Node
	entryPort int
	eeprom    esc.EEPROM
	// turn is held for every use of the mailbox, the EEPROM or the state machine.
	turn  lockstep.Lock
	slave *slave

	// identify fills these in.
	problem             error // why it could not
	identified          time.Duration
	sii                 *sii.Device
	alias, idSwitch     uint16
	features            uint16
	fmmus, syncManagers int
	clockBits           int  // of its system time; 0 without one
	emulated            bool // it has no firmware: AL status mirrors AL control

	state        State
	failed       bool // the error flag
	code         ALCode
	mailboxOpen  bool
	cleared      bool // reset has been done, and nothing set up since
	box          *mailbox.Mailbox
	coe          *coe.Client
	warnings     []string
	warningsTold int // as events
	clock        deviceClock
	counters     [esc.ErrorCountersSize]byte // as last read
	errors       [4]PortErrors
	counting     lockstep.Lock
}

func newDevice(station uint16) *device {
	d := &device{Port: esc.Port{Station: station}, sii: &sii.Device{}}
	d.eeprom.Port = &d.Port
	return d
}

func (d *device) identity() Identity {
	return Identity{d.sii.VendorID, d.sii.ProductCode, d.sii.Revision, d.sii.Serial}
}

// description is the ESI's if the slave has one configured, and otherwise the EEPROM's.
func (d *device) description() *sii.Device {
	if d.slave != nil && d.slave.config.ESI != nil {
		return &d.slave.config.ESI.Device
	}
	return d.sii
}

func (d *device) name() string {
	return cmp.Or(d.sii.Name, d.sii.OrderCode, d.description().Name)
}

func (d *device) blame(err error) *SlaveError {
	e := &SlaveError{Position: d.position, Device: cmp.Or(d.sii.OrderCode, d.name()), Err: err}
	if d.slave != nil {
		e.Name = d.slave.config.Name
	}
	return e
}

func (d *device) String() string { return d.blame(nil).place() }

func (d *device) warn(format string, args ...any) {
	if w := fmt.Sprintf(format, args...); len(d.warnings) < maxWarnings && !slices.Contains(d.warnings, w) {
		d.warnings = append(d.warnings, w)
	}
}

// identify clears what an earlier master left in the slave, and reads what it is.
func (d *device) identify(t *task, wantSwitch, clearErrors bool) error {
	info, configuration, alias := d.Read(esc.Information, 10), d.Read(esc.Configuration, 1), d.Read(esc.StationAddress+2, 2)
	if err := d.Do(t, info, configuration, alias); err != nil {
		return err
	}
	d.fmmus, d.syncManagers = min(int(info.Data[4]), esc.MaxFMMUs), min(int(info.Data[5]), esc.MaxSyncManagers)
	d.features, d.emulated, d.alias = le.Uint16(info.Data[8:]), configuration.Data[0]&1 != 0, le.Uint16(alias.Data)
	d.cleared = false
	// A slave that is still booting or has no firmware does not get to INIT, but its EEPROM can tell why.
	if err := d.reset(t, stopTimeout); errors.Is(err, esc.ErrAbsent) || errors.Is(err, esc.ErrSilent) {
		return err
	}
	systemTime, receiveTime := d.Read(esc.SystemTime, 4), d.Read(esc.ReceiveTime, 4)
	if err := d.Offer(t, d.Write(esc.AliasControl, 0), systemTime, receiveTime); err != nil {
		return err
	}
	if clearErrors {
		if err := d.Offer(t, d.Write(esc.ErrorCounters, make([]byte, esc.ErrorCountersSize)...)); err != nil {
			return err
		}
	}
	// Some controllers that claim DC have only the port times.
	if d.features&esc.FeatureDC != 0 && answeredOnce([]*datagram{systemTime, receiveTime}) {
		d.clockBits = 32 + 32*int(flag(d.features&esc.FeatureDC64 != 0))
	}
	d.eeprom.Forget()
	description, err := d.readSII(t, sii.Layout|sii.Names)
	if err != nil {
		return err
	}
	d.sii, d.warnings, d.warningsTold = description, nil, 0
	switch {
	case d.sii.Blank:
		d.warn("its EEPROM is blank: write an image, or give its ESI file")
	case d.sii.BadChecksum:
		d.warn("its EEPROM has a bad checksum, with which it does not start: write a good image and cycle its power")
	case d.alias != d.sii.Alias && d.sii.Alias != 0:
		d.warn("its EEPROM has alias %d, but alias %d is in force until its power is cycled", d.sii.Alias, d.alias)
	}
	if wantSwitch {
		return d.readSwitch(t)
	}
	return nil
}

func (d *device) readSII(t *task, parts sii.Parts) (*sii.Device, error) {
	description, err := sii.Read(d.eeprom.Reader(t), parts)
	return description, cmp.Or(err, d.eeprom.Release(t))
}

// readSwitch asks for the ID switch in the way that the EEPROM names. Where it names none, the switch sets the alias.
func (d *device) readSwitch(t *task) error {
	d.idSwitch = d.alias
	if d.sii.Flags&sii.IdentifyByRegister != 0 {
		id := d.Read(d.sii.IdentificationAddress, 2)
		err := d.Do(t, id)
		d.idSwitch = le.Uint16(id.Data)
		return err
	}
	if d.emulated {
		return nil
	}
	if err := d.Offer(t, d.Write(esc.ALControl, byte(Init)|esc.ALIdentify, 0)); err != nil {
		return err
	}
	status := d.Read(esc.ALStatus, 6)
	err := t.Poll(switchTimeout, func() (bool, error) {
		err := d.Do(t, status)
		return status.Data[0]&esc.ALIdentify != 0, err
	})
	if err == nil {
		d.idSwitch = le.Uint16(status.Data[4:])
	} else if !errors.Is(err, lockstep.ErrTimeout) {
		return err
	}
	return d.Offer(t, d.Write(esc.ALControl, byte(Init), 0))
}

func (d *device) readState(t *task, more ...*datagram) error {
	status := d.Read(esc.ALStatus, 6)
	if err := d.Do(t, append(more, status)...); err != nil {
		return err
	}
	d.state, d.failed, d.code = State(status.Data[0]&esc.ALStateMask), status.Data[0]&esc.ALError != 0, 0
	if d.failed {
		d.code = ALCode(le.Uint16(status.Data[4:]))
	}
	return nil
}

// enter requests a state and waits for it. An error that the slave showed before is acknowledged.
func (d *device) enter(t *task, want State, timeout time.Duration) error {
	control, requested := byte(want), false
	if d.failed {
		control |= esc.ALError
	}
	err := t.Poll(timeout, func() (bool, error) {
		// The register takes no write while the firmware has not read the last.
		if !requested {
			request := d.Write(esc.ALControl, control, 0)
			if err := d.Offer(t, request); err != nil {
				return false, err
			}
			requested = request.WorkingCounter != 0
		}
		if err := d.readState(t); err != nil || !requested {
			return false, err
		}
		switch {
		case !d.failed:
			control &^= esc.ALError
			return d.state == want, nil
		case control&esc.ALError == 0:
			return false, &StateError{Wanted: want, State: d.state, Code: d.code}
		case d.emulated && d.state == want: // what shows as an error is the acknowledgement
			control, requested = byte(want), false
		}
		return false, nil
	})
	switch {
	case !errors.Is(err, lockstep.ErrTimeout):
		return err
	case d.failed:
		return &StateError{Wanted: want, State: d.state, Code: d.code}
	case want == Op:
		return fmt.Errorf("is still in %v after %v, with no error: it may be waiting for SYNC0 or for evenly spaced frames", d.state, timeout)
	}
	return fmt.Errorf("is still in %v %v after %v was requested, with no error: its firmware may not be running", d.state, timeout, want)
}

// reset takes the slave to INIT, and switches off its FMMUs, sync managers and SYNC signals.
func (d *device) reset(t *task, timeout time.Duration) error {
	err := d.readState(t)
	if err == nil && (d.state != Init || d.failed) {
		if d.cleared = false; d.state == Init {
			timeout = min(timeout, stopTimeout)
		}
		// An error that will not go, such as missing firmware, must not bar the way to BOOT.
		if err = d.enter(t, Init, timeout); errors.As(err, new(*StateError)) && d.state == Init {
			err = nil
		}
	}
	if d.mailboxOpen = false; err == nil && d.cleared {
		return nil
	}
	failure := d.clear(t)
	d.cleared = err == nil && failure == nil
	return cmp.Or(err, failure)
}

func (d *device) clear(t *task) error {
	var clearing []*datagram
	if d.fmmus > 0 {
		clearing = append(clearing, d.Write(esc.FMMUs, make([]byte, d.fmmus*esc.FMMUSize)...))
	}
	if d.features&esc.FeatureDC != 0 {
		clearing = append(clearing, d.Write(esc.SyncActivate, 0))
	}
	if d.syncManagers == 0 {
		return d.Offer(t, clearing...)
	}
	// An active sync manager's settings are locked, so the first write may only switch it off.
	zeros := d.Write(esc.SyncManagers, make([]byte, d.syncManagers*esc.SyncManagerSize)...)
	if err := d.Offer(t, append(clearing, zeros)...); err != nil {
		return err
	}
	return d.Offer(t, zeros)
}
