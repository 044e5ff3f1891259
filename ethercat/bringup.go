package ethercat

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// counterTimeout is how long a slave in OP may take to get its working counter right.
const counterTimeout = time.Second

// slave is the Master's part of a configured slave.
type slave struct {
	index  int
	config *SlaveConfig
	device *device
	place  *place

	layout             Layout
	imageAt, imageRoom int
	// refusals counts how often it refused its layout, and picks the next way to build one.
	refusals int
	remapped [2]bool
	extended [2]bool // it was assigned PDOs for optional entries alone
	// unwatched says that it has refused a watchdog trigger that its description lacks.
	unwatched bool
	syncShift time.Duration // from the frame to its SYNC0; zero without one

	stage       stage
	operational bool
	counter     slaveReport
	problem     error
	phases      phaseLog
	starts      int
	emergency   string
}

func (s *slave) unbind() {
	if s.device != nil {
		s.device.slave, s.device = nil, nil
	}
}

func (s *slave) timeout(to State) time.Duration {
	if s.config.StateTimeout != 0 || s.config.ESI == nil {
		return cmp.Or(s.config.StateTimeout, DefaultStateTimeout)
	}
	vendor := s.config.ESI.Timeouts
	return max(DefaultStateTimeout, map[State]time.Duration{Init: vendor.BackToInit, PreOp: vendor.PreOp, SafeOp: vendor.SafeOpOp, Op: vendor.SafeOpOp}[to])
}

// bringUp takes a slave to OP from whatever state, replaying its whole configuration. With doubt it first reads
// the slave's description again, in case that is why it keeps failing.
func (m *Master) bringUp(t *task, s *slave, doubt bool) error {
	d := s.device
	if err := d.turn.Acquire(t); err != nil {
		return err
	}
	defer d.turn.Release()
	s.phases.restart(t)
	if before := d.identity(); doubt {
		err := d.identify(t, false, false)
		if d.identity() != before {
			d.Gone = true
			return fmt.Errorf("was %v, and now reads as %v", before, d.identity())
		} else if err != nil {
			return err
		}
	}
	values, watch := outputValues{}, m.watchClock(t, s)
	defer func() { watch.ended = true }()
	for _, step := range []struct {
		phase string
		run   func() error
	}{
		{"PRE-OP", func() error { return d.reset(t, s.timeout(Init)) }},
		{"PRE-OP", func() error { return m.open(t, d, PreOp, s.timeout(PreOp)) }},
		{"start-up SDOs", func() error { return s.writeStartup(t, m.config.Period) }},
		{"mapping", func() error { return s.settleLayout(t) }},
		{"start-up SDOs", func() error { return m.runHook(t, s, values) }},
		{"mapping", func() error { return m.installLayout(t, s, values) }},
		{"mapping", func() error { return m.setWatchdog(t, s) }},
		{"clocks", func() error { return m.startSync(t, s, watch) }},
		{"SAFE-OP", func() error { return m.enterSafeOp(t, s) }},
		{"start-up SDOs", func() error { return s.writeVendorCommands(t, esi.SafeOpToOp, m.config.Period) }},
		{"OP", func() error { return m.enterOp(t, s) }},
	} {
		err := step.run()
		s.phases.end(t, step.phase)
		if err != nil {
			if d.sii.BadChecksum && !d.sii.Blank && d.state == Init {
				err = fmt.Errorf("%w; its EEPROM has a bad checksum: write a good image and cycle its power", err)
			}
			return err
		}
	}
	return nil
}

func (s *slave) writeStartup(t *task, period time.Duration) error {
	for _, transition := range []esi.Transition{esi.InitToPreOp, esi.PreOpToSafeOp} {
		if err := s.writeVendorCommands(t, transition, period); err != nil {
			return err
		}
	}
	for _, w := range s.config.Startup {
		if err := s.device.download(t, w); err != nil {
			return fmt.Errorf("start-up SDO: %w", err)
		}
	}
	return nil
}

func (s *slave) writeVendorCommands(t *task, transition esi.Transition, period time.Duration) error {
	if s.config.ESI == nil {
		return nil
	}
	for _, c := range s.config.ESI.InitCommands {
		// A period in a file is only an example. The interpolation period of each axis is left to the hook.
		if !slices.Contains(c.Transitions, transition) || c.Adapt && c.Index >= 0x6000 && c.Index%0x800 == 0x60C2%0x800 {
			continue
		}
		if c.Adapt && isCycleTime(c) {
			c.Data = esc.U32(uint32(period))
		}
		if err := s.device.download(t, SDOWrite{c.Index, c.Subindex, c.Data, c.CompleteAccess}); err != nil {
			return fmt.Errorf("the ESI file's start-up command %q: %w; does the file match the slave's firmware?", c.Comment, err)
		}
	}
	return nil
}

var errNoCoE = errors.New("it has no CoE object dictionary")

func (d *device) download(t *task, w SDOWrite) error {
	switch {
	case d.coe == nil:
		return fmt.Errorf("write 0x%04X:%02X: %w", w.Index, w.Subindex, errNoCoE)
	case w.CompleteAccess:
		return d.coe.WriteComplete(t.Context(), w.Index, w.Subindex, w.Data)
	}
	return d.coe.Write(t.Context(), w.Index, w.Subindex, w.Data)
}

// dictionary is the Dictionary that a hook gets.
type dictionary struct {
	ctx    context.Context
	client *coe.Client
}

func (d dictionary) Upload(index uint16, subindex uint8) ([]byte, error) {
	if d.client == nil {
		return nil, fmt.Errorf("%w: %w", errNoCoE, coe.AbortNoObject)
	}
	return d.client.Read(d.ctx, index, subindex)
}

func (d dictionary) Download(index uint16, subindex uint8, data []byte) error {
	if d.client == nil {
		return fmt.Errorf("%w: %w", errNoCoE, coe.AbortNoObject)
	}
	return d.client.Write(d.ctx, index, subindex, data)
}

func (m *Master) runHook(t *task, s *slave, values outputValues) error {
	if s.config.PreOp == nil {
		return nil
	}
	return s.config.PreOp(Setup{
		Dictionary: dictionary{t.Context(), s.device.coe},
		Period:     m.config.Period,
		Mapped: func(index uint16, subindex uint8) bool {
			o := object{index, subindex}
			return s.layout.has(Input, o) || s.layout.has(Output, o)
		},
		SetOutput: func(index uint16, subindex uint8, value uint64) { values[object{index, subindex}] = value },
		Warn:      func(message string) { s.device.warn("%s", message) },
	})
}

// enterSafeOp starts the process data first: some slaves want it before they grant the state.
func (m *Master) enterSafeOp(t *task, s *slave) error {
	m.setStage(s, stageStarting)
	err := s.device.enter(t, SafeOp, s.timeout(SafeOp))
	var refusal *StateError
	switch {
	case err == nil:
		s.warnOfWatchdog()
	case !errors.As(err, &refusal):
	case s.addsTrigger() && (refusal.Code.aboutLayout() || refusal.Code == codeWatchdogSetup):
		s.unwatched = true
		refusal.Detail = "the master had enabled the watchdog of its outputs, which its description does not, and tries again without"
	case refusal.Code.aboutCycle():
		refusal.Detail = m.explainMinimumCycle(t, s, s.device)
	case refusal.Code.aboutLayout():
		s.refusals, s.unwatched = s.refusals+1, false
		refusal.Detail = fmt.Sprintf("the master set up %d bytes of outputs and %d of inputs, going by %s",
			s.layout.size(Output), s.layout.size(Input), s.layout.Source)
		s.device.checkSyncManagerTypes(t, s.layout)
	}
	return err
}

func (m *Master) enterOp(t *task, s *slave) error {
	d := s.device
	for _, sm := range s.layout.SyncManagers {
		if sm.opOnly && sm.Bytes > 0 {
			if err := d.Do(t, d.Write(uint16(esc.SyncManagers+sm.Index*esc.SyncManagerSize+6), 1)); err != nil {
				return err
			}
		}
	}
	if err := d.enter(t, Op, s.timeout(Op)); err != nil {
		if d.state == SafeOp && !d.failed && s.counter.wrong && !errors.Is(err, esc.ErrAbsent) && !errors.Is(err, esc.ErrSilent) {
			return fmt.Errorf("%w; %w", err, s.counterError())
		}
		return err
	}
	err := t.Poll(max(counterTimeout, 4*m.config.Period), func() (bool, error) { return !s.counter.wrong, d.stillInOp(t) })
	if errors.Is(err, lockstep.ErrTimeout) {
		return s.counterError()
	} else if err != nil {
		return err
	}
	m.setStage(s, stageRunning)
	// The Exchange may take the command late in a cycle, so the data is valid only in the next.
	for cycle := m.report.cycles; m.report.cycles < cycle+2 && err == nil; {
		err = m.awaitReport(t)
	}
	return err
}

func (s *slave) counterError() error {
	if s.counter.expected == 0 {
		return errors.New("its process frames do not come back within the receive timeout: check the interface's interrupt coalescing, or allow more time")
	}
	remedy := checkLayout
	if !s.splitsData() && s.counter.expected == 3 {
		remedy = "if it cannot do LRW, set NoLRW (no_lrw in a config file); otherwise " + remedy
	}
	return fmt.Errorf("its working counter is %d instead of %d: %s", s.counter.got, s.counter.expected, remedy)
}

func (s *slave) splitsData() bool {
	d := s.device
	return s.config.NoLRW || d.features&esc.FeatureNoLRW != 0 || (d.sii.Flags|d.description().Flags)&sii.NoLRW != 0
}

func (m *Master) setStage(s *slave, to stage) {
	m.core.command(msgStage, nil, int64(s.index), int64(to))
	if s.stage = to; to == stageStarting {
		s.counter = slaveReport{wrong: true, errors: s.counter.errors}
	}
}

// withdraw takes a slave out of the process data.
func (m *Master) withdraw(s *slave) {
	m.setStage(s, stageOff)
	s.operational = false
	m.noteOperational()
}
