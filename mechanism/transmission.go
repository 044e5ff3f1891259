package mechanism

import (
	"errors"
	"fmt"
	"slices"
)

// TransmissionKind says how a [Transmission] relates motors to joints.
type TransmissionKind string

// With motor positions m, joint positions q and r = Ratios:
const (
	Gear         TransmissionKind = "gear"         // m = r·q, for each motor and its own joint
	Differential TransmissionKind = "differential" // m0 = r0·(q0 + q1), m1 = r1·(q0 - q1)
	Matrix       TransmissionKind = "matrix"       // m = Matrix·q
)

// Transmission says how motors drive as many joints.
type Transmission struct {
	Name   string
	Kind   TransmissionKind
	Joints []string
	Motors []string
	Ratios []float64   // one for each motor; negative reverses it; empty means 1
	Matrix [][]float64 // a row for each motor, a column for each joint
	// Offsets are the motors' positions with all joints at zero. Empty means zero.
	Offsets []float64
	// RotorInertias are on the motors' side. [Dynamics] reflects them to the joints.
	RotorInertias []float64
}

func (t Transmission) clone() Transmission {
	t.Joints, t.Motors = slices.Clone(t.Joints), slices.Clone(t.Motors)
	t.Ratios, t.Offsets, t.RotorInertias = slices.Clone(t.Ratios), slices.Clone(t.Offsets), slices.Clone(t.RotorInertias)
	t.Matrix = cloneEach(t.Matrix, slices.Clone)
	return t
}

const maxMotors = 256 // in one transmission

// matrix returns the motors' positions per joint position, by rows.
func (t *Transmission) matrix() ([]float64, error) {
	n := len(t.Joints)
	if n == 0 || n > maxMotors || len(t.Motors) != n {
		return nil, fmt.Errorf("it has %d joints and %d motors; give as many of each, from 1 to %d", n, len(t.Motors), maxMotors)
	}
	for i, values := range [][]float64{t.Ratios, t.Offsets, t.RotorInertias} {
		if len(values) != 0 && len(values) != n {
			return nil, fmt.Errorf("it has %d motors but %d %s", n, len(values), []string{"ratios", "offsets", "rotor inertias"}[i])
		}
	}
	r := t.Ratios
	if len(r) == 0 {
		r = slices.Repeat([]float64{1}, n)
	}
	switch {
	case t.Kind != Gear && t.Kind != Differential && t.Kind != Matrix:
		return nil, fmt.Errorf("unknown kind %q; use gear, differential or matrix", t.Kind)
	case t.Kind == Matrix && len(t.Ratios) > 0, t.Kind != Matrix && len(t.Matrix) > 0:
		return nil, errors.New("a gear or differential takes only ratios, and a matrix transmission only a matrix")
	case t.Kind == Gear:
		a := make([]float64, n*n)
		for i := range n {
			a[i*n+i] = r[i]
		}
		return a, nil
	case t.Kind == Differential && n != 2:
		return nil, fmt.Errorf("a differential has 2 joints and 2 motors, not %d", n)
	case t.Kind == Differential:
		return []float64{r[0], r[0], r[1], -r[1]}, nil
	case len(t.Matrix) != n || slices.ContainsFunc(t.Matrix, func(row []float64) bool { return len(row) != n }):
		return nil, fmt.Errorf("the matrix must have %d rows, one for each motor, of %d values, one for each joint", n, n)
	}
	return slices.Concat(t.Matrix...), nil
}

// Coupling is a checked [Transmission]. It never changes, so goroutines may share it.
//
// Each conversion reads its first slice and writes its second, which must not overlap. Both follow
// the transmission's order of joints or motors. A NaN spreads only to the values that depend on it.
type Coupling struct {
	spec             Transmission
	forward, inverse []float64
}

// NewCoupling checks t. It needs no model.
func NewCoupling(t Transmission) (*Coupling, error) {
	a, err := t.matrix()
	if err = firstError(err, signed("a ratio", a...), signed("an offset", t.Offsets...), unsigned("a rotor inertia", t.RotorInertias...)); err != nil {
		return nil, &DescriptionError{"transmission", t.Name, err}
	}
	for _, names := range [][]string{t.Joints, t.Motors} {
		for i, name := range names {
			if name == "" || slices.Contains(names[:i], name) {
				return nil, faultf("transmission", t.Name, "the name %q is empty or listed twice", name)
			}
		}
	}
	c := &Coupling{t.clone(), a, invert(a, len(t.Joints))}
	if c.inverse == nil {
		return nil, faultf("transmission", t.Name, "the motors' positions do not determine the joints': a ratio is zero or the matrix is singular")
	}
	if len(t.Offsets) == 0 {
		c.spec.Offsets = make([]float64, len(t.Joints))
	}
	return c, nil
}

// Transmission returns what c was made from.
func (c *Coupling) Transmission() Transmission { return c.spec.clone() }

// MotorPositions converts joint positions.
func (c *Coupling) MotorPositions(joints, motors []float64) error {
	err := c.MotorVelocities(joints, motors)
	if err == nil {
		addScaled(motors, 1, c.spec.Offsets)
	}
	return err
}

// JointPositions converts motor positions.
func (c *Coupling) JointPositions(motors, joints []float64) error {
	return c.multiply(c.inverse, false, motors, c.spec.Offsets, joints)
}

// MotorVelocities converts joint velocities or accelerations.
func (c *Coupling) MotorVelocities(joints, motors []float64) error {
	return c.multiply(c.forward, false, joints, nil, motors)
}

// JointVelocities converts motor velocities or accelerations.
func (c *Coupling) JointVelocities(motors, joints []float64) error {
	return c.multiply(c.inverse, false, motors, nil, joints)
}

// MotorTorques converts joint torques, without losses.
func (c *Coupling) MotorTorques(joints, motors []float64) error {
	return c.multiply(c.inverse, true, joints, nil, motors)
}

// JointTorques converts motor torques, without losses.
func (c *Coupling) JointTorques(motors, joints []float64) error {
	return c.multiply(c.forward, true, motors, nil, joints)
}

// multiply sets out to a·(in - zero).
func (c *Coupling) multiply(a []float64, transposed bool, in, zero, out []float64) error {
	n := len(c.spec.Joints)
	if len(in) != n || len(out) != n {
		return ErrLength
	}
	rowStep, columnStep := n, 1
	if transposed {
		rowStep, columnStep = 1, n
	}
	for i := range out {
		var sum float64
		for j, v := range in {
			if zero != nil {
				v -= zero[j]
			}
			if factor := a[i*rowStep+j*columnStep]; factor != 0 {
				sum += factor * v
			}
		}
		out[i] = sum
	}
	return nil
}

// Coupled lists the groups of two or more motors that share joints, directly or through each
// other. The motors of a group must start and stop together.
func (c *Coupling) Coupled() (groups [][]string) {
	n := len(c.spec.Motors)
	share := func(a, b int) bool {
		for j := range n {
			if c.forward[a*n+j] != 0 && c.forward[b*n+j] != 0 {
				return true
			}
		}
		return false
	}
	seen := make([]bool, n)
	for first := range n {
		if seen[first] {
			continue
		}
		members, names := []int{first}, []string{c.spec.Motors[first]}
		for k := 0; k < len(members); k++ {
			for other := first + 1; other < n; other++ {
				if !seen[other] && share(members[k], other) {
					seen[other] = true
					members, names = append(members, other), append(names, c.spec.Motors[other])
				}
			}
		}
		if len(names) > 1 {
			groups = append(groups, names)
		}
	}
	return groups
}

func (m *Model) addCouplings() error {
	joints, motors := map[string]string{}, map[string]string{}
	for _, t := range m.flat.Transmissions {
		c, err := NewCoupling(t)
		if err != nil {
			return err
		}
		for i, joint := range t.Joints {
			if _, err := m.Joint(joint); err != nil {
				return &DescriptionError{"transmission", t.Name, err}
			}
			if other, taken := joints[joint]; taken {
				return faultf("transmission", t.Name, "joint %q is already driven by %q", joint, other)
			}
			if other, taken := motors[t.Motors[i]]; taken {
				return faultf("transmission", t.Name, "motor %q already belongs to %q", t.Motors[i], other)
			}
			joints[joint], motors[t.Motors[i]] = t.Name, t.Name
		}
		m.couplings = append(m.couplings, c)
	}
	return nil
}
