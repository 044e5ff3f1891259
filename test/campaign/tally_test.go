package campaign

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// tally is what a campaign saw.
type tally struct {
	scenarios int
	rows      map[string]*row // by fault
	seen      map[string]int  // by circumstance
	other     float64         // bus ticks from one host's failure to the other's, over a sound link
	wire      uint64          // a hash of every command that reached a drive
}

const (
	switchedInMidFault = "switches of the net in mid-fault"
	linkedStops        = "stops by a link"
	atCoupledJoints    = "faults at a coupled joint"
	onTwoHosts         = "faults of a robot on two hosts"
)

func inMode(mode string) string { return "faults in " + mode + " mode" }

var circumstances = []string{inMode(positionMode), inMode(velocityMode), inMode(torqueMode), atCoupledJoints, onTwoHosts, switchedInMidFault, linkedStops}

type row struct {
	borne, stops int
	slowest      float64 // detection, in bus ticks
	nearest      float64 // detection, as a share of its bound
	// From the detection: bus ticks until a drive has its stop, and the time until a ramp is at rest.
	told   float64
	ramped time.Duration
}

func newTally() *tally { return &tally{rows: map[string]*row{}, seen: map[string]int{}} }

func (t *tally) row(fault string) *row {
	if t.rows[fault] == nil {
		t.rows[fault] = &row{}
	}
	return t.rows[fault]
}

func (t *tally) hear(f frame) {
	const prime = 1099511628211
	for _, value := range [...]float64{f.position, f.speed, f.torque, float64(f.computed)} {
		t.wire = t.wire*prime ^ math.Float64bits(value)
	}
	if f.run {
		t.wire++
	}
}

// strike counts a scenario that has passed.
func (t *tally) strike(victim *joint, hosts int) {
	t.scenarios++
	t.seen[inMode(victim.mode)]++
	t.seen[atCoupledJoints] += int(victim.motors()) - 1
	t.seen[onTwoHosts] += hosts - 1
}

func ticks(d, period time.Duration) float64 { return float64(d) / float64(period) }

func (r *row) detect(took, bound, period time.Duration) {
	r.slowest, r.nearest = max(r.slowest, ticks(took, period)), max(r.nearest, float64(took)/float64(bound))
}

// react notes how the frames of one drive answered a detection.
func (r *row) react(w *watch, detected, period time.Duration, ramp bool) {
	for i, f := range w.frames {
		// A frame leaves one tick after it was computed.
		switch after := f.computed + period - detected; {
		case f.computed < detected:
		case i > 0 && f.computed-w.frames[i-1].computed > period && f.computed > detected:
			return // frames did not reach the drive, which says nothing of when it was told
		case !f.run && !ramp:
			r.told = max(r.told, ticks(after, period))
			return
		case f.run && ramp && f.interval > 0 && math.Abs(f.speed) > w.blur(f):
			r.ramped = max(r.ramped, after)
		}
	}
}

// missing lists what a long campaign should have met, and has not.
func (t *tally) missing() (names []string) {
	for _, f := range faults {
		if r := t.row(f.name); r.borne+r.stops == 0 {
			names = append(names, f.name)
		}
	}
	for _, name := range circumstances {
		if t.seen[name] == 0 {
			names = append(names, name)
		}
	}
	return names
}

func (t *tally) String() string {
	var text strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	add("%-28s %9s %10s %15s %12s %12s %9s", "fault", "tolerated", "unit stops", "slowest (ticks)", "of its bound", "told (ticks)", "ramp (ms)")
	for _, f := range faults {
		if r := t.row(f.name); r.borne+r.stops > 0 {
			add("%-28s %9d %10d %15.1f %11.0f%% %12.0f %9d", f.name, r.borne, r.stops, r.slowest, 100*r.nearest, r.told, r.ramped.Milliseconds())
		}
	}
	for _, name := range circumstances {
		add("%-34s %7d", name, t.seen[name])
	}
	add("a failure reached the other host within %.2f ticks", t.other)
	add("%d scenarios passed; wire hash %016x", t.scenarios, t.wire)
	return text.String()
}
