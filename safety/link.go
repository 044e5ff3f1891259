package safety

import (
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[link]("unit_link", domains.Info{Role: domains.Actuator, Doc: "Stops its unit when another unit fails."})
}

// Watcher is a member that drives nothing: it is always off, and runs whenever its unit wants it to.
// A block with the role of an actuator keeps one, and calls Observe in Cycle and Commit in Commit.
type Watcher struct{ decision Decision }

// Observe fills in the time and the measured state, and reports to the unit.
func (w *Watcher) Observe(m *Member, t domains.Tick, o Observation) {
	if !t.Rehearsal {
		o.Tick, o.Time, o.Running, o.Idle = t.Number, t.Time, true, true
		m.Observe(o)
	}
}

// Commit takes the unit's decision.
func (w *Watcher) Commit(m *Member, t domains.Tick) {
	if !t.Rehearsal {
		w.decision = m.Decide()
	}
}

// Decision is that of the last Commit.
func (w *Watcher) Decision() Decision { return w.decision }

type link struct {
	Other  *Unit   `resource:"other" doc:"The unit whose failure counts."`
	Member *Member `resource:"member" doc:"The link's place in its own unit."`

	watcher Watcher
}

func (l *link) Cycle(t domains.Tick) error {
	// Were the other's failure to stand against a reset, two units linked both ways could never be reset.
	seen := Observation{AllowsReset: true}
	if l.Other.phase()&failed != 0 {
		seen.Cause = Cause{Check: LinkedUnit}
	}
	l.watcher.Observe(l.Member, t, seen)
	return nil
}

func (l *link) Commit(t domains.Tick) error {
	l.watcher.Commit(l.Member, t)
	return nil
}

// Mirror returns what a member observes that stands for the part of its unit on another host.
// Each host runs its own Unit, with one such member for each other host, and sends them its Summary.
// The age is that of the last summary heard. The caller sets Tick and Time, and carries the user's
// requests to every host.
func Mirror(remote Summary, age, maxSilence time.Duration) Observation {
	switch {
	case age > maxSilence:
		return Observation{Cause: Cause{Check: RemoteSilent, Value: age.Seconds(), Limit: maxSilence.Seconds()}, Idle: true}
	case remote.Failure != None:
		// The unit stops as one: an emergency stop over there ends a ramp or a hold here too.
		cause := Cause{Check: RemoteFailure, Code: uint64(remote.Failure)}
		return Observation{Cause: cause, When: WhilePowered, Reaction: remote.Reaction, AllowsReset: true, Idle: true}
	}
	return Observation{Running: remote.Running, Idle: true}
}
