package collision

import (
	"cmp"

	"github.com/sinew-rt/sinew/mechanism"
)

// SweepOptions tune [Workspace.Sweep].
type SweepOptions struct {
	// Margin is the distance to keep, as for [Workspace.Clear].
	Margin float64
	// Tolerance is how much further than Margin may still be refused. The default is 0.1 mm.
	Tolerance float64
	// Steps bounds the postures that are looked at. The default is 100,000.
	Steps int
	// Escape is the posture at which a whole motion starts, or nil. Whatever is too near there need
	// only come no nearer, by more than twice Tolerance. It lets a robot back out of a violation.
	Escape []float64
}

// Passage is the result of [Workspace.Sweep].
type Passage struct {
	Clear bool
	// Fraction is how much of the segment is known to keep the margin, from 0 to 1.
	Fraction float64
	// Blocker is what is in the way at Fraction.
	Blocker Proximity
	Steps   int
}

type sweepState struct {
	q      []float64
	checks []sweptCheck
}

type sweptCheck struct {
	margin float64
	travel float64 // bounds how much its distance changes over the whole segment
	safe   float64 // the fraction up to which it keeps its margin
}

func newSweepState(s *Scene) sweepState {
	return sweepState{make([]float64, s.model.NumJoints()), make([]sweptCheck, len(s.checks))}
}

// Sweep checks that [Workspace.Clear] holds all along the straight joint-space segment between two
// postures, while the base stands still. It advances each pair only as far as that pair cannot close
// its gap, so no obstacle is too thin to be found. It leaves the workspace somewhere on the segment.
func (w *Workspace) Sweep(from, to []float64, o SweepOptions) (Passage, error) {
	o.Tolerance, o.Steps = cmp.Or(o.Tolerance, 1e-4), cmp.Or(o.Steps, 100_000)
	result := Passage{Blocker: unknown()}
	if err := w.startSweep(from, to, &o); err != nil {
		return result, err
	}
	for result.Steps < o.Steps {
		result.Steps++
		next, blocked := w.advance(result.Fraction, o.Tolerance, &result.Blocker)
		if blocked {
			return result, nil
		}
		if next > 1 {
			return Passage{true, 1, nothingWithin(o.Margin), result.Steps}, nil
		}
		for i := range w.sweep.q {
			w.sweep.q[i] = from[i] + next*(to[i]-from[i])
		}
		if err := w.Update(w.sweep.q); err != nil {
			return result, err
		}
		result.Fraction = next
	}
	return result, ErrUndecided
}

func (w *Workspace) startSweep(from, to []float64, o *SweepOptions) error {
	s := w.scene
	if !inRange(o.Margin, o.Tolerance) {
		return mechanism.ErrNotFinite
	}
	if o.Tolerance < 0 || o.Steps < 0 {
		return ErrNegative
	}
	start := from
	if o.Escape != nil {
		start = o.Escape
	}
	if err := w.ready(0, s.enforcedErr(), w.checkJoints(from), w.checkJoints(to), w.Update(start)); err != nil {
		return err
	}
	for i := range s.checks {
		c, swept := &s.checks[i], &w.sweep.checks[i]
		*swept = sweptCheck{margin: o.Margin}
		var p Proximity
		if s.kind(c) == Watch {
			swept.safe = infinity
		} else if o.Escape != nil && w.measure(c, o.Margin+2*o.Tolerance, false, &p) {
			swept.margin = p.Distance - 2*o.Tolerance
		}
	}
	err := w.Update(from)
	for i := range s.checks {
		c, swept := &s.checks[i], &w.sweep.checks[i]
		if swept.travel = w.travel(c.body, c.shared, from, to); c.other != nil {
			swept.travel += w.travel(c.other, c.shared, from, to)
		}
	}
	return err
}

// advance measures the checks that are due at this fraction, and returns when the next one is.
func (w *Workspace) advance(fraction, tolerance float64, blocker *Proximity) (next float64, blocked bool) {
	next = infinity
	for i := range w.sweep.checks {
		swept := &w.sweep.checks[i]
		if swept.safe <= fraction {
			var p Proximity
			switch reachable := swept.margin + tolerance + swept.travel*(1-fraction); {
			case !w.measure(&w.scene.checks[i], reachable, false, &p):
				swept.safe = infinity
			case p.Distance < swept.margin+tolerance:
				*blocker = p
				return fraction, true
			default:
				swept.safe = fraction + (p.Distance-swept.margin)/swept.travel
			}
		}
		next = min(next, swept.safe)
	}
	return next, false
}
