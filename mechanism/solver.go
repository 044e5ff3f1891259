package mechanism

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

// Policy says what a [Solver] gives, beside the error, for a request outside the workspace.
type Policy int

const (
	// Refuse gives no result.
	Refuse Policy = iota
	// Leave gives the result as it is, though beyond the joints' limits.
	Leave
	// Closest gives the nearest result found within the workspace.
	Closest
)

// SolverOptions are a caller's preferences. The zero value suits an arm.
type SolverOptions struct {
	// Joints are those that may move. Empty means all between base and tip, and in their loops.
	Joints []string
	// Weights make joints more reluctant to move. The default is 1.
	Weights map[string]float64
	// Rest is a posture, with a value for each of the model's joints, that Solve comes as near to
	// as the target leaves freedom for.
	Rest []float64
	// RestStep is how far, in rad or m, one call of Track may move a joint for the sake of Rest.
	RestStep float64
	// PositionOnly ignores the tip's orientation.
	PositionOnly bool
	Policy       Policy
	// Tolerance is the largest error, in m and rad, that counts as reached. The default is 1e-5.
	// Results are refined to 1e-11 where they can be.
	Tolerance float64
	// Iterations bounds the search of one Solve. The default is 3,000.
	Iterations int
	// Singular is the singular value below which Velocity damps a direction. The default is 0.05.
	Singular float64
}

// Solver does the kinematics of one tip against one base. Its slices of joint values are for the
// whole model. The same arguments always give the same result. It belongs to one goroutine.
type Solver struct {
	descent
	model   *Model
	options SolverOptions
	closure *Closure // nil without loops
	own     ownAlgorithm
	// Joint values of the whole model: the caller's seed, the current try, the best so far,
	// and the last that was on target.
	seed, q, best, kept []float64
}

// ownAlgorithm is an [Algorithm] with room for its joints' values.
type ownAlgorithm struct {
	Algorithm
	joints []int
	q, qd  []float64
}

func (a *ownAlgorithm) gather(own, whole []float64) []float64 {
	for i, joint := range a.joints {
		own[i] = whole[joint]
	}
	return own
}

func (a *ownAlgorithm) scatter(whole, own []float64) {
	for i, joint := range a.joints {
		whole[joint] = own[i]
	}
}

// NewSolver returns a solver for poses of tip in base's frame. Where the model has an [Algorithm]
// for the two frames, the solver uses it, unless o restricts the joints.
func (m *Model) NewSolver(base, tip Frame, o SolverOptions) (*Solver, error) {
	if !m.has(tip) || !m.has(base) && base != Ground {
		return nil, ErrFrame
	}
	if err := o.check(m); err != nil {
		return nil, err
	}
	o.Rest = slices.Clone(o.Rest)
	o.Tolerance, o.Iterations, o.Singular = cmp.Or(o.Tolerance, 1e-5), cmp.Or(o.Iterations, 3000), cmp.Or(o.Singular, 0.05)
	n := len(m.joints)
	s := &Solver{model: m, options: o, seed: make([]float64, n), q: make([]float64, n), best: make([]float64, n), kept: make([]float64, n)}
	for _, a := range m.flat.Algorithms {
		if a.Tip == m.FrameName(tip) && a.Base == m.FrameName(base) && len(o.Joints) == 0 {
			s.own = ownAlgorithm{Algorithm: a, q: make([]float64, len(a.Joints)), qd: make([]float64, len(a.Joints))}
			for _, name := range a.Joints {
				s.own.joints = append(s.own.joints, m.jointIndex[name])
			}
		}
	}
	if base == Ground {
		if s.own.Velocity == nil {
			return nil, fmt.Errorf("%q has no algorithm for its motion over the ground; add one, such as a DifferentialDrive", m.FrameName(tip))
		}
		s.base, s.free = Ground, s.own.joints
		return s, nil
	}
	loops, free := m.loopsAround(m.JointsBetween(base, tip))
	if len(loops) > 0 {
		s.closure = m.NewClosure()
	}
	if len(o.Joints) > 0 {
		free = slices.DeleteFunc(free, func(j int) bool {
			return !slices.Contains(o.Joints, m.joints[j].Name) && (!m.joints[j].Passive || len(loops) == 0)
		})
	}
	tipRows := 6
	if o.PositionOnly {
		tipRows = 3
	}
	s.descent = newDescent(m.newEquations(base, tip, tipRows, loops, free))
	for c, joint := range free {
		s.ease[c] = 1 / cmp.Or(o.Weights[m.joints[joint].Name], 1)
	}
	return s, nil
}

func (o *SolverOptions) check(m *Model) error {
	for _, name := range slices.Concat(o.Joints, slices.Sorted(maps.Keys(o.Weights))) {
		if _, err := m.Joint(name); err != nil {
			return err
		}
		if w, given := o.Weights[name]; given && !(w >= 1e-3 && w <= 1e3) {
			return fmt.Errorf("the weight of joint %q is %v; give a number from 0.001 to 1000", name, w)
		}
	}
	if len(o.Rest) > 0 {
		if err := m.checkValues(o.Rest); err != nil {
			return fmt.Errorf("the rest posture: %w", err)
		}
	}
	if o.Policy < Refuse || o.Policy > Closest {
		return errors.New("the policy is none of Refuse, Leave and Closest")
	}
	return firstError(unsigned("the tolerance", o.Tolerance), unsigned("the rest step", o.RestStep),
		unsigned("the number of iterations", float64(o.Iterations)), unsigned("the singular value", o.Singular))
}

func (m *Model) checkAlgorithms() error {
	for _, a := range m.flat.Algorithms {
		_, err := m.Frame(a.Tip)
		if a.Base != "" && err == nil {
			_, err = m.Frame(a.Base)
		}
		for _, name := range a.Joints {
			if err == nil {
				_, err = m.Joint(name)
			}
		}
		if err != nil {
			return &DescriptionError{"algorithm", a.Tip, err}
		}
	}
	return nil
}

// Joints lists the joints that the solver moves.
func (s *Solver) Joints() []int { return slices.Clone(s.free) }

// outside returns the first of the solver's joints that is beyond its limits, or -1.
func (s *Solver) outside(q []float64) int {
	for _, joint := range s.free {
		if l := &s.model.joints[joint].Limits; !(q[joint] >= l.Lower && q[joint] <= l.Upper) {
			return joint
		}
	}
	return -1
}

func (s *Solver) clampToLimits(q []float64) {
	for _, joint := range s.free {
		l := &s.model.joints[joint].Limits
		q[joint] = clamp(q[joint], l.Lower, l.Upper)
	}
}

// Pose is forward kinematics with a check of the limits. For q beyond them it returns [ErrLimit]
// and, by the policy, NaN, the pose at q, or the pose at the nearest q within them.
// In closed loops, the passive joints of q are only a seed.
func (s *Solver) Pose(q []float64) (Pose, error) {
	if s.base == Ground {
		return nanPose(), ErrFrame
	}
	err := s.model.checkValues(q)
	if err != nil {
		return nanPose(), err
	}
	copy(s.q, q)
	for _, joint := range s.free {
		j := &s.model.joints[joint]
		if within := clamp(q[joint], j.Limits.Lower, j.Limits.Upper); within != q[joint] && (!j.Passive || s.closure == nil) {
			if err = ErrLimit; s.options.Policy == Refuse {
				return nanPose(), err
			} else if s.options.Policy == Closest {
				s.q[joint] = within
			}
		}
	}
	if s.closure != nil && s.closure.Positions(s.q) != nil {
		return nanPose(), ErrOpenLoop
	}
	s.work.update(s.q)
	return s.work.RelativePose(s.base, s.tip), err
}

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
// lost, so the others stay exact and lead out again; with unit weights, the length of qd never
// exceeds that of t over SolverOptions.Singular. It does not apply the joints' limits.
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
	for i := range s.tipRows {
		row := s.row(i)
		gain := wanted[i] / max(dot(row, row), s.options.Singular*s.options.Singular)
		for c, joint := range s.free {
			qd[joint] += gain * row[c] * math.Sqrt(s.ease[c])
		}
	}
	return nil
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
