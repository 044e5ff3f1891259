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
	travel  float64  // bounds how much its distance changes over the whole segment
	safe    float64  // the fraction up to which it keeps its margin
	excuses []excuse // for what was too near at the posture to escape from
}

// excuse is a lower margin towards one obstacle, or None for a check that has no obstacles.
type excuse struct {
	obstacle int
	margin   float64
}

func newSweepState(s *Scene) sweepState {
	state := sweepState{make([]float64, s.model.NumJoints()), make([]sweptCheck, len(s.checks))}
	for i := range s.checks {
		state.checks[i].excuses = make([]excuse, 0, s.checks[i].mostContacts())
	}
	return state
}

func (c *sweptCheck) margin(obstacle int, usual float64) float64 {
	for _, e := range c.excuses {
		if e.obstacle == obstacle {
			return e.margin
		}
	}
	return usual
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
		next, blocked := w.advance(result.Fraction, &o, &result.Blocker)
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
		swept.safe, swept.excuses = 0, swept.excuses[:0]
		if s.kind(c) == Watch {
			swept.safe = infinity
		} else if o.Escape != nil {
			for _, p := range w.allNear(c, o.Margin+2*o.Tolerance, w.near[:0:cap(swept.excuses)]) {
				swept.excuses = append(swept.excuses, excuse{p.Obstacle, p.Distance - 2*o.Tolerance})
			}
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
func (w *Workspace) advance(fraction float64, o *SweepOptions, blocker *Proximity) (next float64, blocked bool) {
	next = infinity
	for i := range w.sweep.checks {
		swept := &w.sweep.checks[i]
		if swept.safe <= fraction {
			swept.safe = infinity
			reachable := o.Margin + o.Tolerance + swept.travel*(1-fraction)
			// The nearest obstacle without an excuse speaks for all that are further.
			for _, p := range w.allNear(&w.scene.checks[i], reachable, w.near[:0:len(swept.excuses)+1]) {
				room := p.Distance - swept.margin(p.Obstacle, o.Margin)
				if room < o.Tolerance {
					*blocker = p
					return fraction, true
				}
				swept.safe = min(swept.safe, fraction+room/swept.travel)
			}
		}
		next = min(next, swept.safe)
	}
	return next, false
}
