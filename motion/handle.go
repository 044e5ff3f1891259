package motion

import (
	"context"
	"slices"
)

// Result is how a motion ended.
type Result struct {
	ID uint64
	// Tick is that of the block's domain at which the end was seen.
	Tick int64
	// Goal and Measured are the positions of the part's joints then.
	Goal, Measured []float64
}

// Motion is a motion that was accepted. It always ends, with a result or a fault.
type Motion struct {
	id    uint64
	epoch uint64
	queue *queue
	plan  *plan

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
func (m *Motion) Cancel() {
	q := m.queue
	q.c.mu.Lock()
	defer q.c.mu.Unlock()
	switch at := slices.Index(q.motions, m); {
	case at < 0:
	case at < q.committed:
		q.stop(Stopped.fault())
	default:
		q.endFrom(at, Stopped.fault())
	}
}
