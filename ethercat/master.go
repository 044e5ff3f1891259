package ethercat

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
)

type (
	task     = lockstep.Task
	datagram = lockstep.Datagram
)

const (
	// surveyInterval is how often the wire is searched while a slave is missing.
	surveyInterval = 250 * time.Millisecond
	// healthInterval is how often error counters and clock deviations are read.
	healthInterval = 500 * time.Millisecond
	// stopTimeout bounds each step of taking a slave out of OP.
	stopTimeout = 500 * time.Millisecond
)

// A Master is the blocking half. Its methods are safe for concurrent use, and name slaves by their position on
// the wire. Each configured slave goes round this loop by itself:
//
//	absent -> found, identity checked -> INIT -> PRE-OP -> SAFE-OP -> OP
//	   ^                                  ^--- refusal or error, after a pause ---|
//	   '------------------------------------- no answer --------------------------'
type Master struct {
	config    Config
	scheduler *lockstep.Scheduler
	core      *queueWire // nil in a direct Master
	events    chan Event

	// The scheduler's lock guards the rest.
	report        report
	rounds        int
	slaves        []*slave
	devices       []*device // by position
	nextStation   uint16
	surveying     lockstep.Lock
	surveyed      bool
	resurvey      bool
	imageUsed     int
	clocks        clocks
	ring          RingState
	problem       error // of the bus as a whole
	running       bool
	started       bool // every required slave was found once
	operational   bool
	changed       chan struct{} // closed and replaced when operational changes
	phases        phaseLog
	eventsDropped int
}

// NewMaster returns the half that belongs to an Exchange with the same Config. It sends nothing until it is used.
func NewMaster(config Config, toExchange, fromExchange Queue) (*Master, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	m := newMaster(config)
	m.core = &queueWire{master: m, to: toExchange, from: fromExchange}
	m.scheduler = lockstep.New(m.core)
	return m, nil
}

// New returns both halves, for a program that cycles in an ordinary goroutine.
func New(config Config, link Link) (*Master, *Exchange, error) {
	io := ExchangeIO{Link: link, FromMaster: NewQueue(), ToMaster: NewQueue()}
	x, err := NewExchange(config, io)
	if err != nil {
		return nil, nil, err
	}
	m, err := NewMaster(config, io.FromMaster, io.ToMaster)
	return m, x, err
}

// NewDirectMaster returns a Master for tools, which works straight over a link and can do everything but Run.
// Its first use puts all slaves in INIT. Closing it leaves the link open.
func NewDirectMaster(link Link) *Master {
	m := newMaster(Config{})
	m.scheduler = lockstep.New(newDirectWire(m, link))
	return m
}

func newMaster(config Config) *Master {
	m := &Master{config: config, events: make(chan Event, eventBuffer), changed: make(chan struct{})}
	m.clocks.delays = map[string]uint32{}
	for i := range config.Slaves {
		m.slaves = append(m.slaves, &slave{index: i, config: &config.Slaves[i]})
	}
	return m
}

// Close ends all calls in progress and frees the Master. It sends nothing: for an orderly stop, end Run first.
func (m *Master) Close() error {
	m.scheduler.Close()
	return nil
}

func (m *Master) do(ctx context.Context, job func(*task) error) error {
	_, err := lockstep.Call(ctx, m.scheduler, func(t *task) (struct{}, error) { return struct{}{}, job(t) })
	return err
}

// Run brings the slaves to OP and keeps them there. It waits for a bus that is absent or wrong, and tries again
// after every failure; Status and Events say why. When ctx ends it takes the slaves out of OP, for which the
// Exchange must keep cycling, and returns nil if that worked.
func (m *Master) Run(ctx context.Context) error {
	if m.core == nil {
		return errors.New("a direct Master has no cycle to run: use New or NewMaster")
	}
	return m.do(ctx, func(t *task) error {
		if m.running {
			return errors.New("the Master is already running")
		}
		m.running, m.started, m.resurvey = true, false, true
		m.phases.restart(t)
		for _, s := range m.slaves {
			m.withdraw(s)
		}
		t.Each(1+len(m.slaves), func(t *task, i int) {
			if i == 0 {
				m.tendBus(t)
			} else {
				m.tendSlave(t, m.slaves[i-1])
			}
		})
		t.Shield()
		err := m.shutDown(t)
		m.running, m.problem = false, nil
		return err
	})
}

// WaitOperational waits until every slave that is not optional is in OP and its data is valid.
// If ctx ends first, the error says what was in the way.
func (m *Master) WaitOperational(ctx context.Context) error {
	for {
		m.scheduler.Lock()
		operational, changed, reason := m.operational, m.changed, m.reason()
		m.scheduler.Unlock()
		if operational {
			return nil
		}
		if ctx.Err() != nil {
			return fmt.Errorf("the bus is not in OP: %s: %w", reason, context.Cause(ctx))
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// SetTap switches the Exchange's copying of frames on or off.
func (m *Master) SetTap(ctx context.Context, on bool) error {
	if m.core == nil {
		return errors.New("a direct Master has no Exchange to tap: wrap its Link instead")
	}
	return m.do(ctx, func(t *task) error {
		m.core.command(msgTap, nil, flag(on))
		return m.awaitReport(t)
	})
}

// awaitReport returns when the Exchange has acted on the commands so far.
func (m *Master) awaitReport(t *task) error {
	round := m.rounds
	for m.rounds == round && t.Err() == nil {
		t.Until(1, func() bool { return m.rounds != round })
	}
	return t.Err()
}

func (m *Master) takeReport(w words) {
	before := m.report.now
	for _, field := range m.report.fields() {
		*field = w.next()
	}
	m.report.now = max(m.report.now, before)
	m.rounds++
	for len(w) >= slaveReportSize {
		i, counter := w.int(), slaveReport{w.next() != 0, w.int(), w.int(), w.next()}
		if i >= 0 && i < len(m.slaves) {
			m.slaves[i].counter = counter
		}
	}
	m.clocks.worstRoundTrip = max(m.clocks.worstRoundTrip, m.report.roundTrip)
	m.trackMargin()
}

// tendBus keeps the list of devices true, and gives each slave its device.
func (m *Master) tendBus(t *task) {
	var nextSurvey, nextHealth time.Duration
	paths := m.report.paths
	for t.Err() == nil {
		t.Background = m.started
		if m.report.paths != paths {
			paths, m.resurvey = m.report.paths, true
		}
		if m.resurvey || t.Now() >= nextSurvey && m.unsettled() {
			m.resurvey = false
			if err := m.survey(t); t.Err() == nil {
				m.bindSlaves(err)
				m.noteRing()
			}
			nextSurvey = t.Now() + surveyInterval
		}
		if m.started && t.Now() >= nextHealth {
			m.readHealth(t)
			nextHealth = t.Now() + healthInterval
		}
		responding := m.responding()
		t.Until(surveyInterval/4, func() bool { return m.resurvey || m.responding() != responding || m.report.paths != paths })
		if m.responding() > len(m.devices) && m.responding() != responding {
			m.resurvey = true
		}
	}
}

// responding is the number of slaves that the cyclic frames reach.
func (m *Master) responding() int {
	if m.report.silence >= m.config.watchdog() {
		return 0
	}
	return int(m.report.responding)
}

// unsettled reports whether the list of devices may be out of date or of no use yet.
func (m *Master) unsettled() bool {
	for _, s := range m.slaves {
		if s.device == nil {
			return true
		}
	}
	return m.problem != nil || m.responding() != len(m.devices)
}

func (m *Master) noteOperational() {
	operational := m.running && m.started
	for _, s := range m.slaves {
		operational = operational && (s.operational || s.config.Optional)
	}
	if operational == m.operational {
		return
	}
	m.operational = operational
	close(m.changed)
	m.changed = make(chan struct{})
	if operational {
		m.emit(Event{Kind: BusUp, Slave: -1, Message: "the bus is in OP"})
	}
}

// shutDown goes through SAFE-OP, where a drive stops as it was set up to, and then to INIT, where no watchdog runs.
func (m *Master) shutDown(t *task) error {
	errs := make([]error, len(m.slaves))
	t.Each(len(m.slaves), func(t *task, i int) {
		s := m.slaves[i]
		d := s.device
		if d != nil && d.state == Op {
			m.setStage(s, stageStarting)
			errs[i] = d.enter(t, SafeOp, stopTimeout)
		}
		if d != nil && d.state > Init && d.state != Boot {
			if errs[i] = d.reset(t, stopTimeout); errs[i] != nil {
				errs[i] = d.blame(errs[i])
			}
		}
		m.withdraw(s)
		s.unbind()
		s.problem = nil
	})
	return errors.Join(append(errs, m.awaitReport(t))...)
}

// StopAll takes every slave out of OP with a broadcast, for when the Exchange has died. It returns within about a
// third of a second, with an error unless the slaves confirm. With a redundant ring, give it both links.
func StopAll(links ...Link) error {
	const tries, replyTimeout, pause = 10, 20 * time.Millisecond, 10 * time.Millisecond
	body := frame.Append(make([]byte, 0, 64), frame.BWR, frame.Station(0, esc.ALControl), 2)
	body[frame.DataOffset] = byte(SafeOp)
	statusAt := len(body)
	body = frame.Append(body, frame.BRD, frame.Station(0, esc.ALStatus), 2)
	var wires []*directWire
	for _, link := range links {
		wires = append(wires, newDirectWire(nil, link))
	}
	problem := esc.ErrSilent
	for range tries {
		answered, running := false, false
		for _, w := range wires {
			// In a closed ring the reply arrives on the other link, where the next exchange finds it.
			if reply := w.exchange([][]byte{body}, replyTimeout)[0]; len(reply) == len(body) {
				answered, running = true, running || reply[statusAt+frame.DataOffset]&byte(Op) != 0
			} else if w.err != nil && len(wires) == 1 {
				problem = w.err
			}
		}
		if answered && !running {
			return nil
		}
		if answered {
			problem = errors.New("a slave is still in OP")
		}
		time.Sleep(pause)
	}
	return fmt.Errorf("stop all slaves: %w", problem)
}
