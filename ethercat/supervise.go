package ethercat

import (
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
)

const (
	// watchInterval is how often a running slave's state and mailbox are looked at when nothing is amiss.
	watchInterval = 20 * time.Millisecond
	// The pause before another start doubles from minBackoff to maxBackoff. A run of steadyTime resets it.
	minBackoff = 50 * time.Millisecond
	maxBackoff = 3200 * time.Millisecond
	steadyTime = 5 * time.Second

	regMailboxInStatus = esc.SyncManagers + esc.SyncManagerSize + 5
	mailboxFull        = 0x08
)

var errTakenOver = errors.New("was taken out of OP for a file transfer")

// tendSlave runs a slave for as long as the bus does.
func (m *Master) tendSlave(t *task, s *slave) {
	backoff := minBackoff
	for t.Until(lockstep.Forever, func() bool { return s.device != nil }) && t.Err() == nil {
		d := s.device
		t.Background = false
		err := m.bringUp(t, s, backoff >= maxBackoff/2)
		t.Background = true
		if err == nil {
			since := t.Now()
			if err = m.watch(t, s); t.Now()-since >= steadyTime {
				backoff = minBackoff
			}
		}
		if t.Err() != nil {
			return
		}
		m.setSlaveProblem(s, d.blame(err))
		// A terminal without firmware stays in OP whatever happens, so its last outputs must be the defaults.
		if s.stage == stageRunning {
			m.setStage(s, stageStarting)
			s.operational = false
			m.noteOperational()
			_ = t.Sleep(2 * m.config.Period)
		}
		m.withdraw(s)
		if d.readState(t) == nil {
			t.Until(backoff, func() bool { return d.Gone })
			backoff = min(2*backoff, maxBackoff)
		} else if t.Err() == nil {
			d.Gone = true
		}
		if d.Gone {
			s.unbind()
			m.checkReference()
			m.resurvey, backoff = true, minBackoff
		}
	}
}

func (m *Master) setSlaveProblem(s *slave, problem error) {
	if s.problem == nil || s.problem.Error() != problem.Error() {
		kind := SlaveWaiting
		if s.operational {
			kind = SlaveDown
		}
		m.emit(Event{Kind: kind, Slave: s.index, Message: problem.Error()})
	}
	s.problem = problem
}

// watch returns when a running slave needs to be started again.
func (m *Master) watch(t *task, s *slave) error {
	d := s.device
	s.operational, s.problem = true, nil
	s.starts++
	m.emit(Event{Kind: SlaveUp, Slave: s.index, Message: d.String() + ": is in OP"})
	m.noteOperational()
	reviewed := false
	// A slave is given up only when its watchdog would have taken it out of OP anyway.
	patience := m.config.watchdog()
	interval := min(watchInterval, patience)
	for answered, counted := t.Now(), t.Now(); ; {
		alarms := m.report.alarms
		// All slaves look at the same instants, and so share their frames.
		t.Until(interval-(t.Now()%interval+interval)%interval, func() bool { return m.report.alarms != alarms || s.stage != stageRunning })
		if s.stage != stageRunning {
			return errTakenOver
		}
		var mail []*datagram
		if d.mailboxOpen {
			mail = append(mail, d.Read(regMailboxInStatus, 1))
		}
		err := d.stillInOp(t, mail...)
		if absent := errors.Is(err, esc.ErrAbsent) || errors.Is(err, esc.ErrSilent); absent && !d.Gone && t.Now()-answered < patience {
			counted = t.Now()
			continue
		} else if absent {
			return fmt.Errorf("is lost: %w", err)
		}
		answered = t.Now()
		if len(mail) > 0 && d.mailboxOpen && mail[0].Data[0]&mailboxFull != 0 && d.turn.TryAcquire() {
			_ = d.box.Poll(t.Context()) // a mailbox in trouble is no reason to stop a drive
			d.turn.Release()
		}
		if err != nil {
			return d.explainFall(t, err)
		}
		// What leads only to a warning holds up neither the start nor these looks.
		if !reviewed && d.turn.TryAcquire() {
			reviewed = true
			t.Start(func(t *task) {
				defer d.turn.Release()
				d.checkSyncManagerTypes(t, s.layout)
				if mismatch := m.explainMinimumCycle(t, s, d); mismatch != "" {
					d.warn("%s: it may skip outputs or repeat inputs: use a longer period", mismatch)
				}
			})
		}
		m.noteWarnings(s)
		if !s.counter.wrong {
			counted = t.Now()
		} else if t.Now()-counted > 2*patience {
			return s.counterError()
		}
	}
}

func (d *device) stillInOp(t *task, more ...*datagram) error {
	if err := d.readState(t, more...); err != nil || d.state == Op && !d.failed {
		return err
	}
	return &StateError{Wanted: Op, State: d.state, Code: d.code, Left: true}
}

func (d *device) explainFall(t *task, err error) error {
	const watchdogCode = 0x1B
	var fall *StateError
	if errors.As(err, &fall) && fall.Code == watchdogCode {
		if trips := d.Read(esc.WatchdogCounter, 1); d.Do(t, trips) == nil {
			fall.Detail = fmt.Sprintf("its watchdog counter is at %d", trips.Data[0])
		}
	}
	return err
}
