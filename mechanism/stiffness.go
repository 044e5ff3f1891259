package mechanism

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// complianceOf inverts a port's stiffness. It returns nil for a rigid port.
func complianceOf(stiffness []float64) ([]float64, error) {
	switch len(stiffness) {
	case 0:
		return nil, nil
	case 6:
		compliance := make([]float64, 36)
		for i, k := range stiffness {
			if !(k >= 0) {
				return nil, fmt.Errorf("a stiffness is %v; give a positive number, or 0 for rigid", k)
			}
			if k > 0 {
				compliance[i*7] = 1 / k
			}
		}
		return compliance, nil
	case 36:
		for i, k := range stiffness {
			if mirror := stiffness[i%6*6+i/6]; math.Abs(k-mirror) > 1e-9*math.Abs(k) {
				return nil, errors.New("the stiffness matrix is not symmetric")
			}
		}
		compliance := invert(stiffness, 6)
		if compliance == nil || cholesky(slices.Clone(stiffness), 6, 0) < 6 {
			return nil, errors.New("the stiffness matrix is not positive definite")
		}
		return compliance, nil
	}
	return nil, fmt.Errorf("the stiffness has %d values; give 6 for the diagonal or 36 by rows", len(stiffness))
}

// Deflection returns how far tip gives way under a load on it, through the stiffness of every
// port between it and the root, tip included. The load and the result are along the root's axes;
// w.Pose(tip).Moved(result) is the bent pose. Deflections are taken to be small, joints hold
// still, and pairs that close loops carry none of the load.
func (w *Workspace) Deflection(tip Frame, load Wrench) Twist {
	m := w.model
	if !m.has(tip) {
		return nanTwist()
	}
	point := w.Pose(tip).P
	var sum Twist
	bend := func(port Frame) {
		compliance := m.frames[port].compliance
		if compliance == nil {
			return
		}
		pose := w.Pose(port)
		arm := point.Sub(pose.P)
		local := Twist{pose.R.undo(load.Force), pose.R.undo(load.Torque.Add(arm.Cross(load.Force)))}.Array()
		var d [6]float64
		for i := range d {
			d[i] = dot(local[:], compliance[i*6:])
		}
		turn := pose.R.apply(Vec3{d[3], d[4], d[5]})
		sum = sum.Add(Twist{pose.R.apply(Vec3{d[0], d[1], d[2]}).Add(turn.Cross(arm)), turn})
	}
	for at := tip; ; {
		pair := m.frames[m.frames[at].element].pair
		if pair < 0 {
			bend(at)
			return sum
		}
		// A load that enters and leaves by one port does not pass through its spring.
		if link := m.pairs[pair]; link.child != at {
			bend(at)
			bend(link.child)
		}
		at = m.pairs[pair].parent
	}
}
