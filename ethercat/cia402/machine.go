package cia402

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
)

const (
	// pulseTime outlasts a slow drive's sampling of the controlword.
	pulseTime = 10 * time.Millisecond
	// restTime is how long an axis must be slower than RestVelocity to be at rest.
	restTime = 20 * time.Millisecond
	// settleTime is how long the homing bits may still show the last run.
	settleTime    = 200 * time.Millisecond
	resetAttempts = 3
)

// presence says whether a slave's process data arrived.
type presence uint8

const (
	arrived presence = iota
	missed           // this tick only, as far as is known
	away             // the slave is not in OP
)

// inputs and outputs are the process data, in the drive's units.
type inputs struct {
	drive, brake                    presence
	statusword, errorCode           uint16
	position, velocity              int32
	torque                          int16
	mode                            Mode
	hasMode, hasVelocity, hasTorque bool
}

type outputs struct {
	controlword              uint16
	mode                     Mode
	position                 int32
	velocity, velocityOffset int32
	torque, torqueOffset     int16
	released                 bool
}

// phase is a node of the diagram on [Axis]. The order matters: see starting and enabled.
type phase uint8

const (
	off phase = iota
	resetting
	shuttingDown
	switchingOn
	enabling
	releasing
	running
	searching
	homed
	parking
	braking
	disabling
	quickStopping
)

func (p phase) starting() bool { return p >= shuttingDown && p <= enabling }

// enabled reports whether the drive has to be in Operation Enabled.
func (p phase) enabled() bool { return p >= releasing && p <= braking }

// limits are the configured times, in ticks.
type limits struct {
	enable, mode, stop, reset, homing, data int64
	release, engage, pulse, rest, settle    int64
}

// machine is an Axis without its entries: observe takes the inputs, and command sets the outputs.
type machine struct {
	config Config
	scale  scale
	period float64 // seconds
	limit  limits

	feedback             Feedback
	encoder              encoder
	still                stillness
	zero, nextZero       float64
	errorCode            coe.ErrorCode
	missing, brakeMissed int64 // ticks in a row
	wasAway              bool
	braked               int64 // ticks seen since the brake was applied

	phase   phase
	ticks   int64 // in this phase
	seen    int64 // of those, the ticks whose frame came back
	armed   bool  // the intent has been Off since the last start or stop
	problem Problem
	resets  int
	search  search

	out       outputs
	target    int64 // position, in counts
	firstStep bool
	leaving   Mode  // the mode that the drive may still be in, or 0
	modeTicks int64 // for which the drive has displayed another mode than it is sent
}

func newMachine(config Config, period time.Duration) machine {
	c := config.withDefaults()
	ticks := func(d time.Duration) int64 { return int64(d/period + min(d%period, 1)) }
	// A drive needs a few frames to answer, however short the timeout.
	timeout := func(d time.Duration) int64 { return max(ticks(d), 4) }
	t := c.Timeouts
	m := machine{
		config: c, scale: c.scale(), period: period.Seconds(), zero: c.ZeroOffset, nextZero: c.ZeroOffset, armed: true,
		limit: limits{
			enable: timeout(t.Enable), mode: timeout(t.Mode), stop: timeout(t.Stop), reset: timeout(t.Reset),
			homing: timeout(t.Homing), data: ticks(t.Data), settle: timeout(settleTime),
			release: ticks(c.Brake.ReleaseDelay), engage: ticks(c.Brake.EngageDelay),
			pulse: max(ticks(pulseTime), 2), rest: max(ticks(restTime), 2),
		},
	}
	m.still.window = max(int64(min(c.RestVelocity*m.seconds(m.limit.rest)/math.Abs(m.scale.position), maxCounts)), 2)
	m.out.mode = c.Modes[0]
	return m
}

func (m *machine) seconds(ticks int64) float64 { return float64(ticks) * m.period }

func (m *machine) enter(p phase) { m.phase, m.ticks, m.seen = p, 0, 0 }

func (m *machine) atRest() bool { return m.feedback.Fresh && m.still.ticks >= m.limit.rest }

func (m *machine) confirmed() bool { return m.feedback.Mode == m.out.mode }

// fail keeps the first problem, latches the stop, and begins it.
func (m *machine) fail(p Problem) {
	m.report(p)
	m.quickStop()
}

func (m *machine) report(p Problem) {
	if m.problem.Code == NoProblem {
		p.Statusword, p.ErrorCode = m.feedback.Statusword, m.errorCode
		m.problem = p
	}
	m.armed = false
}

// observe takes one tick's inputs into feedback, and finds whatever they show to be wrong before the caller decides.
func (m *machine) observe(in *inputs) {
	f := &m.feedback
	m.ticks++
	m.measure(in)
	if f.Fresh {
		m.seen++
		m.braked++
	}
	if m.out.released {
		m.braked = 0
	}
	m.supervise(in)
	if f.Fresh {
		m.advance()
	}
	m.checkTimeouts()

	f.Running = m.phase == running
	f.Homing = m.phase == searching
	f.Stopped = (m.phase <= resetting || m.phase == quickStopping) && !f.State.powered() && f.State != FaultReaction ||
		m.phase == quickStopping && f.State == QuickStopActive && m.atRest() && (m.config.Brake.Output == nil || m.braked > m.limit.engage)
	// The code may come some ticks after the fault bit.
	if m.problem.Code == DriveFault && m.problem.ErrorCode == 0 {
		m.problem.ErrorCode = m.errorCode
	}
	if f.Problem = m.problem; f.Problem.Code == NoProblem && f.State.Faulted() {
		f.Problem = Problem{Code: DriveFault, Statusword: f.Statusword, ErrorCode: m.errorCode}
	}
}

func (m *machine) measure(in *inputs) {
	f := &m.feedback
	if m.zero != m.nextZero {
		f.Position += m.zero - m.nextZero
		m.zero, m.firstStep = m.nextZero, true
		f.Epoch++
	}
	if f.Fresh = in.drive == arrived; !f.Fresh {
		m.missing++
		if in.drive == away || m.missing > m.limit.data {
			m.wasAway, f.State, f.Homed = true, Unknown, false
		}
		return
	}
	before, epoch := m.encoder.counts, f.Epoch
	// A drive that is not ready may not have read its encoder yet.
	if m.wasAway || f.State == NotReady {
		// Only a reading that has moved can have come from a counter that started again.
		tolerance := min(m.config.MaxFirstStep/math.Abs(m.scale.position), float64(m.config.AbsoluteRange/4))
		m.encoder.seeded = m.encoder.seeded && f.State != NotReady && math.Abs(float64(in.position-m.encoder.raw)) <= tolerance
	}
	if m.encoder.seeded {
		m.encoder.follow(in.position)
	} else {
		m.seed(in.position)
	}
	m.still.update(m.encoder.counts)

	f.Statusword, f.State = in.statusword, stateOf(in.statusword)
	f.Warning, f.Limited = in.statusword&statusWarning != 0, in.statusword&statusLimit != 0
	m.errorCode = coe.ErrorCode(in.errorCode)
	if f.Mode = m.out.mode; in.hasMode {
		f.Mode = in.mode
	}
	f.Position = m.position()
	switch {
	case in.hasVelocity:
		f.Velocity = float64(in.velocity) * m.scale.velocity
	case epoch == f.Epoch:
		f.Velocity = float64(m.encoder.counts-before) * m.scale.position / m.seconds(m.missing+1)
	default:
		f.Velocity = 0
	}
	f.Torque, f.HasTorque = 0, in.hasTorque && m.scale.torque != 0
	if f.HasTorque {
		f.Torque = float64(in.torque) * m.scale.torque
	}
	m.missing, m.wasAway = 0, false
}

func (m *machine) position() float64 { return float64(m.encoder.counts)*m.scale.position - m.zero }

func (m *machine) seed(raw int32) {
	m.encoder.seed(raw, (m.config.AbsoluteCenter+m.zero)/m.scale.position, m.config.AbsoluteRange)
	m.target = m.encoder.counts
	m.feedback.Epoch++
}

// supervise stops an axis whose drive does what it was not told to.
func (m *machine) supervise(in *inputs) {
	f := &m.feedback
	if m.brakeMissed++; in.brake == arrived {
		m.brakeMissed = 0
	}
	switch {
	case m.confirmed():
		m.modeTicks = 0
	case m.phase >= switchingOn:
		m.modeTicks++
	}
	if !m.phase.starting() && !m.phase.enabled() {
		return
	}
	switch {
	case m.wasAway:
		m.fail(Problem{Code: NoData})
	case f.State.Faulted():
		m.fail(Problem{Code: DriveFault})
	case m.phase.enabled() && f.State != OperationEnabled, m.phase > shuttingDown && f.State == QuickStopActive:
		m.fail(Problem{Code: DroppedOut})
	case in.brake == away || m.brakeMissed > m.limit.data:
		m.fail(Problem{Code: NoBrakeData})
	case m.modeTicks > m.limit.mode, m.phase.enabled() && m.leaving == 0 && !m.confirmed():
		m.fail(Problem{Code: ModeRefused, Mode: m.out.mode, Value: float64(f.Mode)})
	}
}

// advance takes the steps that fresh inputs allow. Each state must be seen in its turn,
// so that a statusword from before the last stop cannot pass for an enabled drive.
func (m *machine) advance() {
	state := m.feedback.State
	if m.confirmed() {
		m.leaving = 0
	}
	switch m.phase {
	case shuttingDown:
		if state == ReadyToSwitchOn {
			m.enter(switchingOn)
		}
	case switchingOn:
		if state == SwitchedOn && m.confirmed() {
			m.enter(enabling)
		}
	case enabling:
		if state == OperationEnabled {
			m.enter(releasing)
			m.firstStep = true
		}
	case releasing:
		if m.seen > m.limit.release && m.confirmed() {
			if m.out.mode == homing {
				m.startSearch()
			} else {
				m.enter(running)
			}
		}
	case searching:
		m.followSearch()
	case parking:
		if m.atRest() {
			m.enter(braking)
		}
	case braking:
		if m.config.Brake.Output == nil || m.seen > m.limit.engage {
			m.enter(disabling)
		}
	case disabling:
		if !state.powered() && (m.config.Brake.Output != nil || m.seen > m.limit.engage) {
			m.enter(off)
		}
	case quickStopping:
		if state == QuickStopActive && m.atRest() {
			m.ticks = 0 // it may hold there for ever
		}
	}
}

func (m *machine) checkTimeouts() {
	switch {
	case m.phase.starting() && m.ticks > m.limit.enable:
		m.fail(Problem{Code: EnableTimedOut, Limit: m.seconds(m.limit.enable)})
	case m.phase == searching && m.ticks > m.limit.homing:
		m.fail(Problem{Code: HomingTimedOut, Limit: m.seconds(m.limit.homing)})
	case m.phase == parking && m.ticks > m.limit.stop:
		m.report(Problem{Code: StopTimedOut, Limit: m.seconds(m.limit.stop)})
		m.enter(braking)
	case (m.phase == quickStopping || m.phase == off) && m.ticks > m.limit.stop, m.phase == disabling && m.ticks > m.limit.stop+m.limit.engage:
		if m.feedback.State.powered() {
			m.report(Problem{Code: StopTimedOut, Limit: m.seconds(m.limit.stop)})
		}
		m.phase = off
	}
}
