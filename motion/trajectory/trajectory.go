package trajectory

// Sync says how the axes of a Trajectory are tied together.
type Sync uint8

const (
	// Together makes all axes arrive with the slowest. They move in a straight line if the start
	// is at rest or already moves along it, and the line costs no time. An axis that can only just
	// stop on its target does so, and waits.
	Together Sync = iota
	// StraightLine demands a straight line, even if that takes longer. It is refused unless the
	// start's velocity and acceleration lie along the line, and also if the line would take a start
	// that is inside the limits outside them. A start outside the limits is braked along the line.
	StraightLine
	// Independent lets each axis arrive as early as it can.
	Independent
)

// Options modify a plan. The zero value asks for the fastest plan in which the axes arrive together.
type Options struct {
	Sync Sync
	// MinDuration slows down a plan that would be shorter, in seconds.
	MinDuration float64
}

// A Trajectory is the planned motion of several axes, with the workspace to plan it. A refused
// request leaves the previous plan in place. It keeps none of the slices that it is given.
// Only planning changes it, so goroutines may sample it at the same time.
type Trajectory struct {
	axes     []Profile
	duration float64
	straight bool

	solvers []solver // one for each axis
	path    solver
	line    line
	zeros   []float64
}

// New returns a trajectory whose axes rest at position 0. It is the only call that allocates.
func New(axes int) *Trajectory {
	axes = max(axes, 0)
	return &Trajectory{
		axes:    make([]Profile, axes),
		solvers: make([]solver, axes),
		line:    line{shares: make([]float64, axes)},
		zeros:   make([]float64, axes),
	}
}

// MoveTo plans the fastest motion to rest at the target positions.
func (t *Trajectory) MoveTo(from []State, targets []float64, limits []Limits, options Options) Refusal {
	return t.plan(&request{from, TargetPosition, targets, limits}, options)
}

// ReachVelocity plans the fastest change to velocities within the limits. The axes keep them afterwards.
func (t *Trajectory) ReachVelocity(from []State, velocities []float64, limits []Limits, options Options) Refusal {
	return t.plan(&request{from, TargetVelocity, velocities, limits}, options)
}

// Stop is ReachVelocity with all velocities zero. Independent stops each axis soonest, and
// StraightLine keeps to the line of a straight move.
func (t *Trajectory) Stop(from []State, limits []Limits, options Options) Refusal {
	return t.ReachVelocity(from, t.zeros, limits, options)
}

// Duration is the time by which all axes have reached their targets.
func (t *Trajectory) Duration() float64 { return t.duration }

// Straight reports whether the motion was planned as a straight line through the axes' space.
func (t *Trajectory) Straight() bool { return t.straight }

// Axis returns the motion of one axis, valid until the next plan. Like a slice it panics if there
// is no such axis.
func (t *Trajectory) Axis(i int) *Profile { return &t.axes[i] }

// At writes the state of each axis at a time, as [Profile.At] gives it, as far as states has room.
func (t *Trajectory) At(time float64, states []State) {
	for i := range min(len(states), len(t.axes)) {
		states[i] = t.axes[i].At(time)
	}
}

func (t *Trajectory) plan(q *request, options Options) Refusal {
	if r := t.check(q, options); r.Refused() {
		return r
	}
	duration := options.MinDuration
	for i := range t.solvers {
		shortest := t.solvers[i].solve(q.from[i], q.kind, q.targets[i], q.limits[i], q.rounding(i))
		if r := checkDuration(i, shortest); r.Refused() {
			return r
		}
		duration = atLeast(shortest, duration)
	}
	if options.Sync == StraightLine && len(t.axes) > 1 {
		return t.demandLine(q, options.MinDuration)
	}
	if options.Sync == Together && len(t.axes) > 1 && t.tryLine(q, duration) {
		return Refusal{}
	}
	t.duration, t.straight = duration, len(t.axes) <= 1
	if options.Sync == Independent {
		duration = options.MinDuration
	}
	for i := range t.solvers {
		t.solvers[i].build(&t.axes[i], q.kind, duration)
	}
	return Refusal{}
}

func (t *Trajectory) check(q *request, options Options) Refusal {
	switch n := len(t.axes); {
	case len(q.from) != n:
		return Refusal{WrongLength, StartStates, NoAxis, float64(len(q.from)), float64(n)}
	case len(q.targets) != n:
		return Refusal{WrongLength, Targets, NoAxis, float64(len(q.targets)), float64(n)}
	case len(q.limits) != n:
		return Refusal{WrongLength, AxisLimits, NoAxis, float64(len(q.limits)), float64(n)}
	case options.Sync > Independent:
		return Refusal{Unknown, SyncMode, NoAxis, float64(options.Sync), 0}
	case !(options.MinDuration >= 0 && options.MinDuration <= MaxDuration):
		return outOfRange(NoAxis, MinDuration, options.MinDuration, 0, MaxDuration)
	}
	for i, from := range q.from {
		if r := checkAxis(i, from, q.kind, q.targets[i], q.limits[i]); r.Refused() {
			return r
		}
	}
	return Refusal{}
}

// tryLine plans a straight line if there is one that needs no braking and fits the duration.
func (t *Trajectory) tryLine(q *request, duration float64) bool {
	if t.line.fit(q).Refused() || !t.line.limits.admit(t.line.start(q)) {
		return false
	}
	shortest := t.solveLine(q)
	if !(shortest <= duration*(1+durationTolerance)) {
		return false
	}
	t.buildLine(q, atLeast(shortest, duration))
	return true
}

func (t *Trajectory) demandLine(q *request, minDuration float64) Refusal {
	if r := t.line.fit(q); r.Refused() {
		return r
	}
	if r := t.line.checkSpeed(q); r.Refused() {
		return r
	}
	shortest := t.solveLine(q)
	if r := checkDuration(NoAxis, shortest); r.Refused() {
		return r
	}
	t.buildLine(q, atLeast(shortest, minDuration))
	return Refusal{}
}

func (t *Trajectory) solveLine(q *request) (shortest float64) {
	target := 0.0
	if q.kind == TargetVelocity {
		target = q.targets[t.line.lead]
	}
	return t.path.solve(t.line.start(q), q.kind, target, t.line.limits, q.rounding(t.line.lead))
}

func (t *Trajectory) buildLine(q *request, duration float64) {
	t.path.build(&t.axes[t.line.lead], q.kind, duration)
	t.line.spread(q, t.axes)
	t.duration, t.straight = duration, true
}

// A solver holds one axis's problem between finding its shortest duration and building it.
type solver struct {
	move   move
	change velocityChange
}

func (s *solver) solve(from State, kind Quantity, target float64, l Limits, rounding float64) (shortest float64) {
	if kind == TargetVelocity {
		s.change.solve(from, target, l)
		return s.change.shortest
	}
	s.move.solve(from, target, l, rounding)
	return s.move.shortest
}

func (s *solver) build(p *Profile, kind Quantity, minDuration float64) {
	if kind == TargetVelocity {
		s.change.build(p, atLeast(minDuration, s.change.shortest))
		return
	}
	s.move.build(p, atLeast(minDuration, s.move.shortest))
}
