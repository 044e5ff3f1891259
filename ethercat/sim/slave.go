package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/dict"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/sim/internal/mailbox"
)

// Slave is one device on a bus: a slave controller and its firmware.
type Slave struct {
	bus    *Bus
	device Device
	quirks *Quirks
	esc    *esc.Controller
	dict   *dict.Dictionary
	server mailbox.Server
	images []image
	axes   []*Axis
	feeds  []feed
	ports  int
	cables [4]*cable

	powered bool
	firmware
}

// firmware is what a slave forgets without power.
type firmware struct {
	awakeAt time.Duration
	state   State
	failed  bool
	code    uint16
	showID  bool
	step    transition
	refused int

	controlWaits bool
	controlAt    time.Duration

	mailboxOn bool
	wedged    bool
	requestAt time.Duration // when the request that waits in the mailbox was noticed
	noticed   bool

	cycle
}

type feed struct {
	entry *dict.Entry
	value func() uint64
}

// The limits of a slave controller.
const (
	maxUnits  = 16 // FMMUs, and sync managers
	maxMemory = 60 << 10
)

func newSlave(b *Bus, d Device) (*Slave, error) {
	s := &Slave{bus: b, device: d, ports: 2}
	s.quirks = &s.device.Quirks
	for port, kind := range d.Ports {
		if kind != sii.PortUnused {
			s.ports = max(s.ports, port+1)
		}
	}
	config := s.controllerConfig()
	if err := d.check(config); err != nil {
		return nil, err
	}
	content, err := d.image()
	if err != nil {
		return nil, fmt.Errorf("its EEPROM cannot be built: %w", err)
	}
	s.esc = esc.New(config, content, b.now)
	s.dict = d.dictionary()
	s.dict.Check = s.checkWrite
	s.server = mailbox.Server{Options: s.mailboxOptions(), Dictionary: s.dict, Files: map[string][]byte{}}
	maps.Copy(s.server.Files, d.Files)
	for i, sm := range d.SyncManagers {
		if carriesProcessData(sm) {
			s.images = append(s.images, image{number: i, sm: s.esc.SyncManager(i), output: sm.Type == sii.SMOutputs})
		}
	}
	for i, c := range d.Axes {
		s.axes = append(s.axes, newAxis(s, i, c))
	}
	s.start()
	return s, nil
}

func (d *Device) check(c esc.Config) error {
	switch {
	case c.SyncManagers < len(d.SyncManagers) || c.SyncManagers > maxUnits || c.FMMUs < 0 || c.FMMUs > maxUnits:
		return fmt.Errorf("it uses %d sync managers, and its controller has %d, and %d FMMUs: a controller has at most %d of each",
			len(d.SyncManagers), c.SyncManagers, c.FMMUs, maxUnits)
	case d.Mailbox.Present() && (min(d.Mailbox.OutSize, d.Mailbox.InSize) < mailbox.MinSize || c.SyncManagers < 2):
		return fmt.Errorf("a mailbox needs two sync managers and at least %d bytes", mailbox.MinSize)
	case d.Controller.Clock > NoClock:
		return errors.New("its kind of clock is unknown: use one of the Clock constants")
	case len(d.Axes) > maxAxes:
		return fmt.Errorf("it has %d axes, and CiA 402 has room for %d: split it", len(d.Axes), maxAxes)
	}
	for _, e := range d.Objects {
		if e.bits() < 0 || e.bits() == 0 && e.Type != coe.String {
			return fmt.Errorf("entry 0x%04X:%02X has no size: give it a Type or Bits", e.Index, e.Subindex)
		}
	}
	for i, a := range d.Axes {
		if !(a.CountsPerRevolution >= 0 && a.RatedTorque >= 0 && a.Inertia >= 0 && a.StopDeceleration >= 0) || a.AbsoluteBits < 0 || a.AbsoluteBits > 32 {
			return fmt.Errorf("axis %d: resolution, rated torque, inertia and deceleration must be positive, and the encoder's range at most 32 bits", i)
		}
	}
	return nil
}

func (s *Slave) controllerConfig() esc.Config {
	d, q := &s.device, s.quirks
	end := memoryStart + 8<<10
	for _, sm := range d.SyncManagers {
		end = max(end, int(sm.Start)+3*max(int(sm.Length), 256*len(d.Axes)))
	}
	return esc.Config{
		Type: 0x11, Ports: s.ports, Firmware: d.Mailbox.Present(), RAM: min((end-memoryStart+1023)&^1023, maxMemory),
		FMMUs:        cmp.Or(d.Controller.FMMUs, min(max(8, len(d.FMMUs)), maxUnits)),
		SyncManagers: cmp.Or(d.Controller.SyncManagers, max(8, len(d.SyncManagers))),
		Clock:        esc.Clock(d.Controller.Clock), ClockStart: uint64(d.Controller.ClockStart),
		ClockPPM: d.Controller.ClockPPM, SlewPPM: cmp.Or(d.Controller.SlewPPM, 500),
		EEPROMFourBytes: q.EEPROMFourBytes, EEPROMDelay: q.EEPROMDelay, EEPROMNacks: q.EEPROMNacks, PDIOwnsEEPROM: q.PDIOwnsEEPROM,
		IgnoreLRW: q.IgnoreLRW, FlagNoLRW: q.FlagNoLRW,
	}
}

func (s *Slave) mailboxOptions() mailbox.Options {
	d, q := &s.device, s.quirks
	return mailbox.Options{
		CoE: d.Protocols&sii.CoE != 0, FoE: d.Protocols&sii.FoE != 0,
		CompleteAccess: d.CoE&sii.CompleteAccess != 0, Info: d.CoE&sii.SDOInfo != 0,
		CounterOffset: max(q.CounterOffset, 0), Emergencies: q.Emergencies, EoEFragments: q.EoEFragments,
		EmptyInitialUpload: q.EmptyInitialUpload, EmptySegment: q.EmptySegment,
		UploadSizeError: q.UploadSizeError, AbortAtSegment: q.AbortAtSegment, CutNames: q.CutNames, Refuse: s.refuseSDO,
		FilePassword: q.FilePassword, FilesBootOnly: q.FilesOnlyInBoot, FileBusy: q.FileBusy,
	}
}

// start runs the firmware from reset.
func (s *Slave) start() {
	s.powered = true
	s.firmware = firmware{state: Init, awakeAt: s.bus.now + s.quirks.BootDelay}
	for _, m := range s.images {
		m.sm.Cyclic = true
	}
	s.layOut()
	for _, a := range s.axes {
		a.powerOn()
	}
}

func (s *Slave) setPower(on bool) {
	if on == s.powered {
		return
	}
	if on {
		s.esc.Reset(s.bus.now)
		for i, fresh := range s.device.dictionary().Entries {
			if e := &s.dict.Entries[i]; e.Access&dict.Write != 0 { // the others belong to the outside world
				*e = fresh
			}
		}
		s.start()
	} else {
		s.powered, s.firmware = false, firmware{}
		s.dropOutputs()
		for _, a := range s.axes {
			a.enter(NotReady)
		}
	}
	s.bus.rewire()
}

// SetPower switches the slave off or on. Without power its links are down, and
// it loses everything but its EEPROM, its files and its encoders' positions.
func (s *Slave) SetPower(on bool) {
	defer s.bus.lock().Unlock()
	s.setPower(on)
}

// PowerCycle switches the slave off and on again at once.
func (s *Slave) PowerCycle() {
	defer s.bus.lock().Unlock()
	s.setPower(false)
	s.setPower(true)
}

// SlaveStatus is what a slave knows about itself.
type SlaveStatus struct {
	Powered bool
	State   State
	Error   bool
	Code    uint16 // the AL status code
	// Frames counts the outputs received in OP.
	Frames uint64
	// Pulses counts the SYNC0 pulses in OP. Missed of them had no new outputs
	// since the pulse before, and Doubled had more than one set.
	Pulses, Missed, Doubled uint64
	// Margin is the time from the last outputs to the SYNC0 pulse that took them.
	Margin time.Duration
	// SystemTime is the slave's distributed clock, and LastPulse the bus time of its last SYNC0.
	SystemTime uint64
	LastPulse  time.Duration
}

// Status returns the slave's state and counters. It does not allocate.
func (s *Slave) Status() SlaveStatus {
	defer s.bus.lock().Unlock()
	if !s.powered {
		return SlaveStatus{}
	}
	status, code := s.esc.Status()
	return SlaveStatus{
		Powered: true, State: State(status & stateBits), Error: status&errorBit != 0, Code: code,
		Frames: s.frames, Pulses: s.pulses, Missed: s.missed, Doubled: s.doubled, Margin: s.margin,
		SystemTime: s.esc.SystemTime(s.bus.now), LastPulse: s.lastPulse,
	}
}

// Get returns the value of an entry of up to 64 bits, and whether the entry exists.
func (s *Slave) Get(index uint16, subindex uint8) (value uint64, ok bool) {
	defer s.bus.lock().Unlock()
	if e := s.dict.Find(index, subindex); e != nil {
		return e.Value, true
	}
	return 0, false
}

// Set changes an entry of up to 64 bits from the slave's side, whatever its
// rights. It reports whether the entry exists.
func (s *Slave) Set(index uint16, subindex uint8, value uint64) (ok bool) {
	defer s.bus.lock().Unlock()
	e := s.dict.Find(index, subindex)
	if e != nil {
		e.Value, s.stale = truncate(value, e), true
	}
	return e != nil
}

func truncate(value uint64, e *dict.Entry) uint64 { return value & (1<<min(e.Bits, 64) - 1) }

// Feed makes the slave call value for an entry whenever it samples its inputs,
// as a sensor in a [Plant] needs. The func must not call the bus. Feed reports
// whether the entry exists.
func (s *Slave) Feed(index uint16, subindex uint8, value func() uint64) (ok bool) {
	defer s.bus.lock().Unlock()
	e := s.dict.Find(index, subindex)
	s.feeds = slices.DeleteFunc(s.feeds, func(f feed) bool { return f.entry == e })
	if e != nil && value != nil {
		s.feeds = append(s.feeds, feed{e, value})
	}
	return e != nil
}

// Peek copies the controller's registers or memory, with none of the effects of a datagram.
func (s *Slave) Peek(address uint16, into []byte) {
	defer s.bus.lock().Unlock()
	s.esc.Peek(s.bus.now, int(address), into)
}

// EEPROM returns a copy of the EEPROM's content.
func (s *Slave) EEPROM() []byte {
	defer s.bus.lock().Unlock()
	return slices.Clone(s.esc.EEPROM)
}

// File returns a copy of a file that FoE can read, and whether it exists.
func (s *Slave) File(name string) ([]byte, bool) {
	defer s.bus.lock().Unlock()
	data, ok := s.server.Files[name]
	return slices.Clone(data), ok
}

// Axis returns axis i of the slave, or nil.
func (s *Slave) Axis(i int) *Axis { return element(s.axes, i) }

func element[T any](list []*T, i int) *T {
	if i < 0 || i >= len(list) {
		return nil
	}
	return list[i]
}

// Emergency sends a CoE emergency message, if the mailbox is running.
func (s *Slave) Emergency(code uint16) {
	defer s.bus.lock().Unlock()
	s.emergency(code, 0x01)
}

// WedgeMailbox makes the firmware ignore its mailbox until it has been through INIT.
func (s *Slave) WedgeMailbox() {
	defer s.bus.lock().Unlock()
	s.wedged = true
}

// Fail makes the firmware fall to a state, if it is above it, and report an AL status code.
func (s *Slave) Fail(state State, code uint16) {
	defer s.bus.lock().Unlock()
	if s.powered {
		s.fail(state, code)
	}
}
