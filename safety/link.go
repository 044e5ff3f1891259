package safety

import "github.com/sinew-rt/sinew/domains"

func init() {
	domains.Register[link]("unit_link", domains.Info{Role: domains.Actuator, Doc: "Stops its unit when another unit fails."})
}

type link struct {
	Other  *Unit   `resource:"other" doc:"The unit whose failure counts."`
	Member *Member `resource:"member" doc:"The link's place in its own unit."`

	watcher watcher
}

func (l *link) Cycle(t domains.Tick) error {
	// Were the other's failure to stand against a reset, two units linked both ways could never be reset.
	seen := Observation{AllowsReset: true}
	if l.Other.phase()&failed != 0 {
		seen.Cause = Cause{Check: LinkedUnit}
	}
	l.watcher.observe(l.Member, t, seen)
	return nil
}

func (l *link) Commit(t domains.Tick) error {
	l.watcher.commit(l.Member, t)
	return nil
}
