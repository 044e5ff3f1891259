package trajectory

import "math"

// A line reduces a request to one path coordinate, which moves like the lead axis. Each axis moves
// by its share of that, and the path's limits are the tightest that the shares imply.
type line struct {
	shares []float64
	lead   int
	limits Limits
}

// A request is what a Trajectory was asked to plan.
type request struct {
	from    []State
	kind    Quantity // TargetPosition or TargetVelocity
	targets []float64
	limits  []Limits
}

// component returns an axis's part of one of the three vectors that must be collinear.
func (q *request) component(vector Quantity, axis int) float64 {
	switch vector {
	case StartVelocity:
		return q.from[axis].Velocity
	case StartAcceleration:
		return q.from[axis].Acceleration
	case TargetPosition:
		return q.targets[axis] - q.from[axis].Position
	}
	return q.targets[axis]
}

func (q *request) rounding(axis int) float64 {
	return positionRounding(q.from[axis].Position, q.targets[axis])
}

// fit finds the line that the request moves along, or says why there is none.
func (l *line) fit(q *request) Refusal {
	// The way to the target comes last: near the end it is mostly rounding error.
	direction, largest := q.kind, 0.0
	l.lead = 0
	for _, direction = range [...]Quantity{StartVelocity, StartAcceleration, q.kind} {
		for i := range l.shares {
			if size := math.Abs(q.component(direction, i)); size > largest {
				l.lead, largest = i, size
			}
		}
		if largest > 0 {
			break
		}
	}
	l.limits = q.limits[l.lead]
	for i := range l.shares {
		l.shares[i] = 0
		if largest > 0 {
			l.shares[i] = q.component(direction, i) / q.component(direction, l.lead)
		}
		if r := l.checkShare(q, i); r.Refused() {
			return r
		}
		if l.shares[i] != 0 {
			share, own := math.Abs(l.shares[i]), q.limits[i]
			l.limits.Velocity = atMost(own.Velocity/share, l.limits.Velocity)
			l.limits.Acceleration = atMost(own.Acceleration/share, l.limits.Acceleration)
			l.limits.Jerk = atMost(own.Jerk/share, l.limits.Jerk)
		}
	}
	return Refusal{}
}

func (l *line) checkShare(q *request, axis int) Refusal {
	share := l.shares[axis]
	for _, vector := range [...]Quantity{StartAcceleration, q.kind} {
		got, want := q.component(vector, axis), share*q.component(vector, l.lead)
		tolerance, offset := lineTolerance*math.Abs(got), 0.0
		if vector == TargetPosition {
			tolerance += q.rounding(axis) + math.Abs(share)*q.rounding(l.lead)
			offset = q.from[axis].Position
		}
		if math.Abs(got-want) > tolerance {
			return Refusal{OffLine, vector, axis, offset + got, offset + want}
		}
	}
	return Refusal{}
}

// checkSpeed refuses a line that would take a start that is inside the limits outside them. That
// happens when one axis's low jerk limit keeps another from levelling off in time.
func (l *line) checkSpeed(q *request) Refusal {
	for i, from := range q.from {
		if !q.limits[i].admit(from) {
			return Refusal{}
		}
	}
	coast := q.from[l.lead].coastVelocity(l.limits.Jerk)
	for i, share := range l.shares {
		// Twice the tolerance, as the lead axis's state is itself only within one.
		if limit := q.limits[i].Velocity; math.Abs(share*coast) > limit*(1+2*limitTolerance) {
			return Refusal{LineOverspeed, StartVelocity, i, share * coast, limit}
		}
	}
	return Refusal{}
}

// start is the state of the path coordinate. It ends at 0 in a move, and otherwise starts there.
func (l *line) start(q *request) State {
	s := q.from[l.lead]
	s.Position = 0
	if q.kind == TargetPosition {
		s.Position = -q.component(TargetPosition, l.lead)
	}
	return s
}

// spread turns the path's profile, which is in the lead axis's place, into those of all axes.
func (l *line) spread(q *request, axes []Profile) {
	path := &axes[l.lead]
	for i := range axes {
		p := &axes[i]
		if p != path {
			p.duration, p.first, p.last = path.duration, path.first, path.last
			p.count = copy(p.segments[:], path.segments[:path.count])
		}
		p.start, p.scale = q.from[i], l.shares[i]
		if q.kind == TargetPosition {
			p.origin, p.end = q.targets[i], State{Position: q.targets[i]}
		} else {
			p.origin = q.from[i].Position
			p.end = State{Position: p.onAxis(p.last).Position, Velocity: q.targets[i]}
		}
	}
}
