package motion

import (
	"context"
	"slices"

	"github.com/sinew-rt/sinew/mechanism"
)

// Result is how a motion ended.
type Result struct {
	ID uint64
	// Tick is that of the block's domain at which the end was seen.
	Tick int64
	// Goal and Measured are the positions of the part's joints then.
	Goal, Measured []float64
	// Blended is true if the robot went on into the next motion without stopping.
	Blended bool
	// Contact is the wrench on the tool, in its frame, that stopped a GuardedMove.
	Contact mechanism.Wrench
}

// Motion is a motion that was accepted. It always ends, with a result or a fault.
type Motion struct {
	id    uint64
	epoch uint64
	queue *queue
	plan  *plan
	// handover is where, on the run's path, a motion that blends gives way to the next.
	handover float64
	// values wait to be sent to a generator.
	values    []float64
	finishing bool
	// ceiling is the last that a generator was sent.
	ceiling float64

	done   chan struct{}
	result Result
	fault  *Fault
}

// ID is unique within the Controller, and rises from 1.
func (m *Motion) ID() uint64 { return m.id }

// Done is closed when the motion has ended.
func (m *Motion) Done() <-chan struct{} { return m.done }

// Wait returns when the motion has ended. After a fault, the result says where the joints came to
// rest. If ctx ends first, the motion goes on.
func (m *Motion) Wait(ctx context.Context) (Result, error) {
	select {
	case <-m.done:
	case <-ctx.Done():
		return Result{ID: m.id}, ctx.Err()
	}
	if m.fault != nil {
		return m.result, m.fault
	}
	return m.result, nil
}

// Cancel ends the motion and those queued after it, braking within the limits if it has begun.
// It does not wait, and does nothing to a motion that has ended.
func (m *Motion) Cancel() { m.stop(Stopped.fault()) }

func (m *Motion) stop(why *Fault) {
	q := m.queue
	q.c.mu.Lock()
	defer q.c.mu.Unlock()
	switch at := slices.Index(q.motions, m); {
	case at < 0:
	case at < q.committed:
		q.stop(why)
	default:
		q.endFrom(at, why)
	}
}

// Feed gives new values to a jog, a stream or a custom motion, and restarts its deadline. It may be
// called at any rate; of several values within one tick the newest counts. Values that are refused
// change nothing. Once the motion has ended, Feed returns its fault, if it had one.
func (m *Motion) Feed(values []float64) error {
	if m.plan.accept == nil {
		return refuse(BadRequest, "motion %d takes no values; only jogs, streams, following and custom motions do", m.id)
	}
	values, err := m.plan.accept(slices.Clone(values))
	if err != nil {
		return err
	}
	q := m.queue
	q.c.mu.Lock()
	defer q.c.mu.Unlock()
	switch {
	case m.fault != nil:
		return m.fault
	case m.finishing || !slices.Contains(q.motions, m):
		return refuse(BadRequest, "motion %d has been finished; start a new one", m.id)
	}
	m.values = append([]float64{}, values...) // not nil, since no values are a sign of life too
	q.sendValues(false)
	return nil
}

// Finish lets a motion without an end of its own end with a result: a stream goes on to its last
// setpoint, and the others ramp to rest. It does not wait, and does nothing to a planned move.
func (m *Motion) Finish() {
	q := m.queue
	q.c.mu.Lock()
	defer q.c.mu.Unlock()
	if m.plan.path != nil || m.finishing {
		return
	}
	if m.finishing = true; len(q.motions) > 0 && q.motions[0] == m {
		q.sendValues(true)
	}
}
