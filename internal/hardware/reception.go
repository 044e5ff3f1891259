// Package hardware puts the bus's drives and entries at the two ends of the net: sensor blocks that
// rate what arrived, and the drives and outputs that actuators write to.
package hardware

import (
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat"
)

// HeldQuality is that of a slave's last value while it stands in for a few that were lost.
const HeldQuality domains.Quality = 0.5

// Reception says whether one slave's data arrived.
type Reception struct {
	Handle  *ethercat.Handle
	MaxLost int
}

// usable reports whether the last value that arrived may still be used. A slave that has left OP has
// said so itself, so nothing stands in for it.
func (r Reception) usable() bool {
	switch r.Handle.Cause() {
	case ethercat.Arrived:
		return true
	case ethercat.FrameLost, ethercat.WrongWorkingCounter:
		return r.Handle.Missing() <= r.MaxLost
	}
	return false
}

// publish writes a value from the slave, with the quality and the age that it has.
func publish[T domains.Value](r Reception, t domains.Tick, out domains.Out[T], value T) {
	out.Set(value)
	rate(r, &t, out)
}

// rate lowers the quality of a value that did not arrive in this tick.
func rate[T domains.Value](r Reception, t *domains.Tick, out domains.Out[T]) {
	switch {
	case !r.usable():
		out.Invalidate()
	case !r.Handle.Valid():
		out.Degrade(HeldQuality)
		out.Stamp(t.Number, t.Time-time.Duration(r.Handle.Missing())*t.Period)
	}
}

// dropout remembers why a slave's data last failed to arrive, for a stop that is explained later.
type dropout struct{ last ethercat.Cause }

func (d *dropout) publish(r Reception, out domains.Out[int64]) {
	if cause := r.Handle.Cause(); cause != ethercat.Arrived {
		d.last = cause
	}
	out.Set(int64(d.last))
}
