package trajectory

import (
	"errors"
	"fmt"
	"math"
)

// slack is the relative error that the checks allow in limits and across joins.
const slack = 1e-9

type problem struct {
	from    []State
	kind    Quantity
	targets []float64
	limits  []Limits
	options Options
}

func (c *problem) plan(tr *Trajectory) Refusal {
	if c.kind == TargetVelocity {
		return tr.ReachVelocity(c.from, c.targets, c.limits, c.options)
	}
	return tr.MoveTo(c.from, c.targets, c.limits, c.options)
}

// brakesAlongLine reports a demanded line from outside the limits. The weakest axis then holds
// back the braking of all.
func (c *problem) brakesAlongLine() bool {
	for i, from := range c.from {
		if c.options.Sync == StraightLine && !c.limits[i].admit(from) {
			return true
		}
	}
	return false
}

// verify checks a plan segment by segment, which leaves no gaps as sampling would.
func (c *problem) verify(tr *Trajectory) error {
	if !(tr.Duration() >= c.options.MinDuration) {
		return fmt.Errorf("duration %v is below the minimum", tr.Duration())
	}
	if c.options.Sync == StraightLine && !tr.Straight() {
		return errors.New("the demanded line is not straight")
	}
	brakesAsOne := c.brakesAlongLine()
	for i := range c.from {
		p := tr.Axis(i)
		end, want := p.At(tr.Duration()), State{Position: c.targets[i]}
		if c.kind == TargetVelocity {
			want = State{Position: end.Position, Velocity: c.targets[i]}
		}
		if end != want {
			return fmt.Errorf("axis %d: ends in %v, want %v", i, end, want)
		}
		stopsAndWaits := c.kind == TargetPosition && tr.solvers[i].move.stops || tr.path.move.stops && tr.Straight()
		if p.Duration() != tr.Duration() && c.options.Sync != Independent && !stopsAndWaits {
			return fmt.Errorf("axis %d: arrives at %v s of %v", i, p.Duration(), tr.Duration())
		}
		if p.Duration() > 0 && p.At(0) != c.from[i] {
			return fmt.Errorf("axis %d: starts in %v, want %v", i, p.At(0), c.from[i])
		}
		if err := verifyContinuity(p, c.from[i], c.limits[i], tr.Axis(tr.line.lead)); err != nil {
			return fmt.Errorf("axis %d: %w", i, err)
		}
		if err := verifyLimits(p, c.limits[i], brakesAsOne); err != nil {
			return fmt.Errorf("axis %d: %w", i, err)
		}
	}
	return nil
}

// integrate is written apart from State.after, so that an error there cannot hide itself.
func integrate(s State, t, jerk float64) State {
	return State{
		s.Position + s.Velocity*t + s.Acceleration*t*t/2 + jerk*t*t*t/6,
		s.Velocity + s.Acceleration*t + jerk*t*t/2,
		s.Acceleration + jerk*t,
	}
}

// verifyContinuity checks that each segment ends where and when the next begins. Errors are
// measured against the sizes that this motion reaches, not against its limits, which may be far larger.
func verifyContinuity(p *Profile, from State, l Limits, lead *Profile) error {
	const underflow = 1e-60 // the cubes of smaller numbers vanish
	size := State{underflow, underflow, underflow}
	for _, g := range p.segments[:p.count] {
		s := p.onAxis(g.from)
		s = State{0, math.Abs(s.Velocity), math.Abs(s.Acceleration)}
		s = integrate(s, g.duration, math.Abs(g.jerk*p.scale))
		size = State{size.Position + s.Position, max(size.Velocity, s.Velocity), max(size.Acceleration, s.Acceleration)}
	}
	rounding := 4 * (positionRounding(from.Position, p.end.Position) +
		math.Abs(p.scale)*positionRounding(lead.start.Position, lead.end.Position))
	at, now := from, 0.0
	for i := 0; i <= p.count; i++ {
		next, begin := p.end, p.duration
		if i < p.count {
			next, begin = p.onAxis(p.segments[i].from), p.segments[i].begin
		}
		if !(math.Abs(next.Position-at.Position) <= slack*size.Position+rounding &&
			math.Abs(next.Velocity-at.Velocity) <= slack*size.Velocity+positionTolerance*math.Abs(at.Velocity) &&
			math.Abs(next.Acceleration-at.Acceleration) <= slack*size.Acceleration &&
			math.Abs(begin-now) <= slack*p.duration) {
			return fmt.Errorf("jumps from %v at %v s to %v at %v s, before segment %d of %d", at, now, next, begin, i, p.count)
		}
		if i < p.count {
			g := p.segments[i]
			if !(math.Abs(g.jerk*p.scale) <= l.Jerk*(1+slack)) {
				return fmt.Errorf("segment %d has jerk %v", i, g.jerk*p.scale)
			}
			at, now = integrate(next, g.duration, g.jerk*p.scale), begin+g.duration
		}
	}
	return nil
}

// verifyLimits checks that no segment goes further outside the limits than its own start forces it
// to. So an axis that is inside stays inside.
func verifyLimits(p *Profile, l Limits, brakesAsOne bool) error {
	peak := 0.0 // rounding is relative to the largest velocity so far
	for i, g := range p.segments[:p.count] {
		s, jerk := p.onAxis(g.from), g.jerk*p.scale
		end := integrate(s, g.duration, jerk)
		if !(math.Abs(end.Acceleration) <= max(l.Acceleration, math.Abs(s.Acceleration))*(1+slack)) {
			return fmt.Errorf("segment %d reaches acceleration %v", i, end.Acceleration)
		}
		fastest := math.Abs(end.Velocity)
		if t := -s.Acceleration / jerk; t > 0 && t < g.duration {
			fastest = max(fastest, math.Abs(integrate(s, t, jerk).Velocity))
		}
		forced := max(l.Velocity, math.Abs(s.Velocity), math.Abs(s.coastVelocity(l.Jerk)))
		peak = max(peak, forced)
		if !brakesAsOne && !(fastest <= forced*(1+slack)+64*epsilon*peak) {
			return fmt.Errorf("segment %d reaches velocity %v", i, fastest)
		}
		if !brakesAsOne && !(math.Abs(end.coastVelocity(l.Jerk)) <= forced*(1+slack)+64*epsilon*peak) {
			return fmt.Errorf("segment %d cannot avoid velocity %v", i, end.coastVelocity(l.Jerk))
		}
	}
	return nil
}
