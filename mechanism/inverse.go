package mechanism

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Result tells how a search for joint positions went.
type Result struct {
	// Distance and Angle are what remains between the tip and the target.
	Distance, Angle float64
	Iterations      int
	// Restarts is zero when the result follows from the seed without a jump.
	Restarts int
	// Joint is the one beyond its limits after [ErrLimit], and otherwise -1.
	Joint int
}

// Solve writes joint positions within the limits that put the tip at target. It descends from
// seed, and if that fails it starts afresh ever further from it. Of the angles a whole turn apart
// it takes the one nearest to the seed, and joints that it does not move keep the seed's values.
// q may be seed.
//
// When it finds none it returns [ErrUnreachable], and q is by the policy unchanged (Refuse), the
// nearest posture found (Closest), or the same without regard for limits (Leave). If that posture
// reaches the target, the error is [ErrLimit] instead.
func (s *Solver) Solve(target Pose, seed, q []float64) (Result, error) {
	if err := s.begin(&target, seed, q); err != nil {
		return Result{Joint: -1}, err
	}
	s.bound(true)
	if s.tryOwn(ownIterations) {
		return s.finish(q, 0)
	}
	restarts, found := s.search()
	if !found && s.options.Policy == Leave {
		s.bound(false)
		more, reached := s.search()
		restarts, found = restarts+1+more, reached
	}
	switch {
	case !found && s.options.Policy != Refuse:
		s.descend(s.q, 200)
	case found && len(s.options.Rest) > 0:
		s.relax(s.options.Rest, 100)
	case found && restarts > 0:
		s.relax(s.seed, 4)
	}
	return s.finish(q, restarts)
}

// Track is Solve for a real-time loop, where the target moves a little each cycle and the seed is
// the last result. It takes at most the given iterations (five is usually plenty), never starts
// afresh, and never turns a joint round. A joint that is beyond its limits in seed may stay there
// or move inwards, since clamping it would make a step. It does not limit the joints' speed,
// which grows without bound near a singularity: see [Solver.Conditioning].
func (s *Solver) Track(target Pose, seed, q []float64, iterations int) (Result, error) {
	if err := s.begin(&target, seed, q); err != nil {
		return Result{Joint: -1}, err
	}
	s.bound(s.options.Policy != Leave)
	for c, joint := range s.free {
		s.lower[c], s.upper[c] = min(s.lower[c], seed[joint]), max(s.upper[c], seed[joint])
	}
	if !s.tryOwn(iterations) {
		if s.options.RestStep > 0 && len(s.options.Rest) > 0 && iterations > 1 {
			s.pull(s.options.Rest, 1, s.options.RestStep)
		}
		s.descend(s.q, iterations-s.iterations)
	}
	return s.finish(q, 0)
}

func (s *Solver) begin(target *Pose, seed, q []float64) error {
	if s.options.PositionOnly {
		target.R = Identity().R
	}
	switch err := s.model.checkValues(seed); {
	case s.base == Ground:
		return ErrFrame
	case err != nil:
		return err
	case len(q) != len(seed):
		return ErrLength
	case !target.finite():
		return ErrNotFinite
	case !target.R.proper():
		return ErrRotation
	}
	s.target, s.iterations = *target, 0
	copy(s.seed, seed)
	copy(s.q, seed)
	return nil
}

func (s *Solver) reached(cost float64) bool { return cost <= s.options.Tolerance*s.options.Tolerance }

// tryOwn runs the mechanism's own algorithm into s.q, and reports whether that settles the matter.
// Only the nearest posture to a target out of reach is left to the generic search.
func (s *Solver) tryOwn(iterations int) bool {
	a := &s.own
	if a.Position == nil {
		return false
	}
	if !a.Position.Solve(s.target, a.gather(a.q, s.seed)) || !finite(a.q...) {
		return s.options.Policy == Refuse
	}
	a.scatter(s.q, a.q)
	if s.escaped() >= 0 {
		if s.options.Policy == Closest {
			copy(s.q, s.seed)
			return false
		}
		s.bound(false)
	}
	// A formula knows nothing of a calibration, so its result is refined on the model.
	s.descend(s.q, iterations)
	return true
}

const ownIterations = 8

// finish judges s.q and, as the policy allows, hands it over.
func (s *Solver) finish(q []float64, restarts int) (Result, error) {
	cost := s.evaluate(s.q)
	if !s.reached(cost) && s.closure != nil && s.options.Policy != Refuse {
		// The search traded the loops against the target, but the loops must hold.
		if s.closure.Positions(s.q) != nil {
			copy(s.q, s.seed)
		}
		cost = s.evaluate(s.q)
	}
	position, angle := s.residual[:3], s.residual[3:s.tipRows]
	r := Result{math.Sqrt(dot(position, position)), math.Sqrt(dot(angle, angle)), s.iterations, restarts, -1}
	var err error
	if !s.reached(cost) {
		err = ErrUnreachable
	} else if r.Joint = s.escaped(); r.Joint >= 0 {
		err = ErrLimit
	}
	if (err == nil || s.options.Policy != Refuse) && finite(s.q...) {
		copy(q, s.q)
	}
	return r, err
}

// escaped returns the first joint of s.q beyond its limits, unless Track had to allow it there.
func (s *Solver) escaped() int {
	for c, joint := range s.free {
		l, x := &s.model.joints[joint].Limits, s.q[joint]
		if x < l.Lower && (x < s.lower[c] || math.IsInf(s.lower[c], 0)) || x > l.Upper && (x > s.upper[c] || math.IsInf(s.upper[c], 0)) {
			return joint
		}
	}
	return -1
}

// search leaves in s.q a solution or, failing that, the best try.
func (s *Solver) search() (restarts int, found bool) {
	const (
		seedIterations = 30
		leapIterations = 60
		// A try that ends this near is slow rather than stuck, as next to a singularity.
		nearCost = 1e-6
	)
	end := s.iterations + s.options.Iterations
	left := func(most int) int { return min(most, end-s.iterations) }
	copy(s.q, s.seed)
	for c, joint := range s.free {
		s.q[joint] = clamp(s.seed[joint], s.lower[c], s.upper[c])
	}
	best := s.descend(s.q, left(seedIterations))
	if best < nearCost {
		best = s.descend(s.q, left(leapIterations))
	}
	copy(s.best, s.q)
	var random rand.PCG
	for !s.reached(best) && s.iterations < end && restarts < s.options.Iterations && len(s.free) > 0 {
		restarts++
		s.scatter(&random, restarts)
		cost := s.leap(s.q, left(leapIterations))
		if cost < nearCost {
			cost = s.descend(s.q, left(leapIterations))
		}
		// Among equals the earlier try wins, as it is nearer to the seed.
		if cost < 0.98*best || s.reached(cost) {
			best = cost
			for c, joint := range s.free {
				s.best[joint] = s.nearestTurn(c, s.q[joint], s.seed[joint])
			}
		}
	}
	copy(s.q, s.best)
	return restarts, s.reached(best)
}

// scatter puts s.q at a random place around the seed, further out with each restart.
func (s *Solver) scatter(random *rand.PCG, restarts int) {
	radius := 0.25 * float64(restarts*restarts)
	for c, joint := range s.free {
		centre := clamp(s.seed[joint], s.lower[c], s.upper[c])
		reach := radius
		if s.turns[c] {
			reach = min(radius, 2*math.Pi)
		} else if math.IsInf(s.upper[c]-s.lower[c], 0) {
			reach = min(radius, 1)
		}
		low, high := max(s.lower[c], centre-reach), min(s.upper[c], centre+reach)
		s.q[joint] = low + (high-low)*float64(random.Uint64()>>11)/(1<<53)
	}
}

// nearestTurn returns x, moved by whole turns as near to wanted as the bounds allow.
func (s *Solver) nearestTurn(c int, x, wanted float64) float64 {
	const turn = 2 * math.Pi
	fewest, most := math.Ceil((s.lower[c]-x)/turn), math.Floor((s.upper[c]-x)/turn)
	if s.turns[c] && fewest <= most {
		x += turn * clamp(math.Round((wanted-x)/turn), fewest, most)
	}
	return clamp(x, s.lower[c], s.upper[c])
}

// pull moves s.q a share of the way to posture, but only along motions that leave the tip in place.
// It reports whether there was anywhere to go.
func (s *Solver) pull(posture []float64, share, longest float64) bool {
	s.evaluate(s.q)
	s.differentiate()
	clear(s.residual)
	for c, joint := range s.free {
		s.step[c] = share * (posture[joint] - s.q[joint])
	}
	s.plan(s.q, 1e-12)
	if !(dot(s.step, s.step) > 1e-10) {
		return false
	}
	scale(s.step, min(1, longest/max(slices.Max(s.step), -slices.Min(s.step))))
	s.advance(s.q, longest, false)
	return true
}

// relax brings the solution s.q nearer to posture, in at most the given rounds.
func (s *Solver) relax(posture []float64, rounds int) {
	distance := func() (sum float64) {
		for c, joint := range s.free {
			sum += (s.q[joint] - posture[joint]) * (s.q[joint] - posture[joint]) / s.ease[c]
		}
		return sum
	}
	allowed := max(s.evaluate(s.q), exact*exact)
	for share := 1.0; rounds > 0 && share > 0.01; rounds-- {
		before := distance()
		copy(s.kept, s.q)
		if !s.pull(posture, share, share/2) {
			return
		}
		if s.descend(s.q, 8) > allowed || distance() >= before {
			copy(s.q, s.kept)
			share /= 2
		}
	}
}
