package ethercat

import (
	"context"
	"errors"
	"slices"
)

// Survey brings Status up to date with the slaves on the wire, their states and their error counters.
// Unlike Scan it is quick, and takes no slave to PRE-OP.
func (m *Master) Survey(ctx context.Context) error {
	return m.do(ctx, func(t *task) error {
		if err := m.survey(t); err != nil {
			return err
		}
		m.readHealth(t)
		devices := m.devices
		t.Each(len(devices), func(t *task, i int) {
			// A configured slave's own task watches its state.
			if d := devices[i]; d.slave == nil && d.turn.TryAcquire() {
				_ = d.readState(t) // the next survey finds it gone
				d.turn.Release()
			}
		})
		return t.Err()
	})
}

// Rest takes the slaves that a tool has woken back to INIT. It leaves alone those that Run is tending.
func (m *Master) Rest(ctx context.Context) error {
	return m.do(ctx, func(t *task) error {
		// One that was forgotten after a write is reset by being found again, unless it has really gone.
		if slices.ContainsFunc(m.devices, func(d *device) bool { return d.Gone && d.state > Init }) {
			_ = m.survey(t)
		}
		devices := m.devices
		errs := make([]error, len(devices))
		t.Each(len(devices), func(t *task, i int) {
			if d := devices[i]; d.slave == nil && !d.Gone && d.state > Init && d.turn.Acquire(t) == nil {
				if err := d.reset(t, DefaultStateTimeout); err != nil {
					errs[i] = d.blame(err)
				}
				d.turn.Release()
			}
		})
		return errors.Join(errs...)
	})
}
