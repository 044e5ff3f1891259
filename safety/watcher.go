package safety

import "github.com/sinew-rt/sinew/domains"

// watcher is a member that drives nothing: it is always off, and runs whenever its unit wants it to.
type watcher struct{ decision Decision }

// observe fills in the time and the measured state, and reports to the unit.
func (w *watcher) observe(m *Member, t domains.Tick, o Observation) {
	if !t.Rehearsal {
		o.Tick, o.Time, o.Running, o.Idle = t.Number, t.Time, true, true
		m.Observe(o)
	}
}

func (w *watcher) commit(m *Member, t domains.Tick) {
	if !t.Rehearsal {
		w.decision = m.Decide()
	}
}
