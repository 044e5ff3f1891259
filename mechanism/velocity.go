package mechanism

import (
	"math"
	"slices"
)

// Twist returns the tip's velocity against the base, along the base's axes; over the [Ground],
// along the tip's own.
func (s *Solver) Twist(q, qd []float64) Twist {
	if s.model.checkValues(q) != nil || s.model.checkValues(qd) != nil {
		return nanTwist()
	}
	if a := &s.own; a.Velocity != nil {
		return a.Velocity.Twist(a.gather(a.q, q), a.gather(a.qd, qd))
	}
	s.work.update(q)
	return s.work.Twist(s.base, s.tip, qd)
}

// Velocity writes the least joint velocities that give the tip twist t, and zero for the joints
// that the solver does not move. Near a singularity it damps only the directions that are being
// lost, and not a retreat, so even a fully stretched arm can be drawn in. With unit weights, the
// length of qd stays below twice that of t over SolverOptions.Singular.
// It does not apply the joints' limits.
func (s *Solver) Velocity(q []float64, t Twist, qd []float64) error {
	wanted := t.Array()
	switch err := s.model.checkValues(q); {
	case err != nil:
		return err
	case len(qd) != len(q):
		return ErrLength
	case !finite(wanted[:]...):
		return ErrNotFinite
	}
	clear(qd)
	if a := &s.own; a.Velocity != nil {
		a.Velocity.Velocity(a.gather(a.q, q), t, a.qd)
		a.scatter(qd, a.qd)
		return nil
	}
	s.reduce(q, true)
	axes := s.work.Pose(s.base).R
	wanted = Twist{axes.apply(t.Linear), axes.apply(t.Angular)}.Array()
	s.diagonalise(&wanted)
	floor, regular := s.options.Singular*s.options.Singular, 0
	for i := range s.tipRows {
		row := s.row(i)
		squared := dot(row, row)
		if s.addMotion(qd, wanted[i]/max(squared, floor), row); squared >= floor {
			regular++
		}
	}
	if regular < min(s.tipRows, len(s.free)) && len(s.loops) == 0 {
		s.retreat(q, t.Add(s.work.Twist(s.base, s.tip, qd).Scale(-1)), qd)
	}
	return nil
}

// addMotion adds a multiple of a weighted motion of the columns to joint values.
func (s *Solver) addMotion(values []float64, factor float64, motion []float64) {
	for c, joint := range s.free {
		values[joint] += factor * motion[c] * math.Sqrt(s.ease[c])
	}
}

// retreat adds to qd a motion towards the unmet twist, if that gains more the further it goes.
// Damping alone would hold a stretched arm for ever, as bending it has no effect at first order.
func (s *Solver) retreat(q []float64, unmet Twist, qd []float64) {
	// Below fullCurvature the retreat fades, so that it does not switch on and off.
	const h, fullCurvature = 1e-6, 0.05
	if s.tipRows == 3 {
		unmet.Angular = Vec3{}
	}
	size := math.Hypot(unmet.Linear.Norm(), unmet.Angular.Norm())
	if !(size > 1e-12) {
		return
	}
	n, towards := len(s.free), unmet.Scale(1/size)
	diagonal, slope, way, bend := s.weighted, s.saved, s.step, s.kept[:n]
	copy(diagonal, s.jacobian)
	s.slope(q, towards, slope)
	// curvature sets bend to the change of the slope along way, which it scales to length 1.
	curvature := func() float64 {
		scale(way, 1/math.Sqrt(dot(way, way)))
		copy(s.q, q)
		s.addMotion(s.q, h, way)
		s.slope(s.q, towards, bend)
		addScaled(bend, -1, slope)
		scale(bend, 1/h)
		return dot(way, bend)
	}
	// spare takes out of way whatever would disturb the directions that are not lost.
	spare := func() {
		for i := range s.tipRows {
			if row := diagonal[i*n:][:n]; dot(row, row) > 1e-12 {
				addScaled(way, -dot(way, row)/dot(row, row), row)
			}
		}
	}
	copy(way, slope)
	if dot(slope, slope) < 1e-20 {
		// Right at the singularity the slope shows no way, so power iteration finds the one that curves most.
		for c := range way {
			way[c] = 1 / float64(c+2)
		}
		for range 12 {
			spare()
			curvature()
			scale(way, math.Sqrt(dot(bend, bend))/2)
			addScaled(way, 1, bend)
		}
		if spare(); !(dot(way, way) > 1e-12) {
			return
		}
	}
	if gain := curvature(); gain > 1e-5 {
		s.addMotion(qd, min(gain/fullCurvature, 1)*size/s.options.Singular, way)
	}
}

// slope writes how fast each weighted column moves the tip towards a twist.
func (s *Solver) slope(q []float64, towards Twist, out []float64) {
	s.evaluate(q)
	s.differentiate()
	axes := s.work.Pose(s.base).R
	along := Twist{axes.apply(towards.Linear), axes.apply(towards.Angular)}.Array()
	clear(out)
	for i := range s.tipRows {
		addScaled(out, along[i], s.row(i))
	}
	for c := range out {
		out[c] *= math.Sqrt(s.ease[c])
	}
}

// Conditioning says how far a posture is from a singularity, by the singular values of the
// Jacobian, in which a metre counts as a radian.
type Conditioning struct {
	Manipulability    float64 // their product
	Smallest, Largest float64
}

// Conditioning measures q. A mechanism with fewer freedoms than the tip is measured in those it has.
func (s *Solver) Conditioning(q []float64) Conditioning {
	if s.base == Ground || s.model.checkValues(q) != nil {
		return Conditioning{math.NaN(), math.NaN(), math.NaN()}
	}
	freedoms := min(s.reduce(q, false), s.tipRows)
	if freedoms <= 0 {
		return Conditioning{}
	}
	var values [6]float64
	s.diagonalise(&values)
	for i := range s.tipRows {
		values[i] = math.Sqrt(dot(s.row(i), s.row(i)))
	}
	slices.Sort(values[:])
	c := Conditioning{1, values[6-freedoms], values[5]}
	for _, v := range values[6-freedoms:] {
		c.Manipulability *= v
	}
	return c
}

// reduce leaves in the tip's rows the Jacobian for motions that keep the loops closed,
// and returns how many independent motions there are.
func (s *Solver) reduce(q []float64, weighted bool) (freedoms int) {
	s.target = Identity()
	s.evaluate(q)
	s.differentiate()
	n, loopRows := len(s.free), s.rows-s.tipRows
	if weighted {
		for c, ease := range s.ease {
			for i, root := 0, math.Sqrt(ease); i < s.rows; i++ {
				s.jacobian[i*n+c] *= root
			}
		}
	}
	constraints, multipliers := s.jacobian[s.tipRows*n:], s.multipliers[:loopRows]
	gram(s.normal, constraints, constraints, loopRows, n)
	rank := factorRedundant(s.normal, loopRows)
	for i := range s.tipRows {
		for k := range multipliers {
			multipliers[k] = dot(s.row(i), constraints[k*n:])
		}
		choleskySolve(s.normal, multipliers)
		for k, multiplier := range multipliers {
			addScaled(s.row(i), -multiplier, constraints[k*n:])
		}
	}
	return n - rank
}

// diagonalise rotates the tip's rows, and v with them, until they are at right angles
// (one-sided Jacobi). Their lengths are then the singular values.
func (s *Solver) diagonalise(v *[6]float64) {
	for sweep, done := 0, false; sweep < 12 && !done; sweep++ {
		done = true
		for i := range s.tipRows {
			for j := range i {
				a, b := s.row(i), s.row(j)
				var aa, ab, bb float64
				for c, x := range a {
					aa, ab, bb = aa+x*x, ab+x*b[c], bb+b[c]*b[c]
				}
				if ab*ab <= 1e-24*aa*bb || min(aa, bb) < 1e-28 {
					continue
				}
				done = false
				half := (bb - aa) / 2
				tan := ab / (half + math.Copysign(math.Sqrt(half*half+ab*ab), half))
				cos := 1 / math.Sqrt(1+tan*tan)
				sin := tan * cos
				for c, x := range a {
					a[c], b[c] = cos*x-sin*b[c], sin*x+cos*b[c]
				}
				v[i], v[j] = cos*v[i]-sin*v[j], sin*v[i]+cos*v[j]
			}
		}
	}
}
