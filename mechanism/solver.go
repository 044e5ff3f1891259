package mechanism

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// Policy says what a [Solver] gives, beside the error, for a request outside the workspace.
type Policy string

const (
	// Refuse gives no result. It is the default.
	Refuse Policy = "refuse"
	// Leave gives the result as it is, though beyond the joints' limits.
	Leave Policy = "leave"
	// Closest gives the nearest result found within the workspace.
	Closest Policy = "closest"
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
	if o.Policy = cmp.Or(o.Policy, Refuse); o.Policy != Refuse && o.Policy != Leave && o.Policy != Closest {
		return fmt.Errorf("unknown policy %q; use refuse, leave or closest", o.Policy)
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
